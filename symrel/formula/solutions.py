"""The kinds of answer that a measure can have."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import TypeAlias

import sympy

from symrel import limits, runtime
from symrel.algebra.modular import RandomPoint
from symrel.algebra.polynomials import is_homogeneous, meter
from symrel.algebra.rational import RationalFunction
from symrel.algebra.steps import ONE, Definitions, Step, as_step
from symrel.errors import LimitError
from symrel.estimate import Estimate
from symrel.formula.inversion import Inverse as Inverse
from symrel.formula.inversion import closed_form
from symrel.notation.atoms import LawName
from symrel.notation.names import s
from symrel.powers import with_values

Point: TypeAlias = Mapping[sympy.Symbol, sympy.Expr]
"""Exact values for symbols."""

_FORECAST_MARGIN = 20
_SECONDS_PER_WORK = {2: 1.2e-11, 3: 6e-11, 4: 2e-10, 5: 7e-10}
"""By the number of rates. Work is the terms of the answer times the square of those of its steps,
which stand for the products and for the length of their factors. It is fitted to the slowest of
grids and queues, whose last gcd may take most of the time."""
_NARROW, _SECONDS_PER_NARROW_WORK = 10, 4e-12
"""With so few terms for each state, as in a ladder, no two long polynomials are multiplied."""
_SHARE_FOR_EXPANDING = 0.8
_WORK_FOR_EXPANDING = 0.25
"""Of the limit on seconds. Being far less, it is this count that ends an attempt, not the clock."""
_SHARE_FOR_A_PROOF = 1 / 8
"""Of that count, where values at points can take the place of a proof."""
_HIGHEST_POWER = 64
_MANY_TERMS = 20_000


@dataclass(frozen=True)
class Explicit:
    """A closed form that is not kept as a rational function: `oo`, or exp(-(t/a)^k)."""

    expr: sympy.Expr
    unclosed: sympy.Expr | None = None
    """Of a formula in open sizes: the same with no sum closed, so that it has no 0/0 to meet."""


@dataclass(frozen=True)
class Numerical:
    """An answer that can only be had as a number."""

    parameters: frozenset[sympy.Symbol]
    evaluate: Callable[[Sequence[Point], int], list[Estimate]]
    """Takes the points and the digits wanted. Points that differ only in t share their work."""
    reason: str
    """Why there is no closed form."""
    laws: frozenset[sympy.Expr] = frozenset()
    """The open laws, which must be set before there is a number."""


@dataclass(frozen=True, eq=False)
class Steps:
    """A rational function as a sequence of definitions, with a way to multiply it out."""

    definitions: Definitions
    expand: Callable[[], RationalFunction]
    """Solves again. It may well pass a limit."""
    unreduced: Callable[[], Solution | None] | None = None
    """Of a derivative: the same by the quotient rule, which is far shorter than its expansion."""
    _outcomes: dict[limits.Limits, RationalFunction | None] = field(default_factory=dict)

    @staticmethod
    def ending_in(
        last: Step,
        expand: Callable[[], RationalFunction],
        unreduced: Callable[[], Solution | None] | None = None,
    ) -> Steps | RationalFunction:
        return Steps(Definitions(last), expand, unreduced) if last.given is None else last.given

    def in_polynomials(self) -> Solution | None:
        """The same without steps, in the way that is least work; None past a limit."""
        return (self.unreduced or self.expanded)()

    def expanded(self) -> RationalFunction | None:
        """The reduced quotient; None past a limit, and at once if it is forecast to be far past."""
        bounds = limits.current()
        if bounds not in self._outcomes:
            self._outcomes[bounds] = None if self._is_far_past(bounds) else _attempted(self.expand)
        return self._outcomes[bounds]

    def _is_far_past(self, bounds: limits.Limits) -> bool:
        # A law's kernel holds transforms, or divides by sums of rates. Its terms cancel wholesale:
        # a forecast of 10^18 may prove to be 10^5.
        divisors = (rate.denominator for pivot in self.definitions.pivots for rate in pivot.row)
        has_transforms = not all(x.is_Symbol for x in self.definitions.generators)
        if has_transforms or any(len(x) > 1 and is_homogeneous(x) for x in divisors):
            return False
        terms, size = self.definitions.expanded_terms, self.definitions.size
        pace = _SECONDS_PER_WORK[min(max(len(self.definitions.generators), 2), 5)]
        if size <= _NARROW * len(self.definitions.pivots):
            pace = _SECONDS_PER_NARROW_WORK
        is_slow = terms * size**2 * pace > _WORK_FOR_EXPANDING * bounds.seconds
        return is_slow or terms > _FORECAST_MARGIN * bounds.terms


@dataclass(frozen=True)
class Combination:
    """An expression in other solutions, kept unexpanded: a profit, or independent parts.

    Each key of `parts` is a term of `expr`: a `MeasureAtom`, an operator on one such as
    `AtTime` or `Sensitivity`, or a symbol that names the part.
    """

    expr: sympy.Expr
    parts: Mapping[sympy.Expr, Solution] = field(hash=False)

    @cached_property
    def outline(self) -> Explicit:
        """Its own formula, with a nameless symbol for each part."""
        return Explicit(self.expr.xreplace({key: sympy.Dummy() for key in self.parts}))

    @cached_property
    def promptly_expanded(self) -> RationalFunction | None:
        """The reduced quotient, if that is little work."""
        bounds = limits.current()
        with replace(bounds, seconds=_SHARE_FOR_A_PROOF * bounds.seconds):
            return _attempted(lambda: as_rational(self))


Solution: TypeAlias = RationalFunction | Steps | Explicit | Inverse | Numerical | Combination


def _attempted(expand: Callable[[], RationalFunction | None]) -> RationalFunction | None:
    """An expansion within its share of the limits, or None."""
    bounds = limits.current()
    share = replace(bounds, seconds=_SHARE_FOR_EXPANDING * runtime.seconds_left())
    with share, meter.at_most(_WORK_FOR_EXPANDING * bounds.seconds), suppress(LimitError):
        return expand()
    return None


def leaves(solution: Solution) -> Iterator[Solution]:
    """The solutions that are no combinations; a combination's own formula counts as explicit."""
    if isinstance(solution, Combination):
        yield solution.outline
        for part in solution.parts.values():
            yield from leaves(part)
    else:
        yield solution


def terms_of(solution: Solution) -> Iterator[sympy.Expr]:
    """The symbols and irreducible expressions that a solution is made of."""
    for leaf in leaves(solution):
        match leaf:
            case RationalFunction():
                yield from leaf.generators
            case Steps(definitions):
                yield from definitions.generators
            case Explicit(expr):
                yield expr
            case Inverse(transform, time):
                yield from (generator for generator in transform.generators if generator != s)
                yield time
            case Numerical(parameters, laws=laws):
                yield from parameters | laws


def free_symbols(solution: Solution) -> set[sympy.Symbol]:
    """The parameters, t and s on which a solution depends."""
    return {x for term in terms_of(solution) for x in term.free_symbols if not x.is_Dummy}


def numerical_parts(solution: Solution) -> list[Numerical]:
    return [leaf for leaf in leaves(solution) if isinstance(leaf, Numerical)]


def stepwise_parts(*solutions: Solution) -> list[Steps]:
    return [leaf for solution in solutions for leaf in leaves(solution) if isinstance(leaf, Steps)]


def has_long_steps(*solutions: Solution) -> bool:
    """Whether a value as an exact fraction would take seconds, where a ball takes none."""
    return sum(part.definitions.size for part in stepwise_parts(*solutions)) > _MANY_TERMS


def with_leaves(solution: Solution, image: Callable[[Solution], Solution]) -> Solution:
    """A solution with each of its parts that is no combination replaced."""
    if isinstance(solution, Combination):
        parts = {key: with_leaves(part, image) for key, part in solution.parts.items()}
        return Combination(solution.expr, parts)
    return image(solution)


def is_costly(*solutions: Solution) -> bool:
    """Whether a value takes a numerical method or an integration."""
    terms = (term for solution in solutions for term in terms_of(solution))
    return any(map(numerical_parts, solutions)) or any(x.has(sympy.Integral) for x in terms)


def why_numerical(solution: Solution) -> str:
    """Why there is no closed form; empty if there is one."""
    return " ".join(dict.fromkeys(part.reason for part in numerical_parts(solution)))


def open_laws(*solutions: Solution) -> set[str]:
    """The laws that must be set before there is a number."""
    terms = (term for solution in solutions for term in terms_of(solution))
    return {law.content for term in terms for law in term.atoms(LawName)}


def term_count(solution: Solution) -> int:
    """The terms in all its quotients of polynomials; for steps, the forecast of them."""
    steps = (part.definitions for part in stepwise_parts(solution))
    forecasts = (max(int(min(x.expanded_terms, 1e18)), x.size) for x in steps)
    quotients = (leaf.size for leaf in leaves(solution) if isinstance(leaf, RationalFunction))
    return sum(quotients) + sum(forecasts)


def is_infinite(expr: sympy.Expr) -> bool:
    """Whether oo is a term or a factor, and not just the limit of an integral."""
    if expr.is_Add or expr.is_Mul:
        return any(map(is_infinite, expr.args))
    return expr in (sympy.oo, -sympy.oo)


def as_expr(solution: Solution) -> sympy.Expr | None:
    """A self-contained expression, or None where only a number or steps can be had."""
    match solution:
        case RationalFunction():
            return solution.to_sympy()
        case Steps() if (quotient := solution.expanded()) is not None:
            return quotient.to_sympy()
        case Explicit(expr):
            return expr
        case Inverse():
            return closed_form(solution)
        case Combination(expr, parts) if not numerical_parts(solution):
            values = {key: as_expr(part) for key, part in parts.items()}
            return None if None in values.values() else with_values(expr, values)
    return None


def as_rational(solution: Solution) -> RationalFunction | None:
    """One reduced quotient, a combination multiplied out; None for any other kind of answer."""
    match solution:
        case RationalFunction():
            return solution
        case Steps():
            return solution.expanded()
        case Explicit(expr) if not is_infinite(expr):
            return RationalFunction.of(expr)
        case Combination(expr, parts):
            values = {key: as_rational(part) for key, part in parts.items()}
            known = {key: value for key, value in values.items() if value is not None}
            return _combine(expr, known) if len(known) == len(values) else None
    return None


def as_rational_for_proof(solution: Solution) -> RationalFunction | None:
    """As `as_rational`, where values at points will do if long quotients would be multiplied."""
    if isinstance(solution, Combination):
        return solution.promptly_expanded
    return as_rational(solution)


def simplest(solution: Combination) -> Solution:
    """One quotient if that is little work, and otherwise the combination as it is."""
    return solution if (quotient := solution.promptly_expanded) is None else quotient


def difference(first: Solution, second: Solution) -> Solution:
    a, b = sympy.Dummy(), sympy.Dummy()
    return simplest(Combination(a - b, {a: first, b: second}))


def as_one_step(solution: Solution) -> Step | None:
    """Arithmetic on quotients and steps as the last of some steps; None for anything else."""
    match solution:
        case Steps(definitions):
            return definitions.last
        case Combination(expr, parts):
            values = {key: as_one_step(part) for key, part in parts.items()}
            known = {key: value for key, value in values.items() if value is not None}
            return _in_steps(expr, known) if len(known) == len(values) else None
    rational = as_rational(solution)
    return None if rational is None else as_step(rational)


def _in_steps(expr: sympy.Expr, values: dict[sympy.Expr, Step]) -> Step | None:
    if expr in values:
        return values[expr]
    if not expr.has(*values):
        return as_step(expr)
    if expr.is_Add or expr.is_Mul:
        operands = expr.args
    elif expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= _HIGHEST_POWER:
        operands = [expr.base] * abs(int(expr.exp))
    else:
        return None
    steps = [step for x in operands if (step := _in_steps(x, values)) is not None]
    if len(steps) < len(operands):
        return None
    whole = reduce(Step.__add__ if expr.is_Add else Step.__mul__, steps)
    return ONE / whole if expr.is_Pow and expr.exp < 0 else whole


def _combine(expr: sympy.Expr, values: dict[sympy.Expr, RationalFunction]) -> RationalFunction:
    if expr in values:
        return values[expr]
    if not expr.has(*values):
        return RationalFunction.of(expr)
    if expr.is_Add or expr.is_Mul:
        total, *others = (_combine(argument, values) for argument in expr.args)
        for other in others:
            total = total + other if expr.is_Add else total * other
        return total
    if expr.is_Pow and expr.exp.is_Integer:
        return _combine(expr.base, values) ** int(expr.exp)
    written = {key: value.to_sympy() for key, value in values.items() if expr.has(key)}
    return RationalFunction.of(with_values(expr, written))


def substitute(solution: Solution, point: Point) -> Solution:
    """A solution with some symbols replaced. Raises `ZeroDivisionError` at a pole."""
    match solution:
        case RationalFunction():
            return solution.substitute(point)
        case Steps():
            return _substituted(solution, point)
        case Explicit(expr):
            return Explicit(_replaced(expr, point))
        case Inverse(transform, time):
            rates = {symbol: value for symbol, value in point.items() if symbol != s}
            return Inverse(transform.substitute(rates), _replaced(time, point))
        case Numerical(parameters, evaluate):
            images = {symbol: point.get(symbol, symbol) for symbol in parameters}

            def evaluate_images(points: Sequence[Point], digits: int) -> list[Estimate]:
                moved = [{x: _replaced(image, p) for x, image in images.items()} for p in points]
                return evaluate(moved, digits)

            left = frozenset(x for image in images.values() for x in image.free_symbols)
            return replace(solution, parameters=left, evaluate=evaluate_images)
        case Combination(expr, parts):
            return Combination(
                _replaced(expr, {**point, **{key: key for key in parts}}),
                {key: substitute(part, point) for key, part in parts.items()},
            )


def _substituted(steps: Steps, point: Point) -> Solution:
    if free_symbols(steps).isdisjoint(point):
        return steps

    def unreduced() -> Solution | None:
        whole = steps.in_polynomials()
        return whole and substitute(whole, point)

    try:
        last = steps.definitions.substitute(point)
        result = Steps.ending_in(
            last, lambda: steps.expand().substitute(point), unreduced if steps.unreduced else None
        )
        if isinstance(result, Steps):
            result.definitions.residue(RandomPoint(seed=4))
    except ZeroDivisionError:
        # A pivot may vanish where the reduced formula has no pole.
        if (quotient := steps.expanded()) is None:
            raise
        return quotient.substitute(point)
    return result


def _replaced(expr: sympy.Expr, point: Point) -> sympy.Expr:
    # The variable of an integral may be spelt like a parameter that the expression does not have.
    bound = expr.atoms(sympy.Symbol) - expr.free_symbols
    point = {x: value for x, value in point.items() if x not in bound}
    result = with_values(expr, point)
    if result.has(sympy.zoo, sympy.nan):
        # A lognormal law at time 0 has a limit, although log 0 has no value.
        ends = {sympy.log(x): -sympy.oo for x, value in point.items() if value == 0}
        result = with_values(expr, {**point, **ends})
        if result.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
            raise ZeroDivisionError("a term is undefined at these values")
    return result
