"""The diagram of a model that lists its states: by transitions, equations or a matrix."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import sympy

from symrel import limits
from symrel.errors import InputError, suggestion
from symrel.model.diagram import Diagram, Transition, merged
from symrel.notation.names import natural_order
from symrel.notation.scope import Scope
from symrel.readers.equations import declared_system
from symrel.readers.matrix import declared_matrix
from symrel.readers.reading import Reading
from symrel.readers.transitions import read_transitions, state_name
from symrel.words import listed


def read_diagram(
    reading: Reading, key: str, scope: Scope, definitions: Mapping[str, sympy.Expr]
) -> Diagram:
    """States, arrows and the start, from the dynamics under `key`. Every state is up as yet."""
    declared = _declared_states(reading)
    named: list[str] = []
    arrows: list[Transition] = []
    printed_start: Mapping[str, sympy.Expr] = {}
    if key == "transitions":
        named, arrows = read_transitions(reading, scope)
    elif key == "matrix":
        arrows = declared_matrix(reading, scope, declared, definitions)
    elif found := declared_system(reading, replace(scope, states=declared), definitions):
        system, arrows = found
        named, printed_start = list(system.states), system.initial
    if not (declared or named):
        if not reading.faults:
            reading.fault(f"{key} is empty.", key)
        reading.finish()

    if declared:
        for state in sorted(set(named) - set(declared), key=natural_order):
            reading.fault(f"{state} is not among the states.{suggestion(state, declared)}", key)
    states = tuple(dict.fromkeys([*declared, *_in_order(named)]))
    limits.require("states", len(states), f"A model of {len(states)} states")
    if reading.choice(["continue", "restart"], "clocks") == "restart":
        arrows = [arrow._replace(restart=True) for arrow in arrows]
    default = {state: p for state, p in printed_start.items() if p != 0}
    return Diagram(
        states=states,
        transitions=merged(arrows),
        initial=_initial(reading, scope, states, default, first=(declared or named)[0]),
        sets={"up": frozenset(states), "down": frozenset()},
        has_hazard_labels=key == "transitions" and "(x)" in str(reading.get(key)),
    )


def _declared_states(reading: Reading) -> list[str]:
    states: dict[str, None] = {}
    for index, written in enumerate(reading.items("states")):
        with reading.at("states", index, about="states"):
            if (state := state_name(written)) in states:
                raise InputError(f"{state} is listed twice.")
            states[state] = None
    return list(states)


def _in_order(states: list[str]) -> list[str]:
    """Numbered states by their numbers; others as they were first named."""
    numbered = len({re.sub(r"\d+", "0", state) for state in states}) == 1
    return sorted(states, key=natural_order) if numbered else states


def _initial(
    reading: Reading,
    scope: Scope,
    states: tuple[str, ...],
    printed: Mapping[str, sympy.Expr],
    first: str,
) -> Mapping[str, sympy.Expr]:
    written = reading.get("initial")
    initial = {}
    if written is None:
        initial = dict(printed)
    elif isinstance(written, Mapping):
        for key in written:
            with reading.at("initial", key, about="initial"):
                if (p := reading.expression(scope, "initial", key)) is not None:
                    initial[state_name(key)] = p
    else:
        with reading.at("initial", about="initial"):
            items = [written] if isinstance(written, tuple) else reading.items("initial")
            if len(items) != 1:
                raise InputError('Give one state, or a table such as { S0 = "p", S1 = "1 - p" }.')
            initial[state_name(items[0])] = sympy.S.One
    if written is not None and printed and printed != initial:
        start = listed(list(printed))
        reading.fault(f"initial differs from the equations, which start in {start}.", "initial")
    for state in initial.keys() - set(states):
        reading.fault(f"initial: {state} is not a state.{suggestion(state, states)}", "initial")
        del initial[state]
    return initial or {first: sympy.S.One}
