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
from operator import itemgetter

from benchmarks import keystrokes, scenarios, tools, waits
from benchmarks.timing import apart, run
from benchmarks.tools import Report

PEER_SECONDS = 8
SINGULAR_SECONDS = 60
TUNED_SECONDS = 4
ROUNDS = 3
OWN_SECONDS = 60
MEASURES = ("mtsf", "availability")
COMPARED = ("mangla", "crew(50)", "priority(3)", "grid(4)", "ladder(20)")
HARD = ("priority(4)", "grid(6)", "ladder(60)")
FURTHER = ("grid(8)", "ladder(300)", "crew(2000)")

Cells = Sequence[str]
Attempts = dict[str, list[Report | None] | None]
"""Each peer's runs, with None for one that was stopped, or for a peer that was not asked."""


def peers() -> None:
    """symrel beside the other tools. Only Singular is given the harder chains."""
    leads: dict[str, list[float]] = {"Singular": [], "tuned": []}

    def compared() -> Iterator[Cells]:
        for name in (*COMPARED, *HARD):
            for measure in MEASURES:
                ours, runs = _beside_singular(name, measure)
                runs |= _other_runs(name, measure)
                best = {tool: _best(ours, attempts) for tool, attempts in runs.items()}
                if not any(isinstance(x, float) for x in best.values()) and name in COMPARED:
                    sys.exit(f"No peer confirms the {measure} of {name}.")
                for tool, found in leads.items():
                    if isinstance(seconds := best[tool], float):
                        found.append(seconds / ours["seconds"])
                lead = _figure(leads["Singular"][-1]) if isinstance(best["Singular"], float) else ""
                yield [name, measure, *_own_cells(ours), *map(_figure, best.values()), lead]

    tool_names = [*leads, "Maxima", "Storm", "SymPy"]
    _table(["model", "measure", "terms", "symrel", "MB", *tool_names, "lead"], compared())
    for tool, found in leads.items():
        if found:
            mean, lost = statistics.geometric_mean(found), sum(x < 1 for x in found)
            print(f"{tool}: a lead of {mean:.1f} in geometric mean; {lost} of {len(found)} lost.\n")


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
            *((f"{x}, {y} as Python", scenarios.python_code, x, y) for x, y in scenarios.IN_STEPS),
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


def workbench() -> None:
    """From a keystroke to each view of a bundled paper's model."""
    views = ["diagram", "equations", "first measure", "all measures"]

    def cells(name: str) -> Cells:
        report = apart(keystrokes.keystroke, name, most_seconds=OWN_SECONDS)
        return [name, *(_figure(report[x]) if report else "-" for x in views)]

    _table(["model", *views], map(cells, keystrokes.PAPERS))


def waiting() -> None:
    """Ordinary commands, as multiples of the shortest."""
    _table(waits.HEADER, waits.rows())


def _beside_singular(name: str, measure: str) -> tuple[Report, Attempts]:
    """symrel's best run, and Singular's runs. They take turns, as the machine's speed wanders."""
    ours, plain, tuned = [], [], []
    arrangements = [(True, False), *([(False, True), (True, True)] if measure != "mtsf" else [])]
    for turn in range(ROUNDS):
        report = apart(tools.by_symrel, name, measure, most_seconds=OWN_SECONDS)
        ours.append(report or sys.exit(f"symrel did not finish the {measure} of {name}."))
        if shutil.which("Singular") and (not turn or (plain[0] and plain[0]["seconds"] < 1)):
            plain.append(tools.by_singular(name, measure, SINGULAR_SECONDS))
            tuned += [tools.by_singular(name, measure, TUNED_SECONDS, *way) for way in arrangements]
    return min(ours, key=itemgetter("seconds")), {"Singular": plain, "tuned": plain + tuned}


def _other_runs(name: str, measure: str) -> Attempts:
    if name in HARD:
        return {"Maxima": None, "Storm": None, "SymPy": None}
    orders = (False, True) if shutil.which("maxima") else ()
    solvers = ("default", "elimination") if util.find_spec("stormpy") else ()
    return {
        "Maxima": [tools.by_maxima(name, measure, x, PEER_SECONDS) for x in orders],
        "Storm": [
            apart(tools.by_storm, name, measure, x, most_seconds=PEER_SECONDS) for x in solvers
        ],
        "SymPy": [apart(tools.by_sympy, name, measure, most_seconds=PEER_SECONDS)],
    }


def _best(ours: Report, runs: list[Report | None] | None) -> float | str:
    """The least time of the attempts whose answer agrees with symrel's, or why there is none."""
    if runs is None:
        return ""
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
    if shutil.which("Singular"):
        number = run(["Singular", "--dump-versiontuple"], PEER_SECONDS).output or ""
        found.append(f"Singular {number.strip()}")
    return f"Python {platform.python_version()} on {platform.machine()}, {', '.join(found)}.\n"


def main() -> None:
    sections = {
        section.__name__: section for section in (peers, reach, tasks, waiting, inputs, workbench)
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", action="append", choices=sections)
    chosen = parser.parse_args().only or sections
    print(_versions())
    for name in chosen:
        sections[name]()


if __name__ == "__main__":
    main()
