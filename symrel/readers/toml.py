r"""TOML as people save it, with the line of every key.

`tomllib` reads the text as it is. Only if that fails, or makes control characters of LaTeX, does
it read a repaired text. The tokens here serve to repair, to explain and to find lines, and never
give a value.

TOML refuses `"\lambda"`, and reads `"\beta"`, `"\frac"`, `"\theta"`, `"\nu"` and `"\rho"` as
control characters. Here each of them is the LaTeX command, as is the well-escaped `"\\lambda"`.
"""

from __future__ import annotations

import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from symrel import limits
from symrel.errors import Fault, ModelError
from symrel.notation.names import GREEK
from symrel.readers.text_files import read_text, with_plain_lines

Keys: TypeAlias = tuple[str | int, ...]

_LITERAL = re.compile(r"true|false|[+-]?(?:inf|nan|\d[\d_]*(?:\.\d[\d_]*)?(?:[eE][+-]?\d+)?)")


@dataclass(frozen=True)
class TomlDocument:
    """The content of a TOML file. Decimals are `Decimal`s, which keep their digits."""

    data: Mapping[str, Any]
    source: str = ""
    text: str = field(default="", repr=False)
    """The valid TOML that was read; none if the data came from Python."""

    def line(self, *keys: str | int, offset: int | None = None) -> int | None:
        """The line of a key such as `("claim", 2, "printed")`, or of the nearest that holds it.

        With an `offset`, it is the line that lies so many lines into the key's text.
        """
        for length in range(len(keys), 0, -1):
            if place := self._places.get(keys[:length]):
                start, first, last = place
                return start if offset is None else min(first + offset, last)
        return None

    @cached_property
    def _places(self) -> dict[Keys, tuple[int, ...]]:
        """The line of each key, and the first and last of its value's content.

        `tomllib` keeps no lines, so it is given the same document with lines for values.
        """
        places: dict[Keys, tuple[int, ...]] = {}

        def note(keys: Keys, value: Any) -> tuple[int, ...]:
            if isinstance(value, str):
                places[keys] = tuple(map(int, value.split()))
            else:
                parts = enumerate(value, -1) if isinstance(value, list) else value.items()
                if isinstance(value, list) and not isinstance(value[0], str):  # [[headings]]
                    parts = enumerate(value)
                inner = [note((*keys, key), part) for key, part in parts]
                start = min((place[0] for place in inner), default=0)
                places[keys] = start, start, max((place[2] for place in inner), default=0)
            return places[keys]

        note((), tomllib.loads("".join(_with_lines_for_values(self.text))))
        return places


def _with_lines_for_values(text: str) -> Iterator[str]:
    """Each array gains a first item, and each table a key, for the line on which it opens."""
    is_heading, last = False, ""
    for kind, piece, line, is_value, _ in _tokens(text + "\n"):
        if kind == "blank":
            continue
        first = line + (kind == "string" and piece[3:4] == "\n")
        last_line = line + piece.count("\n") if kind == "string" else line
        place = f'"{line} {first} {last_line}"'
        if is_value and kind in ("string", "word"):
            yield "" if last == "word" == kind else place  # a date and its time are two words
        elif is_value and piece == "[":
            yield f"[{place},"
        elif piece == "}" and last == "{":
            yield f'"\\u0000" = {place}}}'
        elif piece == "\n" and is_heading:
            yield f'\n"\\u0000" = {place}\n'
        else:
            yield piece
        is_heading = piece == "]" and not is_value
        last = piece if kind == "sign" else kind


def read_document(path: str | os.PathLike[str]) -> TomlDocument:
    """The TOML file at `path`."""
    return parse_document(read_text(path), str(path))


def parse_document(text: str, source: str = "") -> TomlDocument:
    r"""TOML text.

    >>> parse_document('λ = "\\beta"').data
    {'λ': '\\beta'}
    """
    limits.require("file_bytes", len(text), f"The size of {source or 'the text'}")
    text = with_plain_lines(text)
    # tomllib takes quadratic time over the parts of one key.
    for key in re.findall(r"(?m)^[ \t[]*+((?>[\w-]++ *\. *)++)", text):
        limits.require("nesting", key.count("."), "The number of dots in a key")
    with suppress(ModelError):
        data = _parsed(text, text, source)
        if not any(map(_SENSELESS.search, _texts(data))):
            return TomlDocument(data, source, text)
    mended = repaired(text)
    return TomlDocument(_parsed(mended, text, source), source, mended)


def _parsed(text: str, written: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        # Before Python 3.14, the line is to be had only from the message.
        place = re.fullmatch(r"(.*) \(at (?:line (\d+).*|end of document)\)", str(error), re.DOTALL)
        line = int(place[2]) if place and place[2] else written.rstrip().count("\n") + 1
        cause = f"This is not valid TOML: {place[1] if place else error}."
        fault = _explained(written, line) or Fault(cause, line)
    except RecursionError:
        raise limits.exceeded("nesting", "The depth of brackets", "") from None
    except (ValueError, ArithmeticError):
        fault = Fault("A number in the file is too long.")
    raise ModelError([fault], source)


def _texts(value: Any, depth: int = 0) -> Iterator[str]:
    """Every key and string in a document."""
    limits.require("nesting", depth, "The depth of brackets")
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _texts(part, depth + 1)


def _explained(text: str, line: int) -> Fault | None:
    """The usual slips, on the line at which `tomllib` stopped."""
    earlier = [token for token in _tokens(text) if token.line <= line and token.kind != "blank"]
    if quote := next((token for token in earlier if token.kind == "unclosed"), None):
        is_inner = any(x.kind == "string" and x.line == quote.line for x in earlier)
        advice = " If the text holds that mark itself, put it between other quotes."
        message = f"The text opened here has no closing {quote.text}."
        return Fault(message + advice if is_inner else message, quote.line)
    if twice := _given_twice(earlier):
        return twice
    here = [token for token in earlier if token.line == line and token.text != "\n"]
    if not here:
        return None
    signs = [token.text for token in here if token.kind == "sign"]
    written = CONTROL.sub(" ", text.split("\n")[line - 1]).strip()
    name, _, value = (part.strip() for part in written.partition("#")[0].partition("="))
    if opened := here[0].opened:
        closer = {"[": "]", "{": "}"}[opened[0]]
        return Fault(f"The bracket opened here needs a ',' or its closing '{closer}'.", opened[1])
    if here[0].text == "[":
        if "=" in signs or signs.count("[") != signs.count("]") or len(here) != len(signs) + 1:
            return Fault("A table's heading is one name in brackets, such as [values].", line)
        return None
    if here[0].is_value:
        return Fault(f"'{here[0].text:.40}' follows a value that is already complete.", line)
    if "=" not in signs or here[0].text == "=" or here[1].text != "=":
        advice = " Transitions go between transitions = ''' and '''."
        advice = advice if re.search("->|→", written) else ""
        return Fault(f"'{written:.40}' is not of the form key = value.{advice}", line)
    if not value:
        return Fault(f"A value is missing for '{name}'.", line)
    if re.fullmatch(r"[+-]?\d+,\d+", value):
        number = value.replace(",", ".")
        return Fault(f"Decimals take a point, not a comma: write {number} for '{name}'.", line)
    for index, token in enumerate(here[2:], 2):
        if fault := _misplaced(here[index - 1], token):
            return Fault(fault, line)
        if (
            token.is_value
            and token.kind == "word"
            and not _LITERAL.fullmatch(repaired(f"={token.text}")[1:])
        ):
            shown = token.text if token.opened else value
            return Fault(
                f"Text and formulas go in quotes: write \"{shown:.40}\" for '{name}'.", line
            )
    if signs.count("[") > signs.count("]"):
        return Fault("The bracket opened here needs a ',' or its closing ']'.", line)
    return None


def _misplaced(before: _Token, token: _Token) -> str:
    """What is wrong with a token of a value, judging by the one before it."""
    is_complete = before.kind == "string" or before.text in ("]", "}")
    if not token.opened and (is_complete or token.text == ","):
        return f"'{token.text:.40}' follows a value that is already complete."
    if token.text in ("=", ",") and before.text in ("=", ",", "["):
        return f"A value is missing before '{token.text}'."
    if token.opened and token.opened[0] == "{" and not before.is_value and before.kind != "sign":
        return "" if token.text == "=" else "Braces hold key = value. A list goes between [ and ]."
    if token.opened and is_complete and token.kind != "sign":
        return f"A ',' is missing before {token.text:.40}."
    return ""


def _given_twice(earlier: list[_Token]) -> Fault | None:
    """The last key, if its table has it already."""
    keys: list[_Token] = []
    for token, following in pairwise(earlier):
        if token.text == "[" and not token.is_value:
            keys = []
        elif following.text == "=" and not (token.is_value or token.opened):
            keys.append(token)
    first = next((key for key in keys[:-1] if key.text == keys[-1].text), None)
    if first is None:
        return None
    return Fault(f"'{first.text}' is given twice: here and on line {first.line}.", keys[-1].line)


_DOUBLE = '"“”„‟″«»'
_SINGLE = "'‘’‚‛"
_INVISIBLE = r"\u200b-\u200f\u2060\ufeff\xad"
_FENCE = re.compile(r"\A```\w*[ \t]*(?=\n)|(?<=\n)```(?=\s*\Z)")
"""What Markdown puts around a file."""
CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


def _strings(quotes: str, escape: str) -> str:
    """Curled quotes may be content, so they close a plain quote only if nothing else does."""
    sets = (quotes[0], f"[{quotes}]")
    long = (rf"{q}{{3}}(?>{escape}(?!{q}{{3}})[\s\S])*+{q}{{3,5}}" for q in sets)
    short = (rf"(?![{quotes}]{{3}}){q}(?>{escape}(?!{q}).)*+{q}" for q in sets)
    return "|".join([*long, *short])


_TOKEN = re.compile(
    "(?P<string>" + _strings(_DOUBLE, r'\\[\\"]|') + "|" + _strings(_SINGLE, "") + ")"
    rf"|(?P<unclosed>[{_DOUBLE}]{{1,3}}|[{_SINGLE}]{{1,3}})"
    rf"|(?P<blank>(?:[^\S\n]|[{_INVISIBLE}])+|#.*)"
    r"|(?P<sign>[][{}=,\n])"
    rf"|(?P<word>[^][{{}}=,#\s{_INVISIBLE}{_DOUBLE}{_SINGLE}]+)"
)
# A name may hold braces, as in \lambda_{1}.
_BARE_KEY = re.compile(rf"(?P<word>(?![{{}}])[^][=,#\s{_INVISIBLE}{_DOUBLE}{_SINGLE}]+)")


class _Token(NamedTuple):
    kind: str
    """`string`, `word`, `sign`, `blank`, or a quote that is `unclosed`."""
    text: str
    line: int
    is_value: bool
    """Whether it stands where a value does, and not in a key or a heading."""
    opened: tuple[str, int] | None
    """The innermost bracket of a value that is open before it, and the line of that."""


def _tokens(text: str) -> Iterator[_Token]:
    """The pieces of any text. Whether they make a document is for `tomllib` to say."""
    position, line, is_value = 0, 1, False
    brackets: list[tuple[str, int]] = []
    while found := (not is_value and _BARE_KEY.match(text, position)) or _TOKEN.match(
        text, position
    ):
        piece = found[0]
        yield _Token(
            found.lastgroup or "", piece, line, is_value, brackets[-1] if brackets else None
        )
        if is_value and piece in ("[", "{"):
            brackets.append((piece, line))
        elif brackets and piece in ("]", "}"):
            brackets.pop()
        if piece in ("{", ",") and brackets:
            is_value = brackets[-1][0] == "["
        elif piece == "=" or (piece == "}" and brackets):
            is_value = True
        elif piece == "\n" and not brackets:
            is_value = False
        position, line = found.end(), line + piece.count("\n")


def repaired(text: str) -> str:
    """`text` with plain quotes, spaces and minus signs, quoted keys and doubled backslashes."""
    return "".join(map(_repaired, _tokens(_FENCE.sub("", text))))


def _repaired(token: _Token) -> str:
    text = token.text
    if token.kind == "blank":
        return CONTROL.sub(" ", text) if text.startswith("#") else " "
    if token.kind == "word" and token.is_value:
        return re.sub("[−–‐‑]", "-", text)
    if token.kind == "word":
        return re.sub(r"[^.:]+", lambda key: json.dumps(key[0], ensure_ascii=False), text)
    if token.kind != "string":
        return text
    quotes = _DOUBLE if text[0] in _DOUBLE else _SINGLE
    count = 3 if len(text) >= 6 and set(text[:3]) <= set(quotes) else 1
    body = CONTROL.sub(" ", text[count:-count])
    quote = quotes[0] * count
    return quote + (_well_escaped(body) if quotes is _DOUBLE else body) + quote


_AFTER_T = r"(?:heta|au|imes|ext(?:rm|bf|it|sf|tt|normal|style)?|ilde|frac|riangle|hinspace|op?|ag)"
_AFTER_N = r"(?:u|e|eq|eg|ot|abla|onumber|otag|ewline|olimits|oindent)"
_FILE = r"\.(?i:toml|csv|tsv|txt|prism|sm|jani)"
_SENSELESS = re.compile(
    rf"[\b\f]|\r[a-z]|\t{_AFTER_T}|\n{_AFTER_N}(?![a-z])|\\\s|[\t\n\r].*{_FILE}\Z"
)
"""What a command, the end of a LaTeX row or a Windows path has become once TOML has read it."""

_ARROW = r"(?:[-=–—]+>|[→⟶⇒]|\\\\?(?:to|rightarrow)(?![a-z]))"
_NEW_LINE = rf"(?:[\w {{}}]|\\t(?!o\b)){{0,40}}?{_ARROW}(?:[\w {{}}]|\\t){{1,40}}:|e[.^]"
"""What follows a line break: the start of a transition, or e.g. or e^x."""
_ESCAPE = re.compile(
    rf"""\\(?:
        (?P<double>\\)
      | (?P<command>
            (?<!>\\) t (?!o\w*\s*(?:\\t)?[-=]>)
                (?: {_AFTER_T}(?![a-z]) | heta | imes | ext[a-z]+\{{ )
          | n (?!{_NEW_LINE}) (?!(?<=[\w)}}]\\n)u\w*\s*=) {_AFTER_N}(?![a-z])
          | r(?=[a-z])
        )
      | (?P<toml>[ntr"] | u[0-9A-Fa-f]{{4}} | U[0-9A-Fa-f]{{8}} | [ \t]*\n)
      | (?P<other>)
    )""",
    re.VERBOSE,
)
_COMMAND = re.compile(
    rf"(?:{'|'.join(GREEK)}|var[a-z]+|[dt]?frac|cdot|left|right|begin|end)(?![a-z])"
)
_WINDOWS_PATH = re.compile(rf"[^\n\"]*{_FILE}")


def _well_escaped(body: str) -> str:
    """The inside of a double-quoted string, with the backslashes doubled where TOML needs it."""
    if _WINDOWS_PATH.fullmatch(body):
        return re.sub(r"\\\\?", r"\\\\", body)
    pasted = any(m.lastgroup in ("command", "other") for m in _ESCAPE.finditer(body))
    # Rows of plain entries, `a & b \\ c & d`, hold no command to show that they were pasted.
    pasted = pasted or bool(re.search(r"\\\\\s", body) and not re.search(r"\\\\\S", body))

    def rewrite(escape: re.Match[str]) -> str:
        if escape.lastgroup == "toml":
            return escape[0]
        if escape.lastgroup != "double":
            return "\\" + escape[0]
        ends_row = pasted and not _COMMAND.match(body, escape.end())
        return escape[0] * 2 if ends_row else escape[0]

    return _ESCAPE.sub(rewrite, body)
