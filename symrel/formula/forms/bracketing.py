"""The shortest way to bracket a polynomial, by a search of bounded work.

A polynomial is written term by term, or as the product of its factors, or it is split in two and
each half is written in the same way. A split sets apart the terms that hold one letter, or the
multiples of a factor of those terms. Splits are ranked by how short their halves are once factored,
and the best few are followed.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import repeat
from math import factorial, isfinite, lcm, prod
from typing import NamedTuple

import sympy

from symrel.algebra.rational import Polynomial, RationalFunction
from symrel.formula.forms import terms
from symrel.formula.forms.terms import Coefficient, Monomial, Terms
from symrel.notation import tree
from symrel.notation.atoms import Moment, Transform
from symrel.notation.convert import from_sympy
from symrel.notation.length import (
    BAR,
    BRACKETS,
    EXPONENT,
    MINUS,
    SIGN,
    SYMBOL,
    length,
    number_length,
)
from symrel.notation.names import natural_order, s
from symrel.notation.ordering import long_sum
from symrel.notation.tree import LongSum, Name, Negative, Node, Sum, fraction, number, raised, total

_TYPICAL = 0.3
_NUMERIC_FRACTION = 3
"""Enough to prefer (a + b)/2 to a/2 + b/2."""
_DEPTH = 2
"""Brackets within brackets that a reader follows with ease."""
_LOOKAHEAD_TERMS = 64
_FACTORING_TERMS = 400
_STACKED = 12
"""What a fraction within a fraction costs."""
_COLLECTED_IN_S = 1.35
"""How much longer a transform may be for having its powers of s collected."""


class _Letter(NamedTuple):
    node: Node
    length: int
    sample: float
    """A plausible value, which decides whether 1 - c or c - 1 is written."""


class Alphabet:
    """Parameters and other generators, their complements, and names for parts."""

    def __init__(self, positive: Iterable[sympy.Expr]) -> None:
        self._counts: dict[sympy.Expr, float] = {}
        for expr in positive:  # a rate (n - 2) lambda shows that n is no small number
            constant, rest = expr.as_coeff_Add()
            if constant < 0 and rest.is_Symbol:
                self._counts[rest] = max(1 - 2 * float(constant), self._counts.get(rest, 0))
        self.letters: list[_Letter] = []
        self.generators: dict[sympy.Expr, int] = {}
        self._lengths: dict[Monomial, int] = {}

    def _append(self, letter: _Letter) -> int:
        self.letters.append(letter)
        return len(self.letters) - 1

    def generator(self, expr: sympy.Expr) -> int:
        """The letter for a parameter, or for a term such as g*(lambda)."""
        if expr not in self.generators:
            node = from_sympy(expr)
            sample = self._counts.get(expr) or _sample(expr)
            self.generators[expr] = self._append(_Letter(node, length(node), sample))
        return self.generators[expr]

    def probabilities(self) -> list[int]:
        """The generators that may lie between 0 and 1."""
        return [x for x in self.generators.values() if 0 < self.letters[x].sample < 1]

    def complement(self, letter: int) -> int:
        """A new letter for 1 - x. Its brackets are free, so that it is kept whole."""
        node, size, sample = self.letters[letter]
        return self._append(_Letter(Sum((number(1), Negative(node))), size + SYMBOL, 1 - sample))

    def name(self, value: Terms) -> int:
        """A new letter, with a provisional name, that stands for a polynomial."""
        return self._append(_Letter(Name(f"#{len(self.letters)}"), SYMBOL, self.sample(value)))

    def spell(self, within: RationalFunction, polynomial: Polynomial) -> Terms:
        """A polynomial of a rational function's ring."""
        used = within.generators
        units = [
            terms.monomial(self.generator(g)) if g in used else 0 for g in within.field.generators
        ]
        return terms.from_flint(polynomial, units)

    def sample(self, polynomial: Terms) -> float:
        """The value at the letters' plausible values."""
        try:
            value = sum(
                float(c) * prod(self.letters[x].sample ** n for x, n in terms.powers(m).items())
                for m, c in polynomial
            )
        except ArithmeticError:
            return _TYPICAL
        return value if value and isfinite(value) else _TYPICAL

    def is_negative(self, polynomial: Terms) -> bool:
        """Whether a sum reads better with every sign changed."""
        signs = {c < 0 for _, c in polynomial}
        return signs.pop() if len(signs) == 1 else self.sample(polynomial) < 0

    def term_length(self, coefficient: Coefficient, product: Monomial, alone: bool = True) -> int:
        """The length of a term. One that is not `alone` goes on with brackets."""
        if (size := self._lengths.get(product)) is None:
            powers = terms.powers(product)
            size = sum(self.letters[x].length + EXPONENT * (abs(n) > 1) for x, n in powers.items())
            size = self._lengths[product] = size + BAR * any(n < 0 for n in powers.values())
        if coefficient == 1 and (product or not alone):
            return size
        if abs(coefficient.numerator) != 1 or (alone and not product):
            size += number_length(coefficient.numerator)
        if coefficient.denominator != 1:
            size += number_length(coefficient.denominator) + _NUMERIC_FRACTION
        return size + MINUS * (coefficient < 0)

    def flat_length(self, polynomial: Terms) -> int:
        """The length of a polynomial written term by term."""
        return sum(self.term_length(c, m) + SIGN for m, c in polynomial) - SIGN

    def term(self, coefficient: Coefficient, product: Monomial, rest: Iterable[Node] = ()) -> Node:
        """The tree of coefficient * product * rest."""
        factors = [(self.letters[x].node, n) for x, n in terms.powers(product).items()]
        above = [raised(node, n) for node, n in factors if n > 0]
        below = [raised(node, -n) for node, n in factors if n < 0]
        return fraction(coefficient, [*above, *rest], below)

    def long_sum(self, polynomial: Terms) -> Node:
        """A polynomial that is too long to bracket."""
        common = lcm(*(c.denominator for _, c in polynomial))
        letters = list(terms.letters_of(polynomial))
        rows = (
            (tuple(map(terms.powers(m).get, letters, repeat(0))), int(c * common))
            for m, c in polynomial
        )
        whole = long_sum([self.letters[x].node for x in letters], rows)
        gain = next((n for n, (c, _) in enumerate(whole.rows) if c > 0), 0)
        in_order = whole.rows[gain], *whole.rows[:gain], *whole.rows[gain + 1 :]
        return fraction(Fraction(1, common), [LongSum(whole.factors, in_order)])


def _sample(expr: sympy.Expr) -> float:
    """Parameters are small, and grow along the alphabet; every law is exponential with rate 1."""
    if expr.is_Symbol:
        place = sum(ord(piece[0]) / 128**i for i, (_, piece) in enumerate(natural_order(expr.name)))
        return _TYPICAL + place % 128 / 4096
    if isinstance(expr, Transform) and expr.args[2].is_Integer:
        order = min(int(expr.args[2]), 20)
        return float((-1) ** order * factorial(order) / (1 + _TYPICAL) ** (order + 1))
    if isinstance(expr, Moment):
        return 1.0 if expr.args[1] == 1 else 2.0
    if expr.has(sympy.Integral):
        return _TYPICAL
    try:
        value = float(expr.xreplace({x: sympy.Float(_sample(x)) for x in expr.free_symbols}))
    except (TypeError, ArithmeticError):
        return _TYPICAL
    return value if value and isfinite(value) else _TYPICAL


class Addend(NamedTuple):
    """coefficient * product * the brackets, each to its power."""

    coefficient: Coefficient
    product: Monomial
    brackets: tuple[tuple[Bracketing, int], ...] = ()


class Bracketing(NamedTuple):
    """One way to write a polynomial."""

    length: int
    polynomial: Terms
    addends: tuple[Addend, ...]

    def walk(self) -> Iterator[Bracketing]:
        """This bracketing and those within its brackets."""
        yield self
        for addend in self.addends:
            for inner, _ in addend.brackets:
                yield from inner.walk()


class _Factored(NamedTuple):
    coefficient: Coefficient
    product: Monomial
    factors: tuple[tuple[Terms, int], ...]


class Bracketer:
    """Finds bracketings and remembers them. Once `work` is used up it looks no further ahead."""

    def __init__(self, alphabet: Alphabet, work: int) -> None:
        self.alphabet = alphabet
        self.work = work
        self._found: dict[tuple[Terms, int, int], Bracketing] = {}
        self._factored: dict[Terms, _Factored] = {}
        self._splits: dict[Terms, list[tuple[Terms, ...]]] = {}

    def flat(self, polynomial: Terms) -> Bracketing:
        addends = tuple(Addend(c, m) for m, c in polynomial)
        return Bracketing(self.alphabet.flat_length(polynomial), polynomial, addends)

    def shortest(self, polynomial: Terms, depth: int = _DEPTH, width: int = 1) -> Bracketing:
        """The shortest found within `depth` brackets by following `width` splits at each step."""
        if len(polynomial) < 2 or not depth:
            return self.flat(polynomial)
        key = polynomial, depth, width if self.work > 0 else 1
        if key not in self._found:
            self.work -= len(polynomial)
            self._found[key] = self._search(*key)
        return self._found[key]

    def thorough(self, polynomial: Terms) -> Bracketing:
        """The shortest found by following more and more splits while work is left."""
        options = [self.shortest(polynomial)]
        options += [self.shortest(polynomial, width=n) for n in (2, 4) if self.work > 0]
        return min(options, key=lambda option: option.length)

    def node(self, bracketing: Bracketing) -> Node:
        return total(
            [
                self.alphabet.term(c, m, [tree.raised(self.node(p), n) for p, n in brackets])
                for c, m, brackets in bracketing.addends
            ]
        )

    def has_usual_shape(self, polynomial: Terms) -> bool:
        """Whether readers expect a polynomial by its powers of one letter, and in no other way."""
        return is_in_one_ratio(polynomial) or len(self._by_power_of_s(polynomial)) > 2

    def _search(self, polynomial: Terms, depth: int, width: int) -> Bracketing:
        options = [self.flat(polynomial)]
        factored = self._factor(polynomial)
        is_product = factored.product or factored.factors[0][1] > 1 or len(factored.factors) > 1
        if is_product or abs(factored.coefficient) != 1:
            options.insert(0, self._product(polynomial, factored, depth, width))
        if not is_product and not is_in_one_ratio(polynomial):
            for parts in self._ranked_splits(polynomial)[:width]:
                options.append(self._sum(polynomial, parts, depth, width))
        shortest = min(options, key=lambda option: option.length)
        if not is_product and len(parts := self._by_power_of_s(polynomial)) > 2:
            collected = self._sum(polynomial, parts, depth, width)
            if collected.length <= _COLLECTED_IN_S * shortest.length:
                return collected._replace(length=min(collected.length, shortest.length))
        return shortest

    def _factor(self, polynomial: Terms) -> _Factored:
        """The factors, each with the sign that makes it positive."""
        if polynomial not in self._factored:
            self.work -= len(polynomial)
            coefficient, product, rest = terms.content(polynomial)
            small = len(rest) <= _FACTORING_TERMS
            sign, found = terms.irreducibles(rest) if small else (1, [(rest, 1)])
            factors = []
            for factor, power in found:
                if self.alphabet.is_negative(factor):
                    factor, sign = terms.negate(factor), sign * (-1) ** power
                if len(factor) > 1:
                    factors.append((factor, power))
            self._factored[polynomial] = _Factored(sign * coefficient, product, tuple(factors))
        return self._factored[polynomial]

    def _product(
        self, polynomial: Terms, factored: _Factored, depth: int, width: int
    ) -> Bracketing:
        coefficient, product, factors = factored
        brackets = tuple((self.shortest(factor, depth - 1, width), n) for factor, n in factors)
        size = self.alphabet.term_length(coefficient, product, alone=False)
        size += sum(p.length + BRACKETS + _DEPTH - depth + EXPONENT * (n > 1) for p, n in brackets)
        if any(_divides(m) for factor, _ in factors for m, _ in factor):
            size += _STACKED if _divides(product) else BRACKETS
        return Bracketing(size, polynomial, (Addend(coefficient, product, brackets),))

    def _sum(
        self, polynomial: Terms, parts: tuple[Terms, ...], depth: int, width: int
    ) -> Bracketing:
        written = [self.shortest(part, depth, width) for part in parts]
        size = sum(part.length + SIGN for part in written) - SIGN
        return Bracketing(size, polynomial, tuple(a for part in written for a in part.addends))

    def _by_power_of_s(self, polynomial: Terms) -> tuple[Terms, ...]:
        letter = self.alphabet.generators.get(s)
        return () if letter is None else _by_power(polynomial, letter)

    def _ranked_splits(self, polynomial: Terms) -> list[tuple[Terms, ...]]:
        """Ways to cut a polynomial into parts, best first; none if no terms share a letter."""
        if polynomial in self._splits:
            return self._splits[polynomial]
        holders = defaultdict(list)
        for term in polynomial:
            for letter, exponent in terms.powers(term[0]).items():
                holders[letter, exponent > 0].append(term)
        if all(len(held) == 1 for held in holders.values()):
            return []

        if self.work <= 0 or len(polynomial) > _LOOKAHEAD_TERMS:
            letters = self.alphabet.letters
            letter, above = max(holders, key=lambda x: (len(holders[x]) - 1) * letters[x[0]].length)
            return [_apart(polynomial, tuple(holders[letter, above]))]

        splits: dict[tuple[Terms, ...], None] = {}
        for (letter, _), held in holders.items():
            splits[_apart(polynomial, tuple(held))] = None
            if len(by_power := _by_power(polynomial, letter)) > 2:
                splits[by_power] = None
            for factor, _ in self._factor(tuple(held)).factors:
                quotient, remainder = terms.take_multiples(polynomial, factor)
                if len(quotient) > 1 and remainder:
                    splits[terms.multiply(quotient, factor), remainder] = None
        ranked = sorted(splits, key=lambda parts: sum(map(self._estimate, parts)))
        return self._splits.setdefault(polynomial, ranked)

    def _estimate(self, polynomial: Terms) -> int:
        """The length once factored, with nothing else tried."""
        flat_length = self.alphabet.flat_length
        coefficient, product, factors = self._factor(polynomial)
        size = self.alphabet.term_length(coefficient, product, alone=not factors)
        size += sum(flat_length(factor) + BRACKETS for factor, _ in factors)
        return min(size, flat_length(polynomial)) + SIGN


def _divides(product: Monomial) -> bool:
    return any(exponent < 0 for exponent in terms.powers(product).values())


def _apart(polynomial: Terms, chosen: Terms) -> tuple[Terms, Terms]:
    taken = set(chosen)
    return chosen, tuple(term for term in polynomial if term not in taken)


def _by_power(polynomial: Terms, letter: int) -> tuple[Terms, ...]:
    groups = defaultdict(list)
    for term in polynomial:
        groups[terms.powers(term[0]).get(letter, 0)].append(term)
    return tuple(map(tuple, groups.values()))


def is_in_one_ratio(polynomial: Terms) -> bool:
    """Whether this is a polynomial in x or in x/y alone, which is read best term by term."""
    letters = terms.letters_of(polynomial)
    degrees = {sum(terms.powers(product).values()) for product, _ in polynomial}
    return len(letters) == 1 or (len(letters) == 2 and len(degrees) == 1)
