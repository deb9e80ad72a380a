"""A model with phase-type laws, multiplied out into a Markov chain and solved by matrices.

It gives a value to every symbol of a report, and shares nothing with the derivations.
"""

from functools import cache, cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space


def expm(matrix):
    """By scaling and squaring. SciPy's loses digits on triangles with nearly equal diagonals."""
    halvings = 3 + int(np.log2(1 + np.abs(matrix).sum(axis=1).max()))
    total = identity = np.eye(len(matrix))
    for n in range(12, 0, -1):
        total = identity + matrix @ total / (n * 2**halvings)
    return np.linalg.matrix_power(total, 2**halvings)


class Move(NamedTuple):
    source: int
    target: int
    rate: float
    arc: tuple[str, str] | None
    """None for a change of phase."""
    fresh: bool


class Expanded:
    def __init__(self, model):
        """Every parameter and law of `model` is fixed."""
        self.model = model
        self.laws = {
            name: tuple(np.array(part, dtype=float) for part in law.phase_type)
            for name, law in model.laws.items()
        }
        self.clocks = {
            state: sorted({a.law for a in model.transitions if a.source == state and a.law})
            for state in model.states
        }
        self.nodes = [
            (state, phases)
            for state, clocks in self.clocks.items()
            for phases in product(*(range(len(self.laws[c][0])) for c in clocks))
        ]
        self.moves = [move for i in range(len(self.nodes)) for move in self._moves(i)]
        self.exits = np.diag(self.matrix(lambda move: True).sum(axis=1))
        self.generator = self.matrix(lambda move: True) - self.exits
        self.unbroken = self.matrix(lambda move: not move.fresh) - self.exits
        self.start = sum(float(p) * self.fresh(state) for state, p in model.initial.items())
        for method in (self.resolvent, self.entering, self.aged, self.density):
            setattr(self, method.__name__, cache(method))

    def _moves(self, i):
        state, phases = self.nodes[i]
        ages = dict(zip(self.clocks[state], phases, strict=True))
        for clock, phase in ages.items():
            for later, rate in enumerate(self.laws[clock][1][phase]):
                if later != phase and rate:
                    node = (state, tuple({**ages, clock: later}.values()))
                    yield Move(i, self.nodes.index(node), rate, None, False)
        for arrow in (a for a in self.model.transitions if a.source == state):
            rate = float(arrow.weight)
            if arrow.law:
                rate *= -self.laws[arrow.law][1][ages[arrow.law]].sum()
            going_on = set() if arrow.restart else set(self.clocks[arrow.target]) - {arrow.law}
            kept = {clock: phase for clock, phase in ages.items() if clock in going_on}
            for j, chance in enumerate(self.fresh(arrow.target, kept)):
                if rate * chance:
                    yield Move(i, j, rate * chance, (state, arrow.target), not kept)

    def fresh(self, state, kept=None):
        """The distribution on entering a state, with the `kept` clocks in their phases."""
        kept = kept or {}

        def chance(phases):
            pairs = zip(self.clocks[state], phases, strict=True)
            return np.prod([kept[c] == k if c in kept else self.laws[c][0][k] for c, k in pairs])

        return np.array([chance(phases) if x == state else 0.0 for x, phases in self.nodes])

    def matrix(self, wanted):
        rates = np.zeros((len(self.nodes),) * 2)
        for move in filter(wanted, self.moves):
            rates[move.source, move.target] += move.rate
        return rates

    def inside(self, states):
        return np.array([float(state in states) for state, _ in self.nodes])

    def gains(self, measure):
        """The rate at which each node earns a measure."""
        if measure.kind in ("availability", "reliability"):
            return 1 - self.inside(self.model.sets["down"])
        if measure.kind == "unavailability":
            return self.inside(self.model.sets["down"])
        reward = self.model.reward(measure)
        gains = np.array([float(reward.states.get(state, 0)) for state, _ in self.nodes])
        for move in self.moves:
            gains[move.source] += move.rate * float(reward.arcs.get(move.arc, 0))
        return gains

    def until(self, targets):
        """The generator with all that enters the targets lost."""
        outside = 1 - self.inside(targets)
        return self.generator * np.outer(outside, outside) - np.diag(1 - outside)

    def resolvent(self, s):
        return np.linalg.inv(s * np.eye(len(self.nodes)) - self.generator)

    def before(self, targets, s=0):
        """From each node, the transform of the chance that no target has been entered."""
        matrix = s * np.eye(len(self.nodes)) - self.until(targets)
        return np.linalg.solve(matrix, 1 - self.inside(targets))

    @cached_property
    def limit(self):
        right, left = null_space(self.generator), null_space(self.generator.T).T
        return self.start @ right @ np.linalg.solve(left @ right, left)

    def path(self, states, s):
        """The transform of the density of passing through some states, with no regeneration."""
        row = self.fresh(states[0])
        for n, arc in enumerate(pairwise(states), 2):
            is_last = n == len(states)
            step = self.matrix(lambda x, a=arc, last=is_last: x.arc == a and (last or not x.fresh))
            row = self.stay(row, s) @ step
        return row.sum()

    def stay(self, row, s):
        """The transform of the time in each node until the state is left."""
        within = self.matrix(lambda move: move.arc is None) - self.exits
        is_left = np.diag(self.exits) > 0
        return np.linalg.solve((s * np.eye(len(row)) - within + np.diag(~is_left)).T, row)

    def entering(self, s):
        """The transform of the rate of fresh entries into each node, the start included."""
        return self.start + self.start @ self.resolvent(s) @ self.matrix(lambda move: move.fresh)

    def aged(self, x, s):
        """The transform of the density of being in each node, x after the last fresh entry."""
        return self.entering(s) @ expm((self.unbroken - s * np.eye(len(self.nodes))) * x)

    def density(self, law, x, order=1):
        """A law's survival function (order 0) or density (order 1)."""
        alpha, rates = self.laws[law]
        return (alpha @ expm(rates * x) @ np.linalg.matrix_power(-rates, order)).sum()

    def transform(self, law, z, order=0):
        alpha, rates = self.laws[law]
        inverse = np.linalg.inv(z * np.eye(len(alpha)) - rates)
        scale = np.prod(range(-order, 0))
        return scale * (alpha @ np.linalg.matrix_power(inverse, order + 1) @ -rates).sum()
