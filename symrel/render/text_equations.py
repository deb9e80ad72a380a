"""Equations as text: fractions built up where they fit, and long lines wrapped."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from symrel import runtime
from symrel.notation.measures import kind_of
from symrel.notation.tree import (
    Call,
    MeasureWord,
    Negative,
    Node,
    Number,
    Quotient,
    Sum,
    children,
    factors_of,
    is_series,
    product,
    terms_of,
    unsigned,
)
from symrel.notation.writing.paper_printers import UnicodePrinter
from symrel.notation.writing.printer import Binding, PlainPrinter
from symrel.render import line_breaks
from symrel.render.fitting import Row
from symrel.render.line_breaks import Unbroken

_LEAST_WIDTH = 20
_INDENT = 4
_LONGEST_HANG = 0.3
_MOST_BUILT_UP = 6
"""With more fractions than this among the definitions, they are written with slashes."""
_BREAKS = re.compile(
    r" (?=[-+=] )"  # before a sign
    r"|(?<=,) "
    r"|(?<=\))(?=\()|(?<=[\w)])(?=\*[\w(])|(?=[·/])|(?<=[₀-₉⁰-⁹²³¹])(?=[α-ω])"  # between factors
    r"|(?<!via) (?![-+=→] |->|via)"
)
_BEFORE_A_SIGN = re.compile(r" (?=[-+] )")
_ODD_WIDTHS = re.compile("[^\0-\u02ff\u0370-\u03ff\u2070-\u209f]")
"""Latin and Greek letters, subscripts and superscripts are known to take one column each."""

_Stack = tuple[str, str, str]
"""Three lines of equal width: numerators, the line itself, and denominators."""


def _cells(text: str) -> int:
    """How many columns of a terminal some text takes."""
    if not _ODD_WIDTHS.search(text):
        return len(text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(unicodedata.combining(character) > 0 for character in text)


def _flat(text: str) -> _Stack:
    return " " * _cells(text), text, " " * _cells(text)


def _beside(stacks: Iterable[_Stack]) -> _Stack:
    above, middle, below = map("".join, zip(*stacks, strict=True))
    return above, middle, below


class TextColumn:
    """Sets equations that belong together in lines of `width` characters."""

    def __init__(self, nodes: Iterable[Node], width: int, ascii: bool, is_vast: bool) -> None:
        self._is_vast = is_vast
        self._printer = (PlainPrinter if ascii else UnicodePrinter)(Sum(tuple(nodes)))
        self._sigma = "sum" if ascii else "Σ"
        self._sums: dict[tuple[str, str], str] = {}
        """The sign of each sum over roots that is built up, by its variable and polynomial."""
        self._width = max(width, _LEAST_WIDTH)
        self._bar, self._times = ("-", " * ") if ascii else ("─", " ")

    def share(self, node: Node) -> float:
        """The width of a node, built up if it is a fraction, as a share of a line's room."""
        parts = (node.numerator, node.denominator) if isinstance(node, Quotient) else (node,)
        widest = max(_cells(self._printer.write(part)) for part in parts)
        return (widest + 2) / (self._width - 3 * _INDENT)

    def display(self, rows: Sequence[Row]) -> str:
        """One equation, with the rows after it as its definitions."""
        left, right = rows[0]
        text = self._equation(self._title(left), right, self._width, build_up=True)
        fractions = (right for _, right in rows[1:] if _has_fraction(right))
        build_up = next(islice(fractions, _MOST_BUILT_UP, None), None) is None
        blocks = [
            self._equation(self._printer.write(name), value, self._width - 2, build_up)
            for name, value in runtime.counted("Setting the formula", rows[1:])
            if name
        ]
        for (root, polynomial), sign in self._sums.items():
            note = f"{sign} is over the roots {root} of "
            blocks.insert(0, self._wrapped(note + polynomial, 0, self._width - 2))
        if blocks:
            text += ["", "where"]
        for i, block in enumerate(blocks):
            if i and any(self._bar * 3 in line for line in (*blocks[i - 1], *block)):
                text.append("")
            text += ["  " + line for line in block]
        return "\n".join(line.rstrip() for line in text)

    def _title(self, left: Node | None) -> str:
        """The left side of the main equation, with the usual letters for a measure."""
        text = "" if left is None else self._printer.write(left)
        if not isinstance(left, MeasureWord) or left.measure.states:
            return text
        kind, record = left.measure.kind, kind_of(left.measure)
        letters = record.letter or record.unicode or kind
        return text if letters in self._printer.names else text.replace(kind, letters, 1)

    def _equation(self, left: str, right: Node, width: int, build_up: bool) -> list[str]:
        head = left and left + " = "
        terms, sums = [], dict(self._sums)
        if build_up and _has_fraction(right):
            terms = [self._term(term, i == 0) for i, term in enumerate(terms_of(right))]
        if (widest := max((_cells(x[1]) for x in terms), default=width)) > width - 2 * _INDENT:
            self._sums = sums
            return self._wrapped(head + self._printer.write(right), _cells(head), width)
        if _cells(head) + widest <= width and (len(terms) == 1 or _cells(head) <= width / 2):
            return _stacked(head, terms, width)
        label = self._wrapped(left, 0, width) if head else []
        return label + _stacked("  = " if head else "", terms, width)

    def _wrapped(self, text: str, hang: int, width: int) -> list[str]:
        indent = hang if 0 < hang <= _LONGEST_HANG * width else _INDENT
        lines = None
        if self._is_vast:
            terms = _BEFORE_A_SIGN.split(text)
            widths = list(map(_cells if _ODD_WIDTHS.search(text) else len, terms))
            lines = line_breaks.filled(terms, widths, width, width - indent, gap=1)
        first, *rest = lines or line_breaks.broken(
            list(_pieces(text)),
            lambda is_first: width if is_first else width - indent,
            lambda piece, is_first: _cells(piece),
        )
        return [first, *(" " * indent + line for line in rest)]

    def _term(self, term: Node, is_first: bool) -> _Stack:
        """A term with its sign, and with its leading fraction built up."""
        write, tight = self._printer.write, self._printer.tight
        signs = ("- ", " - ") if isinstance(term, Negative) else ("", " + ")
        sign = signs[0] if is_first else signs[1]
        first, *rest = factors_of(bare := unsigned(term))
        if isinstance(bare, Call) and bare.function == "rootsum" and _has_fraction(bare):
            summand, root, polynomial = bare.arguments
            usual = self._sigma + "'" * len(self._sums)
            sigma = self._sums.setdefault((write(root), write(polynomial)), usual)
            return _beside([_flat(f"{sign}{sigma} "), self._term(summand, True)])
        if not isinstance(first, Quotient):
            return _flat((sign.strip() if is_first else sign) + tight(bare, Binding.QUOTIENT))
        top, bottom = write(first.numerator), write(first.denominator)
        width = max(_cells(top), _cells(bottom))
        if width < 3:
            width += 2
        fraction = _centred(top, width), self._bar * width, _centred(bottom, width)
        binding = Binding.QUOTIENT if rest and is_series(rest[-1]) else Binding.PRODUCT
        tail = self._times + tight(product(rest), binding) if rest else ""
        return _beside([_flat(sign), fraction, _flat(tail)])


def _has_fraction(node: Node) -> bool:
    """Whether a term starts with a fraction that is more than a number."""
    if isinstance(node, Call) and node.function == "rootsum":
        return isinstance(factors_of(node.arguments[0])[0], Quotient)
    firsts = [factors_of(unsigned(term))[0] for term in terms_of(node)]
    if any(isinstance(first, Call) and first.function == "rootsum" for first in firsts):
        return True
    fractions = (children(first) for first in firsts if isinstance(first, Quotient))
    return any(not isinstance(side, Number) for sides in fractions for side in sides)


def _centred(text: str, width: int) -> str:
    spare = width - _cells(text)
    return " " * (spare // 2) + text + " " * (spare - spare // 2)


def _stacked(head: str, terms: list[_Stack], width: int) -> list[str]:
    """Built-up terms side by side, in as many bands as they need."""
    bands = [[_flat(head), terms[0]]]
    for term in terms[1:]:
        if sum(_cells(stack[1]) for stack in (*bands[-1], term)) > width:
            bands.append([_flat(" " * max(_cells(head) - 1, 0))])
        bands[-1].append(term)
    text: list[str] = []
    for band in bands:
        if text:
            text.append("")
        text += [line for line in _beside(band) if line.strip()]
    return text


def _pieces(text: str) -> Iterator[Unbroken]:
    start, depth, cost, opener, joiner = 0, 0, 0, "", ""
    for match in _BREAKS.finditer(text):
        word = text[start : match.start()]
        if not word or word[-1] in "+-=→>":
            continue
        yield Unbroken(word, cost, opener, joiner)
        depth += sum(map(word.count, "([")) - sum(map(word.count, ")]"))
        start, joiner, following = match.end(), match[0], text[match.end() : match.end() + 1]
        opener = "" if following in "+-=*·/" or word[-1] == "," else "× "
        if following in "+-=":
            cost = line_breaks.BEFORE_EQUALS if following == "=" else 0
        elif word[-1] in "),":
            cost = line_breaks.BETWEEN_BRACKETS if word[-1] == ")" else line_breaks.IN_A_LIST
        else:
            cost = line_breaks.BETWEEN_FACTORS
        cost += line_breaks.PER_BRACKET * depth
    yield Unbroken(text[start:], cost, opener, joiner)
