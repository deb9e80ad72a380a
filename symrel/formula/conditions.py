"""The points at which a closed form holds."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import flint
import sympy

from symrel.formula.arithmetic.balls import Balls
from symrel.formula.solutions import Point
from symrel.notation.names import t


class Conditions:
    """The rates and probabilities that a derivation took to be positive.

    Where one of them is 0 the chain may fall apart, and the closed form need not be the answer
    even if it is finite there. Such a point is derived anew.
    """

    def __init__(self, weights: Iterable[sympy.Expr] = ()) -> None:
        self._weights = weights

    @cached_property
    def _split(self) -> tuple[frozenset[sympy.Symbol], list[sympy.Expr]]:
        symbols, doubtful = set(), []
        for weight in set(self._weights):
            symbols |= weight.free_symbols - {t}
            # Of the rates that vary with time, a law's hazard is positive but not plainly so.
            is_simple = t not in weight.free_symbols or weight.is_rational_function(t)
            if weight.free_symbols and is_simple and not plainly_positive(weight):
                doubtful.append(weight)
        return frozenset(symbols), doubtful

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return self._split[0]

    def doubtful(self, given: Iterable[sympy.Symbol]) -> list[sympy.Expr]:
        """The weights in the given symbols, such as 1 - c, that positive values can make 0."""
        known = set(given)
        return [weight for weight in self._split[1] if weight.free_symbols <= known]

    def broken_by(self, point: Point) -> dict[sympy.Symbol, sympy.Expr]:
        """The values in a point that may make a weight vanish; empty where the formula holds."""
        culprits = {x for x, value in point.items() if x in self.symbols and value == 0}
        for weight in self.doubtful(point):
            if not ball_at(weight, point) > 0:
                culprits |= weight.free_symbols
        return {x: point[x] for x in culprits}


def ball_at(weight: sympy.Expr, point: Point) -> Any:
    """A ball around the value, or NaN if it is not real. An exact power could take hours."""
    balls = Balls()
    with flint.ctx.workprec(128):
        value = balls.expression(weight)(balls.place(point))
    return value.real if 0 in value.imag else flint.arb.nan()


def plainly_positive(expr: sympy.Expr) -> bool:
    """Whether the expression is seen to be positive wherever its symbols are."""
    if expr.is_Add or expr.is_Mul:
        return all(map(plainly_positive, expr.args))
    if expr.is_Pow:
        return plainly_positive(expr.base)
    return bool(expr.is_Symbol or expr.func is sympy.exp or (expr.is_number and expr.is_positive))
