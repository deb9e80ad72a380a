"""CPU time and peak memory of work done in a process of its own. POSIX only."""

from __future__ import annotations

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

Input = TypeVar("Input")
Output = TypeVar("Output")

ENOUGH = 0.5
"""Quick work is repeated until it has taken this many seconds, and the mean is reported."""
MOST_RUNS = 20


@dataclass(frozen=True)
class Finished:
    """A process that has ended. `output` is None if it failed or was stopped."""

    output: str | None
    errors: str
    status: int
    seconds: float
    megabytes: float
    was_stopped: bool


def cpu_seconds() -> float:
    """The CPU time of this process and of the children that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(
    prepare: Callable[[], Input], work: Callable[[Input], Output], *, most_runs: int = MOST_RUNS
) -> tuple[float, Output]:
    """The mean CPU time of `work`, each time on a freshly prepared input, and its result."""
    times: list[float] = []
    while not times or (sum(times) < ENOUGH and len(times) < most_runs):
        given = prepare()
        start = cpu_seconds()
        result = work(given)
        times.append(cpu_seconds() - start)
    return sum(times) / len(times), result


def run(command: Sequence[str], most_seconds: int) -> Finished:
    """Run a command from the project's folder, and stop it after so many CPU seconds."""
    if (inherited := resource.getrlimit(resource.RLIMIT_CPU)[1]) != resource.RLIM_INFINITY:
        most_seconds = min(most_seconds, inherited)
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            cwd=Path(__file__).parents[1],
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (most_seconds,) * 2),
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        output.seek(0)
        errors.seek(0)
        seconds = usage.ru_utime + usage.ru_stime
        return Finished(
            output=None if status else output.read(),
            errors=errors.read(),
            status=os.waitstatus_to_exitcode(status),
            seconds=seconds,
            megabytes=usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
            was_stopped=bool(status) and seconds > 0.9 * most_seconds,
        )


def apart(
    function: Callable[..., dict[str, Any]], *arguments: Any, most_seconds: int
) -> dict[str, Any] | None:
    """A function's report, with `megabytes` added, from a new process; None if it was stopped."""
    call = json.dumps([function.__module__, function.__name__, arguments])
    finished = run([sys.executable, "-m", "benchmarks.timing", call], most_seconds)
    if finished.was_stopped:
        return None
    if finished.output is None:
        raise RuntimeError(f"{call} failed:\n{finished.errors}")
    return {"megabytes": finished.megabytes, **json.loads(finished.output.splitlines()[-1])}


def _own_peak() -> dict[str, float]:
    """Where Linux tells it. The peak that `wait4` gives starts at the parent's size."""
    status = Path("/proc/self/status")
    found = status.exists() and re.search(r"VmHWM:\s*(\d+) kB", status.read_text())
    return {"megabytes": int(found[1]) / 2**10} if found else {}


if __name__ == "__main__":
    sys.set_int_max_str_digits(0)
    module, name, values = json.loads(sys.argv[1])
    report = getattr(import_module(module), name)(*values)
    print("\n" + json.dumps({**_own_peak(), **report}))
