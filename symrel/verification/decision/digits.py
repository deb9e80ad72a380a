"""A printed number stands for every value that rounds or truncates to it."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Literal, TypeAlias

import sympy

from symrel.errors import NotationError
from symrel.notation.convert import to_sympy
from symrel.notation.reader import parse
from symrel.notation.scope import Scope
from symrel.notation.tree import Call, Negative, Node, Number, Power, Product
from symrel.verification.decision.sides import Bounds

Fit: TypeAlias = Literal[
    "exact", "rounded", "rounded up", "truncated", "rounded or truncated", "no", "unknown"
]
"""`rounded` is what truncating would give too, and `rounded up` is what it would not."""
FITTING: tuple[Fit, ...] = ("exact", "rounded", "rounded up", "truncated", "rounded or truncated")


@dataclass(frozen=True)
class PrintedNumber:
    """A number with the digits that it was printed to.

    >>> PrintedNumber.read("0.9691").fit(Bounds(0.96916, 0.96917))
    'truncated'
    """

    value: Fraction
    unit: Fraction
    """The place value of the last digit; 0 for a fraction or for infinity."""
    is_infinite: bool = False

    @staticmethod
    def of(node: Node) -> PrintedNumber | None:
        """The number that a node is, as in `-0.50` or `1.2 x 10^-7`; None if it is no number."""
        match node:
            case Number(value, text):
                mantissa, _, exponent = text.lower().partition("e")
                places = len(mantissa.partition(".")[2]) - int(exponent or 0)
                return PrintedNumber(value, Fraction(10) ** -places)
            case Negative(operand) if number := PrintedNumber.of(operand):
                return number.times(Fraction(-1))
            case Product((first, Power(base, power))) if _whole(base) == 10:
                if (n := _whole(power)) is not None and (number := PrintedNumber.of(first)):
                    return number.times(Fraction(10) ** n)
        return None

    @staticmethod
    def read(text: str) -> PrintedNumber | None:
        """The number that some text is, which may be a fraction, a percentage or `oo`."""
        try:
            node = parse(text, Scope(with_measures=False))
        except NotationError:
            return None
        if node == Call("oo"):
            return PrintedNumber(Fraction(0), Fraction(0), is_infinite=True)
        if (number := PrintedNumber.of(node)) is None and (value := to_sympy(node)).is_Rational:
            return PrintedNumber.exactly(value)
        return number

    @staticmethod
    def exactly(value: sympy.Rational) -> PrintedNumber:
        """A fraction, which stands for itself alone."""
        return PrintedNumber(Fraction(value.p, value.q), Fraction(0))

    def times(self, factor: Fraction) -> PrintedNumber:
        return PrintedNumber(self.value * factor, self.unit * abs(factor))

    @property
    def digits(self) -> int:
        """How many significant digits are printed."""
        return Decimal(int(abs(self.value) / self.unit)).adjusted() + 1 if self.unit else 10

    @property
    def span(self) -> tuple[Fraction, Fraction]:
        """The ends of the interval that it stands for."""
        low = self.value - (self.unit / 2 if self.value > 0 else self.unit)
        return low, self.value + (self.unit / 2 if self.value < 0 else self.unit)

    def fit(self, true: Bounds) -> Fit:
        """How the number comes from a true value that is known only within bounds."""
        if self.is_infinite:
            return "exact" if true.low == math.inf else "no"
        if not self.unit:
            inside = true.low <= self.value <= true.high
            return "exact" if inside and true.low == true.high else "unknown" if inside else "no"
        sign = -1 if self.value < 0 or (self.value == 0 and true.high < 0) else 1
        low, high = sorted(sign * (end - self.value) / self.unit for end in true)
        if low == high == 0:
            return "exact"
        if 2 * low >= -1 and 2 * high <= 1:
            return "rounded up" if high < 0 else "rounded"
        if 2 * low >= -1 and high < 1:
            return "truncated" if 2 * low > 1 else "rounded or truncated"
        return "no" if 2 * high < -1 or low >= 1 else "unknown"


def _whole(node: Node) -> int | None:
    number = PrintedNumber.of(node)
    return int(number.value) if number and number.unit == 1 else None


def rounded_grid(numbers: Collection[PrintedNumber], *, figures: int = 4) -> bool:
    """Whether the values of a varied parameter look rounded, as 33.11 or 0.33, 0.67, 1.00 do.

    Plain values, such as 0.1, 0.55, 12.25 or 0.991, 0.992, 0.993, are taken as exact. An
    uneven grid is rounded if a value has so many `figures`.
    """
    values = sorted({number.value for number in numbers})
    if not all(number.unit for number in numbers) or all(x.denominator == 1 for x in values):
        return False
    steps = {b - a for a, b in pairwise(values)}
    if len(values) > 2 and len(steps) == 1 and len(_figures(min(steps))) <= 2:
        return False
    odd = [len(shown) for x in values if x.denominator > 1 and (shown := _figures(x))[-1] != "5"]
    if max(odd, default=0) >= figures:
        return True
    unit = min(number.unit for number in numbers)
    nearly_even = len(values) > 2 and max(steps) - min(steps) <= unit <= min(steps) / 10
    return nearly_even and max(odd, default=0) >= 2


def _figures(value: Fraction) -> str:
    """The significant figures of a decimal, without trailing zeros."""
    return f"{float(value):.14e}".partition("e")[0].strip("-").replace(".", "").rstrip("0")
