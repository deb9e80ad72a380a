"""Proofs that a result is never negative over a range of its parameters."""

from __future__ import annotations

import random
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import flint
import sympy

from symrel.algebra.rational import Polynomial, RationalFunction
from symrel.formula.arithmetic.balls import Balls
from symrel.formula.inversion import initial_value, is_invertible
from symrel.formula.solutions import Inverse, Point, Solution, as_rational, free_symbols
from symrel.model.model import Model
from symrel.notation.names import s, t
from symrel.verification.decision.exponentials import transform_of
from symrel.verification.decision.points import region_of
from symrel.verification.decision.sides import is_in_symbols
from symrel.verification.verdict import Method

Ranges: TypeAlias = Mapping[sympy.Symbol, tuple[sympy.Expr, sympy.Expr]]
"""Open intervals. A parameter without one is positive, or a probability."""

_MOST_TERMS = 20_000
_MOST_INTERVALS = 3000
_arb: Any = flint.arb


def range_of(x: sympy.Symbol, ranges: Ranges, model: Model) -> tuple[sympy.Expr, sympy.Expr]:
    return ranges.get(
        x, (sympy.S.Zero, sympy.S.One if x in region_of(model).probabilities else sympy.oo)
    )


def proved_sign(solution: Solution, ranges: Ranges, model: Model) -> tuple[int | None, Method]:
    """1 if it is proved never negative, -1 if never positive, 0 if zero; None if nothing is.

    The method is that of the proof, or of the attempt; it is empty if none applies.
    """
    rational = as_rational(solution)
    if rational is not None and is_in_symbols(rational):
        return _of_rational(rational, ranges, model), "exact"
    start, end = range_of(t, ranges, model)
    transform = transform_of(solution) if free_symbols(solution) == {t} and end.is_finite else None
    if transform is not None and transform.generators == (s,) and is_invertible(transform):
        with flint.ctx.workprec(200):
            return _in_time(
                transform, Fraction(start.p, start.q), Fraction(end.p, end.q)
            ), "certified"
    return None, ""


def _of_rational(value: RationalFunction, ranges: Ranges, model: Model) -> int | None:
    if not value:
        return 0
    # Each range is mapped onto the positive numbers, where the signs of the terms can decide.
    onto = {}
    for x in value.generators:
        low, high = range_of(x, ranges, model)
        onto[x] = (low + high * x) / (1 + x) if high.is_finite else low + x
    sign = 1 if value.factors.constant > 0 else -1
    for polynomial, power in value.factors.powers:
        if power % 2 == 0 and power > 0:
            continue
        mapped = value.field.element(polynomial).substitute(onto)
        if (found := _of_polynomial(mapped.numerator)) is None:
            return None
        sign *= found ** abs(power)
    return sign


def _of_polynomial(polynomial: Polynomial) -> int | None:
    """The sign at all positive arguments. By Pólya, times a power of 1 + x + ... shows it."""
    ring = polynomial.context()
    used = [x for x, degree in zip(ring.gens(), polynomial.degrees(), strict=True) if degree > 0]
    homogeneous = len({sum(powers) for powers in polynomial.monoms()}) == 1
    multiplier = sum(used, ring.constant(not homogeneous))
    for _ in range(12):
        signs = {coefficient > 0 for coefficient in polynomial.coeffs()}
        if len(signs) == 1:
            return 1 if signs.pop() else -1
        if len(used) == 1 + homogeneous:
            return _by_roots(polynomial, ring.gens().index(used[0]))
        if len(polynomial) > _MOST_TERMS:
            break
        polynomial *= multiplier
    return None


def _by_roots(polynomial: Polynomial, variable: int) -> int | None:
    """In one variable, or homogeneous in two: it keeps its sign if it has no positive root."""
    coefficients = [0] * (int(polynomial.degrees()[variable]) + 1)
    for powers, coefficient in polynomial.terms():
        coefficients[powers[variable]] = coefficient
    roots: Any = flint.fmpz_poly(coefficients).complex_roots()
    if any(root.imag.is_zero() and not root.real <= 0 for root, _ in roots):
        return None
    return 1 if coefficients[-1] > 0 else -1


def _in_time(transform: RationalFunction, start: Fraction, end: Fraction) -> int | None:
    """Bisection in ball arithmetic. Near 0, the first derivative that is not 0 there decides."""
    transforms = [transform]
    while len(transforms) < 3 or not any(map(initial_value, transforms[:-1])):
        transforms.append(transforms[-1] * s - initial_value(transforms[-1]))
    first = next(k for k, f in enumerate(transforms) if initial_value(f))
    balls = Balls()
    programs = [balls.inverse(Inverse(f, t)) if f else None for f in transforms]

    def value(order: int, time: Any) -> Any:
        program = programs[order]
        return program(balls.place({}).binding({t: flint.acb(time)})).real if program else _arb(0)

    signs: set[int] = set()
    pending = [(start, end)]
    for _ in range(_MOST_INTERVALS):
        if not pending or len(signs) > 1:
            return signs.pop() if len(signs) == 1 else None
        a, b = pending.pop()
        low, high = (_arb(flint.fmpq(x.numerator, x.denominator)) for x in (a, b))
        whole, middle, order = low.union(high), (low + high) / 2, first * (a == 0)
        bound = value(order, middle) + value(order + 1, whole) * (whole - middle)
        if bound > 0 or bound < 0 or (bound := value(order, whole)) > 0 or bound < 0:
            signs.add(1 if bound > 0 else -1)
        else:
            pending += [(a, (a + b) / 2), ((a + b) / 2, b)]
    return None


def grid(x: sympy.Symbol, ranges: Ranges, model: Model) -> list[sympy.Expr]:
    """Increasing values of one parameter, inside its range."""
    low, high = range_of(x, ranges, model)
    if high.is_finite:
        steps = [sympy.Rational(k, 1000) for k in (1, 2, 5, 10, *range(20, 1000, 20), 999)]
        steps += [1 - sympy.Rational(1, 10**n) for n in (5, 7)]
        return [low + (high - low) * step for step in steps]
    return [low + m * sympy.Rational(10) ** n for n in range(-4, 5) for m in (1, 2, 5)]


def samples(
    symbols: Collection[sympy.Symbol], ranges: Ranges, model: Model, count: int
) -> list[Point]:
    """Admissible points inside the ranges; the first is in the middle of each."""
    chance, grids = random.Random(4), {x: grid(x, ranges, model) for x in symbols}
    fresh = {*symbols}

    def draw(x: sympy.Symbol, small: bool) -> sympy.Expr:
        choices = grids.get(x) or [sympy.Rational(k, 10 if small else 1) for k in range(1, 10)]
        if x in fresh:
            fresh.remove(x)
            return (
                min(choices, key=lambda value: abs(value - 1)) if choices[-1] > 1 else choices[28]
            )
        return chance.choice(choices)

    return region_of(model).drawn(symbols, count, draw)
