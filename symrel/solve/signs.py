"""Proofs that a quotient of polynomials keeps its sign in an admissible region."""

from __future__ import annotations

from functools import lru_cache

import sympy

from symrel.algebra.rational import Polynomial, RationalFunction, is_in_symbols
from symrel.formula.evaluation import plainly_positive
from symrel.solve.admissible_region import Region, RegionCell, positive_roots

_MOST_TERMS = 20_000


def sign_in(value: RationalFunction, region: Region) -> int | None:
    """1 if it is proved never negative, -1 if never positive, 0 if zero; None if nothing is."""
    if not value:
        return 0
    is_unbounded = not any(region.cover or ())  # a span would lengthen it
    if value.size > _MOST_TERMS and is_unbounded and (found := _of_factor(value, region)):
        return found  # without factoring, which would take ten times as long
    sign = 1 if value.factors.constant > 0 else -1
    for polynomial, power in value.factors.powers:
        factor = value.field.element(polynomial)
        if power % 2 == 0 and power > 0 and is_in_symbols(factor):
            continue
        if (found := _of_factor(factor, region)) is None:
            return None
        sign *= found ** abs(power)
    return sign


@lru_cache(maxsize=256)
def _of_factor(factor: RationalFunction, region: Region) -> int | None:
    for need in region.needs:
        if need.free_symbols == factor.free_symbols and not (ratio := factor / need).generators:
            return 1 if ratio.to_sympy() > 0 else -1
    # A term such as exp(-x) counts as one more positive number.
    others = [term for term in factor.generators if not term.is_Symbol]
    if not all(_is_smooth_and_positive(term, region) for term in others):
        return None
    factor = factor.substitute({term: sympy.Dummy() for term in others})
    signs = {_in_cell(factor, cell) for cell in region.cover or [{}]}
    return signs.pop() if len(signs) == 1 else None


def _is_smooth_and_positive(term: sympy.Expr, region: Region) -> bool:
    base, exponent = term.as_base_exp()
    return bool(
        (plainly_positive(base) or base in region.needs)
        and exponent.is_polynomial()
        and not term.has(sympy.I)
    )


def _in_cell(value: RationalFunction, cell: RegionCell) -> int | None:
    """Each span is mapped onto the positive numbers, where the signs of the terms can decide."""
    for x, span in reversed(cell.items()):
        if x in value.generators:
            value = value.substitute({x: span.at(x / (1 + x) if span.is_bounded else x)})
    top, bottom = map(_of_polynomial, (value.numerator, value.denominator))
    return top * bottom if top and bottom else None


def _of_polynomial(polynomial: Polynomial) -> int | None:
    """The sign at all positive arguments. By Pólya, times a power of 1 + x + ... shows it."""
    first, last = (polynomial.coefficient(i) for i in (0, len(polynomial) - 1))
    if first * last < 0:  # each of these terms outweighs all the others somewhere
        return None
    ring = polynomial.context()
    used = [x for x, degree in zip(ring.gens(), polynomial.degrees(), strict=True) if degree > 0]
    homogeneous = len({sum(powers) for powers in polynomial.monoms()}) == 1
    multiplier = sum(used, ring.constant(not homogeneous))
    for _ in range(12):
        signs = {coefficient > 0 for coefficient in polynomial.coeffs()}
        if len(signs) == 1:
            return 1 if signs.pop() else -1
        if len(used) == 1 + homogeneous:
            if positive_roots(polynomial):
                return None
            return 1 if polynomial(*[1] * ring.nvars()) > 0 else -1
        if len(polynomial) > _MOST_TERMS:
            break
        polynomial *= multiplier
    return None
