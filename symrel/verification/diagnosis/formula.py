"""Everything that can be said of why a formula is wrong."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import mpmath
import sympy

from symrel.algebra.rational import RationalFunction
from symrel.analysis.expansion import expand_measures
from symrel.errors import SymrelError
from symrel.estimate import Estimate, significant
from symrel.formula.solutions import Solution, as_rational, free_symbols, leaves, numerical_parts
from symrel.notation.atoms import Domain, MeasureAtom
from symrel.notation.names import s, t
from symrel.notation.tree import Node
from symrel.notation.writer import plain
from symrel.verification.claim import Claim
from symrel.verification.decision.asymptotes import is_asymptotic
from symrel.verification.decision.comparison import compare, screen
from symrel.verification.decision.points import concrete_laws, ordered, region_of, written
from symrel.verification.decision.rounded import Loose, compare_rounded
from symrel.verification.decision.sides import Bounds, fixed, side, values
from symrel.verification.diagnosis.dimensions import wrong_dimensions
from symrel.verification.diagnosis.mending import Mending, mend
from symrel.verification.diagnosis.other_measures import is_another
from symrel.verification.verdict import assignments

_PROBABILITIES = (
    "availability",
    "unavailability",
    "reliability",
    "interval_availability",
    "P",
    "p",
    "reach",
)
_NEVER_NEGATIVE = (
    "mtsf",
    "mtsf_variance",
    "mut",
    "mdt",
    "mtbf",
    "mean_time",
    "sojourn",
    "m",
    "freq",
)
_TINY, _HUGE = sympy.Rational(1, 10**20), sympy.Integer(10**12)
_MOST_TERMS = 6
_VAST = 1000


def diagnose(
    claim: Claim, node: Node, quantity: sympy.Expr, loose: Loose, *, inherited: bool
) -> tuple[Mending | None, list[str]]:
    """The edit that mends a wrong formula, if there is one, and all findings in words.

    An error that is `inherited` from an earlier claim is no misprint, so less is searched for.
    """
    case = _Case(claim, node, quantity, loose)
    if any(map(_is_vast, leaves(case.printed))):
        return None, []
    mending = mend(claim, node, quantity, twice=not inherited)
    steps: list[Callable[[], Iterable[str]]] = [] if inherited else [case.other_measure]
    if mending is None or mending.edits[-1].kind == "missing term":
        steps += [case.approximation] * (not inherited)
    steps += [lambda: mending.lines] if mending else [case.terms, case.absent_parameters]
    steps += [lambda: wrong_dimensions(claim, node, quantity)]
    steps += [] if mending else [case.out_of_range, case.wrong_limits]
    findings: list[str] = []
    for step in steps:
        try:
            findings += step()
        except (SymrelError, ZeroDivisionError):  # the verdict stands without this finding
            continue
    return mending, findings


def _is_vast(part: Solution) -> bool:
    """Whether a formula is beyond any that is printed, so that searching it would be in vain."""
    if not isinstance(part, RationalFunction):
        return False
    return part.size > _VAST and max(part.numerator.degrees() + part.denominator.degrees()) > 200


class _Case:
    def __init__(self, claim: Claim, node: Node, quantity: sympy.Expr, loose: Loose) -> None:
        self.claim, self.quantity, self.loose = claim, quantity, loose
        self.expr = claim.vocabulary.expr(node)
        self.laws = concrete_laws(claim.model, "exponential")
        self.model = fixed(claim.model, self.laws)
        self.printed, self.correct = side(self.expr)(self.model), side(quantity)(self.model)
        self.symbols = free_symbols(self.printed) | free_symbols(self.correct)

    @cached_property
    def _has_closed_forms(self) -> bool:
        return not (numerical_parts(self.printed) or numerical_parts(self.correct))

    def other_measure(self) -> list[str]:
        model, printed = self.claim.model, side(self.expr)
        differs = screen(printed, model, self.expr.free_symbols)

        def fits(other: sympy.Expr) -> bool:
            if self.loose.decimals:
                return (
                    compare_rounded(self.loose, side(other)(model), model, None).outcome == "holds"
                )
            if differs(side(other)):
                return False
            return compare(printed, side(other), model).outcome == "holds"

        if isinstance(self.expr, MeasureAtom) or self.expr in (0, 1) or not self._has_closed_forms:
            return []
        return is_another(model, self.quantity, fits)

    def approximation(self) -> Iterator[str]:
        """Tried for each parameter, and for each family such as lambda1, lambda2, ..."""
        used = free_symbols(self.printed)
        families = defaultdict(list)
        for x in ordered(self.symbols):
            families[re.split(r"[\d_]", x.name)[0]].append(x)
        groups = [*(x for x in families.values() if x[1:]), *([x] for x in ordered(self.symbols))]
        found: list[str] = []
        for small in groups if self._has_closed_forms and not self.laws else ():
            # That two results agree where a rate is 0 is no approximation in that rate.
            worth = (used & {*small} or not used) and not self.loose.decimals and small != [s]
            if worth and is_asymptotic(self.printed, self.correct, small, self.model)[0]:
                found.append(_listed(small) + (" are" if small[1:] else " is"))
                if small[1:]:
                    break
        if found:
            yield f"It is an approximation, valid when {' small, or when '.join(found[:2])} small."

    def terms(self) -> Iterator[str]:
        """Where one half of a quotient is right, the terms of the other half that differ."""
        model = self.claim.model
        printed, true = (as_rational(side(x)(model)) for x in (self.expr, self.quantity))
        if not printed or not true or self.loose.decimals or self.expr.has(MeasureAtom):
            return
        if (ratio := printed / true).size == 2 and all(x.is_Symbol for x in ratio.generators):
            yield f"It is the correct result times {plain(ratio.to_sympy())}."
            return
        for name, other, a, b in (
            ("numerator", "denominator", printed, true),
            ("denominator", "numerator", printed**-1, true**-1),
        ):
            needed = b * a.field.element(a.denominator)
            if len(a.denominator) > 1 and needed.denominator.is_constant():
                gap: RationalFunction = needed - a.field.element(a.numerator)
                lack = (
                    plain(sympy.expand(gap.to_sympy())) if len(gap.numerator) <= _MOST_TERMS else ""
                )
                yield f"The {other} is right; the {name} " + (
                    f"lacks {lack}." if lack else "is not."
                )
                return

    def absent_parameters(self) -> Iterator[str]:
        printed, true = (
            free_symbols(side(x)(self.claim.model)) for x in (self.expr, self.quantity)
        )
        exact = isinstance(self.correct, RationalFunction)
        if exact and (lacking := ordered(true - printed)) and printed:
            yield f"The correct result depends on {_listed(lacking)}, and this does not."
        if extra := ordered(printed - true):
            yield f"The correct result does not depend on {_listed(extra)}."

    def out_of_range(self) -> Iterator[str]:
        word = expand_measures(self.model, self.quantity)
        if not isinstance(word, MeasureAtom) or not self._has_closed_forms:
            return
        measure = word.content
        bounded = measure.kind in _PROBABILITIES and measure.domain is not Domain.LAPLACE
        if measure.kind not in _PROBABILITIES + _NEVER_NEGATIVE:
            return
        points = region_of(self.model).simple(self.symbols, 6)
        points += [{**points[0], x: sympy.Integer(100)} for x in ordered(self.symbols)]
        points = [point for point in points if region_of(self.model).admits(point)]
        margin = 0.01 if self.loose.decimals else 0
        for point, value in zip(points, values(self.printed, points, 8), strict=True):
            bounds = value and Bounds.of(value)
            if (
                value
                and bounds
                and (bounds.high < -margin or (bounded and bounds.low > 1 + margin))
            ):
                at = assignments(written({**self.laws, **point}))
                fault = (
                    "A probability lies in [0, 1]" if bounded else "The measure cannot be negative"
                )
                yield f"{fault}, but this gives {value.text()}{f' at {at}' * bool(at)}."
                return

    def wrong_limits(self) -> Iterator[str]:
        """Limits in time; and limits in a rate where the truth is plain, such as 0 or 1."""
        if not self._has_closed_forms:
            return
        points = region_of(self.model).simple(self.symbols, 4)[-2:]
        limits = [(x, _TINY) for x in ordered(self.symbols - {s})]
        limits = [*[(t, _HUGE)] * (t in self.symbols), *reversed(limits)]
        tolerance, found = 0.005 if self.loose.decimals else 1e-9, 0
        for x, value in limits:
            near = [{**point, x: value} for point in points]
            first = values(self.correct, near[:1], 15)
            if x != t and _constant(first) not in (0, 1):
                continue
            if (true := _constant(first + values(self.correct, near[1:], 15))) is None:
                continue
            printed = _constant(values(self.printed, near, 15))
            if printed is None or abs(printed - true) > tolerance:
                limit = f"As {x} tends to {'0' if value is _TINY else 'infinity'}"
                this = "does not" if printed is None else f"tends to {significant(printed, 6)}"
                yield f"{limit} the measure tends to {significant(true, 6)}, but this {this}."
                if (found := found + 1) == 2:
                    return


def _constant(estimates: list[Estimate | None]) -> float | None:
    """The one finite value that some estimates near a limit have."""
    found = {round(float(x), 10) if x and mpmath.fabs(x.value) < 1e6 else None for x in estimates}
    return found.pop() if len(found) == 1 else None


def _listed(symbols: Iterable[sympy.Symbol]) -> str:
    return ", ".join(x.name for x in symbols)
