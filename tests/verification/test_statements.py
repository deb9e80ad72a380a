"""The left side, the middle and the signs of a printed statement are part of the claim."""

import pytest

import symrel
from symrel import InputError
from tests.support.audits import claim

MTSF = r"\frac{3\lambda+\mu}{2\lambda^2}"
SCALED = r"\frac{3\lambda+\mu}{2\lambda}"
LEADING = r"\frac{\mu}{2\lambda^2}"
UP, DOWN = r"\frac{\mu}{\lambda+\mu}", r"\frac{\lambda}{\lambda+\mu}"
UP_AT_T = rf"{UP} + {DOWN} e^{{-(\lambda+\mu)t}}"
UP_AT_S = r"\frac{s+\mu}{s(s+\lambda+\mu)}"
ALIVE = r"e^{-\lambda t}"
DUPLEX, UNIT = symrel.load("duplex"), symrel.load("single-unit")


@pytest.mark.parametrize(
    "left",
    [
        *("T_0", "MTTF_{sys}", "y", "MTBF", r"\mathrm{MTTF}_{1oo2}", "M.T.T.F.", r"\mu_0", r"\mu"),
        *("Mean time to failure", r"\text{Mean time to failure}", "E[T]", "Hence, MTTF", ""),
        *("MTSF (T_0)", r"MTTF(\lambda, \mu)", "R^*(0)", r"\int_0^\infty R_s(t) dt"),
        *(r"MTTF = \lim_{s\to0} R^*(s)", r"\lim_{s\to0} \bar P_{up}(s)", "MTSF = T_0 = E[T]"),
        r"MTSF = \lim_{s\to0} \frac{1 - \phi_0^{**}(s)}{s}",
    ],
)
def test_a_label_names_the_measure(left):
    assert symrel.verify(DUPLEX, "mtsf", f"{left} = {MTSF}").verdict == "holds"


@pytest.mark.parametrize(
    ("model", "measure", "left", "true", "itself"),
    [
        (DUPLEX, "mtsf", r"\lambda MTSF", SCALED, MTSF),
        (DUPLEX, "mtsf", r"MTTF_{sys} \times \lambda", SCALED, MTSF),
        (DUPLEX, "mtsf", r"MTTF \lambda", SCALED, MTSF),
        (DUPLEX, "mtsf", r"\frac{1}{MTTF}", f"1/({MTSF})", MTSF),
        (DUPLEX, "mtsf", "MTTF^{-1}", f"1/({MTSF})", MTSF),
        (DUPLEX, "mtsf", r"\frac{\partial MTTF}{\partial \mu}", r"1/(2\lambda^2)", MTSF),
        (DUPLEX, "mtsf", r"\frac{d MTTF}{d \mu}", r"1/(2\lambda^2)", f"({MTSF})/mu"),
        (UNIT, "availability", "1 - A", DOWN, UP),
        (UNIT, "availability", r"1 - A_0(\infty)", DOWN, UP),
        (UNIT, "availability(s)", "sA^*(s)", f"s {UP_AT_S}", UP_AT_S),
        (UNIT, "reliability(t)", r"\ln R(t)", r"-\lambda t", ALIVE),
        (UNIT, "reliability(t)", r"\frac{dR}{dt}", rf"-\lambda {ALIVE}", ALIVE),
        (UNIT, "reliability(t)", "R'(t)", r"-\lambda R(t)", ALIVE),
        (UNIT, "reliability(t)", "R^2(t)", r"e^{-2\lambda t}", ALIVE),
        (UNIT, "reliability(t)", "R(2t)", r"e^{-2\lambda t}", ALIVE),
        (UNIT, "reliability(10)", "1 - R", r"1 - e^{-10\lambda}", r"e^{-10\lambda}"),
    ],
)
def test_a_function_of_the_measure_is_what_is_claimed(model, measure, left, true, itself):
    assert symrel.verify(model, measure, f"{left} = {true}").verdict == "holds"
    assert symrel.verify(model, measure, f"{left} = {itself}").verdict == "wrong"


@pytest.mark.parametrize(
    ("measure", "printed", "expected", "said"),
    [
        ("availability", f"U = {DOWN}", "undecided", "is unavailability, not availability"),
        ("availability", f"MTTF = {UP}", "undecided", "is mtsf, not availability"),
        ("availability", f"A(t) = {UP}", "undecided", "is availability(t)"),
        ("availability", f"P_0 = {UP}", "holds", ""),
        ("availability", "MTTF = 7 mu", "wrong", ""),
        ("availability", rf"\nu A = {UP}", "undecided", "no name nu"),
        ("availability", rf"A (\%) = 100 {UP}", "undecided", "meant otherwise"),
        ("unavailability", f"1 - A = {DOWN}", "holds", ""),
        ("unavailability", rf"\bar A = {DOWN}", "holds", ""),
        ("3 availability - P[S1]", f"P_0 = 3{UP} - {DOWN}", "holds", "P_0 is read as"),
        ("reliability(t)", f"1 - F(t) = {ALIVE}", "undecided", "may be"),
        ("reliability(t)", rf"R(t) = P(T > t) = {ALIVE}, t \ge 0", "holds", ""),
        ("mtsf", r"\lambda T_0 = 1", "holds", "read as lambda*mtsf"),
        ("mtsf_variance", r"\sigma^2 = 1/\lambda^2", "holds", "is read as mtsf_variance"),
        ("availability", rf"A = \frac{{MTTF}}{{MTTF + MTTR}} = {UP}", "holds", "Each link holds"),
        ("diff(mtsf, lambda)", r"\frac{d MTTF}{d \lambda}", "holds", ""),
        ("mtsf", r"\lambda = 1/MTTF", "holds", ""),
        ("availability", f"A = P_0 = {UP}", "holds", "Each link holds"),
        ("availability", f"A = P_1 = {UP}", "wrong", "first breaks at 'P_1'"),
        ("availability", "A = P_0 = 1 - P_0 = P_1", "wrong", "first breaks at '1 - P_0'"),
        ("availability", f"A = N_1/D_1 = {UP}", "undecided", "no name D1, N1"),
        ("availability", rf"A = \lim_{{s\to0}} s A_0^*(s) = {UP}", "holds", "Each link holds"),
        ("mtsf", r"MTTF = \lim_{s\to0} s R^*(s) = 1/\lambda", "wrong", "first breaks"),
        ("availability(t)", "P_0", "holds", "its value at time t"),
        ("availability(s)", "1/s - P_1", "holds", "its transform"),
        ("availability(2)", "P_0", "holds", ""),
        ("availability(t)", r"P_0(\infty)", "wrong", ""),
        ("availability(t)", r"P_0 + P_1 e^{-(\lambda+\mu)t}", "holds", "its long-run value"),
    ],
)
def test_the_verdict_says_how_a_statement_was_read(measure, printed, expected, said):
    verdict = symrel.verify(UNIT, measure, printed)
    assert verdict.verdict == expected
    assert said in verdict.reason


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        (rf"MTTF \approx {LEADING}", "holds"),
        ("MTTF ~ mu/lambda^2", "undecided"),
        (rf"MTTF = {MTSF} \approx 8.8", "holds"),
        (r"MTTF \approx 8.2", "wrong"),
        (f"MTTF > {LEADING}", "holds"),
        (f"{LEADING} < MTTF", "holds"),
        (f"MTTF <= {LEADING}", "wrong"),
        (rf"MTTF \le {MTSF}", "holds"),
        (f"MTTF < {MTSF}", "wrong"),
        (f"MTTF != {MTSF}", "wrong"),
        (rf"MTTF \ne {LEADING}", "undecided"),
    ],
)
def test_only_an_equals_sign_claims_equality(printed, expected):
    assert symrel.verify(DUPLEX, "mtsf", printed).verdict == expected


def test_an_upper_bound_is_spoken_of_as_one():
    bound = "mu/(2 lambda^2)"
    wrong = symrel.verify("duplex", "mtsf", f"MTTF <= {bound}")
    assert wrong.reason == "It lies above at some values."
    assert wrong.witness.printed.startswith("at most ")
    at = {"lambda": 1, "g": "erlang(2, 3)"}
    unproved = symrel.verify("cold-standby/general", "availability(t)", "A(t) <= 1", at=at)
    assert unproved.reason.startswith("It never lies above at the sample points")


@pytest.mark.parametrize(("middle", "expected"), [(MTSF, "holds"), (LEADING, "wrong")])
def test_small_is_about_the_approximate_link_alone(tmp_path, middle, expected):
    text = f"measure = 'mtsf'\nsmall = ['lambda']\nprinted = 'MTTF = {middle} ≈ {LEADING}'"
    assert claim(tmp_path, text).verdict == expected


def test_a_premise_keeps_its_left_side(tmp_path):
    text = """
        [[claim]]
        label = '(1)'
        measure = 'availability'
        printed = '1 - A = lambda/mu'
        [[claim]]
        follows = '(1)'
        measure = 'availability'
        printed = 'A = 1 - lambda/mu'
    """
    assert claim(tmp_path, text).is_inherited


@pytest.mark.parametrize("text", ["1/D = 2 lambda^2", "D < 2 lambda^2", "N = 2 lambda^2"])
def test_a_definition_may_repeat_its_name_and_no_more(text):
    define = {"N": "N = 3 lambda + mu", "D": "D = 2 lambda^2"}
    assert symrel.verify(DUPLEX, "mtsf", "N/D", define=define)
    with pytest.raises(InputError, match=r"(abbreviation|definition of) D"):
        symrel.verify(DUPLEX, "mtsf", "N/D", define={**define, "D": text})


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("matrix = 'Q^T = [[-lambda, mu], [lambda, -mu]]'", "holds"),
        ("matrix = 'sI - Q = [[s + lambda, -lambda], [-mu, s + mu]]'", "holds"),
        ("matrix = '2Q = [[-lambda, lambda], [mu, -mu]]'", "undecided"),
        ("characteristic = 'det(sI - Q) = s (s + lambda + mu) = 0'", "holds"),
        ("eigenvalues = ['s_1 = 0', 's_2 = -lambda - mu']", "holds"),
        ("eigenvalues = ['-s_2 = -lambda - mu']", "undecided"),
        ("measure = 'availability'\nabove = 'A >= 0'", "holds"),
        ("measure = 'availability'\nabove = 'A <= 0'", "undecided"),
        ("measure = 'availability'\npart = 'denominator'\nprinted = 'U = lambda + mu'", "holds"),
        ("measure = 'availability'\npart = 'numerator'\nprinted = '1/N = mu'", "undecided"),
    ],
)
def test_other_kinds_of_claim_drop_only_a_name(tmp_path, keys, expected):
    assert claim(tmp_path, keys, "single-unit").verdict == expected


@pytest.mark.parametrize(
    ("printed", "expected"),
    [("1.2×10−3", "holds"), ("1.9×10−3", "undecided"), ("U > 1.1×10−3", "undecided")],
)
def test_only_equality_bears_out_a_doubtful_reading(printed, expected):
    verdict = symrel.verify(UNIT, "unavailability", printed, at={"lambda": 12, "mu": 9988})
    assert verdict.verdict == expected
    (reading,) = verdict.to_dict()["assumptions"]
    assert "superscript was lost" in reading
    assert "assumed" in repr(verdict)


def test_an_abbreviation_that_hides_the_measure_is_pointed_out():
    (reading,) = symrel.verify(UNIT, "MTTF", "1/mu", define={"MTTF": "1/mu"}).assumptions
    assert "not the model's" in reading


def test_a_verdict_carries_the_warnings_of_its_model():
    model = symrel.loads("down = ['S1']\ntransitions = '''\nS0 -> S1 : a\nS2 -> S0 : b\n'''")
    verdict = symrel.verify(model, "mtsf", "1/a")
    assert verdict.warnings == model.warnings != ()
    assert "warning" in repr(verdict)


def test_two_shapes_of_a_letter_are_noticed_across_the_texts_of_a_claim():
    verdict = symrel.verify(UNIT, "mtsf", "φ/D", define={"phi": "2", "D": "ϕ λ"})
    assert verdict.verdict == "holds"
    assert any("both read as phi" in reading for reading in verdict.assumptions)


@pytest.mark.parametrize("printed", ["1.2×10−3", "λ_{ро}"])
def test_a_text_that_was_read_before_brings_its_assumptions_again(printed):
    at, define = {"lambda": 12, "mu": 9988}, {"lambda_ro": "1/7"}
    first, second = (
        symrel.verify(UNIT, "unavailability", printed, at=at, define=define) for _ in range(2)
    )
    assert first.assumptions == second.assumptions != ()
