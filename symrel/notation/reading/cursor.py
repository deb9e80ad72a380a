"""A place in a text, past the LaTeX that only affects its looks."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import SequenceMatcher
from functools import cache, lru_cache

from symrel import limits
from symrel.errors import NotationError
from symrel.notation.reading.assumptions import Notes, with_notes
from symrel.notation.reading.dialects import respelt
from symrel.notation.text import USUAL_GREEK, clean, spell_accents

END = "(?![A-Za-z])"
"""Where the name of a LaTeX command ends."""
BRACED = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
"""A group, with groups two deep in it."""
FONT = (
    r"\\(?:math(?:rm|it|sf|bf|bb|cal|tt)|text(?:rm|it|sf|bf|tt)?|operatorname|mbox|boldsymbol|bm)"
)
ACCENT_NAME = "bar|overline|(?:wide)?tilde|(?:wide)?hat|dot"
ROW_END = r"\\\\(?:\[-?[\d.]+[a-z]{2}\])?"
_DISPLAYS = "equation|align|aligned|alignat|eqnarray|gather|gathered|split|multline|displaymath"
_LOOKS = re.compile(
    rf"(?P<kept>{ROW_END}|\\[&$]|\\text[a-z]+\{{\}})"
    r"|\\(?:left|right|[bB]igg?[lrm]?)(?![A-Za-z])\.?"
    r"|\\(?:q?quad|displaystyle|textstyle|limits|nolimits|nonumber|notag|rm|it|bf|hfill"
    r"|thinspace|enspace|allowbreak|hline|checkmark)(?![A-Za-z])"
    r"|\\(?:label|hspace\*?|[hv]?phantom|(?:text)?color)\{[^{}]*\}"
    rf"|\\begin\{{(?:{_DISPLAYS})\*?\}}(?:\[[tbc]\]|\{{\d\}})?|\\end\{{(?:{_DISPLAYS})\*?\}}"
    r"|\\(?:text|mbox)\{ *\}|\\[,;:! ]|~|(?<![\^_}])\{\}"
)
_DOLLARS = re.compile(r"(?P<kept>\\[\\$])|\$|\\[][()]")
_CONDITION = r"(?:P|freq|reach|reward|mean_time|reliability)\[[^][\n]*\]"
"""In a measure's brackets, & joins conditions."""
_LAYOUT = re.compile(rf"(?P<kept>\\&|{_CONDITION})|{ROW_END}|&")
_BAR_OVER_ARGUMENT = re.compile(r"(\\(?:overline|bar)\{[A-Z](?:_\w|_\{\w+\})?)(\([^(){}]*\))\}")
_SPACE = re.compile(r"\s*")
_NEIGHBOURHOOD = 40


class Source:
    """A cleaned text in three versions of one length, so that a position holds in each."""

    def __init__(self, text: str, written: str = "") -> None:
        """`written` is what the user wrote, if `text` is a rewriting of it line by line."""
        self._written = written.replace("\r\n", "\n").split("\n") if written else []
        shown, respellings = _shown(text)
        respellings.report()
        self.shown = shown
        """What an error message quotes."""
        self.laid_out = _LOOKS.sub(_blank, _DOLLARS.sub(_blank, self.shown.translate(USUAL_GREEK)))
        r"""Without spacing, sizes and dollars, but with `&` and `\\`."""
        self.bare = _LAYOUT.sub(_blank, self.laid_out)
        """What the grammar reads."""
        self.is_latex = "\\" in self.shown
        self.is_typeset = self.is_latex or "{" in self.shown or not self.shown.isascii()
        self.has_stars = bool(re.search(r"\*(?!\()", self.shown))
        """Whether the author writes products out, so that `pq` is unlikely to be one."""
        self.is_flat = not re.search(r"[\^\\]|\*\*|exp", self.shown)
        """Whether it has no sign of a power, as when a PDF's superscripts were lost."""
        self.notes = Notes()

    def hide(self, pattern: str) -> None:
        """Keep from the grammar whatever matches in the text as it is shown."""
        self.hide_spans([match.span() for match in re.finditer(pattern, self.shown)])

    def hide_spans(self, spans: Sequence[tuple[int, int]]) -> None:
        bare, laid_out = list(self.bare), list(self.laid_out)
        for start, end in spans:
            bare[start:end] = " " * (end - start)
            laid_out[start:end] = re.sub(".", " ", self.laid_out[start:end])
        self.bare, self.laid_out = "".join(bare), "".join(laid_out)

    def error(self, cause: str, position: int) -> NotationError:
        lines, offset = self.shown.split("\n"), self.shown.count("\n", 0, position)
        if len(lines) != len(self._written) or not self._written[offset].strip():
            return NotationError(cause, self.shown, position)
        line = self._written[offset]
        column = _column_in(line, lines[offset], position - self.shown.rfind("\n", 0, position) - 1)
        return NotationError(cause, "\n" * offset + line, offset + column)


@lru_cache(maxsize=1024)  # the same names, numbers and sides are read again and again
def _shown(text: str) -> tuple[str, Notes]:
    spelt, notes = with_notes(lambda: spell_accents(respelt(clean(text))))
    return _BAR_OVER_ARGUMENT.sub(r"\1}\2", spelt), notes


def _column_in(written: str, rewritten: str, column: int) -> int:
    """The place in a line that answers to one in its rewriting."""
    for tag, start, end, first, _ in SequenceMatcher(None, rewritten, written).get_opcodes():
        if start <= column < end:
            return first + (column - start if tag == "equal" else 0)
    return len(written)


def _blank(match: re.Match[str]) -> str:
    return match["kept"] or " " * len(match[0])


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.ASCII)


class Cursor:
    """Reads a stretch of a text from left to right."""

    def __init__(self, source: Source, start: int, end: int) -> None:
        self.source = source
        self.text, self.notes = source.bare, source.notes
        self.start = self.position = start
        self.end = end
        self._depth = 0

    def touching(self, pattern: str) -> re.Match[str] | None:
        """The match that starts exactly here."""
        return _compiled(pattern).match(self.text, self.position, self.end)

    def next_position(self) -> int:
        """Where the next character that is not a space stands."""
        space = _SPACE.match(self.text, self.position, self.end)
        return space.end() if space else self.end

    def sees(self, pattern: str) -> re.Match[str] | None:
        """The match that starts after any spaces."""
        return _compiled(pattern).match(self.text, self.next_position(), self.end)

    def take(self, pattern: str) -> re.Match[str] | None:
        """Like `sees`, and moves past the match."""
        if match := self.sees(pattern):
            self.position = match.end()
        return match

    def before(self, position: int) -> str:
        """The text that leads up to a position, as far back as a neighbour can stand."""
        return self.text[max(self.start, position - _NEIGHBOURHOOD) : position]

    def quote(self, start: int, end: int | None = None) -> str:
        """A stretch as it was written, on one line. It ends here unless told otherwise."""
        return " ".join(self.source.shown[start : self.position if end is None else end].split())

    def around(self, position: int) -> str:
        """A little of the text on each side of a place, to quote."""
        start = max(self.start, position - _NEIGHBOURHOOD)
        end = min(self.end, position + _NEIGHBOURHOOD)
        opening, closing = "..." if start > self.start else "", "..." if end < self.end else ""
        return opening + self.quote(start, end) + closing

    def at_end(self) -> bool:
        return self.next_position() >= self.end

    def error(self, cause: str, position: int | None = None) -> NotationError:
        return self.source.error(cause, self.next_position() if position is None else position)

    @contextmanager
    def deeper(self) -> Iterator[None]:
        """One more level of brackets or exponents."""
        self._depth += 1
        try:
            limits.require("nesting", self._depth, "The depth of brackets")
            yield
        finally:
            self._depth -= 1
