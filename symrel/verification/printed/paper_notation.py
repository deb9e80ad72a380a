"""The names that a paper's formulas may use: the model's, and the paper's own abbreviations."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import TypeGuard

import sympy

from symrel import limits
from symrel.errors import InputError, NotationError
from symrel.model.model import Model
from symrel.notation.atoms import Domain
from symrel.notation.convert import to_sympy
from symrel.notation.functions import FUNCTION_SPELLINGS
from symrel.notation.names import GREEK, t
from symrel.notation.reading.assumptions import Marks, Notes, recording, with_notes
from symrel.notation.reading.reader import parse, read_name
from symrel.notation.reading.statements import (
    Label,
    Sign,
    as_label,
    bare,
    is_definition,
    read_statement,
)
from symrel.notation.series import SERIES_KINDS
from symrel.notation.tree import Call, MeasureWord, Name, Node, children, walk, with_children
from symrel.notation.writing.writer import plain
from symrel.solve.exact.embedded_chain import period_length

IMAGINARY = sympy.symbols("i j I")
"""The imaginary unit, in eigenvalues and exponents, unless the model has such a parameter."""
_INFINITIES = dict.fromkeys(sympy.symbols("inf Inf infinity Infinity"), sympy.oo)
_HAS_S = r"(?<![A-Za-z\\_])(?<![_^]\{)s(?![A-Za-z])"


class _Parser:
    """Parses each text once, though every reading of every claim asks for it again."""

    def __init__(
        self,
        model: Model,
        definitions: Collection[tuple[str, str]],
        own: Collection[str],
        domain: Domain,
    ) -> None:
        names = {name for name, _ in definitions}
        self.scope = replace(
            model.scope,
            parameters={*model.scope.parameters, *names, *own},
            measures={*model.scope.measures} - names,
            transforms={name for name, text in definitions if re.search(_HAS_S, text)},
            domain=domain,
        )
        self._reserved = model.parameters
        self._known: dict[tuple[str, limits.Limits], tuple[Node, Notes]] = {}

    def __call__(self, text: str) -> Node:
        if (key := (text, limits.current())) not in self._known:
            self._known[key] = with_notes(partial(parse, text, self.scope, reserved=self._reserved))
        node, notes = self._known[key]
        notes.report()
        return node


_parser = lru_cache(maxsize=64)(_Parser)


@lru_cache(maxsize=256)
def _value(node: Node, bounds: limits.Limits) -> sympy.Expr:
    """A verdict and its diagnosis ask for one formula's value many times."""
    return to_sympy(node)


class PaperNotation:
    """Reads formulas. An abbreviation is read only when a formula uses it."""

    def __init__(
        self,
        model: Model,
        definitions: Mapping[str, str],
        own: Collection[str],
        assumptions: list[str],
        marks: Marks,
        domain: Domain = Domain.LONG_RUN,
    ) -> None:
        """Readings go into `assumptions`. `domain` is that of a probability with no argument."""
        self.model, self._texts, self._assumptions = model, definitions, assumptions
        self._marks = marks
        self._bodies: dict[str, Node] = {}
        self._sizes: dict[str, int] = {}
        self._reading: list[str] = []
        self._parse = _parser(model, frozenset(definitions.items()), frozenset(own), domain)
        self.scope = self._parse.scope

    def parse(self, text: str, signs: Collection[Sign] = (Sign.EQUAL,)) -> Node:
        """One formula, which may follow its name and one of `signs`, and nothing else."""
        statement = read_statement(text)
        *names, formula = statement.sides
        for name, sign in zip(names, statement.signs, strict=True):
            if sign not in signs:
                raise InputError(f"The sign {sign} has no meaning here. Give the formula alone.")
            if bare(name) and not (self.label(name) or is_definition(name)):
                raise InputError(
                    f"'{bare(name)}' is more than a name, so it cannot stand before {sign} here. "
                    "Give one formula, for the thing itself."
                )
        return self.formula(f"{formula} {statement.where}".rstrip())

    def label(self, side: str) -> Label | None:
        """A side that only names something."""

        def is_mathematics(word: str) -> bool:
            with suppress(InputError):
                word = read_name(word)
            known = (
                self.scope.parameters,
                FUNCTION_SPELLINGS.keys() - {"mean", "integral"},
                GREEK,
            )
            is_logarithm = word.lower() in ("ln", "lg", "log")
            return is_logarithm or word in ("s", "t") or any(word in x for x in known)

        return as_label(side, is_mathematics)

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Keep the readings that are taken inside the block, unless it fails."""
        with recording(self._marks) as taken:
            yield
        self._assumptions += taken

    def formula(self, text: str) -> Node:
        """A formula as it is written, abbreviations kept."""
        node, taken = self.tried(text)
        self._assumptions += taken
        return node

    def tried(self, text: str) -> tuple[Node, list[str]]:
        """A formula and the readings taken in it, which are not yet held against the claim."""
        try:
            with recording(self._marks) as taken:
                return self._parse(text), taken
        except NotationError as error:
            # Only measures take an argument, so `D(s)` is read as if abbreviations were measures.
            functions = replace(self.scope, measures={*self.scope.measures, *self._texts})
            try:
                with recording(self._marks) as taken:
                    node = parse(text, functions, reserved=self.model.parameters)
            except NotationError:
                raise error from None
            return self._as_abbreviations(node), taken

    def expr(self, node: Node) -> sympy.Expr:
        """A formula with its abbreviations written out."""
        expr = self.model.at_sizes(_value(self.written_out(node), limits.current()))
        waves = {x for term in expr.atoms(sympy.exp) if term.has(t) for x in term.free_symbols}
        constants = {**_INFINITIES, **{i: sympy.I for i in IMAGINARY if i in waves}}
        constants |= self._periods(expr)
        return expr.xreplace(
            {x: v for x, v in constants.items() if x.name not in self.scope.parameters}
        )

    def _periods(self, expr: sympy.Expr) -> dict[sympy.Symbol, sympy.Expr]:
        """mu_1', which papers use for the mean time from S1 to the next regeneration."""
        found = {}
        for x in sorted(expr.free_symbols, key=str):
            primed = re.fullmatch(r"mu(\d+)_prime", x.name)
            if not primed or x.name in self.scope.parameters or not self.model.has_clocks:
                continue
            for state in {f"S{primed[1]}", primed[1]} & {*self.model.states}:
                found[x] = period_length(self.model, state)
                self._assumptions.append(
                    f"mu_{primed[1]}' is read as {plain(found[x])}, the mean time from {state} to "
                    "the next regeneration. If it is something else, add it to [define]."
                )
        return found

    def written_out(self, node: Node, only: Callable[[Name], bool] = lambda name: True) -> Node:
        if self.is_abbreviation(node) and only(node):
            return self.written_out(self.body(node.name), only)
        if not (self._texts and (parts := children(node))):
            return node
        if isinstance(node, Call) and node.function in SERIES_KINDS and len(parts) == 4:
            term, index, *ends = parts  # in its own sum, an index is no abbreviation
            term = self.written_out(term, lambda name: name != index and only(name))
            return with_children(node, (term, index, *(self.written_out(x, only) for x in ends)))
        return with_children(node, tuple(self.written_out(part, only) for part in parts))

    def is_abbreviation(self, node: Node) -> TypeGuard[Name]:
        return isinstance(node, Name) and node.name in self._texts

    def abbreviations_in(self, node: Node) -> tuple[tuple[Node, Node], ...]:
        """Those that a formula uses, each with its meaning, and then those that they use."""
        found: dict[Node, Node] = {}
        pending = [node]
        for formula in pending:
            for part in walk(formula):
                if self.is_abbreviation(part) and part not in found:
                    found[part] = self.body(part.name)
                    pending.append(found[part])
        return tuple(found.items())

    def body(self, name: str) -> Node:
        """What an abbreviation stands for."""
        if name not in self._bodies:
            if name in self.model.parameters or name in self.model.law_terms:
                raise InputError(f"{name} is in the model, so [define] cannot give it a meaning.")
            if name in self._reading:
                cycle = " -> ".join([*self._reading[self._reading.index(name) :], name])
                raise InputError(f"{name} is defined in terms of itself: {cycle}.")
            limits.require("nesting", len(self._reading), "The depth of the abbreviations")
            self._reading.append(name)
            try:
                body = self._definition(name)
                self._sizes[name] = sum(map(self._size, walk(body)))
            except NotationError as error:
                raise InputError(f"In the abbreviation {name}: {error}") from None
            finally:
                self._reading.pop()
            limits.require("terms", self._sizes[name], f"The abbreviation {name}, written out,")
            self._bodies[name] = body
        return self._bodies[name]

    def _definition(self, name: str) -> Node:
        text = self._texts[name]
        *names, _ = read_statement(text).sides
        for label in filter(None, map(self.label, names)):
            with suppress(NotationError):
                other, _ = self.tried(label.text)
                if self.is_abbreviation(other) and other != Name(name):
                    raise InputError(f"The definition of {name} is printed for {label.text}.")
        try:
            return self.parse(text)
        except NotationError:
            raise
        except InputError as error:
            if not names:
                raise
            raise InputError(f"In the abbreviation {name}: {error}") from None

    def _size(self, node: Node) -> int:
        if self.is_abbreviation(node):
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
