"""Time functions against matrix exponentials."""

import random
from fractions import Fraction

import mpmath
import pytest
import sympy

import symrel
from symrel.formula.exponential_sums import exponential_terms
from tests.support.exponential import declaration, probabilities

RATE_POOLS = {
    "plain": [Fraction(n, 7) for n in range(1, 30)],
    "stiff": [Fraction(10) ** n for n in (-9, -6, -3, 0, 3)],
    "defective": [Fraction(2)],
    "nearly equal": [2 + Fraction(n, 10**12) for n in range(3)],
}


def random_chain(rng, pool, size, extra):
    arcs = {(i, i + 1) for i in range(size - 1)}
    arcs |= {tuple(rng.sample(range(size), 2)) for _ in range(extra)}
    return {arc: rng.choice(pool) for arc in sorted(arcs)}


def close(got, truth, tolerance):
    return abs(got - truth) <= tolerance * abs(truth)


@pytest.mark.parametrize("kind", RATE_POOLS)
@pytest.mark.parametrize("seed", range(6))
def test_numeric_rates_agree_with_the_matrix_exponential(kind, seed):
    rng = random.Random(seed)
    size = rng.randint(3, 7)
    rates = random_chain(rng, RATE_POOLS[kind], size, extra=seed)
    model = symrel.loads(declaration(rates, [size - 1]))
    down, reliability = (symrel.derive(model, m) for m in ("unavailability(t)", "reliability(t)"))
    for time in (Fraction(1, 1024), Fraction(1), Fraction(64)):
        truth = probabilities(rates, time)[-1]
        assert close(down.evaluate({"t": time}, digits=30).value, truth, 1e-29)
        assert close(down.lambdify()(float(time)), truth, 1e-12)
        if kind != "stiff":
            truth = mpmath.fsum(probabilities(rates, time, absorbing=[size - 1])[:-1])
            assert close(reliability.lambdify()(float(time)), truth, 1e-12)


@pytest.mark.parametrize("seed", range(14))
def test_the_printed_closed_form_in_open_rates_is_the_time_function(seed):
    rng = random.Random(seed)
    size = rng.randint(3, 5)
    named = random_chain(rng, ["a", "b", "2*a"], size, extra=seed % 4)
    values = {"a": Fraction(3, 7), "b": Fraction(11, 5), "2*a": Fraction(6, 7)}
    model = symrel.loads(declaration(named, [size - 1]))
    printed = symrel.derive(model, symrel.derive(model, "unavailability(t)").expression)
    point = {"a": values["a"], "b": values["b"], "t": Fraction(3, 2)}
    got = printed.evaluate({name: point[name] for name in printed.parameters})
    truth = probabilities({arc: values[rate] for arc, rate in named.items()}, point["t"])[-1]
    assert close(got.value, truth, 1e-14)


def test_repeated_quadratic_poles():
    # Two like cycles in a row have the same pair of complex poles twice.
    arcs = [(0, 1), (1, 0), (1, 2), (2, 3), (3, 2), (3, 4)]
    named = dict(zip(arcs, "abaaba", strict=True))
    formula = symrel.derive(symrel.loads(declaration(named, [4])), "unavailability(t)")
    truth = probabilities({k: Fraction(2 if v == "a" else 3) for k, v in named.items()}, 1)[-1]
    assert close(formula.expr.subs({"a": 2, "b": 3, "t": 1}).evalf(20), truth, 1e-14)


def test_a_single_unit_has_the_textbook_availability():
    model = symrel.loads(declaration({(0, 1): "a", (1, 0): "b"}, [1]))
    a, b, t = sympy.symbols("a b t")
    textbook = b / (a + b) + a / (a + b) * sympy.exp(-(a + b) * t)
    assert sympy.simplify(symrel.derive(model, "availability(t)").expr - textbook) == 0


def test_complex_pairs_are_damped_waves():
    rates = {(0, 1): Fraction(1), (1, 2): Fraction(1), (2, 0): Fraction(3, 2)}
    formula = symrel.derive(symrel.loads(declaration(rates, [2])), "unavailability(t)")
    terms = exponential_terms(formula.solution, 40)
    assert [term.wave for term in terms] == ["", "cos", "sin"]
    with mpmath.workdps(50):
        waves = {"": lambda x: 1, "cos": mpmath.cos, "sin": mpmath.sin}
        total = sum(c * mpmath.exp(2 * r) * waves[w](2 * f) for c, _, r, f, w in terms)
        assert close(total, probabilities(rates, 2)[2], 1e-39)


def test_the_sum_that_is_printed_survives_nearly_equal_rates():
    rates = {(0, 1): Fraction(2), (1, 2): Fraction("2.000000000001")}
    model = symrel.loads(declaration(rates, [2]))
    latex = symrel.derive(model, "reliability(t)").latex()
    printed = symrel.derive(model, latex).expr.subs("t", 1).evalf(40)
    assert close(printed, 1 - probabilities(rates, 1)[2], 1e-5)


def test_the_ends_of_time():
    availability = symrel.derive("duplex", "availability(t)", at={"lambda": "1/5", "mu": "1/10"})
    assert availability.exact_at({"t": 0}) == 1
    assert availability.lambdify()(1e200) == pytest.approx(5 / 13, rel=1e-14)
    assert symrel.derive("duplex", "P[S2](t)").lambdify()(t=0) == 0


def test_a_rate_that_several_states_share_is_a_repeated_pole():
    arrows = [(0, 1, "a"), (1, 2, "a"), (2, 3, "a"), (3, 4, "b"), (4, 3, "c"), (4, 5, "a")]
    arrows += [(5, 4, "b"), (5, 6, "c")]
    lines = "".join(f"S{i} -> S{j} : 3 {rate}\n" for i, j, rate in arrows)
    model = symrel.loads(f"down = ['S6']\ntransitions = '''\n{lines}'''")
    at = {"a": Fraction(2, 7), "b": Fraction(1, 3), "c": Fraction(3, 5)}
    printed = symrel.derive(model, "reliability(t)").expression
    value = symrel.derive(model, printed).evaluate({**at, "t": 2}).value
    rates = {(i, j): 3 * at[rate] for i, j, rate in arrows}
    assert close(value, 1 - probabilities(rates, 2)[6], 1e-12)
