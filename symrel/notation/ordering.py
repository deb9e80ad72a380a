"""The order in which people write factors and terms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from operator import itemgetter
from typing import Any, TypeAlias

from symrel.notation.length import length
from symrel.notation.names import GREEK, natural_order, split_name
from symrel.notation.tree import (
    TIME,
    Call,
    LawWord,
    LongSum,
    MeasureWord,
    Name,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Quotient,
    Sum,
    bound_variables,
    children,
    is_complement,
    raised,
    rewritten,
    unsigned,
    walk,
    whole_number,
)

Rank: TypeAlias = tuple[Any, ...]
"""A sort key."""

_KERNEL_KINDS = ("p", "sojourn", "m")
_AMPLITUDES = ("sqrt", "density", "survival", "hazard")
"""The functions of time that stand before an exponential."""
_GREEK_PLACE = {name: i for i, name in enumerate(GREEK)}

# The kinds of atom, in their alphabetical order. A variable is s, or that of an integral.
_VARIABLE, _NUMBER, _PARAMETER, _PART, _MEASURE, _CALL, _END = range(7)
# The kinds of factor, from the left of a product to its right.
_COEFFICIENT, _CONSTANT, _ATOM, _BRACKET, _AFTER_BRACKETS, _VARYING, _TIME, _OF_TIME = range(8)


def arranged(node: Node, parts: Collection[Node] = (), *, simplest_first: bool = False) -> Node:
    """A tree with its terms and factors in order. The names of `parts` follow the parameters.

    Terms go down the powers of s, up those of t, and otherwise as in a dictionary, which suits a
    polynomial that is multiplied out. With `simplest_first`, which suits a bracketed one, gains
    come before losses and whole terms before fractions, and a series rises: 1 + 2 rho + 2 rho^2.
    """
    order = _Order({Name("s"), *bound_variables(node)}, parts, simplest_first)
    return rewritten(node, order.arrange)


def long_sum(letters: Sequence[Node], terms: Iterable[tuple[Sequence[int], int]]) -> LongSum:
    """A polynomial, from each term's exponents and coefficient, in one pass.

    It goes down the powers of s and otherwise as in a dictionary.
    """
    order = sorted(range(len(letters)), key=lambda i: rank(letters[i]))
    precedence = itemgetter(*sorted(order, key=lambda i: letters[i] != Name("s")))
    places: dict[tuple[int, int], int] = defaultdict(count().__next__)
    rows = [
        (coefficient, tuple([places[i, exponents[i]] for i in order if exponents[i]]))
        for exponents, coefficient in sorted(terms, key=lambda x: precedence(x[0]), reverse=True)
    ]
    return LongSum(tuple(raised(letters[i], n) for i, n in places), tuple(rows))


def rank(atom: Node) -> Rank:
    """Where an atom comes in the alphabet."""
    match atom:
        case Name(name) | LawWord(name):
            return _rank_of_name(name)
        case MeasureWord(measure):
            kind = (*_KERNEL_KINDS, measure.kind).index(measure.kind)
            return (_MEASURE, kind, natural_order(repr(measure)))
        case Number(value):
            return (_NUMBER, value)
    function = atom.function if isinstance(atom, Call) else ""
    leaves = (x for x in walk(atom) if isinstance(x, Name | LawWord | Number))
    return (_CALL, function, tuple(map(rank, leaves)))


@lru_cache(maxsize=4096)
def _rank_of_name(name: str) -> Rank:
    """Probabilities and costs come before rates, and times after: c lambda T, C_0 mu."""
    kind, stem = _PART if name.startswith("#") else _PARAMETER, split_name(name)[0]
    if stem in _GREEK_PLACE:
        return (kind, 1, _GREEK_PLACE[stem], natural_order(name))
    return (kind, 2 if name.isalpha() and name.isupper() else 0, 0, natural_order(name))


def is_kernel_entry(node: Node) -> bool:
    return isinstance(node, MeasureWord) and node.measure.kind in _KERNEL_KINDS


def function_of_time(node: Node) -> Node | None:
    """The first call that a node holds whose arguments depend on t."""
    if isinstance(node, Call):
        return node if TIME in walk(node) else None
    for part in children(node):
        if found := function_of_time(part):
            return found
    return None


@dataclass(frozen=True)
class _Order:
    """Sorts one product or sum at a time, whose own parts are in order already."""

    variables: Collection[Node]
    parts: Collection[Node]
    simplest_first: bool

    def arrange(self, node: Node) -> Node:
        match node:
            case Product(factors):
                return Product(tuple(sorted(factors, key=self._place_of_factor)))
            case Sum(terms):
                return Sum(self._sorted_terms(tuple(map(self._coefficient_first, terms))))
        return node

    def _rank(self, atom: Node) -> Rank:
        return (_PART, *rank(atom)[1:]) if self.parts and atom in self.parts else rank(atom)

    def _is_variable(self, factor: Node) -> bool:
        base = factor.base if isinstance(factor, Power) else factor
        return isinstance(base, Name) and base in self.variables

    def _place_of_factor(self, factor: Node) -> Rank:
        base = factor.base if isinstance(factor, Power) else factor
        if isinstance(base, Name):
            if base in self.variables:
                return (_ATOM, (_PARAMETER, _END))
            return (_TIME,) if base == TIME else (_ATOM, self._rank(base))
        if isinstance(factor, Number | Quotient):
            return (_COEFFICIENT,)
        function = base.function if isinstance(base, Call) else ""
        if function_of_time(base):  # g(t) exp(-t) cos(t) (1 - exp(-t))
            return (_OF_TIME, isinstance(base, Sum), function not in _AMPLITUDES, function != "exp")
        if function == "exp":
            return (_TIME, self._rank(base))
        if isinstance(base, Sum):
            kind = _VARYING if any(map(self._is_variable, walk(base))) else _BRACKET
            return (kind, length(base), _in_dictionary(self._leading(base)))
        if isinstance(base, Call) and not any(
            isinstance(x, Name | LawWord | MeasureWord) for x in walk(base)
        ):
            return (_CONSTANT,)
        return (_ATOM, self._rank(base))

    def _coefficient_first(self, term: Node) -> Node:
        """In a sum, s follows its coefficient: (a + b) s. In a product it leads: s (a + b)."""
        if isinstance(term, Negative):
            return Negative(self._coefficient_first(term.operand))
        if not isinstance(term, Product) or not any(map(self._is_variable, term.factors)):
            return term
        has_brackets = any(isinstance(x, Sum) for x in term.factors)
        place_of_s = (_AFTER_BRACKETS,) if has_brackets else (_ATOM, (_MEASURE,))

        def place(factor: Node) -> Rank:
            return place_of_s if self._is_variable(factor) else self._place_of_factor(factor)

        return Product(tuple(sorted(term.factors, key=place)))

    def _leading(self, node: Node) -> dict[Rank, int]:
        """The exponent of each atom in the first term of a node, were it multiplied out."""
        exponents: dict[Rank, int] = {}
        pending = [(node, 1)]
        while pending:
            part, power = pending.pop()
            if isinstance(part, Product):
                pending += [(factor, power) for factor in part.factors]
            elif isinstance(part, Power) and (n := whole_number(part.exponent)) is not None:
                pending.append((part.base, power * n))
            elif isinstance(part, Negative | Quotient | Sum):
                pending.append((children(part)[0], power))
            elif not isinstance(part, Number):
                is_variable = isinstance(part, Name) and part in self.variables
                atom = (_VARIABLE,) if is_variable else self._rank(part)
                exponents[atom] = exponents.get(atom, 0) + power
        return exponents

    def _sorted_terms(self, terms: tuple[Node, ...]) -> tuple[Node, ...]:
        leading = [self._leading(term) for term in terms]
        atoms = {atom for exponents in leading for atom in exponents}
        has_variable, time = (_VARIABLE,) in atoms, rank(TIME)
        is_rising = not has_variable and any(
            isinstance(unsigned(x), Number) or is_complement(x) or is_kernel_entry(x) for x in terms
        )
        is_long_polynomial = len(terms) > 2 and all(atom[0] == _PARAMETER for atom in atoms)
        constant_leads = not (has_variable or is_long_polynomial)

        def precedence(term: Node, exponents: dict[Rank, int]) -> Rank:
            if not self.simplest_first:
                return (not constant_leads or bool(exponents) or isinstance(term, Negative),)
            # A series in one or two letters may alternate in sign.
            is_loss = isinstance(term, Negative) and len(atoms) > 2
            degree = sum(exponents.values()) if is_rising else 0
            return (is_loss, isinstance(unsigned(term), Quotient), degree)

        def place(term: Node, exponents: dict[Rank, int]) -> Rank:
            if function := function_of_time(term):
                return (1, length(function), self._rank(function), isinstance(term, Negative))
            powers = -exponents.get((_VARIABLE,), 0), exponents.get(time, 0)
            return (0, powers, precedence(term, exponents), _in_dictionary(exponents), length(term))

        places = list(map(place, terms, leading))
        order = [terms[i] for i in sorted(range(len(terms)), key=places.__getitem__)]
        first = next((i for i, term in enumerate(order) if not isinstance(term, Negative)), 0)
        return (order.pop(first), *order)


def _in_dictionary(exponents: dict[Rank, int]) -> Rank:
    """The place of a product of powers: a^2, a b, a, b."""
    return (*sorted((atom, -n) for atom, n in exponents.items()), ((_END,), 0))
