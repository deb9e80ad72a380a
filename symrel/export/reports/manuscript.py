"""A model's report while it is being written."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.errors import LimitError, SymrelError, UnsupportedError
from symrel.estimate import significant
from symrel.export.drawing.state_graph import state_label
from symrel.export.reports.symbols import Parts, Symbols, with_named_rates
from symrel.formula.exponential_sums import numeric_inverses
from symrel.formula.forms.choose import make_form
from symrel.formula.solutions import Combination, Solution, stepwise_parts
from symrel.model.model import Model
from symrel.notation.atoms import Domain, Measure
from symrel.notation.convert import from_sympy, to_sympy
from symrel.notation.form import Form
from symrel.notation.names import natural_order
from symrel.notation.tree import (
    MeasureWord,
    Name,
    Node,
    Number,
    Quotient,
    Sum,
    children,
    factors_of,
    flat_sum,
    minus,
    node_count,
    replaced,
    rewritten,
    terms_of,
    times,
    with_children,
)
from symrel.notation.writing import writer
from symrel.render import layout
from symrel.render.document import (
    Block,
    Display,
    Document,
    Equation,
    Figure,
    Heading,
    Inline,
    Maths,
    Paragraph,
    Tabular,
    Text,
    inlines,
)
from symrel.render.prose import prose, series
from symrel.solve.fact_finding import facts_for
from symrel.solve.measure_expressions import solve_expression

MOST_STATES = 40
"""Past this, the states and their equations are not listed."""
_MOST_NODES = 6000
"""The size of a formula that fills about three pages."""
_FEWEST_BRACKETED = 4
_MOST_TERMS = 800
"""Past this, no way of writing a quotient brings it down to that size."""
_WORK_IN_PASSING = 1000
"""For the brackets of each formula on the way to a result. A kernel may have hundreds."""
_MOST_RATES = 4
"""A sum of so few rates needs no name of its own beside the model's defined ones."""

REFUSALS = (UnsupportedError, LimitError)
"""What the engine raises for a fair question that it cannot answer."""

Weight = TypeVar("Weight", bound=Hashable)


class TooLongError(UnsupportedError):
    def __init__(self, size: str) -> None:
        super().__init__(f"With {size} it is too long to print; symrel derive writes it out.")


class WriteUp:
    def __init__(self, declared: Model, width: float, measures: Sequence[sympy.Expr]) -> None:
        """`width` is the room for an equation, in points."""
        self.declared = declared
        model, self.named_rates = with_named_rates(declared, measures)
        self.model = model
        """What is derived from: the `declared` model, with `named_rates` as parameters."""
        self.symbols = Symbols(model)
        self.parts = Parts(self.symbols, model.definitions)
        self.blocks: list[Block] = []
        self._width = width
        self.is_listed = model.dynamics.is_at_hand and len(model.states) <= MOST_STATES
        """Whether the model is small enough to be set out state by state."""

    def document(self) -> Document:
        title = self.model.title or "Reliability analysis"
        return Document(title, self.blocks, self.symbols.typeset)

    def heading(self, text: Text, level: int = 1) -> None:
        self.blocks.append(Heading(text, level))

    def say(self, template: str, *insertions: Inline | Text) -> None:
        """Add a sentence to the last paragraph, or start one."""
        sentence, end = prose(template, *insertions), self._end_of_text()
        if end and isinstance(last := self.blocks[end - 1], Paragraph):
            self.blocks[end - 1] = Paragraph([*inlines(last.text), " ", *sentence])
        else:
            self.blocks.insert(end, Paragraph(sentence))

    def _end_of_text(self) -> int:
        """Where the text goes on: before the floats, which must not part a sentence."""
        end = len(self.blocks)
        while end and isinstance(self.blocks[end - 1], Tabular | Figure):
            end -= 1
        return end

    def _display(self, equations: Sequence[Equation], label: str, packed: bool, mark: str) -> None:
        dressed = self.dressed
        shown = [
            Equation(dressed(x.left), dressed(x.right), x.value and dressed(x.value))
            for x in equations
        ]
        self.blocks.insert(self._end_of_text(), Display(shown, label, packed, mark))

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
        self._display(given, label, packed, "," if needed else closing)
        if needed:
            self.say("where")
            self._display(needed, "", True, closing)

    def dressed(self, node: Node) -> Node:
        return self.symbols.dressed(node, self.is_listed)

    def maths(self, x: Node | sympy.Expr) -> Maths:
        node = x if isinstance(x, Node) else from_sympy(x)
        return Maths(writer.latex(self.dressed(node), self.symbols.typeset))

    def state(self, name: str) -> Inline:
        """A state within a sentence, where a name that is a word needs quotation marks."""
        label = state_label(name)
        return Maths(label.maths) if label.maths else f"“{name}”"

    def states(self, names: Iterable[str], last: str = " and ") -> list[Inline]:
        return series(map(self.state, self.in_order(names)), last)

    @cached_property
    def order(self) -> list[str]:
        """The states, in the order of their subscripts."""
        if self.symbols.is_numbered:
            return list(self.model.states)
        return sorted(self.model.states, key=lambda x: (x[1:].isalpha(), natural_order(x)))

    def in_order(self, names: Iterable[str]) -> list[str]:
        wanted = set(names)
        return [state for state in self.order if state in wanted]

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

    def combination(self, terms: Iterable[tuple[sympy.Expr, Node]]) -> Node:
        return weighted_sum(terms, self.term)

    def _form(self, solution: Solution, measure: sympy.Expr, *, in_passing: bool = False) -> Form:
        """A form that fits the page, and whose parts avoid this report's letters."""
        given = facts_for(self.model, measure)
        facts = replace(given, names={*given.names, *self.symbols.letters}, aliases={})
        facts = replace(facts, work=_WORK_IN_PASSING) if in_passing else facts
        if (terms := sum(x.definitions.size for x in stepwise_parts(solution))) > _MOST_NODES:
            raise TooLongError(f"steps of {terms:,} terms")
        parts = solution.parts if isinstance(solution, Combination) else {measure: solution}
        for word, part in parts.items():
            size = part.size if isinstance(part, RationalFunction) else 0
            if size > _MOST_TERMS and not facts.balance(word):
                raise TooLongError(f"{size:,} terms")
        form = make_form(solution, "short", facts)
        rows = [(None, form.body), *form.where]
        if (size := sum(node_count(right) for _, right in rows)) > _MOST_NODES:
            raise TooLongError(f"about {size:,} symbols")
        form = self._with_defined_names(form) if self._definitions else form
        return layout.fitted(form, width=self._width, symbols=self.symbols.typeset)

    def _with_defined_names(self, form: Form) -> Form:
        """A form without the parts that the model's defined names make needless."""
        short: dict[Node, Node] = {}
        where: list[tuple[Node, Node]] = []

        def shortened(node: Node) -> Node:
            return rewritten(replaced(node, short), self._in_defined_names)

        for left, right in reversed(form.where):
            value = shortened(right)
            terms = terms_of(value)
            is_short = len(terms) <= _MOST_RATES and all(map(self._is_rate, terms))
            if isinstance(left, Name) and is_short:
                short[left] = value
            else:
                where.insert(0, (left, value))
        return replace(form, body=shortened(form.body), where=tuple(where))

    def _in_defined_names(self, node: Node) -> Node:
        """A sum whose rates are named as they are in the equations."""
        node = flat_sum(node.terms) if isinstance(node, Sum) else node
        if not isinstance(node, Sum):
            return node
        rates = [term for term in node.terms if self._is_rate(term)]
        renamed = self.tree(self.model.resolve(to_sympy(flat_sum(rates))))
        if len(rates) < 2 or node_count(renamed) > node_count(flat_sum(rates)):
            return node
        others = [term for term in node.terms if not self._is_rate(term)]
        return (
            flat_sum([renamed, *others]) if to_sympy(renamed) != to_sympy(flat_sum(rates)) else node
        )

    def _is_rate(self, term: Node) -> bool:
        """Whether a term is s or one of the model's names, or a multiple of one."""
        names = [factor for factor in factors_of(term) if not isinstance(factor, Number)]
        known = (*self.model.scope.parameters, "s")
        return len(names) == 1 and isinstance(names[0], Name) and names[0].name in known

    def written(self, solution: Solution) -> Node:
        """A solution in its short form. Its parts are shown with the first equation to use them."""
        return self.parts.adopt(self._form(solution, sympy.S.Zero, in_passing=True))

    def write_together(self, measures: Iterable[sympy.Expr]) -> None:
        """Give several measures forms that share their parts, for `result` to find."""
        solutions = {measure: solve_expression(self.model, measure) for measure in measures}
        if len(solutions) > 1:
            total = sympy.Add(*solutions)
            self.parts.adopt(self._form(Combination(total, solutions), total))

    def rounded(self, measure: sympy.Expr) -> Form | None:
        """A measure in decimals of its own, if those of the measures in it would not do."""
        solution = solve_expression(self.model, measure)
        form = self._form(solution, measure) if numeric_inverses(solution) else None
        return form if form and (form.is_tailored or form.onset) else None

    def result(self, measure: sympy.Expr) -> Node:
        """The formula for a measure. Raises what the engine raises where there is none."""
        known = self.parts.definition(from_sympy(measure))
        return known or self.parts.adopt(self._form(solve_expression(self.model, measure), measure))


def weighted_sum(
    terms: Iterable[tuple[Weight, Node]], term: Callable[[Weight, Node], Node]
) -> Node:
    """A sum in which a weight that many terms share is written once, before a bracket."""
    groups: dict[Weight, list[Node]] = {}
    for weight, node in (pairs := list(terms)):
        groups.setdefault(weight, []).append(node)
    written = []
    for weight, node in pairs:
        if len(groups[weight]) < _FEWEST_BRACKETED:
            written.append(term(weight, node))
        elif node is groups[weight][0]:
            written.append(term(weight, flat_sum(groups[weight])))
    return flat_sum(written)


def probability(state: str, domain: Domain = Domain.LONG_RUN) -> MeasureWord:
    return MeasureWord(Measure("P", (state,), domain=domain))


def as_given(value: sympy.Expr) -> Node:
    """A parameter's value or a law, with decimals wherever short ones are exact."""

    def in_decimals(node: Node) -> Node:
        match node:
            case Quotient(Number(above), Number(below)):
                digits = significant(sympy.Rational(above / below), 12)
                return Number(above / below, digits) if Fraction(digits) == above / below else node
        return with_children(node, tuple(map(in_decimals, children(node))))

    return in_decimals(from_sympy(value))
