"""A form set on the page: LaTeX, terminal text and MathML."""

from __future__ import annotations

from collections.abc import Mapping

from symrel.formula.forms.form import Form
from symrel.notation import writer
from symrel.notation.tree import Node

ONE_COLUMN = 345.0
TWO_COLUMN = 229.5
Symbols = Mapping[str, str]


def break_equation(
    left: Node | None, right: Node, *, width: float | None, symbols: Symbols = {}
) -> str:
    sides = [right] if left is None else [left, right]
    return " = ".join(writer.latex(side, symbols) for side in sides)


def latex_blocks(
    form: Form, left: Node | None, *, width: float | None, symbols: Symbols = {}
) -> list[str]:
    rows = [(left, form.body), *form.where]
    return [break_equation(a, b, width=width, symbols=symbols) for a, b in rows]


def latex(
    form: Form, left: Node | None = None, *, width: float | None = None, symbols: Symbols = {}
) -> str:
    return r", \quad ".join(latex_blocks(form, left, width=width, symbols=symbols))


def text(form: Form, left: Node | None = None, *, width: int = 80, ascii: bool = False) -> str:
    write = writer.plain if ascii else writer.unicode
    rows = [(left, form.body), *form.where]
    return "\n".join(("" if a is None else f"{write(a)} = ") + write(b) for a, b in rows)


def mathml(form: Form, left: Node | None = None, symbols: Symbols = {}) -> str:
    return writer.latex_to_mathml(latex(form, left, symbols=symbols), display=True)
