"""What a model can tell the forms about how its formulas are best written."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from math import inf
from typing import TypeVar

import sympy

from symrel import limits
from symrel.derivation.embedded import kernel_form
from symrel.derivation.graph import leading_to
from symrel.errors import LimitError, UnsupportedError
from symrel.formula.forms.form import Balance, Flows, Hints
from symrel.formula.solutions import Combination
from symrel.model.diagram import Reward, Transition
from symrel.model.model import Model
from symrel.notation.atoms import Domain, LawName, Measure, MeasureAtom, Moment
from symrel.notation.names import GREEK, s, split_name

_MOST_STATES = 64
"""A larger model suggests nothing: its steps and its exit rates would fill pages."""
_ONE = sympy.S.One
_Key = TypeVar("_Key")


def hints_for(model: Model, expr: sympy.Expr) -> Hints:
    """The hints for one measure expression of a model."""
    typeset = [re.sub(r"[^A-Za-z\d_]", "", latex) for latex in model.symbols.values()]
    defined = {name: model.resolve(sympy.Symbol(name)) for name in model.definitions}
    reader = _Reader(model)
    return Hints(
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
        exit_rates=reader.exit_rates,
        sums=reader.sums,
        ratios=reader.ratios,
        balance=reader.balance,
        kernel=reader.kernel,
    )


def _aliases(model: Model, asked: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    aliases = {}
    for name, expr in reversed([*model.measures.items()]):
        if isinstance(expr, MeasureAtom) and expr.content.kind in ("P", "freq", "reward"):
            for domain in Domain if expr.content.domain is Domain.LONG_RUN else ():
                alias = MeasureAtom(Measure("named", name=name, domain=domain))
                if alias != asked:
                    aliases[MeasureAtom(replace(expr.content, domain=domain))] = alias
    return aliases


class _Reader:
    def __init__(self, model: Model) -> None:
        self._model = model

    @cached_property
    def _arrows(self) -> tuple[Transition, ...]:
        """The arrows between different states, or none if the model is large."""
        model = self._model
        try:
            with replace(limits.current(), states=_MOST_STATES):
                if len(model.states) > _MOST_STATES or model.varies_with_time:
                    return ()
        except LimitError:
            return ()
        return tuple(arrow for arrow in model.transitions if arrow.source != arrow.target)

    def exit_rates(self) -> dict[str, sympy.Expr]:
        return _by_state((a.source, a.weight) for a in self._arrows if not a.law)

    def sums(self) -> list[sympy.Expr]:
        found = {x for arrow in self._arrows for x in arrow.weight.atoms(sympy.Add)}
        return sorted(found, key=sympy.default_sort_key)

    def ratios(self) -> list[tuple[sympy.Expr, sympy.Expr]]:
        """Pair each rate that leads away from the start with the rate that most often undoes it."""
        arrows = [a for a in self._model.transitions if a.source != a.target]
        distance = _distances(self._model.initial, arrows)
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
        model, measure = self._model, self._primitive(expr)
        if measure is None or measure.domain not in (Domain.LONG_RUN, Domain.LAPLACE):
            return None
        if not self._arrows or model.has_clocks or len(model.initial) != 1:
            return None
        discount = model.resolve(model.fixed.get("s", s)) if measure.domain else sympy.S.Zero
        if measure.kind in ("mtsf", "mean_time", "reliability"):
            flows = self._flows(model.members(measure.states or ["down"]), discount)
            return flows and Balance(flows, dict.fromkeys(flows.exits, _ONE))
        if (rewards := self._rewards(measure)) is None:
            return None
        if (flows := self._flows(frozenset(), discount)) is None:
            return None
        above, below = (self._gains(reward, flows) for reward in rewards)
        return Balance(flows, above, {state: (discount or 1) * x for state, x in below.items()})

    def _primitive(self, expr: sympy.Expr) -> Measure | None:
        """The one word that an expression is, or that the model defines it as."""
        if not isinstance(expr, MeasureAtom):
            return None
        measure = expr.content
        if measure.kind != "named":
            return measure
        meant = self._primitive(self._model.measures[measure.name])
        return meant and replace(meant, domain=measure.domain or meant.domain)

    def _flows(self, absorbing: frozenset[str], discount: sympy.Expr) -> Flows | None:
        (start,) = self._model.initial
        arrows = [a for a in self._arrows if a.target not in absorbing]
        reached = _distances([start], arrows)
        exits = self.exit_rates()
        if start in absorbing or not (discount or all(state in exits for state in reached)):
            return None
        if not discount and not absorbing:
            onward = {i: [a.target for a in arrows if a.source == i] for i in reached}
            if leading_to(onward, [start]) != reached.keys():
                return None
        rates = _by_state(((a.source, a.target), a.weight) for a in arrows if a.source in reached)
        states = [state for state in self._model.states if state in reached]
        return Flows(start, rates, {state: exits.get(state, 0) + discount for state in states})

    def _rewards(self, measure: Measure) -> tuple[Reward, Reward] | None:
        """The two rewards whose rates a measure is the ratio of."""
        model = self._model
        up, down = (model.reward(Measure("P", (name,))) for name in ("up", "down"))
        always = Reward(dict.fromkeys(model.states, _ONE))
        failures = model.reward(Measure("freq", arcs=(("up", "down"),)))
        if measure.kind in ("P", "freq", "reward"):
            return model.reward(measure), always
        return {
            "availability": (up, always),
            "unavailability": (down, always),
            "failure_frequency": (failures, always),
            "mut": (up, failures),
            "mdt": (down, failures),
            "mtbf": (always, failures),
        }.get(measure.kind)

    def _gains(self, reward: Reward, flows: Flows) -> dict[str, sympy.Expr]:
        arrows = self._model.transitions
        firings = [(a.source, a.weight * reward.arcs.get(a[:2], 0)) for a in arrows]
        gains = _by_state([*reward.states.items(), *firings])
        return {state: gain for state, gain in gains.items() if state in flows.exits}


def _by_state(entries: Iterable[tuple[_Key, sympy.Expr]]) -> dict[_Key, sympy.Expr]:
    groups = defaultdict(list)
    for key, value in entries:
        groups[key].append(value)
    return {key: sympy.Add(*values) for key, values in groups.items()}


def _distances(starts: Iterable[str], arrows: Iterable[Transition]) -> dict[str, int]:
    """The number of arrows from the start to each state that can be reached."""
    targets = defaultdict(list)
    for arrow in arrows:
        targets[arrow.source].append(arrow.target)
    distance = dict.fromkeys(starts, 0)
    queue = list(distance)
    for state in queue:
        fresh = [target for target in dict.fromkeys(targets[state]) if target not in distance]
        distance.update(dict.fromkeys(fresh, distance[state] + 1))
        queue += fresh
    return distance


def _rate_in(arrow: Transition) -> sympy.Expr:
    """The one rate in an arrow's label, leaving out counts and probabilities; 1 if there is none."""
    if arrow.law:
        return 1 / Moment(LawName(arrow.law), 1)
    factors = [x for x in sympy.Mul.make_args(arrow.weight) if x.is_Symbol]
    if len(factors) > 1:
        factors = [x for x in factors if split_name(x.name)[0] in GREEK]
    return factors[0] if len(factors) == 1 else _ONE
