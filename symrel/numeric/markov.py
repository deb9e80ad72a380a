"""Markov chains with constant rates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import sympy
from flint import arb

from symrel.model.diagram import Reward
from symrel.numeric.chain import Chain
from symrel.numeric.functions import number
from symrel.numeric.renewal import Renewal, markov_periods
from symrel.numeric.transient import transient


class MarkovProcess:
    """With `thorough`, no elimination is left to floats."""

    method = "elimination"

    def __init__(self, chain: Chain, thorough: bool) -> None:
        self._chain = chain
        self._thorough = thorough

    @cached_property
    def _renewal(self) -> Renewal:
        return Renewal(markov_periods(self._chain, False), self._chain.start(), self._thorough)

    def long_run(self, reward: Reward) -> arb:
        return self._renewal.long_run(reward)

    def reach(self, inside: Reward) -> arb:
        return self.long_run(inside)

    def transform(self, reward: Reward, s: sympy.Expr) -> arb:
        return self._renewal.discounted(reward, number(s))

    def variance(self, survival: Reward) -> arb:
        renewal = Renewal(markov_periods(self._chain, True), self._chain.start(), self._thorough)
        mean = renewal.whole(survival)
        return renewal.absorption_variance() if mean.is_finite() else mean

    def in_time(
        self, reward: Reward, times: Sequence[sympy.Expr], cumulative: bool
    ) -> tuple[list[arb], str]:
        return transient(self._chain, self._chain.gains(reward), times, cumulative)
