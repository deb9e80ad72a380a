"""Functions of the time since the last regeneration, with exact coefficients."""

from __future__ import annotations

from collections.abc import Iterator
from math import perm
from typing import NamedTuple, TypeAlias

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.model import ages
from symrel.model.families import Piece
from symrel.model.integrals import AGE, ONE, ZERO, decayed, linear_rate, monomials, standard


class Shape(NamedTuple):
    """x**power * exp(-decay * x) * factor, for ages x with low <= x < high."""

    decay: sympy.Expr
    power: int = 0
    factor: sympy.Expr = ONE
    low: sympy.Expr = ZERO
    high: sympy.Expr = sympy.oo

    @property
    def expr(self) -> sympy.Expr:
        return AGE**self.power * sympy.exp(-self.decay * AGE) * self.factor


Curve: TypeAlias = dict[Shape, RationalFunction]
"""A sum of shapes, each with its coefficient."""

Terms: TypeAlias = Iterator[tuple[Shape, RationalFunction]]


def add_arrivals(
    total: Curve, inflow: Curve, factor: sympy.Expr, rate: sympy.Expr, laws: ages.Laws
) -> None:
    """Add the integral over y < x of inflow(y) factor(y) exp(-rate (x - y)) to `total`.

    It is what is left at age x of all that has flowed into a state which is left at `rate`.
    """
    for shape, coefficient in inflow.items():
        if factor == 1 and shape.factor == 1:
            terms = list(_elementary(shape, rate, coefficient))
        else:
            cut = ages.pieces(shape.expr * factor, shape.low, shape.high, laws)
            terms = [term for piece in cut for term in _general(piece, rate, coefficient, laws)]
        for key, value in terms:
            total[key] = total[key] + value if key in total else value
            if not total[key]:
                del total[key]


def _elementary(shape: Shape, rate: sympy.Expr, coefficient: RationalFunction) -> Terms:
    """Where rates repeat, the power of x rises; that is where derivatives of g* come from."""
    n, low, high = shape.power, shape.low, shape.high
    gap = standard(shape.decay - rate)
    if gap == 0:
        primitive = {n + 1: coefficient / (n + 1)}
    else:
        primitive = {n - k: -coefficient * perm(n, k) / gap ** (k + 1) for k in range(n + 1)}

    def at(age: sympy.Expr) -> RationalFunction:
        terms = (c * age**power for power, c in primitive.items())
        value: RationalFunction = sum(terms, coefficient * 0) * decayed(gap * age)
        return value

    for power, c in primitive.items():
        yield shape._replace(power=power), c
    yield Shape(rate, low=low, high=high), -at(low)
    if not high.is_infinite:
        yield Shape(rate, low=high), at(high) - at(low)


def _general(
    piece: Piece, rate: sympy.Expr, coefficient: RationalFunction, laws: ages.Laws
) -> Terms:
    low, high, value = piece
    grown = value * sympy.exp(rate * AGE)
    if low == high:
        yield Shape(rate, low=low), coefficient * ages.over_piece(Piece(low, high, grown), laws)
        return
    terms = [(term, linear_rate(term)) for term in monomials(value)]
    if all(term.rest == 1 and decay is not None for term, decay in terms):
        for term, decay in terms:
            shape = Shape(decay, int(term.power), ONE, low, high)
            yield from _elementary(shape, rate, coefficient * term.coefficient)
        return
    grown = sympy.powsimp(grown, combine="exp")
    so_far = ages.over_piece(Piece(low, AGE, grown), laws)
    yield Shape(rate, 0, so_far, low, high), coefficient
    if not high.is_infinite:
        yield Shape(rate, low=high), coefficient * ages.over_piece(Piece(low, high, grown), laws)


def as_function(curve: Curve, age: sympy.Expr) -> sympy.Expr:
    """A curve as one expression in `age`."""

    def window(shape: Shape) -> sympy.Expr:
        until = ONE if shape.high.is_infinite else sympy.Heaviside(shape.high - AGE, 0)
        return until if shape.low == 0 else until - sympy.Heaviside(shape.low - AGE, 0)

    terms = (c.to_sympy() * shape.expr * window(shape) for shape, c in curve.items())
    return sympy.Add(*terms).xreplace({AGE: age})
