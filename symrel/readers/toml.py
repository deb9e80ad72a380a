"""TOML as people save it, with the line of every key.

`tomllib` does the parsing. One pass before it notes where each key is, and mends what a word
processor or pasted LaTeX does to a file: curled quotes, odd spaces, Greek keys, backslashes.
"""

from __future__ import annotations

import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple, NoReturn, TypeAlias

from symrel import limits
from symrel.errors import Fault, ModelError
from symrel.readers.escapes import well_escaped
from symrel.readers.files import read_text, with_plain_lines

Keys: TypeAlias = tuple[str | int, ...]


class _Place(NamedTuple):
    key: int
    first: int
    """The line on which the value's content begins."""
    last: int


@dataclass(frozen=True)
class Document:
    """The content of a TOML file. Decimals are `Decimal`s, which keep their digits."""

    data: Mapping[str, Any]
    source: str = ""
    places: Mapping[Keys, _Place] = field(default_factory=dict, repr=False)

    def line(self, *keys: str | int, offset: int | None = None) -> int | None:
        """The line of a key such as `("claim", 2, "printed")`, or of the nearest that holds it.

        With an `offset`, it is the line that lies so many lines into the key's text.
        """
        for length in range(len(keys), 0, -1):
            if place := self.places.get(keys[:length]):
                return place.key if offset is None else min(place.first + offset, place.last)
        return None


def read_document(path: str | os.PathLike[str]) -> Document:
    """The TOML file at `path`."""
    return parse_document(read_text(path), str(path))


def parse_document(text: str, source: str = "") -> Document:
    r"""TOML text.

    >>> parse_document('λ = "\\beta"').data
    {'λ': '\\beta'}
    """
    limits.require("file_bytes", len(text), f"The size of {source or 'the text'}")
    mender = _Mender(with_plain_lines(text), source)
    try:
        data = tomllib.loads(mender.mended(), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.DOTALL)
        cause, line = (place[1], int(place[2])) if place else (str(error), None)
        raise ModelError([Fault(f"This is not valid TOML: {cause}.", line)], source) from None
    return Document(data, source, mender.places)


_DOUBLE = '"“”„‟″«»'
_SINGLE = "'‘’‚‛"
_SPACE = re.compile(r"(?:[^\S\n]|[\u200b-\u200f\u2060\ufeff\xad])*")
_COMMENT = re.compile(r"#[^\n]*")
_BARE_KEY = re.compile(rf"[^\s.=\[\],#:\u200b\ufeff{_DOUBLE}{_SINGLE}]+")
_BARE_VALUE = re.compile(r"[^\n#,\]}]*")
_LITERAL = re.compile(
    r"true|false|[+-]?(?:inf|nan|\d[\d_]*(?:\.\d[\d_]*)?(?:[eE][+-]?\d{1,9})?)", re.ASCII
)
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


class _Mender:
    """Walks the structure of TOML text, and writes it out strictly on the same lines."""

    def __init__(self, text: str, source: str) -> None:
        self.text, self.source = text, source
        self.at, self.line = 0, 1
        self.output: list[str] = []
        self.places: dict[Keys, _Place] = {}
        self.array_lengths: dict[Keys, int] = {}

    def mended(self) -> str:
        table: Keys = ()
        while self._skip(lines=True):
            if self._next() == "[":
                table = self._header()
            else:
                self._pair(table, depth=0)
            if self._skip() and self._next() != "\n":
                self._fail(f"'{self._rest_of_line()}' follows a value that is already complete.")
        return "".join(self.output)

    def _next(self, count: int = 1) -> str:
        return self.text[self.at : self.at + count]

    def _rest_of_line(self) -> str:
        return _CONTROL.sub(" ", self._next(40).partition("\n")[0]).strip()

    def _advance(self, end: int, written: str) -> None:
        self.line += self.text.count("\n", self.at, end)
        self.at = end
        self.output.append(written)

    def _take(self, sign: str) -> bool:
        if found := self.text.startswith(sign, self.at):
            self._advance(self.at + len(sign), sign)
        return found

    def _match(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self.text, self.at)
        return found[0] if found else ""

    def _skip(self, *, lines: bool = False) -> bool:
        """Pass spaces and comments, and say whether any text is left."""
        while True:
            self.at += len(self._match(_SPACE))
            self.at += len(self._match(_COMMENT))
            if not (lines and self._take("\n")):
                return self.at < len(self.text)

    def _fail(self, message: str, line: int | None = None) -> NoReturn:
        raise ModelError([Fault(message, line or self.line)], self.source)

    def _header(self) -> Keys:
        is_array = self._take("[[") or not self._take("[")
        keys: Keys = ()
        *parents, name = self._dotted_key()
        for parent in parents:
            keys = (*keys, parent)
            self.places.setdefault(keys, _Place(self.line, self.line, self.line))
            if keys in self.array_lengths:
                keys = (*keys, self.array_lengths[keys] - 1)
        keys = (*keys, name)
        self.places.setdefault(keys, _Place(self.line, self.line, self.line))
        if is_array:
            self.array_lengths[keys] = self.array_lengths.get(keys, 0) + 1
            keys = (*keys, self.array_lengths[keys] - 1)
            self.places[keys] = _Place(self.line, self.line, self.line)
        if not self._take("]]" if is_array else "]"):
            self._fail("A table's heading is one name in brackets, such as [values].")
        return keys

    def _dotted_key(self) -> list[str]:
        parts = []
        while True:
            self._skip()
            if self._next() and self._next() in _DOUBLE + _SINGLE:
                self._string()
                try:
                    parts.append(tomllib.loads(f"key = {self.output[-1]}")["key"])
                except tomllib.TOMLDecodeError:
                    self._fail("A key in quotes cannot be read.")
            elif bare := self._match(_BARE_KEY):
                self._advance(self.at + len(bare), json.dumps(bare, ensure_ascii=False))
                parts.append(bare)
            else:
                self._fail(f"A key was expected at '{self._rest_of_line()}'.")
            limits.require("nesting", len(parts), f"The key on line {self.line}")
            self._skip()
            if not self._take("."):
                return parts

    def _pair(self, table: Keys, depth: int) -> None:
        written = self._rest_of_line()
        keys = (*table, *self._dotted_key())
        if not self._take("="):
            advice = " Transitions go between transitions = ''' and '''." * (
                "->" in written or "→" in written
            )
            self._fail(f"'{written}' is not of the form key = value.{advice}")
        if earlier := self.places.get(keys):
            self._fail(f"'{keys[-1]}' is given twice: here and on line {earlier.key}.")
        self._skip()
        self._value(keys, depth)

    def _value(self, keys: Keys, depth: int) -> None:
        limits.require("nesting", depth, f"The depth of brackets on line {self.line}")
        line = first = self.line
        if self._take("["):
            self._items(keys, depth, "]")
        elif self._take("{"):
            self._items(keys, depth, "}")
        elif self._next() and self._next() in _DOUBLE + _SINGLE:
            first += self._string()
        else:
            self._literal(keys)
        self.places[keys] = _Place(line, first, self.line)

    def _items(self, keys: Keys, depth: int, closer: str) -> None:
        opened, index = self.line, 0
        while self._skip(lines=True) and self._next() != closer:
            if closer == "]":
                self._value((*keys, index), depth + 1)
            else:
                self._pair(keys, depth + 1)
            index += 1
            self._skip(lines=True)
            if not self._take(","):
                break
        if not self._take(closer):
            self._fail(f"The bracket opened here needs a ',' or its closing '{closer}'.", opened)

    def _literal(self, keys: Keys) -> None:
        written = self._match(_BARE_VALUE)
        value = re.sub("[−–‐‑]", "-", written.strip())
        name = next(key for key in reversed(keys) if isinstance(key, str))
        if not value:
            self._fail(f"A value is missing for '{name}'.")
        if not _LITERAL.fullmatch(value):
            shown = _CONTROL.sub(" ", value[:40])
            self._fail(f"Text and formulas go in quotes: write \"{shown}\" for '{name}'.")
        if len(value) > 4000:  # Python's own bound on the digits of an integer is 4300
            self._fail(f"The number for '{name}' is too long.")
        self._advance(self.at + len(written), value)
        if isinstance(keys[-1], str) and (rest := re.match(r",\d+\s*(#|$)", self._rest_of_line())):
            number = value + "." + rest[0].strip(",# ")
            self._fail(f"Decimals take a point, not a comma: write {number} for '{name}'.")

    def _string(self) -> bool:
        """Pass a string, and say whether its content begins on the next line."""
        quotes = _DOUBLE if self._next() in _DOUBLE else _SINGLE
        count = 3 if len(self._next(3)) == 3 and set(self._next(3)) <= set(quotes) else 1
        start = self.at + count
        # Curled quotes may be content, so they close a plain quote only if nothing else does.
        attempts = (quotes[0], quotes) if self._next(count) == quotes[0] * count else (quotes,)
        for closers in attempts:
            if end := _string_end(closers, count, escapes=quotes is _DOUBLE).match(
                self.text, start
            ):
                break
        else:
            self._fail(f"The text opened here has no closing {quotes[0] * count}.")
        body = _CONTROL.sub(" ", self.text[start : end.end() - count])
        if quotes is _DOUBLE:
            body = well_escaped(body)
        self._advance(end.end(), quotes[0] * count + body + quotes[0] * count)
        return body.startswith("\n")


def _string_end(closers: str, count: int, *, escapes: bool) -> re.Pattern[str]:
    escape = r"\\[\\\"]|" * escapes
    if count == 1:
        return re.compile(rf"(?:{escape}[^{closers}\n])*+[{closers}]")
    return re.compile(rf"(?:{escape}(?![{closers}]{{3}}).)*+[{closers}]{{3,5}}", re.DOTALL)
