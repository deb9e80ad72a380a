"""Any expression in measures, solved: each word by whichever solver can answer it."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from weakref import WeakKeyDictionary

import flint
import sympy

from symrel import limits, runtime
from symrel.algebra.rational import RationalFunction
from symrel.errors import InputError, LimitError, NoClosedFormError, UnsupportedError, suggestion
from symrel.estimate import Estimate
from symrel.formula.ball_arithmetic import Balls, isolated_roots
from symrel.formula.evaluation import estimate
from symrel.formula.inversion import is_invertible, pole_factors, powers_of_s
from symrel.formula.solutions import (
    Combination,
    Explicit,
    Inverse,
    Numerical,
    Point,
    Solution,
    as_expr,
    as_rational,
    free_symbols,
    is_infinite,
    leaves,
    numerical_parts,
    open_laws,
    stepwise_parts,
    substitute,
    why_numerical,
)
from symrel.model.model import Model
from symrel.model.redrawn import countable
from symrel.model.rewards import absorbing_states
from symrel.notation.atoms import (
    AtTime,
    Cumulative,
    Domain,
    Elasticity,
    LawName,
    Leading,
    Limit,
    Measure,
    MeasureAtom,
    Sensitivity,
    Throughout,
)
from symrel.notation.decisions import Choice
from symrel.notation.measures import Statistic, is_kernel_entry, statistic_of
from symrel.notation.names import s, t
from symrel.notation.writing.writer import plain
from symrel.solve import calculus, interval_reliability
from symrel.solve.calculus import leading_term
from symrel.solve.decisions.problem import Problem
from symrel.solve.exact import (
    closed_forms,
    commuting_rates,
    embedded_chain,
    independent_subsystems,
    regeneration,
)
from symrel.solve.expansion import expand_measures, starting_values
from symrel.solve.open_sizes import (
    has_open_sizes,
    is_over_states,
    solve_for_every_size,
    solve_over_states,
)

# Past this, a sum of exponentials is too long to read, and its roots cost more than a solve.
_MOST_STATES_FOR_ROOTS, _MOST_ROOTS = 150, 60
# The share of the limits on seconds and steps that a formula gets where numbers will do instead.
_SHARE_FOR_A_FORMULA = 1 / 20
_FEW_STATES = 64
# What an exact solve takes before its elimination, which only then may prove too long.
_SECONDS_FOR_AN_ARROW = 3e-5
_BY_NUMBERS = "Only the numeric path was asked."


def _solve_measure(model: Model, measure: Measure) -> Solution:
    """A primitive measure. A fixed `s` is substituted here; `t` stays open."""
    model.check_measure(measure)
    if has_open_sizes(model):
        by_numbers = partial(solve_expression, path=solve_by_numbers)
        return solve_for_every_size(model, MeasureAtom(measure), solve_expression, by_numbers)
    model = countable(model, measure)
    try:
        if (
            product := independent_subsystems.solve_product(model, measure, _solve_measure)
        ) is not None:
            return product
        with _limits_for(model, measure):
            return _closed_form(model, measure)
    except NoClosedFormError as refusal:
        return _numerical(model, measure, str(refusal))
    except LimitError as refusal:
        if refusal.limit == "steps" and not _numbers_will_do(model, measure):
            return _numerical(model, measure, str(refusal))
        if refusal.limit not in ("terms", "steps", "seconds") or not _numbers_will_do(
            model, measure
        ):
            raise
        return _numerical(model, measure, "The model is too big for a closed form.")


def solve_in_steps(model: Model, measure: Measure) -> Solution:
    """A primitive measure as steps, however short its formula, if it is of a kind that has any."""
    model.check_measure(measure)
    is_linear = measure.domain in (Domain.LONG_RUN, Domain.LAPLACE) and not is_kernel_entry(measure)
    if model.open_sizes or model.varies_with_time or not is_linear:
        return _solve_measure(model, measure)
    model = countable(model, measure)
    if not is_small(model):
        product = independent_subsystems.solve_product(model, measure, solve_in_steps)
        if product is not None:
            return product
    return closed_forms.solve_in_steps(model, measure, model.value_of(s))


def is_small(model: Model) -> bool:
    """Whether a reader can follow it state by state. The states of a large one are not listed."""
    try:
        with replace(limits.current(), states=_FEW_STATES):
            return len(model.states) <= _FEW_STATES
    except LimitError:
        return False


def solve_by_numbers(model: Model, measure: Measure) -> Numerical:
    """A primitive measure by the numeric path alone, whether or not it has a closed form."""
    model.check_measure(measure)
    return _numerical(countable(model, measure), measure, _BY_NUMBERS)


def _limits_for(model: Model, measure: Measure) -> limits.Limits:
    bounds = limits.current()
    if model.varied and _open_parameters(model, measure) and _numbers_will_do(model, measure):
        share = _SHARE_FOR_A_FORMULA
        return replace(bounds, seconds=bounds.seconds * share, steps=int(bounds.steps * share))
    return bounds


def _numbers_will_do(model: Model, measure: Measure) -> bool:
    """Whether every value that the measure needs is set, or will be given."""
    return all(x.name in model.varied for x in _open_parameters(model, measure))


def _closed_form(model: Model, measure: Measure) -> Solution:
    at = model.value_of(s)
    if model.varies_with_time:
        return commuting_rates.solve(model, measure)
    if is_kernel_entry(measure):
        return embedded_chain.kernel_measure(model, measure, at)
    if measure.domain in (Domain.LONG_RUN, Domain.LAPLACE):
        forecast = _SECONDS_FOR_AN_ARROW * len(model.transitions)
        is_number = measure.domain is Domain.LONG_RUN or at.is_number
        if forecast > 1 and is_number and not _open_parameters(model, measure):
            with runtime.time_limit(brief=True):
                runtime.afford(forecast)
        return closed_forms.solve_promptly(model, measure, at)
    if len(model.states) > _MOST_STATES_FOR_ROOTS and _numbers_will_do(model, measure):
        raise NoClosedFormError("The model is too big for a sum of exponentials.")
    solution = closed_forms.solve_promptly(model, replace(measure, domain=Domain.LAPLACE), s)
    if (transform := as_rational(solution)) is None and stepwise_parts(solution):
        raise NoClosedFormError("The model is too big for a sum of exponentials.")
    if transform is None or not is_invertible(transform):
        statistic = statistic_of(measure)
        if statistic and measure.domain is Domain.TIME and not measure.until:
            lasting = regeneration.unrenewed_reliability(model, absorbing_states(model, measure))
            return lasting if statistic is Statistic.SURVIVAL else Explicit(1 - lasting.expr)
        raise NoClosedFormError("Its Laplace transform is not rational in s.")
    if any(degree > _MOST_ROOTS for _, degree, _ in pole_factors(transform)):
        raise NoClosedFormError("The model is too big for a sum of exponentials.")
    if _hides_equal_poles(transform):
        raise NoClosedFormError("Some irrational rates are equal, though written differently.")
    if measure.domain is Domain.CUMULATIVE:
        transform /= s
    return Inverse(transform, t) if transform else transform


def _hides_equal_poles(transform: RationalFunction) -> bool:
    """Whether poles coincide through a relation that the field lacks, such as log 4 = 2 log 2."""
    numbers = [generator for generator in transform.generators if generator != s]
    if not numbers or not all(number.is_number for number in numbers):
        return False
    distinct = transform.field(1)
    for factor, _, _ in pole_factors(transform):
        distinct *= transform.field.element(factor)
    coefficients = powers_of_s(distinct, distinct.numerator)
    balls = Balls()
    with flint.ctx.workprec(512):
        values = [balls.solution(coefficient)(balls.place({})) for coefficient in coefficients]
        return isolated_roots(values) is None


def _open_parameters(model: Model, measure: Measure) -> frozenset[sympy.Symbol]:
    """The symbols that a numeric solve needs values for."""
    written = [*(arrow.weight for arrow in model.transitions), *model.initial.values()]
    written += map(model.resolve, model.terms_in_force.values())
    if measure.kind == "reward":
        reward = model.reward(measure)
        written += [*reward.states.values(), *reward.arcs.values()]
    return frozenset(x for expr in set(written) for x in expr.free_symbols) - {t}


def _open_laws(model: Model) -> list[str]:
    """The open laws that a numeric solve needs. A clock that shares one goes by its name."""
    in_use = {arrow.law for arrow in model.transitions}
    laws = [law for name, law in model.laws.items() if law.is_open and name in in_use]
    return list(dict.fromkeys(x.content for law in laws for x in law.survival(t).atoms(LawName)))


def _numerical(
    model: Model, measure: Measure, reason: str, stretch: sympy.Tuple | None = None
) -> Numerical:
    """`stretch` is the start and the length of the time that an interval reliability is about."""
    laws = _open_laws(model)

    def require_set(names: list[str]) -> None:
        if names:
            raise NoClosedFormError(
                f"{reason} It can be had as a number for concrete laws: set {', '.join(names)}, "
                f'as in --set "{names[0]}=erlang(2, 1)".'
            )

    require_set([name for name in laws if name not in {*model.values, *model.varied}])
    rates = sorted(_open_parameters(model, measure), key=str)
    long_run = measure.domain is Domain.LONG_RUN and not (statistic_of(measure) or stretch)
    if model.varies_with_time and long_run and rates:
        raise UnsupportedError(
            f"{reason} Its limit may not exist, so ask for a time function such as availability(t)."
        )
    argument = {Domain.LONG_RUN: None, Domain.LAPLACE: model.value_of(s)}.get(measure.domain, t)
    argument = stretch or argument

    def evaluate(points: Sequence[Point], digits: int) -> list[Estimate]:
        from symrel.solve.numeric.measure_values import evaluate as solve_numerically

        require_set(laws)
        groups: dict[tuple[sympy.Expr, ...], list[int]] = {}
        for i, point in enumerate(points):
            groups.setdefault(tuple(point[x] for x in rates), []).append(i)
        results: dict[int, Estimate] = {}
        for done, (values, indices) in enumerate(groups.items()):
            runtime.checkpoint("Solving numerically", done, len(groups))
            fixed = model.fix(dict(zip(rates, values, strict=True))) if rates else model
            if argument is None:
                results |= dict.fromkeys(indices, solve_numerically(fixed, measure, (), digits)[0])
            else:
                where = [argument.xreplace(points[i]) for i in indices]
                results |= zip(
                    indices, solve_numerically(fixed, measure, where, digits), strict=True
                )
        return [results[i] for i in range(len(points))]

    needed = frozenset(rates) | (argument.free_symbols if argument is not None else set())
    if model.varies_with_time and long_run:
        evaluate([{}], 15)  # so that a refusal comes now, and not when a number is asked for
    return Numerical(needed, evaluate, reason, frozenset(map(LawName, laws)))


_OPERATORS = (
    MeasureAtom,
    AtTime,
    Throughout,
    Cumulative,
    Sensitivity,
    Elasticity,
    Leading,
    Choice,
    Limit,
)

Path = Callable[[Model, Measure], Solution]
"""A way to answer one primitive measure."""

_solved: WeakKeyDictionary[Model, dict[Hashable, Solution]] = WeakKeyDictionary()
_substituted: WeakKeyDictionary[Model, dict[Hashable, Solution]] = WeakKeyDictionary()
_reopened: WeakKeyDictionary[Model, dict[Hashable, Model]] = WeakKeyDictionary()


def solve_expression(model: Model, expr: sympy.Expr, path: Path = _solve_measure) -> Solution:
    """The solution of a measure expression, with all that the model has fixed substituted."""
    known = _substituted.setdefault(model, {})
    if (key := (expr, path, limits.current())) not in known:
        known[key] = _solve_at_fixed_time(model, expr, path)
    return known[key]


def _solve_at_fixed_time(model: Model, expr: sympy.Expr, path: Path) -> Solution:
    if model.fixed.get("t") == 0:  # an average over no time is its limit
        kept = {term: term for term in _outermost(expr)}
        expr = expr.xreplace({**kept, **starting_values()})
    try:
        solution = _solve(model, expand_measures(model, expr), path)
        if "t" in model.fixed:
            return substitute(solution, {t: model.value_of(t)})
    except ZeroDivisionError:
        raise InputError(f"{plain(expr)} divides by zero in this model.") from None
    return solution


def _solve(model: Model, expr: sympy.Expr, path: Path) -> Solution:
    """The solution with t still open."""
    parts = {term: _solve_term(model, term, path) for term in _outermost(expr)}
    if expr in parts and _extreme(parts[expr]) is None:
        return parts[expr]
    stand_ins = {term: sympy.Dummy() for term in parts}
    outer = model.resolve(expr.xreplace(stand_ins))
    if "s" in model.fixed:
        outer = model.resolve(outer.xreplace({s: model.fixed["s"]}))
    # Only plain arithmetic on 0 and oo shows what is undefined, as in mut / mdt.
    extreme = {term: value for term, part in parts.items() if (value := _extreme(part)) is not None}
    outer = outer.xreplace({dummy: extreme.get(term, term) for term, dummy in stand_ins.items()})
    if outer.has(sympy.zoo):
        raise ZeroDivisionError
    if outer.has(sympy.nan):
        raise InputError(f"{plain(expr)} is undefined: a measure in it is 0 or infinite.")
    return calculus.combination(outer, parts)


def _extreme(solution: Solution) -> sympy.Expr | None:
    if isinstance(solution, Explicit) and is_infinite(solution.expr):
        return solution.expr
    return sympy.S.Zero if not solution else None


def _outermost(expr: sympy.Expr) -> Iterator[sympy.Expr]:
    if isinstance(expr, _OPERATORS) or is_over_states(expr):
        yield expr
    else:
        for argument in expr.args:
            yield from _outermost(argument)


def _solve_term(model: Model, term: sympy.Expr, path: Path) -> Solution:
    known = _solved.setdefault(model, {})
    if (key := (term, path, limits.current())) not in known:  # a higher limit may give a formula
        known[key] = _apply(model, term, path)
    return known[key]


def _apply(model: Model, term: sympy.Expr, path: Path) -> Solution:
    if is_over_states(term):
        return solve_over_states(model, term, partial(solve_expression, path=path))
    if isinstance(term, MeasureAtom):
        return path(model, term.content)
    if isinstance(term, Choice):
        return _problem(model, term, path).solution
    inner, *arguments = term.args
    if isinstance(term, Throughout) and model.open_sizes:
        return solve_for_every_size(model, term, partial(solve_expression, path=path))
    if isinstance(term, Throughout):
        return _throughout(model, inner.content, arguments, path)
    if isinstance(term, Cumulative):
        return calculus.integral(_solve(model, inner, path))
    if isinstance(term, AtTime):
        if arguments[0].has(*_OPERATORS) and numerical_parts(
            moment := _solve(model, arguments[0], path)
        ):
            return _at_computed_time(_solve(model, inner, path), moment)
        if (time := _time(model, arguments[0], path)) == sympy.oo:
            return calculus.final_value(_solve(model, inner, path), model.resolve(inner))
        return _at_time(_solve(model, inner, path), time)
    if isinstance(term, Limit):
        x, point = arguments[0], _time(model, arguments[1], path)
        if x == t and point == sympy.oo:
            with suppress(UnsupportedError):
                return calculus.final_value(_solve(model, inner, path), model.resolve(inner))
        is_own = x.name in {*model.scope.parameters, "s"}
        opened = _reopen(model, [x], needs_formula=True) if is_own else model
        solution = _solve(opened, inner, path)
        if not (is_own or x == t or x in free_symbols(solution)):
            raise UnsupportedError(f"The model has no {x}, so the limit in it cannot be had.")
        return calculus.limit(solution, x, point)
    opened = _reopen(model, arguments, needs_formula=isinstance(term, Leading))
    if isinstance(term, Leading):
        solution = leading_term(_solve(opened, inner, path), arguments)
    elif isinstance(term, Sensitivity):
        solution = calculus.derivative(_to_differentiate(opened, inner, path), arguments[0])
    else:
        solution = _solve(opened, arguments[0] * Sensitivity(inner, arguments[0]) / inner, path)
        if not stepwise_parts(solution):
            solution = as_rational(solution) or solution
    values = {x: model.value_of(x) for x in arguments if x != t}
    return solution if opened is model else substitute(solution, values)


def _to_differentiate(model: Model, expr: sympy.Expr, path: Path) -> Solution:
    """Its solution; as steps where the quotient rule would square a long polynomial."""
    solution = _solve(model, expr, path)
    quotients = [x for x in leaves(solution) if isinstance(x, RationalFunction)]
    if path is _solve_measure and any(map(calculus.is_too_long_to_square, quotients)):
        with suppress(UnsupportedError):
            return _solve(model, expr, solve_in_steps)
    return solution


def _throughout(model: Model, word: Measure, times: Sequence[sympy.Expr], path: Path) -> Solution:
    model.check_measure(word)
    stretch = sympy.Tuple(*(_time(model, time, path) for time in times))
    if any(time.is_extended_negative for time in stretch) or stretch[1] == sympy.oo:
        raise InputError(f"The times of {word.kind}(t, x) cannot be negative, nor x infinite.")
    if path is solve_by_numbers:
        return _numerical(model, word, _BY_NUMBERS, stretch)
    try:
        return interval_reliability.closed_form(model, stretch[0], stretch[1], path)
    except NoClosedFormError as refusal:
        return _numerical(model, word, str(refusal), stretch)


def problems_in(model: Model, expr: sympy.Expr) -> list[Problem]:
    """The optima and the roots that an expression in measures is made of."""
    terms = dict.fromkeys(_outermost(expand_measures(model, expr)))
    return [_problem(model, term, _solve_measure) for term in terms if isinstance(term, Choice)]


@lru_cache(maxsize=64)
def _problem(model: Model, choice: Choice, path: Path) -> Problem:
    reopen = partial(_reopen, needs_formula=False)
    is_exact = path is _solve_measure
    return Problem(model, choice, partial(_solve, path=path), reopen, by_formula=is_exact)


def _time(model: Model, written: sympy.Expr, path: Path) -> sympy.Expr:
    """A time, which may be a measure, as in reliability(mtsf)."""
    if not written.has(*_OPERATORS):
        return model.resolve(written)
    if (time := as_expr(_solve(model, written, path))) is None:
        raise UnsupportedError(
            f"The time {plain(written)} has no closed form. Give it as a number."
        )
    return time


def _at_time(solution: Solution, time: sympy.Expr) -> Solution:
    if time.is_extended_negative:
        raise InputError(f"The time {plain(time)} is negative.")
    moved = substitute(solution, {t: time})
    if not isinstance(moved, Combination):
        return moved
    keys = {key: key if key.is_Symbol else AtTime(key, time) for key in moved.parts}
    return Combination(moved.expr.xreplace(keys), {keys[k]: v for k, v in moved.parts.items()})


def _at_computed_time(solution: Solution, time: Solution) -> Numerical:
    """A function of time at one that is only known as a number. Its error is carried over."""

    def value(point: Point, digits: int) -> Estimate:
        (moment,) = estimate(time, [point], digits + 3)
        if not 0 <= moment.value < math.inf:
            raise InputError(f"The time {moment.text()} is negative or infinite.")
        middle, error = (
            sympy.Rational(sympy.Float(x, digits + 10)) for x in (moment.value, moment.error)
        )
        times = (middle, max(middle - error, sympy.S.Zero), middle + error)
        there, *sides = estimate(solution, [{**point, t: x} for x in times], digits)
        spread = max(abs(side.value - there.value) for side in sides)
        return Estimate(there.value, there.error + spread, moment.method)

    return Numerical(
        frozenset(free_symbols(solution) - {t} | free_symbols(time)),
        lambda points, digits: [value(point, digits) for point in points],
        why_numerical(time),
        frozenset(map(LawName, open_laws(solution, time))),
    )


def _reopen(model: Model, variables: Sequence[sympy.Expr], *, needs_formula: bool) -> Model:
    """The model with the variables of a derivative or a limit open, even if they were set."""
    known = {*model.scope.parameters, "t", "s"}
    for variable in variables:
        if variable.is_Symbol and variable.name in model.sizes:
            raise InputError(
                f"{variable} is a size, so it takes whole numbers only. Tabulate over it, or use "
                "argmin or argmax."
            )
        if not variable.is_Symbol or variable.name not in known:
            hint = suggestion(plain(variable), known)
            raise InputError(f"'{plain(variable)}' is not a parameter that can vary.{hint}")
        if (definition := model.definitions.get(variable.name, sympy.S.One)).free_symbols:
            raise InputError(
                f"{variable} is defined as {plain(definition)}. Vary one of those parameters."
            )
    names = frozenset(x.name for x in variables if x != t) & {*model.fixed, *model.definitions}
    numbers = {name for name in names if model.written_out(sympy.Symbol(name)).is_number}
    varied = frozenset() if needs_formula else model.varied | numbers
    if not names and varied == model.varied:
        return model
    models = _reopened.setdefault(model, {})
    if (names, varied) not in models:
        models[names, varied] = replace(
            model,
            varied=varied,
            fixed={name: x for name, x in model.fixed.items() if name not in names},
            definitions={name: x for name, x in model.definitions.items() if name not in names},
        )
    return models[names, varied]
