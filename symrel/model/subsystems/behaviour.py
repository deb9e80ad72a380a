"""What can happen next to a system of components."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import count, islice
from typing import NamedTuple

import sympy

from symrel.errors import UnsupportedError
from symrel.model.subsystems.design import CATASTROPHE, Design, is_law
from symrel.model.subsystems.structure import works


class Condition(NamedTuple):
    """The condition of one subsystem."""

    failed: int = 0
    uncovered: bool = False
    """Whether it is out of service after a failure that was not covered."""
    in_repair: int = 0
    slots: tuple[int, ...] = ()
    """Which of its repair clocks run, where repair follows a law."""


class State(NamedTuple):
    """The condition of each subsystem. After a catastrophe there is none."""

    conditions: tuple[Condition, ...]
    queue: tuple[int, ...] = ()
    """The subsystem of each unit that waits its turn, first come first served."""


class Event(NamedTuple):
    """A rate, or the probability of this outcome when `clock` fires."""

    weight: sympy.Expr
    clock: str | None = None
    is_repair: bool = False


Move = tuple[State, Event]
DESTROYED = State(())


class Behaviour:
    """The successor function of a design whose sizes are all set."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.parts = design.subsystems
        self.start = State((Condition(),) * len(self.parts))
        self._units = [int(part.units) for part in self.parts]
        self._spare = [int(part.units - part.needed) for part in self.parts]
        self._active = [int(part.active) for part in self.parts]
        self._shared = [i for i, part in enumerate(self.parts) if part.repairers is None]
        self._works = cache(lambda up: works(design.works, up))
        self._product = cache(sympy.Mul)

    def working(self, state: State) -> frozenset[str]:
        """The subsystems that are up."""
        return frozenset(
            part.name
            for part, spare, now in zip(self.parts, self._spare, state.conditions, strict=False)
            if now.failed <= spare and not now.uncovered
        )

    def is_up(self, state: State) -> bool:
        return self._works(self.working(state))

    def successors(self, state: State) -> Iterator[Move]:
        return (move for move in self._moves(state) if move[1].weight is not sympy.S.Zero)

    def _moves(self, state: State) -> Iterator[Move]:
        design, catastrophe = self.design, self.design.catastrophe
        if state == DESTROYED:
            if catastrophe and catastrophe.repair is not None:
                event = self._event(CATASTROPHE, "repair", catastrophe.repair)
                yield self.start, event._replace(is_repair=True)
            return
        running = design.runs_when_down or self.is_up(state)
        for i, now in enumerate(state.conditions):
            if now.failed < self._units[i]:
                if running and not now.uncovered:
                    yield from self._failures(state, i)
                elif is_law(self.parts[i].failure) and not now.uncovered:
                    raise UnsupportedError(
                        f"The life of {self.parts[i].name} follows a law, and would have to pause "
                        'while the system is down. Use when_down = "run", or a failure rate.'
                    )
        for i in range(len(self.parts)):
            yield from self._restorations(state, i)
        if running and design.common_cause != 0:
            struck = state
            for i in range(len(self.parts)):
                struck = self._failing(struck, i, self._units[i] - state.conditions[i].failed)
            if struck != state:
                yield self._dispatched(struck), Event(design.common_cause)
        if running and catastrophe:
            yield DESTROYED, Event(catastrophe.failure)

    def _event(
        self, owner: str, key: str, activity: sympy.Expr, *factors: sympy.Expr | int
    ) -> Event:
        if is_law(activity):
            return Event(self._product(*factors), self.design.clocks[owner, key, 0][0])
        return Event(self._product(activity, *factors))

    def _failures(self, state: State, i: int) -> Iterator[Move]:
        part, failed = self.parts[i], state.conditions[i].failed
        good = self._units[i] - failed
        active = min(good, self._active[i])
        standby = good - active

        def losing(number: int, uncovered: bool = False) -> State:
            return self._dispatched(self._failing(state, i, number, uncovered))

        def failure(*probability: sympy.Expr) -> Event:
            return self._event(part.name, "failure", part.failure, active, *probability)

        covered = part.coverage if failed < self._spare[i] else sympy.S.One
        if standby and part.switching != 1:
            # Standby units are tried in turn until one starts or none is left.
            for lost in range(standby + 1):
                starts = part.switching if lost < standby else sympy.S.One
                yield losing(1 + lost), failure(covered, (1 - part.switching) ** lost, starts)
        else:
            yield losing(1), failure(covered)
        if covered != 1:
            yield losing(1, uncovered=True), failure(1 - covered)
        if standby and part.standby_failure != 0:
            yield losing(1), Event(self._product(standby, part.standby_failure))
        if part.common_cause != 0:
            yield losing(good), Event(part.common_cause)

    def _restorations(self, state: State, i: int) -> Iterator[Move]:
        part, now = self.parts[i], state.conditions[i]
        if now.uncovered and part.recovery is not None:
            recovered = self._changed(state, i, now._replace(uncovered=False), arriving=1)
            yield self._dispatched(recovered), self._event(part.name, "recovery", part.recovery)
        if not now.in_repair:
            return
        uncovered = now.uncovered and part.recovery is not None
        after = Condition(now.failed - 1, uncovered, now.in_repair - 1)
        for slot in now.slots:
            left = after._replace(slots=tuple(other for other in now.slots if other != slot))
            clock = self.design.clocks[part.name, "repair", slot][0]
            yield self._dispatched(self._changed(state, i, left)), Event(sympy.S.One, clock, True)
        if not now.slots:
            rate = self._product(now.in_repair, part.repair)
            yield self._dispatched(self._changed(state, i, after)), Event(rate, is_repair=True)

    def _failing(self, state: State, i: int, number: int, uncovered: bool = False) -> State:
        now = state.conditions[i]
        after = now._replace(failed=now.failed + number, uncovered=uncovered or now.uncovered)
        hidden = uncovered and self.parts[i].recovery is not None
        return self._changed(state, i, after, arriving=number - hidden)

    def _changed(self, state: State, i: int, now: Condition, arriving: int = 0) -> State:
        part = self.parts[i]
        queues = self.design.first_come and part.repairers is None and part.repair is not None
        conditions = (*state.conditions[:i], now, *state.conditions[i + 1 :])
        return State(conditions, state.queue + (i,) * (arriving if queues else 0))

    def _dispatched(self, state: State) -> State:
        """The state once every repairer who can work has been given a unit."""
        conditions, queue = list(state.conditions), state.queue
        free = int(self.design.repairers)
        started: tuple[int, ...] = ()
        if self.design.first_come:
            free -= sum(conditions[i].in_repair for i in self._shared)
            started, queue = queue[:free], queue[free:]
        for i, (part, now) in enumerate(zip(self.parts, conditions, strict=True)):
            if not now.failed or part.repair is None:
                continue
            # A unit whose failure was not covered is found when the recovery ends.
            known = now.failed - (now.uncovered and part.recovery is not None)
            if part.repairers is not None:
                in_repair = min(known, part.repairers.p)
            elif self.design.first_come:
                in_repair = now.in_repair + started.count(i)
            else:
                in_repair = min(known, free)
                free -= in_repair
            if in_repair != now.in_repair:
                conditions[i] = now._replace(
                    in_repair=in_repair, slots=self._slots(i, now, in_repair)
                )
        return State(tuple(conditions), queue)

    def _slots(self, i: int, now: Condition, in_repair: int) -> tuple[int, ...]:
        """The clocks that run. Their order is kept only where pre-emption stops the youngest."""
        if not is_law(self.parts[i].repair):
            return ()
        idle = (slot for slot in count() if slot not in now.slots)
        slots = (*now.slots, *islice(idle, in_repair))[:in_repair]
        may_be_preempted = i in self._shared[1:] and not self.design.first_come
        return slots if may_be_preempted else tuple(sorted(slots))
