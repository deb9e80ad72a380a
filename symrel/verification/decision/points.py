"""Points at which a model makes sense: positive rates, and probabilities between 0 and 1."""

from __future__ import annotations

import random
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any

import sympy
from sympy import Rational

from symrel.errors import SymrelError
from symrel.formula.conditions import Conditions, ball_at
from symrel.formula.solutions import Point
from symrel.model.model import Model
from symrel.notation.atoms import Keyword, LawName, LawTerm
from symrel.notation.names import natural_order, s, t
from symrel.notation.writer import plain
from symrel.verification.decision.sides import fixed

_ATTEMPTS = 600
_TIMES = [1, 2, 10, 100, Rational(1, 10), 1000, 5, 10_000, Rational(1, 100), 1_000_000]
_FRACTIONS = [Rational(n, d) for n, d in [(1, 2), (1, 4), (1, 5), (3, 4), (1, 10), (1, 100)]]

Draw = Callable[[sympy.Symbol, bool], sympy.Expr]
"""A value for a symbol; below 1 if the flag is set."""


def ordered(symbols: Collection[sympy.Symbol]) -> list[sympy.Symbol]:
    return sorted(symbols, key=lambda x: (x in (s, t), natural_order(x.name)))


def concrete_laws(model: Model, family: str) -> dict[str, sympy.Expr]:
    """A law of one family for each law that is open, all different."""
    names = [
        name
        for name, term in model.terms_in_force.items()
        if model.laws[name].is_open and isinstance(term, LawTerm)
    ]
    first = {"erlang": [2], "uniform": [0]}.get(family, [])
    return {
        name: LawTerm(Keyword(family), *first, n)
        for n, name in enumerate(names, 2 if family == "erlang" else 1)
    }


@lru_cache(maxsize=64)
def region_of(model: Model) -> Region:
    return Region(model)


class Region:
    """The admissible values of a model's parameters. Every draw is seeded."""

    def __init__(self, model: Model) -> None:
        self._model = model
        arrows = model.transitions
        self._chances = {a.weight for a in arrows if a.law} | set(model.initial.values())
        rates = {arrow.weight for arrow in arrows}
        symbols = {x for rate in rates for x in rate.free_symbols}
        self._doubtful = {
            *Conditions(rates).doubtful(symbols),
            *(weight for weight in self._chances if weight.free_symbols),
            *(rate for rate in rates if t in rate.free_symbols and rate.free_symbols != {t}),
        }
        terms = model.terms_in_force.values()
        self._in_laws = {x for term in terms for x in model.written_out(term).free_symbols}
        self._bound = {x for w in self._doubtful for x in w.free_symbols if x != t} | self._in_laws

    @cached_property
    def probabilities(self) -> set[sympy.Symbol]:
        """The parameters that can be seen to lie between 0 and 1."""
        factors = {f for weight in self._doubtful for f in sympy.Mul.make_args(weight.factor())}
        return {
            x for x in self._bound if x in self._chances or not factors.isdisjoint({1 - x, x - 1})
        }

    def admits(self, point: Point) -> bool:
        at = {t: sympy.S.One, **point}
        for weight in self._doubtful:
            if weight.free_symbols <= at.keys() and not weight.has(LawName):
                value = ball_at(weight, at)
                if not value > 0 or (weight in self._chances and value > 1):
                    return False
        try:
            fixed(self._model, {x: point[x] for x in self._in_laws & point.keys()})
        except SymrelError:
            return False
        return True

    def simple(self, symbols: Collection[sympy.Symbol], count: int) -> list[Point]:
        """Points that suit a calculator, simplest first."""
        chance, drawn = random.Random(1), dict.fromkeys(self._bound | {*symbols}, 0)

        def draw(x: sympy.Symbol, small: bool) -> sympy.Expr:
            n = drawn[x] = drawn[x] + 1
            if x == t:
                return Rational(_TIMES[(n - 1) % len(_TIMES)])
            if small:
                return chance.choice(_FRACTIONS[:n])
            return Rational(chance.randint(1, min(n, 9) if n < 40 else n))

        return self.drawn(symbols, count, draw)

    def scattered(
        self, symbols: Collection[sympy.Symbol], count: int, *, decades: float
    ) -> list[Point]:
        """Points in general position, up to so many powers of ten either side of 1."""
        chance = random.Random(2)

        def draw(x: sympy.Symbol, small: bool) -> sympy.Expr:
            value = chance.uniform(0.1, 0.9) if small else 10 ** chance.uniform(-decades, decades)
            return Rational(f"{value:.5g}")

        return self.drawn(symbols, count, draw)

    def drawn(self, symbols: Collection[sympy.Symbol], count: int, draw: Draw) -> list[Point]:
        """Up to `count` different admissible points, with values for `symbols` alone."""
        return list(islice(self._draws(ordered(symbols), draw), count))

    def _draws(self, symbols: list[sympy.Symbol], draw: Draw) -> Iterator[Point]:
        # The other parameters must be able to complete the point, so they are drawn too.
        every = ordered(self._bound | {*symbols})
        chance, seen = random.Random(3), set()
        for attempt in range(_ATTEMPTS if symbols else 1):
            point = {
                x: draw(x, x in self.probabilities or self._might_be_small(x, attempt, chance))
                for x in every
            }
            key = tuple(point[x] for x in symbols)
            if key not in seen and (not symbols or self.admits(point)):
                seen.add(key)
                yield dict(zip(symbols, key, strict=True))

    def _might_be_small(self, x: sympy.Symbol, attempt: int, chance: random.Random) -> bool:
        return x in self._bound and attempt > 3 and chance.random() < 0.6


def written(point: Mapping[Any, sympy.Expr]) -> dict[str, str]:
    """A point as a witness states it."""
    return {str(x): number_text(value) for x, value in point.items()}


def number_text(value: sympy.Expr) -> str:
    """A value; a fraction as a decimal if it is a short one."""
    if value.is_Rational and value.q > 1 and Rational(text := f"{float(value):.8g}") == value:
        return text
    return plain(value)
