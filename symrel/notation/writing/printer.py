"""What the three ways of writing share, and the plain way."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction
from functools import cache, cached_property

import flint

from symrel import runtime
from symrel.notation.atoms import Domain, Measure
from symrel.notation.decisions import RANGE, RELATIONS
from symrel.notation.measures import kind_of
from symrel.notation.tree import (
    Call,
    LawWord,
    LongSum,
    Marked,
    MeasureWord,
    Name,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Quotient,
    Sum,
    number,
    walk,
)


class Binding(IntEnum):
    """How tightly a written part holds together."""

    SUM = 0
    QUOTIENT = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


def digits_of(number: Number) -> str:
    """The digits of a decimal or a whole number, however many they are."""
    return number.text or f"{Decimal(number.value.numerator):f}"


def is_whole(node: Node) -> bool:
    return isinstance(node, Number) and not node.text and node.value.denominator == 1


def _as_written(node: Node) -> Node:
    """A fraction that has no digits of its own, as a quotient."""
    if isinstance(node, Number) and not node.text and node.value.denominator != 1:
        above, below = (Number(Fraction(part)) for part in node.value.as_integer_ratio())
        return Quotient(above, below)
    return node


class PlainPrinter:
    """Python's operators and ASCII names. The other printers change its parts."""

    times = "*"
    arrow = " -> "
    link = " {} "
    """A word within a measure's brackets, such as `via`."""

    def __init__(self, root: Node) -> None:
        self._root = root

    @cached_property
    def names(self) -> set[str]:
        """The parameters, which no other symbol may look like."""
        return {node.name for node in walk(self._root) if type(node) is Name}

    def write(self, node: Node) -> str:
        node = _as_written(node)
        match node:
            case Number():
                return self.number(node)
            case Name(name) | LawWord(name):
                return self.name(name)
            case MeasureWord(measure):
                return self.measure(measure)
            case Negative(operand):
                return "-" + self.tight(operand, Binding.QUOTIENT)
            case Sum(terms):
                return self.sum(terms)
            case LongSum():
                return self.long_sum(node)
            case Product(factors):
                return self.product(factors)
            case Quotient(numerator, denominator):
                return self.quotient(numerator, denominator)
            case Power(base, exponent):
                return self.power(base, exponent)
            case Call():
                return self.call(node)
            case Marked(operand):
                return self.marked(operand)

    def binding(self, node: Node) -> Binding:
        match _as_written(node):
            case Sum() | LongSum() | Negative():
                return Binding.SUM
            case Quotient():
                return Binding.QUOTIENT
            case Product():
                return Binding.PRODUCT
            case Power():
                return Binding.POWER
            case Marked(operand):
                return self.binding(operand)
        return Binding.ATOM

    def tight(self, node: Node, least: Binding) -> str:
        """A part, in brackets unless it binds at least as tightly as `least`."""
        # Steps hold a million of these two, so they skip the search for their kind.
        if type(node) is Name:
            return self.name(node.name)
        if type(node) is Product and least <= Binding.PRODUCT:
            return self.product(node.factors)
        text = self.write(node)
        return text if self.binding(node) >= least else self.bracket(text)

    def bracket(self, text: str) -> str:
        return f"({text})"

    def number(self, number: Number) -> str:
        return digits_of(number)

    def name(self, name: str) -> str:
        return name

    def state(self, name: str) -> str:
        return name

    def marked(self, operand: Node) -> str:
        return self.write(operand)

    def sum(self, terms: tuple[Node, ...]) -> str:
        pieces: list[str] = []
        least = Binding.QUOTIENT
        for term in terms:
            if isinstance(term, Marked) and isinstance(term.operand, Negative):
                term = Negative(Marked(term.operand.operand))
            if isinstance(term, Negative):
                pieces += [" - " if pieces else "-", self.tight(term.operand, least)]
            else:
                pieces += [" + " if pieces else "", self.tight(term, least)]
        return "".join(pieces) or "0"

    def long_sum(self, node: LongSum) -> str:
        """What `sum` would give for its terms, but each factor and each joint is written once."""
        factors = (*node.factors, number(2))  # the last stands for any coefficient
        texts = [self.tight(factor, Binding.PRODUCT) for factor in factors]

        @cache
        def joined(i: int, j: int) -> str:
            return self.joint(factors[i], factors[j], texts[i], texts[j]) + texts[j]

        pieces = []
        for coefficient, places in runtime.counted("Writing the formula", node.rows):
            if places and abs(coefficient) == 1:
                first, rest = texts[places[0]], map(joined, places, places[1:])
            else:
                first, rest = str(flint.fmpz(abs(coefficient))), map(joined, (-1, *places), places)
            pieces += [" - " if coefficient < 0 else " + ", first, *rest]
        return ("-" if pieces[0] == " - " else "") + "".join(pieces[1:])

    def product(self, factors: tuple[Node, ...]) -> str:
        least = Binding.PRODUCT
        return self.times.join([self.tight(factor, least) for factor in factors]) or "1"

    def joint(self, first: Node, second: Node, left: str, right: str) -> str:
        """What stands between two factors, which are written `left` and `right`."""
        return self.times

    def quotient(self, numerator: Node, denominator: Node) -> str:
        return f"{self.tight(numerator, Binding.PRODUCT)}/{self.tight(denominator, Binding.POWER)}"

    def power(self, base: Node, exponent: Node) -> str:
        return f"{self.base(base, exponent)}**{self.tight(exponent, Binding.ATOM)}"

    def base(self, base: Node, exponent: Node) -> str:
        if base == Name("e") and not is_whole(exponent):
            return self.bracket("e")  # the parameter, and not the exponential
        return self.tight(base, Binding.ATOM)

    def call(self, call: Call) -> str:
        function, arguments = call.function, call.arguments
        if function in ("oo", "general"):
            return self.function(function)
        if function == "list":
            return f"[{', '.join(map(self.write, arguments))}]"
        if function in RELATIONS:
            return f" {self.relation(function)} ".join(map(self.write, arguments))
        if function == RANGE:
            variable, low, *others = map(self.write, arguments)
            return f"{variable} = {low}{RANGE}{self.link.format('step').join(others)}"
        match call:
            case Call("indexed", (stem, *indices)):
                return self.indexed(stem, indices)
            case Call("interval_reliability", (word, *times)):
                return self.applied(self.write(word), ", ".join(map(self.write, times)))
            case Call("at_time", (MeasureWord(Measure(domain=Domain.TIME) as measure), time)):
                if is_whole(time) or (isinstance(time, Name) and time.name not in ("s", "t")):
                    return self.value_at(measure, self.write(time))
        unnamed = len(arguments) - len(call.keywords)
        keywords = [""] * unnamed + [self.function(keyword) + "=" for keyword in call.keywords]
        written = (key + self.write(part) for key, part in zip(keywords, arguments, strict=True))
        return self.applied(self.function(function), ", ".join(written))

    def indexed(self, stem: Node, indices: list[Node]) -> str:
        """`lambda[k + 1]`, or `P[S[k]]`."""
        brackets = f"[{', '.join(map(self.write, indices))}]"
        if not isinstance(stem, MeasureWord):
            return self.write(stem) + brackets
        word, domain = f"P[{stem.measure.states[0]}{brackets}]", stem.measure.domain
        return word if domain is Domain.LONG_RUN else self.applied(word, domain.value)

    def relation(self, sign: str) -> str:
        return sign

    def function(self, name: str) -> str:
        return name

    def applied(self, function: str, arguments: str) -> str:
        return function + self.bracket(arguments)

    def measure(self, measure: Measure) -> str:
        if measure.domain is Domain.CUMULATIVE:
            timed = MeasureWord(replace(measure, domain=Domain.TIME))
            return self.write(Call("integral", (timed,)))
        if measure.domain is Domain.LONG_RUN:
            return self.measure_word(measure)
        return self.value_at(measure, self.name(measure.domain.value))

    def value_at(self, measure: Measure, argument: str) -> str:
        return self.applied(self.measure_word(measure), argument)

    def measure_word(self, measure: Measure) -> str:
        if measure.kind == "named":
            return self.name(measure.name)
        name = self.name if measure.kind == "freq" else self.state
        inside = ", ".join(
            [
                *map(name, filter(None, [measure.name])),
                *map(self.state, measure.states),
                *(self.arrow.join(map(self.state, arc)) for arc in measure.arcs),
            ]
        )
        for word, states in [("via", measure.via), (kind_of(measure).ending, measure.until)]:
            if states:
                inside += self.link.format(word) + ", ".join(map(self.state, states))
        return self.function(measure.kind) + (f"[{inside}]" if inside else "")
