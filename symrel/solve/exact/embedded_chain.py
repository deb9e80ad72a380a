"""The embedded chain: its p_ij, m_ij and mu_i, and other measures written in them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import compress, pairwise

import sympy

from symrel import limits
from symrel.algebra.elimination import solve_linear
from symrel.algebra.rational import Field, RationalFunction, common_denominator
from symrel.errors import InputError, LimitError, UnsupportedError, suggestion
from symrel.formula.solutions import Combination, Explicit, Solution
from symrel.model.dynamics import Reward
from symrel.model.model import Model
from symrel.model.rewards import absorbing_states, reward_of, rewards_per_failure
from symrel.notation.atoms import Domain, Measure, MeasureAtom
from symrel.notation.measures import Statistic, is_rate, statistic_of
from symrel.notation.names import s
from symrel.solve.exact.clock_graph import ClockGraph, Key
from symrel.solve.exact.kernel import closed_classes, leading_to
from symrel.solve.exact.kernel_entries import (
    PathEntry,
    PathTree,
    Regeneration,
    clock_structure,
    describe,
    fresh_entries,
)

# Past these, a formula in the p_ij is too long to be of use.
_MOST_STATES, _MOST_TERMS = 40, 3000
_MOST_REFERENCES_TRIED = 8


def kernel_measure(model: Model, measure: Measure, at: sympy.Expr = s) -> Solution:
    """`p`, `m`, `Q` or `sojourn`.

    p[i, j] is the chance that j is the next state after a fresh start in i, whether or not j is
    then entered afresh. With `via`, those states come first, in order, with a clock running.
    """
    _check_states(model, measure)
    process = clock_structure(model, every_state=True)
    source = measure.states[0]
    _check_source(process, measure)
    start = Regeneration(source, PathTree(model, process, source, along=measure.via))
    if measure.kind == "sojourn":
        return start.sojourn or Explicit(sympy.oo)
    _check_path(model, process, measure)
    wanted = (measure.via, measure.states[1])
    entries = [entry for entry in start.entries if (entry.via, entry.target) == wanted]
    if measure.kind == "Q" and measure.domain is Domain.TIME:
        return Explicit(sympy.Add(*(entry.distribution for entry in entries)))
    if measure.kind == "Q" and measure.domain is Domain.LAPLACE:
        values = [entry.transform(at) for entry in entries]
    elif measure.domain is Domain.LONG_RUN:
        values = [entry.mean if measure.kind == "m" else entry.probability for entry in entries]
    else:
        raise UnsupportedError("Of the kernel's measures, only Q(t) and Q(s) vary with t or s.")
    return sum(values, start.tree.zero)


def _fresh_start(model: Model, state: str) -> Regeneration:
    process = clock_structure(model, every_state=True)
    _check_source(process, Measure("sojourn", (state,)))
    return Regeneration(state, PathTree(model, process, state))


def presence_transform(model: Model, state: str, among: Collection[str]) -> sympy.Expr:
    """M*(s), for the chance M(t) of being in some states before the next regeneration."""
    occupancy = _fresh_start(model, state).occupancy(s)
    return sympy.Add(*(time.to_sympy() for x, time in occupancy.items() if x in among))


def period_length(model: Model, state: str) -> sympy.Expr:
    """The mean time from a fresh start in a state to the next regeneration, as a sum of m."""
    entries = _fresh_start(model, state).entries
    ending = {entry.atom("m") for entry in entries if entry.regenerates}
    if ending & {entry.atom("m") for entry in entries if not entry.regenerates}:
        return sympy.Add(*(entry.mean.to_sympy() for entry in entries if entry.regenerates))
    return sympy.Add(*ending)


def _check_states(model: Model, measure: Measure) -> None:
    if len(measure.states) != (1 if measure.kind == "sojourn" else 2):
        usage = "sojourn[S1]" if measure.kind == "sojourn" else f"{measure.kind}[S1, S2]"
        raise InputError(f"{measure.kind} is written as in {usage}.")
    for name in (*measure.states, *measure.via):
        if name not in model.scope.states:
            hint = suggestion(name, model.states)
            raise InputError(f"{measure.kind}[...] takes states, and '{name}' is not one.{hint}")


def _check_source(process: ClockGraph, measure: Measure) -> None:
    source = measure.states[0]
    node = process.nodes[source,]
    entered = any(x.target == (source,) for other in process.nodes.values() for x in other.steps)
    # Where one clock alone ends the stay, its age does not bear on where the system goes.
    ageless = measure.kind == "p" and len({step.clock for step in node.steps}) == 1
    if entered and source not in fresh_entries(process) and not (ageless and not measure.via):
        asked = source if measure.kind == "sojourn" else f"{source}, ..."
        raise InputError(
            f"{source} is not a regeneration state: it is always entered with "
            f"{' or '.join(sorted(node.clocks))} already running, so {measure.kind}[{asked}] "
            f"depends on the past. Start from a regeneration state, with `via {source}`."
        )


def _check_path(model: Model, process: ClockGraph, measure: Measure) -> None:
    source, target = measure.states
    for state, following in pairwise((source, *measure.via)):
        steps = [step for step in process.nodes[state,].steps if step.target == (following,)]
        if steps and not any(step.kept for step in steps):
            raise InputError(
                f"No clock keeps running from {state} to {following}, so {following} is a "
                "regeneration and cannot follow `via`."
            )
    if measure.via or any(arrow[:2] == (source, target) for arrow in model.diagram.transitions):
        return
    # Some papers drop the superscript, so a bare 0 could be taken for the sum over all paths.
    paths: list[Key] = [(source,)]
    seen = {source}
    for path in paths:
        for step in process.nodes[path[-1:]].steps:
            if step.target == (target,) and len(path) > 1:
                raise InputError(
                    f"No arrow leads from {source} straight to {target}. Name the states on the "
                    f"way, as in {measure.kind}[{source}, {target} via {', '.join(path[1:])}]."
                )
            if step.kept and step.target[0] not in seen:
                seen.add(step.target[0])
                paths.append(path + step.target)


def kernel_form(model: Model, measure: Measure) -> Combination:
    """A mean time or a long-run measure as N / D in the atoms `p`, `m` and `sojourn`.

    An entry that is certain is written as 1. Raises `UnsupportedError` where there is no such form.
    """
    if measure.domain is not Domain.LONG_RUN:
        raise UnsupportedError("Only mean times and long-run measures have a kernel form.")
    try:
        with replace(limits.current(), terms=_MOST_TERMS):
            if statistic_of(measure) is Statistic.MEAN:
                return _mean_time_form(model, absorbing_states(model, measure))
            return _long_run_form(model, measure)
    except LimitError as error:
        if error.limit != "terms":
            raise
        raise UnsupportedError("The kernel form is too long to be of use.") from None


def _mean_time_form(model: Model, targets: frozenset[str]) -> Combination:
    chain = _SymbolicChain(describe(model, targets))
    successors = {**chain.successors, **dict.fromkeys(targets, ())}
    if not chain.rows or leading_to(successors, targets) != successors.keys():
        raise UnsupportedError("The mean time is 0 or infinite, so it has no kernel form.")
    visits, denominator = chain.visits(list(chain.rows), model.initial)
    earned = chain.earned(_in_factors(visits), Reward(chain.everywhere))
    return chain.quotient(earned, _expanded(denominator))


def _long_run_form(model: Model, measure: Measure) -> Combination:
    ratio = rewards_per_failure(model, measure)
    if not (ratio or is_rate(measure)):
        raise UnsupportedError(f"{measure.kind} has no kernel form.")
    chain = _SymbolicChain(describe(model))
    recurrent, *others = closed_classes(chain.successors)
    if others or not chain.successors[recurrent[0]]:
        raise UnsupportedError("The kernel form needs one closed class, in which states recur.")
    visits = chain.stationary([state for state in chain.rows if state in recurrent])
    earned, per = ratio or (reward_of(model, measure), Reward(chain.everywhere))
    denominator = chain.earned(visits, per)
    if denominator == 0:
        raise UnsupportedError(f"Failures do not recur, so {measure.kind} has no kernel form.")
    return chain.quotient(chain.earned(visits, earned), denominator)


class _SymbolicChain:
    """The embedded chain with an atom for each entry."""

    def __init__(self, rows: Mapping[str, Regeneration]) -> None:
        if len(rows) > _MOST_STATES:
            raise UnsupportedError("There are too many regeneration states for a kernel form.")
        self.rows = rows
        self.parts: dict[sympy.Expr, Solution] = {}
        self.moves: dict[str, dict[str, sympy.Expr]] = {state: {} for state in rows}
        for state, row in rows.items():
            for entry in row.entries:
                if entry.regenerates:
                    moves = self.moves[state]
                    moves[entry.target] = moves.get(entry.target, 0) + self._term("p", entry)
        self.successors: dict[str, Collection[str]] = {**self.moves}
        reached = (entry.path[-1] for row in rows.values() for entry in row.entries)
        self.everywhere = dict.fromkeys(reached, sympy.S.One)

    def _term(self, kind: str, entry: PathEntry) -> sympy.Expr:
        value = entry.probability if kind == "p" else entry.mean
        siblings = self.rows[entry.source].entries
        shared = sum((x.path, x.target) == (entry.path, entry.target) for x in siblings) > 1
        # An atom would stand for both ways of entering the target: afresh, and not.
        if shared or (kind == "p" and value == 1):
            return value.to_sympy()
        self.parts[entry.atom(kind)] = value
        return entry.atom(kind)

    def visits(
        self, states: list[str], first: Mapping[str, sympy.Expr]
    ) -> tuple[dict[str, RationalFunction], RationalFunction]:
        """The solution of x_j = first_j + sum of x_i p_ij, over one denominator."""
        field = Field.of(
            [*first.values(), *(p for row in self.moves.values() for p in row.values())]
        )
        rows = [
            {
                i: entry
                for i, source in enumerate(states)
                if (entry := field(int(source == target) - self.moves[source].get(target, 0)))
            }
            for target in states
        ]
        solution = solve_linear(rows, [field(first.get(state, 0)) for state in states])
        numerators, denominator = common_denominator(field, dict(enumerate(solution)))
        # The denominator is a minor of I - P, so it should begin with +1.
        side = -1 if denominator(*[0] * field.ring.nvars()) < 0 else 1
        counts = {states[i]: field.element(side * x) for i, x in numerators.items()}
        return counts, field.element(side * denominator)

    def stationary(self, states: list[str]) -> dict[str, sympy.Expr]:
        """The visits between two visits to one state, which is chosen to make them shortest."""
        if len(states) == 1:
            return {states[0]: sympy.S.One}
        choices = {
            reference: self.visits([x for x in states if x != reference], self.moves[reference])
            for reference in states[:_MOST_REFERENCES_TRIED]
        }
        reference = min(choices, key=lambda x: _length(*choices[x]))
        visits, scale = choices[reference]
        return {reference: _expanded(scale), **_in_factors(visits)}

    def earned(self, visits: Mapping[str, sympy.Expr], reward: Reward) -> sympy.Expr:
        """What is earned in so many periods from each state."""
        terms = []
        for state, count in visits.items():
            row = self.rows[state]
            firings = [
                gain * self._term("p", entry)
                for entry in row.entries
                if (gain := reward.arcs.get((entry.path[-1], entry.target)))
            ]
            terms.append(count * (self._time(row, reward.states) + sympy.Add(*firings)))
        return sympy.Add(*terms)

    def _time(self, row: Regeneration, gains: Mapping[str, sympy.Expr]) -> sympy.Expr:
        """The time on a path's last state is the m of the paths that go on, less its own m."""
        if not any(entry.via and entry.path[-1] in gains for entry in row.entries):
            if row.state not in gains or row.sojourn is None:
                return sympy.S.Zero
            atom = MeasureAtom(Measure("sojourn", (row.state,)))
            self.parts[atom] = row.sojourn
            return gains[row.state] * atom
        terms = []
        for entry in row.entries:
            onward = 0 if entry.regenerates else gains.get(entry.target, 0)
            if gain := gains.get(entry.path[-1], 0) - onward:
                terms.append(gain * self._term("m", entry))
        return sympy.Add(*terms)

    def quotient(self, numerator: sympy.Expr, denominator: sympy.Expr) -> Combination:
        expr = numerator / denominator
        used = expr.atoms(MeasureAtom)
        return Combination(expr, {atom: x for atom, x in self.parts.items() if atom in used})


def _from_one(product: sympy.Expr) -> sympy.Expr:
    """A product with each factor p - 1 turned into 1 - p."""
    side, factors = 1, []
    for factor in sympy.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base.is_Add and base.as_coeff_Add()[0].is_negative:
            side, factor = side * (-1) ** power, (-base) ** power
        factors.append(factor)
    return sympy.Mul(side, *factors)


def _in_factors(visits: Mapping[str, RationalFunction]) -> dict[str, sympy.Expr]:
    return {state: _from_one(count.to_sympy()) for state, count in visits.items()}


def _expanded(polynomial: RationalFunction) -> sympy.Expr:
    return polynomial.field.to_sympy(polynomial.numerator)


def _length(visits: Mapping[str, RationalFunction], scale: RationalFunction) -> int:
    """How many p_ij it takes to write the visits in factors, and their scale in full."""
    written = [scale.numerator, *(p for x in visits.values() for p, _ in x.factors.powers)]
    is_entry = [isinstance(x, MeasureAtom) for x in scale.field.generators]
    return sum(n > 0 for p in written for powers in p.monoms() for n in compress(powers, is_entry))
