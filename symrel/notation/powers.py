"""Fractional powers of numbers, which Weibull laws bring and SymPy handles badly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import sympy

_SMALL_ROOT = 10
_TRIAL_DIVISION = 2**15
_LARGEST_SCALE = 10**9

Exponents = dict[int, sympy.Rational]
"""A positive number, as the power of each of its primes."""


def raised(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """base**exponent, safe for an exponent of many decimals.

    SymPy writes 12**(p/q) as a q-th root of a number that has about q digits. Prime by prime it
    leaves the powers alone.
    """
    if not exponent.is_Rational or exponent.q <= _SMALL_ROOT:
        return base**exponent
    number, rest = base.as_coeff_Mul(rational=True)
    if number <= 0:
        return base**exponent
    primes = _exponents([(number, exponent)]).items()
    return sympy.Mul(*(sympy.Integer(prime) ** n for prime, n in primes), rest**exponent)


class Scaled(NamedTuple):
    """coefficient (variable/scale)^exponent, times the other factors."""

    coefficient: sympy.Rational
    variable: sympy.Symbol
    scale: sympy.Rational
    exponent: sympy.Rational
    others: tuple[sympy.Expr, ...]


def with_scale(product: sympy.Expr) -> Scaled | None:
    """(t/80)^(6/5) again, from the 1250^(1/5) t^(6/5)/800 that SymPy makes of it."""
    coefficient, factors = product.as_coeff_mul()
    roots = [x for x in factors if x.is_Pow and x.exp.is_Rational and x.exp.q > 1]
    radicals = [x for x in roots if x.base.is_Rational and x.base > 0]
    powers = [x for x in roots if x.base.is_Symbol]
    if not radicals or len(powers) != 1:
        return None
    variable, exponent = powers[0].args
    number = _exponents([(abs(coefficient), sympy.S.One), *(x.args for x in radicals)])
    for scale in _scales(number, exponent):
        rest = {p: number.get(p, 0) + exponent * scale.get(p, 0) for p in {*number, *scale}}
        is_whole = all(n.is_Integer for n in (*scale.values(), *rest.values()))
        if is_whole and all(abs(n) < 40 for n in scale.values()):
            value = _value(scale)
            if value.p * value.q <= _LARGEST_SCALE:
                others = tuple(x for x in factors if x not in (*radicals, *powers))
                signed = sympy.sign(coefficient) * _value(rest)
                return Scaled(signed, variable, value, exponent, others)
    return None


def _scales(number: Exponents, a: sympy.Rational) -> Iterator[Exponents]:
    """Scales L to try: for (t/L)^a alone, for a hazard (a + 1)/L (t/L)^a, then for any multiple."""
    yield {p: -n / a for p, n in number.items()}
    shape = _exponents([(abs(a + 1), sympy.S.One)])
    yield {p: (shape.get(p, 0) - number.get(p, 0)) / (a + 1) for p in {*number, *shape}}
    if a.q > 2 and all((n * a.q).is_Integer for n in number.values()):
        inverse = pow(a.p, -1, a.q)
        yield {p: -n * a.q * inverse % a.q for p, n in number.items()}


def _exponents(powers: list[tuple[sympy.Rational, sympy.Rational]]) -> Exponents:
    found: Exponents = defaultdict(lambda: sympy.S.Zero)
    for base, exponent in powers:
        for prime, count in sympy.factorrat(base, limit=_TRIAL_DIVISION).items():
            found[prime] += count * exponent
    return dict(found)


def _value(number: Exponents) -> sympy.Rational:
    return sympy.Mul(*(sympy.Integer(prime) ** n for prime, n in number.items()))
