"""Where a text has two readings that people might mean, the reader says which it took."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

_Reading = TypeVar("_Reading")


class _Doubt(NamedTuple):
    sentence: str
    given: tuple[Hashable, ...] = ()
    unless: Hashable = None


class Marks:
    """What the texts of one file or claim have held so far: names, letters and spellings."""

    def __init__(self) -> None:
        self.seen: set[Hashable] = set()
        self.awaited: defaultdict[Hashable, dict[_Doubt, None]] = defaultdict(dict)
        """The doubts that a mark would raise."""


class _Record:
    """What has been assumed so far. Later texts may raise a doubt, or settle one."""

    def __init__(self, marks: Marks) -> None:
        self.sentences: list[str] = []
        self._marks = marks
        self._settled_by: defaultdict[Hashable, list[str]] = defaultdict(list)

    def add(self, doubt: _Doubt) -> None:
        seen = self._marks.seen
        if missing := [mark for mark in doubt.given if mark not in seen]:
            self._marks.awaited[missing[0]][doubt] = None
        elif doubt.unless not in seen and doubt.sentence not in self.sentences:
            self.sentences.append(doubt.sentence)
            self._settled_by[doubt.unless].append(doubt.sentence)

    def see(self, mark: Hashable) -> None:
        self._marks.seen.add(mark)
        for sentence in self._settled_by.pop(mark, ()):
            self.sentences.remove(sentence)
        for doubt in self._marks.awaited.get(mark, ()):
            self.add(doubt)


_record: ContextVar[_Record | Notes | None] = ContextVar("assumptions", default=None)


def assume(sentence: str) -> None:
    """Tell whoever is recording which reading was taken, and how to write the other."""
    if record := _record.get():
        record.add(_Doubt(sentence))


@contextmanager
def recording(marks: Marks | None = None) -> Iterator[list[str]]:
    """The assumptions made inside the block, each once and in order.

    Blocks that share their `marks` are about one file or claim: φ in one and ϕ in the next warns.
    """
    record = _Record(marks or Marks())
    token = _record.set(record)
    try:
        yield record.sentences
    finally:
        _record.reset(token)


class Notes:
    """The assumptions about one text, held back so that an abandoned reading leaves none."""

    def __init__(self) -> None:
        self._doubts: dict[_Doubt, None] = {}
        self._marks: dict[Hashable, None] = {}

    def assume(
        self, sentence: str, *, given: Iterable[Hashable] = (), unless: Hashable = None
    ) -> None:
        """Say it if texts of the recording bear all the marks `given`, and none bears `unless`."""
        self.add(_Doubt(sentence, tuple(given), unless))

    def add(self, doubt: _Doubt) -> None:
        self._doubts[doubt] = None

    def see(self, mark: Hashable) -> None:
        """Note something that the text holds, such as a name or a spelling."""
        self._marks[mark] = None

    def report(self) -> None:
        """Pass everything on, once the text has been read."""
        if record := _record.get():
            for mark in self._marks:
                record.see(mark)
            for doubt in self._doubts:
                record.add(doubt)


def with_notes(read: Callable[[], _Reading]) -> tuple[_Reading, Notes]:
    """A reading and its assumptions, which can then be reported each time that it is used."""
    token = _record.set(notes := Notes())
    try:
        return read(), notes
    finally:
        _record.reset(token)
