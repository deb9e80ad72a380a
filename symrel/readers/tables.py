"""A table of numbers, as it is copied from a paper, a spreadsheet or LaTeX."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass
from typing import NamedTuple

from symrel import limits
from symrel.errors import Fault, ModelError
from symrel.notation.states import split_outside_brackets
from symrel.notation.text import clean

_SCAFFOLDING = re.compile(
    r"\\begin\{(?:tabular\*?|tabularx|longtable|array)\}.*?(?:\}\s*(?=\\[a-z]*(?:rule|line))|\}\s*$)"
    r"|\\begin\{(?:tabular|array)\}\{[^{}]*\}|\\(?:begin|end)\{\w+\*?\}(?:\[[\w!]*\])?"
    r"|\\(?:(?:top|mid|bottom)rule|hline|centering|small|footnotesize|addlinespace)\b"
    r"|\\(?:cline|cmidrule(?:\(\w+\))?|label)\{[^{}]*\}|^\s*\\caption\b.*"
    r"|^\s*(?:%|#(?!N/A|[A-Z/\d]+[!?])).*"  # comments, but not a spreadsheet's #N/A or #DIV/0!
)
_RULE = re.compile(r"(?=.*[-=─_]{2})[-=─_\s|+:]*")
_CAPTION = re.compile(r"\s*tab(?:le|\.)\s*[\dIVX]", re.IGNORECASE)
_NUMBER = re.compile(
    r"[-+]?\s*(?:(?:\d+(?:[.,]\d+)*\.?|[.,]\d+)(?:[eE][-+]?\d+|/\d+"
    r"|\s*(?:[×x*·]|\\times|\\cdot)\s*10\^[{(]?[-+]?\d+[})]?)?|10\^\{?-?\d+\}?|oo|∞|\\infty)"
    r"(?:\s*\\?%)?"
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_WITH_COMMA = re.compile(r"[-+]?\d*,\d[\d,.]*(?:[^\d,.].*)?|[-+]?\d[\d.]*,\d+")
_SEPARATORS = (r"(?<!\\)&", "\t", r"\|", ";", ",", r",\s", r"\s{2,}", r"(?<![=\s])\s+(?![=\s])")
_SPACED = _SEPARATORS[-2:]


@dataclass(frozen=True)
class Table:
    """Cells as text, with the digits that were printed and with decimal points."""

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    """The line of each row, from 1."""


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(text: str, source: str = "") -> Table:
    """The header and rows of a table. A title above it, rules and empty rows are passed over.

    >>> table = read_table("Table 1\\nt; mu=0,1\\n\\n2,5; 0,980")
    >>> table.header, table.rows
    (('t', 'mu=0.1'), (('2.5', '0.980'),))
    """
    lines = _lines(text)
    sample = lines[:60]
    separator = min(_SEPARATORS, key=lambda separator: _misfit(_rows(sample, separator)))
    rows = _rows(lines, separator)
    first = _first_of_numbers(rows)
    if first is None:
        raise _refusal("There is no row of two or more numbers in this table.", None, source)
    if first == 0:
        raise _refusal(
            "The table needs a header above its numbers, such as 'lambda, mu=0.1, mu=0.2'.",
            rows[0].line,
            source,
        )
    header, body = rows[first - 1], rows[first:]
    if first > 1 and _is_spoilt_row(header, above=rows[first - 2]):
        message = f"This row should start with a number, not with '{header.cells[0]:.40}'."
        raise _refusal(message, header.line, source)
    limits.require("cells", len(body) * len(header.cells), "The size of this table")
    _check_widths(header, body, separator, source)
    names = _with_column_name(header.cells)
    width = len(names)
    cells = _with_decimal_points([_Row(header.line, names), *body], separator, source)
    padded = (tuple(row + [""] * (width - len(row))) for row in cells[1:])
    return Table(tuple(cells[0]), tuple(padded), tuple(row.line for row in body))


def _refusal(message: str, line: int | None, source: str) -> ModelError:
    return ModelError([Fault(message, line)], source)


def _lines(text: str) -> list[tuple[int, str]]:
    """Each row's text with its line. In LaTeX a row ends at `\\\\`, wherever the lines end."""
    lines = [_SCAFFOLDING.sub("", line) for line in clean(text).split("\n")]
    numbered = [(n, line) for n, line in enumerate(lines, 1) if not _is_decoration(line)]
    if not any("\\\\" in line for line in lines):
        return [(n, line) for n, line in numbered if line.strip()]
    rows: list[tuple[int, list[str]]] = []
    is_open = False
    for number, line in numbered:
        for index, part in enumerate(re.split(r"\\\\(?:\[[^]]*\])?", line)):
            if not part.strip():
                is_open &= index == 0
            elif is_open and index == 0:
                rows[-1][1].append(part)
            else:
                rows.append((number, [part]))
                is_open = "&" in part
    return [(number, " ".join(parts)) for number, parts in rows]


def _is_decoration(line: str) -> bool:
    return bool(_RULE.fullmatch(line) or _CAPTION.match(line))


def _rows(lines: list[tuple[int, str]], separator: str) -> list[_Row]:
    rows = (_Row(number, _cells(line, separator)) for number, line in lines)
    return [row for row in rows if any(cell.strip("-") for cell in row.cells)]


def _cells(line: str, separator: str) -> list[str]:
    if separator in (*_SPACED, r"\|"):
        line = line.strip().removeprefix("|")
    if separator in (",", ";", "\t") and '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    elif re.search(r"[(\[{]", line):
        cells = [line[start:end] for start, end in split_outside_brackets(line, separator)]
    else:
        cells = re.split(separator, line)
    cells = [_undressed(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _undressed(cell: str) -> str:
    """A cell without the dollars, bold type or apostrophe that only say how to show it."""
    cell = cell.strip()
    if re.search(r"[\\${']", cell):
        cell = re.sub(r"(?<!\\)\$", "", cell).replace("{,}", ",").strip()
        if dressed := re.fullmatch(r"\\(?:textbf|mathbf|num|emph)\{(.*)\}", cell):
            cell = dressed[1].strip()
        cell = re.sub(r"^'(?=[-=+@])", "", cell)
    return cell


def _first_of_numbers(rows: list[_Row]) -> int | None:
    for index, (_, cells) in enumerate(rows):
        if _NUMBER.fullmatch(cells[0]) and any(map(_NUMBER.fullmatch, cells[1:])):
            return index
    return None


def _is_spoilt_row(row: _Row, above: _Row) -> bool:
    """Whether what stands in the header's place is numbers, under the true header."""
    is_under_header = len(above.cells) == len(row.cells) and all(above.cells)
    is_numbers = all(map(_NUMBER.fullmatch, row.cells[1:]))
    return is_under_header and is_numbers and "\\" not in row.cells[0]


def _misfit(rows: list[_Row]) -> tuple[bool, float, bool, int]:
    """How badly a separator suits the text; the least is best."""
    first = _first_of_numbers(rows)
    if first is None:
        return True, 1, True, 0
    cells = [cell for row in rows[first:] for cell in row.cells if cell]
    words = sum(not _NUMBER.fullmatch(cell) for cell in cells)
    width = len(rows[first - 1].cells)
    widths = [len(row.cells) for row in rows[first:] if _NUMBER.fullmatch(row.cells[0])]
    return False, words / len(cells) > 0.34, max(widths) != width, words


def _check_widths(header: _Row, body: list[_Row], separator: str, source: str) -> None:
    width, faults = len(header.cells), []
    for line, cells in body:
        # Only a separator other than spaces can show which cell of a short row is empty.
        if len(cells) == 1 and not _NUMBER.fullmatch(cells[0]):
            faults.append(Fault(f"'{cells[0]:.40}' is not a row of the table.", line))
        elif len(cells) > width or (len(cells) < width and separator in _SPACED):
            advice = "Separate the cells with commas, semicolons or tabs."
            if separator == ",":
                advice = "If its commas are decimal commas, separate the cells with semicolons."
            count = f"This row has {len(cells)} cells and the header has {width}."
            faults.append(Fault(f"{count} {advice}", line))
    if faults:
        raise ModelError(faults[:5], source)


def _with_column_name(header: list[str]) -> list[str]:
    r"""`lambda\mu, 0.1, 0.2` as `lambda, mu=0.1, mu=0.2`."""
    corner = re.fullmatch(r"(\\?[^\\/]+?)\s*(?:\\backslash|\\|/)\s*(\\?[^\\/]+)", header[0])
    if corner and all(map(_NUMBER.fullmatch, header[1:])):
        return [corner[1], *(f"{corner[2]}={value}" for value in header[1:])]
    return header


def _with_decimal_points(rows: list[_Row], separator: str, source: str) -> list[list[str]]:
    """Commas in numbers are decimal commas, unless other numbers show that they part thousands."""
    values = [(row.line, cell.rpartition("=")[2].strip()) for row in rows for cell in row.cells]
    with_comma = [(line, value) for line, value in values if _WITH_COMMA.fullmatch(value)]
    if not with_comma:
        return [row.cells for row in rows]
    decimal = [(line, value) for line, value in with_comma if not _THOUSANDS.fullmatch(value)]
    pointed = {line for line, value in values if "." in value and _NUMBER.fullmatch(value)}
    # A spreadsheet that saves decimal commas leaves a heading such as mu=0.1 as it was typed.
    only_heading = pointed == {rows[0].line} and (bool(decimal) or separator == ";")
    has_points = bool(pointed) and not only_heading
    line, value = (decimal or with_comma)[0]
    if decimal and (has_points or any(value.count(",") > 1 for _, value in with_comma)):
        message = f"'{value}' has a decimal comma, but this table also uses points or groups."
        raise _refusal(message + " Write every number in one way.", line, source)
    if not decimal and not has_points and (only_heading or separator != ";"):
        message = f"In '{value}' the comma may be a decimal comma or part the thousands."
        raise _refusal(message + " Write a point, or leave it out.", line, source)

    def repaired(cell: str) -> str:
        name, equals, value = cell.rpartition("=")
        if not _WITH_COMMA.fullmatch(value.strip()):
            return cell
        return name + equals + value.replace(",", "" if has_points else ".")

    return [list(map(repaired, row.cells)) for row in rows]
