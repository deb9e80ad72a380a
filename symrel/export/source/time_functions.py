"""A time function from its rational transform, in real arithmetic whatever its roots are."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import sympy

from symrel.algebra.rational import Polynomial, RationalFunction
from symrel.errors import UnsupportedError
from symrel.export.source.computation import Workspace, sign
from symrel.formula.exponential_sums import ExponentialTerm, exponential_terms
from symrel.formula.inversion import even_and_odd, initial_value, pole_factors, powers_of_s, residue
from symrel.formula.solutions import Inverse
from symrel.notation.names import s, t

Writer = Callable[[RationalFunction], sympy.Expr]
_ZERO, _ONE = sympy.S.Zero, sympy.S.One
_DIGITS_OF_A_DOUBLE = 17
_NEGLIGIBLE = sympy.Float("1e-17")
_SERIES_TERMS = 18
"""Of exp(z), enough for |z| < 1."""


def as_call(
    transform: RationalFunction, time: sympy.Expr, work: Workspace, write: Writer, *, exact: bool
) -> sympy.Expr:
    """A call with the transform's numerator and the factors of its denominator.

    Unless the call works in `exact` numbers, numeric rates give it their roots ready made.
    """
    poles = pole_factors(transform)
    numerator = transform
    for factor, _, multiplicity in poles:
        numerator *= transform.field.element(factor) ** multiplicity

    def listed(polynomial: Polynomial, divisor: RationalFunction | int = 1) -> list[sympy.Expr]:
        return [write(c / divisor) for c in reversed(powers_of_s(transform, polynomial))]

    divisor = transform.field.element(numerator.denominator)
    if exact or transform.generators != (s,):
        factors = [listed(factor) for factor, _, m in poles for _ in range(m)]
        top = listed(numerator.numerator, divisor)
    else:
        for factor, _, multiplicity in poles:
            divisor *= powers_of_s(transform, factor)[-1] ** multiplicity
        top = [*map(_rounded, listed(numerator.numerator, divisor))]
        factors = [
            [_ONE, -2 * x, x**2 + y**2] if y else [_ONE, -x]
            for (x, y), multiplicity in _roots(_numeric_terms(transform)).items()
            for _ in range(multiplicity)
        ]
    return work.call("inverse", time, *(work.call("list", *p) for p in (top, *factors)))


def as_sum(
    transform: RationalFunction, time: sympy.Expr, work: Workspace, write: Writer
) -> sympy.Expr:
    """The sum of the residues, for a language without loops.

    If f starts like t^n, the terms' Taylor series cancel below that order, and any k <= n
    orders can be left out of them all. With m roots slower than 1/t, the best k is m - 1.
    """
    is_numeric = transform.generators == (s,)
    terms = _numeric_terms(transform) if is_numeric else [*_terms(transform, work, write)]
    top, bottom = (powers_of_s(transform, p) for p in (transform.numerator, transform.denominator))
    if not (order := min(len(bottom) - len(top) - 1, _SERIES_TERMS - 1)):
        return sympy.Add(*(_tail(term, time, _ZERO, work) for term in terms))
    slow = sum(
        count * work.where(_modulus(x, y, work) * time, 1, _ONE, _ZERO)
        for (x, y), count in _counted_roots(terms, is_numeric).items()
    )
    dropped = work.step("orders dropped", work.call("min", order, work.call("max", slow - 1, 0)))
    total = sympy.Add(*(work.step("term", _tail(term, time, dropped, work)) for term in terms))
    return work.where(0, time, total, write(initial_value(transform)))


def _rounded(number: sympy.Expr) -> sympy.Expr:
    is_short = number.is_Rational and max(abs(number.p), number.q) < 10**6
    return number if is_short else sympy.Float(number, _DIGITS_OF_A_DOUBLE)


def _numeric_terms(transform: RationalFunction) -> list[ExponentialTerm]:
    def number(value: object) -> sympy.Expr:
        return sympy.Float(value, _DIGITS_OF_A_DOUBLE) if value else _ZERO

    terms = exponential_terms(Inverse(transform, t), _DIGITS_OF_A_DOUBLE)
    return [ExponentialTerm(number(c), n, number(x), number(y), wave) for c, n, x, y, wave in terms]


def _roots(terms: list[ExponentialTerm]) -> dict[tuple[sympy.Expr, sympy.Expr], int]:
    """The real and imaginary part of each root, with its multiplicity."""
    roots: dict[tuple[sympy.Expr, sympy.Expr], int] = {}
    for term in terms:
        root = term.rate, term.frequency
        roots[root] = max(roots.get(root, 0), term.power + 1)
    return roots


def _counted_roots(
    terms: list[ExponentialTerm], is_numeric: bool
) -> dict[tuple[sympy.Expr, sympy.Expr], int]:
    """Numeric terms name just one root of a conjugate pair."""
    return {(x, y): 2 * m if y and is_numeric else m for (x, y), m in _roots(terms).items()}


def _modulus(x: sympy.Expr, y: sympy.Expr, work: Workspace) -> sympy.Expr:
    if y:
        return sympy.sqrt(x**2 + y**2)
    return abs(x) if x.is_Number else work.call("abs", x)


def _tail(
    term: ExponentialTerm, time: sympy.Expr, dropped: sympy.Expr, work: Workspace
) -> sympy.Expr:
    """A term without the powers of time below `dropped`."""
    coefficient, power, x, y, wave = term
    turn = {"": lambda _: _ONE, "cos": sympy.cos, "sin": sympy.sin}[wave]
    whole = sympy.exp(x * time) * turn(y * time)
    scale = coefficient * time**power
    if not dropped:
        return scale * whole
    if not x and not y:
        return work.where(power, dropped, _ZERO, scale)
    size = _modulus(x, y, work) * time
    first = work.call("max", dropped - power, 0) if power else dropped
    j = work.symbol("j")
    z = size if y else x * time
    # LibreOffice takes a power that underflows for an error.
    base = work.step("z", work.where(size, _NEGLIGIBLE, _NEGLIGIBLE, z))

    def series(power: sympy.Expr, n: sympy.Expr, weight: sympy.Expr) -> sympy.Expr:
        part = work.call("powers", base, power) / work.call("FACT", n)
        if y:
            part *= turn(n * work.call("angle", x, y))
        return work.call("series", weight * part, j, _SERIES_TERMS)

    is_dropped = work.call("less", j, first)
    near = work.call("pow", z, first) * series(j, j + first, _ONE)
    return scale * work.where(size, 1, near, whole - series(j * is_dropped, j, is_dropped))


def _terms(
    transform: RationalFunction, work: Workspace, write: Writer
) -> Iterator[ExponentialTerm]:
    for factor, degree, multiplicity in pole_factors(transform):
        if degree > 2:
            raise UnsupportedError(
                "This formula holds a sum over the roots of a polynomial, which Excel code cannot "
                "express. Set the rates, or choose python, matlab or c."
            )
        weights = residue(transform, factor, multiplicity)
        coefficients = powers_of_s(transform, factor)
        if degree == 2:
            yield from _pair(*even_and_odd(weights, coefficients), work, write)
            continue
        root = -coefficients[0] / coefficients[1]
        rate = work.step("root", write(root))
        for power, weight in enumerate(weights):
            yield ExponentialTerm(write(weight), power, rate, _ZERO, "")


def _pair(
    centre: RationalFunction,
    square: RationalFunction,
    weights: list[tuple[RationalFunction, RationalFunction]],
    work: Workspace,
    write: Writer,
) -> Iterator[ExponentialTerm]:
    """The terms of the roots centre +- w, with w^2 = `square`, real or complex as it turns out."""
    discriminant = write(square)
    is_real = sign(work.node(discriminant)) == 1
    discriminant = work.step("discriminant", discriminant)
    w = work.step("w", sympy.sqrt(discriminant if is_real else work.call("abs", discriminant)))

    def by_kind(real: sympy.Expr, conjugate: sympy.Expr) -> sympy.Expr:
        return real if is_real else work.where(discriminant, 0, conjugate, real)

    def at_roots(even: RationalFunction, odd: RationalFunction, stem: str) -> list[sympy.Expr]:
        """even +- odd w. The one that cancels is their product over the other."""
        a, b = write(even), write(odd) * w
        values = [a + b, a - b]
        if a and b:
            product, half = write(even**2 - odd**2 * square), work.call("abs", a) / 2
            values = [
                work.where(work.call("abs", one), half, product / other, one)
                for one, other in (values, values[::-1])
            ]
        return [work.step(stem, by_kind(value, a)) for value in values]

    rates = at_roots(centre, centre.field(1), "root")
    frequency = work.step("frequency", by_kind(_ZERO, w))
    for power, (even, odd) in enumerate(weights):
        for weight, rate in zip(at_roots(even, odd, "weight"), rates, strict=True):
            yield ExponentialTerm(weight, power, rate, frequency, "" if is_real else "cos")
        if odd and not is_real:
            yield ExponentialTerm(-2 * write(odd) * frequency, power, rates[0], frequency, "sin")
