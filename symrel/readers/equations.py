"""Chapman-Kolmogorov equations, as a paper prints them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import sympy

from symrel.errors import Fault, InputError, ModelError
from symrel.model.diagram import Transition
from symrel.model.validation import is_negative
from symrel.notation.atoms import AtTime, Domain, LawName, MeasureAtom, TimeDerivative
from symrel.notation.convert import to_sympy
from symrel.notation.names import s
from symrel.notation.reader import Equation, parse_equations
from symrel.notation.scope import Scope
from symrel.readers.leaks import Coefficients, Leak, find_leaks, probability_name
from symrel.readers.linear import linear_terms
from symrel.readers.reading import Reading

_NOT_READ = {
    r"\(\s*[uxyz]\s*,\s*[st]\s*(?:\\right)?\)": (
        "Equations with a supplementary variable are not read. Give the diagram as transitions, "
        'with each general repair as in S2 -> S0 : mu(x), and mu = "general" under [laws].'
    ),
    r"P[\w{},]*\s*(?:\\left)?\(\s*t\s*\+": (
        "Difference equations are not read. Give their limit, as in P0' = -a P0 + b P1."
    ),
}


class Row(NamedTuple):
    """One state's equation: the coefficient of each state's probability in its derivative."""

    state: str
    coefficients: Mapping[str, sympy.Expr]
    start: sympy.Expr | None = None
    """P(0), which a transformed equation holds."""


@dataclass(frozen=True)
class LinearSystem:
    """P' = G P as it is printed, whether or not it conserves probability."""

    states: tuple[str, ...]
    """Those that have an equation, in order; then any that only occur in the others'."""
    coefficients: Coefficients
    """G by (row, column): the coefficient of P_column in the equation for P_row. No zeros."""
    lines: Mapping[str, int] = field(default_factory=dict)
    """For each state that has an equation, how many lines into the text it is."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """The printed number of each equation that has one."""
    initial: Mapping[str, sympy.Expr] = field(default_factory=dict)
    """Initial conditions printed among the equations."""

    @staticmethod
    def of(rows: Iterable[tuple[Row, Equation]], initial: Mapping[str, sympy.Expr]) -> LinearSystem:
        """The system of some rows, each with the equation that it was read from."""
        coefficients: dict[tuple[str, str], sympy.Expr] = {}
        lines, labels, starts = {}, {}, {}
        for (state, row, start), equation in rows:
            coefficients |= {(state, j): g for j, g in row.items() if g != 0}
            lines[state] = equation.line_offset
            if equation.label:
                labels[state] = equation.label
            if start is not None:
                starts[state] = start
        states = tuple(dict.fromkeys([*lines, *(column for _, column in coefficients)]))
        return LinearSystem(states, coefficients, lines, labels, {**initial, **starts})

    @cached_property
    def leaks(self) -> tuple[Leak, ...]:
        """The columns of G that do not add up to zero."""
        return find_leaks(self.states, self.coefficients)

    def resolved(self, definitions: Mapping[str, sympy.Expr]) -> LinearSystem:
        """The system with defined names written out, such as authors give to exit rates."""
        meanings = {sympy.Symbol(name): value for name, value in definitions.items()}
        coefficients = self.coefficients
        for _ in meanings:
            written, coefficients = (
                coefficients,
                {place: value.xreplace(meanings) for place, value in coefficients.items()},
            )
            if coefficients == written:
                break
        return replace(self, coefficients=coefficients)


def read_system(text: str, scope: Scope) -> LinearSystem:
    """A system of differential or balance equations, with any initial conditions among them.

    A `ModelError` counts its lines from the start of `text`.
    """
    rows: dict[str, tuple[Row, Equation]] = {}
    initial, faults = {}, []
    for equation in equations_in(text, scope):
        left, right = to_sympy(equation.left), to_sympy(equation.right)
        try:
            if isinstance(left, AtTime) and left.args[1] == 0 and not right.has(MeasureAtom):
                initial[state_of(left.args[0])] = right
            elif not (_is_normalisation(left, right) or _is_normalisation(right, left)):
                if (state := (row := row_of(left, right)).state) in rows:
                    raise InputError(f"This is a second equation for {probability_name(state)}.")
                rows[state] = row, equation
        except InputError as error:
            faults.append(_fault(error, equation))
    if faults or not rows:
        raise ModelError(faults or [Fault("There are no equations such as P0' = -a P0 + b P1.")])
    return LinearSystem.of(rows.values(), initial)


def equations_in(text: str, scope: Scope) -> list[Equation]:
    """Equations in the probabilities of states, as they are written."""
    for pattern, advice in _NOT_READ.items():
        if found := re.search(pattern, text):
            raise ModelError([Fault(advice, text.count("\n", 0, found.start()) + 1)])
    return parse_equations(text, replace(scope, with_equations=True, with_measures=True))


def row_of(left: sympy.Expr, right: sympy.Expr) -> Row:
    """A differential, balance or transformed equation as one state's row of G."""
    if _is_transformed(left - right):
        return Row(*_transformed_row(left, right))
    return Row(*_row(left, right))


def _fault(error: InputError, equation: Equation) -> Fault:
    prefix = f"Equation {equation.label}: " if equation.label else ""
    return Fault(f"{prefix}{error}", equation.line_offset + 1)


def state_of(atom: sympy.Expr) -> str:
    measure = atom.content if isinstance(atom, MeasureAtom) else None
    if measure is None or measure.kind != "P" or len(measure.states) != 1:
        raise InputError("Only the probabilities of single states may stand in these equations.")
    return measure.states[0]


def _is_normalisation(total: sympy.Expr, value: sympy.Expr) -> bool:
    return value == 1 and total.is_Add and all(isinstance(p, MeasureAtom) for p in total.args)


def _is_transformed(net: sympy.Expr) -> bool:
    kinds = {atom.content.domain is Domain.LAPLACE for atom in net.atoms(MeasureAtom)}
    if len(kinds) > 1:
        raise InputError("This mixes probabilities with their transforms. Put numbers for P(0).")
    return True in kinds


def _transformed_row(
    left: sympy.Expr, right: sympy.Expr
) -> tuple[str, dict[str, sympy.Expr], sympy.Expr]:
    """The state, the row of G and P(0) in s P(s) - P(0) = G P(s), however it is arranged."""
    net = sympy.Add(right, -left)
    terms = linear_terms(net, net.atoms(MeasureAtom)) or {}
    start = terms.pop(sympy.S.One, sympy.S.Zero)
    own = [p for p in terms if terms[p].has(s)]
    slope = linear_terms(terms[own[0]], [s]) if len(own) == 1 else None
    if slope is None or start.has(s) or net.has(LawName, TimeDerivative):
        raise InputError("A transformed equation has the form (s + a) P0(s) = 1 + b P1(s).")
    terms[own[0]], scale = slope.get(sympy.S.One, sympy.S.Zero), -slope[s]
    return state_of(own[0]), {state_of(p): g / scale for p, g in terms.items()}, start / scale


def _row(left: sympy.Expr, right: sympy.Expr) -> tuple[str, dict[str, sympy.Expr]]:
    """The state whose equation this is, and the coefficients on its right-hand side."""
    net = sympy.Add(right, -left)
    derivatives = net.atoms(TimeDerivative)
    terms = linear_terms(net, derivatives | net.atoms(MeasureAtom))
    if terms is None or terms.pop(sympy.S.One, 0) != 0:
        raise InputError("Each term must be a rate times the probability of one state.")
    if any(coefficient.has(LawName) for coefficient in terms.values()):
        raise InputError("Equations take rates only. Give a model with laws as transitions.")
    if len(derivatives) > 1:
        raise InputError("An equation may hold the derivative of only one probability.")
    if derivatives:
        (derivative,) = derivatives
        state, scale = state_of(derivative.args[0]), -terms.pop(derivative)
    else:
        # In a balance equation, what flows out of one state is set against what flows in.
        own = [p for p in terms if is_negative(terms[p])]
        if len(own) != 1:
            raise InputError("This holds no derivative, and is not one state's balance equation.")
        state, scale = state_of(own[0]), sympy.S.One
    row: dict[str, sympy.Expr] = {}
    for probability, coefficient in terms.items():
        column = state_of(probability)
        row[column] = row.get(column, 0) + coefficient / scale
    return state, row


def declared_system(
    reading: Reading, scope: Scope, definitions: Mapping[str, sympy.Expr]
) -> tuple[LinearSystem, list[Transition]] | None:
    """The system under `equations` and its arrows. A leak is a fault."""
    written = reading.get("equations")
    text = written if isinstance(written, str) else "\n".join(map(str, reading.items("equations")))
    with reading.at("equations"):
        system = read_system(text, scope)
        repairs = set()
        for leak in system.resolved(definitions).leaks:
            if leak.edits not in repairs:
                repairs.add(leak.edits)
                row = leak.edits[0].row or leak.state
                message = str(leak)
                if leak.state not in system.lines and leak.edits[0].row == leak.state:
                    message = f"{probability_name(leak.state)} has no equation. {message}"
                reading.fault(message, "equations", offset=system.lines.get(row, 0))
        suspect = {(edit.column, edit.row) for edits in repairs for edit in edits}
        return system, [
            Transition(source, target, rate, line=reading.line("equations", offset=offset))
            for source, target, rate in flows(system)
            if (source, target) not in suspect
            for offset in [system.lines[target]]
        ]
    return None


def flows(system: LinearSystem) -> list[tuple[str, str, sympy.Expr]]:
    """The source, target and rate of each term off the diagonal, in the order of the states."""
    position = {state: i for i, state in enumerate(system.states)}
    found = [(j, i, rate) for (i, j), rate in system.coefficients.items() if i != j]
    return sorted(found, key=lambda flow: (position[flow[0]], position[flow[1]]))
