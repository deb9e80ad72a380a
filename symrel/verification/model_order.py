"""Which of two models has more of a measure: a proof, or the condition under which each has.

A name that both models have stands for the same number, or the same law, in both.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, TypeAlias

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.errors import InputError, SymrelError, UnsupportedError
from symrel.formula.evaluation import plainly_positive
from symrel.formula.solutions import (
    Explicit,
    Point,
    Solution,
    difference,
    free_symbols,
    is_infinite,
    numerical_parts,
    open_laws,
    term_count,
)
from symrel.model.model import Model
from symrel.model.variants import fixed
from symrel.notation.atoms import Keyword, LawTerm
from symrel.notation.names import s, t
from symrel.notation.writing.writer import plain
from symrel.solve.admissible_region import Ranges, Region, bounds_text, ordered, written
from symrel.solve.decisions.candidates import Interval, Landscape
from symrel.solve.decisions.real_roots import by_real_roots
from symrel.solve.decisions.sign_changes import (
    MOST_TERMS,
    doubtful_factors,
    product_of,
    proved_sign_of,
    sign_change,
    written_out,
)
from symrel.solve.measure_expressions import solve_expression, solve_in_steps
from symrel.verification.decision.comparison import Decision, undecided
from symrel.verification.decision.identities import identical
from symrel.verification.decision.inequalities import never_below, proved_sign
from symrel.verification.decision.numeric_trials import is_well_derived
from symrel.verification.decision.operands import (
    below,
    operand,
    symbols_of,
    told_apart,
    value_pairs,
    values,
)
from symrel.verification.verdict import Trial, Witness

Order: TypeAlias = Literal[">", "<", "=", "depends", "undecided"]
_FEW_POINTS = 10
_LONG_QUOTIENT = 5000
_ORDER_OF_SIGN: dict[int, Order] = {1: ">", -1: "<", 0: "="}


class _SharedRegion(Region):
    """The values that are admissible in both of two models."""

    def __init__(self, first: Model, second: Model, ranges: Ranges) -> None:
        super().__init__(first, ranges)
        self._other = other = Region(second, {})
        self.needs = [*dict.fromkeys([*self.needs, *other.needs])]
        self.conditions = [*dict.fromkeys([*self.conditions, *other.conditions])]
        self._tied |= other._tied
        self._whole |= other._whole

    def admits(self, point: Point) -> bool:
        return super().admits(point) and self._other.admits(point)


def with_shared(model: Model, given: Mapping[str, sympy.Expr]) -> Model:
    """A model with those of some settings that concern it. Any number may be that of a cost."""
    own = {x: v for x, v in given.items() if x in model.law_terms or not isinstance(v, LawTerm)}
    return fixed(model, own)


@dataclass(frozen=True)
class Rivals:
    """Two models, each with its reading of one measure."""

    first: Model
    second: Model
    measures: tuple[sympy.Expr, sympy.Expr]
    ranges: Ranges

    @cached_property
    def solutions(self) -> tuple[Solution, Solution]:
        mine, theirs = self.measures
        return solve_expression(self.first, mine), solve_expression(self.second, theirs)

    @cached_property
    def region(self) -> Region:
        return _SharedRegion(self.first, self.second, self.ranges)

    @cached_property
    def difference(self) -> Solution:
        """The first less the second; 0 if both are infinite."""
        first, second = self.solutions
        infinite = [*map(_infinity, self.solutions)]
        if any(infinite):
            return Explicit(infinite[0] - infinite[1] if len({*infinite}) > 1 else sympy.S.Zero)
        return difference(first, second)

    @cached_property
    def sign(self) -> int | None:
        """Of the difference, if it is proved to be the same at every admissible point."""
        gap = self.difference
        if isinstance(gap, Explicit):
            return int(sympy.sign(gap.expr))
        if identical(*self.solutions):
            return 0
        if not symbols_of(*self.solutions) and not open_laws(*self.solutions):
            a, b = (values(x, [{}], 25)[0] for x in self.solutions)
            return (below(b, a) - below(a, b) or None) if a and b else None
        if (sign := proved_sign(gap, self.region)[0]) is not None or self._written is None:
            return sign
        for value in (self._written, _by_tangents(self._written)):
            if sign := proved_sign_of(value, self.region):
                return sign
        changes = (sign_change(self._written, x, self.region) for x in self._symbols)
        return next((x.after for x in changes if x and x.after and not x.root), None)

    @cached_property
    def order(self) -> Order:
        if self.region.is_empty:
            raise InputError("No values are admissible in both models.")
        if self.sign is not None:
            return _ORDER_OF_SIGN[self.sign]
        return "depends" if all(self.shortfall(side).seen for side in (1, -1)) else "undecided"

    def shortfall(self, side: int) -> Decision:
        """Whether the first is never below the second; or, for -1, never above it."""
        return self._shortfalls[side < 0]

    @cached_property
    def _shortfalls(self) -> list[Decision]:
        concrete, laws = self.with_laws()
        models = concrete.first, concrete.second
        first, second = map(_quick_to_evaluate, models, self.measures)
        judge = _at_a_few_points if any(map(numerical_parts, (first, second))) else never_below
        return [judge(*x, concrete.region).given(laws) for x in [(first, second), (second, first)]]

    def with_laws(self) -> tuple[Rivals, dict[str, sympy.Expr]]:
        """With a different Erlang law for each that is open, which can refute but not prove."""
        names = sorted(open_laws(*self.solutions))
        laws = {x: LawTerm(Keyword("erlang"), 2, n) for n, x in enumerate(names, 2)}
        return self.at(laws) if laws else self, laws

    def at(self, given: Mapping[str, sympy.Expr]) -> Rivals:
        first, second = (with_shared(model, given) for model in (self.first, self.second))
        return Rivals(first, second, self.measures, self.ranges)

    @property
    def trials(self) -> tuple[Trial, ...]:
        """That the numeric path bears out the measure of each model."""
        pairs = zip(self.measures, (self.first, self.second), strict=True)
        return tuple(is_well_derived(operand(measure), model) for measure, model in pairs)

    def has_sign_of(self, margin: Solution, side: int) -> bool:
        """Whether the difference, times `side`, is proved to have the sign of a margin."""
        gap, bound = self._written, written_out(margin)
        if not (gap and bound):
            return False
        if proved_sign_of(gap / bound, self.region) == side:
            return True
        for x in self._symbols:
            a, b = (sign_change(value, x, self.region) for value in (gap * side, bound))
            if a and b and a.after and a.after == b.after and a.proviso == b.proviso == 1:
                return bool(identical(Explicit(a.root), Explicit(b.root)))
        return False

    def condition(self, side: int = 1) -> str | None:
        """Exactly where the first is the greater; or, for -1, the less."""
        if (gap := self._written) is None or not gap or self.sign is not None:
            return None
        return next(self._conditions(gap * side), None)

    def _conditions(self, gap: RationalFunction) -> Iterator[str]:
        """Ways to say where a function is positive, the plainest first."""
        region = self.region
        sign, doubtful = doubtful_factors(gap, region)
        factors = [factor for factor, power in doubtful if power % 2]
        inequality = _positive(sign, factors)
        is_short = sum(len(factor.numerator) for factor in factors) <= 3 and len(factors) == 1
        if is_short and all(x.is_Symbol for x in factors[0].generators):
            yield inequality
        if len(self._symbols) == 1 and (stretches := self._stretches(gap)):
            yield stretches
        for x in self._symbols:
            change = sign_change(gap, x, region)
            if not (change and change.after and change.proviso == 1):
                continue
            if x in (s, t) or len(plain(change.root)) < len(inequality):
                yield f"{x} {_ORDER_OF_SIGN[change.after]} {plain(change.root)}"
        yield inequality

    def _stretches(self, gap: RationalFunction) -> str:
        """The intervals on which a quotient of polynomials in one symbol is positive."""
        (x,), found = self._symbols, []
        zeros_and_poles = gap.field.element(gap.numerator * gap.denominator)
        for span in self.region.spans(x):
            cuts = Landscape(zeros_and_poles, [], {x: [Interval(*span)]}, decades=0)
            if (roots := by_real_roots(cuts, 20, is_equation=True)) is None:
                return ""
            places = [root.place[x] for root in roots.candidates]
            ends = [span.low, *(sympy.Rational(y.text(20)) for y in places), span.high]
            texts = ["", *(y.text() for y in places), ""]
            for (a, b), (low, high) in zip(pairwise(ends), pairwise(texts), strict=True):
                if gap.substitute({x: a + min(b - a, 2) / 2}).to_sympy() > 0:
                    lower = f"{low} < {x}" if low else f"{x}"
                    found.append(f"{lower} < {high}" if high else f"{x} > {low or plain(a)}")
        return " or ".join(found)

    @cached_property
    def _written(self) -> RationalFunction | None:
        try:
            gap = written_out(self.difference)
        except SymrelError:
            return None
        return gap if gap is not None and gap.size <= MOST_TERMS else None

    @property
    def _symbols(self) -> list[sympy.Symbol]:
        """Time comes first, since a crossing is best told as a time."""
        return ordered(free_symbols(self.difference))[::-1]


def _quick_to_evaluate(model: Model, measure: sympy.Expr) -> Solution:
    """The solution; as steps if it is long, since they give a value many times sooner."""
    solution = solve_expression(model, measure)
    is_long = term_count(solution) > _LONG_QUOTIENT
    return solve_expression(model, measure, path=solve_in_steps) if is_long else solution


def _at_a_few_points(upper: Solution, lower: Solution, region: Region) -> Decision:
    """As `never_below`, where each value takes a numeric solve or a whole search."""
    symbols = symbols_of(upper, lower)
    for point in [*region.usual(symbols), *region.scattered(symbols, _FEW_POINTS, decades=1.5)]:
        with suppress(UnsupportedError):
            for seen in value_pairs(lower, upper, [point], 10):
                _, low, high = seen
                if below(high, low):
                    lesser, greater = told_apart(high, low)
                    witness = Witness(written(point), f"at least {greater}", lesser)
                    return Decision("wrong", "numerical", "It lies below.", witness, seen=seen)
    return undecided("No values were found at which it fails, and no proof.")


def _by_tangents(value: RationalFunction) -> RationalFunction:
    """With exp(u) as 1 + u + a new positive symbol, which is all that many an order rests on."""
    images = {}
    for term in (x for x in value.generators if isinstance(x, sympy.exp)):
        for side in (1, -1):
            if plainly_positive(u := side * term.args[0]):
                images[term] = (1 + u + sympy.Dummy()) ** side
    return value.substitute(images)


def _infinity(solution: Solution) -> sympy.Expr:
    """Its value if that is infinite, and otherwise 0."""
    if isinstance(solution, Explicit) and is_infinite(solution.expr):
        return solution.expr
    return sympy.S.Zero


def _positive(sign: int, factors: list[RationalFunction]) -> str:
    product = product_of(sign, factors)
    return bounds_text([product]) if len(factors) == 1 else f"{plain(product)} > 0"
