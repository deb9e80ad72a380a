"""Plain text for people: counts, lists and lines."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

GLUE = "\0"
"""A space at which `wrapped` breaks no line."""


def counted(count: int, noun: str) -> str:
    """`1 state`, `2 states`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = 8) -> str:
    """Names joined for a message, cut short if there are many."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def printable(text: str) -> str:
    """Text from a file, without control characters that a terminal would act on."""
    return "".join(c if c.isprintable() else " " for c in text)


def wrapped(text: str, width: int, *, first: str = "", later: str = "") -> list[str]:
    """Lines that are broken only at spaces. `first` and `later` are their indents."""
    lines = textwrap.wrap(
        text,
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace(GLUE, " ") for line in lines]
