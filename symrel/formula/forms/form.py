"""A formula as it is written, and what a model can say about how to write it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from symrel.notation.tree import Node, children, with_children


@dataclass(frozen=True)
class Form:
    """One way to write a formula: `body`, with the names in it defined by `where`."""

    name: str
    body: Node
    where: tuple[tuple[Node, Node], ...] = ()

    def written_out(self) -> Node:
        """The body with every named part put in its place."""
        parts = dict(self.where)

        def expand(node: Node) -> Node:
            if node in parts:
                return expand(parts[node])
            return with_children(node, tuple(map(expand, children(node))))

        return expand(self.body)


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What the model knows that helps to write its formulas."""

    names: Collection[str] = ()
    """The model's own names, which a generated name must avoid."""
