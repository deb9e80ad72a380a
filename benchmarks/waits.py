"""Whole commands that users wait for, in starts: multiples of `symrel derive duplex`.

Most of a start is the import of SymPy, so the ratio says little about the machine.
"""

from __future__ import annotations

import shlex
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.families import family
from benchmarks.timing import Finished, run

HEADER = ("command", "starts", "seconds", "MB")
_MOST_SECONDS = 120

_MACHINES = """
[subsystems.machine]
units = 20
failure = "0.02"
repair = "g"

[laws]
g = "deterministic(1)"
"""
_SPARES = """
[subsystems.unit]
units = 31
active = 1
failure = "lambda"
repair = "g"

[laws]
g = "general"
"""
_ROUNDS = """ctmc
// A repairer walks round four machines, and mends each one that is broken.
formula found = (place=0 & x0) | (place=1 & x1) | (place=2 & x2) | (place=3 & x3);
module round
  place : [0..3]; busy : bool; x0 : bool; x1 : bool; x2 : bool; x3 : bool;
  [] !x0 -> 0.25 : (x0'=true);
  [] !x1 -> 0.25 : (x1'=true);
  [] !x2 -> 0.25 : (x2'=true);
  [] !x3 -> 0.25 : (x3'=true);
  [] !busy -> 200 : (busy'=found) & (place'=found ? place : mod(place+1, 4));
  [] busy -> 1 : (busy'=false) & (place'=mod(place+1, 4))
    & (x0'=x0 & place!=0) & (x1'=x1 & place!=1) & (x2'=x2 & place!=2) & (x3'=x3 & place!=3);
endmodule
label "down" = x0;
"""
_QUEUES = """ctmc
const int c;
module queues
  a : [0..c]; b : [0..c];
  [] a<c -> 1 : (a'=a+1);
  [] a>0 & b<c -> 1.1 : (a'=a-1) & (b'=b+1);
  [] b>0 -> 1.2 : (b'=b-1);
endmodule
label "down" = a=c;
"""

_FAMILIES = {"priority": (4, 5), "grid": (8, 10), "independent": (4, 8), "ladder": (10,)}
_COMMANDS = (
    "derive rounds.prism -m availability(16)",
    "derive machines.toml -m P[none_failed]",
    "derive machines.toml -m P[none_failed] --format json",
    "derive machines.toml -m P[none_failed] --format python",
    "derive cold-standby/general --set g=hazard(3*x^2/(1+x^3))",
    *(
        f"derive {model} --format {format_}"
        for model in ("priority4.toml -m mtsf", "grid8.toml -m availability")
        for format_ in ("text", "json", "latex", "python")
    ),
    "derive priority4.toml -m diff(mtsf,l0)",
    "derive priority4.toml -m diff(mtsf,l0) --format json",
    "derive priority4.toml -m mtsf --form expanded --format latex",
    "derive grid8.toml -m availability --form expanded",
    "derive grid10.toml --format json",
    "derive ladder10.toml --states long-run",
    "derive priority5.toml --states long-run",
    "derive independent8.toml -m mtsf",
    "derive catastrophic/general --form factored --format json",
    "derive catastrophic -m availability(t) --format json",
    "derive catastrophic --states t",
    "derive mangla --states t",
    "derive mangla --states t --format python",
    "derive spares.toml -m availability(s) --format json",
    "derive spares.toml -m availability(s) --format python",
    "derive queues.prism --set c=99 -m availability",
    "derive queues.prism --set c=179",
    "verify catastrophic",
    "verify catastrophic --format json",
    "verify abhilasha",
    "verify mangla",
    "report abhilasha -o report.html",
    "report priority4.toml -o report.html",
    "report general.toml -o report.tex",
    "compare priority4.toml independent4.toml -m mtsf",
    "compare mangla catastrophic abhilasha -m mtsf",
    "compare mangla catastrophic abhilasha -m availability",
    "table sizes.toml --vary n=2:25:1",
    "table rejuvenation -m availability(10) -m reliability(10) --vary T=12:25 --vary alpha=.01:.02",
    "table age-replacement -m best_age --vary c_f=2:20:2 --vary k=1.5,2,3",
    "plot mangla/weibull -m availability(t) --vary t=0:100 -o plot.png",
    "plot rejuvenation -m availability(t) --vary t=0:50 --vary T=12:25 --surface -o plot.png",
    "simulate abhilasha",
)


def rows() -> Iterator[list[str]]:
    """A row for each command. The machine's speed wanders, so a start is run before and after."""
    files = {
        "machines.toml": _MACHINES,
        "sizes.toml": _MACHINES.replace("20", '"n"'),
        "spares.toml": _SPARES,
        "general.toml": _SPARES.replace("31\nactive = 1", "12"),
        "rounds.prism": _ROUNDS,
        "queues.prism": _QUEUES,
        **{
            f"{kind}{size}.toml": family(f"{kind}({size})").model_file()
            for kind, sizes in _FAMILIES.items()
            for size in sizes
        },
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        after = _run("derive duplex", folder)
        yield ["`derive duplex`", "1", f"{after.seconds:.2f}", f"{after.megabytes:.0f}"]
        for command in _COMMANDS:
            before, finished, after = after, _run(command, folder), _run("derive duplex", folder)
            start = (before.seconds + after.seconds) / 2
            seconds, over = finished.seconds, "over " if finished.was_stopped else ""
            cells = f"{over}{seconds / start:.1f}", f"{seconds:.1f}", f"{finished.megabytes:.0f}"
            yield [f"`{command}`", *cells]


def _run(command: str, folder: str) -> Finished:
    """Run a command whose files are in a folder. `verify` exits with 1 if a claim is wrong."""
    words = [str(Path(folder, x)) if _is_file(x) else x for x in shlex.split(command)]
    finished = run([sys.executable, "-m", "symrel", *words], _MOST_SECONDS)
    if not finished.was_stopped and finished.status not in (0, int(words[0] == "verify")):
        sys.exit(f"symrel {command} failed:\n{finished.errors}")
    return finished


def _is_file(word: str) -> bool:
    return word.endswith((".toml", ".prism", ".html", ".tex", ".png"))
