"""Debian 12 has Python 3.11.2, whose `re` mismatches a possessive group that is not atomic."""

import re
from pathlib import Path

import symrel


def possessive_groups(line):
    """How each group opens that is repeated with `*+` or `++`."""
    opened = []
    for token in re.findall(r"\\.|\[(?:\\.|[^]\\])*\]|\(\?[:>]|\(|\)(?:[*+]\+)?", line):
        if token[0] == "(":
            opened.append(token)
        elif token[0] == ")" and opened:
            opening = opened.pop()
            if token != ")":
                yield opening


def test_every_possessive_group_is_atomic():
    assert [*possessive_groups(r'r"(?:a|[)]\))*+(?>b)++(c)*"')] == ["(?:", "(?>"]
    for path in Path(symrel.__file__).parent.rglob("*.py"):
        for line in path.read_text(encoding="utf-8").splitlines():
            if ")*+" in line or ")++" in line:
                assert "(?:" not in possessive_groups(line), f"{path.name}: {line}"
