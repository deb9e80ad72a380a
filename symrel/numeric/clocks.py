"""Processes with clocks that are not of phase type, as Markov renewal processes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import sympy
from flint import arb

from symrel.errors import UnsupportedError
from symrel.model.diagram import Reward
from symrel.numeric.balls import FLOOR, total
from symrel.numeric.chain import Chain
from symrel.numeric.clock_time import TimeFunction
from symrel.numeric.functions import Floats, number
from symrel.numeric.periods import Column, Regenerations
from symrel.numeric.renewal import Period, Renewal


class ClockProcess:
    """Raises `OverlapError` if clocks of different ages run together."""

    method = "regeneration by quadrature"

    def __init__(self, chain: Chain) -> None:
        self._points = Regenerations(chain)
        self._renewal = lru_cache(maxsize=4)(self._discounted)
        self._underflowed = False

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
        return TimeFunction(self._points, reward, cumulative).at(times), "Laplace inversion"

    def _checked(self, value: arb) -> arb:
        if self._underflowed and not abs(value) < 1e-30 / FLOOR:
            raise UnsupportedError("The result rests on a probability too small to compute.")
        return value + arb(0, 1e30 * FLOOR) if self._underflowed else value

    def _discounted(self, s: float, power: int) -> Renewal:
        # Values of s that are alike share their curves, and so do all the small ones.
        laws = [law for passage in self._points.passages.values() for law in passage.lifetimes]
        quick = s * max(law.median for law in laws) > 1
        first = 8.0 ** math.floor(math.log(1 / s, 8)) if quick else math.inf
        curves = self._points.curves(first, 6000 * first, power)
        periods = []
        for node in self._points.nodes:
            if node not in curves:
                wait = self._points.waits[node]
                moves, timed = self._renumbered(wait.moves), self._renumbered(wait.timed_moves)
                periods.append(Period(moves, wait.occupancy, wait.firings, timed, wait.square))
                continue
            columns = self._points.passages[node].columns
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
                state = self._points.chain.states[node]
                raise UnsupportedError(f"The laws that run in {state} could not be integrated.")
            periods.append(period)
        start = self._points.chain.start()
        return Renewal(periods, [start[node] for node in self._points.nodes], thorough=False)

    def _renumbered(self, moves: Mapping[int, arb]) -> dict[int, arb]:
        return {self._points.place[node]: move for node, move in moves.items()}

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
