"""A diagram in Graphviz's DOT language, which needs no layout from us."""

from __future__ import annotations

from symrel.export.drawing.graph import Graph, State, Status


def dot(graph: Graph) -> str:
    identifier = {state.name: f"s{i}" for i, state in enumerate(graph.states)}
    key = [f"    key{i} [{_look(sample)}];" for i, sample in enumerate(graph.key)]
    lines = [
        f"digraph {_quoted(graph.title or 'model')} {{",
        "  rankdir=LR;",
        '  node [fontname="Times", height=0.45, width=0.45];',
        '  edge [fontname="Times", fontsize=12, arrowsize=0.7];',
        *(f"  {identifier[state.name]} [{_look(state)}];" for state in graph.states),
        *(
            f"  {identifier[arrow.source]} -> {identifier[arrow.target]}"
            f" [label={_quoted(arrow.label.text)}];"
            for arrow in graph.arrows
        ),
        "  subgraph cluster_key {",
        "    color=gray;",
        "    node [fontsize=9, height=0.25];",
        *key,
        "  }",
        "}",
    ]
    return "\n".join(lines) + "\n"


def _look(state: State) -> str:
    label = _quoted(state.label.text + " •" * state.regenerative)
    shape = "box" if state.status is Status.DOWN else "ellipse"
    style = "filled,dashed" if state.status is Status.DEGRADED else "filled"
    return f'label={label}, shape={shape}, style="{style}", fillcolor="#{state.status.fill}"'


def _quoted(text: str) -> str:
    """A string in which Graphviz finds no escape and no character entity."""
    escaped = " ".join(text.split()).replace("\\", "\\\\").replace("&", "&amp;")
    return '"' + escaped.replace('"', '\\"') + '"'
