"""Whole source files: Python, MATLAB, C, and a sheet for Excel."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping

from symrel.errors import InputError, suggestion
from symrel.export.source import c_helpers
from symrel.export.source.dialects import C, Dialect, Excel, Matlab, Python
from symrel.export.source.program import Identifiers, Program, program
from symrel.export.table import spreadsheet_text
from symrel.formula.formula import Formula, by_name
from symrel.notation.tree import Call, Name, Node, walk
from symrel.notation.writer import plain
from symrel.words import GLUE, wrapped

_WIDTH = 96
_HEADING = "Closed forms derived by symrel."
_SPECIAL = {"erf", "erfc", "Gamma", "factorial", "binomial", "uppergamma", "lowergamma"}
_FOR_ONE_POINT = {"integrate", "rootsum"}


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
    if language not in _WRITERS:
        hint = suggestion(str(language), _WRITERS) or f" The languages are: {', '.join(_WRITERS)}."
        raise InputError(f"There is no language '{language}'.{hint}")
    return _WRITERS[language](by_name(formulas)).rstrip("\n") + "\n"


def _comment(text: str) -> str:
    """One line that cannot end a comment or continue it in any of the languages."""
    return re.sub(r"[^ -~]|[\\?]", " ", text)[:200]


def _notes(formulas: Iterable[Formula], steps: Program, mark: str) -> list[str]:
    meanings = [f"{x.name} = {x.meaning}" for x in steps.inputs if x.meaning]
    return [f"{mark} {_comment(text)}" for text in (*(plain(f.left) for f in formulas), *meanings)]


def _wrapped(line: str, ending: str = "") -> str:
    """A statement, broken at spaces."""
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    glued = re.sub(r"(?<= [-+]) ", GLUE, line)  # a sign stays with its term
    return f"{ending}\n".join(wrapped(glued, _WIDTH, later=indent))


def _separately(
    formulas: Mapping[str, Formula], dialect: Dialect
) -> Iterable[tuple[str, Formula, Program]]:
    """One function for each formula."""
    functions = Identifiers(dialect.is_reserved)
    for key, formula in formulas.items():
        name = functions.new(key)
        yield name, formula, program({name: formula}, Identifiers(dialect.is_reserved))


def _is_for_one_point(steps: Program) -> bool:
    nodes = (node for _, value in (*steps.steps, *steps.results) for node in walk(value))
    return any(isinstance(node, Call) and node.function in _FOR_ONE_POINT for node in nodes)


def _python(formulas: Mapping[str, Formula]) -> str:
    dialect, functions = Python(), []

    def statement(start: str, value: Node) -> str:
        line = f"    {start} {dialect.write(value)}"
        return line if len(line) <= _WIDTH else _wrapped(f"    {start} ({dialect.write(value)})")

    for name, formula, steps in _separately(formulas, dialect):
        arguments = [given.name for given in steps.inputs]
        lines = [
            *_notes([formula], steps, "#"),
            *["@np.vectorize"] * (_is_for_one_point(steps) and bool(arguments)),
            _wrapped(f"def {name}({', '.join(arguments)}):"),
            *(f"    {x} = np.asarray({x}, dtype=float)" for x in arguments),
            *(statement(f"{step} =", value) for step, value in steps.steps),
            statement("return", steps.results[0][1]),
        ]
        functions.append("\n".join(lines))
    modules = ["integrate"] * ("integrate" in dialect.functions)
    modules += ["special"] * bool(_SPECIAL & dialect.functions)
    imports = "import numpy as np" + f"\nfrom scipy import {', '.join(modules)}" * bool(modules)
    return "\n\n\n".join([f'"""{_HEADING}"""\n\n{imports}', *functions])


def _matlab(formulas: Mapping[str, Formula]) -> str:
    """One function with a result for each formula, since a file can show only one function."""
    dialect = Matlab()
    identifiers = Identifiers(dialect.is_reserved)
    function = identifiers.new(next(iter(formulas)) if len(formulas) == 1 else "measures")
    keys = formulas if len(formulas) > 1 else ["value"]
    named = {identifiers.new(key): f for key, f in zip(keys, formulas.values(), strict=True)}
    steps = program(named, identifiers)
    arguments = ", ".join(given.name for given in steps.inputs)
    results = ", ".join(named) if len(named) == 1 else f"[{', '.join(named)}]"
    body = [f"    {x} = {dialect.write(value)};" for x, value in (*steps.steps, *steps.results)]
    lines = [
        _wrapped(f"function {results} = {function}({arguments})", " ..."),
        f"    % {_HEADING} Save this as {function}.m.",
        *_notes(formulas.values(), steps, "    %"),
        *["    % Each argument is one number; use arrayfun for arrays."] * _is_for_one_point(steps),
        *(_wrapped(line, " ...") for line in body),
        "end",
    ]
    return "\n".join(lines)


def _c(formulas: Mapping[str, Formula]) -> str:
    dialect, functions = C(), []
    for name, formula, steps in _separately(formulas, dialect):
        arguments = ", ".join(f"double {given.name}" for given in steps.inputs) or "void"
        body = [line for step in steps.steps for line in _c_step(*step, dialect)]
        body.append(f"return {dialect.write(steps.results[0][1])};")
        lines = [*_notes([formula], steps, "//"), _wrapped(f"double {name}({arguments})"), "{"]
        functions.append("\n".join([*lines, *(_wrapped(f"    {line}") for line in body), "}\n"]))
    has_roots = "rootsum" in dialect.functions
    has_gamma = bool({"uppergamma", "lowergamma"} & dialect.functions)
    parts = [
        f"// {_HEADING} C99; link with -lm.\n",
        "#include <complex.h>\n" * has_roots + "#include <math.h>\n",
        *[c_helpers.INCOMPLETE_GAMMA] * has_gamma,
        *[c_helpers.POLYNOMIAL_ROOTS] * has_roots,
    ]
    return "\n".join([*parts, *functions])


def _c_step(name: str, value: Node, dialect: C) -> list[str]:
    match value:
        case Call("rootsum", (summand, Name(root) as variable, *coefficients)):
            degree, listed = len(coefficients) - 1, ", ".join(map(dialect.write, coefficients))
            dialect.functions.add("rootsum")
            dialect.root = variable
            term = dialect.write(summand)
            dialect.root = None
            # No other identifier holds a double underscore.
            return [
                f"double {name} = 0.0;",
                f"double complex {root}__all[{degree}];",
                f"polynomial_roots({degree}, (const double[]){{{listed}}}, {root}__all);",
                f"for (int k__ = 0; k__ < {degree}; k__++) {{",
                f"    const double complex {root} = {root}__all[k__];",
                f"    {name} += creal({term});",
                "}",
            ]
    return [f"const double {name} = {dialect.write(value)};"]


def _excel(formulas: Mapping[str, Formula]) -> str:
    """Two columns to paste at A1: inputs, results, then the steps that the results share."""
    dialect = Excel()
    steps = program(formulas, Identifiers(dialect.is_reserved))
    rows: list[tuple[str, str, Node | None]] = [
        *((x.name, x.meaning or x.name, x.default) for x in steps.inputs),
        *(("", key, value) for key, value in steps.results),
        *((name, name, value) for name, value in steps.steps),
    ]
    dialect.cells = {name: f"B{row}" for row, (name, _, _) in enumerate(rows, 1)}
    return "\n".join(
        spreadsheet_text(_comment(label).replace('"', "'"))
        + "\t"
        + ("" if value is None else "=" + dialect.write(value).replace(" ", ""))
        for _, label, value in rows
    )


_WRITERS: dict[str, Callable[[Mapping[str, Formula]], str]] = {
    "python": _python,
    "matlab": _matlab,
    "c": _c,
    "excel": _excel,
}
