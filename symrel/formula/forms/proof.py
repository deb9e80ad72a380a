"""The proof that a form equals the solution that it was made from.

Both are reduced to rational functions, in which every function call and root is a new variable,
the same one for equal arguments. If that needs a polynomial of more than a few thousand terms, the
variables are given random whole values instead, and the two fractions must be equal.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import reduce
from operator import add, mul

import sympy

from symrel import limits
from symrel.algebra.rational import Field, RationalFunction
from symrel.errors import LimitError
from symrel.formula.forms.form import Form
from symrel.formula.forms.trees import is_nameable, unsigned, whole_number
from symrel.formula.inversion import closed_form
from symrel.formula.solutions import Combination, Explicit, Inverse, Solution, leaves
from symrel.notation.convert import from_sympy
from symrel.notation.tree import (
    Call,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Quotient,
    Sum,
    children,
)

_EXACT_TERMS = 2000
_VARIABLES = 64
_POINTS = 2
_POINT_BITS = 62


def is_equal(form: Form, solution: Solution) -> bool:
    """Whether a form and a solution are the same function."""
    sizes = [leaf.size for leaf in leaves(solution) if isinstance(leaf, RationalFunction)]
    if max(sizes, default=0) <= _EXACT_TERMS:
        try:
            with replace(limits.current(), terms=_EXACT_TERMS):
                return _Values(_variables()).agree(form, solution)
        except LimitError:
            pass
    return all(_Values(_random_numbers(seed)).agree(form, solution) for seed in range(_POINTS))


_SYMBOLS = sympy.symbols(f"x:{_VARIABLES}")
_FIELD = Field(_SYMBOLS)


def _variables() -> Callable[[], RationalFunction]:
    unused = list(_SYMBOLS)

    def fresh() -> RationalFunction:
        if not unused:
            raise LimitError("There are too many variables to multiply out.", "terms")
        return _FIELD(unused.pop())

    return fresh


def _random_numbers(seed: int) -> Callable[[], RationalFunction]:
    source = random.Random(seed)
    return lambda: _FIELD(source.getrandbits(_POINT_BITS) + 2)


class _Values:
    """Evaluates trees, with a `fresh` value for everything that arithmetic cannot take apart."""

    def __init__(self, fresh: Callable[[], RationalFunction]) -> None:
        self._fresh = fresh
        self._atoms: dict[Hashable, RationalFunction] = {}

    def agree(self, form: Form, solution: Solution) -> bool:
        known: dict[Node, RationalFunction] = {}
        try:
            for name, part in reversed(form.where):
                known[name] = self._tree(part, known)
            return self._tree(form.body, known) == self._solution(solution)
        except ZeroDivisionError:
            return False

    def _solution(self, solution: Solution) -> RationalFunction:
        match solution:
            case RationalFunction():
                images = {g: self._tree(from_sympy(g), {}) for g in solution.generators}
                return _FIELD(solution.substitute({g: x.to_sympy() for g, x in images.items()}))
            case Combination(expr, parts):
                known = {from_sympy(key): self._solution(part) for key, part in parts.items()}
                return self._tree(from_sympy(expr), known)
            case Inverse():
                return self._tree(from_sympy(closed_form(solution)), {})
        assert isinstance(solution, Explicit)
        return self._tree(from_sympy(solution.expr), {})

    def _tree(self, node: Node, known: Mapping[Node, RationalFunction]) -> RationalFunction:
        if is_nameable(node) and node in known:
            return known[node]
        parts = [self._tree(part, known) for part in children(node)]
        match node:
            case Number(value):
                return _FIELD(sympy.Rational(value))
            case Negative():
                return -parts[0]
            case Sum():
                return reduce(add, parts)
            case Product():
                return reduce(mul, parts)
            case Quotient():
                return parts[0] / parts[1]
            case Power(_, exponent) if (n := whole_number(exponent)) is not None:
                return parts[0] ** n
            case Power(_, exponent) if not parts[1].generators and _is_fraction(exponent):
                power = parts[1].to_sympy()
                return self._atom("root", parts[0], power.q) ** power.p
            case Power():
                return self._atom("power", *parts)
            case Call("sqrt"):
                return self._atom("root", parts[0], 2)
            case Call(function, _, keywords):
                return self._atom(function, keywords, *parts)
        return self._atom(node)

    def _atom(self, *key: Hashable) -> RationalFunction:
        if key not in self._atoms:
            self._atoms[key] = self._fresh()
        return self._atoms[key]


def _is_fraction(node: Node) -> bool:
    bare = unsigned(node)
    return all(isinstance(part, Number) for part in children(bare) or (bare,))
