"""Checks of a model's clocks."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.errors import Fault
from symrel.model.diagram import Transition
from symrel.model.integrals import sign
from symrel.notation.atoms import Keyword
from symrel.notation.names import natural_order, t
from symrel.notation.writer import plain

if TYPE_CHECKING:
    from symrel.model.model import Model


def clock_faults(model: Model) -> list[Fault]:
    """What is wrong with the model's clocks: an ambiguous age, or branch probabilities."""
    return [*_age_faults(model), *_branch_faults(model)]


def _age_faults(model: Model) -> list[Fault]:
    """A hazard rate in x, where x is also a parameter whose value would replace the age."""
    faults = []
    for law, term in model.terms_in_force.items():
        if term.args[:1] != (Keyword("hazard"),):
            continue
        names = [x.name for x in term.atoms(sympy.Symbol)]
        for name in names:
            used = model.definitions.get(name, sympy.S.Zero).free_symbols
            names += {x.name for x in used}.difference(names)
        if "x" in names and "x" in {*model.parameters, *model.definitions, *model.fixed}:
            cause = "x is the age in its hazard rate, and also a name in the model"
            faults.append(Fault(f"Law {law}: {cause}. Rename the other x."))
    return faults


def _branch_faults(model: Model) -> list[Fault]:
    branches: dict[tuple[str, str], list[Transition]] = defaultdict(list)
    for arrow in model.diagram.transitions:
        if arrow.law:
            branches[arrow.source, arrow.law].append(arrow)
    faults, sound = [], set()
    for (state, law), arrows in branches.items():
        written = tuple(arrow.weight for arrow in arrows)
        if written in sound:
            continue
        if cause := _cause([model.resolve(weight) for weight in written]):
            message = f"The branch probabilities of {law} in {state} {cause}"
            faults.append(Fault(message, arrows[0].line))
        else:
            sound.add(written)
    return faults


def _cause(weights: list[sympy.Expr]) -> str | None:
    if any(t in weight.free_symbols for weight in weights):
        return "must not depend on t."
    total = sympy.Add(*weights)
    if RationalFunction.of(total) == 1:
        negative = [weight for weight in weights if sign(weight) == -1]
        return f"must lie between 0 and 1, but one is {plain(negative[0])}." if negative else None
    cause = f"sum to {plain(total)}, not 1."
    for name in sorted(total.free_symbols, key=lambda x: natural_order(x.name), reverse=True):
        slope = RationalFunction.of(total).diff(name)
        if slope and name not in slope.free_symbols:
            value = (name + RationalFunction.of(1 - total) / slope).to_sympy().expand()
            if value.free_symbols:
                line = f'{name} = "{plain(value)}"'
                return f"{cause} If {plain(total)} = 1 is meant, add {line} under [define]."
    return f"{cause} Add the missing branch; it may lead back to the same state."
