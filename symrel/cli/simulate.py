"""`symrel simulate`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import click

from symrel.cli import options
from symrel.cli.output import complain, emit, emit_json, warn
from symrel.errors import SymrelError

if TYPE_CHECKING:
    from symrel.analysis.simulation import Simulation


@click.command("simulate", short_help="Estimate measures by simulation.")
@options.model_argument
@options.measure_option
@options.set_option
@click.option("--seed", type=click.IntRange(min=0), default=0, help="The same seed, the same run.")
@click.option(
    "--events",
    type=float,
    default=2e6,
    metavar="N",
    help="About how many events to simulate for each measure (default 2e6).",
)
@click.option("--confidence", type=float, default=0.95, help="Of the intervals (default 0.95).")
@click.option(
    "--format", "format_", type=click.Choice(["text", "json"]), default="text", help="Output."
)
@options.limit_option
def command(
    model: str,
    measures: tuple[str, ...],
    settings: dict[str, str],
    seed: int,
    events: int,
    confidence: float,
    format_: str,
) -> None:
    """Estimate measures of MODEL from random histories, with confidence intervals.

    Every parameter and law needs a value, from --set or the file's [values].
    With no -m: availability, MTSF and the model's own measures.
    """
    from symrel.analysis.derive import default_measures
    from symrel.analysis.simulation import simulate

    loaded = options.open_model(model, settings, measures)
    runs, refused = [], False
    for measure in measures or default_measures(loaded):
        try:
            run = simulate(loaded, measure, seed=seed, events=events, confidence=confidence)
        except SymrelError as error:
            refused = True
            complain(f"{measure:.60}: {error}")
            continue
        runs.append(run)
        if format_ == "text":
            emit(f"{click.style(' '.join(measure.split()), bold=True)}: {run}")
            emit(f"  from {run.histories:,} histories and {run.events:,} events, with seed {seed}")
        for warning in run.warnings:
            warn(f"{measure:.60}: {warning}")
    if runs and format_ == "json":
        emit_json({"measures": {run.measure: _record(run) for run in runs}})
    if refused:
        raise SystemExit(2)


def _record(run: Simulation) -> dict[str, Any]:
    low, high = run.interval
    return {
        "estimate": run.estimate if math.isfinite(run.estimate) else None,
        "interval": [low, high] if math.isfinite(high - low) else None,
        "confidence": run.confidence,
        "seed": run.seed,
        "histories": run.histories,
        "events": run.events,
        "warnings": list(run.warnings),
    }
