"""Dense polynomials in few variables, multiplied and divided as polynomials in one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING, Any

import flint

from symrel.algebra.homogeneous import is_homogeneous

if TYPE_CHECKING:
    from symrel.algebra.rational import Polynomial

_LINE: Any = flint.fmpz_mpoly_ctx.get(("x", 1), "lex")


@dataclass(frozen=True)
class Box:
    """Kronecker's substitution x_i = x**stride_i, which is one to one within some degrees.

    FLINT's sparse arithmetic takes time in proportion to the pairs of terms, and its arithmetic
    in one variable to the size of the box. In homogeneous polynomials, as those of a Markov
    chain are, the power of one variable is `implied` by the rest and takes no room.
    """

    degrees: tuple[int, ...]
    implied: int | None

    @staticmethod
    def around(degrees: Sequence[int], *operands: Polynomial) -> Box:
        """The box for some degrees, in which the operands will be packed."""
        bounds = tuple(map(int, degrees))
        is_flat = all(map(is_homogeneous, operands))
        return Box(bounds, bounds.index(max(bounds)) if is_flat else None)

    @cached_property
    def _sides(self) -> list[int]:
        return [1 if i == self.implied else n + 1 for i, n in enumerate(self.degrees)]

    @cached_property
    def _strides(self) -> list[int]:
        return [prod(self._sides[i + 1 :]) for i in range(len(self._sides))]

    @property
    def size(self) -> int:
        return prod(self._sides)

    def multiply(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """The product, whose degrees are the box's."""
        degree = int(a.total_degree() + b.total_degree())
        return a.context().from_dict(self._terms(self._packed(a) * self._packed(b), degree))

    def divide(self, a: Polynomial, b: Polynomial) -> Polynomial | None:
        """The quotient if it is exact. The degrees of `a` are the box's, and `b` fits in it."""
        packed, remainder = divmod(self._packed(a), self._packed(b))
        if remainder:
            return None
        terms = self._terms(packed, int(a.total_degree() - b.total_degree()))
        # Only a quotient whose product with b stays inside the box is a true one.
        for powers, used, bound in zip(
            zip(*terms, strict=True), b.degrees(), self.degrees, strict=True
        ):
            if min(powers) < 0 or max(powers) + used > bound:
                return None
        return a.context().from_dict(terms)

    def _packed(self, polynomial: Polynomial) -> flint.fmpz_poly:
        x = _LINE.gen(0)
        images = [x ** (0 if i == self.implied else n) for i, n in enumerate(self._strides)]
        line = polynomial.compose(*images, ctx=_LINE)
        coefficients = [0] * (int(line.total_degree()) + 1)
        for (power,), coefficient in zip(line.monoms(), line.coeffs(), strict=True):
            coefficients[power] = coefficient
        return flint.fmpz_poly(coefficients)

    def _terms(self, packed: flint.fmpz_poly, degree: int) -> dict[tuple[int, ...], flint.fmpz]:
        coefficients = {place: c for place, c in enumerate(packed.coeffs()) if c}
        powers = [
            [place // stride % side for place in coefficients]
            for stride, side in zip(self._strides, self._sides, strict=True)
        ]
        if self.implied is not None:
            powers[self.implied] = [degree - sum(rest) for rest in zip(*powers, strict=True)]
        return dict(zip(zip(*powers, strict=True), coefficients.values(), strict=True))
