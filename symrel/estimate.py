"""A number with its error and its origin."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Estimate:
    """A value within `error` of the truth.

    The bound is proved if `certified`, and is the method's own estimate otherwise.
    """

    value: Any
    """An `mpmath.mpf`, which may be infinite."""
    error: Any
    """A non-negative `mpmath.mpf`."""
    method: str
    certified: bool = False

    def __float__(self) -> float:
        return float(self.value)
