"""What the renderers share: displays broken into rows, and the numbers of things."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from symrel.export.document.structure import (
    Block,
    Display,
    Document,
    Equation,
    Figure,
    Heading,
    Matrix,
    Table,
)
from symrel.formula import layout
from symrel.notation import writer

_MARGINS = 42
"""The points that the indent and the number of an equation take."""
_GAP = 20
"""The points between equations that share a row."""
_LAST_LINE_END = re.compile(r"\s*(\\end\{(split|aligned|gathered|multlined)\}\s*)*$")


class Typesetter:
    """The LaTeX of a document's mathematics, for text that is `width` points wide."""

    def __init__(self, document: Document, width: float) -> None:
        self.width = width
        self._symbols = document.symbols
        self._rows: dict[int, list[str]] = {}

    def rows(self, display: Display) -> list[str]:
        """The rows of a display, punctuated."""
        if id(display) not in self._rows:
            room = self.width - _MARGINS
            rows = self.broken(display.equations, room)
            if display.packed:
                rows = _packed(rows, room)
            marks = [","] * (len(rows) - 1) + [display.closing]
            self._rows[id(display)] = list(map(_punctuated, rows, marks))
        return self._rows[id(display)]

    def broken(self, equations: Sequence[Equation], width: float) -> list[str]:
        return [
            layout.break_equation(e.left, e.right, width=width, symbols=self._symbols)
            for e in equations
        ]

    def matrix(self, matrix: Matrix) -> str:
        rows = (" & ".join(writer.latex(x, self._symbols) for x in row) for row in matrix.rows)
        body, columns = " \\\\\n".join(rows), "c" * max(map(len, matrix.rows))
        name = "" if matrix.name is None else writer.latex(matrix.name, self._symbols) + " = "
        array = f"\\begin{{array}}{{{columns}}}\n{body}\n\\end{{array}}"
        return f"{name}\\left[{array}\\right]{matrix.closing}"


def _packed(rows: list[str], width: float) -> list[str]:
    packed: list[str] = []
    left = 0.0
    for row in rows:
        needed = width if "\\\\" in row else layout.latex_width(row)
        if packed and needed + _GAP <= left:
            packed[-1] += ", \\qquad " + row
            left -= needed + _GAP + 5
        else:
            packed.append(row)
            left = width - needed
    return packed


def _punctuated(row: str, mark: str) -> str:
    return _LAST_LINE_END.sub(lambda end: mark + end[0], row, count=1)


class Numbering:
    """The numbers of headings, equations, tables and figures, for formats that keep none."""

    def __init__(self, document: Document, typesetter: Typesetter) -> None:
        self._first: dict[int, int] = {}
        self._prefixes: dict[int, str] = {}
        references: dict[str, str] = {}
        counts: Counter[object] = Counter()
        for block in document.blocks:
            match block:
                case Heading(level=level, numbered=True):
                    counts[level] += 1
                    counts[level + 1] = 0
                    number = ".".join(str(counts[n]) for n in range(1, level + 1))
                    self._prefixes[id(block)] = f"{number}\N{EN SPACE}"
                case Display(numbered=True):
                    first = self._first[id(block)] = counts[Display] + 1
                    last = counts[Display] = first + len(typesetter.rows(block)) - 1
                    references[block.label] = f"({first})" + f"–({last})" * (last > first)
                case Table() | Figure() if block.caption:
                    kind = type(block).__name__
                    counts[kind] += 1
                    references[block.label] = f"{kind}\N{NO-BREAK SPACE}{counts[kind]}"
                    self._prefixes[id(block)] = f"{references[block.label]}. "
        self.references: Mapping[str, str] = references

    def prefix(self, block: Block) -> str:
        """What precedes a heading or a caption."""
        return self._prefixes.get(id(block), "")

    def tag(self, display: Display, row: int) -> str:
        return f"({self._first[id(display)] + row})" if display.numbered else ""
