"""A form set out for reading: LaTeX that fits a column, terminal text, and MathML.

LaTeX widths are in TeX points, for 10-point type. A width of None leaves every equation unbroken.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf
from types import MappingProxyType

from symrel import runtime
from symrel.notation.form import Form
from symrel.notation.tree import LongSum, Name, Node, walk
from symrel.notation.writing import writer
from symrel.notation.writing.writer import latex_to_mathml
from symrel.render.fitting import Row, rows_of
from symrel.render.latex_equations import WHERE, PageColumn
from symrel.render.text_equations import TextColumn

ONE_COLUMN = 345.0
"""The text of LaTeX's `article` class."""
TWO_COLUMN = 229.5
"""One column of that class with the option `twocolumn`."""
_BROWSER = 460.0
_MOST_ROWS_FITTED = 500
"""Among more definitions, a terminal wraps a long fraction as it stands, without N and D."""
_MOST_TERMS_EVEN = 1000

Symbols = Mapping[str, str]
_NO_SYMBOLS: Symbols = MappingProxyType({})


def latex(
    form: Form,
    left: Node | None = None,
    *,
    width: float | None = None,
    symbols: Symbols = _NO_SYMBOLS,
) -> str:
    """A formula and its parts as one piece of displayed mathematics."""
    column, rows = _set(form, left, width, symbols)
    if width is not None:
        return column.display(rows, _provisos(form, column))
    formula, *parts = map(column.on_one_line, rows)
    parts[:1] = [WHERE + part for part in parts[:1]]
    return r", \quad ".join(filter(None, [formula, *parts, _provisos(form, column)]))


def latex_blocks(
    form: Form, left: Node | None, *, width: float | None, symbols: Symbols = _NO_SYMBOLS
) -> list[str]:
    """The formula, then each of its parts, as a displayed equation of its own."""
    column, rows = _set(form, left, width, symbols)
    first, *parts = rows
    blocks = [column.display([x]) for x in runtime.counted("Setting the formula", parts)]
    return [column.display([first], _provisos(form, column)), *blocks]


def fitted(form: Form, *, width: float, symbols: Symbols = _NO_SYMBOLS) -> Form:
    """The form with N/D for each fraction that is wider than a line."""
    _, ((_, body), *parts) = _set(form, None, width, symbols)
    return replace(form, body=body, where=tuple((left, right) for left, right in parts if left))


def break_equation(
    left: Node | None, right: Node, *, width: float | None, symbols: Symbols = _NO_SYMBOLS
) -> str:
    """Any equation, broken to fit. No part is named, so a long fraction becomes N D^(-1)."""
    sides = [right] if left is None else [left, right]
    return PageColumn(sides, width or inf, symbols).display([(left, right)])


def text(form: Form, left: Node | None = None, *, width: int = 80, ascii: bool = False) -> str:
    """A formula and its parts for a terminal that is `width` characters wide."""
    screen = TextColumn(_nodes(form, left), width, ascii, _is_vast(form))
    title = _unless_repeated(left, form)
    rows: list[Row] = [(title, form.body), *form.where]
    if len(rows) <= _MOST_ROWS_FITTED:
        rows = rows_of(form, title, screen.share, on_pages=False)
    if not form.provisos:
        return screen.display(rows)
    write, sign = (writer.plain, " >= ") if ascii else (writer.unicode, " ≥ ")
    provisos = ", ".join(sign.join(map(write, sides)) for sides in form.provisos)
    return f"{screen.display(rows)}\n\nfor {provisos}"


def mathml(form: Form, left: Node | None = None, symbols: Symbols = _NO_SYMBOLS) -> str:
    """A formula and its parts as one `<math>` element."""
    return latex_to_mathml(latex(form, left, width=_BROWSER, symbols=symbols), display=True)


def _set(
    form: Form, left: Node | None, width: float | None, symbols: Symbols
) -> tuple[PageColumn, list[Row]]:
    column = PageColumn(_nodes(form, left), width or inf, symbols, _is_vast(form))
    title = _unless_repeated(left, form)
    if width is None:
        return column, [(title, form.body), *form.where]
    return column, rows_of(form, title, column.share, on_pages=True)


def _is_vast(form: Form) -> bool:
    """Whether nobody will read a form through, so that its lines need not be even."""
    if len(form.where) > _MOST_ROWS_FITTED:
        return True
    sums = (x for _, part in form.where for x in walk(part) if isinstance(x, LongSum))
    return sum(len(x.rows) for x in sums) > _MOST_TERMS_EVEN


def _provisos(form: Form, column: PageColumn) -> str:
    """The times and the sizes at which a formula holds, in LaTeX; empty if it holds at all."""
    return r",\; ".join(r" \ge ".join(map(column.write, sides)) for sides in form.provisos)


def _unless_repeated(left: Node | None, form: Form) -> Node | None:
    """sqrt(mtsf) = sqrt(mtsf) says nothing twice."""
    return None if form.where and left == form.body else left


def _nodes(form: Form, left: Node | None) -> Iterator[Node]:
    """All that a symbol could be confused with."""
    yield from map(Name, form.reserved)
    for row in ((left, form.body), *form.where):
        yield from (side for side in row if side is not None)
