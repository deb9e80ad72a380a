"""Any solution, taken apart into rational pieces and the tree that holds them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import count

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.formula.forms.model_facts import ModelFacts
from symrel.formula.forms.named_parts import NamedParts, Role
from symrel.formula.forms.shared_sums import SharedSums
from symrel.formula.forms.written_steps import StepsAsSums
from symrel.formula.inversion import outline
from symrel.formula.long_quotients import polynomial_tree
from symrel.formula.solutions import Combination, Explicit, Inverse, Solution, Steps
from symrel.notation.atoms import Moment, SumOverRoots, Transform
from symrel.notation.convert import from_sympy
from symrel.notation.form import Family
from symrel.notation.names import natural_order, t
from symrel.notation.tree import Name, Node, replaced

_Like = dict[tuple[sympy.Expr, ...], sympy.Expr]
"""A sum, as the coefficient of each product of other factors."""
FromModel = Callable[["Decomposer", sympy.Expr], Node | None]
"""Writes a measure from the model, or gives None if it cannot."""


_rational = lru_cache(maxsize=256)(RationalFunction.of)
"""A coefficient is looked at several times, and keeps its factors in between."""
_UNPLACED = Role(keep=True)
"""The role of a long polynomial, until it is met as the coefficient of a power of a root."""


class UnwieldyError(Exception):
    """A solution is longer than its style is meant for."""


class Decomposer:
    """Writes solutions as trees, whose rational pieces it hands to the shared sums."""

    def __init__(
        self,
        sums: SharedSums,
        facts: ModelFacts,
        from_model: FromModel | None,
        *,
        factored: bool,
        verbatim: bool,
        most_terms: float,
        subtracts: bool,
    ) -> None:
        self.sums = sums
        self.facts = facts
        self.has_used_model = False
        self._from_model = from_model
        self._factored = factored
        self._verbatim = verbatim
        self._most_terms = most_terms
        self._parts: dict[Node, tuple[Node, Role]] = {}
        self._labelled: dict[sympy.Expr, tuple[Solution, Node]] = {}
        self._pieces: dict[Node, Node] = {}
        self._roots: dict[sympy.Expr, sympy.Symbol] = {}
        self._coefficients: dict[RationalFunction, sympy.Expr] = {}
        self._long: dict[RationalFunction, sympy.Symbol] = {}
        self._steps = StepsAsSums(sums, subtracts=subtracts)
        self._serial: Iterator[int] = count()

    def named_parts(self, body: Node) -> NamedParts:
        """A body with all the parts that have been named on the way to it."""
        named = self.sums.named_parts(body)
        for name, (value, role) in self._parts.items():
            named.parts[name], named.roles[name] = value, role
        return named

    def node(self, solution: Solution, measure: sympy.Expr | None = None) -> Node:
        """The tree of a solution, in the provisional names of its parts."""
        if self._from_model and measure is not None and (node := self._from_model(self, measure)):
            self.has_used_model = True
            return node
        match solution:
            case RationalFunction() if solution.size > self._most_terms:
                raise UnwieldyError
            case RationalFunction():
                return self.sums.quotient(solution, factored=self._factored)
            case Steps(definitions):
                return self._steps.piece(definitions)
            case Inverse() if self._from_model and measure == self.facts.measure:
                raise UnwieldyError  # nothing of it could come from the model
            case Inverse():
                expr, polynomials = outline(solution)
                names = {x: self._long_part(p) for x, p in polynomials.items()}
                return self._expression(expr.xreplace(names))
            case Combination(expr, parts):
                keys = sorted(filter(expr.has, parts), key=lambda key: natural_order(str(key)))
                named = {from_sympy(key): self._measure(key, parts[key]) for key in keys}
                return replaced(from_sympy(expr), named)
        assert isinstance(solution, Explicit)
        return self._expression(solution.expr)

    def part(self, value: Node, role: Role) -> sympy.Symbol:
        """A symbol that stands for a named part."""
        symbol = self._symbol()
        self._parts[Name(symbol.name)] = value, role
        return symbol

    def _long_part(self, polynomial: RationalFunction) -> sympy.Symbol:
        if polynomial not in self._long:
            node = polynomial_tree(polynomial.field, polynomial.numerator)
            self._long[polynomial] = self.part(node, _UNPLACED)
        return self._long[polynomial]

    def _expression(self, expr: sympy.Expr) -> Node:
        """The tree of an expression whose rational coefficients are pieces."""
        if self._verbatim or (expr.has(sympy.oo, -sympy.oo) and not expr.has(sympy.Integral)):
            return from_sympy(expr)
        roots = {
            x: self._root(x.base) ** x.exp.p
            for x in sorted(expr.atoms(sympy.Pow), key=sympy.default_sort_key)
            if x.exp.is_Rational and x.exp.q == 2 and _is_worth_naming(x.base, expr)
        }
        expr = expr.xreplace(roots)
        for exponential in sorted(expr.atoms(sympy.exp), key=sympy.default_sort_key):
            rate = exponential.args[0] / t
            if rate.has(*self._roots.values()) and _is_coefficient(rate, frozenset({t})):
                self.sums.name_multiple(rate, Role(Family.EXPONENT, keep=True))
        return self._filled(self._skeleton(expr, frozenset({t})))

    def _symbol(self) -> sympy.Symbol:
        return sympy.Symbol(f"#x{next(self._serial)}")

    def _measure(self, key: sympy.Expr, solution: Solution) -> Node:
        known = self._labelled.get(key)
        if known and known[0] == solution:
            return known[1]
        label = None if known or key.is_Dummy else from_sympy(self.facts.aliases.get(key, key))
        name = Name(self.part(self.node(solution, key), Role(keep=True, label=label)).name)
        self._labelled.setdefault(key, (solution, name))
        return name

    def _root(self, square: sympy.Expr) -> sympy.Symbol:
        if square not in self._roots:
            value = self._filled(sympy.sqrt(self._piece(square)))
            self._roots[square] = self.part(value, Role(Family.ROOT, keep=True))
        return self._roots[square]

    def _filled(self, skeleton: sympy.Expr) -> Node:
        return replaced(from_sympy(skeleton), self._pieces)

    def _piece(self, expr: sympy.Expr) -> sympy.Expr:
        if expr.is_Atom:
            return expr
        value = _rational(expr)
        multiple = value.factors.constant
        if multiple and (known := self._coefficients.get(value / multiple)) is not None:
            return multiple * known
        symbol = self._symbol()
        self._pieces[Name(symbol.name)] = self.sums.quotient(value, factored=self._factored)
        return symbol

    def _name_coefficients(self, polynomial: sympy.Expr, root: sympy.Expr, family: Family) -> None:
        """Name the long coefficients of a polynomial. Its derivative then shares the names."""
        for held, coefficient in _like_terms(polynomial, frozenset({root})).items():
            value = _rational(coefficient)
            monic = value / value.factors.constant
            role = Role(family, str(held[0].as_base_exp()[1] if held else 0), keep=True)
            if value.size > 2 and monic not in self._coefficients:
                symbol = self.part(self.sums.quotient(value, factored=self._factored), role)
                self._coefficients[monic] = symbol / value.factors.constant
            elif (symbol := coefficient.as_coeff_Mul()[1]) in self._long.values():
                node, known = self._parts[Name(symbol.name)]
                self._parts[Name(symbol.name)] = node, role if known == _UNPLACED else known

    def _skeleton(self, expr: sympy.Expr, variables: frozenset[sympy.Expr]) -> sympy.Expr:
        """`expr` with like terms collected, and a symbol for each coefficient."""
        if _is_coefficient(expr, variables):
            return self._piece(expr)
        if expr.is_Add or expr.is_Mul:
            terms = _like_terms(expr, variables)
            groups = _by_common_factor(terms) if len(variables) == 1 else {sympy.S.One: terms}
            return sympy.Add(
                *(
                    self._piece(common) * self._sum(group, variables)
                    for common, group in groups.items()
                )
            )
        if isinstance(expr, SumOverRoots):
            summand, root, polynomial = expr.args
            self._name_coefficients(polynomial, root, Family.COEFFICIENT)
            for factor in sympy.Mul.make_args(summand):
                if (
                    factor.is_Add
                    and factor.has(root)
                    and factor.is_polynomial(root)
                    and not factor.has(t)
                ):
                    self._name_coefficients(factor, root, Family.WEIGHT)
            return SumOverRoots(*(self._skeleton(x, variables | {root}) for x in expr.args))
        if isinstance(expr, sympy.exp | sympy.cos | sympy.sin):
            return expr.func(self._skeleton(expr.args[0], variables), evaluate=False)
        if expr.is_Pow and expr.exp.is_Integer:
            return self._skeleton(expr.base, variables) ** expr.exp
        return expr

    def _sum(self, terms: _Like, variables: frozenset[sympy.Expr]) -> sympy.Expr:
        return sympy.Add(
            *(
                _times(self._piece(coefficient), [self._skeleton(x, variables) for x in held])
                for held, coefficient in terms.items()
            )
        )


def _by_common_factor(terms: _Like) -> dict[sympy.Expr, _Like]:
    """Terms whose coefficients differ only by a number, gathered: c (1 - exp(-a t))."""
    alike: dict[RationalFunction, _Like] = defaultdict(dict)
    for held, coefficient in terms.items():
        if value := _rational(coefficient):
            alike[value / value.factors.constant][held] = coefficient
    groups: dict[sympy.Expr, _Like] = defaultdict(dict)
    for shared, group in alike.items():
        if len(group) == 1 or not shared.generators:
            groups[sympy.S.One].update(group)
        else:
            common = group.get((), next(iter(group.values())))
            multiples = (_rational(x / common).to_sympy() for x in group.values())
            groups[common] = dict(zip(group, multiples, strict=True))
    return groups


def _like_terms(expr: sympy.Expr, variables: frozenset[sympy.Expr]) -> _Like:
    like = defaultdict(list)
    for term in sympy.Add.make_args(expr):
        factors = sympy.Mul.make_args(term)
        held = tuple(x for x in factors if not _is_coefficient(x, variables))
        like[held].append(sympy.Mul(*(x for x in factors if x not in held)))
    return {held: sympy.Add(*coefficients) for held, coefficients in like.items()}


def _times(coefficient: sympy.Expr, factors: list[sympy.Expr]) -> sympy.Expr:
    """The product, without SymPy's multiplying a number into a bracket."""
    if coefficient.is_Rational and coefficient != 1 and len(factors) == 1 and factors[0].is_Add:
        return sympy.Mul(coefficient, *factors, evaluate=False)
    return sympy.Mul(coefficient, *factors)


def _is_coefficient(expr: sympy.Expr, variables: frozenset[sympy.Expr]) -> bool:
    """Whether an expression is rational in the parameters, and free of the variables."""
    if expr.is_Add or expr.is_Mul:
        return all(_is_coefficient(x, variables) for x in expr.args)
    if expr.is_Pow and expr.exp.is_Integer:
        return _is_coefficient(expr.base, variables)
    is_letter = expr.is_Atom or isinstance(expr, Transform | Moment)
    return bool(is_letter and variables.isdisjoint(expr.free_symbols))


def _is_worth_naming(square: sympy.Expr, within: sympy.Expr) -> bool:
    """Whether a square root is of a polynomial in the free parameters, and not a plain one."""
    is_free = square.free_symbols and square.free_symbols <= within.free_symbols
    return bool(is_free and not square.is_Atom and _is_coefficient(square, frozenset({t})))
