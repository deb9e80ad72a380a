"""Derivatives, integrals, limits and leading terms of solutions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import factorial

import mpmath
import sympy

from symrel import limits, runtime
from symrel.algebra.rational import Field, Polynomial, RationalFunction
from symrel.algebra.steps import Definitions
from symrel.errors import LimitError, ModelError, UnsupportedError
from symrel.estimate import Estimate
from symrel.formula.evaluation import estimate, plainly_positive
from symrel.formula.inversion import closed_form, initial_value, is_invertible, powers_of_s
from symrel.formula.solutions import (
    Combination,
    Explicit,
    Inverse,
    Numerical,
    Point,
    Solution,
    Steps,
    as_expr,
    as_one_step,
    as_rational,
    free_symbols,
    is_infinite,
    numerical_parts,
    stepwise_parts,
    substitute,
    terms_of,
)
from symrel.notation.atoms import LawName, Sensitivity, SumOverRoots
from symrel.notation.convert import from_sympy
from symrel.notation.names import s, t, unused
from symrel.notation.writing.writer import plain

_MOST_PAIRS_OF_TERMS = 20_000_000
"""In a few variables, products stay short. In more, so many take seconds and fill megabytes."""


def derivative(solution: Solution, x: sympy.Symbol) -> Solution:
    """d solution / dx: a closed form if the solution is one, unless it takes new functions."""
    slope = _derivative(solution, x)
    try:
        for term in terms_of(slope):
            if term.has(sympy.Function):
                from_sympy(term)
    except UnsupportedError:  # as for a gamma law's shape, or the jump at a deterministic time
        values = Numerical(
            frozenset(free_symbols(solution)),
            lambda points, digits: estimate(solution, points, digits + 15),
            "This derivative cannot be written in the usual functions.",
            frozenset(law for term in terms_of(solution) for law in term.atoms(LawName)),
        )
        return _differences(values, x, divisions=64 if numerical_parts(solution) else 2**30)
    return slope


def _derivative(solution: Solution, x: sympy.Symbol) -> Solution:
    if x not in free_symbols(solution):
        if isinstance(solution, Explicit) and is_infinite(solution.expr):
            raise UnsupportedError("The measure is infinite, so it has no derivative.")
        return RationalFunction.of(sympy.S.Zero)
    match solution:
        case RationalFunction():
            return solution.diff(x)
        case Steps(definitions, expand):
            unreduced = partial(_by_quotient_rule, solution, x)
            return Steps.ending_in(definitions.derivative(x), lambda: expand().diff(x), unreduced)
        case Explicit(expr):
            return Explicit(expr.diff(x))
        case Inverse(transform, time):
            slope = transform * s - initial_value(transform)
            if t in time.diff(x).free_symbols:
                return Explicit(closed_form(solution).diff(x))
            return Inverse(transform.diff(x) + slope * time.diff(x), time)
        case Numerical():
            return _differences(solution, x)
        case Combination(expr, parts):
            # The parts stand aside as symbols, since a key such as AtTime(A, T) may hold x.
            stand_ins = {key: sympy.Dummy() for key in parts}
            outer, slopes = expr.xreplace(stand_ins), {}
            total = outer.diff(x)
            for key, part in parts.items():
                if x in free_symbols(part):
                    slopes[Sensitivity(key, x)] = derivative(part, x)
                    total += outer.diff(stand_ins[key]) * Sensitivity(key, x)
            return combination(
                total.xreplace({dummy: key for key, dummy in stand_ins.items()}),
                {**parts, **slopes},
            )


def is_too_long_to_square(quotient: RationalFunction) -> bool:
    """Whether its derivative, multiplied out, would be many times longer than itself."""
    pairs = len(quotient.denominator) * quotient.size
    return len(quotient.generators) > 3 and pairs > _MOST_PAIRS_OF_TERMS


def _by_quotient_rule(steps: Steps, x: sympy.Symbol) -> Solution | None:
    whole = steps.in_polynomials()
    if isinstance(whole, RationalFunction) and is_too_long_to_square(whole):
        top, bottom = sympy.symbols("#N #D")
        sides = {top: whole.numerator, bottom: whole.denominator}
        whole = Combination(top / bottom, {k: whole.field.element(p) for k, p in sides.items()})
    return None if whole is None else _derivative(whole, x)


def combination(expr: sympy.Expr, parts: dict[sympy.Expr, Solution]) -> Solution:
    """The simplest solution for an expression in parts, of which it may use only some."""
    if expr in parts:
        return parts[expr]
    stand_ins = {key: sympy.Dummy() for key in parts}
    outer = expr.xreplace(stand_ins)
    if used := {key: part for key, part in parts.items() if outer.has(stand_ins[key])}:
        return Combination(expr, used)
    return (
        Explicit(expr) if t in expr.free_symbols or is_infinite(expr) else RationalFunction.of(expr)
    )


def _differences(solution: Numerical, x: sympy.Symbol, divisions: int = 64) -> Numerical:
    """Richardson's extrapolation of one-sided differences: forward, if the model allows it."""
    levels = 5

    def evaluate(points: Sequence[Point], digits: int) -> list[Estimate]:
        try:
            return one_sided(points, digits, 1)
        except ModelError:  # as where a probability would pass 1
            if len(points) > 1:
                return [evaluate([point], digits)[0] for point in points]
            return one_sided(points, digits, -1)

    def one_sided(points: Sequence[Point], digits: int, side: int) -> list[Estimate]:
        steps = [
            [(point[x] or 1) * sympy.Rational(side, divisions << k) for k in range(levels)]
            for point in points
        ]
        moved = [
            {**point, x: point[x] + step}
            for point, row in zip(points, steps, strict=True)
            for step in (0, *row)
        ]
        values = iter(solution.evaluate(moved, digits))
        with mpmath.workdps(digits + 15):
            return [_extrapolate(row, [next(values) for _ in range(levels + 1)]) for row in steps]

    return replace(solution, evaluate=evaluate)


def _extrapolate(steps: list[sympy.Expr], values: list[Estimate]) -> Estimate:
    base, *shifted = values
    widths = [mpmath.mpf(step.evalf(mpmath.mp.dps)) for step in steps]
    column = [(value.value - base.value) / h for value, h in zip(shifted, widths, strict=True)]
    for order in range(1, len(steps)):
        previous = column
        column = [b + (b - a) / (2**order - 1) for a, b in pairwise(column)]
    noise = 16 * max(value.error for value in values) / abs(widths[-1])
    error = abs(previous[1] - previous[0]) + noise
    return Estimate(column[0], error, f"{base.method}, differenced")


def integral(solution: Solution) -> Solution:
    """The integral over time from 0 to t."""
    if (transform := laplace_transform(solution)) is not None:
        return Inverse(transform / s, t)
    if (expr := as_expr(solution)) is None:
        raise UnsupportedError(
            "This integrand has no closed form. Its integral can be had only if it is a sum of "
            "measures with constant coefficients."
        )
    u = sympy.Symbol(unused("uvx", {x.name for x in expr.atoms(sympy.Symbol)}))
    return Explicit(sympy.Integral(expr.xreplace({t: u}), (u, 0, t)))


def final_value(solution: Solution, written: sympy.Expr) -> Solution:
    """The limit as t grows, which is that of s F(s) at 0 if nothing grows exponentially.

    No measure does, so only the exponentials in the expression as it was `written` can.
    """
    slopes = [term.args[0].diff(t) for term in written.atoms(sympy.exp)]
    fading = all(slope == 0 or plainly_positive(-slope) for slope in slopes)
    if not fading or (transform := laplace_transform(solution)) is None:
        raise UnsupportedError("The limit of this function of time cannot be had.")
    top, bottom = (powers_of_s(transform, p) for p in (transform.numerator, transform.denominator))
    order = next(k for k, coefficient in enumerate(bottom) if coefficient)
    if order < 2:
        return top[0] / bottom[1] if order else transform.field(0)
    slope = (top[0] / bottom[order]).to_sympy()
    return Explicit(sympy.oo if plainly_positive(slope) else sympy.oo * slope)


def limit(solution: Solution, x: sympy.Symbol, point: sympy.Expr) -> Solution:
    """The limit as x tends to a point: from above at 0, and otherwise from below."""
    if x in point.free_symbols:  # a change of variable, as from s to s + a
        return substitute(solution, {x: point})
    if x not in free_symbols(solution):
        return solution
    moved = 1 / x if point == sympy.oo else point - x
    near = substitute(solution, {x: moved}) if point else solution
    try:
        leading = leading_term(near, [x])
    except (UnsupportedError, ZeroDivisionError):
        return _elementary_limit(near, x, point)
    try:
        if isinstance(leading, Inverse) and x == t:
            leading = RationalFunction.of(closed_form(leading))
        if isinstance(leading, Inverse):
            return Inverse(leading.transform.substitute({x: sympy.S.Zero}), leading.time)
        return substitute(leading, {x: sympy.S.Zero})
    except ZeroDivisionError:
        if isinstance(leading, RationalFunction) and plainly_positive(leading.to_sympy()):
            return Explicit(sympy.oo)
        givens = leading.definitions.givens.values() if isinstance(leading, Steps) else ()
        if givens and all(plainly_positive(given.to_sympy()) for given in givens):
            return Explicit(sympy.oo)
        raise


def _elementary_limit(near: Solution, x: sympy.Symbol, point: sympy.Expr) -> Solution:
    """The limit at 0 of a formula that has no power series there, such as exp(-1/x)."""
    expr = as_expr(near)
    if expr is not None and not expr.has(LawName, sympy.Integral, SumOverRoots):
        positive = {y: sympy.Dummy(positive=True) for y in expr.free_symbols}
        with suppress(NotImplementedError, ValueError):
            found = sympy.limit(expr.xreplace(positive), positive[x], 0)
            if not found.has(sympy.Limit, sympy.AccumBounds, sympy.nan, sympy.zoo, sympy.sign):
                return combination(found.xreplace({v: y for y, v in positive.items()}), {})
    raise UnsupportedError(f"The limit as {x} tends to {plain(point)} cannot be had.")


def laplace_transform(solution: Solution) -> RationalFunction | None:
    """The transform of a sum of terms c t^n exp(a t) f(t), where each f has a rational one."""
    if s in free_symbols(solution):
        return None
    if t not in free_symbols(solution):
        constant = as_rational(solution)
        return None if constant is None else constant / s
    match solution:
        case Inverse(transform, time) if time == t:
            return transform
        case RationalFunction():
            return _transform_of(solution.to_sympy(), {})
        case Explicit(expr):
            return _transform_of(expr, {})
        case Combination(expr, parts):
            stand_ins = {key: sympy.Dummy() for key in parts}
            varying = {key for key, part in parts.items() if t in free_symbols(part)}
            constants = {key: as_expr(parts[key]) for key in parts.keys() - varying}
            if None not in constants.values():
                outer = expr.xreplace({**stand_ins, **constants})
                return _transform_of(outer, {stand_ins[key]: parts[key] for key in varying})
    return None


def _transform_of(expr: sympy.Expr, parts: dict[sympy.Expr, Solution]) -> RationalFunction | None:
    total = RationalFunction.of(sympy.S.Zero)
    for term in sympy.Add.make_args(sympy.expand_mul(expr, deep=False)):
        constant, varying = term.as_independent(t, *parts, as_Add=False)
        inner, others = sympy.sift(sympy.Mul.make_args(varying), parts.__contains__, binary=True)
        if len(inner) > 1:
            return None
        transform = laplace_transform(parts[inner[0]]) if inner else RationalFunction.of(1 / s)
        for factor in others:
            transform = None if transform is None else _multiplied(transform, factor, parts)
        if transform is None:
            return None
        total += transform * constant
    return total


def _multiplied(
    transform: RationalFunction, factor: sympy.Expr, parts: dict[sympy.Expr, Solution]
) -> RationalFunction | None:
    """The transform of f times exp(a t + b), which shifts s, or times t^n, which differentiates."""
    base, exponent = factor.as_base_exp()
    if factor == 1:
        return transform
    if base == t and exponent.is_Integer and exponent > 0:
        for _ in range(exponent):
            transform = -transform.diff(s)
        return transform
    if base == sympy.E and not exponent.diff(t).has(t) and not exponent.has(*parts):
        shifted = transform.substitute({s: s - exponent.diff(t)})
        return shifted * RationalFunction.of(sympy.exp(exponent.subs(t, 0)))
    return None


_SCALE = sympy.Dummy("epsilon")
_HIGHEST_ORDER = 12
_TERMS_IN_A_LEADING_TERM = 5000
_NOT_SMOOTH = (
    "A leading term can be had only for a closed form that stays smooth as the rates tend to 0."
)


def leading_term(solution: Solution, small: Sequence[sympy.Symbol]) -> Solution:
    """The lowest-order term in e of the solution with each small rate x replaced by e x.

    A time function is expanded through its transform, in which small t means small 1/s.
    """
    if isinstance(solution, Explicit) and is_infinite(solution.expr):
        return solution
    is_stepwise = bool(stepwise_parts(solution))
    if is_stepwise and (last := as_one_step(solution)) is not None:
        with suppress(ZeroDivisionError):
            return _leading_in_steps(Definitions(last), small)
    if (rational := as_rational(solution)) is not None:
        return _leading(rational, small, {})
    if is_stepwise:
        raise UnsupportedError(
            "The leading term needs this formula multiplied out, and it is too large for that. "
            "Fix some parameters."
        )
    transform = laplace_transform(solution) if t in free_symbols(solution) else None
    if transform is not None:
        if t in small:
            leading = _leading(transform.substitute({s: 1 / t}), small, {}).substitute({t: 1 / s})
        else:
            leading = _leading(transform, small, {})
        if is_invertible(leading):
            return Inverse(leading, t)
    inverses: dict[sympy.Expr, Inverse] = {}
    if (rational := as_rational(_set_aside(solution, inverses))) is None:
        raise UnsupportedError(_NOT_SMOOTH)
    return _leading(rational, small, inverses)


def _leading_in_steps(definitions: Definitions, small: Sequence[sympy.Symbol]) -> Solution:
    """It is mostly far shorter than the whole, so it is multiplied out if that is quick."""
    # The power of a single small rate is kept outside the steps, where it can tend to 0.
    alone = {small[0]: sympy.S.One} if len(small) == 1 else {}

    def lowest(given: RationalFunction) -> tuple[float, RationalFunction]:
        term = _leading(given, small, {})
        scaled = term.substitute({x: _SCALE * x for x in small})
        above, below = (
            _lowest(scaled.field.element(x))[0] for x in (scaled.numerator, scaled.denominator)
        )
        return above - below, term.substitute(alone)

    order, last = definitions.leading(lowest)
    leading = Definitions(last * small[0] ** int(order) if alone else last)

    def expand() -> RationalFunction:
        field = Field(leading.generators)
        quotient: RationalFunction = leading.value(field)
        return quotient

    trial = replace(limits.current(), terms=min(limits.current().terms, _TERMS_IN_A_LEADING_TERM))
    with trial, suppress(LimitError), runtime.time_limit(brief=True):
        return expand()
    return Steps.ending_in(leading.last, expand)


def _set_aside(solution: Solution, inverses: dict[sympy.Expr, Inverse]) -> Solution:
    """The solution with a new symbol, entered in `inverses`, for each inverse transform."""
    match solution:
        case Inverse():
            inverses[symbol := sympy.Dummy()] = solution
            return RationalFunction.of(symbol)
        case Combination(expr, parts):
            return Combination(expr, {key: _set_aside(x, inverses) for key, x in parts.items()})
    return solution


def _leading(
    value: RationalFunction, small: Sequence[sympy.Symbol], inverses: Mapping[sympy.Expr, Inverse]
) -> RationalFunction:
    shrunk = {x: _SCALE * x for x in small}
    scaled = {g: g.xreplace(shrunk) for g in value.generators}
    curved = [g for g in scaled if (scaled[g] != g and not g.is_Symbol) or g.has(*inverses)]
    if not value:
        return value
    if any(generator.has(sympy.Integral) for generator in curved):
        raise UnsupportedError(
            "The leading term of an integral is not known. Leave the law general: "
            "the result is then in its moments."
        )
    for order in range(1, _HIGHEST_ORDER + 1):
        series = {symbol: _series(inverse, shrunk, order) for symbol, inverse in inverses.items()}
        images = {**scaled, **{g: _taylor(scaled[g].xreplace(series), order) for g in curved}}
        (i, top), (j, bottom) = (
            _lowest(value.field.element(part).substitute(images))
            for part in (value.numerator, value.denominator)
        )
        # Only the terms up to the order of the series are exact.
        if not curved or max(i, j) <= order:
            return top / bottom
    raise UnsupportedError(f"No term up to order {_HIGHEST_ORDER} leads.")


def _series(inverse: Inverse, shrunk: Point, order: int) -> sympy.Expr:
    """A time function with its rates scaled, right up to a power of the scale.

    Its transform is expanded and inverted term by term, so the poles that depend on the small
    rates, which are seldom rational in them, are never needed.
    """
    transform, time = inverse.transform.substitute(shrunk), inverse.time.xreplace(shrunk)
    is_brief = time.xreplace({_SCALE: sympy.S.Zero}) == 0
    terms = []
    for n in range(order + 1):
        if is_brief:  # Maclaurin's series in time
            start = initial_value(transform)
            terms.append(start.to_sympy() * time**n / factorial(n))
            transform = transform * s - start
            continue
        try:
            first = transform.substitute({_SCALE: sympy.S.Zero})
        except ZeroDivisionError:
            raise UnsupportedError(_NOT_SMOOTH) from None
        if first and not is_invertible(first):
            raise UnsupportedError(_NOT_SMOOTH)
        terms.append(closed_form(Inverse(first, time)) * _SCALE**n if first else sympy.S.Zero)
        transform = transform.diff(_SCALE) / (n + 1)
    return sympy.Add(*terms)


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
