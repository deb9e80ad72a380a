"""The linear system y' = y A(x), solved panel by panel with a running estimate of its error.

The method is discontinuous Galerkin, which is stable however stiff the system is, and never
evaluates a rate at the end of a panel, where it may jump or be infinite. A panel is accepted when
the last Legendre coefficients of each component are small against that component itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from symrel import runtime
from symrel.errors import UnsupportedError
from symrel.model.real_functions import Floats
from symrel.solve.numeric.methods.error_bounds import FLOOR, ROUNDING
from symrel.solve.numeric.methods.panels import (
    AT_END,
    DERIVATIVE,
    INTEGRAL,
    NODES,
    ORDER,
    TO_SERIES,
    WEIGHTS,
    Panel,
)

_TOLERANCE = 5e-13
_FEW, _MANY = 24, 500
"""Few states are always factored and many never. Between, that waits until iteration fails."""
_DENSE = 16
"""Up to so many states, a sparse matrix takes longer to build than a dense one to use."""


class MatrixTerm(NamedTuple):
    """An entry of A, or of the matrix that turns y into readings: a multiple of a function."""

    source: int
    target: int
    coefficient: float
    function: int


class AcceptedStep(NamedTuple):
    state: Panel
    readings: Panel


class _Terms:
    """A sparse matrix whose entries are functions, at the nodes of a panel."""

    def __init__(self, terms: Sequence[MatrixTerm], targets: int) -> None:
        table = np.array(terms, dtype=float).reshape(-1, 4).T
        self.sources, self.targets, self._functions = table[[0, 1, 3]].astype(int)
        self._coefficients = table[2][:, None]
        count = len(terms)
        self._adder = sparse.csr_array(
            (np.ones(count), (self.targets, np.arange(count))), shape=(targets, count)
        )

    def entries(self, functions: Floats) -> Floats:
        return np.asarray(self._coefficients * functions[self._functions])

    def times(self, entries: Floats, y: Floats) -> Floats:
        return np.asarray(self._adder @ (entries * y[self.sources]))


class _TrialStep(NamedTuple):
    """One row for each component and then for each reading."""

    values: Floats
    """At the nodes."""
    inherited: Floats
    """At the nodes: the effect of earlier errors and of rounding."""
    truncation: Floats
    noise: Floats


class Trajectory:
    """y and its readings, from x = 0 on. `functions` gives one row for each function."""

    def __init__(
        self,
        start: Floats,
        terms: Sequence[MatrixTerm],
        readings: Sequence[MatrixTerm],
        count: int,
        functions: Callable[[Floats], Floats],
        power: Floats | int = 0,
    ) -> None:
        self.position = 0.0
        self.state = start
        self.error = ROUNDING * start
        self.read = np.zeros(count)
        """The integral of each reading's size so far, weighted by (x / position)**power."""
        self._power = power
        self._size = len(start)
        self._terms, self._readings = _Terms(terms, len(start)), _Terms(readings, count)
        self._functions = functions
        self._factors = self._size <= _FEW
        self._origin = self._width = 0.0

    def advance(self, end: float) -> Iterator[AcceptedStep]:
        """Go on to `end`. The functions may jump or be singular only here and there."""
        if end > self.position:
            self._origin = self.position
            near = self._near(min(end, 2 * self.position or end))
            self._width = near - self.position
            # What starts from 0 is to be accurate against the size that it will soon have.
            pilot = self._attempt(near)
            soon = abs(pilot.values @ AT_END)
            soon[self._size :] = abs(pilot.values[self._size :] @ WEIGHTS) * self._width
            yield from self._steps(near, np.nan_to_num(soon) / 8, pilot)
            yield from self.extend(end)

    def extend(self, end: float, negligible: float = 0) -> Iterator[AcceptedStep]:
        """Go on to `end` from a point where the functions are smooth.

        A component loses its relative accuracy once it has shrunk by the factor `negligible`.
        """
        floors = np.concatenate([negligible * abs(self.state), np.zeros(len(self.read))])
        yield from self._steps(end, floors)

    def _near(self, end: float) -> float:
        """A point before which no state is likely to be left."""
        leaving = self._terms.sources == self._terms.targets
        width = end - self.position
        while width > 1e-280 + 1e-12 * self.position:
            rates = self._terms.entries(self._functions(self.position + width * NODES))[leaving]
            exits = width * abs(rates @ WEIGHTS).max(initial=0)
            if exits <= 1:
                break
            width /= min(2 * math.sqrt(exits), 1e6)
        return min(end, self.position + width) if width < end - self.position else end

    def _steps(
        self, end: float, floors: Floats, pilot: _TrialStep | None = None
    ) -> Iterator[AcceptedStep]:
        """Accept an error that is small against each component, or against its floor.

        A `pilot` is the attempt to reach the end at once from an origin, whence steps then grow.
        """
        size, retreat, geometric = self._size, 1.0, pilot is not None
        while (start := self.position) < end:
            runtime.checkpoint("Integrating over time", int(100 * start / end), 100)
            stop = end if start + 1.05 * self._width >= end else start + self._width
            width = stop - start
            trial, pilot = pilot or self._attempt(stop), None
            sizes = abs(trial.values)
            read = self.read * (start / stop) ** self._power + width * sizes[size:] @ WEIGHTS
            scale = np.concatenate([sizes[:size].min(axis=1), read]) + floors
            allowed = _TOLERANCE * scale / np.where(np.arange(len(scale)) < size, 1, width) + FLOOR
            excess = (np.maximum(trial.truncation - trial.noise, 0) / allowed).max() + 1e-99
            # Rounding is relative to a component's largest value on the panel.
            spread = (2 * ROUNDING * sizes.max(axis=1) / allowed)[:size].max() + 1e-99
            if not (excess <= 1 and spread <= 1) and width > 1e-14 * start:
                if width < 1e-280:
                    raise UnsupportedError("A rate is too singular to be integrated from 0.")
                shrink = 0.8 * max(excess, spread) ** (-1 / 12) if excess < math.inf else 0
                retreat = max(retreat / 2, 1e-3) if start == self._origin else 1.0
                self._width = width * max(shrink, 0.25) * retreat
                continue
            growth = max(0.9, min(4.0, (0.3 / excess) ** (1 / 14), spread**-0.2))
            if geometric and start > self._origin:
                growth = min(30, 0.9 * growth * (stop - self._origin) / (start - self._origin))
            self._width = max(width * growth, self._width if stop == end else 0)
            self.read = read
            yield self._accept(trial, stop)

    def _accept(self, trial: _TrialStep, stop: float) -> AcceptedStep:
        start, size = self.position, self._size
        local = trial.truncation + 8 * ROUNDING * abs(trial.values).max(axis=1)
        self.position = stop
        self.state = trial.values[:size] @ AT_END
        self.error = abs(trial.inherited[:size] @ AT_END) + local[:size]
        if not self.error.max() < 1e-3:
            raise UnsupportedError(
                f"The rates are too far apart to be followed to time {stop:.3g}."
            )
        series, errors = TO_SERIES @ trial.values.T, abs(trial.inherited).max(axis=1) + local
        return AcceptedStep(
            Panel(start, stop, series[:, :size], errors[:size]),
            Panel(start, stop, series[:, size:], errors[size:]),
        )

    @np.errstate(all="ignore")
    def _attempt(self, stop: float) -> _TrialStep:
        width = stop - self.position
        functions = self._functions(self.position + width * NODES)
        entries = width * self._terms.entries(functions)
        solve = self._solver(entries)
        y, unsettled = solve(self.state[:, None] * np.ones(ORDER), 16 * ROUNDING)
        if not self._factors and self._size < _MANY and unsettled.max() > 1e-14 * abs(y).max():
            self._factors = True
            return self._attempt(stop)
        # A node is itself rounded, and the rates with it.
        slack = ROUNDING * (4 + self.position / width / 4)
        flux = self._terms.times(abs(entries), abs(y))
        rounding = abs(solve(4 * ROUNDING * flux @ INTEGRAL.T, 0.01)[0])
        inherited = abs(solve(self.error[:, None] * np.ones(ORDER), 0.01)[0]) + rounding
        weights = self._readings.entries(functions)
        values = np.vstack([y, self._readings.times(weights, y)])
        truncation = abs(values @ TO_SERIES[-2:].T).sum(axis=1)
        truncation[: self._size] += unsettled
        noise = 8 * slack * abs(values).max(axis=1) + 8 * np.concatenate(
            [rounding.max(axis=1), self._readings.times(abs(weights), rounding).max(axis=1)]
        )
        if self.position == self._origin:
            # Beside a singularity the last coefficients understate the error.
            truncation[truncation > 1e-9 * np.ptp(values, axis=1) + noise] *= 1000
        carried = inherited + truncation[: self._size, None]
        inherited = np.vstack([inherited, self._readings.times(abs(weights), carried)])
        return _TrialStep(values, inherited, truncation, noise)

    def _solver(self, entries: Floats) -> Callable[[Floats, float], tuple[Floats, Floats]]:
        """Solves Y - integral of Y A = right. Refinement makes the small components accurate."""
        inverse = self._factored(entries) if self._factors else self._state_by_state(entries)

        def solve(right: Floats, tolerance: float) -> tuple[Floats, Floats]:
            y, residual = np.zeros_like(right), right
            for _ in range(6 if self._factors else 150):
                change = inverse(residual)
                y = y + change
                unsettled = abs(change).max(axis=1)
                if (unsettled <= tolerance * abs(y).max(axis=1) + FLOOR / 100).all():
                    break
                residual = right - y + self._terms.times(entries, y) @ INTEGRAL.T
            return y, unsettled

        return solve

    def _state_by_state(self, entries: Floats) -> Callable[[Floats], Floats]:
        """The inverse for the diagonal of A. Each refinement then follows one more transition."""
        diagonal = self._terms.sources == self._terms.targets
        exits = self._terms.times(entries * diagonal[:, None], np.ones((self._size, ORDER)))
        blocks = np.linalg.inv(np.eye(ORDER) - INTEGRAL * exits[:, None, :])
        return lambda right: (blocks @ right[:, :, None])[:, :, 0]

    def _factored(self, entries: Floats) -> Callable[[Floats], Floats]:
        values = np.concatenate([np.tile(DERIVATIVE.ravel(), self._size), -entries.ravel()])
        (rows, columns), count = self._pattern, self._size * ORDER
        if self._size <= _DENSE:
            matrix = np.bincount(columns * count + rows, values, count**2).reshape(count, count).T
            factors, pivots, _ = dgetrf(matrix, overwrite_a=True)
            return lambda right: dgetrs(factors, pivots, _slopes(right))[0].reshape(-1, ORDER)
        solve = splu(sparse.csc_array((values, (rows, columns)))).solve
        return lambda right: solve(_slopes(right)).reshape(-1, ORDER)

    @cached_property
    def _pattern(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows and columns of a panel's matrix: the derivative in each state, then A."""
        places = np.arange(self._size * ORDER).reshape(-1, ORDER)
        rows = [np.repeat(places, ORDER), places[self._terms.targets].ravel()]
        columns = [np.tile(places, ORDER).ravel(), places[self._terms.sources].ravel()]
        return np.concatenate(rows), np.concatenate(columns)


def _slopes(right: Floats) -> Floats:
    """The right side of the equations in their differential form."""
    return (right @ DERIVATIVE.T).ravel()
