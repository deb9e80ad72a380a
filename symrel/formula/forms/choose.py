"""From a solution to one of its forms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.errors import (
    InputError,
    NoClosedFormError,
    SelfCheckError,
    UnsupportedError,
    suggestion,
)
from symrel.formula.forms.draft import Role
from symrel.formula.forms.form import Form, Hints
from symrel.formula.forms.length import SYMBOL, length
from symrel.formula.forms.naming import Family, subscript_of
from symrel.formula.forms.order import with_exponentials_raised
from symrel.formula.forms.outline import Outline
from symrel.formula.forms.proof import is_equal
from symrel.formula.forms.sheet import Sheet
from symrel.formula.forms.steps import Steps
from symrel.formula.inversion import closed_form, exponential_sum
from symrel.formula.solutions import (
    Combination,
    Inverse,
    Solution,
    leaves,
    numerical_parts,
    substitute,
    terms_of,
)
from symrel.notation.atoms import Moment, SumOverRoots
from symrel.notation.convert import from_sympy
from symrel.notation.names import s
from symrel.notation.tree import Name, Node


@dataclass(frozen=True, kw_only=True)
class _Style:
    naming: float = 5 * SYMBOL
    """What a definition costs the reader, beyond its own length."""
    factor: bool = True
    nest: bool = True
    exit_rates: bool = False
    fractions: bool = False
    ratios: bool = False
    kernel: bool = False
    steps: bool = False


_STYLES = {
    "short": _Style(),
    "factored": _Style(naming=inf, nest=False),
    "expanded": _Style(naming=inf, nest=False, factor=False),
    "parts": _Style(fractions=True),
    "named": _Style(naming=SYMBOL, exit_rates=True),
    "ratios": _Style(ratios=True),
    "kernel": _Style(naming=inf, kernel=True, fractions=True),
    "steps": _Style(naming=2 * SYMBOL, steps=True),
}
FORMS = tuple(_STYLES)

_NO_HINTS = Hints()
_COMFORTABLE = 80 * SYMBOL
"""The length up to which one quotient is preferred to any recipe for it."""
_RECIPE_SHARE = 0.7
"""How much of the quotient's length a recipe may take, to be preferred."""
_HOPELESS_TERMS = 150
"""A quotient of more terms than this is not shortened if there is a recipe."""


class _DoesNotApply(Exception):
    """The model gives no way to write this solution in the style asked for."""


def make_form(
    solution: Solution, name: str = "short", hints: Hints = _NO_HINTS, digits: int = 6
) -> Form:
    """The named form of a solution, proved equal to it.

    A time function of numeric rates may be rounded to `digits`, in the short form only.
    """
    if name not in FORMS:
        hint = suggestion(name, FORMS) or f" The forms are: {', '.join(FORMS)}."
        raise InputError(f"There is no form '{name}'.{hint}")
    if numerical := numerical_parts(solution):
        raise NoClosedFormError(numerical[0].reason)
    if name == "short":
        return _rounded(_shortest(solution, hints), solution, digits)
    try:
        return _written(solution, name, hints)
    except _DoesNotApply as reason:
        raise UnsupportedError(f"This measure has no '{name}' form: {reason}.") from None


def form_length(form: Form) -> int:
    """The length of a form with all its definitions, in half symbols."""
    return length(form.body) + sum(length(name) + length(x) for name, x in form.where)


def _shortest(solution: Solution, hints: Hints) -> Form:
    size = sum(leaf.size for leaf in leaves(solution) if isinstance(leaf, RationalFunction))
    direct = _written(solution, "short", hints) if size <= _HOPELESS_TERMS else None
    if direct and form_length(direct) <= _COMFORTABLE:
        return direct
    recipe = min(_recipes(solution, hints), key=form_length, default=None)
    if recipe and not direct and form_length(recipe) < 2 * SYMBOL * size:
        return replace(recipe, name="short")
    direct = direct or _written(solution, "short", hints)
    if recipe and form_length(recipe) <= _RECIPE_SHARE * form_length(direct):
        return replace(recipe, name="short")
    return direct


def _recipes(solution: Solution, hints: Hints) -> Iterator[Form]:
    for name in ("steps", "kernel"):
        try:
            yield _written(solution, name, hints)
            return
        except _DoesNotApply:
            continue


def _written(solution: Solution, name: str, hints: Hints) -> Form:
    style = _STYLES[name]
    sheet = Sheet(hints.definitions, nest=style.nest)
    recipe = _Recipe(style, hints, Steps(sheet))
    outline = Outline(sheet, recipe, factored=style.factor)
    written = _in_ratios(solution, hints, outline) if style.ratios else solution
    body = outline.node(written, hints.measure)
    if style.steps and not recipe.is_used:
        raise _DoesNotApply(_NO_STEPS)
    if style.kernel and not recipe.is_used:
        raise _DoesNotApply("it is not a long-run measure or a mean time of the embedded chain")

    if style.steps:
        sheet.multiply_out(style.naming)
    if style.factor:
        sheet.keep_complements_whole()
        sheet.use_model_names()
    if style.naming < inf:
        sheet.name_sums(_suggestions(hints, style), style.naming)
    draft = outline.draft(body)
    draft.settle(style.naming)
    if style.fractions:
        draft.name_fractions()
    form = draft.form(name, frozenset(hints.names))

    if not is_equal(form, solution):
        if style.steps:
            raise _DoesNotApply(_NO_STEPS)
        raise SelfCheckError(f"The '{name}' form differs from the formula that it was made from.")
    where = tuple((left, with_exponentials_raised(right)) for left, right in form.where)
    return replace(form, body=with_exponentials_raised(form.body), where=where)


_NO_STEPS = "it is not the solution of the balance equations of a small Markov chain"


@dataclass
class _Recipe:
    """Writes a measure by its steps or its kernel form, where the style asks for that."""

    style: _Style
    hints: Hints
    steps: Steps
    is_used: bool = False

    def __call__(
        self, outline: Outline, measure: sympy.Expr | None, solution: Solution
    ) -> Node | None:
        if measure is None or not isinstance(solution, RationalFunction | Combination):
            return None
        if self.style.steps and (balance := self.hints.balance(measure)):
            self.is_used = True
            return self.steps.piece(balance)
        if self.style.kernel and (kernel := self.hints.kernel(measure)):
            self.is_used = True
            return outline.sheet.quotient(RationalFunction.of(outline.in_named_parts(kernel)))
        return None


def _suggestions(hints: Hints, style: _Style) -> Iterator[tuple[sympy.Expr, Role]]:
    """The sums that the model itself is made of."""
    for state, rate in hints.exit_rates().items():
        is_named = style.exit_rates and not style.steps
        yield rate, Role(Family.EXIT_RATE, subscript_of(state), keep=True) if is_named else Role()
        yield s + rate, Role()
    for expr in hints.sums():
        yield expr, Role()


def _in_ratios(solution: Solution, hints: Hints, outline: Outline) -> Solution:
    """The solution with rho mu for each failure rate, and rho / lambda for a mean repair time."""
    terms = set(terms_of(solution))
    point = {}
    for failure, repair in hints.ratios().items():
        mean = 1 / repair
        replaced = mean if isinstance(mean, Moment) else failure
        if replaced in point or not any(term.has(replaced) for term in terms):
            continue
        value = failure * mean
        label = next((Name(x) for x, known in hints.definitions.items() if known == value), None)
        role = Role(Family.RATIO, subscript_of(failure.name), keep=True, label=label)
        rho = outline.part(from_sympy(value), role)
        point[replaced] = rho / failure if replaced is mean else rho * repair
    return substitute(solution, point)


def _rounded(form: Form, solution: Solution, digits: int) -> Form:
    """The form with each time function of numeric rates in decimals, where that is shorter."""

    def in_decimals(exact: Node, part: Solution) -> Node | None:
        if not isinstance(part, Inverse) or part.transform.free_symbols - {s}:
            return None
        decimals = exponential_sum(part, digits)
        is_implicit = closed_form(part).has(SumOverRoots)
        return decimals if is_implicit or length(decimals) < length(exact) else None

    if decimals := in_decimals(form.written_out(), solution):
        return replace(form, body=decimals, where=())
    return form
