"""The Markov renewal kernel, to which every model reduces, and which points lead to which.

The self-check and the numeric solver search the graph in their own ways, on purpose.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from types import MappingProxyType
from typing import Any, NamedTuple

from symrel.algebra.rational import Field, RationalFunction
from symrel.model.model import Model


class Detail(Enum):
    """How much of the dependence on the Laplace variable s a kernel holds."""

    MEANS = auto()
    """The values at s = 0."""
    SLOPES = auto()
    """The values at s = 0, and their derivatives there."""
    TRANSFORMS = auto()
    """Functions of s."""


class Period(NamedTuple):
    """What happens from one regeneration to the next, up to a common positive factor.

    With T the length of the period and Z(u) the state at time u in it,

        moves[j]      = E[exp(-s T); the next regeneration is j],
        occupancy[k]  = E[integral of exp(-s u) over the u < T with Z(u) = k],
        firings[k, l] = E[sum of exp(-s u) over the firings k -> l at times u <= T].

    Unscaled, sum(moves) + s * sum(occupancy) = 1, so that sum is the common factor. A state of
    a Markov chain is scaled so that its moves are its rates and its occupancy is 1. A period
    that never ends has no moves, and its occupancy is 1 in the state where it stays.
    Entries that are zero are left out.
    """

    moves: Mapping[str, RationalFunction]
    occupancy: Mapping[str, RationalFunction]
    firings: Mapping[tuple[str, str], RationalFunction]
    move_slopes: Mapping[str, RationalFunction] = MappingProxyType({})
    """d moves / ds at s = 0, for `Detail.SLOPES`."""
    occupancy_slopes: Mapping[str, RationalFunction] = MappingProxyType({})
    """d occupancy / ds at s = 0, for `Detail.SLOPES`."""


@dataclass(frozen=True, eq=False)
class Kernel:
    """The periods that can be reached from the start, by the name of their regeneration point.

    That name is the state's, with the phases added where laws have been expanded. A state that
    was made absorbing keeps its own name, and has a period that never ends.
    """

    field: Field
    initial: Mapping[str, RationalFunction]
    periods: Mapping[str, Period]

    def in_field(self, field: Field) -> Kernel:
        """The same kernel in a field that holds this one's."""
        if field is self.field:
            return self
        images: dict[int, RationalFunction] = {}

        def embedded(entries: Mapping[Any, RationalFunction]) -> dict[Any, RationalFunction]:
            for entry in entries.values():
                if id(entry) not in images:
                    images[id(entry)] = field(entry)
            return {key: images[id(entry)] for key, entry in entries.items()}

        periods = {
            point: Period(*(embedded(entries) for entries in period))
            for point, period in self.periods.items()
        }
        return Kernel(field, embedded(self.initial), periods)


def markov_kernel(model: Model) -> Kernel:
    """The kernel at every `Detail`: scaled to rates, it does not depend on s."""
    field = Field.of([*(arrow.weight for arrow in model.transitions), *model.initial.values()])
    one = field(1)
    moves: dict[str, dict[str, RationalFunction]] = {state: {} for state in model.states}
    firings: dict[str, dict[tuple[str, str], RationalFunction]] = {state: {} for state in moves}
    for arrow in model.transitions:
        source, target, rate = arrow.source, arrow.target, field(arrow.weight)
        if target in moves[source] and not (rate := rate + moves[source].pop(target)):
            del firings[source][source, target]
        else:
            moves[source][target] = firings[source][source, target] = rate
    periods = {state: Period(moves[state], {state: one}, firings[state]) for state in moves}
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


def closed_classes(successors: Mapping[str, Iterable[str]]) -> list[list[str]]:
    """The strongly connected components that nothing leaves, by Gabow's path-based search."""
    position: dict[str, int] = {}
    finished: set[str] = set()
    open_points: list[str] = []
    starts: list[int] = []
    classes = []
    path = [(-1, iter(successors))]
    while path:
        for point in path[-1][1]:
            if point not in position:
                position[point] = len(open_points)
                open_points.append(point)
                starts.append(position[point])
                path.append((position[point], iter(successors[point])))
                break
            while point not in finished and starts[-1] > position[point]:
                starts.pop()
        else:
            start, _ = path.pop()
            if starts and starts[-1] == start:
                component = open_points[starts.pop() :]
                del open_points[start:]
                if all(finished.isdisjoint(successors[point]) for point in component):
                    classes.append(component)
                finished.update(component)
    return classes


def leading_to(successors: Mapping[str, Iterable[str]], targets: Iterable[str]) -> set[str]:
    """The targets, and every point from which one can be reached."""
    predecessors: dict[str, list[str]] = {point: [] for point in successors}
    for point, following in successors.items():
        for successor in following:
            predecessors[successor].append(point)
    found = set(targets)
    pending = list(found)
    while pending:
        for point in predecessors[pending.pop()]:
            if point not in found:
                found.add(point)
                pending.append(point)
    return found
