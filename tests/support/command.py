"""Runs the `symrel` command in this process."""

from click.testing import CliRunner

from symrel.cli.main import symrel


def run(*arguments, columns=100):
    """The result, with `.exit_code`, `.stdout` and `.stderr`. A traceback fails the test."""
    runner = CliRunner(env={"COLUMNS": str(columns)})
    return runner.invoke(
        symrel, list(map(str, arguments)), catch_exceptions=False, prog_name="symrel"
    )
