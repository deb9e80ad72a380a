"""Formulas as a list of assignments, in no particular language."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import sympy

from symrel.errors import UnsupportedError
from symrel.formula.exponential_sums import exponential_sum
from symrel.formula.formula import Formula
from symrel.formula.solutions import Combination, Inverse, Solution, as_expr
from symrel.notation.convert import from_sympy, to_sympy
from symrel.notation.names import in_argument_order, natural_order, s
from symrel.notation.tree import (
    Call,
    Law,
    Name,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Sum,
    children,
    node_count,
    walk,
    with_children,
)
from symrel.notation.vocabulary import OF_A_LAW
from symrel.notation.writer import plain, unicode

_DIGITS_OF_A_DOUBLE = 17
_TERMS_IN_A_STEP = 24
"""Compilers and spreadsheets refuse very long expressions."""
_NODES_IN_A_BRACKET = 40


@dataclass(frozen=True)
class Input:
    """An argument: a parameter, or a quantity of a law that is still open."""

    name: str
    meaning: str
    """Empty where the name says it all."""
    default: Node | None


@dataclass(frozen=True)
class Program:
    """Every name in it is an identifier that the language allows."""

    inputs: tuple[Input, ...]
    steps: tuple[tuple[str, Node], ...]
    results: tuple[tuple[str, Node], ...]
    """Each measure's identifier, with its value."""


class Identifiers:
    """Hands out identifiers, each one once."""

    def __init__(self, is_reserved: Callable[[str], bool]) -> None:
        self._is_reserved = is_reserved
        self._taken: set[str] = set()
        self._counts: Counter[str] = Counter()

    def new(self, wish: str) -> str:
        stem = "_".join(re.findall(r"[A-Za-z0-9]+", wish))[:48] or "value"
        stem = stem if stem[0].isalpha() else f"x_{stem}"
        name = stem + "_" * self._is_reserved(stem)
        while name in self._taken:
            name = self._next(f"{stem}_")
        self._taken.add(name)
        return name

    def numbered(self, stem: str) -> str:
        while (name := self._next(stem)) in self._taken:
            pass
        return self.new(name)

    def _next(self, stem: str) -> str:
        self._counts[stem] += 1
        return f"{stem}{self._counts[stem]}"


def program(formulas: Mapping[str, Formula], identifiers: Identifiers) -> Program:
    """The steps that give some formulas, keyed by identifier, with shared parts worked out once."""
    trees = {name: _tree(formula) for name, formula in formulas.items()}
    inputs = _inputs(list(formulas.values()), list(trees.values()), identifiers)
    names: dict[Node, Node] = {node: Name(given.name) for node, given in inputs.items()}
    builder = _Builder(list(trees.values()), names, identifiers)
    results = tuple((name, builder.value(tree, {})) for name, tree in trees.items())
    return Program(tuple(inputs.values()), tuple(builder.steps), results)


def _tree(formula: Formula) -> Node:
    if formula.method != "closed form":
        raise UnsupportedError(
            f"{formula.measure} has no closed form, so it has no source code ({formula.method})."
        )
    return from_sympy(_expr(formula.solution))


def _expr(solution: Solution) -> sympy.Expr:
    """At numeric rates a time function is a plain sum of exponentials, which needs no roots."""
    if isinstance(solution, Combination):
        return solution.expr.xreplace({key: _expr(part) for key, part in solution.parts.items()})
    if isinstance(solution, Inverse) and solution.transform.free_symbols <= {s}:
        rounded = to_sympy(exponential_sum(solution, _DIGITS_OF_A_DOUBLE))
        fractions = (x for x in rounded.atoms(sympy.Rational) if x.q > 1)
        return rounded.xreplace({x: sympy.Float(x, _DIGITS_OF_A_DOUBLE) for x in fractions})
    return as_expr(solution)


def _inputs(formulas: list[Formula], trees: list[Node], names: Identifiers) -> dict[Node, Input]:
    quantities = dict.fromkeys(node for tree in trees for node in _law_quantities(tree))
    order = in_argument_order({name for formula in formulas for name in formula.parameters})
    defaults = {name: x for formula in formulas for name, x in formula.origin.defaults.items()}
    inputs: dict[Node, Input] = {
        Name(name): Input(
            names.new(name), "", from_sympy(defaults[name]) if name in defaults else None
        )
        for name in order
    }
    for quantity in sorted(quantities, key=lambda node: natural_order(plain(node))):
        inputs[quantity] = Input(names.new(plain(quantity)), plain(quantity), None)
    return inputs


def _law_quantities(node: Node, bound: frozenset[Node] = frozenset()) -> Iterator[Node]:
    """The transforms and means of open laws, for which the caller must give numbers."""
    if isinstance(node, Call) and node.function in OF_A_LAW and isinstance(node.arguments[0], Law):
        if bound & set(walk(node)):
            raise UnsupportedError(
                f"The formula integrates {unicode(node)}, so its source code needs that law. "
                f"Set {node.arguments[0].name} first."
            )
        yield node
        return
    for child in children(node):
        yield from _law_quantities(child, bound | _bound_by(node))


def _bound_by(node: Node) -> frozenset[Node]:
    is_binder = isinstance(node, Call) and node.function in ("integrate", "rootsum")
    return frozenset(children(node)[1:2] if is_binder else ())


class _Builder:
    """Turns trees into steps."""

    def __init__(
        self, results: list[Node], names: dict[Node, Node], identifiers: Identifiers
    ) -> None:
        self.steps: list[tuple[str, Node]] = []
        self._names = names
        self._identifiers = identifiers
        self._uses: Counter[Node] = Counter()
        self._results = results
        for result in results:
            self._count(result)

    def _count(self, node: Node) -> None:
        self._uses[node] += 1
        if self._uses[node] == 1 and node not in self._names:
            for child in children(node):
                self._count(child)

    def value(self, node: Node, bound: Mapping[Node, Node]) -> Node:
        """`node` in identifiers. `bound` renames the variables of the integrals around it."""
        if node in bound:
            return bound[node]
        is_free = not bound or not any(part in bound for part in walk(node))
        if is_free and node in self._names:
            return self._names[node]
        if isinstance(node, Call) and _bound_by(node):
            value = self._binder(node, bound)
            return self._named(node, value) if is_free else value
        value = with_children(node, tuple(self.value(child, bound) for child in children(node)))
        if not is_free:
            return value
        while isinstance(value, Sum) and len(value.terms) > _TERMS_IN_A_STEP:
            terms = value.terms
            starts = range(0, len(terms), _TERMS_IN_A_STEP)
            value = Sum(tuple(self._step(Sum(terms[i : i + _TERMS_IN_A_STEP])) for i in starts))
        is_long = isinstance(value, Sum) and node_count(value) > _NODES_IN_A_BRACKET
        is_long &= node not in self._results
        is_shared = self._uses[node] > 1 and _is_worth_a_name(value)
        return self._named(node, value) if is_long or is_shared else value

    def _binder(self, call: Call, bound: Mapping[Node, Node]) -> Node:
        """An integral; or a sum over roots, with its polynomial as coefficients, highest first."""
        body, variable, *rest = call.arguments
        own = Name(self._identifiers.new(plain(variable)))
        if call.function == "rootsum":
            polynomial = sympy.Poly(to_sympy(rest[0]), to_sympy(variable))
            rest = [from_sympy(coefficient) for coefficient in polynomial.all_coeffs()]
        others = [self.value(part, bound) for part in rest]
        return Call(call.function, (self.value(body, {**bound, variable: own}), own, *others))

    def _named(self, node: Node, value: Node) -> Node:
        self._names[node] = self._step(value)
        return self._names[node]

    def _step(self, value: Node) -> Node:
        self.steps.append((self._identifiers.numbered("x"), value))
        return Name(self.steps[-1][0])


def _is_worth_a_name(node: Node) -> bool:
    if all(isinstance(part, Number) or children(part) for part in walk(node)):
        return isinstance(node, Call)
    match node:
        case Negative() | Product((Number(), Name())):
            return False
        case Power(Name(), exponent):
            return exponent != Number(Fraction(2))
    return bool(children(node))
