"""The process in which Storm reads a PRISM or JANI file: a JSON request in, a JSON answer out.

Storm writes to the console, cannot be interrupted, and may abort on a bad file. In a process of
its own it can do none of that to its caller.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any


def _parse(path: str) -> Any:
    import stormpy

    if path.endswith(".jani"):
        return stormpy.parse_jani_model(path, property_filter=[])[0]
    return stormpy.parse_prism_program(path, prism_compatibility=True)


def _defined(program: Any, values: Mapping[str, str]) -> Any:
    import stormpy

    written = ",".join(f"{name}={value}" for name, value in values.items())
    return stormpy.instantiate_constants(program, written)[0] if values else program


def _open_constants(program: Any) -> dict[str, str]:
    return {
        c.name: "bool" if c.type.is_boolean else "int" if c.type.is_integer else "double"
        for c in program.constants
        if not c.defined
    }


def _trial_values(program: Any) -> dict[str, str]:
    """Values that suit a count, a rate and a probability alike in all but odd models."""
    by_type = {"bool": "true", "int": "3", "double": "1/17"}
    return {name: by_type[kind] for name, kind in _open_constants(program).items()}


def _constants(program: Any) -> dict[str, dict[str, Any]]:
    """The type of each undefined constant, and whether the states depend on it."""
    types = _open_constants(program)

    def is_size(name: str) -> bool:
        if program.undefined_constants_are_graph_preserving:
            return False
        others = {x: value for x, value in _trial_values(program).items() if x != name}
        try:
            return not _defined(program, others).undefined_constants_are_graph_preserving
        except RuntimeError:
            return True

    return {x: {"type": kind, "size": kind == "bool" or is_size(x)} for x, kind in types.items()}


def _declared_names(program: Any) -> dict[str, list[str]]:
    if hasattr(program, "labels"):
        return {
            "labels": [label.name for label in program.labels],
            "rewards": [reward.name for reward in program.reward_models],
        }
    transient = [x for x in program.global_variables if x.is_transient]
    is_label = {x.name: x.expression_variable.has_boolean_type() for x in transient}
    return {
        "labels": [name for name in is_label if is_label[name]],
        "rewards": [name for name in is_label if not is_label[name]],
    }


class _Functions:
    """The distinct rational functions of a model, as lists of terms."""

    def __init__(self) -> None:
        self.index: dict[str, int] = {}
        self.terms: list[Any] = []

    def __call__(self, function: Any) -> int:
        if (text := str(function)) not in self.index:
            self.index[text] = len(self.terms)
            if function.is_constant():
                self.terms.append([[[str(function.constant_part()), {}]], [["1", {}]]])
            else:
                quotient = function.rational_function()
                self.terms.append([_terms(quotient.numerator), _terms(quotient.denominator)])
        return self.index[text]


def _terms(polynomial: Iterable[Any]) -> list[Any]:
    return [
        [str(term.coeff), {x.name: n for x, n in term.monomial.exponents} if term.monomial else {}]
        for term in polynomial
    ]


def _reward_rates(chain: Any, reward: Any) -> list[Any]:
    """What each state earns per unit time. Storm keeps an action's reward as a mean per jump."""
    rates = [list(reward.state_rewards)] if reward.has_state_rewards else []
    if reward.has_state_action_rewards:
        per_jump = zip(reward.state_action_rewards, chain.exit_rates, strict=True)
        rates.append([gain * rate for gain, rate in per_jump])
    return [sum(rest, first) for first, *rest in zip(*rates, strict=True)]


def _trial_chain(program: Any, most_states: int) -> Any:
    """The chain in floating point, where alone Storm can stop early and list every variable."""
    import stormpy
    from stormpy import developer

    bounded = developer.ExplicitModelBuilderOptions[float]()
    bounded.exploration_state_limit = most_states + 1
    options = stormpy.BuilderOptions()
    options.set_build_state_valuations()
    try:
        description = developer.SymbolicModelDescription(_defined(program, _trial_values(program)))
        make_builder = developer.make_explicit_model_builder[float]
        return make_builder(description, options, None, bounded).build()
    except RuntimeError:
        return None  # the trial values may be at fault; if they are not, the real build will say


def _variables(chain: Any, state: int) -> str:
    values = json.loads(str(chain.state_valuations.to_json(state))) or {}
    return ", ".join(f"{name}={json.dumps(value)}" for name, value in values.items())


def _build(program: Any, most_states: int) -> dict[str, Any]:
    import stormpy

    trial = _trial_chain(program, most_states)
    if trial is not None and trial.nr_states > most_states:
        return {"states": trial.nr_states}
    chain = stormpy.build_model[stormpy.RationalFunction](program)
    states = range(chain.nr_states)
    # The states are numbered alike unless a trial value made a rate vanish.
    alike = trial is not None and trial.nr_transitions == chain.nr_transitions
    labels = {name: list(chain.labeling.get_states(name)) for name in chain.labeling.get_labels()}
    # Storm gives each state that has no way out a loop of its own making.
    stuck, functions, matrix = set(labels["deadlock"]), _Functions(), chain.transition_matrix
    return {
        "states": len(states),
        "valuations": [_variables(trial, state) for state in states if alike],
        "labels": labels,
        "moves": [
            [state, entry.column, functions(entry.value)]
            for state in states
            if state not in stuck
            for entry in matrix.get_row(state)
        ],
        "rewards": {
            name: [functions(rate) for rate in _reward_rates(chain, reward)]
            for name, reward in chain.reward_models.items()
        },
        "functions": functions.terms,
    }


def answer(request: Mapping[str, Any]) -> dict[str, Any]:
    """What a file declares, and its chain if the request gives every size."""
    program = _parse(request["path"])
    result = {"type": program.model_type.name, **_declared_names(program)}
    if result["type"] != "CTMC":
        return result
    result["constants"] = constants = _constants(program)
    if any(about["size"] and x not in request["values"] for x, about in constants.items()):
        return result
    try:
        result["chain"] = _build(_defined(program, request["values"]), request["most_states"])
    except RuntimeError:
        if constants.keys() <= request["values"].keys():
            raise
        # Storm keeps a constant open only where rates are rational in it.
        result["needs_every_constant"] = True
    return result


if __name__ == "__main__":
    try:
        reply = answer(json.load(sys.stdin))
    except RuntimeError as error:
        reply = {"error": str(error)}
    Path(sys.argv[1]).write_text(json.dumps(reply), encoding="utf-8")
