"""The linear equations of a set of regeneration points: lumped, then solved or found reversible."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import cached_property, reduce
from operator import add
from typing import TypeAlias

from symrel.algebra.elimination import Row, Vector, last_ratio, null_vector
from symrel.algebra.modular import PRIME, RandomPoint, inverse
from symrel.algebra.polynomials import cancel, divide, multiply
from symrel.algebra.rational import (
    Field,
    Polynomial,
    RationalFunction,
    common_denominator,
)
from symrel.solve.exact.kernel import Kernel

# The whole vector costs about as much as two or three single answers.
_QUESTIONS_WORTH_A_VECTOR = 3
_FEW_POINTS = 8
_WIDEST_BAND = 12

Amounts: TypeAlias = Mapping[str, RationalFunction]
"""Something for each regeneration point, on the scale of its period. Zeros may be left out."""


class PointEquations:
    """The periods of some regeneration points, followed until the process leaves them.

    The value v of what the periods earn, r, solves

        (discount[i] + sum of moves[i][j]) v[i] = r[i] + sum over the points j of moves[i][j] v[j].

    Each question is answered on the coarsest lumping that can tell its amounts apart, or on one
    that has been solved already.
    """

    def __init__(
        self, kernel: Kernel, points: Collection[str], discounts: Amounts, probe: RandomPoint
    ) -> None:
        self.field = kernel.field
        self._probe = probe
        self._points = [point for point in kernel.periods if point in points]
        self._index = {point: i for i, point in enumerate(self._points)}
        self._start = self._indexed(kernel.initial)
        self._moves = []
        self._leaks = self._indexed(discounts)
        for i, point in enumerate(self._points):
            row = {}
            for target, move in kernel.periods[point].moves.items():
                if target not in self._index:
                    self._leaks[i] = self._leaks[i] + move if i in self._leaks else move
                elif target != point:
                    row[self._index[target]] = move
            self._moves.append(row)
        self._lumpings: dict[tuple[int, ...], _Lumped] = {}

    def total(self, earned: Amounts) -> RationalFunction:
        """What is earned from the start until the process leaves."""
        amounts = self._indexed(earned)
        if not amounts or not self._start:
            return self.field(0)
        return self._lumped(amounts).total(amounts)

    def totals(self, earned: Amounts) -> tuple[dict[str, RationalFunction], RationalFunction]:
        """The total from each point, as numerators and their one denominator."""
        amounts = self._indexed(earned)
        lumped = self._lumped(amounts)
        tops, bottom = lumped.totals(amounts)
        return {
            p: tops[block] for p, block in zip(self._points, lumped.blocks, strict=True)
        }, bottom

    def average(self, earned: Amounts, lengths: Amounts) -> RationalFunction:
        """What a closed class earns per unit time in the long run."""
        amounts, times = self._indexed(earned), self._indexed(lengths)
        if not amounts:
            return self.field(0)
        lumped = self._lumped(amounts, times)
        # Few states are down, and a sparse column is the cheaper one to carry through a solve.
        unlike = [i for i, time in times.items() if i not in amounts or amounts[i] != time]
        if len(unlike) >= len(amounts) or not amounts.keys() <= times.keys():
            return lumped.average(amounts, times)
        rest = {i: times[i] - amounts[i] if i in amounts else times[i] for i in unlike}
        return 1 - lumped.average(rest, times) if rest else self.field(1)

    def keep_apart(self) -> None:
        """Solve once without lumping, for when every point will be asked about."""
        self._lumped_as(list(range(len(self._points)))).questions = _QUESTIONS_WORTH_A_VECTOR

    def _indexed(self, amounts: Amounts) -> dict[int, RationalFunction]:
        index = self._index
        return {index[p]: x for p, x in amounts.items() if p in index and x.numerator}

    def _lumped(self, *amounts: Mapping[int, RationalFunction]) -> _Lumped:
        for lumped in self._lumpings.values():
            if lumped.has_vector and all(map(lumped.tells_apart, amounts)):
                return lumped
        if self._is_quick:
            return self._lumped_as(list(range(len(self._points))))
        probe = self._probe
        columns = [
            [probe(column[i]) if i in column else 0 for i in range(len(self._points))]
            for column in (self._leaks, *amounts)
        ]
        rates = [{j: probe(move) for j, move in row.items()} for row in self._moves]
        return self._lumped_as(coarsest_lumping(rates, list(zip(*columns, strict=True))))

    @cached_property
    def _is_quick(self) -> bool:
        """Whether it is solved in less time than lumping takes: a few rates, or a thin ladder."""
        moves = self._moves
        if len(moves) <= _FEW_POINTS:
            return all(x.size == 2 for row in (*moves, self._leaks) for x in row.values())
        if max(map(len, moves)) > 2:
            return False
        steps = [abs(i - j) for i, row in enumerate(moves) for j in row]
        return max(steps, default=0) <= min(_WIDEST_BAND, len(moves) // 5)

    def _lumped_as(self, blocks: list[int]) -> _Lumped:
        key = tuple(blocks)
        if key not in self._lumpings:
            self._lumpings[key] = _Lumped(self.field, blocks, self._moves, self._leaks, self._start)
        return self._lumpings[key]


class _Lumped:
    """The equations of the blocks, each multiplied by a scale that makes it polynomial."""

    def __init__(
        self,
        field: Field,
        blocks: list[int],
        moves: list[dict[int, RationalFunction]],
        leaks: Mapping[int, RationalFunction],
        start: Mapping[int, RationalFunction],
    ) -> None:
        self.field = field
        self.blocks = blocks
        self.questions = 0
        self._sizes = Counter(blocks)
        self._first = {block: i for i, block in reversed([*enumerate(blocks)])}
        self._start = _merged(start, blocks)
        self._exits: list[Row] = []
        """The rate into each other block; and under a block's own number, out of them all."""
        self._scales: list[Polynomial] = []
        is_whole = len(self._sizes) == len(blocks)
        for block in self._sizes:
            i = self._first[block]
            exits = moves[i] if is_whole else _merged(moves[i], blocks, without=block)
            if leaks.get(i):
                exits = {block: leaks[i], **exits}
            row, scale = common_denominator(field, exits)
            self._exits.append(row)
            self._scales.append(scale)
        self._length: RationalFunction | None = None

    @property
    def has_vector(self) -> bool:
        """Whether so much is asked of this lumping that it is solved for every block at once."""
        return self.questions >= _QUESTIONS_WORTH_A_VECTOR

    def tells_apart(self, amounts: Mapping[int, RationalFunction]) -> bool:
        """Whether the amounts are the same throughout each block."""
        if len(self._sizes) == len(self.blocks):
            return True
        touched = {self.blocks[i] for i in amounts}
        return sum(self._sizes[block] for block in touched) == len(amounts) and all(
            amount == amounts[self._first[self.blocks[i]]] for i, amount in amounts.items()
        )

    def total(self, amounts: Mapping[int, RationalFunction]) -> RationalFunction:
        self.questions += 1
        if self.has_vector:
            visits, denominator = self._visits
            return self._weighted(visits, amounts) / denominator
        size = len(self._rows)
        earned, scale = self._scaled(amounts)
        start, whole = common_denominator(self.field, self._start)
        rows = [*_with_columns(self._rows, {size + 1: earned}), {**start, size: -whole}]
        return last_ratio(rows, self.field) / self.field.element(scale)

    def totals(
        self, amounts: Mapping[int, RationalFunction]
    ) -> tuple[list[RationalFunction], RationalFunction]:
        size, element = len(self._rows), self.field.element
        earned, scale = self._scaled(amounts)
        vector = null_vector(_with_columns(self._rows, {size: earned}), self.field)
        return [element(vector[i]) for i in range(size)], element(vector[size]) * element(scale)

    def average(
        self, amounts: Mapping[int, RationalFunction], times: Mapping[int, RationalFunction]
    ) -> RationalFunction:
        self.questions += _QUESTIONS_WORTH_A_VECTOR if self._product_form else 1
        if self.has_vector:
            weights = self._product_form or self._stationary
            self._length = self._length or self._weighted(weights, times)
            return self._weighted(weights, amounts) / self._length
        # The average g solves Q h + earned - g spent = 0, in which the last h may be taken as 0.
        size = len(self._rows)
        (earned, below), (spent, above) = self._scaled(amounts), self._scaled(times)
        rows = _with_columns(self._rows, {size - 1: spent, size: earned})
        return last_ratio(rows, self.field) * self.field.quotient(-above, below)

    @cached_property
    def _rows(self) -> list[Row]:
        """The generator, with its diagonal."""
        rows = [*map(dict, self._exits)]
        for i, row in enumerate(rows):
            if row and (total := reduce(add, row.values())):
                row[i] = -total
            else:
                row.pop(i, None)
        return rows

    @cached_property
    def _product_form(self) -> Vector | None:
        return product_form(self._exits, self.field)

    @cached_property
    def _balances(self) -> list[Row]:
        """The flow into each block less the flow out of it."""
        columns: list[Row] = [{} for _ in self._rows]
        for i, row in enumerate(self._rows):
            for j, entry in row.items():
                columns[j][i] = entry
        return columns

    @cached_property
    def _stationary(self) -> Vector:
        return null_vector(self._balances[:-1], self.field)

    @cached_property
    def _visits(self) -> tuple[Vector, RationalFunction]:
        size, element = len(self._rows), self.field.element
        start, whole = common_denominator(self.field, self._start)
        visits = null_vector(_with_columns(self._balances, {size: start}), self.field)
        return visits, element(visits[size]) * element(whole)

    def _scaled(self, amounts: Mapping[int, RationalFunction]) -> tuple[Row, Polynomial]:
        """The amounts on the scale of the equations, as numerators and their denominator."""
        scaled = {}
        for i, amount in amounts.items():
            block = self.blocks[i]
            if self._first[block] == i:
                scale = self._scales[block]
                scaled[block] = amount if scale.is_one() else amount * self.field.element(scale)
        return common_denominator(self.field, scaled)

    def _weighted(
        self, weights: Vector, amounts: Mapping[int, RationalFunction]
    ) -> RationalFunction:
        earned, scale = self._scaled(amounts)
        return self.field.quotient(weights.dot(earned), scale)


def _with_columns(rows: list[Row], columns: Mapping[int, Row]) -> list[Row]:
    """A copy in which some columns are added or replaced."""
    rows = [*map(dict, rows)]
    for j, column in columns.items():
        for row in rows:
            row.pop(j, None)
        for i, entry in column.items():
            rows[i][j] = entry
    return rows


def _merged(
    amounts: Mapping[int, RationalFunction], blocks: list[int], without: int = -1
) -> dict[int, RationalFunction]:
    sums: dict[int, RationalFunction] = {}
    for i, amount in amounts.items():
        if (block := blocks[i]) != without:
            sums[block] = sums[block] + amount if block in sums else amount
    return sums if len(sums) == len(amounts) else {j: x for j, x in sums.items() if x}


def coarsest_lumping(rates: Sequence[Mapping[int, int]], labels: Sequence[Hashable]) -> list[int]:
    """The block of each state, numbered in order of appearance.

    States of one block have the same label, and the same total rate into every other block.
    Rates are residues at a random point. Blocks are refined by splitters, and the largest part
    of a split is not used as one, which takes O(m log n) steps for m arrows.
    """
    block = _numbered(labels)
    members: list[set[int]] = [set() for _ in range(max(block, default=-1) + 1)]
    # With the generator's diagonal, the rate into a state's own block is no special case.
    inflows = [[(i, -sum(row.values()))] for i, row in enumerate(rates)]
    for i, row in enumerate(rates):
        members[block[i]].add(i)
        for j, rate in row.items():
            inflows[j].append((i, rate))

    splitters = list(range(len(members)))
    while splitters and len(members) < len(rates):
        into: dict[int, int] = defaultdict(int)
        for j in members[splitters.pop()]:
            for i, rate in inflows[j]:
                into[i] += rate
        touched: dict[int, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
        for i, rate in into.items():
            if len(members[block[i]]) > 1 and rate % PRIME:
                touched[block[i]][rate % PRIME].add(i)
        for old, groups in touched.items():
            for group in groups.values():
                members[old] -= group
            *others, members[old] = sorted([members[old], *groups.values()], key=len)
            for part in filter(None, others):
                for i in part:
                    block[i] = len(members)
                splitters.append(len(members))
                members.append(part)
    return _numbered(block)


def _numbered(labels: Sequence[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(label, len(numbers)) for label in labels]


def product_form(rates: Sequence[Row], field: Field) -> Vector | None:
    """The x with x[i] rates[i][j] = x[j] rates[j][i] in an irreducible chain, if there is one.

    It is the product of those ratios along a spanning tree, over the least common denominator.
    """
    parents, states, arrows = {0: 0}, [0], 0
    for i in states:
        arrows += len(rates[i])
        for j in rates[i]:
            if i not in rates[j]:
                return None
            if j not in parents:
                parents[j] = i
                states.append(j)
    tree = [(parents[j], j) for j in states[1:]]
    if arrows > 2 * len(tree) and not _is_balanced(rates, tree, field):
        return None
    ratios, below = [], {0: field.one}
    for i, j in tree:
        top, bottom = rates[i][j], rates[j][i]
        if len(top) > 1:
            _, top, bottom = cancel(top, bottom)
        ratios.append((i, j, top, bottom))
        below[j] = multiply(below[i], bottom)
    x = {0: field.one}
    for leaf in below.keys() - parents.values():
        x[0] = multiply(x[0], cancel(x[0], below[leaf])[2])
    for i, j, top, bottom in ratios:
        x[j] = multiply(divide(x[i], bottom), top)
    return Vector(x)


def _is_balanced(rates: Sequence[Row], tree: list[tuple[int, int]], field: Field) -> bool:
    """Whether the products along a spanning tree balance every arrow, at a random point."""
    at = RandomPoint(seed=3)

    def rate(i: int, j: int) -> int:
        return at.of_polynomial(rates[i][j], field)

    x = {0: 1}
    for i, j in tree:
        x[j] = x[i] * rate(i, j) * inverse(rate(j, i)) % PRIME
    return not any(
        (x[i] * rate(i, j) - x[j] * rate(j, i)) % PRIME
        for i, row in enumerate(rates)
        for j in row
        if j < i
    )
