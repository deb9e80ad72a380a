"""`symrel examples`: list the bundled models, or copy one out."""

from __future__ import annotations

from pathlib import Path

import click

from symrel.cli.options import limit_option
from symrel.cli.output import emit


@click.command("examples")
@click.argument("name", required=False)
@click.argument(
    "folder", required=False, metavar="[DIR]", type=click.Path(file_okay=False, path_type=Path)
)
@limit_option
def command(name: str | None, folder: Path | None) -> None:
    """List the bundled models, or copy the files of one into DIR (by default, ./NAME)."""
    from symrel.export.examples import catalogue, copy_example

    if name:
        for path in copy_example(name, folder):
            emit(str(path))
        return
    entries = catalogue()
    margin = max(len(entry.name) for entry in entries)
    for entry in entries:
        audit = click.style("  [audit]", dim=True) * entry.has_audit
        emit(f"{click.style(entry.name.ljust(margin), bold=True)}  {entry.title}{audit}")
    emit("\nTry: symrel derive duplex        To copy one out: symrel examples duplex")
