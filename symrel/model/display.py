"""How a model shows itself at the prompt and in a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

import sympy

from symrel.model.diagram import Diagram, Transition
from symrel.notation.atoms import Density, LawName
from symrel.notation.names import t
from symrel.notation.writer import mathml
from symrel.words import counted, listed

if TYPE_CHECKING:
    from symrel.model.model import Model

_MOST_ROWS = 30


def label(arrow: Transition) -> sympy.Expr:
    """What a diagram writes on an arrow: its rate, or a probability times a law's density."""
    return arrow.weight * Density(LawName(arrow.law), t) if arrow.law else arrow.weight


def summary(model: Model) -> str:
    """One line, for which no state is generated."""
    title = f" {model.title!r}" if model.title else ""
    names = listed([*model.parameters, *model.law_terms])
    return f"<Model{title}: {_extent(model)}{'; ' * bool(names)}{names}>"


def _extent(model: Model) -> str:
    if not isinstance(model.dynamics, Diagram):
        return str(model.dynamics)
    arrows = counted(len(model.diagram.transitions), "transition")
    return f"{counted(len(model.states), 'state')}, {arrows}"


def html(model: Model) -> str:
    """A heading, a row for each of the first states, and the laws and measures."""
    parts = [f"<p><b>{escape(model.title or 'Model')}</b>: {escape(_extent(model))}</p>"]
    if model.dynamics.is_at_hand:
        parts.append(_state_table(model))
    for heading, named, sign in [
        ("Laws", model.law_terms, "~"),
        ("Definitions", model.definitions, "="),
        ("Measures", model.measures, "="),
        ("Set", model.fixed, "="),
        ("Default values", model.values, "="),
    ]:
        items = [
            f"{_maths(sympy.Symbol(name), model)} {sign} {_maths(value, model)}"
            for name, value in named.items()
        ]
        if items:
            parts.append(f"<p>{heading}: {';&#8194;'.join(items)}</p>")
    parts += [f"<p><i>Warning: {escape(warning)}</i></p>" for warning in model.warnings]
    return f"<div>{''.join(parts)}</div>"


def _state_table(model: Model) -> str:
    exits: dict[str, list[str]] = {state: [] for state in model.states[:_MOST_ROWS]}
    for arrow in model.transitions:
        if arrow.source in exits:
            exits[arrow.source].append(f"{escape(arrow.target)} ({_maths(label(arrow), model)})")
    described = model.diagram.descriptions
    rows = [_row("th", ["state", "status", *["meaning"] * bool(described), "goes to"])]
    for state, targets in exits.items():
        status = "down" if state in model.sets["down"] else "up"
        meaning = [escape(described.get(state, ""))] * bool(described)
        start = ", initial" * (state in model.initial)
        rows.append(_row("td", [escape(state), status + start, *meaning, ", ".join(targets)]))
    if hidden := len(model.states) - len(exits):
        rows.append(_row("td", [f"and {hidden:,} more"]))
    return f"<table>{''.join(rows)}</table>"


def _row(tag: str, cells: list[str]) -> str:
    style = "text-align: left; padding-right: 1em"
    joined = "".join(f'<{tag} style="{style}">{cell}</{tag}>' for cell in cells)
    return f"<tr>{joined}</tr>"


def _maths(expr: sympy.Expr, model: Model) -> str:
    return mathml(expr, model.symbols).replace('display="block"', 'display="inline"')
