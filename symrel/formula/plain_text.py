"""A solution in Python's operators. A long quotient is written straight from its polynomials."""

from __future__ import annotations

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.formula.inversion import Inverse, outline
from symrel.formula.long_quotients import polynomial_tree, quotient_tree
from symrel.formula.solutions import Explicit, Solution, Steps, as_expr, stepwise_parts, with_leaves
from symrel.notation.convert import from_sympy
from symrel.notation.tree import Name, Node, replaced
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
        return Explicit(standing_for(quotient_tree(leaf)))

    aside = with_leaves(solution, set_aside)
    if stepwise_parts(aside) or (expr := as_expr(aside)) is None:
        return None
    return writer.plain(replaced(from_sympy(expr), long))
