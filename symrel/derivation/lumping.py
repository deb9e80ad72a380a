"""Exact lumping: states with the same future are merged before anything is solved."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

from symrel.algebra.modular import PRIME


def coarsest_lumping(rates: Sequence[Mapping[int, int]], labels: Sequence[Hashable]) -> list[int]:
    """The block of each state, numbered in order of appearance.

    States of one block have the same label, and the same total rate into every other block.
    Rates are residues at a random point. Blocks are refined by splitters, and the largest part
    of a split is not used as one, which takes O(m log n) steps for m arrows.
    """
    block = _numbered(labels)
    members: list[set[int]] = [set() for _ in range(max(block, default=-1) + 1)]
    # With the generator's diagonal, the rate into a state's own block is no special case.
    inflows = [[(i, -sum(row.values()))] for i, row in enumerate(rates)]
    for i, row in enumerate(rates):
        members[block[i]].add(i)
        for j, rate in row.items():
            inflows[j].append((i, rate))

    splitters = list(range(len(members)))
    while splitters and len(members) < len(rates):
        into: dict[int, int] = defaultdict(int)
        for j in members[splitters.pop()]:
            for i, rate in inflows[j]:
                into[i] += rate
        touched: dict[int, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
        for i, rate in into.items():
            if len(members[block[i]]) > 1 and rate % PRIME:
                touched[block[i]][rate % PRIME].add(i)
        for old, groups in touched.items():
            for group in groups.values():
                members[old] -= group
            *others, members[old] = sorted([members[old], *groups.values()], key=len)
            for part in filter(None, others):
                for i in part:
                    block[i] = len(members)
                splitters.append(len(members))
                members.append(part)
    return _numbered(block)


def _numbered(labels: Sequence[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(label, len(numbers)) for label in labels]
