"""The helpers that are copied into exported code, and the names that each language has taken."""

from __future__ import annotations

import builtins
import re
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

_DEFINITION = re.compile(r"^(?:def|static \w+|function \w+ =) (\w+)\(", re.MULTILINE)
_MODULES = ("decimal", "functools", "itertools", "math")


@cache
def _text(file: str) -> str:
    return files(__name__).joinpath(file).read_text(encoding="utf-8")


def calls(code: str) -> set[str]:
    """The names that code calls, or decorates with."""
    return {*re.findall(r"\b(\w++)\(", code), *re.findall(r"@(\w+)", code)}


def needed(file: str, functions: Iterable[str]) -> list[str]:
    """The helpers in a file, where two empty lines part them, that some code needs."""
    blocks = (block.strip("\n") for block in _text(file).split("\n\n\n"))
    helpers = {found[1]: block for block in blocks if (found := _DEFINITION.search(block))}
    wanted: set[str] = set()
    pending = [re.sub(r"^\s*(#|//).*", "", x, flags=re.MULTILINE) for x in functions]
    while pending:
        new = (calls(pending.pop()) & helpers.keys()) - wanted
        wanted |= new
        pending += [helpers[name] for name in new]
    return [block for name, block in helpers.items() if name in wanted]


def python_imports(helpers: list[str]) -> str:
    if not helpers:
        return "import numpy as np"
    modules = [f"import {x}" for x in _MODULES if any(f"{x}." in helper for helper in helpers)]
    others = ["from collections.abc import Callable", "from decimal import Decimal"]
    return "\n".join([*modules, *others, "", "import numpy as np"])


@cache
def python_globals() -> set[str]:
    """What the helpers would find hidden by a function of the same name."""
    return {*_MODULES, "Callable", "list", "object", "bool"} | (
        calls(_text("decimals.py")) & vars(builtins).keys()
    )


@cache
def matlab_globals() -> set[str]:
    """A file of such a name would hide a function that the helpers or MATLAB itself rely on."""
    return calls(_text("functions.m")) | {*_text("matlab_names.txt").split()}


@cache
def c_globals() -> set[str]:
    """The functions of C's and POSIX's libraries; those of mathematics come in three sizes."""
    mathematics, others = _text("c_names.txt").split("\n\n")
    sized = {name + size for name in mathematics.split() for size in ("", "f", "l")}
    return {*sized, *others.split(), *_DEFINITION.findall(_text("functions.c"))}
