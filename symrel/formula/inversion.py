"""From a rational transform to its function of time, in closed form or on certified roots."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import factorial
from typing import Any, NamedTuple

import flint
import sympy

from symrel.algebra import interruptible, polynomials
from symrel.algebra.rational import Polynomial, RationalFunction
from symrel.notation.atoms import SumOverRoots
from symrel.notation.names import s, unused

_HIGH_DEGREE = 80
"""From here on, isolating the roots can take seconds in one call of FLINT."""
_LONG_TRANSFORM, _LONG_POLYNOMIAL = 500, 16
"""Nobody reads the inverse of so many terms, so its polynomials of so many are not shortened."""
_MOST_TERMS_FACTORED = 1500

_Writer = Callable[[RationalFunction], sympy.Expr]


@dataclass(frozen=True)
class Pole:
    """The part (c_0 + c_1 t + ...) exp(root t) of a time function, as complex balls."""

    root: Any
    coefficients: list[Any]


def _divide_series(top: list[Any], bottom: list[Any]) -> list[Any]:
    """The first len(top) coefficients of the quotient of two power series."""
    quotient: list[Any] = []
    for k, coefficient in enumerate(top):
        for j in range(1, min(k + 1, len(bottom))):
            coefficient = coefficient - bottom[j] * quotient[k - j]
        quotient.append(coefficient / bottom[0])
    return quotient


class PartialFractions:
    """The inverse of a proper rational transform N(s)/D(s).

    At a root r of multiplicity m, (s - r)^m N/D = sum of a_j (s - r)^j, and the residue of
    exp(s t) N/D is exp(r t) times the sum of a_(m-1-k) t^k / k!. Multiplicities are exact, so
    nearly equal rates cost precision and never correctness.
    """

    def __init__(self, transform: RationalFunction) -> None:
        self._denominator = transform.denominator
        self._top = univariate(transform.numerator)
        self._bottom = univariate(transform.denominator)
        self._poles: dict[int, list[Pole]] = {}

    @cached_property
    def _factors(self) -> list[tuple[Any, int]]:
        """Like parts of a system give clusters of roots, which are slow to tell apart. The roots
        of a cluster mostly belong to different factors."""
        return [(univariate(q), m) for q, m in polynomials.factor(self._denominator)[1]]

    def poles(self) -> list[Pole]:
        """The poles at the working precision."""
        precision = flint.ctx.prec
        if precision not in self._poles:
            roots = [
                (root, m) for q, m in self._factors for root in _roots(tuple(q.coeffs()), precision)
            ]
            most = max((multiplicity for _, multiplicity in roots), default=0)
            top, bottom = _taylor(self._top, most), _taylor(self._bottom, 2 * most)
            self._poles[precision] = []
            for root, m in roots:
                series = _divide_series(
                    [p(root) for p in top[:m]], [p(root) for p in bottom[m : 2 * m]]
                )
                coefficients = [a / factorial(k) for k, a in enumerate(reversed(series))]
                self._poles[precision].append(Pole(root, coefficients))
        return self._poles[precision]

    def taylor_series(self, count: int) -> list[Any]:
        """The first coefficients of f(t): the term a/s^(k+1) of N/D at infinity is a t^k/k!."""
        degree = self._bottom.degree()
        top = [flint.arb(self._top[degree - 1 - k] if k < degree else 0) for k in range(count)]
        series = _divide_series(top, [flint.arb(c) for c in reversed(self._bottom.coeffs())])
        return [a / factorial(k) for k, a in enumerate(series)]

    def __call__(self, time: Any) -> Any:
        """The time function at a ball."""
        total = flint.acb(0)
        if time.is_zero():
            if self._top.degree() + 1 < self._bottom.degree() or self._top.is_zero():
                return total
            return flint.acb(self._top.leading_coefficient()) / self._bottom.leading_coefficient()
        for pole in self.poles():
            total += flint.acb_poly(pole.coefficients)(time) * (pole.root * time).exp()
        return flint.acb(total.real)


@lru_cache(maxsize=256)  # the measures of one model have the same poles
def _roots(square_free: tuple[Any, ...], precision: int) -> list[Any]:
    is_long = len(square_free) > _HIGH_DEGREE
    return interruptible.call(
        _isolated, flint.fmpz_poly([*square_free]), precision, is_long=is_long
    )


def _isolated(square_free: Any, precision: int) -> list[Any]:
    with flint.ctx.workprec(precision):
        return [root for root, _ in square_free.complex_roots()]


def univariate(polynomial: Polynomial) -> Any:
    """A polynomial in which one variable occurs, as a `flint.fmpz_poly`."""
    coefficients = [0] * (max(int(polynomial.total_degree()), 0) + 1)
    for powers, coefficient in polynomial.terms():
        coefficients[int(sum(powers))] = coefficient
    return flint.fmpz_poly(coefficients)


def _taylor(polynomial: Any, count: int) -> list[Any]:
    """p, p'/1!, p''/2!, ... as polynomials over balls."""
    series = []
    for order in range(1, count + 1):
        series.append(flint.acb_poly(polynomial))
        polynomial = polynomial.derivative() // order
    return series


@dataclass(frozen=True)
class Inverse:
    """The function of time whose Laplace transform, rational in s, is given.

    It is taken at `time`, which is t itself unless t has been set.
    """

    transform: RationalFunction
    time: sympy.Expr


def is_invertible(transform: RationalFunction) -> bool:
    """Whether a transform is a proper rational function of s."""
    if any(generator != s and s in generator.free_symbols for generator in transform.generators):
        return False
    top, bottom = (_degree(transform, p) for p in (transform.numerator, transform.denominator))
    return not transform or top < bottom


def _degree(within: RationalFunction, polynomial: Polynomial) -> int:
    """The degree in s of a polynomial of the given function's ring."""
    generators = within.field.generators
    return max(int(polynomial.degrees()[generators.index(s)]), 0) if s in generators else 0


def powers_of_s(within: RationalFunction, polynomial: Polynomial) -> list[RationalFunction]:
    """The coefficients of 1, s, s^2, ... in a polynomial of the given function's ring."""
    coefficients = []
    for _ in range(_degree(within, polynomial)):
        polynomial, coefficient = divmod(polynomial, within.field.variables[s])
        coefficients.append(coefficient)
    return [*map(within.field.element, (*coefficients, polynomial))]


def initial_value(transform: RationalFunction) -> RationalFunction:
    """f(0), the limit of s F(s) as s grows."""
    top, bottom = (powers_of_s(transform, p) for p in (transform.numerator, transform.denominator))
    return top[-1] / bottom[-1] if len(top) + 1 == len(bottom) else transform.field(0)


def pole_factors(transform: RationalFunction) -> list[tuple[Polynomial, int, int]]:
    """The denominator's irreducible factors in s: each with its degree and multiplicity."""
    factors = transform.field.element(transform.denominator).factors.powers
    graded = [(q, _degree(transform, q), m) for q, m in factors]
    return [entry for entry in graded if entry[1]]


@lru_cache(maxsize=64)
def closed_form(inverse: Inverse) -> sympy.Expr:
    """The sum of the residues of F(s) exp(s t), exact in the rates.

    Linear and quadratic factors give explicit terms, and a higher one a sum over its roots.
    """
    return _residues(inverse, RationalFunction.to_sympy, RationalFunction.to_sympy)


class Outline(NamedTuple):
    """A closed form with a symbol in place of each long polynomial in the rates."""

    expr: sympy.Expr
    polynomials: dict[sympy.Symbol, RationalFunction]


@lru_cache(maxsize=64)
def outline(inverse: Inverse) -> Outline:
    """The closed form for those who only write it down. SymPy never sees its long polynomials."""
    if inverse.transform.size < _LONG_TRANSFORM:
        return Outline(closed_form(inverse), {})
    symbols: dict[RationalFunction, sympy.Symbol] = {}

    def coefficient(value: RationalFunction) -> sympy.Expr:
        if len(polynomial := value.numerator) < _LONG_POLYNOMIAL:
            return value.field.to_sympy(polynomial)
        multiple = int(polynomial.content()) * (1 if polynomial.leading_coefficient() > 0 else -1)
        return multiple * symbols.setdefault(value / multiple, sympy.Symbol(f"#{len(symbols)}"))

    def written(value: RationalFunction) -> sympy.Expr:
        top = value.numerator if len(value.numerator) > _MOST_TERMS_FACTORED else value.field.one
        rest = RationalFunction(value.field, value.numerator / top, value.denominator).factors
        factors = (
            sympy.Add(*(coefficient(c) * s**k for k, c in enumerate(powers_of_s(value, p)))) ** n
            for p, n in ((top, 1), *rest.powers)
        )
        return sympy.Mul(rest.constant, *factors)

    expr = _residues(inverse, written, coefficient)
    return Outline(expr, {symbol: value for value, symbol in symbols.items()})


def _residues(inverse: Inverse, write: _Writer, write_coefficient: _Writer) -> sympy.Expr:
    transform, time = inverse.transform, inverse.time
    terms = []
    for factor, degree, multiplicity in pole_factors(transform):
        at_root = residue(transform, factor, multiplicity)
        coefficients = powers_of_s(transform, factor)
        if degree == 1:
            root = (-coefficients[0] / coefficients[1]).to_sympy()
            terms.append(_in_time([*map(write, at_root)], time) * sympy.exp(root * time))
        elif degree == 2:
            terms.append(_conjugate_pair(at_root, coefficients, time, write))
        else:
            taken = {x.name for x in transform.free_symbols | time.free_symbols}
            r = sympy.Symbol(unused("rzw", taken))
            weights = [write(_at_roots(c, coefficients)).xreplace({s: r}) for c in at_root]
            powers = (write_coefficient(c) * r**k for k, c in enumerate(coefficients))
            summand = _in_time(weights, time) * sympy.exp(r * time)
            terms.append(SumOverRoots(summand, r, sympy.Add(*powers)))
    return sympy.Add(*terms)


def _at_roots(value: RationalFunction, polynomial: list[RationalFunction]) -> RationalFunction:
    """`value` with its numerator reduced modulo the polynomial, if that makes it shorter."""
    remainder = powers_of_s(value, value.numerator)
    while len(remainder) >= len(polynomial):
        multiple = remainder.pop() / polynomial[-1]
        for k in range(1, len(polynomial)):
            remainder[-k] -= multiple * polynomial[-1 - k]
        if sum(c.size for c in remainder) > 2 * len(value.numerator) + _LONG_TRANSFORM:
            return value
    top = value.field(0)
    for coefficient in reversed(remainder):
        top = top * s + coefficient
    return min(value, top / value.field.element(value.denominator), key=lambda x: x.size)


def _in_time(weights: list[sympy.Expr], time: sympy.Expr) -> sympy.Expr:
    return sympy.Add(*(weight * time**k for k, weight in enumerate(weights)))


def residue(transform: RationalFunction, factor: Polynomial, m: int) -> list[RationalFunction]:
    """The c_k in exp(r t) (c_0 + c_1 t + ...) at a root r of the factor, with s standing for r.

    With D = q^m R, (s - r)^m N/D is N / (R h^m), where h = q/(s - r) has the Taylor
    coefficients of q shifted down by one. The root of a linear factor is put for s at once, since
    the series would otherwise hold the m-th power of R.
    """
    field = transform.field
    position = field.generators.index(s)
    low, high, *higher = powers_of_s(transform, factor)
    root = {} if higher else {s: (-low / high).to_sympy()}

    def taylor(polynomial: Polynomial, length: int) -> list[RationalFunction]:
        series = []
        for order in range(1, length + 1):
            series.append(field.element(polynomial).substitute(root))
            polynomial = polynomial.derivative(position) / order
        return series

    rest, shifted = taylor(transform.denominator / factor**m, m), taylor(factor, m + 1)[1:]
    while not shifted[-1]:
        shifted.pop()
    series = _divide_series(taylor(transform.numerator, m), rest)
    for _ in range(m):
        series = _divide_series(series, shifted)
    return [a / math.factorial(k) for k, a in enumerate(reversed(series))]


def even_and_odd(
    weights: list[RationalFunction], quadratic: list[RationalFunction]
) -> tuple[RationalFunction, RationalFunction, list[tuple[RationalFunction, RationalFunction]]]:
    """The centre and w^2 of the roots centre +- w, and each weight there as even +- odd * w."""
    centre = -quadratic[1] / (2 * quadratic[2])
    square = centre**2 - quadratic[0] / quadratic[2]

    def at_root(within: RationalFunction, polynomial: Polynomial) -> list[RationalFunction]:
        even = odd = within.field(0)
        for coefficient in reversed(powers_of_s(within, polynomial)):
            even, odd = even * centre + odd * square + coefficient, even + odd * centre
        return [even, odd]

    parts = []
    for c in weights:
        (a, b), (p, q) = at_root(c, c.numerator), at_root(c, c.denominator)
        norm = p**2 - q**2 * square
        parts.append(((a * p - b * q * square) / norm, (b * p - a * q) / norm))
    return centre, square, parts


def _conjugate_pair(
    weights: list[RationalFunction],
    quadratic: list[RationalFunction],
    time: sympy.Expr,
    write: _Writer,
) -> sympy.Expr:
    """The terms of a quadratic's two roots."""
    centre, square, parts = even_and_odd(weights, quadratic)
    evens, odds = zip(*parts, strict=True)
    oscillates = _is_negative(square)
    outside, inside = _square_root(-square if oscillates else square)
    radical = sympy.sqrt(inside.to_sympy())
    w = outside.to_sympy() * radical
    even_parts = [write(c) for c in evens]
    # Dividing by the radical, rather than multiplying, cancels it out of the denominators.
    odd_parts = [write(c * outside * inside) / radical for c in odds]
    if oscillates:
        waves = _in_time(even_parts, time) * sympy.cos(w * time)
        waves -= _in_time(odd_parts, time) * sympy.sin(w * time)
        return 2 * waves * sympy.exp(centre.to_sympy() * time)
    return sympy.Add(
        *(
            _in_time([a + sign * b for a, b in zip(even_parts, odd_parts, strict=True)], time)
            * sympy.exp((centre.to_sympy() + sign * w) * time)
            for sign in (1, -1)
        )
    )


def _is_negative(value: RationalFunction) -> bool:
    """Whether the signs of its factors' terms show that it is never positive."""
    odd = [p for p, n in value.factors.powers if n % 2]
    return bool(value.factors.constant < 0) and all(c > 0 for p in odd for c in p.coeffs())


def _square_root(value: RationalFunction) -> tuple[RationalFunction, RationalFunction]:
    """(a, b) with value = a^2 b, and b a polynomial without repeated factors."""
    outside = value.field(sympy.sqrt(abs(value.factors.constant)).as_coeff_Mul()[0])
    for polynomial, power in value.factors.powers:
        outside *= value.field.element(polynomial) ** (power // 2)
    return outside, value / outside**2
