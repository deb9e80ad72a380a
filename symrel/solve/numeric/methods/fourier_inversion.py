"""A function of time from its Laplace transform, by a filtered Fourier series.

Along the line Re s = c, the transform gives the Fourier series of exp(-c t) f(t). With a smooth
filter the series converges faster than any power of the number of terms wherever f is smooth.
Close to a kink or a jump it does not, so there f is extrapolated from its own side of the kink.
"""

from __future__ import annotations

import bisect
import heapq
import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfc

from symrel import runtime
from symrel.model.real_functions import Floats
from symrel.solve.numeric.methods.error_bounds import ROUNDING
from symrel.solve.numeric.methods.panels import Complexes, FrequencyGrid

SPAN = 4
"""The period of the series, over the latest time. The earliest must be half of the latest."""
_DAMPING = 36
"""c times the period: exp(-36) of the later values of f leaks into the earlier ones."""
_AIM = 1e-10
_CLEARANCE = 150
"""The highest frequency times the distance beyond which the filter does not see a kink."""
_MOST_KINKS = 20_000

_SIDE_NODES = 4 - 3 * np.cos(np.pi * np.arange(9) / 8)
"""Where f is sampled for an extrapolation, in clearances from the kink."""
_SIDE_FIT = np.linalg.inv(chebyshev.chebvander((_SIDE_NODES - 4) / 3, len(_SIDE_NODES) - 1))


class Roughness(NamedTuple):
    """Where and how a function fails to be smooth."""

    breaks: Collection[Fraction]
    """Its kinks lie at the sums of these."""
    shortest: float
    """Just after a kink it may change within so short a time,"""
    onset: float
    """or go like the time since the kink to this power."""
    jump: Callable[[Fraction], float] | None
    """Its jump at a kink, if that is known."""


def invert(
    transform: Callable[[FrequencyGrid], Complexes],
    times: Sequence[Fraction],
    size: float,
    roughness: Roughness,
    terms: range,
) -> tuple[Floats, Floats]:
    """f at ascending times, continuous from the right, and the errors.

    `size` is about the magnitude of f. The number of terms doubles from the start of the range
    `terms` until it is enough, or reaches the end.
    """
    instants = np.array(times, dtype=float)
    series = _Series(transform, SPAN * instants[-1])
    kinks = _Kinks(series, roughness, 2 * times[-1])
    values, errors = np.zeros(len(times)), np.full(len(times), math.inf)
    sided = np.full(len(times), math.inf)
    count = terms.start
    while len(pending := np.flatnonzero(errors > _AIM * size)) and count <= terms.stop:
        runtime.checkpoint("Inverting a Laplace transform", count, terms.stop)
        series.extend(count)
        trials = np.column_stack(series.at(instants[pending]))
        for i, (value, unresolved, noise) in zip(pending.tolist(), trials, strict=True):
            hidden = max(0, unresolved - noise) * kinks.concealment(times[i])
            error = unresolved + noise + hidden
            if error > _AIM * size and (fit := kinks.from_one_side(times[i])):
                # Only agreement at two resolutions shows that f is smooth up to the kink.
                doubt, sided[i] = fit[1] + 4 * abs(fit[0] - sided[i]), fit[0]
                if doubt < error:
                    value, error = fit[0], doubt
            # A coarser result stands only while the finer ones bear it out.
            if error < errors[i] or abs(value - values[i]) > error + errors[i]:
                values[i], errors[i] = value, error
        count *= 2
    return values, errors


class _Series:
    def __init__(self, transform: Callable[[FrequencyGrid], Complexes], period: float) -> None:
        self._transform = transform
        self._grid = FrequencyGrid(_DAMPING / period, 2 * math.pi / period, size=0)
        self._period = period
        self._terms: Complexes = np.zeros(0, dtype=complex)

    def extend(self, count: int) -> None:
        for first in range(len(self._terms), count, 4096):
            grid = self._grid._replace(first=first, size=min(4096, count - first))
            self._terms = np.concatenate([self._terms, self._transform(grid)])
        shares = np.arange(count) / count
        full, half = (erfc(12 * (stretch * shares - 0.5)) / 2 for stretch in (1, 2))
        full[0] = half[0] = 0.5
        # The modulus of the top octave's sum does not vanish by accident, as a real sum may.
        self._filtered = np.column_stack([full, full - half]) * self._terms[:, None]
        self._noise = 16 * ROUNDING * abs(self._filtered[:, 0]).sum()

    @property
    def clearance(self) -> float:
        return 2 * _CLEARANCE / (self._grid.spacing * len(self._terms))

    def at(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """The values, what the series has yet to resolve, and the rounding errors."""
        grid = self._grid._replace(size=len(self._terms))
        chunks = np.array_split(times, 1 + len(times) * grid.size // 1_000_000)
        sums = np.vstack([grid.decay(-chunk).T @ self._filtered for chunk in chunks if len(chunk)])
        scale = 2 / self._period
        noise = scale * self._noise * np.exp(grid.real * times)
        return scale * sums[:, 0].real, 4 * scale * abs(sums[:, 1]), noise


class _Kinks:
    """What the kinks mean for a series, at its present number of terms."""

    def __init__(self, series: _Series, roughness: Roughness, last: Fraction) -> None:
        self._series = series
        self._roughness = roughness
        self._kinks = _sums(roughness.breaks, last)

    def concealment(self, time: Fraction) -> float:
        """By what factor a brief change just after a kink may exceed its trace in the series."""
        breaks, shortest, onset, _ = self._roughness
        step, place = self._series.clearance, bisect.bisect_right(self._kinks, time)
        if not breaks or (place < len(self._kinks) and time - self._kinks[place - 1] > step):
            return 0.0
        return step / _CLEARANCE / shortest * 4 + onset**-2 - 1

    def from_one_side(self, time: Fraction) -> tuple[float, float] | None:
        """f and its error, by a polynomial through points on one side of the nearest kink."""
        _, shortest, onset, jump = self._roughness
        step, place = self._series.clearance, bisect.bisect_right(self._kinks, time)
        if not 0 < place < len(self._kinks):
            return None
        # Only the side before a kink is sure to be smooth, so the kink itself is taken from there.
        crosses = jump is not None and self._kinks[place - 1] == time
        low, high = self._kinks[place - 1 - crosses : place + 1 - crosses]
        kink, side = (low, 1) if time - low < high - time else (high, -1)
        distance = float(abs(time - kink)) / step
        if high - low < 8 * step or distance > 2:
            return None
        if side > 0 and distance < 1 and (onset < 1 or shortest < step / 10):
            return None
        values, unresolved, noise = self._series.at(float(kink) + side * step * _SIDE_NODES)
        at_time = chebyshev.chebvander((distance - 4) / 3, len(values) - 1)[0]
        terms = at_time * (_SIDE_FIT @ values)
        error = abs(terms[-1]) + abs(at_time @ _SIDE_FIT) @ (unresolved + noise)
        return terms.sum() + (jump(time) if jump and crosses else 0), error


def _sums(breaks: Collection[Fraction], last: Fraction) -> list[Fraction]:
    """The sums of the breaks, in order and from 0, as far as `last` or as there is room for."""
    scale = math.lcm(*(x.denominator for x in breaks))  # whole numbers add far sooner
    steps, end = [int(x * scale) for x in breaks], math.floor(last * scale)
    found, following = [0], sorted((step, step, 0) for step in steps)
    while following and found[-1] <= end and len(found) < _MOST_KINKS:
        total, step, place = following[0]
        if total > found[-1]:
            found.append(total)
        heapq.heapreplace(following, (found[place + 1] + step, step, place + 1))
    return [Fraction(total, scale) for total in found]
