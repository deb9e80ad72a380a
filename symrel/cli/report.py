"""`symrel report`."""

from __future__ import annotations

from pathlib import Path

import click

from symrel.cli.options import limit_option, measure_option, open_model, output_option, set_option


@click.command("report")
@click.argument("subject", metavar="MODEL|AUDIT")
@output_option
@measure_option
@set_option
@click.option(
    "--method",
    metavar="NAME",
    help="chapman-kolmogorov, regenerative-point or supplementary-variable. "
    "By default, the one that suits the model.",
)
@click.option("--fragment", is_flag=True, help="Leave out the preamble and the title.")
@click.option(
    "--columns", type=click.IntRange(1, 2), default=1, help="The columns of a LaTeX page: 1 or 2."
)
@limit_option
def command(
    subject: str,
    output: Path | None,
    measures: tuple[str, ...],
    settings: dict[str, str],
    method: str | None,
    fragment: bool,
    columns: int,
) -> None:
    """Write the worked analysis of a model, or a referee's report on an audit.

    The name of the output chooses the format: .tex, .html or .docx. The audit of a bundled
    paper is NAME/audit.
    """
    if output is None:
        raise click.UsageError("Name the file to write, as in -o report.tex.")
    from symrel.export.report import audit_path, report

    is_audit = audit_path(subject) is not None
    report(
        subject if is_audit else open_model(subject, settings, measures),
        output,
        at=settings if is_audit else None,
        measures=measures,
        method=method,
        fragment=fragment,
        columns=columns,
    )
