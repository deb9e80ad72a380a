"""Polynomial arithmetic that takes the quicker route, obeys the limits and can be interrupted.

Small operands go straight to FLINT. The forecasts of time need only be right to a small factor.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, reduce
from math import comb, inf, prod
from typing import Any, TypeAlias

import flint
from flint.utils.flint_exceptions import DomainError

from symrel import limits, runtime
from symrel.algebra import interruptible

Polynomial: TypeAlias = Any
"""A `flint.fmpz_mpoly`."""

_LINE: Any = flint.fmpz_mpoly_ctx.get(("x", 1), "lex")
_FEW_PAIRS = 4_000
_TERMS_PER_DEGREE = 10
_SECONDS_PER_TERM = 1e-7
_SECONDS_PER_WORD_OF_GCD = 1e-5
# The time of these operations cannot be forecast; below these sizes it is short.
_WORDS_FOR_SHORT_GCD = 60_000
_WORDS_WORTH_KEEPING = 200
_WORDS_FOR_SHORT_FACTORING = 4_000
_WORDS_FOR_SHORT_COMPOSING = 10_000
_DEGREE_FOR_SHORT_FACTORING = 150
_DEGREE_FOR_FEW_SUBSETS = 12
_MOST_WORDS_TO_FACTOR = 100_000


class _Meter:
    """The work done so far, in forecast seconds.

    Whether a formula is expanded goes by this and not by a clock, so it is the same on any machine
    and under any load.
    """

    seconds = 0.0
    _ceiling = ContextVar("ceiling", default=inf)

    def afford(self, seconds: float) -> None:
        """Stop here if so much more work is too much."""
        if self.seconds + seconds > self._ceiling.get():
            raise runtime.out_of_time()
        runtime.afford(seconds)

    def charge(self, seconds: float) -> None:
        """Count one operation, or stop before it."""
        self.afford(seconds)
        self.seconds += seconds

    @contextmanager
    def at_most(self, seconds: float) -> Iterator[None]:
        """Allow only so much work inside the block."""
        token = self._ceiling.set(min(self._ceiling.get(), self.seconds + seconds))
        try:
            yield
        finally:
            self._ceiling.reset(token)


meter = _Meter()


def _coefficient_words(polynomial: Polynomial) -> int:
    """The machine words in a typical coefficient."""
    terms = len(polynomial)
    return int(polynomial.coefficient(terms // 2).bit_length()) // 62 + 1 if terms else 1


def words(polynomial: Polynomial) -> int:
    """The machine words in all the coefficients, roughly."""
    terms = len(polynomial)
    return terms if 1 < terms < 6 else terms * _coefficient_words(polynomial)


def multiply(a: Polynomial, b: Polynomial) -> Polynomial:
    """The product, within the limit on terms."""
    if len(a) * len(b) < _FEW_PAIRS:
        product = a * b
        if len(product) < 2 or len(product) <= limits.current().terms:
            return product
    elif box := _box_for([m + n for m, n in zip(a.degrees(), b.degrees(), strict=True)], a, b):
        seconds = _dense_seconds(box.size, _coefficient_words(a) + _coefficient_words(b))
        meter.charge(seconds)
        product = interruptible.call(box.multiply, a, b, is_long=seconds > interruptible.LONG_CALL)
    else:
        meter.charge(_sparse_seconds(len(a) * len(b), a, b))
        product = _multiply_in_pieces(*sorted((a, b), key=len))
    meter.seconds += _SECONDS_PER_TERM * len(product)
    return _within_limit(product)


def power(base: Polynomial, exponent: int) -> Polynomial:
    """A power, within the limit on terms."""
    if exponent > 2 and len(base) > 1:
        variables = sum(degree > 0 for degree in base.degrees())
        by_degree = comb(int(base.total_degree()) * exponent + variables, variables)
        most_terms = min(by_degree, comb(len(base) + exponent - 1, exponent))
        limits.require("terms", most_terms, "The expansion of a power")
    if exponent < 2 or len(base) < 20:
        return base**exponent
    return reduce(multiply, [base] * exponent)


def compose(polynomial: Polynomial, images: Sequence[Polynomial]) -> Polynomial:
    """The polynomial with an image put for each variable."""
    is_long = any(len(x) > 1 for x in images) and words(polynomial) > _WORDS_FOR_SHORT_COMPOSING
    return _within_limit(interruptible.call(_compose, polynomial, images, is_long=is_long))


def divide(a: Polynomial, b: Polynomial) -> Polynomial | None:
    """The quotient, or None if b does not divide a."""
    if len(b) == 1 or len(a) * len(b) < 10 * _FEW_PAIRS:
        return _sparse_quotient(a, b)
    if any(m < n for m, n in zip(a.degrees(), b.degrees(), strict=True)):
        return None
    small = range(3, 3 + 2 * a.context().nvars(), 2)
    if (value := b(*small)) and a(*small) % value:
        return None
    # The quotient has about this share of the dividend's terms.
    share = (1 - int(b.total_degree()) / int(a.total_degree())) ** 1.5
    sparse = 1.5 * _sparse_seconds(share * len(a) * len(b), b, b)
    if sparse > 2e-6 * len(a):
        box = KroneckerBox.around(a.degrees(), a, b)
        dense = 2 * _dense_seconds(box.size, _coefficient_words(a)) + 2e-6 * len(a)
        if dense < sparse and box.size < 20 * limits.current().terms:
            meter.charge(dense)
            return interruptible.call(box.divide, a, b, is_long=dense > interruptible.LONG_CALL)
    meter.charge(sparse)
    return interruptible.call(_sparse_quotient, a, b, is_long=sparse > interruptible.LONG_CALL)


def cancel(a: Polynomial, b: Polynomial) -> tuple[Polynomial, Polynomial, Polynomial]:
    """The greatest common divisor, whose leading coefficient is positive, and a and b over it."""
    if b.is_one():
        return b, a, b
    common = gcd(a, b)
    if common.is_one():
        return common, a, b
    if len(common) == 1:
        return common, a / common, b / common
    return common, divide(a, common), divide(b, common)


def gcd(a: Polynomial, b: Polynomial) -> Polynomial:
    """The greatest common divisor, whose leading coefficient is positive."""
    if len(a) < 2 or len(b) < 2 or len(a) + len(b) < 60:
        return a.gcd(b)
    if words(a) + words(b) <= _WORDS_FOR_SHORT_GCD:
        return _gcd(a, b)
    first, second = a.term_content(), b.term_content()
    a, b = sorted((a / first, b / second), key=len)
    monomial = first.gcd(second)
    if _seem_coprime(a, b):  # FLINT soon sees that, so it needs no process of its own
        return monomial * a.gcd(b)
    if divide(b, a) is not None:
        return monomial * _positive(a)
    meter.charge(_SECONDS_PER_WORD_OF_GCD * (words(a) + words(b)))
    return monomial * interruptible.call(_gcd, a, b, is_long=True)


def factor(polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
    """The constant and the irreducible factors; only square-free ones if it is vast."""
    size = words(polynomial) if len(polynomial) > 1 else 0
    if size <= _WORDS_WORTH_KEEPING and not _may_split_finely(polynomial):
        return interruptible.call(_factor, polynomial, "factor", is_long=False)
    return _factor_long(_Key(len(polynomial), polynomial.context(), polynomial), size)


@dataclass(frozen=True)
class _Key:
    """A polynomial that can be looked up."""

    terms: int
    ring: Any
    polynomial: Polynomial = field(hash=False)


@lru_cache(maxsize=32)  # the measures of one model share a denominator
def _factor_long(key: _Key, size: int) -> tuple[int, list[tuple[Polynomial, int]]]:
    polynomial = key.polynomial
    is_long, may_split = size > _WORDS_FOR_SHORT_FACTORING, _may_split_finely(polynomial)
    if is_long or may_split:
        rest = _positive(polynomial / polynomial.term_content())
        constant, powers = _factor(polynomial / rest, "factor")
        if _is_plainly_irreducible(rest):
            return constant, [*powers, (rest, 1)]
        if may_split and size <= _MOST_WORDS_TO_FACTOR:
            if _is_plane_curve(rest):
                powers += interruptible.call(_factor_shifted, rest, is_long=is_long)
                return constant, powers
            if parts := _content_and_rest(rest):  # either may be a plane curve
                return constant, [*powers, *(x for part in parts for x in factor(part)[1])]
    method = "factor" if size <= _MOST_WORDS_TO_FACTOR else "factor_squarefree"
    return interruptible.call(_factor, polynomial, method, is_long=is_long)


def _may_split_finely(polynomial: Polynomial) -> bool:
    """Whether FLINT may have too many subsets to try.

    In two variables it factors at 0 in one of them, and then tries each subset of the factors. A
    chain that lacks one rate often gives a product of linear ones: 30 of them take many minutes.
    """
    if len(polynomial) < 3 or polynomial.total_degree() <= _DEGREE_FOR_FEW_SUBSETS:
        return False
    degrees = [n for n in (polynomial / polynomial.term_content()).degrees() if n]
    if sum(n > _DEGREE_FOR_FEW_SUBSETS for n in degrees) < 2:
        return False
    return len(degrees) > 2 or not is_homogeneous(polynomial)


def _content_and_rest(polynomial: Polynomial) -> tuple[Polynomial, Polynomial] | None:
    """All the factors that lack one of its variables, and the others."""
    for i in (i for i, n in enumerate(polynomial.degrees()) if n):
        content = gcd(polynomial.subs({i: 0}), polynomial.subs({i: 101}))
        if not content.is_constant() and (rest := divide(polynomial, content)) is not None:
            return content, rest
    return None


def _is_plane_curve(polynomial: Polynomial) -> bool:
    """Whether it is in two variables, or homogeneous in three; and short with all its terms."""
    variables = sum(n > 0 for n in polynomial.degrees())
    is_plane = variables == 2 or (variables == 3 and is_homogeneous(polynomial))
    return is_plane and polynomial.total_degree() <= _DEGREE_FOR_SHORT_FACTORING


def _factor_shifted(curve: Polynomial) -> list[tuple[Polynomial, int]]:
    """The factors of a plane curve that no term divides, found with the origin moved."""
    variables = curve.context().gens()
    x, y, *unit = (i for i, n in enumerate(curve.degrees()) if n)

    def moved(polynomial: Polynomial, sign: int) -> Polynomial:
        shifts = {x: 101 * sign, y: 127 * sign}
        return polynomial.compose(*(v + shifts.get(i, 0) for i, v in enumerate(variables)))

    _, shifted = _factor(moved(curve.subs(dict.fromkeys(unit, 1)), 1), "factor")
    powers = [(moved(p, -1), n) for p, n in shifted]
    if unit:
        powers = [(homogenised(p, unit[0], p.total_degree()), n) for p, n in powers]
    return [(_positive(p), n) for p, n in powers]


def is_homogeneous(polynomial: Polynomial) -> bool:
    """Whether every term has the same total degree, so that one variable may be set to 1.

    A change in the unit of time scales every rate alike, so a Markov chain's polynomials are of
    this kind. FLINT makes no use of that: with two rates, a gcd takes 40 to 600 times as long.
    """
    terms = len(polynomial)
    if terms < 12:
        return terms < 2 or len(set(map(sum, polynomial.monoms()))) == 1
    degree = sum(polynomial.monomial(0))
    if sum(polynomial.monomial(terms - 1)) != degree:
        return False
    variables = enumerate(polynomial.context().gens())
    by_euler = sum(x * polynomial.derivative(i) for i, x in variables)
    return bool(by_euler == polynomial * degree)


def homogenised(polynomial: Polynomial, variable: int, degree: int) -> Polynomial:
    """A polynomial that lacks a variable, made up to a total degree with powers of it."""
    variables = polynomial.context().gens()
    z = variables[variable]

    def reversed_in_z(part: Polynomial, top: int) -> Polynomial:
        if not top or not part:
            return part
        half = (top + 1) // 2
        high, low = divmod(part, z**half)
        return reversed_in_z(low, half - 1) * z ** (top - half + 1) + reversed_in_z(
            high, top - half
        )

    if len(polynomial) > _TERMS_PER_DEGREE * degree:
        # Each term gets z to its own degree, and FLINT then turns those powers round.
        marked = polynomial.compose(*(z if x == z else x * z for x in variables))
        return reversed_in_z(marked, int(degree))
    before, after = slice(variable), slice(variable + 1, None)
    return polynomial.context().from_dict(
        {
            (*powers[before], degree - sum(powers), *powers[after]): coefficient
            for powers, coefficient in polynomial.terms()
        }
    )


@dataclass(frozen=True)
class KroneckerBox:
    """Kronecker's substitution x_i = x**stride_i, which is one to one within some degrees.

    FLINT's sparse arithmetic takes time in proportion to the pairs of terms, and its arithmetic
    in one variable to the size of the box. In homogeneous polynomials, as those of a Markov
    chain are, the power of one variable is `implied` by the rest and takes no room.
    """

    degrees: tuple[int, ...]
    implied: int | None

    @staticmethod
    def around(degrees: Sequence[int], *operands: Polynomial) -> KroneckerBox:
        """The box for some degrees, in which the operands will be packed."""
        bounds = tuple(map(int, degrees))
        is_flat = all(map(is_homogeneous, operands))
        return KroneckerBox(bounds, bounds.index(max(bounds)) if is_flat else None)

    @cached_property
    def _sides(self) -> list[int]:
        return [1 if i == self.implied else n + 1 for i, n in enumerate(self.degrees)]

    @cached_property
    def _strides(self) -> list[int]:
        return [prod(self._sides[i + 1 :]) for i in range(len(self._sides))]

    @property
    def size(self) -> int:
        return prod(self._sides)

    def multiply(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """The product, whose degrees are the box's."""
        degree = int(a.total_degree() + b.total_degree())
        return a.context().from_dict(self._terms(self._packed(a) * self._packed(b), degree))

    def divide(self, a: Polynomial, b: Polynomial) -> Polynomial | None:
        """The quotient if it is exact. The degrees of `a` are the box's, and `b` fits in it."""
        packed, remainder = divmod(self._packed(a), self._packed(b))
        if remainder:
            return None
        terms = self._terms(packed, int(a.total_degree() - b.total_degree()))
        # Only a quotient whose product with b stays inside the box is a true one.
        for powers, used, bound in zip(
            zip(*terms, strict=True), b.degrees(), self.degrees, strict=True
        ):
            if min(powers) < 0 or max(powers) + used > bound:
                return None
        return a.context().from_dict(terms)

    def _packed(self, polynomial: Polynomial) -> flint.fmpz_poly:
        x = _LINE.gen(0)
        images = [x ** (0 if i == self.implied else n) for i, n in enumerate(self._strides)]
        line = polynomial.compose(*images, ctx=_LINE)
        coefficients = [0] * (int(line.total_degree()) + 1)
        for (power,), coefficient in zip(line.monoms(), line.coeffs(), strict=True):
            coefficients[power] = coefficient
        return flint.fmpz_poly(coefficients)

    def _terms(self, packed: flint.fmpz_poly, degree: int) -> dict[tuple[int, ...], flint.fmpz]:
        coefficients = {place: c for place, c in enumerate(packed.coeffs()) if c}
        powers = [
            [place // stride % side for place in coefficients]
            for stride, side in zip(self._strides, self._sides, strict=True)
        ]
        if self.implied is not None:
            powers[self.implied] = [degree - sum(rest) for rest in zip(*powers, strict=True)]
        return dict(zip(zip(*powers, strict=True), coefficients.values(), strict=True))


def _within_limit(polynomial: Polynomial) -> Polynomial:
    limits.require("terms", len(polynomial), "A polynomial in this derivation")
    return polynomial


def _sparse_seconds(pairs: float, a: Polynomial, b: Polynomial) -> float:
    first, second = _coefficient_words(a), _coefficient_words(b)
    return pairs * (8e-9 if first == second == 1 else 3e-8 + 1e-9 * first * second)


def _dense_seconds(places: int, words_each: int) -> float:
    return places * (1.5e-6 + 2.5e-7 * words_each)


def _box_for(degrees: list[int], a: Polynomial, b: Polynomial) -> KroneckerBox | None:
    """The box in which to multiply, if that is quicker than term by term."""
    sparse = _sparse_seconds(len(a) * len(b), a, b) - 3e-6 * (len(a) + len(b))
    if sparse < 0:
        return None
    box = KroneckerBox.around(degrees, a, b)
    if box.size > 20 * limits.current().terms:
        return None
    dense = _dense_seconds(box.size, _coefficient_words(a) + _coefficient_words(b))
    return box if dense < sparse else None


def _multiply_in_pieces(short: Polynomial, long: Polynomial) -> Polynomial:
    """The product, looking at the clock and the size before either can get out of hand."""
    pairs = min(5e6, interruptible.LONG_CALL / 3 / _sparse_seconds(1, short, long))
    step = max(int(pairs / len(long)), 1)
    runtime.checkpoint()
    if step >= len(short):
        return short * long
    ring, terms = short.context(), list(short.terms())
    product = ring.constant(0)
    for start in range(0, len(terms), step):
        runtime.checkpoint()
        product = _within_limit(product + ring.from_dict(dict(terms[start : start + step])) * long)
    return product


def _compose(polynomial: Polynomial, images: Sequence[Polynomial]) -> Polynomial:
    return polynomial.compose(*images, ctx=images[0].context())


def _sparse_quotient(a: Polynomial, b: Polynomial) -> Polynomial | None:
    try:
        return a / b
    except DomainError:
        return None


def _image(polynomial: Polynomial, kept: int) -> Polynomial:
    """The polynomial in one variable, with values for the others."""
    variables = range(polynomial.context().nvars())
    return polynomial.subs({i: 101 + 26 * i * i for i in variables if i != kept})


def _seem_coprime(a: Polynomial, b: Polynomial) -> bool:
    """Whether they are so in the variable of highest degree, which a long common factor holds."""
    degrees = a.degrees()
    kept = degrees.index(max(degrees))
    return bool(_image(a, kept).gcd(_image(b, kept)).is_constant())


def _is_plainly_irreducible(polynomial: Polynomial) -> bool:
    """Whether it stays irreducible in one variable when the others are given values.

    That is a proof, if no factor can have turned into a number. Most large results pass.
    """
    degrees = polynomial.degrees()
    degree, kept = min((n, i) for i, n in enumerate(degrees) if n)
    if degree > _DEGREE_FOR_SHORT_FACTORING:
        return False
    _, powers = _factor(_image(polynomial, kept), "factor")
    if [(p.total_degree(), n) for p, n in powers] != [(degree, 1)]:
        return False
    # A factor without that variable would divide what is left when the variable is set.
    return bool(gcd(polynomial.subs({kept: 0}), polynomial.subs({kept: 1})).is_constant())


def _positive(polynomial: Polynomial) -> Polynomial:
    return polynomial if polynomial.leading_coefficient() > 0 else -polynomial


def _gcd(a: Polynomial, b: Polynomial) -> Polynomial:
    degrees = a.degrees()
    # With more variables, one less saves FLINT less than the test for it costs.
    if sum(n > 0 for n in degrees) > 3 or not (is_homogeneous(a) and is_homogeneous(b)):
        return a.gcd(b)
    variable = degrees.index(max(degrees))
    shared = min(x.term_content().degrees()[variable] for x in (a, b))
    common = a.subs({variable: 1}).gcd(b.subs({variable: 1}))
    return _positive(homogenised(common, variable, common.total_degree() + shared))


def _factor(polynomial: Polynomial, method: str) -> tuple[int, list[tuple[Polynomial, int]]]:
    try:
        constant, powers = getattr(polynomial, method)()
    except OverflowError:
        # python-flint 0.9 cannot sort integer factors with large coefficients, but rational ones.
        constant, powers = getattr(flint.fmpq_mpoly(polynomial), method)()
        ring = polynomial.context()
        powers = [(ring.from_dict({k: c.p for k, c in p.terms()}), n) for p, n in powers]
    return int(constant), [(p, int(n)) for p, n in powers]
