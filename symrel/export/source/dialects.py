"""Expressions in each language."""

from __future__ import annotations

import keyword
import re
import sys
from typing import ClassVar

from symrel.errors import UnsupportedError
from symrel.notation.printer import Binding, PlainPrinter
from symrel.notation.tree import ZERO, Call, Name, Negative, Node, Number, Power, Sum, walk

_SAME_EVERYWHERE = ("exp", "log", "sqrt", "sin", "cos", "sinh", "cosh")


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


class Dialect(PlainPrinter):
    """Writes each function from a template over its arguments."""

    language: ClassVar[str]
    templates: ClassVar[dict[str, str]]
    reserved: ClassVar[frozenset[str]] = frozenset()

    def __init__(self) -> None:
        super().__init__(Sum(()))
        self.functions: set[str] = set()
        """Those that have been written, some of which need a helper or an import."""

    def is_reserved(self, name: str) -> bool:
        words = re.findall(r"[A-Za-z]\w*", " ".join(self.templates.values()))
        return name in self.reserved or name in words

    def number(self, number: Number) -> str:
        if number.value > sys.float_info.max:
            raise UnsupportedError("A coefficient of this formula is too large for floating point.")
        is_exact = not number.text and number.value < 2**53
        return str(number.value) if is_exact else repr(float(number.value))

    def base(self, base: Node, exponent: Node) -> str:
        return self.tight(base, Binding.ATOM)

    def call(self, call: Call) -> str:
        function, arguments = call.function, call.arguments
        if function not in self.templates:
            raise UnsupportedError(self.refusal(function))
        self.functions.add(function)
        if function in ("min", "max") and len(arguments) > 2:
            arguments = (arguments[0], Call(function, arguments[1:]))
        written = [self.write(argument) for argument in arguments]
        if function == "Heaviside" and len(written) == 1:
            written.append("0.5")
        return self.templates[function].format(*written, rest=", ".join(written[2:]))

    def refusal(self, function: str) -> str:
        what = {"integrate": "an integral", "rootsum": "a sum over the roots of a polynomial"}
        advice = " Set the rates, or choose" if function == "rootsum" else " Choose"
        return (
            f"This formula holds {what.get(function, function)}, which {self.language} code "
            f"cannot express.{advice} python or matlab."
        )


class Python(Dialect):
    language = "Python"
    reserved = frozenset({*keyword.kwlist, "float", "sum"})
    templates: ClassVar[dict[str, str]] = {
        **{name: f"np.{name}({{0}})" for name in (*_SAME_EVERYWHERE, "abs")},
        **{name: f"special.{name}({{0}})" for name in ("erf", "erfc")},
        "oo": "np.inf",
        "pi": "np.pi",
        "min": "np.minimum({0}, {1})",
        "max": "np.maximum({0}, {1})",
        "Heaviside": "np.heaviside({0}, {1})",
        "Gamma": "special.gamma({0})",
        "factorial": "special.gamma({0} + 1)",
        "binomial": "special.binom({0}, {1})",
        "uppergamma": "(special.gamma({0})*special.gammaincc({0}, {1}))",
        "lowergamma": "(special.gamma({0})*special.gammainc({0}, {1}))",
        "integrate": "integrate.quad(lambda {1}: {0}, {rest}, epsabs=0, epsrel=1e-11)[0]",
        "rootsum": "sum({0} for {1} in np.roots([{rest}])).real",
    }

    def is_reserved(self, name: str) -> bool:
        return name in self.reserved or name in ("np", "special", "integrate")


class Matlab(Dialect):
    language = "MATLAB"
    reserved = _words(
        "break case catch classdef continue do else elseif end end_try_catch end_unwind_protect "
        "endfor endfunction endif endswitch endwhile for function global if otherwise parfor "
        "persistent return spmd switch try until unwind_protect unwind_protect_cleanup while "
        "arguments nargin nargout varargin varargout"
    )
    templates: ClassVar[dict[str, str]] = {
        **{name: f"{name}({{0}})" for name in (*_SAME_EVERYWHERE, "abs", "erf", "erfc")},
        "oo": "Inf",
        "pi": "pi",
        "min": "min({0}, {1})",
        "max": "max({0}, {1})",
        "Heaviside": "(({0} > 0) + ({1}).*({0} == 0))",
        "Gamma": "gamma({0})",
        "factorial": "gamma({0} + 1)",
        "binomial": "(gamma({0} + 1)./gamma({1} + 1)./gamma({0} - ({1}) + 1))",
        "uppergamma": "(gamma({0}).*gammainc({1}, {0}, 'upper'))",
        "lowergamma": "(gamma({0}).*gammainc({1}, {0}))",
        "integrate": "integral(@({1}) arrayfun(@({1}) {0}, {1}), {rest}, 'RelTol', 1e-11)",
        "rootsum": "real(sum(arrayfun(@({1}) {0}, roots([{rest}]))))",
    }

    def product(self, factors: tuple[Node, ...]) -> str:
        return " .* ".join(self.tight(factor, Binding.PRODUCT) for factor in factors)

    def quotient(self, numerator: Node, denominator: Node) -> str:
        above = self.tight(numerator, Binding.PRODUCT)
        return f"{above} ./ {self.tight(denominator, Binding.POWER)}"

    def power(self, base: Node, exponent: Node) -> str:
        return f"{self.base(base, exponent)}.^{self.tight(exponent, Binding.ATOM)}"


class C(Dialect):
    language = "C"
    reserved = _words(
        "alignas alignof asm auto bool break case char const constexpr continue default do "
        "double else enum extern false float for goto if inline int long nullptr register "
        "restrict return short signed sizeof static struct switch true typedef typeof union "
        "unsigned void volatile while main linux unix complex imaginary I NAN INFINITY pow cpow "
        "cexp creal polynomial_roots gamma y0 y1 yn j0 j1 jn tan round floor ceil abs exit time "
        "index remainder signgam"
    )
    templates: ClassVar[dict[str, str]] = {
        **{name: f"{name}({{0}})" for name in (*_SAME_EVERYWHERE, "erf", "erfc")},
        "oo": "INFINITY",
        "pi": "3.141592653589793",
        "abs": "fabs({0})",
        "min": "fmin({0}, {1})",
        "max": "fmax({0}, {1})",
        "Heaviside": "({0} > 0.0 ? 1.0 : {0} < 0.0 ? 0.0 : {1})",
        "Gamma": "tgamma({0})",
        "factorial": "tgamma({0} + 1.0)",
        "binomial": "(tgamma({0} + 1.0)/tgamma({1} + 1.0)/tgamma({0} - ({1}) + 1.0))",
        "uppergamma": "incomplete_gamma({0}, {1}, 1)",
        "lowergamma": "incomplete_gamma({0}, {1}, 0)",
    }

    def __init__(self) -> None:
        super().__init__()
        self.root: Name | None = None
        """The variable that is complex, inside a sum over roots."""

    def is_reserved(self, name: str) -> bool:
        return super().is_reserved(name) or bool(re.match("M_|FP_|HUGE_|MATH_", name))

    def number(self, number: Number) -> str:
        text = super().number(number)
        return text + ".0" * text.isdigit()

    def binding(self, node: Node) -> Binding:
        return Binding.ATOM if isinstance(node, Power) else super().binding(node)

    def _prefix(self, node: Node) -> str:
        return "c" if self.root and self.root in walk(node) else ""

    def power(self, base: Node, exponent: Node) -> str:
        return f"{self._prefix(base)}pow({self.write(base)}, {self.write(exponent)})"

    def call(self, call: Call) -> str:
        return self._prefix(call) * (call.function in _SAME_EVERYWHERE) + super().call(call)


class Excel(Dialect):
    language = "Excel"
    templates: ClassVar[dict[str, str]] = {
        **{name: f"{name.upper()}({{0}})" for name in (*_SAME_EVERYWHERE, "abs", "erf", "erfc")},
        "log": "LN({0})",
        "oo": '"infinite"',
        "pi": "PI()",
        "min": "MIN({0},{1})",
        "max": "MAX({0},{1})",
        "Heaviside": "IF({0}>0,1,IF({0}<0,0,{1}))",
        "Gamma": "GAMMA({0})",
        "factorial": "GAMMA({0}+1)",
        "binomial": "(GAMMA({0}+1)/GAMMA({1}+1)/GAMMA({0}-({1})+1))",
        "uppergamma": "(GAMMA({0})*(1-GAMMA.DIST({1},{0},1,TRUE)))",
        "lowergamma": "(GAMMA({0})*GAMMA.DIST({1},{0},1,TRUE))",
    }

    def __init__(self) -> None:
        super().__init__()
        self.cells: dict[str, str] = {}

    def is_reserved(self, name: str) -> bool:
        return False  # names are only labels; formulas refer to cells

    def name(self, name: str) -> str:
        return self.cells[name]

    def write(self, node: Node) -> str:
        if isinstance(node, Sum) and isinstance(node.terms[0], Negative):
            return self.write(node.terms[0]) + self.sum((ZERO, *node.terms[1:])).removeprefix("0")
        if isinstance(node, Negative) and any(isinstance(x, Power) for x in walk(node)):
            return f"-({self.write(node.operand)})"  # Excel takes -x^2 for (-x)^2
        return super().write(node)

    def power(self, base: Node, exponent: Node) -> str:
        return f"{self.base(base, exponent)}^{self.tight(exponent, Binding.ATOM)}"
