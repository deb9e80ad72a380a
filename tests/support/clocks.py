"""Models with clocks, and their measures by means that share nothing with the kernel."""

import random
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

import flint

import symrel


def model(transitions, down, **laws):
    """A model from transitions that are separated by semicolons."""
    lines = "\n".join(line.strip() for line in transitions.split(";"))
    declared = "\n".join(f'{name} = "{law}"' for name, law in laws.items())
    return symrel.loads(
        f"down = {down.split()}\ntransitions = '''\n{lines}\n'''\n[laws]\n{declared}"
    )


class Arrow(NamedTuple):
    source: int
    target: int
    weight: Fraction
    clock: str
    restart: bool


class Sketch(NamedTuple):
    """A diagram with Erlang clocks. The last state is down, and the first is the start."""

    size: int
    arrows: list[Arrow]
    erlangs: dict[str, tuple[int, Fraction]]

    def active(self, state):
        return {a.clock for a in self.arrows if a.source == state and a.clock}

    @property
    def laws(self):
        return {clock: f"erlang({k}, {rate})" for clock, (k, rate) in self.erlangs.items()}

    def model(self, laws):
        lines = [
            f"S{a.source} -> S{a.target} : ({a.weight}) {a.clock} {'restart' * a.restart}"
            for a in self.arrows
        ]
        return model(";".join(lines), f"S{self.size - 1}", **laws)


def random_sketch(seed, *, regenerative):
    """Clocks that race, run on and restart. If `regenerative`, with no overlap or cycle."""
    draw = random.Random(seed)
    size = draw.randint(3, 5)
    rates = [Fraction(1, 2), Fraction(1), Fraction(1), Fraction(3, 2)]
    active = [draw.choice(["", "g", "g", "g", "h", "gh", "gh"]) for _ in range(size - 1)]
    active.append(draw.choice(["g", "h"]))
    arrows = []

    def add(source, target, weight, clock=""):
        kept = set(active[source]) & set(active[target]) - {clock}
        awkward = kept and (kept != set(active[target]) or target <= source)
        restart = bool(regenerative and awkward) or draw.random() < 0.1
        if (source != target or clock) and all(a[:2] != (source, target) for a in arrows):
            arrows.append(Arrow(source, target, weight, clock, restart))
            return True
        return False

    for source in range(size):
        if source < size - 1:
            add(source, source + 1, draw.choice(rates))
        for clock in active[source]:
            free = [j for j in range(size) if all(a[:2] != (source, j) for a in arrows)]
            targets = [0] if source == size - 1 else draw.sample(free, 1)
            spare = [j for j in free if j not in targets]
            if len(spare) > 1 and draw.random() < 0.4:
                targets.append(draw.choice(spare))
            shares = [Fraction(1)] if len(targets) == 1 else [Fraction(1, 3), Fraction(2, 3)]
            for target, share in zip(targets, shares, strict=True):
                add(source, target, share, clock)
        if draw.random() < 0.5:
            add(source, draw.randrange(size), draw.choice(rates))
    used = sorted(set("".join(active)))
    return Sketch(size, arrows, {c: (draw.randint(2, 3), 2 * draw.choice(rates)) for c in used})


class ErlangChain:
    """The Markov chain of a sketch's states and phases, solved by dense exact algebra."""

    def __init__(self, sketch):
        self.down = sketch.size - 1
        self.nodes = [(0, frozenset((c, 1) for c in sketch.active(0)))]
        self.moves = []
        for node in self.nodes:
            state, phase = node[0], dict(node[1])
            found = [
                ((state, frozenset({**phase, c: i + 1}.items())), sketch.erlangs[c][1], None)
                for c, i in phase.items()
                if i < sketch.erlangs[c][0]
            ]
            for a in sketch.arrows:
                last, rate = sketch.erlangs.get(a.clock, (None, 1))
                if a.source == state and phase.get(a.clock) == last:
                    after = {
                        c: 1 if a.restart or c == a.clock else phase.get(c, 1)
                        for c in sketch.active(a.target)
                    }
                    found.append(((a.target, frozenset(after.items())), a.weight * rate, a[:2]))
            for target, rate, arc in found:
                if target not in self.nodes:
                    self.nodes.append(target)
                self.moves.append((self.nodes.index(node), self.nodes.index(target), rate, arc))

    def _solve(self, right, s=0, *, stop=False, normalised=False):
        """x with x (s I - Q) = right. With `stop`, whatever enters the down state is lost."""
        n = len(self.nodes)
        entries = defaultdict(Fraction, {(i, i): Fraction(s) for i in range(n)})
        for i, j, rate, _ in self.moves:
            entries[i, i] += rate
            if not (stop and self.nodes[j][0] == self.down):
                entries[j, i] -= rate
        if normalised:
            entries.update({(0, i): Fraction(1) for i in range(n)})

        def matrix(columns, values):
            return flint.fmpq_mat(n, columns, [flint.fmpq(*x.as_integer_ratio()) for x in values])

        left = matrix(n, [entries[i, j] for i in range(n) for j in range(n)])
        return [Fraction(int(x.p), int(x.q)) for x in left.solve(matrix(1, right)).entries()]

    def measures(self, s):
        """Each measure by its text; transforms are at `s`."""
        start = [1] + [0] * (len(self.nodes) - 1)
        steady, transform = self._solve(start, normalised=True), self._solve(start, s)
        before_failure = self._solve(start, stop=True)
        second_moment = 2 * sum(self._solve(before_failure, stop=True))

        def share(x, *states):
            return sum(p for p, node in zip(x, self.nodes, strict=True) if node[0] in states)

        def firings(x):
            return sum(x[i] * rate for i, _, rate, arc in self.moves if arc == (1, 2))

        return {
            "availability": share(steady, *range(self.down)),
            "P[S1]": share(steady, 1),
            "freq[S1 -> S2]": firings(steady),
            "mtsf": sum(before_failure),
            "mtsf_variance": second_moment - sum(before_failure) ** 2,
            "P[S1](s)": share(transform, 1),
            "freq[S1 -> S2](s)": firings(transform),
            "reliability(s)": sum(self._solve(start, s, stop=True)),
        }
