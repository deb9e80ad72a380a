"""What is compared, and its values with their errors.

An operand is a function from a model to a solution, so that it can be asked again once laws or
parameters have been fixed.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import flint
import mpmath
import sympy

from symrel import runtime
from symrel.errors import InputError
from symrel.estimate import SAFETY, Estimate
from symrel.estimate import below as below
from symrel.estimate import safe_error as safe_error
from symrel.formula.evaluation import Evaluator
from symrel.formula.solutions import (
    Numerical,
    Point,
    Solution,
    free_symbols,
)
from symrel.formula.solutions import is_costly as is_costly
from symrel.model.model import Model
from symrel.model.variants import fixed
from symrel.notation.atoms import Measure, MeasureAtom
from symrel.notation.names import s, t
from symrel.solve.measure_expressions import solve_by_numbers, solve_expression

Operand: TypeAlias = Callable[[Model], Solution]
MeasureSource: TypeAlias = Callable[[sympy.Expr], Operand]
"""What gives the measures in an expression: the model (`operand`), or earlier printed claims."""

_FAR = 1 << 16
"""Bits of magnitude past which a value is not written out as a fraction."""


@dataclass(frozen=True)
class _InMeasures:
    expr: sympy.Expr

    def __call__(self, model: Model) -> Solution:
        return solve_expression(model, self.expr)


def operand(expr: sympy.Expr) -> Operand:
    """An expression in a model's measures and parameters."""
    return _InMeasures(expr)


def by_numbers(source: Operand) -> Operand | None:
    """An operand with its measures left to the numeric path; None if it names no measure."""
    if isinstance(source, _InMeasures) and source.expr.has(MeasureAtom):
        return partial(solve_expression, expr=source.expr, path=_remembering)
    return None


def _remembering(model: Model, measure: Measure) -> Numerical:
    """A paper's claims are tried at one point, and use the same measures again and again."""
    solution = solve_by_numbers(model, measure)
    known: dict[tuple[object, ...], Estimate] = {}

    def evaluate(points: Sequence[Point], digits: int) -> list[Estimate]:
        keys = [(digits, *(point[x] for x in solution.parameters)) for point in points]
        # New points go in one call, where one integration may serve them all.
        if new := {key: point for key, point in zip(keys, points, strict=True) if key not in known}:
            known.update(zip(new, solution.evaluate([*new.values()], digits), strict=True))
        return [known[key] for key in keys]

    return replace(solution, evaluate=evaluate)


def names_in(source: Operand, model: Model) -> set[sympy.Symbol]:
    """The symbols that an operand brings to a model, such as costs."""
    if isinstance(source, _InMeasures):
        return set(model.written_out(source.expr).free_symbols)
    return free_symbols(source(model))


def symbols_of(*solutions: Solution) -> set[sympy.Symbol]:
    return {x for solution in solutions for x in free_symbols(solution)}


@lru_cache(maxsize=64)
def at_any_time(model: Model) -> Model:
    """A model with t and s left open."""
    kept = {name: value for name, value in model.fixed.items() if name not in ("t", "s")}
    return model if len(kept) == len(model.fixed) else replace(model, fixed=kept)


_evaluator = lru_cache(maxsize=64)(Evaluator)


def values(solution: Solution, points: Sequence[Point], digits: int) -> list[Estimate | None]:
    """The value at each point; None where it is undefined or not real."""
    evaluator = _evaluator(solution)

    def at(some: Sequence[Point]) -> list[Estimate | None]:
        try:
            return [*evaluator(some, digits)]
        except (ZeroDivisionError, InputError):
            return [None] if len(some) == 1 else [at([point])[0] for point in some]

    return at(points)


class ValuePair(NamedTuple):
    point: Point
    printed: Estimate
    correct: Estimate


def value_pairs(
    printed: Solution, correct: Solution, points: Sequence[Point], digits: int
) -> list[ValuePair]:
    """The values at those points where both have one."""
    rows = zip(points, *(values(x, points, digits) for x in (printed, correct)), strict=True)
    return [ValuePair(point, a, b) for point, a, b in rows if a and b]


def at_rates(model: Model, point: Point) -> Model:
    """A model with all of a point fixed but t and s."""
    return fixed(model, {x: value for x, value in point.items() if x not in (s, t)})


def derived_values(
    source: Operand, model: Model, points: Sequence[Point], digits: int
) -> list[Estimate | None]:
    """Its values, derived anew for each set of rates, so that any may be 0 or a size."""
    groups: dict[Model, dict[int, Point]] = {}
    for i, point in enumerate(points):
        groups.setdefault(at_rates(model, point), {})[i] = point
    found: dict[int, Estimate | None] = {}
    for numeric, group in groups.items():
        runtime.report_progress("Evaluating", len(found), len(points))
        try:
            found.update(
                zip(group, values(source(numeric), [*group.values()], digits), strict=True)
            )
        except ZeroDivisionError:
            found.update(dict.fromkeys(group))
    return [found[i] for i in range(len(points))]


class Enclosure(NamedTuple):
    """An interval that holds a value. Its ends are floats only where they are infinite."""

    low: Fraction | float
    high: Fraction | float

    @staticmethod
    def of(estimate: Estimate) -> Enclosure:
        if mpmath.isinf(estimate.value):
            return Enclosure(float(estimate.value), float(estimate.value))
        value, error = _enclosed(estimate.value), _enclosed(estimate.error).high
        if isinstance(error, float):
            return Enclosure(-error, error)
        error *= 1 if estimate.certified else SAFETY
        # An infinite end stays apart: adding a vast fraction to a float would overflow.
        low = value.low if isinstance(value.low, float) else value.low - error
        high = value.high if isinstance(value.high, float) else value.high + error
        return Enclosure(low, high)

    @staticmethod
    def exactly(value: sympy.Rational) -> Enclosure:
        return Enclosure(Fraction(value.p, value.q), Fraction(value.p, value.q))

    def apart_from(self, other: Enclosure) -> bool:
        return self.high < other.low or other.high < self.low


def _enclosed(value: Any) -> Enclosure:
    value = mpmath.mpmathify(value)
    if not mpmath.isfinite(value):
        return Enclosure(-float("inf"), float("inf"))
    if value and abs(size := mpmath.mag(value)) > _FAR:
        ends = (Fraction(0), Fraction(1, 2**_FAR)) if size < 0 else (2 ** (_FAR - 2), float("inf"))
        return Enclosure(*ends) if value > 0 else Enclosure(-ends[1], -ends[0])
    exact = Fraction(*map(int, mpmath.libmp.to_rational(value._mpf_)))
    return Enclosure(exact, exact)


def real_ball(value: Fraction) -> Any:
    return flint.arb(flint.fmpq(value.numerator, value.denominator))


def apart(first: Estimate | None, second: Estimate | None) -> bool:
    """Whether two values differ by more than their errors."""
    return bool(first and second and Enclosure.of(first).apart_from(Enclosure.of(second)))


def relative_gap(first: Estimate, second: Estimate) -> Any:
    """The difference of two values over the larger, as an `mpmath.mpf`."""
    if first.value == second.value:
        return mpmath.mpf(0)
    if mpmath.isinf(first.value) or mpmath.isinf(second.value):
        return mpmath.mpf(1)
    return abs(first.value - second.value) / max(abs(first.value), abs(second.value))


def told_apart(first: Estimate, second: Estimate) -> tuple[str, str]:
    """Two values, with enough digits to show that they differ."""
    gap = relative_gap(first, second)
    digits = max(6, 3 - int(mpmath.log10(gap))) if gap else 6
    return first.text(digits), second.text(digits)
