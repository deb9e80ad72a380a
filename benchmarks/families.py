"""The Markov chains that are timed. Each starts with nothing failed."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

Arrows = Iterator[tuple[Any, int, str]]
"""The arrows out of a state: target, multiple and parameter."""


@dataclass(frozen=True)
class Chain:
    """States 0, 1, ... with arrows (source, target, rate), in a spelling that every tool reads."""

    size: int
    arrows: list[tuple[int, int, str]]
    down: frozenset[int]
    parameters: list[str]

    def model_file(self) -> str:
        """The chain as symrel reads it."""
        down = ", ".join(f'"S{state}"' for state in sorted(self.down))
        lines = "".join(f"S{a} -> S{b} : {rate}\n" for a, b, rate in self.arrows)
        return f"down = [{down}]\ntransitions = '''\n{lines}'''\n"


def family(name: str) -> Chain:
    """The chain with a name such as `crew(50)`."""
    kind, _, size = name.rstrip(")").partition("(")
    sized = {f.__name__: f for f in (crew, priority, grid, ladder, tandem, independent)}
    return mangla() if kind == "mangla" else sized[kind](int(size))


def _grow(
    start: Hashable, arrows: Callable[[Any], Arrows], is_down: Callable[[Any], bool]
) -> Chain:
    states, index, found, parameters = [start], {start: 0}, [], set()
    for state in states:
        for target, multiple, parameter in arrows(state):
            if multiple:
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                found.append((index[state], index[target], f"{multiple}*{parameter}"))
                parameters.add(parameter)
    down = frozenset(index[state] for state in states if is_down(state))
    return Chain(len(states), found, down, sorted(parameters))


def mangla() -> Chain:
    """The bundled model of that name."""
    import symrel

    model = symrel.load("mangla")
    index = {state: i for i, state in enumerate(model.states)}
    names = {str(arrow.weight) for arrow in model.transitions}
    # Some peers keep `beta` for the function.
    renamed = {name: name.replace("alpha", "l").replace("beta", "m") for name in names}
    arrows = [
        (index[x.source], index[x.target], f"1*{renamed[str(x.weight)]}") for x in model.transitions
    ]
    down = frozenset(index[state] for state in model.sets["down"])
    return Chain(len(index), arrows, down, sorted(renamed.values()))


def crew(n: int) -> Chain:
    """n like units in parallel, and two repairers."""

    def arrows(failed: int) -> Arrows:
        yield failed + 1, n - failed, "l"
        yield failed - 1, min(failed, 2), "m"

    return _grow(0, arrows, lambda failed: failed == n)


def priority(n: int) -> Chain:
    """n different units in parallel. One repairer works on the lowest failed index."""

    def arrows(failed: frozenset[int]) -> Arrows:
        for unit in range(n):
            if unit not in failed:
                yield failed | {unit}, 1, f"l{unit}"
            elif unit == min(failed):
                yield failed - {unit}, 1, f"m{unit}"

    return _grow(frozenset(), arrows, lambda failed: len(failed) == n)


def independent(n: int) -> Chain:
    """n different units in parallel, each with its own repairer."""

    def arrows(failed: frozenset[int]) -> Arrows:
        for unit in range(n):
            yield failed ^ {unit}, 1, f"m{unit}" if unit in failed else f"l{unit}"

    return _grow(frozenset(), arrows, lambda failed: len(failed) == n)


def grid(n: int) -> Chain:
    """Two groups of n in series. One repairer prefers the first, unless the second is down."""

    def arrows(failed: tuple[int, int]) -> Arrows:
        a, b = failed
        if n not in failed:
            yield (a + 1, b), n - a, "l1"
            yield (a, b + 1), n - b, "l2"
        if b == n or a == 0:
            yield (a, b - 1), min(b, 1), "m2"
        else:
            yield (a - 1, b), 1, "m1"

    return _grow((0, 0), arrows, lambda failed: n in failed)


def ladder(n: int) -> Chain:
    """n like units in parallel, and one repairer whose work has three phases."""

    def arrows(state: tuple[int, int]) -> Arrows:
        failed, phase = state
        yield (failed + 1, phase), n - failed, "l"
        if failed:
            yield (failed, phase + 1) if phase < 2 else (failed - 1, 0), 3, "m"

    return _grow((0, 0), arrows, lambda state: state[0] == n)


def tandem(n: int) -> Chain:
    """Two queues of capacity n in series. The system is down while the first is full."""

    def arrows(queues: tuple[int, int]) -> Arrows:
        a, b = queues
        yield (a + 1, b), a < n and 1, "l"
        yield (a - 1, b + 1), a > 0 and b < n and 1, "m1"
        yield (a, b - 1), b > 0 and 1, "m2"

    return _grow((0, 0), arrows, lambda queues: queues[0] == n)
