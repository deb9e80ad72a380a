"""A fault planted anywhere in the derivation is caught before a result is returned."""

import pytest
import sympy

from symrel import SelfCheckError, derive
from symrel.solve.exact import point_equations, renewal_reward
from symrel.solve.exact import point_equations as chain_module
from tests.support.chains import chain

a, b, c = sympy.symbols("a b c")
MEASURES = [
    "availability",
    "availability(s)",
    "reliability(s)",
    "failure_frequency",
    "mut",
    "mtsf",
    "mtsf_variance",
]


def ring():
    arrows = [("0", "1", a), ("0", "2", 1), ("1", "2", b), ("1", "0", c), ("2", "0", a)]
    return chain(arrows, down=["2"])


def forked():
    return chain([("0", "1", a), ("0", "2", b), ("1", "0", c), ("1", "3", a)], down=["2"])


@pytest.mark.parametrize("measure", MEASURES)
def test_a_wrong_elimination(monkeypatch, measure):
    last_ratio = chain_module.last_ratio
    monkeypatch.setattr(chain_module, "last_ratio", lambda *given: 2 * last_ratio(*given))
    with pytest.raises(SelfCheckError):
        derive(ring(), measure)


@pytest.mark.parametrize("measure", [*MEASURES, "reach[down]"])
def test_a_wrong_lumping(monkeypatch, measure):
    def first_two_merged(rates, _):
        return [max(i - 1, 0) for i in range(len(rates))]

    monkeypatch.setattr(chain_module, "_FEW_POINTS", 0)
    monkeypatch.setattr(chain_module, "coarsest_lumping", first_two_merged)
    with pytest.raises(SelfCheckError):
        derive(forked() if measure == "reach[down]" else ring(), measure)


@pytest.mark.parametrize("kind", ["availability", "mtsf"])
def test_a_closed_class_overlooked(monkeypatch, kind):
    monkeypatch.setattr(renewal_reward, "closed_classes", lambda _: [["2"]])
    with pytest.raises(SelfCheckError):
        derive(forked(), kind)


def test_detailed_balance_assumed_wrongly(monkeypatch):
    monkeypatch.setattr(point_equations, "_is_balanced", lambda *_: True)
    forward = [("0", "1", a), ("1", "2", b), ("2", "0", c)]
    model = chain(forward + [(j, i, 1) for i, j, _ in forward], down=["2"])
    with pytest.raises(SelfCheckError):
        derive(model, "availability")
