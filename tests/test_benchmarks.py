"""The benchmarks put the same question to each tool."""

import pytest

pytest.importorskip("resource", reason="the benchmarks need POSIX")

from benchmarks import timing, tools


@pytest.mark.parametrize("measure", ["mtsf", "availability"])
def test_symrel_and_sympy_agree(monkeypatch, measure):
    monkeypatch.setattr(timing, "ENOUGH", 0)
    ours, theirs = (tool("grid(2)", measure) for tool in (tools.by_symrel, tools.by_sympy))
    assert ours["value"] == theirs["value"]
