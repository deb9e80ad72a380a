from dataclasses import replace
from fractions import Fraction

import pytest
import sympy

from symrel.errors import NotationError
from symrel.notation import atoms
from symrel.notation.atoms import Domain, Measure
from symrel.notation.reader import parse, read, read_name
from symrel.notation.scope import Scope
from symrel.notation.states import read_state
from symrel.notation.text import clean
from symrel.notation.tree import Name, Negative, Number, Product, Sum
from symrel.notation.writer import plain
from tests.support.notation import SCOPE

lam, mu, p, q, c, k, x, s, t, lam1, gamma = sympy.symbols("lambda mu p q c k x s t lambda1 gamma")
g1 = atoms.LawName("g1")
RATES = Scope(with_measures=False, laws={"g1"})


def measure(*arguments, **keywords):
    return atoms.MeasureAtom(Measure(*arguments, **keywords))


def spellings(table):
    return [(text, value) for value, *texts in table for text in texts]


ARITHMETIC = [
    (lam * (lam + mu), r"\lambda(\lambda+\mu)", "λ(λ + μ)", r"\lambda\left[\lambda+\mu\right]"),
    (lam * (lam + mu), r"\lambda\{\lambda+\mu\}", "lambda{lambda + mu}", "lambda_ (lambda + mu)"),
    (2 * lam * mu, "2λμ", "2 lambda mu", "2lambda*mu", r"2\,\lambda\cdot\mu", "2𝜆·µ", "2×λ×μ"),
    (2 * lam * mu, "2\uf06c\uf06d", "2lambdamu", r"$2\lambda\mu$.", r"\(2{\lambda}{\mu}\)"),
    (lam1**2, "λ₁²", r"\lambda_1^2", r"\lambda^2_1", r"\lambda^{2}_{1}", "lambda1**2", "λ1^2"),
    (lam1**2, r"{\lambda_1}^2", r"{{\lambda }_{1}}^{2}", r"\lambda_{\text{1}}^2"),
    (lam1 * c, r"\lambda_1c", "λ₁c", "λ1c", r"c\lambda_1"),
    (p * q, "pq", "p q", r"p\,q", r"{p}.{q}"),
    (p * q**2, "pq^2"),
    (sympy.Symbol("C0") * sympy.Symbol("A0"), "C_0A_0", "C_{0}A_{0}", "C₀A₀", "C0A0"),
    (sympy.Symbol("lambda_E"), r"\lambda_E", "λ_E", "λE", "lambdaE", r"\lambda_{\mathrm{E}}"),
    (lam / mu, r"\dfrac{\lambda}{\mu}", r"\frac\lambda\mu", r"{\lambda \over \mu}", "λ÷μ"),
    (lam / 2, r"\frac12\lambda", r"\tfrac{1}{2}\lambda", "½λ", "1/2*lambda", ".5 lambda"),
    (lam / (mu * c), "lambda/mu/c", "lambda/(mu c)"),
    (-(lam**2), "-lambda^2", "−λ²"),
    (lam**-1 * mu, "lambda^-1 mu", "λ⁻¹μ"),
    (sympy.Integer(512), "2^3^2"),
    (sympy.Rational(886, 10**9), "8.86e-7", "8.86E-07", r"8.86\times 10^{-7}", "8.86×10⁻⁷"),
    (sympy.Rational(199, 200), "99.5%", r"99.5\%"),
    (sympy.exp(-27 * t / 10), "e^{-2.7 t}", "e^(-2.7t)", r"\mathrm{e}^{-2.7t}", "exp[-2.7 t]"),
    (lam * t * sympy.exp(-lam * t), r"\lambda te^{-\lambda t}", "λt exp(-λt)"),
    (sympy.cos(2 * t) + sympy.log(p), r"\cos 2t + \ln p", r"\cos{(2t)} + \log_e(p)"),
    (sympy.uppergamma(k, x) / sympy.gamma(k), r"\frac{\Gamma(k,x)}{\Gamma(k)}", "Γ(k, x)/Γ(k)"),
    (sympy.lowergamma(k, x), r"\gamma(k, x)"),
    (gamma * (1 - c), r"\gamma(1-c)", "gamma(1 - c)"),
    (sympy.sqrt(2 * sympy.pi), r"\sqrt{2\pi}", "√(2π)", "sqrt(2 pi())"),
    (x ** sympy.Rational(1, 3), r"\sqrt[3]{x}", "x^{1/3}"),
    (abs(lam - mu) * abs(c), r"\left|\lambda - \mu\right||c|"),
    (sympy.binomial(k, 2) * sympy.factorial(k), r"\binom{k}{2} k!"),
    (sympy.Integral(sympy.exp(-s * x), (x, 0, t)), r"\int_0^t e^{-sx}\,dx"),
    (lam + mu, r"\lambda + \mu \quad (4.2)", r"$$\lambda + \mu, \tag{15}$$", "λ + μ\t(3)"),
    (lam + mu, "\\begin{aligned} &\\lambda \\\\\n &\\quad + \\mu \\nonumber \\end{aligned}"),
    (lam + mu, "\\lambda % + c\n + \\mu"),
    (2 * lam, "lambda*(2)", "(lambda)(2)", "lambda * (2)"),
]
transform, survival = atoms.Transform(g1, lam, 0), atoms.Survival(g1, t)
LAWS = [
    (transform, r"g_1^{*}(\lambda)", r"g_1^\ast(\lambda)", r"g^*_1(\lambda)", "g1*(lambda)"),
    (transform, r"\tilde g_1(\lambda)", r"\widetilde{G_1}(\lambda)", r"G_1^{**}(\lambda)"),
    (transform, r"{g_1}^{*}\left(\lambda\right)", "g₁∗(λ)", "laplace(g1, lambda)"),
    (q * transform, r"qg_1^*(\lambda)", "q*g1*(lambda)"),
    (atoms.Transform(g1, lam, 1), r"g_1^{*\prime}(\lambda)", "g1*'(λ)", r"g_1^{*'}(\lambda)"),
    (atoms.Transform(g1, lam, 3), r"g_1^{*(3)}(\lambda)"),
    (atoms.Moment(g1, 1), "mean(g1)", r"-g_1^{*\prime}(0)", "E[g_1]", r"\bar G_1^*(0)"),
    (survival, r"\bar G_1(t)", r"\overline{G_1}(t)", r"\overline{G}_{1}(t)", "Ḡ₁(t)"),
    (1 - survival, "G_1(t)"),
    ((1 - transform) / lam, r"\bar G_1^*(\lambda)"),
    (atoms.Density(g1, t), "g_1(t)"),
    (atoms.Transform(atoms.LawName("phi"), s, 0), r"\bar S_\phi(s)", r"\bar{S}_{\varphi}(s)"),
]
MEASURES = [
    (measure("P", ("S00",), domain=Domain.TIME), "P_{00}(t)", "P[S00](t)", "P[S_{00}](t)"),
    (measure("P", ("S1",), domain=Domain.LAPLACE), r"\bar P_1(s)", "P_1^*(s)", "P1*(s)", "P[1](s)"),
    (measure("availability"), "Availability", r"A(\infty)", r"A_\infty"),
    (measure("reliability", domain=Domain.TIME), "R(t)", "reliability"),
    (measure("mtsf"), "mttf", "MTSF", r"\text{MTTF}"),
    (measure("p", ("S1", "S2")), "p_{12}", "p12", "p_{1,2}", "p[S1, S2]"),
    (measure("p", ("S1", "S1"), via=("S3",)), "p_{11}^{(3)}", "p^{(3)}_{11}", "p_{11.3}", "p11_3"),
    (measure("m", ("S1", "S2"), via=("S3", "S5")), "m_{12}^{(3,5)}", "m_{1,2.35}"),
    (measure("sojourn", ("S0",)), r"\mu_0", "sojourn[S0]"),
    (measure("Q", ("S1", "S2"), domain=Domain.LAPLACE), "q_{12}^*(s)", "Q_{12}^{**}(s)"),
    (measure("freq", arcs=(("S0", "S1"), ("up", "down"))), "freq[S₀ → S₁, up --> down]"),
    (measure("Q", ("S1", "S1"), via=("S3",), domain=Domain.LAPLACE), "q_{11}^{(3)*}(s)"),
    (p * (1 - c), "p[1 - c]"),
    (atoms.AtTime(measure("named", name="busy", domain=Domain.TIME), 10), "busy(10)"),
    (atoms.Cumulative(measure("availability", domain=Domain.TIME)), r"\int_0^t A(u) du"),
]


@pytest.mark.parametrize(("text", "value"), spellings(ARITHMETIC + LAWS + MEASURES))
def test_spellings(text, value):
    assert read(text, SCOPE) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/2 lambda", "divisor"),
        (r"\mu/2\lambda", "divisor"),
        ("lambda/pq", "divisor"),
        ("mu/lambda(lambda + mu)", "divisor"),
        (r"1/2.5\times 10^{-3}", "divisor"),
        ("λ 2", "without a sign"),
        ("(lambda + mu)2", "without a sign"),
        ("1 000", "without a sign"),
        ("0,5", "decimal point"),
        ("0·5", "decimal point"),
        (r"2\frac{1}{2}", "mixed number"),
        ("e^-λt", "exponent ends"),
        ("e^2t", "exponent ends"),
        ("x^pq", "exponent ends"),
        ("x^{2}^{3}", "power of a power"),
        (r"\lambda^k_1", "whose subscript"),
        ("√2λ", "root ends"),
        (r"\log p q", "argument ends"),
        (r"{\lambda + \mu}c", "does not print"),
        (r"c - {\lambda + \mu}", "does not print"),
        (r"{2\lambda}^2", "does not print"),
        ("lambda - \\\\ - mu", "one side"),
        ("lambda + mu (2)", "equation number"),
        (r"c(\infty)", "takes no argument"),
        ("c(0)", "takes no argument"),
        ("lambda(t)", "not a law or a measure"),
        (r"g_2^*(\lambda)", "not a law or a measure"),
        ("G_1^*(s)", "more than one way"),
        (r"\bar G_1(s)", "more than one way"),
        ("p_{19}^{(3)}", "no such step"),
        ("availability(lambda + mu)", "at_time"),
        ("mtsf(t)", "no such measure"),
        ("P[S1, S22]", "Did you mean 'S2'"),
        ("reward[costs]", "Did you mean 'cost'"),
        ("freq[S0]", "S0 -> S1"),
        ("availabilty", "Did you mean 'availability'"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("exp(x, c)", "takes 1 argument"),
        ("mean(lambda)", "must be a law"),
        ("diff(mtsf, 2)", "needs a name"),
        ("p & q", "not expected"),
        ("(lambda", "never closed"),
        ("(lambda]", "closed by"),
        ("lambda +", "stops short"),
        (" ", "no expression"),
        (r"\input{x}", r"'\input' is not expected"),
        ('__import__("os")', "not expected"),
        ("1/(c - c)", "divides by zero"),
        ("log(0)", "no value"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(NotationError) as refusal:
        read(text, SCOPE)
    assert cause in refusal.value.cause


def test_an_error_points_at_its_place():
    with pytest.raises(NotationError) as refusal:
        read("lambda +\n  mu ? c")
    assert refusal.value.line_offset == 1
    assert str(refusal.value).splitlines()[1:] == ["      mu ? c", "         ^"]


def test_the_tree_keeps_order_and_digits():
    half = Number(Fraction(1, 2), "0.50")
    assert parse("mu - 0.50 lambda") == Sum((Name("mu"), Negative(Product((half, Name("lambda"))))))
    assert parse(r"1.20 \times 10^{-7}") == Number(Fraction(12, 10**8), "1.20e-7")


def test_a_parameter_wins_over_a_kernel_quantity_or_a_constant():
    scope = replace(SCOPE, parameters={"mu1", "p12", "p11_3", "pi", "e"})
    text = r"\mu_1 + p_{12} + p_{11}^{(3)} + \pi + e^2"
    assert plain(parse(text, scope)) == "mu1 + p12 + p11_3 + pi + e**2"
    with pytest.raises(NotationError, match="may be a parameter"):
        read("e^{-t}", scope)


def test_a_models_own_names_do_not_hide_measures():
    scope = replace(SCOPE, measures={"P"}, laws={"r"}, time_functions={"mu"})
    assert plain(parse("P(t) + P[S1] + mu(t)", scope)) == "P(t) + P[S1] + mu"
    with pytest.raises(NotationError, match="reliability or the distribution of r"):
        read("R(t)", scope)


def test_digits_that_name_two_steps_are_refused():
    scope = Scope(states={"S0", "S1", "S10", "S11"})
    assert plain(parse("p_{1,10}", scope)) == "p[S1, S10]"
    with pytest.raises(NotationError, match="S1, S10 or S11, S0"):
        read("p_{110}", scope)


def test_run_together_names_with_two_readings_are_refused():
    with pytest.raises(NotationError, match="may mean"):
        read("abc", Scope(parameters={"a", "ab", "bc", "c"}, new_names=False))
    with pytest.raises(NotationError, match="may mean"):
        read("λc", Scope(parameters={"lambda", "c", "lambda_c"}))


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("beta + gamma + E + I + N + S + i + e + pi", "beta + gamma + E + I + N + S + i + e + pi"),
        ("mu1 + p12 + P0 + availability + lam + ts", "mu1 + p12 + P0 + availability + lam + ts"),
        ("gamma(1 - c) + lam(1 - c)", "gamma*(1 - c) + lam*(1 - c)"),
        (r"\lambda' + \bar c + \lambda_{\text{sys}}", "lambda_prime + c_bar + lambda_sys"),
        ("p*g1*(1 - c)", "p*g1*(1 - c)"),
        ("p g1(x)", "p*density(g1, t)"),
        ("t^k_1 + t_", "t**k1 + t_"),
    ],
)
def test_rates(text, written):
    assert plain(parse(text, RATES)) == written


@pytest.mark.parametrize("text", [r"cp\lambda", "eta*gamma(1 + 1/k)", r"\mu_hw", "e^2", "g2(t)"])
def test_ambiguous_rates(text):
    with pytest.raises(NotationError):
        read(text, RATES)


def test_laws_as_written():
    weibull = atoms.LawTerm(atoms.Keyword("weibull"), atoms.Named(atoms.Keyword("shape"), k))
    assert read("hazard(Weibull(shape=k))", RATES) == atoms.Hazard(weibull, t)
    assert read("hazard(c x^2)", RATES).free_symbols == {c}
    rows = read("phase_type([1], [[-c]])", RATES).args[2]
    assert rows == atoms.Items(atoms.Items(-c))


def test_names():
    assert {read_name(n) for n in ("lambda_E", "lambdaE", "λE", r"\lambda_{E}")} == {"lambda_E"}
    assert read_name("p_{11}^{(3)}") == "p11_3"
    assert read_name("lambda_") == "lambda"
    for text in ("2x", "a b", "a+b", "", "x^2"):
        with pytest.raises(NotationError):
            read_name(text)


@pytest.mark.parametrize("name", ["failed_2A_B", "S2_0", "(1,0)", "Überholung"])
def test_other_states_keep_their_names(name):
    assert read_state(name) == name


def test_cleaning_keeps_lines():
    assert clean("\ufeffa\u00a0–\u200b b\r\nc ⟶ “d”\r") == 'a - b\nc -> "d"\n'


def test_a_sum_over_roots_has_a_value():
    total = read("rootsum(r^2, r, r^3 - 2 r^2 + 5 r - 1)")  # 2^2 - 2*5, by Newton's identities
    assert float(total.evalf()) == pytest.approx(-6)
