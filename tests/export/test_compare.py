"""`symrel compare`, and claims about two models."""

import json
import math

import numpy as np
import pytest
import sympy

import symrel
from benchmarks.families import family
from symrel import InputError
from tests.support.audits import claim
from tests.support.command import run
from tests.support.expected import expression


@pytest.mark.parametrize(
    ("models", "measure", "at", "order", "condition"),
    [
        (["duplex", "single-unit"], "mtsf", {}, ">", None),
        (["coverage", "duplex"], "availability", {}, "<", None),
        (["duplex", "bansal"], "availability", {}, "=", None),
        (["cold-standby/general", "single-unit"], "mtsf", {}, ">", None),
        (["tmr", "single-unit"], "mtsf", {}, "depends", "mu > lambda"),
        (["single-unit", "tmr"], "availability", {}, "depends", "3*lambda > mu"),
        (["tmr", "single-unit"], "mtsf", {"mu": 1, "lambda": 2}, "<", None),
        (["tmr", "single-unit"], "reliability(t)", {"mu": 0}, "depends", "t < log(2)/lambda"),
        (["duplex", "single-unit"], "reliability(t)", {"mu": 0}, ">", None),
        (["duplex", "single-unit"], "reliability(t)", {}, ">", None),
        (["duplex", "cold-standby"], "unreliability(t)", {}, ">", None),
        (["duplex", "single-unit"], "availability + wage", {"lambda": 1, "mu": 1}, ">", None),
        # 2 mu/(2 + 2 mu + mu^2) = 1/(1 + mu) at the root of mu^2 = 2.
        (["duplex", "single-unit"], "P[S1]", {"lambda": 1}, "depends", "mu**2 > 2"),
    ],
)
def test_orders_and_conditions(models, measure, at, order, condition):
    (pair,) = symrel.compare(models, measure, at=at).pairs
    assert (pair.order, pair.condition) == (order, condition)
    for name, point in pair.witnesses.items():
        values = {x: symrel.derive(x, measure, at=at).evaluate(point).value for x in models}
        assert max(values, key=values.get) == name
    assert len(pair.witnesses) == (2 if order == "depends" else 0)


def test_a_condition_in_one_rate_is_given_as_intervals():
    models = [
        symrel.Model.from_transitions(f"S0 -> S1 : 1/({life})", down=["S1"])
        for life in ("x^3 + 11*x", "6*x^2 + 6")
    ]
    assert symrel.compare(models, "mtsf").pairs[0].condition == "1 < x < 2 or x > 3"


def test_samples_alone_prove_no_order():
    (pair,) = symrel.compare(["bansal/three", "single-unit"], "reliability(t)").pairs
    assert (pair.order, [*pair.witnesses]) == ("undecided", ["bansal/three"])


def test_models_are_compared_at_their_own_optima():
    best = "maximum(900*availability - 4*mu, mu)"
    comparison = symrel.compare(["duplex", "tmr"], best, vary={"lambda": [1]}, digits=4)
    assert [*comparison.pairs[0].witnesses] == ["duplex"]
    mu = np.linspace(5, 30, 2501)
    tmr = (900 * mu * (3 + mu) / (6 + 3 * mu + mu**2) - 4 * mu).max()
    assert comparison.table.rows[0][2] == f"{tmr:.1f}"


def test_all_models_are_ranked_at_the_first_ones_defaults():
    result = run("compare", "single-unit", "tmr", "duplex", "-m", "mtsf", "--format", "json")
    assert "lambda = 0.01 from single-unit" in result.stderr
    found = json.loads(result.stdout)
    assert found["ranking"] == ["duplex", "tmr", "single-unit"]
    assert [x["value"] for x in found["models"].values()] == pytest.approx([100, 2750 / 3, 2650])
    difference = expression(found["pairs"][0]["difference"])
    assert sympy.cancel(difference - expression("(lambda - mu)/(6 lambda^2)")) == 0


def test_a_table_varies_a_name_that_only_one_model_has():
    at = {"lambda": 1, "mu": 1}
    table = symrel.compare(
        ["coverage", "duplex"], "mtsf", at=at, vary={"c": [0.5, 1]}, digits=3
    ).table
    assert table.header == ("c", "coverage", "duplex")
    assert table.rows == (("0.5", "1.00", "2.00"), ("1", "2.00", "2.00"))


def test_a_plot_marks_the_crossing():
    at, vary = {"mu": 0, "lambda": 0.01}, {"t": "0:200"}
    panel = (
        symrel.compare(["tmr", "single-unit"], "reliability(t)", at=at, vary=vary).plot().axes[0]
    )
    assert tuple(panel.collections[0].get_offsets()[0]) == pytest.approx((100 * math.log(2), 0.5))


@pytest.mark.parametrize("suffix", ["txt", "csv", "tex", "json", "html"])
def test_each_format_holds_every_model(tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    for more in ([], ["--vary", "mu=0.1,1"]):
        assert run("compare", "tmr", "duplex", "-m", "mtsf", *more, "-o", str(path)).exit_code == 0
        assert all(x in path.read_text("utf-8") for x in ("tmr", "duplex", "17500", "51500"))


@pytest.mark.parametrize(
    ("models", "keywords", "words"),
    [
        (["tmr"], {}, "two models"),
        (["tmr", "duplex"], {"at": {"nu": 1}}, "Cannot set nu"),
        (["tmr", "duplex"], {"vary": {"nu": [1]}}, "Cannot vary nu"),
        (["tmr", "duplex"], {"at": {"mu": 1}, "vary": {"mu": [1]}}, "cannot be set"),
    ],
)
def test_refusals(models, keywords, words):
    with pytest.raises(InputError, match=words):
        symrel.compare(models, "mtsf", **keywords).text()


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ('order = ">"', "wrong"),
        ('order = "<"', "wrong"),
        ('order = "="', "wrong"),
        ('order = "<"\nat = { mu = 0 }', "holds"),
        ('order = "="\nat = { mu = "lambda" }', "holds"),
        ('order = ">"\nat = { mu = "lambda" }', "wrong"),
        ('order = ">"\nrange = { mu = [2, 3], lambda = [0, 1] }', "holds"),
        ("order = '>'\nexactly_when = '\\mu > \\lambda'", "holds"),
        ('order = "<"\nexactly_when = "lambda/mu > 1"', "holds"),
        ('order = "<"\nexactly_when = "mu > lambda"', "wrong"),
        ('order = ">"\nexactly_when = "mu > 2 lambda"', "wrong"),
        ('order = ">"\nexactly_when = "mu > nu"', "undecided"),
        ('ratio = "(5 lambda + mu)/(6 lambda)"', "holds"),
        ('ratio = "(5 lambda + mu)/(3 lambda)"', "wrong"),
        ('ratio = "0.833"\nat = { mu = 0 }', "holds"),
        ('ratio = "0.835"\nat = { mu = 0 }', "wrong"),
    ],
)
def test_claims_about_two_models(tmp_path, text, verdict):
    found = claim(tmp_path, f'measure = "mtsf"\nagainst = "single-unit"\n{text}', model="tmr")
    assert found.verdict == verdict, found.reason


def test_a_claim_is_judged_only_where_both_models_are_admissible(tmp_path):
    # Only the other model says that c < 1, and beyond that the order turns.
    found = claim(tmp_path, 'measure = "availability"\nagainst = "coverage"\norder = ">"')
    assert found.verdict == "holds"


def test_a_fixed_repair_time_is_proved_to_beat_an_exponential_one():
    # The availability is 1/(x + exp(-x)) against 1/(x + 1/(1 + x)), and exp(x) > 1 + x.
    model = symrel.load("cold-standby/general")
    laws = {"fixed": "deterministic(1/mu)", "random": "exponential(mu)"}
    rivals = {name: model.fix({"g": law}) for name, law in laws.items()}
    assert symrel.compare(rivals, "availability").pairs[0].order == ">"


def test_formulas_too_long_to_subtract_are_compared_by_their_values():
    """With all rates 1, the times to each next failure are 1/3, 2/3, and 5/3 or 7/3."""
    rates = dict.fromkeys(("l2", "m1", "m2"), 1)
    models = {x: symrel.loads(family(f"{x}(3)").model_file()) for x in ("priority", "independent")}
    with symrel.Limits(terms=20):
        comparison = symrel.compare(models, "mtsf", at=rates)
        (pair,) = comparison.pairs
    assert (pair.order, list(pair.witnesses)) == ("undecided", ["independent"])
    point = {"l0": 1, "l1": 1, "m0": 1}
    values = [formula.exact_at(point) for formula in comparison.formulas.values()]
    assert values == [sympy.Rational(8, 3), sympy.Rational(10, 3)]
