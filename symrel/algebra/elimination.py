"""Sparse, fraction-free elimination on polynomials."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from symrel import limits
from symrel.algebra import guarded
from symrel.algebra.rational import Field, Polynomial, RationalFunction, common_denominator

Row = dict[int, Polynomial]


def _eliminate(rows, columns, log=None):
    rows = dict(enumerate(dict(r) for r in rows))
    columns = set(columns)
    done = []
    while columns:
        users = {k: [] for k in columns}
        for i, r in rows.items():
            for j in r:
                if j in users:
                    users[j].append(i)
        size = {i: sum(map(len, r.values())) for i, r in rows.items()}
        k = min(columns, key=lambda k: size.get(k, 1) * sum(size[i] for i in users[k] if i != k))
        columns.remove(k)
        if not users[k]:
            raise ZeroDivisionError("the matrix is singular")
        at = k if k in users[k] else users[k][0]
        row = rows.pop(at)
        pivot = row.pop(k)
        done.append((k, pivot, row, at))
        for i in users[k]:
            if i == at:
                continue
            guarded.checkpoint()
            a = rows[i].pop(k)
            g = a.gcd(pivot)
            a, p = a / g, pivot / g
            new = {j: e * p for j, e in rows[i].items()}
            for j, e in row.items():
                new[j] = new[j] - a * e if j in new else -a * e
            new = {j: e for j, e in new.items() if not e.is_zero()}
            g = p * 0
            for e in sorted(new.values(), key=len):
                limits.require("terms", len(e), "A polynomial")
                g = g.gcd(e)
            rows[i] = {j: e / g for j, e in new.items()}
            if log is not None and new:
                log.append((g, p))
    return done, rows


def null_vector(rows: Sequence[Row], one: Polynomial) -> list[Polynomial]:
    """A solution of n equations in n + 1 unknowns, whose last is not zero."""
    done, _ = _eliminate(rows, range(len(rows)))
    x = {len(rows): one}
    for k, pivot, row, _ in reversed(done):
        total = -sum((e * x[j] for j, e in row.items()), one * 0)
        g = total.gcd(pivot)
        if not (scale := pivot / g).is_one():
            x = {j: e * scale for j, e in x.items()}
        x[k] = total / g
    return [x[j] for j in range(len(x))]


def last_unknown(rows: Sequence[Row], one: Polynomial) -> tuple[Polynomial, Polynomial]:
    n = len(rows)
    (row,) = _eliminate(rows, range(n - 1))[1].values()
    if n - 1 not in row:
        raise ZeroDivisionError("the matrix is singular")
    return -row.get(n, one * 0), row[n - 1]


def _cleared(rows):
    fields = {entry.field for row in rows for entry in row.values()}
    field = Field(g for f in fields for g in f.generators)
    return field, [
        common_denominator(field, {j: field(e) for j, e in row.items() if e}) for row in rows
    ]


def solve_linear(
    rows: Sequence[Mapping[int, RationalFunction]], right: Sequence[RationalFunction]
) -> list[RationalFunction]:
    """The x with sum(row[j] * x[j]) = right[i] for each row i. `ZeroDivisionError` if singular."""
    field, cleared = _cleared([{**r, len(rows): -b} for r, b in zip(rows, right, strict=True)])
    *tops, bottom = null_vector([row for row, _ in cleared], field.ring.constant(1))
    return [field.quotient(top, bottom) for top in tops]


def determinant(rows: Sequence[Mapping[int, RationalFunction]]) -> RationalFunction:
    """The determinant of a sparse square matrix."""
    from sympy.combinatorics import Permutation

    field, cleared = _cleared(rows)
    log = [(field.ring.constant(1), scale) for _, scale in cleared]
    try:
        done, _ = _eliminate([row for row, _ in cleared], range(len(rows)), log)
    except ZeroDivisionError:
        return field(0)
    result = field(
        int(Permutation([at for *_, at in sorted(done, key=lambda d: d[0])]).signature())
    )
    for _, pivot, _, _ in done:
        result *= field.element(pivot)
    for top, bottom in log:
        result *= field.quotient(top, bottom)
    return result
