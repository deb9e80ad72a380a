"""Proofs that two results are one function, in rational functions, transforms and normal forms."""

from __future__ import annotations

from collections import defaultdict
from itertools import product
from typing import Any, TypeAlias

import sympy

from symrel.algebra.modular import RandomPoint
from symrel.algebra.rational import RationalFunction, is_in_symbols
from symrel.algebra.steps import Definitions
from symrel.formula.solutions import (
    Explicit,
    Inverse,
    Solution,
    as_expr,
    as_one_step,
    as_rational,
    leaves,
    stepwise_parts,
    term_count,
)
from symrel.notation.names import t
from symrel.solve.calculus import laplace_transform
from symrel.verification.decision.integrals import worked_out

Terms: TypeAlias = dict[tuple[int, sympy.Expr], sympy.Expr]
"""The coefficient c of each pair (k, a)."""
_MOST_TERMS = 2000
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


def identical(first: Solution, second: Solution) -> bool | None:
    """Whether algebra proves two results equal or unequal; None if it proves neither."""
    if first == second:
        return True
    pair = (first, second)
    is_long = stepwise_parts(*pair) or sum(map(term_count, pair)) > _MOST_TERMS
    if is_long and _differ_modulo_a_prime(first, second):
        return False
    found = _difference_vanishes(*map(as_rational, pair))
    if found is None:
        found = _difference_vanishes(*map(transform_of, pair))
    if found is None and any(isinstance(leaf, Inverse) for x in pair for leaf in leaves(x)):
        written = [expr for expr in map(as_expr, pair) if expr is not None]
        if len(written) == 2:
            return _difference_vanishes(*(as_rational(Explicit(expr)) for expr in written))
    return found


def _differ_modulo_a_prime(*pair: Solution) -> bool:
    """Whether two rational functions differ at one point, which takes no multiplying out."""
    point, residues = RandomPoint(seed=5), set()
    try:
        for last in map(as_one_step, pair):
            definitions = None if last is None else Definitions(last)
            if definitions is None or not all(x.is_Symbol for x in definitions.generators):
                return False
            residues.add(definitions.residue(point))
    except ZeroDivisionError:
        return False
    return len(residues) > 1


def _difference_vanishes(a: RationalFunction | None, b: RationalFunction | None) -> bool | None:
    if a is None or b is None:
        return None
    if a == b:
        return True
    # Terms such as exp(-x) or g*(x) may be related in ways that are not seen here.
    if is_in_symbols(a) and is_in_symbols(b):
        return False
    return _vanishes(a - b) or None


def _vanishes(value: RationalFunction) -> bool:
    """Whether the laws of exponentials, square roots and transforms reduce a value to zero."""
    top = value.field.element(value.numerator)
    positive = {x: sympy.Symbol(x.name, positive=True) for x in top.free_symbols}
    roots: dict[sympy.Expr, sympy.Symbol] = defaultdict(sympy.Dummy)
    try:
        top = top.substitute({g: normal_form(g.xreplace(positive)) for g in top.generators})
        top = top.substitute({g: _with_named_roots(g, roots) for g in top.generators})
    except ZeroDivisionError:
        return False
    return _vanishes_given(top, list(roots.items()))


def _with_named_roots(term: sympy.Expr, roots: dict[sympy.Expr, sympy.Symbol]) -> sympy.Expr:
    if term == sympy.I:
        return roots[sympy.S.NegativeOne]
    if term.is_Pow and term.exp.is_Rational and term.exp.q == 2:
        content, rest = term.base.as_content_primitive()
        outside, inside = sympy.sqrt(content).as_coeff_Mul()
        return (outside * roots[sympy.expand(inside**2 * rest)]) ** term.exp.p
    return term


def _vanishes_given(value: RationalFunction, roots: list[tuple[sympy.Expr, sympy.Symbol]]) -> bool:
    """With r^2 = b, a polynomial in r is even + odd r, and vanishes if both parts do."""
    if not value or not roots:
        return not value
    (square, root), *others = roots
    if root not in value.generators:
        return _vanishes_given(value, others)
    field, i = value.field, value.field.generators.index(root)
    by_power: dict[int, dict[Any, Any]] = defaultdict(dict)
    for powers, coefficient in value.numerator.terms():
        by_power[int(powers[i])][(*powers[:i], 0, *powers[i + 1 :])] = coefficient
    halves, base = [field(0), field(0)], RationalFunction.of(square)
    for power, terms in by_power.items():
        halves[power % 2] += field.element(field.ring.from_dict(terms)) * base ** (power // 2)
    return all(_vanishes_given(half, others) for half in halves)


def exponential_polynomial(expr: sympy.Expr, x: sympy.Symbol = t) -> Terms | None:
    """The terms of an expression in x, waves as complex exponentials; None if it is no such sum.

    >>> exponential_polynomial(3 * t * sympy.exp(-2 * t))
    {(1, -2): 3}
    """
    if x not in expr.free_symbols:
        return {(0, _ZERO): expr}
    if expr == x:
        return {(1, _ZERO): _ONE}
    if isinstance(expr, sympy.sin | sympy.cos | sympy.sinh | sympy.cosh):
        return exponential_polynomial(expr.rewrite(sympy.exp), x)
    if isinstance(expr, sympy.exp):
        line = exponential_polynomial(expr.args[0], x)
        if line is None or not line.keys() <= {(0, _ZERO), (1, _ZERO)}:
            return None
        start, slope = (line.get((k, _ZERO), _ZERO) for k in (0, 1))
        return {(0, sympy.expand(slope)): sympy.exp(start)}
    if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= 200:
        arguments = [expr.base] * int(expr.exp)
    elif expr.is_Add or expr.is_Mul:
        arguments = expr.args
    else:
        return None
    total: Terms = {} if expr.is_Add else {(0, _ZERO): _ONE}
    for argument in arguments:
        terms = exponential_polynomial(argument, x)
        if terms is None or len(total) * len(terms) > _MOST_TERMS:
            return None
        total = _sum_of_terms(total, terms) if expr.is_Add else _product_of_terms(total, terms)
    return total


def _sum_of_terms(first: Terms, second: Terms) -> Terms:
    return {key: first.get(key, _ZERO) + second.get(key, _ZERO) for key in first | second}


def _product_of_terms(first: Terms, second: Terms) -> Terms:
    total: Terms = defaultdict(lambda: _ZERO)
    for ((j, a), c), ((k, b), d) in product(first.items(), second.items()):
        total[j + k, a + b] += c * d
    return dict(total)


def transform_of(solution: Solution) -> RationalFunction | None:
    """The Laplace transform of a function of t, however it is bracketed, if that is rational."""
    found = laplace_transform(solution)
    if found is None and (rational := as_rational(solution)) is not None:
        terms = exponential_polynomial(rational.to_sympy())
        if terms is not None:
            spread = (c * t**k * sympy.exp(a * t) for (k, a), c in terms.items())
            return laplace_transform(Explicit(sympy.Add(*spread)))
    return found


def normal_form(term: sympy.Expr) -> sympy.Expr:
    """An equal expression, by the rules of powers, gamma functions and integrals."""
    if term.has(sympy.Integral):
        term = worked_out(term)
    elif term.is_Pow and not term.exp.is_Integer and term.base.is_rational_function():
        term = sympy.expand_power_base(sympy.factor(term.base) ** term.exp, deep=False)
    elif isinstance(term, sympy.sinh | sympy.cosh):
        term = term.rewrite(sympy.exp)
    return sympy.expand(term.replace(sympy.gamma, _recurred))


def _recurred(argument: sympy.Expr) -> sympy.Expr:
    """Gamma(x + n) as x (x + 1) ... Gamma(x)."""
    n, x = sympy.expand(argument).as_coeff_Add()
    if not (n.is_Integer and 0 < n < 10 and x.is_positive):
        return sympy.gamma(argument)
    return sympy.Mul(*(x + k for k in range(n))) * sympy.gamma(x)
