"""Formulas too long for SymPy's pace, against solves that share nothing with them."""

import json
import math
import random
from fractions import Fraction

import mpmath
import pytest
import sympy

import symrel
from benchmarks.families import family
from symrel.algebra.rational import Field
from symrel.formula.evaluation import estimate
from symrel.formula.plain_text import plain_text
from symrel.formula.solutions import Explicit
from symrel.notation.convert import to_sympy
from symrel.notation.reading.reader import read
from tests.support.command import run
from tests.support.exponential import declaration, probabilities
from tests.support.forms import value_of as with_parts

MACHINES = """
[subsystems.machine]
units = {units}
failure = "0.02"
repair = "g"

[laws]
g = "deterministic(1)"
"""


def value_of(text, point):
    return read(text).xreplace({sympy.Symbol(x): sympy.Rational(y) for x, y in point.items()})


@pytest.mark.parametrize("constant", [1, sympy.Rational(-3, 7)])
def test_a_long_quotient_is_written_with_its_signs_and_factors(constant):
    a, b, c, s = symbols = sympy.symbols("a b c s")
    field = Field(symbols)
    long = field(1 - a + 2 * b - c + s) ** 7 + field(5 * a)
    quotient = field(constant * a**2) * long / (field(b - s) ** 2 * field(c) * (long + 1))
    text = plain_text(quotient)
    assert quotient.size > 600
    assert "s**7 - 7*a*s**6 + 14*b*s**6" in text or "s**7 + 7*a*s**6 - 14*b*s**6" in text

    a, b, c, s = values = [Fraction(n, 11) for n in (2, 3, 5, 17)]
    long = (1 - a + 2 * b - c + s) ** 7 + 5 * a
    truth = Fraction(constant) * a**2 * long / ((b - s) ** 2 * c * (long + 1))
    assert value_of(text, dict(zip("abcs", values, strict=True))) == truth


def test_a_long_quotient_of_exponentials_and_roots_reads_back():
    x, y = sympy.symbols("x y")
    total = sympy.exp(-x) - sympy.sqrt(y) + y ** sympy.Rational(1, 3) + 2
    field = Field.of([total])
    written = read(plain_text((1 + field(total) ** 13) ** -1))
    point = {x: sympy.Rational(1, 3), y: sympy.Rational(2, 5)}
    assert abs((written * (1 + total**13)).xreplace(point).evalf(30) - 1) < 1e-20


def test_a_long_mean_time_keeps_its_brackets_in_a_larger_measure():
    rng = random.Random(1)
    names = [f"r{i}" for i in range(11)]
    arrows = {(i, j): rng.choice(names) for i in range(5) for j in range(6) if i != j}
    lines = "".join(f"S{i} -> S{j} : {name}\n" for (i, j), name in arrows.items())
    model = symrel.loads(f'down = ["S5"]\ninitial = "S0"\ntransitions = """\n{lines}"""')
    assert symrel.derive(model, "mtsf").size > 500
    point = {name: Fraction(i + 2, 7) for i, name in enumerate(names)}
    matrix = sympy.zeros(5)
    for (i, j), name in arrows.items():
        matrix[i, i] += point[name]
        if j < 5:
            matrix[i, j] -= point[name]
    mean = Fraction(matrix.solve(sympy.ones(5, 1))[0])
    text = symrel.derive(model, "k/mtsf^2").expression
    assert value_of(text, {**point, "k": Fraction(3)}) == 3 / mean**2


def test_a_number_made_of_many_exponentials_is_given_without_its_formula(tmp_path):
    units = 15
    # Takacs's formula for the chance that the repairer is idle.
    with mpmath.workdps(40):
        ratios = [mpmath.expm1(mpmath.mpf(k) / 50) for k in range(1, units)]
        terms = (math.comb(units - 1, k) * mpmath.fprod(ratios[:k]) for k in range(units))
        truth = 1 / (1 + units * mpmath.fsum(terms) / 50)
        path = tmp_path / "machines.toml"
        path.write_text(MACHINES.format(units=units))
        estimate = symrel.derive(path, "P[none_failed]").evaluate(digits=30)
        assert estimate.certified
        assert abs(estimate.value - truth) < 1e-29
    text = run("derive", path, "-m", "P[none_failed]").stdout
    assert f"≈ {float(truth):.6}" in text
    assert "--form steps" in text
    assert len(text.splitlines()) < 10
    output = run("derive", path, "-m", "P[none_failed]", "--format", "json").stdout
    (record,) = json.loads(output)["measures"].values()
    assert record["value"] == pytest.approx(float(truth), rel=1e-15)
    assert record["expression"] is None
    assert record["steps"]


def test_poles_that_cluster_across_factors_give_the_matrix_exponential():
    # Two cycles whose rates differ by 1e-9, so that each pole has a close neighbour.
    rates = {(0, 1): Fraction(1), (0, 4): Fraction(1)}
    for first, gap in ((1, 0), (4, Fraction(1, 10**9))):
        for k in range(3):
            rates[first + k, first + (k + 1) % 3] = k + 1 + gap
        rates[first + 2, 7] = Fraction(1, 2)
    formula = symrel.derive(symrel.loads(declaration(rates, [7])), "unavailability(t)")
    with mpmath.workdps(40):
        truth = probabilities(rates, Fraction(4))[7]
        assert abs(formula.evaluate({"t": 4}, digits=25).value - truth) < 1e-24


def test_the_slope_of_a_long_mean_time_is_left_in_steps():
    model = symrel.loads(family("priority(4)").model_file())
    point = {f"{x}{i}": Fraction(i + 1, 3 if x == "l" else 2) for x in "lm" for i in range(4)}
    step = Fraction(1, 10**20)
    below, above = (
        symrel.derive(model, "mtsf", at={**point, "l0": point["l0"] + h}).exact
        for h in (-step, step)
    )
    slope = symrel.derive(model, "diff(mtsf, l0)")
    assert len(slope.text()) < 20_000
    assert abs(slope.exact_at(point) - (above - below) / (2 * step)) < 1e-30


def test_a_long_time_function_reads_back_from_its_form_and_its_expression():
    arrows = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 0), (2, 1), (3, 2), (4, 3), (0, 2)]
    arrows += [(2, 4), (3, 1), (1, 4), (4, 2)]
    names = {arrow: f"r{i}" for i, arrow in enumerate(arrows)}
    formula = symrel.derive(symrel.loads(declaration(names, [4])), "2 - 3*P[S0](t)")
    assert next(iter(formula.solution.parts.values())).transform.size > 500
    rates = {arrow: Fraction(i + 2, 7) for i, arrow in enumerate(arrows)}
    point = {sympy.Symbol(names[x]): sympy.Rational(rates[x]) for x in arrows}
    point[sympy.Symbol("t")] = sympy.Rational(1, 2)
    truth = 2 - 3 * probabilities(rates, Fraction(1, 2))[0]

    form = formula.form()
    where = [(to_sympy(name), to_sympy(value)) for name, value in form.where]
    assert {"q0", "q1", "b0"} <= {str(name) for name, _ in where}
    for written in with_parts(to_sympy(form.body), where, point), read(formula.expression):
        (found,) = estimate(Explicit(written), [point])
        assert float(found) == pytest.approx(float(truth), rel=1e-13)
