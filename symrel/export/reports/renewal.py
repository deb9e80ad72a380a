"""The balance of the rates at which a model with clocks enters its states afresh.

Where a closed form would fill pages, a report shows the steps that solve these equations.
"""

from __future__ import annotations

from collections.abc import Mapping

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.derivation.paths import Regeneration, describe
from symrel.derivation.solve import reward_of, targets_of
from symrel.formula.forms.form import Balance, Flows
from symrel.model.model import Model
from symrel.notation.atoms import Domain, MeasureAtom
from symrel.notation.names import s


def renewal_moves(
    kernel: Mapping[str, Regeneration], at: sympy.Expr
) -> dict[tuple[str, str], RationalFunction]:
    """The transform of the time from a fresh entry into one state to the next, into another."""
    moves: dict[tuple[str, str], RationalFunction] = {}
    for state, row in kernel.items():
        for entry in (x for x in row.entries if x.regenerates and x.target in kernel):
            moves[state, entry.target] = entry.transform(at) + moves.get((state, entry.target), 0)
    return moves


def renewal_balance(model: Model, expr: sympy.Expr) -> Balance | None:
    """A sum of states, or a mean time, in the rates of fresh entry relative to the start's."""
    if not isinstance(expr, MeasureAtom) or len(model.initial) > 1:
        return None
    measure, everywhere = expr.content, dict.fromkeys(model.states, sympy.S.One)
    is_mean_time = measure.kind in ("mtsf", "mean_time")
    if not is_mean_time and measure.kind not in ("availability", "unavailability", "P"):
        return None
    kernel = describe(model, targets_of(model, measure) if is_mean_time else ())
    if not kernel or any(row.sojourn is None for row in kernel.values()):
        return None
    at = model.value_of(s) if measure.domain is Domain.LAPLACE else sympy.S.Zero
    moves = {ends: move.to_sympy() for ends, move in renewal_moves(kernel, at).items()}
    exits = {state: 1 - moves.pop((state, state), sympy.S.Zero) for state in kernel}
    flows = Flows(next(iter(model.initial)), moves, exits)

    def earned(gains: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
        return {
            state: sum(
                (x * gains.get(k, 0) for k, x in row.occupancy(at).items()), row.tree.zero
            ).to_sympy()
            for state, row in kernel.items()
        }

    if is_mean_time:
        return Balance(flows, earned(everywhere))
    above = earned(reward_of(model, measure).states)
    return Balance(flows, above, earned(everywhere) if at == 0 else None)
