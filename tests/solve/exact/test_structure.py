"""The exact solver itself: lumping, detailed balance, shared work, and where it stops."""

import random
from math import prod

import pytest
import sympy
from sympy import Rational

from benchmarks.families import family
from symrel import LimitError, Limits, NoClosedFormError, runtime
from symrel.algebra.elimination import last_ratio, null_vector
from symrel.notation.atoms import Domain, Measure
from symrel.solve.exact import point_equations
from symrel.solve.exact.closed_forms import solve, state_vector
from symrel.solve.exact.point_equations import coarsest_lumping
from tests.support.chains import chain, resolvent

lam, mu = sympy.symbols("lambda mu")


def built(name, **values):
    def rate(text):
        multiple, parameter = text.split("*")
        return int(multiple) * values.get(parameter, sympy.Symbol(parameter))

    described = family(name)
    arrows = [(str(i), str(j), rate(text)) for i, j, text in described.arrows]
    return chain(arrows, down=[str(i) for i in described.down])


@pytest.fixture
def eliminations(monkeypatch):
    """The number of rows in each elimination."""
    sizes = []

    def counting(solver):
        return lambda rows, field: sizes.append(len(rows)) or solver(rows, field)

    for solver in (last_ratio, null_vector):
        monkeypatch.setattr(point_equations, solver.__name__, counting(solver))
    return sizes


@pytest.mark.parametrize("seed", range(40))
def test_lumping_is_the_fixed_point_of_plain_refinement(seed):
    draw = random.Random(seed)
    size = draw.randint(2, 14)
    rates = [{j: 1 for j in draw.sample(range(size), 2) if j != i} for i in range(size)]
    blocks = labels = [int(draw.random() < 0.2) for _ in rates]
    for _ in rates:
        signatures = [
            (own, *sorted(blocks[j] for j in row if blocks[j] != own))
            for own, row in zip(blocks, rates, strict=True)
        ]
        blocks = [list(dict.fromkeys(signatures)).index(x) for x in signatures]
    assert coarsest_lumping(rates, labels) == blocks


def test_like_units_are_lumped(eliminations):
    like = {f"{letter}{i}": rate for i in range(7) for letter, rate in [("l", lam), ("m", mu)]}
    mtsf = solve(built("independent(7)", **like), Measure("mtsf"))
    # The mean passage time of a birth-death chain.
    weights = [sympy.binomial(7, k) * (lam / mu) ** k for k in range(7)]
    assert mtsf == sum(sum(weights[: k + 1]) / (weights[k] * (7 - k) * lam) for k in range(7))
    assert eliminations == [8]


def test_a_reversible_chain_needs_no_elimination(eliminations):
    rates = [sympy.symbols(f"l{i} m{i}") for i in range(6)]
    expected = prod(failure / (failure + repair) for failure, repair in rates)
    assert solve(built("independent(6)"), Measure("unavailability")) == expected
    assert eliminations == []


@pytest.mark.parametrize("seed", range(6))
def test_a_reversible_chain_whose_rates_are_sums_and_quotients(seed, eliminations):
    draw = random.Random(seed)
    sizes = [lam, 2 * mu, lam + mu, 1 / (1 + lam), mu / (lam + mu), Rational(3, 2)]
    weights = [draw.choice(sizes) for _ in range(9)]
    arrows = []
    for i, j in {*((draw.randrange(j), j) for j in range(1, 9)), *[(1, 8), (2, 7)][: seed % 3]}:
        flow = draw.choice(sizes)  # the same both ways, so the weights are stationary
        arrows += [(str(i), str(j), flow / weights[i]), (str(j), str(i), flow / weights[j])]
    availability = solve(chain(arrows, down=["3", "8"]), Measure("availability"))
    assert availability == 1 - (weights[3] + weights[8]) / sum(weights)
    assert eliminations == []


@pytest.mark.parametrize("name", ["grid(3)", "ladder(5)", "priority(3)", "tandem(3)", "crew(12)"])
def test_families_against_a_dense_solve(name):
    model = built(name)
    point = {sympy.Symbol(x): Rational(i + 2, 3 * i + 5) for i, x in enumerate(model.parameters)}
    up, down = model.sets["up"], model.sets["down"]
    expected = resolvent(model, point, Rational(1, 2))
    vector = state_vector(model, Domain.LAPLACE, Rational(1, 2))
    assert {state: p.substitute(point) for state, p in vector.items()} == expected

    alone = solve(model, Measure("availability"))
    limit = state_vector(model, Domain.LONG_RUN)
    assert alone == sum(limit[state] for state in up)
    assert sum(limit.values()) == 1
    balance = dict.fromkeys(model.states, 0)
    for arrow in model.transitions:
        flow = limit[arrow.source] * arrow.weight
        balance[arrow.source] -= flow
        balance[arrow.target] += flow
    assert not any(balance.values())

    unstopped = [x[:3] for x in model.transitions if x.source in up]
    renewed = chain(unstopped + [(state, "0", 1) for state in down], down=down)
    mtsf = solve(model, Measure("mtsf"))
    assert solve(renewed, Measure("availability")) == mtsf / (mtsf + 1)


def test_measures_share_their_work(eliminations):
    model = built("grid(3)")
    for state in model.states:
        solve(model, Measure("P", (state,)))
    assert len(eliminations) <= 4


def test_hundreds_of_states_are_solved_exactly_in_numbers():
    model = built("tandem(14)", l=3, m1=Rational(7, 2), m2=5)
    through = [solve(model, Measure("freq", arcs=(("up", name),))) for name in ("up", "down")]
    served = solve(model, Measure("freq", arcs=(("down", "up"), ("down", "down"))))
    # Each customer who is let in makes three moves.
    assert sum(through) + served == 3 * 3 * solve(model, Measure("availability"))


def test_thousands_of_states_in_numbers_are_left_to_the_numeric_path():
    with pytest.raises(LimitError, match="seconds=120") as refusal:
        solve(built("tandem(58)", l=3, m1=2, m2=5), Measure("availability"))
    assert "--set" not in str(refusal.value)


@pytest.mark.parametrize("limit", [{"terms": 200}, {"seconds": 0.05}])
def test_a_limit_says_what_to_fix_and_can_be_raised(limit):
    model = built("grid(8)" if "seconds" in limit else "grid(4)")
    with Limits(**limit), pytest.raises(LimitError, match=r'l1, l2, m1, m2, as in --set "l1=1"'):
        solve(model, Measure("mtsf"))
    if "terms" in limit:
        assert solve(model, Measure("mtsf")).size > 200


def test_a_transform_is_taken_at_a_negative_s_which_a_user_may_not_set():
    model = chain([("0", "1", lam), ("1", "2", mu)], down=["2"])
    assert solve(model, Measure("P", ("0",), domain=Domain.LAPLACE), -mu) == 1 / (lam - mu)


def test_rates_in_calendar_time_have_no_kernel():
    failure = lam * sympy.Symbol("t")
    arrows = [("0", "1", 2 * failure), ("1", "0", mu), ("1", "2", failure), ("2", "1", mu)]
    with pytest.raises(NoClosedFormError, match="calendar time"):
        solve(chain(arrows, down=["2"]), Measure("mtsf"))


def test_progress_is_reported(monkeypatch):
    monkeypatch.setattr("symrel.algebra.elimination._SECONDS_UNWATCHED", -1)
    heard = []
    with runtime.listening(lambda *report: heard.append(report)):
        solve(built("grid(4)"), Measure("mtsf"))
        state_vector(built("ladder(2)"), Domain.LONG_RUN)
    assert [x[1:] for x in heard if x[0] == "Expanding a determinant"] == [(0, 3), (1, 3)]
    assert [x[1:] for x in heard if x[0] == "Eliminating states"][-5:] == [
        (i, 6) for i in range(1, 6)
    ]
