"""The time limit of a long numeric computation."""

from __future__ import annotations

import time

from symrel import limits, progress


class Deadline:
    """Reports the progress of one activity, and stops it at the limit `seconds`."""

    def __init__(self, activity: str) -> None:
        self._activity = activity
        self._start = time.monotonic()

    def check(self, done: int, total: int) -> None:
        progress.report(self._activity, done, total)
        limits.require("seconds", time.monotonic() - self._start, self._activity)
