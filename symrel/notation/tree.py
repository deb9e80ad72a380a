"""An expression as it is written: order, brackets and digits kept, nothing simplified."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from graphlib import TopologicalSorter
from heapq import heappop, heappush
from operator import attrgetter, is_
from typing import Any, TypeGuard

from symrel.notation.atoms import Measure
from symrel.notation.names import unused


@dataclass(frozen=True, slots=True)
class Number:
    """A non-negative number. `text` keeps its digits (`0.50`, `1.2e-7`); an integer needs none."""

    value: Fraction
    text: str = ""

    def __hash__(self) -> int:
        return hash(self.value.as_integer_ratio())  # a fraction's own takes a modular inverse


@dataclass(frozen=True, slots=True)
class Name:
    """A parameter, `t`, `s` or a defined name, in canonical spelling."""

    name: str


@dataclass(frozen=True, slots=True)
class LawWord:
    """A law of the model, by name."""

    name: str


@dataclass(frozen=True, slots=True)
class MeasureWord:
    measure: Measure


@dataclass(frozen=True, slots=True)
class Negative:
    operand: Node


@dataclass(frozen=True, slots=True)
class Sum:
    """A term that is subtracted is a `Negative`."""

    terms: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class LongSum:
    """A sum of products that is too long to be worked on, as a table.

    Only its distinct factors are parts of the tree, so it is walked and rewritten at once.
    """

    factors: tuple[Node, ...]
    rows: tuple[tuple[int, tuple[int, ...]], ...]
    """For each term, its coefficient and the places of its factors."""

    def stretch(self, terms: Iterable[int]) -> LongSum:
        """The sum of some of its terms."""
        rows = [self.rows[n] for n in terms]
        used = {i: n for n, i in enumerate({i for _, places in rows for i in places})}
        return LongSum(
            tuple(self.factors[i] for i in used),
            tuple((c, tuple(map(used.__getitem__, places))) for c, places in rows),
        )


@dataclass(frozen=True, slots=True)
class Product:
    factors: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class Quotient:
    numerator: Node
    denominator: Node


@dataclass(frozen=True, slots=True)
class Power:
    base: Node
    exponent: Node


@dataclass(frozen=True, slots=True)
class Call:
    """A function or constant by its plain name: `exp`, `laplace`, `mean`, `weibull`, `oo`.

    `keywords` names the last arguments, as in `weibull(shape=2, scale=10)`.
    """

    function: str
    arguments: tuple[Node, ...] = ()
    keywords: tuple[str, ...] = ()
    is_law: bool = False
    """Whether `function` is a family of laws."""


@dataclass(frozen=True, slots=True)
class Marked:
    """A part that is highlighted when it is typeset."""

    operand: Node


Node = (
    Number
    | Name
    | LawWord
    | MeasureWord
    | Negative
    | Sum
    | LongSum
    | Product
    | Quotient
    | Power
    | Call
    | Marked
)

ZERO, ONE = Number(Fraction(0)), Number(Fraction(1))
TIME = Name("t")

_CHILDREN: dict[type, Callable[[Any], tuple[Node, ...]]] = {
    Sum: attrgetter("terms"),
    LongSum: attrgetter("factors"),
    Product: attrgetter("factors"),
    Call: attrgetter("arguments"),
    Quotient: attrgetter("numerator", "denominator"),
    Power: attrgetter("base", "exponent"),
    Negative: lambda node: (node.operand,),
    Marked: lambda node: (node.operand,),
}
"""Every walk goes through this table, which is five times as quick as a `match`."""


def children(node: Node) -> tuple[Node, ...]:
    """The direct parts of a node, left to right."""
    parts_of = _CHILDREN.get(type(node))
    return parts_of(node) if parts_of else ()


def with_children(node: Node, parts: tuple[Node, ...]) -> Node:
    """The same kind of node over other parts; the node itself, if they are its own."""
    own = children(node)
    if len(own) == len(parts) and all(map(is_, own, parts)):
        return node
    match node:
        case Sum() | Product():
            return type(node)(parts)
        case Quotient() | Power():
            return type(node)(parts[0], parts[1])
        case Negative() | Marked():
            return type(node)(parts[0])
        case Call():
            return replace(node, arguments=parts)
        case LongSum():
            return LongSum(parts, node.rows)
    return node


def walk(node: Node) -> Iterator[Node]:
    """A node and all that it holds, in reading order."""
    pending = [node]
    while pending:
        yield (current := pending.pop())
        if parts_of := _CHILDREN.get(type(current)):
            pending += parts_of(current)[::-1]


def outermost(node: Node, is_wanted: Callable[[Node], bool]) -> Iterator[Node]:
    """The wanted parts of a node that lie inside no other, in reading order."""
    if is_wanted(node):
        yield node
    else:
        for part in children(node):
            yield from outermost(part, is_wanted)


def product(factors: Sequence[Node]) -> Node:
    return Product(tuple(factors)) if len(factors) > 1 else factors[0] if factors else ONE


def total(terms: Sequence[Node]) -> Node:
    return Sum(tuple(terms)) if len(terms) > 1 else terms[0] if terms else ZERO


def factors_of(node: Node) -> tuple[Node, ...]:
    return node.factors if isinstance(node, Product) else (node,)


def terms_of(node: Node) -> tuple[Node, ...]:
    return node.terms if isinstance(node, Sum) else (node,)


def unsigned(node: Node) -> Node:
    return node.operand if isinstance(node, Negative) else node


def negated(node: Node) -> Node:
    return node.operand if isinstance(node, Negative) else Negative(node)


def rewritten(node: Node, rule: Callable[[Node], Node]) -> Node:
    """A tree with a rule applied to every part, from the leaves up."""
    if parts := children(node):
        return rule(with_children(node, tuple(rewritten(part, rule) for part in parts)))
    return node


def spread(node: Node) -> Node:
    """A tree in which each term of a long sum is a tree of its own."""

    def rule(part: Node) -> Node:
        if not isinstance(part, LongSum):
            return part
        return total([fraction(c, [part.factors[i] for i in places]) for c, places in part.rows])

    return rewritten(node, rule)


def marked(node: Node) -> Node:
    """A highlighted part. A term's minus stays outside, with the sum that it belongs to."""
    return Negative(Marked(node.operand)) if isinstance(node, Negative) else Marked(node)


def unmarked(node: Node) -> Node:
    if isinstance(node, Marked):
        return unmarked(node.operand)
    return with_children(node, tuple(map(unmarked, children(node))))


def node_count(node: Node) -> int:
    return sum(
        1 + sum(len(row[1]) for row in x.rows) if type(x) is LongSum else 1 for x in walk(node)
    )


@lru_cache(maxsize=256)
def number(value: int) -> Number:
    return Number(Fraction(value))


def raised(base: Node, exponent: int) -> Node:
    return base if exponent == 1 else Power(base, number(exponent))


def fraction(
    coefficient: Fraction | int, above: Iterable[Node], below: Iterable[Node] = ()
) -> Node:
    """coefficient * above / below, with the sign outside and no needless 1."""
    whole = abs(coefficient.numerator), coefficient.denominator
    top, bottom = (
        [*rest] if n == 1 else [number(n), *rest]
        for n, rest in zip(whole, (above, below), strict=True)
    )
    node = Quotient(product(top), product(bottom)) if bottom else product(top)
    return Negative(node) if coefficient < 0 else node


def flat_sum(terms: Iterable[Node]) -> Node:
    """The sum, with inner sums spread out and zeros left out."""
    return total([x for term in terms for x in terms_of(term) if x != ZERO])


def times(*factors: Node) -> Node:
    """The product, with inner products spread out and ones left out."""
    if ZERO in factors:
        return ZERO
    return product([x for factor in factors for x in factors_of(factor) if x != ONE])


def minus(node: Node) -> Node:
    return node if node == ZERO else Negative(node)


def whole_number(node: Node) -> int | None:
    """The value of a node that is an exact whole number, which may be negative."""
    bare = unsigned(node)
    if not isinstance(bare, Number) or bare.value.denominator != 1 or "." in bare.text:
        return None
    return int(bare.value) if bare is node else -int(bare.value)


def is_complement(node: Node) -> bool:
    """Whether a node is 1 - x."""
    match node:
        case Sum((Number(value), Negative())):
            return value == 1
    return False


def is_nameable(node: Node) -> bool:
    """Whether a node can stand on the left of a definition: a name, a measure, or diff(...)."""
    return isinstance(node, (Name, MeasureWord, Call))


def replaced(node: Node, images: Mapping[Node, Node]) -> Node:
    """A tree with some of its names, measures or calls exchanged for other trees."""
    if is_nameable(node) and node in images:
        return images[node]
    parts = children(node)
    return with_children(node, tuple(replaced(part, images) for part in parts)) if parts else node


def bound_variables(node: Node) -> set[Node]:
    """The variables of the integrals and the sums over roots within a tree."""
    return {
        part.arguments[1]
        for part in walk(node)
        if isinstance(part, Call) and part.function in ("integrate", "rootsum")
    }


def is_series(node: Node) -> TypeGuard[Call]:
    """Whether a node runs over an index, as a sum does: its term, the index and two ends."""
    return isinstance(node, Call) and node.function in ("sum", "product", "continued_fraction")


def free_names(node: Node) -> set[Name]:
    """The names in a tree, less the index of each series and the stem of each indexed name."""
    if is_series(node):
        term, index, low, high = map(free_names, node.arguments)
        return (term - index) | low | high
    parts = children(node)[isinstance(node, Call) and node.function == "indexed" :]
    return {node} if isinstance(node, Name) else {x for part in parts for x in free_names(part)}


def indexed_head(node: Node, heads: Iterable[Node]) -> Node | None:
    """The w_k on the left of a definition, of which a node such as w_{n-1} is a case."""

    def stem(x: Node) -> Node | None:
        return x.arguments[0] if isinstance(x, Call) and x.function == "indexed" else None

    return stem(node) and next((head for head in heads if stem(head) == stem(node)), None)


def at_indices(value: Node, head: Node, case: Node) -> Node:
    """The value of w_k at another index. An inner index that would capture that one is renamed."""
    (_, letter), (_, index) = children(head), children(case)
    names = {x.name for x in (*walk(value), *walk(index)) if isinstance(x, Name)}

    def put(node: Node) -> Node:
        if not is_series(node):
            return index if node == letter else with_children(node, tuple(map(put, children(node))))
        term, own, *ends = node.arguments
        if own != letter:
            if own in free_names(index):
                other = Name(unused("ijlm", names))
                names.add(other.name)
                term, own = replaced(term, {own: other}), other
            term = put(term)
        return with_children(node, (term, own, *map(put, ends)))

    return put(value)


def in_order_of_use(
    values: Mapping[Node, Node], body: Node, priority: Callable[[Node], Any] = lambda name: 0
) -> list[Node]:
    """The names in use, each after all that use it; otherwise by priority, then by mention."""

    def mentions(node: Node) -> Iterator[Node]:
        if is_nameable(node) and node in values:
            yield node
        elif (head := indexed_head(node, values)) is not None:
            yield head
        else:
            for part in children(node):
                yield from mentions(part)

    met = list(dict.fromkeys(mentions(body)))
    users: dict[Node, set[Node]] = {name: set() for name in met}
    for user in met:
        for name in mentions(values[user]):
            if name not in users:
                met.append(name)
            users.setdefault(name, set()).add(user)
    place = {name: i for i, name in enumerate(met)}
    sorter = TopologicalSorter(users)
    sorter.prepare()
    listed = []
    ready: list[tuple[Any, int]] = []
    while sorter.is_active():
        for name in sorter.get_ready():
            heappush(ready, (priority(name), place[name]))
        listed.append(met[heappop(ready)[1]])
        sorter.done(listed[-1])
    return listed
