"""Proofs that two results are one function."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.formula.solutions import Explicit, Inverse, Solution, as_expr, as_rational, leaves
from symrel.verification.decision.exponentials import transform_of
from symrel.verification.decision.normal_terms import normal
from symrel.verification.decision.sides import is_in_symbols


def identical(first: Solution, second: Solution) -> bool | None:
    """Whether algebra proves two results equal or unequal; None if it proves neither."""
    if first == second:
        return True
    pair = (first, second)
    found = _difference_vanishes(*map(as_rational, pair))
    if found is None:
        found = _difference_vanishes(*map(transform_of, pair))
    if found is None and any(isinstance(leaf, Inverse) for side in pair for leaf in leaves(side)):
        written = [expr for expr in map(as_expr, pair) if expr is not None]
        if len(written) == 2:
            return _difference_vanishes(*(as_rational(Explicit(expr)) for expr in written))
    return found


def _difference_vanishes(a: RationalFunction | None, b: RationalFunction | None) -> bool | None:
    if a is None or b is None:
        return None
    if a == b:
        return True
    # Terms such as exp(-x) or g*(x) may be related in ways that are not seen here.
    if is_in_symbols(a) and is_in_symbols(b):
        return False
    return vanishes(a - b) or None


def vanishes(value: RationalFunction) -> bool:
    """Whether the laws of exponentials, square roots and transforms reduce a value to zero."""
    top = value.field.element(value.numerator)
    positive = {x: sympy.Symbol(x.name, positive=True) for x in top.free_symbols}
    roots: dict[sympy.Expr, sympy.Symbol] = defaultdict(sympy.Dummy)
    try:
        top = top.substitute({g: normal(g.xreplace(positive)) for g in top.generators})
        top = top.substitute({g: _with_named_roots(g, roots) for g in top.generators})
    except ZeroDivisionError:
        return False
    return _vanishes_given(top, list(roots.items()))


def _with_named_roots(term: sympy.Expr, roots: dict[sympy.Expr, sympy.Symbol]) -> sympy.Expr:
    if term == sympy.I:
        return roots[sympy.S.NegativeOne]
    if term.is_Pow and term.exp.is_Rational and term.exp.q == 2:
        content, rest = term.base.as_content_primitive()
        outside, inside = sympy.sqrt(content).as_coeff_Mul()
        return (outside * roots[sympy.expand(inside**2 * rest)]) ** term.exp.p
    return term


def _vanishes_given(value: RationalFunction, roots: list[tuple[sympy.Expr, sympy.Symbol]]) -> bool:
    """With r^2 = b, a polynomial in r is even + odd r, and vanishes if both parts do."""
    if not value or not roots:
        return not value
    (square, root), *others = roots
    if root not in value.generators:
        return _vanishes_given(value, others)
    field, i = value.field, value.field.generators.index(root)
    by_power: dict[int, dict[Any, Any]] = defaultdict(dict)
    for powers, coefficient in value.numerator.terms():
        by_power[int(powers[i])][(*powers[:i], 0, *powers[i + 1 :])] = coefficient
    halves, base = [field(0), field(0)], RationalFunction.of(square)
    for power, terms in by_power.items():
        halves[power % 2] += field.element(field.ring.from_dict(terms)) * base ** (power // 2)
    return all(_vanishes_given(half, others) for half in halves)
