"""Integrals of lifetime distributions, whatever their scale."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import flint

from symrel.errors import UnsupportedError

_GUARD_BITS = 24
_FARTHEST = 2.0**14
_MOST_PANELS = 400


def integrate(f: Callable[[Any], Any], lower: Any, upper: Any, kinks: Sequence[Any] = ()) -> Any:
    """The integral of a real f as a ball whose radius is an estimate, not a proof.

    `upper` is None for infinity. Each smooth piece is mapped to the whole line, by
    x = a + e^u or x = a + (b - a)/(1 + e^-u). That makes a singularity at an end an
    exponential tail, and a change of the time unit a shift.
    """
    if upper is not None and upper < lower:
        return -integrate(f, upper, lower, kinks)
    inside = [x for x in kinks if x > lower and (upper is None or x < upper)]
    ends = [lower, *sorted(inside, key=lambda x: x.mid()), upper]
    return sum((_piece(f, a, b) for a, b in pairwise(ends)), flint.arb(0))


def _piece(f: Callable[[Any], Any], a: Any, b: Any) -> Any:
    if b is not None and (b - a).contains(0):
        return flint.arb(0)

    def on_the_line(u: Any) -> Any:
        grown = flint.arb(u).exp()
        if b is None:
            x, slope = a + grown, grown
        else:
            slope = (b - a) * grown / (1 + grown) ** 2
            x = a + (b - a) * grown / (1 + grown) if u < 0 else b - (b - a) / (1 + grown)
        if x.overlaps(a) or (b is not None and x.overlaps(b)):
            return flint.arb(0)
        return f(x) * slope

    return _over_the_line(on_the_line)


def _over_the_line(g: Callable[[Any], Any]) -> Any:
    """Adaptive Gauss-Legendre panels that widen away from the highest point of |g|."""
    peak, width = _peak(g)
    tolerance = flint.arb(2) ** (_GUARD_BITS - flint.ctx.prec)
    negligible = abs(g(peak)).upper() * width * tolerance / 256
    edges = [peak]
    for direction in (-1, 1):
        distance, quiet = width, 0
        while quiet < 2:
            if distance > _FARTHEST:
                raise UnsupportedError("An integral in this result does not converge.")
            edges.append(peak + direction * distance)
            quiet = 0 if abs(g(edges[-1])).lower() * distance > negligible else quiet + 1
            distance *= 2
    panels = [_Panel(g, a, b, _gauss(g, a, b)) for a, b in pairwise(sorted(map(flint.arb, edges)))]
    heapq.heapify(panels)
    scale = sum(abs(panel.left.mid()) + abs(panel.right.mid()) for panel in panels)
    while len(panels) < _MOST_PANELS and panels[0].error > scale * tolerance:
        worst = heapq.heappop(panels)
        heapq.heappush(panels, _Panel(g, worst.a, worst.middle, worst.left))
        heapq.heappush(panels, _Panel(g, worst.middle, worst.b, worst.right))
    total = sum(panel.left + panel.right for panel in panels)
    return total + flint.arb(0, 1) * (sum(panel.error for panel in panels) + 4 * negligible)


def _peak(g: Callable[[Any], Any]) -> tuple[float, float]:
    """Where |g| is highest, and how far from there it stays within a factor e of that.

    Balls do not underflow, so even a coarse grid sees the flank of a narrow peak.
    """

    def height(u: float) -> float:
        value = abs(g(u))
        return float(value.upper().log()) if value.is_finite() and value != 0 else -math.inf

    step = 4.0
    top, peak = max((height(u), -abs(u), u) for u in map(float, range(-96, 97, 4)))[::2]
    while step > 2.0**-40:
        step /= 2
        sides = [(height(u), u) for u in (peak - step, peak + step)]
        if step <= 1 and min(sides)[0] >= top - 1:
            break
        if max(sides)[0] > top:
            top, peak = max(sides)
    return peak, step


class _Panel:
    """An interval, integrated whole and in halves. The worst comes first in a heap."""

    def __init__(self, g: Callable[[Any], Any], a: Any, b: Any, whole: Any) -> None:
        self.a, self.b, self.middle = a, b, ((a + b) / 2).mid()
        self.left, self.right = _gauss(g, a, self.middle), _gauss(g, self.middle, b)
        self.error = abs((self.left + self.right - whole).mid())

    def __lt__(self, other: _Panel) -> bool:
        return bool(self.error > other.error)


def _gauss(g: Callable[[Any], Any], a: Any, b: Any) -> Any:
    middle, half = (a + b) / 2, (b - a) / 2
    return half * sum(weight * g(middle + half * node) for node, weight in _nodes(flint.ctx.prec))


@cache
def _nodes(precision: int) -> list[tuple[Any, Any]]:
    count = precision // 8 + 2
    return [flint.arb.legendre_p_root(count, k, weight=True) for k in range(count)]
