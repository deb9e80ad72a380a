"""Claims about shape: that a measure rises, falls or peaks, or lies above another."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import sympy

from symrel.analysis.calculus import derivative
from symrel.errors import InputError, SymrelError, suggestion
from symrel.estimate import Estimate
from symrel.formula.solutions import Combination, Point, Solution, free_symbols, open_laws
from symrel.model.model import Model
from symrel.model.settings import known_name
from symrel.notation.atoms import MeasureAtom
from symrel.notation.writer import plain
from symrel.verification import premises
from symrel.verification.claim import Claim
from symrel.verification.decision.comparison import Decision, method_of, undecided, witness_at
from symrel.verification.decision.points import concrete_laws, number_text, region_of, written
from symrel.verification.decision.sides import Bounds, Side, fixed, side, values
from symrel.verification.decision.signs import Ranges, grid, proved_sign, range_of, samples
from symrel.verification.verdict import TRUTH, Verdict, Witness, together, weakest

SHAPES = {"rises": 1, "falls": -1, "constant": 0, "peaks": None}
_PHRASES = {
    1: "rises with",
    -1: "falls with",
    0: "does not depend on",
    None: "rises and then falls with",
}


def symbol_for(claim: Claim, name: str) -> sympy.Symbol:
    """The open parameter that a claim names."""
    model = claim.model
    costs = [x.name for x in model.written_out(claim.quantity).free_symbols]
    known = sorted({*model.parameters, *costs, "s", "t"} - model.fixed.keys())
    if (found := known_name(name, known)) is None:
        raise InputError(f"'{name}' is not a parameter that is left open.{suggestion(name, known)}")
    return sympy.Symbol(found)


def ranges_of(claim: Claim) -> Ranges:
    return {symbol_for(claim, name): ends for name, ends in claim.range.items()}


def check_trend(claim: Claim) -> Verdict:
    claim = claim.varying([*claim.content, *claim.range])
    claim.check_names([claim.quantity])
    shapes = {symbol_for(claim, name): SHAPES[shape] for name, shape in claim.content.items()}

    def judge(source: Callable[[sympy.Expr], Side]) -> Decision:
        measure, ranges = source(claim.quantity), ranges_of(claim)
        parts = [
            _for_any_law(partial(_shape, measure, x, sign, ranges), measure, claim.model)
            for x, sign in shapes.items()
        ]
        outcome = together(part.outcome for part in parts)
        deciding = [part for part in parts if part.outcome == outcome]
        reason = " ".join(part.reason for part in deciding)
        return replace(deciding[0], method=weakest(x.method for x in deciding), reason=reason)

    statement = " and ".join(f"{_PHRASES[sign]} {x}" for x, sign in shapes.items())
    return _verdict(claim, judge, f"{claim.measure} {statement}")


def check_above(claim: Claim) -> Verdict:
    claim = claim.varying(claim.range)
    other = claim.formula
    claim.check_names([other, claim.quantity])

    def judge(source: Callable[[sympy.Expr], Side]) -> Decision:
        upper, lower = source(claim.quantity), (source if other.has(MeasureAtom) else side)(other)
        return _for_any_law(
            lambda model: never_below(upper(model), lower(model), ranges_of(claim), model),
            source(claim.quantity - other),
            claim.model,
        )

    return _verdict(claim, judge, f"{claim.measure} is never below {claim.content}")


def _verdict(
    claim: Claim, judge: Callable[[Callable[[sympy.Expr], Side]], Decision], subject: str
) -> Verdict:
    follows, remarks = premises.follows(claim, lambda reading: TRUTH[judge(reading.side).outcome])
    spans = [f"{plain(a)} < {x} < {plain(b)}" for x, (a, b) in claim.range.items()]
    subject += f", for {' and '.join(spans)}" * bool(spans)
    return claim.verdict(judge(side), follows=follows, diagnosis=remarks, subject=subject)


def _for_any_law(judge: Callable[[Model], Decision], measure: Side, model: Model) -> Decision:
    """With open laws, a claim can be refuted by one law but not proved by any."""
    if not open_laws(measure(model)):
        return judge(model)
    for family in ("exponential", "deterministic"):
        laws = concrete_laws(model, family)
        decision = judge(fixed(model, laws))
        if decision.outcome == "wrong" and (witness := decision.witness):
            return replace(decision, witness=replace(witness, at={**written(laws), **witness.at}))
    return undecided("It cannot be proved for general laws. Give the laws under `at`.")


def never_below(upper: Solution, lower: Solution, ranges: Ranges, model: Model) -> Decision:
    a, b = sympy.Dummy(), sympy.Dummy()
    sign, method = proved_sign(Combination(a - b, {a: upper, b: lower}), ranges, model)
    if sign in (0, 1):
        return Decision("holds", method, "The difference is proved never to be negative.")
    symbols = free_symbols(upper) | free_symbols(lower)
    points = samples(symbols, ranges, model, 200)
    rows = list(zip(points, values(upper, points, 12), values(lower, points, 12), strict=True))
    for point, high, low in rows:
        if high and low and _below(high, low):
            witness = witness_at(written(point), low, high)
            witness = replace(witness, printed=f"at least {witness.printed}")
            return Decision("wrong", method_of(high, low), "It lies below at some values.", witness)
    defined = all(high and low for _, high, low in rows)
    return _by_samples(
        symbols, ranges, model, len(points) * (defined and not method), "It never lies below"
    )


def _by_samples(
    symbols: set[sympy.Symbol], ranges: Ranges, model: Model, count: int, finding: str
) -> Decision:
    """Samples speak for a bounded range of one or two parameters, and for no more.

    Where a proof was tried and failed, the sign may well change, and the count is given as 0.
    """
    if (
        count
        and len(symbols) <= 2
        and all(range_of(x, ranges, model)[1].is_finite for x in symbols)
    ):
        return Decision("holds", "sampled", f"{finding} at {count} points; no proof was found.")
    advice = "Fix more parameters under `at`, or bound them under `range`."
    return undecided(f"{finding} at the sample points, but no proof was found. {advice}")


def _below(first: Estimate, second: Estimate) -> bool:
    return Bounds.of(first).high < Bounds.of(second).low


def _shape(
    source: Side, x: sympy.Symbol, claimed: int | None, ranges: Ranges, model: Model
) -> Decision:
    measure = source(model)
    try:
        sign, method = proved_sign(derivative(measure, x), ranges, model)
    except SymrelError:
        sign, method = None, ""
    if x not in free_symbols(measure):
        sign, method = 0, "exact"
    if sign is not None and sign == claimed:
        return Decision(
            "holds", method, f"The derivative in {x} is {('zero', 'positive', 'negative')[sign]}."
        )
    curves = list(_curves(measure, x, ranges, model))
    if sign is not None:
        ends = [(curve[len(curve) // 4], curve[-len(curve) // 4]) for curve in curves]
        witness = _change(x, *ends[0], claimed) if ends else None
        return Decision(
            "wrong", method, f"It {_PHRASES[sign]} {x}{' throughout' * abs(sign)}.", witness
        )
    for curve in curves:
        top = max(curve, key=lambda row: row[1].value)
        peaks = _below(curve[0][1], top[1]) and _below(curve[-1][1], top[1])
        peak = f"It peaks near {x} = {number_text(top[0][x])}, at about {top[1].text(4)}."
        if claimed is None and peaks and free_symbols(measure) == {x}:
            return Decision("holds", method_of(top[1]), peak)
        steps = [(a, b) for a, b in pairwise(curve) if _against(a[1], b[1], claimed)]
        if claimed is not None and steps:
            a, b = max(steps, key=lambda step: abs(step[0][1].value - step[1][1].value))
            reason = (
                f"It does not {('stay constant', 'rise', 'fall')[claimed]} with {x} throughout."
            )
            return Decision(
                "wrong", method_of(a[1], b[1]), reason, _change(x, a, b, claimed), (peak,) * peaks
            )
    moves = all(_against(curve[0][1], curve[-1][1], 0) for curve in curves)
    if not claimed or not moves:
        return undecided(f"Its shape in {x} could not be established.")
    count = 0 if method else sum(map(len, curves))
    return _by_samples(free_symbols(measure), ranges, model, count, f"It {_PHRASES[claimed]} {x}")


def _against(first: Estimate, second: Estimate, claimed: int | None) -> bool:
    return (claimed != 1 and _below(first, second)) or (claimed != -1 and _below(second, first))


def _curves(
    measure: Solution, x: sympy.Symbol, ranges: Ranges, model: Model
) -> Iterator[list[tuple[Point, Estimate]]]:
    """The measure along one parameter, for several values of the others."""
    for base in samples(free_symbols(measure) - {x}, ranges, model, 12):
        points: list[Point] = [{**base, x: value} for value in grid(x, ranges, model)]
        points = [point for point in points if region_of(model).admits(point)]
        rows = zip(points, values(measure, points, 12), strict=True)
        if len(curve := [(point, value) for point, value in rows if value]) >= 4:
            yield curve


def _change(
    x: sympy.Symbol, a: tuple[Point, Estimate], b: tuple[Point, Estimate], claimed: int | None
) -> Witness:
    at = {**written(a[0]), x.name: f"{number_text(a[0][x])} to {number_text(b[0][x])}"}
    ends = witness_at(at, a[1], b[1])
    shape = next(word for word, sign in SHAPES.items() if sign == claimed)
    return Witness(at, shape, f"{ends.printed} to {ends.correct}")
