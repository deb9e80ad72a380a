"""Measures of small chains against formulas worked by hand."""

import gc
import weakref

import pytest
import sympy
from sympy import Rational, cancel, exp, oo

import symrel
from symrel import InputError, UnsupportedError
from tests.support.chains import chain

lam, mu, rho, c, p, tau, x, s = sympy.symbols("lambda mu rho c p tau x s")


def duplex(failure=lam, repair=mu, **more):
    arrows = [("0", "1", 2 * failure), ("1", "0", repair), ("1", "2", failure), ("2", "1", repair)]
    return chain(arrows, **{"down": ["2"], **more})


def derived(model, measure, **at):
    """The formula in lowest terms, so that two which are equal compare equal."""
    return cancel(symrel.derive(model, measure, at=at).expr)


def test_the_textbook_duplex():
    model, total = duplex(), 2 * lam**2 + 2 * lam * mu + mu**2
    assert derived(model, "availability") == cancel(mu * (2 * lam + mu) / total)
    assert derived(model, "mtsf") == cancel((3 * lam + mu) / (2 * lam**2))
    assert derived(model, "mtsf_variance") == cancel(
        (5 * lam**2 + 6 * lam * mu + mu**2) / (4 * lam**4)
    )
    assert derived(model, "mut") == cancel((2 * lam + mu) / (2 * lam**2))
    assert derived(model, "mdt") == cancel(1 / mu)
    assert derived(model, "mtbf") == cancel(total / (2 * lam**2 * mu))
    assert derived(model, "reliability(s)") == cancel(
        (s + 3 * lam + mu) / (s**2 + (3 * lam + mu) * s + 2 * lam**2)
    )
    assert derived(model, "reliability[1](s)") == cancel(1 / (s + 2 * lam))


def test_rates_may_be_any_expression():
    failure = (1 - c) * exp(-x) * sympy.sqrt(lam)
    mtsf = derived(duplex(failure, 1 / tau), "mtsf")
    assert sympy.simplify(mtsf - (3 * failure + 1 / tau) / (2 * failure**2)) == 0


def test_a_rate_of_zero_cuts_the_chain():
    assert derived(duplex(repair=0), "mtsf") == cancel(3 / (2 * lam))
    assert derived(duplex(repair=0), "availability") == 0
    assert derived(duplex(failure=0), "mtsf") == oo
    assert derived(duplex(failure=0), "availability") == 1


def test_failure_that_is_not_certain():
    model = chain([("0", "failed", lam), ("0", "retired", rho)], down=["failed"])
    assert derived(model, "mtsf") == derived(model, "mtsf_variance") == oo
    assert derived(model, "reach[failed]") == cancel(lam / (lam + rho))
    assert derived(model, "availability") == cancel(rho / (lam + rho))
    assert derived(model, "mean_time[failed, retired]") == cancel(1 / (lam + rho))
    assert derived(model, "reliability(s)", s=0) == oo


def test_several_closed_classes_are_weighted_from_the_start():
    first, second = [("a", "A", lam), ("A", "a", mu)], [("b", "B", x), ("B", "b", mu)]
    model = chain(
        [("0", "a", c * rho), ("0", "b", (1 - c) * rho), *first, *second],
        down=["A", "B"],
        initial={"0": p, "B": 1 - p},
    )
    expected = p * c * mu / (lam + mu) + (1 - p * c) * mu / (x + mu)
    assert derived(model, "availability") == cancel(expected)


def test_a_mixed_or_down_start():
    mixed = duplex(initial={"0": p, "2": 1 - p})
    assert derived(mixed, "mtsf") == cancel(p * (3 * lam + mu) / (2 * lam**2))
    down = duplex(initial={"2": 1})
    assert derived(down, "mtsf") == derived(down, "mtsf_variance") == 0
    assert derived(down, "reliability(s)") == 0
    assert derived(down, "reach[down]") == 1


@pytest.mark.parametrize("model", [duplex(down=[]), duplex(failure=0)])
def test_a_system_that_never_fails(model):
    assert [derived(model, kind) for kind in ("mtsf", "mut", "mtbf")] == [oo] * 3
    assert derived(model, "failure_frequency") == derived(model, "reach[down]") == 0
    assert derived(model, "reliability(s)") == cancel(1 / s)
    with pytest.raises(UnsupportedError, match="never down"):
        derived(model, "mdt")
    assert symrel.derive(model, "mut").latex(form="steps") == r"\infty"
    with pytest.raises(symrel.SymrelError, match="Choose another form"):
        symrel.derive(duplex(), "availability(t)").form("steps")


def test_a_system_that_never_recovers():
    model = duplex(repair=0)
    assert derived(model, "mdt") == oo
    for kind in ("mut", "mtbf"):
        with pytest.raises(UnsupportedError, match="ask for mtsf"):
            derived(model, kind)


def test_loops_and_parallel_arrows_are_counted():
    model = chain([("0", "0", rho), ("0", "1", lam), ("0", "1", x), ("1", "0", mu)], down=["1"])
    up = mu / (lam + x + mu)
    assert derived(model, "freq[0 -> 0]") == cancel(rho * up)
    assert derived(model, "freq[0 -> 1, up -> down]") == cancel((lam + x) * up)


def test_rewards_on_states_and_arrows():
    income, wage, fee = sympy.symbols("income wage fee")
    reward = {"0": income, "1": Rational(1, 2) - wage, "0 -> 1": -2 * fee}
    model = chain([("0", "1", lam), ("1", "0", mu)], rewards={"profit": reward})
    expected = (mu * (income - 2 * fee * lam) + lam * (Rational(1, 2) - wage)) / (lam + mu)
    assert derived(model, "reward[profit]") == cancel(expected)


def test_a_transform_where_the_equations_are_singular():
    model = chain([("0", "1", lam), ("1", "2", mu)], down=["2"])
    assert derived(model, "P[1](s)", s=0) == cancel(1 / mu)
    with pytest.raises(InputError, match="not defined at s = 0"):
        derived(model, "P[2](s)", s=0)


def test_the_work_kept_for_a_model_does_not_keep_it_alive():
    model = duplex()
    derived(model, "mut")
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None
