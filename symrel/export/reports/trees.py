"""Trees in the order in which a derivation writes them, which SymPy would not keep."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from typing import TypeVar

import sympy

from symrel.estimate import significant
from symrel.notation import tree
from symrel.notation.atoms import Domain, Measure
from symrel.notation.convert import from_sympy
from symrel.notation.tree import (
    ONE,
    ZERO,
    MeasureWord,
    Negative,
    Node,
    Number,
    Quotient,
    children,
    factors_of,
    terms_of,
    with_children,
)

_FEWEST_BRACKETED = 4

Weight = TypeVar("Weight", bound=Hashable)


def total(terms: Iterable[Node]) -> Node:
    """The sum, with inner sums spread out and zeros left out."""
    return tree.total([x for term in terms for x in terms_of(term) if x != ZERO])


def times(*factors: Node) -> Node:
    """The product, with inner products spread out and ones left out."""
    if ZERO in factors:
        return ZERO
    return tree.product([x for factor in factors for x in factors_of(factor) if x != ONE])


def weighted_sum(
    terms: Iterable[tuple[Weight, Node]], term: Callable[[Weight, Node], Node]
) -> Node:
    """A sum in which a weight that many terms share is written once, before a bracket."""
    groups: dict[Weight, list[Node]] = {}
    for weight, node in (pairs := list(terms)):
        groups.setdefault(weight, []).append(node)
    written = []
    for weight, node in pairs:
        if len(groups[weight]) < _FEWEST_BRACKETED:
            written.append(term(weight, node))
        elif node is groups[weight][0]:
            written.append(term(weight, total(groups[weight])))
    return total(written)


def minus(node: Node) -> Node:
    return node if node == ZERO else Negative(node)


def probability(state: str, domain: Domain = Domain.LONG_RUN) -> MeasureWord:
    return MeasureWord(Measure("P", (state,), domain=domain))


def as_given(value: sympy.Expr) -> Node:
    """A parameter's value or a law, with decimals wherever short ones are exact."""

    def in_decimals(node: Node) -> Node:
        match node:
            case Quotient(Number(above), Number(below)):
                digits = significant(sympy.Rational(above / below), 12)
                return Number(above / below, digits) if Fraction(digits) == above / below else node
        return with_children(node, tuple(map(in_decimals, children(node))))

    return in_decimals(from_sympy(value))
