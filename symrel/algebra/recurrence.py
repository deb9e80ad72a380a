"""Sparse linear equations taken as a recurrence, wherever that divides only by single terms.

In a banded chain, the equation of each state gives the value of its neighbour from those before
it, and divides by one rate. So a few free unknowns determine all the others, with no gcd and no
product of two long polynomials, and as few equations are left, for an expansion in minors.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from math import comb
from typing import NamedTuple

from symrel import limits, runtime
from symrel.algebra.polynomials import Polynomial, divide, gcd, meter, multiply, words

Row = dict[int, Polynomial]
"""The entries of a row that are not zero, by column."""

_MOST_FREE = 8
_MOST_TRIED = 12
"""The candidates for each free unknown."""
_LONG_CORE = 2000
_CLEAR_GAIN = 2 / 3
_SHORT = 40
_TERMS_UNWATCHED = 2000
_SECONDS_PER_PAIR = 1.2e-8


def cramer_minors(rows: Sequence[Row], one: Polynomial) -> tuple[Polynomial, Polynomial] | None:
    """The last two of n + 1 unknowns in n equations, up to a factor, if a recurrence gives them.

    Setting one variable to 1 makes the minors up to 3 times quicker, but to put it back in the
    result took as long as that saved.
    """
    if (core := _core(rows, one, by_one_rate=False)) is None:
        return None
    borders = [len(rows) - 1, len(rows)]
    if core.cost < _LONG_CORE:
        first, second = _bordered_minors(core.rows, core.free, borders, one)
        return -second, first
    if core.free[1:] and (other := _core(rows, one, by_one_rate=True)):
        core = other if other.cost < _CLEAR_GAIN * core.cost else core
    # FLINT multiplies in an array, several times as fast, if the degrees are low.
    monomials: Row = {}
    for row in core.rows:
        for j, entry in row.items():
            monomials[j] = monomials[j].gcd(entry) if j in monomials else entry.term_content()
    lowered = [{j: entry / monomials[j] for j, entry in row.items()} for row in core.rows]
    first, second = _bordered_minors(lowered, core.free, borders, one)
    below, above = (monomials.get(j, one) for j in borders)
    return -second * above, first * below


def primitive(row: Row) -> tuple[Row, Polynomial]:
    """The row over the gcd of its entries, and that gcd."""
    content, *others = sorted(row.values(), key=len)
    for entry in others:
        content = gcd(content, entry)
        if content.is_one():
            return row, content
    return {j: divide(entry, content) for j, entry in row.items()}, content


class _Core(NamedTuple):
    """The equations that a recurrence leaves."""

    rows: list[Row]
    free: list[int]

    @property
    def cost(self) -> float:
        """A ranking of one matrix's cores, fitted to grids, queues and priority repair."""
        return sum(sum(map(len, row.values())) for row in self.rows) * 1.5 ** len(self.free)


def _core(rows: Sequence[Row], one: Polynomial, *, by_one_rate: bool) -> _Core | None:
    if (recurrence := _find_recurrence(rows, len(rows) - 1, by_one_rate)) is None:
        return None
    remaining = _remaining_rows(rows, recurrence, one)
    if recurrence.free:
        remaining = [primitive(row)[0] if row else row for row in remaining]
    return _Core(remaining, recurrence.free)


class _Recurrence(NamedTuple):
    steps: list[tuple[int, int]]
    """Each is a row, and the column whose unknown it gives."""
    free: list[int]
    """The other columns, of those that were to be taken out."""


def _find_recurrence(rows: Sequence[Row], columns: int, by_one_rate: bool) -> _Recurrence | None:
    """A recurrence for the first `columns` unknowns, if few must be left free.

    A grid of side n needs about n of them, and k of them cost up to k 2^k products in
    `_bordered_minors`. Within the bound, row reduction took 1.1 to 27 times as long on each chain
    tried that took over 10 ms: grids, tandem queues, random diagrams and general laws.

    `by_one_rate` divides only by multiples of the commonest rate. That follows the lines of a grid,
    so it leaves more unknowns free, but in shorter and sparser equations.
    """
    allowed = _multiples_of_commonest(rows) if by_one_rate else None
    users: list[list[int]] = [[] for _ in range(columns)]
    unknown, pivots = [], []
    for i, row in enumerate(rows):
        count, own = 0, []
        for j, entry in row.items():
            if j < columns:
                users[j].append(i)
                count += 1
                if len(entry) == 1 and (allowed is None or id(entry) in allowed):
                    own.append(j)
        unknown.append(count)
        pivots.append(own)
    search = _RecurrenceSearch(rows, pivots, users, unknown, set().union(*pivots), [])
    free = [j for j in range(columns) if j not in search.waiting]
    for column in free:
        for i in users[column]:
            unknown[i] -= 1
    search.follow([i for i, count in enumerate(unknown) if count == 1])
    while search.waiting and len(free) < _MOST_FREE and any(search.unknown):
        column, search = search.best_freed()
        free.append(column)
    return None if search.waiting or len(free) > _MOST_FREE else _Recurrence(search.steps, free)


def _multiples_of_commonest(rows: Sequence[Row]) -> set[int]:
    """The ids of the numbers, and of the single terms in the same variables as most others."""
    terms = [x for row in rows for x in row.values() if len(x) == 1]
    distinct = {id(x): x for x in terms}
    lacking = {key: x.unused_gens() for key, x in distinct.items() if not x.is_constant()}
    commonest = dict(Counter(lacking[id(x)] for x in terms if id(x) in lacking).most_common(1))
    return {key for key in distinct if key not in lacking or lacking[key] in commonest}


class _RecurrenceSearch(NamedTuple):
    rows: Sequence[Row]
    pivots: list[list[int]]
    """The columns that each row may give."""
    users: list[list[int]]
    unknown: list[int]
    """In each row, how many unknowns are not yet given."""
    waiting: set[int]
    steps: list[tuple[int, int]]

    def follow(self, ready: list[int]) -> None:
        """Take every step that follows from some rows with one unknown left."""
        _, pivots, users, unknown, waiting, steps = self
        for i in ready:
            for j in pivots[i]:
                if j in waiting:
                    steps.append((i, j))
                    waiting.remove(j)
                    for other in users[j]:
                        unknown[other] -= 1
                        if unknown[other] == 1:
                            ready.append(other)

    def best_freed(self) -> tuple[int, _RecurrenceSearch]:
        """The unknown which, if it is left free, gives the most others; and the search after it."""
        fewest = min(filter(None, self.unknown))
        nearest = (self.rows[i] for i, count in enumerate(self.unknown) if count == fewest)
        candidates = dict.fromkeys(j for row in nearest for j in row if j in self.waiting)
        trials = []
        for column in [*candidates][-_MOST_TRIED:]:
            trial = _RecurrenceSearch(
                *self[:3], [*self.unknown], self.waiting - {column}, [*self.steps]
            )
            for i in self.users[column]:
                trial.unknown[i] -= 1
            trial.follow([i for i in self.users[column] if trial.unknown[i] == 1])
            if not trial.waiting:
                return column, trial
            trials.append((column, trial))
        return min(trials, key=lambda found: len(found[1].waiting))


def _remaining_rows(rows: Sequence[Row], recurrence: _Recurrence, one: Polynomial) -> list[Row]:
    """The rows that the recurrence does not use, in the unknowns that it does not give.

    Each given unknown is a combination of those. Steps that do not need each other form a wave,
    and share a denominator: that of the wave before, times the least multiple of their pivots.
    """
    waves: list[list[tuple[int, int]]] = []
    depths: dict[int, int] = {}
    for i, column in recurrence.steps:
        depth = max([depths.get(j, 0) for j in rows[i]])
        depths[column] = depth + 1
        if depth == len(waves):
            waves.append([])
        waves[depth].append((i, column))
    used = [i for wave in waves for i, _ in wave]
    others = sorted({*range(len(rows))} - {*used})
    last_user = {j: i for i in [*used, *others] for j in rows[i]}
    given = {j: {j: one} for j in last_user if j not in depths}
    denominators = [one]
    unwatched, start = 0, meter.seconds
    most_unwatched = min(_TERMS_UNWATCHED, limits.current().terms)

    def substituted(i: int, depth: int, without: int = -1, scale: Polynomial = None) -> Row:
        """A row times the denominator at some depth."""
        nonlocal unwatched
        total: Row = {}
        for j, entry in rows[i].items():
            if j == without:
                continue
            if (own := depths.get(j, 0)) != depth:
                entry = entry * (denominators[depth] / denominators[own])
            if scale is not None:
                entry = entry * scale
            terms = len(entry)
            # All the values of a long chain would fill gigabytes.
            for k, part in (given.pop(j) if last_user[j] == i else given[j]).items():
                term = entry * part if terms < _SHORT else multiply(entry, part)
                unwatched += terms * len(part) if terms < _SHORT else len(term)
                if k in total:
                    total[k].iadd(term)
                else:
                    total[k] = term
        if unwatched > most_unwatched and any(total.values()):
            longest = max(total.values(), key=len)
            meter.seconds += _SECONDS_PER_PAIR * unwatched * (4 + words(longest) / len(longest))
            limits.require("terms", len(longest), "A polynomial in this derivation")
            runtime.checkpoint("Eliminating states", depth, len(waves))
            runtime.afford(meter.seconds - start)
            unwatched = 0
        return total

    for depth, wave in enumerate(waves):
        multiple = reduce(_least_multiple, [rows[i][column] for i, column in wave])
        for i, column in wave:
            scale = None if rows[i][column] is multiple else multiple / rows[i][column]
            given[column] = substituted(i, depth, column, scale)
        denominators.append(denominators[-1] * -multiple)
    remaining = (substituted(i, max([0, *(depths.get(j, 0) for j in rows[i])])) for i in others)
    return [{j: entry for j, entry in row.items() if entry} for row in remaining]


def _least_multiple(a: Polynomial, b: Polynomial) -> Polynomial:
    return a if a is b else a * (b / a.gcd(b))


def _bordered_minors(
    rows: Sequence[Row], shared: Sequence[int], borders: Sequence[int], one: Polynomial
) -> list[Polynomial]:
    """The determinants of the `shared` columns with each one of the `borders` after them.

    Laplace's expansion, a column at a time, keeps a minor for each set of rows. It divides by
    nothing, and only multiplies a minor by an entry: the longest first, while the minors are short.
    """

    def expanded(minors: dict[int, Polynomial], column: int, due: int) -> dict[int, Polynomial]:
        """Only the minors that take in the `due` rows, which no later column has."""
        larger: dict[int, Polynomial] = {}
        for i, row in enumerate(rows):
            if column not in row:
                continue
            if meter.seconds > start:
                runtime.afford(meter.seconds - start)
            entries = row[column], -row[column]
            for chosen, minor in minors.items():
                if (key := chosen | 1 << i) != chosen and key & due == due:
                    term = multiply(entries[(chosen >> i).bit_count() % 2], minor)
                    if key in larger:
                        larger[key].iadd(term)
                    else:
                        larger[key] = term
        return larger

    minors, start = {0: one}, meter.seconds
    terms = {j: sum(len(row[j]) for row in rows if j in row) for j in (*shared, *borders)}
    ordered = sorted(shared, key=terms.__getitem__, reverse=True)
    # How often a term of an entry meets a minor, in each column. Later minors are only longer.
    meetings = [terms[j] * comb(len(rows) - 1, k) for k, j in enumerate(ordered)]
    meetings += [terms[j] for j in borders]
    for done, column in enumerate(ordered):
        runtime.checkpoint("Expanding a determinant", done, len(rows))
        before = meter.seconds
        later = {*ordered[done + 1 :], *borders}
        due = sum(1 << i for i, row in enumerate(rows) if later.isdisjoint(row))
        minors = expanded(minors, column, due)
        if spent := meter.seconds - before:
            meter.afford(spent * sum(meetings[done + 1 :]) / meetings[done])
    every_row = 2 ** len(rows) - 1
    return [expanded(minors, column, every_row).get(every_row, 0 * one) for column in borders]
