"""Formulas as a list of assignments, in no particular language."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from symrel import runtime
from symrel.algebra.steps import Step
from symrel.errors import UnsupportedError
from symrel.export.source.computation import Computation, Loop, Statement, stem_of, trees_of
from symrel.formula.forms.written_steps import FAMILIES, step_tree
from symrel.formula.formula import Formula
from symrel.notation.convert import from_sympy
from symrel.notation.functions import (
    OF_A_LAW,
)
from symrel.notation.names import in_argument_order, natural_order
from symrel.notation.tree import (
    ONE,
    Call,
    LawWord,
    Name,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Quotient,
    Sum,
    children,
    node_count,
    replaced,
    walk,
    with_children,
)
from symrel.notation.writing.writer import plain, unicode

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
    is_array: bool = False


@dataclass(frozen=True)
class Assignments:
    """Every name in it is an identifier that the language allows."""

    inputs: tuple[Input, ...]
    steps: tuple[tuple[str, Node], ...]
    results: tuple[tuple[str, Node], ...]
    """Each measure's identifier, with its value."""
    statements: tuple[Statement, ...] = ()
    """What comes before the steps."""


class Identifiers:
    """Hands out identifiers, each one once."""

    def __init__(self, is_reserved: Callable[[str], bool]) -> None:
        self._is_reserved = is_reserved
        self._taken: set[str] = set()
        self._counts: Counter[str] = Counter()

    def new(self, wish: str, is_reserved: Callable[[str], bool] | None = None) -> str:
        stem = "_".join(re.findall(r"[A-Za-z0-9]+", wish))[:48] or "value"
        stem = stem if stem[0].isalpha() else f"x_{stem}"
        name = f"{stem}_" if (is_reserved or self._is_reserved)(stem) else stem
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


def assignments(
    formulas: Mapping[str, Formula],
    computations: Mapping[str, Computation],
    identifiers: Identifiers,
) -> Assignments:
    """The steps that give some formulas, keyed by identifier, with shared parts worked out once."""
    results = [computation.value for computation in computations.values()]
    named = {name: x for c in computations.values() for name, x in c.steps.items()}
    statements = [x for computation in computations.values() for x in computation.statements]
    trees = [*results, *named.values(), *trees_of(statements)]
    inputs = _inputs(list(formulas.values()), trees, identifiers)
    arrays = {x: c.arrays[x] for c in computations.values() for x in c.arrays}
    arrays = {x: min(c.arrays.get(x, 1) for c in computations.values()) for x in sorted(arrays)}
    for stem, first in arrays.items():
        meaning = f"{stem}[{first}], {stem}[{first + 1}], ..."
        inputs[Name(f"{stem}[]")] = Input(identifiers.new(stem), meaning, None, is_array=True)
    names: dict[Node, Node] = {node: Name(given.name) for node, given in inputs.items()}
    statements = [_in_identifiers(x, names, arrays, identifiers) for x in statements]
    builder = _Builder(results, named, names, identifiers)
    for computation in computations.values():
        builder.add_in_order(computation.elimination)
    values = tuple((name, builder.value(c.value, {})) for name, c in computations.items())
    return Assignments(tuple(inputs.values()), tuple(builder.steps), values, tuple(statements))


def _in_identifiers(
    statement: Statement, names: dict[Node, Node], arrays: Mapping[str, int], new: Identifiers
) -> Statement:
    """A statement with its variables named, and each element counted from its array's start."""

    def variable(name: Node) -> Node:
        if name not in names:
            names[name] = Name(new.new(stem_of(name)))
        return names[name]

    def value(node: Node) -> Node:
        match node:
            case Call("element", (Name(stem), index)):
                place = Sum((index, Negative(ONE))) if arrays[stem] else index
                return Call("element", (names[Name(f"{stem}[]")], value(place)))
        return names.get(node) or with_children(node, tuple(map(value, children(node))))

    if not isinstance(statement, Loop):
        return variable(statement[0]), value(statement[1])
    index, first, last, body, runs_backwards = statement
    own = variable(index)
    inside = tuple(_in_identifiers(x, names, arrays, new) for x in body)
    return Loop(own, value(first), value(last), inside, runs_backwards)


def _inputs(formulas: list[Formula], trees: list[Node], names: Identifiers) -> dict[Node, Input]:
    quantities = dict.fromkeys(node for tree in trees for node in _law_quantities(tree))
    order = in_argument_order(dict.fromkeys(x for formula in formulas for x in formula.parameters))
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
    if (
        isinstance(node, Call)
        and node.function in OF_A_LAW
        and isinstance(node.arguments[0], LawWord)
    ):
        if bound & set(walk(node)):
            node = replaced(node, {x: Name(stem_of(x)) for x in bound})
            raise UnsupportedError(
                f"The formula integrates {unicode(node)}, so its source code needs that law. "
                f"Set {plain(children(node)[0])} first."
            )
        yield node
        return
    for child in children(node):
        yield from _law_quantities(child, bound | _bound_by(node))


def _bound_by(node: Node) -> frozenset[Node]:
    is_binder = isinstance(node, Call) and node.function in ("integrate", "series")
    return frozenset(children(node)[1:2] if is_binder else ())


class _Builder:
    """Turns trees into steps."""

    def __init__(
        self,
        results: list[Node],
        named: Mapping[Node, Node],
        names: dict[Node, Node],
        identifiers: Identifiers,
    ) -> None:
        self.steps: list[tuple[str, Node]] = []
        self._given_steps = named
        self._names = names
        self._identifiers = identifiers
        self._uses: Counter[Node] = Counter()
        self._results = results
        self._always_needed: set[Node] = set()
        for tree in (*results, *named.values()):
            self._count(tree)
            self._need(tree)

    def _count(self, node: Node) -> None:
        if not children(node) and not isinstance(node, Call):
            return
        self._uses[node] += 1
        if self._uses[node] == 1 and node not in self._names:
            for child in children(node):
                self._count(child)

    def _need(self, node: Node) -> None:
        if children(node) and node not in self._always_needed:
            self._always_needed.add(node)
            is_branching = isinstance(node, Call) and node.function == "where"
            for child in children(node)[:2] if is_branching else children(node):
                self._need(child)

    def value(self, node: Node, bound: Mapping[Node, Node]) -> Node:
        """`node` in identifiers. `bound` renames the variables of the integrals around it."""
        if isinstance(node, Number):
            return node
        if bound and node in bound:
            return bound[node]
        is_free = not bound or not any(part in bound for part in walk(node))
        if is_free and node in self._names:
            return self._names[node]
        if isinstance(node, Name) and node in self._given_steps:
            return self._named(node, self.value(self._given_steps[node], {}), stem_of(node))
        if isinstance(node, Call) and _bound_by(node):
            value = self._binder(node, bound)
            return self._named(node, value) if is_free and node.function == "integrate" else value
        value = with_children(node, tuple(self.value(child, bound) for child in children(node)))
        # What one branch alone needs may have no value where the other is taken.
        if not is_free or (node not in self._always_needed and not _is_polynomial(value)):
            return value
        value = self._in_stretches(value)
        is_long = isinstance(value, Sum) and node_count(value) > _NODES_IN_A_BRACKET
        is_long = is_long and node not in self._results
        is_shared = self._uses[node] > 1 and _is_worth_a_name(value)
        return self._named(node, value) if is_long or is_shared else value

    def add_in_order(self, elimination: Mapping[Step, Node]) -> None:
        """Steps that stay as they are, but for their names and the length of a sum."""
        trees: dict[Step, Node] = {}

        def tree_of(step: Step) -> Node:
            if step not in trees:
                trees[step] = self.value(elimination[step], {})
            return trees[step]

        worked = [step for step in elimination if step.given is None]
        for step in runtime.counted("Naming the steps", worked):
            value = step_tree(step, tree_of)
            if isinstance(value, Quotient):
                value = Quotient(self._in_stretches(value.numerator), value.denominator)
            value = self._in_stretches(value)
            name = self._identifiers.numbered(FAMILIES[step.part].value[0])
            self.steps.append((name, value))
            trees[step] = self._names[elimination[step]] = Name(name)

    def _in_stretches(self, value: Node) -> Node:
        while isinstance(value, Sum) and len(value.terms) > _TERMS_IN_A_STEP:
            terms = value.terms
            starts = range(0, len(terms), _TERMS_IN_A_STEP)
            value = Sum(tuple(self._step(Sum(terms[i : i + _TERMS_IN_A_STEP])) for i in starts))
        return value

    def _binder(self, call: Call, bound: Mapping[Node, Node]) -> Node:
        body, variable, *rest = call.arguments
        own = Name(self._identifiers.new(stem_of(variable)))
        others = [self.value(part, bound) for part in rest]
        return Call(call.function, (self.value(body, {**bound, variable: own}), own, *others))

    def _named(self, node: Node, value: Node, stem: str = "") -> Node:
        self._names[node] = self._step(value, stem)
        return self._names[node]

    def _step(self, value: Node, stem: str = "") -> Node:
        name = self._identifiers.new(stem) if stem else self._identifiers.numbered("x")
        self.steps.append((name, value))
        return Name(name)


def _is_polynomial(node: Node) -> bool:
    return not any(isinstance(part, Call | Quotient) for part in walk(node))


def _is_worth_a_name(node: Node) -> bool:
    if isinstance(node, Call) and node.function == "list":
        return False
    if all(isinstance(part, Number) or children(part) for part in walk(node)):
        return isinstance(node, Call)
    match node:
        case Negative(Call()):
            return True
        case Negative() | Product((Number(), Name())):
            return False
        case Power(Name(), exponent):
            return exponent != Number(Fraction(2))
    return bool(children(node))
