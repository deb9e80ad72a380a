"""A solution in Python's operators. A long quotient is written straight from its polynomials.

SymPy takes a third of a millisecond for each term, which is fifty times what
it takes to write one.
"""

from __future__ import annotations

from fractions import Fraction

import sympy

from symrel.algebra.rational import Field, Polynomial, RationalFunction
from symrel.formula.inversion import Inverse, outline
from symrel.formula.solutions import Explicit, Solution, Steps, as_expr, stepwise_parts, with_leaves
from symrel.notation.convert import from_sympy
from symrel.notation.ordering import long_sum
from symrel.notation.tree import Name, Node, fraction, raised, replaced
from symrel.notation.writing import writer

_LONG = 500
"""From so many terms on, nobody reads a quotient, and its brackets and signs need no finesse."""


def plain_text(solution: Solution) -> str | None:
    """What `as_expr` gives, as text that symrel reads back; None where that gives nothing."""
    long: dict[Node, Node] = {}

    def standing_for(tree: Node) -> sympy.Symbol:
        long[name := Name(f"#long{len(long)}")] = tree
        return sympy.Symbol(name.name)

    def set_aside(leaf: Solution) -> Solution:
        if isinstance(leaf, Inverse):
            expr, polynomials = outline(leaf)
            trees = {x: polynomial_tree(p.field, p.numerator) for x, p in polynomials.items()}
            return Explicit(expr.xreplace({x: standing_for(tree) for x, tree in trees.items()}))
        if isinstance(leaf, Steps) and (whole := leaf.in_polynomials()) is not None:
            return with_leaves(whole, set_aside)
        if not isinstance(leaf, RationalFunction) or leaf.size < _LONG:
            return leaf
        return Explicit(standing_for(_quotient(leaf)))

    aside = with_leaves(solution, set_aside)
    if stepwise_parts(aside) or (expr := as_expr(aside)) is None:
        return None
    return writer.plain(replaced(from_sympy(expr), long))


def _quotient(function: RationalFunction) -> Node:
    """The product of its factors, the shortest first, over that of the denominator's."""
    powers = sorted(function.factors.powers, key=lambda x: len(x[0]))
    above = [raised(polynomial_tree(function.field, p), n) for p, n in powers if n > 0]
    below = [raised(polynomial_tree(function.field, p), -n) for p, n in powers if n < 0]
    constant = function.factors.constant
    return fraction(Fraction(constant.p, constant.q), above, below)


def polynomial_tree(field: Field, polynomial: Polynomial) -> Node:
    """A polynomial term by term."""
    monomials = [tuple(map(int, monomial)) for monomial in polynomial.monoms()]
    terms = zip(monomials, map(int, polynomial.coeffs()), strict=True)
    whole = long_sum([from_sympy(x) for x in field.generators], terms)
    return whole if len(polynomial) > 1 else whole.spread()
