"""FLINT's operations under the limits on terms and seconds."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import flint

from symrel import limits

_deadline: ContextVar[float | None] = ContextVar("deadline", default=None)


@contextmanager
def time_limit() -> Iterator[None]:
    """Start the clock of the limit on seconds, unless it is running already."""
    end = time.monotonic() + limits.current().seconds
    token = _deadline.set(min(end, _deadline.get() or end))
    try:
        yield
    finally:
        _deadline.reset(token)


def checkpoint() -> None:
    """Stop here if the time is up."""
    end = _deadline.get()
    if end is not None and time.monotonic() > end:
        raise limits.exceeded("seconds", "The derivation")


def solve_modulo(rows: Sequence[Mapping[int, int]], prime: int) -> list[int]:
    size = len(rows)
    matrix, right = flint.nmod_mat(size, size, prime), flint.nmod_mat(size, 1, prime)
    for i, row in enumerate(rows):
        for j, entry in row.items():
            if j == size:
                right[i, 0] = entry
            else:
                matrix[i, j] = entry
    return [int(x) for x in matrix.solve(right).entries()] if size else []
