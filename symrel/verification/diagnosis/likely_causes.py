"""Why a formula is wrong: a misprint, another measure, an approximation, a dimension, a limit."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.errors import SymrelError
from symrel.estimate import significant
from symrel.formula.solutions import (
    Point,
    Solution,
    as_rational,
    free_symbols,
    leaves,
    numerical_parts,
)
from symrel.model.model import Model
from symrel.model.specification import START
from symrel.model.variants import fixed
from symrel.notation.atoms import Domain, Measure, MeasureAtom, Moment, Transform
from symrel.notation.functions import FUNCTION_OF_HEAD
from symrel.notation.measures import (
    MEASURES,
    MEASURES_OF_FAILURE,
    Persistence,
    ValueRange,
    is_kernel_entry,
    is_probability,
    kind_of,
)
from symrel.notation.names import s, t
from symrel.notation.tree import Node, Quotient, Sum, children, unsigned, walk
from symrel.notation.writing.writer import plain
from symrel.solve.admissible_region import (
    concrete_laws,
    ordered,
    region_of,
    written,
)
from symrel.solve.expansion import expand_measures
from symrel.verification.decision.asymptotes import Asymptote
from symrel.verification.decision.comparison import compare, screen
from symrel.verification.decision.operands import (
    Enclosure,
    operand,
    relative_gap,
    symbols_of,
    values,
)
from symrel.verification.decision.rounded_coefficients import RoundedExpression, compare_rounded
from symrel.verification.diagnosis.mending import Mending, brief, mend
from symrel.verification.diagnosis.misprint_search import stem
from symrel.verification.printed.claim import Claim
from symrel.verification.verdict import assignments

_FAR = (sympy.Integer(10**40), sympy.Integer(10**60))
_MOST_TERMS = 6
_VAST = 1000

_PROBABILITIES = [
    x
    for x in MEASURES_OF_FAILURE
    if MEASURES[x].bounds is ValueRange.PROBABILITY and MEASURES[x].definition != Persistence()
]
_MEANS = [x for x in MEASURES_OF_FAILURE if MEASURES[x].dimension in (-1, 1)]
"""Mean times, and the frequencies that are their reciprocals."""
_MOST_STATES = 20
_DIMENSION_NAMES = {0: "a pure number", 1: "a rate", -1: "a time"}
_UNKNOWN = sympy.nan


def diagnose(
    claim: Claim, node: Node, quantity: sympy.Expr, loose: RoundedExpression, *, inherited: bool
) -> tuple[Mending | None, list[str]]:
    """The edit that mends a wrong formula, if there is one, and all findings in words.

    An error that is `inherited` from an earlier claim is no misprint, so less is searched for.
    """
    case = _WrongFormula(claim, node, quantity, loose)
    if any(map(_is_vast, leaves(case.printed))):
        return None, []
    mending = mend(claim, node, quantity, twice=not inherited)
    steps: list[Callable[[], Iterable[str]]] = [] if inherited else [case.other_measure]
    if mending is None or mending.edits[-1].kind == "missing term":
        steps += [] if inherited else [case.approximation]
    steps += [lambda: mending.lines] if mending else [case.terms, case.absent_parameters]
    steps += [lambda: _wrong_dimensions(claim, node, quantity)]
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


class _WrongFormula:
    """Each method looks for one cause, and gives what it finds in words."""

    def __init__(
        self, claim: Claim, node: Node, quantity: sympy.Expr, loose: RoundedExpression
    ) -> None:
        self.claim, self.quantity, self.loose = claim, quantity, loose
        self.node = claim.notation.written_out(node)
        self.expr = claim.notation.expr(node)
        self.laws = concrete_laws(claim.model, "exponential")
        self.model = fixed(claim.model, self.laws)
        self.printed, self.correct = operand(self.expr)(self.model), operand(quantity)(self.model)
        self.symbols = symbols_of(self.printed, self.correct)

    @cached_property
    def _has_closed_forms(self) -> bool:
        return not (numerical_parts(self.printed) or numerical_parts(self.correct))

    def other_measure(self) -> list[str]:
        model, printed = self.claim.model, operand(self.expr)
        differs = screen(printed, model, self.expr.free_symbols)

        def fits(other: sympy.Expr) -> bool:
            if self.loose.decimals:
                return (
                    compare_rounded(self.loose, operand(other)(model), model, None).outcome
                    == "holds"
                )
            if differs(operand(other)):
                return False
            return compare(printed, operand(other), model).outcome == "holds"

        if isinstance(self.expr, MeasureAtom) or self.expr in (0, 1) or not self._has_closed_forms:
            return []
        return is_another(model, self.quantity, fits)

    def approximation(self) -> Iterator[str]:
        """Tried for each parameter, and for each family such as lambda1, lambda2, ..."""
        used = free_symbols(self.printed)
        families = defaultdict(list)
        for x in ordered(self.symbols):
            families[stem(x.name)].append(x)
        groups = [*(x for x in families.values() if x[1:]), *([x] for x in ordered(self.symbols))]
        found: list[str] = []
        for small in groups if self._has_closed_forms and not self.laws else ():
            # That two results agree where a rate is 0 is no approximation in that rate.
            worth = (used & {*small} or not used) and not self.loose.decimals and small != [s]
            if worth and self._approximates(small):
                found.append(_listed(small) + (" are" if small[1:] else " is"))
                if small[1:]:
                    break
        if found:
            yield f"It is an approximation, valid when {' small, or when '.join(found[:2])} small."

    def _approximates(self, small: list[sympy.Symbol]) -> bool:
        convert = self.claim.notation.expr
        return Asymptote(self.node, convert, self.correct, small, self.model).holds()

    def terms(self) -> Iterator[str]:
        """Where one half of a quotient is right, the terms of the other half that differ."""
        model = self.claim.model
        printed, true = (as_rational(operand(x)(model)) for x in (self.expr, self.quantity))
        if not printed or not true or self.loose.decimals or self.expr.has(MeasureAtom):
            return
        ratio = printed / true if printed.size == true.size else None  # a term keeps the size
        if ratio and ratio.size == 2 and all(x.is_Symbol for x in ratio.generators):
            yield f"It is the correct result times {plain(ratio.to_sympy())}."
            return
        if not isinstance(self.node, Quotient):
            return
        top, bottom = (
            as_rational(operand(self.claim.notation.expr(x))(model)) for x in children(self.node)
        )
        for name, other, faulty, sound, whole in (
            ("numerator", "denominator", top, bottom, true),
            ("denominator", "numerator", bottom, top, true**-1),
        ):
            if not (faulty and sound and len(whole.denominator) > 1):
                continue
            if not (sound / whole.field.element(whole.denominator)).generators:
                gap = whole * sound - faulty
                is_short = len(gap.numerator) <= _MOST_TERMS
                fault = f"lacks {plain(sympy.expand(gap.to_sympy()))}" if is_short else "is not"
                yield f"The {other} is right; the {name} {fault}."
                return

    def absent_parameters(self) -> Iterator[str]:
        printed, true = (
            free_symbols(operand(x)(self.claim.model)) for x in (self.expr, self.quantity)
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
        bounded = is_probability(measure)
        if kind_of(measure).bounds is ValueRange.NONE:
            return
        points = region_of(self.model).simple(self.symbols, 6)
        points += [{**p, x: sympy.Integer(100)} for p in points[:1] for x in ordered(self.symbols)]
        points = [point for point in points if region_of(self.model).admits(point)]
        margin = 0.01 if self.loose.decimals else 0
        for point, value in zip(points, values(self.printed, points, 8), strict=True):
            if value is None:
                continue
            low, high = Enclosure.of(value)
            if high < -margin or (bounded and low > 1 + margin):
                at = assignments(written({**self.laws, **point}))
                fault = (
                    "A probability lies in [0, 1]" if bounded else "The measure cannot be negative"
                )
                yield f"{fault}, but this gives {value.text()}{f' at {at}' if at else ''}."
                return

    def wrong_limits(self) -> Iterator[str]:
        """Limits in time; and limits in a rate where the truth is plain, such as 0 or 1."""
        if not self._has_closed_forms:
            return
        region = region_of(self.model)
        points = region.scattered(self.symbols, 2, decades=0.3)
        limits = [(x, "0", [1 / far for far in _FAR]) for x in ordered(self.symbols - {s})][::-1]
        if t in self.symbols:
            limits.insert(0, (t, "infinity", [*_FAR]))
        laws = f"With {assignments(written(self.laws))}, as" if self.laws else "As"
        tolerance, found = 0.005 if self.loose.decimals else 0, 0
        for x, end, steps in limits:
            ways = [[{**point, x: step} for step in steps] for point in points]
            if not ways or not all(region.admits(way[0]) for way in ways):
                continue
            true = _limit(self.correct, ways[0])
            if true is None or math.isinf(true) or (x != t and true not in (0, 1)):
                continue
            if any(_limit(self.correct, way) != true for way in ways[1:]):
                continue
            printed = {_limit(self.printed, way) for way in ways}
            if off := [y for y in printed if y is not None and abs(y - true) > tolerance]:
                is_plain = len(printed) == 1 and math.isfinite(off[0])
                this = f"tends to {significant(off[0], 6)}" if is_plain else "does not"
                yield (
                    f"{laws} {x} tends to {end} the measure tends to {significant(true, 6)}, "
                    f"but this {this}."
                )
                if (found := found + 1) == 2:
                    return


def _limit(solution: Solution, way: Sequence[Point]) -> float | None:
    """The limit, to six digits, that the values at two points on the way to it show."""
    near, nearer = values(solution, way, 15)
    if near is None or nearer is None:
        return None
    if abs(nearer.value) + nearer.error <= max(1e-5 * abs(near.value), 1e-300):
        return 0.0
    if abs(nearer.value) >= 1e5 * abs(near.value) > 0:
        return math.inf
    return float(f"{float(nearer):.6g}") if relative_gap(near, nearer) < 1e-9 else None


def _listed(symbols: Iterable[sympy.Symbol]) -> str:
    return ", ".join(x.name for x in symbols)


def _confusable(model: Model, quantity: sympy.Expr) -> Iterator[sympy.Expr]:
    """The measures that could be mistaken for a quantity, likeliest first."""
    if not isinstance(quantity, MeasureAtom) or is_kernel_entry(quantity.content):
        return
    domain = quantity.content.domain
    kinds = _MEANS + _PROBABILITIES if quantity.content.kind in _MEANS else _PROBABILITIES + _MEANS
    measures = [Measure(kind, domain=domain) for kind in kinds if domain in MEASURES[kind].domains]
    measures += [Measure("named", name=name, domain=domain) for name in model.measures]
    if model.dynamics.is_at_hand and len(model.states) <= _MOST_STATES:
        measures += [Measure("P", (state,), domain=domain) for state in model.states]
    others = [MeasureAtom(measure) for measure in measures if measure != quantity.content]
    if model.varies_with_time:  # each is an integration of its own
        yield from others[:2]
        return
    yield from others
    if domain is Domain.TIME:
        yield MeasureAtom(Measure("availability"))
    is_of_a_set = quantity.content.kind == "reliability" and quantity.content.states
    if is_of_a_set and domain is Domain.TIME:
        yield 1 - quantity
    yield s * quantity if domain is Domain.LAPLACE else 1 / quantity


def is_another(model: Model, quantity: sympy.Expr, fits: Callable[[sympy.Expr], bool]) -> list[str]:
    """The first other measure that the printed result fits, in words."""
    for other in _confusable(model, quantity):
        try:
            if fits(other):
                return [
                    f"It is correct for another measure: {plain(other)}, not {plain(quantity)}."
                ]
        except (SymrelError, ZeroDivisionError):
            continue
    return []


@lru_cache(maxsize=16)
def _parameter_dimensions(model: Model) -> dict[sympy.Symbol, sympy.Expr]:
    """The dimensions that follow from rates being rates, and probabilities pure numbers."""
    wanted = {"rate": 1, "probability": 0}
    quantities = [q for q in model.dynamics.quantities if q.kind in wanted]
    exprs = {model.written_out(q.expr): wanted[q.kind] for q in quantities}
    unknowns = {x: sympy.Dummy() for expr in exprs for x in expr.free_symbols - {t}}
    known = {**unknowns, t: sympy.Integer(-1), s: sympy.Integer(1)}
    equations = {_dimension(expr, known) - power for expr, power in exprs.items()}
    for total in {total for expr in exprs for total in expr.atoms(sympy.Add)}:
        equations |= {_dimension(x, known) - _dimension(total.args[0], known) for x in total.args}
    equations -= {_UNKNOWN, 0}
    solutions = unknowns and equations and sympy.linsolve([*equations], *unknowns.values())
    if not solutions:  # a rate that is a bare number leaves no dimensions to speak of
        return {}
    found = {x: n for x, n in zip(unknowns, next(iter(solutions)), strict=True) if n.is_number}
    return {**found, t: known[t], s: known[s]}


def _dimension(expr: sympy.Expr, known: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """A power of rate, -1 for a time, or nan if unknown. A sum has that of most of its terms."""
    if expr.is_Symbol:
        return known.get(expr, _UNKNOWN)
    if expr.is_Rational:
        return sympy.S.Zero
    if expr.is_Add:
        found = [_dimension(term, known) for term in expr.args]
        return _UNKNOWN if _UNKNOWN in found else Counter(found).most_common(1)[0][0]
    if expr.is_Mul:
        return sympy.Add(*(_dimension(factor, known) for factor in expr.args))
    if expr.is_Pow and expr.exp.is_Rational:
        return _dimension(expr.base, known) * expr.exp
    if isinstance(expr, Transform | Moment):
        return -expr.args[-1]
    if (function := FUNCTION_OF_HEAD.get(expr.func)) and function.dimension is not None:
        return sympy.Integer(function.dimension)
    return _measure_dimension(expr.content) if isinstance(expr, MeasureAtom) else _UNKNOWN


def _measure_dimension(measure: Measure) -> sympy.Expr:
    if (dimension := kind_of(measure).dimension) is None:
        return _UNKNOWN
    integrated = measure.domain in (Domain.LAPLACE, Domain.CUMULATIVE) and measure.kind != "Q"
    return sympy.Integer(dimension - integrated)


def _wrong_dimensions(claim: Claim, node: Node, quantity: sympy.Expr) -> Iterator[str]:
    """The first sum that adds unlike things, or else the dimension of the whole if it is wrong."""
    model, notation = claim.declared, claim.notation
    known = _parameter_dimensions(model)
    if not known or _has_dimensioned_numbers(claim.model, known):
        return

    def dimension(part: Node | sympy.Expr) -> sympy.Expr:
        expr = part if isinstance(part, sympy.Expr) else notation.expr(part)
        return _dimension(model.written_out(expand_measures(claim.model, expr)), known)

    for owner, total in _sums(claim, node):
        nonzero = {term: expr for term in total.terms if (expr := notation.expr(term)) != 0}
        terms = [term for term in total.terms if term in nonzero]
        found = [dimension(nonzero[term]) for term in terms]
        if _UNKNOWN in found or len({*found}) <= 1:
            continue
        usual = Counter(found).most_common(1)[0][0]
        term, odd = next((x, n) for x, n in zip(terms, found, strict=True) if n != usual)
        like = terms[found.index(usual)]
        term, like = unsigned(term), unsigned(like)
        yield (
            f"The dimensions differ{f' in {owner}' if owner else ''}: the term {brief(term)} is "
            f"{_dimension_name(odd)}, but {brief(like)} beside it is {_dimension_name(usual)}."
        )
        return
    whole, true = dimension(node), dimension(quantity)
    if _UNKNOWN not in (whole, true) and whole != true and notation.expr(node) != 0:
        shown, due = _dimension_name(whole), _dimension_name(true)
        yield f"The formula has the dimension of {shown}, but the measure is {due}."


def _has_dimensioned_numbers(model: Model, known: dict[sympy.Symbol, sympy.Expr]) -> bool:
    """Whether a rate or a time may have been set, so that a printed number may be one."""
    laws = model.terms_in_force
    given = model.fixed.keys() - laws.keys() - {*model.sizes, START}
    return any(known.get(sympy.Symbol(name)) != 0 for name in given) or any(
        model.resolve(term).atoms(sympy.Rational)
        for name, term in laws.items()
        if not model.laws[name].is_open
    )


def _sums(claim: Claim, node: Node) -> Iterator[tuple[str, Sum]]:
    """Every sum, inner ones first, each with the abbreviation that it stands in."""
    bodies = [
        ("", node),
        *((plain(x), body) for x, body in claim.notation.abbreviations_in(node)),
    ]
    for owner, body in reversed(bodies):
        yield from ((owner, x) for x in reversed([*walk(body)]) if isinstance(x, Sum))


def _dimension_name(dimension: sympy.Expr) -> str:
    return (
        _DIMENSION_NAMES.get(dimension)
        or f"a {'rate' if dimension > 0 else 'time'} to the power {abs(dimension)}"
    )
