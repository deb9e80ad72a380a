"""What cannot be broken across lines, rewritten so that it can."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import accumulate, groupby

from symrel import runtime
from symrel.notation import tree
from symrel.notation.form import Family, Form, Namer
from symrel.notation.tree import (
    Call,
    LongSum,
    Marked,
    Name,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Quotient,
    Sum,
    children,
    factors_of,
    marked,
    total,
    with_children,
)

Share = Callable[[Node], float]
"""The width of a node, as a share of the room on a line."""
Row = tuple[Node | None, Node]

_DIGITS_IN_A_GROUP = 15
_LINES_IN_A_STRETCH = 20
_BESIDE_A_SUM = 0.75
_SAMPLE_BITS = 128
_SIGN = 0.05
"""About the share of a line that a plus sign takes."""


def rows_of(form: Form, left: Node | None, share: Share, *, on_pages: bool) -> list[Row]:
    """The formula and its parts, with N/D for each fraction that is wider than a line.

    `on_pages`, a sum that would not fit on one page is cut into named parts too.
    """
    named: dict[Node, tuple[Node, Family]] = {}
    waiting: list[Row] = []
    cut: set[Node] = set()

    def name(node: Node, family: Family) -> Node:
        if node not in named:
            named[node] = Name(f"#{len(named)}"), family
            waiting.append((named[node][0], node))
        return named[node][0]

    def fitted(node: Node, room: float = 1) -> Node:
        if _fits(node, share, room):
            return node
        if tree.is_series(node):
            return node  # a name would hide that a part depends on the index
        match node:
            case Quotient(top, bottom):
                return Quotient(
                    name(top, Family.NUMERATOR) if share(top) > room / 2 else top,
                    name(bottom, Family.DENOMINATOR) if share(bottom) > room / 2 else bottom,
                )
            case Call("rootsum", (summand, root, polynomial)):
                if on_pages or share(polynomial) > 1:
                    polynomial = name(polynomial, Family.POLYNOMIAL)
                return Call("rootsum", (fitted(summand, _BESIDE_A_SUM), root, polynomial))
            case Power(base, exponent) if share(exponent) > _BESIDE_A_SUM:
                return Power(fitted(base), name(exponent, Family.SUM))
        return with_children(node, tuple(fitted(part, room) for part in children(node)))

    def in_stretches(node: Node) -> Node:
        if on_pages and isinstance(node, LongSum):
            sums: list[Node] = [
                node.stretch(terms) for terms in _stretches(_shares_of_terms(node, share))
            ]
        elif on_pages and isinstance(node, Sum) and len(node.terms) >= _LINES_IN_A_STRETCH:
            stretches = _stretches(map(share, node.terms))
            sums = [total([node.terms[n] for n in terms]) for terms in stretches]
        else:
            return node
        if len(sums) == 1:
            return node
        cut.update(sums)
        return total([name(x, Family.SUM) for x in sums])

    rows: list[Row] = []
    for row in runtime.counted("Fitting the formula", [(left, form.body), *form.where]):
        waiting.append(row)
        while waiting:
            label, value = waiting.pop(0)
            rows.append((label, fitted(value if value in cut else in_stretches(value))))
    if not named:
        return rows

    namer = Namer((side for row in rows for side in row if side is not None), form.reserved)
    names = namer.names([(family, "") for _, family in named.values()])
    images: dict[Node, Node] = {key: x for (key, _), x in zip(named.values(), names, strict=True)}
    (_, body), *parts = ((label, tree.replaced(x, images)) for label, x in rows)
    values = {images.get(label, label): x for label, x in parts if label}
    place = {label: i for i, label in enumerate(values)}
    return [
        (left, body),
        *((x, values[x]) for x in tree.in_order_of_use(values, body, place.get)),
    ]


def _stretches(shares: Iterable[float]) -> list[list[int]]:
    """The places of the terms in each stretch of a sum. A number in groups is twice as long."""
    ends = enumerate(accumulate(2 * share if share > 1 else share + _SIGN for share in shares))
    stretches = groupby(ends, lambda x: x[1] // _LINES_IN_A_STRETCH)
    return [[n for n, _ in stretch] for _, stretch in stretches]


def _shares_of_terms(node: LongSum, share: Share) -> list[float]:
    per_bit = share(tree.number(2**_SAMPLE_BITS)) / _SAMPLE_BITS
    share_of = list(map(share, node.factors)).__getitem__
    return [c.bit_length() * per_bit + sum(map(share_of, places)) for c, places in node.rows]


def loosened(node: Node, share: Share) -> Node:
    """An equal tree in which no fraction, root, box or number is wider than a line."""
    if _fits(node, share):
        return node
    match node:
        case Quotient(top, bottom):
            inverse = Power(bottom, Negative(tree.number(1)))
            return loosened(Product((*factors_of(top), inverse)), share)
        case Call("sqrt", (radicand,)):
            return Power(loosened(radicand, share), Quotient(tree.number(1), tree.number(2)))
        case Marked(operand) if children(operand):
            return loosened(with_children(operand, tuple(map(marked, children(operand)))), share)
        case LongSum(_, rows) if not _fits(tree.number(max(abs(c) for c, _ in rows)), share):
            return loosened(tree.spread(node), share)
        case Number(value, "") if value.denominator == 1:
            return _in_groups(value.numerator)
    return with_children(node, tuple(loosened(part, share) for part in children(node)))


def _fits(node: Node, share: Share, room: float = 1) -> bool:
    """Whether a node is known to need no change. Sums and products are not measured whole."""
    match node:
        case Name() | Product((Name(), Name())) | Power(Name(), Number()):
            return True
        case Number(value) if value < 10**_DIGITS_IN_A_GROUP:
            return True
    return not isinstance(node, Sum | LongSum | Product | Negative) and share(node) <= room


def _in_groups(whole: int) -> Node:
    """A long whole number as a sum of multiples of powers of ten."""
    groups: list[Node] = []
    scale = 0
    while whole:
        whole, group = divmod(whole, 10**_DIGITS_IN_A_GROUP)
        if group:
            groups.append(Number(Fraction(group * 10**scale), f"{group}e{scale}" if scale else ""))
        scale += _DIGITS_IN_A_GROUP
    return Sum(tuple(reversed(groups)))
