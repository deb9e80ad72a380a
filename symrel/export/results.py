"""A model's derived formulas and their values in each format of `symrel derive`."""

from __future__ import annotations

import json
import math
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import mpmath
import sympy

from symrel import limits
from symrel.errors import InputError
from symrel.estimate import Estimate, significant
from symrel.export.source.languages import source_code
from symrel.formula.forms.choose import require_form
from symrel.formula.formula import Formula, by_name, equation_forms
from symrel.formula.solutions import (
    has_long_steps,
    numerical_parts,
    stepwise_parts,
    term_count,
    why_numerical,
)
from symrel.model.model import Model
from symrel.notation.reading.reader import parse
from symrel.notation.tree import ZERO, Node
from symrel.notation.writing import writer
from symrel.render import layout
from symrel.render.document import (
    Block,
    Expression,
    Formulas,
    Inline,
    Lines,
    Maths,
    Section,
    Strong,
    Text,
)
from symrel.render.formats import latex
from symrel.render.formats.terminal import Terminal
from symrel.render.latex_widths import latex_width
from symrel.render.prose import joined, prose

_MOST_NINES = 36
_DIGITS_AFTER_NINES = 2
_PREAMBLE = r"""% Written by symrel. \input this file in the preamble, after \usepackage{amsmath}.
%   \symrel{NAME}          the formula, for use after an equals sign or in text
%   \symrelequation{NAME}  the whole equation, for use alone in an equation environment
%   \symrelvalue{NAME}     its value at the model's default values
\edef\symrelrestore{\catcode`\noexpand\@=\the\catcode`\@\relax}
\makeatletter
\def\symrel@key#1#2{symrel@#1@\expandafter\zap@space\detokenize{#2} \@empty}
\def\symrel@set#1#2{\expandafter\gdef\csname\symrel@key{#1}{#2}\endcsname}
\def\symrel@get#1#2{\@ifundefined{\symrel@key{#1}{#2}}%
  {\PackageError{symrel}{There is no #1 for `\detokenize{#2}'}%
    {Check the name against the file that symrel wrote.}}%
  {\ensuremath{\csname\symrel@key{#1}{#2}\endcsname}}}
\protected\def\symrel{\symrel@get{formula}}
\protected\def\symrelequation{\symrel@get{equation}}
\protected\def\symrelvalue{\symrel@get{value}}
"""
_UNSAFE = re.compile(r"[^A-Za-z0-9 _.,:;+*/()\[\]<>=-]")
_LONGEST_FRACTION = 30
_MOST_TERMS_IN_A_NUMBER = 500
_MOST_PARTS_REPEATED = 100
_AS_ABOVE = "with the parts last defined above."
_ABOUT = Maths(r"\approx", "≈")
_EQUALS = Maths("{} = {}", " = ")


def decimal_text(formula: Formula, estimate: Estimate, digits: int) -> str:
    """The estimate of a formula's value, to `digits`, or to more where it would read as 1.

    An availability of 0.999999998 is not 1: what is said of it is how far it falls short.
    """
    if (text := estimate.text(digits)) != "1":
        return text
    if not numerical_parts(formula.solution):
        estimate = formula.evaluate(digits=_MOST_NINES + _DIGITS_AFTER_NINES + 3)
    gap = mpmath.fsub(1, estimate.value, exact=True)
    if gap <= max(100 * estimate.error, 10.0**-_MOST_NINES):
        return text
    return estimate.text(int(-mpmath.log10(gap)) + _DIGITS_AFTER_NINES)


def _decimal_latex(text: str) -> str:
    """A decimal for maths mode. Its power of ten may be too large to work out."""
    mantissa, _, exponent = text.partition("e")
    return writer.latex(parse(mantissa)) + (rf" \times 10^{{{exponent}}}" if exponent else "")


def macros(
    formulas: Formula | Mapping[str, Formula],
    *,
    form: str = "short",
    width: float | None = None,
    digits: int = 6,
) -> str:
    r"""LaTeX that defines `\symrel{name}`, `\symrelequation{name}` and `\symrelvalue{name}`.

    Formulas are broken to fit `width` points, and numbers have `digits` significant digits.
    Spaces in a name do not count, and an unknown name is a LaTeX error.
    """
    entries = [_PREAMBLE]
    keys: dict[str, str] = {}
    for name, formula in by_name(formulas).items():
        key = _UNSAFE.sub("", writer.plain(formula.left) if _UNSAFE.search(name) else name)
        if (other := keys.setdefault(key.replace(" ", ""), name)) != name:
            raise InputError(f"'{other}' and '{name}' would be one macro. Ask for only one.")
        kinds = _meanings(formula, form, width, digits)
        entries.append("".join(f"\\symrel@set{{{kind}}}{{{key}}}{{{x}}}\n" for kind, x in kinds))
    return "\n".join([*entries, "\\symrelrestore\n"])


def _meanings(
    formula: Formula, name: str, width: float | None, digits: int
) -> Iterator[tuple[str, str]]:
    left = writer.latex(formula.left, formula.symbols)
    value = _macro_value(formula, digits) if formula.has_value else None
    if value and numerical_parts(formula.solution):
        yield "formula", value
        yield "equation", rf"{left} \approx {value}"
    else:
        form = formula.form(name, digits=digits)
        beside_left = width and max(width - latex_width(left + "= {}"), width / 2)
        alone = layout.latex(form, width=beside_left, symbols=formula.symbols)
        # `split` must fill a display, while `aligned` can stand anywhere.
        alone = alone.replace(r"\begin{split}", r"\begin{aligned}[t]")
        yield "formula", alone.replace(r"\end{split}", r"\end{aligned}")
        yield "equation", layout.latex(form, formula.left, width=width, symbols=formula.symbols)
    if value:
        yield "value", value


def _macro_value(formula: Formula, digits: int) -> str:
    return _decimal_latex(decimal_text(formula, formula.evaluate(digits=digits + 3), digits))


@dataclass(frozen=True, kw_only=True)
class ResultOptions:
    form: str
    digits: int
    points: float
    """The width of LaTeX."""
    terminal: Terminal

    def __post_init__(self) -> None:
        limits.require("digits", self.digits, "The number of digits")
        require_form(self.form)


@dataclass
class Shown:
    """What the reader of some results has before them."""

    measures: Sequence[Node] = ()
    parts: Sequence[tuple[Node, Node]] = ()
    """Those of the last formula that had any."""


def column_width(columns: int) -> float:
    return layout.ONE_COLUMN if columns == 1 else layout.TWO_COLUMN


def render(
    model: Model, formulas: Mapping[str, Formula], format_: str, style: ResultOptions
) -> str:
    """The text of all the formulas in one format, ending in a line break."""
    shown = Shown([formula.left for formula in formulas.values()])
    match format_:
        case "text":
            results = (result_section(formula, shown, style) for formula in formulas.values())
            text = style.terminal.render([_heading(model), *results])
        case "json":
            data = {"measures": {key: _record(f, style) for key, f in formulas.items()}}
            text = json.dumps(data, indent=2, allow_nan=False)
        case "latex":
            text = "\n".join(_latex(formula, shown, style) for formula in formulas.values())
        case "mathml":
            text = "\n".join(
                layout.mathml(f.form(style.form, digits=style.digits), f.left, f.symbols)
                for f in formulas.values()
            )
        case "macros":
            text = macros(formulas, form=style.form, width=style.points, digits=style.digits)
        case language:
            text = source_code(formulas, language)
    return text.rstrip("\n") + "\n"


def _record(formula: Formula, style: ResultOptions) -> dict[str, Any]:
    closed = not numerical_parts(formula.solution)
    as_steps = stepwise_parts(formula.solution) and (
        style.form == "steps" or _is_a_long_number(formula)
    )
    expression = None if as_steps else formula.expression
    estimate = formula.evaluate(digits=17) if formula.has_value else None
    finite = estimate is not None and math.isfinite(float(estimate))
    exact = None if estimate is None else _exact(formula, estimate)
    form = formula.form(style.form, digits=style.digits) if closed else None
    record: dict[str, Any] = {
        "expression": expression,
        "latex": form
        and layout.latex(replace(form, onset=None, conditions=()), symbols=formula.symbols),
        "exact": None if exact is None else str(exact),
        "value": float(estimate) if estimate and finite else None,
        "error": float(estimate.error) if estimate and finite else None,
        "method": estimate.method if estimate and not closed else formula.method,
        "parameters": list(formula.parameters),
    }
    if form and expression is None:
        rows = [*reversed(form.where), (formula.left, form.body)]
        record["steps"] = [
            {"name": writer.plain(x), "expression": writer.plain(y)} for x, y in rows
        ]
    if formula.size_conditions:
        record["size_conditions"] = list(formula.size_conditions)
    if formula.remarks:
        record["remarks"] = list(formula.remarks)
    if formula.equations:
        record["equations"] = [
            {"expression": writer.plain(x), "latex": layout.latex(y, symbols=formula.symbols)}
            for x, y in zip(formula.equations, equation_forms(formula), strict=True)
        ]
    if form and form.onset:
        record["latex_from"] = {form.onset.time.name: float(form.onset.least.value)}
    if estimate and _is_beyond_floats(estimate):
        record["decimal"] = estimate.text(17)
    return record


def _is_a_long_number(formula: Formula) -> bool:
    """Whether nothing is left open, and yet the formula would fill pages."""
    if formula.parameters or formula.laws:
        return False
    solution = formula.solution
    return bool(stepwise_parts(solution)) or term_count(solution) > _MOST_TERMS_IN_A_NUMBER


def _is_beyond_floats(estimate: Estimate) -> bool:
    size = abs(estimate.value)
    return bool(0 < size < sys.float_info.min or sys.float_info.max < size < math.inf)


def _exact(formula: Formula, estimate: Estimate) -> sympy.Expr | None:
    """`formula.exact`, without a second numeric solve where the first found a finite value."""
    if formula.origin.explain and not estimate.error:
        whole = mpmath.isfinite(estimate.value) and mpmath.isint(estimate.value)
        return sympy.Integer(int(estimate.value)) if whole else formula.exact
    is_settled = numerical_parts(formula.solution) and -math.inf < estimate.value < math.inf
    return None if is_settled or has_long_steps(formula.solution) else formula.exact


def _heading(model: Model) -> Block:
    title: Text = [Strong(model.title or model.source)]
    return Lines([title, prose("with @", _assignments(model.fixed))] if model.fixed else [title])


def result_section(formula: Formula, shown: Shown, style: ResultOptions) -> Section:
    """A measure, its formula or why it has none, and its value at the default point."""
    blocks: list[Block] = []
    if reason := why_numerical(formula.solution):
        excuses = [f"No closed form. {reason}"]
        if missing := [x for x in formula.parameters if x not in formula.origin.defaults]:
            excuses.append(f"For a number, give {', '.join(missing)} with --set.")
        blocks.append(Lines(excuses))
    elif style.form == "short" and _is_a_long_number(formula):
        blocks.append(Lines(["Its exact value is too long to read; --form steps writes it."]))
    else:
        equation, notes = _equation(formula, shown, style)
        blocks += [equation, *(Lines([note]) for note in notes)]
    if formula.has_value and (value := _value(formula, style.digits, numeric=bool(reason))):
        blocks.append(Lines([value]))
    if formula.remarks:
        blocks.append(Lines(formula.remarks))
    if formula.equations:
        blocks += [Lines(["It solves"]), *_optimality(formula)]
    return Section(" ".join(formula.measure.split()), blocks)


def _equation(formula: Formula, shown: Shown, style: ResultOptions) -> tuple[Formulas, list[str]]:
    """A formula, without the parts that are printed elsewhere; and any line that says where."""
    others = [left for left in shown.measures if left != formula.left]
    form = formula.form(style.form, digits=style.digits).without(others)
    if len(form.where) > _MOST_PARTS_REPEATED and form.where == shown.parts:
        return Formulas([("", replace(form, where=()))], formula.left), [_AS_ABOVE]
    shown.parts = form.where or shown.parts
    return Formulas([("", form)], formula.left), []


def _optimality(formula: Formula) -> list[Formulas]:
    return [Formulas([("", form)], ZERO) for form in equation_forms(formula)]


def _latex(formula: Formula, shown: Shown, style: ResultOptions) -> str:
    equations = [latex.equations(x, style.points, formula.symbols) for x in _optimality(formula)]
    comments = [f"% {remark}" for remark in formula.remarks]
    is_implicit = equations and not formula.has_value
    result = [] if is_implicit else [_latex_result(formula, shown, style)]
    return "\n".join([*result, *comments, *equations])


def _latex_result(formula: Formula, shown: Shown, style: ResultOptions) -> str:
    if not (numerical_parts(formula.solution) and formula.has_value):
        equation, notes = _equation(formula, shown, style)
        return "\n".join([latex.equations(equation, style.points, formula.symbols), *notes])
    estimate = formula.evaluate(digits=style.digits + 3)
    number = _decimal_latex(decimal_text(formula, estimate, style.digits))
    left = writer.latex(formula.left, formula.symbols)
    return latex.displayed([f"{left} \\approx {number}"], numbered=False)


def _value(formula: Formula, digits: int, *, numeric: bool) -> Text:
    """The value at the default point, unless the formula above is that number already."""
    estimate = formula.evaluate(digits=max(15, digits + 3))
    exact, decimal = _exact(formula, estimate), decimal_text(formula, estimate, digits)
    point = formula.default_point
    if exact is not None and (exact.is_Integer or exact.is_infinite):
        shown = prose("= @", Expression(exact)) if point or numeric else []
    elif exact is not None and exact == Fraction(decimal):
        shown = prose("= @", decimal)
    elif exact is not None and point and abs(exact.p) * exact.q < 10**_LONGEST_FRACTION:
        shown = prose("= @ @ @", str(exact), _ABOUT, decimal)
    else:
        shown = prose("@ @", _ABOUT, decimal)
    if numeric and not (formula.origin.explain and exact is not None):
        shown += prose(" (error @ @; @)", _ABOUT, significant(estimate.error, 1), estimate.method)
    return prose("@  at @", shown, _assignments(point)) if point else shown


def _assignments(settings: Mapping[str, sympy.Expr]) -> Text:
    def assignment(name: str, value: sympy.Expr) -> Text:
        short = significant(value.evalf(30), 20) if value.is_Rational else ""
        written: Inline = short if short and Fraction(short) == value else Expression(value)
        return [Expression(sympy.Symbol(name)), _EQUALS, written]

    return joined((assignment(name, value) for name, value in settings.items()), ", ")
