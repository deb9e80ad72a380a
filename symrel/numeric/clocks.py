"""Processes with clocks that are not of phase type, as Markov renewal processes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
import sympy
from flint import arb

from symrel.errors import UnsupportedError
from symrel.model.diagram import Reward
from symrel.numeric import inversion
from symrel.numeric.balls import FLOOR, total
from symrel.numeric.chain import Chain
from symrel.numeric.curves import Complexes, Curves, Grid
from symrel.numeric.functions import Floats, number
from symrel.numeric.lifetimes import lifetime
from symrel.numeric.periods import Column, Passage
from symrel.numeric.renewal import Period, Renewal, markov_periods

_MOST_TERMS = 2**17
_MOST_WORK = 3e7
"""Terms of a Fourier series times panels."""


class ClockProcess:
    """Raises `OverlapError` if clocks of different ages run together."""

    method = "regeneration by quadrature"

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.nodes = list(chain.initial)
        """The node in which each period starts."""
        self.place = {node: i for i, node in enumerate(self.nodes)}
        self.passages: dict[int, Passage] = {}
        for node in self.nodes:
            targets: list[Any] = [arrow.target for arrow in chain.arrows[node]]
            if chain.clocks[node]:
                passage = self.passages[node] = Passage(chain, node)
                targets = [subject for kind, subject in passage.columns if kind == "move"]
            for target in targets:
                if self.place.setdefault(target, len(self.place)) == len(self.nodes):
                    self.nodes.append(target)
        self.curves = lru_cache(maxsize=8)(self._curves)
        self._renewal = lru_cache(maxsize=4)(self._discounted)
        self._underflowed = False

    def _curves(self, first: float, last: float, power: int) -> dict[int, Curves]:
        return {node: passage.curves(first, last, power) for node, passage in self.passages.items()}

    def long_run(self, reward: Reward) -> arb:
        return self._checked(self._renewal(0.0, 0).long_run(reward))

    def reach(self, inside: Reward) -> arb:
        return self.long_run(inside)

    def transform(self, reward: Reward, s: sympy.Expr) -> arb:
        return self._checked(self._renewal(float(number(s)), 0).discounted(reward, number(s)))

    def variance(self, survival: Reward) -> arb:
        mean = self.transform(survival, sympy.S.Zero)
        return self._renewal(0.0, 1).absorption_variance() if mean.is_finite() else mean

    def in_time(
        self, reward: Reward, times: Sequence[sympy.Expr], cumulative: bool
    ) -> tuple[list[arb], str]:
        found = _TimeFunction(self, reward, cumulative).at(list(map(_fraction, times)))
        return found, "Laplace inversion"

    def _checked(self, value: arb) -> arb:
        if self._underflowed and not abs(value) < 1e-30 / FLOOR:
            raise UnsupportedError("The result rests on a probability too small to compute.")
        return value + arb(0, 1e30 * FLOOR) if self._underflowed else value

    @cached_property
    def waits(self) -> list[Period]:
        """The period of each node, were its clocks to stand still."""
        return markov_periods(self.chain.without_clocks(), second_moments=True)

    def _discounted(self, s: float, power: int) -> Renewal:
        # Values of s that are alike share their curves, and so do all the small ones.
        laws = [law for passage in self.passages.values() for law in passage.lifetimes]
        quick = s * max(law.median for law in laws) > 1
        first = 8.0 ** math.floor(math.log(1 / s, 8)) if quick else math.inf
        curves = self.curves(first, 6000 * first, power)
        periods = []
        for node in self.nodes:
            if node not in curves:
                wait = self.waits[node]
                moves, timed = self._renumbered(wait.moves), self._renumbered(wait.timed_moves)
                periods.append(Period(moves, wait.occupancy, wait.firings, timed, wait.square))
                continue
            columns = self.passages[node].columns
            found = self._sorted(columns, *curves[node].discounted(s))
            timed_by = self._sorted(columns, *curves[node].moment(1)) if power else found
            period = Period(
                self._renumbered(found["move"]),
                found["occupancy"],
                found["firing"],
                self._renumbered(timed_by["move"]) if power else {},
                2 * total(timed_by["occupancy"].values()) if power else arb(0),
            )
            if not abs(total(period.moves.values()) + s * period.length - 1) < 1e-8:
                state = self.chain.states[node]
                raise UnsupportedError(f"The laws that run in {state} could not be integrated.")
            periods.append(period)
        start = self.chain.start()
        return Renewal(periods, [start[node] for node in self.nodes], thorough=False)

    def _renumbered(self, moves: Mapping[int, arb]) -> dict[int, arb]:
        return {self.place[node]: move for node, move in moves.items()}

    def _sorted(
        self, columns: Sequence[Column], values: Floats, errors: Floats
    ) -> dict[str, dict[Any, arb]]:
        found: dict[str, dict[Any, arb]] = {"move": {}, "occupancy": {}, "firing": {}}
        for (kind, subject), value, error in zip(columns, values, errors, strict=True):
            if value > 1e15 * FLOOR:
                found[kind][subject] = arb(value, error)
            elif value or error:
                self._underflowed = True
        return found


def _fraction(value: sympy.Expr) -> Fraction:
    return Fraction(value.p, value.q) if value.is_Rational else Fraction(float(number(value)))


class _TimeFunction:
    """A reward rate, or its integral, whose transform comes from the renewal equation."""

    def __init__(self, process: ClockProcess, reward: Reward, cumulative: bool) -> None:
        self._process = process
        self._reward = reward
        self._cumulative = cumulative
        self._laws = {law for passage in process.passages.values() for law in passage.lifetimes}
        self._value = cache(lambda gain: float(number(gain)))
        self._gains = process.chain.without_clocks().gains(reward)
        self._curves: dict[int, Curves] = {}

    def at(self, times: Sequence[Fraction]) -> list[arb]:
        later = [time for time in times if time]
        first = min(float(later[0]), 1.0) if later else 1.0
        # Powers of 8, so that other measures at like times find the curves already there.
        first = 8.0 ** math.floor(math.log(first, 8))
        first = math.inf if later and later[0] > max(law.median for law in self._laws) else first
        last = 8.0 ** math.ceil(math.log(200 * (times[-1] or 1), 8))
        curves = self._process.curves(first, last, 0)
        self._curves = {node: curves[node].mixed(self._weights(node)) for node in curves}
        found: list[arb] = []
        while later:
            band = [time for time in later if 2 * time >= later[-1]]
            found, later = [*self._in_band(band), *found], later[: -len(band)]
        return found if times[0] else [self._at_zero(), *found]

    def _weights(self, node: int) -> Floats:
        """From a period's columns to: its gain, the gain's size, its survival, and its moves."""
        columns = self._process.passages[node].columns
        tables: dict[str, Mapping[Any, sympy.Expr]] = {
            "occupancy": self._reward.states,
            "firing": self._reward.arcs,
            "move": {},
        }
        gains = np.array([self._value(tables[k].get(x, sympy.S.Zero)) for k, x in columns])
        kinds = np.array([column.kind for column in columns])
        moves = np.eye(len(columns))[:, kinds == "move"]
        return np.column_stack([gains, abs(gains), kinds == "occupancy", moves])

    def _at_zero(self) -> arb:
        chain, found = self._process.chain, arb(0)
        for node, p in () if self._cumulative else chain.initial.items():
            found += number(p) * number(self._gains[node])
            for arrow in chain.arrows[node]:
                if arrow.law and arrow.arc and arrow.arc in self._reward.arcs:
                    share = number(p * arrow.weight * self._reward.arcs[arrow.arc])
                    found += share * lifetime(chain.laws[arrow.law]).density_at_zero()
        return found

    def _in_band(self, times: Sequence[Fraction]) -> Iterator[arb]:
        last = float(times[-1])
        size, later_size = (
            s * self._transform(Grid(s), gain=1)[0].real for s in (2 / last, 1 / last)
        )
        if not later_size:
            return iter([arb(0)] * len(times))
        breaks = {_fraction(age) for law in self._laws for age in law.breaks}
        values, errors = inversion.invert(self._transform, times, size, breaks, self._terms(last))
        if breaks:
            # Just after a kink f may go like x**onset, and the series then settles more slowly.
            errors /= min(law.onset for law in self._laws) ** 2
        # What leaks in from 5 times later is at most exp(5 - 36) times the later size, if f rises.
        errors += 2e-13 * later_size + self._kernel_error * (size + abs(values))
        return map(arb, values.tolist(), errors.tolist())

    @cached_property
    def _kernel_error(self) -> float:
        """The relative errors of the periods, added up."""
        moments = [curves.moment(0) for curves in self._curves.values()]
        return sum(
            2 * (errors[1:] / (values[1:] + 1e30 * FLOOR)).max() for values, errors in moments
        )

    def _terms(self, last: float) -> range:
        """From enough terms to see a rhythm that lasts until `last`, to all that can be afforded."""
        panels = sum(len(curves.panels) for curves in self._curves.values())
        most = max(2048, min(_MOST_TERMS, int(_MOST_WORK / (panels + len(self._process.nodes)))))
        least = max(512, 4 * len(self._process.nodes))
        if narrow := [law.median for law in self._laws if law.is_narrow and law.median]:
            rhythm = math.ceil(2 * inversion.SPAN * last / min(narrow))
            if rhythm > least and not self._rhythm_fades(last, min(narrow)):
                if rhythm > most:
                    raise UnsupportedError(
                        f"The process is still nearly periodic at t = {last:g}, "
                        "which is too many cycles away to follow."
                    )
                least = rhythm
        return range(least, max(most, least))

    def _rhythm_fades(self, last: float, shortest: float) -> bool:
        """Whether a wave of any length that a cycle can have is damped out by the time `last`."""
        process = self._process
        count = len(process.nodes)
        longest = sum(max(law.median for law in p.lifetimes) for p in process.passages.values())
        if count > 100 or last < 100 * longest or longest > 300 * shortest:
            return False
        grid = Grid(0.0, math.pi / longest / 4, 4, math.ceil(12 * longest / shortest))
        kernel = np.zeros((grid.size, count, count))
        for i, (moves, survival, _) in enumerate(self._periods(grid, 0)):
            whole = sum(moves.values()) + grid.points * survival
            for j, move in moves.items():
                kernel[:, i, j] = abs(move / whole)
        radius = abs(np.linalg.eigvals(kernel)).max()
        return bool(min(radius, 1) ** (last / longest / 4) < 1e-16)

    def _periods(self, grid: Grid, gain: int) -> Iterator[tuple[dict[int, Any], Any, Any]]:
        """The transforms of each period's moves, survival and gain, up to a common factor."""
        process = self._process
        for node in process.nodes:
            if node in self._curves:
                found = self._curves[node].transform(grid).T
                columns: Sequence[Any] = process.passages[node].columns
                targets = [process.place[subject] for kind, subject in columns if kind == "move"]
                yield dict(zip(targets, found[3:], strict=True)), found[2], found[gain]
            else:
                moves = {process.place[j]: float(r) for j, r in process.waits[node].moves.items()}
                rate = self._value(self._gains[node])
                yield moves, 1.0, abs(rate) if gain else rate

    def _transform(self, grid: Grid, gain: int = 0) -> Complexes:
        """Eliminate the periods, last first, at all points at once. No pivot is a difference."""
        s = grid.points
        rows = [
            {**moves, "leak": s * survival, "gain": earned}
            for moves, survival, earned in self._periods(grid, gain)
        ]
        entry: dict[Any, Any] = {i: self._value(p) for i, p in self._process.chain.initial.items()}
        while rows:
            gone, k = rows.pop(), len(rows)
            gone.pop(k, None)
            pivot = sum(value for key, value in gone.items() if key != "gain")
            for row in (*rows, entry):
                if k in row:
                    share = row.pop(k) / pivot
                    for key, value in gone.items():
                        row[key] = row.get(key, 0) + share * value
        return np.asarray(entry["gain"] / s if self._cumulative else entry["gain"])
