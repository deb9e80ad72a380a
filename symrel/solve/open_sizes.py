"""Measures of a model whose sizes are open, each held against the model at several sizes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, pairwise, product
from typing import NamedTuple
from weakref import WeakKeyDictionary

import sympy

from symrel import runtime
from symrel.algebra.rational import RationalFunction
from symrel.errors import InputError, ModelError, SelfCheckError, UnsupportedError
from symrel.estimate import Estimate
from symrel.formula.evaluation import Conditions, estimate
from symrel.formula.solutions import (
    Explicit,
    Numerical,
    Point,
    Solution,
    as_expr,
    free_symbols,
    is_infinite,
    substitute,
)
from symrel.model.dynamics import unset_sizes
from symrel.model.indexed.index_sets import IndexedState, Sizes, whole
from symrel.model.indexed.sized_dynamics import OpenDiagram
from symrel.model.model import Model
from symrel.model.subsystems.levels import level_name
from symrel.model.subsystems.state_space import System
from symrel.model.validation import never_negative
from symrel.model.variants import fixed
from symrel.notation.atoms import Domain, Keyword, LawTerm, MeasureAtom
from symrel.notation.names import s, t, unused
from symrel.notation.series import Series, Subscripted, counts_terms, is_element
from symrel.notation.writing.writer import plain
from symrel.powers import with_values
from symrel.solve.exact.every_size.questions import Question
from symrel.solve.exact.every_size.size_facts import ShapeError, SizeFacts
from symrel.solve.expansion import expand_measures

Solver = Callable[[Model, sympy.Expr], Solution]
"""Solves a measure expression of a model whose sizes are set."""

_WINDOW = 6
"""Each size is tried at so many values, from its least."""
_DIGITS = 12
_FEW_STATES, _DIGITS_OF_QUADRATURE = 9, 10
"""Past so many states, a kernel takes far longer to derive than to integrate to so many digits."""


class _Derived(NamedTuple):
    solution: Solution
    conditions: tuple[sympy.Expr, ...]


_derived: WeakKeyDictionary[Model, dict[sympy.Expr, _Derived]] = WeakKeyDictionary()


def has_open_sizes(model: Model) -> bool:
    """Whether it stands for a model of every size. An open constant of a PRISM file does not."""
    return bool(model.open_sizes) and isinstance(model.dynamics, System | OpenDiagram)


def is_over_states(expr: sympy.Expr) -> bool:
    """Whether it is `P[S[k]]` with k open, or a sum or a product that holds a measure."""
    return isinstance(expr, Series | Subscripted) and expr.has(MeasureAtom)


def solve_for_every_size(
    model: Model, term: sympy.Expr, solve: Solver, by_numbers: Solver | None = None
) -> Solution:
    """A primitive measure, or a sum over states, as a formula in the sizes.

    If there is none, but the sizes will be given values, it is solved size by size.
    """
    known = _derived.setdefault(model, {})
    try:
        if term not in known:
            known[term] = _checked(model, term, solve)
    except ShapeError as refusal:
        reason = f"There is no formula for every size. {refusal}"
        if not model.varied >= {*model.open_sizes}:
            raise ShapeError(f"{reason} {unset_sizes(model.open_sizes)}") from None
        return _size_by_size(model, term, solve, by_numbers, reason)
    return known[term].solution


def solve_over_states(model: Model, term: sympy.Expr, solve: Solver) -> Solution:
    """`P[S[k]]` or a sum over states, written out if the model has fixed its index or its ends."""
    if (written := model.written_out(term)) != term:
        return solve(model, _in_own_names(model, written))
    if not has_open_sizes(model):
        raise InputError(
            f"In {plain(term)}, set the index as well as the sizes, or leave the sizes open too."
        )
    return solve_for_every_size(model, term, solve)


def _in_own_names(model: Model, expr: sympy.Expr) -> sympy.Expr:
    """In a subsystem, S[2] is the state in which two units have failed."""
    if not isinstance(system := model.dynamics, System) or model.open_sizes:
        return expr
    words = {x: x.content for x in expr.atoms(MeasureAtom) if x.content.kind == "P"}
    states = {x: tuple(level_name(system, y) for y in word.states) for x, word in words.items()}
    return expr.xreplace({x: MeasureAtom(replace(words[x], states=states[x])) for x in words})


def size_conditions(model: Model, expr: sympy.Expr) -> tuple[sympy.Expr, ...]:
    """What must not be negative, for the formula that a measure expression was given to hold."""
    expr = model.written_out(expand_measures(model, expr))
    known = _derived.get(model, {}).items()
    found = dict.fromkeys(
        x for term, derived in known if expr.has(term) for x in derived.conditions
    )
    sizes = {size: size for condition in found for size in condition.free_symbols}
    return tuple(sorted(SizeFacts(sizes, [*found]).conditions(), key=plain))


def where_it_holds(model: Model, expr: sympy.Expr, provisos: Sequence[sympy.Expr]) -> Conditions:
    """What the derivation of a measure expression took to be positive, or to be whole."""
    if not has_open_sizes(model):
        return Conditions(chain(never_negative(model), provisos))
    # A rate that holds an index is tried at the ends of its range.
    weights = [*never_negative(model), *provisos]
    for arrow in model.indexed.arrows if model.indexed else ():
        for k, *ends in arrow.over.ranges:
            if arrow.weight.is_polynomial(k) and not arrow.weight.has(Subscripted):
                weights += [model.resolve(arrow.weight.xreplace({k: end})) for end in ends]
    bounds = size_conditions(model, expr)
    sizes = {*map(sympy.Symbol, model.open_sizes), *(x for b in bounds for x in b.free_symbols)}
    return Conditions([*weights, *(bound + 1 for bound in bounds)], sizes)


def _checked(model: Model, term: sympy.Expr, solve: Solver) -> _Derived:
    question = Question(model, term)
    closed, unclosed = question.answer(closes=True), question.answer(closes=False)
    _refuse_set_members(model, closed)
    conditions = question.facts.conditions()
    trial = _Trial(model, term, {closed, unclosed}, solve)
    outcomes = []
    for stretch in _sizes_to_try(question.facts):
        tried = ((sizes, trial.agrees(sizes)) for sizes in stretch)
        outcomes += [next(((x, agrees) for x, agrees in tried if agrees is not None), None)]
    if wrong := [sizes for sizes, agrees in filter(None, outcomes) if not agrees]:
        at = ", ".join(f"{x} = {value}" for x, value in wrong[0].items())
        raise SelfCheckError(
            f"The formula for {plain(term)} at every size differs from the model's at {at}, so it "
            "is withheld. Set the sizes."
        )
    if not any(outcomes):
        raise ShapeError("No sizes and rates were found at which to check one.")
    if len(conditions) == len(question.facts.typical) == 1:
        conditions = _widened(conditions[0], trial)
    is_rational = not (counts_terms(closed) or is_infinite(closed))
    solution = RationalFunction.of(closed) if is_rational else Explicit(closed, unclosed)
    return _Derived(solution, conditions)


def _refuse_set_members(model: Model, formula: sympy.Expr) -> None:
    """A formula in lambda[i] cannot say that lambda2 alone is known."""
    for indexed, name in product(formula.atoms(Subscripted), [*model.fixed, *model.definitions]):
        if is_element(name, indexed):
            raise ShapeError(f"{name} has a value of its own, unlike the other {plain(indexed)}.")


def _sizes_to_try(facts: SizeFacts) -> list[list[Sizes]]:
    """Four stretches of the small sizes that meet the conditions. The least sizes come first."""

    def window(size: sympy.Symbol) -> range:
        least, above = 0, int(facts.typical[size]) + 1
        while least + 1 < above:
            middle = (least + above) // 2
            least, above = (middle, above) if facts.proves(size - middle) else (least, middle)
        return range(least, least + _WINDOW)

    conditions = [whole(sympy.floor(x)) for x in facts.assumed]
    values = sorted(product(*map(window, facts.typical)), key=lambda x: (sum(x), len({*x})))
    points = [dict(zip(facts.typical, x, strict=True)) for x in values]
    sizes = [sympy.S(point) for point in points if all(x(point) >= 0 for x in conditions)]
    ends = [0, *(len(sizes) * x // 6 for x in (2, 3, 5, 6))]
    # Where two sizes are equal, one could stand for the other unnoticed.
    stretches = [sizes[a:b] for a, b in pairwise(ends)]
    return [stretches[0], *(sorted(x, key=lambda p: -len({*p.values()})) for x in stretches[1:])]


def _widened(condition: sympy.Expr, trial: _Trial) -> tuple[sympy.Expr, ...]:
    """n >= 3 is only what the derivation needed. The formula may hold for 2 and 1 as well."""
    constant, size = condition.as_coeff_Add()
    if not size.is_Symbol or -constant > _WINDOW:
        return (condition,)
    least = -constant
    while least > 1 and trial.agrees({size: least - 1}):
        least -= 1
    return (size - least,)


class _Trial(NamedTuple):
    """Compares formulas with the model's own solution, at values that favour no formula."""

    model: Model
    term: sympy.Expr
    formulas: set[sympy.Expr]
    solve: Solver

    def agrees(self, sizes: Sizes) -> bool | None:
        """None if the model is not valid at these sizes."""
        try:
            sized = fixed(self.model, sizes)
            term = _in_own_names(sized, with_values(self.term, sizes))
            model, point = self._with_rates(sized, term)
            truth = estimate(self.solve(model, term), [point], _DIGITS)[0]
        except InputError:
            return None
        for formula in self.formulas:
            try:
                value = Explicit(model.resolve(as_expr(substitute(Explicit(formula), sizes))))
                # A rate that the model lacks at these sizes must cancel, whatever it is.
                idle = dict.fromkeys(free_symbols(value), sympy.Rational(5, 13))
                found = estimate(value, [{**idle, **point}], _DIGITS)[0].value
            except (ZeroDivisionError, InputError):
                return False
            allowed = abs(truth.value) / 10 ** (_DIGITS - 2) + 10 * truth.error
            if found != truth.value and not abs(found - truth.value) <= allowed < abs(found) + 1:
                return False
        return True

    def _with_rates(self, sized: Model, term: sympy.Expr) -> tuple[Model, Point]:
        """Small values suit probabilities. A name that is compared with an index gets a larger."""
        assert self.model.indexed
        costs = sorted({x.name for x in sized.written_out(term).free_symbols} - {*sized.parameters})
        names = [*sized.parameters, *costs]
        values = {x: sympy.Rational(i + 2, 3 * i * i + 17) for i, x in enumerate(names)}
        point = {sympy.Symbol(name): values[name] for name in costs}
        open_laws = [name for name, law in sized.laws.items() if law.is_open]
        for i, name in enumerate(open_laws):
            values[name] = LawTerm(Keyword("erlang"), sympy.S(2), sympy.Rational(i + 5, 7))
        counts = {*self._counts()} & values.keys()
        for larger in (2, 4 * _WINDOW):
            try:
                more = {name: larger + values[name] for name in counts}
                return sized.fix(values | more, also=costs), point
            except ModelError:
                continue
        return sized.fix({x: sympy.Rational(1, 2) + values[x] for x in names}, also=costs), point

    def _counts(self) -> Iterator[str]:
        for arrow in self.model.indexed.arrows if self.model.indexed else ():
            for part in arrow.weight.atoms(sympy.Add, sympy.Min, sympy.Max):
                if any(x in part.args or -x in part.args for x in arrow.over.indices):
                    yield from (x.name for x in part.free_symbols)


def _size_by_size(
    model: Model, term: sympy.Expr, solve: Solver, by_numbers: Solver | None, reason: str
) -> Numerical:
    """With clocks, the numeric path is tried first where it may give the digits asked for."""
    sizes = [sympy.Symbol(name) for name in model.open_sizes]
    domains = {atom.content.domain for atom in term.atoms(MeasureAtom)} - {Domain.LONG_RUN}
    times = {model.value_of(s) if domain is Domain.LAPLACE else t for domain in domains}
    named = (x for expr in (model.written_out(term), *times) for x in expr.free_symbols)
    parameters = frozenset([*sizes, *named, *(sympy.Symbol(x) for x in model.varied)])

    def values_by(way: Solver, at: Point, points: list[Point], digits: int) -> list[Estimate]:
        sized = fixed(model, at)
        solution = way(sized, with_values(term, at))
        defaults = {
            x: sized.resolve(sized.values[x.name])
            for x in free_symbols(solution) - parameters
            if x.name in sized.values
        }
        return estimate(solution, [{**defaults, **x} for x in points], digits)

    def values_at(at: Point, points: list[Point], digits: int) -> list[Estimate]:
        sized = fixed(model, at)
        is_dear = sized.has_clocks and len(sized.states) > _FEW_STATES and not sized.parameters
        if by_numbers and is_dear and digits <= _DIGITS_OF_QUADRATURE:
            with suppress(UnsupportedError):
                found = values_by(by_numbers, at, points, digits)
                if all(x.error * 10**digits <= abs(x.value) for x in found):
                    return found
        return values_by(solve, at, points, digits)

    def evaluate(points: Sequence[Point], digits: int) -> list[Estimate]:
        results: dict[int, Estimate] = {}
        for values in dict.fromkeys(tuple(point[x] for x in sizes) for point in points):
            at = dict(zip(sizes, values, strict=True))
            own = {i: point for i, point in enumerate(points) if at.items() <= point.items()}
            with runtime.one_step("Solving size by size", len(results), len(points)):
                found = values_at(at, [*own.values()], digits)
            results.update(zip(own, found, strict=True))
        return [results[i] for i in range(len(points))]

    return Numerical(parameters, evaluate, reason)


def state_names(model: Model) -> Sequence[str]:
    """The states. While a size is open, one name such as `S[k]` stands for a whole range."""
    if model.indexed is None:
        return model.states
    index = sympy.Symbol(unused("kjim", model.scope.parameters))
    ends = [(arrow, end) for arrow in model.indexed.arrows for end in (arrow.source, arrow.target)]
    ranges = {end.stem for arrow, end in ends if end.symbols & {*arrow.over.indices}}
    names = [
        IndexedState(end.stem, (index,)) if end.symbols & {*arrow.over.indices} else end
        for arrow, end in ends
        if arrow.over.ranges or end.stem not in ranges
    ]
    return list(dict.fromkeys(map(str, names)))
