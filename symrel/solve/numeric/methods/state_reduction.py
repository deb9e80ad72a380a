"""Expected visits in a network with leaks, by elimination without subtraction.

With R the moves between states and D the diagonal of each state's moves and leak added up, the
visits x from a start b solve x (D - R) = b. Taking each pivot as the sum of what leaves a state,
as Grassmann, Taksar and Heyman do, gives every entry of x to a small relative error, however
small the entry is and however stiff the rates are.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.sparse.csgraph import reverse_cuthill_mckee, shortest_path

from symrel import runtime
from symrel.model.real_functions import Floats
from symrel.solve.numeric.methods.error_bounds import (
    FLOOR,
    ROUNDING,
    blurred,
    relative_error,
    total,
    wants_more_than_floats,
)

_BLOCK = 128
_PRODUCTS_FOR_AN_ENTRY, _PRODUCTS_FOR_A_PIVOT = 3000, 900_000
"""What a sparse entry costs in each stage, and a state in a block, in products of a dense block."""
_MOST_ENTRIES = 72_000_000


class LeakyNetwork:
    """States joined by `moves`, from each of which some leak can be reached.

    High precision is used while it is cheap, and floats beyond that unless `thorough`.
    """

    def __init__(
        self, moves: Sequence[Mapping[int, arb]], leaks: Sequence[arb], thorough: bool
    ) -> None:
        self._moves = [{j: r for j, r in row.items() if j != i} for i, row in enumerate(moves)]
        self._leaks = leaks
        entries = sum(map(len, moves))
        affordable = 5_000_000 if wants_more_than_floats() else 100_000 + 2 * entries
        budget = math.inf if thorough else affordable
        # Unless the states lie in a line, the moves to be multiplied only grow as states go.
        is_hopeless = entries > 2.5 * len(moves) and 6 * entries > budget + 100_000
        self._precise = None if is_hopeless else _Precise.within(budget, self._moves, leaks)

    def visits(self, start: Sequence[arb]) -> list[arb]:
        """x, from a non-negative b."""
        inherited = self._inherited + max(map(relative_error, start), default=arb(0))
        if self._precise is None:
            if (found := self._in_floats(start, inherited)) is not None:
                return found
            self._precise = _Precise.within(math.inf, self._moves, self._leaks)
            assert self._precise is not None
        # O'Cinneide's bound on the rounding errors of this elimination grows as the cube.
        error = inherited + arb(2) ** -ctx.prec * 16 * len(start) ** 3
        return [blurred(x, error) for x in self._precise.visits(start)]

    @cached_property
    def _inherited(self) -> arb:
        """Each x is a ratio of sums of products that take at most one entry from each row."""
        rows = zip(self._moves, self._leaks, strict=True)
        return 2 * total(max(map(relative_error, [leak, *row.values()])) for row, leak in rows)

    def _in_floats(self, start: Sequence[arb], inherited: arb) -> list[arb] | None:
        if self._floats is None:
            return None
        with np.errstate(all="ignore"):
            found = self._floats.visits(np.array([float(b) for b in start]))
        if not FLOOR < found.max() < 1 / FLOOR:
            return None
        radii = (float(inherited) + self._floats.error) * found + FLOOR * found.max()
        return list(map(arb, found.tolist(), radii.tolist()))

    @cached_property
    def _floats(self) -> FloatElimination | None:
        try:
            leaks = np.array([float(leak) for leak in self._leaks])
            return FloatElimination(float_matrix(self._moves), leaks)
        except FloatingPointError:
            return None


def float_matrix(rows: Sequence[Mapping[int, arb]]) -> Any:
    """A square sparse matrix of floats."""
    values = [float(value) for row in rows for value in row.values()]
    columns = [j for row in rows for j in row]
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((values, columns, starts), shape=(len(rows),) * 2, dtype=float)


class _Pivot(NamedTuple):
    state: int
    exit: arb
    inward: dict[int, arb]
    onward: dict[int, arb]
    """The probability of each next state."""


class _Precise:
    """One state at a time at the working precision, the one that adds fewest moves first."""

    def __init__(self, pivots: list[_Pivot]) -> None:
        self._pivots = pivots

    @classmethod
    def within(
        cls, budget: float, moves: Sequence[Mapping[int, arb]], leaks: Sequence[arb]
    ) -> _Precise | None:
        """The elimination, if it takes no more than `budget` products."""
        rows, leaks = [dict(row) for row in moves], list(leaks)
        sources: list[set[int]] = [set() for _ in rows]
        for i, row in enumerate(rows):
            for j in row:
                sources[j].add(i)

        def cost(state: int) -> int:
            return len(sources[state]) * len(rows[state])

        queue = sorted((cost(k), k) for k in range(len(rows)))
        pivots: dict[int, _Pivot] = {}
        while queue:
            queued, k = heapq.heappop(queue)
            if k in pivots or queued != cost(k):
                continue
            # What is left costs about as much for each state, until few are left.
            if queued * (len(rows) - len(pivots)) > 3 * budget:
                return None
            budget -= queued
            runtime.checkpoint("Eliminating states", len(pivots), len(rows))
            exit_rate = (total(rows[k].values()) + leaks[k]).mid()
            onward = {j: (rate / exit_rate).mid() for j, rate in rows[k].items()}
            inward = {i: rows[i].pop(k).mid() for i in sources[k]}
            lost = (leaks[k] / exit_rate).mid()
            for i, rate in inward.items():
                row = rows[i]
                leaks[i] += rate * lost
                for j, share in onward.items():
                    if j in row:
                        row[j] += rate * share
                    elif j != i:
                        row[j] = rate * share
                        sources[j].add(i)
            for j in onward:
                sources[j].discard(k)
            pivots[k] = _Pivot(k, exit_rate, inward, onward)
            for neighbour in inward.keys() | onward.keys():
                heapq.heappush(queue, (cost(neighbour), neighbour))
        return cls(list(pivots.values()))

    def visits(self, start: Sequence[arb]) -> list[arb]:
        x = list(start)
        for k, _, _, onward in self._pivots:
            for j, share in onward.items():
                x[j] += x[k] * share
        for k, exit_rate, inward, _ in reversed(self._pivots):
            x[k] = ((x[k] + total(x[i] * rate for i, rate in inward.items())) / exit_rate).mid()
        return x


class _Stage(NamedTuple):
    """States eliminated together. The matrices are transposed, to act on columns."""

    gone: Any
    kept: Any
    stay: Any
    """The time in each gone state, from each, until they are left."""
    inward: Any
    outward: Any


class FloatElimination:
    """Many states at a time: unconnected ones while the matrix is sparse, then blocks of a band.

    It raises FloatingPointError if a pivot is too small for floats.
    """

    def __init__(self, moves: Any, leaks: Floats) -> None:
        self._stages: list[_Stage] = []
        self._size = len(leaks)
        self.error = ROUNDING * (20 + 4 * math.sqrt(self._size) + 4 * _depth(moves))
        """The relative error. Rounding a rate acts once for each step of a path."""
        with np.errstate(under="ignore", over="raise", divide="raise", invalid="raise"):
            self._eliminate_blocks(*self._eliminate_sparse(moves, leaks))

    def visits(self, start: Floats) -> Floats:
        x = start.copy()
        for gone, kept, stay, _, outward in self._stages:
            x[kept] += outward @ (stay @ x[gone])
        for gone, kept, stay, inward, _ in reversed(self._stages):
            x[gone] = stay @ (x[gone] + inward @ x[kept])
        return x

    def _eliminate_sparse(self, moves: Any, leaks: Floats) -> tuple[Any, Floats, Any]:
        states = np.arange(self._size)
        while len(states) > _BLOCK:
            runtime.checkpoint("Eliminating states", self._size - len(states), self._size)
            chosen = _unconnected(pattern := moves + moves.T)
            gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
            if (each := _PRODUCTS_FOR_AN_ENTRY * moves.nnz / len(gone) - _PRODUCTS_FOR_A_PIVOT) > 0:
                widths = _band(pattern)[1] - np.arange(len(states), dtype=float)
                if each > 3 * np.mean(widths**2) and widths.sum() < _MOST_ENTRIES:
                    break
            outward, staying = moves[gone][:, kept], moves[kept]
            stay = sparse.diags_array(_inverted(outward.sum(axis=1) + leaks[gone]))
            inward = staying[:, gone]
            self._stages.append(_Stage(states[gone], states[kept], stay, inward.T, outward.T))
            moves = staying[:, kept] + inward @ (stay @ outward)
            moves = moves - sparse.diags_array(moves.diagonal())
            leaks, states = leaks[kept] + inward @ (stay @ leaks[gone]), states[kept]
        return moves, leaks, states

    def _eliminate_blocks(self, moves: Any, leaks: Floats, states: Any) -> None:
        """Only the states that those gone are joined to are held, as a dense front."""
        order, ends = _band(moves + moves.T)
        moves, leaks, states = moves[order][:, order], leaks[order], states[order]
        front = np.zeros((0, 0))
        for first in range(0, len(states), _BLOCK):
            runtime.checkpoint("Eliminating states", self._size - len(states) + first, self._size)
            held = slice(first, ends[first : first + _BLOCK][-1])
            if len(front) < len(names := states[held]):
                front, earlier = moves[held, held].toarray(), front
                front[: len(earlier), : len(earlier)] = earlier
            gone, kept, lost = slice(_BLOCK), slice(_BLOCK, None), leaks[held]
            inward, outward = front[kept, gone].copy(), front[gone, kept].copy()
            stay = _stay(front[gone, gone], lost[gone] + outward.sum(axis=1))
            self._stages.append(_Stage(names[gone], names[kept], stay.T, inward.T, outward.T))
            front = front[kept, kept]
            front += inward @ (stay @ outward)
            lost[kept] += inward @ (stay @ lost[gone])


def _band(pattern: Any) -> tuple[Any, Any]:
    """An order that keeps neighbours close, and in it where those of each first few states end."""
    order = reverse_cuthill_mckee(_graph(pattern), symmetric_mode=True)
    place, links = np.argsort(order), pattern.tocoo()
    farthest = np.arange(len(order))
    np.maximum.at(farthest, place[links.row], place[links.col])
    return order, np.maximum.accumulate(farthest) + 1


def _stay(moves: Floats, leaks: Floats) -> Floats:
    """The inverse of D - R. The signs in its factors are such that nothing cancels."""
    size = len(leaks)
    work = np.column_stack([moves, leaks])
    exits = np.empty(size)
    for k in range(size):
        exits[k] = work[k, k + 1 :].sum()
        work[k + 1 :, k] /= exits[k]
        work[k + 1 :, k + 1 :] += np.outer(work[k + 1 :, k], work[k, k + 1 :])
    _inverted(exits)
    factors = -work[:, :size]
    np.fill_diagonal(factors, exits)
    half = solve_triangular(factors, np.eye(size), lower=True, unit_diagonal=True)
    return np.asarray(solve_triangular(factors, half))


def _inverted(exits: Floats) -> Floats:
    if exits.min() < 1e-100:
        raise FloatingPointError("Underflow may have taken the digits of a pivot.")
    return 1 / exits


def _unconnected(links: Any) -> Any:
    """A mask of states with few neighbours, of which no two are joined."""
    pattern = links.tocoo()
    size = pattern.shape[0]
    degree = np.bincount(pattern.row, minlength=size)
    rank = degree + np.random.default_rng(0).random(size)
    free = degree <= max(1.25 * degree.min(), np.quantile(degree, 0.3))
    chosen = np.zeros(size, dtype=bool)
    both = free[pattern.row] & free[pattern.col]
    rows, columns = pattern.row[both], pattern.col[both]
    for _ in range(3):
        best = free.copy()
        best[rows[free[columns] & (rank[columns] < rank[rows])]] = False
        chosen |= best
        free &= ~best
        free[rows[best[columns]]] = False
    return chosen


def _depth(moves: Any) -> float:
    """How many steps from the first state the farthest one is."""
    steps = shortest_path(_graph(moves), unweighted=True, indices=0)
    return float(steps[np.isfinite(steps)].max())


def _graph(moves: Any) -> Any:
    """Before 1.15, SciPy's searches take only 32-bit indices, which a csr_matrix prefers."""
    return sparse.csr_matrix((moves.data, moves.indices, moves.indptr), shape=moves.shape)
