"""A formula that is declared to be an approximation."""

from __future__ import annotations

from dataclasses import replace

import sympy

from symrel.errors import UnsupportedError
from symrel.formula.solutions import Combination, Solution, free_symbols, open_laws
from symrel.verification.claim import Claim
from symrel.verification.claims.trends import never_below, ranges_of, symbol_for
from symrel.verification.decision.asymptotes import is_asymptotic, scaled
from symrel.verification.decision.comparison import Decision, undecided, witness_at
from symrel.verification.decision.points import number_text, region_of, written
from symrel.verification.decision.sides import relative_gap, side, values
from symrel.verification.decision.signs import samples
from symrel.verification.verdict import Verdict, weakest


def check_approximation(claim: Claim) -> Verdict:
    model = claim.model
    printed = side(claim.formula)(model)
    correct = side(claim.quantity)(model)
    if open_laws(printed, correct):
        raise UnsupportedError("An approximation needs concrete laws. Give them under `at`.")
    decision = (_in_the_limit if claim.small else _within_tolerance)(claim, printed, correct)
    return claim.verdict(
        decision, printed=claim.printed, correct=claim.correct(model, claim.quantity)
    )


def _in_the_limit(claim: Claim, printed: Solution, correct: Solution) -> Decision:
    small = [symbol_for(claim, name) for name in claim.small]
    limit = f"as {' and '.join(map(str, small))} {'tend' if small[1:] else 'tends'} to 0"
    found, method = is_asymptotic(printed, correct, small, claim.model)
    if found is None:
        return undecided(f"The limit {limit} could not be found.")
    if found:
        return Decision("holds", method, f"It has the correct leading behaviour {limit}.")
    symbols = free_symbols(printed) | free_symbols(correct)
    points = [
        scaled(p, small, sympy.Rational(1, 1000)) for p in region_of(claim.model).simple(symbols, 6)
    ]
    rows = zip(points, values(printed, points, 30), values(correct, points, 30), strict=True)
    defined = [(point, a, b) for point, a, b in rows if a and b]
    worst = max(defined, key=lambda row: round(float(relative_gap(*row[1:])), 2), default=None)
    witness = worst and witness_at(written(worst[0]), *worst[1:])
    return Decision(
        "wrong", method, f"It does not have the correct leading behaviour {limit}.", witness
    )


def _within_tolerance(claim: Claim, printed: Solution, correct: Solution) -> Decision:
    """The printed result must lie between (1 - tolerance) and (1 + tolerance) times the truth."""
    model, ranges, tolerance = claim.model, ranges_of(claim), claim.tolerance
    assert tolerance is not None
    symbols = free_symbols(printed) | free_symbols(correct)
    first = values(correct, samples(symbols, ranges, model, 1), 8)
    sign = -1 if first and first[0] and first[0].value < 0 else 1
    true = sympy.Dummy()
    low, high = (Combination((1 + k * sign * tolerance) * true, {true: correct}) for k in (-1, 1))
    parts = [never_below(printed, low, ranges, model), never_below(high, printed, ranges, model)]
    bound = f"a relative error of {number_text(tolerance)}"
    for part in parts:
        if part.witness:
            point = {sympy.Symbol(x): sympy.Rational(value) for x, value in part.witness.at.items()}
            a, b = (values(result, [point], 12)[0] for result in (printed, correct))
            witness = witness_at(part.witness.at, a, b) if a and b else None
            return replace(part, reason=f"It is not within {bound}.", witness=witness)
    if any(part.outcome == "undecided" for part in parts):
        return undecided(f"It is within {bound} at sample points, but no proof was found.")
    return Decision("holds", weakest(part.method for part in parts), f"It is within {bound}.")
