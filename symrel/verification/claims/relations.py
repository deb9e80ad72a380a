"""An equation in any arrangement: whether the state probabilities satisfy it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import sympy

from symrel.algebra.rational import is_zero
from symrel.model.model import Model
from symrel.notation.atoms import AtTime, Domain, Measure, MeasureAtom, Sensitivity, TimeDerivative
from symrel.notation.names import s, t
from symrel.readers.equations import state_of
from symrel.readers.leaks import Coefficients
from symrel.verification.decision.comparison import Decision, compare
from symrel.verification.decision.points import region_of, written
from symrel.verification.decision.sides import Side, at_any_time, fixed
from symrel.verification.printed_equations import Relation, in_domain

Source = Callable[[sympy.Expr], Side]


def check_relation(
    relation: Relation, rates: Coefficients | None, source: Source, model: Model
) -> Decision:
    """One with no derivative, t or s is a balance equation, and is claimed for the long run.

    `source` gives the probabilities, and `rates` is their G in P' = G P, if they have one.
    """
    model, pair = at_any_time(model), sympy.Tuple(relation.left, relation.right)
    if _is_conservation(relation.left - relation.right, rates, model):
        return Decision("holds", "exact", "")
    if not pair.has(TimeDerivative, AtTime, t):
        pair = in_domain(pair, Domain.LONG_RUN)
    slopes = {x: Sensitivity(x.args[0], t) for x in pair.atoms(TimeDerivative)}
    left, right = map(source, pair.xreplace(slopes))
    # Numbers refute a misprint without the model's solution in symbols, which may be vast.
    names = {x for arrow in model.transitions for x in arrow.weight.free_symbols} - {t}
    for point in region_of(model).simple(names, 4)[-1:]:
        found = compare(left, right, fixed(model, point))
        if witness := found.witness:
            return replace(found, witness=replace(witness, at={**written(point), **witness.at}))
    return compare(left, right, model)


def _is_conservation(net: sympy.Expr, rates: Coefficients | None, model: Model) -> bool:
    """Whether P' = G P and the sum of the probabilities alone make an expression vanish."""

    def chance(state: str, domain: Domain = Domain.TIME) -> sympy.Expr:
        return MeasureAtom(Measure("P", (state,), domain=domain))

    def slope(state: str) -> sympy.Expr:
        return sympy.Add(*(g * chance(j) for (i, j), g in (rates or {}).items() if i == state))

    if net.has(AtTime) or (rates is None and net.has(TimeDerivative)):
        return False
    net = net.xreplace({x: slope(state_of(x.args[0])) for x in net.atoms(TimeDerivative)})
    first, *others = model.states
    rest = {
        chance(first, domain): total - sympy.Add(*(chance(x, domain) for x in others))
        for domain, total in ((Domain.TIME, 1), (Domain.LAPLACE, 1 / s))
    }
    return is_zero(model.resolve(net.xreplace(rest)))
