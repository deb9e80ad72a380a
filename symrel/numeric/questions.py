"""Every measure as a reward, earned in a model in which some states may absorb."""

from __future__ import annotations

from collections.abc import Iterable

import sympy

from symrel.errors import UnsupportedError
from symrel.model.diagram import Reward
from symrel.model.model import Model
from symrel.notation.atoms import Measure

EMBEDDED = ("p", "m", "Q", "sojourn")
"""The kinds that describe one step between regenerations."""

SURVIVAL = ("reliability", "mtsf", "mtsf_variance", "mean_time")
"""The kinds that measure the time before a set of states is entered."""


def absorbing_states(model: Model, measure: Measure) -> frozenset[str]:
    """The states at which a first-passage measure stops the process."""
    if measure.kind in (*SURVIVAL, "reach"):
        return model.members(measure.states or ["down"])
    return frozenset()


def reward_of(model: Model, measure: Measure) -> Reward:
    """The reward whose rate, limit or total is the measure."""
    up, down = model.sets["up"], model.sets["down"]
    if measure.kind in SURVIVAL:
        return _time_in(set(model.states) - absorbing_states(model, measure))
    match measure.kind:
        case "availability":
            return _time_in(up)
        case "unavailability":
            return _time_in(down)
        case "reach":
            return _time_in(absorbing_states(model, measure))
        case "failure_frequency":
            return model.reward(Measure("freq", arcs=(("up", "down"),)))
        case "P" | "freq" | "reward":
            return model.reward(measure)
    raise UnsupportedError(f"The measure {measure.kind} is not the value of a reward.")


def long_run_ratio(model: Model, measure: Measure) -> tuple[Reward, Reward] | None:
    """For a mean up, down or cycle time: the time and the failures whose ratio it is."""
    spans = {"mut": model.sets["up"], "mdt": model.sets["down"], "mtbf": model.states}
    if measure.kind not in spans:
        return None
    return _time_in(spans[measure.kind]), reward_of(model, Measure("failure_frequency"))


def _time_in(states: Iterable[str]) -> Reward:
    return Reward(states=dict.fromkeys(states, sympy.S.One))
