"""Every measure as a reward, earned in a model in which some states may absorb."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import sympy

from symrel.errors import InputError, UnsupportedError
from symrel.model.diagram import Reward
from symrel.model.model import Model
from symrel.notation.atoms import Measure
from symrel.numeric.chain import Arrow, Chain, explore

TAKEN = "taken"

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


def step_chain(model: Model, measure: Measure) -> Chain:
    """The path of `p`, `m`, `Q` or `sojourn`, from a fresh start in its first state.

    Node 0 is that state. The chain ends in the state `TAKEN` if the path is followed to its end,
    and in another if it is left.
    """
    path = [measure.states[0], *measure.via]
    for name in (*measure.states, *measure.via):
        if name not in model.scope.states:
            raise InputError(f"{measure.kind}[...] takes states, and '{name}' is not one.")
    leaving = {state: [a for a in model.transitions if a.source == state] for state in path}
    running = {state: {a.law for a in leaving[state] if a.law} for state in path}

    def successors(place: int | str) -> Iterator[tuple[int | str, Arrow]]:
        if isinstance(place, str):
            return
        for source, target, weight, law, restart, _ in leaving[path[place]]:
            following: int | str = "left"
            if place + 1 == len(path):
                following = TAKEN if target == measure.states[-1] else following
            elif target == path[place + 1] and running[source] & running[target] - {law}:
                following = following if restart else place + 1
            yield following, Arrow(0, weight, (source, target), law)

    start: dict[int | str, sympy.Expr] = {0: sympy.S.One}
    return explore(start, successors, str, model.laws)
