"""The kinds of process that a chain can be, behind one interface."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

import sympy
from flint import arb

from symrel.errors import UnsupportedError
from symrel.model.diagram import Reward
from symrel.numeric.calendar_time import CalendarProcess
from symrel.numeric.chain import Chain
from symrel.numeric.clocks import ClockProcess
from symrel.numeric.markov import MarkovProcess
from symrel.numeric.periods import OverlapError
from symrel.numeric.phases import expand


class Process(Protocol):
    """What can be asked about the expected rate r(t) at which a reward is earned."""

    method: str

    def long_run(self, reward: Reward) -> arb:
        """The limit of the average of r."""

    def reach(self, inside: Reward) -> arb:
        """The probability of ever entering the absorbing states, which earn `inside`."""

    def transform(self, reward: Reward, s: sympy.Expr) -> arb:
        """The Laplace transform of r. At s = 0 it is the whole reward, which may be infinite."""

    def variance(self, survival: Reward) -> arb:
        """The variance of the time to absorption, before which `survival` is earned."""

    def in_time(
        self, reward: Reward, times: Sequence[sympy.Expr], cumulative: bool
    ) -> tuple[list[arb], str]:
        """r or its integral from 0, at ascending times; and the name of the method."""


def process_of(chain: Chain, thorough: bool) -> Process:
    """The simplest process that behaves as the chain does."""
    clocks = {name: chain.laws[name] for running in chain.clocks for name in running}
    phases = {name: law.phases for name, law in clocks.items() if law.phases}
    if chain.varies_with_time:
        if general := sorted(clocks.keys() - phases.keys()):
            raise UnsupportedError(
                f"Rates that vary with calendar time run beside {', '.join(general)}, which is "
                "not of phase type. Such a model can be estimated with `symrel simulate`."
            )
        return CalendarProcess(expand(chain, phases))
    if len(phases) == len(clocks):
        return MarkovProcess(expand(chain, phases), thorough)
    # Phases enlarge the equations of every period, so the laws with fewest are expanded first.
    for most in sorted({1, *phases.values()})[:-1]:
        with suppress(OverlapError):
            return ClockProcess(expand(chain, [name for name in phases if phases[name] <= most]))
    return ClockProcess(expand(chain, phases))
