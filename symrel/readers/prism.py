"""Continuous-time Markov chains in PRISM or JANI files, which Storm reads."""

from __future__ import annotations

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import sympy

from symrel import limits
from symrel.errors import Fault, InputError, MissingExtraError, ModelError, UnsupportedError
from symrel.model.diagram import Diagram, Dynamics, Quantity, Reward, Transition, unset_sizes
from symrel.model.exploration import distinct
from symrel.model.labels import Labels
from symrel.notation.names import canonical
from symrel.notation.states import read_state
from symrel.notation.writer import plain
from symrel.readers.files import read_text

SUFFIXES = (".prism", ".sm", ".pm", ".nm", ".jani")
_TRUTH = {"true": "true", "1": "true", "false": "false", "0": "false"}


@dataclass(frozen=True, eq=False)
class Program:
    """A PRISM or JANI file, as the dynamics of a model until its sizes are set."""

    path: Path
    labels: Labels

    @cached_property
    def _text(self) -> str:
        return read_text(self.path)

    @cached_property
    def _outline(self) -> Mapping[str, Any]:
        outline = self._ask({})
        if outline["type"] != "CTMC":
            raise UnsupportedError(f"{self.path} is a {outline['type']}; symrel reads only CTMCs.")
        return outline

    @cached_property
    def _names(self) -> dict[str, str]:
        """symrel's name for each undefined constant. Time and the Laplace variable keep t and s."""
        constants = self._outline["constants"]
        own = [f"{x}_" if canonical(x) in ("s", "t") else canonical(x) for x in constants]
        return dict(zip(constants, distinct([name.lstrip("_") for name in own]), strict=True))

    @property
    def sizes(self) -> list[str]:
        """The constants that must be set before Storm can list the states."""
        every = self._outline.get("needs_every_constant")
        constants = self._outline["constants"]
        return [self._names[x] for x, about in constants.items() if about["size"] or every]

    def resized(self, sizes: Mapping[str, sympy.Expr]) -> Dynamics:
        """The diagram, or the program itself while a size is open."""
        values = {}
        for constant, name in self._names.items():
            if name in self.sizes:
                value = self._literal(constant, sizes.get(name, sympy.Symbol(name)))
                if value is None:
                    return self
                values[constant] = value
        reply = self._ask(values) if values else self._outline
        if "chain" not in reply:
            names = ", ".join(self._names[x] for x in self._names if x not in values)
            raise UnsupportedError(f"Storm cannot build {self.path} with {names} left open.")
        diagram, faults = self._all_labels.applied(self._diagram(reply["chain"]))
        if faults:
            raise ModelError(faults)
        return diagram

    def _literal(self, constant: str, value: sympy.Expr) -> str | None:
        kind = self._outline["constants"][constant]["type"]
        if kind == "bool" and str(value) in _TRUTH:
            return _TRUTH[str(value)]
        if value.free_symbols:
            return None
        if kind == "bool" or not (value.is_Integer if kind == "int" else value.is_Rational):
            wanted = {"bool": "true or false", "int": "a whole number", "double": "a fraction"}
            raise ModelError([Fault(f"{constant} must be {wanted[kind]}, not {plain(value)}.")])
        return str(value)

    @property
    def _all_labels(self) -> Labels:
        """With a label `up` or `down`, unless the user has said which states are down."""
        if self.labels.sets.keys() & {"up", "down"}:
            return self.labels
        status = {x: (f"{x}_label",) for x in ("up", "down") if x in self._outline["labels"]}
        return replace(self.labels, sets={**status, **self.labels.sets})

    @property
    def names_failure(self) -> bool:
        """Whether anything says which states are down."""
        return bool(self._all_labels.sets.keys() & {"up", "down"})

    def _diagram(self, chain: Mapping[str, Any]) -> Diagram:
        limits.require("states", chain["states"], f"The number of states of {self.path}")
        if len(chain["labels"]["init"]) != 1:
            raise UnsupportedError(f"{self.path} has several initial states; symrel needs one.")
        states = [f"S{index}" for index in range(chain["states"])]
        functions = [self._polynomial(a) / self._polynomial(b) for a, b in chain["functions"]]
        sets = {
            _set_name(name): frozenset(states[index] for index in chain["labels"].get(name, ()))
            for name in self._outline["labels"]
        }
        return Diagram(
            states=tuple(states),
            transitions=tuple(
                Transition(states[a], states[b], functions[rate]) for a, b, rate in chain["moves"]
            ),
            initial={states[chain["labels"]["init"][0]]: sympy.S.One},
            sets={**sets, "up": frozenset(states), "down": frozenset()},
            rewards={
                _reward_name(name): Reward(
                    {x: functions[i] for x, i in zip(states, rates, strict=False) if functions[i]}
                )
                for name, rates in chain["rewards"].items()
            },
            descriptions=dict(zip(states, chain["valuations"], strict=False)),
        )

    def _polynomial(self, terms: list[tuple[str, dict[str, int]]]) -> sympy.Expr:
        return sympy.Add(
            *(
                sympy.Mul(
                    sympy.Rational(*map(int, coefficient.strip("()").split("/"))),
                    *(sympy.Symbol(self._names[x]) ** n for x, n in powers.items()),
                )
                for coefficient, powers in terms
            )
        )

    def _ask(self, values: Mapping[str, str]) -> Mapping[str, Any]:
        text = self._text
        if find_spec("stormpy") is None:
            raise MissingExtraError("Reading PRISM and JANI files", "prism")
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "model.jani" if self.path.suffix.lower() == ".jani" else "model.sm")
            copy.write_text(text, encoding="utf-8")
            request = {"path": str(copy), "values": values, "most_states": limits.current().states}
            reply = _run_storm(request, Path(folder, "reply.json"))
        if "error" in reply:
            cause = re.sub(r"^\w+Exception: ", "", reply["error"]).replace(
                str(copy), self.path.name
            )
            raise InputError(f"Storm cannot read {self.path}: {cause.strip()}")
        return reply

    @property
    def diagram(self) -> Diagram:
        raise unset_sizes(self.sizes)

    @property
    def is_at_hand(self) -> bool:
        return False

    @property
    def state_names(self) -> Collection[str]:
        return _Numbered()

    @property
    def set_names(self) -> Collection[str]:
        return ["up", "down", *map(_set_name, self._outline["labels"]), *self.labels.sets]

    @property
    def reward_names(self) -> Collection[str]:
        return [*map(_reward_name, self._outline["rewards"]), *self.labels.rewards]

    @property
    def quantities(self) -> Collection[Quantity]:
        open_names = [name for name in self._names.values() if name not in self.sizes]
        return [Quantity(sympy.Symbol(x), "gain", f"The constant {x}") for x in open_names]

    @property
    def clock_names(self) -> Collection[str]:
        return ()

    @property
    def generated_laws(self) -> Mapping[str, sympy.Expr]:
        return {}

    def __str__(self) -> str:
        return f"states that depend on {', '.join(self.sizes)}"


class _Numbered(tuple[str, ...]):
    """The states before they are known: any of S0, S1, ... may be one."""

    def __contains__(self, name: object) -> bool:
        return bool(re.fullmatch(r"S\d+", str(name)))


def _set_name(label: str) -> str:
    return f"{label}_label" if label in ("up", "down") else read_state(label)


def _reward_name(name: str) -> str:
    return read_state(name) if name else "default"


def _run_storm(request: Mapping[str, Any], reply: Path) -> Mapping[str, Any]:
    worker = Path(__file__).with_name("storm_worker.py")
    try:
        # -P keeps the worker's own folder, which holds a toml.py, off its import path.
        done = subprocess.run(
            [sys.executable, "-P", str(worker), str(reply)],
            input=json.dumps(request).encode(),
            capture_output=True,
            timeout=limits.current().seconds,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise limits.exceeded("seconds", "The time that Storm needs for this model") from None
    if not reply.exists():
        said = (done.stdout + done.stderr).decode(errors="replace").strip().splitlines()
        return {"error": said[-1] if said else f"it stopped with status {done.returncode}."}
    answer: Mapping[str, Any] = json.loads(reply.read_text(encoding="utf-8"))
    return answer
