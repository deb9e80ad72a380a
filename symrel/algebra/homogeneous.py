"""Homogeneous polynomials, in which one variable may be set to 1 and put back afterwards.

A change in the unit of time scales every rate alike, so a Markov chain's polynomials are of this
kind. FLINT does not make use of that: with two rates, a gcd takes 40 to 600 times as long.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from symrel.algebra.rational import Polynomial


def is_homogeneous(polynomial: Polynomial) -> bool:
    """Whether every term has the same total degree."""
    terms = len(polynomial)
    if terms < 12:
        return terms < 2 or len(set(map(sum, polynomial.monoms()))) == 1
    degree = sum(polynomial.monomial(0))
    if sum(polynomial.monomial(terms - 1)) != degree:
        return False
    variables = enumerate(polynomial.context().gens())
    by_euler = sum(x * polynomial.derivative(i) for i, x in variables)
    return bool(by_euler == polynomial * degree)


def homogenised(polynomial: Polynomial, variable: int, degree: int) -> Polynomial:
    """A polynomial that lacks a variable, made up to a total degree with powers of it."""
    before, after = slice(variable), slice(variable + 1, None)
    return polynomial.context().from_dict(
        {
            (*powers[before], degree - sum(powers), *powers[after]): coefficient
            for powers, coefficient in polynomial.terms()
        }
    )


class Grading(NamedTuple):
    """Entry (i, j) of a matrix is homogeneous, of row i's degree plus `columns[j]`."""

    columns: dict[int, int]
    variable: int
    """The one that occurs most, and so is best set to 1."""


def grading(rows: Sequence[Mapping[int, Polynomial]]) -> Grading | None:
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
