"""Sums of terms c x^k exp(a x), and their Laplace transforms."""

from __future__ import annotations

from collections import defaultdict
from itertools import product
from typing import TypeAlias

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.analysis.calculus import laplace_transform
from symrel.formula.solutions import Explicit, Solution, as_rational
from symrel.notation.names import t

Terms: TypeAlias = dict[tuple[int, sympy.Expr], sympy.Expr]
"""The coefficient c of each pair (k, a)."""

_MOST_TERMS = 2000
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


def exponential_polynomial(expr: sympy.Expr, x: sympy.Symbol = t) -> Terms | None:
    """The terms of an expression in x, waves as complex exponentials; None if it is no such sum.

    >>> exponential_polynomial(3 * t * sympy.exp(-2 * t))
    {(1, -2): 3}
    """
    if x not in expr.free_symbols:
        return {(0, _ZERO): expr}
    if expr == x:
        return {(1, _ZERO): _ONE}
    if isinstance(expr, sympy.sin | sympy.cos | sympy.sinh | sympy.cosh):
        return exponential_polynomial(expr.rewrite(sympy.exp), x)
    if isinstance(expr, sympy.exp):
        line = exponential_polynomial(expr.args[0], x)
        if line is None or not line.keys() <= {(0, _ZERO), (1, _ZERO)}:
            return None
        start, slope = (line.get((k, _ZERO), _ZERO) for k in (0, 1))
        return {(0, sympy.expand(slope)): sympy.exp(start)}
    if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= 200:
        arguments = [expr.base] * int(expr.exp)
    elif expr.is_Add or expr.is_Mul:
        arguments = expr.args
    else:
        return None
    total: Terms = {} if expr.is_Add else {(0, _ZERO): _ONE}
    for argument in arguments:
        terms = exponential_polynomial(argument, x)
        if terms is None or len(total) * len(terms) > _MOST_TERMS:
            return None
        total = _sum(total, terms) if expr.is_Add else _product(total, terms)
    return total


def _sum(first: Terms, second: Terms) -> Terms:
    return {key: first.get(key, _ZERO) + second.get(key, _ZERO) for key in first | second}


def _product(first: Terms, second: Terms) -> Terms:
    total: Terms = defaultdict(lambda: _ZERO)
    for ((j, a), c), ((k, b), d) in product(first.items(), second.items()):
        total[j + k, a + b] += c * d
    return dict(total)


def transform_of(solution: Solution) -> RationalFunction | None:
    """The Laplace transform of a function of t, however it is bracketed, if that is rational."""
    found = laplace_transform(solution)
    if found is None and (rational := as_rational(solution)) is not None:
        terms = exponential_polynomial(rational.to_sympy())
        if terms is not None:
            spread = (c * t**k * sympy.exp(a * t) for (k, a), c in terms.items())
            return laplace_transform(Explicit(sympy.Add(*spread)))
    return found
