"""The grammar of words: parameters, functions, laws, measures and calculus."""

from __future__ import annotations

import re
from dataclasses import replace
from fractions import Fraction

from symrel.errors import suggestion
from symrel.notation.arithmetic import END, OPENING, Arithmetic
from symrel.notation.atoms import Domain, Measure
from symrel.notation.cursor import Cursor
from symrel.notation.lexicon import Lexicon
from symrel.notation.names import canonical
from symrel.notation.scope import Scope
from symrel.notation.spelling import Spelling, read_spelling
from symrel.notation.states import read_brackets
from symrel.notation.tree import (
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
    children,
    walk,
    with_children,
)
from symrel.notation.vocabulary import (
    FUNCTION_ALIASES,
    FUNCTIONS,
    LAW_FAMILIES,
    MANY,
    MEASURE_LETTERS,
    MEASURES,
    NAMED,
    OF_A_LAW,
)

_D = r"(?:d|∂|\\partial|\\(?:mathrm|text|operatorname)\s*\{d\})"
_DT = rf"{_D}\s*t(?!\w)"
_FRAC = r"\\[dt]?frac\s*"
_DIFFERENTIAL = r"(?:d|\\(?:mathrm|text)\s*\{d\})\s*([a-z]\d*|\\tau|τ)(?![\w(])"
_VARIABLE_ARGUMENT = r"\(\s*([st])\s*\)"
_D_DT = Call("d_dt")
"""d/dt before it has met its operand, as in (d/dt + lambda) P0."""
_T, _S = Name("t"), Name("s")
_ZERO, _ONE = Number(Fraction(0)), Number(Fraction(1))


class Grammar(Arithmetic):
    """Reads one expression, and asks the scope which reading of each name is meant."""

    def __init__(self, cursor: Cursor, scope: Scope) -> None:
        super().__init__(cursor)
        self.scope = scope
        self.lexicon = Lexicon(scope, cursor)
        self._unknown: dict[str, int] = {}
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
        for name, position in self._unknown.items():
            if not self.scope.new_names:
                hint = self.lexicon.hint(name)
                raise cursor.error(f"The name '{name}' is not known here.{hint}", position)
        return node

    def ends_product(self) -> bool:
        return bool(self._open_integrals and self.cursor.sees(_DIFFERENTIAL))

    def multiplied(self, factors: list[Node]) -> Node:
        if self._loose_derivatives and len(factors) == 2:
            operator, operand = factors
            if isinstance(operator, Sum) and _D_DT in operator.terms:
                return Sum(tuple(_applied(term, operand) for term in operator.terms))
        return factors[0] if len(factors) == 1 else Product(tuple(factors))

    def word(self) -> Node | None:
        cursor = self.cursor
        if cursor.sees(r"[(\[]"):
            return None
        if calculus := self._derivative() or self._integral() or self._sum_over_roots():
            return calculus
        if not (spelling := read_spelling(cursor, self.lexicon.cut)):
            return None
        node = (
            self._law_function(spelling)
            or self._measure(spelling)
            or self._function(spelling)
            or self._constant(spelling)
            or self._parameter(spelling)
        )
        if spelling.exponent:
            return Power(node, self.within(*spelling.exponent, resume=cursor.position))
        return node

    # Parameters and constants

    def _parameter(self, spelling: Spelling) -> Node:
        cursor, written = self.cursor, spelling.full_name
        name = self.lexicon.declared(written)
        if spelling.label and name is None:
            raise cursor.error(
                "A bracketed superscript names the states passed, as in p_{11}^{(3)}, and the "
                "model has no such step. For a power, leave out the brackets.",
                spelling.start,
            )
        is_starred = spelling.stars and name is None and cursor.sees(r"\(")
        if is_starred or cursor.sees(_VARIABLE_ARGUMENT):
            raise cursor.error(
                f"'{spelling.name}' is not a law or a measure of the model, so it takes no "
                f"argument.{self.lexicon.hint(spelling.name) if name is None else ''} "
                "For a product, write *.",
                spelling.start,
            )
        if name is None and written not in self.lexicon.variables:
            if len(written) > 2 and written.islower() and self._is_called(spelling):
                raise cursor.error(
                    f"'{written}' is not a function.{self._function_hint(written)} "
                    "For a product, write *.",
                    spelling.start,
                )
            self._unknown.setdefault(written, spelling.start)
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
        cursor, scope, name = self.cursor, self.scope, spelling.full_name
        if name == "pi" and cursor.take(r"\(\s*\)"):
            return Call("pi")
        if name == "e" and (sign := cursor.sees(r"\^|\*\*")):
            return self._exponential(spelling, sign)
        if self.lexicon.declared(name):
            return None
        knows_model = scope.with_measures and bool(scope.parameters or scope.sets)
        if name == "pi" and (knows_model or self.inside_root):
            return Call("pi")
        if name == "general":
            cursor.take(r"\(\s*\)")
        return Call(name) if name in ("oo", "general") else None

    def _exponential(self, spelling: Spelling, sign: re.Match[str]) -> Node | None:
        """`e^x`, where e may also be a parameter."""
        cursor, scope = self.cursor, self.scope
        is_whole = cursor.sees(r"(?:\^|\*\*)\s*(?:\d+(?![.\d])|\{\s*\d+\s*\})")
        is_declared = self.lexicon.declared("e")
        is_open = not (scope.with_measures and (scope.parameters or scope.sets))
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

    # Functions

    def _function(self, spelling: Spelling) -> Node | None:
        cursor, name = self.cursor, spelling.name
        name = FUNCTION_ALIASES.get(name, name)
        if spelling.is_decorated:
            return None
        if name == "E" and cursor.sees(r"\["):
            return self._expectation()
        is_declared = self.lexicon.declared(spelling.name)
        if name == "gamma" and cursor.sees(r"\("):
            return self._gamma(spelling, bool(is_declared))
        if name.lower() in LAW_FAMILIES - {"general", "gamma"} and cursor.sees(r"\("):
            return self._call(name.lower(), spelling)
        if name == "log_e" or (name == "log10" and cursor.sees(r"\(")):
            logarithm = self._call("log", spelling)
            ten = Call("log", (Number(Fraction(10)),))
            return logarithm if name == "log_e" else Quotient(logarithm, ten)
        if name not in FUNCTIONS:
            return None
        if cursor.sees(rf"{OPENING}|\{{"):
            if is_declared and name == "Gamma":
                raise cursor.error(
                    "Gamma is a parameter here. Write Gamma*(x) for a product, "
                    "or factorial(x - 1) for the function.",
                    spelling.start,
                )
            return self._call(name, spelling)
        takes_bare = name in ("exp", "log", "sin", "cos", "sinh", "cosh", "sqrt")
        return self._bare_call(name) if takes_bare and not is_declared else None

    def _bare_call(self, name: str) -> Node:
        r"""`\cos 2t` and `\log \phi`: the argument runs to the end of the term."""
        cursor = self.cursor
        if cursor.sees(r"\^"):
            raise cursor.error(f"Write {name}(x), with any power after the bracket.")
        with cursor.deeper():
            factors = [self.power()]
            while self.sees_factor() and cursor.sees(r"[A-Za-zΑ-ω\\]"):
                factors.append(self.power())
        is_plain = all(isinstance(factor, Name | Number) for factor in factors)
        is_wave = name != "log" and factors[-1] == _T
        is_clear = len(factors) == 1 or (is_plain and is_wave)
        if not is_clear or self.sees_factor() or cursor.sees("/"):
            raise cursor.error(f"It is not clear where the argument ends. Write {name}(...).")
        return Call(name, (self.multiplied(factors),))

    def _gamma(self, spelling: Spelling, is_declared: bool) -> Node | None:
        """A law, the incomplete gamma function, or the parameter gamma times a bracket."""
        cursor = self.cursor
        if _has_several_arguments(cursor):
            is_law = not spelling.is_greek or cursor.sees(r"\(\s*\w+\s*=")
            return self._call("gamma" if is_law else "lowergamma", spelling)
        if is_declared or spelling.is_greek:
            return None
        if self.scope.with_measures and (self.scope.parameters or self.scope.sets):
            return self._call("Gamma", spelling)
        if cursor.sees(r"\((?:[^()]*/|[\d.\s]+\))"):
            raise cursor.error(
                "Write Gamma(x) for the function, or gamma*(x) for a product.", spelling.start
            )
        return None

    def _call(self, name: str, spelling: Spelling) -> Node:
        cursor = self.cursor
        if name == "Gamma" and cursor.sees(r"\(\s*\w+\s*="):
            name = "gamma"
        is_family = name in LAW_FAMILIES
        arguments: list[Node] = []
        keywords: list[str] = []
        opening = self.open()
        outer = self.inside_root
        self.inside_root |= name == "sqrt"
        with cursor.deeper():
            while not arguments or cursor.take(","):
                if is_family and (keyword := self._keyword()):
                    keywords.append(keyword)
                elif keywords:
                    raise cursor.error("After a named argument, each argument needs its name.")
                if name in OF_A_LAW and not arguments:
                    arguments.append(self._law_argument(name))
                else:
                    arguments.append(self._list() if is_family else self.sum())
        self.inside_root = outer
        self.close(opening)
        if is_family:
            return Call(name, tuple(arguments), tuple(keywords))
        return self._checked(Call(name, tuple(arguments)), spelling.start)

    def _checked(self, call: Call, start: int) -> Call:
        name, arguments = call.function, call.arguments
        least, most = FUNCTIONS[name]
        if not least <= len(arguments) <= most:
            count = {least: "", MANY: " or more"}.get(most, f" or {most}")
            plural = "s" * (most > 1)
            raise self.cursor.error(f"{name} takes {least}{count} argument{plural}.", start)
        names = arguments[1:2] if name in ("integrate", "rootsum") else arguments[1:]
        if name in ("diff", "elasticity", "leading", "integrate", "rootsum"):
            for variable in names:
                if not isinstance(variable, Name):
                    raise self.cursor.error(f"{name} needs a name after its first comma.", start)
                if name in ("integrate", "rootsum"):
                    self._unknown.pop(variable.name, None)
        order = arguments[-1] if (name, len(arguments)) in (("moment", 2), ("laplace", 3)) else _ONE
        if not isinstance(order, Number) or order.value.denominator != 1:
            raise self.cursor.error(f"The last argument of {name} is a whole number.", start)
        return replace(call, function="uppergamma") if name == "Gamma" and names else call

    def _keyword(self) -> str | None:
        match = self.cursor.take(r"(\\?[A-Za-z]\w*|[Α-ω]|\\mathrm\{\w+\})\s*=")
        if match is None:
            return None
        written = Cursor(self.cursor.source, *match.span(1), self.cursor.text)
        spelling = read_spelling(written, lambda _, letters, __: len(letters))
        return spelling.name if spelling else match[1]

    def _list(self) -> Node:
        """A law's argument, in which square brackets make a list."""
        cursor = self.cursor
        if not cursor.sees(r"\["):
            return self.sum()
        opening = self.open()
        with cursor.deeper():
            items = [self._list()]
            while cursor.take(",") and not cursor.sees(r"\]"):
                items.append(self._list())
        self.close(opening)
        return Call("list", tuple(items))

    # Laws

    def _law_argument(self, function: str) -> Node:
        start = self.cursor.next_position()
        node = self.sum()
        if isinstance(node, Law) or (isinstance(node, Call) and node.function in LAW_FAMILIES):
            return node
        if isinstance(node, Call) and node.function == "hazard":
            return node
        if function == "hazard" and not self.cursor.sees(","):
            self._unknown.pop("x", None)
            return node
        scope = self.scope
        if isinstance(node, Name) and not (scope.laws or scope.parameters or scope.sets):
            self._unknown.pop(node.name, None)
            return Law(node.name)
        hint = suggestion(node.name, scope.laws) if isinstance(node, Name) else ""
        raise self.cursor.error(f"The first argument of {function} must be a law.{hint}", start)

    def _expectation(self) -> Node | None:
        """`E[g]` and `E[g^2]`."""
        cursor, before = self.cursor, self.cursor.position
        opening = self.open()
        spelling = read_spelling(cursor, lambda _, letters, __: len(letters))
        law = spelling and not spelling.is_decorated and self.lexicon.law(spelling.name)
        if not law or not cursor.sees(r"[\]^]"):
            cursor.position = before
            return None
        order = (self.exponent(),) if cursor.take(r"\^") else ()
        self.close(opening)
        return self._checked(Call("moment" if order else "mean", (Law(law), *order)), before)

    def _law_function(self, spelling: Spelling) -> Node | None:
        r"""`g`, `g(t)`, `g^*(s)`, `\tilde g(s)`, `G(t)`, `\bar G(t)`, `\bar S(s)` and so on."""
        cursor, lexicon, name = self.cursor, self.lexicon, spelling.name
        if not self.scope.laws or (spelling.is_decorated and lexicon.declared(spelling.full_name)):
            return None
        own = lexicon.law(name)
        law = own or lexicon.distribution(name) or self._supplementary_law(spelling)
        if law is None or (not own and not spelling.is_decorated and lexicon.declared(name)):
            return None
        if self.scope.with_measures and (star := cursor.touching(r"(\*\*?)('*)(?=\()")):
            if not own and lexicon.declared(name):
                return None
            cursor.position = star.end()
            spelling.stars, spelling.primes = len(star[1]), len(star[2])
        has_argument = cursor.sees(r"\(")
        if own and not spelling.is_decorated:
            is_density = has_argument and (
                self.scope.with_measures or cursor.sees(r"\(\s*[tx]\s*\)")
            )
            if not is_density:
                return Law(law)
            time = self._law_time()
            return Call("density", (Law(law), time if self.scope.with_measures else _T))
        if not has_argument:
            if own:
                raise cursor.error("A transform needs its argument, as in g*(s).", spelling.start)
            return None
        return self._decorated_law(spelling, Law(law), self._law_time())

    def _law_time(self) -> Node:
        argument = self.bracketed()
        if argument == Name("x"):
            self._unknown.pop("x", None)
        return argument

    def _supplementary_law(self, spelling: Spelling) -> str | None:
        r"""The law in `\bar S_\phi(s)`, `\bar S_1(s)` or, if there is only one, `\bar S(s)`."""
        if not (match := re.fullmatch(r"S(?:_(\w+)|(\d*))", spelling.name)):
            return None
        if spelling.accent != "bar" and not spelling.stars:
            return None
        if match[1]:
            return self.lexicon.law(canonical(match[1]))
        laws = [law for law in self.scope.laws if re.fullmatch(rf"\D+{match[2]}", law)]
        laws = laws if match[2] else list(self.scope.laws)
        return laws[0] if len(laws) == 1 else None

    def _decorated_law(self, spelling: Spelling, law: Law, argument: Node) -> Node:
        accent, stars = spelling.accent, spelling.stars
        is_capital = spelling.name[0].isupper()
        is_density = not is_capital or re.fullmatch(r"S(?:_\w+|\d*)", spelling.name)
        is_time = argument in (_T, Name("x"))
        order = spelling.primes + (int(spelling.label[:9]) if spelling.label.isdigit() else 0)
        orders = (Number(Fraction(order)),) if order else ()
        transform = Call("laplace", (law, argument, *orders))
        survival = Call("survival", (law, argument))
        is_own = law.name == spelling.name
        if spelling.label and not spelling.label.isdigit():
            pass
        elif (accent, stars) in (("tilde", 0), ("hat", 0), ("", 2)):
            return transform
        elif (accent, stars) == ("", 1) and (is_density or is_own):
            return transform
        elif (accent, stars) == ("bar", 0) and is_density and not is_time:
            if argument == _S or is_own or spelling.name[0].lower() != law.name[0]:
                return transform
        elif order:
            pass
        elif (accent, stars) == ("bar", 0) and is_capital and argument != _S:
            return survival
        elif (accent, stars) == ("bar", 1) and is_capital:
            if argument == _ZERO:
                return Call("mean", (law,))
            return Quotient(Sum((_ONE, Negative(transform))), argument)
        elif (accent, stars) == ("", 0):
            return Sum((_ONE, Negative(survival)))
        raise self.cursor.error(
            f"Authors use this notation in more than one way. Write {law.name}*(s) for the "
            f"transform of the density, or survival({law.name}, t) for the survival function.",
            spelling.start,
        )

    # Measures

    def _measure(self, spelling: Spelling) -> Node | None:
        if not (self.scope.with_measures or self.scope.with_equations):
            return None
        if not (measure := self._measure_named(spelling)):
            return None
        node = self._in_domain(measure, spelling)
        if spelling.primes + (spelling.accent == "dot") > 1:
            raise self.cursor.error("Only a first derivative can be read.", spelling.start)
        return Call("d_dt", (node,)) if spelling.primes or spelling.accent == "dot" else node

    def _measure_named(self, spelling: Spelling) -> Measure | None:
        cursor, lexicon, name = self.cursor, self.lexicon, spelling.name
        declared = lexicon.declared(name)
        if spelling.is_decorated and lexicon.declared(spelling.full_name):
            return None
        if declared in self.scope.measures and declared is not None and not spelling.label:
            return Measure("named", name=declared)
        has_variable = cursor.sees(_VARIABLE_ARGUMENT)
        if (kind := lexicon.measure_kind(name)) and not spelling.label:
            if MEASURES[kind].brackets or (kind == "reliability" and cursor.sees(r"\[")):
                return read_brackets(kind, cursor, lexicon, is_parameter=bool(declared))
            return None if declared else Measure(kind)
        if name in MEASURE_LETTERS and not declared and not spelling.label:
            is_applied = has_variable or cursor.sees(r"\*\(s\)|\(\s*[\d.]+\s*\)|\(\s*u\s*\)")
            return Measure(MEASURE_LETTERS[name]) if is_applied else None
        if declared and not (spelling.label or has_variable):
            return None
        if self.scope.with_equations and spelling.primes and name[0] == "p":
            name = "P" + name[1:]
        probability = None if spelling.label else lexicon.probability(name)
        return probability or lexicon.kernel_quantity(spelling)

    def _in_domain(self, measure: Measure, spelling: Spelling) -> Node:
        """A measure with its `(t)`, `(s)`, `(10)` or nothing."""
        cursor = self.cursor
        domains = MEASURES.get(measure.kind, NAMED).domains
        word = measure.name if measure.kind == "named" else measure.kind
        is_transform = spelling.stars or spelling.accent in ("bar", "tilde", "hat")
        if Domain.LAPLACE in domains and cursor.take(r"\^\s*(?:\*|\{\s*\*+\s*\})|\*(?=\(s\))"):
            is_transform = True
        if variable := cursor.take(_VARIABLE_ARGUMENT):
            domain = Domain(variable[1])
        elif cursor.take(r"\(\s*(?:∞|oo|\\infty)\s*\)"):
            domain = Domain.LONG_RUN
        elif Domain.TIME in domains and not is_transform and self._sees_time(measure):
            return Call("at_time", (_in(measure, Domain.TIME), self.bracketed()))
        elif self.scope.with_equations and measure.kind == "P" or spelling.primes:
            domain = Domain.TIME
        else:
            domain = domains[0]
        if is_transform and not (variable and domain is Domain.LAPLACE):
            raise cursor.error(f"The transform of a measure is written {word}(s).", spelling.start)
        if spelling.stars == 1 and measure.kind == "Q" and spelling.name[0] == "Q":
            raise cursor.error("Write q^*(s) or Q^{**}(s) for the kernel.", spelling.start)
        if domain not in domains:
            shown = f"{word}({domain})" if domain else f"a long-run {word}"
            raise cursor.error(f"There is no such measure as {shown}.", spelling.start)
        return _in(measure, domain)

    def _sees_time(self, measure: Measure) -> bool:
        """Whether a bracket after a measure is its time, and not a factor."""
        cursor = self.cursor
        if not cursor.sees(r"\("):
            return False
        if cursor.sees(r"\(\s*[\d.]+(?:[eE][-+]?\d+|/\d+)?\s*\)"):
            return True
        if self.scope.with_equations:
            return False
        if cursor.sees(r"\(\s*[\\\wΑ-ω{}]+\s*\)") or measure.kind in ("reliability", "Q"):
            return True
        if cursor.touching(r"\(") and not cursor.sees(r"\(\s*1\s*-"):
            raise cursor.error("Write * for a product, or at_time(M(t), T) for a value at time T.")
        return False

    # Calculus

    def _derivative(self) -> Node | None:
        cursor = self.cursor
        if not (self.scope.with_measures or self.scope.with_equations):
            return None
        start = cursor.next_position()
        if cursor.take(rf"{_FRAC}\{{\s*{_D}\s*\}}\s*\{{\s*{_DT}\s*\}}|{_D}\s*/\s*{_DT}"):
            if self.sees_factor():
                return self._time_derivative()
            self._loose_derivatives.append(start)
            return _D_DT
        operand = r"(?:[^{}=]|\{[^{}]*\}|\{[^{}]*\{[^{}]*\}[^{}]*\}){1,80}?"
        if cursor.take(rf"{_FRAC}\{{\s*{_D}(?={operand}\}}\s*\{{\s*{_DT}\s*\}})"):
            closing = rf"\}}\s*\{{\s*{_DT}\s*\}}"
        elif cursor.take(rf"{_D}(?=\s*[A-Za-z][\w{{}},]{{0,40}}\s*(?:\(t\)\s*)?/\s*{_DT})"):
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
        differential = re.compile(rf"(?<![A-Za-z\\]){_DIFFERENTIAL}").search(
            cursor.text, cursor.position, cursor.end
        )
        if len(bounds) < 2 or differential is None:
            raise cursor.error(r"Write an integral as \int_a^b f(x) dx.", sign.start())
        self.lexicon.variables.add(_variable(differential[1]))
        self._open_integrals += 1
        with cursor.deeper():
            integrand = self.sum()
        self._open_integrals -= 1
        if not (differential := cursor.take(_DIFFERENTIAL)):
            raise self.unexpected()
        variable = Name(_variable(differential[1]))
        self._unknown.pop(variable.name, None)
        parts = list(walk(integrand))
        is_cumulative = (bounds["_"], bounds["^"]) == (_ZERO, _T) and (
            variable == _T or _T not in parts
        )
        if is_cumulative and any(isinstance(part, MeasureWord) for part in parts):
            return Call("integral", (_in_time(integrand, variable),))
        return Call("integrate", (integrand, variable, bounds["_"], bounds["^"]))

    def _sum_over_roots(self) -> Node | None:
        r"""`\sum_{r : q(r) = 0} f(r)`."""
        cursor = self.cursor
        if not (sign := cursor.take(rf"∑|\\sum{END}")):
            return None
        advice = r"The only sum that can be read is \sum_{r : q = 0}, over the roots of q."
        root = cursor.take(r"_\s*\{") and read_spelling(cursor, lambda _, run, __: len(run))
        if not root or not cursor.take(rf":|\\colon{END}"):
            raise cursor.error(advice, sign.start())
        self.lexicon.variables.add(root.name)
        with cursor.deeper():
            polynomial = self.sum()
            if not cursor.take(r"=\s*0\s*\}"):
                raise cursor.error(advice)
            return Call("rootsum", (self.term(), Name(root.name), polynomial))


def _in(measure: Measure, domain: Domain) -> MeasureWord:
    return MeasureWord(replace(measure, domain=domain))


def _variable(written: str) -> str:
    return "tau" if written in ("τ", "\\tau") else written


def _applied(operator: Node, operand: Node) -> Node:
    if isinstance(operator, Negative):
        return Negative(_applied(operator.operand, operand))
    return Call("d_dt", (operand,)) if operator == _D_DT else Product((operator, operand))


def _in_time(node: Node, variable: Name) -> Node:
    """An integrand with t in the place of its variable."""
    if isinstance(node, Call) and node.function == "at_time" and node.arguments[1] == variable:
        return node.arguments[0]
    if node == variable:
        return _T
    return with_children(node, tuple(_in_time(child, variable) for child in children(node)))


def _has_several_arguments(cursor: Cursor) -> bool:
    """Whether the bracket at the cursor holds a comma or an equals sign of its own."""
    depth = 0
    for sign in re.compile(r"[][(){},=]").finditer(cursor.text, cursor.position, cursor.end):
        depth += (sign[0] in "([{") - (sign[0] in ")]}")
        if depth == 0 or (depth == 1 and sign[0] in ",="):
            return depth == 1
    return False
