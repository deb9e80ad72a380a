"""A formula as it is written: a body, and parts whose names never clash with the model's."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cache
from itertools import count
from typing import NamedTuple

from symrel.notation.names import canonical, split_name
from symrel.notation.tree import (
    LawWord,
    Name,
    Node,
    Number,
    at_indices,
    children,
    in_order_of_use,
    indexed_head,
    is_nameable,
    walk,
    with_children,
)


class Onset(NamedTuple):
    """A formula is right once `time`, which is usually t, is at least `least`."""

    time: Name
    least: Number


@dataclass(frozen=True)
class Form:
    """One way to write a formula: `body`, with the names in it defined by `where`.

    A part is listed after every part that uses it, so a form is worked out from its end.
    """

    name: str
    body: Node
    where: tuple[tuple[Node, Node], ...] = ()
    reserved: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    """The model's names, which a part that is named later must not take."""
    onset: Onset | None = None
    """From when a rounded time function is right to its digits, if it is not from the start."""
    conditions: tuple[tuple[Node, Node], ...] = ()
    """A formula in open sizes holds where the first of each pair is at least the second."""
    is_tailored: bool = field(default=False, compare=False, repr=False)
    """Whether it needs its time functions as they are here, and not as they print on their own."""

    @property
    def provisos(self) -> tuple[tuple[Node, Node], ...]:
        """Its conditions and its onset."""
        return (*self.conditions, *filter(None, [self.onset]))

    def rewritten(self, rule: Callable[[Node], Node]) -> Form:
        """The same form with a rule applied to the body and to each definition."""
        where = tuple((name, rule(value)) for name, value in self.where)
        return replace(self, body=rule(self.body), where=where)

    def without(self, known: Collection[Node]) -> Form:
        """The same form, less the definitions of parts that the reader has seen already."""
        seen = set(known)
        parts = {name: value for name, value in self.where if name not in seen}
        if self.is_tailored or len(parts) == len(self.where):
            return self
        used = set(in_order_of_use(parts, self.body))
        return replace(self, where=tuple(part for part in self.where if part[0] in used))

    def written_out(self) -> Node:
        """The body with every named part put in its place."""
        parts = dict(self.where)

        @cache
        def part(name: Node) -> Node:
            return expand(parts[name])

        def expand(node: Node) -> Node:
            if is_nameable(node) and node in parts:
                return part(node)
            if (head := indexed_head(node, parts)) is not None:
                return at_indices(
                    part(head), head, with_children(node, tuple(map(expand, children(node))))
                )
            return with_children(node, tuple(map(expand, children(node))))

        return expand(self.body)


class Family(Enum):
    """A kind of part, with the letters that authors use for it, best first."""

    NUMERATOR = ("N", "U", "X")
    DENOMINATOR = ("D", "V", "Y")
    EXIT_RATE = ("a", "b", "c", "nu")
    STATE_RATIO = ("r", "x", "y")
    PIVOT = ("d", "h", "k")
    REDUCED_RATE = ("q", "g", "v")
    SHARE = ("f", "p", "w")
    RATIO = ("rho", "sigma", "kappa", "chi")
    EXPONENT = ("r", "z", "x")
    COEFFICIENT = ("q", "c", "h")
    WEIGHT = ("b", "n", "u")
    LEVEL_WEIGHT = ("w", "theta", "psi")
    ROOT = ("Delta", "omega", "Omega")
    POLYNOMIAL = ("F", "H")
    INTEGRAL = ("I", "J", "K")
    SUM = ("a", "b", "c", "u", "v", "w")


_INDEXED = (Family.STATE_RATIO, Family.COEFFICIENT, Family.WEIGHT)


class Namer:
    """Gives out names. A letter that is in use, with any subscript, is left alone."""

    def __init__(self, rows: Iterable[Node], reserved: Iterable[str]) -> None:
        written = {n.name for row in rows for n in walk(row) if isinstance(n, Name | LawWord)}
        self._stems = {split_name(name)[0] for name in (*written, *reserved)}

    def letter(self, family: Family) -> str:
        """A letter for a family, which nothing else has."""
        spare = (letter * n for n in count(1) for letter in "WZH")
        stem = next(x for x in (*family.value, *Family.SUM.value, None) if x not in self._stems)
        stem = stem or next(x for x in spare if x not in self._stems)
        self._stems.add(stem)
        return stem

    def names(self, wanted: Sequence[tuple[Family, str]]) -> list[Name]:
        """A name for each part, from its family and the subscript that it would like."""
        members = defaultdict(list)
        for i, (family, _) in enumerate(wanted):
            members[family].append(i)
        names = {}
        for family in filter(members.__contains__, Family):
            stem, places = self.letter(family), members[family]
            subscripts = [wanted[i][1] for i in places]
            if len(places) == 1 and family is not Family.INTEGRAL:
                subscripts = [subscripts[0] if family in _INDEXED else ""]
            elif not all(subscripts) or len(set(subscripts)) < len(subscripts):
                subscripts = [str(n + 1) for n in range(len(places))]
            for i, subscript in zip(places, subscripts, strict=True):
                names[i] = Name(canonical(f"{stem}_{subscript}"))
        return [names[i] for i in range(len(wanted))]


def subscripts_of(states: Collection[str]) -> dict[str, str]:
    """A subscript for each state: its own if all have one, or else its position."""
    own = {state: subscript_of(state) for state in states}
    if all(own.values()) and len(set(own.values())) == len(own):
        return own
    return {state: str(i) for i, state in enumerate(states)}


def subscript_of(name: str) -> str:
    """What tells a state or a rate from its fellows: 3 for S3, E for lambda_E."""
    match = re.fullmatch(r"[A-Za-z]+?_?(\d+)|(?:S|[A-Za-z]+_)([A-Za-z\d]+)", name)
    return (match[1] or match[2]) if match else ""
