"""Evaluation in balls, which enclose the truth; only the error of an integral is estimated."""

from __future__ import annotations

import heapq
import math
import operator
from collections.abc import Callable, Collection, Sequence
from functools import cache, lru_cache, reduce
from itertools import pairwise
from typing import Any

import flint
import mpmath
import sympy

from symrel import limits, runtime
from symrel.algebra.rational import RationalFunction
from symrel.algebra.steps import Definitions
from symrel.errors import InputError, UnsupportedError
from symrel.formula.compiler import Program, Site, SolutionCompiler
from symrel.formula.inversion import PartialFractions
from symrel.formula.solutions import Inverse, Point
from symrel.notation.atoms import LawName, SumOverRoots
from symrel.notation.functions import (
    IN_BALLS,
)
from symrel.notation.names import s
from symrel.notation.series import ContinuedFraction, ProductOver, Series, Subscripted, SumOver
from symrel.notation.writing.writer import plain

_acb: Any = flint.acb
_arb: Any = flint.arb


def _step(x: Any, at_zero: Any) -> Any:
    if x.is_zero():
        return at_zero
    return _acb(1 if x.real > 0 else 0 if x.real < 0 else _arb(0.5, 0.5))


def _power(base: Any, exponent: Any) -> Any:
    return base if base.is_zero() and exponent.real > 0 else base**exponent


def _erfc(x: Any) -> Any:
    """Far out, FLINT's bound on a ball loses every digit. Its two ends enclose a real one."""
    if not x.imag.is_zero():
        return x.erfc()
    return _acb(x.real.lower().erfc().union(x.real.upper().erfc()))


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **IN_BALLS,
    # A complex ball needs other forms of these.
    sympy.erfc: _erfc,
    sympy.Abs: lambda x: _acb(abs(x)),
    sympy.Min: lambda *xs: _acb(reduce(_arb.min, [x.real for x in xs])),
    sympy.Max: lambda *xs: _acb(reduce(_arb.max, [x.real for x in xs])),
    sympy.Heaviside: _step,
    # SymPy makes these of the functions that can be written.
    sympy.tan: _acb.tan,
    sympy.tanh: _acb.tanh,
    sympy.polygamma: lambda order, x: x.polygamma(order),
    sympy.expint: lambda order, x: x.expint(order),
    sympy.sign: lambda x: 2 * _step(x, _acb(0.5)) - 1,
    sympy.Pow: _power,
    type(sympy.pi): _acb.pi,
    type(sympy.E): lambda: _acb(1).exp(),
    type(sympy.I): lambda: _acb(0, 1),
    type(sympy.EulerGamma): lambda: _acb(_arb.const_euler()),
}


class Balls(SolutionCompiler):
    """Complex balls at FLINT's working precision: a real result may pass through complex roots."""

    def __init__(self) -> None:
        self._integrals: dict[Any, Any] = {}

    def constant(self, value: flint.fmpq) -> Any:
        return _acb(value)

    def place(self, point: Point) -> Site:
        def ball(value: sympy.Expr) -> Any:
            if value.is_Rational:
                return self.constant(flint.fmpq(value.p, value.q))
            return self.expression(value)(Site({}))

        return Site({x: ball(value) for x, value in point.items()}, point)

    def function(self, expr: sympy.Expr, bound: Collection[sympy.Expr]) -> Program:
        if isinstance(expr, sympy.Integral):
            return self._integral(expr, bound)
        if isinstance(expr, SumOverRoots):
            return self._sum_over_roots(expr, bound)
        if isinstance(expr, Series):
            return self._series(expr, bound)
        if isinstance(expr, Subscripted):
            raise InputError(f"A number needs the sizes, and a value for each {plain(expr)}.")
        if laws := sorted(law.content for law in expr.atoms(LawName)):
            raise InputError(
                f"A number needs a concrete law for {', '.join(laws)}. "
                f'Set one, as in --set "{laws[0]}=exponential(1)".'
            )
        if expr.func not in _FUNCTIONS:
            raise UnsupportedError(f"symrel cannot evaluate {expr}.")
        apply = _FUNCTIONS[expr.func]
        arguments = [self.expression(argument, bound) for argument in expr.args]
        return lambda place: apply(*(argument(place) for argument in arguments))

    def inverse(self, solution: Inverse) -> Program:
        time, fractions = self.expression(solution.time), self.partial_fractions(solution.transform)
        return lambda place: fractions(place.point)(time(place))

    def worked_through(self, definitions: Definitions, givens: dict[int, Any]) -> Any:
        if not all(given.imag.is_zero() for given in givens.values()):
            return super().worked_through(definitions, givens)
        return _acb(super().worked_through(definitions, {k: x.real for k, x in givens.items()}))

    def partial_fractions(self, transform: RationalFunction) -> Callable[[Point], PartialFractions]:
        """The partial fractions at a point, kept for the other times at the same rates.

        An irrational rate is rounded to twice the working precision, or to 0 if it is too small
        to write as a fraction.
        """
        generators = [generator for generator in transform.generators if generator != s]
        programs = [self.expression(generator) for generator in generators]

        @lru_cache(maxsize=1024)
        def at_rates(rates: tuple[sympy.Rational, ...]) -> PartialFractions:
            return PartialFractions(transform.substitute(dict(zip(generators, rates, strict=True))))

        def rate(generator: sympy.Expr, program: Program, point: Point) -> sympy.Rational:
            if (value := point.get(generator)) is not None and value.is_Rational:
                return value
            bits = 2 * flint.ctx.prec
            for precision in (bits, 2 * bits, 8 * bits):
                with flint.ctx.workprec(precision):
                    ball = program(self.place(point)).real
                if ball.rel_accuracy_bits() >= 3 * bits // 4:
                    break
            if not ball.is_finite():
                raise ZeroDivisionError("a rate is undefined at these values")
            mantissa, exponent = map(int, ball.mid().man_exp())
            digits = (exponent + mantissa.bit_length()) * 3 // 10
            limits.require("digits", digits, "The length of a rate")
            if digits < -limits.current().digits:
                return sympy.S.Zero
            return mantissa * sympy.Integer(2) ** exponent

        return lambda point: at_rates(
            tuple(rate(g, program, point) for g, program in zip(generators, programs, strict=True))
        )

    def _integral(self, expr: sympy.Integral, bound: Collection[sympy.Expr]) -> Program:
        *inner_limits, (x, lower, upper) = expr.limits
        body = sympy.Integral(expr.function, *inner_limits) if inner_limits else expr.function
        f, start = self.expression(body, bound), self.expression(lower, bound)
        end = None if upper == sympy.oo else self.expression(upper, bound)
        kinks = [self.expression(kink, bound) for kink in kinks_of(body, x)]
        inputs = [*expr.free_symbols, *(term for term in bound if expr.has(term))]

        def run(place: Site) -> Any:
            # The parts of one result often share an integral.
            key = (expr, flint.ctx.prec, *(str(place.values[name].mid().repr()) for name in inputs))
            if key not in self._integrals:
                self._integrals[key] = integrate(
                    lambda u: f(place.binding({x: _acb(u)})).real,
                    start(place).real,
                    end(place).real if end else None,
                    [kink(place).real for kink in kinks],
                )
            return _acb(self._integrals[key])

        return run

    def _series(self, expr: Series, bound: Collection[sympy.Expr]) -> Program:
        """Its partial results are kept while only its far end moves, so that a sum of products
        takes n steps and not n^2. A continued fraction is worked out from its last link."""
        term, index, low, high = expr.args
        is_fraction = isinstance(expr, ContinuedFraction)
        parts = [self.expression(x, bound) for x in (term.args if is_fraction else [term])]
        ends = [
            self.expression(end, bound) for end in ((high, low) if is_fraction else (low, high))
        ]
        inputs = [*(term.free_symbols - {index}), *(x for x in bound if term.has(x))]
        step, link = -1 if is_fraction else 1, _LINKS[type(expr)]
        kept: dict[tuple[int, ...], tuple[list[Any], list[Any]]] = {}

        def run(place: Site) -> Any:
            near, far = (_whole(end(place)) for end in ends)
            count = max((far - near) * step + 1, 0)
            limits.require("terms", count, "The length of this formula, written out,")
            # The values are kept beside their ids, so that no other object can take one.
            values = [place.values[x] for x in inputs]
            key = (flint.ctx.prec, near, *map(id, values))
            if key not in kept:
                kept.clear()
                kept[key] = values, [_acb(int(expr.join()))]
            results = kept[key][1]
            while len(results) <= count:
                if len(results) % 1000 == 0:
                    runtime.checkpoint()
                here = place.binding({index: _acb(near + step * (len(results) - 1))})
                results.append(link(results[-1], *(part(here) for part in parts)))
            return results[count]

        return run

    def _sum_over_roots(self, expr: SumOverRoots, bound: Collection[sympy.Expr]) -> Program:
        summand, root, polynomial = expr.args
        term = self.expression(summand, bound)
        coefficients = [self.expression(c, bound) for c in polynomial.as_poly(root).all_coeffs()]

        def run(place: Site) -> Any:
            values = [coefficient(place) for coefficient in reversed(coefficients)]
            if (roots := isolated_roots(values)) is None:
                return _acb("nan")
            return sum((term(place.binding({root: value})) for value in roots), _acb(0))

        return run


_LINKS: dict[type, Callable[..., Any]] = {
    SumOver: operator.add,
    ProductOver: operator.mul,
    ContinuedFraction: lambda tail, above, below: above / (below + tail),
}


def _whole(ball: Any) -> int:
    if (number := ball.real.unique_fmpz()) is None:
        raise InputError("A sum or a product ends at a whole number.")
    return int(number)


def isolated_roots(coefficients: list[Any]) -> list[Any] | None:
    """The roots of a polynomial, constant term first; None if this precision cannot part them."""
    tolerance = _arb(2) ** (-flint.ctx.prec // 2)
    try:
        return list(flint.acb_poly(coefficients).roots(tol=tolerance, maxprec=4 * flint.ctx.prec))
    except ValueError:
        return None


def kinks_of(integrand: sympy.Expr, x: sympy.Symbol) -> list[sympy.Expr]:
    """Where a step, a modulus, a Min or a Max with linear arguments changes branch."""
    lines = [term.args[0] for term in integrand.atoms(sympy.Heaviside, sympy.Abs)]
    for term in integrand.atoms(sympy.Min, sympy.Max):
        lines += [a - b for i, a in enumerate(term.args) for b in term.args[:i]]
    slopes = [(line, line.diff(x)) for line in lines]
    return [-line.subs(x, 0) / slope for line, slope in slopes if slope != 0 and not slope.has(x)]


def to_mpf(ball: Any) -> Any:
    """The midpoint of a real ball, with all its digits."""
    mantissa, exponent = map(int, ball.mid().man_exp())
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(mantissa, exponent))


def from_mpf(value: Any, error: Any) -> Any:
    return _acb(_arb(value) + _arb(0, 1) * _arb(error))


_GUARD_BITS = 24
_FARTHEST = 2.0**14
_MOST_PANELS = 400


def integrate(f: Callable[[Any], Any], lower: Any, upper: Any, kinks: Sequence[Any] = ()) -> Any:
    """The integral of a real f as a ball whose radius is an estimate, not a proof.

    `upper` is None for infinity. Each smooth piece is mapped to the whole line, by
    x = a + e^u or x = a + (b - a)/(1 + e^-u). That makes a singularity at an end an
    exponential tail, and a change of the time unit a shift.
    """
    if upper is not None and upper < lower:
        return -integrate(f, upper, lower, kinks)
    inside = [x for x in kinks if x > lower and (upper is None or x < upper)]
    ends = [lower, *sorted(inside, key=lambda x: x.mid()), upper]
    return sum((_piece(f, a, b) for a, b in pairwise(ends)), flint.arb(0))


def _piece(f: Callable[[Any], Any], a: Any, b: Any) -> Any:
    if b is not None and (b - a).contains(0):
        return flint.arb(0)

    def on_the_line(u: Any) -> Any:
        grown = flint.arb(u).exp()
        if b is None:
            x, slope = a + grown, grown
        else:
            slope = (b - a) * grown / (1 + grown) ** 2
            x = a + (b - a) * grown / (1 + grown) if u < 0 else b - (b - a) / (1 + grown)
        if x.overlaps(a) or (b is not None and x.overlaps(b)):
            return flint.arb(0)
        return f(x) * slope

    return _over_the_line(on_the_line)


def _over_the_line(g: Callable[[Any], Any]) -> Any:
    """Adaptive Gauss-Legendre panels that widen away from the highest point of |g|."""
    peak, width = _peak(g)
    tolerance = flint.arb(2) ** (_GUARD_BITS - flint.ctx.prec)
    negligible = abs(g(peak)).upper() * width * tolerance / 256
    edges = [peak]
    for direction in (-1, 1):
        distance, quiet = width, 0
        while quiet < 2:
            if distance > _FARTHEST:
                raise UnsupportedError("An integral in this result does not converge.")
            edges.append(peak + direction * distance)
            quiet = 0 if abs(g(edges[-1])).lower() * distance > negligible else quiet + 1
            distance *= 2
    panels = [_Panel(g, a, b, _gauss(g, a, b)) for a, b in pairwise(sorted(map(flint.arb, edges)))]
    heapq.heapify(panels)
    scale = sum(abs(panel.left.mid()) + abs(panel.right.mid()) for panel in panels)
    while len(panels) < _MOST_PANELS and panels[0].error > scale * tolerance:
        worst = heapq.heappop(panels)
        heapq.heappush(panels, _Panel(g, worst.a, worst.middle, worst.left))
        heapq.heappush(panels, _Panel(g, worst.middle, worst.b, worst.right))
    total = sum(panel.left + panel.right for panel in panels)
    return total + flint.arb(0, 1) * (sum(panel.error for panel in panels) + 4 * negligible)


def _peak(g: Callable[[Any], Any]) -> tuple[float, float]:
    """Where |g| is highest, and how far from there it stays within a factor e of that.

    Balls do not underflow, so even a coarse grid sees the flank of a narrow peak.
    """

    def height(u: float) -> float:
        value = abs(g(u))
        return float(value.upper().log()) if value.is_finite() and value != 0 else -math.inf

    step = 4.0
    top, peak = max((height(u), -abs(u), u) for u in map(float, range(-96, 97, 4)))[::2]
    while step > 2.0**-40:
        step /= 2
        sides = [(height(u), u) for u in (peak - step, peak + step)]
        if step <= 1 and min(sides)[0] >= top - 1:
            break
        if max(sides)[0] > top:
            top, peak = max(sides)
    return peak, step


class _Panel:
    """An interval, integrated whole and in halves. The worst comes first in a heap."""

    def __init__(self, g: Callable[[Any], Any], a: Any, b: Any, whole: Any) -> None:
        self.a, self.b, self.middle = a, b, ((a + b) / 2).mid()
        self.left, self.right = _gauss(g, a, self.middle), _gauss(g, self.middle, b)
        self.error = abs((self.left + self.right - whole).mid())

    def __lt__(self, other: _Panel) -> bool:
        return bool(self.error > other.error)


def _gauss(g: Callable[[Any], Any], a: Any, b: Any) -> Any:
    middle, half = (a + b) / 2, (b - a) / 2
    return half * sum(weight * g(middle + half * node) for node, weight in _nodes(flint.ctx.prec))


@cache
def _nodes(precision: int) -> list[tuple[Any, Any]]:
    count = precision // 8 + 2
    return [flint.arb.legendre_p_root(count, k, weight=True) for k in range(count)]
