"""Trees that are made straight from polynomials. SymPy takes fifty times as long for each term."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import sympy

from symrel.algebra.rational import Field, Polynomial, RationalFunction
from symrel.notation.convert import from_sympy
from symrel.notation.ordering import long_sum
from symrel.notation.tree import Node, fraction, raised, spread

Letter = Callable[[sympy.Expr], Node]
"""The tree of a generator."""


def quotient_tree(function: RationalFunction, letter: Letter = from_sympy) -> Node:
    """The product of its factors, the shortest first, over that of the denominator's."""
    powers = sorted(function.factors.powers, key=lambda x: len(x[0]))
    trees = [(polynomial_tree(function.field, p, letter), n) for p, n in powers]
    above = [raised(tree, n) for tree, n in trees if n > 0]
    below = [raised(tree, -n) for tree, n in trees if n < 0]
    constant = function.factors.constant
    return fraction(Fraction(constant.p, constant.q), above, below)


def polynomial_tree(field: Field, polynomial: Polynomial, letter: Letter = from_sympy) -> Node:
    """A polynomial term by term."""
    used = [i for i, degree in enumerate(polynomial.degrees()) if degree > 0]
    monomials = ([int(monomial[i]) for i in used] for monomial in polynomial.monoms())
    terms = zip(monomials, map(int, polynomial.coeffs()), strict=True)
    whole = long_sum([letter(field.generators[i]) for i in used], terms)
    return whole if len(polynomial) > 1 else spread(whole)
