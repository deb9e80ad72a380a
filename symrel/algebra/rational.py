"""Exact rational functions on FLINT polynomials."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, reduce
from typing import Any, TypeAlias, TypeVar

import flint
import sympy

from symrel.algebra.polynomials import Polynomial as Polynomial
from symrel.algebra.polynomials import cancel, compose, divide, factor, multiply, power
from symrel.powers import LargeExponent, with_values

Summand = TypeVar("Summand", bound="RationalFunction | Polynomial")


def _power_of_generator(expr: sympy.Expr) -> tuple[sympy.Expr, int]:
    """Write an irreducible expression as generator**n: exp(-2 x) is exp(-x)**2."""
    if isinstance(expr, sympy.exp) and expr.args[0].free_symbols:
        multiple, rest = expr.args[0].as_coeff_Mul(rational=True)
        if rest.could_extract_minus_sign():
            multiple, rest = -multiple, -rest
        if abs(multiple.p) <= 64:
            return sympy.exp(-rest / multiple.q), -int(multiple.p)
    if expr.is_Pow:
        multiple, rest = expr.exp.as_coeff_Mul()
        if isinstance(rest, LargeExponent) and multiple.is_Integer and abs(multiple) <= 64:
            return expr.base**rest, int(multiple)
    return expr, 1


def generators_of(expressions: Iterable[sympy.Expr]) -> set[sympy.Expr]:
    """The symbols and irreducible terms in which the expressions are rational."""
    found, pending = set(), list(set(expressions))
    while pending:
        expr = pending.pop()
        if expr.is_Add or expr.is_Mul:
            pending.extend(expr.args)
        elif expr.is_Pow and expr.exp.is_Integer:
            pending.append(expr.base)
        elif expr.is_Symbol:
            found.add(expr)
        elif not expr.is_Rational:
            found.add(_power_of_generator(expr)[0])
    return found


def is_zero(expr: sympy.Expr) -> bool:
    """Whether an expression is zero as a rational function."""
    return not (is_plain_product(expr) or RationalFunction.of(expr))


def is_plain_product(expr: sympy.Expr) -> bool:
    """Whether it is symbols times a number other than 0, as most rates are."""
    for x in expr.args if expr.is_Mul else [expr]:  # noqa: SIM110 (a generator is slower)
        if not (x.is_Symbol or (x.is_Rational and x.p)):
            return False
    return True


_sort_key = lru_cache(maxsize=4096)(sympy.default_sort_key)


@cache
def _ring(variables: int) -> tuple[Any, tuple[Polynomial, ...]]:
    ring: Any = flint.fmpz_mpoly_ctx.get(("x", variables), "lex")
    return ring, ring.gens()


class Field:
    """The rational functions, over the rationals, in some generators.

    A generator is a symbol or an irreducible term such as exp(-x). They are treated as
    independent, so an identity found here is true, but one that rests on a relation between
    generators is not seen.
    """

    def __init__(self, generators: Iterable[sympy.Expr]) -> None:
        self.generators = tuple(sorted(set(generators), key=_sort_key))
        self.ring, variables = _ring(max(len(self.generators), 1))  # FLINT needs one at least
        self.variables = dict(zip(self.generators, variables, strict=False))
        self.one = self.ring.constant(1)
        """As a polynomial."""
        self._converted: dict[sympy.Expr, RationalFunction] = {}

    @classmethod
    def of(cls, expressions: Iterable[sympy.Expr]) -> Field:
        """The smallest field that holds the expressions."""
        return cls(generators_of(expressions))

    def extended(self, expressions: Iterable[sympy.Expr]) -> Field:
        """The smallest field that holds this one and the expressions."""
        new = generators_of(expressions) - self.variables.keys()
        return Field([*self.generators, *new]) if new else self

    def __call__(self, value: sympy.Expr | int | RationalFunction) -> RationalFunction:
        """`value` as an element of this field."""
        if isinstance(value, RationalFunction):
            return self._embed(value)
        if isinstance(value, int):
            return self.element(self.ring.constant(value))
        if (known := self._converted.get(value)) is None:
            known = self._converted[value] = self._convert(value)
        return known

    def element(self, polynomial: Polynomial) -> RationalFunction:
        """A polynomial of this field's ring as an element."""
        return RationalFunction(self, polynomial, self.one)

    def quotient(self, numerator: Polynomial, denominator: Polynomial) -> RationalFunction:
        """The quotient of two polynomials, in lowest terms."""
        if denominator.is_zero():
            raise ZeroDivisionError("the denominator is zero")
        if denominator.leading_coefficient() < 0:
            numerator, denominator = -numerator, -denominator
        return RationalFunction(self, *cancel(numerator, denominator)[1:])

    def to_sympy(self, polynomial: Polynomial) -> sympy.Expr:
        """A polynomial as an expanded SymPy expression."""
        return sympy.Add(
            *(
                sympy.Mul(
                    int(coefficient),
                    *(g ** int(n) for g, n in zip(self.generators, powers, strict=False) if n),
                )
                for powers, coefficient in polynomial.terms()
            )
        )

    def _convert(self, expr: sympy.Expr) -> RationalFunction:
        if expr.is_Rational:
            return RationalFunction(self, self.ring.constant(expr.p), self.ring.constant(expr.q))
        if expr.is_Symbol:
            return self.element(self.variables[expr])
        if expr.is_Add:
            return add_all(map(self, expr.args), self(0))
        if expr.is_Mul:
            first, *others = expr.args
            if first.is_Integer and len(others) == 1 and others[0].is_Symbol:  # the usual rate
                return self.element(self.variables[others[0]] * first.p)
            return reduce(RationalFunction.__mul__, map(self, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            return self(expr.base) ** int(expr.exp)
        generator, exponent = _power_of_generator(expr)
        return self.element(self.variables[generator]) ** exponent

    def _embed(self, value: RationalFunction) -> RationalFunction:
        if value.field is self:
            return value
        if value.field.generators == self.generators:
            return RationalFunction(self, value.numerator, value.denominator)
        # Not `project_to_context`: it ignores its mapping when the two rings are of one size.
        images = [self.ring.constant(0)] * value.field.ring.nvars()
        for i, generator in enumerate(value.field.generators):
            if generator in value.generators:
                images[i] = self.variables[generator]
        numerator, denominator = (
            part.compose(*images, ctx=self.ring) for part in (value.numerator, value.denominator)
        )
        return RationalFunction(self, numerator, denominator)


@dataclass(frozen=True)
class Factors:
    """constant * product of polynomial**power; the denominator's powers are negative."""

    constant: sympy.Rational
    powers: tuple[tuple[Polynomial, int], ...]


@dataclass(eq=False)  # never changed, but freezing would double the cost of making one
class RationalFunction:
    """A quotient of polynomials in lowest terms. Arithmetic joins different fields.

    >>> x, y = sympy.symbols("x y")
    >>> (RationalFunction.of(x**2 - y**2) / RationalFunction.of(x + y)).to_sympy()
    x - y
    """

    field: Field
    numerator: Polynomial
    denominator: Polynomial

    @staticmethod
    def of(expr: sympy.Expr) -> RationalFunction:
        """An expression in the smallest field that holds it."""
        return Field.of([expr])(expr)

    @property
    def size(self) -> int:
        """Terms in the numerator and the denominator together."""
        return len(self.numerator) + len(self.denominator)

    @cached_property
    def generators(self) -> tuple[sympy.Expr, ...]:
        """The generators that really occur."""
        degrees = map(max, self.numerator.degrees(), self.denominator.degrees())
        return tuple(g for g, n in zip(self.field.generators, degrees, strict=False) if n > 0)

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        return {symbol for generator in self.generators for symbol in generator.free_symbols}

    @cached_property
    def factors(self) -> Factors:
        """The irreducible factors; of a polynomial far too long to read, the square-free ones."""
        top, above = factor(self.numerator)
        bottom, below = factor(self.denominator)
        powers = [*above, *((p, -n) for p, n in below)]
        return Factors(sympy.Rational(top, bottom), tuple(powers))

    def to_sympy(self) -> sympy.Expr:
        """The factored SymPy expression."""
        parts = [self.field.to_sympy(p) ** n for p, n in self.factors.powers]
        return sympy.Mul(self.factors.constant, *parts)

    def diff(self, symbol: sympy.Symbol) -> RationalFunction:
        """The derivative, by the chain rule through every generator."""
        top, bottom, total = self.numerator, self.denominator, self.field(0)
        for i, generator in enumerate(self.field.generators):
            if symbol in generator.free_symbols and generator in self.generators:
                partial = multiply(top.derivative(i), bottom) - multiply(top, bottom.derivative(i))
                square = multiply(bottom, bottom)
                total += self.field.quotient(partial, square) * generator.diff(symbol)
        return total

    def substitute(self, values: Mapping[sympy.Expr, sympy.Expr]) -> RationalFunction:
        """Replace symbols or whole generators. Raises `ZeroDivisionError` at a pole."""
        images = [with_values(g, values) for g in self.field.generators]
        if images == list(self.field.generators):
            return self
        used = self.generators
        images = [
            image if generator in used else sympy.S.Zero
            for generator, image in zip(self.field.generators, images, strict=True)
        ]
        if any(image.has(sympy.zoo, sympy.nan) for image in images):
            raise ZeroDivisionError("a term is undefined at these values")
        field = Field.of(images)
        fractions = [field(image) for image in images]
        degrees = list(map(max, self.numerator.degrees(), self.denominator.degrees()))
        return field.quotient(
            _compose(self.numerator, fractions, degrees),
            _compose(self.denominator, fractions, degrees),
        )

    def _joined(self, other: Operand) -> tuple[RationalFunction, RationalFunction]:
        if not isinstance(other, RationalFunction):
            if isinstance(other, int):
                return self, self.field(other)
            other = RationalFunction.of(other)
        if other.field is self.field:
            return self, other
        if set(other.generators) <= self.field.variables.keys():
            return self, self.field(other)
        field = Field(self.field.generators + other.field.generators)
        return field(self), field(other)

    def __add__(self, other: Operand) -> RationalFunction:
        if not isinstance(other, _OPERANDS):
            return NotImplemented
        a, b = self._joined(other)
        if a.denominator.is_one() and b.denominator.is_one():
            return RationalFunction(a.field, a.numerator + b.numerator, a.denominator)
        if a.denominator == b.denominator:
            return a.field.quotient(a.numerator + b.numerator, a.denominator)
        common, right, left = cancel(a.denominator, b.denominator)
        top = multiply(a.numerator, left) + multiply(b.numerator, right)
        _, top, common = cancel(top, common)
        return RationalFunction(a.field, top, multiply(multiply(common, right), left))

    def __mul__(self, other: Operand) -> RationalFunction:
        if not isinstance(other, _OPERANDS):
            return NotImplemented
        a, b = self._joined(other)
        if b.numerator.is_one() and b.denominator.is_one():
            return a
        if a.denominator.is_one() and b.denominator.is_one():
            return RationalFunction(a.field, multiply(a.numerator, b.numerator), a.denominator)
        _, first_top, second_bottom = cancel(a.numerator, b.denominator)
        _, second_top, first_bottom = cancel(b.numerator, a.denominator)
        return RationalFunction(
            a.field, multiply(first_top, second_top), multiply(first_bottom, second_bottom)
        )

    def __pow__(self, exponent: int) -> RationalFunction:
        top, bottom = self.numerator, self.denominator
        if exponent < 0:
            if top.is_zero():
                raise ZeroDivisionError("division by zero")
            top, bottom = (bottom, top) if top.leading_coefficient() > 0 else (-bottom, -top)
        return RationalFunction(self.field, power(top, abs(exponent)), power(bottom, abs(exponent)))

    def __neg__(self) -> RationalFunction:
        return RationalFunction(self.field, -self.numerator, self.denominator)

    def __sub__(self, other: Operand) -> RationalFunction:
        return self + -other

    def __rsub__(self, other: Operand) -> RationalFunction:
        return -self + other

    def __truediv__(self, other: Operand) -> RationalFunction:
        if not isinstance(other, _OPERANDS):
            return NotImplemented
        a, b = self._joined(other)
        return a * b**-1

    def __rtruediv__(self, other: Operand) -> RationalFunction:
        return self**-1 * other

    __radd__ = __add__
    __rmul__ = __mul__

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    def __eq__(self, other: object) -> bool:
        if other is self:
            return True
        if not isinstance(other, RationalFunction | int | sympy.Expr):
            return NotImplemented
        a, b = self._joined(other)
        return bool(a.numerator == b.numerator and a.denominator == b.denominator)

    def __hash__(self) -> int:
        return hash((len(self.numerator), len(self.denominator), self.generators))

    def __repr__(self) -> str:
        return f"RationalFunction({self.to_sympy()})"


Operand: TypeAlias = "RationalFunction | sympy.Expr | int"
_OPERANDS = (RationalFunction, int, sympy.Basic)


def _compose(
    polynomial: Polynomial, images: list[RationalFunction], degrees: list[int]
) -> Polynomial:
    """polynomial(n_1/d_1, ...) times the product of d_i**degrees[i], which is a polynomial."""
    tops = [image.numerator for image in images]
    fractional = [i for i, image in enumerate(images) if not image.denominator.is_one()]
    if fractional:
        ring, _ = _ring(len(images) + len(fractional))
        polynomial = ring.from_dict(
            {
                (*powers, *(degrees[i] - powers[i] for i in fractional)): coefficient
                for powers, coefficient in polynomial.terms()
            }
        )
    return compose(polynomial, [*tops, *(images[i].denominator for i in fractional)])


def common_denominator(
    field: Field, functions: Mapping[int, RationalFunction]
) -> tuple[dict[int, Polynomial], Polynomial]:
    """The numerators of some functions over their least common denominator, and that."""
    common = field.one
    numerators = {key: f.numerator for key, f in functions.items() if f.denominator.is_one()}
    if len(numerators) == len(functions):
        return numerators, common
    for function in functions.values():
        if not function.denominator.is_one():
            common = multiply(common, cancel(common, function.denominator)[2])
    return {
        k: multiply(f.numerator, divide(common, f.denominator)) for k, f in functions.items()
    }, common


def add_all(terms: Iterable[Summand], zero: Summand) -> Summand:
    """A sum taken in pairs, so that a long one is not quadratic."""
    parts: list[Any] = [*terms]
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=False)
        parts = [a + b for a, b in pairs] + parts[len(parts) // 2 * 2 :]
    return parts[0] if parts else zero


def is_in_symbols(value: RationalFunction) -> bool:
    """Whether it has no term such as exp(-x), so that its form decides what it is."""
    return all(generator.is_Symbol for generator in value.generators)
