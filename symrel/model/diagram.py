"""The state transition diagram."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import sympy


class Transition(NamedTuple):
    """An arrow of the diagram.

    Without a `law`, `weight` is a rate, which may vary with calendar time t. With one, the arrow
    is taken with probability `weight` when that law's clock fires in `source`.
    """

    source: str
    target: str
    weight: sympy.Expr
    law: str | None = None
    restart: bool = False
    """Whether every clock starts afresh in `target`."""
    line: int | None = None


@dataclass(frozen=True)
class Reward:
    """What is earned per unit time in each state, and per firing of each arrow."""

    states: Mapping[str, sympy.Expr] = field(default_factory=dict)
    arcs: Mapping[tuple[str, str], sympy.Expr] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagram:
    """States and arrows as they were declared: defined names kept, no value substituted."""

    states: tuple[str, ...]
    transitions: tuple[Transition, ...]
    initial: Mapping[str, sympy.Expr]
    sets: Mapping[str, frozenset[str]]
    """`up` and `down` are always among them."""
    rewards: Mapping[str, Reward] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)

    @property
    def diagram(self) -> Diagram:
        return self

    @property
    def set_names(self) -> Collection[str]:
        return self.sets.keys()

    @property
    def reward_names(self) -> Collection[str]:
        return self.rewards.keys()

    @property
    def expressions(self) -> set[sympy.Expr]:
        rewards = self.rewards.values()
        return {
            *(transition.weight for transition in self.transitions),
            *self.initial.values(),
            *(gain for r in rewards for gain in (*r.states.values(), *r.arcs.values())),
        }


class Dynamics(Protocol):
    """A diagram, or a description from which one is generated when it is first needed."""

    @property
    def diagram(self) -> Diagram: ...

    @property
    def set_names(self) -> Collection[str]: ...

    @property
    def reward_names(self) -> Collection[str]: ...

    @property
    def expressions(self) -> set[sympy.Expr]:
        """Every rate, probability and reward as written."""
