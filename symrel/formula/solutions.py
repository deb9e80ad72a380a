"""The kinds of answer that a measure can have."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.estimate import Estimate

Point: TypeAlias = Mapping[sympy.Symbol, sympy.Expr]
"""Exact values for symbols."""


@dataclass(frozen=True)
class Explicit:
    """A closed form that is not kept as a rational function: `oo`, or exp(-(t/a)^k)."""

    expr: sympy.Expr


@dataclass(frozen=True)
class Inverse:
    """The function of time whose Laplace transform, rational in s, is given.

    It is taken at `time`, which is t itself unless t has been set.
    """

    transform: RationalFunction
    time: sympy.Expr


@dataclass(frozen=True)
class Numerical:
    """An answer that can only be had as a number."""

    parameters: frozenset[sympy.Symbol]
    evaluate: Callable[[Sequence[Point]], list[Estimate]]
    """Takes many points at once, so that those which differ only in t share their work."""
    reason: str
    """Why there is no closed form."""


@dataclass(frozen=True)
class Combination:
    """An expression in other solutions, kept unexpanded: a profit, or independent parts.

    Each key of `parts` is an atom of `expr`: a `MeasureAtom`, or a symbol that names the part.
    """

    expr: sympy.Expr
    parts: Mapping[sympy.Expr, Solution]


Solution: TypeAlias = RationalFunction | Explicit | Inverse | Numerical | Combination
