"""Whether a printed result is the correct one: a proof, a witness, or the reason for neither."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import mpmath
import sympy

from symrel.errors import SymrelError
from symrel.estimate import Estimate
from symrel.formula.evaluation import exact_value
from symrel.formula.solutions import (
    Numerical,
    Solution,
    difference,
    has_long_steps,
    leaves,
    open_laws,
    terms_of,
)
from symrel.model.law_terms import FAMILIES
from symrel.model.model import Model
from symrel.model.variants import fixed
from symrel.notation.atoms import LawName
from symrel.notation.functions import PIECEWISE
from symrel.notation.names import s, t
from symrel.solve.admissible_region import bounds_text, concrete_laws, region_of, written
from symrel.verification.decision.identities import identical
from symrel.verification.decision.numeric_trials import are_equal, witness_trials
from symrel.verification.decision.operands import (
    Operand,
    ValuePair,
    apart,
    derived_values,
    relative_gap,
    symbols_of,
    told_apart,
    value_pairs,
    values,
)
from symrel.verification.verdict import DIFFER, Method, Outcome, Trial, Witness, together, weakest
from symrel.words import listed

_TRIED_FAMILIES = ("exponential", "erlang", "deterministic", "uniform")
_SAMPLES = 16
_SAMPLE_DIGITS = 120
_MOST_DIGITS = 3000
_VISIBLE = 1e-3
"""A relative difference that a reader sees at once."""
_PIECEWISE = (*PIECEWISE, sympy.sign, sympy.Piecewise)


@dataclass(frozen=True)
class Decision:
    """The outcome of one comparison, of which a claim may need several."""

    outcome: Outcome
    method: Method
    reason: str
    witness: Witness | None = None
    remarks: tuple[str, ...] = ()
    """What deciding has already shown of the cause."""
    trials: tuple[Trial, ...] = ()
    """How the numeric path can test it."""
    seen: ValuePair | None = None
    """The witness in numbers."""

    def given(self, settings: Mapping[Any, sympy.Expr]) -> Decision:
        """With its witness also stating what was fixed beforehand."""
        if self.witness is None:
            return self
        at = {**written(settings), **self.witness.at}
        return replace(self, witness=replace(self.witness, at=at))

    def adding(self, sentence: str) -> Decision:
        return replace(self, reason=f"{self.reason} {sentence}")


def undecided(reason: str) -> Decision:
    return Decision("undecided", "", reason)


def jointly(decisions: Sequence[Decision]) -> Decision:
    """The decision on several statements that are all claimed. It rests on those that settle it."""
    outcome = together(x.outcome for x in decisions)
    deciding = [x for x in decisions if x.outcome == outcome]
    return replace(
        deciding[0],
        method=weakest(x.method for x in deciding),
        reason=" ".join(x.reason for x in deciding),
        trials=tuple(trial for x in deciding for trial in x.trials),
    )


def compare(printed: Operand, correct: Operand, model: Model) -> Decision:
    """Whether two operands are equal at all admissible values, and for all laws left open."""
    pair = printed(model), correct(model)
    if law := next(_bare_laws(pair[0]), None):
        return undecided(f"{law} is a law, not a number. Write mean({law}) or {law}*(...).")
    equal = identical(*pair)
    if equal or (equal is None and _identical_inside(printed, correct, model)):
        confines = region_of(model).confines
        place = f" for {bounds_text(confines)}" if confines and not equal else ""
        found = Decision("holds", "exact", f"The two are identical{place}.")
        return _with_trials(found, printed, correct, model)
    if not open_laws(*pair):
        found = _by_values(*pair, model, known_to_differ=equal is False)
        return _with_trials(found, printed, correct, model)
    agreeing, obstacles = [], []
    for family in _TRIED_FAMILIES:
        laws = concrete_laws(model, family)
        try:
            concrete = fixed(model, laws)
            pair = printed(concrete), correct(concrete)
            if equal := identical(*pair):
                agreeing.append(FAMILIES[family].title)
                continue
            found = _by_values(*pair, concrete, known_to_differ=equal is False)
            if found.witness:
                return _with_trials(found, printed, correct, concrete).given(laws)
            if found.outcome == "holds":
                agreeing.append(FAMILIES[family].title)
            obstacles.append(found.reason)
        except SymrelError as error:
            obstacles.append(str(error))
    if agreeing:
        finding = f", and no difference for {listed(agreeing)} times."
    else:
        finding = f". With exponential times it could not be decided either: {obstacles[0]}"
    return undecided(f"No identity was found for a general law{finding}")


def _identical_inside(printed: Operand, correct: Operand, model: Model) -> bool:
    """Whether two operands are identical in each cell of the range to which a claim is confined.

    A cell is spanned by new positive symbols: x = 10 u/(1 + u) for x < 10. The solvers then see
    which of two times comes first, and the signs under `min` and `abs`.
    """
    region = region_of(model)
    if not (region.confines and region.cover):
        return False
    for cell in region.cover:
        values = {}
        for x, span in cell.items():
            u = sympy.Symbol(f"{x}_inside")
            values[x] = span.at(u / (1 + u) if span.is_bounded else u)
        try:
            spanned = fixed(model, values)
            if not identical(printed(spanned), correct(spanned)):
                return False
        except SymrelError:
            return False
    return True


def _bare_laws(solution: Solution) -> Iterator[str]:
    """The laws whose names stand in arithmetic, as in g + 1."""
    closed = (leaf for leaf in leaves(solution) if not isinstance(leaf, Numerical))
    for term in (term for leaf in closed for term in terms_of(leaf)):
        sums = term.atoms(sympy.Add, sympy.Mul, sympy.Pow)
        for part in (term, *(argument for whole in sums for argument in whole.args)):
            if isinstance(part, LawName):
                yield part.content


def _with_trials(decision: Decision, printed: Operand, correct: Operand, model: Model) -> Decision:
    if decision.outcome == "holds":
        return replace(decision, trials=(are_equal(printed, correct, model),))
    if decision.seen:
        return replace(decision, trials=witness_trials(printed, correct, model, *decision.seen))
    return decision


def _by_values(
    printed: Solution, correct: Solution, model: Model, *, known_to_differ: bool
) -> Decision:
    if found := _refuted(printed, correct, model, 12):
        return found
    symbols = symbols_of(printed, correct)
    usual = value_pairs(printed, correct, region_of(model).usual(symbols), 12)
    if found := _best_witness(printed, correct, usual):
        return found
    points = region_of(model).scattered(symbols, _SAMPLES, decades=2)
    rough = [e for result in (printed, correct) for e in values(result, points[:1], 12) if e]
    if not all(estimate.certified for estimate in rough):
        return undecided(
            "The two agree at sample points within the error of a numerical method, which does "
            "not show that they are identical."
        )
    for digits in (_SAMPLE_DIGITS, _MOST_DIGITS) if known_to_differ else (_SAMPLE_DIGITS,):
        if found := _refuted(printed, correct, model, digits):
            return found
    pairs = value_pairs(printed, correct, points, _SAMPLE_DIGITS)
    if found := _best_witness(printed, correct, pairs):
        return found
    if found := _refuted_by_difference(printed, correct, model):
        return found
    if known_to_differ:
        return undecided("The two are not identical, but no admissible point shows a difference.")
    if len(pairs) < len(points) or not points:
        return undecided("A formula is undefined or not real at some admissible points.")
    if symbols and any(
        x.has(*_PIECEWISE) for result in (printed, correct) for x in terms_of(result)
    ):
        return undecided("The two agree at sample points, but one is defined piecewise.")
    if not symbols:
        return Decision("holds", "certified", f"The two agree to {_SAMPLE_DIGITS} digits.")
    return Decision(
        "holds",
        "sampled",
        f"The two agree to {_SAMPLE_DIGITS} certified digits at {len(points)} random points; "
        "no algebraic proof was found.",
    )


def _refuted(printed: Solution, correct: Solution, model: Model, digits: int) -> Decision | None:
    """A witness among the simple points, the simplest of which are tried first."""
    symbols = symbols_of(printed, correct)
    pairs: list[ValuePair] = []
    for start, stop in ((0, 2), (2, _SAMPLES)):
        points = region_of(model).simple(symbols, stop)[start:]
        pairs += value_pairs(printed, correct, points, digits)
        if any(apart(a, b) and relative_gap(a, b) > _VISIBLE for _, a, b in pairs):
            break
    return _best_witness(printed, correct, pairs)


def _refuted_by_difference(printed: Solution, correct: Solution, model: Model) -> Decision | None:
    """A difference too small to show beside the values, or one that needs extreme rates."""
    gap = difference(printed, correct)
    symbols, region = symbols_of(printed, correct), region_of(model)
    points = [*region.simple(symbols, 1), *region.scattered(symbols, 8, decades=7)]
    for point, excess, true in value_pairs(gap, correct, points, 6):
        if excess.value and excess.certified:
            shown = f"the correct value + ({excess.text(3)})"
            return Decision(
                "wrong", "certified", DIFFER, Witness(written(point), shown, true.text(6))
            )
    return None


def _best_witness(printed: Solution, correct: Solution, pairs: list[ValuePair]) -> Decision | None:
    differing = [pair for pair in pairs if apart(pair.printed, pair.correct)]
    if not differing:
        return None
    # Differences within a power of ten count alike, so that the simpler point wins.
    seen = max(
        differing, key=lambda pair: int(mpmath.log10(min(relative_gap(*pair[1:]), _VISIBLE)))
    )
    point, a, b = seen
    at = written(point)
    exact = [exact_value(x, point) for x in (printed, correct) if not has_long_steps(x)]
    texts = [str(value) for value in exact if value is not None]
    short = len(texts) == 2 and max(map(len, texts)) <= 13
    witness = Witness(at, *texts) if short else Witness(at, *told_apart(a, b))
    method = "exact" if len(texts) == 2 else method_of(a, b)
    return Decision("wrong", method, DIFFER, witness, seen=seen)


def method_of(*estimates: Estimate) -> Method:
    return "certified" if all(estimate.certified for estimate in estimates) else "numerical"


def screen(
    first: Operand, model: Model, names: Collection[sympy.Symbol]
) -> Callable[[Operand], bool]:
    """A test of whether another operand differs from the first at one point. It derives no formula.

    `names` are those that occur in the operands but not in the model.
    """
    model = fixed(model, concrete_laws(model, "erlang"))
    symbols = {*map(sympy.Symbol, model.parameters), *names, s, t}
    symbols -= {sympy.Symbol(name) for name in model.fixed}
    points = region_of(model).simple(symbols, 4)[-1:]
    known = cache(lambda: derived_values(first, model, points, 12))
    return lambda other: any(map(apart, known(), derived_values(other, model, points, 12)))
