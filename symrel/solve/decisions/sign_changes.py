"""Closed forms for roots and optima, from a proof that a function changes sign just once.

A function is factored, and the factors whose sign is proved are set aside. What is left must be
a polynomial with one change of sign in its coefficients, so that by Descartes' rule it has one
positive root. Its variable is x itself, a power of x, or exp(c x^k) - 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.formula.evaluation import ball_at, plainly_positive
from symrel.formula.inversion import pole_factors
from symrel.formula.solutions import Inverse, Solution, as_expr, as_rational, leaves, term_count
from symrel.notation.atoms import Moment, Transform
from symrel.solve.admissible_region import Region
from symrel.solve.signs import sign_in

MOST_TERMS = 300
"""Past this, factoring takes long and nobody would read the root."""
_HIGHEST_POWER = 12
_W = sympy.Dummy("w")


class SignChange(NamedTuple):
    """Over the positive x, a function has one sign up to `root` and the other after it."""

    root: sympy.Expr
    """Right wherever `proviso` is positive. It is 0 for a function that keeps its sign."""
    after: int | None
    """The later sign, if it is known whatever the proviso."""
    proviso: sympy.Expr = sympy.S.One
    floored: Callable[[], sympy.Expr] = lambda: sympy.S.Zero
    """Where `after` is known: the root, or 0 if the proviso fails. SymPy's Max is slow to make."""
    before: int | None = None
    """The sign near 0, if it is known."""

    def given_a_root(self) -> SignChange:
        """What is known of it where the proviso holds."""
        return self._replace(after=-self.before, floored=lambda: self.root) if self.before else self


def written_out(solution: Solution) -> RationalFunction | None:
    """A short closed form as one quotient, in which a time function is a sum of exponentials."""
    if term_count(solution) > MOST_TERMS:
        return None
    if (value := as_rational(solution)) is not None:
        return value
    for transform in (x.transform for x in leaves(solution) if isinstance(x, Inverse)):
        if transform.size > MOST_TERMS or any(n > 1 for _, n, _ in pole_factors(transform)):
            return None
    expr = as_expr(solution)
    return None if expr is None or expr.has(sympy.oo, -sympy.oo) else RationalFunction.of(expr)


def proved_sign_of(value: RationalFunction, region: Region) -> int | None:
    """As `sign_in`, with what is known of numbers and of any law's transform and moments."""
    if value.size == 2 and plainly_positive(value.to_sympy()):
        return 1
    if value and not value.free_symbols and all(x.is_number for x in value.generators):
        ball = ball_at(value.to_sympy(), {})
        return 1 if ball > 0 else -1 if ball < 0 else None
    images = {g: x for g in value.generators if (x := _for_any_law(g)) is not None}
    return sign_in(value.substitute(images) if images else value, region)


def _for_any_law(term: sympy.Expr) -> sympy.Expr | None:
    """A function of a new positive symbol that takes every value which a term can."""
    if isinstance(term, Transform) and plainly_positive(term.args[1]):
        order = term.args[2]
        return (-1) ** order * sympy.Dummy() if order else 1 / (1 + sympy.Dummy())
    return sympy.Dummy() if isinstance(term, Moment) else None


def doubtful_factors(
    value: RationalFunction, region: Region
) -> tuple[int, list[tuple[RationalFunction, int]]]:
    """The sign of all that is proved to keep one, and the other factors with their powers."""
    sign, doubtful = 1 if value.factors.constant > 0 else -1, []
    for polynomial, power in value.factors.powers:
        factor = value.field.element(polynomial)
        if found := proved_sign_of(factor, region):
            sign *= found ** abs(power)
        else:
            doubtful.append((factor, power))
    return sign, doubtful


def sign_change(value: RationalFunction, x: sympy.Symbol, region: Region) -> SignChange | None:
    """None unless it is proved that the sign changes at most once as x grows."""
    if not value or value.size > MOST_TERMS:
        return None
    value, x_at = _in_new_variable(value, x)
    sign, doubtful = doubtful_factors(value, region)
    moving = [(f, power) for f, power in doubtful if f.free_symbols & {x, _W}]
    is_signed = len(moving) == len(doubtful)
    if not moving:
        return SignChange(sympy.S.Zero, sign if is_signed else None, -sympy.S.One)
    (factor, power), *others = moving
    variables = [g for g in factor.generators if g.free_symbols & {x, _W}]
    if others or power != 1 or variables not in ([x], [_W]):
        return None
    if (found := _single_root(factor, variables[0], region)) is None:
        return None
    back = x_at if variables == [_W] else lambda root: root
    after = sign * found.after if found.after and is_signed else None
    before = sign * found.before if found.before and is_signed else None
    return SignChange(back(found.root), after, found.proviso, lambda: back(found.floored()), before)


def _in_new_variable(
    value: RationalFunction, x: sympy.Symbol
) -> tuple[RationalFunction, Callable[[sympy.Expr], sympy.Expr]]:
    """The function in a w that rises from 0 to oo as x does, and x as a function of w."""
    curved = [g for g in value.generators if x in g.free_symbols and g != x]
    if curved and all(g.is_Pow and g.base == x and g.exp.is_Rational for g in curved):
        n = math.lcm(*(g.exp.q for g in curved))
        roots = {g: _W ** (g.exp * n) for g in curved}
        return value.substitute({x: _W**n, **roots}), lambda w: w**n
    if curved and all(isinstance(g, sympy.exp) for g in curved):
        ratios = [sympy.cancel(g.args[0] / curved[0].args[0]) for g in curved]
        unit = sympy.gcd(ratios) if all(ratio.is_Rational for ratio in ratios) else sympy.S.Zero
        is_low = unit and max(map(abs, ratios)) <= _HIGHEST_POWER * unit
        if is_low and not _inverse(-curved[0].args[0] * unit, x):
            unit = -unit
        if is_low and (inverse := _inverse(-curved[0].args[0] * unit, x)):
            images = {g: (1 + _W) ** (-r / unit) for g, r in zip(curved, ratios, strict=True)}
            return value.substitute(images), lambda w: inverse(sympy.log(_tidy(1 + w)))
    elif len(curved) == 1 and (inverse := _inverse(curved[0], x)):
        return value.substitute({curved[0]: _W}), inverse
    return value, lambda w: w


def _inverse(power: sympy.Expr, x: sympy.Symbol) -> Callable[[sympy.Expr], sympy.Expr] | None:
    """The inverse of a (b x)^k, where a, b and k are positive."""
    outer, varying = sympy.factor_terms(power).as_independent(x, as_Add=False)
    base, exponent = varying.as_base_exp()
    inner, bare = base.as_independent(x, as_Add=False)
    if bare != x or exponent.has(x) or not all(map(plainly_positive, (outer, inner, exponent))):
        return None
    return lambda w: (w / outer) ** (1 / exponent) / inner if w else w


def _single_root(factor: RationalFunction, w: sympy.Expr, region: Region) -> SignChange | None:
    """The positive root of a w^n + c or of a w^2 + b w + c."""
    coefficients = _coefficients(factor, w)
    degree, zero = max(coefficients), factor.field(0)
    if len(coefficients) > 2 and degree > 2:
        return None
    a, c = coefficients[degree], coefficients[0]
    b = coefficients.get(1, zero) if degree == 2 else zero
    high, middle, low = (proved_sign_of(x, region) for x in (a, b, c))
    if high and high == low:
        return None
    # With a and c of one sign there is no root, unless b has the other: then there may be two.
    is_single = high and (middle in (0, high) or low == -high)
    proviso = _sign_like(-a * c, region)
    if b:
        square = b * b - a * c * 4
        shift, scale = (-b / (a * 2)).to_sympy(), square / (a * a * 4)
        root = shift + _square_root(scale, region)
    else:
        ratio = (-c / a).to_sympy()
        root = _square_root(-c / a, region) if degree == 2 else ratio ** sympy.Rational(1, degree)

    def floored() -> sympy.Expr:
        if proviso == 1:
            return root
        if not b:
            return sympy.Max(0, ratio) ** sympy.Rational(1, degree)
        is_real = proved_sign_of(square, region) == 1
        return sympy.Max(0, root if is_real else shift + sympy.sqrt(sympy.Max(0, scale.to_sympy())))

    return SignChange(root, high if is_single else None, proviso, floored, low)


def _coefficients(factor: RationalFunction, w: sympy.Expr) -> dict[int, RationalFunction]:
    i, field = factor.field.generators.index(w), factor.field
    grouped: dict[int, dict[tuple[int, ...], int]] = {}
    for powers, coefficient in factor.numerator.terms():
        grouped.setdefault(int(powers[i]), {})[(*powers[:i], 0, *powers[i + 1 :])] = coefficient
    return {n: field.element(field.ring.from_dict(terms)) for n, terms in grouped.items()}


def _square_root(value: RationalFunction, region: Region) -> sympy.Expr:
    """With the squares of factors whose sign is known taken outside."""
    outside, inside = sympy.S.One, value.factors.constant
    for polynomial, power in value.factors.powers:
        factor = value.field.to_sympy(polynomial)
        sign = proved_sign_of(value.field.element(polynomial), region)
        half = int(power / 2) if sign else 0
        outside *= (sign * factor) ** half if sign else 1
        inside *= factor ** (power - 2 * half)
    return outside * sympy.sqrt(inside)


def _sign_like(value: RationalFunction, region: Region) -> sympy.Expr:
    """The simplest expression that is positive just where a function is."""
    sign, doubtful = doubtful_factors(value, region)
    return product_of(sign, (factor for factor, power in doubtful if power % 2))


def product_of(sign: int, factors: Iterable[RationalFunction]) -> sympy.Expr:
    """A product of polynomials, with its sign taken into the first."""
    first, *others = [x.field.to_sympy(x.numerator) for x in factors] or [sympy.S.One]
    return sympy.Mul(sympy.expand_mul(sign * first, deep=False), *others)


def _tidy(expr: sympy.Expr) -> sympy.Expr:
    return RationalFunction.of(expr).to_sympy() if expr.is_rational_function() else expr
