"""The order in which people write factors and terms."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import sympy

from symrel.notation import atoms
from symrel.notation.names import GREEK, natural_order, s, split_name

_GREEK_ORDER = {name: place for place, name in enumerate(GREEK)}
_LATE_FUNCTIONS = (sympy.exp, sympy.cos, sympy.sin, sympy.cosh, sympy.sinh, sympy.Integral)
_PARAMETER, _VARIABLE, _SUM, _ATOM, _FUNCTION = range(1, 6)


@lru_cache(maxsize=4096)
def factor_order(base: sympy.Expr) -> tuple[Any, ...]:
    """Numbers, Latin then Greek parameters, s and t, sums, measures and laws, functions."""
    if base.is_Symbol:
        if base.name in ("s", "t"):
            return _VARIABLE, 0, natural_order(base.name)
        return _PARAMETER, _GREEK_ORDER.get(split_name(base.name)[0], -1), natural_order(base.name)
    if base.is_Atom and base.is_number:
        return 0, 0, base.sort_key()
    if base.is_Add:
        return _SUM, len(base.args), tuple(_term_order(term) for term in ordered_terms(base))
    if isinstance(base, atoms.MeasureAtom):
        measure = base.content
        words = " ".join([measure.kind, measure.name, *measure.states, *measure.via])
        return _ATOM, int(measure.kind in ("m", "sojourn")), natural_order(f"{words} {measure}")
    if isinstance(base, _LATE_FUNCTIONS):
        return _FUNCTION, 1 + _LATE_FUNCTIONS.index(base.func), _size_order(base.args[0])
    return _FUNCTION, 0, base.sort_key()


def _size_order(argument: sympy.Expr) -> tuple[Any, ...]:
    number, rest = argument.as_coeff_Mul()
    return rest.sort_key(), abs(number)


def _term_order(term: sympy.Expr) -> tuple[Any, ...]:
    """Falling powers of s, then the dictionary order of the other factors."""
    degree, late, early = 0, [], []
    for factor in term.as_coeff_mul()[1]:
        base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
        power = exponent.p / exponent.q if exponent.is_Rational and abs(exponent.p) < 1e99 else 1
        if base == s:
            degree = power
        elif isinstance(base, sympy.exp):
            late.append(factor_order(base))
        else:
            early.append((power < 0, factor_order(base), -power))
    return -degree, sorted(late), [*sorted(early), (2,)]


def ordered_terms(expr: sympy.Expr) -> list[sympy.Expr]:
    """The terms of a sum: s^2 + 3 s + 2, 2 lambda^2 + lambda mu, 1 - c, mu - lambda."""
    terms = sorted(expr.args, key=_term_order)
    constant = expr.as_coeff_Add()[0]
    is_leading = constant.is_positive and (len(terms) == 2 or not _is_polynomial(terms))
    if is_leading and not any(map(_has_power_of_s, terms)):
        terms.remove(constant)
        terms.insert(0, constant)
    if _is_negative(terms[0]):
        first = constant if constant.is_positive else None
        first = first or next((term for term in terms if not _is_negative(term)), terms[0])
        terms.remove(first)
        terms.insert(0, first)
    return terms


def _has_power_of_s(term: sympy.Expr) -> bool:
    return any(factor.as_base_exp()[0] == s for factor in sympy.Mul.make_args(term))


def _is_polynomial(terms: list[sympy.Expr]) -> bool:
    return all(
        factor.is_Symbol or (factor.is_Pow and factor.exp.is_Integer and factor.exp.p > 0)
        for term in terms
        for factor in term.as_coeff_mul()[1]
    )


def _is_negative(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)
