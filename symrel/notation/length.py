"""How long a formula is to read. The unit is half a symbol."""

from __future__ import annotations

from symrel.notation.tree import (
    Call,
    LongSum,
    Name,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Quotient,
    Sum,
    children,
)

SYMBOL = 2
EXPONENT = 1
SIGN = 1
MINUS = 1
"""What a minus costs beyond a plus: a difference hides whether a formula is positive."""
BRACKETS = 2
BAR = 1


def number_length(number: int) -> int:
    """A whole number is one symbol, and a little more for every three digits."""
    return SYMBOL + number.bit_length() // 10


def length(node: Node) -> int:
    """The length of a tree as it is typeset."""
    match node:
        case Name():
            return SYMBOL
        case Number(value, text):
            return SYMBOL + len(text) // 3 if text else number_length(value.numerator)
        case Sum(terms):
            return sum(map(length, terms)) + SIGN * (len(terms) - 1)
        case LongSum(factors, rows):
            sizes = list(map(_as_factor, factors))
            numbers = sum(number_length(c) for c, _ in rows if abs(c) != 1)
            return numbers + sum(SIGN + sum(map(sizes.__getitem__, places)) for _, places in rows)
        case Product(factors):
            return sum(map(_as_factor, factors))
        case Negative(operand):
            return MINUS + _as_factor(operand)
        case Quotient(top, bottom):
            return length(top) + BAR + length(bottom)
        case Power(base, exponent):
            return _as_factor(base) + length(exponent) - SYMBOL + EXPONENT
        case Call(_, arguments):
            return SYMBOL // 2 + sum(map(length, arguments))
    return sum(map(length, children(node))) or SYMBOL


def _as_factor(node: Node) -> int:
    return length(node) + BRACKETS * isinstance(node, Sum)


def price(size: int, uses: int, naming: float) -> float:
    """What a sum adds where a name stood `uses` times: named or written out, whichever is less."""
    return min(size + naming, uses * (size + BRACKETS - SYMBOL))
