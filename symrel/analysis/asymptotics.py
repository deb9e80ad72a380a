"""The leading term of a measure as some rates tend to 0 together."""

from __future__ import annotations

from collections.abc import Sequence

import sympy

from symrel.algebra.rational import Polynomial, RationalFunction
from symrel.analysis.calculus import laplace_transform
from symrel.errors import UnsupportedError
from symrel.formula.inversion import is_invertible
from symrel.formula.solutions import (
    Explicit,
    Inverse,
    Solution,
    as_rational,
    free_symbols,
    is_infinite,
)
from symrel.notation.names import s, t

_SCALE = sympy.Dummy("epsilon")
_HIGHEST_ORDER = 12


def leading_term(solution: Solution, small: Sequence[sympy.Symbol]) -> Solution:
    """The lowest-order term in e of the solution with each small rate x replaced by e x.

    A time function is expanded through its transform, in which small t means small 1/s.
    """
    if isinstance(solution, Explicit) and is_infinite(solution.expr):
        return solution
    if (rational := as_rational(solution)) is not None:
        return _leading(rational, small)
    transform = laplace_transform(solution) if t in free_symbols(solution) else None
    if transform is not None:
        if t in small:
            leading = _leading(transform.substitute({s: 1 / t}), small).substitute({t: 1 / s})
        else:
            leading = _leading(transform, small)
        if is_invertible(leading):
            return Inverse(leading, t)
    raise UnsupportedError(
        "A leading term can be had only for a closed form, or a sum of time functions that stay "
        "smooth as the rates tend to 0."
    )


def _leading(value: RationalFunction, small: Sequence[sympy.Symbol]) -> RationalFunction:
    scaled = {g: g.xreplace({x: _SCALE * x for x in small}) for g in value.generators}
    curved = [g for g, image in scaled.items() if image != g and not g.is_Symbol]
    if not value:
        return value
    if any(generator.has(sympy.Integral) for generator in curved):
        raise UnsupportedError(
            "The leading term of an integral is not known. Leave the law general: "
            "the result is then in its moments."
        )
    for order in range(1, _HIGHEST_ORDER + 1):
        images = {**scaled, **{g: _taylor(scaled[g], order) for g in curved}}
        (i, top), (j, bottom) = (
            _lowest(value.field.element(part).substitute(images))
            for part in (value.numerator, value.denominator)
        )
        # Only the terms up to the order of the series are exact.
        if not curved or max(i, j) <= order:
            return top / bottom
    raise UnsupportedError(f"No term up to order {_HIGHEST_ORDER} leads.")


def _taylor(expr: sympy.Expr, order: int) -> sympy.Expr:
    series = sympy.S.Zero
    for n in range(order + 1):
        coefficient = expr.xreplace({_SCALE: sympy.S.Zero})
        if coefficient.has(sympy.zoo, sympy.nan, sympy.oo, sympy.Derivative, sympy.DiracDelta):
            raise UnsupportedError("The result has no power series in these rates at 0.")
        series += coefficient * _SCALE**n
        expr = expr.diff(_SCALE) / (n + 1)
    return series


def _lowest(value: RationalFunction) -> tuple[float, RationalFunction]:
    """The order and coefficient of the lowest power of the scale, which only the numerator has."""
    field = value.field
    if not value or _SCALE not in field.generators:
        return 0 if value else float("inf"), value
    i = field.generators.index(_SCALE)
    order = min(int(powers[i]) for powers in value.numerator.monoms())
    lowest: Polynomial = (value.numerator / field.variables[_SCALE] ** order).subs({i: 0})
    return order, field.quotient(lowest, value.denominator)
