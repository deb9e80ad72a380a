"""Claims about two models: that one has more of a measure, or what the ratio of the two is."""

from __future__ import annotations

from dataclasses import replace

import sympy

from symrel.errors import InputError
from symrel.formula.solutions import Combination, Explicit, Solution, simplest
from symrel.model.model import Model
from symrel.notation.reading.statements import Sign, read_statement
from symrel.readers.toml import Keys
from symrel.readers.typed_values import Reading
from symrel.solve.admissible_region import written
from symrel.solve.derivation import read_measure
from symrel.verification.decision.comparison import Decision, compare, method_of, undecided
from symrel.verification.decision.inequalities import never_below
from symrel.verification.decision.operands import (
    Enclosure,
    operand,
    symbols_of,
    told_apart,
    value_pairs,
    values,
)
from symrel.verification.decision.printed_numbers import FITTING, PrintedNumber
from symrel.verification.decision.rounded_coefficients import allowing_for_rounding
from symrel.verification.model_order import Rivals, with_shared
from symrel.verification.printed.claim import Claim, ClaimKind, single_formula
from symrel.verification.verdict import Verdict, Witness

_SIDES = {">": 1, ">=": 1, "=": 0, "<=": -1, "<": -1}
_PHRASES = {1: "above", 0: "equal to", -1: "below"}
_SIDE_OF_SIGN = {Sign.ABOVE: 1, Sign.AT_LEAST: 1, Sign.BELOW: -1, Sign.AT_MOST: -1}


def _read_order(reading: Reading, keys: Keys) -> str:
    if not (order := reading.choice([*_SIDES], *keys)):
        raise InputError('An order is written as in order = ">".')
    return order


def _with_rival(claim: Claim) -> tuple[Claim, Rivals]:
    """The claim, which may now use the other model's names too, and the two models."""
    if (other := claim.against) is None:
        raise InputError('The claim needs the other model, as in against = "other.toml".')
    second = with_shared(other, claim.settings)
    laws = other.law_terms.keys() - claim.declared.law_terms.keys()
    claim = replace(
        claim.varying(claim.range),
        parameters={*claim.parameters, *other.scope.parameters, *second.parameters},
        at={name: value for name, value in claim.at.items() if name not in laws},
    )
    measures = claim.quantity, read_measure(second, claim.measure)[1]
    return claim, Rivals(claim.model, second, measures, claim.ranges)


def _name_of(model: Model) -> str:
    return model.title or model.source


def _check_order(claim: Claim) -> Verdict:
    shown = claim.settings
    claim, rivals = _with_rival(claim)
    side, condition = _SIDES[claim.content], _condition(claim)
    claim.check_names([claim.quantity, *([] if condition is None else [condition])])
    if condition is not None and not side:
        raise InputError('exactly_when goes with order = ">" or "<".')
    if condition is not None:
        decision = _exactly_when(rivals, side, condition)
    elif rivals.sign == 0 and claim.content in "<>":
        decision = Decision("wrong", "exact", "The two are identical.")
    elif rivals.sign in (side, 0):
        decision = Decision("holds", "exact", "The sign of the difference is proved.")
    else:
        decision = _refuted(rivals, side)
    if decision.outcome == "wrong" and (truth := rivals.condition(side or 1)):
        decision = replace(
            decision, remarks=(f"It is {_PHRASES[side or 1]} exactly when {truth}.",)
        )
    subject = f"{claim.measure} is {_PHRASES[side]} that of {_name_of(rivals.second)}"
    if claim.exactly_when:
        subject += f" exactly when {claim.exactly_when}"
    decision = replace(decision, trials=rivals.trials).given(shown)
    return claim.verdict(decision, subject=subject)


def _refuted(rivals: Rivals, side: int) -> Decision:
    """What samples show of an order that is not proved."""
    decisions = [rivals.shortfall(k) for k in ([side] if side else [1, -1])]
    if wrong := next((x for x in decisions if x.outcome == "wrong"), None):
        if side < 0 and wrong.seen and wrong.witness:
            mine, theirs = told_apart(*wrong.seen[1:])
            wrong = replace(wrong, witness=Witness(wrong.witness.at, f"at most {theirs}", mine))
        return replace(wrong, reason="The order is otherwise at some values.")
    if rivals.with_laws()[1] or not side:
        return undecided("No values were found at which it fails, and no proof.")
    return decisions[0]


def _condition(claim: Claim) -> sympy.Expr | None:
    """What is positive just where the claim's condition holds."""
    if not claim.exactly_when:
        return None
    statement = read_statement(claim.exactly_when)
    if len(statement.signs) != 1 or statement.signs[0] not in _SIDE_OF_SIGN:
        raise InputError('exactly_when is one inequality, such as "mu > lambda".')
    left, right = (claim.notation.expr(claim.notation.formula(x)) for x in statement.sides)
    return (left - right) * _SIDE_OF_SIGN[statement.signs[0]]


def _exactly_when(rivals: Rivals, side: int, condition: sympy.Expr) -> Decision:
    """The difference must have the sign of the condition, so their product is never negative."""
    if rivals.sign == 0:
        return Decision("wrong", "exact", "The two are identical.")
    margin = operand(condition)(rivals.first)
    if rivals.has_sign_of(margin, side):
        return Decision("holds", "exact", "The difference is proved to change sign just there.")
    concrete, laws = rivals.with_laws()
    gap, bound = sympy.Dummy(), sympy.Dummy()
    parts = {gap: concrete.difference, bound: operand(condition)(concrete.first)}
    found = never_below(
        Combination(side * gap * bound, parts), Explicit(sympy.S.Zero), concrete.region
    )
    if not found.seen:
        return undecided("No values were found at which it fails, and no proof.")
    point, mine, theirs = value_pairs(*concrete.solutions, [found.seen.point], 12)[0]
    is_above = mine.value > theirs.value
    first, second = told_apart(mine, theirs)
    witness = Witness(written(point), f"{'at most' if is_above else 'at least'} {second}", first)
    return Decision("wrong", found.method, "The order changes elsewhere.", witness).given(laws)


def _check_ratio(claim: Claim) -> Verdict:
    shown = claim.settings
    claim, rivals = _with_rival(claim)
    claim.check_names([claim.formula, claim.quantity])
    model, node = claim.model, claim.printed

    def ratio(first: Model) -> Solution:
        since = {x: value for x, value in first.fixed.items() if x not in model.fixed}
        mine, theirs = sympy.symbols("first second", cls=sympy.Dummy)
        solutions = replace(rivals.at(since), first=first).solutions
        parts = dict(zip((mine, theirs), solutions, strict=True))
        return simplest(Combination(mine / theirs, parts))

    number = PrintedNumber.of(node)
    if number and not symbols_of(ratio(model)):
        decision = _as_number(number, claim.content, ratio(model))
    else:
        decision = compare(operand(claim.formula), ratio, model)
        if decision.outcome != "holds":
            exactly, expr = claim.notation.written_out(node), claim.notation.expr
            decision = allowing_for_rounding(decision, exactly, expr, ratio(model), model)
    if decision.seen and not rivals.region.admits(decision.seen.point):
        decision = undecided(
            "It differs at values that the other model does not admit. Give a range."
        )
    subject = f"{claim.measure} over that of {_name_of(rivals.second)}"
    decision = replace(decision, trials=rivals.trials).given(shown)
    return claim.verdict(decision, printed=node, subject=subject)


def _as_number(number: PrintedNumber, text: str, ratio: Solution) -> Decision:
    if (value := values(ratio, [{}], number.digits + 15)[0]) is None:
        return undecided("The ratio has no value here.")
    fit = number.fit(Enclosure.of(value))
    if fit in FITTING:
        return Decision("holds", method_of(value), "It is right to its digits.")
    if fit == "no":
        witness = Witness({}, text, value.text(max(6, number.digits + 1)))
        return Decision("wrong", method_of(value), "It is not right to its digits.", witness)
    return undecided("The ratio is not known to enough digits.")


ORDER = ClaimKind("order", _check_order, ("measure", "against", "exactly_when"), _read_order)
RATIO = ClaimKind("ratio", _check_ratio, ("measure", "against"), single_formula)
