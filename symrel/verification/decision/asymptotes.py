"""Whether one result tends to another as some parameters tend to 0."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import mpmath
import sympy

from symrel.algebra.rational import RationalFunction
from symrel.formula.solutions import (
    Point,
    Solution,
    as_rational,
    free_symbols,
    numerical_parts,
    term_count,
    terms_of,
)
from symrel.model.model import Model
from symrel.verification.decision.points import region_of
from symrel.verification.decision.sides import is_in_symbols, values
from symrel.verification.verdict import Method

_SCALE = sympy.Dummy("scale")
_TINY = sympy.Rational(1, 10**20)
_DIGITS = 200
_MOST_TERMS = 200


def is_asymptotic(
    printed: Solution, correct: Solution, small: Collection[sympy.Symbol], model: Model
) -> tuple[bool | None, Method]:
    """Whether printed / correct tends to 1 as the small parameters tend to 0 together.

    So that 1 - 3 x is no approximation of 1 - 2 x, their slopes in that limit must agree too,
    if the printed result has one.
    """
    sloped = not free_symbols(printed).isdisjoint(small)
    a, b = (as_rational(x) if term_count(x) <= _MOST_TERMS else None for x in (printed, correct))
    if a and b and is_in_symbols(a) and is_in_symbols(b):
        a, b = (value.substitute({x: _SCALE * x for x in small}) for value in (a, b))
        return _ratio_tends_to_one(a, b) and (
            not sloped or _ratio_tends_to_one(a.diff(_SCALE), b.diff(_SCALE))
        ), "exact"
    found = None
    symbols = free_symbols(printed) | free_symbols(correct)
    region = region_of(model)
    # Whole numbers are quick to work with, and most candidates fail at the first point.
    for point in [*region.simple(symbols, 1), *region.scattered(symbols, 2, decades=0.5)]:
        if not (found := _near_the_limit(printed, correct, point, small, sloped)):
            break
    return found, "sampled"


def _ratio_tends_to_one(a: RationalFunction, b: RationalFunction) -> bool:
    try:
        return a == b or (a / b).substitute({_SCALE: sympy.S.Zero}) == 1
    except ZeroDivisionError:
        return False


def scaled(point: Point, small: Collection[sympy.Symbol], scale: sympy.Expr) -> Point:
    return {x: value * scale if x in small else value for x, value in point.items()}


def _near_the_limit(
    printed: Solution,
    correct: Solution,
    point: Point,
    small: Collection[sympy.Symbol],
    sloped: bool,
) -> bool | None:
    terms = [term for side in (printed, correct) for term in terms_of(side)]
    if (
        numerical_parts(printed)
        or numerical_parts(correct)
        or any(x.has(sympy.Integral) for x in terms)
    ):
        return None
    pairs: list[list[Any]] = []
    for multiple in (1, 2)[: 1 + sloped]:
        near = [scaled(point, small, multiple * _TINY)]
        a, b = (values(side, near, _DIGITS)[0] for side in (printed, correct))
        if a is None or b is None:
            return None
        with mpmath.workdps(_DIGITS):
            pairs.append([a.value, b.value])
            x, y = (new - old for old, new in zip(*pairs, strict=True)) if pairs[1:] else pairs[0]
            if abs(y) <= 1e6 * b.error:
                return None
            if (gap := abs(x / y - 1)) > 1e-12:
                return False if gap > 1e-2 else None
    return True
