"""The examples in the README and the manual run, and print what the page says."""

import dataclasses
import doctest
import re
import shlex
from pathlib import Path

import pytest

import symrel
from tests.support.command import run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
RUNNABLE = [page for page in PAGES if re.search("```(console|pycon)", page.read_text("utf-8"))]


def check_console(block):
    for exchange in re.split(r"^\$ ", block.replace("\\\n>", " "), flags=re.MULTILINE)[1:]:
        line, _, expected = exchange.partition("\n")
        program, *arguments = shlex.split(line, comments=True)
        assert program == "symrel", f"only symrel runs in a console block: {line}"
        result = run(*arguments)
        if expected.strip():
            matches = doctest.OutputChecker().check_output(expected, result.output, FLAGS)
            assert matches, f"$ {line}\n{result.output}"
        else:
            assert result.exit_code != 2, f"$ {line}\n{result.output}"


def check_python(block, names, page):
    test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
    failed, _ = doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False)
    assert not failed
    names.update(test.globs)


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_print_what_the_page_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, file, block in FENCE.findall(page.read_text("utf-8")):
        if file:
            Path(file).write_text(block, "utf-8")
        elif language == "console":
            check_console(block)
        elif language == "pycon":
            check_python(block, names, page)


def test_the_manual_states_every_limit():
    page = (ROOT / "docs" / "limits.md").read_text("utf-8")
    stated = {
        name: int(x.replace(",", "")) for name, x in re.findall(r"`(\w+)` \| ([\d,]+) ", page)
    }
    assert stated == dataclasses.asdict(symrel.Limits())


@pytest.mark.parametrize("name", symrel.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(symrel, name).__doc__
    assert re.search(rf"`{name}\b", (ROOT / "docs" / "python.md").read_text("utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    text = re.sub(r"`[^`]*`|\$[^$]*\$", "", FENCE.sub("", page.read_text("utf-8")))
    targets = re.findall(r"\[[^\]]*\]\(([^)#:\s]+\.\w+|[\w./]+/)(?:#[^)]*)?\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []
