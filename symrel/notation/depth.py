"""Deep expressions end in a refusal, and never in Python's own error."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from symrel.errors import LimitError


@contextmanager
def refusing_depth() -> Iterator[None]:
    """SymPy recurses several times for each bracket, so it can fail inside the nesting limit."""
    try:
        yield
    except RecursionError:
        message = "The nesting of this expression is past the limit of Python's stack."
        raise LimitError(message, "nesting") from None
