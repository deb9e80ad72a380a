"""The whole grammar: which kind of word a name is, and parameters, constants and calculus."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import cached_property

from symrel.errors import suggestion
from symrel.notation.arithmetic import END, VARIABLE_ARGUMENT, Arithmetic
from symrel.notation.cursor import Cursor
from symrel.notation.function_words import FunctionReader
from symrel.notation.law_words import LawReader
from symrel.notation.lexicon import Lexicon
from symrel.notation.measure_words import MeasureReader
from symrel.notation.scope import Scope
from symrel.notation.series import SERIES, SeriesReader
from symrel.notation.spelling import BRACED, Spelling, read_spelling
from symrel.notation.tree import (
    ONE,
    TIME,
    ZERO,
    Call,
    Law,
    MeasureWord,
    Name,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Quotient,
    Sum,
    product,
    substituted,
    walk,
)
from symrel.notation.vocabulary import FUNCTIONS, LAW_FAMILIES, MEASURES

_ROMAN_D = r"\\(?:mathrm|text(?:rm)?|operatorname)(?:\s*\{\s*d\s*\}|\s+d)"
_UPRIGHT_D = rf"(?:{_ROMAN_D}|\{{\s*{_ROMAN_D}\s*\}}|\{{\s{{3,}}d\s*\}})"
r"""The last is `{\rm d}`, whose command is blanked."""
_D = rf"(?:d|∂|\\partial|{_UPRIGHT_D}|\{{d\}})"
_DT = rf"{_D}\s*t(?!\w)"
_FRAC = r"\\[dt]?frac\s*"
_VARIABLE = r"\s*(?P<variable>[a-z]\d*|\\tau|τ)(?![\w(])"
_STIELTJES = r"\s*(?P<law>[A-Z](?:_?\w|_\{\w+\})?)\s*\(\s*(?P<age>[a-z])\s*\)"
"""The G(t) of dG(t)."""
_NUMBER_ARGUMENT = r"\(\s*(?:[\d.]+|∞|oo|\\infty)\s*\)"
_AGE_ARGUMENT = r"\(\s*([uxyz])\s*\)"
"""The supplementary variable of a repair rate, as in mu(x)."""
_TIME_FUNCTION = r"[A-Za-z][\w{},]{0,40}(?:\[[^][]{1,80}\])?\s*(?:\(t\)\s*)?"
_STARTS_CALCULUS = rf"{_D}|{_FRAC}|∫|\\int|{SERIES}"
_D_DT = Call("d_dt")
"""d/dt before it has met its operand, as in (d/dt + lambda) P0."""


class Grammar(Arithmetic):
    """Reads one expression, and asks the scope which reading of each name is meant."""

    def __init__(self, cursor: Cursor, scope: Scope) -> None:
        super().__init__(cursor, Lexicon(scope, cursor))
        self.scope = scope
        self._laws, self._measures = LawReader(self), MeasureReader(self)
        self._functions, self._series = FunctionReader(self), SeriesReader(self)
        self._open_integrals = 0
        self._loose_derivatives: list[int] = []

    def expression(self) -> Node:
        """All that the cursor covers."""
        cursor = self.cursor
        node = self.sum()
        if cursor.take(rf"\\over{END}"):
            node = Quotient(node, self.sum())
        if not cursor.at_end():
            raise self.unexpected()
        if self._loose_derivatives and _D_DT in walk(node):
            raise cursor.error("d/dt has nothing to act on.", self._loose_derivatives[0])
        for name, position in self.lexicon.unknown.items():
            if not self.scope.new_names:
                hint = self.lexicon.hint(name)
                raise cursor.error(f"The name '{name}' is not known here.{hint}", position)
        return node

    def ends_product(self) -> bool:
        return bool(self._open_integrals and self.cursor.sees(self._differential))

    @cached_property
    def _differential(self) -> str:
        """A text that has an upright d for its integrals keeps the italic one for a parameter."""
        d = _UPRIGHT_D if re.search(_UPRIGHT_D, self.cursor.text) else "d"
        return rf"{d}(?:{_VARIABLE}|{_STIELTJES})"

    def multiplied(self, factors: list[Node]) -> Node:
        if self._loose_derivatives and len(factors) == 2:
            operator, operand = factors
            if isinstance(operator, Sum) and _D_DT in operator.terms:
                return Sum(tuple(_applied(term, operand) for term in operator.terms))
        return product(factors)

    def word(self) -> Node | None:
        cursor = self.cursor
        if cursor.sees(r"[(\[]"):
            return None
        is_calculus = cursor.sees(_STARTS_CALCULUS)
        if is_calculus and (node := self._derivative() or self._integral() or self._series.read()):
            return node
        if not (spelling := read_spelling(cursor, self.lexicon.cut)):
            return None
        self._series.put_indices(spelling)
        node = (
            self._index(spelling)
            or self._laws.read(spelling)
            or self._measures.read(spelling)
            or self._functions.read(spelling)
            or self._constant(spelling)
            or self._parameter(spelling)
        )
        if spelling.exponent:
            return Power(node, self.within(*spelling.exponent, resume=cursor.position))
        return node

    # Parameters and constants

    def _index(self, spelling: Spelling) -> Node | None:
        value = self._series.indices.get(spelling.full_name)
        return None if value is None else Number(Fraction(value))

    def _parameter(self, spelling: Spelling) -> Node:
        cursor, written = self.cursor, spelling.full_name
        name = self.lexicon.declared(written)
        if spelling.label and name is None:
            raise cursor.error(
                "A bracketed superscript names the states passed, as in p_{11}^{(3)}, and the "
                "model has no such step. For a power, leave out the brackets.",
                spelling.start,
            )
        if name is not None and name in self.scope.time_functions:
            cursor.take(r"\(\s*t\s*\)")
        if name is not None and name in self.scope.transforms:
            cursor.take(r"\(\s*s\s*\)")
        is_starred = spelling.stars and name is None and cursor.sees(r"\(")
        if is_starred or cursor.sees(rf"{VARIABLE_ARGUMENT}|{_NUMBER_ARGUMENT}"):
            raise cursor.error(
                f"'{spelling.name}' is not a law or a measure of the model, so it takes no "
                f"argument.{self.lexicon.hint(spelling.name) if name is None else ''} "
                "For a product, write *.",
                spelling.start,
            )
        age = cursor.sees(_AGE_ARGUMENT)
        if age and written not in self.lexicon.variables and not self.lexicon.declared(age[1]):
            raise cursor.error(
                f"'{written}' is not a law of the model, so it takes no argument. For a general "
                f'time, add {written} = "general" under [laws]. For a product, write *.',
                spelling.start,
            )
        if name is None and written not in self.lexicon.variables:
            if len(written) > 2 and written.islower() and self._is_called(spelling):
                raise cursor.error(
                    f"'{written}' is not a function.{self._function_hint(written)} "
                    "For a product, write *.",
                    spelling.start,
                )
            self.lexicon.unknown.setdefault(written, spelling.start)
        return Name(name or written)

    def _is_called(self, spelling: Spelling) -> bool:
        """Whether a new name looks like a function: `tanh(x)` does and `lam(1 - c)` does not."""
        cursor = self.cursor
        if not cursor.touching(r"\(") or self.lexicon.is_greek(spelling.name):
            return False
        return not cursor.touching(r"\(\s*1\s*-")

    def _function_hint(self, name: str) -> str:
        return suggestion(name, [*FUNCTIONS, *LAW_FAMILIES, *MEASURES])

    def _constant(self, spelling: Spelling) -> Node | None:
        cursor, name = self.cursor, spelling.full_name
        if name == "pi" and cursor.take(r"\(\s*\)"):
            return Call("pi")
        if name == "e" and (sign := cursor.sees(r"\^|\*\*")):
            return self._exponential(spelling, sign)
        if self.lexicon.declared(name):
            return None
        if name == "pi" and (self.lexicon.knows_model or self.inside_root):
            return Call("pi")
        if name == "general":
            cursor.take(r"\(\s*\)")
        return Call(name) if name in ("oo", "general") else None

    def _exponential(self, spelling: Spelling, sign: re.Match[str]) -> Node | None:
        """`e^x`, where e may also be a parameter."""
        cursor = self.cursor
        is_whole = cursor.sees(r"(?:\^|\*\*)\s*(?:\d+(?![.\d])|\{\s*\d+\s*\})")
        is_declared = self.lexicon.declared("e")
        is_open = not self.lexicon.knows_model
        if is_whole and (is_declared or (is_open and sign[0] == "**")):
            return None
        if is_declared or (is_whole and is_open):
            raise cursor.error(
                "'e' may be a parameter here. Write exp(x) for the exponential, "
                "or (e)^x for a power of the parameter.",
                spelling.start,
            )
        cursor.position = sign.end()
        is_bracketed = cursor.sees(r"[({\[]")
        exponent = self.exponent()
        if not is_bracketed and self.sees_factor():
            raise cursor.error("It is not clear where this exponent ends. Write e^{...}.")
        return Call("exp", (exponent,))

    # Calculus

    def _derivative(self) -> Node | None:
        cursor = self.cursor
        is_wanted = self.scope.with_measures or self.scope.with_equations
        if not is_wanted or ("dt" in self.scope.parameters and not cursor.sees(_FRAC)):
            return None
        start = cursor.next_position()
        if cursor.take(rf"{_FRAC}\{{\s*{_D}\s*\}}\s*\{{\s*{_DT}\s*\}}|{_D}\s*/\s*{_DT}"):
            if self.sees_factor():
                return self._time_derivative()
            self._loose_derivatives.append(start)
            return _D_DT
        operand = rf"(?:[^{{}}=]|{BRACED}){{1,80}}?"
        if cursor.take(rf"{_FRAC}\{{\s*{_D}(?={operand}\}}\s*\{{\s*{_DT}\s*\}})"):
            closing = rf"\}}\s*\{{\s*{_DT}\s*\}}"
        elif cursor.take(rf"{_D}(?=\s*{_TIME_FUNCTION}/\s*{_DT})"):
            closing = rf"/\s*{_DT}"
        else:
            return None
        node = self._time_derivative()
        if not cursor.take(closing):
            raise self.unexpected()
        return node

    def _time_derivative(self) -> Node:
        with self.cursor.deeper():
            return Call("d_dt", (self.power(),))

    def _integral(self) -> Node | None:
        cursor = self.cursor
        if not (sign := cursor.take(rf"∫|\\int{END}")):
            return None
        bounds = {}
        while script := cursor.take("[_^]"):
            bounds[script[0]] = self.argument()
        differential = re.compile(rf"(?<![A-Za-z\\]){self._differential}").search(
            cursor.text, cursor.position, cursor.end
        )
        if len(bounds) < 2 or differential is None:
            raise cursor.error(r"Write an integral as \int_a^b f(x) dx.", sign.start())
        if differential[0][0] == "d" and self.lexicon.declared("d"):
            raise cursor.error(r"d is a parameter here. Write \mathrm{d}x.", differential.start())
        self.lexicon.variables.add(_variable(differential))
        self._open_integrals += 1
        with cursor.deeper():
            integrand = ONE if self.ends_product() else self.sum()
        self._open_integrals -= 1
        if not (differential := cursor.take(self._differential)):
            raise self.unexpected()
        variable = Name(_variable(differential))
        if differential["law"]:
            if not (law := self.lexicon.distribution(re.sub("[_{}]", "", differential["law"]))):
                raise cursor.error("This is no law's distribution.", differential.start("law"))
            integrand = Product((integrand, Call("density", (Law(law), variable))))
        parts = list(walk(integrand))
        is_cumulative = (bounds["_"], bounds["^"]) == (ZERO, TIME) and (
            variable == TIME or TIME not in parts
        )
        if is_cumulative and any(isinstance(part, MeasureWord) for part in parts):
            timed: dict[Node, Node] = {
                part: part.arguments[0]
                for part in parts
                if isinstance(part, Call)
                and (part.function, part.arguments[1:]) == ("at_time", (variable,))
            }
            return Call("integral", (substituted(integrand, {**timed, variable: TIME}),))
        return Call("integrate", (integrand, variable, bounds["_"], bounds["^"]))


def _variable(differential: re.Match[str]) -> str:
    written = differential["variable"] or differential["age"]
    return "tau" if written in ("τ", "\\tau") else written


def _applied(operator: Node, operand: Node) -> Node:
    if isinstance(operator, Negative):
        return Negative(_applied(operator.operand, operand))
    return Call("d_dt", (operand,)) if operator == _D_DT else Product((operator, operand))
