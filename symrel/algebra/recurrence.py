"""Sparse linear equations taken as a recurrence, wherever that divides only by single terms.

In a banded chain, the equation of each state gives the value of its neighbour from those before
it, and divides by one rate. So a few free unknowns determine all the others, with no gcd and no
product of two long polynomials, and as few equations are left: the core.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from symrel import limits, runtime
from symrel.algebra.minors import Row
from symrel.algebra.polynomials import Polynomial, divide, gcd, meter, multiply, words

_Wave = dict[int, int]
"""Steps that do not need each other: each column, with the row that gives its unknown."""

_FEW_FREE, _MOST_FREE = 8, 14
_MOST_TRIED = 12
"""The candidates for each free unknown."""
_LONG_CORE, _VAST_CORE = 2000, 30_000
_CLEAR_GAIN = 2 / 3
_SHORT = 40
_TERMS_UNWATCHED = 2000
_SECONDS_PER_PAIR = 1.2e-8


def smallest_core(rows: Sequence[Row], one: Polynomial) -> list[Row] | None:
    """Few equations that give the same ratio of the last two of n + 1 unknowns as these n do.

    With polynomials packed into integers, a ladder of 60 states took half the time, but one of 600
    no less.
    """
    core = _core(rows, one, by_one_rate=False)
    if core and len(core) > 2 and _cost(core) > _LONG_CORE:
        rivals = [_core(rows, one, by_one_rate=True)]
        if _cost(core) > _VAST_CORE:
            rivals.append(_core(rows[::-1], one, by_one_rate=False))
        best = min(filter(None, rivals), key=_cost, default=core)
        return best if _cost(best) < _CLEAR_GAIN * _cost(core) else core
    return core


def primitive(row: Row) -> tuple[Row, Polynomial]:
    """The row over the gcd of its entries, and that gcd."""
    content, *others = sorted(row.values(), key=len)
    for entry in others:
        content = gcd(content, entry)
        if content.is_one():
            return row, content
    return {j: divide(entry, content) for j, entry in row.items()}, content


def _cost(core: list[Row]) -> float:
    """A ranking of one matrix's cores, fitted to grids, queues and priority repair."""
    return sum(sum(map(len, row.values())) for row in core) * 1.5 ** (len(core) - 1)


def _core(rows: Sequence[Row], one: Polynomial, *, by_one_rate: bool) -> list[Row] | None:
    last = len(rows)
    if (recurrence := _find_recurrence(rows, last - 1, by_one_rate)) is None:
        return None
    places = {j: place for place, j in enumerate([*recurrence.free, last - 1, last])}
    remaining = _remaining_rows(rows, recurrence.waves, one)
    core = [{places[j]: entry for j, entry in row.items() if entry} for row in remaining]
    if not (free := len(recurrence.free)):
        return core
    core = [primitive(row)[0] if row else row for row in core]
    # FLINT multiplies in an array, several times as fast, if the degrees are low. The last two
    # columns give up the same monomial, so that their ratio stays as it is.
    monomials: Row = {}
    for row in core:
        for j, entry in row.items():
            k = min(j, free)
            monomials[k] = monomials[k].gcd(entry) if k in monomials else entry.term_content()
    return [{j: entry / monomials[min(j, free)] for j, entry in row.items()} for row in core]


class _Recurrence(NamedTuple):
    waves: list[_Wave]
    free: list[int]
    """The other columns, of those that were to be taken out."""


def _find_recurrence(rows: Sequence[Row], columns: int, by_one_rate: bool) -> _Recurrence | None:
    """A recurrence for the first `columns` unknowns, if few must be left free.

    A grid of side n needs about n of them. Past a few, it must take out most of the unknowns, or
    its dense core is no better than the sparse whole.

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
    most = min(max(_FEW_FREE, columns // 6), _MOST_FREE)
    while search.waiting and len(free) < most and any(search.unknown):
        column, search = search.best_freed()
        free.append(column)
    return None if search.waiting or len(free) > most else _Recurrence(search.waves, free)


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
    waves: list[_Wave]

    def follow(self, ready: list[int]) -> None:
        """Take every step that follows from some rows with one unknown left."""
        _, pivots, users, unknown, waiting, waves = self
        while ready:
            wave, rows, ready = {}, ready, []
            for i in rows:
                for j in pivots[i]:
                    if j in waiting:
                        wave[j] = i
                        waiting.remove(j)
                        for other in users[j]:
                            unknown[other] -= 1
                            if unknown[other] == 1:
                                ready.append(other)
            if wave:
                waves.append(wave)

    def best_freed(self) -> tuple[int, _RecurrenceSearch]:
        """The unknown which, if it is left free, gives the most others; and the search after it."""
        fewest = min(filter(None, self.unknown))
        nearest = (self.rows[i] for i, count in enumerate(self.unknown) if count == fewest)
        candidates = dict.fromkeys(j for row in nearest for j in row if j in self.waiting)
        trials = []
        for column in [*candidates][-_MOST_TRIED:]:
            trial = _RecurrenceSearch(
                *self[:3], [*self.unknown], self.waiting - {column}, [*self.waves]
            )
            for i in self.users[column]:
                trial.unknown[i] -= 1
            trial.follow([i for i in self.users[column] if trial.unknown[i] == 1])
            if not trial.waiting:
                return column, trial
            trials.append((column, trial))
        return min(trials, key=lambda found: len(found[1].waiting))


def _remaining_rows(rows: Sequence[Row], waves: list[_Wave], one: Polynomial) -> list[Row]:
    """The rows that a recurrence does not use, in the unknowns that it does not give.

    Each given unknown is a combination of those, over a denominator that its wave shares: that of
    the wave before, times the least multiple of the pivots.
    """
    used = [i for wave in waves for i in wave.values()]
    others = sorted({*range(len(rows))} - {*used})
    last_user = {j: i for i in [*used, *others] for j in rows[i]}
    given: dict[int, tuple[Row, Polynomial]] = {}
    unwatched, start = 0, meter.seconds
    most_unwatched = min(_TERMS_UNWATCHED, limits.current().terms)

    def substituted(i: int, multiplier: Polynomial, without: int = -1) -> Row:
        """A row times a multiple of its unknowns' denominators."""
        nonlocal unwatched
        total: Row = {}
        for j, entry in rows[i].items():
            if j == without:
                continue
            if j in given:  # all the values of a long chain would fill gigabytes
                value, own = given.pop(j) if last_user[j] == i else given[j]
                if own is not multiplier:
                    entry = entry * (multiplier / own)
            else:
                value = {j: multiplier}
            terms = len(entry)
            for k, part in value.items():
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
            runtime.checkpoint("Eliminating states", done, len(rows))
            runtime.afford(meter.seconds - start)
            unwatched = 0
        return total

    denominator, done = one, 0
    lengths: dict[int, int] = {}
    for number, wave in enumerate(waves, 1):
        multiple = reduce(_least_multiple, [rows[i][j] for j, i in wave.items()])
        before, denominator = denominator, denominator * -multiple
        for j, i in wave.items():
            multiplier = before if rows[i][j] is multiple else before * (multiple / rows[i][j])
            given[j] = substituted(i, multiplier, j), denominator
        done += len(wave)
        if meter.seconds > start:  # the polynomials are long enough to be watched
            lengths[number] = max((len(x) for j in wave for x in given[j][0].values()), default=1)
            _refuse_hopeless(lengths, number, len(waves), [rows[i] for i in others])
    return [substituted(i, denominator) for i in others]


def _refuse_hopeless(lengths: dict[int, int], now: int, last: int, others: list[Row]) -> None:
    """Stop if the terms, growing as no more than a power of the wave, will pass the limit.

    With the transforms of a general law they grow faster still, and reach it only after minutes.
    The long entries of the `others` then lengthen them, by about half the root of their length.
    """
    earlier = 3 * now // 4
    if earlier in lengths and lengths[now] > limits.current().terms / 30:
        power = math.log(lengths[now] / lengths[earlier]) / math.log(now / earlier)
        spread = math.isqrt(max((len(x) for row in others for x in row.values()), default=0) // 4)
        forecast = lengths[now] * (last / now) ** min(power, 30) * max(spread, 1)
        limits.require("terms", forecast, "A polynomial in this derivation")


def _least_multiple(a: Polynomial, b: Polynomial) -> Polynomial:
    return a if a is b else a * (b / a.gcd(b))
