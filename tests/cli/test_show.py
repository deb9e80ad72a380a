import symrel
from tests.support.command import run
from tests.support.declared import DUPLEX, chain


def test_show_gives_states_equations_and_generator():
    lines = [" ".join(line.split()) for line in run("show", "duplex").stdout.splitlines()]
    assert "S0 up initial both units work" in lines
    assert "P₁′ = -(λ + μ) P₁ + 2λ P₀ + μ P₂" in lines
    assert "S1 μ -(λ + μ) λ" in lines


def test_show_fits_the_terminal():
    assert max(map(len, run("show", "mangla", columns=72).stdout.splitlines())) <= 72


def test_a_large_model_is_cut_short():
    assert "and 61 more states" in run("show", "bansal/n-unit", "--set", "n=100").stdout


def test_warnings_go_to_stderr(tmp_path):
    (tmp_path / "m.toml").write_text(DUPLEX.replace("S2 -> S1", "S3 -> S1"))
    result = run("show", tmp_path / "m.toml")
    assert result.exit_code == 0
    assert "S3 cannot be reached" in result.stderr


def test_a_system_is_written_out_but_never_over_itself(tmp_path):
    file = tmp_path / "plain.toml"
    assert run("show", "plant", "-o", file).exit_code == 0
    assert chain(symrel.load(file)) == chain(symrel.load("plant"))
    assert run("show", file, "-o", file).exit_code == 2
    assert "ctmc" in run("show", file, "--format", "prism").stdout


def test_examples_are_listed_with_their_titles():
    assert "Two units in parallel" in run("examples").stdout


def test_an_example_is_copied_but_not_over_an_edited_file(tmp_path):
    assert run("examples", "duplex", tmp_path / "new").exit_code == 0
    copy = tmp_path / "new" / "model.toml"
    assert chain(symrel.load(copy)) == chain(symrel.load("duplex"))
    copy.write_text("mine")
    assert run("examples", "duplex", tmp_path / "new").exit_code == 2
    assert copy.read_text() == "mine"
