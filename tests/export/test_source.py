"""Generated code is run, and held against values worked out here."""

import math
import re
import runpy
import shutil
import subprocess

import mpmath
import numpy as np
import pytest
from scipy.linalg import expm

import symrel

RING = """
down = ["S3"]
transitions = '''
S0 -> S1 : lambda
S1 -> S2 : double
S2 -> S3 : end
S3 -> S0 : I
'''
"""
FUNCTIONS = (
    "-(t^2) + mtsf*(Gamma(I, end) + Gamma(I, double) + lowergamma(I, lambda) + erf(I) + erfc(end)"
    " + abs(I - end) + max(I, end, 1/2) + Heaviside(I - 1) + binomial(end, I) + I! + log(pi))"
)
POINT = {"lambda": 0.7, "double": 1.1, "end": 4.5, "I": 1.3, "t": 2.0}


def expected(fixed):
    lam, double, end, i, t = {**POINT, **fixed}.values()
    rates = np.array([lam, double, end, i])
    generator = np.roll(np.diag(rates), 1, axis=1) - np.diag(rates)
    mtsf = sum(1 / rates[:3])
    special = mpmath.gammainc(i, end) + mpmath.gammainc(i, double) + mpmath.gammainc(i, 0, lam)
    special += math.erf(i) + math.erfc(end) + abs(i - end) + end + 1 + mpmath.binomial(end, i)
    return {
        "availability": mtsf / sum(1 / rates),
        "availability(t)": 1 - expm(generator * t)[0, 3],
        FUNCTIONS: float(mtsf * (special + math.gamma(i + 1) + math.log(math.pi)) - t**2),
    }


@pytest.fixture(scope="module", params=[{}, {"lambda": 0.5, "double": 1, "end": 4, "I": 1.25}])
def case(request):
    """The formulas under short names, and their values."""
    values = expected(request.param)
    model = symrel.loads(RING, at=request.param)
    return {f"f{n}": symrel.derive(model, m) for n, m in enumerate(values)}, list(values.values())


def arguments(names):
    return ", ".join(str(POINT[name]) for name in names)


def output_of(*command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return [float(word) for word in done.stdout.split()]


def python_functions(formulas, folder):
    (folder / "code.py").write_text(symrel.source_code(formulas, "python"))
    return runpy.run_path(str(folder / "code.py"))


def test_python(case, tmp_path):
    formulas, values = case
    functions = python_functions(formulas, tmp_path)
    for (name, formula), value in zip(formulas.items(), values, strict=True):
        columns = [[POINT[parameter]] * 2 for parameter in formula.parameters]
        assert functions[name](*columns) == pytest.approx(value, rel=1e-12)


@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
def test_c(case, tmp_path):
    formulas, values = case
    calls = "".join(
        f'printf("%.17g ", {n}({arguments(f.parameters)}));' for n, f in formulas.items()
    )
    main = f"#include <stdio.h>\nint main(void) {{ {calls} return 0; }}\n"
    (tmp_path / "a.c").write_text(symrel.source_code(formulas, "c") + main)
    strictly = ["-std=c99", "-pedantic", "-Wall", "-Werror"]
    output_of("gcc", *strictly, "a.c", "-o", "a", "-lm", folder=tmp_path)
    assert output_of(tmp_path / "a", folder=tmp_path) == pytest.approx(values, rel=1e-12)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave(case, tmp_path):
    formulas, values = case
    (tmp_path / "measures.m").write_text(symrel.source_code(formulas, "matlab"))
    script = f"[a, b, c] = measures({arguments(formulas['f2'].parameters)}); "
    script += "printf('%.17g ', a, b, c)"
    printed = output_of("octave-cli", "--norc", "--eval", script, folder=tmp_path)
    assert printed == pytest.approx(values, rel=1e-12)


def test_integrals(tmp_path):
    formula = symrel.derive("duplex", "mdt*integrate(exp(-lambda x^2), x, 0, oo)")
    value = math.sqrt(math.pi / 2) / 2 / 3
    assert python_functions({"f": formula}, tmp_path)["f"](2, 3) == pytest.approx(value)
    with pytest.raises(symrel.UnsupportedError, match="holds an integral"):
        symrel.source_code(formula, "c")
    if not shutil.which("octave-cli"):
        pytest.skip("Octave is not installed")
    (tmp_path / "f.m").write_text(symrel.source_code({"f": formula}, "matlab"))
    printed = output_of(
        "octave-cli", "--norc", "--eval", "printf('%.17g', f(2, 3))", folder=tmp_path
    )
    assert printed == pytest.approx([value])


def test_an_open_law_gives_arguments(tmp_path):
    model = symrel.loads(
        "down = ['S2']\n"
        "transitions = '''S0 -> S1 : a\nS1 -> S0 : g\nS1 -> S2 : a\nS2 -> S1 : g'''\n"
        "[laws]\ng = 'general'"
    )
    mtsf = python_functions(symrel.derive(model, "mtsf"), tmp_path)["mtsf"]
    assert mtsf(a=2, laplace_g_a=0.75) == pytest.approx((2 - 0.75) / (2 * (1 - 0.75)))


def test_long_sums_are_split_and_shared_parts_named(tmp_path):
    terms = " + ".join(f"{n}*exp(-lambda - mu)^{n}/(lambda + mu + 1)" for n in range(1, 80))
    formula = symrel.derive("duplex", f"mdt*({terms})")
    code = symrel.source_code({"f": formula}, "python")
    assert max(map(len, code.splitlines()[6:])) <= 100
    assert code.count("lambda_ + mu + 1") == 1
    value = sum(n * math.exp(-0.3 * n) / 1.3 for n in range(1, 80)) / 0.2
    assert python_functions({"f": formula}, tmp_path)["f"](0.1, 0.2) == pytest.approx(value)


def test_excel():
    formulas = {"=cmd": symrel.derive("duplex", "mtsf*exp(-lambda^2)")}
    assert symrel.source_code(formulas, "excel").splitlines() == [
        "lambda\t=1/5",
        "mu\t=1/10",
        "'=cmd\t=(3*B1+B2)*EXP(-(B1^2))/(2*B1^2)",
    ]


def test_a_name_cannot_become_code(tmp_path):
    key = "f():\n  raise SystemExit  # */ '''"
    code = symrel.source_code({key: symrel.derive("duplex", "mtsf")}, "python")
    assert re.findall("^def .*", code, re.MULTILINE) == ["def f_raise_SystemExit(lambda_, mu):"]


def test_an_unknown_language():
    with pytest.raises(symrel.InputError, match="Did you mean 'matlab'"):
        symrel.source_code(symrel.derive("duplex", "mtsf"), "mathlab")
