"""A second solution of a kernel, at a random point, against which every result is held.

It shares nothing with the derivation but the kernel: nothing is lumped, the closed classes are
found in another way, and the balance equations are solved over a finite field.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from operator import mul

from symrel.algebra import modular
from symrel.algebra.modular import PRIME, RandomPoint, inverse
from symrel.algebra.rational import RationalFunction
from symrel.algebra.steps import Quantity, residue
from symrel.errors import SelfCheckError
from symrel.solve.exact.kernel import Kernel
from symrel.solve.exact.renewal_reward import Gains


class SelfCheck:
    """Each method raises `SelfCheckError` unless it is given the right answer."""

    def __init__(self, kernel: Kernel, discount: RationalFunction | None = None) -> None:
        self.kernel, self.discount = kernel, discount
        self._at = at = RandomPoint(seed=2)
        self._discount = None if discount is None else at(discount)
        self._start = {point: at(p) for point, p in kernel.initial.items()}
        self._moves: dict[str, dict[str, int]] = {}
        self._lengths: dict[str, int] = {}
        for point, period in kernel.periods.items():
            self._moves[point] = {j: at(move) for j, move in period.moves.items()}
            self._lengths[point] = sum(map(at, period.occupancy.values()))

    def rate(self, result: Quantity, gains: Gains) -> None:
        """The rate of earning: its transform if there is a discount, or else its limit."""
        self._compare(result, self._earned(self._periods_begun, gains))

    def total(self, result: Quantity, gains: Gains) -> None:
        """All that is earned before absorption."""
        self._compare(result, self._earned(self._visits, gains))

    def chance(self, result: Quantity, absorbing: Collection[str]) -> None:
        """The probability of entering one of the absorbing states."""
        self._compare(result, sum(p for point, p in self._endings.items() if point in absorbing))

    def certainty(self, is_certain: bool, absorbing: Collection[str]) -> None:
        """Whether one of them is certain to be entered."""
        if is_certain != all(anchor in absorbing for anchor in self._anchors):
            raise _disagreement()

    def mean_time(self, result: Quantity) -> None:
        """The mean time to absorption."""
        self._compare(result, self._time(self._visits))

    def time_variance(self, result: Quantity) -> None:
        """The variance of that time, from the balance equations differentiated at s = 0."""
        inflow: dict[str, int] = defaultdict(int)
        slope = 0
        for i, visits in self._visits.items():
            period = self.kernel.periods[i]
            inflow[i] -= visits * self._lengths[i]
            for j, move in period.move_slopes.items():
                inflow[j] += visits * self._at(move)
                inflow[i] -= visits * self._at(move)
            slope += visits * sum(map(self._at, period.occupancy_slopes.values()))
        slope += self._time(self._balance(inflow, self._anchors))
        self._compare(result, -2 * slope - self._time(self._visits) ** 2)

    def _compare(self, result: Quantity, expected: int) -> None:
        if residue(result, self._at) != expected % PRIME:
            raise _disagreement()

    def _time(self, visits: Mapping[str, int]) -> int:
        return sum(map(mul, visits.values(), map(self._lengths.__getitem__, visits)))

    def _balance(self, inflow: Mapping[str, int], without: Collection[str]) -> dict[str, int]:
        """The x at which the flow out of each point is its `inflow` and the flow from the rest."""
        index = {p: i for i, p in enumerate(p for p in self._moves if p not in without)}
        rows: list[dict[int, int]] = [{} for _ in index]
        for point, i in index.items():
            moves = self._moves[point]
            for target, move in moves.items():
                if target in index:
                    rows[index[target]][i] = -move
            out = sum(moves.values()) + (self._discount or 0) * self._lengths[point]
            rows[i][i] = rows[i].get(i, 0) + out
        solution = modular.solve(rows, [inflow.get(point, 0) for point in index])
        return dict(zip(index, solution, strict=True))

    @cached_property
    def _anchors(self) -> set[str]:
        """One point of each closed class.

        Sweeping backwards, the last point that has to be taken as a fresh root reaches no earlier
        root, so it is recurrent. A second sweep, in reverse order, keeps only such roots.
        """
        sources: dict[str, list[str]] = defaultdict(list)
        for point, moves in self._moves.items():
            for target in moves:
                sources[target].append(point)
        roots = list(self._moves)
        for _ in range(2):
            seen: set[str] = set()
            roots = [x for x in reversed(roots) if x not in seen and _explore(sources, x, seen)]
        return set(roots)

    @cached_property
    def _visits(self) -> dict[str, int]:
        """The periods spent at each point before an anchor is met."""
        return self._balance(self._start, self._anchors)

    @cached_property
    def _endings(self) -> dict[str, int]:
        """The probability of ending in each anchor's class."""
        if len(self._anchors) == 1:
            return dict.fromkeys(self._anchors, 1)
        endings = {anchor: self._start.get(anchor, 0) for anchor in self._anchors}
        for point, visits in self._visits.items():
            for target in self._moves[point].keys() & self._anchors:
                endings[target] += visits * self._moves[point][target]
        return endings

    def _limit(self) -> dict[str, int]:
        """The periods begun at each point per unit time, in the long run."""
        leaving = {j: m for anchor in self._anchors for j, m in self._moves[anchor].items()}
        cycle = self._balance(leaving, self._anchors) | dict.fromkeys(self._anchors, 1)
        limit = {}
        for anchor, chance in self._endings.items():
            own = {point: cycle[point] for point in _explore(self._moves, anchor, set())}
            scale = chance * inverse(self._time(own))
            limit.update({point: x * scale % PRIME for point, x in own.items()})
        return limit

    @cached_property
    def _periods_begun(self) -> dict[str, int]:
        return self._limit() if self._discount is None else self._balance(self._start, ())

    def _earned(self, periods: Mapping[str, int], gains: Gains) -> int:
        """What is earned in so many periods from each point."""
        at, total = self._at, 0
        for point, count in periods.items():
            period = self.kernel.periods[point]
            for state, time in period.occupancy.items():
                if state in gains.states:
                    total += count * at(time) * at(gains.states[state])
            for arc, firings in period.firings.items() if gains.arcs else ():
                if arc in gains.arcs:
                    total += count * at(firings) * at(gains.arcs[arc])
        return total


def _explore(neighbours: Mapping[str, Iterable[str]], root: str, seen: set[str]) -> list[str]:
    """The points not yet seen that can be reached from the root. They are then seen."""
    found = [] if root in seen else [root]
    seen.add(root)
    for point in found:
        for other in neighbours[point]:
            if other not in seen:
                seen.add(other)
                found.append(other)
    return found


def _disagreement() -> SelfCheckError:
    return SelfCheckError(
        "A derived formula disagrees with an independent solution of the same model, so it is "
        "withheld. This is a fault in symrel: please report it, with the model."
    )
