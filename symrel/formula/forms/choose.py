"""The forms of a solution: how each is made and proved, and which is the shortest."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import inf

import sympy

from symrel import limits
from symrel.algebra.rational import RationalFunction
from symrel.errors import (
    InputError,
    LimitError,
    NoClosedFormError,
    SelfCheckError,
    UnsupportedError,
    suggestion,
)
from symrel.formula.exponential_sums import (
    Rounding,
    best_rounding,
    exponential_sum,
    numeric_inverses,
    with_parts,
)
from symrel.formula.forms.decomposition import Decomposer, FromModel, UnwieldyError
from symrel.formula.forms.model_facts import ModelFacts
from symrel.formula.forms.model_quantities import by_exit_rates, by_kernel, in_ratios
from symrel.formula.forms.named_parts import Role, touched_up
from symrel.formula.forms.proof import are_equal, is_equal
from symrel.formula.forms.shared_sums import SharedSums
from symrel.formula.forms.sized_forms import with_open_sizes
from symrel.formula.forms.written_steps import with_steps
from symrel.formula.inversion import pole_factors
from symrel.formula.solutions import (
    Combination,
    Explicit,
    Inverse,
    Solution,
    Steps,
    as_rational,
    free_symbols,
    leaves,
    numerical_parts,
    stepwise_parts,
    term_count,
    with_leaves,
)
from symrel.notation.convert import from_sympy
from symrel.notation.form import Family, Form, subscript_of
from symrel.notation.length import SYMBOL, length, number_length
from symrel.notation.tree import Name, Node, replaced


@dataclass(frozen=True, kw_only=True)
class _FormStyle:
    """How one form is made."""

    naming: float = 6 * SYMBOL
    """What a definition costs the reader, beyond its own length."""
    factor: bool = True
    nest: bool = True
    """Whether sums are bracketed within a factor."""
    as_authors: bool = False
    """Whether exit rates and the model's definitions are named wherever they stand."""
    fractions: bool = False
    """Whether numerators and denominators are named."""
    ratios: bool = False
    verbatim: bool = False
    """Whether what is not rational is left just as it was derived."""
    subtracts: bool = False
    """Whether the pivots of steps are written as differences."""
    from_model: FromModel | None = None
    """A way to write measures from the model, rather than from their reduced formulas."""
    most_terms: float = inf
    """The style is given up at a longer quotient, before the work of factoring it."""


_STYLES = {
    "short": _FormStyle(),
    "factored": _FormStyle(naming=inf, nest=False),
    "expanded": _FormStyle(naming=inf, nest=False, factor=False),
    "parts": _FormStyle(fractions=True),
    "named": _FormStyle(naming=SYMBOL, as_authors=True),
    "ratios": _FormStyle(ratios=True),
    "kernel": _FormStyle(naming=16 * SYMBOL, fractions=True, from_model=by_kernel),
    "steps": _FormStyle(naming=2 * SYMBOL),
}
FORMS = tuple(_STYLES)
_NEEDS = {
    "kernel": "a long-run measure or a mean time of a small model",
    "steps": "a long-run measure, a mean time, the chance of reaching a state or a transform",
}

_NO_FACTS = ModelFacts()
_ONE_LINE = 32 * SYMBOL
"""A formula of up to this length is given no named parts."""
_COMFORTABLE = 50 * SYMBOL
"""Up to this length, the reduced formula is preferred to one written from the model."""
_STEPS_SHARE = 0.7
"""How much of the length of one quotient a series of steps may take, and be preferred to it."""
_RANGE_OF_TIMES = 8 * SYMBOL
"""What it costs the reader that a formula holds only from some time on."""
_FEW_TERMS = 32
"""The short form tries Cramer's rule in the exit rates only up to this many terms."""
_HOPELESS_TERMS = 150
"""A quotient of more terms is not shortened, if the steps are shorter than its terms."""
_MOST_TERMS_SHORTENED = 200
"""Longer steps are for machines, and are written as they were derived. A search gains little."""
_LONG_QUOTIENT = 600
"""Beside steps, a quotient of more terms is written as steps too."""


def make_form(
    solution: Solution, name: str = "short", facts: ModelFacts = _NO_FACTS, digits: int = 6
) -> Form:
    """The named form of a solution, proved equal to it.

    In the short form only, a time function of numeric rates may be rounded to `digits`.
    """
    require_form(name)
    if numerical := numerical_parts(solution):
        raise NoClosedFormError(numerical[0].reason)
    if facts.size_conditions is not None:
        if name in _NEEDS:
            raise UnsupportedError(f"The '{name}' form needs the sizes to be set.")
        return with_open_sizes(solution, name, facts)
    if stepwise_parts(solution):
        if name in ("short", "steps"):
            quotients = (x for x in leaves(solution) if isinstance(x, RationalFunction))
            if any(x.size > _LONG_QUOTIENT for x in quotients):
                solution = facts.steps() or solution
            return _in_steps(solution, name, facts)
        solution = with_leaves(solution, lambda x: x.expand() if isinstance(x, Steps) else x)
    if name == "steps":
        if (stepwise := facts.steps()) is not None and are_equal(stepwise, solution):
            return _in_steps(stepwise, name, facts)
        # What the diagram alone settles, such as the 0 of a transient state, takes no steps.
        is_number = isinstance(solution, RationalFunction) and not solution.generators
        if not is_number and solution != Explicit(sympy.oo):
            raise UnsupportedError(f"The 'steps' form needs {_NEEDS[name]}. Choose another form.")
    if name in ("short", "steps"):
        return _rounded(solution, facts, digits)
    if name == "named":
        return _named(solution, facts)
    if form := _in_style(solution, name, _STYLES[name], facts):
        return form
    raise UnsupportedError(f"The '{name}' form needs {_NEEDS[name]}. Choose another form.")


def require_form(name: str) -> None:
    """Refuse a name that is no form's."""
    if name not in FORMS:
        hint = suggestion(name, FORMS) or f" The forms are: {', '.join(FORMS)}."
        raise InputError(f"There is no form '{name}'.{hint}")


def _in_style(solution: Solution, name: str, style: _FormStyle, facts: ModelFacts) -> Form | None:
    """The form, proved; or None if it was to be written from the model and cannot be."""
    sums = SharedSums(facts.definitions, facts.sums(), facts.work, nest=style.nest)
    decomposer = Decomposer(
        sums,
        facts,
        style.from_model,
        factored=style.factor,
        verbatim=style.verbatim,
        most_terms=style.most_terms,
        subtracts=style.subtracts,
    )
    try:
        body = decomposer.node(
            in_ratios(decomposer, solution) if style.ratios else solution, facts.measure
        )
    except UnwieldyError:
        return None
    if style.from_model and not decomposer.has_used_model:
        return None

    sums.multiply_out(style.naming)
    if style.factor:
        sums.keep_complements_whole()
        sums.use_model_names(always=style.as_authors or not style.nest)
    if style.naming < inf:
        sums.name_sums(_exit_rates(facts, style), style.naming)
        sums.multiply_out(style.naming)
    named = decomposer.named_parts(body)
    named.settle(style.naming)
    named.adopt({Name(name): from_sympy(x) for name, x in facts.definitions.items()})
    if style.fractions:
        named.name_fractions()
    form = named.form(name, frozenset(facts.names))

    if is_equal(form, solution):
        return form.rewritten(touched_up)
    if style.from_model:
        return None
    if not style.verbatim:
        # SymPy rewrites roots and powers as it rebuilds them, by rules that the proof lacks.
        return _in_style(solution, name, replace(style, ratios=False, verbatim=True), facts)
    raise SelfCheckError(f"The '{name}' form differs from the formula that it was made from.")


def _in_steps(solution: Solution, name: str, facts: ModelFacts) -> Form:
    """A solution that holds steps: shortened like any other form, if they are few."""
    style, parts = _STYLES["steps"], stepwise_parts(solution)
    steps = {step for part in parts for step in part.definitions.steps}
    if sum(len(step.left) for step in steps) <= _MOST_TERMS_SHORTENED:
        ways = (False, True) if name == "short" else (False,)
        return _least(
            *(_in_style(solution, name, replace(style, subtracts=x), facts) for x in ways)
        )
    return with_steps(solution, lambda outer: _least(_in_style(outer, name, style, facts)))


def _exit_rates(facts: ModelFacts, style: _FormStyle) -> Iterator[tuple[sympy.Expr, Role]]:
    """The sums that the model suggests. Authors name them whether or not that is shorter."""
    for state, rate in facts.exit_rates().items():
        role = Role(Family.EXIT_RATE, subscript_of(state), keep=True)
        yield rate, role if style.as_authors else Role()


def _length(form: Form) -> int:
    parts = sum(length(name) + length(x) for name, x in form.where)
    return length(form.body) + parts + (_RANGE_OF_TIMES if form.onset else 0)


def _least(*forms: Form | None) -> Form:
    return min(filter(None, forms), key=_length)


def _named(solution: Solution, facts: ModelFacts) -> Form:
    """The reduced formula or one quotient in the exit rates, whichever is shorter."""
    style = _STYLES["named"]
    from_model = partial(by_exit_rates, terms=2 * _HOPELESS_TERMS)
    in_exit_rates = _in_style(solution, "named", replace(style, from_model=from_model), facts)
    if in_exit_rates and term_count(solution) > _HOPELESS_TERMS:
        return in_exit_rates
    return _least(_in_style(solution, "named", style, facts), in_exit_rates)


def _rounded(solution: Solution, facts: ModelFacts, digits: int) -> Form:
    """The shortest form, with time functions of numeric rates in decimals where that is shorter."""

    def is_explicit(inverse: Inverse) -> bool:
        return all(degree <= 2 for _, degree, _ in pole_factors(inverse.transform))

    def is_short(inverse: Inverse) -> bool:
        rounded = length(exponential_sum(inverse, digits))
        return is_explicit(inverse) and _length(_reduced(inverse, facts)) <= rounded

    def written(rounding: Rounding) -> Form:
        names = {inverse: f"#decimals{i}" for i, inverse in enumerate(rounding.sums)}
        decimals: dict[Node, Node] = {Name(names[x]): node for x, node in rounding.sums.items()}
        stand_ins = {inverse: Explicit(sympy.Symbol(name)) for inverse, name in names.items()}
        form = _shortest(with_parts(rounding.solution, stand_ins), facts)
        form = replace(form, onset=rounding.onset, is_tailored=rounding.is_tailored)
        return form.rewritten(lambda x: replaced(x, decimals))

    inverses = numeric_inverses(solution)
    long = [inverse for inverse in inverses if not is_short(inverse)]
    if not long:
        return _shortest(solution, facts)
    rounding = best_rounding(solution, long, digits, facts.defaults, lambda x: _length(written(x)))
    forms = [written(rounding)] if rounding else []
    if not rounding or (rounding.is_tailored and all(map(is_explicit, long))):
        forms.insert(0, replace(_shortest(solution, facts), is_tailored=True))
    return _least(*forms)


def _shortest(solution: Solution, facts: ModelFacts) -> Form:
    """The reduced formula, one quotient in the exit rates, or steps if they are much shorter."""

    def written(style: _FormStyle) -> Form | None:
        return _in_style(solution, "short", style, facts)

    terms = term_count(solution)
    quotient = _reduced(solution, facts) if terms <= _HOPELESS_TERMS else None
    if quotient and _length(quotient) <= _COMFORTABLE:
        return quotient
    steps = None
    most = max(terms, _LONG_QUOTIENT)  # steps of more terms could not be the shorter
    with replace(limits.current(), steps=most, states=most), suppress(LimitError):
        if (stepwise := facts.steps()) and are_equal(stepwise, solution):
            steps = _in_steps(stepwise, "short", facts)
    if not (quotient or (steps and _length(steps) < _least_length(solution))):
        quotient = _reduced(solution, facts)
    from_model = partial(by_exit_rates, terms=_FEW_TERMS)
    if in_exit_rates := written(_FormStyle(from_model=from_model, most_terms=_HOPELESS_TERMS)):
        quotient = _least(quotient, in_exit_rates)
    if quotient and not (steps and _length(steps) <= _STEPS_SHARE * _length(quotient)):
        return quotient
    return _least(steps)


def _least_length(solution: Solution) -> float:
    """Steps that are shorter than this would be preferred to any way of writing its terms."""
    quotients = (x for x in leaves(solution) if isinstance(x, RationalFunction))
    series = (x for x in quotients if len(x.generators) <= 2)  # brackets shorten no coefficient
    numbers = (c for x in series for p, _ in x.factors.powers for c in p.coeffs())
    digits = sum(number_length(c) - SYMBOL for c in numbers)
    return 2 * SYMBOL * term_count(solution) + _STEPS_SHARE * digits


def _reduced(solution: Solution, facts: ModelFacts) -> Form:
    """The reduced formula, with named parts unless it fits on a line without them."""
    form = _least(_in_style(solution, "short", _FormStyle(), facts))
    if form.where and _length(form) <= _ONE_LINE:
        whole = _least(_in_style(solution, "short", _FormStyle(naming=inf), facts))
        form = whole if _length(whole) <= _ONE_LINE else form
    if _is_plain_arithmetic(solution) and (quotient := as_rational(solution)) is not None:
        return _least(form, _reduced(quotient, facts))
    return form


def _is_plain_arithmetic(solution: Solution) -> bool:
    """Whether a combination may be multiplied out: it is small, and weighs nothing by a cost."""
    if not isinstance(solution, Combination):
        return False
    if not free_symbols(solution):
        return True
    expr = solution.expr
    has_costs = expr.free_symbols - solution.parts.keys() or expr.atoms(sympy.Number) - {1, -1}
    parts = solution.parts.values()
    is_small = all(isinstance(part, RationalFunction) and part.size <= 20 for part in parts)
    return not has_costs and is_small and len(parts) <= 3
