"""The width of a line of LaTeX mathematics in 10-point Computer Modern, without running TeX.

Glyph widths are those that pdflatex reports, italic corrections included, and the spacing follows
chapter 18 of The TeXbook. Where the estimate errs, it errs on the wide side.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import Enum, auto
from functools import lru_cache


def _commands(names: str) -> frozenset[str]:
    return frozenset("\\" + name for name in names.split())


def _table(entries: str) -> dict[str, float]:
    words = entries.split()
    return dict(zip(words[::2], map(float, words[1::2]), strict=True))


_ITALIC = _table(
    r"""
    a 5.3 b 4.3 c 4.3 d 5.2 e 4.7 f 6.0 g 5.1 h 5.8 i 3.4 j 4.7 k 5.5 l 3.2 m 8.8 n 6.0 o 4.8 p 5.0
    q 4.8 r 4.8 s 4.7 t 3.6 u 5.7 v 5.2 w 7.4 x 5.7 y 5.3 z 5.1 A 7.5 B 8.1 C 7.9 D 8.6 E 8.0 F 7.8
    G 7.9 H 9.1 I 5.2 J 6.5 K 9.2 L 6.8 M 10.8 N 9.1 O 7.9 P 7.8 Q 7.9 R 7.7 S 6.7 T 7.2 U 7.9
    V 8.1 W 10.8 X 9.1 Y 8.0 Z 7.5
    """
)
_UPRIGHT = _table(
    r"""
    a 5.0 b 5.6 c 4.4 d 5.6 e 4.4 f 3.8 g 5.1 h 5.6 i 2.8 j 3.1 k 5.3 l 2.8 m 8.3 n 5.6 o 5.0 p 5.6
    q 5.3 r 3.9 s 3.9 t 3.9 u 5.6 v 5.4 w 7.4 x 5.3 y 5.4 z 4.4 A 7.5 B 7.1 C 7.2 D 7.6 E 6.8 F 6.5
    G 7.8 H 7.5 I 3.6 J 5.1 K 7.8 L 6.3 M 9.2 N 7.5 O 7.8 P 6.8 Q 7.8 R 7.4 S 5.6 T 7.2 U 7.5 V 7.6
    W 10.4 X 7.5 Y 7.8 Z 6.1
    """
)
_SYMBOLS = _table(
    r"""
    \alpha 6.4 \beta 6.2 \gamma 5.7 \delta 4.8 \epsilon 4.1 \zeta 5.1 \eta 5.3 \theta 5.0 \iota 3.5
    \kappa 5.8 \lambda 5.8 \mu 6.0 \nu 5.6 \xi 4.8 \pi 6.1 \rho 5.2 \sigma 6.1 \tau 5.5 \upsilon 5.8
    \phi 6.0 \chi 6.3 \psi 6.9 \omega 6.6 \Gamma 6.3 \Delta 8.3 \Theta 7.8 \Lambda 6.9 \Xi 6.7
    \Pi 7.5 \Sigma 7.2 \Upsilon 7.8 \Phi 7.2 \Psi 7.8 \Omega 7.2 \varphi 6.5 \varepsilon 4.7
    \vartheta 5.9 \varrho 5.2 \ell 4.2 \partial 5.9 \infty 10.0 \prime 2.7 \_ 3.6 \{ 5.0 \} 5.0
    0 5 1 5 2 5 3 5 4 5 5 5 6 5 7 5 8 5 9 5 ( 3.9 ) 3.9 [ 2.8 ] 2.8 | 2.8 , 2.8 ; 2.8 . 2.8 / 5.0
    * 5.0 ! 2.8 + 7.8 - 7.8 = 7.8 < 7.8 > 7.8 : 2.8 ' 2.9 \times 7.8 \to 10.0 \cdot 2.8
    \approx 7.8 \pm 7.8 \int 10.0 \sum 14.4 \prod 12.8 \dots 13.4 \cdots 13.4 \ldots 13.4
    """
)
_SPACES = {r"\,": 1.7, r"\:": 2.3, r"\;": 2.8, "\\ ": 3.4, "~": 3.4, r"\quad": 10, r"\qquad": 20}
_DELIMITER_SIZES = {"big": 4.6, "Big": 6.0, "bigg": 7.4, "Bigg": 7.9}
_UNKNOWN = 11.2
_SCALES = (1.0, 0.81, 0.7)
"""Text, script and scriptscript. The smaller fonts are wider than their sizes suggest."""
_THIN, _MEDIUM, _THICK = 1.67, 2.23, 2.78
_SCRIPT_SPACE = 0.5
_FRACTION_SIDES = 2.4

_FONTS = _commands("mathrm mathsf mathbf mathcal mathbb operatorname")
_TEXTS = _commands("text textrm mbox")
_OVER = _commands("bar hat tilde dot overline widehat widetilde mathit boldsymbol mathbin mathrel")
_WORDS = _commands("exp log ln sin cos sinh cosh min max lim det")
_LIMITS_BELOW = frozenset({r"\sum", r"\prod", r"\lim"})
_DIGITS_ALIKE = str.maketrans("123456789", "000000000")
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|[0-9]{4,}|.", re.DOTALL)


class _Kind(Enum):
    ORDINARY = auto()
    OPERATOR = auto()
    BINARY = auto()
    RELATION = auto()
    OPEN = auto()
    CLOSE = auto()
    COMMA = auto()


_KINDS = {
    **dict.fromkeys({*"+-*", *_commands("times cdot pm mathbin")}, _Kind.BINARY),
    **dict.fromkeys({*"=<>:", *_commands("to approx le ge ne in mathrel")}, _Kind.RELATION),
    **dict.fromkeys((*_WORDS, r"\int", r"\sum", r"\prod", r"\operatorname"), _Kind.OPERATOR),
    **dict.fromkeys("([", _Kind.OPEN),
    **dict.fromkeys(")]", _Kind.CLOSE),
    **dict.fromkeys(",;", _Kind.COMMA),
}
_OPERANDS = (_Kind.ORDINARY, _Kind.CLOSE)


@lru_cache(maxsize=1 << 14)
def latex_width(latex: str) -> float:
    """The width, in points, of one line of displayed mathematics.

    >>> round(latex_width(r"3 \\lambda + \\mu"))
    29
    """
    return _Ruler(iter(_TOKEN.findall(latex))).group(0, _ITALIC)


@lru_cache(maxsize=1 << 16)
def width_in_a_sum(word: str) -> float:
    """What a sign, a number or a factor adds to a line, where it stands between two others."""
    return latex_width(f"{{}}{word.translate(_DIGITS_ALIKE)}{{}}")


def words_width(text: str) -> float:
    """The width, in points, of plain text in upright type."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    known = _UPRIGHT.get(letter) or _SYMBOLS.get(letter)
    return _SPACES["~"] if letter.isspace() else known or _UNKNOWN


class _Ruler:
    def __init__(self, tokens: Iterator[str]) -> None:
        self._tokens = tokens
        self._in_fraction = False

    def group(self, level: int, font: dict[str, float]) -> float:
        """The width up to the closing brace."""
        total = nucleus = script = 0.0
        previous, last = _Kind.OPEN, ""
        for token in self._tokens:
            if token == "}":
                break
            if token in ("_", "^"):
                width = self._argument(min(level + 1, 2), font) + _SCRIPT_SPACE
                if last in _LIMITS_BELOW:
                    width -= nucleus
                total += max(width - script, 0)
                script = max(width, script)
            elif token in _SPACES:
                total += _SPACES[token]
            elif not token.isspace() and token != "&":
                kind = _KINDS.get(token, _Kind.ORDINARY)
                if kind is _Kind.BINARY and previous not in _OPERANDS:
                    kind = _Kind.ORDINARY
                nucleus, script = self._atom(token, level, font), 0.0
                total += nucleus + _space(previous, kind, level)
                previous, last = kind, token
        return total

    def _argument(self, level: int, font: dict[str, float]) -> float:
        token = next((token for token in self._tokens if not token.isspace()), "")
        return self._atom(token, level, font)

    def _atom(self, token: str, level: int, font: dict[str, float]) -> float:
        scale = _SCALES[level]
        if (width := font.get(token) or _SYMBOLS.get(token)) is not None:
            return width * scale
        if len(token) > 1 and token.isdigit():
            return len(token) * _SYMBOLS["0"] * scale
        if token == "{":
            return self.group(level, font)
        if token in (r"\frac", r"\dfrac", r"\tfrac", r"\binom"):
            outer, self._in_fraction = self._in_fraction, True
            inner = min(level + (outer or level > 0), 2)
            width = max(self._argument(inner, font), self._argument(inner, font))
            self._in_fraction = outer
            return width + (2 * _DELIMITER_SIZES["bigg"] if token == r"\binom" else _FRACTION_SIDES)
        if token in (r"\left", r"\right"):
            self._argument(level, font)
            return _DELIMITER_SIZES["Bigg"] * scale + (_THIN if level == 0 else 0)
        if size := _DELIMITER_SIZES.get(token[1:].rstrip("lr")):
            return max(size, self._argument(level, font))
        if token in _TEXTS:
            return self._text() * scale
        if token in _FONTS:
            return self._argument(level, _UPRIGHT) * (1 if token == r"\mathrm" else 1.2)
        if token in _OVER:
            return self._argument(level, font) * 1.05
        if token in (r"\sqrt", r"\boxed"):
            return self._argument(level, font) + (10 * scale if token == r"\sqrt" else 6.8)
        if token in _WORDS:
            return sum(_UPRIGHT[letter] for letter in token[1:]) * scale
        return _UNKNOWN * scale

    def _text(self) -> float:
        width, depth = 0.0, 0
        for token in self._tokens:
            depth += (token == "{") - (token == "}")
            if not depth:
                break
            if token not in "{}":
                width += words_width(token) if token.isdigit() else _letter_width(token)
        return width


def _space(left: _Kind, right: _Kind, level: int) -> float:
    after_operator = left is _Kind.OPERATOR and right is _Kind.ORDINARY
    if after_operator or (right is _Kind.OPERATOR and left in _OPERANDS):
        return _THIN
    if level:
        return 0.0
    if _Kind.RELATION in (left, right):
        return _THICK
    if _Kind.BINARY in (left, right):
        return _MEDIUM
    return _THIN * (left is _Kind.COMMA)
