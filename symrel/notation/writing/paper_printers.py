"""The notation of papers, as one line of Unicode and as LaTeX."""

from __future__ import annotations

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from types import MappingProxyType

from symrel.notation.atoms import Domain, Measure
from symrel.notation.decisions import RELATIONS
from symrel.notation.functions import FUNCTIONS
from symrel.notation.measures import CONDITION_SIGNS, Condition, is_kernel_entry, kind_of
from symrel.notation.names import GREEK, split_name
from symrel.notation.text import SUBSCRIPTS, SUPERSCRIPTS, latex_text
from symrel.notation.tree import (
    Call,
    LawWord,
    Marked,
    MeasureWord,
    Name,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Quotient,
    Sum,
    children,
    is_series,
    walk,
)
from symrel.notation.writing.printer import Binding, PlainPrinter, digits_of, is_whole

_CAPITALS_WITH_A_SHAPE = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK_COMMANDS = {name for name in GREEK if name.islower()} - {"omicron"}
GREEK_COMMANDS |= set(_CAPITALS_WITH_A_SHAPE.split())


def _edge(node: Node, side: int) -> Node:
    """The first (0) or last (-1) thing that is written of a factor."""
    while isinstance(node, Product | Marked):
        node = node.operand if isinstance(node, Marked) else node.factors[side]
    return node


@cache
def _undecorated(name: str) -> tuple[str, str, int, int]:
    """A name without its marks; then its accent, and how many stars and primes it has."""
    match = re.fullmatch(r"(.+?)(?:_(bar|hat|tilde))?((?:_star)*)((?:_prime)*)", name, re.DOTALL)
    if match is None or not _is_letter(split_name(match[1])[0]):
        return name, "", 0, 0
    return match[1], match[2] or "", match[3].count("_"), match[4].count("_")


def _is_letter(stem: str) -> bool:
    return len(stem) == 1 or stem in GREEK_COMMANDS


_GAUSS_K = r"\mathop{\mathrm{K}}\limits"


class PaperPrinter(PlainPrinter, ABC):
    """Products without a sign, and the field's own symbols for measures and laws."""

    dot = ""
    barred_mu = ""
    series_signs: Mapping[str, str]

    @abstractmethod
    def subscripted(self, letter: str, subscript: str) -> str: ...

    @abstractmethod
    def raised(self, base: str, exponent: str) -> str: ...

    @abstractmethod
    def gap(self, left: str, right: str) -> str:
        """What stands between two factors that need no sign."""

    def number(self, number: Number) -> str:
        digits, _, scale = digits_of(number).lower().partition("e")
        return f"{digits}{self.times}{self.raised('10', str(int(scale)))}" if scale else digits

    def binding(self, node: Node) -> Binding:
        if isinstance(node, Number) and "e" in node.text.lower():
            return Binding.PRODUCT
        if isinstance(node, Call) and node.function == "factorial":
            return Binding.POWER
        return Binding.QUOTIENT if is_series(node) else super().binding(node)

    def small(self, node: Node) -> str:
        """A subscript, a superscript or a limit."""
        return self.write(node)

    def call(self, call: Call) -> str:
        if call.function == "continued_fraction":
            return f"{self.series_sign(call)} {self.quotient(*children(call.arguments[0]))}"
        if is_series(call):
            return (
                f"{self.series_sign(call)} {self.term_of_series(call.function, call.arguments[0])}"
            )
        return super().call(call)

    def series_sign(self, series: Call) -> str:
        index, low, high = (self.script(part) for part in series.arguments[1:])
        return f"{self.series_signs[series.function]}_{{{index}={low}}}^{{{high}}}"

    def term_of_series(self, kind: str, term: Node) -> str:
        """A sum takes in all the factors that follow its sign, and a product only the first."""
        return self.tight(term, Binding.QUOTIENT if kind == "sum" else Binding.POWER)

    def script(self, node: Node) -> str:
        return re.sub(r" ([-+]) ", r"\1", self.small(node))

    def indexed(self, stem: Node, indices: list[Node]) -> str:
        script = "_{" + ",".join(map(self.script, indices)) + "}"
        if isinstance(stem, Name) and _is_letter(stem.name):
            return self.letter(stem.name) + script
        if not isinstance(stem, MeasureWord) or stem.measure.states != ("S",):
            return super().indexed(stem, indices)
        word, domain = "P" + script, stem.measure.domain
        return word if domain is Domain.LONG_RUN else self.applied(word, domain.value)

    def product(self, factors: tuple[Node, ...]) -> str:
        text = left = ""
        for n, factor in enumerate(factors, 1):
            right = self.factor(factor, n == len(factors))
            text += self.joint(factors[n - 2], factor, left, right) + right if n > 1 else right
            left = right
        return text or "1"

    def joint(self, first: Node, second: Node, left: str, right: str) -> str:
        if right[0].isalpha():
            return self.gap(left, right)
        last, following = _edge(first, -1), _edge(second, 0)
        is_bracket = re.match(r"(?:\\left|\\boxed\{)*[(\[]", right)
        if re.match(r"(?:\\boxed\{|⟦)*[\d.]", right) or (
            isinstance(last, Number) and right.startswith("\\frac")
        ):
            return self.times
        if is_bracket and (self.takes_argument(last) or following in (Name("t"), Name("s"))):
            return self.dot
        return self.gap(left, right)

    def factor(self, node: Node, is_last: bool) -> str:
        if type(node) is Name:
            return self.name(node.name)
        return (
            self.write(node) if is_last and is_series(node) else self.tight(node, Binding.PRODUCT)
        )

    def takes_argument(self, node: Node) -> bool:
        """Whether a bracket after this would be read as its argument."""
        if isinstance(node, Name):
            stem = split_name(node.name)[0]
            is_word = not _is_letter(stem) or node.name in FUNCTIONS
            return is_word or node.name == "gamma" or _undecorated(node.name)[2] > 0
        if isinstance(node, MeasureWord):
            measure = node.measure
            return measure.domain is Domain.LONG_RUN and not is_kernel_entry(measure)
        return isinstance(node, LawWord) or node == Call("pi")

    def reads_as_hazard(self, law: str, time: Node) -> bool:
        """Whether a density would look like φ(x), which in papers is a hazard rate."""
        return split_name(law)[0] in GREEK and time != Name("t")

    @property
    def _has_numbered_mu(self) -> bool:
        return any(re.fullmatch(r"mu\d+", name) for name in self.names)

    @abstractmethod
    def letter(self, name: str) -> str:
        """A letter as it is, whatever symbol was chosen for a parameter of that name."""

    def kernel_symbol(self, measure: Measure) -> str | None:
        """P_1, mu_1, p_12 or p_11^(3), where the states are numbered and no name is in the way."""
        letter = kind_of(measure).indexed_letter
        states = (*measure.states, *measure.via)
        if not letter or (letter == "P" and len(states) > 1):
            return None
        if not all(re.fullmatch(r"S[0-9]+", state) for state in states):
            return None
        ends = [state[1:] for state in measure.states]
        index = ("," if any(len(end) > 1 for end in ends) else "").join(ends)
        if letter == "mu" and self._has_numbered_mu:
            name = f"mu{index}_bar"  # so that no sojourn time looks like a repair rate
            return None if name in self.names else self.subscripted(self.barred_mu, index)
        if letter + index.replace(",", "_") in self.names:
            return None
        symbol = self.subscripted(self.letter(letter), index)
        passed = ",".join(state[1:] for state in measure.via)
        return self.raised(symbol, f"({passed})") if passed else symbol


_RAISE, _LOWER = str.maketrans(SUPERSCRIPTS), str.maketrans(SUBSCRIPTS)


@cache
def _in_unicode(name: str) -> str:
    if name.endswith("_prime") and _undecorated(name)[3]:
        return _in_unicode(name.removesuffix("_prime")) + "′"
    stem, subscript = split_name(name)
    if not _is_letter(stem):
        return name
    letter = GREEK.get(stem, stem)
    if subscript.isdigit() or not subscript:
        return letter + subscript.translate(_LOWER)
    return name if letter == stem else f"{letter}_{subscript}"


class UnicodePrinter(PaperPrinter):
    """One line for a terminal: (3λ + μ)/(2λ²)."""

    arrow = " → "
    times = "×"
    dot = "·"
    barred_mu = "μ\u0304"
    series_signs = MappingProxyType({"sum": "Σ", "product": "Π", "continued_fraction": "K"})

    def letter(self, name: str) -> str:
        return GREEK.get(name, name)

    def name(self, name: str) -> str:
        return _in_unicode(name)

    def subscripted(self, letter: str, subscript: str) -> str:
        is_digits = subscript.isdigit()
        return letter + (subscript.translate(_LOWER) if is_digits else f"_{{{subscript}}}")

    def raised(self, base: str, exponent: str) -> str:
        if re.fullmatch(r"-?\d+|\(\d+\)", exponent):
            return base + exponent.translate(_RAISE)
        return f"{base}^{{{exponent}}}"

    def function(self, name: str) -> str:
        if name in FUNCTIONS and FUNCTIONS[name].unicode:
            return FUNCTIONS[name].unicode
        return name

    def gap(self, left: str, right: str) -> str:
        if left[1:] and not (left[1:] + right[1:]).strip("₀₁₂₃₄₅₆₇₈₉"):
            return ""  # f₁q₂, which is most of any steps
        if right.startswith(("Σ_{", "Π_{", "K_{")) or left[-1] in "}!":
            return " "
        is_greek, is_bracket = right[0] in GREEK.values(), right[0] in "(⟦"
        is_word = re.match(r"[A-Za-z]\w*[A-Za-z_]|[A-Za-z][\d(*]", right, re.ASCII)
        if re.fullmatch(r"[\d.]+", left):
            return " " if is_word or right[0] in "eE" else ""
        if re.search(r"[A-Za-z]{2}$|_[A-Za-z\d]*$|[A-Za-z]\d+$|\^[^()]*$|\]$", left):
            return "·"
        if left[-1] in ")⟧" and not is_bracket:
            return " "
        if is_greek or is_bracket or (right == "t" and not left[-1].isascii()):
            return ""
        return " " if is_word or left[-1].isalpha() else ""

    def marked(self, operand: Node) -> str:
        return f"⟦{self.write(operand)}⟧"

    def power(self, base: Node, exponent: Node) -> str:
        written = self.base(base, exponent)
        if is_whole(exponent.operand if isinstance(exponent, Negative) else exponent):
            is_raised = written[-1] in SUPERSCRIPTS.values() or written[-1] == "}"
            return self.raised(f"({written})" if is_raised else written, self.write(exponent))
        if isinstance(base, MeasureWord) and base.measure.via:
            written = f"({written})"
        return f"{written}^{self.tight(exponent, Binding.ATOM)}"

    def call(self, call: Call) -> str:
        match call.function, call.arguments:
            case "oo", ():
                return "∞"
            case "pi", () if "pi" not in self.names:
                return "π"
            case "factorial", (operand,):
                return self.tight(operand, Binding.ATOM) + "!"
            case "sqrt", (radicand,):
                return f"√({self.write(radicand)})"
            case "laplace", (LawWord(law), argument):
                return f"{self.name(law)}*({self.write(argument)})"
            case "laplace", (LawWord(law), argument, Number(order)) if order <= 3:
                return f"{self.name(law)}*{'′' * int(order)}({self.write(argument)})"
            case "density", (LawWord(law), argument) if not self.reads_as_hazard(law, argument):
                return f"{self.name(law)}({self.write(argument)})"
            case "survival", (LawWord(law), Name("t" | "x") as time) if re.fullmatch(
                r"[a-z]\d*", law
            ):
                capital = unicodedata.normalize("NFC", law[0].upper() + "\u0304")
                return f"{capital}{law[1:].translate(_LOWER)}({time.name})"
            case "d_dt", (MeasureWord(Measure("P", domain=Domain.TIME) as measure),):
                if symbol := self.kernel_symbol(measure):
                    return f"{symbol}′(t)"
            case "d_dt", (Call("indexed") as member,):
                return self.write(member).removesuffix("(t)") + "′(t)"
        return super().call(call)

    def measure_word(self, measure: Measure) -> str:
        return self.kernel_symbol(measure) or super().measure_word(measure)


_PLAIN = PlainPrinter(Sum(()))
_CONDITION_PART = re.compile(r'"[^"]*"|[\d.]+(?:[eE][-+]?\d+)?|\w+|<=>|=>|[<>!]=|\S')


class LatexPrinter(PaperPrinter):
    """Maths-mode LaTeX that needs only amsmath."""

    arrow = r" \to "
    link = r" \text{{ {} }} "
    times = r" \times "
    dot = r" \cdot "
    barred_mu = r"\bar{\mu}"
    series_signs = MappingProxyType(
        {"sum": r"\sum", "product": r"\prod", "continued_fraction": _GAUSS_K}
    )

    def __init__(self, root: Node, symbols: Mapping[str, str]) -> None:
        super().__init__(root)
        self.symbols = symbols
        self.names |= symbols.keys()
        self._time = "t"
        self._is_small = False
        self._typeset = dict(symbols)

    def bracket(self, text: str) -> str:
        is_tall = re.search(r"\\(?:frac|int|sum|prod|binom|left)", text)
        return rf"\left({text}\right)" if is_tall else f"({text})"

    def name(self, name: str) -> str:
        if name not in self._typeset:
            if name == "t":
                return self._time
            self._typeset[name] = self._with_marks(name)
        return self._typeset[name]

    def _with_marks(self, name: str) -> str:
        bare, accent, stars, primes = _undecorated(name)
        stem, subscript = split_name(bare)
        text = self._letters(stem, "mathit")
        text = rf"\{accent}{{{text}}}" if accent else text
        text = self.subscripted(text, subscript) if subscript else text
        return self.raised(text, "*" * stars + r"\prime" * primes) if stars else text + "'" * primes

    def letter(self, name: str) -> str:
        return self._letters(name, "mathit")

    def _letters(self, word: str, font: str) -> str:
        if word in GREEK_COMMANDS:
            return "\\" + word
        if re.fullmatch(r"[A-Za-z]|[0-9]+[A-Za-z]?", word):
            return word
        if re.fullmatch(r"\w+", word, re.ASCII):
            return f"\\{font}{{{latex_text(word)}}}"
        return rf"\text{{{latex_text(word)}}}"

    def subscripted(self, letter: str, subscript: str) -> str:
        parts = (self._letters(part, "mathrm") for part in re.split("[_,]", subscript) if part)
        return f"{letter}_{{{','.join(parts)}}}"

    def raised(self, base: str, exponent: str) -> str:
        return f"{base}^{{{exponent}}}"

    def relation(self, sign: str) -> str:
        return RELATIONS[sign]

    def state(self, name: str) -> str:
        if isinstance(name, Condition):
            return " ".join(map(self._in_condition, _CONDITION_PART.findall(name)))
        if re.fullmatch(r"[A-Za-z][0-9]+", name):
            return self.subscripted(name[0], name[1:])
        return rf"\text{{{latex_text(name)}}}"

    def _in_condition(self, part: str) -> str:
        part = {"not": "!", "and": "&", "or": "|"}.get(part, part)
        if part in CONDITION_SIGNS:
            return CONDITION_SIGNS[part]
        if re.fullmatch(r"[\d.]+|[-+/=<>(),?:A-Za-z]", part):
            return part
        font = "texttt" if part.startswith('"') else "text"
        word = latex_text(part.strip('"'))
        return f"\\{font}{{{word}}}"

    def function(self, name: str) -> str:
        if name in FUNCTIONS and FUNCTIONS[name].latex:
            return FUNCTIONS[name].latex
        if len(name) == 1 or name in GREEK_COMMANDS - {"gamma"}:
            return self._letters(name, "mathrm")
        return rf"\mathrm{{{latex_text(name)}}}"

    def gap(self, left: str, right: str) -> str:
        if "\\" not in left + right:
            return " "
        is_word = re.match(r"\\(?:math(?:it|rm)|text)", right) or re.search(
            r"\\(?:math(?:it|rm)|text)\{[^{}]*\}$", left
        )
        return r" \, " if is_word and right[0] != "(" else " "

    def marked(self, operand: Node) -> str:
        return rf"\boxed{{{self.write(operand)}}}"

    def binding(self, node: Node) -> Binding:
        if isinstance(node, Call) and node.function in ("integrate", "integral", "rootsum", "d_dt"):
            return Binding.QUOTIENT
        if isinstance(node, Call) and node.function == "exp":
            return Binding.POWER
        return super().binding(node)

    def factor(self, node: Node, is_last: bool) -> str:
        is_fraction = isinstance(node, Quotient) and not self._is_small
        is_closed = isinstance(node, Call) and node.function != "rootsum"
        if is_fraction or (is_closed and is_last):
            return self.write(node)
        return super().factor(node, is_last)

    def quotient(self, numerator: Node, denominator: Node) -> str:
        if self._is_small:
            return super().quotient(numerator, denominator)
        return rf"\frac{{{self.write(numerator)}}}{{{self.write(denominator)}}}"

    def term_of_series(self, kind: str, term: Node) -> str:
        if isinstance(term, Quotient) and not self._is_small:
            return self.write(term)
        return super().term_of_series(kind, term)

    def small(self, node: Node) -> str:
        """Here a slash reads better than a fraction."""
        outer, self._is_small = self._is_small, True
        text = self.write(node)
        self._is_small = outer
        return text

    def power(self, base: Node, exponent: Node) -> str:
        written = self.base(base, exponent)
        is_symbol = not written.endswith(")")
        if is_symbol and re.search(r"[\^']", written):
            written = self.bracket(written)
        return self.raised(written, self.small(exponent))

    def call(self, call: Call) -> str:
        write = self.write
        match call.function, call.arguments:
            case "oo", ():
                return r"\infty"
            case "pi", ():
                return r"\pi()" if "pi" in self.names else r"\pi"
            case "exp", (exponent,) if self._fits_as_exponent(exponent):
                return self.raised("e", self.small(exponent))
            case "sqrt", (radicand,):
                return rf"\sqrt{{{write(radicand)}}}"
            case "abs", (operand,) if not any(map(_is_abs, walk(operand))):
                return rf"\left|{write(operand)}\right|"
            case "factorial", (operand,):
                return self.tight(operand, Binding.ATOM) + "!"
            case "binomial", (above, below):
                return rf"\binom{{{write(above)}}}{{{write(below)}}}"
            case "integrate", (integrand, Name(variable), low, high):
                if re.fullmatch(r"[a-z]|tau", variable):
                    return self._integral(integrand, variable, self.small(low), self.small(high))
            case "integral", (integrand,) if "u" not in self.names and self._time == "t":
                self._time = "u"
                text = self._integral(integrand, "u", "0", "t")
                self._time = "t"
                return text
            case "rootsum", (summand, root, polynomial):
                condition = rf"{write(root)} \,:\, {self.small(polynomial)} = 0"
                return rf"\sum_{{{condition}}} {self.tight(summand, Binding.QUOTIENT)}"
            case "d_dt", (operand,):
                return rf"\frac{{d}}{{dt}} {self.tight(operand, Binding.ATOM)}"
            case _, (LawWord(law), *rest):
                return self._of_law(call.function, law, rest) or super().call(call)
        return super().call(call)

    def _fits_as_exponent(self, exponent: Node) -> bool:
        has_power = any(
            isinstance(part, Call) or (isinstance(part, Power) and not isinstance(part.base, Name))
            for part in walk(exponent)
        )
        return not ("e" in self.names or has_power or is_whole(exponent))

    def _integral(self, integrand: Node, variable: str, low: str, high: str) -> str:
        body = self.tight(integrand, Binding.QUOTIENT)
        return rf"\int_{{{low}}}^{{{high}}} {body} \, \mathrm{{d}}{self.name(variable)}"

    def _of_law(self, function: str, law: str, rest: list[Node]) -> str | None:
        symbol = self.name(law)
        safe = f"{{{symbol}}}" if re.search(r"[\^']", symbol) else symbol
        match function, rest:
            case "laplace", [argument]:
                return self.applied(self.raised(safe, "*"), self.write(argument))
            case "laplace", [argument, Number(order)]:
                marks = r"\prime" * int(order) if order <= 2 else f"({order})"
                return self.applied(self.raised(safe, "*" + marks), self.write(argument))
            case "mean", []:
                return rf"\mathrm{{E}}[{symbol}]"
            case "moment", [order]:
                return rf"\mathrm{{E}}[{self.raised(safe, self.write(order))}]"
            case "density", [argument] if not self.reads_as_hazard(law, argument):
                return self.applied(symbol, self.write(argument))
            case "survival", [argument] if argument != Name("s") and law not in self.symbols:
                capital = law[0].upper() + law[1:]
                stem = split_name(capital)[0]
                if law[0].islower() and _is_letter(stem) and stem != "S":
                    return self.applied(self.name(capital + "_bar"), self.write(argument))
        return None

    def value_at(self, measure: Measure, argument: str) -> str:
        word = self.measure_word(measure)
        if measure.domain is Domain.LAPLACE:
            stars = "**" if measure.kind == "Q" and "[" not in word else "*"
            if measure.via and "[" not in word:
                word = f"{word.removesuffix('}')}{stars}}}"
            else:
                word = self.raised(f"{{{word}}}" if "^" in word else word, stars)
        return self.applied(word, argument)

    def measure_word(self, measure: Measure) -> str:
        plain = PlainPrinter.measure_word(_PLAIN, replace(measure, domain=Domain.LONG_RUN))
        if plain in self.symbols:
            return self.symbols[plain]
        kind, letter = measure.kind, kind_of(measure).letter
        if letter and letter not in self.names and not measure.states:
            return rf"{letter}_{{\infty}}" if measure.domain is Domain.LONG_RUN else letter
        if (symbol := kind_of(measure).latex) and not measure.states:
            return symbol
        if kind == "named":
            return self.name(measure.name).replace(r"\mathit", r"\mathrm")
        if measure.states in (("up",), ("down",)) and kind == "P":
            return self.subscripted("P", measure.states[0])
        return self.kernel_symbol(measure) or super().measure_word(measure)


def _is_abs(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "abs"
