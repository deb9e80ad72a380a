"""Exact arithmetic at a random point, modulo a large prime."""

from __future__ import annotations

import heapq
import random
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import flint
import sympy

from symrel import runtime
from symrel.algebra import dense
from symrel.algebra.rational import Field, Polynomial, RationalFunction

PRIME = 4_123_456_789_012_345_657

_HIGHEST_EXACT_DEGREE = 100
_FEWEST_SPARSE = 100
_DENSE_STEPS_PER_SPARSE_STEP = 400


class RandomPoint:
    """A value for every generator, drawn when it is first met.

    Two different rational functions of degree d agree there with probability about d / 2**40.
    """

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._values: dict[sympy.Expr, flint.fmpz] = {}
        self._arguments: dict[Field, list[flint.fmpz]] = {}
        # By identity, as the same few rates recur all over a chain. The function is kept alive
        # so that its id is not reused.
        self._known: dict[int, tuple[int, RationalFunction]] = {}

    def __call__(self, function: RationalFunction) -> int:
        """The residue of a function at this point."""
        if known := self._known.get(id(function)):
            return known[0]
        residue = self.of_polynomial(function.numerator, function.field)
        if not function.denominator.is_one():
            below = self.of_polynomial(function.denominator, function.field)
            residue = residue * inverse(below) % PRIME
        self._known[id(function)] = residue, function
        return residue

    def of_polynomial(self, polynomial: Polynomial, field: Field) -> int:
        """The residue of a polynomial of a field's ring."""
        if (arguments := self._arguments.get(field)) is None:
            values = self._values
            arguments = self._arguments[field] = [
                values.setdefault(generator, _drawn(self._seed, len(values)))
                for generator in field.generators
            ] or [flint.fmpz(0)]
        return value_at(polynomial, arguments)


def value_at(polynomial: Polynomial, point: Sequence[flint.fmpz | int]) -> int:
    """The residue of a polynomial. At a high degree its exact value would be slow to find."""
    if len(polynomial) < 3 or max(polynomial.degrees()) <= _HIGHEST_EXACT_DEGREE:
        return int(polynomial(*point) % PRIME)
    ring: Any = flint.nmod_mpoly_ctx.get(polynomial.context().names(), modulus=PRIME)
    return int(ring.from_dict({k: int(c % PRIME) for k, c in polynomial.terms()})(*map(int, point)))


@cache
def _drawn(seed: int, index: int) -> flint.fmpz:
    return flint.fmpz(random.Random(f"{seed} {index}").getrandbits(40))


def inverse(residue: int) -> int:
    """The reciprocal modulo the prime."""
    if residue % PRIME == 0:
        raise ZeroDivisionError("division by zero")
    return int(~flint.nmod(residue, PRIME))


def solve(rows: Sequence[Mapping[int, int]], right: Sequence[int]) -> list[int]:
    """The x with sum(row[j] * x[j]) = right[i] for each row i. `ZeroDivisionError` if singular."""
    size = len(rows)
    equations = {i: {**row, size: right[i]} for i, row in enumerate(rows)}
    if size < _FEWEST_SPARSE:
        return dense.solve_modulo([*equations.values()], PRIME)
    substituted = _substitute_sparse(equations, size)
    position = {unknown: i for i, unknown in enumerate(equations)}
    core = [
        {position.get(j, len(position)): entry for j, entry in row.items()}
        for row in equations.values()
    ]
    x = dict(zip(equations, dense.solve_modulo(core, PRIME), strict=True))
    for unknown, row in reversed(substituted):
        x[unknown] = (row.pop(size) - sum(entry * x[j] for j, entry in row.items())) % PRIME
    return [x[i] for i in range(size)]


def _substitute_sparse(
    equations: dict[int, dict[int, int]], size: int
) -> list[tuple[int, dict[int, int]]]:
    """Take out unknowns for as long as that is cheaper than leaving them to a dense solver."""
    users: list[set[int]] = [set() for _ in range(size + 1)]
    for i, row in equations.items():
        for j in row:
            users[j].add(i)
    queue = [(0, k) for k in equations]
    substituted = []
    while queue:
        expected, k = heapq.heappop(queue)
        steps = len(equations[k]) * len(users[k])
        if steps > expected:
            heapq.heappush(queue, (steps, k))
            continue
        if (steps + 10) * _DENSE_STEPS_PER_SPARSE_STEP > len(equations) ** 2:
            break
        if not equations[k].get(k, 0) % PRIME:
            continue
        runtime.checkpoint()
        row = equations.pop(k)
        for j in row:
            users[j].discard(k)
        scale = inverse(row.pop(k))
        row = {j: entry * scale % PRIME for j, entry in row.items()}
        for i in users[k]:
            other = equations[i]
            multiple = other.pop(k)
            for j, entry in row.items():
                other[j] = (other.get(j, 0) - multiple * entry) % PRIME
        for j in row:
            users[j] |= users[k]
        substituted.append((k, row))
    return substituted
