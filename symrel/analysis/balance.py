"""A measure as a ratio of sums over the solution of balance equations."""

from __future__ import annotations

from dataclasses import replace

import sympy

from symrel.algebra.rational import RationalFunction, add_all
from symrel.derivation.graph import leading_to
from symrel.derivation.kernel import Detail, Kernel, Period
from symrel.derivation.markov import markov_kernel, with_absorbing
from symrel.derivation.regeneration import build_kernel
from symrel.derivation.solve import reward_of, targets_of
from symrel.errors import UnsupportedError
from symrel.formula.forms.form import Balance, Flows
from symrel.model.diagram import Reward
from symrel.model.model import Model
from symrel.notation.atoms import Domain, Measure
from symrel.notation.names import s
from symrel.notation.vocabulary import RATE_KINDS

MOST_STATES = 64
"""The steps of a larger model would fill pages."""

_PASSAGES = ("mtsf", "mean_time", "reliability")
_CYCLES = {"mut": "availability", "mdt": "unavailability", "mtbf": None}


def balance_of(model: Model, measure: Measure) -> Balance | None:
    """None unless the model is small, starts in one state, and, in the long run, returns to it.

    Each period of the kernel is scaled to unit length, so that its moves are rates whatever the
    laws, and r_j is the time spent in periods that begin in j, relative to the start.
    """
    kind, is_transform = measure.kind, measure.domain is Domain.LAPLACE
    if kind not in (*_PASSAGES, *RATE_KINDS, *_CYCLES) or (measure.domain and not is_transform):
        return None
    absorbing = targets_of(model, measure) if kind in _PASSAGES else frozenset()
    at = model.value_of(s) if is_transform else sympy.S.Zero
    if (kernel := _kernel(model, absorbing, at)) is None:
        return None
    periods = {point: period for point, period in kernel.periods.items() if point not in absorbing}
    start, *others = kernel.initial
    if others or start not in periods or len(periods) > MOST_STATES:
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

    def gains(kind: str | None) -> dict[str, RationalFunction]:
        if kind is None:
            return dict.fromkeys(points, kernel.field(1))
        reward = reward_of(model, replace(measure, kind=kind))
        return {point: _earned(periods[point], reward, zero) / lengths[point] for point in points}

    if kind in _PASSAGES:
        return Balance(flows, gains(None))
    if kind in _CYCLES:
        return Balance(flows, gains(_CYCLES[kind]), gains("failure_frequency"))
    return Balance(flows, gains(kind), dict.fromkeys(points, discount or kernel.field(1)))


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
