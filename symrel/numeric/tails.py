"""The limit of a rate as calendar time grows, from the leading terms of its parts."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import sympy

from symrel.notation.names import t

_ZERO, _ONE = sympy.S.Zero, sympy.S.One


class _Leading(NamedTuple):
    """factor * t**power * exp(growth * t), which is exactly 0 if the factor is."""

    factor: sympy.Expr
    growth: sympy.Expr = _ZERO
    power: sympy.Expr = _ZERO

    @property
    def order(self) -> tuple[sympy.Expr, sympy.Expr]:
        return (self.growth, self.power) if self.factor != 0 else (-sympy.oo, _ZERO)


class _UnknownError(Exception):
    """The rules do not cover the expression, or its leading terms cancel."""


def limit(expr: sympy.Expr) -> sympy.Expr | None:
    """The finite limit as t grows, if the leading terms prove one."""
    try:
        return _limit(_leading(expr))
    except _UnknownError:
        return None


def _limit(term: _Leading) -> sympy.Expr:
    if term.order > (0, 0):
        raise _UnknownError
    return term.factor if term.order == (0, 0) else _ZERO


def _leading(expr: sympy.Expr) -> _Leading:
    if t not in expr.free_symbols:
        return _Leading(expr)
    if expr == t:
        return _Leading(_ONE, power=_ONE)
    if expr.is_Add:
        terms = [_leading(term) for term in expr.args]
        top = max(terms, key=lambda term: term.order)
        factor = sympy.Add(*(term.factor for term in terms if term.order == top.order))
        if top.factor != 0 and factor.is_zero is not False:
            raise _UnknownError
        return top._replace(factor=factor)
    if expr.is_Mul:
        return reduce(_product, map(_leading, expr.args))
    if expr.is_Pow and t not in expr.exp.free_symbols:
        base = _leading(expr.base)
        if not (base.factor.is_positive or expr.exp.is_positive):
            raise _UnknownError
        return _Leading(base.factor**expr.exp, base.growth * expr.exp, base.power * expr.exp)
    if expr.is_Pow and t not in expr.base.free_symbols and expr.base.is_positive:
        return _exponential(expr.exp * sympy.log(expr.base))
    if isinstance(expr, sympy.exp):
        return _exponential(expr.args[0])
    if isinstance(expr, sympy.uppergamma | sympy.erfc):
        return _gamma_tail(expr)
    if isinstance(expr, sympy.Heaviside | sympy.Abs):
        inner = _leading(expr.args[0])
        kept = inner if isinstance(expr, sympy.Abs) else _Leading(_ONE)
        return kept._replace(factor=expr.func(inner.factor, *expr.args[1:]))
    if isinstance(expr, sympy.Min | sympy.Max):
        sign = 1 if isinstance(expr, sympy.Max) else -1
        return _leading(
            reduce(lambda a, b: a if sign * _leading(a - b).factor > 0 else b, expr.args)
        )
    raise _UnknownError


def _product(a: _Leading, b: _Leading) -> _Leading:
    return _Leading(a.factor * b.factor, a.growth + b.growth, a.power + b.power)


def _exponential(exponent: sympy.Expr) -> _Leading:
    terms = sympy.Add.make_args(sympy.expand_mul(exponent))
    linear, others = sympy.sift(terms, lambda term: not (term / t).has(t), binary=True)
    return _Leading(sympy.exp(_limit(_leading(sympy.Add(*others)))), sympy.Add(*linear) / t)


def _gamma_tail(expr: sympy.Expr) -> _Leading:
    """uppergamma(k, x) ~ x**(k - 1) exp(-x), and erfc(x) = uppergamma(1/2, x**2) / sqrt(pi)."""
    *shape, x = expr.args
    inner = _leading(x)
    if not (inner.order > (0, 0) and inner.factor > 0) or any(k.has(t) for k in shape):
        raise _UnknownError
    if shape:
        return _product(_leading(x ** (shape[0] - 1)), _exponential(-x))
    return _product(_leading(1 / (x * sympy.sqrt(sympy.pi))), _exponential(-(x**2)))
