"""The names that a paper's formulas may use: the model's, and the paper's own abbreviations."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import sympy

from symrel import limits
from symrel.errors import InputError, NotationError
from symrel.model.model import Model
from symrel.notation.convert import to_sympy
from symrel.notation.displays import right_side
from symrel.notation.names import t
from symrel.notation.reader import parse
from symrel.notation.tree import MeasureWord, Name, Node, children, walk, with_children

IMAGINARY = sympy.symbols("i j I")
"""The imaginary unit, in eigenvalues and exponents, unless the model has such a parameter."""
_INFINITIES = dict.fromkeys(sympy.symbols("inf Inf infinity Infinity"), sympy.oo)


class Vocabulary:
    """Reads formulas. An abbreviation is read only when a formula uses it."""

    def __init__(self, model: Model, definitions: Mapping[str, str], own: Collection[str]) -> None:
        self._model, self._texts = model, definitions
        self._bodies: dict[str, Node] = {}
        self._sizes: dict[str, int] = {}
        self._reading: list[str] = []
        self.scope = replace(
            model.scope,
            parameters={*model.scope.parameters, *definitions, *own},
            measures={*model.scope.measures} - definitions.keys(),
        )

    def parse(self, text: str) -> Node:
        """A formula as it is written, abbreviations kept. A leading `MTSF =` is dropped."""
        text, reserved = right_side(text), self._model.parameters
        try:
            return parse(text, self.scope, reserved=reserved)
        except NotationError as error:
            # Only measures take an argument, so `D(s)` is read as if abbreviations were measures.
            functions = replace(self.scope, measures={*self.scope.measures, *self._texts})
            try:
                return self._as_abbreviations(parse(text, functions, reserved=reserved))
            except NotationError:
                raise error from None

    def expr(self, node: Node) -> sympy.Expr:
        """A formula with its abbreviations written out."""
        expr = to_sympy(self.written_out(node))
        waves = {x for term in expr.atoms(sympy.exp) if term.has(t) for x in term.free_symbols}
        constants = {**_INFINITIES, **{i: sympy.I for i in IMAGINARY if i in waves}}
        return expr.xreplace(
            {x: v for x, v in constants.items() if x.name not in self.scope.parameters}
        )

    def written_out(self, node: Node, only: Callable[[Name], bool] = lambda name: True) -> Node:
        if isinstance(node, Name) and node.name in self._texts and only(node):
            return self.written_out(self.body(node.name), only)
        parts = children(node)
        return with_children(node, tuple(self.written_out(part, only) for part in parts))

    def is_abbreviation(self, node: Node) -> bool:
        return isinstance(node, Name) and node.name in self._texts

    def abbreviations_in(self, node: Node) -> tuple[tuple[Node, Node], ...]:
        """Those that a formula uses, each with its meaning, and then those that they use."""
        found: dict[Node, Node] = {}
        pending = [node]
        for formula in pending:
            for part in walk(formula):
                if isinstance(part, Name) and part.name in self._texts and part not in found:
                    found[part] = self.body(part.name)
                    pending.append(found[part])
        return tuple(found.items())

    def body(self, name: str) -> Node:
        """What an abbreviation stands for."""
        if name not in self._bodies:
            if name in self._model.parameters or name in self._model.law_terms:
                raise InputError(f"{name} is in the model, so [define] cannot give it a meaning.")
            if name in self._reading:
                cycle = " -> ".join([*self._reading[self._reading.index(name) :], name])
                raise InputError(f"{name} is defined in terms of itself: {cycle}.")
            limits.require("nesting", len(self._reading), "The depth of the abbreviations")
            self._reading.append(name)
            try:
                body = self.parse(self._texts[name])
                self._sizes[name] = sum(map(self._size, walk(body)))
            except NotationError as error:
                raise InputError(f"In the abbreviation {name}: {error}") from None
            finally:
                self._reading.pop()
            limits.require("terms", self._sizes[name], f"The abbreviation {name}, written out,")
            self._bodies[name] = body
        return self._bodies[name]

    def _size(self, node: Node) -> int:
        if isinstance(node, Name) and node.name in self._texts:
            self.body(node.name)
            return self._sizes[node.name]
        return 1

    def _as_abbreviations(self, node: Node) -> Node:
        if not (isinstance(node, MeasureWord) and node.measure.kind == "named"):
            return with_children(node, tuple(map(self._as_abbreviations, children(node))))
        name, variable = node.measure.name, node.measure.domain.value
        if name not in self._texts:
            return node
        if variable and not any(
            part.measure.domain == variable
            if isinstance(part, MeasureWord)
            else part == Name(variable)
            for part in walk(self.written_out(Name(name)))
        ):
            raise InputError(
                f"{name}({variable}) is unclear, as {name} does not depend on {variable}. "
                f"Define it with ({variable}), or write a product with *."
            )
        return Name(name)
