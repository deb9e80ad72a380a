"""Users' text, made harmless for LaTeX."""

from __future__ import annotations

import re
import unicodedata

from symrel.errors import InputError
from symrel.notation.names import GREEK
from symrel.notation.text import SUBSCRIPTS, SUPERSCRIPTS

_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_SIGNS = {
    **{letter: "\\" + name for name, letter in GREEK.items()},
    **{letter: f"_{{{digit}}}" for digit, letter in SUBSCRIPTS.items()},
    **{letter: f"^{{{digit}}}" for digit, letter in SUPERSCRIPTS.items()},
    "→": r"\to",
    "←": r"\leftarrow",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "∞": r"\infty",
    "×": r"\times",
    "·": r"\cdot",
    "±": r"\pm",
    "−": "-",
    "′": "'",
    "√": r"\surd",
    "∫": r"\int",
    "∑": r"\sum",
    "∂": r"\partial",
    "µ": r"\mu",
    "ς": r"\sigma",
    "<": "<",
    ">": ">",
    "|": "|",
    "°": r"^{\circ}",
    "⟦": "[",
    "⟧": "]",
}
_ESCAPES = {
    **{
        sign: rf"\ensuremath{{{'{}' * (maths[0] in '_^')}{maths}}}"
        for sign, maths in _SIGNS.items()
    },
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "“": "``",
    "”": "''",
    "‘": "`",
    "’": "'",
    "–": "--",
    "—": "---",
    "…": r"\ldots{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "ı": r"\i{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "œ": r"\oe{}",
    "§": r"\S{}",
    "£": r"\pounds{}",
    "€": r"\texteuro{}",
    "©": r"\textcopyright{}",
    **_LIKE_LATIN,
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)

_SIGN_OF = {escape: sign for sign, escape in reversed(_ESCAPES.items()) if escape[0] == "\\"}
_ESCAPED = re.compile("|".join(map(re.escape, _SIGN_OF)))
_MARK_OF = {command: mark for mark, command in _ACCENTS.items()}
_ACCENTED = re.compile(rf"\\([{re.escape(''.join(_MARK_OF))}])\{{([A-Za-z][\u0300-\u036f]*)\}}")

_HARMLESS = {
    *(name for name, letter in GREEK.items() if letter not in _LIKE_LATIN),
    *("varepsilon", "vartheta", "varphi", "varrho", "varsigma", "varpi", "ell", "infty"),
    *("prime", "ast", "star", "dagger", "circ", "cdot", "to", "min", "max"),
}
_WITH_ARGUMENT = {
    *("bar", "overline", "hat", "widehat", "tilde", "widetilde", "dot", "ddot", "vec", "check"),
    *("mathrm", "mathit", "mathbf", "mathsf", "mathtt", "mathcal", "boldsymbol"),
    *("text", "operatorname", "underline"),
}


def latex_text(text: str) -> str:
    r"""`text` for LaTeX's text mode. A character that pdflatex lacks is shown by its code.

    >>> print(latex_text("50% of R&D_1"))
    50\% of R\&D\_1
    """
    return "".join(map(_escaped, unicodedata.normalize("NFC", text)))


def _escaped(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isspace() or unicodedata.category(character) in ("Cc", "Cf"):
        return " "
    if character.isascii():
        return character
    letter, *marks = list(unicodedata.normalize("NFKD", character))
    if letter.isascii() and letter.isalpha() and marks and all(m in _ACCENTS for m in marks):
        for mark in marks:
            letter = f"\\{_ACCENTS[mark]}{{{letter}}}"
        return letter
    if all(part.isascii() or part in _ESCAPES for part in (letter, *marks)):
        return "".join(map(_escaped, (letter, *marks)))
    return f"(U+{ord(character):04X})"


def from_latex_text(latex: str) -> str:
    """The text that `latex_text` made this from."""
    accented = 1
    while accented:
        latex, accented = _ACCENTED.subn(lambda match: match[2] + _MARK_OF[match[1]], latex)
    return unicodedata.normalize("NFC", _ESCAPED.sub(lambda match: _SIGN_OF[match[0]], latex))


def checked_symbol(latex: str) -> str:
    """A typeset name that a user chose, if it is harmless mathematics that LaTeX can set."""
    symbol = "".join(
        _LIKE_LATIN.get(c) or (_SIGNS[c] + " " if c in GREEK.values() else c)
        for c in latex.strip().strip("$")
    ).strip()
    tokens = re.findall(r"\\[A-Za-z]+|\\.?|\S", symbol, re.DOTALL)
    fault = "is empty" if not tokens else _fault(tokens)
    if fault:
        raise InputError(f"The typeset name '{latex}' {fault}.")
    return " ".join(symbol.split())


def _fault(tokens: list[str]) -> str | None:
    scripts: list[set[str]] = [set()]
    """For each open group, the scripts that its last symbol already has."""
    text_depth = 0
    for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], "}"], strict=False):
        is_command = token[1:] in _HARMLESS | _WITH_ARGUMENT and token[0] == "\\"
        is_ordinary = re.fullmatch(r"[A-Za-z0-9()\[\],.;:'*+/|=-]|\\[,_ ]", token)
        if not (is_command or is_ordinary or token in "{}_^"):
            return f"holds '{token}', which is not allowed in a name"
        if text_depth and (is_command or token in "_^"):
            return f"holds '{token}' inside \\text"
        if (token in "_^" or token[1:] in _WITH_ARGUMENT) and after in "}_^'":
            return f"has nothing after '{token}'"
        if token == "\\text" and after != "{":
            return "needs braces after \\text"
        if token == "{":
            scripts.append(set())
            text_depth += bool(text_depth) or before == "\\text"
        elif token == "}":
            scripts.pop()
            text_depth -= bool(text_depth)
            if not scripts:
                break
        elif token in "_^":
            if token in scripts[-1]:
                return f"has a double '{token}'"
            scripts[-1].add(token)
        elif before not in ("_", "^"):
            scripts[-1].clear()
    return None if len(scripts) == 1 else "has braces that do not match"
