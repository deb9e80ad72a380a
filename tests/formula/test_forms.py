import os
import subprocess
import sys
from dataclasses import replace

import pytest
import sympy

import symrel
from symrel import InputError, NoClosedFormError, SelfCheckError, UnsupportedError
from symrel.algebra.rational import RationalFunction
from symrel.formula.forms.choose import FORMS, make_form
from symrel.formula.forms.model_facts import ModelFacts
from symrel.formula.forms.proof import is_equal
from symrel.formula.forms.shared_sums import SharedSums
from symrel.formula.solutions import Explicit, Numerical
from symrel.notation.convert import to_sympy
from symrel.notation.form import Form
from symrel.notation.reading.reader import parse, read
from symrel.notation.scope import Scope
from symrel.notation.tree import Name, Negative, Sum, walk
from tests.support.chains import random_chain, resolvent
from tests.support.forms import form_value, random_point, written

SCOPE = Scope(laws=("g",), with_measures=False)


def rational(text):
    return RationalFunction.of(read(text, SCOPE))


def shown(model, measure, name="short", **at):
    return written(symrel.derive(model, measure, at=at).form(name))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("short", ["mu*(2*lambda + mu)/(2*lambda**2 + 2*lambda*mu + mu**2)"]),
        ("factored", ["mu*(2*lambda + mu)/(2*lambda**2 + 2*lambda*mu + mu**2)"]),
        ("expanded", ["(2*lambda*mu + mu**2)/(2*lambda**2 + 2*lambda*mu + mu**2)"]),
        ("parts", ["N/D", "N = mu*(2*lambda + mu)", "D = 2*lambda**2 + 2*lambda*mu + mu**2"]),
        ("ratios", ["(1 + 2*rho)/(1 + 2*rho + 2*rho**2)", "rho = lambda/mu"]),
    ],
)
def test_each_form_of_the_duplex_availability(name, expected):
    assert shown("duplex", "availability", name) == expected


def test_kernel_form_is_the_one_that_papers_print():
    assert shown("abhilasha", "mtsf", "kernel")[:3] == [
        "N/D",
        "N = sojourn[S0] + sojourn[S1] + p[S1, S2]*sojourn[S2] + p[S1, S2]*p[S2, S4]*sojourn[S4]",
        "D = 1 - p[S1, S0] - p[S1, S2]*p[S2, S4]*p[S4, S0]",
    ]


def test_a_general_repair_has_the_ratio_lambda_times_its_mean():
    assert shown("cold-standby/general", "availability", "ratios") == [
        "1/(rho + laplace(g, lambda))",
        "rho = lambda*mean(g)",
    ]


def test_named_form_numbers_exit_rates_by_their_states():
    model = symrel.loads("""
        down = ["S3"]
        transitions = '''
        S0 -> S1 : alpha1 + alpha2
        S0 -> S3 : gamma
        S1 -> S2 : beta1 + beta2
        S1 -> S3 : gamma
        S2 -> S3 : delta1 + delta2 + gamma
        '''
    """)
    parts = shown(model, "mtsf", "named")[1:]
    assert {"a1 = beta1 + beta2 + gamma", "a2 = gamma + delta1 + delta2"} <= set(parts)


def test_named_form_uses_the_names_that_the_model_defines():
    lines = shown("catastrophic", "mtsf", "named", phi1=0, phi2=0)
    assert lines[0].endswith("/(a0*a1*a2*a3*a4*a5)")
    assert "a5 = lambda_C + lambda_E" in lines


@pytest.mark.parametrize(
    ("reduced", "expected"),
    [
        ("(laplace(g, mu) - 2)/(laplace(g, mu) - 1)", "(2 - laplace(g, mu))/(1 - laplace(g, mu))"),
        ("1/(2 lambda - 2 c lambda)", "1/(2*lambda*(1 - c))"),
        ("1/(mu + lambda - c lambda)", "1/(lambda*(1 - c) + mu)"),
        ("-(lambda - mu)/nu", "(mu - lambda)/nu"),
        ("-(mu - lambda)/nu", "(lambda - mu)/nu"),
        ("-(1 - c)/nu", "-(1 - c)/nu"),
        ("1/(2 + 3 s + s^2 + lambda s)", "1/(s**2 + (3 + lambda)*s + 2)"),
        ("1 - exp(-2 lambda T) - lambda T exp(-2 lambda T)", "1 - (1 + lambda*T)*exp(-2*lambda*T)"),
        ("0", "0"),
        ("35/4", "35/4"),
    ],
)  # fmt: skip
def test_terms_are_written_as_people_write_them(reduced, expected):
    assert written(make_form(rational(reduced))) == [expected]


def test_a_count_keeps_its_sign():
    assert shown("raid6", "mtsf")[0].endswith("(n*lambda**3*(n - 2)*(n - 1))")


def test_the_models_complement_is_used():
    facts = ModelFacts(definitions={"q": 1 - sympy.Symbol("p")})
    form = make_form(rational("(2 - p)/(lambda - p lambda)"), facts=facts)
    assert written(form) == ["(1 + q)/(q*lambda)", "q = 1 - p"]


def test_profit_stays_a_combination_of_the_models_measures():
    form = symrel.derive("abhilasha", "profit").form()
    lines = written(form)
    assert lines[0] == "C0*availability - C1*busy_repairer - C2*busy_expert - C3*visits"
    assert "visits = q*lambda/D" in lines
    assert form.without([name for name, _ in form.where[:4]]).where == ()


def test_plain_arithmetic_is_multiplied_out_where_that_is_shorter():
    assert shown("single-unit", "1 - availability") == ["lambda/(lambda + mu)"]


def test_generated_names_avoid_the_models():
    model = symrel.loads("""
        down = ["S2"]
        transitions = '''
        S0 -> S1 : N
        S1 -> S0 : D1
        S1 -> S2 : rho
        S2 -> S0 : r1
        '''
        [measures]
        V = "availability"
        [symbols]
        rho = 'U'
    """)
    for name in FORMS:
        form = symrel.derive(model, "availability").form(name)
        generated = {left.name for left, _ in form.where if isinstance(left, Name)}
        assert not {x.rstrip("0123456789") for x in generated} & {"N", "D", "rho", "r", "U", "V"}


def test_time_functions_name_their_roots():
    assert shown("duplex", "reliability(t)") == [
        "(r1/Delta)*exp(r2*t) - (r2/Delta)*exp(r1*t)",
        "r1 = (Delta - 3*lambda - mu)/2",
        "r2 = -(3*lambda + mu + Delta)/2",
        "Delta = sqrt(lambda**2 + 6*lambda*mu + mu**2)",
    ]


def test_a_time_function_in_ratios():
    formula = symrel.derive("duplex", "reliability(t)")
    form, point = formula.form("ratios"), random_point(formula.expr)
    assert "rho = lambda/mu" in written(form)
    assert float(form_value(form, point)) == pytest.approx(float(formula.expr.xreplace(point)))


def test_a_power_that_sympy_would_rewrite_keeps_its_value():
    base = sympy.Mul(2, sympy.Symbol("a"))
    expr = sympy.Pow(base, sympy.Rational(-1, 2), evaluate=False) * read("exp(-a t)")
    form, point = make_form(Explicit(expr)), random_point(expr)
    assert float(form_value(form, point)) == pytest.approx(float(expr.xreplace(point)))


def test_like_exponentials_share_their_coefficient():
    assert shown("single-unit", "unavailability(t)") == [
        "(lambda/(lambda + mu))*(1 - exp(-(lambda + mu)*t))"
    ]


def test_a_sum_over_roots_names_the_coefficients_of_its_polynomial():
    body, *parts = shown("bansal/three", "availability(t)")
    assert body.endswith("r, r**3 + q2*r**2 + q1*r + q0)")
    assert "3*r**2 + 2*q2*r + q1" in body
    assert "q2 = 6*lambda + 5*mu" in parts


def test_numeric_rates_give_decimals_unless_the_exact_form_is_as_short():
    assert shown("duplex", "reliability(t)", **{"lambda": 1, "mu": 0}) == ["2*exp(-t) - exp(-2*t)"]
    formula = symrel.derive("bansal/three", "reliability(t)", at={"lambda": 1, "mu": 3})
    form = formula.form(digits=8)
    assert not form.where
    assert float(to_sympy(form.body).subs("t", 2)) == pytest.approx(
        float(formula.evaluate({"t": 2})), rel=1e-7
    )
    assert "rootsum" in written(formula.form("factored"))[0]


def test_integrals_are_named():
    body, part = shown("cold-standby/general", "mtsf", g="weibull(shape=k, scale=a)")
    assert "integrate" not in body
    assert part.startswith("I1 = integrate(")


def test_infinity_has_every_plain_form():
    assert {written(make_form(Explicit(sympy.oo), name))[0] for name in FORMS[:6]} == {"oo"}


def test_what_has_no_form_is_refused():
    with pytest.raises(InputError, match="Did you mean 'ratios'"):
        symrel.derive("duplex", "mtsf").form("ratio")
    with pytest.raises(NoClosedFormError, match="why"):
        make_form(Numerical(frozenset(), lambda *_: [], "why"))
    with pytest.raises(UnsupportedError, match="'kernel' form needs a long-run measure"):
        symrel.derive("duplex", "availability(t)").form("kernel")


RATES = [read(x, SCOPE) for x in ("lambda", "2 mu", "c nu", "(1 - c) nu", "1/tau", "3/2")]


@pytest.mark.parametrize("seed", range(9))
def test_every_form_of_a_random_chain_has_the_value_that_linear_algebra_gives(seed):
    model = random_chain(seed, RATES)
    point = random_point(sympy.Add(*RATES, sympy.Symbol("s")), seed)
    transforms = resolvent(model, point, point[sympy.Symbol("s")])
    expected = sum(transforms[state] for state in model.sets["up"])
    formula = symrel.derive(model, "availability(s)")
    for name in FORMS:
        try:
            form = formula.form(name)
        except UnsupportedError:
            assert name == "kernel" or (name == "steps" and len(model.initial) > 1)
            continue
        assert form_value(form, point) == expected
        sums = [x for _, row in ((0, form.body), *form.where) for x in walk(row) if type(x) is Sum]
        assert not any(isinstance(x.terms[0], Negative) for x in sums)


@pytest.mark.parametrize("measure", ["mtsf", "availability", "mdt", "visits", "reliability(s)"])
def test_steps_of_a_model_with_general_laws(measure):
    formula = symrel.derive("abhilasha", measure)
    point = random_point(formula.expr)
    steps = to_sympy(formula.form("steps").written_out())
    assert steps.xreplace(point) == formula.expr.xreplace(point)


def test_thousands_of_terms_are_written_term_by_term():
    value = rational("((1 + a + b + c + d + f)^9 + 2)/(a - b)")
    form = make_form(value)
    assert len(form.where[0][1].rows) == 2002
    point = {sympy.Symbol(x): sympy.Integer(i) for i, x in enumerate("abcdf")}
    assert form_value(form, point) == -(11**9 + 2)


@pytest.mark.parametrize("power", [2, 60], ids=["exactly", "at random points"])
def test_the_proof_tells_a_wrong_form_from_a_right_one(power):
    value = rational(f"(a + b + c)^{power} + laplace(g, a + b) sqrt(a)")
    body = parse(f"(x + c)^{power} + laplace(g, x) sqrt(a)", SCOPE)
    right = Form("short", body, ((Name("x"), parse("b + a")),))
    assert is_equal(right, value)
    for wrong in (
        "laplace(g, a) sqrt(a)",
        "laplace(g, x) sqrt(b)",
        "laplace(g, x) sqrt(a) + 1/10^30",
    ):
        assert not is_equal(replace(right, body=parse(f"(x + c)^{power} + {wrong}", SCOPE)), value)


def test_a_form_that_fails_its_proof_is_not_returned(monkeypatch):
    monkeypatch.setattr(SharedSums, "quotient", lambda *_, **__: Name("mu"))
    with pytest.raises(SelfCheckError):
        make_form(rational("lambda/mu"))


def test_forms_do_not_depend_on_the_order_of_sets():
    script = (
        "import symrel\n"
        "for case in ('abhilasha profit', 'mangla mtsf', 'duplex availability(t)'):\n"
        "    print(symrel.derive(*case.split()).latex(form='named'))"
    )

    def output(seed):
        environment = {**os.environ, "PYTHONHASHSEED": seed}
        return subprocess.check_output([sys.executable, "-c", script], env=environment)

    assert output("1") == output("2")
