"""The admissible region: the points at which a model makes sense, and about which claims are.

In a cell each symbol runs between two ends that depend on the earlier symbols alone, as in
0 < p < 1, 0 < q < 1 - p. The ends come from Fourier-Motzkin elimination, with one case for each
bound that may be the tightest. An inequality that cannot be solved so is left out. The cells
therefore cover every solution, their boundaries aside, and may cover more.
"""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from itertools import chain, cycle, islice, pairwise, product
from math import prod
from typing import Any, NamedTuple, TypeAlias

import flint
import sympy
from sympy import Rational

from symrel.algebra.rational import Polynomial, RationalFunction, is_zero
from symrel.errors import SymrelError
from symrel.formula.evaluation import ball_at, plainly_positive
from symrel.formula.solutions import Point
from symrel.model.model import Model
from symrel.model.validation import never_negative
from symrel.model.variants import default_values, fixed
from symrel.notation.atoms import Keyword, LawName, LawTerm
from symrel.notation.names import natural_order, s, t
from symrel.notation.writing.writer import plain
from symrel.words import listed

_ATTEMPTS = 600
_MOST_CELLS = 32
_TIMES = [1, 2, 10, 100, Rational(1, 10), 1000, 5, 10_000, Rational(1, 100), 1_000_000]
_FRACTIONS = [Rational(n, d) for n, d in [(1, 2), (1, 4), (1, 5), (3, 4), (1, 10), (1, 100)]]
_SPREAD_FRACTIONS = (
    "0.5 0.75 0.1 0.01 0.999 1e-4 0.001 1e-6 0.25 0.9 1e-5 0.03 0.9999999 1e-9 0.4 0.6"
)
_SPREAD_DISTANCES = "1 0.1 10 0.01 100 0.001 1000 2 0.5 1e-4 1e4 5 0.2 30 0.03"
_FAR_DISTANCES = "1e-6 1e6 1e-9 1e9"

_Draw = Callable[[sympy.Symbol, bool], sympy.Expr]
"""A place for a symbol in its `Span`: a fraction if the flag says that the span is bounded."""
Ranges: TypeAlias = Mapping[sympy.Symbol, tuple[sympy.Expr, sympy.Expr]]
"""Open intervals to which a claim confines some parameters."""

_MOST_FACTORS = 6
_HIGHEST_POWER = 30
_ZERO = sympy.S.Zero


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


def inside(ranges: Ranges) -> list[sympy.Expr]:
    """What is positive inside some ranges."""
    return [
        *(x - low for x, (low, _) in ranges.items() if low),
        *(high - x for x, (_, high) in ranges.items() if high.is_finite),
    ]


def region_of(model: Model, ranges: Ranges | None = None) -> Region:
    """A model's admissible region, or the part of it that lies inside some ranges."""
    return _region(model, frozenset((ranges or {}).items()))


@lru_cache(maxsize=256)
def _region(
    model: Model, ranges: frozenset[tuple[sympy.Symbol, tuple[sympy.Expr, sympy.Expr]]]
) -> Region:
    return Region(model, dict(ranges))


class Region:
    """The values at which every rate, probability and argument of a law is positive.

    All the points at which claims are tried are drawn here, and every draw is seeded.
    """

    def __init__(self, model: Model, ranges: Ranges) -> None:
        self.model, self.ranges = model, ranges
        self.needs = _needs(model)
        """What the model needs to be positive, beyond its parameters."""
        confines = (model.written_out(x).xreplace(model.fixed_times) for x in model.confines)
        self.confines = [x for x in (*confines, *inside(ranges)) if x.free_symbols]
        """What a claim takes to be positive."""
        self.conditions = [*dict.fromkeys([*self.needs, *self.confines])]
        terms = model.terms_in_force.values()
        self._in_laws = {x for term in terms for x in model.written_out(term).free_symbols}
        self._tied = {x for condition in self.conditions for x in condition.free_symbols}
        self._whole = {k for law in model.laws.values() for k in law.whole_numbers}

    @cached_property
    def _cells(self) -> list[RegionCell]:
        return list(islice(cells(self.conditions), _MOST_CELLS + 1))

    @property
    def cover(self) -> list[RegionCell] | None:
        """Cells that hold the whole region; None if it takes too many."""
        return self._cells if len(self._cells) <= _MOST_CELLS else None

    @cached_property
    def is_empty(self) -> bool:
        """Whether no admissible point can be found."""
        return bool(self.conditions) and not self.simple(self._tied, 1)

    @cached_property
    def probabilities(self) -> set[sympy.Symbol]:
        """The parameters that run from 0 to 1."""
        return {x for x in self._tied if self.spans(x) == [Span(sympy.S.Zero, sympy.S.One)]}

    def spans(self, x: sympy.Symbol, given: Point | None = None) -> list[Span]:
        """Disjoint intervals, in order, that hold all the values of x that go with some others."""
        found = cells(self.conditions, first=[x], given=given)
        spans = sorted({cell.get(x, Span()) for cell in islice(found, _MOST_CELLS**2)})
        merged = spans[:1]
        for span in spans[1:]:
            if span.low <= merged[-1].high:
                merged[-1] = Span(merged[-1].low, max(span.high, merged[-1].high))
            else:
                merged.append(span)
        return merged

    def admits(self, point: Point) -> bool:
        """Whether some values can be completed to an admissible point."""
        unsettled = []
        for condition in self.conditions:
            if not condition.free_symbols <= point.keys():
                unsettled.append(condition)
                continue
            value = ball_at(condition, point)
            # A rate that varies with time may rest at 0, or be too small to compute.
            may_rest = condition in self.needs and condition.has(t)
            if value < 0 or not (value > 0 or may_rest):
                return False
        is_tied = any(not condition.free_symbols.isdisjoint(point) for condition in unsettled)
        if is_tied and next(cells(unsettled, given=point), None) is None:
            return False
        try:
            fixed(self.model, {x: point[x] for x in self._in_laws & point.keys()})
        except SymrelError:
            return False
        return True

    def usual(self, symbols: Collection[sympy.Symbol]) -> list[Point]:
        """The model's default point, if it has an admissible value for every symbol.

        Some formulas, such as those in (1 - b)^n, are flat except at the scale that they are for.
        """
        known = default_values(self.model, {*self.model.parameters})
        point = {x: known[x.name] for x in ordered(symbols) if x.name in known}
        is_whole = len(point) == len(symbols) and all(
            x.is_Rational and x > 0 for x in point.values()
        )
        return [point] if point and is_whole and self.admits(point) else []

    def simple(self, symbols: Collection[sympy.Symbol], count: int) -> list[Point]:
        """Points that suit a calculator, simplest first."""
        chance, drawn = random.Random(1), Counter[sympy.Symbol]()

        def draw(x: sympy.Symbol, bounded: bool) -> sympy.Expr:
            n = drawn[x] = drawn[x] + 1
            if bounded:
                return chance.choice(_FRACTIONS[:n])
            if x == t:
                return Rational(_TIMES[(n - 1) % len(_TIMES)])
            return Rational(chance.randint(1, min(n, 9) if n < 40 else n))

        return self._drawn(symbols, count, draw, "simple")

    def scattered(
        self, symbols: Collection[sympy.Symbol], count: int, *, decades: float
    ) -> list[Point]:
        """Points in general position, up to so many powers of ten either side of 1.

        For a parameter with two ends, that is said of the ratio of its distances from them.
        """
        chance = random.Random(2)

        def draw(x: sympy.Symbol, bounded: bool) -> sympy.Expr:
            power = chance.uniform(-decades, decades)
            if not bounded:
                return Rational(f"{10**power:.5g}")
            nearer = Rational(f"{1 / (1 + 10 ** abs(power)):.5g}")
            return nearer if power < 0 else 1 - nearer

        return self._drawn(symbols, count, draw, ("scattered", decades))

    def spread(
        self, symbols: Collection[sympy.Symbol], count: int, *, far: bool = True
    ) -> list[Point]:
        """Points on a log scale and close to every end; the first is in the middle of each range.

        Each symbol goes through all its places, in an order of its own, before it repeats one.
        """
        chance = random.Random(4)
        distances = f"{_SPREAD_DISTANCES} {_FAR_DISTANCES}" if far else _SPREAD_DISTANCES

        @cache
        def stream(x: sympy.Symbol, bounded: bool) -> Iterator[sympy.Expr]:
            places = [*map(Rational, (_SPREAD_FRACTIONS if bounded else distances).split())]
            yield from places if len(symbols) == 1 and x in symbols else places[:1]
            while True:
                yield from chance.sample(places, len(places))

        return self._drawn(symbols, count, lambda x, bounded: next(stream(x, bounded)), distances)

    def _drawn(
        self, symbols: Collection[sympy.Symbol], count: int, draw: _Draw, way: Hashable
    ) -> list[Point]:
        """Up to `count` different admissible points, with values for `symbols` alone.

        Each `way` of drawing always gives the same ones, so they are kept.
        """
        if (key := (frozenset(symbols), count, way)) not in self._samples:
            points = self._draws(ordered(symbols), draw) if symbols else [{}]
            self._samples[key] = list(islice(points, count))
        return [dict(point) for point in self._samples[key]]

    @cached_property
    def _samples(self) -> dict[Hashable, list[Point]]:
        return {}

    def _draws(self, symbols: list[sympy.Symbol], draw: _Draw) -> Iterator[Point]:
        # The other parameters must be able to complete the point, so they are drawn too.
        every = ordered({*self._tied, *self._in_laws, *symbols})
        chance, seen, refusals = random.Random(3), set(), 0
        for cell in islice(cycle(self._cells), _ATTEMPTS):
            places = {x: draw(x, cell.get(x, Span()).is_bounded) for x in every}
            # A condition that the cells lack may hold only far from 1.
            reach = min(refusals // 4, 12)
            for x in every:
                if reach and (x in self._tied or x in self._in_laws):
                    highest = 0 if cell.get(x, Span()).is_bounded else reach
                    places[x] *= Rational(10) ** chance.randint(-reach, highest)
            point = self._placed(cell, places)
            key = tuple(point[x] for x in symbols)
            if key in seen:
                continue
            if self.admits(point):
                seen.add(key)
                yield dict(zip(symbols, key, strict=True))
            else:
                refusals += 1

    def _placed(self, cell: RegionCell, places: Point) -> Point:
        point: dict[sympy.Symbol, sympy.Expr] = {}
        for x in [*(x for x in places if x not in cell), *cell]:
            value = Span(*(end.xreplace(point) for end in cell.get(x, Span()))).at(places[x])
            point[x] = sympy.ceiling(value) if x in self._whole else value
        return point

    @cached_property
    def bounds(self) -> list[sympy.Expr]:
        """The needs to tell a reader of: no law's hazard, and none that others imply."""
        kept = [x for x in self.needs if not x.has(t) or x.is_rational_function(t)]
        for need in sorted(kept, key=sympy.count_ops, reverse=True):
            others = [x for x in kept if x != need]
            if next(cells([*others, -need]), None) is None:
                kept = others
        return kept


@lru_cache(maxsize=256)
def _needs(model: Model) -> list[sympy.Expr]:
    """Brackets are taken to be positive as they are written, unless nothing is then left."""
    terms = {term for term in never_negative(model) if not plainly_positive(term)}
    terms |= {term.xreplace({t: sympy.S.Zero}) for term in terms if term.is_polynomial(t)}
    terms |= {part for term in terms for part in _bases(term)}

    def doubtful(exprs: Iterable[sympy.Expr]) -> list[sympy.Expr]:
        kept = (x for x in exprs if x.free_symbols and not x.has(LawName) and not is_zero(x))
        return sorted({x for x in kept if not _is_positive(x)}, key=str)

    brackets = doubtful(x for term in terms for x in (*_brackets(term), *_complements(term)))
    return brackets if next(cells(brackets), None) is not None else doubtful(terms)


def _is_positive(term: sympy.Expr) -> bool:
    if plainly_positive(term) or not term.has(sympy.Min, sympy.Max):
        return plainly_positive(term)
    return bool(
        term.xreplace({x: sympy.Dummy(positive=True) for x in term.free_symbols}).is_positive
    )


def _complements(term: sympy.Expr) -> Iterator[sympy.Expr]:
    """The 1 - c of a + (1 - c) b, which is what two arrows between the same states add up to."""
    for part in sympy.Mul.make_args(term):
        products = [x for x in sympy.Add.make_args(part) if x.is_Mul and x is not part]
        for factor in chain(*(x.args for x in products)):
            if factor.is_Add and all(x.is_Symbol for x in sympy.Add.make_args(1 - factor)):
                yield factor


def _bases(term: sympy.Expr) -> Iterator[sympy.Expr]:
    """What stands under a root, a logarithm or a power such as the one in (1 - b)^n."""
    if not term.has(sympy.Integral):
        yield from (x.base for x in term.atoms(sympy.Pow) if not _is_low_power(x))
        yield from (x.args[0] for x in term.atoms(sympy.log))


def _brackets(term: sympy.Expr) -> list[sympy.Expr]:
    """The factors of (N - 1)(N - 2), and the rest. (1 - r^n)/(1 - r) stays in one piece."""
    factors = [x for x in sympy.Mul.make_args(term) if not plainly_positive(x)]
    if any(x.is_number for x in factors):
        return [sympy.Mul(*factors)]
    odd = [x for x in factors if x.is_polynomial() and x.as_base_exp()[1].is_odd]
    others = {x for factor in factors if not factor.is_polynomial() for x in factor.free_symbols}
    apart = [x for x in odd if x.free_symbols.isdisjoint(others)]
    return [*(x.as_base_exp()[0] for x in apart), sympy.Mul(*({*factors} - {*apart}))]


def bounds_text(positive: Iterable[sympy.Expr]) -> str:
    """`N > 1, p + q < 1`."""
    return listed([_inequality(expr) for expr in positive])


def _inequality(positive: sympy.Expr) -> str:
    terms = sympy.Add.make_args(positive.as_content_primitive()[1])
    less = -sympy.Add(*(term for term in terms if term.could_extract_minus_sign()))
    more = sympy.Add(*terms) + less
    return f"{plain(less)} < {plain(more)}" if more.is_number else f"{plain(more)} > {plain(less)}"


def why_empty(region: Region) -> str:
    """The reason for giving no verdict on a region that is empty."""
    whole = region_of(replace(region.model, confines=()))
    place = " inside the range" if region.confines and not whole.is_empty else ""
    needs = f": the model needs {bounds_text(region.bounds)}" if region.bounds else ""
    return f"No admissible values were found{place}{needs}."


def written(point: Mapping[Any, sympy.Expr]) -> dict[str, str]:
    """A point as a witness states it."""
    return {str(x): number_text(value) for x, value in point.items()}


def number_text(value: sympy.Expr) -> str:
    """A value; a fraction as a decimal if it is a short one."""
    if value.is_Rational and value.q > 1 and Rational(text := f"{float(value):.8g}") == value:
        return text
    return plain(value)


class Span(NamedTuple):
    """An open interval, whose upper end may be infinite."""

    low: sympy.Expr = _ZERO
    high: sympy.Expr = sympy.oo

    @property
    def is_bounded(self) -> bool:
        return bool(self.high != sympy.oo)

    def at(self, place: sympy.Expr) -> sympy.Expr:
        """The value at a fraction of its width, or at a distance from its only end."""
        return self.low + place * (self.high - self.low if self.is_bounded else 1)


RegionCell: TypeAlias = dict[sympy.Symbol, Span]
"""In order. A symbol that it lacks is any positive number."""
_Case: TypeAlias = frozenset[sympy.Expr]
"""Irreducible polynomials that are all positive."""


def _is_low_power(power: sympy.Pow) -> bool:
    """Whether it is cheap to multiply out and to factor."""
    return bool(power.exp.is_Integer and abs(power.exp) <= _HIGHEST_POWER)


def cells(
    positive: Iterable[sympy.Expr], first: Collection[sympy.Symbol] = (), given: Point | None = None
) -> Iterator[RegionCell]:
    """The cells in which some expressions are positive. The symbols in `first` come first."""
    solvable = {x.xreplace(given or {}) for x in positive if _is_solvable(x)}
    for case in product(*map(_cases, sorted(solvable, key=sympy.default_sort_key))):
        yield from _eliminated(frozenset(chain(*case)), first)


def _is_solvable(expr: sympy.Expr) -> bool:
    return all(map(_is_low_power, expr.atoms(sympy.Pow)))


def _eliminated(case: _Case, first: Collection[sympy.Symbol]) -> Iterator[RegionCell]:
    if not case:
        yield {}
        return

    def awkwardness(x: sympy.Symbol) -> tuple[bool, bool, bool, str]:
        lines = [_linear(p, x) for p in case if p.has(x)]
        capped = any(line and not plainly_positive(line[0]) for line in lines)
        return x in first, None in lines, capped, x.name

    x = min({x for p in case for x in p.free_symbols}, key=awkwardness)
    others = [p for p in case if not p.has(x)]
    lines = sorted({line for p in case if p.has(x) and (line := _linear(p, x))}, key=str)
    for signs in product(*([k for k in (1, -1) if _cases(k * slope)] for slope, _ in lines)):
        slopes = [k * slope for k, (slope, _) in zip(signs, lines, strict=True)]
        lows = [root for k, (_, root) in zip(signs, lines, strict=True) if k > 0]
        highs = [root for k, (_, root) in zip(signs, lines, strict=True) if k < 0]
        lows, highs = list(dict.fromkeys([_ZERO, *lows])), list(dict.fromkeys(highs))
        for low, high in product(lows, highs or [sympy.oo]):
            tightest = [low - other for other in lows if other != low]
            tightest += [other - high for other in highs if other != high]
            room = [high - low] if highs else []
            for cell in cells([*others, *slopes, *tightest, *room], first):
                yield {**cell, x: Span(low, high)}


@lru_cache(maxsize=4096)
def _linear(polynomial: sympy.Expr, x: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr] | None:
    """The slope and the root of a polynomial of the first degree in x."""
    value = RationalFunction.of(polynomial)
    slope = value.diff(x)
    if x in slope.free_symbols:
        return None
    return slope.to_sympy(), (-value.substitute({x: _ZERO}) / slope).to_sympy()


@lru_cache(maxsize=4096)
def _cases(expr: sympy.Expr) -> tuple[_Case, ...]:
    """The ways in which an expression can be positive."""
    value = RationalFunction.of(expr)
    if not value:
        return ()
    anywhere = (frozenset[sympy.Expr](),)
    sign, doubtful = 1 if value.factors.constant > 0 else -1, []
    for polynomial, power in value.factors.powers:
        factor = value.field.element(polynomial)
        signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()}
        if len(signs) == 1 and all(map(plainly_positive, factor.generators)):
            sign *= signs.pop() ** abs(power)
        elif not all(generator.is_Symbol for generator in factor.generators):
            return anywhere
        elif power % 2:
            doubtful.append(factor)
    if len(doubtful) > _MOST_FACTORS:
        return anywhere
    return tuple(
        frozenset(chain(*parts))
        for signs in product((1, -1), repeat=len(doubtful))
        if prod(signs) == sign
        for parts in product(*(_solved(f * k) for f, k in zip(doubtful, signs, strict=True)))
    )


def _solved(factor: RationalFunction) -> list[list[sympy.Expr]]:
    """Where an irreducible polynomial is positive; in one symbol, between its roots."""
    if len(factor.generators) > 1 or factor.numerator.total_degree() == 1:
        return [[factor.field.to_sympy(factor.numerator)]]
    (x,) = factor.generators
    ends = [Span(_ZERO, _ZERO), *positive_roots(factor.numerator), Span(sympy.oo, sympy.oo)]
    # The roots are simple, so the sign alternates from its value at 0.
    stretches = list(pairwise(ends))[0 if factor.substitute({x: _ZERO}).to_sympy() > 0 else 1 :: 2]
    return [[x - a.low, b.high - x] if b.is_bounded else [x - a.low] for a, b in stretches]


def positive_roots(polynomial: Polynomial) -> list[Span]:
    """Narrow enclosures, in order, of the roots of a polynomial in one symbol.

    Of a homogeneous polynomial in two, they are the roots in the first when the second is 1.
    """
    degrees = [int(degree) for degree in polynomial.degrees()]
    variable = next((i for i, degree in enumerate(degrees) if degree > 0), None)
    if variable is None:
        return []
    coefficients = [0] * (degrees[variable] + 1)
    for powers, coefficient in polynomial.terms():
        coefficients[powers[variable]] = coefficient
    with flint.ctx.workprec(100):
        roots: Any = flint.fmpz_poly(coefficients).complex_roots()
        real = [root.real for root, _ in roots if root.imag.is_zero() and not root.real <= 0]
        return sorted(Span(_exact(root.lower()), _exact(root.upper())) for root in real)


def _exact(end: Any) -> sympy.Expr:
    mantissa, exponent = end.man_exp()
    return int(mantissa) * sympy.Integer(2) ** int(exponent)
