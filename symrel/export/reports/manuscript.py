"""A model's report while it is being written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import sympy

from symrel.analysis.expressions import solve_expression
from symrel.analysis.hints import hints_for
from symrel.errors import LimitError, SymrelError, UnsupportedError
from symrel.export.document.structure import (
    Block,
    Display,
    Document,
    Equation,
    Heading,
    Inline,
    Maths,
    Paragraph,
    Text,
)
from symrel.export.drawing.graph import state_label
from symrel.export.reports.parts import Parts
from symrel.export.reports.prose import prose, series
from symrel.export.reports.symbols import Symbols
from symrel.export.reports.trees import minus, times
from symrel.formula.forms.choose import make_form
from symrel.formula.forms.form import Balance, Form
from symrel.formula.solutions import Combination, Solution
from symrel.model.model import Model
from symrel.notation import writer
from symrel.notation.convert import from_sympy
from symrel.notation.tree import Node, walk

MOST_STATES = 40
"""Past this, the states and their equations are not listed."""
_MOST_NODES = 6000
"""The size of a formula that fills about three pages."""


class Manuscript:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.symbols = Symbols(model)
        self.parts = Parts(self.symbols, model.definitions)
        self.blocks: list[Block] = []

    @cached_property
    def is_listed(self) -> bool:
        """Whether the model is small enough to be set out state by state."""
        dynamics = self.model.dynamics
        return dynamics.is_at_hand and len(self.model.states) <= MOST_STATES

    def document(self) -> Document:
        return Document(
            self.model.title or "Reliability analysis", self.blocks, self.symbols.typeset
        )

    def heading(self, text: Text, level: int = 1) -> None:
        self.blocks.append(Heading(text, level))

    def say(self, template: str, *insertions: Inline | Text) -> None:
        self.blocks.append(Paragraph(prose(template, *insertions)))

    def excuse(self, what: Text, error: SymrelError) -> None:
        """Say, in its place, why something is missing."""
        self.say("@ cannot be given here. @", what, str(error))

    def show(
        self,
        equations: Iterable[Equation],
        *,
        label: str = "",
        packed: bool = False,
        closing: str = ".",
        with_measures: bool = False,
    ) -> None:
        """Display equations, and then the parts that they are the first to use.

        With `with_measures`, the measures in them count as parts.
        """
        given = list(equations)
        needed = self.parts.missing(given, with_measures)
        mark = "," if needed else closing
        self.blocks.append(Display(self._dressed(given), label, packed, closing=mark))
        if needed:
            self.say("where")
            self.blocks.append(Display(self._dressed(needed), packed=True, closing=closing))

    def _dressed(self, equations: Sequence[Equation]) -> list[Equation]:
        return [Equation(e.left and self.dressed(e.left), self.dressed(e.right)) for e in equations]

    def dressed(self, node: Node) -> Node:
        return self.symbols.dressed(node, self.is_listed)

    def maths(self, x: Node | sympy.Expr) -> Maths:
        node = x if isinstance(x, Node) else from_sympy(x)
        return Maths(writer.latex(self.dressed(node), self.symbols.typeset))

    def state(self, name: str) -> Inline:
        label = state_label(name)
        return Maths(label.maths) if label.maths else name

    def states(self, names: Iterable[str], last: str = " and ") -> list[Inline]:
        return series(map(self.state, self.in_order(names)), last)

    def in_order(self, names: Iterable[str]) -> list[str]:
        wanted = set(names)
        return [state for state in self.model.states if state in wanted]

    def tree(self, expr: sympy.Expr) -> Node:
        """A rate or a density, in the model's defined names wherever they shorten it."""
        for value, name in self._definitions:
            if value.free_symbols <= expr.free_symbols:
                named = expr.subs(value, name) if value.is_Add else expr.xreplace({value: name})
                expr = min(expr, named, key=sympy.count_ops)
        return from_sympy(expr)

    @cached_property
    def _definitions(self) -> list[tuple[sympy.Expr, sympy.Symbol]]:
        model = self.model
        names = [sympy.Symbol(name) for name in model.definitions if name not in model.fixed]
        pairs = [(model.resolve(name), name) for name in names]
        useful = [(value, name) for value, name in pairs if value.free_symbols and value.args]
        return sorted(useful, key=lambda pair: -sympy.count_ops(pair[0]))

    def term(self, coefficient: sympy.Expr, *factors: Node) -> Node:
        """A coefficient times some factors, with its sign in front."""
        if coefficient.as_coeff_Mul()[0].is_negative:
            return minus(times(self.tree(-coefficient), *factors))
        return times(self.tree(coefficient), *factors)

    def form(
        self,
        solution: Solution,
        measure: sympy.Expr = sympy.S.Zero,
        *,
        name: str = "short",
        balance: Callable[[sympy.Expr], Balance | None] | None = None,
    ) -> Form:
        """A form whose parts avoid this report's letters. One too long to print is refused."""
        hints = hints_for(self.model, measure)
        hints = replace(
            hints,
            names={*hints.names, *self.symbols.letters},
            balance=balance or hints.balance,
            kernel=hints.kernel if name == "kernel" else lambda measure: None,
        )
        form = make_form(solution, name, hints)
        size = sum(1 for x in [form.body, *(right for _, right in form.where)] for _ in walk(x))
        if size > _MOST_NODES:
            raise UnsupportedError(
                f"It is too long to print, with about {size:,} symbols; symrel derive writes it out."
            )
        return form

    def written(self, solution: Solution) -> Node:
        """A solution in its short form. Its parts are shown with the first equation to use them."""
        return self.parts.adopt(self.form(solution))

    def write_together(
        self,
        solutions: Mapping[sympy.Expr, Solution],
        balance: Callable[[sympy.Expr], Balance | None] | None = None,
    ) -> None:
        """Give several measures forms that share their parts. `result` then finds them."""
        joint = Combination(sympy.Add(*solutions), solutions)
        self.parts.adopt(self.form(joint, balance=balance))

    def result(self, measure: sympy.Expr) -> Node:
        """The formula for a measure. Raises what the engine raises where there is none."""
        known = self.parts.definition(from_sympy(measure))
        return known or self.parts.adopt(self.form(solve_expression(self.model, measure), measure))


REFUSALS = (UnsupportedError, LimitError)
"""What the engine raises for a fair question that it cannot answer."""
