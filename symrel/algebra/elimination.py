"""Exact solutions of sparse linear equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from symrel import progress
from symrel.algebra import dense, guarded
from symrel.algebra.polynomials import cancel, multiply
from symrel.algebra.rational import Field, Polynomial, RationalFunction, common_denominator
from symrel.algebra.reduction import Pivot, Reduction, Row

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
    *tops, bottom = null_vector([row for row, _ in cleared], field)
    return [field.quotient(top, bottom) for top in tops]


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


def null_vector(rows: Sequence[Row], field: Field) -> list[Polynomial]:
    """The solution without a common factor of n homogeneous equations in n + 1 unknowns.

    `ZeroDivisionError` if the first n columns are singular.
    """
    return _in_numbers(rows, field) or back_substitute(
        list(Reduction(rows, len(rows)).pivots()), len(rows), field
    )


def last_ratio(rows: Sequence[Row], field: Field) -> tuple[Polynomial, Polynomial]:
    """The last two entries of the `null_vector`, up to a factor, without finding the others."""
    if vector := _in_numbers(rows, field):
        return vector[-2], vector[-1]
    last = len(rows) - 1
    reduction = Reduction(rows, last)
    for _ in reduction.pivots():
        pass
    (row,) = reduction.rows.values()
    if last not in row:
        raise ZeroDivisionError("the matrix is singular")
    return -row.get(last + 1, field.ring.constant(0)), row[last]


def back_substitute(pivots: Sequence[Pivot], free: int, field: Field) -> list[Polynomial]:
    """The unknowns, from the `free` one and the pivots in reverse order.

    Where a pivot does not divide, all that is known so far must be multiplied up. That is put off
    until a value is used, so that a long chain does not take quadratic time.
    """
    zero, one = field.ring.constant(0), field.ring.constant(1)
    multipliers: list[Polynomial] = []
    known = {free: (one, 0)}  # each value, and how many of the multipliers it has had
    for pivot in reversed(pivots):
        guarded.checkpoint()
        progress.report("Substituting back", len(known), len(pivots))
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
    vector, owed = [zero] * len(known), one
    for j, (value, had) in sorted(known.items(), key=lambda item: -item[1][1]):
        while len(multipliers) > had:
            owed = multiply(owed, multipliers.pop())
        vector[j] = multiply(value, owed)
    return vector


def _in_numbers(rows: Sequence[Row], field: Field) -> list[Polynomial] | None:
    """The null vector by a dense solver, if the entries are numbers and that is quicker."""
    size = len(rows)
    if size <= _FEW_UNKNOWNS or not all(x.is_constant() for row in rows for x in row.values()):
        return None
    numbers = [{j: int(x.leading_coefficient()) for j, x in row.items()} for row in rows]
    if dense.rational_seconds(numbers) > guarded.allowance():
        return None
    *tops, bottom = dense.solve_rational(numbers)
    return [field.ring.constant(x) for x in (*tops, -bottom)]


class _ScaledReduction(Reduction):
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
