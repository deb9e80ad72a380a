"""The equations of a set of regeneration points, solved in steps that are never multiplied out.

This is the state reduction of Grassmann, Taksar and Heyman. Taking out state k adds
q[i][k] q[k][j] / d[k] to each rate q[i][j], and the pivot d[k] is the sum of all that then leaves
k, so nothing is subtracted. Each rate is defined once, when one of its two states is taken out.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import sympy

from symrel import limits, runtime
from symrel.algebra.modular import RandomPoint
from symrel.algebra.rational import RationalFunction, add_all
from symrel.algebra.steps import ONE, ZERO, Definitions, Pair, Part, Step, as_step, sum_of
from symrel.notation.form import subscripts_of
from symrel.solve.exact.kernel import Kernel, Period
from symrel.solve.exact.point_equations import Amounts, coarsest_lumping

_MOST_KEPT_APART = 64
"""Up to this many points nothing is lumped, so that a reader finds each state in the steps."""
_FEW_POINTS = 20
"""Up to this many, two orders of elimination are tried."""
_MOST_POINTS_MERGED = 10
"""Past this, a period's length is kept apart from its chances, which recur in other periods."""
_COUNTED_BEYOND = 10
"""Terms are counted up to so many times their limit, so that a refusal can say what it needs."""
_OUTSIDE = -1
"""The source of a mixed start."""
_EXIT = -2
"""Where all goes that leaves the points."""

_Rates = Mapping[int, Mapping[int, RationalFunction]]


class StepwiseEquations:
    """What `PointEquations` answers, as steps. Each period is scaled to unit length."""

    def __init__(
        self, kernel: Kernel, points: Collection[str], discounts: Amounts, probe: RandomPoint
    ) -> None:
        self._zero, self._probe = kernel.field(0), probe
        self._points = [point for point in kernel.periods if point in points]
        index = {point: i for i, point in enumerate(self._points)}
        self._scales = [self._scale(kernel.periods[point]) for point in self._points]
        self._rates: dict[int, dict[int, RationalFunction]] = {}
        for point, i in index.items():
            moves = [(j, move) for j, move in kernel.periods[point].moves.items() if j != point]
            exits = [(index.get(j, _EXIT), move) for j, move in moves]
            exits += [(_EXIT, discounts[point])] if point in discounts else []
            self._rates[i] = {j: x * self._scales[i] for j, x in self._sums(exits).items()}
        self._start = self._sums((index.get(j, _EXIT), p) for j, p in kernel.initial.items())
        self._solved: dict[tuple[int, ...], _Elimination] = {}

    def total(self, earned: Amounts) -> Step:
        """What is earned from the start until the process leaves."""
        amounts = self._scaled(earned)
        if not amounts or not self._start.keys() - {_EXIT}:
            return ZERO
        solved = self._eliminated(amounts)
        return solved.weighted(amounts) / solved.outflow

    def average(self, earned: Amounts, lengths: Amounts) -> Step:
        """What a closed class earns per unit time in the long run."""
        amounts, times = self._scaled(earned), self._scaled(lengths)
        solved = self._eliminated(amounts, times)
        return solved.weighted(amounts) / solved.weighted(times)

    def _scale(self, period: Period) -> RationalFunction:
        length = add_all(period.occupancy.values(), self._zero)
        return length**-1 if length else self._zero + 1

    def _scaled(self, amounts: Amounts) -> dict[int, RationalFunction]:
        places = enumerate(self._points)
        return {i: amounts[p] * self._scales[i] for i, p in places if amounts.get(p)}

    def _sums(self, terms: Iterable[tuple[int, RationalFunction]]) -> dict[int, RationalFunction]:
        sums: dict[int, RationalFunction] = {}
        for key, term in terms:
            sums[key] = sums[key] + term if key in sums else term
        return {key: total for key, total in sums.items() if total}

    def _eliminated(self, *amounts: Mapping[int, RationalFunction]) -> _Elimination:
        blocks = tuple(self._lumping(amounts))
        if blocks not in self._solved:
            firsts: dict[int, int] = {}
            image = {i: firsts.setdefault(block, i) for i, block in enumerate(blocks)}
            image[_EXIT] = _EXIT
            rates = {
                i: self._sums((image[j], x) for j, x in self._rates[i].items() if image[j] != i)
                for i in firsts.values()
            }
            start = self._sums((image[j], p) for j, p in self._start.items())
            is_closed = not any(_EXIT in row for row in rates.values())
            if is_closed or len(start) == 1:
                first = next((i for i in start if i != _EXIT), 0)
            else:
                first, rates[_OUTSIDE] = _OUTSIDE, start
            subscripts = [*subscripts_of(self._points).values()]
            is_long = len(rates) > _MOST_POINTS_MERGED
            scales = {
                i: x for i, x in enumerate(self._scales) if is_long and len(x.denominator) > 1
            }
            self._solved[blocks] = _Elimination(rates, first, subscripts, scales)
        return self._solved[blocks]

    def _lumping(self, amounts: Sequence[Mapping[int, RationalFunction]]) -> Iterable[int]:
        if len(self._rates) <= _MOST_KEPT_APART:
            return range(len(self._rates))
        rows = [{j: self._probe(x) for j, x in row.items()} for row in self._rates.values()]
        labels = [
            (row.pop(_EXIT, 0), *(self._probe(x.get(i, self._zero)) for x in amounts))
            for i, row in enumerate(rows)
        ]
        return coarsest_lumping(rows, labels)


class _Elimination:
    """The time spent in each state for each unit of time in the first, which alone is left."""

    def __init__(
        self,
        rates: _Rates,
        first: int,
        subscripts: Sequence[str],
        scales: Mapping[int, RationalFunction],
    ) -> None:
        """The rates out of a state that is in `scales` are written with that factor apart."""
        self._rates, self._first = rates, first
        self._givens: dict[object, Step] = {}
        self._totals: dict[tuple[Pair, ...], Step] = {}
        rows: dict[int, dict[int, list[Pair]]] = {i: defaultdict(list) for i in rates}
        sources: dict[int, dict[int, None]] = {i: {} for i in (*rates, _EXIT)}
        for i, row in rates.items():
            scale = self._given(scales[i]) if i in scales else ONE
            for j, rate in row.items():
                term = self._given(rate / scales[i] if i in scales else rate), scale
                # A return to the first state ends an excursion, as leaving does.
                rows[i][_EXIT if j == first else j].append(term)
                sources[j][i] = None

        order = _cheapest_order(rates, first)
        shares: dict[int, dict[int, Step]] = {}
        for done, k in enumerate(order):
            runtime.checkpoint("Eliminating states", done, len(order))
            returns = rows[k].pop(k, ())
            onward = {j: sum_of(terms, part=Part.RATE) for j, terms in rows.pop(k).items()}
            whole = sum_of((rate, ONE) for rate in onward.values())
            pivot = _named(whole, Part.PIVOT, subscripts[k], [*rates[k].values()], returns)
            inward = (i for i in sources.pop(k) if i in rows)
            inflows = {i: rows[i].pop(k) for i in inward}
            if len(onward) == 1:  # all that enters goes one way, so it need not be shared out
                inflows = {i: [(sum_of(x, part=Part.RATE), ONE)] for i, x in inflows.items()}
            shares[k] = {
                i: ONE if terms == [(whole, ONE)] else sum_of(terms, pivot, Part.SHARE)
                for i, terms in inflows.items()
            }
            for i, share in shares[k].items():
                filled = rows[i]
                for j, outflow in onward.items():
                    filled[j].append(inflows[i][0] if len(onward) == 1 else (share, outflow))
            for j in onward:
                sources[j].update((i, None) for i in shares[k] if i != j)

        self._ratios = {first: ONE}
        for k in reversed(order):
            ratio = sum_of((self._ratios[i], share) for i, share in shares[k].items())
            self._ratios[k] = _named(ratio, Part.RATIO, subscripts[k])

    def weighted(self, weights: Mapping[int, RationalFunction]) -> Step:
        ratios = self._ratios
        pairs = tuple((self._given(x), ratios[i]) for i, x in weights.items() if i in ratios)
        if pairs not in self._totals:
            self._totals[pairs] = sum_of(pairs)
        return self._totals[pairs]

    @cached_property
    def outflow(self) -> Step:
        """The rate at which the process leaves, on the scale of the ratios."""
        if self._first == _OUTSIDE:
            return ONE
        return self.weighted({i: row[_EXIT] for i, row in self._rates.items() if _EXIT in row})

    def _given(self, value: RationalFunction) -> Step:
        key = value.field, str(value.numerator), str(value.denominator)
        if key not in self._givens:
            self._givens[key] = as_step(value)
        return self._givens[key]


def _named(
    step: Step,
    part: Part,
    subscript: str,
    row: Sequence[RationalFunction] = (),
    returns: Sequence[Pair] = (),
) -> Step:
    """The same value as a step of its own, which belongs to a state."""
    if not step:
        return step
    is_fresh = step.given is None and step.part is Part.OTHER
    left, right = (step.left, step.right) if is_fresh else ([step], [ONE])
    return Step(None, left, right, None, part, subscript, row, returns)


def _cheapest_order(rates: _Rates, first: int) -> list[int]:
    states = [i for i in rates if i != first]
    preferences = [states[::-1]] if len(states) > _FEW_POINTS else [states[::-1], states]
    return min((_markowitz_order(rates, x) for x in preferences), key=lambda x: x[1])[0]


def _markowitz_order(rates: _Rates, states: Sequence[int]) -> tuple[list[int], int]:
    """Each time the state with the fewest ways through it, or the first such; and all those ways.

    They are the terms of the steps, so too many are refused before any step is made.
    """
    place = {state: n for n, state in enumerate(states)}
    targets = {i: {j for j in row if j in place} for i, row in rates.items()}
    sources: dict[int, set[int]] = {i: set() for i in rates}
    for i, row in targets.items():
        for j in row:
            sources[j].add(i)

    def ways(k: int) -> int:
        return len(sources[k]) * len(targets[k])

    queue = sorted((ways(k), place[k], k) for k in states)
    order: list[int] = []
    terms, most = 0, _COUNTED_BEYOND * limits.current().steps
    while queue and terms <= most:
        expected, _, k = heapq.heappop(queue)
        if k not in place or expected != ways(k):
            continue
        runtime.checkpoint("Ordering the states", len(order), len(states))
        if terms > limits.current().steps and expected >= (len(place) - 1) ** 2:
            # Each state that is left leads to every other.
            terms += sum(n * (n + 3) + 1 for n in range(len(place)))
            place.clear()
            break
        del place[k]
        order.append(k)
        terms += expected + len(sources[k]) + len(targets[k])
        for i in sources[k]:
            targets[i] |= targets[k]
            targets[i] -= {i, k}
        for j in targets[k]:
            sources[j] |= sources[k]
            sources[j] -= {j, k}
        for other in (sources[k] | targets[k]) & place.keys():
            heapq.heappush(queue, (ways(other), place[other], other))
    if terms > limits.current().steps:
        count = f"over {most:,}" if place else f"nearly {_rounded_up(terms):,}"
        what = f"The number of terms in the steps of this elimination, {count},"
        raise limits.exceeded("steps", what, "Units that share their rates take far fewer.")
    return order, terms


def _rounded_up(count: int) -> int:
    """To two digits."""
    unit: int = 10 ** max(len(str(count)) - 2, 0)
    return (count // unit + 1) * unit


def time_variance(kernel: Kernel, points: Collection[str], mean: Step) -> Step:
    """The variance of the time until some points are left, from a kernel with its slopes.

    The second moment is -2 times the slope at s = 0 of the survival function's transform.
    """
    s = sympy.Dummy("s")
    kernel = kernel.in_field(kernel.field.extended([s]))
    zero, small = kernel.field(0), kernel.field(s)

    def near(values: Amounts, slopes: Amounts) -> Amounts:
        return {k: x + small * slopes.get(k, zero) for k, x in values.items()}

    periods = {
        point: Period(near(x.moves, x.move_slopes), near(x.occupancy, x.occupancy_slopes), {})
        for point, x in kernel.periods.items()
    }
    lengths = {point: add_all(periods[point].occupancy.values(), zero) for point in points}
    discounts = {point: small * length for point, length in lengths.items()}
    equations = StepwiseEquations(
        replace(kernel, periods=periods), points, discounts, RandomPoint(1)
    )
    slope = Definitions(equations.total(lengths)).derivative(s)
    return -2 * Definitions(slope).substitute({s: sympy.S.Zero}) + -1 * (mean * mean)
