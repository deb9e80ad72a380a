"""A function of time from its Laplace transform, by a filtered Fourier series.

Along the line Re s = c, the transform gives the Fourier series of exp(-c t) f(t). With a smooth
filter the series converges faster than any power of the number of terms wherever f is smooth.
Close to a kink or a jump it does not, so there f is extrapolated from its own side of the kink.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfc

from symrel.numeric.balls import ROUNDING
from symrel.numeric.curves import Complexes, Grid
from symrel.numeric.deadline import Deadline
from symrel.numeric.functions import Floats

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


def invert(
    transform: Callable[[Grid], Complexes],
    times: Sequence[Fraction],
    size: float,
    breaks: Collection[Fraction],
    terms: range,
) -> tuple[Floats, Floats]:
    """f at ascending times, continuous from the right, and the errors.

    f is smooth except at sums of the `breaks`, and `size` is about its magnitude. The number of
    terms doubles from the start of the range `terms` until it is enough, or reaches the end.
    """
    instants = np.array(times, dtype=float)
    series = _Series(transform, SPAN * instants[-1])
    kinks = _sums(breaks, 2 * times[-1])
    values, errors = np.zeros(len(times)), np.full(len(times), math.inf)
    sided = np.full(len(times), math.inf)
    deadline = Deadline("Inverting a Laplace transform")
    count = terms.start
    while len(pending := np.flatnonzero(errors > _AIM * size)) and count <= terms.stop:
        deadline.check(count, terms.stop)
        series.extend(count)
        trials = np.column_stack(series.at(instants[pending]))
        for i, (value, error) in zip(pending.tolist(), trials, strict=True):
            if error > _AIM * size and (fit := _from_one_side(series, times[i], kinks)):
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
    def __init__(self, transform: Callable[[Grid], Complexes], period: float) -> None:
        self._transform = transform
        self._grid = Grid(_DAMPING / period, 2 * math.pi / period, size=0)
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

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        grid = self._grid._replace(size=len(self._terms))
        chunks = np.array_split(times, 1 + len(times) * grid.size // 1_000_000)
        sums = np.vstack([grid.decay(-chunk).T @ self._filtered for chunk in chunks if len(chunk)])
        errors = 4 * abs(sums[:, 1]) + self._noise * np.exp(grid.real * times)
        return 2 / self._period * sums[:, 0].real, 2 / self._period * errors


def _sums(breaks: Collection[Fraction], last: Fraction) -> list[Fraction]:
    """The sums of the breaks, in order and from 0, as far as `last` or as there is room for."""
    found, following = [Fraction(0)], dict.fromkeys(breaks, 0)
    while breaks and found[-1] <= last and len(found) < _MOST_KINKS:
        found.append(min(found[i] + step for step, i in following.items()))
        for step, i in following.items():
            following[step] += found[i] + step == found[-1]
    return found


def _from_one_side(
    series: _Series, time: Fraction, kinks: Sequence[Fraction]
) -> tuple[float, float] | None:
    """f and its error, by a polynomial through points between the same two kinks as `time`."""
    place = bisect.bisect_right(kinks, time)
    if place == len(kinks):
        return None
    low, high = kinks[place - 1 : place + 1]
    step = series.clearance
    kink, side = (low, 1) if time - low < high - time else (high, -1)
    distance = float(abs(time - kink)) / step
    if high - low < 8 * step or distance > 2:
        return None
    values, errors = series.at(float(kink) + side * step * _SIDE_NODES)
    fitting = np.linalg.inv(chebyshev.chebvander((_SIDE_NODES - 4) / 3, 8))
    at_time = chebyshev.chebvander((distance - 4) / 3, 8)[0]
    terms = at_time * (fitting @ values)
    return terms.sum(), abs(terms[-1]) + abs(at_time @ fitting) @ errors
