"""Expressions as numbers and functions, by a walk over the tree in ball arithmetic.

The precision rises wherever the terms cancel, and no exponent overflows: the hazard of a gamma
law far in its tail is as accurate as any other value.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import sympy
from flint import acb, acb_poly, arb, ctx, fmpq
from numpy.typing import NDArray

from symrel.errors import InputError, UnsupportedError
from symrel.notation.atoms import SumOverRoots
from symrel.notation.functions import (
    IN_BALLS,
)
from symrel.notation.writing.writer import plain
from symrel.powers import LargeExponent

Floats: TypeAlias = NDArray[np.float64]
_Values: TypeAlias = Mapping[sympy.Symbol, Any]
_Closure: TypeAlias = Callable[[_Values], Any]


_OPERATORS = {sympy.Add: operator.add, sympy.Mul: operator.mul, sympy.Pow: operator.pow}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {LargeExponent: operator.pos, **IN_BALLS}
_CONSTANTS: dict[sympy.Expr, Callable[[], arb]] = {
    sympy.pi: arb.pi,
    sympy.E: arb.const_e,
    sympy.oo: arb.pos_inf,
    -sympy.oo: arb.neg_inf,
    sympy.zoo: arb.nan,
    sympy.nan: arb.nan,
}


def number(expr: sympy.Expr) -> arb:
    """The finite value of a constant expression, to the working precision."""
    if expr.is_Rational:
        return arb(fmpq(expr.p, expr.q))
    _require_values(expr, set())
    (value,) = _refined(_walk(expr), [{}], _reachable(expr, ctx.prec - 24))
    if not value.is_finite():
        raise InputError(f"{plain(expr)} is not a finite real number.")
    return value


@lru_cache(maxsize=256)
def function(expr: sympy.Expr, variable: sympy.Symbol) -> Callable[[Floats], Floats]:
    """`expr` as a function of an array. It gives nan where it has no real value to be had."""
    _require_values(expr, {variable})
    closure, bits = _walk(expr), _reachable(expr, 53)

    def evaluate(points: Floats) -> Floats:
        values = _refined(closure, [{variable: arb(x)} for x in points.tolist()], bits)
        middles, radii = np.array([[*map(float, values)], [float(x.rad()) for x in values]])
        return np.where(radii <= 1e-13 * abs(middles) + 1e-30, middles, np.nan)

    return evaluate


def value_at_zero(expr: sympy.Expr, variable: sympy.Symbol) -> arb:
    """The value at 0, or where there is none the limit from above, judged at two tiny points."""
    if not (value := expr.xreplace({variable: sympy.S.Zero})).has(sympy.zoo, sympy.nan, sympy.oo):
        return number(value)
    nearer, near = (number(expr.xreplace({variable: sympy.S(10) ** -k})) for k in (300, 100))
    return nearer.sgn() * arb.pos_inf() if abs(nearer) > 2 * abs(near) else nearer.union(near)


def kinks(expr: sympy.Expr, variable: sympy.Symbol) -> set[sympy.Expr]:
    """The positive points where a step, `Abs`, `Min` or `Max` in `expr` changes its branch.

    The ends of a Gaussian bump count too, since a long step could pass over it unawares.
    """
    found: set[sympy.Expr] = set()
    for switch in _switches(expr, variable):
        if switch.free_symbols != {variable}:
            continue
        slope = switch.diff(variable) if switch.is_polynomial(variable) else variable
        if variable in slope.free_symbols:
            found.update(map(sympy.Rational, _sign_changes(function(switch, variable))))
        elif slope != 0:
            found.add(-switch.xreplace({variable: sympy.S.Zero}) / slope)
    return {point for point in found if number(point) > 0}


def _switches(expr: sympy.Expr, variable: sympy.Symbol) -> Iterator[sympy.Expr]:
    for node in expr.atoms(sympy.Heaviside, sympy.Abs):
        yield node.args[0]
    for node in expr.atoms(sympy.exp):
        if node.args[0].is_polynomial(variable):
            slope = node.args[0].diff(variable)
            if (curvature := slope.diff(variable)).is_negative:
                yield from (slope + side * 9 * sympy.sqrt(-curvature) for side in (-1, 1))
    for node in expr.atoms(sympy.Min, sympy.Max):
        yield from (a - b for i, a in enumerate(node.args) for b in node.args[:i])


def _sign_changes(switch: Callable[[Floats], Floats]) -> Iterator[float]:
    """The roots that a coarse scan finds. Step-size control has to find any others."""
    from scipy.optimize import brentq

    grid = np.geomspace(1e-9, 1e9, 500)
    signs = np.sign(switch(grid))
    yield from grid[1:-1][(signs[1:-1] == 0) & (signs[:-2] * signs[2:] < 0)].tolist()
    for i in np.flatnonzero(signs[:-1] * signs[1:] < 0):
        yield brentq(lambda x: switch(np.array([x]))[0], grid[i], grid[i + 1], xtol=1e-300)


def _require_values(expr: sympy.Expr, variables: set[sympy.Symbol]) -> None:
    if names := sorted(symbol.name for symbol in expr.free_symbols - variables):
        raise InputError(f"A number can be had only with a value for {', '.join(names)}.")


def _reachable(expr: sympy.Expr, bits: int) -> int:
    """The accuracy to ask for: no higher precision makes the quadrature any finer."""
    return min(bits, 48) if expr.has(sympy.Integral) else bits


def _refined(closure: _Closure, points: Sequence[_Values], bits: int) -> list[arb]:
    values, pending = [arb.nan()] * len(points), list(range(len(points)))
    for precision in (bits + 40, 2 * bits + 200, 4 * bits + 2000):
        with ctx.workprec(precision):
            for i in pending:
                values[i] = closure(points[i])
        if not (pending := [i for i in pending if values[i].rel_accuracy_bits() < bits]):
            break
    return values


def _walk(expr: sympy.Expr) -> _Closure:
    if expr.is_Symbol:
        return operator.itemgetter(expr)
    if expr.is_Rational:
        exact = fmpq(expr.p, expr.q)
        return lambda values: arb(exact)
    if constant := _CONSTANTS.get(expr):
        return lambda values: constant()
    if isinstance(expr, sympy.Integral):
        return _integral(expr.function, *expr.limits)
    if isinstance(expr, SumOverRoots):
        return _sum_over_roots(*expr.args)
    closure = _operation(expr)
    if expr.free_symbols:
        return closure
    at_precision = cache(lambda bits: closure({}))
    return lambda values: at_precision(ctx.prec)


def _operation(expr: sympy.Expr) -> _Closure:
    if join := _OPERATORS.get(expr.func):
        return _joined(join, [_walk(argument) for argument in expr.args])
    if (apply := _FUNCTIONS.get(expr.func)) is None:
        raise UnsupportedError(f"{plain(expr)} cannot be evaluated as a number.")
    arguments = [_walk(argument) for argument in expr.args]
    return lambda values: apply(*[argument(values) for argument in arguments])


def _joined(join: Callable[[Any, Any], Any], parts: Sequence[_Closure]) -> _Closure:
    """A sum, product or power by halves, which is far quicker than a list at each point."""
    if len(parts) == 1:
        return parts[0]
    first, second = _joined(join, parts[: len(parts) // 2]), _joined(join, parts[len(parts) // 2 :])
    return lambda values: join(first(values), second(values))


def _sum_over_roots(summand: sympy.Expr, root: sympy.Symbol, polynomial: sympy.Expr) -> _Closure:
    term = _walk(summand)
    coefficients = [_walk(c) for c in reversed(sympy.Poly(polynomial, root).all_coeffs())]

    def evaluate(values: _Values) -> Any:
        balls = acb_poly([coefficient(values) for coefficient in coefficients])
        roots = balls.roots(tol=arb(2) ** (-3 * ctx.prec // 4), maxprec=8 * ctx.prec)
        return sum((term({**values, root: r}) for r in roots), acb(0)).real

    return evaluate


def _integral(expr: sympy.Expr, *limits: tuple[sympy.Expr, ...]) -> _Closure:
    """The integral over the last of the limits, in pieces between the kinks."""
    variable, lower, upper = limits[-1][0], _walk(limits[-1][1]), _walk(limits[-1][2])
    integrand = _integral(expr, *limits[:-1]) if limits[:-1] else _walk(expr)
    turns = [_walk(turn) for turn in sorted(kinks(expr, variable))]

    known: dict[tuple[str, str, int], arb] = {}
    # A survival function is an integral with one end that moves. What lies between rungs is kept.
    is_moving = not limits[:-1] and expr.free_symbols == {variable}
    is_moving &= any(end.free_symbols for end in limits[-1][1:])

    def evaluate(values: _Values) -> arb:
        def over(start: arb, end: arb) -> arb:
            key = start.mid().repr(), end.mid().repr(), ctx.prec
            if not (is_moving and key in known):
                known[key] = _tanh_sinh(lambda x: integrand({**values, variable: x}), start, end)
            return known[key] if is_moving else known.pop(key)

        low, high = lower(values), upper(values)
        cuts = [*(turn({}) for turn in turns), *(_rungs(low, high) if is_moving else ())]
        inside = sorted((x for x in cuts if low < x < high), key=lambda x: x.mid())
        return sum((over(*piece) for piece in pairwise([low, *inside, high])), arb(0))

    return evaluate


def _rungs(low: arb, high: arb) -> Iterator[arb]:
    """Powers of 16 that reach over the finite ends. A heavy tail is smooth between them."""
    last = float(high if high.is_finite() else 16 * low)
    return (arb(16) ** k for k in range(256) if 16.0**k <= max(last, 1))


def _tanh_sinh(integrand: Callable[[arb], arb], start: arb, end: arb) -> arb:
    """Quadrature that allows a singularity at either end, and an infinite upper end."""
    if (width := end - start).is_zero():
        return arb(0)
    unit = start.max(arb(1))
    weighted, value, change = arb(0), arb(0), arb.pos_inf()
    for level in range(8):
        for share, rest, weight in _tanh_sinh_nodes(level):
            span = width if end.is_finite() else unit / rest
            slope = span if end.is_finite() else span / rest
            weighted += weight * slope * integrand(start + share * span)
        change, value = abs(weighted / 2**level - value).mid(), weighted / 2**level
        if level > 1 and not change > abs(value.mid()) * 2.0**-56:
            break
    return arb(value, change)


@cache
def _tanh_sinh_nodes(level: int) -> list[tuple[arb, arb, arb]]:
    """The nodes x in (0, 1) that a level adds, with 1 - x and their weights."""
    nodes = []
    with ctx.workprec(256):
        for k in range(-5 * 2**level, math.floor(4.5 * 2**level) + 1):
            if level == 0 or k % 2:
                u = arb(k) / 2**level
                odds = (arb.pi() * u.sinh()).exp()
                share, rest = odds / (1 + odds), 1 / (1 + odds)
                nodes.append((share, rest, arb.pi() * u.cosh() * share * rest))
    return nodes
