"""Growing a state space from a start state and a successor function."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from symrel import limits, progress

State = TypeVar("State", bound=Hashable)
Label = TypeVar("Label")


def explore(
    start: State, successors: Callable[[State], Iterable[tuple[State, Label]]]
) -> tuple[list[State], list[tuple[int, int, Label]]]:
    """The states that can be reached, nearest first, and the moves between their indices."""
    states, index, moves = [start], {start: 0}, []
    for source, state in enumerate(states):
        for successor, label in successors(state):
            if successor not in index:
                index[successor] = len(states)
                states.append(successor)
                limits.require("states", len(states), "The number of generated states")
            moves.append((source, index[successor], label))
        if source % 1000 == 999:
            progress.report("generating states", source + 1, len(states))
    return states, moves


def distinct(names: Sequence[str]) -> list[str]:
    """The names, with a suffix on each that repeats an earlier one."""
    taken, result = set(names), dict[str, None]()
    for name in names:
        unique, number = name, 1
        while unique in result or (number > 1 and unique in taken):
            number += 1
            unique = f"{name}_v{number}"
        result[unique] = None
    return list(result)
