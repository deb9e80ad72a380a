"""Formulas that are given as the steps of an elimination, against dense exact algebra."""

import itertools
import json
import time
from fractions import Fraction
from functools import cache

import flint
import numpy as np
import pytest
import sympy

import symrel
from symrel.algebra.steps import Part
from symrel.formula.solutions import stepwise_parts
from symrel.notation.tree import Negative, walk
from symrel.solve.exact import stepwise_equations
from tests.support import exported
from tests.support.chains import chain, random_chain, resolvent
from tests.support.clocks import ErlangChain, random_sketch
from tests.support.command import run
from tests.support.forms import form_value

a, b, c, s = sympy.symbols("a b c s")
POINT = {a: sympy.Rational(2, 7), b: sympy.Rational(5, 3), c: sympy.Rational(1, 11)}
TIGHT = symrel.Limits(terms=20)
"""So that the trial of the expanded form costs the tests nothing."""


def arrows_of(units):
    """Different units in parallel, each with its repairer. A state's bits are the failed ones."""
    for state in range(2**units):
        for unit in range(units):
            rate = f"m{unit}" if state >> unit & 1 else f"l{unit}"
            yield state, state ^ 1 << unit, rate


@cache
def parallel(units):
    arrows = [(f"S{i}", f"S{j}", rate) for i, j, rate in arrows_of(units)]
    return chain(arrows, [f"S{2**units - 1}"])


@cache
def stepwise(units, measure="mtsf"):
    with TIGHT:
        return symrel.derive(parallel(units), measure)


def rates(units, failure=Fraction(1, 10**7)):
    failures = {f"l{i}": failure * Fraction(8 + i, 8) for i in range(units)}
    return failures | {f"m{i}": Fraction(3 + i, 4) for i in range(units)}


def true_mtsf(units, point):
    size = 2**units - 1
    matrix = flint.fmpq_mat(size, size)
    for i, j, name in arrows_of(units):
        if i < size:
            matrix[i, i] += (rate := flint.fmpq(*point[name].as_integer_ratio()))
            if j < size:
                matrix[i, j] -= rate
    mean = matrix.solve(flint.fmpq_mat(size, 1, [1] * size))[0, 0]
    return Fraction(int(mean.p), int(mean.q))


def subtracts(form):
    rows = [form.body, *(value for _, value in form.where)]
    return any(isinstance(node, Negative) for row in rows for node in walk(row))


@pytest.mark.parametrize("seed", range(20))
def test_steps_of_chains_with_several_classes_and_mixed_starts(seed):
    model = random_chain(seed, [a, b, c, 2 * a + c])
    free, stopped = (resolvent(model, POINT, s, down) for down in ((), model.sets["down"]))
    up = sympy.cancel(sum(free[x] for x in model.sets["up"]))
    lasting = sympy.cancel(sum(stopped[x] for x in model.sets["up"]))
    truths = {
        "availability": sympy.cancel(s * up).subs(s, 0),
        "availability(s)": up.subs(s, 3),
        "reach[down]": 1 - sympy.cancel(s * lasting).subs(s, 0),
    }
    if truths["reach[down]"] == 1:
        truths["mtsf"] = mean = lasting.subs(s, 0)
        truths["mtsf_variance"] = -2 * lasting.diff(s).subs(s, 0) - mean**2
    for measure, truth in truths.items():
        formula = symrel.derive(model, measure)
        if formula.parameters:
            form = formula.form("steps")
            assert form_value(form, {**POINT, s: 3}) == truth, measure
            assert measure == "mtsf_variance" or not subtracts(form)


@pytest.mark.parametrize("seed", [1, 2])
def test_steps_under_general_laws(seed):
    sketch = random_sketch(seed, regenerative=True)
    model = sketch.model(
        {clock: f"erlang({k}, r{clock})" for clock, (k, _) in sketch.erlangs.items()}
    )
    point = {sympy.Symbol(f"r{clock}"): sympy.S(x) for clock, (_, x) in sketch.erlangs.items()}
    for measure, truth in ErlangChain(sketch).measures(Fraction(1, 2)).items():
        formula = symrel.derive(model, measure)
        if set(formula.parameters) - {"s"}:
            assert form_value(formula.form("steps"), {**point, s: sympy.S.Half}) == truth, measure


def test_six_units_have_every_kind_of_value():
    formula, point = stepwise(6), rates(6)
    truth = true_mtsf(6, point)
    assert formula.method == "closed form"
    assert (formula.expr, formula.expression, formula.size) == (None, None, None)
    assert formula.exact_at(point) == truth
    estimate = formula.evaluate(point, digits=40)
    assert estimate.certified
    assert abs(sympy.Rational(sympy.Float(estimate.value, 120)) - truth) <= estimate.error
    assert estimate.error < 1e-40 * float(truth)
    repairs = np.array([0, 1e-9, 0.75, 1e6])
    truths = [float(true_mtsf(6, point | {"m0": Fraction(x)})) for x in repairs]
    with TIGHT:
        found = formula.lambdify()(**{x: float(v) for x, v in point.items()} | {"m0": repairs})
    assert found == pytest.approx(truths, rel=1e-13)


@pytest.mark.parametrize("language", ["python", "c"])
def test_source_code_is_accurate_at_small_failure_rates(language, tmp_path):
    if not exported.is_installed(language):
        pytest.skip(f"{language} cannot be run here")
    units = 6 if language == "python" else 5
    ((found,),) = exported.values(language, [(stepwise(units), [rates(units)])], tmp_path)
    assert found == pytest.approx(float(true_mtsf(units, rates(units))), rel=1e-13)


def test_source_code_of_steps_in_numbers_and_with_subtraction(tmp_path):
    point = rates(4, Fraction(1, 10)) | {"l1": 1, "l2": 2, "l3": 3, "m1": 4, "m2": 5, "m3": 6}
    with TIGHT:
        fixed = {x: v for x, v in point.items() if x not in ("l0", "m0")}
        slope = symrel.derive(parallel(4), "diff(mtsf, l0)", at=fixed)
    function = exported.python_functions({"f": slope}, tmp_path)["f"]
    assert function(0.1, 0.75) == pytest.approx(float(true_slope(4, point, "l0")), rel=1e-12)
    assert "can lose digits" in symrel.source_code(slope, "c")
    assert "can lose digits" not in symrel.source_code(stepwise(5), "c")


def true_slope(units, point, name):
    h = point[name] / 10**30
    return (true_mtsf(units, point | {name: point[name] + h}) - true_mtsf(units, point)) / h


def test_the_written_steps_are_positive_and_as_long_as_the_fill_in():
    form = stepwise(5).form()
    assert not subtracts(form)
    assert len(form.where) < 31**2
    point = {sympy.Symbol(x): sympy.S(v) for x, v in rates(5, 1).items()}
    assert form_value(form, point) == true_mtsf(5, rates(5, 1))


def test_derivatives_arithmetic_and_leading_terms():
    point = rates(5)
    time, slope = true_mtsf(5, point), true_slope(5, point, "m1")
    for measure, truth in [
        ("diff(mtsf, m1)", slope),
        ("elasticity(mtsf, m1)", slope * point["m1"] / time),
        ("3 - l0/mtsf^2", 3 - point["l0"] / time**2),
        ("limit(mtsf, m0, 0)", true_mtsf(5, point | {"m0": 0})),
        ("limit(l0*mtsf, l0, 0)", true_mtsf(5, point | {"l0": Fraction(1, 10**60)}) / 10**60),
    ]:
        assert float(stepwise(5, measure).evaluate(point)) == pytest.approx(float(truth), rel=1e-14)
    assert stepwise(5, "limit(mtsf, l0, 0)").expr == sympy.oo
    failures, repairs = sympy.symbols("l:5"), sympy.symbols("m:5")
    known = sympy.prod(repairs) / sympy.prod(failures) / sum(repairs)
    assert stepwise(5, "leading(mtsf, l0, l1, l2, l3, l4)").exact_at(point) == known.subs(point)


def test_steps_are_multiplied_out_when_that_is_asked_for_and_within_the_limits():
    formula, point = stepwise(3), rates(3)
    assert "r_{" in formula.latex()
    assert formula.expr.subs(point) == true_mtsf(3, point)
    assert formula.size > 100
    assert "r_{" not in formula.latex(form="expanded")
    with TIGHT, pytest.raises(symrel.LimitError, match=r"terms=20.*fix some of"):
        stepwise(5).text(form="expanded")


def test_verdicts_on_steps():
    with TIGHT:
        wrong = symrel.verify(parallel(4), "mtsf", "1/l0 + 1/l1")
        barely = symrel.verify(parallel(4), "mtsf", "mtsf + l0/10^400")
        right = symrel.verify(parallel(4), "mtsf", "(mtsf^2 - l0^2)/(mtsf + l0) + l0")
    assert (wrong.verdict, wrong.method) == ("wrong", "exact")
    at = {name: Fraction(value) for name, value in wrong.witness.at.items()}
    assert Fraction(wrong.witness.correct) == true_mtsf(4, at)
    assert barely.verdict == "wrong"
    assert (right.verdict, right.method) == ("holds", "sampled")


def test_units_that_are_declared_as_subsystems_have_the_same_steps():
    units = "".join(f'[subsystems.U{i}]\nfailure = "l{i}"\nrepair = "m{i}"\n' for i in range(3))
    model = symrel.loads(f'works = "U0 or U1 or U2"\n{units}')
    point = {sympy.Symbol(x): sympy.S(v) for x, v in rates(3, 1).items()}
    down = sympy.prod(
        point[x] / (point[x] + point[y])
        for x, y in zip(sympy.symbols("l:3"), sympy.symbols("m:3"), strict=True)
    )
    for measure, truth in ("availability", 1 - down), ("mtsf", true_mtsf(3, rates(3, 1))):
        form = symrel.derive(model, measure).form("steps")
        assert form_value(form, point) == truth
        assert not subtracts(form)


def test_a_long_chain_has_steps():
    size = 300
    arrows = [(f"S{i}", f"S{i + 1}", a) for i in range(size)]
    arrows += [(f"S{i + 1}", f"S{i}", b) for i in range(size)]
    form = symrel.derive(chain(arrows, [f"S{size}"]), "unavailability").form("steps")
    assert form_value(form, {a: sympy.S(2), b: sympy.S.One}) == sympy.S(2**size) / (
        2 ** (size + 1) - 1
    )


def test_like_units_are_lumped_in_a_large_model():
    arrows = [(f"S{i}", f"S{j}", rate[0]) for i, j, rate in arrows_of(7)]
    form = symrel.derive(chain(arrows, ["S127"]), "mtsf").form("steps")
    point = {f"{x}{i}": value for i in range(7) for x, value in (("l", 1), ("m", 3))}
    assert len(form.where) < 20
    at = {sympy.Symbol("l"): sympy.S.One, sympy.Symbol("m"): sympy.S(3)}
    assert form_value(form, at) == true_mtsf(7, point)


def test_past_the_limit_on_steps_the_numeric_path_answers():
    model, point = parallel(5).fix({"m4": 2}), rates(5) | {"m4": 2}
    with symrel.Limits(terms=20, steps=100):
        formula = symrel.derive(model, "mtsf")
    assert "limit steps=100" in formula.method
    found = formula.evaluate({x: point[x] for x in formula.parameters})
    assert float(found) == pytest.approx(float(true_mtsf(5, point)), rel=1e-9)


def test_json_lists_the_steps_in_the_order_of_working(tmp_path):
    lines = "\n".join(f"S{i} -> S{j} : {rate}" for i, j, rate in arrows_of(5))
    (path := tmp_path / "five.toml").write_text(f'down = ["S31"]\ntransitions = """\n{lines}"""')
    result = run("derive", str(path), "-m", "mtsf", "--format", "json", "--limit", "terms=20")
    record = json.loads(result.stdout)["measures"]["mtsf"]
    assert (record["expression"], record["method"]) == (None, "closed form")
    known = rates(5)
    for step in record["steps"]:
        known[step["name"]] = eval(step["expression"], {}, known)  # noqa: S307
    assert known["mtsf"] == true_mtsf(5, rates(5))


def test_the_self_check_withholds_wrong_steps(monkeypatch):
    named = stepwise_equations._named

    def doubled(step, part, *rest):
        return named(step * 2 if part is Part.PIVOT else step, part, *rest)

    monkeypatch.setattr(stepwise_equations, "_named", doubled)
    with TIGHT, pytest.raises(symrel.SelfCheckError):
        symrel.derive(parallel(4).fix({"m0": 9}), "mtsf")


def test_the_form_does_not_depend_on_the_speed_of_the_machine(monkeypatch):
    ticks = itertools.count(step=10)
    monkeypatch.setattr(time, "process_time", lambda: next(ticks))
    arrows = [(f"S{i}", f"S{j}", rate) for i, j, rate in arrows_of(3)]
    formula = symrel.derive(chain(arrows, ["S7"]), "mtsf")
    assert not stepwise_parts(formula.solution)
    assert formula.exact_at(rates(3)) == true_mtsf(3, rates(3))


def spares(count, failure, repair):
    arrows = [(f"S{k}", f"S{k + 1}", failure) for k in range(count)]
    return chain(arrows + [(f"S{k}", f"S{k - 1}", repair) for k in range(1, count)], [f"S{count}"])


def spares_mtsf(count, failure, repair):
    return sum((count - k) * (repair / failure) ** k for k in range(count)) / failure


def test_python_code_runs_with_coefficients_that_fill_a_line(tmp_path):
    formula = symrel.derive(spares(5, "a", "10^25*b"), "mtsf")
    function = exported.python_functions({"f": formula}, tmp_path)["f"]
    assert function(2, 1e-25) == pytest.approx(spares_mtsf(5, 2, 1), rel=1e-12)


def test_python_code_runs_where_whole_steps_are_numbers(tmp_path):
    point = rates(3, 1) | {"l1": 1, "l2": 2, "m0": 3, "m1": 4, "m2": 5}
    arrows = [(f"S{i}", f"S{j}", "a" if i + j == 1 else point[x]) for i, j, x in arrows_of(3)]
    model = chain([(*ends, str(rate)) for *ends, rate in arrows], ["S7"])
    with symrel.Limits(terms=1):
        formula = symrel.derive(model, "mtsf")
    assert stepwise_parts(formula.solution)
    function = exported.python_functions({"f": formula}, tmp_path)["f"]
    assert function(1) == pytest.approx(float(symrel.derive(model, "mtsf", at={"a": 1}).exact))


@pytest.mark.skipif(not exported.is_installed("c"), reason="C cannot be run here")
def test_c_code_stays_in_range_where_the_terms_of_the_quotient_do_not(tmp_path):
    jobs = [
        (symrel.derive(spares(60, "a", "1/2000000"), "mtsf"), [{"a": 1e-6}]),
        (symrel.derive(spares(5, "a", "10^100*b"), "mtsf"), [{"a": 2, "b": 1e-100}]),
    ]
    found = [value for (value,) in exported.values("c", jobs, tmp_path)]
    assert found == pytest.approx([spares_mtsf(60, 1e-6, 5e-7), spares_mtsf(5, 2, 1)], rel=1e-12)


def test_steps_under_a_general_law_are_multiplied_out_although_the_forecast_is_vast():
    lines = "\n".join(f"S{k} -> S{k + 1} : a\nS{k + 1} -> S{k} : g(t)" for k in range(9))
    model = symrel.loads(f'down = ["S9"]\ntransitions = """{lines}"""\n[laws]\ng = "general"')
    with TIGHT:
        formula = symrel.derive(model, "mtsf")
    with symrel.Limits(terms=2000):
        assert formula.solution.definitions.expanded_terms > 10**5
        assert formula.size < 2000
    assert formula.exact_at({"a": 1, "g": "exponential(3)"}) == spares_mtsf(9, Fraction(1), 3)


def test_what_the_diagram_alone_settles_has_no_steps():
    model = symrel.loads("down = ['S2']\ntransitions = '''\nS0 -> S1 : a\nS0 -> S2 : b\n'''")
    assert symrel.derive(model, "P[S0]").latex(form="steps") == "0"
    assert symrel.derive(model, "mtsf").latex(form="steps") == r"\infty"
