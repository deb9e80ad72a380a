import math
from fractions import Fraction

import numpy as np
import pytest

import symrel
from symrel.export.table import spreadsheet_text
from symrel.readers.printed_tables import read_table
from tests.support.command import run


def values(rows):
    return [[symrel.derive("duplex", cell).expr for cell in row] for row in rows]


def mtsf(lam, mu):
    return (3 * lam + mu) / (2 * lam**2)


def test_two_names_make_a_grid():
    table = symrel.table("duplex", "mtsf", vary={"λ": "0.1:0.3:0.1", "mu": "0.7, 1/3"}, digits=4)
    assert table.header == ("lambda", "mu=0.7", "mu=1/3")
    assert [row[0] for row in table.rows] == ["0.1", "0.2", "0.3"]
    assert table.rows[2][1:] == ("8.889", "6.852")


def test_two_names_and_several_measures_make_a_row_for_each_point():
    vary = {"lambda": [1, 2], "mu": np.arange(0.1, 0.35, 0.1)}
    table = symrel.table("duplex", ["mtsf", "C*mdt"], vary=vary, at={"C": 3}, digits=3)
    assert table.header == ("lambda", "mu", "mtsf", "C*mdt")
    assert table.rows[2] == ("1", "0.3", "1.65", "10.0")


def test_many_digits_are_all_right():
    table = symrel.table("duplex", "mtsf", vary={"lambda": "0.7"}, at={"mu": 1}, digits=40)
    assert abs(Fraction(table.rows[0][1]) - mtsf(Fraction(7, 10), 1)) < Fraction(1, 2 * 10**39)


def test_a_factor_as_the_step_and_tiny_values():
    table = symrel.table("duplex", "unavailability", vary={"lambda": "1e-15:1e-5:x1e5"}, digits=2)
    assert table.rows == (("1e-15", "2.0e-28"), ("1e-10", "2.0e-18"), ("1e-5", "2.0e-8"))


def test_a_rate_of_zero_is_derived_anew():
    table = symrel.table("duplex", ["mtsf", "availability"], vary={"lambda": [0]})
    assert table.rows == (("0", "oo", "1.00000"),)


def test_a_large_table_is_right_too():
    table = symrel.table("duplex", "mtsf", vary={"lambda": "0.01:1:0.01", "mu": "1:60:1"})
    expected = mtsf(np.arange(1, 101)[:, None] / 100, np.arange(1, 61))
    assert np.array(table.rows, dtype=float)[:, 1:] == pytest.approx(expected, rel=5.1e-6)


def test_a_law_can_be_varied():
    model = symrel.loads(
        'down = ["S1"]\ntransitions = "S0 -> S1 : 1\\nS1 -> S0 : g"\n[laws]\ng = "general"'
    )
    table = symrel.table(model, "availability", vary={"g": "erlang(2, 2), deterministic(3)"})
    assert table.rows == (("erlang(2, 2)", "0.500000"), ("deterministic(3)", "0.250000"))


@pytest.mark.parametrize("format_", ["text", "csv", "latex"])
@pytest.mark.parametrize("measures", [["-mtsf"], ["P[S1, S2]", "-mtsf"]])
def test_every_format_reads_back(format_, measures):
    table = symrel.table("duplex", measures, vary={"lambda": [1e-7, 0.5], "mu": [0.25, 2]})
    back = read_table(getattr(table, format_)())
    assert len(back.header) == len(table.header)
    assert values(back.rows) == values(table.rows)


def test_a_spreadsheet_runs_no_cell():
    assert symrel.table("duplex", "-mtsf", vary={"mu": [0.1]}).csv() == "mu,'-mtsf\n0.1,-8.75000\n"
    assert spreadsheet_text("=1+1") == "'=1+1"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--vary", "lamda=1,2"], "Did you mean 'lambda'"),
        (["--vary", "mu=1:0:0.1"], "never leads"),
        (["--vary", "mu=0:1:0"], "never leads"),
        (["--vary", "mu=0.1:0.2:0.9"], "longer than the range"),
        (["--vary", "mu=1,,2"], "Cannot vary mu"),
        (["--vary", "mu=a,b"], "must be numbers"),
        (["--vary", "mu=1,-1,2"], "negative"),
        (["--vary", "mu=0:1:1e-12"], "cells="),
        (["--vary", "mu=0:1:1e-4", "--vary", "lambda=0:1:1e-4"], "cells="),
        (["--vary", "mu=1,2", "--set", "μ=1"], "cannot be set"),
        (["--vary", "mu=1", "--vary", "lambda=1", "--vary", "t=1"], "one or two"),
        (["--vary", "mu=1", "-m", "availability(t)"], "value for t"),
    ],
)
def test_bad_requests(arguments, cause):
    result = run("table", "duplex", "-m", "mtsf", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_the_name_of_the_file_chooses_the_format(tmp_path):
    output = tmp_path / "table.csv"
    assert run("table", "duplex", "--vary", "t=0,1", "--digits", 4, "-o", output).exit_code == 0
    assert (
        output.read_text() == "t,availability(t),reliability(t)\n0,1.000,1.000\n1,0.9692,0.9681\n"
    )


def test_varied_laws_are_typeset():
    laws = {"g": ["exponential(1)", "uniform(0, 2)"]}
    values = symrel.table("cold-standby/general", "mtsf", vary=laws, at={"lambda": 1})
    assert r"\mathrm{uniform}" in values.latex()


MACHINES = """
[subsystems.machine]
units = "n"
failure = "0.02"
repair = "g"

[laws]
g = "deterministic(1)"
"""


def test_a_table_over_sizes_with_a_fixed_repair_time_has_the_values_of_takacs():
    def busy(n):
        odds = [math.expm1(0.02 * i) for i in range(1, n)]
        period = sum(math.comb(n - 1, k) * math.prod(odds[:k]) for k in range(n))
        return period / (period + 1 / (0.02 * n))

    table = symrel.table(symrel.loads(MACHINES), "busy", vary={"n": [3, 12, 20]})
    assert [row[1] for row in table.rows] == [f"{busy(n):#.6g}" for n in (3, 12, 20)]


def test_measures_that_cancel_keep_their_digits_size_by_size():
    measures = ["1 - availability", "unavailability"]
    table = symrel.table(symrel.loads(MACHINES), measures, vary={"n": [10]})
    assert table.rows[0][1] == table.rows[0][2] == "5.75235e-16"
