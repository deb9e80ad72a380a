"""An optimum or a root in one variable as a formula, and the equation of one that has none."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.errors import UnsupportedError
from symrel.formula.evaluation import plainly_positive
from symrel.formula.solutions import Combination, Explicit, Solution
from symrel.notation.convert import from_sympy
from symrel.notation.decisions import Goal
from symrel.solve.admissible_region import Region, Span
from symrel.solve.decisions.candidates import Constraint
from symrel.solve.decisions.sign_changes import (
    MOST_TERMS,
    SignChange,
    doubtful_factors,
    product_of,
    proved_sign_of,
    sign_change,
    written_out,
)

_ZERO = sympy.S.Zero


class ClosedForm(NamedTuple):
    solution: Solution
    provisos: tuple[sympy.Expr, ...]
    """It is the answer wherever these are all positive."""
    basis: str
    """Why it is the only root, or the global optimum."""
    interior: tuple[sympy.Expr, ...] = ()
    """What is positive while the optimum lies inside its range, if it may also lie on an end."""


def closed_form(
    goal: Goal,
    objective: Solution,
    constraints: Sequence[Constraint],
    x: sympy.Symbol,
    span: Span,
    region: Region,
) -> ClosedForm | None:
    """None unless a formula is proved. The ends of `span` may hold parameters."""
    if (value := written_out(objective)) is None:
        return None
    lows, highs, provisos = [span.low], [span.high], []
    for constraint in constraints:
        margin = written_out(constraint.margin)
        if margin is None or constraint.relation.word not in ("<=", ">="):
            return None
        change = sign_change(margin, x, region)
        if change and change.after is None:
            change = change.given_a_root()
            provisos.append(change.proviso)
        if change is None or change.after is None:
            return None
        (lows if change.after > 0 else highs).append(change.floored())
        provisos += [change.proviso] if change.after < 0 else []
    low, high = _extreme(sympy.Max, lows, region), _extreme(sympy.Min, highs, region)
    if goal.direction:
        found = _optimum(goal, value, x, Span(low, high), region)
    else:
        found = _root(value, x, Span(low, high), region)
    if found is None:
        return None
    room = [high - low] if high != sympy.oo and goal.direction else []
    needed = dict.fromkeys([*provisos, *room, *found.provisos])
    signs = {proviso: _sign(proviso, region) for proviso in needed}
    if any(sign != 1 and (sign is not None or x.is_number) for x, sign in signs.items()):
        return None
    return found._replace(provisos=tuple(x for x, sign in signs.items() if sign is None))


def _root(
    value: RationalFunction, x: sympy.Symbol, span: Span, region: Region
) -> ClosedForm | None:
    if (change := sign_change(value, x, region)) is None:
        return None
    basis = "It is the only root: the two sides cross once."
    return ClosedForm(_solution(change.root), _inside(change, span), basis)


def _optimum(
    goal: Goal, value: RationalFunction, x: sympy.Symbol, span: Span, region: Region
) -> ClosedForm | None:
    slope = _slope(value, x)
    change = sign_change(slope * goal.direction, x, region) if slope else None
    provisos: tuple[sympy.Expr, ...] = ()
    if change and change.after is None and change.before == -1:
        change, provisos = change.given_a_root(), (change.proviso,)
    if change is None or change.after is None or (change.after < 0 and change.root):
        return None
    if change.root:
        raised = _extreme(sympy.Max, [change.floored(), span.low], region)
        place = _extreme(sympy.Min, [raised, span.high], region)
        basis = "It is the global optimum: the derivative changes sign at most once."
    else:
        place = span.low if change.after > 0 else span.high
        way = "rises" if change.after * goal.direction > 0 else "falls"
        basis = f"It is the global optimum: the measure {way} with {x} throughout."
    try:
        found = _solution(place) if goal.is_place else _value_at(value, x, place)
    except ZeroDivisionError:
        return None
    is_clamped = change.root and place.has(sympy.Max, sympy.Min)
    return ClosedForm(found, provisos, basis, _inside(change, span) if is_clamped else ())


def _inside(change: SignChange, span: Span) -> tuple[sympy.Expr, ...]:
    """What is positive where a root exists and lies within a span."""
    above = [change.root - span.low] if span.low else []
    under = [span.high - change.root] if span.is_bounded else []
    return (change.proviso, *above, *under)


def _slope(value: RationalFunction, x: sympy.Symbol) -> RationalFunction | None:
    """The derivative, if it can be written."""
    slope = value.diff(x)
    try:
        for generator in slope.generators:
            from_sympy(generator)
    except UnsupportedError:
        return None
    return slope


def _value_at(value: RationalFunction, x: sympy.Symbol, place: sympy.Expr) -> Solution:
    """Raises `ZeroDivisionError` where only a limit, which is not taken here, would give it."""
    if place == sympy.oo:
        if any(x in g.free_symbols and g != x for g in value.generators):
            raise ZeroDivisionError
        return value.substitute({x: 1 / x}).substitute({x: _ZERO})
    if place.is_number:
        there = value.substitute({x: place})
        return there if there.free_symbols else _solution(sympy.radsimp(there.to_sympy()).expand())
    if place.is_rational_function():
        return value.substitute({x: place})
    best = sympy.Symbol(f"{x}_star")
    if best in value.free_symbols:
        return value.substitute({x: place})
    return Combination(value.substitute({x: best}).to_sympy(), {best: Explicit(place)})


def _solution(expr: sympy.Expr) -> Solution:
    is_quotient = expr != sympy.oo and expr.is_rational_function() and not expr.has(sympy.Max)
    return RationalFunction.of(expr) if is_quotient else Explicit(expr)


def _sign(expr: sympy.Expr, region: Region) -> int | None:
    if not (value := RationalFunction.of(expr)):
        return 0
    sign, doubtful = doubtful_factors(value, region)
    return 1 if plainly_positive(expr) else None if doubtful else sign


def _extreme(pick: type, bounds: Sequence[sympy.Expr], region: Region) -> sympy.Expr:
    """The `Max` or the `Min` of some bounds, none negative, less those that are proved idle."""
    side, idle = (1, _ZERO) if pick is sympy.Max else (-1, sympy.oo)
    kept = [bound for bound in dict.fromkeys(bounds) if bound != idle] or [idle]
    if sympy.oo in kept or _ZERO in kept:
        return pick(*(bound for bound in kept if bound in (sympy.oo, _ZERO)))
    for bound in [*kept]:
        if any(other != bound and _sign(other - bound, region) == side for other in kept):
            kept.remove(bound)
    return pick(*kept)


def optimality_equation(
    goal: Goal, objective: Solution, x: sympy.Symbol, region: Region
) -> RationalFunction | None:
    """What is 0 at a root, or where the derivative is, less the factors that never are."""
    value = written_out(objective)
    if value and goal.direction:
        value = _slope(value, x)
    if not value or value.size > MOST_TERMS:
        return None
    equation = value.field(1)
    for polynomial, power in value.factors.powers:
        factor = value.field.element(polynomial)
        if power > 0 and x in factor.free_symbols and not proved_sign_of(factor, region):
            equation *= factor
    # Every base is positive, so that a power of a power is one power.
    powers = {
        g: g.base.base ** (g.base.exp * g.exp).expand()
        for g in equation.generators
        if _is_nested(g)
    }
    return equation.substitute(powers) if equation.generators else None


def rising_where(objective: Solution, x: sympy.Symbol, region: Region) -> sympy.Expr | None:
    """Of a measure whose other parameters decide whether it rises or falls with x throughout:
    what is positive where it rises."""
    value = written_out(objective)
    slope = _slope(value, x) if value else None
    if not slope or slope.size > MOST_TERMS:
        return None
    sign, doubtful = doubtful_factors(slope, region)
    if not doubtful or any(x in factor.free_symbols for factor, _ in doubtful):
        return None
    return product_of(sign, (factor for factor, power in doubtful if power % 2))


def _is_nested(power: sympy.Expr) -> bool:
    return bool(power.is_Pow and power.base.is_Pow and plainly_positive(power.base.base))
