"""A computation in steps: how it is built, where doubles suffice for it, and where it meets 0/0."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.algebra.steps import Definitions, Step
from symrel.notation.convert import from_sympy
from symrel.notation.functions import (
    FUNCTIONS,
    OF_A_LAW,
    SignRule,
)
from symrel.notation.names import t
from symrel.notation.tree import (
    TIME,
    Call,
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
    unsigned,
    walk,
    with_children,
)
from symrel.notation.writing.printer import is_whole
from symrel.notation.writing.writer import plain


class Precision(Enum):
    """What the code will be run in."""

    DECIMALS = auto()
    """As many digits as it takes, so that differences do no harm."""
    DOUBLES = auto()
    CELLS = auto()
    """Doubles, without loops."""


class Loop(NamedTuple):
    """Statements for each whole number from `first` to `last`, or from `last` to `first`."""

    variable: Node
    first: Node
    last: Node
    body: tuple[Statement, ...]
    runs_backwards: bool = False


Statement: TypeAlias = Loop | tuple[Node, Node]
"""A loop, or a name with its value. A name may be given one value after another."""


def _loops_in(statements: Iterable[Statement]) -> Iterator[Loop]:
    for statement in statements:
        if isinstance(statement, Loop):
            yield from (statement, *_loops_in(statement.body))


def trees_of(statements: Iterable[Statement]) -> Iterator[Node]:
    for statement in statements:
        if isinstance(statement, Loop):
            yield from (statement.first, statement.last, *trees_of(statement.body))
        else:
            yield statement[1]


@dataclass(frozen=True)
class Computation:
    """A value, and the named steps that it refers to."""

    value: Node
    steps: dict[Node, Node]
    statements: tuple[Statement, ...] = ()
    """What must be run first, just as it stands."""
    arrays: Mapping[str, int] = field(default_factory=dict)
    """The indexed names, each with the index of its first element."""
    elimination: Mapping[Step, Node] = field(default_factory=dict)
    """More steps, in order, each with what stands for it. They only add, multiply and divide, and
    there may be very many, so they are not among the `nodes` and have no trees yet."""

    def nodes(self) -> Iterator[Node]:
        for tree in (self.value, *self.steps.values(), *trees_of(self.statements)):
            yield from walk(tree)

    def functions(self) -> set[str]:
        return {node.function for node in self.nodes() if isinstance(node, Call)}


class Workspace:
    """Hands out symbols that stand for such parts. No parameter can be spelt like them."""

    def __init__(self, tag: str) -> None:
        self._tag = tag
        self._count = 0
        self._symbols: dict[Node, sympy.Symbol] = {}
        self._written: dict[Node, Node] = {}
        self._steps: dict[Node, Node] = {}
        self._named: dict[tuple[str, sympy.Expr], sympy.Symbol] = {}
        self._elimination: dict[Step, Node] = {}

    def symbol(self, stem: str = "z") -> sympy.Symbol:
        """A new symbol. In code it is called after `stem`."""
        self._count += 1
        return sympy.Symbol(f"{stem}#{self._tag}#{self._count}")

    def owns(self, symbol: sympy.Symbol) -> bool:
        return "#" in symbol.name

    def call(self, function: str, *arguments: sympy.Expr | int) -> sympy.Symbol:
        return self.symbol_for(Call(function, tuple(map(self.node, arguments))))

    def one_minus_exp(self, x: sympy.Expr) -> sympy.Symbol:
        """-expm1(x), with its minus kept out of the terms around it."""
        return self.symbol_for(Negative(Call("expm1", (self.node(x),))))

    def symbol_for(self, node: Node) -> sympy.Symbol:
        if node not in self._symbols:
            self._symbols[node] = self.symbol()
            self._written[Name(self._symbols[node].name)] = node
        return self._symbols[node]

    def where(
        self, a: sympy.Expr | int, b: sympy.Expr | int, then: sympy.Expr, otherwise: sympy.Expr
    ) -> sympy.Expr:
        """`then` where a < b, and `otherwise` elsewhere."""
        if (gap := sympy.S(a - b)).is_Number:
            return then if gap < 0 else otherwise
        return then if then == otherwise else self.call("where", a, b, then, otherwise)

    def step(self, stem: str, value: sympy.Expr) -> sympy.Expr:
        """A value that is worked out once, under a name of its own."""
        if (stem, value) not in self._named:
            if value.is_Number or isinstance(node := self.node(value), Name):
                return value
            self._named[stem, value] = symbol = self.symbol(stem)
            self._steps[Name(symbol.name)] = node
        return self._named[stem, value]

    def eliminated(
        self, definitions: Definitions, written: Callable[[RationalFunction], sympy.Expr]
    ) -> sympy.Symbol:
        """A symbol for the last of some steps. Those that an earlier call had are shared."""
        trees = self._elimination
        for step, given in definitions.givens.items():
            if step not in trees:
                is_negative = (value := written(given)).could_extract_minus_sign()
                size = self.node(self.step("a", -value if is_negative else value))
                trees[step] = Negative(size) if is_negative else size
        for step in definitions.steps:
            trees.setdefault(step, Name(f"step#{self._tag}#{step.serial}"))
        return self.symbol_for(trees[definitions.last])

    def node(self, expr: sympy.Expr | int) -> Node:
        return renamed(from_sympy(sympy.S(expr)), self._written)

    def computation(self, expr: sympy.Expr) -> Computation:
        """`expr` with just the steps that it needs."""
        value = self.node(expr)
        needed: dict[Node, Node] = {}
        pending = [value, *(x for step, x in self._elimination.items() if step.given is not None)]
        while pending:
            for node in walk(pending.pop()):
                if isinstance(node, Name) and node in self._steps and node not in needed:
                    needed[node] = self._steps[node]
                    pending.append(needed[node])
        return Computation(value, needed, elimination=self._elimination)


def renamed(node: Node, images: Mapping[Node, Node]) -> Node:
    """`node` with some names replaced. Only names are looked up, as a long tree is slow to hash."""
    if isinstance(node, Name):
        return images.get(node, node)
    return with_children(node, tuple(renamed(part, images) for part in children(node)))


def stem_of(name: Node) -> str:
    return plain(name).partition("#")[0]


_ZERO, _ONE = sympy.S.Zero, sympy.S.One
HIGHEST_DEGREE = 20
"""Up to this degree, a product of rates from 1e-12 to 1e12 is well within the range of a double."""

_SIGNS = {
    **{name: function.sign for name, function in FUNCTIONS.items()},
    **dict.fromkeys(("erfcx", "upper_share", "lower_share", "pi", "oo"), SignRule.NEVER_NEGATIVE),
    **dict.fromkeys(("expm1", "log1p"), SignRule.AS_ARGUMENTS),
}
_ELEMENTARY = frozenset({"exp", "expm1", "sqrt", "pi", "oo", "mean", "moment", "laplace"})


def sign(node: Node) -> int | None:
    """1 or -1 if the way it is written shows that sign, where no name is negative."""
    match node:
        case Negative(operand):
            return None if (inner := sign(operand)) is None else -inner
        case Sum(parts):
            return _common_sign(parts)
        case Call("where", (_, _, *branches)):
            return _common_sign(tuple(branches))
        case Product() | Quotient():
            signs = [sign(part) or 0 for part in children(node)]
            return math.prod(signs) or None
        case Power(base, Number(n)) if n.denominator == 1:
            return sign(base) if n.numerator % 2 else 1
        case Power(base, _):
            return 1 if sign(base) == 1 else None
        case Call("integrate", (integrand, *_)):
            return sign(integrand)
        case Call("laplace", arguments):
            return 1 if len(arguments) == 2 else None
        case Call(function, arguments):
            return _sign_by_rule(_SIGNS.get(function), arguments)
    return 1


def _sign_by_rule(rule: SignRule | None, arguments: tuple[Node, ...]) -> int | None:
    match rule:
        case SignRule.NEVER_NEGATIVE:
            return 1
        case SignRule.AS_ARGUMENTS:
            return _common_sign(arguments)
        case SignRule.POSITIVE_IF_ARGUMENT_IS if _common_sign(arguments) == 1:
            return 1
    return None


def _common_sign(parts: tuple[Node, ...]) -> int | None:
    signs = set(map(sign, parts))
    return signs.pop() if len(signs) == 1 else None


def can_cancel(computation: Computation) -> bool:
    """Whether it subtracts, in the open or inside a function."""
    if computation.statements:  # there, what is subtracted is mostly an index or a logarithm
        has_fraction = any(loop.runs_backwards for loop in _loops_in(computation.statements))
        return has_fraction or sign(computation.value) is None
    is_mixed = (isinstance(node, Sum) and sign(node) is None for node in computation.nodes())
    if any(isinstance(x, Negative) for x in computation.elimination.values()):
        return True
    return SignRule.OSCILLATING in map(_SIGNS.get, computation.functions()) or any(is_mixed)


def suits_doubles(computation: Computation) -> bool:
    """Whether every operation keeps its relative accuracy and stays in range."""
    if computation.statements:
        return False
    if computation.steps or computation.elimination:
        return False
    if computation.functions() - _ELEMENTARY or can_cancel(computation):
        return False
    return _degree(computation.value) <= HIGHEST_DEGREE


def _degree(node: Node) -> float:
    """The power of 1e12 that bounds the size of each part; infinite if there is none."""
    degrees = [_degree(part) for part in children(node)]
    match node:
        case Number(value):
            return abs(math.log10(value.numerator or 1) - math.log10(value.denominator)) / 12
        case Call("exp" | "expm1", (exponent,)):
            return degrees[0] if sign(exponent) == -1 else math.inf
        case Power(_, exponent):
            return degrees[0] * exponent.value if isinstance(exponent, Number) else math.inf
        case Quotient(_, divisor) if any(map(_may_vanish, walk(divisor))):
            return math.inf
        case Product():
            return sum(degrees)
    return max(degrees, default=1)


def _may_vanish(node: Node) -> bool:
    return node == TIME or (isinstance(node, Call) and node.function == "exp")


def after_time_zero(computation: Computation, tag: str) -> Computation:
    """The same, an instant later than t = 0, if it divides by t or takes its logarithm."""
    if not any(map(_is_undefined_at_time_zero, computation.nodes())):
        return computation
    work = Workspace(f"{tag}#later")
    later = work.computation(work.step("time", work.where(0, t, t, sympy.Float("1e-100"))))
    return _with_images(computation, {TIME: later.value}, later.steps)


def _is_undefined_at_time_zero(node: Node) -> bool:
    match node:
        case Quotient(_, part) | Call("log", (part,)):
            return any(
                TIME in (x, *children(x)[:1]) for x in factors_of(part) if not isinstance(x, Sum)
            )
    return False


def _with_images(
    computation: Computation, images: Mapping[Node, Node], more: dict[Node, Node]
) -> Computation:
    steps = {name: renamed(value, images) for name, value in computation.steps.items()}
    return replace(computation, value=renamed(computation.value, images), steps=steps | more)


def off_singularities(computation: Computation, parameters: set[Node], tag: str) -> Computation:
    """The same, with parameters moved a little where a divisor such as lambda - mu is nearly 0.

    A move of h is an error of about h, and leaves one of epsilon/h^m from a divisor of order m.
    The two are equal at h = epsilon^(1/(m + 1)).
    """
    if not computation.functions() and all(
        is_whole(node.exponent) for node in computation.nodes() if isinstance(node, Power)
    ):
        return computation  # a quotient of polynomials, which has nothing to cancel
    steps = {*computation.steps}
    quotients = (node for node in computation.nodes() if isinstance(node, Quotient))
    divisors = [dict(_differences(node.denominator, parameters, steps)) for node in quotients]
    if not any(divisors):
        return computation
    work, epsilon = Workspace(f"{tag}#moved"), sympy.Float(sys.float_info.epsilon, 2)
    is_near = {}
    for difference in dict.fromkeys(x for divisor in divisors for x in divisor):
        order = min(max(sum(d.values()) for d in divisors if difference in d), 3)
        # Anything but a difference of rates may be far smaller than its terms, and not 0.
        reach = float(epsilon) ** (1 / (order + 1)) / 4 if _is_linear(difference) else 1e-14
        terms = map(unsigned, children(difference))
        size = work.symbol_for(Sum(tuple(x if sign(x) == 1 else Call("abs", (x,)) for x in terms)))
        gap = work.call("abs", work.symbol_for(difference))
        is_near[difference] = work.where(sympy.Float(reach, 2) * size, gap, _ZERO, _ONE)
    orders = dict.fromkeys(sum(m * is_near[x] for x, m in d.items()) for d in divisors if d)
    order = work.step("order", reduce(partial(work.call, "max"), orders))
    move = work.step("move", work.where(0, order, epsilon ** (1 / (order + 1)), _ZERO))
    names = sorted({plain(x) for difference in is_near for x in parameters & {*walk(difference)}})
    moved = {
        Name(x): work.step(f"{x} moved", sympy.Symbol(x) * (1 + k**2 * move))
        for k, x in enumerate(names, 1)
    }
    images: Mapping[Node, Node] = {name: work.node(image) for name, image in moved.items()}
    return _with_images(computation, images, work.computation(sympy.Add(*moved.values())).steps)


def _differences(
    divisor: Node, parameters: set[Node], steps: set[Node]
) -> Iterator[tuple[Node, int]]:
    """The factors with terms of both signs, each with the order to which it may vanish."""
    for factor in factors_of(divisor):
        base, order = factor, 1
        if isinstance(factor, Power) and isinstance(factor.exponent, Number):
            base, order = factor.base, math.ceil(factor.exponent.value)
        if isinstance(base, Call) and base.function == "where":
            base = base.arguments[-1]
        if not isinstance(base, Sum) or sign(base) is not None:
            continue
        calls = {node.function for node in walk(base) if isinstance(node, Call)}
        names = {node for node in walk(base) if isinstance(node, Name)}
        if names & parameters and not names & steps and calls.isdisjoint(OF_A_LAW):
            # One such as g*(a) - g*(b) does not show its order.
            yield base, 2 * order if calls else order


def _is_linear(total: Node) -> bool:
    terms = (factors_of(unsigned(term)) for term in children(total))
    return all(
        isinstance(last, Name) and all(isinstance(x, Number) for x in first)
        for *first, last in terms
    )
