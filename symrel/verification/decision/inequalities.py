"""Whether a result keeps its sign in the admissible region: a proof, or a counterexample."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from fractions import Fraction
from itertools import chain, count, pairwise
from typing import Any, NamedTuple

import flint
import mpmath
import sympy
from sympy import Rational

from symrel.algebra.rational import RationalFunction, is_in_symbols
from symrel.errors import UnsupportedError
from symrel.estimate import Estimate
from symrel.formula.ball_arithmetic import Balls
from symrel.formula.inversion import closed_form, initial_value, is_invertible, pole_factors
from symrel.formula.solutions import (
    Inverse,
    Point,
    Solution,
    as_rational_for_proof,
    difference,
    free_symbols,
    terms_of,
)
from symrel.model.validation import never_negative
from symrel.notation.names import s, t
from symrel.solve.admissible_region import (
    Region,
    Span,
    ordered,
    positive_roots,
    why_empty,
    written,
)
from symrel.solve.decisions.candidates import decades_of
from symrel.solve.signs import sign_in
from symrel.verification.decision.comparison import Decision, method_of, undecided
from symrel.verification.decision.convolutions import sign_of_inverse
from symrel.verification.decision.identities import transform_of
from symrel.verification.decision.operands import (
    ValuePair,
    below,
    is_costly,
    real_ball,
    relative_gap,
    symbols_of,
    told_apart,
    values,
)
from symrel.verification.verdict import Method, Witness

_TEN = Rational(10)
LINES = 24
"""For how many values of the other parameters a measure is followed along one."""

_MOST_MIXED_TERMS = 60
"""Where there are terms such as exp(-x), a proof by signs succeeds only if they are few."""
_MOST_INTERVALS = 3000
_arb: Any = flint.arb


class SurveyPoint(NamedTuple):
    point: Point
    values: tuple[Estimate, ...]
    """One for each of the solutions that are sampled together."""


def never_below(
    upper: Solution, lower: Solution, region: Region, *, is_ceiling: bool = False
) -> Decision:
    """Whether one result is at least another all through a region.

    The finding speaks of `upper`; or of `lower`, if `upper` is its ceiling.
    """
    if region.is_empty:
        return undecided(why_empty(region))
    gap = difference(upper, lower)
    sign, method = proved_sign(gap, region)
    if sign in (0, 1):
        return Decision("holds", method, "The difference is proved never to be negative.")
    survey, beyond = Survey([lower, upper], region), "above" if is_ceiling else "below"

    def margins(line: list[SurveyPoint]) -> list[Any]:
        return [sample.values[1].value - sample.values[0].value for sample in line]

    def batches() -> Iterator[list[SurveyPoint]]:
        yield survey.at(survey.points(survey.symbols, 200))
        for x in ordered(survey.symbols):
            for line in survey.lines(x, max(2, LINES // len(survey.symbols)), gap):
                yield line
                yield survey.refined(line, x, margins)

    for batch in batches():
        if failures := [x for x in batch if below(x.values[1], x.values[0])]:
            point, (low, high) = max(failures, key=lambda x: clarity(x.point, *x.values))
            at, seen = written(point), ValuePair(point, low, high)
            lesser, greater = told_apart(high, low)
            witness = Witness(at, f"at least {greater}", lesser)
            if is_ceiling:
                witness = Witness(at, f"at most {lesser}", greater)
            reason = f"It lies {beyond} at some values."
            return Decision("wrong", method_of(high, low), reason, witness, seen=seen)
    return survey.decision(f"It never lies {beyond}", tried=bool(method))


def clarity(point: Point, first: Estimate, second: Estimate) -> tuple[int, int]:
    """A witness should show a difference that is seen at once, at values that are short."""
    size = int(mpmath.log10(min(relative_gap(first, second), 1e-2)))
    return size, -sum(len(f"{value.p}{value.q}") for value in point.values())


class Survey:
    """The values of some solutions in a region. It is coarser if each value is costly."""

    def __init__(self, solutions: Sequence[Solution], region: Region) -> None:
        self._solutions, self._region = solutions, region
        terms = [term for solution in solutions for term in terms_of(solution)]
        self._is_costly = is_costly(*solutions)
        self._decades = decades_of([*terms, *never_negative(region.model)])
        self.symbols = symbols_of(*solutions)
        self.count = 0
        """How many points have been sampled."""
        self.has_gaps = False
        """Whether a value was missing at any."""

    def at(self, points: Sequence[Point]) -> list[SurveyPoint]:
        """The samples at those points where every solution has a value."""
        digits = 12 if self._is_costly else 25
        try:
            columns = [values(solution, points, digits) for solution in self._solutions]
        except UnsupportedError:
            if len(points) > 1:
                return [sample for point in points for sample in self.at([point])]
            columns = [[None]]
        rows = zip(points, *columns, strict=True)
        found = [SurveyPoint(point, tuple(row)) for point, *row in rows if all(row)]
        self.count += len(found)
        self.has_gaps |= len(found) < len(points)
        return found

    def points(self, symbols: Collection[sympy.Symbol], most: int) -> list[Point]:
        """Values for some symbols: up to `most`, or a third as many if they are costly."""
        region, most = self._region, math.ceil(most / 3) if self._is_costly else most
        drawn = region.spread(symbols, most, far=not self._is_costly)
        return [*drawn[:2], *(x for x in region.usual(symbols) if x not in drawn), *drawn[2:]]

    def lines(
        self, x: sympy.Symbol, most: int, guide: Solution | None
    ) -> Iterator[list[SurveyPoint]]:
        """Samples in increasing order of x, for several values of the other symbols.

        If `guide` is a quotient of polynomials, each stretch between its roots is visited.
        """
        rational = None if guide is None else as_rational_for_proof(guide)
        for base in self.points(self.symbols - {x}, most):
            spans = self._region.spans(x, base)
            decades = max(self._decades, decades_of(base.values()))
            places = {value for span in spans for value in self._grid(span, decades)}
            if rational is not None and is_in_symbols(rational):
                try:
                    along = rational.substitute(base)
                except ZeroDivisionError:
                    continue
                roots = [*positive_roots(along.numerator), *positive_roots(along.denominator)]
                places.update(_between_roots(roots, spans))
            if line := self._along(x, base, places):
                yield line

    def refined(
        self,
        line: list[SurveyPoint],
        x: sympy.Symbol,
        margins: Callable[[list[SurveyPoint]], list[Any]],
    ) -> list[SurveyPoint]:
        """A line with more samples where a claim comes closest to failing.

        `margins` gives a number for each sample or for each step, which is negative if it fails.
        """
        for _ in range(2 if self._is_costly else 6):
            margin = margins(line)
            dips = [
                i for i in range(1, len(margin) - 1) if margin[i - 1] > margin[i] < margin[i + 1]
            ]
            places = {
                value
                for i in sorted(dips, key=lambda i: margin[i])[:2]
                for a, b in pairwise(line[i - 1 : i + 3])
                for value in _thirds(a.point[x], b.point[x])
            }
            if not places:
                break
            line = sorted(line + self._along(x, line[0].point, places), key=lambda s: s.point[x])
        return line

    def decision(self, finding: str, *, tried: bool) -> Decision:
        """Samples speak for a bounded range of one or two parameters, and for no more.

        Where a proof was `tried` and failed, the sign may well change.
        """
        if self.has_gaps or not self.count:
            return undecided("It is undefined, or cannot be computed, at some admissible points.")
        spans = (span for x in self.symbols for span in self._region.spans(x))
        if not tried and len(self.symbols) <= 2 and all(span.is_bounded for span in spans):
            reason = f"{finding} at {self.count} points; no proof was found."
            return Decision("holds", "sampled", reason)
        advice = "Fix more parameters under `at`, or bound them under `range`."
        return undecided(f"{finding} at the sample points, but no proof was found. {advice}")

    def _along(self, x: sympy.Symbol, base: Point, places: set[sympy.Expr]) -> list[SurveyPoint]:
        points = ({**base, x: value} for value in sorted(places))
        return self.at([point for point in points if self._region.admits(point)])

    def _grid(self, span: Span, decades: int) -> Iterator[sympy.Expr]:
        """Close steps over the scales that the model's numbers suggest, and wide ones beyond."""
        near = max(4, decades + 2)
        multiples = (1, 3) if self._is_costly else (1, 2, 5)
        reach = near if self._is_costly else 2 * near + 4
        wide = [_TEN**n for n in range(-reach, reach + 1)]
        close = [m * _TEN**n for n in range(-near, near + 1) for m in multiples]
        if not span.is_bounded:
            yield from (span.low + distance for distance in (*close, *wide))
            return
        width, steps = span.high - span.low, 25 if self._is_costly else 50
        above = [m * _TEN**n for n in range(near, math.ceil(math.log10(width))) for m in multiples]
        yield from (span.low + x for x in (*close, *wide, *above) if x < width / 10)
        yield from (span.at(Rational(k, steps)) for k in range(1, steps))
        for n in (2, 3, 5, 7):
            yield from (span.at(_TEN**-n), span.at(1 - _TEN**-n))


def _between_roots(roots: list[Span], spans: list[Span]) -> Iterator[sympy.Expr]:
    for span in spans:
        inside = sorted(root for root in roots if span.low < root.low and root.high < span.high)
        ends = [span.low, *chain(*inside), span.high]
        for low, high in zip(ends[::2], ends[1::2], strict=True):
            if inside and low < high:
                yield from _thirds(low, min(high, 4 * low + 3))


def _thirds(low: sympy.Expr, high: sympy.Expr) -> list[sympy.Expr]:
    """Two short decimals, about a third and two thirds of the way through an interval."""
    width = high - low
    start = math.floor(math.log10(width.p) - math.log10(width.q))
    unit = next(_TEN**n for n in count(start, -1) if 4 * _TEN**n < width)
    return [(low + k * width / 3 + unit / 2) // unit * unit for k in (1, 2)]


def proved_sign(solution: Solution, region: Region) -> tuple[int | None, Method]:
    """1 if it is proved never negative, -1 if never positive, 0 if zero; None if nothing is.

    The method is that of the proof, or of the attempt; it is empty if none applies.
    """
    rational = as_rational_for_proof(solution)
    if rational is not None and is_in_symbols(rational):
        return sign_in(rational, region), "exact"
    rational = rational or _in_exponentials(solution)
    if rational and rational.size <= _MOST_MIXED_TERMS and (sign := sign_in(rational, region)):
        return sign, "exact"
    transform = transform_of(solution) if t in free_symbols(solution) else None
    if transform is None or not is_invertible(transform):
        return None, ""
    if sign := sign_of_inverse(transform, region):
        return sign, "exact"
    if transform.generators == (s,) and (spans := region.spans(t)) and spans[-1].is_bounded:
        start, end = (Fraction(x.p, x.q) for x in (spans[0].low, spans[-1].high))
        with flint.ctx.workprec(200):
            return _in_time(transform, start, end), "certified"
    return None, ""


def _in_exponentials(solution: Solution) -> RationalFunction | None:
    """A short function of time written out, if each of its exponents is rational in the rates."""
    if not (isinstance(solution, Inverse) and solution.transform.size <= _MOST_MIXED_TERMS):
        return None
    if any(degree > 1 for _, degree, _ in pole_factors(solution.transform)):
        return None
    return RationalFunction.of(closed_form(solution))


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
        low, high = real_ball(a), real_ball(b)
        whole, middle, order = low.union(high), (low + high) / 2, first if a == 0 else 0
        bound = value(order, middle) + value(order + 1, whole) * (whole - middle)
        if bound > 0 or bound < 0 or (bound := value(order, whole)) > 0 or bound < 0:
            signs.add(1 if bound > 0 else -1)
        else:
            pending += [(a, (a + b) / 2), ((a + b) / 2, b)]
    return None
