"""Equations and matrices as a program's source gives them, respelt as they would be printed.

The programs are MATLAB, Maple, Mathematica, R, Python and Word. Every line keeps its number.
"""

from __future__ import annotations

import re

from symrel.errors import InputError
from symrel.notation.text import split_outside_brackets

_P = r"[Pp](?:_?\d+|_\w+|_\{\w+\})"
_EQUATIONS = {
    r"(?s)\A(\s*)(?:\w+\s*:?=\s*)?\{(?=[^{}]*=)([^{}]*)\}[ ;:]*(\s*)\Z": r"\1\2\3",  # a list
    r"(?m)^[ \t>]*[A-Za-z][\w\[\]]* *(?::=(?=.*=)|=(?=[^=\n]+==))": "",  # an equation's name
    r"(?<![=<>!])==(?![=>])": "=",
    rf"({_P}'?)\[([t0])\]": r"\1(\2)",
    rf"\b(?:diff\(|D\[)\s*({_P})(?:\(t\))?\s*,\s*t\s*[)\]]": r"\1'",
    rf"(?<![\w)])\(d ?({_P}) ?(?:\(t\))? ?\) ?/ ?\(?dt\b(?:(?<=\(dt)\))?": r"\1'",
}
_ELEMENT = r"(?:\((\d+)(?:,\s*1)?\)|\[(\d+)\])"
_SLOPE_ELEMENT = re.compile(rf"(?m)^([ \t]*)d([A-Za-z])(?:_?dt)?{_ELEMENT}(?=[ \t]*=(?!.*\bdt\b))")
"""The `dP(1) =` of a function that is handed to an ODE solver."""
_NAME = r"(?s)((?>\s|#[^\n]*\n)*+)(?:\w+\s*(?:<-|:?=)\s*)?"
_END = r"[ \t;:]*(?:#[^\n]*)?\s*"
_ARRAY = re.compile(
    rf"{_NAME}(?:\w+\.)?(?:array|[Mm]atrix|sym)\((\s*\[.*\]\s*)(?:,\s*(?:dtype=)?[\w.]+\s*)?\){_END}"
)
_R_MATRIX = re.compile(
    rf"{_NAME}matrix\(\s*c\((?P<cells>.*)\)(?P<options>(?:\s*,[\w\s=]+)+)\){_END}"
)
_R_ROWS = re.compile(rf"{_NAME}rbind\((\s*c\(.*\)\s*)\){_END}")
_WORD_MATRIX = re.compile(rf"{_NAME}[\[(]?■ ?\((.*?)\) ?[\])]?{_END}")


def printed_equations(text: str) -> str:
    """A system of equations without the syntax of a program.

    >>> printed_equations("ode = diff(P0, t) == -a*P0"), printed_equations("dp(2) = a*p(1);")
    (" P0' = -a*P0", "P_2' = a*P_1;")
    """
    if "diff(" in text:
        text = re.sub(r"\b([Pp])\[(\d+)\]", r"\1\2", text)  # Maple's P[0]
    for pattern, image in _EQUATIONS.items():
        text = re.sub(pattern, image, text)
    if slope := _SLOPE_ELEMENT.search(text):
        text = _SLOPE_ELEMENT.sub(r"\1P_\3\4'", text)
        text = re.sub(rf"(?<!\w){slope[2]}{_ELEMENT}", r"P_\1\2", text)
    return text


def printed_matrix(text: str) -> str:
    """A matrix without the call that builds it.

    >>> printed_matrix("Q <- matrix(c(-a, b, a, -b), nrow = 2)")
    '[[-a, a],[ b, -b]]'
    """
    text = re.sub(r"(?m)(?<=[;\[]) *\.\.\. *$", "", text)  # MATLAB's dots between two rows
    if array := _ARRAY.fullmatch(text):
        return array[1] + array[2]
    if bound := _R_ROWS.fullmatch(text):
        rows = (bound[2][a:b] for a, b in split_outside_brackets(bound[2], ","))
        return bound[1] + ",".join(re.sub(r"(?s)c\((.*)\)", r"[\1]", row) for row in rows)
    if word := _WORD_MATRIX.fullmatch(text):
        return word[1] + r"\begin{matrix}" + word[2].replace("@", r" \\ ") + r"\end{matrix}"
    if not (call := _R_MATRIX.fullmatch(text)):
        return text
    cells = [call["cells"][a:b] for a, b in split_outside_brackets(call["cells"], ",")]
    size = round(len(cells) ** 0.5)
    if size**2 != len(cells) or {*map(int, re.findall(r"\d+", call["options"]))} - {size}:
        raise InputError(f"This matrix has {len(cells)} entries, and is not square.")
    is_by_rows = re.search(r"\bT(?:RUE)?\b", call["options"])
    rows = (cells[i * size : (i + 1) * size] if is_by_rows else cells[i::size] for i in range(size))
    return call[1] + "[" + ",".join(f"[{','.join(row)}]" for row in rows) + "]"
