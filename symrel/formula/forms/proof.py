"""The proof that a form equals the solution that it was made from.

Both are reduced to rational functions, in which every function call and root is a new variable,
the same one for equal arguments. If that needs a polynomial of more than a thousand terms, the
variables are given random values modulo a prime instead, as they are for steps.
"""

from __future__ import annotations

import random
from collections.abc import Hashable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache, reduce
from math import prod
from operator import add, mul
from typing import Any, TypeAlias

import sympy

from symrel import limits, runtime
from symrel.algebra.modular import value_at
from symrel.algebra.rational import Field, RationalFunction
from symrel.algebra.steps import RESIDUES
from symrel.errors import LimitError
from symrel.formula.inversion import outline
from symrel.formula.solutions import (
    Combination,
    Explicit,
    Inverse,
    Solution,
    Steps,
    leaves,
    stepwise_parts,
)
from symrel.notation.convert import from_sympy, unarranged
from symrel.notation.form import Form
from symrel.notation.tree import (
    Call,
    LongSum,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Quotient,
    Sum,
    children,
    is_nameable,
)

_Value: TypeAlias = Any
"""A `RationalFunction`, or a residue."""

_EXACT_TERMS = 1000
_VARIABLES = 64
_POINTS = 2
_POINT_BITS = 62


def is_equal(form: Form, solution: Solution) -> bool:
    """Whether a form and a solution are the same function."""
    if stepwise_parts(solution):
        return _Values(_Residues(0)).agree(form, solution)
    parts = (x.transform if isinstance(x, Inverse) else x for x in leaves(solution))
    sizes = [part.size for part in parts if isinstance(part, RationalFunction)]
    if max(sizes, default=0) <= _EXACT_TERMS:
        try:
            with replace(limits.current(), terms=_EXACT_TERMS):
                return _Values(_Functions()).agree(form, solution)
        except LimitError:
            pass
    return all(_Values(_Residues(seed)).agree(form, solution) for seed in range(_POINTS))


def are_equal(first: Solution, second: Solution) -> bool:
    """Whether two solutions agree at a random point, modulo a prime."""
    values = _Values(_Residues(0))
    try:
        return bool(values.of_solution(first) == values.of_solution(second))
    except ZeroDivisionError:
        return False


class _Residues:
    """Numbers modulo a prime, which neither a long elimination nor a high degree makes grow."""

    def __init__(self, seed: int) -> None:
        self._source = random.Random(seed)

    def fresh(self) -> _Value:
        return RESIDUES(self._source.getrandbits(_POINT_BITS) + 2)

    def number(self, value: Fraction) -> _Value:
        return RESIDUES(value.numerator) / value.denominator

    def at(self, function: RationalFunction, images: Mapping[sympy.Expr, _Value]) -> _Value:
        point = [int(images.get(generator, 0)) for generator in function.field.generators] or [0]
        top, bottom = (value_at(p, point) for p in (function.numerator, function.denominator))
        return RESIDUES(top) / bottom


class _Functions:
    """Rational functions."""

    _SYMBOLS = sympy.symbols(f"x:{_VARIABLES}")
    _FIELD = Field(_SYMBOLS)

    def __init__(self) -> None:
        self._unused = list(self._SYMBOLS)

    def fresh(self) -> _Value:
        if not self._unused:
            raise LimitError("There are too many variables to multiply out.", "terms")
        return self._FIELD(self._unused.pop())

    def number(self, value: Fraction) -> _Value:
        return self._FIELD(sympy.Rational(value))

    def at(self, function: RationalFunction, images: Mapping[sympy.Expr, _Value]) -> _Value:
        return self._FIELD(function.substitute({g: x.to_sympy() for g, x in images.items()}))


class _Values:
    """Evaluates trees, with a fresh variable for everything that arithmetic cannot take apart."""

    def __init__(self, domain: _Residues | _Functions) -> None:
        self._domain = domain
        self._atoms: dict[Hashable, _Value] = {}
        self._of_generator = cache(lambda x: self._tree(from_sympy(x), {}))

    def agree(self, form: Form, solution: Solution) -> bool:
        known: dict[Node, _Value] = {}
        try:
            for name, part in runtime.counted("Checking the form", form.where[::-1]):
                known[name] = self._tree(part, known)
            return bool(self._tree(form.body, known) == self.of_solution(solution))
        except ZeroDivisionError:
            return False

    def of_solution(self, solution: Solution) -> _Value:
        match solution:
            case RationalFunction():
                images = {g: self._of_generator(g) for g in solution.generators}
                return self._domain.at(solution, images)
            case Steps(definitions):
                return definitions.value(self.of_solution)
            case Combination(expr, parts):
                known = {from_sympy(key): self.of_solution(part) for key, part in parts.items()}
                return self._tree(from_sympy(expr), known)
            case Inverse():
                expr, polynomials = outline(solution)
                known = {from_sympy(x): self.of_solution(p) for x, p in polynomials.items()}
                return self._tree(unarranged(expr), known)
        assert isinstance(solution, Explicit)
        return self._tree(unarranged(solution.expr), {})

    def _tree(self, node: Node, known: Mapping[Node, _Value]) -> _Value:
        if type(node) is Product:  # first, because steps hold a million
            return reduce(mul, [self._tree(x, known) for x in node.factors])
        if is_nameable(node) and (value := known.get(node)) is not None:
            return value
        if isinstance(node, Power) and (power := _fraction(node.exponent)) is not None:
            base = self._tree(node.base, known)
            if abs(power) > limits.current().exponent:
                return self._atom("large power", base, abs(power)) ** (1 if power > 0 else -1)
            root = base if power.denominator == 1 else self._atom("root", base, power.denominator)
            return root**power.numerator
        parts = [self._tree(part, known) for part in children(node)]
        match node:
            case Sum():
                return reduce(add, parts)
            case LongSum(_, rows):
                terms = (prod(map(parts.__getitem__, places)) * c for c, places in rows)
                return sum(terms, self._domain.number(Fraction(0)))
            case Number(number):
                return self._domain.number(number)
            case Negative():
                return -parts[0]
            case Quotient():
                return parts[0] / parts[1]
            case Power():
                return self._atom("power", *parts)
            case Call("sqrt"):
                return self._atom("root", parts[0], 2)
            case Call(function, _, keywords):
                return self._atom(function, keywords, *parts)
        return self._atom(node)

    def _atom(self, *key: Hashable) -> _Value:
        if key not in self._atoms:
            self._atoms[key] = self._domain.fresh()
        return self._atoms[key]


def _fraction(node: Node) -> Fraction | None:
    match node:
        case Number(value):
            return value
        case Quotient(Number(top), Number(bottom)):
            return top / bottom
        case Negative(operand) if (size := _fraction(operand)) is not None:
            return -size
    return None
