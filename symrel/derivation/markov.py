"""The kernel of a Markov chain, in which every state regenerates."""

from __future__ import annotations

from collections import defaultdict

from symrel.algebra.rational import Field, RationalFunction
from symrel.derivation.kernel import Kernel, Period
from symrel.model.model import Model


def markov_kernel(model: Model) -> Kernel:
    """The kernel at every `Detail`: scaled to rates, it does not depend on s."""
    field = Field.of([*(arrow.weight for arrow in model.transitions), *model.initial.values()])
    rates: dict[str, dict[str, RationalFunction]] = defaultdict(dict)
    for arrow in model.transitions:
        row, rate = rates[arrow.source], field(arrow.weight)
        row[arrow.target] = row[arrow.target] + rate if arrow.target in row else rate
    one = field(1)
    periods = {}
    for state in model.states:
        moves = {target: rate for target, rate in rates[state].items() if rate}
        firings = {(state, target): rate for target, rate in moves.items()}
        periods[state] = Period(moves, {state: one}, firings)
    return Kernel(field, {state: field(p) for state, p in model.initial.items()}, periods)


def with_absorbing(kernel: Kernel, absorbing: frozenset[str]) -> Kernel:
    """What can be reached of a Markov kernel once some states are never left."""
    periods = {}
    found = list(kernel.initial)
    for state in found:
        if state not in periods:
            period = kernel.periods[state]
            periods[state] = Period({}, period.occupancy, {}) if state in absorbing else period
            found.extend(periods[state].moves)
    return Kernel(kernel.field, kernel.initial, periods)
