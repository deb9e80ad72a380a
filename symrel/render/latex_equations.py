"""Equations in LaTeX, broken to fit a column. Only amsmath is needed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from math import inf

from symrel.notation.tree import Call, Name, Node, Sum, walk
from symrel.notation.writing.paper_printers import LatexPrinter
from symrel.render import line_breaks
from symrel.render.fitting import Row, loosened
from symrel.render.latex_widths import latex_width, width_in_a_sum
from symrel.render.line_breaks import Unbroken

WHERE = r"\text{where } "
_SAFETY = 0.985
_PUNCTUATION = 3.0
_LONGEST_HANG = 0.3
"""The share of a line that a left side may take and still have every line indented past it."""
_INDENT = r"\quad "
_LEAST_WIDTH = 60.0
_LEAST_PER_CHARACTER = 0.1
_SIGNS = ("+", "-", "=")
_GLUE = (r"\to", r"\,", WHERE.strip(), r"\text{ via }")
_TIMES = r"\times "
_SCANNED = re.compile(r"\\[A-Za-z]+|\\.|[{}()\[\] ]")
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_WORD = re.compile(r"(?>[^ {}]++|\{(?>[^{}]++|\{[^{}]*+\})*+\})++")
_OPERATOR = re.compile(
    rf"(?:\\(?:sum|prod|int|lim)(?:[_^](?:{_GROUP}|\w|\\\w+))+|\\frac\{{d\}}\{{dt\}})$"
)
"""A sign at the end of some text that should not be parted from what it acts on."""
_AUTOMATIC = re.compile(r"\\(left|right)(?![A-Za-z])")


class PageColumn:
    """Sets equations that belong together in a column `width` points wide."""

    def __init__(
        self, nodes: Iterable[Node], width: float, symbols: Mapping[str, str], is_vast: bool = False
    ) -> None:
        self._is_vast = is_vast
        # A measure's symbol depends on the names beside it, so every row is written knowing all.
        self._names = {node for root in nodes for node in walk(root) if type(node) is Name}
        self._symbols = symbols
        self._width = max(width, _LEAST_WIDTH) * _SAFETY - _PUNCTUATION
        self._room = self._width - latex_width(_INDENT + r"\biggl( x \times \biggr)")
        self._printer = LatexPrinter(Sum(tuple(self._names)), symbols)
        self._written: dict[int, tuple[Node, str]] = {}
        """By identity, since a long tree is slow to hash. Holding a node keeps its id apart."""

    def write(self, node: Node) -> str:
        if id(node) not in self._written:
            self._written[id(node)] = node, self._printer.write(node)
        return self._written[id(node)][1]

    def share(self, node: Node) -> float:
        """The width of a node as a share of what any line has room for."""
        return self._measure(self.write(node)) / self._room

    def on_one_line(self, row: Row) -> str:
        return " = ".join(self.write(side) for side in row if side is not None)

    def _measure(self, latex: str) -> float:
        """The width, or a lower bound if that is many lines already."""
        least = len(latex) * _LEAST_PER_CHARACTER
        return least if least > 2 * self._width or self._width == inf else self._width_of(latex)

    def _width_of(self, latex: str) -> float:
        words = self._is_vast and _plain_words(latex)
        return sum(map(width_in_a_sum, words)) if words else latex_width(latex)

    def display(self, rows: Sequence[Row], condition: str = "") -> str:
        """One equation, with the rows after it as its definitions, and then any condition."""
        if len(rows) == 1:
            line = r", \quad ".join(filter(None, [self.on_one_line(rows[0]), condition]))
            if self._measure(line) <= self._width:
                return line
        lefts = ["" if left is None else self._breakable(left) for left, _ in rows]
        if len(rows) > 1:
            lefts[1] = WHERE + lefts[1]
        rights = [self._breakable(right) for _, right in rows]
        hang = max(map(latex_width, lefts))
        sides = list(zip(lefts, rights, strict=True))
        blocks = self._hanging(sides, hang) if hang <= _LONGEST_HANG * self._width else None
        if not blocks or _broken_terms(blocks):
            flush = [
                ["&" + line for line in self._lines(_equated(left, right), self._width)]
                for left, right in sides
            ]
            blocks = min(filter(None, (blocks, flush)), key=_broken_terms)
        if condition:
            blocks.append(["&" + _INDENT + condition])
        body = ", \\\\\n".join(" \\\\\n".join(block) for block in blocks)
        return f"\\begin{{split}}\n{body.lstrip()}\n\\end{{split}}"

    def _hanging(self, sides: Sequence[tuple[str, str]], hang: float) -> list[list[str]] | None:
        """Lines that are aligned at the equals signs, if they fit so."""
        blocks = []
        for left, right in sides:
            first, *rest = self._lines(f"= {right}" if left else right, self._width - hang)
            overflows = any(hang + self._width_of("{}" + x) > self._width for x in (first, *rest))
            if overflows or any(_OPERATOR.search(line) for line in (first, *rest)):
                return None
            blocks.append([f"{left} &{first}", *("&" + line for line in rest)])
        return blocks

    def _breakable(self, node: Node) -> str:
        """The LaTeX of a node, with nothing in it too wide for a line that cannot be broken."""
        if self.share(node) <= 1:
            return self.write(node)
        latex = self.write(node := loosened(node, self.share))
        exponentials = filter(_is_exponential, walk(node) if "e^" in latex else ())
        if any(self.share(part) > 1 for part in exponentials):
            # Beside a parameter called e, the exponential is written exp(...).
            latex = LatexPrinter(Sum((*self._names, Name("e"))), self._symbols).write(node)
        return _with_fixed_brackets(latex, self._room / 2)

    def _lines(self, latex: str, width: float) -> list[str]:
        indent, lines = latex_width(_INDENT), None
        if self._is_vast and (words := _plain_words(latex)):
            signs = [n for n, word in enumerate(words) if word in ("+", "-") and n]
            terms = [words[start:end] for start, end in pairwise([0, *signs, len(words)])]
            widths = [sum(map(width_in_a_sum, term)) for term in terms]
            lines = line_breaks.filled([*map(" ".join, terms)], widths, width, width - indent, 0)
        first, *rest = lines or line_breaks.broken(
            list(_pieces(latex)),
            lambda is_first: width if is_first else width - indent,
            _piece_width,
        )
        return [first, *(_INDENT + line for line in rest)]


def _plain_words(latex: str) -> list[str]:
    """The stretches between spaces that are outside every group; none if that takes a search."""
    if r"\left" in latex or r"\{" in latex or r"\}" in latex:
        return []
    words = _WORD.findall(latex)
    return words if " ".join(words) == latex else []


def _equated(left: str, right: str) -> str:
    return f"{left} = {right}" if left else right


def _piece_width(latex: str, is_first: bool) -> float:
    """A sign is spaced as an operator, unless it is the first of the whole formula."""
    return latex_width(latex if is_first and latex[0] != "=" else "{}" + latex)


def _broken_terms(blocks: list[list[str]]) -> int:
    """How many lines start between the factors of a term."""
    return sum(line.startswith("&" + _INDENT + _TIMES) for block in blocks for line in block)


def _is_exponential(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "exp"


def _with_fixed_brackets(latex: str, widest: float) -> str:
    r"""\left and \right cannot span lines, so the wide pairs are given a fixed size."""
    opened: list[re.Match[str]] = []
    sizes = {}
    for match in _AUTOMATIC.finditer(latex):
        if match[1] == "left":
            opened.append(match)
            continue
        start = opened.pop().start()
        if latex_width(latex[start : match.end() + 1]) > widest:
            sizes[start], sizes[match.start()] = r"\biggl", r"\biggr"
    return _AUTOMATIC.sub(lambda match: sizes.get(match.start(), match[0]), latex)


def _words(latex: str) -> Iterator[tuple[str, int]]:
    """The stretches between spaces that are outside every group, and the brackets open there."""
    start = groups = depth = depth_at_start = 0
    for match in _SCANNED.finditer(latex):
        token = match[0]
        groups += (token in ("{", r"\left")) - (token in ("}", r"\right"))
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if token == " " and not groups:
            if match.start() > start:
                yield latex[start : match.start()], depth_at_start
            start, depth_at_start = match.end(), depth
    yield latex[start:], depth_at_start


def outer_terms(latex: str) -> list[str]:
    """A line in pieces, each but the first of which starts with a plus or a minus."""
    terms: list[list[str]] = []
    for word, depth in _words(latex):
        if not terms or (word in ("+", "-") and not depth and terms[-1][-1] not in _SIGNS):
            terms.append([])
        terms[-1].append(word)
    return [" ".join(term) for term in terms]


def _pieces(latex: str) -> Iterator[Unbroken]:
    """A line breaks before a sign, after a comma, or between factors."""
    (text, _), *words = _words(latex)
    piece, last = Unbroken(text), text
    for word, depth in words:
        cost, opener = _break_between(last, word)
        if cost is None:
            piece = piece._replace(text=f"{piece.text} {word}")
        else:
            yield piece
            piece = Unbroken(word, cost + line_breaks.PER_BRACKET * depth, opener)
        last = word
    yield piece


def _break_between(left: str, right: str) -> tuple[float | None, str]:
    """What a break between two words costs, if there may be one, and how the new line starts."""
    if left == r"\," and not right.startswith(r"\mathrm{d}"):
        return line_breaks.BETWEEN_FACTORS, _TIMES
    if left in (*_SIGNS, *_GLUE, r"\times", r"\cdot") or right in _GLUE:
        return None, ""
    if right in _SIGNS:
        return line_breaks.BEFORE_EQUALS if right == "=" else 0, ""
    if _OPERATOR.search(left):
        return line_breaks.LAST_RESORT, ""
    if left.endswith(","):
        return line_breaks.IN_A_LIST, ""
    is_scale = right == r"\times" and left[-1].isdigit()
    if right in (r"\times", r"\cdot"):
        return line_breaks.BETWEEN_FACTORS if is_scale else line_breaks.BETWEEN_BRACKETS, ""
    is_large = re.match(r"\(|\\(left|biggl|frac)|e\^", right) or left.endswith(")")
    return line_breaks.BETWEEN_BRACKETS if is_large else line_breaks.BETWEEN_FACTORS, _TIMES
