"""Formulas whose decimals are rounded or truncated coefficients."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import flint
import mpmath
import sympy

from symrel.estimate import significant
from symrel.formula.ball_arithmetic import Balls, from_mpf, to_mpf
from symrel.formula.exponential_sums import exponential_terms
from symrel.formula.inversion import is_invertible
from symrel.formula.solutions import (
    Inverse,
    Point,
    Solution,
    free_symbols,
    numerical_parts,
    open_laws,
)
from symrel.model.model import Model
from symrel.notation.names import s, t
from symrel.notation.tree import Name, Node, Number, Quotient, children, walk, with_children
from symrel.notation.writing.writer import plain
from symrel.solve.admissible_region import region_of, written
from symrel.verification.decision.comparison import Decision, undecided
from symrel.verification.decision.identities import exponential_polynomial, transform_of
from symrel.verification.decision.operands import (
    Enclosure,
    operand,
    real_ball,
    safe_error,
    symbols_of,
    values,
)
from symrel.verification.decision.printed_numbers import (
    FITTING,
    ColumnPrecision,
    PrintedNumber,
    decimal_places,
    is_barely_rounded,
    may_be_rounded,
)
from symrel.verification.verdict import Method, Witness
from symrel.words import counted

_BITS = 400
_DIGITS = 70
_acb: Any = flint.acb
_arb: Any = flint.arb
_matrix: Any = flint.arb_mat


@dataclass(frozen=True)
class RoundedExpression:
    """An expression with a symbol in place of each rounded decimal."""

    expr: sympy.Expr
    decimals: dict[sympy.Symbol, Number]

    @staticmethod
    @lru_cache(maxsize=8)  # a wrong formula is tried as an approximation in each parameter
    def of(
        node: Node,
        convert: Callable[[Node], sympy.Expr],
        is_rounded: Callable[[Number], bool] = may_be_rounded,
    ) -> RoundedExpression:
        decimals: dict[sympy.Symbol, Number] = {}

        def loosened(part: Node) -> Node:
            if isinstance(part, Number) and is_rounded(part):
                name = f"decimal#{len(decimals)}"
                decimals[sympy.Symbol(name)] = part
                return Name(name)
            return with_children(part, tuple(map(loosened, children(part))))

        return RoundedExpression(convert(loosened(node)), decimals)

    @cached_property
    def as_printed(self) -> Point:
        """Each decimal taken exactly."""
        return {x: sympy.Rational(number.value) for x, number in self.decimals.items()}

    @cached_property
    def spans(self) -> dict[sympy.Symbol, tuple[Fraction, Fraction]]:
        """What each decimal stands for. The next decimal up is just left out."""
        numbers = {x: PrintedNumber.of(number) for x, number in self.decimals.items()}
        read = {x: n.among(ColumnPrecision.of([n])) for x, n in numbers.items() if n}
        return {x: (n.span[0], n.span[1] - n.unit / 10**6) for x, n in read.items()}

    def ball(self, expr: sympy.Expr) -> Any:
        """All the values of an expression in the decimals alone."""
        balls = Balls()
        return balls.expression(expr)(balls.place({}).binding(self.balls))

    @property
    def balls(self) -> dict[sympy.Symbol, Any]:
        return {x: _acb(real_ball(a).union(real_ball(b))) for x, (a, b) in self.spans.items()}


def allowing_for_rounding(
    strict: Decision,
    node: Node,
    convert: Callable[[Node], sympy.Expr],
    correct: Solution,
    model: Model,
) -> Decision:
    """The decision on a formula that does not hold with its numbers taken exactly."""

    def judged(is_rounded: Callable[[Number], bool]) -> Decision:
        loose = RoundedExpression.of(node, convert, is_rounded)
        return compare_rounded(loose, correct, model, strict.witness) if loose.decimals else strict

    # In 0.91 + 0.09 exp(-t), 0.09 is short, but has as many places as a decimal that is not.
    numbers = [part for part in walk(node) if isinstance(part, Number)]
    long = {x for x in numbers if may_be_rounded(x)}
    short = {x for x in numbers if decimal_places(x) in {*map(decimal_places, long)} - {1}} - long
    decision = judged(long.__contains__)
    if decision.outcome != "wrong":
        return decision
    # Two or three places may be chance, unless a long decimal turns out to be rounded too.
    if (
        short
        and (every := judged((long | short).__contains__)).outcome == "holds"
        and (min(map(decimal_places, short)) >= 4 or judged(short.__contains__).outcome != "holds")
    ):
        return every
    fractions = (children(x) for x in walk(node) if isinstance(x, Quotient))
    exact = {x for pair in fractions if all(map(_is_whole, pair)) for x in pair}
    barely = [x for x in numbers if is_barely_rounded(x) and x not in exact]
    if barely and judged({*long, *barely}.__contains__).outcome == "holds":
        return undecided(
            f"It holds only if so short a number as {plain(barely[0])} is a rounded coefficient."
        )
    return decision


def _is_whole(node: Node) -> bool:
    return isinstance(node, Number) and not decimal_places(node)


def compare_rounded(
    printed: RoundedExpression, correct: Solution, model: Model, witness: Witness | None
) -> Decision:
    """Whether some values that the decimals stand for make the formula the correct one.

    `witness` shows that the formula is wrong when its decimals are taken exactly.
    """
    solution = operand(printed.expr)(model)
    if open_laws(solution, correct) or numerical_parts(solution):
        return undecided("Rounded coefficients can be judged only against concrete laws.")
    with flint.ctx.workprec(_BITS), mpmath.workprec(_BITS):
        beyond = _beyond_rounding(printed, solution, correct, model)
        faults = _faulty_terms(printed, correct, model)
        if faults == []:
            reason = "Each coefficient and exponent is the true one, rounded or truncated."
            return Decision("holds", "certified", reason)
        if faults and len(faults) > 4:
            faults = ["Its terms are not the true ones: more than a digit or two is at fault."]
        if faults or beyond:
            reason = "The two differ by more than the rounding of the printed decimals."
            method: Method = "numerical" if numerical_parts(correct) else "certified"
            return Decision("wrong", method, reason, beyond or witness, tuple(faults or ()))
        return _by_fitting(printed, solution, correct, model, witness)


def _beyond_rounding(
    printed: RoundedExpression, solution: Solution, correct: Solution, model: Model
) -> Witness | None:
    """A point where no reading of the decimals gives the correct value."""
    symbols = symbols_of(solution, correct) - printed.decimals.keys()
    points = region_of(model).simple(symbols, 10)
    digits = 12 if numerical_parts(correct) else _DIGITS
    balls = Balls()
    program = balls.solution(solution)
    for point, true in zip(points, values(correct, points, digits), strict=True):
        ball = program(balls.place({**point, **printed.as_printed}).binding(printed.balls))
        if true and ball.is_finite() and not ball.overlaps(from_mpf(true.value, safe_error(true))):
            (value,) = values(solution, [{**point, **printed.as_printed}], 15)
            if value:
                shown = 2 + max(len(n.text) for n in printed.decimals.values())
                return Witness(written(point), value.text(shown), true.text(shown))
    return None


def _faulty_terms(printed: RoundedExpression, correct: Solution, model: Model) -> list[str] | None:
    """The terms of a sum of exponentials that are not the true ones; None for any other formula."""
    expr = model.resolve(printed.expr)
    if free_symbols(correct) != {t} or not expr.free_symbols <= {t, *printed.decimals}:
        return None
    terms, transform = exponential_polynomial(expr), transform_of(correct)
    if terms is None or transform is None or not is_invertible(transform):
        return None
    if transform.generators != (s,) or not all(
        c.xreplace(dict.fromkeys(printed.decimals, sympy.S.One)).is_number for c in terms.values()
    ):
        return None
    groups: dict[Any, _LikeTerms] = {}
    for (power, rate), coefficient in terms.items():
        fresh = _LikeTerms(
            power, printed.ball(rate), printed.ball(rate.xreplace(printed.as_printed))
        )
        group = groups.setdefault((power, rate.xreplace(printed.as_printed)), fresh)
        group.coefficient += printed.ball(coefficient)
        group.as_printed += printed.ball(coefficient.xreplace(printed.as_printed))
    resolution = max(abs(group.coefficient - group.as_printed).upper() for group in groups.values())
    faults = []
    for coefficient, power, rate in _true_terms(Inverse(transform, t)):
        near = [g for g in groups.values() if g.power == power and g.rate.overlaps(rate)]
        if near:
            min(near, key=lambda g: float(abs(g.printed_rate - rate))).true.append(coefficient)
        elif not _peak(coefficient, power, rate) < resolution:
            faults.append(f"No printed term matches {_term(coefficient, power, rate)}.")
    for group in groups.values():
        true, term = (
            sum(group.true, _acb(0)),
            _term(group.as_printed, group.power, group.printed_rate),
        )
        if not group.coefficient.overlaps(true):
            should = f"The coefficient of {term} should be {ball_text(true)}."
            faults.append(should if group.true else f"No true term has the exponent of {term}.")
    return faults


def _peak(coefficient: Any, power: int, rate: Any) -> Any:
    """A bound on |c t^k exp(r t)| at all times: it is largest at t = -k/r."""
    if not power:
        return abs(coefficient)
    return abs(coefficient) * abs(power / (rate.real * _arb(1).exp())) ** power


class _LikeTerms:
    """The printed terms that share a power and a rate, and the true coefficients that they meet."""

    def __init__(self, power: int, rate: Any, printed_rate: Any) -> None:
        self.power, self.rate, self.printed_rate = power, rate, printed_rate
        self.coefficient, self.as_printed = _acb(0), _acb(0)
        self.true: list[Any] = []


def _true_terms(inverse: Inverse) -> list[tuple[Any, int, Any]]:
    def ball(value: Any) -> Any:
        return from_mpf(value, abs(value) * mpmath.mpf(10) ** (10 - _DIGITS))

    i = _acb(0, 1)
    total: dict[Any, Any] = {}
    for c, power, rate, frequency, wave in exponential_terms(inverse, _DIGITS):
        for sign in (1, -1) if wave else (0,):
            share = {"": 1, "cos": _acb(0.5), "sin": -sign * i / 2}[wave]
            key = (power, rate, sign * frequency)
            total[key] = total.get(key, 0) + share * ball(c)
    return [(c, power, ball(rate) + i * ball(w)) for (power, rate, w), c in total.items()]


def ball_text(ball: Any, digits: int = 7) -> str:
    real = significant(0 if ball.real.contains(0) else to_mpf(ball.real), digits)
    if ball.imag.contains(0):
        return real
    sign = "+" if ball.imag > 0 else "-"
    return f"({real} {sign} {significant(abs(to_mpf(ball.imag)), digits)} i)"


def _term(coefficient: Any, power: int, rate: Any) -> str:
    factors = [ball_text(coefficient)]
    if power:
        factors.append(f"t^{power}" if power > 1 else "t")
    if not rate.contains(0):
        factors.append(f"exp({ball_text(rate)} t)")
    return " ".join(factors)


def _by_fitting(
    printed: RoundedExpression,
    solution: Solution,
    correct: Solution,
    model: Model,
    witness: Witness | None,
) -> Decision:
    """Solve for the decimals that make the formula correct, and see whether they round so."""
    close = undecided(
        "The two agree within the rounding of the printed decimals at sample points, but no "
        "choice of coefficients was found that makes them identical."
    )
    symbols = symbols_of(solution, correct) - printed.decimals.keys()
    points = region_of(model).scattered(symbols, 2 * len(printed.decimals) + 4, decades=0.7)
    if numerical_parts(correct) or len(printed.decimals) > 40:
        return close
    fit = _CoefficientFit(printed, solution, points, values(correct, points, _DIGITS))
    found = fit.solved(fit.as_printed)
    if found is None:
        return close
    if witness and all(abs(x - y) < 1e-20 for x, y in zip(found, fit.as_printed, strict=True)):
        reason = "Its decimals are exact, so the difference is no matter of rounding."
        return Decision("wrong", "certified", reason, witness)
    if fit.is_determined and not fit.inside(found):
        remarks = tuple(
            f"{number.text} should be {significant(value, len(number.text) + 1)}."
            for number, value, x in zip(
                printed.decimals.values(), fit.decimals(found), found, strict=True
            )
            if not fit.inside([x])
        )
        reason = "A coefficient is not the true one, rounded or truncated."
        return Decision("wrong", "certified", reason, witness, remarks)
    # A quotient fixes its coefficients only up to a factor, so another solution may lie inside.
    for _ in range(40):
        if found is None:
            break
        if fit.inside(found):
            reason = (
                "With its decimals taken as rounded or truncated coefficients, it agrees to "
                f"40 digits at {counted(len(points), 'point')}."
            )
            return Decision("holds", "sampled", reason)
        found = fit.solved([min(max(x, 0.02), 0.98) for x in found])
    return close


class _CoefficientFit:
    """The Gauss-Newton method. Each unknown runs from 0 to 1 over its decimal's interval."""

    def __init__(
        self,
        printed: RoundedExpression,
        solution: Solution,
        points: Sequence[Point],
        true: Sequence[Any],
    ) -> None:
        balls = Balls()
        self._program = balls.solution(solution)
        self._spans = {
            x: [to_mpf(real_ball(end)) for end in span] for x, span in printed.spans.items()
        }
        self._rows = [
            (balls.place({**point, **printed.as_printed}), estimate.value)
            for point, estimate in zip(points, true, strict=True)
            if estimate and estimate.value
        ]
        self.as_printed = [
            (to_mpf(real_ball(printed.decimals[x].value)) - a) / (b - a)
            for x, (a, b) in self._spans.items()
        ]
        self.is_determined = False

    def decimals(self, unknowns: Sequence[Any]) -> list[Any]:
        return [a + (b - a) * x for (a, b), x in zip(self._spans.values(), unknowns, strict=True)]

    @staticmethod
    def inside(unknowns: Sequence[Any]) -> bool:
        return all(-1e-20 <= x <= 1 for x in unknowns)

    def _residuals(self, unknowns: Sequence[Any]) -> Any:
        chosen = {
            x: from_mpf(v, 0) for x, v in zip(self._spans, self.decimals(unknowns), strict=True)
        }
        balls = [self._program(place.binding(chosen)).real for place, _ in self._rows]
        if not balls or not all(ball.is_finite() for ball in balls):
            raise ZeroDivisionError
        return _matrix(
            [[b / _arb(true) - 1 for b, (_, true) in zip(balls, self._rows, strict=True)]]
        ).mid()

    def solved(self, unknowns: list[Any]) -> list[Any] | None:
        """The nearest unknowns at which the residuals vanish, if there are any."""
        h, n = mpmath.mpf(10) ** -50, len(unknowns)
        identity = _matrix(n, n, 1)
        try:
            for _ in range(10):
                residuals = self._residuals(unknowns)
                moved = ([x + h * (i == j) for i, x in enumerate(unknowns)] for j in range(n))
                slopes = _matrix(
                    [(self._residuals(x) - residuals).entries() for x in moved]
                ) / _arb(h)
                normal = slopes * slopes.transpose() + identity / 10**45
                damped = normal.solve(identity, algorithm="approx")
                if sum(x * x for x in residuals.entries()) < 1e-80:
                    self.is_determined = all(sum(map(abs, row)) < 1e40 for row in damped.tolist())
                    return unknowns
                step = damped * (slopes * residuals.transpose())
                unknowns = [x - to_mpf(step[j, 0]) for j, x in enumerate(unknowns)]
        except ZeroDivisionError:
            pass
        return None


def is_rounded_in(text: str, printed: sympy.Expr, true: sympy.Expr) -> bool:
    """Whether a coefficient is a decimal that is printed in a text, and stands for the truth."""
    if not (printed.is_Rational and true.is_Rational and printed * true > 0):
        return False
    decimals = [x for x in re.findall(r"\d*\.\d+", text) if Fraction(x) == abs(printed)]
    nodes = [Number(Fraction(decimal), decimal) for decimal in decimals]
    bounds = Enclosure.exactly(abs(true))
    return any(
        may_be_rounded(x) and (n := PrintedNumber.of(x)) and n.fit(bounds) in FITTING for x in nodes
    )
