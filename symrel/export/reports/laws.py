"""Names for the rates of laws that would otherwise be written out in every equation."""

from __future__ import annotations

from collections.abc import Sequence

import sympy

from symrel.analysis.expansion import expand_measures
from symrel.model.model import Model
from symrel.notation.atoms import Keyword, LawTerm
from symrel.notation.names import unused


def with_named_rates(
    model: Model, measures: Sequence[sympy.Expr]
) -> tuple[Model, dict[str, sympy.Expr]]:
    """The model with a parameter for each constant hazard that is a formula; and those formulas.

    A rate stays written out if a measure names one of its parameters, as a sensitivity does.
    """
    taken = {*model.scope.parameters, *model.law_terms, *model.measures}
    rates: dict[str, sympy.Expr] = {}
    laws = {}
    for name, law in model.laws.items():
        if law.phases != 1 or not (rate := 1 / law.moment(1)).atoms(sympy.Function):
            continue
        inside = rate.free_symbols
        if inside and not any(expand_measures(model, x).has(*inside) for x in measures):
            rates[letter := unused("hfv", taken | rates.keys())] = rate
            laws[name] = LawTerm(Keyword("exponential"), sympy.Symbol(letter))
    return (model.fix(laws) if laws else model), rates
