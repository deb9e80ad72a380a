"""The coefficients of an expression that is linear in some unknowns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

import sympy


def linear_terms(
    expr: sympy.Expr, unknowns: Collection[sympy.Expr]
) -> dict[sympy.Expr, sympy.Expr] | None:
    """Each unknown's coefficient, unexpanded, and the rest under 1; None if it is not linear.

    >>> a, b, x = sympy.symbols("a b x")
    >>> linear_terms(a * (x + 1) + b * x, [x])[x]
    a + b
    """
    if expr in unknowns:
        return {expr: sympy.S.One}
    if not _holds(expr, unknowns):
        return {sympy.S.One: expr}
    if expr.is_Add:
        collected = defaultdict(list)
        for term in expr.args:
            if (terms := linear_terms(term, unknowns)) is None:
                return None
            for unknown, coefficient in terms.items():
                collected[unknown].append(coefficient)
        return {unknown: sympy.Add(*parts) for unknown, parts in collected.items()}
    if expr.is_Mul:
        holding = [factor for factor in expr.args if _holds(factor, unknowns)]
        if len(holding) == 1 and (terms := linear_terms(holding[0], unknowns)) is not None:
            others = [factor for factor in expr.args if factor is not holding[0]]
            return {unknown: sympy.Mul(*others, part) for unknown, part in terms.items()}
    return None


def _holds(expr: sympy.Expr, unknowns: Collection[sympy.Expr]) -> bool:
    return expr in unknowns or any(_holds(part, unknowns) for part in expr.args)
