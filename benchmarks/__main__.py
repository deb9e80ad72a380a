"""Print the tables of docs/performance.md: `python -m benchmarks [--only SECTION]`.

The exit status is 1 if symrel's answer differs from that of every peer that gave one.
"""

from __future__ import annotations

import argparse
import platform
import shutil
import statistics
import sys
from collections.abc import Iterable, Iterator, Sequence
from importlib import metadata, util

from benchmarks import scenarios, tools
from benchmarks.timing import apart, run
from benchmarks.tools import Report

PEER_SECONDS = 8
OWN_SECONDS = 60
MEASURES = ("mtsf", "availability")
COMPARED = ("mangla", "crew(50)", "priority(3)", "grid(4)", "ladder(20)")
HARD = ("priority(4)", "grid(6)", "ladder(100)")
FURTHER = ("grid(8)", "ladder(300)", "crew(2000)")

Cells = Sequence[str]


def peers() -> None:
    """symrel beside the other tools, and on harder chains beside the quickest of them."""
    ratios, maxima_times = [], {}

    def compared() -> Iterator[Cells]:
        for name in COMPARED:
            for measure in MEASURES:
                ours = _ours(name, measure)
                best = {tool: _best(ours, runs) for tool, runs in _runs(name, measure).items()}
                if not (times := [x for x in best.values() if isinstance(x, float)]):
                    sys.exit(f"No peer confirms the {measure} of {name}.")
                ratios.append(min(times) / ours["seconds"])
                maxima_times[name, measure] = best["Maxima"]
                cells = [_figure(x) for x in (ours["seconds"], *best.values())]
                yield [name, measure, *cells, f"{ratios[-1]:.1f}"]

    _table(["model", "measure", "symrel", "Maxima", "Storm", "SymPy", "lead"], compared())
    mean = statistics.geometric_mean(ratios)
    print(f"The lead is {mean:.0f} times in geometric mean, and {min(ratios):.1f} at least.\n")

    hard = {name: _ours(name, "mtsf") for name in HARD}
    _table(
        ["MTSF of", "terms", "symrel", "MB", "Maxima"],
        (
            [name, *_own_cells(ours), _figure(_best(ours, _maxima_runs(name, "mtsf")))]
            for name, ours in hard.items()
        ),
    )
    total = sum(report["seconds"] for report in hard.values())
    if isinstance(yardstick := maxima_times["grid(4)", "mtsf"], float):
        print(f"Together {total:.2f} s: {total / yardstick:.1f} times Maxima's MTSF of grid(4).\n")


def reach() -> None:
    """The largest chains."""
    _table(
        ["model", "measure", "terms", "seconds", "MB"],
        (
            [
                name,
                measure,
                *_own_cells(apart(tools.by_symrel, name, measure, most_seconds=OWN_SECONDS)),
            ]
            for name in FURTHER
            for measure in MEASURES
        ),
    )


def tasks() -> None:
    """Other work, and whole commands."""

    def rows() -> Iterator[Cells]:
        for title, function, *arguments in [
            ("twelve different independent units, availability", scenarios.twelve_units),
            ("tandem(21), 484 states, every value set", scenarios.all_values_set, "tandem(21)"),
            ("tandem(59), 3,600 states, every value set", scenarios.all_values_set, "tandem(59)"),
            ("mangla, availability at a million points", scenarios.sweep),
            ("mangla, A(t) as a sum of exponentials", scenarios.exponential_sum),
        ]:
            report = apart(function, *arguments, most_seconds=OWN_SECONDS)
            yield [title, *_time_and_memory(report), report["note"] if report else ""]
        for arguments in (["--help"], ["derive", "mangla"], ["derive", "abhilasha"]):
            command = [sys.executable, "-m", "symrel", *arguments]
            runs = sorted((run(command, OWN_SECONDS) for _ in range(3)), key=lambda x: x.seconds)
            if runs[1].output is None:
                sys.exit(runs[1].errors)
            # A child's peak memory starts at this process's own, which would hide a small one.
            seconds, _ = _time_and_memory(vars(runs[1]))
            yield [f"`symrel {' '.join(arguments)}`", seconds, "", "whole process"]

    _table(["task", "seconds", "MB", "note"], rows())


def inputs() -> None:
    """Large inputs, and ten times as much."""

    def cells(kind: str, size: int) -> Cells:
        report = apart(scenarios.large_input, kind, size, most_seconds=OWN_SECONDS)
        return [f"{size:,}", *_time_and_memory(report)]

    _table(
        ["input", "size", "seconds", "MB", "size", "seconds", "MB"],
        ([k, *cells(k, size), *cells(k, 10 * size)] for k, (_, size) in scenarios.INPUTS.items()),
    )


def _ours(name: str, measure: str) -> Report:
    return apart(tools.by_symrel, name, measure, most_seconds=OWN_SECONDS) or sys.exit(
        f"symrel did not finish the {measure} of {name}."
    )


def _runs(name: str, measure: str) -> dict[str, list[Report | None]]:
    """Each installed peer's attempts; None for one that was stopped."""
    solvers = ("default", "elimination") if util.find_spec("stormpy") else ()
    return {
        "Maxima": _maxima_runs(name, measure),
        "Storm": [
            apart(tools.by_storm, name, measure, x, most_seconds=PEER_SECONDS) for x in solvers
        ],
        "SymPy": [apart(tools.by_sympy, name, measure, most_seconds=PEER_SECONDS)],
    }


def _maxima_runs(name: str, measure: str) -> list[Report | None]:
    orders = (False, True) if shutil.which("maxima") else ()
    return [tools.by_maxima(name, measure, is_reversed, PEER_SECONDS) for is_reversed in orders]


def _best(ours: Report, runs: list[Report | None]) -> float | str:
    """The least time of the attempts whose answer agrees with symrel's, or why there is none."""
    finished = [report for report in runs if report]
    if times := [float(x["seconds"]) for x in finished if x["value"] == ours["value"]]:
        return min(times)
    return "differs" if finished else "-" if runs else "not installed"


def _figure(seconds: float | str) -> str:
    if isinstance(seconds, str):
        return seconds
    return f"{seconds:.0f}" if seconds >= 9.95 else f"{seconds:#.2g}"


def _time_and_memory(report: Report | None) -> Cells:
    if report is None:
        return [f"over {OWN_SECONDS}", ""]
    return [_figure(report["seconds"]), f"{report['megabytes']:.0f}"]


def _own_cells(report: Report | None) -> Cells:
    return [f"{report['terms']:,}" if report else "", *_time_and_memory(report)]


def _table(header: Cells, rows: Iterable[Cells]) -> None:
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def _versions() -> str:
    packages = {"sympy": "sympy", "flint": "python-flint", "stormpy": "stormpy", "numpy": "numpy"}
    found = [
        f"{x} {metadata.version(x)}" for module, x in packages.items() if util.find_spec(module)
    ]
    if shutil.which("maxima"):
        found.append((run(["maxima", "--version"], PEER_SECONDS).output or "Maxima").strip())
    return f"Python {platform.python_version()} on {platform.machine()}, {', '.join(found)}.\n"


def main() -> None:
    sections = {section.__name__: section for section in (peers, reach, tasks, inputs)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", action="append", choices=sections)
    chosen = parser.parse_args().only or sections
    print(_versions())
    for name in chosen:
        sections[name]()


if __name__ == "__main__":
    main()
