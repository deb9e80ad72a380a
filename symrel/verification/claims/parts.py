"""A numerator or a denominator, which is fixed only up to a factor common to both."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.errors import InputError, UnsupportedError
from symrel.formula.solutions import as_rational
from symrel.notation.tree import Node
from symrel.notation.writer import plain
from symrel.verification.claim import Claim
from symrel.verification.decision.comparison import Decision, undecided
from symrel.verification.decision.rounded import Loose
from symrel.verification.decision.sides import side
from symrel.verification.verdict import Verdict

CheckFormula = Callable[[Claim, Node, sympy.Expr], Verdict]


def check_part(claim: Claim, check_formula: CheckFormula) -> Verdict:
    verdict = (_on_scale if claim.scale else _alone)(claim, check_formula)
    return replace(verdict, subject=f"{claim.part} of {claim.measure}")


def _on_scale(claim: Claim, check_formula: CheckFormula) -> Verdict:
    """Another printed part fixes the denominator that all the parts share."""
    scale = claim.scale
    if scale is None or not scale.part:
        raise InputError("scale must name a claim that has a part of its own.")
    denominator = scale.formula
    claim.check_names([denominator, claim.formula])
    if scale.part == "numerator":
        denominator /= scale.quantity
    target = denominator * claim.quantity if claim.part == "numerator" else denominator
    if claim.part == "denominator" and scale.quantity != claim.quantity:
        raise InputError(f"The scale of a denominator must be a numerator of {claim.measure}.")
    verdict = check_formula(claim, claim.printed, target)
    return replace(verdict, reason=f"{verdict.reason} {scale.label} fixes the common factor.")


def _alone(claim: Claim, check_formula: CheckFormula) -> Verdict:
    """Numbers, single names and fractions aside, it must be the part of the reduced quotient."""
    model, vocabulary = claim.model, claim.vocabulary
    whole = as_rational(side(claim.quantity)(model))
    printed = as_rational(side(claim.formula)(model))
    if whole is None or printed is None or not whole or not printed:
        raise UnsupportedError("Only a quotient of polynomials has a numerator and a denominator.")
    true = whole.field.element(whole.numerator if claim.part == "numerator" else whole.denominator)
    ratio = printed.field.element(printed.numerator) / true
    correct = claim.correct(model, true.to_sympy())
    if len(ratio.denominator) == 1:
        factor = plain((printed / true).to_sympy())
        reason = f"It is the {claim.part} in lowest terms, times {factor}."
        decision = Decision("holds", "exact", reason)
        if len(ratio.numerator) > 1:
            advice = "It holds if the other part has that factor too: name that claim as its scale."
            decision = undecided(f"{reason} {advice}")
        return claim.verdict(decision, printed=claim.printed, correct=correct)
    # A misprint leaves most terms as they were, and those show the factor that was meant.
    meant = (true * _commonest_ratio(printed, true)).to_sympy()
    verdict = check_formula(claim, claim.printed, meant)
    if verdict.verdict != "wrong":
        return verdict
    if Loose.of(vocabulary.written_out(claim.printed), vocabulary.expr).decimals:
        reason = f"A rounded {claim.part} can be judged only when another part fixes its scale."
        return claim.verdict(undecided(reason), printed=claim.printed, correct=correct)
    return replace(verdict, reason=f"It is no multiple of the {claim.part} in lowest terms.")


def _commonest_ratio(printed: RationalFunction, true: RationalFunction) -> RationalFunction:
    def terms(value: RationalFunction) -> list[RationalFunction]:
        ring, some = value.field.ring, list(value.numerator.terms())[:40]
        return [value.field.element(ring.from_dict({powers: c})) for powers, c in some]

    ratios = Counter((a / b).to_sympy() for a in terms(printed) for b in terms(true))
    return RationalFunction.of(ratios.most_common(1)[0][0]) / printed.field.element(
        printed.denominator
    )
