import pytest
import sympy

import symrel
from symrel import Model
from symrel.errors import InputError, MissingExtraError, UnsupportedError
from symrel.export.prism import prism_file
from tests.support.declared import arrows, chain

QUEUE = """\
ctmc
const int t;
const double s;
const double mu_1;
module queue
  jobs : [0..t];
  [arrive] jobs < t -> 0.5 * s : (jobs' = jobs + 1);
  [serve] jobs > 0 -> mu_1 : (jobs' = jobs - 1);
endmodule
label "full" = jobs = t;
rewards "length" true : jobs; endrewards
rewards "served" [serve] true : 2; endrewards
"""


@pytest.fixture
def stormpy():
    return pytest.importorskip("stormpy")


@pytest.fixture
def saved(tmp_path):
    def save(text, name="model.prism"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def assert_is_the_queue(model):
    # With room for two and a load of 1/2, the states weigh 4 : 2 : 1.
    expected = {"P[full]": "1/7", "reward[length]": "4/7", "reward[served]": "6/7"}
    at = {"s": 1, "mu1": 1}
    assert {m: str(symrel.derive(model, m, at=at).exact) for m in expected} == expected


def test_constants_labels_and_rewards(stormpy, saved):
    unsized = symrel.load(saved(QUEUE))
    with pytest.raises(InputError, match="depend on t"):
        symrel.derive(unsized, "P[full]")
    with pytest.raises(InputError, match="whole number"):
        unsized.fix({"t": 0.5})
    model = unsized.fix({"t": 2})
    assert model.parameters == ("mu1", "s_")
    assert model.diagram.descriptions["S1"] == "jobs=1"
    assert_is_the_queue(model)
    with pytest.raises(InputError, match=r"which states are down.*full"):
        symrel.derive(model, "mtsf")


def test_a_constant_named_t_is_not_also_the_time(stormpy, saved):
    at = {"t": 1, "s": 2, "mu1": 0}
    formula = symrel.derive(saved(QUEUE), "P[S0](t)", at=at)
    assert formula.expr == sympy.exp(-sympy.Symbol("t"))


def test_jani(stormpy, saved):
    program = stormpy.parse_prism_program(saved(QUEUE), prism_compatibility=True)
    assert_is_the_queue(symrel.load(saved(str(program.to_jani([])[0]), "queue.jani"), at={"t": 2}))


def test_a_model_file_adds_what_prism_lacks(stormpy, saved):
    saved(QUEUE)
    text = 'prism = "model.prism"\ndown = ["full"]\n[values]\nt_ = 1\ns_ = 4\nmu1 = 6'
    assert symrel.derive(saved(text, "queue.toml"), "availability").exact == sympy.Rational(3, 4)


def test_a_state_with_no_way_out_gets_no_loop(stormpy, saved):
    text = 'ctmc module m x : bool; [] !x -> 3 : (x\' = true); endmodule label "up" = !x;'
    assert chain(symrel.load(saved(text))) == ({("S0", "S1", None): 3}, {"S0": 1}, {"S1"})


def test_refusals(stormpy, saved):
    with pytest.raises(InputError, match=r"Storm cannot read.* 7:"):
        symrel.load(saved(QUEUE.replace("0.5 * s", "0.5 * * s")))
    with pytest.raises(UnsupportedError, match="only CTMCs"):
        symrel.load(saved("dtmc module m x : bool; [] true -> (x' = true); endmodule"))
    with symrel.Limits(states=50), pytest.raises(symrel.LimitError, match="states=50"):
        symrel.load(saved(QUEUE), at={"t": 10**9})


def test_the_extra_is_named(monkeypatch, saved):
    monkeypatch.setattr("symrel.readers.prism.find_spec", lambda name: None)
    with pytest.raises(MissingExtraError, match=r"\[prism\]"):
        symrel.load(saved(QUEUE))


def test_what_is_written_is_read_back(stormpy, saved):
    transitions = "S0 -> S1 : (1 - C) rate / 3\nS1 -> S2 : x^2/(1 + A)\nS2 -> S0 : 1e12"
    model = Model.from_transitions(transitions, down=["S2"])
    again = symrel.load(saved(prism_file(model)))
    assert arrows(again) == arrows(model)
    assert again.sets["down"] == {"S2"}


@pytest.mark.parametrize("name", ["saadu", "coverage", "plant"])
def test_storm_gets_the_same_answers(stormpy, saved, name):
    model = symrel.load(name)
    model = model.fix(model.values)
    program = stormpy.parse_prism_program(saved(prism_file(model)), prism_compatibility=True)
    built = stormpy.build_model[stormpy.Rational](program)
    queries = {"availability": 'LRA=? ["up"]', "mtsf": 'T=? [F "down"]'}
    queries |= {f"reward[{x}]": f'R{{"{x}"}}=? [LRA]' for x in model.diagram.rewards}
    for measure, query in queries.items():
        result = stormpy.model_checking(built, stormpy.parse_properties(query, program)[0])
        assert str(result.get_value(0)) == str(symrel.derive(model, measure).exact)


@pytest.mark.parametrize(
    "keys",
    [
        {"laws": {"a": "general"}},
        {"define": {"a": "t"}},
        {"define": {"a": "exp(x)"}},
        {"initial": {"S0": 0.5, "S1": 0.5}},
    ],
)
def test_what_prism_cannot_say_is_refused(keys):
    with pytest.raises(UnsupportedError, match="PRISM"):
        prism_file(Model.from_transitions("S0 -> S1 : a", **keys))
