"""Whether one result tends to another as some parameters tend to 0."""

from __future__ import annotations

from collections.abc import Collection

import mpmath
import sympy

from symrel.algebra.rational import RationalFunction
from symrel.formula.solutions import Point, Solution, as_rational, free_symbols
from symrel.model.model import Model
from symrel.verification.decision.points import region_of
from symrel.verification.decision.sides import values
from symrel.verification.verdict import Method

_SCALE = sympy.Dummy("scale")
_TINY = sympy.Rational(1, 10**30)
_DIGITS = 200


def is_asymptotic(
    printed: Solution, correct: Solution, small: Collection[sympy.Symbol], model: Model
) -> tuple[bool | None, Method]:
    """Whether printed / correct tends to 1 as the small parameters tend to 0 together.

    So that 1 - 3 x is no approximation of 1 - 2 x, their slopes in that limit must agree too,
    if the printed result has one.
    """
    sloped = not free_symbols(printed).isdisjoint(small)
    a, b = as_rational(printed), as_rational(correct)
    if a is not None and b is not None and all(g.is_Symbol for g in a.generators + b.generators):
        a, b = (x.substitute({name: _SCALE * name for name in small}) for x in (a, b))
        pairs = [(a, b), (a.diff(_SCALE), b.diff(_SCALE))][: 1 + sloped]
        return all(_ratio_tends_to_one(*pair) for pair in pairs), "exact"
    symbols = free_symbols(printed) | free_symbols(correct)
    found = {
        _near_the_limit(printed, correct, point, small, sloped)
        for point in region_of(model).scattered(symbols, 3, decades=0.5)
    }
    return False if False in found else True if found == {True} else None, "sampled"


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
    points = [scaled(point, small, k * _TINY) for k in (1, 2)]
    if not all(x and x.certified for side in (printed, correct) for x in values(side, [point], 5)):
        return None
    found = [x for side in (printed, correct) for x in values(side, points, _DIGITS) if x]
    if len(found) < 4:
        return None
    with mpmath.workdps(_DIGITS):
        a1, a2, b1, b2 = (estimate.value for estimate in found)
        pairs = [(a1, b1), (a2 - a1, b2 - b1)][: 1 + sloped]
        if any(abs(b) <= 1e6 * (found[2].error + found[3].error) for _, b in pairs):
            return None
        worst = max(abs(a / b - 1) for a, b in pairs)
    return True if worst < 1e-12 else False if worst > 1e-2 else None
