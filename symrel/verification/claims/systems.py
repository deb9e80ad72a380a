"""Equations and matrices, compared with the model's term by term."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import sympy

from symrel.errors import InputError, SymrelError, UnsupportedError, suggestion
from symrel.notation.atoms import AtTime, Domain, MeasureAtom, TimeDerivative
from symrel.notation.convert import from_sympy
from symrel.notation.reader import parse_equations
from symrel.notation.tree import Number
from symrel.notation.writer import plain
from symrel.readers.equations import LinearSystem
from symrel.readers.leaks import Coefficients, probability_name
from symrel.verification import premises
from symrel.verification.claim import Claim, UnknownNameError
from symrel.verification.decision.comparison import Decision, compare, undecided
from symrel.verification.decision.digits import FITTING, PrintedNumber
from symrel.verification.decision.rounded import may_be_rounded
from symrel.verification.decision.sides import Bounds, side
from symrel.verification.printed_systems import PrintedSystem, differing, generator, printed_system
from symrel.verification.verdict import TRUTH, Difference, Verdict, together, weakest

_ZERO = sympy.S.Zero
Place = tuple[str, str]


def check_system(claim: Claim) -> Verdict:
    model, printed = claim.model, printed_system(claim)
    shown = printed.system.coefficients
    for state in printed.rows:
        if state not in model.states:
            raise InputError(f"The model has no state {state}.{suggestion(state, model.states)}")
    true = generator(model)
    steady = _steady_equations(claim)
    lines = printed.system.lines
    # A balance equation may be divided through or combined with others, and still be true.
    rearranged = {x for x in lines if lines[x] in steady and steady[lines[x]].outcome == "holds"}
    printed = replace(printed, rows=tuple(x for x in printed.rows if x not in rearranged))
    places = _decided(claim, printed, true)
    differences = [
        Difference(
            _where(printed, place), *(from_sympy(_tidy(x.get(place, _ZERO))) for x in (shown, true))
        )
        for place, decision in places.items()
        if decision.outcome != "holds"
    ]
    differences += _initial_differences(claim, printed)
    decision = _together(printed, places, len(differences))
    sums = [found for line, found in steady.items() if line not in lines.values()]
    if not differences and (failed := [found for found in sums if found.outcome == "wrong"]):
        decision = replace(failed[0], reason="The normalisation does not add up to 1.")
    elif not differences and rearranged:
        decision = replace(decision, reason="Every equation is true of the model.")
    try:
        claim.check_names(shown.values())
    except UnknownNameError as error:
        decision = undecided(str(error))
    findings = [_in_words(difference) for difference in differences]
    findings += [
        f"The model has no state {x}." for x in printed.system.states if x not in model.states
    ]
    follows, remarks = premises.follows(claim, lambda _: _is_copy(claim, printed))
    return claim.verdict(
        decision,
        differences=tuple(differences),
        follows=follows,
        diagnosis=[*remarks, *findings, *(_leaks(claim, printed, true) if differences else ())],
    )


def _steady_equations(claim: Claim) -> dict[int, Decision]:
    """Whether the long-run probabilities satisfy each equation without a derivative, by line."""
    found = {}
    text = claim.content if claim.kind == "equations" else ""
    for equation in parse_equations(text, claim.vocabulary.scope) if text else ():
        sides = [claim.vocabulary.expr(node) for node in (equation.left, equation.right)]
        if not any(expr.has(TimeDerivative, AtTime) for expr in sides):
            atoms = sides[0].atoms(MeasureAtom) | sides[1].atoms(MeasureAtom)
            limits = {x: MeasureAtom(replace(x.content, domain=Domain.LONG_RUN)) for x in atoms}
            with suppress(SymrelError):  # it is then compared term by term alone
                left, right = (side(expr.xreplace(limits)) for expr in sides)
                found[equation.line_offset] = compare(left, right, claim.model)
    return found


def _tidy(expr: sympy.Expr) -> sympy.Expr:
    return sympy.factor_terms(expr) if expr.is_Add else expr


def _decided(claim: Claim, printed: PrintedSystem, true: Coefficients) -> dict[Place, Decision]:
    """The decision on each coefficient that is not plainly the true one."""
    shown, found = printed.system.coefficients, {}
    for place in differing(printed, true, claim.model):
        a, b = shown.get(place, _ZERO), claim.model.resolve(true.get(place, _ZERO))
        decision = compare(side(a), side(b), claim.model)
        if decision.outcome == "wrong" and _is_rounded(claim, a, b):
            decision = Decision("holds", "exact", "Decimals are taken as rounded or truncated.")
        found[place] = decision
    return found


def _is_rounded(claim: Claim, printed: sympy.Expr, true: sympy.Expr) -> bool:
    """Whether a coefficient is a decimal that is printed in the text, and stands for the truth."""
    if not (printed.is_Rational and true.is_Rational and printed * true > 0):
        return False
    texts = [x for x in re.findall(r"\d*\.\d+", claim.content) if Fraction(x) == abs(printed)]
    nodes = [Number(Fraction(text), text) for text in texts]
    bounds = Bounds(*[abs(Fraction(true.p, true.q))] * 2)
    return any(
        may_be_rounded(x) and (n := PrintedNumber.of(x)) and n.fit(bounds) in FITTING for x in nodes
    )


def _initial_differences(claim: Claim, printed: PrintedSystem) -> Iterator[Difference]:
    for state, value in printed.system.initial.items():
        true = claim.model.initial.get(state, _ZERO)
        if compare(side(value), side(true), claim.model).outcome == "wrong":
            yield Difference(f"{probability_name(state)}(0)", from_sympy(value), from_sympy(true))


def _together(printed: PrintedSystem, places: dict[Place, Decision], count: int) -> Decision:
    noun, nouns = ("entry", "entries") if printed.convention else ("term", "terms")
    layout = f" Its {printed.convention} hold the rates out of a state." * bool(printed.convention)
    layout += " Its row of ones is the normalisation." * bool(printed.normalised)
    outcome = together(decision.outcome for decision in places.values())
    if not count:
        remarks = "".join({f" {decision.reason}" for decision in places.values()})
        method = weakest(["exact", *(decision.method for decision in places.values())])
        return Decision("holds", method, f"Every {noun} is the model's.{layout}{remarks}")
    reason = (
        f"{count} {f'{nouns} differ' if count > 1 else f'{noun} differs'} from the model's.{layout}"
    )
    for place, decision in places.items():
        if decision.outcome == outcome == "undecided":
            return undecided(f"In {_where(printed, place)}: {decision.reason}")
        if decision.outcome == "wrong":
            return replace(decision, reason=f"{reason} The witness is {_where(printed, place)}.")
    return Decision("wrong", "exact", reason)


def _where(printed: PrintedSystem, place: Place) -> str:
    row, column = place
    if printed.convention:
        i, j = (
            printed.rows.index(x) + 1
            for x in (place if printed.convention == "columns" else place[::-1])
        )
        return f"entry ({i}, {j})"
    label = printed.system.labels.get(row) or f"the equation for {probability_name(row)}"
    return f"the coefficient of {probability_name(column)} in {label}"


def _in_words(difference: Difference) -> str:
    place, printed, correct = difference.place, plain(difference.printed), plain(difference.correct)
    state = "is missing" if printed == "0" and place.startswith("the") else f"is {printed}"
    return f"{place[0].upper()}{place[1:]} {state}; it should be {correct}."


def _leaks(claim: Claim, printed: PrintedSystem, true: Coefficients) -> Iterator[str]:
    """Where probability is lost or made. Equations that are not printed count as right."""
    model, system = claim.model, printed.system
    changed = differing(printed, true, model)
    terms = {
        **true,
        **{place: model.resolve(system.coefficients.get(place, _ZERO)) for place in changed},
    }
    states = tuple(dict.fromkeys([*model.states, *system.states]))
    leaks = LinearSystem(states, {place: x for place, x in terms.items() if x != 0}).leaks
    if leaks:
        sums = "; ".join(f"{plain(x.excess)} for {probability_name(x.state)}" for x in leaks[:8])
        yield f"Probability leaks: each state's coefficients should add up to 0, but give {sums}."
    elif changed:
        yield "Probability is conserved, so this describes another chain."


def _is_copy(claim: Claim, printed: PrintedSystem) -> bool | None:
    """Whether it agrees, term by term, with the equations or the matrix that it follows."""
    if any(premise.kind not in ("equations", "matrix") for premise in claim.premises):
        raise UnsupportedError("Equations and matrices can follow only from their own kind.")
    earlier = [printed_system(premise) for premise in claim.premises]
    rows = {row for system in earlier for row in system.rows if row != system.normalised}
    if lacking := sorted({*printed.rows} - {printed.normalised} - rows, key=str):
        raise UnsupportedError(f"It has no equation for {lacking[0]}.")
    terms = {p: claim.model.resolve(x) for s in earlier for p, x in s.system.coefficients.items()}
    return TRUTH[together(x.outcome for x in _decided(claim, printed, terms).values())]
