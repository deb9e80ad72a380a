"""The kinds of process that a chain can be, behind one interface."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import sympy
from flint import arb

from symrel.errors import UnsupportedError
from symrel.model.diagram import Reward
from symrel.numeric.chain import Chain
from symrel.numeric.functions import number
from symrel.numeric.renewal import Renewal, markov_periods
from symrel.numeric.transient import transient


class Process(Protocol):
    """What can be asked about the expected rate r(t) at which a reward is earned."""

    method: str

    def long_run(self, reward: Reward) -> arb:
        """The limit of the average of r."""

    def transform(self, reward: Reward, s: sympy.Expr) -> arb:
        """The Laplace transform of r. At s = 0 it is the whole reward, which may be infinite."""

    def variance(self, survival: Reward) -> arb:
        """The variance of the time to absorption, before which `survival` is earned."""

    def in_time(
        self, reward: Reward, times: Sequence[sympy.Expr], cumulative: bool
    ) -> tuple[list[arb], str]:
        """r or its integral from 0, at ascending times; and the name of the method."""


def process_of(chain: Chain, thorough: bool) -> Process:
    if chain.varies_with_time or any(chain.clocks):
        raise UnsupportedError("Only Markov chains with constant rates are solved numerically.")
    return MarkovProcess(chain, thorough)


class MarkovProcess:
    """A chain with constant rates."""

    method = "elimination"

    def __init__(self, chain: Chain, thorough: bool) -> None:
        self._chain = chain
        self._thorough = thorough

    @cached_property
    def _renewal(self) -> Renewal:
        return Renewal(markov_periods(self._chain, False), self._chain.start(), self._thorough)

    def long_run(self, reward: Reward) -> arb:
        return self._renewal.long_run(reward)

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
