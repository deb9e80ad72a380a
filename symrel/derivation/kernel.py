"""The Markov renewal kernel, to which every model reduces."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from symrel.algebra.rational import Field, RationalFunction


class Detail(Enum):
    """How much of the dependence on the Laplace variable s a kernel holds."""

    MEANS = auto()
    """The values at s = 0."""
    SLOPES = auto()
    """The values at s = 0, and their derivatives there."""
    TRANSFORMS = auto()
    """Functions of s."""


@dataclass(frozen=True)
class Period:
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
    move_slopes: Mapping[str, RationalFunction] = field(default_factory=dict)
    """d moves / ds at s = 0, for `Detail.SLOPES`."""
    occupancy_slopes: Mapping[str, RationalFunction] = field(default_factory=dict)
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
            point: Period(*map(embedded, vars(period).values()))
            for point, period in self.periods.items()
        }
        return Kernel(field, embedded(self.initial), periods)
