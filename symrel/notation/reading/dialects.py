"""What Mathematica, Maple, MATLAB and Word put on the clipboard, respelt for the one grammar.

Each rule rewrites a spelling that means nothing else, so a text need not name its program.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import cache

from symrel.notation.names import GREEK
from symrel.notation.reading.assumptions import assume
from symrel.notation.text import split_outside_brackets, without_page_marks

_Rule = tuple[str, str | Callable[[re.Match[str]], str]]
_compiled = cache(re.compile)

_NAMED_CHARACTERS = {
    **{
        prefix + name.capitalize(): letter
        for name, letter in GREEK.items()
        if name.islower()
        for prefix in ("", "Curly")
    },
    **{f"Capital{name}": letter for name, letter in GREEK.items() if not name.islower()},
    "Infinity": "∞",
    "ExponentialE": "e",
    "Times": "×",
    "InvisibleTimes": " ",
    "Rule": "->",
    "Equal": "=",
    "TildeTilde": "≈",
    "LessEqual": "≤",
    "GreaterEqual": "≥",
    "Prime": "'",
}
_NAMED_CHARACTER = rf"\\\[({'|'.join(_NAMED_CHARACTERS)})\]"
_CAPITALISED = "Sqrt|Log|Sinh?|Cosh?|Erfc?|Binomial|Factorial|Floor|Ceiling"
_OF_MATHEMATICA = re.compile(
    rf"{_NAMED_CHARACTER}|\b(?:Exp|Subscript|Integrate|{_CAPITALISED})\[|[\d.]\*\^|\bOut\[\d+\]"
)
_OF_WORD = re.compile("[〖▒┬¦█]")
_NUMBER_BELOW = (r"(/\d+) +(?=[\w(√])(?!(?:for|when|if|where|and|at|as|per)\b)", r"\1*")
"""In both programs a space ends a divisor, so 1/2 x is a half of x."""


def _named_character(found: re.Match[str]) -> str:
    """Letters that touch a Greek one belong to its name."""
    character = _NAMED_CHARACTERS[found[1]]
    return f"{character}_{found[2]}" if found[2] and character.isalpha() else character + found[2]


_MATHEMATICA: list[_Rule] = [
    (r"\(\*.*?\*\)|\b(?:In|Out)\[\d+\](?://\w+)?:?=", ""),
    (rf"{_NAMED_CHARACTER}([A-Za-z]*)", _named_character),
    (r"(?<=[\d.])`+[\d.]*", ""),
    (r"(?<=[\d.])\*\^(?=-?\d)", "e"),
    (r"(?<![\w.])(\d+)\.(?= +[^\W\d])", r"\1"),
    (r"\bSubscript\[\s*(\w+)\s*,\s*([\w, ]+)\]", r"\1_{\2}"),
    (rf"\b({_CAPITALISED})(?=\[)", lambda found: found[1].lower()),
    (r"\bE(?=\^)", "e"),
    (r"\bPi\b", "pi()"),
    (r"\bInfinity\b", "oo"),
    (r"\[([st])_?\]", r"(\1)"),
    (r"(?s)^\s*\{\{?([^{}>]+)->([^>]+?)\}\}?\s*$", r"\1=\2"),  # what Solve returns
    _NUMBER_BELOW,
]
_WORD: list[_Rule] = [
    (r"(?s)^\s*█\((.*)\)\s*$", r"\1"),
    (
        r"▒\s*〖((?:[^〖〗]|〖[^〖〗]*〗)*d\s*\w(?:\(\w\))?)\s*〗",
        r" \1 ",
    ),  # an integrand with its dx
    (r"〖(\w+(?:_\w+)?)〗", r" \1"),
    (r"〖", "("),
    (r"〗", ")"),
    (r"([∑∏∫])_\(([^()]*)\)", r"\1_{\2}"),
    (r"([∑∏∫](?:_\{[^{}]*\}|_\w+))\^\(([^()]*)\)", r"\1^{\2}"),
    (r"▒", " "),
    (r"┬", "_"),
    (r"\(([^()¦]+|\([^()]*\))¦([^()¦]+|\([^()]*\))\)", r" binomial(\1, \2)"),
    _NUMBER_BELOW,
    (r"/(\d+[^\W\d]\w*)(?![\w^(])", r"/(\1)"),
]
_LATIN = "a b v g d e zh z i j k l m n o p r s t u f kh ts ch sh shch hh y q eh yu ya"
_CYRILLIC = {
    **{ord("а") + place: latin for place, latin in enumerate(_LATIN.split())},
    **{ord("А") + place: latin.title() for place, latin in enumerate(_LATIN.split())},
}


def _in_latin(found: re.Match[str]) -> str:
    subscript = re.sub(r"\\[a-z]+|[{}.]", "", found[1])
    latin = subscript.translate(_CYRILLIC)
    assume(f"The subscript {subscript} is spelt {latin}, for names are in Latin letters.")
    return f"_{{{latin}}}"


_ANY: list[_Rule] = [
    (r"_(\{(?:\\[a-z]+\{)[А-я][А-я\d.]*\}\}|\{[А-я][А-я\d.]*\}|[А-я][А-я\d]*)", _in_latin),
    # An underscore that is escaped, in a word or by Markdown. A font keeps its own.
    (r"(\\(?:math|text|oper|mbox)[a-z]*\s*\{[^{}]*\})|(?<=[^\W_])\\(?=_[\w{])", r"\1"),
    # Word brackets a long subscript, and sets an accent after a space.
    (r"(?<=[^\W_])_\((\w+(?:[,.] ?\w+)*) ?\)", r"_{\1}"),
    (r"(?<=[Qqpm]_\d\d)\^\((\([\d,]+\)) ?\)", r"^{\1}"),
    (r"(?<=[^\W\d]) (?=[\u0302-\u0305\u0307])", ""),
    (r"(?<=\S)#\(?\((\d+(?:\.\d+)?[a-z]?)\) ?\)?", r"  (\1)"),
    (r"√\((\d)&([^()]*)\)", r"(\2)^(1/\1)"),
    # A differential in a numerator
    (
        r"(\\int[^=]*?\\[dt]?frac\s*\{)([^{}]*?)(?<![A-Za-z\\])(d ?[a-z])\s*(\}\s*\{(?!\s*d)"
        r"(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})",
        lambda x: x[1] + (x[2].rstrip(" \\,") or "1") + f"{x[4]} {x[3]}",
    ),
    (r"\\cdot(?=\s*d[tux](?![\w(]))(?<=\) \\cdot)", " "),
    # sin^2(x)
    (
        r"(?<![A-Za-z_])((?:sin|cos)h?)\s*\^(?:([2-9])|\{([2-9])\})\s*"
        r"((?:\\left)?\((?:[^()]|\([^()]*\))*\))",
        r"\1\4^{\2\3}",
    ),
    # Python
    (r"\b(?:math|np|numpy|sp|sympy)\.(?=(?:exp|sqrt|log)\()", ""),
    # LaTeX's siunitx
    (r"\\num\{([^{}]*)\}", r" \1 "),
    # MATLAB
    (r"^\s*ans\s*=", ""),
    (r"(?<=[\w)\]])(?<!\.)( *)\.(?=\^|[*/](?! *\Z))", r"\1"),
    (r"(?<=[-+*/(]) *\.\.\. *\n(?=\s*[\w(])|(?<=[\w)]) *\.\.\. *\n(?=\s*[-+*/)])", " \n"),
    (r"(?<== )@\([\w, ]+\)|^\s*@\([\w, ]+\)", ""),
    (r"(?<=\S); *%[^\n]*", ";"),
    # Maple
    (r"(?<=:=)\s*(?:[st]|\([\w, ]+\))\s*->", ""),
]
_INTEGRAL = re.compile(r"\b(?:N?Integrate\[|[Ii]nt\()")
_RANGES = (r"\{(.+),(.+),(.+)\}", r"(.+)=(.+?)\.\.(.+)", r"(.+),(.+),(.+)")
"""Those of Mathematica, Maple and MATLAB."""


def respelt(text: str) -> str:
    r"""A text in spellings that the grammar knows.

    >>> respelt(r"1/2 E^(-t \[Lambda])"), respelt("int(exp(-a.*x), x = 0..infinity)")
    ('1/2*e^(-t λ)', 'integrate(exp(-a*x), x, 0, oo)')
    """
    text = without_page_marks(text)
    for pattern, image in _rules(text):
        if (rule := _compiled(pattern)).search(text):  # far quicker than to prepare the image
            text = rule.sub(image, text)
    for call in reversed([*_INTEGRAL.finditer(text)]):
        text = text[: call.start()] + _integral(call[0], text[call.end() :])
    return text


def _rules(text: str) -> Iterator[_Rule]:
    if _OF_MATHEMATICA.search(text):
        yield from _MATHEMATICA
    if _OF_WORD.search(text):
        yield from _WORD
    yield from _ANY


def _integral(opening: str, rest: str) -> str:
    """A call, from what follows its bracket, as `integrate` if it gives a variable and two ends."""
    inside = rest[slice(*split_outside_brackets(rest, r"(?=[)\]])|\Z")[0])]
    integrand, *others = (inside[a:b] for a, b in split_outside_brackets(inside, ","))
    for pattern in _RANGES:
        if found := re.fullmatch(pattern, ",".join(others).strip()):
            ends = (re.sub(r"\b(?:infinity|[Ii]nf)\b", "oo", x.strip()) for x in found.groups())
            return f"integrate({integrand}, {', '.join(ends)}){rest[len(inside) + 1 :]}"
    return opening + rest
