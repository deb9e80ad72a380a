"""A formula, rewritten so that its code loses as few digits as can be arranged."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, reduce
from itertools import combinations
from math import prod

import sympy

from symrel import limits
from symrel.algebra.rational import RationalFunction, is_in_symbols
from symrel.errors import LimitError, UnsupportedError
from symrel.export.source import time_functions
from symrel.export.source.cancellation import with_complements, with_series
from symrel.export.source.computation import (
    HIGHEST_DEGREE,
    Computation,
    Precision,
    Workspace,
    after_time_zero,
    can_cancel,
    off_singularities,
    sign,
)
from symrel.export.source.loops import needs_loops, with_loops
from symrel.formula.ball_arithmetic import kinks_of
from symrel.formula.formula import Formula
from symrel.formula.inversion import closed_form, pole_factors
from symrel.formula.long_quotients import quotient_tree
from symrel.formula.solutions import (
    Combination,
    Inverse,
    Solution,
    Steps,
    as_expr,
    as_rational,
    free_symbols,
    leaves,
    stepwise_parts,
    substitute,
    term_count,
    why_numerical,
)
from symrel.model.integration import AGE, integral
from symrel.notation.atoms import AtTime, LawName, MeasureAtom, SumOverRoots
from symrel.notation.measures import is_probability
from symrel.notation.names import s, t
from symrel.notation.tree import Name, Negative, spread, unsigned

_MOST_TERMS_MERGED = 20_000
_MOST_TERMS_INVERTED = 200
_LONG = 100
"""A quotient of more terms is written straight from its polynomials."""
_LOW_POWER = 30
_MOST_TERMS_EXPANDED = 2000
_MOST_BITS = 1000
_LARGEST_FACTORIAL = 170


def rewritten(formula: Formula, arithmetic: Precision, tag: str = "") -> Computation:
    """How to work a formula out. The steps of different tags have different names."""
    if reason := why_numerical(formula.solution):
        raise UnsupportedError(
            f"{formula.measure} has no closed form, so it has no source code. {reason}"
        )
    if formula.origin.conditions.sizes and needs_loops(formula.solution):
        return with_loops(formula.solution, arithmetic, tag)
    work = Workspace(tag)
    computation = work.computation(
        _Rewriter(work, arithmetic).solution(_handiest(formula, arithmetic))
    )
    if arithmetic is Precision.DECIMALS:
        return computation
    return off_singularities(
        after_time_zero(computation, tag), {*map(Name, formula.parameters)}, tag
    )


def _handiest(formula: Formula, arithmetic: Precision) -> Solution:
    """Its solution; or its steps, if they are shorter than a long quotient, or stay in range."""
    solution, bounds = formula.solution, limits.current()
    if stepwise_parts(solution):
        return solution
    if arithmetic is Precision.DECIMALS or not any(map(_may_overflow, leaves(solution))):
        if (terms := term_count(solution)) <= _MOST_TERMS_EXPANDED:
            return solution
        bounds = replace(bounds, steps=terms, states=terms)
    with bounds, suppress(LimitError):
        return formula.origin.facts().steps() or solution
    return solution


def _may_overflow(part: Solution) -> bool:
    """Whether a quotient has terms beyond the range of a double, in any unit of time."""
    if not isinstance(part, RationalFunction) or not part.generators:
        return False
    sides = part.numerator, part.denominator
    if max(c.bit_length() for side in sides for c in side.coeffs()) > _MOST_BITS:
        return True
    is_high = max(side.total_degree() for side in sides) > HIGHEST_DEGREE
    return is_high and all(x.is_Symbol for x in part.generators) and not _scaling(part)


def _scaling(value: RationalFunction) -> tuple[list[sympy.Expr], int] | None:
    """The symbols that are rates, if it is homogeneous in those; and its degree in them."""
    symbols = [x for x in value.generators if x != s]
    for left_out in (c for n in range(3) for c in combinations(symbols, n)):
        columns = [i for i, x in enumerate(value.field.generators) if x not in left_out]
        top, bottom = (
            {int(sum(powers[i] for i in columns)) for powers in polynomial.monoms()}
            for polynomial in (value.numerator, value.denominator)
        )
        rates = [x for x in symbols if x not in left_out]
        if len(top) == len(bottom) == 1 and rates:
            return rates, top.pop() - bottom.pop()
    return None


class _Rewriter:
    def __init__(self, work: Workspace, arithmetic: Precision) -> None:
        self._work = work
        self._arithmetic = arithmetic
        self._is_exact = arithmetic is Precision.DECIMALS
        self._parts: dict[sympy.Expr, RationalFunction | Inverse] = {}
        """Symbols for the measures in a combination."""
        self._values: dict[sympy.Expr, sympy.Expr] = {}
        """Symbols for other probabilities."""
        self._complements: dict[sympy.Expr, Callable[[], sympy.Expr]] = {}
        """For each symbol that is a probability, the way to 1 minus it."""
        self._exponents: dict[sympy.Expr, set[sympy.Expr]] = defaultdict(set)
        """The powers to which each base is raised."""
        self._stable = cache(self._rewritten)
        self._plain = cache(self._with_probabilities)

    def solution(self, solution: Solution) -> sympy.Expr:
        return self._expression(self._flat(solution))

    def _expression(self, expr: sympy.Expr) -> sympy.Expr:
        for power in expr.atoms(sympy.Pow):
            self._exponents[power.base].add(power.exp)
        return self._stable(self._plain(self._with_scaled_erfc(expr)))

    def _rational(self, value: RationalFunction) -> sympy.Expr:
        if value.size <= _LONG or not self._needs_no_care(value):
            return self._expression(value.to_sympy())
        tree = quotient_tree(value, lambda x: self._work.node(self._expression(x)))
        symbol = self._work.symbol_for(spread(unsigned(tree)))
        return -symbol if isinstance(tree, Negative) else symbol

    def _needs_no_care(self, value: RationalFunction) -> bool:
        """Whether no way of writing a quotient would keep more of its digits than another."""
        if self._is_exact:
            return not any(x.has(sympy.erfc) for x in value.generators)
        has_minus = any(min(p.coeffs()) < 0 for p, _ in value.factors.powers)
        return is_in_symbols(value) and not has_minus

    def _sign(self, expr: sympy.Expr) -> int | None:
        return sign(self._work.node(expr))

    # Differences of measures are taken exactly: 1 - availability is one quotient.

    def _flat(self, solution: Solution, *, is_probability: bool = False) -> sympy.Expr:
        """An expression with a symbol for each rational function and each time function."""
        if isinstance(solution, Combination):
            parts = {
                key: self._flat(part, is_probability=_is_probability(key))
                for key, part in solution.parts.items()
            }
            expr = solution.expr.xreplace(parts)
            return expr if self._is_exact else expr.replace(lambda x: x.is_Add, self._merged)
        if isinstance(solution, Steps):
            return self._work.eliminated(solution.definitions, self._rational)
        if not isinstance(solution, RationalFunction | Inverse):
            return as_expr(solution)
        if isinstance(solution, RationalFunction) and not solution.generators:
            return solution.to_sympy()
        symbol = self._work.symbol()
        self._parts[symbol] = solution
        if is_probability:
            self._complements[symbol] = cache(lambda: self._merged(1 - symbol))
        return symbol

    def _merged(self, total: sympy.Expr) -> sympy.Expr:
        """A sum, with the terms that have one cost and both signs made into one part."""
        parts = {x: self._parts[x] for x in total.free_symbols & self._parts.keys()}
        if not parts or not total.is_Add:
            return total
        if _is_a_mean_less_a_constant(total):
            # 1 - F(t)/t is (t - F(t))/t, and t has the transform 1/s^2.
            ramp = self._flat(Inverse(RationalFunction.of(s**-2), t))
            return self._merged(sympy.Add(*(x * t for x in total.args)).xreplace({t: ramp})) / t
        own = {*parts, *(x for part in parts.values() for x in _rates_of(part))}
        groups = defaultdict(list)
        for term in total.args:
            cofactor, rest = term.as_independent(*own, as_Add=False)
            number, cost = cofactor.as_coeff_Mul()
            groups[cost].append(number * rest)
        terms = []
        for cost, group in groups.items():
            expr = sympy.Add(*group)
            is_mixed = len({term.could_extract_minus_sign() for term in group}) > 1
            if is_mixed and (whole := self._as_one_part(expr)) is not None:
                expr = self._flat(whole, is_probability=1 - expr in self._complements)
            terms += [cost * term for term in sympy.Add.make_args(expr)]
        return sympy.Add(*terms)

    def _as_one_part(self, total: sympy.Expr) -> RationalFunction | Inverse | None:
        parts = {x: self._parts[x] for x in total.free_symbols & self._parts.keys()}
        curves = {x: part for x, part in parts.items() if isinstance(part, Inverse)}
        times = {part.time for part in curves.values()}
        quotients = {x: p.transform if isinstance(p, Inverse) else p for x, p in parts.items()}
        size = prod(quotient.size for quotient in quotients.values())
        if not parts or len(times) > 1 or (len(parts) > 1 and size > _MOST_TERMS_MERGED):
            return None
        if not curves:
            return as_rational(Combination(total, quotients))
        (time,) = times
        transforms = []
        for term in total.args:
            weight, curve = term.as_independent(*curves, as_Add=False)
            constants = {x: parts[x] for x in weight.free_symbols & parts.keys()}
            depends_on = free_symbols(Combination(weight, constants))
            if (curve != 1 and curve not in curves) or depends_on & {s, *time.free_symbols}:
                return None
            transforms.append(weight / s if curve == 1 else term)
        transform = as_rational(Combination(sympy.Add(*transforms), quotients))
        return Inverse(transform, time) if transform else transform

    def _part(self, part: RationalFunction | Inverse) -> sympy.Expr:
        if isinstance(part, RationalFunction):
            value, unit, degree = self._in_own_unit(part)
            return self._rational(value) * unit**degree
        time = self._expression(part.time)
        is_short = part.transform.size <= _MOST_TERMS_INVERTED
        if is_short and all(degree == 1 for _, degree, _ in pole_factors(part.transform)):
            # With its minus in front, an exponent is seen to be one of decay.
            residues = closed_form(part).replace(
                sympy.exp, lambda x: sympy.exp(sympy.factor_terms(x))
            )
            explicit = self._expression(residues)
            if self._is_exact or not can_cancel(self._work.computation(explicit)):
                return explicit
        transform, unit, degree = self._in_own_unit(part.transform)
        if not transform:
            return sympy.S.Zero
        arguments = transform, time * unit, self._work, self._rational
        if self._arithmetic is Precision.CELLS:
            return time_functions.as_sum(*arguments) * unit ** (degree + 1)
        return time_functions.as_call(*arguments, exact=self._is_exact) * unit ** (degree + 1)

    def _in_own_unit(self, value: RationalFunction) -> tuple[RationalFunction, sympy.Expr, int]:
        """A quotient of high degree in the rates over the largest; that rate; and its power.

        A change in the unit of time is exact, and keeps lambda^40 within the range of a double.
        """
        degree = max(value.numerator.total_degree(), value.denominator.total_degree())
        symbols = value.generators
        if self._is_exact or degree <= HIGHEST_DEGREE or not all(x.is_Symbol for x in symbols):
            return value, sympy.S.One, 0
        if not (scaling := _scaling(value)):
            return value, sympy.S.One, 0
        rates, power = scaling
        unit = self._work.step("unit", reduce(self._larger, rates))
        scaled = {x: self._work.step(f"{x} scaled", x / unit) for x in rates}
        return value.substitute(scaled), unit, power

    def _larger(self, a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
        return self._work.call("max", a, b)

    # Special functions and integrals become multiples of probabilities with known complements.

    def _with_scaled_erfc(self, expr: sympy.Expr) -> sympy.Expr:
        """exp(x^2) erfc(x) as one function, since each alone soon leaves the range."""
        if not (expr.has(sympy.erfc) and expr.has(sympy.exp)):
            return expr
        value, work = RationalFunction.of(expr), self._work
        images = {}
        for tail in value.generators:
            if isinstance(tail, sympy.erfc) and self._sign(x := tail.args[0]) == 1:
                x = self._expression(x)
                scaled, square = work.call("erfcx", x), x**2
                near = sympy.exp(square) * sympy.erf(x) - work.call("expm1", square)
                symbol = self._probability(scaled, work.where(x, 1, near, 1 - scaled))
                images[tail] = symbol * sympy.expand(sympy.exp(-(tail.args[0] ** 2)))
        if not images:
            return expr
        images |= {x: sympy.expand(x) for x in value.generators if isinstance(x, sympy.exp)}
        # exp(-x/2) and exp(-x/4) must be powers of one generator, or they cannot cancel.
        exponents = {
            x: x.args[0].as_coeff_Mul() for x in sympy.Add(*images.values()).atoms(sympy.exp)
        }
        roots = {rest: sympy.Dummy() for _, rest in exponents.values()}
        units = {x: sympy.gcd([m for m, rest in exponents.values() if rest == x]) for x in roots}
        powers = {x: roots[rest] ** (-m / abs(units[rest])) for x, (m, rest) in exponents.items()}
        whole = value.substitute({x: image.xreplace(powers) for x, image in images.items()})
        return whole.to_sympy().xreplace({roots[x]: sympy.exp(-abs(units[x]) * x) for x in roots})

    def _probability(self, value: sympy.Expr, complement: sympy.Expr) -> sympy.Symbol:
        symbol, other = self._work.symbol(), self._work.symbol()
        self._values |= {symbol: value, other: complement}
        self._complements[symbol] = lambda: other
        return symbol

    def _with_probabilities(self, expr: sympy.Expr) -> sympy.Expr:
        work = self._work
        if expr.is_Atom or (expr.args and isinstance(expr.args[0], LawName)):
            return expr
        if isinstance(expr, sympy.Integral):
            return self._integral(expr)
        if isinstance(expr, SumOverRoots):
            return self._flat(_as_inverse(expr))
        arguments = tuple(map(self._plain, expr.args))
        if isinstance(expr, sympy.uppergamma | sympy.lowergamma):
            shares = [
                work.call(f"{x}_share", *map(self._stable, arguments)) for x in ("upper", "lower")
            ]
            share, other = shares if isinstance(expr, sympy.uppergamma) else shares[::-1]
            return sympy.gamma(arguments[0]) * self._probability(share, other)
        if isinstance(expr, sympy.erf | sympy.erfc) and not self._is_exact:
            x = self._stable(arguments[0])
            erf, erfc = work.call("erf", x), work.call("erfc", x)
            if self._sign(x) == 1:
                return self._probability(*((erf, erfc) if expr.func is sympy.erf else (erfc, erf)))
            if expr.func is sympy.erfc:
                return 2 * self._probability(erfc / 2, work.call("erfc", -x) / 2)
        if expr.is_Pow and not self._is_exact and not _is_low(expr.exp):
            return self._power(*arguments)
        return expr if arguments == expr.args else expr.func(*arguments)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        """A high or a fractional power, which magnifies the rounding of a base near 1."""
        work = self._work
        if base.is_Symbol and base not in self._complements:
            return base**exponent
        multiple, rest = exponent.as_coeff_Mul()
        is_multiple = multiple.is_Integer and multiple > 1 and _is_low(multiple)
        if is_multiple and rest != 1 and rest in self._exponents[base]:
            return self._plain(base**rest) ** multiple
        shortfall, n = self._shortfall(base), self._stable(exponent)
        is_probability = self._is_at_most_one(base, shortfall) and self._sign(n) != -1
        if not is_probability and not _is_near_one(base):
            return base**exponent
        plain = work.call("pow", self._stable(base), n)
        if self._sign(self._stable(base)) == 1:
            logarithm = n * self._logarithm(base)
            value, complement = work.call("exp", logarithm), work.one_minus_exp(logarithm)
        else:
            logarithm = n * work.call("log1p", -shortfall)
            value = work.where(shortfall, 1, work.call("exp", logarithm), plain)
            complement = work.where(shortfall, 1, work.one_minus_exp(logarithm), 1 - plain)
        return self._probability(value, complement) if is_probability else value

    def _shortfall(self, x: sympy.Expr) -> sympy.Expr:
        """1 - x."""
        if x.is_rational_function() and not x.free_symbols & {*self._parts, *self._values}:
            return self._stable(RationalFunction.of(1 - x).to_sympy())
        return self._stable(self._merged(1 - x))

    def _is_at_most_one(self, x: sympy.Expr, shortfall: sympy.Expr) -> bool:
        return x in self._complements or self._sign(shortfall) == 1

    def _logarithm(self, x: sympy.Expr) -> sympy.Expr:
        work, shortfall, value = self._work, self._shortfall(x), self._stable(x)
        if self._sign(shortfall) == -1 or (x.is_Rational and x > sympy.S.Half):
            return work.call("log1p", -shortfall)
        if self._is_at_most_one(x, shortfall):
            near = work.call("log1p", -shortfall)
            return work.where(2 * shortfall, 1, near, work.call("log", value))
        return work.call("log", value)

    def _integral(self, expr: sympy.Integral) -> sympy.Expr:
        *inner, (variable, low, high) = expr.limits
        work = self._work
        x = work.symbol(variable.name)
        body = sympy.Integral(expr.function, *inner) if inner else expr.function
        body = body.subs(variable, x) if inner else body.xreplace({variable: x})
        # A measure under the integral is a function of its variable.
        for part in body.free_symbols & self._parts.keys():
            if variable in free_symbols(self._parts[part]):
                body = body.xreplace(
                    {part: self._flat(substitute(self._parts[part], {variable: x}))}
                )
        ends = [self._expression(end) for end in (low, high, *kinks_of(body, x))]

        def integral(integrand: sympy.Expr) -> sympy.Expr:
            return work.call("integrate", self._expression(integrand), x, *ends)

        weight, rate = _discounting(body, x)
        is_transform = (low, high) == (0, sympy.oo) and rate and self._sign(rate) == 1
        if is_transform and not self._is_exact and (whole := _mass(weight, x)) is not None:
            rest = integral(weight * work.one_minus_exp(self._expression(-rate * x)))
            return whole * self._probability(integral(body) / whole, rest / whole)
        return integral(body)

    # Sums are written with those complements.

    def _complement(self, x: sympy.Expr) -> sympy.Expr | None:
        if x in self._complements:
            return self._complements[x]()
        if isinstance(x, sympy.exp) and self._sign(exponent := self._stable(x.args[0])) == -1:
            return self._work.one_minus_exp(exponent)
        return None

    def _rewritten(self, expr: sympy.Expr) -> sympy.Expr:
        if expr in self._parts:
            return self._part(self._parts[expr])
        if expr.is_Atom or isinstance(expr.args[0], LawName):
            return self._values.get(expr, expr)
        if isinstance(expr, sympy.binomial):
            return self._binomial(*map(self._stable, expr.args))
        if not self._is_exact:
            if isinstance(expr, sympy.log):
                x = expr.args[0]
                if not x.is_Atom or x in self._complements:
                    return self._logarithm(x)
            if expr.is_Add and (expr.has(sympy.exp) or expr.free_symbols & {*self._complements}):
                return self._sum(expr)
        return self._termwise(expr)

    def _sum(self, total: sympy.Expr) -> sympy.Expr:
        convex = with_complements(total, self._complement)
        value = self._termwise(total if convex is None else convex)
        is_mixed = total.has(sympy.exp) and self._sign(value) is None
        if is_mixed and (near := with_series(total, self._work)) is not None:
            largest, series = near
            return self._work.where(largest, 1, series, value)
        return value

    def _termwise(self, expr: sympy.Expr) -> sympy.Expr:
        if expr.is_Atom:
            return self._stable(expr)
        arguments = tuple(map(self._stable, expr.args))
        return expr if arguments == expr.args else expr.func(*arguments)

    def _binomial(self, n: sympy.Expr, k: sympy.Expr) -> sympy.Expr:
        if _is_low(k):
            return sympy.Mul(*(n - j for j in range(k))) / sympy.factorial(k)
        work, arguments = self._work, (n + 1, k + 1, n - k + 1)
        whole, first, second = (work.call("Gamma", x) for x in arguments)
        if self._is_exact:
            return whole / first / second
        logs = [work.call("loggamma", x) for x in arguments]
        large = work.call("exp", logs[0] - logs[1] - logs[2])
        return work.where(n, _LARGEST_FACTORIAL, whole / first / second, large)


def _is_probability(key: sympy.Expr) -> bool:
    measures = [atom.content for atom in (key, *key.args[:1]) if isinstance(atom, MeasureAtom)]
    return isinstance(key, MeasureAtom | AtTime) and any(map(is_probability, measures))


def _is_a_mean_less_a_constant(total: sympy.Expr) -> bool:
    return {term.as_independent(t, as_Add=False)[1] for term in total.args} == {1, 1 / t}


def _rates_of(part: RationalFunction | Inverse) -> set[sympy.Symbol]:
    return part.transform.free_symbols - {s} if isinstance(part, Inverse) else part.free_symbols


def _is_low(exponent: sympy.Expr) -> bool:
    return bool(exponent.is_Rational and exponent.q <= 2 and abs(exponent) <= _LOW_POWER)


def _is_near_one(base: sympy.Expr) -> bool:
    """Whether it is written as 1 + b."""
    if base.is_Rational:
        return bool(abs(base - 1) < 0.01)
    return bool(base.is_Add and base.as_coeff_Add()[0] == 1)


def _as_inverse(total: SumOverRoots) -> Solution:
    """The sum of w(r) exp(r t) over the roots of q is the inverse of (w q' mod q)/q."""
    summand, root, polynomial = total.args
    weight, rate = _discounting(summand, root)
    if not weight.is_rational_function(root) or total.has(s):
        raise UnsupportedError(
            "Source code can hold a sum over roots r only of a quotient of polynomials in r, "
            "times exp(r t)."
        )
    top, bottom = sympy.fraction(sympy.together(weight))
    top *= sympy.invert(bottom, polynomial, root) * polynomial.diff(root)
    transform = sympy.rem(sympy.expand(top), polynomial, root) / polynomial
    return Inverse(RationalFunction.of(transform.xreplace({root: s})), -rate)


def _discounting(body: sympy.Expr, x: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
    """(w, z) with body = w exp(-z x)."""
    weight, rate = sympy.S.One, sympy.S.Zero
    for factor in sympy.Mul.make_args(body):
        if isinstance(factor, sympy.exp):
            terms = sympy.Add.make_args(factor.args[0])
            linear = [term for term in terms if not (term / x).has(x)]
            rate -= sympy.Add(*(term / x for term in linear))
            factor = sympy.exp(sympy.Add(*(term for term in terms if term not in linear)))
        weight *= factor
    return weight, rate


def _mass(weight: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """The integral from 0 to infinity of a Weibull or a lognormal weight, or None."""
    if not weight.has(sympy.exp) or weight.has(sympy.Integral):
        return None
    if not weight.has(sympy.log(x)):
        total = integral(weight.xreplace({x: AGE}), sympy.S.Zero, sympy.oo)
        return None if total.has(sympy.Integral, sympy.oo, sympy.zoo, sympy.nan) else total
    positive = {symbol: sympy.Dummy(positive=True) for symbol in weight.free_symbols - {x}}
    u = sympy.Dummy(real=True)
    in_logs = (weight * x).xreplace({**positive, sympy.log(x): u, x: sympy.exp(u)})
    constant, bell = in_logs.as_independent(u, as_Add=False)
    factors = sympy.Mul.make_args(bell)
    if not all(isinstance(factor, sympy.exp) for factor in factors):
        return None
    exponent = sympy.Add(*(factor.args[0] for factor in factors)).as_poly(u)
    if exponent is None or exponent.degree() != 2 or not exponent.LC().is_negative:
        return None
    a, b, c = exponent.all_coeffs()
    total = constant * sympy.sqrt(-sympy.pi / a) * sympy.exp(sympy.expand(c - b**2 / (4 * a)))
    return total.xreplace({dummy: symbol for symbol, dummy in positive.items()})
