"""Writing a polynomial in x and 1 - x, so that a probability's complement is kept whole."""

from __future__ import annotations

from collections import defaultdict
from itertools import accumulate
from math import comb

from symrel.formula.forms import terms
from symrel.formula.forms.terms import Coefficient, Monomial, Terms

_MOST_DEGREE = 64


def with_complement(polynomial: Terms, letter: int, complement: int, *, named: bool) -> Terms:
    """The polynomial with every factor 1 - x of a coefficient in x written as one letter.

    A complement that the model has `named` also replaces x where that is no longer: 2 - p is 1 + q.
    """
    groups: dict[Monomial, dict[int, Coefficient]] = defaultdict(dict)
    for product, coefficient in polynomial:
        exponent = terms.powers(product).get(letter, 0)
        if not 0 <= exponent <= _MOST_DEGREE:
            return polynomial
        groups[product - terms.monomial(letter, exponent)][exponent] = coefficient

    written = []
    for rest, group in groups.items():
        rest += terms.monomial(letter, min(group))
        series = [group.get(n, 0) for n in range(min(group), max(group) + 1)]
        while sum(series) == 0:
            series = list(accumulate(series))[:-1]
            rest += terms.monomial(complement)
        basis = letter
        if named and _disorder(reflected := _reflect(series)) < _disorder(series):
            basis, series = complement, reflected
        written += [(rest + terms.monomial(basis, n), c) for n, c in enumerate(series)]
    return terms.collect(written)


def _reflect(series: list[Coefficient]) -> list[Coefficient]:
    """The coefficients of f(1 - y), from those of f(x)."""
    return [
        (-1) ** k * sum(comb(n, k) * c for n, c in enumerate(series)) for k in range(len(series))
    ]


def _disorder(series: list[Coefficient]) -> tuple[int, int]:
    """The number of terms, then whether their signs differ."""
    return sum(c != 0 for c in series), min(series) < 0 < max(series)
