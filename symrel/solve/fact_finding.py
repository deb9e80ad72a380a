"""What a model can tell the forms: its names, its exit rates and its balance equations."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cached_property
from math import inf

import sympy

from symrel.algebra.rational import RationalFunction, add_all
from symrel.errors import UnsupportedError
from symrel.formula.forms.model_facts import Balance, Flows, ModelFacts
from symrel.formula.solutions import Combination, Solution, numerical_parts, stepwise_parts
from symrel.model.dynamics import Reward, Transition
from symrel.model.model import Model
from symrel.model.reachability import distances
from symrel.model.redrawn import countable
from symrel.model.rewards import absorbing_states, reward_of, rewards_per_failure
from symrel.notation.atoms import Domain, LawName, Measure, MeasureAtom, Moment
from symrel.notation.measures import Statistic, is_rate, statistic_of
from symrel.notation.names import GREEK, s, split_name
from symrel.solve.exact.embedded_chain import kernel_form
from symrel.solve.exact.kernel import (
    Detail,
    Kernel,
    Period,
    leading_to,
    markov_kernel,
    with_absorbing,
)
from symrel.solve.exact.regeneration import build_kernel
from symrel.solve.measure_expressions import is_small, problems_in, solve_expression, solve_in_steps
from symrel.solve.open_sizes import has_open_sizes, size_conditions

_MOST_POINTS = 64
"""Phases may make a small model's kernel too large for Cramer's rule."""
_FEW_STATES = 12
"""Past this, a state's probability gets less search for brackets: all are asked for at once."""


def facts_for(model: Model, expr: sympy.Expr) -> ModelFacts:
    """The facts for one measure expression of a model."""
    typeset = [re.sub(r"[^A-Za-z\d_]", "", latex) for latex in model.symbols.values()]
    defined = {name: model.resolve(sympy.Symbol(name)) for name in model.definitions}
    finder = _Finder(model)
    facts = ModelFacts(
        measure=expr,
        names={
            *model.scope.parameters,
            *model.law_terms,
            *model.measures,
            *model.symbols,
            *typeset,
        },
        definitions={name: x for name, x in defined.items() if name not in model.fixed},
        aliases=_aliases(model, expr),
        defaults={sympy.Symbol(name): x for name, x in model.defaults.items() if x.is_number},
        exit_rates=finder.exit_rates,
        sums=finder.sums,
        ratios=finder.ratios,
        balance=finder.balance,
        steps=lambda: _steps(model, expr),
        kernel=finder.kernel,
    )
    if has_open_sizes(model):
        return replace(facts, size_conditions=size_conditions(model, expr))
    names = expr.content.states if isinstance(expr, MeasureAtom) else ()
    if len(names) == 1 and expr.content.kind == "P" and is_small(model):
        states = len(model.states) if names[0] in model.states else 0
        return replace(facts, work=facts.work * _FEW_STATES**2 // max(states, _FEW_STATES) ** 2)
    return facts


def _steps(model: Model, expr: sympy.Expr) -> Solution | None:
    if problems_in(model, expr):
        return None
    try:
        solution = solve_expression(model, expr, solve_in_steps)
    except UnsupportedError:
        return None
    return solution if stepwise_parts(solution) and not numerical_parts(solution) else None


def _aliases(model: Model, asked: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    aliases = {}
    for name, expr in reversed([*model.measures.items()]):
        if isinstance(expr, MeasureAtom) and expr.content.kind in ("P", "freq", "reward"):
            for domain in Domain if expr.content.domain is Domain.LONG_RUN else ():
                alias = MeasureAtom(Measure("named", name=name, domain=domain))
                if alias != asked:
                    aliases[MeasureAtom(replace(expr.content, domain=domain))] = alias
    return aliases


class _Finder:
    """Works out each of the dearer facts when it is asked for."""

    def __init__(self, model: Model) -> None:
        self._model = model

    @cached_property
    def _arrows(self) -> tuple[Transition, ...]:
        """The arrows between different states, or none if the model is large."""
        model = self._model
        if not is_small(model) or model.varies_with_time:
            return ()
        return tuple(arrow for arrow in model.transitions if arrow.source != arrow.target)

    def exit_rates(self) -> dict[str, sympy.Expr]:
        rates: dict[str, list[sympy.Expr]] = defaultdict(list)
        for arrow in self._arrows:
            rates[arrow.source] += [] if arrow.law else [arrow.weight]
        return {state: sympy.Add(*weights) for state, weights in rates.items()}

    def sums(self) -> list[sympy.Expr]:
        found = {x for arrow in self._arrows for x in arrow.weight.atoms(sympy.Add)}
        return sorted(found, key=sympy.default_sort_key)

    def ratios(self) -> list[tuple[sympy.Expr, sympy.Expr]]:
        """Pair each rate that leads away from the start with the rate that most often undoes it."""
        arrows = [a for a in self._model.transitions if a.source != a.target]
        distance = distances(self._model.initial, ((a.source, a.target) for a in arrows))
        returns = defaultdict(list)
        for arrow in arrows:
            if arrow.source in distance and distance[arrow.target] < distance[arrow.source]:
                returns[arrow.source].append(arrow)
        repairs = {_rate_in(arrow) for back in returns.values() for arrow in back}
        votes: dict[sympy.Expr, Counter[sympy.Expr]] = defaultdict(Counter)
        for arrow in arrows:
            leads_away = distance.get(arrow.target, 0) > distance.get(arrow.source, inf)
            if leads_away and (failure := _rate_in(arrow)).is_Symbol and failure not in repairs:
                for back in returns[arrow.target]:
                    if (repair := _rate_in(back)) != 1:
                        votes[failure][repair] += len(arrows) if back.target == arrow.source else 1
        pairs = [(failure, count.most_common(1)[0][0]) for failure, count in votes.items()]
        laws = dict.fromkeys(_rate_in(arrow) for arrow in arrows if arrow.law)
        return pairs + [(failure, law) for failure, _ in pairs[:1] for law in laws]

    def kernel(self, expr: sympy.Expr) -> Combination | None:
        if (measure := self._primitive(expr)) is None or not self._arrows:
            return None
        try:
            return kernel_form(self._model, measure)
        except UnsupportedError:
            return None

    def balance(self, expr: sympy.Expr) -> Balance | None:
        measure = self._primitive(expr)
        return _balance(self._model, measure) if measure and self._arrows else None

    def _primitive(self, expr: sympy.Expr) -> Measure | None:
        """The one word that an expression is, or that the model defines it as."""
        if not isinstance(expr, MeasureAtom):
            return None
        measure = expr.content
        if measure.kind != "named":
            return measure
        meant = self._primitive(self._model.measures[measure.name])
        return meant and replace(meant, domain=measure.domain or meant.domain)


def _rate_in(arrow: Transition) -> sympy.Expr:
    """The one rate in an arrow's label, without counts and probabilities; 1 if there is none."""
    if arrow.law:
        return 1 / Moment(LawName(arrow.law), 1)
    factors = [x for x in sympy.Mul.make_args(arrow.weight) if x.is_Symbol]
    if len(factors) > 1:
        factors = [x for x in factors if split_name(x.name)[0] in GREEK]
    return factors[0] if len(factors) == 1 else sympy.S.One


def _balance(model: Model, measure: Measure) -> Balance | None:
    """None unless the model is small, starts in one state, and, in the long run, returns to it.

    Each period of the kernel is scaled to unit length, so that its moves are rates whatever the
    laws, and r_j is the time spent in periods that begin in j, relative to the start.
    """
    is_transform = measure.domain is Domain.LAPLACE
    is_passage = statistic_of(measure) in (Statistic.MEAN, Statistic.SURVIVAL)
    ratio = rewards_per_failure(model, measure)
    if not (is_passage or ratio or is_rate(measure)) or (measure.domain and not is_transform):
        return None
    if countable(model, measure) is not model:
        return None
    absorbing = absorbing_states(model, measure)
    at = model.value_of(s) if is_transform else sympy.S.Zero
    if (kernel := _kernel(model, absorbing, at)) is None:
        return None
    periods = {point: period for point, period in kernel.periods.items() if point not in absorbing}
    start, *others = kernel.initial
    if others or start not in periods or len(periods) > _MOST_POINTS:
        return None
    ends = absorbing & kernel.periods.keys() or [start]
    successors = {point: period.moves for point, period in kernel.periods.items()}
    if not at and leading_to(successors, ends) != successors.keys():
        return None

    zero, discount = kernel.field(0), RationalFunction.of(at)
    place = {state: i for i, state in enumerate(model.states)}
    points = sorted(periods, key=lambda point: place.get(point, len(place)))
    lengths = {point: add_all(periods[point].occupancy.values(), zero) for point in points}
    if not all(lengths.values()):
        return None
    rates = {
        (i, j): move / lengths[i] for i in points for j, move in periods[i].moves.items() if j != i
    }
    exits = {
        i: add_all((x for (k, _), x in rates.items() if k == i), zero) + discount for i in points
    }
    flows = Flows(start, {arc: rate for arc, rate in rates.items() if arc[1] in periods}, exits)

    def gains(reward: Reward) -> dict[str, RationalFunction]:
        return {point: _earned(periods[point], reward, zero) / lengths[point] for point in points}

    if is_passage:
        return Balance(flows, dict.fromkeys(points, kernel.field(1)))
    if ratio:
        earned, failures = map(gains, ratio)
        return Balance(flows, earned, failures) if any(failures.values()) else None
    whole = dict.fromkeys(points, discount or kernel.field(1))
    return Balance(flows, gains(reward_of(model, measure)), whole)


def _kernel(model: Model, absorbing: frozenset[str], at: sympy.Expr) -> Kernel | None:
    if not model.has_clocks:
        return with_absorbing(markov_kernel(model), absorbing)
    try:
        return build_kernel(model, Detail.TRANSFORMS if at else Detail.MEANS, absorbing, at or s)
    except UnsupportedError:
        return None


def _earned(period: Period, reward: Reward, zero: RationalFunction) -> RationalFunction:
    stays = [x * reward.states[k] for k, x in period.occupancy.items() if k in reward.states]
    firings = [x * reward.arcs[arc] for arc, x in period.firings.items() if arc in reward.arcs]
    return add_all([*stays, *firings], zero)
