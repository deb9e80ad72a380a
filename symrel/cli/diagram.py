"""`symrel diagram`."""

from __future__ import annotations

from pathlib import Path

import click

from symrel.cli.options import limit_option, model_argument, open_model, output_option, set_option


@click.command("diagram")
@model_argument
@output_option
@set_option
@limit_option
def command(model: str, output: Path | None, settings: dict[str, str]) -> None:
    """Draw the state transition diagram.

    The name of the output chooses the format: .svg, .png, .pdf, .tex (TikZ) or .dot.
    """
    if output is None:
        raise click.UsageError("Name the file to write, as in -o diagram.svg.")
    from symrel.export.diagram import diagram

    diagram(open_model(model, settings), output)
