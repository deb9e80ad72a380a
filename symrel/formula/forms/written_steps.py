"""Steps as the parts of a form: as sums to be shortened if they are few, or else as they stand."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import chain

import sympy

from symrel import runtime
from symrel.algebra.rational import RationalFunction
from symrel.algebra.steps import ONE, Definitions, Part, Step
from symrel.errors import SelfCheckError
from symrel.formula.forms import terms
from symrel.formula.forms.named_parts import Role, touched_up
from symrel.formula.forms.proof import is_equal
from symrel.formula.forms.shared_sums import SharedSums
from symrel.formula.forms.terms import Terms
from symrel.formula.long_quotients import quotient_tree
from symrel.formula.solutions import Explicit, Solution, Steps, stepwise_parts, with_leaves
from symrel.notation import tree
from symrel.notation.convert import from_sympy
from symrel.notation.form import Family, Form, Namer
from symrel.notation.tree import LongSum, Name, Negative, Node, Quotient, Sum

_LONG_RATE = 40
_tree_of = lru_cache(maxsize=4096)(from_sympy)
"""The measures of one model share their rates."""
FAMILIES = {
    Part.PIVOT: Family.PIVOT,
    Part.RATIO: Family.STATE_RATIO,
    Part.RATE: Family.REDUCED_RATE,
    Part.SHARE: Family.SHARE,
    Part.OTHER: Family.SUM,
}


class StepsAsSums:
    """Hands steps to the shared sums, each once. A step that is a single term gets no name.

    With `subtracts`, a pivot is its state's exit rate less what returns, which is often shorter.
    """

    def __init__(self, sums: SharedSums, *, subtracts: bool) -> None:
        self._subtracts = subtracts
        self._sums = sums
        self._written: dict[Step, Terms] = {}

    def piece(self, definitions: Definitions) -> Node:
        for step, given in definitions.givens.items():
            if step not in self._written:
                self._written[step] = self._sums.entry(given)
        for step in definitions.steps:
            if step not in self._written:
                self._written[step] = self._value(step)
        return self._sums.piece(self._as_term(self._written[definitions.last]))

    def _value(self, step: Step) -> Terms:
        sums, written = self._sums, self._written

        def product(a: Step, b: Step) -> Terms:
            if b is ONE:
                return sums.define(written[a]) if a.part is Part.RATE else written[a]
            is_weight = step.part is Part.OTHER and a.given is not None
            first = written[a] if is_weight else sums.define(written[a])
            return terms.multiply(first, sums.define(written[b]))

        total = terms.add(*map(product, step.left, step.right))
        if self._subtracts and step.returns and written.keys() >= {*chain(*step.returns)}:
            back = terms.add(*(product(a, b) for a, b in step.returns))
            total = terms.add(*map(sums.entry, step.row), terms.negate(back))
        if step.divisor and step.part is Part.SHARE:
            below = sums.define(written[step.divisor])
            return terms.multiply(sums.define(total), terms.reciprocal(below))
        if step.divisor:
            below = self._as_term(written[step.divisor])
            return terms.multiply(self._as_term(total), terms.reciprocal(below))
        if step.part is Part.PIVOT:
            return sums.define(total, Role(Family.PIVOT, step.subscript))
        if step.part is Part.RATIO:
            return sums.name(total, Role(Family.STATE_RATIO, step.subscript))
        return total

    def _as_term(self, polynomial: Terms) -> Terms:
        if not polynomial:
            return polynomial
        coefficient, common, rest = terms.content(polynomial)
        return terms.multiply(((common, coefficient),), self._sums.define(rest))


def _all_steps(parts: Iterable[Steps]) -> list[Step]:
    """The steps of some solutions, givens included, each once and after those that it uses."""
    found = {step for x in parts for step in (*x.definitions.givens, *x.definitions.steps)}
    return sorted(found, key=lambda step: step.serial)


def step_tree(step: Step, tree_of: Callable[[Step], Node]) -> Node:
    """The right side of a definition, given what stands for each earlier step."""
    summands: list[Node] = []
    for a, b in zip(step.left, step.right, strict=True):
        first, second = tree_of(a), tree_of(b)
        if b is ONE:
            summands += tree.terms_of(first)
        elif type(first) is Name and type(second) is Name:
            summands.append(tree.Product((first, second)))
        else:
            factors = (x for y in (first, second) for x in tree.factors_of(tree.unsigned(y)))
            term = tree.times(*sorted(factors, key=lambda x: not isinstance(x, tree.Number)))
            is_negative = isinstance(first, Negative) != isinstance(second, Negative)
            summands.append(Negative(term) if is_negative else term)
    total = tree.total(summands)
    return Quotient(total, tree_of(step.divisor)) if step.divisor else total


def with_steps(solution: Solution, written: Callable[[Solution], Form]) -> Form:
    """The form that `written` gives to what lies around the steps, with the steps below it."""
    parts = stepwise_parts(solution)
    lasts = {part.definitions.last: sympy.Symbol(f"#steps{i}") for i, part in enumerate(parts)}
    form = written(
        with_leaves(
            solution, lambda x: Explicit(lasts[x.definitions.last]) if isinstance(x, Steps) else x
        )
    )
    steps = _all_steps(parts)
    trees = {x: touched_up(_as_given(x.given)) for x in steps if x.given is not None}
    used = {x for step in steps for x in (*step.left, *step.right, step.divisor)}
    defined = {
        step
        for step in steps
        if (_is_long(trees[step]) if step in trees else step in used or step not in lasts)
    }
    heirs = _heirs(steps, defined)
    named = [step for step in steps if step in defined and step not in heirs]
    rows = [form.body, *(side for row in form.where for side in row), *trees.values()]
    families = {step: FAMILIES[step.part] for step in named}
    for last in lasts:
        if last.divisor and len(last.left) == 1:
            sides = {last.left[0]: Family.NUMERATOR, last.divisor: Family.DENOMINATOR}
            families |= {x: family for x, family in sides.items() if families.get(x) is Family.SUM}
    wanted = [(family, step.subscript) for step, family in families.items()]
    names = dict(zip(named, Namer(rows, form.reserved).names(wanted), strict=True))

    where: list[tuple[Node, Node]] = []
    for step in runtime.counted("Writing the steps", steps):
        value = trees[step] if step in trees else step_tree(step, trees.__getitem__)
        trees[step] = names.get(heirs.get(step, step), value)
        if trees[step] is not value:
            where.append((trees[step], value))
    ends: dict[Node, Node] = {Name(symbol.name): trees[last] for last, symbol in lasts.items()}
    form = form.rewritten(lambda node: tree.replaced(node, ends))
    form = replace(form, where=(*form.where, *reversed(where)))
    if not is_equal(form, solution):
        raise SelfCheckError("The written steps differ from those that they were made from.")
    return form


def _heirs(steps: list[Step], defined: set[Step]) -> dict[Step, Step]:
    """The steps that take a state's name, where its d or r would only repeat one of them."""
    heirs: dict[Step, Step] = {}
    for step in filter(defined.__contains__, steps):
        if step.subscript and not step.divisor and [*step.right] == [ONE]:
            (repeated,) = step.left
            if repeated in defined and not repeated.subscript:
                heirs.setdefault(repeated, step)
    return heirs


def _as_given(value: RationalFunction) -> Node:
    """Factored only if it is long, or where that keeps 1 - c or 1 - g*(x) whole."""
    if value.size > _LONG_RATE:
        return quotient_tree(value, _tree_of)
    if value.denominator.is_constant() and min(value.numerator.coeffs()) > 0:
        return _tree_of(value.field.to_sympy(value.numerator) / int(value.denominator.coeffs()[0]))
    return _tree_of(value.to_sympy())


def _is_long(given: Node) -> bool:
    return any(isinstance(x, Sum | LongSum | Quotient) for x in tree.walk(given))
