"""A printed table: which columns vary a parameter, and which hold values of what."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import takewhile
from typing import Any

import sympy

from symrel.errors import InputError, NotationError
from symrel.model.settings import known_name
from symrel.notation.reader import read_name
from symrel.notation.states import split_outside_brackets
from symrel.readers.tables import Table, read_table
from symrel.verification.claim import Claim
from symrel.verification.claims.numbers import Entry, Series, check_series
from symrel.verification.decision.digits import PrintedNumber, rounded_grid
from symrel.verification.verdict import Verdict

_BLANK = re.compile(r"[-–—\s]*|n/?a", re.IGNORECASE)
_SERIAL = re.compile(r"(?:s|sl|sr|serial)?\.?\s*no\.?|#", re.IGNORECASE)
_PERCENT = re.compile(r"\s*(?:[(\[]\s*(?:in\s+)?\\?%\s*[)\]]|(?:in\s+)?\\?%)$")
_WORD_AND_VALUES = re.compile(r"[^=]*?(?:\(([^()]*=[^()]*)\)|\s(?:at|for|when)\s(.*=.*))")
_UNIT = re.compile(r"\s+[(\[][^()\[\]]*[)\]]$")

Coordinates = dict[str, PrintedNumber]


@dataclass(frozen=True)
class _Column:
    """What the heading of a column of values says."""

    measure: str
    coordinates: Coordinates = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)


def check_table(claim: Claim) -> Verdict:
    table = _with_varied_first(claim, read_table(claim.content))
    names = _varied_names(claim, table.header)
    columns = dict(_columns(claim, table.header, len(names)))
    rows = [
        {name: _number(text, table, i) for name, text in zip(names, row, strict=False)}
        for i, row in enumerate(table.rows)
    ]
    every_point = [*rows, *(column.coordinates for column in columns.values())]
    if any(number.is_infinite for point in every_point for number in point.values()):
        raise InputError("A varied value must be finite. Make the long run a claim of its own.")
    slack = _slack(every_point)
    groups: dict[tuple[str, str], tuple[Claim, list[Entry]]] = {}
    for j, column in columns.items():
        varied = [*names, *column.coordinates]
        if len({*varied}) < len(varied):
            raise InputError("A parameter varies along both the rows and the columns.")
        own = replace(claim, measure=column.measure, at={**claim.at, **column.settings})
        key = (column.measure, repr((column.settings, varied)))
        own, entries = groups.setdefault(key, (own.varying(varied), []))
        own.check_names([], also=varied)
        for i, number in _values(table, j).items():
            coordinates = {**rows[i], **column.coordinates}
            entries.append(
                Entry(
                    number=number,
                    text=table.rows[i][j],
                    point={
                        sympy.Symbol(x): sympy.Rational(n.value) for x, n in coordinates.items()
                    },
                    slack={
                        sympy.Symbol(x): h
                        for x, n in coordinates.items()
                        if (h := slack.get((x, n)))
                    },
                    row=", ".join(table.rows[i][: len(names)]),
                    column=table.header[j],
                    position=(i, j),
                )
            )
    every = [Series(own, entries) for own, entries in groups.values() if entries]
    if not every:
        raise InputError("The table holds no values.")
    return check_series(claim.varying(names), every, ", ".join(table.header[: len(names)]))


def _name(claim: Claim, text: str) -> str:
    """A heading such as `λ₁` or `Time (hours)` as a parameter's name."""
    name = read_name(_UNIT.sub("", text))
    known = [*claim.known_names, *claim.model.scope.laws]
    return known_name(name, known) or ("t" if name.lower() == "time" else name)


def _is_varied(claim: Claim, heading: str) -> bool:
    try:
        return _name(claim, heading) in claim.known_names and heading not in claim.cases
    except NotationError:
        return False


def _with_varied_first(claim: Claim, table: Table) -> Table:
    """The table with the columns of parameters at the front, if it starts with another."""
    varied = [_is_varied(claim, heading) for heading in table.header]
    if varied[0]:
        return table
    kept = [j for j, heading in enumerate(table.header) if not _SERIAL.fullmatch(heading)]
    order = sorted(kept, key=lambda j: not varied[j])
    header, *rows = (tuple(row[j] for j in order) for row in (table.header, *table.rows))
    return Table(header, tuple(rows), table.lines)


def _varied_names(claim: Claim, header: Sequence[str]) -> list[str]:
    """The first column varies a parameter, and so does each next one that is headed by one."""
    try:
        names = [_name(claim, header[0])]
    except NotationError:
        raise InputError(
            f"The first column is headed '{header[0]:.40}', which should name a parameter or t."
        ) from None
    others = takewhile(lambda heading: _is_varied(claim, heading), header[1:-1])
    return names + [_name(claim, heading) for heading in others]


def _columns(claim: Claim, header: Sequence[str], start: int) -> Iterator[tuple[int, _Column]]:
    words = [text for text in header[start:] if "=" not in text and text not in claim.cases]
    for j, text in enumerate(header[start:], start):
        if text in claim.cases:
            yield j, _Column(claim.measure, settings=claim.cases[text])
        elif text in words:
            is_any_word = claim.measure and len(words) == 1
            yield j, _Column(claim.measure if is_any_word else _PERCENT.sub("", text))
        else:
            worded = _WORD_AND_VALUES.fullmatch(text)
            text = worded[1] or worded[2] if worded else text
            pairs = [
                text[a:b].partition("=") for a, b in split_outside_brackets(text, r"[,;]| and ")
            ]
            given = {_name(claim, name.strip()): value.strip() for name, _, value in pairs}
            numbers = {x: n for x, value in given.items() if (n := PrintedNumber.read(value))}
            yield (
                j,
                _Column(claim.measure, numbers, {x: given[x] for x in given if x not in numbers}),
            )


def _number(text: str, table: Table, row: int) -> PrintedNumber:
    if (number := PrintedNumber.read(text)) is None:
        raise InputError(f"In line {table.lines[row]} of the table, '{text:.40}' is not a number.")
    return number


def _values(table: Table, j: int) -> dict[int, PrintedNumber]:
    """A column's numbers by row. A bare 0 or 1 among decimals is as precise as they are."""
    texts = {i: row[j] for i, row in enumerate(table.rows) if not _BLANK.fullmatch(row[j])}
    numbers = {i: _number(text, table, i) for i, text in texts.items()}
    if _PERCENT.search(table.header[j]):
        numbers = {
            i: n if "%" in texts[i] else n.times(Fraction(1, 100)) for i, n in numbers.items()
        }
    unit = max((n.unit for n in numbers.values() if 0 < n.unit < 1), default=1)
    return {
        i: replace(n, unit=Fraction(unit)) if n.unit == 1 and n.value in (0, 1) else n
        for i, n in numbers.items()
    }


def _slack(every: Sequence[Coordinates]) -> dict[tuple[str, PrintedNumber], sympy.Expr]:
    """Half a unit of the last digit, for each value of a parameter that was printed rounded."""
    by_name = defaultdict(list)
    for coordinates in every:
        for name, number in coordinates.items():
            by_name[name].append(number)
    return {
        (name, number): sympy.Rational(number.unit / 2)
        for name, numbers in by_name.items()
        if rounded_grid(numbers, figures=3 if name == "t" else 4)
        for number in {*numbers}
        if number.value.denominator > 1
    }
