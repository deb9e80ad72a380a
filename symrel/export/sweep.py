"""Measures derived once and evaluated over a grid: what tables and plots show."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, TypeAlias

import mpmath
import sympy

from symrel import limits, runtime
from symrel.errors import InputError, NoSolutionError
from symrel.estimate import Estimate
from symrel.formula.formula import Formula
from symrel.formula.solutions import numerical_parts
from symrel.model import settings
from symrel.model.model import Model, Settings
from symrel.notation.scope import Scope
from symrel.notation.text import clean, latex_text, split_outside_brackets
from symrel.notation.tree import Name, Node
from symrel.notation.writing.writer import plain
from symrel.solve.derivation import ModelLike, default_measures, derive, load_for, read_measure

Measures: TypeAlias = str | sympy.Expr | Sequence[str | sympy.Expr]

_BATCH = 2_000
_DIGITS_THAT_MAY_CANCEL = 30
_ADVICE = "Write START:STOP:STEP, START:STOP:xFACTOR, or values with commas between them."


@dataclass(frozen=True)
class Axis:
    """A varied name and its exact values."""

    name: str
    values: tuple[sympy.Expr, ...]
    labels: tuple[str, ...]
    """The values as they are printed, in plain spelling."""
    is_geometric: bool = False

    @property
    def is_numeric(self) -> bool:
        return all(value.is_number for value in self.values)


@dataclass(frozen=True)
class Sweep:
    """One formula for each measure, and the grid on which to take them."""

    model: Model
    formulas: tuple[Formula, ...]
    axes: tuple[Axis, ...]
    measure: Node | None = None
    """What all the formulas are, where each is that of another model."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    def estimates(self, formula: Formula, digits: int) -> list[Estimate]:
        """The values with their errors; the last axis runs fastest. NaN stands for no solution."""
        found = self._estimates(formula, digits)
        is_blurred = any(x.error * 10 ** max(digits - 4, 1) > abs(x.value) for x in found)
        if is_blurred and self.model.open_sizes and numerical_parts(formula.solution):
            # Measures that are solved size by size may cancel, as in 1 - availability.
            return self._estimates(formula, digits + _DIGITS_THAT_MAY_CANCEL)
        return found

    def _estimates(self, formula: Formula, digits: int) -> list[Estimate]:
        names = [axis.name for axis in self.axes]
        grid = itertools.product(*(axis.values for axis in self.axes))
        found: list[Estimate] = []
        # A name may belong to another of the measures alone, as a cost does.
        own = {*formula.origin.parameters, *self.model.scope.parameters, *self.model.law_terms}
        while batch := [dict(zip(names, x, strict=True)) for x in itertools.islice(grid, _BATCH)]:
            points = [{name: point[name] for name in point.keys() & own} for point in batch]
            found += estimates_at(formula, points, digits)
            runtime.report_progress(
                f"Evaluating {formula.measure}", len(found), math.prod(self.shape)
            )
        return found

    def has_numeric_function(self, formula: Formula) -> bool:
        """Whether one closed form covers the grid, as it does not if a size or a law is varied."""
        is_plain = not (numerical_parts(formula.solution) or formula.origin.explain)
        return is_plain and all(
            axis.is_numeric and axis.name in formula.origin.parameters for axis in self.axes
        )

    def floats(self, formula: Formula) -> Any:
        """The values as a NumPy array of the grid's shape."""
        import numpy as np

        if not self.has_numeric_function(formula):
            return np.reshape([float(x) for x in self.estimates(formula, 8)], self.shape)
        grids = np.meshgrid(*([float(x) for x in a.values] for a in self.axes), indexing="ij")
        arguments = {axis.name: grid for axis, grid in zip(self.axes, grids, strict=True)}
        return np.broadcast_to(formula.lambdify()(**arguments), self.shape)


def estimates_at(formula: Formula, points: Sequence[Settings], digits: int) -> list[Estimate]:
    """The values at some points; NaN where a root or an optimum does not exist."""
    try:
        return formula.evaluate_many(points, digits=digits)
    except NoSolutionError as refusal:
        if len(points) == 1:
            return [Estimate(mpmath.nan, mpmath.nan, str(refusal))]
    return [estimates_at(formula, [point], digits)[0] for point in points]


def listed_measures(measures: Measures) -> list[str | sympy.Expr]:
    is_list = isinstance(measures, Iterable) and not isinstance(measures, str)
    return list(measures) if is_list else [measures]


def sweep(
    model: ModelLike, measures: Measures, vary: Settings, at: Settings | None, samples: int
) -> Sweep:
    """Derive the measures in the varied names alone. A range without a step gets `samples`."""
    if not (listed := listed_measures(measures)):
        raise InputError("Name at least one measure.")
    _require_one_or_two(vary)
    model = load_for(model, at or {}, listed)
    axes = tuple(_axis(key, values, model, samples) for key, values in vary.items())
    _check_grid(axes, at or {}, len(listed))
    return Sweep(model, _derived(model, listed, axes), axes)


def sweep_models(
    models: Mapping[str, Model], measure: str, vary: Settings, at: Settings, samples: int
) -> Sweep:
    """One measure of several models, each under its own name. `at` is set in them already."""
    _require_one_or_two(vary)
    owners = {key: [x for x in models.values() if has_name(x, key, measure)] for key in vary}
    if unknown := [key for key in vary if not owners[key]]:
        raise InputError(f"Cannot vary {unknown[0]}: none of the models has that name.")
    axes = tuple(_axis(key, values, owners[key][0], samples) for key, values in vary.items())
    _check_grid(axes, at, len(models))
    symbols = {name: rf"\text{{{latex_text(name)}}}" for name in models}
    for model in models.values():
        symbols = {**model.symbols, **symbols}
    formulas = []
    for name, model in models.items():
        own = [axis for axis in axes if has_name(model, axis.name, measure)]
        (formula,) = _derived(model, [measure], own)
        accepted = {*formula.origin.parameters, *(x.name for x in axes if x not in own)}
        origin = replace(formula.origin, parameters=accepted, symbols=symbols)
        formulas.append(replace(formula, left=Name(name), origin=origin))
    return Sweep(model, tuple(formulas), axes, formula.left)


def has_name(model: Model, key: object, measure: str) -> bool:
    """Whether a name can be set in a model, or in a measure of it."""
    costs = [x.name for x in read_measure(model, measure)[1].free_symbols]
    known = [*model.scope.parameters, *model.law_terms, *costs, "s", "t"]
    return bool(settings.known_name(settings.name_of(key), known))


def _require_one_or_two(vary: Settings) -> None:
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 2:
        raise InputError("Vary one or two names, such as lambda=0.1:0.9:0.1 and mu=0.7,0.8.")


def _check_grid(axes: Sequence[Axis], at: Settings, columns: int) -> None:
    taken = [settings.name_of(key) for key in at]
    for axis in axes:
        if settings.known_name(axis.name, taken):
            raise InputError(f"{axis.name} is varied, so it cannot be set or varied again.")
        taken.append(axis.name)
    size = columns * math.prod(len(axis.values) for axis in axes)
    limits.require("cells", size, f"A grid of {size} values")


def _derived(
    model: Model, listed: Sequence[str | sympy.Expr], axes: Sequence[Axis]
) -> tuple[Formula, ...]:
    for corner in (0, -1):  # a misspelt name or an impossible value is refused as --set would
        load_for(model, {axis.name: axis.values[corner] for axis in axes}, listed)
    open_laws = [name for name, law in model.laws.items() if law.is_open]
    open_names = {*model.parameters, *open_laws} - {axis.name for axis in axes}
    defaults = {name: value for name, value in model.values.items() if name in open_names}
    narrowed = replace(model.fix(defaults), varied=frozenset(axis.name for axis in axes))
    return tuple(derive(narrowed, measure) for measure in listed)


def usual_measures(model: Model, vary: Settings) -> list[str]:
    """What is shown when no measure is asked for."""
    return ["availability(t)", "reliability(t)"] if "t" in vary else default_measures(model)


def _axis(key: object, given: object, model: Model, samples: int) -> Axis:
    name = settings.name_of(key)
    name = settings.known_name(name, [*model.scope.parameters, *model.law_terms]) or name
    try:
        if isinstance(given, str) and ":" in given:
            return _range(name, given, samples, is_size=name in model.open_sizes)
        items = _items(given)
        scope = Scope(laws=model.scope.laws, families=model.scope.families, with_measures=False)
        values = tuple(settings.expression(item, scope) for item in items)
        if not values:
            raise InputError("No values are given.")
        if name not in model.law_terms and not all(value.is_number for value in values):
            raise InputError(f"The values must be numbers. {_ADVICE}")
    except InputError as error:
        raise InputError(f"Cannot vary {name}: {error}") from None
    return Axis(name, values, _labels(values))


def _items(given: object) -> list[object]:
    if isinstance(given, str):
        return [given[start:end] for start, end in split_outside_brackets(given, ",")]
    items = given if isinstance(given, Iterable) else [given]
    listed = list(itertools.islice(items, limits.current().cells + 1))
    limits.require("cells", len(listed), "The number of values")
    # 0.30000000000000004, from a NumPy range, is 0.3.
    return [float(f"{x:.15g}") if isinstance(x, float) else x for x in listed]


def _range(name: str, text: str, samples: int, *, is_size: bool = False) -> Axis:
    parts = [part.strip() for part in clean(text).split(":")]
    if len(parts) > 3 or not all(parts):
        raise InputError(f"'{text}' is not a range. {_ADVICE}")
    is_geometric = len(parts) == 3 and parts[2][0] in "x×*"
    start, stop, *rest = (settings.exact(part.lstrip("x×*")) for part in parts)
    step = rest[0] if rest else (stop - start) / (samples - 1)
    if is_size and not rest:
        step = sympy.sign(step) * sympy.ceiling(abs(step))
    if not (start.is_Rational and stop.is_Rational and step.is_Rational):
        raise InputError("A range needs decimals or fractions.")
    if is_geometric:
        if min(start, stop, step) <= 0 or step == 1:
            raise InputError(
                "A range with a factor needs positive ends, and a factor other than 1."
            )
        steps = (sympy.log(stop / start) / sympy.log(step)).evalf(30) + 1e-20
        limits.require("exponent", steps, "The number of factors")
    else:
        steps = (stop - start) / step if step else -1
    if steps < 0:
        raise InputError(f"This step never leads from {parts[0]} to {parts[1]}. {_ADVICE}")
    if steps < 1 and start != stop:
        raise InputError(f"The step is longer than the range. {_ADVICE}")
    limits.require("cells", steps + 1, "The number of values")
    counts = range(int(steps) + 1)
    values = tuple(start * step**k if is_geometric else start + step * k for k in counts)
    return Axis(name, values, _labels(values, is_aligned=not is_geometric), is_geometric)


def _labels(values: Sequence[sympy.Expr], *, is_aligned: bool = False) -> tuple[str, ...]:
    """Exact decimals where there are any; `is_aligned` gives them all the same places."""
    places = [_decimal_places(value) for value in values]
    most = max((count for count in places if count is not None), default=0)
    labels = []
    for value, count in zip(values, places, strict=True):
        if count is None:
            labels.append(plain(value))
            continue
        count = most if is_aligned and most <= 6 else count
        decimal = Decimal(f"{value.p * 10**count // value.q}e-{count}")
        is_tiny = bool(decimal) and decimal.adjusted() < -4 and count > (6 if is_aligned else 0)
        labels.append(f"{decimal:e}" if is_tiny else f"{decimal:f}")
    return tuple(labels)


def _decimal_places(value: sympy.Expr) -> int | None:
    if not value.is_Rational or max(abs(value.p), value.q) > 10**300:
        return None
    return next((n for n in range(value.q.bit_length()) if 10**n % value.q == 0), None)
