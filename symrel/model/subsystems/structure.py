"""Which subsystems must be up for the system to be up."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import sympy


@dataclass(frozen=True)
class Gate:
    """Up when at least `needed` of its inputs are: all of them in series, one in parallel."""

    needed: sympy.Expr
    inputs: tuple[Structure, ...]


Structure: TypeAlias = Gate | str
"""A gate, or the name of a subsystem."""


def works(structure: Structure, up: Container[str]) -> bool:
    """The structure function."""
    if isinstance(structure, str):
        return structure in up
    return sum(works(part, up) for part in structure.inputs) >= int(structure.needed)


def leaves(structure: Structure) -> Iterator[str]:
    """Each mention of a subsystem."""
    if isinstance(structure, str):
        yield structure
    else:
        for part in structure.inputs:
            yield from leaves(part)


def gates(structure: Structure) -> Iterator[Gate]:
    """Each gate, outermost first."""
    if isinstance(structure, Gate):
        yield structure
        for part in structure.inputs:
            yield from gates(part)


def substituted(structure: Structure, sizes: Mapping[sympy.Symbol, sympy.Expr]) -> Structure:
    """The structure with values for the sizes in its thresholds."""
    if isinstance(structure, str):
        return structure
    inputs = tuple(substituted(part, sizes) for part in structure.inputs)
    return Gate(structure.needed.xreplace(sizes), inputs)
