"""Whether a formula P approximates a result C as some parameters tend to 0 together.

The ratio P/C must tend to 1, and so must that of their slopes, so that 1 - 3 x does not pass for
1 - 2 x. Beyond that, each term of each sum is a claim. Its share T is the derivative of P by a
factor put on the term, and it is right if the remainder C - P is negligible beside T.

A term that is not may still be the leading part of a true one, as in the formulas of IEC 61508.
So it is tried in regimes where a parameter is extreme. It is wrong only in a truncated series,
and only if it is right in no regime and off by a constant factor in one.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import filterfalse
from typing import Literal, NamedTuple, TypeAlias

import flint
import sympy

from symrel.algebra.rational import RationalFunction, is_in_symbols
from symrel.formula.solutions import (
    Point,
    Solution,
    as_rational,
    free_symbols,
    term_count,
)
from symrel.model.model import Model
from symrel.notation.names import t
from symrel.notation.tree import (
    Call,
    Name,
    Node,
    Number,
    Power,
    Product,
    Sum,
    children,
    unsigned,
    walk,
    with_children,
)
from symrel.notation.writing.writer import plain
from symrel.solve.admissible_region import ordered, region_of, written
from symrel.verification.decision.comparison import Decision, undecided
from symrel.verification.decision.operands import Enclosure, is_costly, operand, symbols_of, values
from symrel.verification.decision.printed_numbers import (
    PrintedNumber,
    is_barely_rounded,
    may_be_cut,
)
from symrel.verification.decision.rounded_coefficients import RoundedExpression
from symrel.verification.verdict import Method, Witness

_SCALE, _FACTOR = sympy.Dummy("scale"), sympy.Symbol("factor#")
_TINY, _TINIER = sympy.Rational(1, 10**30), sympy.Rational(1, 10**40)
_SLIGHT, _NIL = sympy.Rational(1, 10**12), sympy.Rational(1, 10**100)
"""Values that are extreme, but far larger than the small parameters, or far smaller."""
_DIGITS = 450
_MOST_TERMS, _MOST_PRINTED, _MOST_UNCLEAR = 200, 60, 6

_Standing: TypeAlias = Literal["right", "wrong", "unclear"]
_Regime: TypeAlias = Callable[[Point], Point]


class _NoLimitError(Exception):
    """A value near the limit is undefined, or is not known closely enough."""


class _SumTerm(NamedTuple):
    node: Node
    with_factor: Node
    """The whole formula, with a factor on this term."""
    is_nested: bool
    is_argument: bool


def scaled(point: Point, small: Collection[sympy.Symbol], scale: sympy.Expr) -> Point:
    return {x: value * scale if x in small else value for x, value in point.items()}


@dataclass(frozen=True, eq=False)
class Asymptote:
    """A printed formula, its abbreviations written out, against the correct result."""

    node: Node
    convert: Callable[[Node], sympy.Expr]
    correct: Solution
    small: Sequence[sympy.Symbol]
    model: Model
    _known: dict[tuple[object, ...], Fraction] = field(default_factory=dict, init=False)

    def decision(self) -> Decision:
        """The verdict, without a witness."""
        verb = "tend" if self.small[1:] else "tends"
        limit = f"as {' and '.join(map(str, self.small))} {verb} to 0"
        try:
            if (leading := self._leading()) != "right":
                return self._not_leading(leading, limit)
            return self._by_terms(limit)
        except (_NoLimitError, ZeroDivisionError):
            return undecided(f"The limit {limit} could not be found.")

    def holds(self) -> bool:
        """Whether it is quickly seen to hold. Most formulas fail at the first point."""
        try:
            if not self._exact and self._is_plainly_off():
                return False
            if term_count(self.correct) <= _MOST_TERMS:
                return self.decision().outcome == "holds"
            # A long result is too slow to evaluate in every regime.
            terms = [*self._terms(self.node, lambda whole: whole)]
            return (
                len(terms) <= _MOST_PRINTED
                and self._leading() == "right"
                and all(map(self._outweighs_remainder, terms))
            )
        except (_NoLimitError, ZeroDivisionError):
            return False

    def _is_plainly_off(self) -> bool:
        """Whether the values or slopes differ in a few digits, which are far quicker to find."""
        near = [scaled(self._points(1)[0], self.small, k * _SLIGHT) for k in (1, 2)]
        near = [{**self._loose.as_printed, **point} for point in near]
        lows: list[Fraction] = []
        for point in near:
            for solution in (self._printed, self.correct):
                (found,) = values(solution, [point], 50)
                if not (found and isinstance(low := Enclosure.of(found).low, Fraction) and low):
                    return False
                lows.append(low)
            if _relative(lows[0], lows[1]) > 1e-3:
                return True
        a, b, next_a, next_b = lows
        return abs(next_a - a) > abs(a) / 10**40 and _relative(next_a - a, next_b - b) > 1e-3

    def _not_leading(self, standing: _Standing, limit: str) -> Decision:
        if standing == "unclear":
            return undecided(f"Its leading behaviour {limit} is right only to within rounding.")
        if self._is_right_late():
            return undecided(f"It has the correct leading behaviour {limit} only if t is large.")
        reason = f"It does not have the correct leading behaviour {limit}."
        return Decision("wrong", self._method, reason)

    def _by_terms(self, limit: str) -> Decision:
        leading = f"It has the correct leading behaviour {limit}"
        if self._exact and self._exact[0] == self._exact[1]:
            return Decision("holds", "exact", f"{leading}.")
        terms = [*self._terms(self.node, lambda whole: whole)]
        if len(terms) > _MOST_PRINTED:
            return undecided(f"{leading}, but has too many terms to check each.")
        doubtful, unclear = [], []
        for term in filterfalse(self._outweighs_remainder, terms):
            doubtful.append(term)
            standing = self._in_regimes(term)
            if standing == "wrong":
                reason = f"{leading}, but its term {_shown(term)} is not the true one."
                return Decision("wrong", "sampled", reason)
            if standing == "unclear":
                unclear.append(term)
                if not self._is_series or len(unclear) == _MOST_UNCLEAR:
                    break
        if unclear:
            return undecided(
                f"{leading}, but what it leaves out is not negligible beside its term "
                f"{_shown(unclear[0])}."
            )
        if doubtful:
            reason = f"{leading}, and its term {_shown(doubtful[0])} is right where it matters."
            return Decision("holds", "sampled", reason)
        rounded = " Its decimals are taken as rounded or truncated." if self._is_rounded else ""
        return Decision("holds", self._method, f"{leading}.{rounded}")

    @cached_property
    def _loose(self) -> RoundedExpression:
        return RoundedExpression.of(self.node, self.convert, may_be_cut)

    @cached_property
    def _printed(self) -> Solution:
        return operand(self._loose.expr)(self.model)

    @cached_property
    def _symbols(self) -> set[sympy.Symbol]:
        return symbols_of(self._printed, self.correct) - self._loose.decimals.keys()

    @property
    def _method(self) -> Method:
        return "exact" if self._exact else "sampled"

    @cached_property
    def _exact(self) -> tuple[RationalFunction, RationalFunction] | None:
        """Both sides as rational functions of the scale, if they are such and have no decimals."""
        printed, correct = map(self._along_ray, (self._printed, self.correct))
        return (printed, correct) if printed and correct and not self._loose.decimals else None

    def _along_ray(self, solution: Solution) -> RationalFunction | None:
        value = as_rational(solution) if term_count(solution) <= _MOST_TERMS else None
        if value is None or not is_in_symbols(value):
            return None
        return value.substitute({x: _SCALE * x for x in self.small})

    def _leading(self) -> _Standing:
        if self._exact:
            a, b = self._exact
            slope = a.diff(_SCALE)
            is_right = _is_negligible(b - a, a) and (
                not slope or _is_negligible(b.diff(_SCALE) - slope, slope)
            )
            return "right" if is_right else "wrong"
        for point in self._points(3):
            if (gap := self._leading_gap(point, _TINY)) > 1e-12:
                # A gap that still shrinks, as 1/log(x) does, may yet close.
                if self._leading_gap(point, _TINIER) < gap * Fraction(999, 1000):
                    raise _NoLimitError
                return "wrong" if gap > self._rounding else "unclear"
        return "right"

    def _leading_gap(self, point: Point, scale: sympy.Expr) -> Fraction:
        """How far the ratio of the values, and then that of the slopes, is from 1."""
        near, next_to = (scaled(point, self.small, k * scale) for k in (1, 2))
        printed, true = self._value(self._printed, near), self._value(self.correct, near)
        if not (printed or true):
            raise _NoLimitError
        if (gap := _relative(printed, true)) > 1e-12:
            return gap
        slope = _difference(self._value(self._printed, next_to), printed)
        return _relative(slope, self._value(self.correct, next_to) - true) if slope else gap

    def _is_right_late(self) -> bool:
        """Whether it is such as exp(-t/MTSF), which neglects a transient."""
        if t in self.small or t not in free_symbols(self._printed):
            return False
        late = (scaled(point, [t], 1 / _SLIGHT) for point in self._points(3))
        try:
            return all(self._leading_gap(point, _TINY) < 1e-6 for point in late)
        except _NoLimitError:
            return False

    def _terms(
        self,
        node: Node,
        whole: Callable[[Node], Node],
        is_nested: bool = False,
        is_argument: bool = False,
    ) -> Iterator[_SumTerm]:
        """The terms of each sum that has a small parameter. `whole` puts a node in its place."""
        parts = children(node)
        is_sum = isinstance(node, Sum) and not self.model.resolve(
            self.convert(node)
        ).free_symbols.isdisjoint(self.small)
        for i, part in enumerate(parts):

            def placed(new: Node, i: int = i) -> Node:
                return whole(with_children(node, (*parts[:i], new, *parts[i + 1 :])))

            if is_sum:
                with_factor = placed(Product((Name(_FACTOR.name), part)))
                yield _SumTerm(part, with_factor, is_nested, is_argument)
            is_inside = isinstance(node, Call) or (isinstance(node, Power) and i == 1)
            yield from self._terms(part, placed, is_nested or is_sum, is_argument or is_inside)

    def _varied(self, term: _SumTerm) -> Solution:
        return operand(RoundedExpression.of(term.with_factor, self.convert, may_be_cut).expr)(
            self.model
        )

    def _outweighs_remainder(self, term: _SumTerm) -> bool:
        if self._exact and (varied := self._along_ray(self._varied(term))):
            share = varied.diff(_FACTOR).substitute({_FACTOR: sympy.S.One})
            return _is_negligible(self._exact[1] - self._exact[0], share)
        excess = self._excess(term, dict)
        if all(abs(x) < 1e-12 for x in excess):
            return True
        # A term in an exponent comes with the form, and is no claim of its order unless it is
        # off by a constant factor or does harm.
        return (
            term.is_argument and not _is_constant(excess) and any(abs(1 + x) > 0.5 for x in excess)
        )

    def _excess(self, term: _SumTerm, regime: _Regime) -> list[Fraction]:
        """The remainder over the term's share, near the limit at a few points of a regime."""
        varied, found = self._varied(term), []
        for point in self._points(3):
            near = regime(scaled(point, self.small, _TINY))
            if not region_of(self.model).admits(near):
                raise _NoLimitError
            printed = self._value(self._printed, near)
            remainder = _difference(self._value(self.correct, near), printed)
            moved = self._value(varied, {**near, _FACTOR: 1 + _NIL})
            found.append(remainder and remainder * Fraction(_NIL) / _difference(moved, printed))
        return found

    def _in_regimes(self, term: _SumTerm) -> _Standing:
        may_be_right = self._neglects_a_square or (term.is_nested and self.small[1:])
        if not (may_be_right or self._is_series):
            return "unclear"
        found = {}
        for key, regime in self._regimes():
            try:
                found[key] = self._excess(term, regime)
            except (_NoLimitError, ZeroDivisionError):
                continue
        right = {key for key, excess in found.items() if all(abs(x) < 1e-6 for x in excess)}
        if not right:
            is_off = any(_is_constant(xs) and abs(xs[0]) > self._rounding for xs in found.values())
            return "wrong" if is_off and self._is_series else "unclear"
        if term.is_nested and "among the small" in {kind for kind, _ in right}:
            return "right"
        is_of_same_order = all(abs(x) < 1 / _SLIGHT for x in self._excess(term, dict))
        leads = "nil" in {kind for kind, _ in right}
        return "right" if leads and is_of_same_order and self._neglects_a_square else "unclear"

    def _regimes(self) -> Iterator[tuple[tuple[str, int], _Regime]]:
        """Each parameter at either end of its range, and all probabilities together."""
        chances = ordered(region_of(self.model).probabilities & self._symbols - {*self.small})
        found: list[tuple[str, _Regime]] = [("generic", dict)]

        def add(kind: str, names: Sequence[sympy.Symbol], factor: sympy.Expr, top: bool) -> None:
            def regime(point: Point) -> Point:
                moved = scaled(point, names, factor)
                return {**moved, **{x: 1 - moved[x] for x in names if top}}

            found.append((kind, regime))

        for x in ordered(self._symbols - {*chances}):
            kind = "among the small" if x in self.small else "slight"
            add(kind, [x], _SLIGHT, top=False)
            add(kind, [x], 1 / _SLIGHT, top=False)
            if x in self.small:  # beside any other rate that is nil, they would not be small
                add("nil", [x], _NIL, top=False)
        for names in [*([x] for x in chances), *([chances] if chances[1:] else [])]:
            for top in (False, True):
                add("slight", names, _SLIGHT, top)
                add("nil", names, _NIL, top)
        return (((kind, n), regime) for n, (kind, regime) in enumerate(found))

    @cached_property
    def _neglects_a_square(self) -> bool:
        """Whether the remainder is a multiple of the square of the first term that varies.

        That is what adding the chances of rare causes leaves out.
        """
        ratios = []
        for point in self._points(3):
            near, next_to = (scaled(point, self.small, k * _TINY) for k in (1, 2))
            printed = self._value(self._printed, near)
            first = self._value(self._printed, next_to) - printed
            if not first:
                return False
            ratios.append((self._value(self.correct, near) - printed) / first**2)
        return _is_constant(ratios)

    @cached_property
    def _is_series(self) -> bool:
        """Whether it is a sum of powers of the scale, each of which claims a coefficient."""
        along = scaled({x: x for x in self.small}, self.small, _SCALE)
        top, bottom = self.model.resolve(self._loose.expr).xreplace(along).as_numer_denom()
        if not (top.is_polynomial(_SCALE) and bottom.is_polynomial(_SCALE)):
            return False
        return not sympy.cancel(_SCALE * bottom.diff(_SCALE) / bottom).has(_SCALE)

    def _points(self, count: int) -> list[Point]:
        if is_costly(self._printed, self.correct):
            raise _NoLimitError
        region = region_of(self.model)
        drawn = region.scattered(self._symbols, count, decades=0.5)
        if not (points := [x for x in drawn if region.admits(scaled(x, self.small, _TINY))]):
            raise _NoLimitError
        return points

    def _value(self, solution: Solution, point: Point) -> Fraction:
        if solution is not self.correct:
            point = {**self._decimals, **point}
        if solution is not self.correct and solution is not self._printed:
            return _close_value(solution, point)
        key = (solution is self.correct, *point.items())
        if key not in self._known:
            self._known[key] = _close_value(solution, point)
        return self._known[key]

    @cached_property
    def _rounding(self) -> Fraction:
        """The relative error that the rounding of all decimals can explain."""
        written = (part for part in walk(self.node) if isinstance(part, Number))
        numbers = (PrintedNumber.of(x) for x in written if may_be_cut(x) or is_barely_rounded(x))
        return sum((x.unit / x.value for x in numbers if x and x.value), Fraction(0))

    @property
    def _is_rounded(self) -> bool:
        return self._decimals != self._loose.as_printed

    @cached_property
    def _decimals(self) -> Point:
        """What each decimal stands for: the best coefficient near the limit, if it rounds so."""
        if not (current := self._loose.as_printed):
            return {}
        points = [scaled(x, self.small, _TINIER) for x in self._points(len(current) + 2)]
        try:
            for _ in range(5):
                current = self._improved(current, points)
        except (_NoLimitError, ZeroDivisionError):
            return self._loose.as_printed
        found = dict(self._loose.as_printed)
        for x, (low, high) in self._loose.spans.items():
            simple = current[x].limit_denominator(10**9)
            value = simple if abs(simple - current[x]) < _TINY else current[x]
            if low <= Fraction(value) <= high:
                found[x] = value
        return found

    def _improved(self, decimals: Point, points: Sequence[Point]) -> Point:
        """A step of the Gauss-Newton method. The slopes span many orders, so it is exact.

        The fit in `rounded_coefficients` is at ordinary points, where floats serve.
        """
        rows = []
        for point in points:
            true, at = self._value(self.correct, point), {**point, **decimals}
            value = _close_value(self._printed, at)
            moved = (_close_value(self._printed, {**at, x: at[x] + _NIL}) for x in decimals)
            row = [*((x - value) / Fraction(_NIL) for x in moved), true - value]
            rows.append([flint.fmpq(*(x / true).as_integer_ratio()) for x in row])
        slopes = flint.fmpq_mat([row[:-1] for row in rows])
        normal = slopes.transpose() * slopes
        for i in range(len(decimals)):  # a quotient fixes its coefficients only up to a factor
            normal[i, i] *= 1 + flint.fmpq(1, 10**30)
        step = normal.solve(slopes.transpose() * flint.fmpq_mat([row[-1:] for row in rows]))
        return {
            x: (value + sympy.Rational(int(h.p), int(h.q))).limit_denominator(10**100)
            for (x, value), h in zip(decimals.items(), step.entries(), strict=True)
        }


def of_order(
    error: Solution,
    size: Solution,
    small: Sequence[sympy.Symbol],
    large: Sequence[sympy.Symbol],
    model: Model,
    is_strict: bool,
) -> Decision:
    """Whether error/size stays bounded, as O(size) says, or tends to 0, as o(size) says."""
    ends = [(small, "0"), (large, "infinity")]
    limit = " and ".join(f"{x} tends to {end}" for names, end in ends for x in names)
    region, growths = region_of(model), []
    for point in region.scattered(symbols_of(error, size), 3, decades=0.5):
        near = [scaled(scaled(point, small, x), large, 1 / x) for x in (_SLIGHT, _SLIGHT**2)]
        try:
            if is_costly(error) or not all(map(region.admits, near)):
                raise _NoLimitError
            first, second = (_close_value(error, x) / _close_value(size, x) for x in near)
        except (_NoLimitError, ZeroDivisionError):
            return undecided(f"The limit as {limit} could not be found.")
        growths.append((abs(second / first) if first else Fraction(0), near[0], first))
    growth, point, ratio = max(growths, key=lambda found: found[0])
    finding = "negligible beside" if is_strict else "of the order of"
    if growth < (Fraction(1, 1000) if is_strict else Fraction(1001, 1000)):
        return Decision("holds", "sampled", f"Its error is {finding} its remainder as {limit}.")
    if growth < (Fraction(999, 1000) if is_strict else 1000):
        return undecided(f"As {limit}, its error and its remainder may differ by a logarithm.")
    left_out = _close_value(error, point)
    witness = Witness(
        written(point), f"a remainder near {float(left_out / ratio):.3g}", f"{float(left_out):.3g}"
    )
    return Decision(
        "wrong", "sampled", f"Its error is not {finding} its remainder as {limit}.", witness
    )


def _shown(term: _SumTerm) -> str:
    return f"{plain(unsigned(term.node)):.70}"


def _is_negligible(part: RationalFunction, beside: RationalFunction) -> bool:
    try:
        return not part or not (part / beside).substitute({_SCALE: sympy.S.Zero})
    except ZeroDivisionError:
        return False


def _close_value(solution: Solution, point: Point) -> Fraction:
    (estimate,) = values(solution, [point], _DIGITS)
    low, high = Enclosure.of(estimate) if estimate else (0.0, 0.0)
    if not (isinstance(low, Fraction) and isinstance(high, Fraction)):
        raise _NoLimitError
    if low <= 0 <= high < Fraction(1, 10**_DIGITS):
        return Fraction(0)
    if _difference(high, low):
        raise _NoLimitError
    return low


def _difference(first: Fraction, second: Fraction) -> Fraction:
    """The difference, or 0 if it is within the error of the values."""
    return (
        first - second if abs(first - second) * 10 ** (_DIGITS - 10) > abs(first) else Fraction(0)
    )


def _relative(first: Fraction, second: Fraction) -> Fraction:
    return abs(first - second) / max(abs(first), abs(second))


def _is_constant(ratios: Sequence[Fraction]) -> bool:
    """Whether they are one number, which is neither vanishing nor vast."""
    first = ratios[0]
    return 1e-6 < abs(first) < 1e9 and all(_relative(first, x) < 1e-6 for x in ratios)
