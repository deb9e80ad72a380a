"""Evaluation in NumPy floats that carry a bound on their own relative error."""

from __future__ import annotations

import operator
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import flint
import numpy as np
import sympy

from symrel.formula.arithmetic.balls import Balls
from symrel.formula.arithmetic.poles import PartialFractions
from symrel.formula.arithmetic.program import Compiler, Place, Program
from symrel.formula.inversion import closed_form, pole_factors
from symrel.notation.names import s

if TYPE_CHECKING:
    from symrel.formula.solutions import Inverse

_ROUNDING = 2.0**-53
_TINY, _HUGE = 1e-300, 1e300
# One exact inversion takes about a millisecond; past this many, the closed form is quicker.
_FEW_RATE_SETS = 50


@dataclass(slots=True)
class Tracked:
    """A float or an array with a first-order bound on its relative error.

    While nothing is subtracted the bound is one number for the whole array, and costs nothing.
    Operations expect `np.errstate(all="ignore", over="raise", under="raise")`.
    """

    value: Any
    error: Any
    non_negative: bool

    def __add__(self, other: Tracked) -> Tracked:
        if self.non_negative and other.non_negative:
            error = np.maximum(self.error, other.error)
            return _rounded(operator.add, self.value, other.value, error, True)
        total = _rounded(operator.add, self.value, other.value, 0.0, False)
        with np.errstate(all="ignore"):
            spread = abs(self.value) * self.error + abs(other.value) * other.error
            total.error = total.error + np.where(spread == 0, 0.0, spread / abs(total.value))
        return total

    def __mul__(self, other: Tracked) -> Tracked:
        if np.ndim(self.value) == 0 and self.value == 1 and np.all(self.error == 0):
            return other
        return self._scaled(operator.mul, other)

    def __truediv__(self, other: Tracked) -> Tracked:
        return self._scaled(operator.truediv, other)

    def __pow__(self, power: int) -> Tracked:
        error = abs(power) * self.error + _ROUNDING
        return _rounded(operator.pow, self.value, power, error, self.non_negative or power % 2 == 0)

    def _scaled(self, operation: Callable[[Any, Any], Any], other: Tracked) -> Tracked:
        sign = self.non_negative and other.non_negative
        return _rounded(operation, self.value, other.value, self.error + other.error, sign)


def _rounded(operation: Callable[..., Any], a: Any, b: Any, error: Any, sign: bool) -> Tracked:
    try:
        return Tracked(operation(a, b), error + _ROUNDING, sign)
    except FloatingPointError:
        with np.errstate(all="ignore"):
            value = operation(a, b)
        in_range = (abs(value) > _TINY) & (abs(value) < _HUGE)
        return Tracked(np.where(in_range, value, np.nan), error + _ROUNDING, sign)


_UNKNOWN = Tracked(np.float64("nan"), np.inf, False)

# Each function with its condition number |x f'(x) / f(x)|, and whether it is never negative.
_FUNCTIONS: dict[Any, tuple[Any, Callable[[Any, Any], Any], bool]] = {
    sympy.exp: (np.exp, lambda x, y: abs(x), True),
    sympy.log: (np.log, lambda x, y: 1 / abs(y), False),
    sympy.sin: (np.sin, lambda x, y: abs(x / y), False),
    sympy.cos: (np.cos, lambda x, y: abs(x / y), False),
}


class Floats(Compiler):
    """Whatever cannot be had to a known accuracy here comes out as nan, for balls to redo."""

    def __init__(self, varying: Collection[sympy.Symbol]) -> None:
        self.varying = varying

    def constant(self, value: flint.fmpq) -> Tracked:
        top, bottom = int(value.p), int(value.q)
        if abs(top.bit_length() - bottom.bit_length()) > 990:
            return _UNKNOWN
        exact = bottom == 1 and top.bit_length() <= 53
        return Tracked(np.float64(top / bottom), 0.0 if exact else _ROUNDING, top >= 0)

    def function(self, expr: sympy.Expr, bound: Collection[sympy.Expr]) -> Program:
        if expr.is_NumberSymbol:
            return lambda place: Tracked(np.float64(expr), _ROUNDING, True)
        if expr.is_Pow:
            base, exponent = (self.expression(argument, bound) for argument in expr.args)
            return lambda place: _apply(sympy.exp, _apply(sympy.log, base(place)) * exponent(place))
        if expr.func in _FUNCTIONS:
            argument = self.expression(expr.args[0], bound)
            return lambda place: _apply(expr.func, argument(place))
        return lambda place: _UNKNOWN

    def inverse(self, solution: Inverse) -> Program:
        symbols = sorted(solution.transform.free_symbols - {s}, key=str)
        time, fractions = (
            self.expression(solution.time),
            Balls().partial_fractions(solution.transform),
        )

        @cache
        def explicit() -> Program | None:
            simple = all(degree <= 2 for _, degree, _ in pole_factors(solution.transform))
            return self.expression(closed_form(solution)) if simple else None

        def run(place: Place) -> Tracked:
            at = time(place)
            times, errors, *rates = np.broadcast_arrays(
                np.atleast_1d(at.value), at.error, *(place.values[x].value for x in symbols)
            )
            rows = np.column_stack([np.zeros(len(times)), *rates])
            varied = any(x in self.varying for x in symbols)
            sets, which = np.unique(rows if varied else rows[:1], axis=0, return_inverse=True)
            if len(sets) > _FEW_RATE_SETS and (program := explicit()):
                result: Tracked = program(place)
                return result
            total = Tracked(np.full(len(times), np.nan), np.zeros(len(times)), False)
            for i in np.flatnonzero(np.isfinite(sets).all(axis=1)):
                chosen = which.ravel() == i if varied else slice(None)
                point = dict(zip(symbols, map(sympy.Rational, sets[i, 1:].tolist()), strict=True))
                try:
                    sums = _exponential_sum(fractions(point), times[chosen], errors[chosen])
                except ZeroDivisionError:
                    continue
                total.value[chosen], total.error[chosen] = sums
            return total

        return run


def _apply(function: Any, x: Tracked) -> Tracked:
    apply, condition, sign = _FUNCTIONS[function]
    result = _rounded(lambda value, _: apply(value), x.value, None, _ROUNDING, sign)
    with np.errstate(all="ignore"):
        result.error = result.error + condition(x.value, result.value) * x.error
    return result


def _exponential_sum(fractions: PartialFractions, times: Any, time_error: Any) -> tuple[Any, Any]:
    """A time function's values, and the relative error that cancellation leaves in them."""
    with flint.ctx.workprec(256):
        poles = fractions.poles()
    total, spread = np.zeros(len(times)), np.full(len(times), _TINY)
    with np.errstate(all="ignore"):
        for pole in poles:
            root = complex(pole.root)
            exponent = (root if root.imag else root.real) * times
            growth = np.exp(exponent)
            for k, c in enumerate(pole.coefficients):
                shape = times**k * growth
                total += (complex(c) * shape).real
                slips = (abs(exponent) + k) * (time_error + 2 * _ROUNDING) + 8 * _ROUNDING
                spread += (abs(shape) + _TINY * times**k) * (float(abs(c)) * slips + float(c.rad()))
        return total, spread / abs(total)
