"""Which parts of a written formula keep a name, what they are called, and their last tidying."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from math import prod
from typing import NamedTuple

from symrel.notation import tree
from symrel.notation.form import Family, Form, Namer
from symrel.notation.length import SYMBOL, length, price
from symrel.notation.names import natural_order
from symrel.notation.ordering import Rank, arranged, function_of_time, is_kernel_entry, rank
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
    bound_variables,
    children,
    factors_of,
    in_order_of_use,
    is_complement,
    negated,
    outermost,
    replaced,
    rewritten,
    terms_of,
    unsigned,
    walk,
    whole_number,
    with_children,
)
from symrel.powers import LONGEST_EXPANSION

_arranged = partial(arranged, simplest_first=True)

_DEEPEST = 3
_TRIVIAL = 2 * SYMBOL
_SUBSTANTIAL = 24
"""The length from which a numerator or a denominator is called N or D, if it has other factors."""


class Role(NamedTuple):
    """What a part is, which decides its name."""

    family: Family = Family.SUM
    subscript: str = ""
    keep: bool = False
    """Whether it is named even where writing it out would be shorter."""
    label: Node | None = None
    """What it is called, if it is a measure or one of the model's own names."""


@dataclass
class NamedParts:
    """A form in the making: its parts have provisional names, and some will be written out."""

    body: Node
    parts: dict[Node, Node] = field(default_factory=dict)
    roles: dict[Node, Role] = field(default_factory=dict)

    def add(self, value: Node, role: Role) -> Node:
        """A provisional name for a new part."""
        name = Name(f"#part{len(self.roles)}")
        self.parts[name], self.roles[name] = value, role
        return name

    def settle(self, naming: float) -> None:
        """Keep the names that pay for themselves, given that a definition costs `naming`."""
        self.body = _merged(self.body)
        self.parts = {x: _merged(self.parts[x]) for x in in_order_of_use(self.parts, self.body)}
        self._write_out(naming)
        self._name_integrals()
        self.body = _arranged(self.body)
        self.parts = {key: _arranged(value) for key, value in self.parts.items()}
        while self._name_a_repeat(naming):
            pass

    def adopt(self, definitions: Mapping[Node, Node]) -> None:
        """Give a part the model's own name, if it is just what the model defines."""
        taken = {self.roles.get(key, Role()).label for key in self.parts}
        free = {_arranged(value): name for name, value in definitions.items() if name not in taken}
        for key, value in self.parts.items():
            if not self.roles.get(key, Role()).label and (name := free.pop(value, None)):
                self.roles[key] = Role(keep=True, label=name)

    def name_fractions(self) -> None:
        """Write the formula, or each measure that it combines, as N/D."""
        given: dict[Node, Node] = {}

        def named(node: Node, family: Family) -> Node:
            if children(node) and node not in given:
                given[node] = self.add(node, Role(family, keep=True))
            return given.get(node, node)

        def split(node: Node) -> Node:
            if isinstance(node, Negative):
                return Negative(split(node.operand))
            if not isinstance(node, Quotient):
                return node
            top = named(node.numerator, Family.NUMERATOR)
            return Quotient(top, named(node.denominator, Family.DENOMINATOR))

        if isinstance(unsigned(self.body), Quotient):
            self.body = split(self.body)
            return
        for name in self._measures():
            self.parts[name] = split(self.parts[name])

    def form(self, name: str, reserved: frozenset[str]) -> Form:
        """The finished form, with real names."""
        self._recognise_fractions()
        listed = in_order_of_use(self.parts, self.body, self._priority)
        roles = {key: self.roles.get(key, Role()) for key in listed}
        images = {key: role.label for key, role in roles.items() if role.label}
        unnamed = {key: role for key, role in roles.items() if not role.label}
        namer = Namer([self.body, *self.parts.values(), *images.values()], reserved)
        names = namer.names([(role.family, role.subscript) for role in unnamed.values()])
        images.update(zip(unnamed, names, strict=True))
        late = frozenset(names)

        def finished(node: Node) -> Node:
            return _polished(_arranged(replaced(node, images), late))

        where = tuple((finished(key), finished(self.parts[key])) for key in listed)
        return Form(name, finished(self.body), where, reserved)

    def _rows(self) -> Iterator[Node]:
        yield self.body
        yield from self.parts.values()

    def _measures(self) -> list[Node]:
        return list(filter(self._is_measure, self.parts))

    def _is_measure(self, name: Node) -> bool:
        return not isinstance(self.roles.get(name, Role()).label, Name | None)

    def _used(self, node: Node) -> list[Node]:
        return [n for n in walk(node) if isinstance(n, Name) and n in self.parts]

    def _priority(self, name: Node) -> tuple[int, Rank]:
        """Measures come first, then each family, the kernel's entries and the model's names."""
        role = self.roles.get(name, Role())
        if role.label is None:
            return list(Family).index(role.family), natural_order(role.subscript)
        if isinstance(role.label, Name) or is_kernel_entry(role.label):
            return len(Family) + isinstance(role.label, Name), rank(role.label)
        return -1, ()

    def _keeps_name(self, name: Node, uses: int, naming: float) -> bool:
        value, role = self.parts[name], self.roles.get(name, Role())
        if role.label or isinstance(value, LongSum):
            return True
        size = length(value)
        if role.keep:
            return role.family not in (Family.SUM, Family.EXIT_RATE) or size > _TRIVIAL
        if uses < 2 or not children(value) or is_complement(value):
            return False
        return role.family is Family.STATE_RATIO or price(size, uses, naming) == size + naming

    def _write_out(self, naming: float) -> None:
        """Put each part that does not pay in its place, unless that nests brackets too deeply."""
        mentions = {None: self._used(self.body)} | {k: self._used(v) for k, v in self.parts.items()}
        for name in list(self.parts):
            hosts = {key: n for key, used in mentions.items() if (n := used.count(name))}
            if self._keeps_name(name, sum(hosts.values()), naming):
                continue
            value = self.parts[name]
            before = {key: self.body if key is None else self.parts[key] for key in hosts}
            after = {key: _merged(replaced(row, {name: value})) for key, row in before.items()}
            if any(_depth(after[key]) > max(_DEEPEST, _depth(before[key])) for key in hosts):
                continue
            del self.parts[name], mentions[name]
            for key, row in after.items():
                mentions[key] = self._used(row)
                if key is None:
                    self.body = row
                else:
                    self.parts[key] = row

    def _name_integrals(self) -> None:
        bound = {x for row in self._rows() for x in bound_variables(row)}
        for row in list(self._rows()):
            for node in dict.fromkeys(outermost(row, _is_integral)):
                if node is not row and not (set(walk(node)) & bound) - bound_variables(node):
                    self._name(node, Role(Family.INTEGRAL, keep=True))

    def _name_a_repeat(self, naming: float) -> bool:
        """Name the repeated sum or function that saves most, if any saves."""
        bound = {x for row in self._rows() for x in bound_variables(row)}
        repeats = Counter(
            node
            for row in self._rows()
            for node in walk(row)
            if isinstance(node, Sum) or (_is_function(node) and children(node))
        )
        savings = {
            node: (uses - 1) * length(node) - uses * (1 if isinstance(node, Sum) else 4) - naming
            for node, uses in repeats.items()
            if uses > 1 and not is_complement(node) and bound.isdisjoint(walk(node))
        }
        best = max(savings, key=savings.__getitem__, default=None)
        if best is None or savings[best] <= 0:
            return False
        self._name(best, Role())
        return True

    def _name(self, node: Node, role: Role) -> None:
        """Put one name, which it may have already, wherever a node stands."""
        known = (key for key, value in self.parts.items() if value == node)
        name = next((key for key in known if not self._is_measure(key)), None)
        name = name or self.add(node, role)

        def exchange(row: Node) -> Node:
            return rewritten(row, lambda part: name if part == node else _gathered(part, name))

        self.body = exchange(self.body)
        self.parts = {k: v if k == name else exchange(v) for k, v in self.parts.items()}

    def _recognise_fractions(self) -> None:
        """Call a part N or D if it is a long factor above or below the bar of a measure."""
        for row in (self.body, *(self.parts[name] for name in self._measures())):
            if not isinstance(fraction := unsigned(row), Quotient):
                continue
            for side, family in zip(
                children(fraction)[::-1], (Family.DENOMINATOR, Family.NUMERATOR), strict=True
            ):
                least = _SUBSTANTIAL if isinstance(side, Product) else 0
                for factor in factors_of(side):
                    part = factor.base if isinstance(factor, Power) else factor
                    is_plain = self.roles.get(part, Role()) == Role()
                    is_long = length(self.parts.get(part, part)) >= least
                    if is_plain and part in self.parts and is_long:
                        self.roles[part] = Role(family)


def _gathered(node: Node, name: Node) -> Node:
    """A product or a fraction in which a new name stands once, so that there is no d/d."""
    if not isinstance(node, Product | Quotient):
        return node
    factors = (x for side in children(node) for x in factors_of(side))
    bases = [x.base if isinstance(x, Power) else x for x in factors]
    return _merge(node) if bases.count(name) > 1 else node


def _is_integral(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "integrate"


def _is_function(node: Node) -> bool:
    """Whether a node is a call, or a power such as x^k that is no product."""
    is_power = isinstance(node, Power) and whole_number(node.exponent) is None
    return is_power or isinstance(node, Call)


def _depth(node: Node, in_fraction: bool = False) -> int:
    """How deeply brackets are nested. A fraction within a fraction is too deep by itself."""
    if _is_function(node):
        return max(map(_depth, children(node)), default=0)
    if isinstance(node, Quotient):
        inner = max(_depth(p, in_fraction=True) for p in children(node))
        return inner + _DEEPEST + 1 if in_fraction else inner
    brackets = isinstance(node, Product | Power)
    return max(
        (_depth(p, in_fraction) + (brackets and isinstance(p, Sum)) for p in children(node)),
        default=0,
    )


def _merged(node: Node) -> Node:
    """A tree in which each product is one fraction, with one number and its sign outside."""
    return rewritten(node, _merge)


def _merge(node: Node) -> Node:
    if isinstance(node, Sum):
        groups = [(x,) if is_complement(x) else terms_of(x) for x in node.terms]
        return Sum(tuple(term for group in groups for term in group))
    if not isinstance(node, Product | Quotient | Negative | Power):
        return node
    powers: Counter[Node] = Counter()
    coefficient = _gather(node, 1, powers)
    above = [tree.raised(base, n) for base, n in powers.items() if n > 0]
    below = [tree.raised(base, -n) for base, n in powers.items() if n < 0]
    if not below and coefficient.denominator == 1:
        return tree.fraction(coefficient, above)
    waves = [factor for factor in above if function_of_time(factor)]
    steady = [factor for factor in above if factor not in waves]
    is_fraction = (below and (steady or abs(coefficient) != 1)) or coefficient.denominator > 1
    if not (waves and is_fraction):
        return tree.fraction(coefficient, above, below)
    # A function of time stands beside its coefficient, not on top of it.
    scaled = Product((tree.fraction(abs(Fraction(coefficient)), steady, below), *waves))
    return Negative(scaled) if coefficient < 0 else scaled


def _gather(node: Node, power: int, powers: Counter[Node]) -> Fraction | int:
    """Count the factors of node**power, and return its numeric coefficient."""
    match node:
        case Name():
            pass
        case Negative(operand):
            return (-1 if power % 2 else 1) * _gather(operand, power, powers)
        case Product(factors):
            return prod(_gather(factor, power, powers) for factor in factors)
        case Quotient(top, bottom):
            return _gather(top, power, powers) * _gather(bottom, -power, powers)
        case Power(base, exponent) if (n := whole_number(exponent)) is not None:
            if abs(n) <= LONGEST_EXPANSION or isinstance(base, Name):
                return _gather(base, power * n, powers)
        case Number(value) if whole_number(node):
            return value**power
    powers[node] += power
    return 1


def _polished(node: Node) -> Node:
    """An arranged tree, without a leading minus where a difference can take it instead."""
    return _without_minus(rewritten(node, _polish))


def _without_minus(node: Node) -> Node:
    if isinstance(node, Negative):
        return _with_a_difference_reversed(node.operand) or node
    return node


def _polish(node: Node) -> Node:
    match node:
        case Sum((Sum(first), *rest)):
            return Sum((*first, *rest))
        case Call("sqrt", (radicand,)):
            return Call("sqrt", (_without_minus(radicand),))
    return node


def _with_a_difference_reversed(node: Node) -> Node | None:
    """Minus the node, by turning one of its factors a - b into b - a."""
    match node:
        case Sum(terms) if not is_complement(node):
            gains = [negated(term) for term in terms if isinstance(term, Negative)]
            losses = [negated(term) for term in terms if not isinstance(term, Negative)]
            return Sum((*gains, *losses)) if gains else None
        case Product() | Quotient():
            parts = children(node)
            for i, part in enumerate(parts):
                if turned := _with_a_difference_reversed(part):
                    return with_children(node, (*parts[:i], turned, *parts[i + 1 :]))
    return None


def touched_up(node: Node) -> Node:
    """Powers of powers multiplied out, and each minus sign taken out of a sum over roots."""

    def rule(part: Node) -> Node:
        match part:
            case Power(Call("sqrt", (square,)), Number(n)) if n % 2 == 0:
                return tree.raised(square, n // 2)
            case Power(Power(base, inner), Number() as exponent) if whole_number(exponent):
                return Power(base, _merge(Product((exponent, inner))))
            case Product(factors) if sum(isinstance(x, Number) for x in factors) > 1:
                return _merge(part)
            case Power(Call("exp", (argument,)), Number() as exponent):
                return Call("exp", (_merge(Product((exponent, argument))),))
            case Call("rootsum", (Negative(summand), *rest)):
                return Negative(Call("rootsum", (summand, *rest)))
        return part

    return rewritten(node, rule)
