"""Two determinants that differ in their last column, by Laplace's expansion.

It takes a line (a row or a column) at a time, and keeps a minor for each set of places in those
lines. It divides by nothing, and only multiplies a minor by an entry: the longest lines first,
while the minors are short. A set of places is a bit mask.
"""

from __future__ import annotations

from collections.abc import Sequence

from symrel import runtime
from symrel.algebra.polynomials import Polynomial, meter, multiply

Row = dict[int, Polynomial]
"""The entries of a row that are not zero, by column."""

_FEW_ROWS = 3


def bordered_minors(rows: Sequence[Row], one: Polynomial) -> list[Polynomial]:
    """Of n rows and n + 1 columns, the determinants without the last column and the last but one.

    They are right up to one sign. By columns, they share all but the last step, and that is best
    for a full matrix. By rows they took down to half as long where there are zeros.
    """
    size = len(rows)
    whole, zero = 2**size - 1, 0 * one
    if size > _FEW_ROWS and any(len(row) <= size for row in rows):
        masks = [whole >> 1 | 1 << j for j in (size - 1, size)]
        minors = _minors(rows, {*masks}, one)
        return [minors.get(mask, zero) for mask in masks]
    columns = [{i: row[j] for i, row in enumerate(rows) if j in row} for j in range(size + 1)]
    ends = columns[-2:]
    wanted = {whole ^ 1 << i for end in ends for i in end}
    minors = _minors(columns[:-2], wanted, one, sum(map(_terms, ends)))
    return [_expanded(minors, end, {whole}).get(whole, zero) for end in ends]


def _minors(
    lines: Sequence[Row], wanted: set[int], one: Polynomial, terms_after: int = 0
) -> dict[int, Polynomial]:
    """The wanted minors that are not plainly 0. `terms_after` will be multiplied by them later."""
    lines = sorted(lines, key=_terms, reverse=True)
    needed = [wanted]
    for line in lines[::-1]:
        needed.insert(0, {mask ^ 1 << i for mask in needed[0] for i in line if mask >> i & 1})
    # How often a term of an entry meets a minor, in each line. Later minors are only longer.
    meetings = [_terms(x) * len(needed[k]) * k / len(needed) for k, x in enumerate(lines, 1)]
    minors, start = {0: one}, meter.seconds
    for done, line in enumerate(lines, 1):
        runtime.checkpoint("Expanding a determinant", done - 1, len(needed))
        before = meter.seconds
        minors = _expanded(minors, line, needed[done])
        if spent := meter.seconds - before:
            runtime.afford(meter.seconds - start)
            meter.afford(spent * (sum(meetings[done:]) + terms_after) / meetings[done - 1])
    return minors


def _expanded(minors: dict[int, Polynomial], line: Row, needed: set[int]) -> dict[int, Polynomial]:
    larger: dict[int, Polynomial] = {}
    for i, entry in line.items():
        signed = entry, -entry
        for mask, minor in minors.items():
            if (key := mask | 1 << i) in needed and key != mask:
                term = multiply(signed[(mask >> i).bit_count() % 2], minor)
                if key in larger:
                    larger[key].iadd(term)
                else:
                    larger[key] = term
    return larger


def _terms(line: Row) -> int:
    return sum(map(len, line.values()))
