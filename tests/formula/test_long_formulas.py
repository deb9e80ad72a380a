"""Formulas too long for SymPy's pace, against solves that share nothing with them."""

import functools
import json
import math
import random
import re
from fractions import Fraction

import mpmath
import pytest
import sympy

import symrel
from benchmarks.families import family
from symrel.algebra.polynomials import meter
from symrel.algebra.rational import Field
from symrel.formula.evaluation import estimate
from symrel.formula.forms.choose import make_form
from symrel.formula.forms.named_parts import NamedParts, Role
from symrel.formula.plain_text import plain_text
from symrel.formula.solutions import Explicit
from symrel.notation.convert import to_sympy
from symrel.notation.reading.reader import parse, read
from symrel.notation.tree import LongSum, Name, spread
from symrel.notation.writing import writer
from symrel.render import layout
from symrel.render.latex_widths import latex_width
from tests.support.command import run
from tests.support.exponential import declaration, probabilities
from tests.support.exported import python_functions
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
    truth = (above - below) / (2 * step)
    assert abs(slope.exact_at(point) - truth) < 1e-30
    assert worked_out(slope.expression, point) == pytest.approx(float(truth), rel=1e-9)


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


def worked_out(text, point):
    """A quotient of long polynomials in floats. SymPy would take a minute to read it."""
    values = {name: float(x) for name, x in point.items()}

    @functools.cache
    def power(factor):
        base, _, exponent = factor.partition("^")
        return (values[base] if base in values else float(base)) ** int(exponent or 1)

    def term(text):
        above, _, below = text.removeprefix("-").partition("/")
        size = math.prod(map(power, above.split("*"))) / power(below or "1")
        return -size if text.startswith("-") else size

    def named(match):
        name = f"x{len(values)}"
        values[name] = math.fsum(map(term, match[1].replace("- ", "+ -").split(" + ")))
        return name

    text = f"({text.replace('**', '^')})"
    while "(" in text:
        text = re.sub(r"\(([^()]*)\)", named, text)
    return values[text]


def long_form():
    a, b, c, x = symbols = sympy.symbols("alpha b c2 x")
    field = Field([*symbols, sympy.exp(-x)])
    top = field(a - 3 * b + c + sympy.exp(-x) + 2) ** 10 + 7
    truth = ((a - 3 * b + c + sympy.exp(-x) + 2) ** 10 + 7) / (a + b)
    return make_form(top / field(a + b), "expanded"), truth


def test_a_long_sum_is_written_as_its_terms_would_be():
    form, truth = long_form()
    ((_, long),) = form.where
    assert isinstance(long, LongSum)
    some = long.stretch(range(0, len(long.rows), 9))
    for write in (writer.plain, writer.unicode, writer.latex):
        assert write(some) == write(spread(some))
    point = {"alpha": 2, "b": -1, "c2": 5, "x": 0}
    text = re.sub(r"exp\([^()]*\)", "1", writer.plain(form.written_out()))
    assert worked_out(text, point) == pytest.approx(float(truth.subs(point)), rel=1e-12)


def test_a_long_sum_fills_its_lines_and_loses_no_term():
    form, _ = long_form()
    ((_, long),) = form.where
    lines = layout.text(form, width=70).splitlines()
    assert max(map(len, lines)) <= 70
    assert "".join(writer.unicode(long).split()) in "".join("".join(lines).split())

    blocks = layout.latex_blocks(form, None, width=layout.ONE_COLUMN)
    lines = [x.replace("&", "{}") for block in blocks for x in block.split("\\\\\n")]
    lines = [re.sub(r"\\(begin|end)\{split\}", "", line) for line in lines]
    assert max(map(latex_width, lines)) <= layout.ONE_COLUMN
    assert "".join(blocks).count("alpha") == writer.latex(form.written_out()).count("alpha")


def test_the_steps_that_states_share_are_printed_once(tmp_path):
    path = tmp_path / "units.toml"
    path.write_text(family("priority(5)").model_file())
    text = run("derive", path, "-m", "P[S0]", "-m", "P[S7]", "--limit", "terms=50").stdout
    assert text.count("where") == text.count("with the parts last defined above") == 1
    assert "\n    r₇ = " in text


def test_shared_steps_are_repeated_after_other_parts(tmp_path):
    path = tmp_path / "units.toml"
    path.write_text(family("priority(5)").model_file())
    measures = ("-m", "P[S0]", "-m", "mtsf", "-m", "P[S7]")
    text = run("derive", path, *measures, "--limit", "terms=50").stdout
    assert text.count("where") == 3 and "last defined above" not in text


def test_a_hopeless_expansion_is_not_begun():
    with symrel.Limits(terms=50):
        mtsf = symrel.derive(symrel.loads(family("grid(10)").model_file()), "mtsf")
    work = meter.seconds
    assert mtsf.expression is None and meter.seconds == work


def test_no_step_only_repeats_another():
    model = symrel.loads(family("priority(5)").model_file())
    with symrel.Limits(terms=50):
        form = symrel.derive(model, "mtsf").form()
    assert {x.name for _, x in form.where if isinstance(x, Name)} <= {*model.parameters}


def test_a_bracket_that_is_given_a_name_cancels_with_that_name():
    parts = NamedParts(parse("x*(a + b + c)/d + y*(a + b + c) + z*(a + b + c)/w"))
    parts.parts[Name("d")] = parse("a + b + c")
    parts.roles[Name("d")] = Role(keep=True, label=Name("d"))
    parts.settle(naming=2)
    assert writer.plain(parts.form("short", frozenset()).body) == "d*y + x + d*z/w"


def test_a_refusal_says_how_many_terms_the_steps_need():
    model = symrel.loads(family("independent(6)").model_file())
    with symrel.Limits(terms=50, steps=3000):
        needed = re.search(r"nearly ([\d,]+), is past", symrel.derive(model, "mtsf").method)
    count = int(needed[1].replace(",", ""))
    with symrel.Limits(terms=50, steps=count):
        assert symrel.derive(model, "mtsf").method == "closed form"
    assert count < 10_000  # the steps have 8,400 terms


def test_the_code_of_a_long_quotient_has_its_value(tmp_path):
    chain = family("priority(3)")
    formula = symrel.derive(symrel.loads(chain.model_file()), "-mtsf")
    point = {name: i + 2 for i, name in enumerate(chain.parameters)}
    matrix = sympy.zeros(chain.size)
    for i, j, rate in chain.arrows:
        matrix[i, i] += point[rate.removeprefix("1*")]
        matrix[i, j] -= point[rate.removeprefix("1*")]
    mean = matrix[:-1, :-1].solve(sympy.ones(chain.size - 1, 1))[0]
    function = python_functions({"f": formula}, tmp_path)["f"]
    assert function(**point) == pytest.approx(-float(mean), rel=1e-13)
