"""Arrows written one to a line: `S0 -> S1 : 2 lambda`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from typing import Any

import sympy

from symrel.errors import InputError
from symrel.model.diagram import Transition
from symrel.model.settings import expression
from symrel.notation.atoms import Density, Hazard, LawName, LawTerm
from symrel.notation.names import t
from symrel.notation.scope import Scope
from symrel.notation.states import read_state
from symrel.notation.text import clean
from symrel.readers.linear import linear_terms
from symrel.readers.reading import Reading
from symrel.readers.toml import Keys

# U+F0E0 is the Wingdings arrow that Word puts in place of "-->".
_ARROW = re.compile(
    r"(?<![-=–—])[-=–—]+>|[→⟶⇒⟹➔➝➞➜↦\uf0e0\uf0ae]|\\(?:to|(?:long)?rightarrow|Rightarrow)(?![a-z])"
)
_LABELLED_ARROW = re.compile(r"([^\\]*)\\xrightarrow\{(.*)\}\s*((?:\w|_\{\w+\})+)\W*")
_RESTART = re.compile(r"[\s,;]restart[\s.,;]*$")
_LAYOUT = re.compile(r"%.*|\\(?:begin|end)\{\w+\*?\}(?:\{[lcr| ]*\})?|\\hline|\\[][]|")
"""A line of LaTeX that holds no transition."""
_ENDS_NAME = re.compile(r"[][,:#\x00-\x1f]|->|'''")
"""What would end a name in a transition or a measure, outside brackets such as (1,0)."""
_FORM = "A transition is written S0 -> S1 : rate."


def state_name(written: object) -> str:
    """The canonical name of a state given as text, a symbol, or one or more whole numbers."""
    if isinstance(written, tuple) and written and all(isinstance(x, Integral) for x in written):
        written = f"({','.join(map(str, written))})"
    if isinstance(written, bool) or not isinstance(written, str | Integral | sympy.Symbol):
        raise InputError(f"The name of a state was expected, not {written!r:.60}.")
    name = read_state(str(written))
    if not name:
        raise InputError("The name of a state is missing.")
    if sign := _ENDS_NAME.search(re.sub(r"\([\w\s,]*\)", "", name)):
        raise InputError(f"{name!r:.60} cannot name a state or a set, for it holds {sign[0]!r}.")
    return name


def read_arc(written: object) -> tuple[str, str] | None:
    """The two ends of `S0 -> S1` or of a pair, or None if it is neither."""
    ends = _ARROW.split(clean(written)) if isinstance(written, str) else written
    if isinstance(ends, list | tuple) and len(ends) == 2:
        return state_name(ends[0]), state_name(ends[1])
    return None


def read_transitions(reading: Reading, scope: Scope) -> tuple[list[str], list[Transition]]:
    """The states named under `transitions`, on faulty lines too, and the arrows."""
    states: dict[str, None] = {}
    arrows = []
    labels: dict[Any, dict[str | None, sympy.Expr]] = {}
    for entry, keys, offset in _entries(reading):
        with reading.at(*keys, offset=offset):
            source, target, label = _split(entry)
            states.update(dict.fromkeys([source, target]))
            with reading.at(*keys, offset=offset, about=f"{source} -> {target}"):
                restart = isinstance(label, str) and bool(_RESTART.search(label))
                label = _RESTART.sub("", label) if restart else label
                if isinstance(label, str) and not label.strip():
                    raise InputError(f"The rate is missing. {_FORM}")
                if not isinstance(label, str) or label not in labels:
                    label = label if isinstance(label, str) else expression(label, scope)
                    labels[label] = weights_by_law(expression(label, scope))
                line = reading.line(*keys, offset=offset)
                for law, weight in labels[label].items():
                    arrows.append(Transition(source, target, weight, law, restart, line))
    return list(states), arrows


def _entries(reading: Reading) -> Iterator[tuple[Any, Keys, int]]:
    """Each line or triple, with its key and its line within that key's text."""
    written = reading.get("transitions")
    if isinstance(written, str):
        for offset, line in enumerate(written.split("\n")):
            content = clean(line.partition("#")[0]).replace("$", " ").strip()
            if not _LAYOUT.fullmatch(content):
                yield content, ("transitions",), offset
    elif isinstance(written, Mapping):
        for ends, label in written.items():
            entry = (*ends, label) if isinstance(ends, tuple) else (ends, label)
            yield entry, ("transitions", ends), 0
    elif isinstance(written, Iterable):
        for index, entry in enumerate(written):
            yield clean(entry) if isinstance(entry, str) else entry, ("transitions", index), 0
    else:
        reading.fault(f"transitions must be text. {_FORM}", "transitions")


def _split(entry: object) -> tuple[str, str, Any]:
    if isinstance(entry, str):
        if labelled := _LABELLED_ARROW.fullmatch(entry):
            return state_name(labelled[1]), state_name(labelled[3]), labelled[2]
        ends, colon, label = entry.replace("&", " ").partition(":")
        if colon and (arc := read_arc(ends)):
            return *arc, label.strip().removesuffix("\\\\")
    elif isinstance(entry, list | tuple):
        pair = entry[0] if len(entry) == 2 else entry[:-1]
        if arc := read_arc(pair):
            return *arc, entry[-1]
    raise InputError(f"Cannot read '{entry!s:.60}'. {_FORM}")


def weights_by_law(label: sympy.Expr) -> dict[str | None, sympy.Expr]:
    """A label as a rate (under None) plus, for each law named, the probability of this branch."""
    completions = {
        part: part.args[0].content
        for part in label.atoms(Density, Hazard)
        # hazard(g) runs on calendar time; g(t), g(x) and the hazard phi(x) complete an activity.
        if isinstance(part.args[0], LawName) and (isinstance(part, Density) or part.args[1] != t)
    }
    markers = {name: sympy.Dummy(name) for name in (law.content for law in label.atoms(LawName))}
    marked = _mark(label.xreplace({part: LawName(g) for part, g in completions.items()}), markers)
    names = {marker: name for name, marker in markers.items()}
    terms = linear_terms(marked, names)
    if terms is None:
        raise InputError("A law may only be multiplied by a probability, as in p*g(t).")
    return {names.get(unknown): weight for unknown, weight in terms.items()}


def _mark(expr: sympy.Expr, markers: Mapping[str, sympy.Dummy]) -> sympy.Expr:
    """Put markers for the laws that stand as factors, and not for those inside `mean(g)`."""
    if isinstance(expr, LawTerm):
        raise InputError(
            "Name this law under [laws] and write its name here. "
            "For a rate that varies with calendar time, write hazard(...) around it."
        )
    if isinstance(expr, LawName):
        return markers[expr.content]
    if (expr.is_Add or expr.is_Mul or expr.is_Pow) and expr.has(LawName, LawTerm):
        return expr.func(*(_mark(part, markers) for part in expr.args))
    return expr
