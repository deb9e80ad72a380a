"""What a source defines beside its model: `where a = λ + μ`, or `λ = 0.01` among the equations."""

from __future__ import annotations

import re
from contextlib import suppress
from itertools import chain
from typing import Any

from symrel.errors import InputError
from symrel.notation.reading.assumptions import assume, recording
from symrel.notation.reading.clock_layout import system_kind
from symrel.notation.reading.cursor import BRACED, END, ROW_END
from symrel.notation.reading.reader import read, read_name
from symrel.notation.reading.units import without_unit
from symrel.notation.scope import Scope
from symrel.notation.text import clean
from symrel.readers.typed_values import Reading

_WHERE = r"(?:\\(?:text|mbox)\{[ ,]*(?:where|with|and)[ :]*\}|\b(?:[Ww]here|with|and)\b[,:]?)"
_GAP = rf"(?>[ \t$&]|\\q?quad{END}|\\[,; (\[])*+"
_DEFINITION = re.compile(
    rf"(?:^|(?<!\\)[,;]|{_WHERE})(?:{_GAP}{_WHERE})?{_GAP}"
    rf"(?P<name>(?:\\?[A-Za-z]+|[Α-ω])(?:_?\d+|_{BRACED}|_\w+)?)[ &]*:?=(?!=)[ &]*"
    rf"(?P<value>(?:{BRACED}|\\,|[^=,;$#%\n])+?)(?:[ .$]|\\[\])])*"
    rf"(?=[,;#%]|$|{ROW_END}|\\end{END}|{_WHERE})",
    re.MULTILINE,
)
_PROBABILITY = r"(?<![A-Za-z_])(?:[Ppπ]|\\?pi)(?:[_\d(\[]|\{)"
_NOT_DEFINED = {"s", "t", "x", "i", "j", "k", "P", "Q"}
_OPEN = Scope(with_measures=False)


def with_printed_definitions(reading: Reading, key: str) -> dict[str, Any]:
    """The document with those under `key` moved to [define], or to [values] if they are numbers."""
    data, text = dict(reading.document.data), reading.get(key)
    if not isinstance(text, str) or "=" not in text or system_kind(text):
        return data
    text = clean(text)
    found = [x for x in _DEFINITION.finditer(text) if _is_definition(x, key)]
    names = [read_name(x["name"]) for x in found]
    units = {without_unit(x["value"], names)[1] for x in found} - {None}
    if not names or len({*names}) < len(names) or len(units) > 1:
        return data
    tables = {table: reading.table(table) for table in ("define", "values") if table in data}
    data, own = data | tables, set[str]()
    for written in chain(*tables.values()):
        with suppress(InputError), recording():
            own.add(read_name(str(written)))
    for name, definition in reversed(list(zip(names, found, strict=True))):
        start, end = definition.span()
        kept = "$" * (definition[0].count("$") % 2)
        data[key] = text = text[:start] + kept.rjust(end - start) + text[end:]
        value, unit = without_unit(definition["value"], names)
        with reading.at(key, offset=text.count("\n", 0, start)):
            if name in own:
                assume(f"The definition of {name} is left out, as the file gives its own.")
                continue
            if unit is not None:
                assume(f"The unit of {name} is left out. Name the unit of all rates as time_unit.")
            with recording():
                table = "values" if read(value, _OPEN).is_number else "define"
            data[table] = {name: value, **data.get(table, {})}
    return data


def _is_definition(found: re.Match[str], key: str) -> bool:
    """Whether it gives a formula in parameters for a name that the rest of the text uses."""
    text, (start, end) = found.string, found.span()
    line = text[text.rfind("\n", 0, start) + 1 : start]
    following = text[end:].lstrip(" \t\n\\&")
    if re.search("[#%]", line) or following.startswith(("+", "-", "*", "/")):
        return False
    is_announced = re.search(_WHERE, text[: found.start("name")])
    if not (is_announced or key == "equations") or re.search(_PROBABILITY, found[0]):
        return False
    with suppress(InputError), recording():
        name, value = read_name(found["name"]), read(found["value"], _OPEN)
        used = re.search(rf"{re.escape(found['name'])}(?![a-z\d_])", text[:start] + text[end:])
        runs = re.match(r",\s*(?:\d|\.|\\[lc]?dots)", following) or "P" in line or not is_announced
        is_index = len(name) == 1 and value.is_Integer and runs  # as in `, n = 1, 2`
        return bool(used) and not is_index and name not in {*_NOT_DEFINED, *map(str, value.atoms())}
    return False
