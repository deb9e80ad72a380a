"""Equations as text: fractions built up where they fit, and long lines wrapped."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from symrel.formula.forms.trees import factors_of, product, terms_of, unsigned
from symrel.formula.typesetting import lines
from symrel.formula.typesetting.fitting import Row
from symrel.formula.typesetting.lines import Piece
from symrel.notation.printer import Binding, PlainPrinter
from symrel.notation.tree import Negative, Node, Number, Quotient, Sum
from symrel.notation.typeset import UnicodePrinter

_LEAST_WIDTH = 20
_INDENT = 4
_LONGEST_HANG = 0.3
_LONGEST_SLASHED = 24
"""A fraction in a definition is built up only if it is longer than this."""
_BREAKS = re.compile(
    r" (?=[-+=] )|(?<=,) |(?<=\))(?=\()|(?<=[\w)])(?=\*[\w(])|(?=[·/])| (?![-+=→] )"
)

Stack = tuple[str, str, str]
"""Three lines of equal width: numerators, the line itself, and denominators."""


def _cells(text: str) -> int:
    """How many columns of a terminal some text takes."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(unicodedata.combining(character) > 0 for character in text)


def _flat(text: str) -> Stack:
    return " " * _cells(text), text, " " * _cells(text)


def _beside(stacks: Iterable[Stack]) -> Stack:
    above, middle, below = map("".join, zip(*stacks, strict=True))
    return above, middle, below


class Screen:
    """Sets equations that belong together in lines of `width` characters."""

    def __init__(self, nodes: Iterable[Node], width: int, ascii: bool) -> None:
        self._printer = (PlainPrinter if ascii else UnicodePrinter)(Sum(tuple(nodes)))
        self._width = max(width, _LEAST_WIDTH)
        self._bar, self._times = ("-", " * ") if ascii else ("─", " ")

    def share(self, node: Node) -> float:
        """The width of a node, built up if it is a fraction, as a share of a line's room."""
        parts = (node.numerator, node.denominator) if isinstance(node, Quotient) else (node,)
        widest = max(_cells(self._printer.write(part)) for part in parts)
        return (widest + 2) / (self._width - 3 * _INDENT)

    def display(self, rows: Sequence[Row]) -> str:
        """One equation, with the rows after it as its definitions."""
        text = self._equation(rows[0], self._width, shortest=0)
        blocks = [self._equation(row, self._width - 2, _LONGEST_SLASHED) for row in rows[1:]]
        if blocks:
            text += ["", "where"]
        for i, block in enumerate(blocks):
            if i and any(self._bar * 3 in line for line in (*blocks[i - 1], *block)):
                text.append("")
            text += ["  " + line for line in block]
        return "\n".join(line.rstrip() for line in text)

    def _equation(self, row: Row, width: int, shortest: int) -> list[str]:
        left, right = row
        head = "" if left is None else self._printer.write(left) + " = "
        terms = [self._term(term, i == 0, shortest) for i, term in enumerate(terms_of(right))]
        widest = max(_cells(term[1]) for term in terms)
        if not any(term[0].strip() for term in terms) or widest > width - 2 * _INDENT:
            return _wrapped(head + self._printer.write(right), _cells(head), width)
        if _cells(head) + widest <= width and (len(terms) == 1 or _cells(head) <= width / 2):
            return _stacked(head, terms, width)
        label = _wrapped(head.removesuffix(" = "), 0, width) if head else []
        return label + _stacked("  = " if head else "", terms, width)

    def _term(self, term: Node, is_first: bool, shortest: int) -> Stack:
        """A term with its sign, and with its leading fraction built up."""
        write, tight = self._printer.write, self._printer.tight
        sign = (
            ("- " if is_first else " - ") if isinstance(term, Negative) else " + " * (not is_first)
        )
        first, *rest = factors_of(bare := unsigned(term))
        if not isinstance(first, Quotient) or len(write(first)) <= shortest or _is_numeric(first):
            return _flat((sign.strip() if is_first else sign) + tight(bare, Binding.QUOTIENT))
        top, bottom = write(first.numerator), write(first.denominator)
        width = max(_cells(top), _cells(bottom))
        width += 2 * (width < 3)
        fraction = _centred(top, width), self._bar * width, _centred(bottom, width)
        tail = self._times + tight(product(rest), Binding.PRODUCT) if rest else ""
        return _beside([_flat(sign), fraction, _flat(tail)])


def _is_numeric(fraction: Quotient) -> bool:
    return isinstance(fraction.numerator, Number) and isinstance(fraction.denominator, Number)


def _centred(text: str, width: int) -> str:
    spare = width - _cells(text)
    return " " * (spare // 2) + text + " " * (spare - spare // 2)


def _stacked(head: str, terms: list[Stack], width: int) -> list[str]:
    """Built-up terms side by side, in as many bands as they need."""
    bands = [[_flat(head), terms[0]]]
    for term in terms[1:]:
        if sum(_cells(stack[1]) for stack in (*bands[-1], term)) > width:
            bands.append([_flat(" " * max(_cells(head) - 1, 0))])
        bands[-1].append(term)
    text: list[str] = []
    for band in bands:
        text += [""] * bool(text) + [line for line in _beside(band) if line.strip()]
    return text


def _wrapped(text: str, hang: int, width: int) -> list[str]:
    indent = hang if 0 < hang <= _LONGEST_HANG * width else _INDENT
    first, *rest = lines.broken(
        list(_pieces(text)),
        lambda is_first: width - indent * (not is_first),
        lambda piece, is_first: _cells(piece),
    )
    return [first, *(" " * indent + line for line in rest)]


def _pieces(text: str) -> Iterator[Piece]:
    start, depth, cost, opener, joiner = 0, 0, 0, "", ""
    for match in _BREAKS.finditer(text):
        word = text[start : match.start()]
        if not word or word[-1] in "+-=→":
            continue
        yield Piece(word, cost, opener, joiner)
        depth += sum(map(word.count, "([")) - sum(map(word.count, ")]"))
        start, joiner, following = match.end(), match[0], text[match.end() :][:1]
        opener = "" if following in "+-=*·/" or word[-1] == "," else "× "
        if following in "+-=":
            cost = lines.BETWEEN_BRACKETS * (following == "=")
        elif word[-1] in "),":
            cost = lines.BETWEEN_BRACKETS if word[-1] == ")" else lines.IN_A_LIST
        else:
            cost = lines.BETWEEN_FACTORS
        cost += lines.PER_BRACKET * depth
    yield Piece(text[start:], cost, opener, joiner)
