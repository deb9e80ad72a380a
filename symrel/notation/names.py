"""One name for the many spellings of a parameter."""

from __future__ import annotations

import re
from functools import cache

import sympy

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
GREEK: dict[str, str] = {
    **dict(zip(_LOWER.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True)),
    **dict(zip(_LOWER.title().split(), "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ", strict=True)),
}
"""Greek letters by their ASCII names."""

t = sympy.Symbol("t")
"""Time."""
s = sympy.Symbol("s")
"""The Laplace variable."""


def fold(name: str) -> str:
    """What all ASCII spellings of one name share: `lambda_1` and `lambda1` fold alike."""
    return name.replace("_", "")


@cache
def canonical(name: str) -> str:
    """The ASCII spelling that symrel writes for an ASCII name.

    >>> [canonical(name) for name in ("lambda_1", "lambdaE", "C_op", "lambda_")]
    ['lambda1', 'lambda_E', 'C_op', 'lambda']
    """
    name = name.rstrip("_") or name
    if match := re.fullmatch(r"([A-Za-z]+)_(\d+)", name):
        return match[1] + match[2]
    if (match := re.fullmatch(r"([a-z]+)([A-Z][A-Za-z\d]*)", name)) and match[1] in GREEK:
        return f"{match[1]}_{match[2]}"
    return name


def parameter(name: str) -> sympy.Symbol:
    """The symbol for an ASCII name. It carries no assumptions, so `expr.subs("mu", 1)` works."""
    return sympy.Symbol(canonical(name))


@cache
def natural_order(name: str) -> tuple[tuple[int, str], ...]:
    """A sort key that puts `S2` before `S10`."""
    return tuple(
        (len(piece), piece) if piece.isdigit() else (0, piece)
        for piece in re.findall(r"\d+|\D+", name)
    )
