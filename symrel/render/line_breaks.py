"""Where to break a long line.

Words fill each line in turn. A formula breaks between its outermost terms if possible, and evenly.
In a vast one, which nobody reads through, the terms fill the lines as words do.
"""

from __future__ import annotations

import textwrap
from bisect import bisect
from collections.abc import Callable, Sequence
from itertools import accumulate
from math import inf
from typing import NamedTuple

GLUE = "\0"
"""A space at which `wrapped` breaks no line."""

_LINE = 100
"""The cost of one more line, against which the cost of a break is set."""
BEFORE_EQUALS = 30
BETWEEN_BRACKETS = 130
IN_A_LIST = 150
BETWEEN_FACTORS = 300
LAST_RESORT = 2000
PER_BRACKET = 150
_UNEVENNESS = 40
_OVERFLOW = 10_000


def wrapped(
    text: str, width: int, *, first: str = "", later: str = "", within_words: bool = False
) -> list[str]:
    """Lines that are broken at spaces. `first` and `later` are their indents."""
    lines = textwrap.wrap(
        text,
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=within_words,
        break_on_hyphens=within_words,
    )
    return [line.replace(GLUE, " ") for line in lines]


def glued(text: str) -> str:
    """Text that `wrapped` keeps on one line."""
    return text.replace(" ", GLUE)


def shortened(text: str, width: int) -> str:
    """Text that is cut off instead of being broken."""
    return text if len(text) <= width else text[: width - 3] + "..."


def filled(
    terms: Sequence[str], widths: Sequence[float], first: float, later: float, gap: float
) -> list[str] | None:
    """Lines that are filled in turn with whole terms; None if one is too wide for a line.

    `first` and `later` are the room on a line, and `gap` is the width of a space.
    """
    if widths[0] > first or max(widths) > later:
        return None
    ends = list(accumulate((width + gap for width in widths), initial=0))
    lines, start, room = [], 0, first
    while start < len(terms):
        end = max(bisect(ends, ends[start] + room + gap) - 1, start + 1)
        lines.append(" ".join(terms[start:end]))
        start, room = end, later
    return lines


class Unbroken(NamedTuple):
    """Text that is not broken, and what a break before it involves."""

    text: str
    cost: float = 0
    opener: str = ""
    """What starts the line in place of `joiner`, if there is a break: the sign of a product."""
    joiner: str = " "


def broken(
    pieces: Sequence[Unbroken], room: Callable[[bool], float], width: Callable[[str, bool], float]
) -> list[str]:
    """The cheapest lines.

    `room` and `width` are told whether they are asked about the first line and the first piece.
    """
    inside = [width(piece.joiner + piece.text, i == 0) for i, piece in enumerate(pieces)]
    leading = [width(piece.opener + piece.text, i == 0) for i, piece in enumerate(pieces)]
    leading[0] = width(pieces[0].text, True)
    count = len(pieces)
    best, ends = [inf] * count + [0.0], [count] * count
    for start in reversed(range(count)):
        available, used = room(start == 0), leading[start]
        for end in range(start + 1, count + 1):
            slack = 1 - used / available
            cost = _LINE + best[end] + (_OVERFLOW * (1 - slack) if slack < 0 else 0)
            cost += _UNEVENNESS * slack**2 * (1 if end < count else 0.7)
            cost += pieces[end].cost if end < count else 0
            if cost <= best[start]:
                best[start], ends[start] = cost, end
            if end == count or (used := used + inside[end]) > available:
                break

    lines, start = [], 0
    while start < count:
        first, *rest = pieces[start : ends[start]]
        lines.append(first.opener + first.text + "".join(p.joiner + p.text for p in rest))
        start = ends[start]
    return lines
