"""Source code in each language: its expressions, its reserved names and its files."""

from __future__ import annotations

import keyword
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import chain
from textwrap import wrap
from typing import ClassVar

from symrel import runtime
from symrel.errors import InputError, UnsupportedError, suggestion
from symrel.export.source import helpers
from symrel.export.source.assignments import Assignments, Identifiers, assignments
from symrel.export.source.computation import (
    Computation,
    Loop,
    Precision,
    Statement,
    can_cancel,
    stem_of,
    suits_doubles,
)
from symrel.export.source.rewriting import rewritten
from symrel.export.table import spreadsheet_text
from symrel.formula.formula import Formula, by_name
from symrel.notation.functions import FUNCTIONS
from symrel.notation.tree import (
    ZERO,
    Call,
    Name,
    Negative,
    Node,
    Number,
    Power,
    Quotient,
    Sum,
    children,
    walk,
)
from symrel.notation.writing.printer import Binding, PlainPrinter, digits_of, is_whole
from symrel.notation.writing.writer import plain
from symrel.render.line_breaks import GLUE, wrapped

_WIDTH = 96
_HEADING = "Closed forms derived by symrel."


def source_code(formulas: Formula | Mapping[str, Formula], language: str) -> str:
    """Code that evaluates formulas without symrel, in `python`, `matlab`, `c` or `excel`.

    Each key names a function. Its arguments are the formula's `parameters`, in that order.

    >>> import symrel
    >>> print(source_code(symrel.derive("duplex", "mtsf"), "c").split("\\n\\n")[-1], end="")
    // mtsf
    double mtsf(double lambda, double mu)
    {
        return (3.0*lambda + mu)/(2.0*pow(lambda, 2.0));
    }
    """
    if language not in _LANGUAGES:
        listed = f" The languages are: {', '.join(_LANGUAGES)}."
        hint = suggestion(str(language), _LANGUAGES) or listed
        raise InputError(f"There is no language '{language}'.{hint}")
    return _LANGUAGES[language]().file(by_name(formulas)).rstrip("\n") + "\n"


def _counted(steps: Assignments) -> Iterator[tuple[str, Node]]:
    return runtime.counted("Writing the code", steps.steps)


def _is_integral(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "integrate"


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


class Language(PlainPrinter, ABC):
    """Writes expressions, each function from a template over its arguments, and whole files."""

    title: ClassVar[str]
    reserved: ClassVar[frozenset[str]] = frozenset()
    own_templates: ClassVar[dict[str, str]]
    """For what only code can say, and for any function whose record lacks this language."""
    loop: ClassVar[tuple[str, ...]] = ()
    """The head of a loop that counts up, that of one that counts down, and any end."""

    def __init__(self) -> None:
        super().__init__(Sum(()))
        key = self.title.lower()
        recorded = {name: x.code[key] for name, x in FUNCTIONS.items() if key in x.code}
        self.templates = recorded | self.own_templates
        self._called = helpers.calls(" ".join(self.templates.values()))

    @abstractmethod
    def file(self, formulas: Mapping[str, Formula]) -> str:
        """The whole text that evaluates some formulas."""

    def function_names(self, formulas: Mapping[str, Formula]) -> dict[str, Formula]:
        functions = Identifiers(self.is_global)
        return {functions.new(key): formula for key, formula in formulas.items()}

    def is_reserved(self, name: str) -> bool:
        """Whether a variable cannot have this name."""
        return name in self.reserved or name in self._called

    def is_global(self, name: str) -> bool:
        """Whether a function cannot have this name."""
        return self.is_reserved(name)

    def write(self, node: Node) -> str:
        match node:
            case Call("pow", (base, exponent)):
                return self.bracket(self.power(base, exponent))
            case Quotient(Number(above), Number(below)) if self.is_rounded(above, below):
                return self.number(Number(above / below, "rounded"))
        return super().write(node)

    def lines(self, statements: Iterable[Statement], indent: str = "    ") -> Iterator[str]:
        for statement in statements:
            if not isinstance(statement, Loop):
                yield self.assignment(indent, self.write(statement[0]), statement[1])
                continue
            index, first, last = map(self.write, statement[:3])
            head = self.loop[statement.runs_backwards].format(k=index, first=first, last=last)
            yield indent + head
            yield from self.lines(statement.body, indent + "    ")
            yield from (indent + end for end in self.loop[2:])

    def assignment(self, indent: str, name: str, value: Node) -> str:
        return _wrapped(f"{indent}{name} = {self.write(value)};", " ...")

    def is_rounded(self, *numbers: Fraction) -> bool:
        return max(numbers) >= 2**53

    def number(self, number: Number) -> str:
        if number.value > sys.float_info.max:
            raise UnsupportedError("A coefficient of this formula is too large for floating point.")
        is_exact = not number.text and not self.is_rounded(number.value)
        return str(number.value) if is_exact else repr(float(number.value))

    def base(self, base: Node, exponent: Node) -> str:
        return self.tight(base, Binding.ATOM)

    def call(self, call: Call) -> str:
        function, arguments = call.function, call.arguments
        if function not in self.templates:
            what = "an integral" if function == "integrate" else function
            raise UnsupportedError(
                f"This formula holds {what}, which {self.title} code cannot express. "
                "Choose python or matlab."
            )
        if function in ("min", "max") and len(arguments) > 2:
            arguments = (arguments[0], Call(function, arguments[1:]))
        written = [self.write(argument) for argument in arguments]
        if function == "Heaviside" and len(written) == 1:
            written.append("0.5")
        lists = {"all": ", ".join(written), "rest": ", ".join(written[2:])}
        return self.templates[function].format(*written, **lists)


class Python(Language):
    """NumPy, for formulas that cannot lose digits. Those hold only its own few functions."""

    title = "Python"
    reserved = frozenset(keyword.kwlist) | _words("float round sum np special integrate Decimal")
    own_templates: ClassVar[dict[str, str]] = {
        **{name: f"np.{name}({{0}})" for name in ("exp", "expm1", "sqrt")},
        "oo": "np.inf",
        "pi": "np.pi",
    }

    def file(self, formulas: Mapping[str, Formula]) -> str:
        functions = [_python_function(*x) for x in self.function_names(formulas).items()]
        copied = helpers.needed("decimals.py", functions)
        imports = helpers.python_imports(copied)
        return "\n\n\n".join([f'"""{_HEADING}"""\n\n{imports}', *copied, *functions])

    def assignment(self, indent: str, name: str, value: Node) -> str:
        return self.statement(f"{indent}{name} =", value)

    def statement(self, start: str, value: Node) -> str:
        line = f"{start} {(text := self.write(value))}"
        return line if len(line) <= _WIDTH else _wrapped(f"{start}{GLUE}({text})")

    def is_reserved(self, name: str) -> bool:
        return name in self.reserved

    def is_global(self, name: str) -> bool:
        return name in self.reserved or name in helpers.python_globals()


class _Decimals(Python):
    """Python in as many digits as a formula takes."""

    own_templates: ClassVar[dict[str, str]] = {
        "decimal": "Decimal({0})",
        "erfcx": "_erfcx({0})",
        "oo": 'Decimal("inf")',
        "pi": "_pi()",
        "upper_share": "_gamma_share({0}, {1}, upper=True)",
        "lower_share": "_gamma_share({0}, {1}, upper=False)",
        "integrate": "_integrate(lambda {1}: {0}, {rest})",
        "list": "[{all}]",
        "inverse": "_inverse_laplace({all})",
        "whole_factorial": "_factorial({0})",
        "element": "{0}[round({1})]",
    }
    loop = "for {k} in _from_to({first}, {last}):", "for {k} in _from_to({first}, {last})[::-1]:"

    def assignment(self, indent: str, name: str, value: Node) -> str:
        # A quotient of two names would be a float, if both held an int.
        return super().assignment(indent, name, value if _has_decimal(value) else _decimal(value))

    def is_rounded(self, *numbers: Fraction) -> bool:
        return False

    def number(self, number: Number) -> str:
        is_literal = is_whole(number) and number.value < 10**60
        return digits_of(number) if is_literal else f'Decimal("{digits_of(number)}")'

    def quotient(self, numerator: Node, denominator: Node) -> str:
        is_decimal = _has_decimal(numerator) or _has_decimal(denominator)
        return super().quotient(numerator if is_decimal else _decimal(numerator), denominator)


def _has_decimal(node: Node) -> bool:
    return any(isinstance(part, Name | Call | Quotient) for part in walk(node))


def _decimal(node: Node) -> Node:
    return Call("decimal", (node,))


def _python_function(name: str, formula: Formula) -> str:
    computation = rewritten(formula, Precision.DECIMALS)
    in_doubles = suits_doubles(computation)
    is_settled = in_doubles or computation.statements or computation.elimination
    if not is_settled and computation.functions().isdisjoint({"inverse", "integrate"}):
        candidate = rewritten(formula, Precision.DOUBLES)
        if in_doubles := suits_doubles(candidate):
            computation = candidate
    language = Python() if in_doubles else _Decimals()
    steps = assignments({name: formula}, {name: computation}, Identifiers(language.is_reserved))
    arguments = [given.name for given in steps.inputs]

    head = [_wrapped(f"def {name}({', '.join(arguments)}):")]
    if in_doubles:
        head += [f"    {x} = np.asarray({x}, dtype=float)" for x in arguments]
    else:
        head.insert(0, "@_of_sequences" if computation.arrays else "@_precise")
    body = [*language.lines(steps.statements)]
    body += [language.assignment("    ", *x) for x in _counted(steps)]
    body.append(language.statement("    return", steps.results[0][1]))
    return "\n".join([*_notes([formula], steps, "#"), *head, *body])


class Matlab(Language):
    title = "MATLAB"
    times = " .* "
    reserved = _words(
        "break case catch classdef continue do else elseif end end_try_catch end_unwind_protect "
        "endfor endfunction endif endswitch endwhile for function global if otherwise parfor "
        "persistent return spmd switch try until unwind_protect unwind_protect_cleanup while "
        "arguments nargin nargout varargin varargout Inf pi"
    )
    own_templates: ClassVar[dict[str, str]] = {
        "expm1": "expm1({0})",
        "log1p": "log1p({0})",
        "erfcx": "erfcx({0})",
        "oo": "Inf",
        "pi": "pi",
        "loggamma": "gammaln(max({0}, 0))",
        "upper_share": "gammainc({1}, {0}, 'upper')",
        "lower_share": "gammainc({1}, {0})",
        "where": "choose({0} < {1}, {2}, {3})",
        "integrate": "quadrature(@({1}) {0}, {rest})",
        "list": "{{{all}}}",
        "inverse": "inverse_laplace({all})",
        "element": "{0}({1} + 1)",
    }
    loop = "for {k} = {first}:{last}", "for {k} = {last}:-1:{first}", "end"

    def file(self, formulas: Mapping[str, Formula]) -> str:
        """One function with a result for each formula, since a file can show only one function."""
        identifiers = Identifiers(self.is_reserved)
        wish = next(iter(formulas)) if len(formulas) == 1 else "measures"
        function = identifiers.new(wish, self.is_global)
        keys = formulas if len(formulas) > 1 else ["value"]
        named = {identifiers.new(key): f for key, f in zip(keys, formulas.values(), strict=True)}
        computations = {name: rewritten(f, Precision.DOUBLES, name) for name, f in named.items()}
        steps = assignments(named, computations, identifiers)
        arguments = ", ".join(given.name for given in steps.inputs)
        results = ", ".join(named) if len(named) == 1 else f"[{', '.join(named)}]"
        rows = chain(_counted(steps), steps.results)
        body = [f"    {x} = {self.write(value)};" for x, value in rows]
        cautions = _cautions(computations)
        if any(x.is_array for x in steps.inputs):
            cautions.append("Each other argument is one number.")
        elif any("integrate" in x.functions() or x.statements for x in computations.values()):
            cautions.append("Each argument is one number; use arrayfun for arrays.")
        lines = [
            _wrapped(f"function {results} = {function}({arguments})", " ..."),
            f"    % {_HEADING} Save this as {function}.m.",
            *_notes(formulas.values(), steps, "    %"),
            *(f"    % {caution}" for caution in cautions),
            *(loops := list(self.lines(steps.statements))),
            *(_wrapped(line, " ...") for line in body),
            "end",
        ]
        return "\n\n".join(["\n".join(lines), *helpers.needed("functions.m", [*loops, *body])])

    def is_reserved(self, name: str) -> bool:
        return super().is_reserved(name) or name == "arrayfun"

    def is_global(self, name: str) -> bool:
        return self.is_reserved(name) or name in helpers.matlab_globals()

    def call(self, call: Call) -> str:
        text = super().call(call)
        if call.function == "list":
            return text.replace(" ", "").replace(",", ", ")  # where a space parts two entries
        match call:
            case Call("integrate", (body, x, *ends)) if any(map(_is_integral, walk(body))):
                name, limits = self.write(x), ", ".join(map(self.write, ends))
                each = f"arrayfun(@({name}) {self.write(body)}, {name})"
                return f"quadrature(@({name}) {each}, {limits})"
        return text

    def quotient(self, numerator: Node, denominator: Node) -> str:
        above = self.tight(numerator, Binding.PRODUCT)
        return f"{above} ./ {self.tight(denominator, Binding.POWER)}"

    def power(self, base: Node, exponent: Node) -> str:
        return f"{self.base(base, exponent)}.^{self.tight(exponent, Binding.ATOM)}"


class C(Language):
    title = "C"
    reserved = _words(
        "alignas alignof asm auto bool break case char const constexpr continue default do "
        "double else enum extern false float for goto if inline int long nullptr register "
        "restrict return short signed sizeof static struct switch true typedef typeof union "
        "unsigned void volatile while main linux unix complex imaginary I NAN INFINITY pow "
        "noreturn nullptr_t static_assert thread_local typeof_unqual math_errhandling errno "
        "EOF NULL EDOM ERANGE EILSEQ BUFSIZ stdin stdout stderr"
    )
    own_templates: ClassVar[dict[str, str]] = {
        "expm1": "expm1({0})",
        "log1p": "log1p({0})",
        "oo": "INFINITY",
        "pi": "3.141592653589793",
        "loggamma": "lgamma({0})",
        "erfcx": "scaled_erfc({0})",
        "upper_share": "gamma_share({0}, {1}, 1)",
        "lower_share": "gamma_share({0}, {1}, 0)",
        "where": "({0} < {1} ? {2} : {3})",
        "list": "{all}",
        "inverse": "inverse_laplace({0}, {1}, (const double[]){{{rest}}})",
        "element": "{0}[(long)({1})]",
    }
    loop = (
        "for (double {k} = {first}; {k} <= {last}; {k}++) {{",
        "for (double {k} = {last}; {k} >= {first}; {k}--) {{",
        "}",
    )

    def __init__(self) -> None:
        super().__init__()
        self._declared: set[str] = set()

    def assignment(self, indent: str, name: str, value: Node) -> str:
        start = name if name in self._declared else f"double {name}"
        self._declared.add(name)
        return _wrapped(f"{indent}{start} = {self.write(value)};")

    def file(self, formulas: Mapping[str, Formula]) -> str:
        functions = []
        for name, formula in self.function_names(formulas).items():
            computations = {name: rewritten(formula, Precision.DOUBLES)}
            steps = assignments({name: formula}, computations, Identifiers(self.is_reserved))
            typed = (
                f"const double {x.name}[]" if x.is_array else f"double {x.name}"
                for x in steps.inputs
            )
            arguments = ", ".join(typed) or "void"
            self._declared.clear()
            body = [
                f"const double {step} = {self.write(value)};" for step, value in _counted(steps)
            ]
            body.append(f"return {self.write(steps.results[0][1])};")
            lines = [
                *_notes([formula], steps, "//"),
                *(f"// {caution}" for caution in _cautions(computations)),
                _wrapped(f"double {name}({arguments})"),
                "{",
                *self.lines(steps.statements),
                *(_wrapped(f"    {line}") for line in body),
                "}",
            ]
            functions.append("\n".join(lines))
        copied = helpers.needed("functions.c", functions)
        headers = ["complex", "float", "math"] if any("complex" in x for x in copied) else ["math"]
        includes = "\n".join(f"#include <{header}.h>" for header in headers)
        return "\n\n".join([f"// {_HEADING} C99; link with -lm.", includes, *copied, *functions])

    def is_reserved(self, name: str) -> bool:
        is_macro = re.match("(M|FP|HUGE|MATH|FLT|DBL|LDBL|DECIMAL)_|CMPLX", name)
        return super().is_reserved(name) or bool(is_macro)

    def is_global(self, name: str) -> bool:
        return self.is_reserved(name) or name in helpers.c_globals()

    def number(self, number: Number) -> str:
        text = super().number(number)
        return f"{text}.0" if text.isdigit() else text

    def binding(self, node: Node) -> Binding:
        return Binding.ATOM if isinstance(node, Power) else super().binding(node)

    def power(self, base: Node, exponent: Node) -> str:
        return f"pow({self.write(base)}, {self.write(exponent)})"

    def call(self, call: Call) -> str:
        if call.function == "inverse":
            time, *polynomials = call.arguments
            degrees = [len(children(p)) - 1 for p in polynomials]
            listed = ", ".join(
                f"{n}, {self.write(p)}" for n, p in zip(degrees, polynomials, strict=True)
            )
            return self.templates["inverse"].format(self.write(time), sum(degrees[1:]), rest=listed)
        return super().call(call)


def _gamma_fraction() -> str:
    """x^a exp(-x) over the upper gamma function of a = {0} and x = {1}, far in the tail."""
    levels = range(1, 11)
    links = "".join(f"({{1}}-({{0}})+{2 * n - 1}+{n}*({{0}}-{n})/" for n in levels)
    return links + "({1}-({0})+21)" + ")" * len(levels)


class Excel(Language):
    title = "Excel"
    own_templates: ClassVar[dict[str, str]] = {
        "FACT": "FACT({0})",
        "oo": '"infinite"',
        "pi": "PI()",
        "loggamma": "GAMMALN({0})",
        "expm1": "IF(ABS({0})<1,2*EXP(({0})/2)*SINH(({0})/2),EXP({0})-1)",
        "log1p": "IF(ABS({0})<1E-4,({0})*(1-({0})*(1/2-({0})/3)),LN(1+({0})))",
        "erfcx": "IF({0}<25,EXP(({0})^2)*ERFC({0}),"
        "1/SQRT(PI())/({0}+0.5/({0}+1/({0}+1.5/({0}+2/({0}+2.5/({0})))))))",
        "upper_share": "IF(GAMMA.DIST({1},{0},1,TRUE)<0.99999,1-GAMMA.DIST({1},{0},1,TRUE),"
        f"({{1}})*GAMMA.DIST({{1}},{{0}},1,FALSE)/{_gamma_fraction()})",
        "lower_share": "GAMMA.DIST({1},{0},1,TRUE)",
        "where": "IF({0}<{1},{2},{3})",
        "powers": "{0}^({1})",
        "less": "({0}<{1})",
        "angle": "ATAN2({0},{1})",
        "series": "SUMPRODUCT({0})",
        "add_up": "SUMPRODUCT({0})",
        "largest": "SUMPRODUCT(MAX({0}))",
        "counting": 'ROW(INDIRECT("1:"&{0}))',
    }

    def __init__(self) -> None:
        super().__init__()
        self.cells: dict[str, str] = {}

    def file(self, formulas: Mapping[str, Formula]) -> str:
        """Two columns to paste at A1: inputs, results, the steps that they share, then cautions."""
        computations = {
            key: rewritten(formula, Precision.CELLS, str(n))
            for n, (key, formula) in enumerate(formulas.items())
        }
        steps = assignments(formulas, computations, Identifiers(self.is_reserved))
        rows: list[tuple[str, str, Node | None]] = [
            *((x.name, x.meaning or x.name, x.default) for x in steps.inputs),
            *(("", key, value) for key, value in steps.results),
            *((name, name, value) for name, value in steps.steps),
            *((plain(x[0]), plain(x[0]), x[1]) for x in steps.statements),
            *(("", f"For {x}", None) for x in _size_conditions(formulas.values())),
            *(("", line, None) for line in _provisos(formulas.values())),
            *(("", caution, None) for caution in _cautions(computations)),
        ]
        self.cells = {name: f"B{row}" for row, (name, _, _) in enumerate(rows, 1)}
        return "\n".join(
            spreadsheet_text(_comment(label).replace('"', "'"))
            + "\t"
            + ("" if value is None else "=" + self.write(value).replace(" ", ""))
            for _, label, value in rows
        )

    def is_reserved(self, name: str) -> bool:
        return False  # names are only labels; formulas refer to cells

    def name(self, name: str) -> str:
        return self.cells[name]

    def call(self, call: Call) -> str:
        match call:
            case Call("series", (_, Name(index), Number(count))):
                self.cells[index] = f"{{{','.join(map(str, range(int(count))))}}}"
        return super().call(call)

    def write(self, node: Node) -> str:
        if isinstance(node, Sum) and isinstance(node.terms[0], Negative):
            return self.write(node.terms[0]) + self.sum((ZERO, *node.terms[1:])).removeprefix("0")
        if isinstance(node, Negative) and any(isinstance(x, Power) for x in walk(node)):
            return f"-({self.write(node.operand)})"  # Excel takes -x^2 for (-x)^2
        return super().write(node)

    def power(self, base: Node, exponent: Node) -> str:
        text = f"{self.base(base, exponent)}^{self.tight(exponent, Binding.ATOM)}"
        if isinstance(base, Number) or (isinstance(exponent, Number) and exponent.value <= 10):
            return text
        # LibreOffice takes a power that underflows for an error.
        size = f"{self.tight(exponent, Binding.PRODUCT)}*LN(ABS({self.write(base)})+1E-307)"
        return f"IF({size}<-700,0,{text})"


_LANGUAGES: dict[str, Callable[[], Language]] = {
    x.title.lower(): x for x in (Python, Matlab, C, Excel)
}


def _comment(text: str) -> str:
    """One line that cannot end a comment or continue it in any of the languages."""
    return re.sub(r"[^ -~]|[\\?]", " ", text)[:200]


def _size_conditions(formulas: Iterable[Formula]) -> list[str]:
    return list(dict.fromkeys(x for formula in formulas for x in formula.size_conditions))


def _provisos(formulas: Iterable[Formula]) -> list[str]:
    """In lines that a comment holds whole."""
    needs = dict.fromkeys(x.origin.proviso for x in formulas if x.origin.proviso)
    return [
        line for x in needs for line in wrap(f"It holds only for {x}, which is not checked.", 90)
    ]


def _notes(formulas: Collection[Formula], steps: Assignments, mark: str) -> list[str]:
    meanings = [f"{x.name} = {x.meaning}" for x in steps.inputs if x.meaning]
    if conditions := _size_conditions(formulas):
        meanings.append(f"For whole numbers with {', '.join(conditions)}.")
    meanings += _provisos(formulas)
    return [f"{mark} {_comment(text)}" for text in (*(plain(f.left) for f in formulas), *meanings)]


def _cautions(computations: Mapping[str, Computation]) -> list[str]:
    """Where a result in double precision can still lose digits."""
    notes = []
    for key, computation in computations.items():
        name = key if len(computations) > 1 else "The result"
        if any(stem_of(step) == "move" for step in computation.steps):
            notes.append(f"{name} loses digits at and near equal rates, where it would be 0/0.")
        if "inverse" in computation.functions():
            notes.append(f"{name} can lose digits where it is far below its earlier values.")
        if can_cancel(computation):
            notes.append(f"{name} can lose digits where its terms nearly cancel.")
    return [*notes, "The Python export does not."] if notes else []


def _wrapped(line: str, ending: str = "") -> str:
    """A statement, broken at spaces."""
    if len(line) <= _WIDTH:
        return line
    indent = " " * (len(line) - len(line.lstrip()))
    # A sign stays with its term. Python cannot break a line before its first bracket.
    glued = re.sub(r"(?<= [-+]) | (?==[^ =])", GLUE, line.lstrip())
    return f"{ending}\n".join(wrapped(glued, _WIDTH, first=indent, later=indent + "    "))
