"""Detailed balance: the stationary vector of a reversible chain is a product along any path."""

from __future__ import annotations

from collections.abc import Sequence

from symrel.algebra.elimination import Vector, back_substitute
from symrel.algebra.modular import PRIME, RandomPoint, inverse
from symrel.algebra.rational import Field
from symrel.algebra.reduction import Pivot, Row


def product_form(rates: Sequence[Row], field: Field) -> Vector | None:
    """The x with x[i] rates[i][j] = x[j] rates[j][i] in an irreducible chain, if there is one."""
    if not all(i in rates[j] for i, row in enumerate(rates) for j in row):
        return None
    parents, states = {0: 0}, [0]
    for i in states:
        fresh = [j for j in rates[i] if j not in parents]
        parents.update(dict.fromkeys(fresh, i))
        states += fresh
    tree = [(parents[j], j) for j in states[1:]]
    arrows = sum(len(row) - (i in row) for i, row in enumerate(rates))
    if arrows > 2 * len(tree) and not _is_balanced(rates, tree, field):
        return None
    pivots = [Pivot(j, j, rates[j][i], {i: -rates[i][j]}) for i, j in reversed(tree)]
    return Vector(back_substitute(pivots, 0, field))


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
