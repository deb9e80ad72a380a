"""The named parts of a report's formulas.

Each formula comes with its own N, D and r_1. In one document a name must have one meaning, and
a part is defined once, where it is first used.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from itertools import chain, count

from symrel.export.document.structure import Equation
from symrel.export.reports.symbols import Symbols
from symrel.formula.forms.form import Form
from symrel.formula.forms.naming import Family
from symrel.notation import writer
from symrel.notation.convert import to_sympy
from symrel.notation.names import split_name
from symrel.notation.tree import Name, Node, children, walk, with_children

_ALWAYS_NUMBERED = (Family.NUMERATOR.value[0], Family.DENOMINATOR.value[0])
_OF_STATES = (Family.STATE_RATIO, Family.PIVOT)
"""Their subscripts stand for states, so it is the letter that gives way."""


class Parts:
    def __init__(self, symbols: Symbols, defined: Collection[str]) -> None:
        """`defined` holds the model's own names, which its table of notation explains."""
        self._symbols, self._defined = symbols, defined
        self._definitions: dict[Node, Node] = {}
        self._by_value: dict[object, Node] = {}
        self._of_s: set[Node] = {Name("s")}
        self._spellings: set[str] = set()
        self._shown: set[Node] = set()

    def adopt(self, form: Form) -> Node:
        """The body of a form, with its parts under the names that they have in this report."""
        names: dict[Node, Node] = {}
        stems: dict[str, str] = {}

        def renamed(node: Node) -> Node:
            if isinstance(node, Name):
                return names.get(node, node)
            return with_children(node, tuple(map(renamed, children(node))))

        for left, written in reversed(form.where):
            right = renamed(written)
            if not isinstance(left, Name):
                self._definitions.setdefault(left, right)
            elif left.name not in self._defined:
                value = to_sympy(right)
                if value not in self._by_value:
                    self._by_value[value] = name = self._fresh(left.name, right, stems)
                    self._definitions[name] = right
                names[left] = self._by_value[value]
        return renamed(form.body)

    def _fresh(self, wanted: str, right: Node, stems: dict[str, str]) -> Name:
        """A part that depends on s is written as a function, D(s), and so differs from D."""
        of_s = any(node in self._of_s for node in walk(right) if isinstance(node, Name))
        mark = "(s)" * of_s
        stem, subscript = split_name(wanted)
        family = next((x for x in _OF_STATES if subscript and stem in x.value), None)
        if family and stem not in stems:
            is_free = f"{stem}_{mark}" not in self._spellings
            stems[stem] = stem if is_free else self._symbols.stem(family.value)
            self._spellings.add(f"{stems[stem]}_{mark}")
        letter = stems.get(stem, stem)
        first = [letter + wanted.removeprefix(stem)] * (stem not in _ALWAYS_NUMBERED)
        candidates = chain(first, (f"{letter}{i}" for i in count(1)))
        name = next(x for x in candidates if x + mark not in self._spellings)
        self._spellings.add(name + mark)
        self._symbols.reserve(letter)
        if not of_s:
            return Name(name)
        self._of_s.add(part := self._symbols.name(name + mark, writer.latex(Name(name)) + mark))
        return part

    def definition(self, word: Node) -> Node | None:
        """What an adopted form gave for a measure in it."""
        return self._definitions.get(word)

    def missing(self, equations: Iterable[Equation], with_measures: bool) -> list[Equation]:
        """The definitions that some equations need and that have not been shown yet."""
        pending = list(equations)
        given = len(pending)
        for equation in pending:
            if equation.left and self._definitions.get(equation.left) == equation.right:
                self._shown.add(equation.left)
        for equation in pending:
            for node in walk(equation.right):
                is_wanted = with_measures or isinstance(node, Name)
                if is_wanted and node in self._definitions and node not in self._shown:
                    self._shown.add(node)
                    pending.append(Equation(node, self._definitions[node]))
        return pending[given:]
