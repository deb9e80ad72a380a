"""The text of `works`: names of subsystems joined by and, or and at_least(k, ...)."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import NoReturn

import sympy

from symrel import limits
from symrel.errors import NotationError, suggestion
from symrel.model.subsystems.structure import Gate, Structure
from symrel.notation.reader import read
from symrel.notation.scope import Scope
from symrel.notation.text import clean

_TOKEN = re.compile(r"\s*(\w+|&&|\|\||\S|$)")
_AND = ("and", "AND", "&", "&&", "∧")
_OR = ("or", "OR", "|", "||", "∨")


def read_structure(text: str, names: Collection[str], scope: Scope) -> Structure:
    """A structure over some subsystems. `and` binds more tightly than `or`."""
    parser = _Parser(clean(text), names, scope)
    structure = parser.parallel(depth=0)
    if parser.token[1]:
        parser.fail("'and' or 'or' was expected.")
    return structure


class _Parser:
    def __init__(self, text: str, names: Collection[str], scope: Scope) -> None:
        self.text, self.names, self.scope = text, names, scope
        self._move(0)

    def _move(self, position: int) -> None:
        self.token = next(_TOKEN.finditer(self.text, position))

    def _take(self, *words: str) -> bool:
        if found := self.token[1] in words:
            self._move(self.token.end())
        return found

    def fail(self, cause: str) -> NoReturn:
        raise NotationError(cause, self.text, self.token.start(1))

    def _list(
        self, item: Callable[[int], Structure], separators: Collection[str], depth: int
    ) -> tuple[Structure, ...]:
        items = [item(depth)]
        while self._take(*separators):
            items.append(item(depth))
        return tuple(items)

    def parallel(self, depth: int) -> Structure:
        limits.require("nesting", depth, "The depth of brackets")
        inputs = self._list(self._series, _OR, depth)
        return Gate(sympy.S.One, inputs) if len(inputs) > 1 else inputs[0]

    def _series(self, depth: int) -> Structure:
        inputs = self._list(self._block, _AND, depth)
        return Gate(sympy.Integer(len(inputs)), inputs) if len(inputs) > 1 else inputs[0]

    def _block(self, depth: int) -> Structure:
        word = self.token[1]
        if self._take(*self.names):
            return word
        if self._take("("):
            structure = self.parallel(depth + 1)
        elif self._take("at_least"):
            structure = self._at_least(depth + 1)
        elif word.isidentifier():
            self.fail(f"There is no subsystem {word}.{suggestion(word, [*self.names, 'at_least'])}")
        else:
            self.fail("The name of a subsystem was expected.")
        if not self._take(")"):
            self.fail("')' was expected.")
        return structure

    def _at_least(self, depth: int) -> Gate:
        comma = self.text.find(",", self.token.end())
        if self.token[1] != "(" or comma < 0:
            self.fail("at_least is written at_least(2, A, B, C).")
        needed = read(self.text[self.token.end() : comma], self.scope)
        self._move(comma + 1)
        return Gate(needed, self._list(self.parallel, [","], depth))
