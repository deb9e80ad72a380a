"""Exact solutions of sparse linear equations, by fraction-free row reduction of polynomials."""

from __future__ import annotations

import heapq
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from symrel import runtime
from symrel.algebra import dense
from symrel.algebra.minors import Row as Row
from symrel.algebra.minors import bordered_minors
from symrel.algebra.polynomials import (
    Polynomial,
    cancel,
    divide,
    homogenised,
    is_homogeneous,
    meter,
    multiply,
    words,
)
from symrel.algebra.rational import Field, RationalFunction, add_all, common_denominator
from symrel.algebra.recurrence import primitive, smallest_core

_MULTIPLIERS_KEPT = 4
_MOST_ROWS_FOR_MINORS = 9
_PRODUCTS_PER_CALL = 50
_SECONDS_UNWATCHED = 0.02


class _Pivot(NamedTuple):
    """One step: the equation entry * x[column] + sum(rest[j] * x[j]) = 0, from row `row`."""

    row: int
    column: int
    entry: Polynomial
    rest: Row


class _Reduction:
    """Rows from which the first `columns` columns are taken out, one at a time.

    The order can change the time a hundredfold, even with 15 states. The next column is the one
    with the least size times rows to update, and its pivot is in the row that makes the step
    cheapest, on the diagonal or not. So a rate that is a single term serves as a pivot wherever it
    can, and the large polynomials stay in a few rows.
    """

    def __init__(self, rows: Sequence[Row], columns: int) -> None:
        self.rows = {i: dict(row) for i, row in enumerate(rows)}
        self._columns = columns
        self._sizes: dict[int, dict[int, int]] = defaultdict(dict)
        """The words in each entry, by column and row."""
        self._row_sizes: dict[int, int] = {}
        self._multipliers: dict[int, list[Polynomial]] = {i: [] for i in self.rows}
        """What each row has been multiplied by. By Sylvester's identity it will divide out."""
        for i in self.rows:
            self._measure(i)

    def pivots(self) -> Iterator[_Pivot]:
        """Take the steps. `ZeroDivisionError` if the columns are linearly dependent."""
        waiting = {column: self._priority(column) for column in range(self._columns)}
        queue = sorted(waiting.values())
        start = meter.seconds
        clock = deque([start] * 8, maxlen=8)
        while waiting:
            priority = heapq.heappop(queue)
            column = priority[-1]
            if waiting.get(column) != priority:
                continue
            del waiting[column]
            pivot, changed = self._eliminate(self._cheapest_row(column), column)
            for j in changed & waiting.keys():
                waiting[j] = self._priority(j)
                heapq.heappush(queue, waiting[j])
            yield pivot
            clock.append(meter.seconds)
            if waiting and clock[-1] - start > _SECONDS_UNWATCHED:
                runtime.checkpoint(
                    "Eliminating states", self._columns - len(waiting), self._columns
                )
                # The cheap steps come first, so those to come will hardly be quicker than these.
                quickest = min(later - earlier for earlier, later in pairwise(clock))
                runtime.afford(clock[-1] - start + len(waiting) * quickest / 2)

    def _priority(self, column: int) -> tuple[int, int]:
        sizes = self._sizes[column]
        return sum(sizes.values()) * (len(sizes) - 1), column

    def _cheapest_row(self, column: int) -> int:
        """The row whose pivot takes the fewest products of terms, overheads included."""
        sizes = self._sizes[column]
        if not sizes:
            raise ZeroDivisionError("the matrix is singular")
        in_column = sum(sizes.values())
        beside = sum(self._row_sizes[i] for i in sizes) - in_column

        def cost(i: int) -> int:
            pivot = sizes[i]
            rest = self._row_sizes[i] - pivot
            overhead = _PRODUCTS_PER_CALL * len(self.rows[i]) * (len(sizes) - 1)
            return pivot * (beside - rest) + rest * (in_column - pivot) + overhead

        return min(sizes, key=cost)

    def _measure(self, i: int) -> None:
        total = 0
        for j, entry in self.rows[i].items():
            self._sizes[j][i] = size = words(entry)
            total += size
            # Making an entry takes a few short products and gcds, slower with long coefficients.
            meter.seconds += 1.5e-5 + size * (7e-7 + 3e-9 * size / len(entry))
        self._row_sizes[i] = total

    def _take(self, i: int) -> Row:
        for j in self.rows[i]:
            del self._sizes[j][i]
        return self.rows.pop(i)

    def _eliminate(self, row: int, column: int) -> tuple[_Pivot, set[int]]:
        """The step, and the columns that it changed."""
        rest = self._take(row)
        pivot = _Pivot(row, column, rest.pop(column), rest)
        changed = set(rest)
        for i in list(self._sizes[column]):
            runtime.checkpoint()
            self.rows[i] = self._combined(i, self._take(i), pivot)
            self._measure(i)
            changed.update(self.rows[i])
        del self._multipliers[row]
        return pivot, changed

    def _combined(self, i: int, row: Row, pivot: _Pivot) -> Row:
        """The least multiple of the row, less one of the pivot's, that lacks its column."""
        _, multiplier, entry = cancel(pivot.entry, row.pop(pivot.column))
        if not multiplier.is_one():
            row = {j: multiply(own, multiplier) for j, own in row.items()}
            self._scaled(i, multiplier, 1)
        entry = -entry
        for j, other in pivot.rest.items():
            term = multiply(entry, other)
            if total := row.pop(j) + term if j in row else term:
                row[j] = total
        if not row:
            return row
        kept = []
        for known in self._multipliers[i]:
            if quotients := _divided(row, known):
                row = quotients
                self._scaled(i, known, -1)
            else:
                kept.append(known)
        if len(multiplier) > 1:
            kept.append(multiplier / multiplier.term_content())
        self._multipliers[i] = kept[-_MULTIPLIERS_KEPT:]
        row, content = primitive(row)
        self._scaled(i, content, -1)
        return row

    def _scaled(self, i: int, factor: Polynomial, power: int) -> None:
        """Row i has been multiplied by factor**power."""


def _divided(row: Row, divisor: Polynomial) -> Row | None:
    quotients = {}
    for j in sorted(row, key=lambda j: len(row[j])):
        if (quotient := divide(row[j], divisor)) is None:
            return None
        quotients[j] = quotient
    return quotients


_FEW_UNKNOWNS = 8


def solve_linear(
    rows: Sequence[Mapping[int, RationalFunction]], right: Sequence[RationalFunction]
) -> list[RationalFunction]:
    """The x with sum(row[j] * x[j]) = right[i] for each row i. `ZeroDivisionError` if singular.

    >>> from sympy.abc import a, b
    >>> field = Field([a, b])
    >>> solve_linear([{0: field(a), 1: field(b)}, {1: field(2)}], [field(0), field(a)])
    [RationalFunction(-b/2), RationalFunction(a/2)]
    """
    field, cleared = _cleared([{**row, len(rows): -b} for row, b in zip(rows, right, strict=True)])
    vector = null_vector([row for row, _ in cleared], field)
    bottom = vector[len(rows)]
    return [field.quotient(vector[i], bottom) for i in range(len(rows))]


def determinant(rows: Sequence[Mapping[int, RationalFunction]]) -> RationalFunction:
    """The determinant of a sparse square matrix."""
    field, cleared = _cleared(rows)
    reduction = _ScaledReduction(
        [row for row, _ in cleared], [scale for _, scale in cleared], field
    )
    try:
        pivots = list(reduction.pivots())
    except ZeroDivisionError:
        return field(0)
    result = field(_sign({pivot.row: pivot.column for pivot in pivots}))
    for pivot in pivots:
        result *= field.element(pivot.entry) / reduction.scales[pivot.row]
    return result


def null_vector(rows: Sequence[Row], field: Field) -> Vector:
    """The solution of n homogeneous equations in n + 1 unknowns.

    `ZeroDivisionError` if the first n columns are singular.
    """
    if vector := _in_numbers(rows, field):
        return vector
    rows, grades = _dehomogenised(rows)
    pivots = list(_Reduction(rows, len(rows)).pivots())
    return Vector(_back_substitute(pivots, len(rows), field), grades)


def last_ratio(rows: Sequence[Row], field: Field) -> RationalFunction:
    """The last but one entry of the `null_vector` over the last, without finding the others.

    Each method is the quickest somewhere:

    - A dense solver, for numbers.
    - A recurrence, wherever it leaves a small core: grids, queues and most small chains.
    - Minors, for a core of k rows at up to k 2^k products. Within the bound, row reduction took 1.1
      to 27 times as long on each chain tried that took over 10 ms. They are up to 3 times quicker
      with a variable set to 1, but it takes as long to put it back.
    - Row reduction, for a larger core (half the time of the whole matrix, on queues), and where
      there is none, as for stars and trees with s.

    Evaluating at points modulo primes is not: on a ladder of 181 states the evaluations alone,
    vectorised, took twice as long as the whole recurrence.
    """
    if vector := _in_numbers(rows, field):
        return field.quotient(vector[len(rows) - 1], vector[len(rows)])
    core = smallest_core(rows, field.one)
    if core and len(core) <= _MOST_ROWS_FOR_MINORS:
        bottom, top = bordered_minors(core, field.one)
        return field.quotient(-top, bottom)
    rows = core or rows
    last = len(rows)
    rows, grades = _dehomogenised(rows)
    reduction = _Reduction(rows, last - 1)
    for _ in reduction.pivots():
        pass
    (row,) = reduction.rows.values()
    if last - 1 not in row:
        raise ZeroDivisionError("the matrix is singular")
    if last not in row:
        return field(0)
    _, top, bottom = cancel(-row[last], row[last - 1])
    vector = Vector({last - 1: top, last: bottom}, grades)
    top, bottom = vector[last - 1], vector[last]
    sign = 1 if bottom.leading_coefficient() > 0 else -1
    return RationalFunction(field, sign * top, sign * bottom)


class Vector:
    """Polynomials that are given up to a common factor.

    Those that were found with a variable set to 1 get it back only after they have been summed.
    """

    def __init__(self, entries: Mapping[int, Polynomial], grades: Grading | None = None) -> None:
        self._entries = entries
        self._grades = grades
        self._zero = 0 * next(iter(entries.values()))
        if grades:
            degrees = (x.total_degree() + grades.columns.get(j, 0) for j, x in entries.items() if x)
            self._degree = max(degrees)

    def __getitem__(self, j: int) -> Polynomial:
        if not self._grades:
            return self._entries[j]
        degree = self._degree - self._grades.columns.get(j, 0)
        return homogenised(self._entries[j], self._grades.variable, degree)

    def dot(self, weights: Row) -> Polynomial:
        """The sum of weights[j] times entry j."""
        if not self._grades:
            x = self._entries
            terms = [x[j] if w.is_one() else multiply(x[j], w) for j, w in weights.items()]
            return add_all(terms, self._zero)
        columns, variable = self._grades
        ring = self._zero.context()
        by_degree = defaultdict(list)
        for j, weight in weights.items():
            for powers, coefficient in weight.terms():
                term = ring.term(coefficient, (*powers[:variable], 0, *powers[variable + 1 :]))
                degree = self._degree - columns.get(j, 0) + sum(powers)
                by_degree[degree].append(self._entries[j] * term)
        parts = (homogenised(add_all(x, self._zero), variable, n) for n, x in by_degree.items())
        return add_all(parts, self._zero)


def _dehomogenised(rows: Sequence[Row]) -> tuple[Sequence[Row], Grading | None]:
    grades = _grading(rows) if len(rows) > _FEW_UNKNOWNS else None
    if grades is None:
        return rows, None
    at_one = {grades.variable: 1}
    return [{j: entry.subs(at_one) for j, entry in row.items()} for row in rows], grades


def _back_substitute(pivots: Sequence[_Pivot], free: int, field: Field) -> dict[int, Polynomial]:
    """The unknowns, from the `free` one and the pivots in reverse order.

    Where a pivot does not divide, all that is known so far must be multiplied up. That is put off
    until a value is used, so that a long chain does not take quadratic time.
    """
    zero, one = field.ring.constant(0), field.ring.constant(1)
    multipliers: list[Polynomial] = []
    known = {free: (one, 0)}  # each value, and how many of the multipliers it has had
    for pivot in reversed(pivots):
        runtime.checkpoint("Substituting back", len(known), len(pivots))
        total = zero
        for j, entry in pivot.rest.items():
            value, had = known[j]
            for multiplier in multipliers[had:]:
                value = multiply(value, multiplier)
            known[j] = value, len(multipliers)
            total -= multiply(entry, value)
        _, value, multiplier = cancel(total, pivot.entry)
        if not multiplier.is_one():
            multipliers.append(multiplier)
        known[pivot.column] = value, len(multipliers)
    vector, owed = {}, one
    for j, (value, had) in sorted(known.items(), key=lambda item: -item[1][1]):
        while len(multipliers) > had:
            owed = multiply(owed, multipliers.pop())
        vector[j] = multiply(value, owed)
    return vector


def _in_numbers(rows: Sequence[Row], field: Field) -> Vector | None:
    """The null vector by a dense solver, if the entries are numbers and that is quicker."""
    size = len(rows)
    if size <= _FEW_UNKNOWNS or not all(x.is_constant() for row in rows for x in row.values()):
        return None
    numbers = [{j: int(x.leading_coefficient()) for j, x in row.items()} for row in rows]
    if dense.rational_seconds(numbers) > runtime.allowance():
        return None
    *tops, bottom = dense.solve_rational(numbers)
    return Vector(dict(enumerate(map(field.ring.constant, (*tops, -bottom)))))


class _ScaledReduction(_Reduction):
    """A reduction that knows how many times its true self each row is."""

    def __init__(self, rows: Sequence[Row], scales: Sequence[Polynomial], field: Field) -> None:
        super().__init__(rows, len(rows))
        self.scales = [field.element(scale) for scale in scales]

    def _scaled(self, i: int, factor: Polynomial, power: int) -> None:
        self.scales[i] *= self.scales[i].field.element(factor) ** power


def _cleared(
    rows: Sequence[Mapping[int, RationalFunction]],
) -> tuple[Field, list[tuple[Row, Polynomial]]]:
    """One field for all the entries, and each row over its common denominator."""
    fields = {entry.field for row in rows for entry in row.values()}
    field = (
        next(iter(fields)) if len(fields) == 1 else Field(g for f in fields for g in f.generators)
    )
    return field, [
        common_denominator(field, {j: field(entry) for j, entry in row.items() if entry})
        for row in rows
    ]


def _sign(permutation: dict[int, int]) -> int:
    sign = 1
    for i in permutation:
        while (j := permutation[i]) != i:
            permutation[i], permutation[j], sign = permutation[j], j, -sign
    return sign


class Grading(NamedTuple):
    """Entry (i, j) of a matrix is homogeneous, of row i's degree plus `columns[j]`."""

    columns: dict[int, int]
    variable: int
    """The one that occurs most, and so is best set to 1."""


def _grading(rows: Sequence[Mapping[int, Polynomial]]) -> Grading | None:
    """The grading of a matrix, if it has one and its entries are not all numbers."""
    users: dict[int, list[int]] = {}
    for i, row in enumerate(rows):
        for j, entry in row.items():
            if not is_homogeneous(entry):
                return None
            users.setdefault(j, []).append(i)
    columns: dict[int, int] = {}
    seen: set[int] = set()
    for root in users:
        reached = [] if root in columns else [root]
        columns.setdefault(root, 0)
        for known in reached:
            for i in set(users[known]) - seen:
                seen.add(i)
                own = rows[i][known].total_degree() - columns[known]
                for j, entry in rows[i].items():
                    degree = entry.total_degree() - own
                    if j not in columns:
                        reached.append(j)
                    if columns.setdefault(j, degree) != degree:
                        return None
    longest = [max(row.values(), key=len).degrees() for row in rows if row]
    counts = [sum(degrees) for degrees in zip(*longest, strict=True)]
    return Grading(columns, counts.index(max(counts))) if any(counts) else None
