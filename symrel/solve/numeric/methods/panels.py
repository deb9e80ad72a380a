"""Functions of time as polynomials on panels, with their integrals and Laplace transforms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx, fmpq_poly
from numpy.polynomial import legendre
from numpy.typing import NDArray

from symrel.model.real_functions import Floats

Complexes: TypeAlias = NDArray[np.complex128]

ORDER = 20
"""The number of Legendre polynomials on a panel."""


def _basis(shares: Floats) -> Floats:
    """The Legendre polynomials on [0, 1], in one row for each point."""
    return np.asarray(legendre.legvander(2 * shares - 1, ORDER - 1), dtype=float)


def _floats(matrix: arb_mat) -> Floats:
    return np.array([float(x) for x in matrix.entries()]).reshape(matrix.nrows(), -1)


def _gauss_rule(count: int) -> arb_mat:
    """The nodes of Gauss's quadrature on [0, 1] in one row, and the weights in another."""
    roots = [arb.legendre_p_root(count, k, weight=True) for k in reversed(range(count))]
    return arb_mat([[(x + 1) / 2 for x, _ in roots], [weight / 2 for _, weight in roots]])


def _collocation() -> list[arb_mat]:
    """What turns the values at the nodes into coefficients, end value, derivative and integral.

    The derivative has a term for the jump at the start, which makes it invertible.
    """
    nodes, weights = _gauss_rule(ORDER).tolist()
    polynomials = [arb_poly(fmpq_poly.legendre_p(k))(arb_poly([-1, 2])) for k in range(ORDER)]
    slopes = [p.derivative() for p in polynomials]

    def at(points: Sequence[arb], functions: Sequence[arb_poly]) -> arb_mat:
        return arb_mat([[function(x) for function in functions] for x in points])

    to_series = at(nodes, polynomials).inv()
    at_start, at_end = (at([arb(end)], polynomials) * to_series for end in (0, 1))
    jump = arb_mat([[x / weight] for x, weight in zip(at_start.entries(), weights, strict=True)])
    derivative = at(nodes, slopes) * to_series + jump * at_start
    return [to_series, at_end, derivative, derivative.inv()]


# The error bounds allow one rounding for each of these numbers. Worked out in floats they would be
# off by up to 1e-12, and differently with each version of NumPy.
with ctx.workprec(200):
    NODES, WEIGHTS = _floats(_gauss_rule(ORDER))
    TO_SERIES, (AT_END,), DERIVATIVE, INTEGRAL = map(_floats, _collocation())
    _FINE_NODES, _FINE_WEIGHTS = _floats(_gauss_rule(48))

_FINE_BASIS = _basis(_FINE_NODES)
_FINE_UP_TO = 60
"""The fine rule is exact for a polynomial times exp(-z x) while |z| is below this."""

_FACTORIALS = np.cumprod([1.0, *range(1, ORDER)])
_END_DERIVATIVES = [
    np.array([legendre.legval(end, legendre.legder(np.eye(ORDER), j, 2)) for j in range(ORDER)])
    for end in (-1, 1)
]


class Panel(NamedTuple):
    """Some functions between two times. A panel of no width holds point masses instead."""

    start: float
    end: float
    series: Floats
    """One column of Legendre coefficients for each function. The first row is the mean."""
    errors: Floats

    @property
    def weight(self) -> float:
        """The integral of 1."""
        return (self.end - self.start) or 1.0


class FrequencyGrid(NamedTuple):
    """The points s = real + i k spacing, for `size` values of k from `first`."""

    real: float
    spacing: float = 0.0
    first: int = 0
    size: int = 1

    @property
    def points(self) -> Complexes:
        return self.real + 1j * self.spacing * (self.first + np.arange(self.size))

    def decay(self, times: Floats) -> Complexes:
        """exp(-s x) for each point and time, from far fewer exponentials than entries."""
        side = int(np.sqrt(self.size)) + 1
        coarse = np.exp(-np.outer(self.points[::side], times))
        fine = np.exp(-1j * self.spacing * np.outer(np.arange(side), times))
        return np.asarray(coarse[:, None] * fine).reshape(-1, len(times))[: self.size]


@dataclass(frozen=True)
class Curves:
    """Several functions that are 0 after the last of their panels."""

    panels: Sequence[Panel]

    def mixed(self, weights: Floats) -> Curves:
        """The linear combinations in the columns of `weights`."""
        sizes = abs(weights)
        return Curves([Panel(a, b, c @ weights, e @ sizes) for a, b, c, e in self.panels])

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """The values and their errors, in one row for each time."""
        panels = [panel for panel in self.panels if panel.end > panel.start]
        places = np.searchsorted([panel.end for panel in panels[:-1]], times)
        values, errors = np.zeros((2, len(times), len(panels[0].errors)))
        for place in np.unique(places):
            start, end, series, errors[places == place] = panels[place]
            values[places == place] = (
                _basis((times[places == place] - start) / (end - start)) @ series
            )
        return values, errors

    def jumps(self, time: float) -> tuple[Floats, Floats]:
        """The jumps of the functions at a positive time where a panel ends, and their masses."""
        jumps, masses = np.zeros((2, len(self.panels[0].errors)))
        for start, end, series, _ in self.panels:
            if start == end == time:
                masses += series[0]
            elif time in (start, end):
                jumps += _END_DERIVATIVES[0][0] @ series if time == start else -series.sum(axis=0)
        return jumps, masses

    def up_to(self, times: Floats) -> tuple[Floats, Floats]:
        """The integrals from 0 and their errors, in one row for each time."""
        values, errors = np.zeros((2, len(times), len(self.panels[0].errors)))
        for panel in self.panels:
            start, end, series, error = panel
            values[times >= end] += panel.weight * series[0]
            errors[times >= end] += panel.weight * error
            if (inside := (start < times) & (times < end)).any():
                shares = (times[inside] - start) / panel.weight
                primitive = legendre.legint(series, lbnd=-1, scl=panel.weight / 2)
                values[inside] += legendre.legval(2 * shares - 1, primitive).T
                errors[inside] += panel.weight * error
        return values, errors

    def moment(self, power: int) -> tuple[Floats, Floats]:
        """The integrals of x**power times each function, and their errors."""
        values, errors = np.zeros((2, len(self.panels[0].errors)))
        for panel in self.panels:
            start, end, series, error = panel
            weights = panel.weight * _FINE_WEIGHTS * (start + (end - start) * _FINE_NODES) ** power
            values += weights @ _FINE_BASIS @ series
            errors += weights.sum() * error
        return values, errors

    def discounted(self, s: float) -> tuple[Floats, Floats]:
        """The Laplace transforms at a real s >= 0, and their errors."""
        if s == 0:
            return self.moment(0)
        errors = sum(
            error * np.exp(-s * start) * (min(end - start, 1 / s) or 1)
            for start, end, _, error in self.panels
        )
        return self.transform(FrequencyGrid(s))[0].real, np.asarray(errors)

    def transform(self, grid: FrequencyGrid) -> Complexes:
        """The Laplace transforms, in one row for each point of a grid."""
        s = grid.points
        top = abs(s[-1])
        found = np.zeros((grid.size, len(self.panels[0].errors)), dtype=complex)
        taylor = np.zeros((ORDER, found.shape[1]))
        for panel in self.panels:
            start, end, series, _ = panel
            if grid.real * start > 745:
                break
            width = end - start
            nodes = start + width * _FINE_NODES
            samples = panel.weight * _FINE_WEIGHTS[:, None] * (_FINE_BASIS @ series)
            if top * end < 1:  # the many small panels beside a singularity share one series
                taylor += np.vander(-top * nodes, ORDER, increasing=True).T @ samples
                continue
            if slow := int(np.searchsorted(abs(s) * width, _FINE_UP_TO)):
                found[:slow] += grid._replace(size=slow).decay(nodes) @ samples
            if slow < grid.size:
                # By parts: the sum over j of the j-th derivative at each end, over s**(j + 1).
                scales = width * (top * width) ** -np.arange(1.0, ORDER + 1)
                left, right = (scales[:, None] * (d @ series) for d in _END_DERIVATIVES)
                decay = grid.decay(np.array([start, end]))[slow:]
                reciprocals = _reciprocal_powers(grid)[slow:]
                found[slow:] += decay[:, :1] * (reciprocals @ left)
                found[slow:] -= decay[:, 1:] * (reciprocals @ right)
        if taylor.any():
            found += np.vander(s / top, ORDER, True) @ (taylor / _FACTORIALS[:, None])
        return found


@lru_cache(maxsize=1)  # every period is transformed on one grid in turn
def _reciprocal_powers(grid: FrequencyGrid) -> Complexes:
    """The powers from 1 of |last point| / s, in one row for each point s."""
    s = grid.points
    powers = np.tile(abs(s[-1]) / s, (ORDER, 1))
    for k in range(1, ORDER):
        powers[k] *= powers[k - 1]
    return powers.T
