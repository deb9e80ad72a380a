"""Expressions to text. The reader reads back whatever is written here."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

import sympy

from symrel.notation.convert import from_sympy
from symrel.notation.depth import refusing_depth
from symrel.notation.latex_printer import LatexPrinter
from symrel.notation.mathml import latex_to_mathml
from symrel.notation.printer import PlainPrinter
from symrel.notation.tree import Node
from symrel.notation.unicode_printer import UnicodePrinter

_NO_SYMBOLS: Mapping[str, str] = MappingProxyType({})


def _written(x: Node | sympy.Expr) -> Node:
    return x if isinstance(x, Node) else from_sympy(x)


@refusing_depth()
def plain(x: Node | sympy.Expr) -> str:
    """With Python's operators and ASCII names: `(3*lambda + mu)/(2*lambda**2)`."""
    node = _written(x)
    return PlainPrinter(node).write(node)


@refusing_depth()
def unicode(x: Node | sympy.Expr) -> str:
    """For a terminal: `(3λ + μ)/(2λ²)`."""
    node = _written(x)
    return UnicodePrinter(node).write(node)


@refusing_depth()
def latex(x: Node | sympy.Expr, symbols: Mapping[str, str] = _NO_SYMBOLS) -> str:
    """Maths-mode LaTeX. `symbols` gives the typeset names of parameters, laws and measures."""
    node = _written(x)
    return LatexPrinter(node, symbols).write(node)


def mathml(x: Node | sympy.Expr, symbols: Mapping[str, str] = _NO_SYMBOLS) -> str:
    """One `<math>` element."""
    return latex_to_mathml(latex(x, symbols))
