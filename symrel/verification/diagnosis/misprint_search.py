"""The smallest edit that turns a printed formula into the correct one.

Going down the formula from its root, every operation is undone, which gives the value that each
part would need if it alone were at fault. A part is a suspect if that value is its own negative,
zero, a constant, another name, or differs from its own by one product of names. Two faults are
found by trying each simple slip first. All this is done in floating point at two points, so it
only proposes: the caller proves or rejects each proposal.
"""

from __future__ import annotations

import math
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from operator import itemgetter
from typing import NamedTuple, TypeAlias, TypeVar

from symrel.notation.functions import FUNCTIONS
from symrel.notation.tree import (
    ONE,
    Call,
    Name,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Quotient,
    Sum,
    children,
    factors_of,
    negated,
    node_count,
    outermost,
    product,
    terms_of,
    walk,
    with_children,
)

Pair: TypeAlias = tuple[float, float]
"""A value at each of the two points."""
Path: TypeAlias = tuple[int, ...]
_Item = TypeVar("_Item")
_Sums: TypeAlias = tuple[list[float], list[tuple[int, ...]]]

_FUNCTIONS = {name: x.in_floats for name, x in FUNCTIONS.items() if x.in_floats}
_INVERSES = {name: x.inverse for name, x in FUNCTIONS.items() if x.inverse}
_TOLERANCE = 1e-8
_MOST_PRODUCTS = 10_000
_HIGHEST_DEGREE = 20
_MOST_VISITS = 9_000
"""Parts looked at in the search for two faults."""
_COSTS = {
    "sign": 10,
    "complement": 10,
    "stray term": 10,
    "subscript": 11,
    "coefficient": 11,
    "exponent": 11,
    "name": 12,
    "stray factor": 13,
    "missing factor": 14,
    "missing term": 16,
}


@dataclass(frozen=True)
class Edit:
    """The part at `path` becomes `new`, or is struck out if that is None."""

    kind: str
    path: Path
    new: Node | None
    surcharge: int = 0
    """How much less likely this slip is than others of its kind."""
    throughout: tuple[Node, ...] = ()
    """For one slip made all through a formula, the parts that give way to their complements."""

    @property
    def cost(self) -> int:
        return _COSTS[self.kind] + self.surcharge

    def applied(self, node: Node, depth: int = 0) -> Node:
        if depth == len(self.path):
            assert self.new is not None
            return self.new
        i, parts = self.path[depth], children(node)
        if self.new is None and depth + 1 == len(self.path):
            rest = parts[:i] + parts[i + 1 :]
            return rest[0] if len(rest) == 1 else with_children(node, rest)
        return with_children(node, (*parts[:i], self.applied(parts[i], depth + 1), *parts[i + 1 :]))


def complement(node: Node) -> Node:
    """1 - x for x, and x for 1 - x."""
    return negated(terms_of(node)[1]) if _is_complement(node) else Sum((ONE, negated(node)))


def _is_complement(node: Node) -> bool:
    terms = terms_of(node)
    return len(terms) == 2 and terms[0] == ONE and isinstance(terms[1], Negative)


def _exchanged(node: Node, images: Mapping[Node, Node]) -> Node:
    """A formula with some parts replaced, but none inside a leaf, whose value is given whole."""
    if node in images or _is_leaf(node):
        return images.get(node, node)
    return with_children(node, tuple(_exchanged(part, images) for part in children(node)))


def leaves_of(node: Node) -> Iterator[Node]:
    """The names, measures and other terms whose values the search must be given."""
    return outermost(node, _is_leaf)


def _is_leaf(node: Node) -> bool:
    if isinstance(node, Call):
        return node.function not in _FUNCTIONS
    return not isinstance(node, Number) and not children(node)


class _Valued(NamedTuple):
    node: Node
    value: Pair
    parts: tuple[_Valued, ...]


class MisprintSearch:
    """Proposes edits, given the correct value and the value of every leaf that may be used."""

    def __init__(self, leaves: Mapping[Node, Pair], correct: Pair) -> None:
        self._leaves, self._correct = leaves, correct
        self._nonzero = {leaf: value for leaf, value in leaves.items() if all(value)}
        self._by_value = sorted(self._nonzero, key=lambda leaf: leaves[leaf][0])
        self._firsts = [leaves[leaf][0] for leaf in self._by_value]
        self._known: dict[int, _Valued] = {}
        """By the `id` of the node, since an edit leaves most of a tree as it was."""

    def single(self, node: Node) -> list[Edit]:
        """The edits that mend the formula alone, likeliest first."""
        return sorted([*self._in_one_place(node), *self._complements(node)], key=lambda x: x.cost)

    def _in_one_place(self, node: Node) -> list[Edit]:
        try:
            root = self._evaluated(node)
        except (ArithmeticError, ValueError):
            return []
        if _close(root.value, self._correct):
            # The fault is too small for floating point to see, so it can only be a tiny term.
            return [edit for edit in self._slips(node, None, ()) if edit.kind == "stray term"]
        return sorted(self._suspects(root, self._correct, None, ()), key=lambda edit: edit.cost)

    def _complements(self, node: Node) -> Iterator[Edit]:
        """Edits that put 1 - c for every c, or c for every 1 - c, or both."""
        present = {*walk(node)}
        for leaf in dict.fromkeys(leaves_of(node)):
            other = complement(leaf)
            for parts in ((leaf,), (other,), (leaf, other)):
                if not present.issuperset(parts):
                    continue
                new = _exchanged(node, {other: other, **{x: complement(x) for x in parts}})
                with suppress(ArithmeticError, ValueError):
                    if _close(self._evaluated(new).value, self._correct):
                        yield Edit("complement", (), new, 1, throughout=parts)

    def double(self, node: Node) -> list[tuple[Edit, Edit]]:
        """Pairs of edits that mend the formula; the second is made in the result of the first."""
        size = node_count(node)
        slips = sorted(self._slips(node, None, ()), key=lambda edit: edit.cost)
        pairs = [
            (first, second)
            for first in slips[: _MOST_VISITS // size]
            for second in self._in_one_place(first.applied(node))[:1]
        ]
        return sorted(pairs, key=lambda pair: pair[0].cost + pair[1].cost)

    def _evaluated(self, node: Node) -> _Valued:
        if (known := self._known.get(id(node))) is None:
            known = self._known[id(node)] = self._evaluate(node)
        return known

    def _evaluate(self, node: Node) -> _Valued:
        if isinstance(node, Number):
            return _Valued(node, (float(node.value),) * 2, ())
        if _is_leaf(node):
            return _Valued(node, self._leaves[node], ())
        parts = tuple(map(self._evaluated, children(node)))
        first, second = zip(*(part.value for part in parts), strict=True)
        return _Valued(node, (_operate(node, first), _operate(node, second)), parts)

    def _suspects(self, part: _Valued, needed: Pair, parent: Node | None, path: Path) -> list[Edit]:
        found = [*self._replacements(part, needed, parent, path)] if all(part.value) else []
        for i, inner in enumerate(part.parts):
            try:
                wanted = _needed_of(part, i, needed)
            except (ArithmeticError, ValueError, KeyError):
                continue
            if math.isfinite(wanted[0] + wanted[1]):
                found += self._suspects(inner, wanted, part.node, (*path, i))
        return found

    def _replacements(
        self, part: _Valued, needed: Pair, parent: Node | None, path: Path
    ) -> Iterator[Edit]:
        node, value = part.node, part.value
        ratio = (needed[0] / value[0], needed[1] / value[1])
        is_exponent = isinstance(parent, Power) and path[-1] == 1
        if abs(ratio[0]) + abs(ratio[1]) < _TOLERANCE:
            if isinstance(parent, Sum):
                yield Edit("stray term", path, None)
            return
        if isinstance(parent, Product) and _close(needed, (1, 1)):
            yield Edit("coefficient" if isinstance(node, Number) else "stray factor", path, None)
        elif isinstance(node, Number) and (number := _constant(needed)) and number > 0:
            unlikely = 8 * (number.denominator > 1 and node.value.denominator == 1)
            if isinstance(parent, Power) and is_exponent and number == 1:
                yield Edit("exponent", path[:-1], parent.base)
            else:
                kind = "exponent" if is_exponent else "coefficient"
                yield Edit(kind, path, _number(number), unlikely)
        if not isinstance(node, (Number, Negative)) and _close(
            needed, (1 - value[0], 1 - value[1])
        ):
            unlikely = 0 if _is_leaf(node) or _is_complement(node) else 3
            yield Edit("complement", path, complement(node), unlikely)
        if not part.parts:
            yield from (_renaming(node, x, path) for x in self._leaves_worth(needed) if x != node)
        if not isinstance(node, (Number, Power, Negative)) and not isinstance(parent, Power):
            power = _power_between(value, needed)
            if power is not None:
                yield Edit("exponent", path, Power(node, _number(power)), int(bool(part.parts)))
        if not isinstance(parent, (Product, Negative)):
            yield from self._term_edits(part, ratio, parent, path)
        if isinstance(node, Sum) or not isinstance(parent, (Sum, Negative)):
            gap = (needed[0] - value[0], needed[1] - value[1])
            if found := self._product_for(gap):
                factor, names = found
                terms = terms_of(node)
                new = Sum((*terms, _times(factor, _monomial(names))))
                unlikely = 2 * (len(terms) == 1) + 4 * (factor.denominator > 1)
                yield Edit("missing term", path, new, unlikely)

    def _term_edits(
        self, part: _Valued, ratio: Pair, parent: Node | None, path: Path
    ) -> Iterator[Edit]:
        """Edits of a whole term: its sign, or a number or a name that it lacks."""
        factor = _constant(ratio)
        if factor == -1:
            yield Edit("sign", path, negated(part.node), int(not isinstance(parent, Sum)))
        elif factor is not None:
            if factor > 1 and factor.denominator == 1:
                yield Edit("coefficient", path, _times(factor, part.node), 2)
        else:
            for leaf in self._leaves_worth(ratio):
                yield Edit("missing factor", path, _extended(part.node, leaf))

    def _leaves_worth(self, value: Pair) -> list[Node]:
        near = _near(self._firsts, self._by_value, value[0], abs(value[0]) * _TOLERANCE)
        return near and [leaf for leaf in near if _close(value, self._leaves[leaf])]

    def _slips(self, node: Node, parent: Node | None, path: Path) -> Iterator[Edit]:
        """Every simple slip that could have been made."""
        if isinstance(parent, Sum):
            yield Edit("sign", path, negated(node))
            yield Edit("stray term", path, None, 5)
        elif parent is None:
            yield Edit("sign", path, negated(node))
        is_chance = _is_leaf(node) and all(0 < value < 1 for value in self._leaves[node])
        if is_chance or _is_complement(node):
            yield Edit("complement", path, complement(node), 2)
        if _is_leaf(node):
            for leaf in self._nonzero:
                if leaf != node and (edit := _renaming(node, leaf, path)).kind == "subscript":
                    yield Edit(edit.kind, path, leaf, 2)
            if not isinstance(parent, Power):
                yield Edit("exponent", path, Power(node, _number(Fraction(2))), 5)
            return
        if isinstance(node, Power) and isinstance(node.exponent, Number):
            for power in (node.exponent.value + 1, node.exponent.value - 1):
                if power >= 1:
                    new = Power(node.base, _number(power)) if power > 1 else node.base
                    yield Edit("exponent", path, new)
        for i, part in enumerate(children(node)):
            yield from self._slips(part, node, (*path, i))

    @cached_property
    def _products(self) -> _Sums:
        """Products of leaves, sorted by the logarithm of their ratio between the two points."""
        values = map(self._leaves.__getitem__, self._by_value)
        return _sorted_sums(tuple(math.log(abs(a / b)) for a, b in values))

    def _product_for(self, value: Pair) -> tuple[Fraction, tuple[Node, ...]] | None:
        """A number and the fewest leaves whose product has this value."""
        if not value[0] or not value[1]:
            return None
        near = _near(*self._products, math.log(abs(value[0] / value[1])), _TOLERANCE)
        for chosen in near and sorted(near, key=len):
            names = tuple(sorted((self._by_value[i] for i in chosen), key=repr))
            a, b = (value[k] / math.prod(self._leaves[x][k] for x in names) for k in (0, 1))
            if factor := _constant((a, b)):
                return factor, names
        return None


def _near(keys: list[float], items: list[_Item], value: float, margin: float) -> list[_Item]:
    """The items whose ascending keys are within a margin of a value. Mostly there are none."""
    low = bisect_left(keys, value - margin)
    if low == len(keys) or keys[low] >= value + margin:
        return []
    return items[low : bisect_left(keys, value + margin)]


@lru_cache(maxsize=4)  # the claims of one paper mostly have the same leaves
def _sorted_sums(steps: tuple[float, ...]) -> _Sums:
    """The sums of the fewest steps, and for each the places of its steps, which may repeat."""
    varying = [i for i, step in enumerate(steps) if abs(step) > _TOLERANCE]
    table: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    for log, chosen in table:
        if len(table) > _MOST_PRODUCTS or len(chosen) == _HIGHEST_DEGREE:
            break
        onward = varying[bisect_left(varying, chosen[-1]) :] if chosen else varying
        table += [(log + steps[i], (*chosen, i)) for i in onward]
    table.sort(key=itemgetter(0))
    return [log for log, _ in table], [chosen for _, chosen in table]


def _operate(node: Node, values: tuple[float, ...]) -> float:
    match node:
        case Sum():
            return sum(values)
        case Product():
            return math.prod(values)
        case Quotient():
            return values[0] / values[1]
        case Power():
            return math.pow(*values)
        case Call(function):
            return _FUNCTIONS[function](values[0])
    return -values[0]


def _needed_of(whole: _Valued, i: int, needed: Pair) -> Pair:
    """The value that part i needs, for the whole to have the needed value."""
    (a, b), (x, y), kind = whole.parts[i].value, whole.value, type(whole.node)
    if kind is Product:
        return a * needed[0] / x, b * needed[1] / y
    if kind is Sum:
        return a + (needed[0] - x), b + (needed[1] - y)
    return _undo(whole, i, needed[0], 0), _undo(whole, i, needed[1], 1)


def _undo(whole: _Valued, i: int, needed: float, point: int) -> float:
    own, other = whole.parts[i].value[point], whole.parts[-1 - i].value[point]
    match whole.node:
        case Quotient():
            return other / needed if i else other * needed
        case Power() if i:
            return math.log(abs(needed)) / math.log(abs(other))
        case Power():
            return math.copysign(math.pow(abs(needed), 1 / other), own)
        case Call(function):
            return _INVERSES[function](needed)
    return -needed


def _close(a: Pair, b: Pair) -> bool:
    return abs(a[0] - b[0]) <= _TOLERANCE * abs(b[0]) and abs(a[1] - b[1]) <= _TOLERANCE * abs(b[1])


def _constant(value: Pair) -> Fraction | None:
    """The simple fraction that a value is at both points."""
    if not _close(value, (value[1], value[0])) or not math.isfinite(value[0]):
        return None
    for simple in (Fraction(value[0]).limit_denominator(100), Fraction(f"{value[0]:.6g}")):
        if _close(value, (float(simple),) * 2):
            return simple
    return None


def _power_between(base: Pair, value: Pair) -> Fraction | None:
    """The whole n > 1 with base**n = value."""
    if min(*base, *value) <= 0 or 1 in base:
        return None
    if (first := math.log(value[0], base[0])) < 1.5:
        return None
    n = _constant((first, math.log(value[1], base[1])))
    return n if n is not None and n.denominator == 1 else None


def _renaming(old: Node, new: Node, path: Path) -> Edit:
    if isinstance(old, Name) and isinstance(new, Name) and stem(old.name) == stem(new.name):
        return Edit("subscript", path, new)
    return Edit("name", path, new, 2 * (type(old) is not type(new)))


def stem(name: str) -> str:
    """A name without its subscript."""
    return re.split(r"[\d_]", name)[0]


def _number(value: Fraction) -> Node:
    if value.denominator == 1:
        return Number(value)
    if Fraction(text := f"{float(value):.6g}") == value:
        return Number(value, text)
    return Quotient(Number(Fraction(value.numerator)), Number(Fraction(value.denominator)))


def _factors(node: Node) -> tuple[Node, ...]:
    return () if node == ONE else factors_of(node)


def _monomial(leaves: tuple[Node, ...]) -> Node:
    powers = Counter(leaves).items()
    return product(tuple(x if n == 1 else Power(x, Number(Fraction(n))) for x, n in powers))


def _times(factor: Fraction, node: Node) -> Node:
    if factor < 0 or isinstance(node, Negative):
        return negated(_times(-factor, node) if factor < 0 else _times(factor, negated(node)))
    return product((*_factors(_number(factor)), *_factors(node)))


def _extended(node: Node, factor: Node) -> Node:
    if isinstance(node, Negative):
        return Negative(_extended(node.operand, factor))
    return product((*_factors(node), factor))
