import random
from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest
import sympy
from sympy import Rational

import symrel
from symrel.model.concrete.numbered_chain import chain_of
from symrel.solve.numeric import constant_rates
from symrel.solve.numeric.methods.state_reduction import FloatElimination, float_matrix
from tests.support.chains import chain
from tests.support.exponential import declaration, probabilities
from tests.support.numbers import assert_honest, model_of, number, numbers

DUPLEX = "S0 -> S1 : 2/5; S1 -> S0 : 1/10; S1 -> S2 : 1/5; S2 -> S1 : 1/10"


@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        ("availability", Rational(5, 13)),
        ("unavailability", Rational(8, 13)),
        ("failure_frequency", Rational(4, 65)),
        ("freq[S0 -> S1]", Rational(2, 65)),
        ("mtsf", Rational(35, 4)),
        ("mtsf_variance", Rational(825, 16)),
        ("mut", Rational(25, 4)),
        ("mdt", Rational(10)),
        ("mtbf", Rational(65, 4)),
        ("mean_time[S1]", Rational(5, 2)),
        ("p[S1, S2]", Rational(2, 3)),
        ("m[S1, S2]", Rational(20, 9)),
        ("sojourn[S1]", Rational(10, 3)),
    ],
)
@pytest.mark.parametrize("digits", [15, 60])
def test_duplex(measure, truth, digits):
    estimate = number(model_of(DUPLEX, ["S2"]), measure, digits=digits)
    assert_honest(estimate, truth, 10.0**-digits)


def test_several_closed_classes():
    model = model_of("S0 -> S1 : 1; S0 -> S2 : 3; S2 -> S3 : 1; S3 -> S2 : 2", ["S1"])
    assert_honest(number(model, "P[S2]"), Rational(1, 2), 1e-15)
    assert_honest(number(model, "reach[down]"), Rational(1, 4), 1e-15)
    assert_honest(number(model, "P[S0](s)", 0), Rational(1, 4), 1e-15)
    for measure in ("mtsf", "mtsf_variance", "mut", "mdt"):
        assert number(model, measure).value == mpmath.inf
    with pytest.raises(symrel.UnsupportedError, match="mtbf is undefined"):
        number(model, "mtbf")


def test_a_start_that_may_be_down():
    model = model_of("S0 -> S1 : 2; S1 -> S0 : 1", ["S1"], "initial = {S0 = 0.25, S1 = 0.75}")
    assert_honest(number(model, "mtsf"), Rational(1, 8), 1e-15)
    assert_honest(number(model, "mtsf_variance"), Rational(7, 64), 1e-15)
    assert_honest(number(model, "reliability(t)", 0), Rational(1, 4), 1e-15)


def test_arguments_keep_their_order_and_may_repeat():
    found = numbers(model_of("S0 -> S1 : 1", ["S1"]), "reliability(t)", 3, 0, 1000, 3)
    for estimate, time in zip(found, (3, 0, 1000, 3), strict=True):
        assert_honest(estimate, sympy.exp(-time), 1e-15)


def test_refusals_name_the_cause():
    with pytest.raises(symrel.InputError, match="value for mu"):
        number(model_of("S0 -> S1 : mu", ["S1"]), "mtsf")
    with pytest.raises(symrel.InputError, match="t = -1 is negative"):
        number(model_of(DUPLEX, ["S2"]), "availability(t)", -1)
    with pytest.raises(symrel.UnsupportedError, match="between 1e-60 and 1e60"):
        number(model_of(DUPLEX, ["S2"]), "availability(t)", "1e400")


def independent_units(rates):
    """A chain of 2**n states, in which the system is down when every unit is."""
    states = ["".join(bits) for bits in product("01", repeat=len(rates))]
    arrows = [
        (f"S{state}", f"S{state[:k]}{1 - int(bit)}{state[k + 1 :]}", rates[k][int(bit)])
        for state in states
        for k, bit in enumerate(state)
    ]
    return chain(arrows, [f"S{states[-1]}"])


def all_down(rates, time=sympy.oo):
    return sympy.Mul(*(a / (a + b) * (1 - sympy.exp(-(a + b) * time)) for a, b in rates))


STIFF_UNITS = [(Rational(k + 1, 10**8), Rational(10) ** (4 - k)) for k in range(9)]


def test_a_large_stiff_chain_keeps_the_digits_of_a_tiny_probability():
    model = independent_units(STIFF_UNITS)
    assert_honest(number(model, "unavailability"), all_down(STIFF_UNITS), 1e-12)
    times = [Rational(1, 1000), 10, 10**5, 10**15]
    for estimate, time in zip(numbers(model, "unavailability(t)", *times), times, strict=True):
        assert_honest(estimate, all_down(STIFF_UNITS, time), 1e-9)


@pytest.mark.parametrize("ratio", [Rational(1, 10**9), Rational(10**9)])
def test_probabilities_beyond_the_range_of_floats(ratio):
    """Two independent queues, whose state probabilities span 340 orders of magnitude."""
    n = 20
    arrows = [
        (f"S{a}_{b}", f"S{a + da}_{b + db}", ratio if da + db > 0 else 1)
        for a, b in product(range(n), repeat=2)
        for da, db in ((1, 0), (0, 1), (-1, 0), (0, -1))
        if 0 <= a + da < n and 0 <= b + db < n
    ]
    truth = (ratio ** (n - 1) / sum(ratio**k for k in range(n))) ** 2
    assert_honest(number(chain(arrows, [f"S{n - 1}_{n - 1}"]), "unavailability"), truth, 1e-12)


@pytest.mark.parametrize("method", ["_uniformized", "_squared", "_extrapolated"])
@pytest.mark.parametrize("seed", range(6))
def test_each_method_in_floats_against_a_precise_exponential(method, seed):
    draw = random.Random(seed)
    exponents = range(-9, 2) if method == "_uniformized" else range(-7, 6)
    arcs = {(i, i + 1) for i in range(5)} | {tuple(draw.sample(range(6), 2)) for _ in range(6)}
    rates = {arc: Fraction(10) ** draw.choice(exponents) for arc in sorted(arcs)}
    nodes = chain_of(symrel.loads(declaration(rates, [5])), frozenset())
    gains = np.array([[state == "S5"] * 2 for state in nodes.states], dtype=float)
    times = [0.125, 3, 50] if method == "_uniformized" else [0.125, 3, 10**4, 10**9]
    solve = getattr(constant_rates, method)
    values, errors = solve(float_matrix(nodes.rates()), np.eye(6)[0], gains, np.array(times), False)
    for value, error, time in zip(values, errors, times, strict=True):
        truth = probabilities(rates, Fraction(time))[5]
        assert abs(value - truth) <= error + 1e-200 <= 2e-9 * truth + 2e-200


@pytest.mark.parametrize("method", ["_uniformized", "_squared", "_extrapolated"])
def test_each_method_in_floats_integrates(method):
    moves = float_matrix([{1: 0.5}, {0: 1.5}])
    times = np.array([0, 0.25, 7, 300])
    solve = getattr(constant_rates, method)
    values, errors = solve(moves, np.eye(2)[0], np.array([[0.0, 0], [1, 1]]), times, True)
    truth = times / 4 + np.expm1(-2 * times) / 8
    assert (abs(values - truth) <= errors).all()
    assert (errors <= 1e-9 * truth).all()


@pytest.mark.parametrize("sides", [(45, 40), (9, 9, 9), (2,) * 9])
def test_the_visits_to_each_state_of_a_lattice_balance(sides):
    rng, places = random.Random(0), {x: i for i, x in enumerate(product(*map(range, sides)))}
    rows = []
    for x in places:
        near = ((*x[:k], x[k] + d, *x[k + 1 :]) for k in range(len(x)) for d in (1, -1))
        rows.append({places[y]: 10 ** rng.uniform(-2, 2) for y in near if y in places})
    moves, leaks = float_matrix(rows), np.array([rng.random() ** 9 for _ in rows])
    start = np.eye(1, len(rows))[0]
    visits = FloatElimination(moves, leaks).visits(start)
    outflow, inflow = visits * (moves.sum(axis=1) + leaks), moves.T @ visits + start
    assert np.allclose(outflow, inflow, rtol=1e-12, atol=0)
