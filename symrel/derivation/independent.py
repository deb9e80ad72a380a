"""Measures of independent subsystems, as products that are never expanded.

If the subsystems are independent, the probability that the system is up is its structure's
polynomial in the probabilities that each is up. Its failure frequency is the sum, over the
subsystems, of each one's failure frequency times the probability that it is critical.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

import sympy

from symrel import limits
from symrel.algebra.rational import RationalFunction
from symrel.formula.solutions import Combination, Solution
from symrel.model.model import Model
from symrel.model.subsystems.design import Design, Subsystem, is_law
from symrel.model.subsystems.structure import Structure, leaves, works
from symrel.model.subsystems.system import System
from symrel.notation.atoms import Domain, Measure, MeasureAtom

Chances = Mapping[str, tuple[sympy.Expr, sympy.Expr]]
"""For each subsystem, the probabilities that it is down and that it is up."""


def solve_product(
    model: Model, measure: Measure, solve: Callable[[Model, Measure], Solution]
) -> Solution | None:
    """The measure from those of the subsystems, each solved alone; None if they interact."""
    if not isinstance(model.dynamics, System) or not _share_nothing(model.dynamics.design):
        return None
    if model.fixed.keys() & model.dynamics.generated_laws.keys():
        return None  # such a clock may have another name in a subsystem that stands alone
    design = model.dynamics.design
    parts = _Parts(model, design, measure.domain, solve)
    if measure.kind == "reliability":
        expr = _reliability(design, measure, parts)
    elif design.runs_when_down or _nothing_is_left_to_fail(design):
        expr = _of_one_part(design, measure, parts) or _product_over_parts(design, measure, parts)
    else:
        return None
    if expr is None:
        return None
    return Combination(expr, {atom: parts.solution(atom) for atom in expr.atoms(MeasureAtom)})


def _share_nothing(design: Design) -> bool:
    """Whether the subsystems are several, and independent at least until the system fails."""
    if design.sizes or len(design.subsystems) < 2 or design.catastrophe or design.common_cause != 0:
        return False
    sharing = [p for p in design.subsystems if p.repairers is None and p.repair is not None]
    return len(sharing) < 2 or bool(design.repairers >= sum(part.units for part in sharing))


def _nothing_is_left_to_fail(design: Design) -> bool:
    """Whether every unit has failed whenever the system is down, so that suspending is idle."""
    return all(
        part.needed == 1 and part.coverage == 1 and works(design.works, {part.name})
        for part in design.subsystems
    )


class _Parts:
    """Atoms that stand for measures of single subsystems, and their solutions."""

    def __init__(
        self,
        model: Model,
        design: Design,
        domain: Domain,
        solve: Callable[[Model, Measure], Solution],
    ) -> None:
        self._domain = domain
        self._asked: dict[sympy.Expr, tuple[Subsystem, Measure]] = {}
        alone = cache(lambda part: _alone(model, design, part))
        self.solution: Callable[[sympy.Expr], Solution] = cache(
            lambda atom: solve(alone(self._asked[atom][0]), self._asked[atom][1])
        )

    def atom(self, part: Subsystem, measure: Measure) -> sympy.Expr:
        """A measure in the subsystem's own sets, which mean the same alone as in the system."""
        atom = MeasureAtom(replace(measure, domain=self._domain))
        self._asked[atom] = part, atom.content
        return atom

    def probability(self, part: Subsystem, word: str) -> sympy.Expr:
        return self.atom(part, Measure("P", (f"{part.name}_{word}",)))


def _alone(model: Model, design: Design, part: Subsystem) -> Model:
    system = System(replace(design, subsystems=(part,), works=part.name, runs_when_down=True))
    laws = {**model.law_terms, **system.generated_laws}
    return replace(model, dynamics=system, law_terms=laws, measures={}, sizes=(), resize=None)


def _reliability(design: Design, measure: Measure, parts: _Parts) -> sympy.Expr | None:
    """A product in series; and the structure's polynomial if no subsystem ever comes back up."""
    if measure.domain is not Domain.TIME or measure.states not in ((), ("down",)):
        return None
    names = set(leaves(design.works))
    in_series = not any(works(design.works, names - {name}) for name in names)
    if not in_series and any(p.given(("repair", "recovery")) for p in design.subsystems):
        return None
    lasting = {
        part.name: parts.atom(part, Measure("reliability", (f"{part.name}_down",)))
        for part in design.subsystems
    }
    return probability(design.works, {name: (1 - r, r) for name, r in lasting.items()}, up=True)


def _of_one_part(design: Design, measure: Measure, parts: _Parts) -> sympy.Expr | None:
    """What concerns one subsystem at a time, and so holds in every domain."""
    for part in design.subsystems:
        for word in ("up", "down", "repairing"):
            if measure.kind == "P" and measure.states == (f"{part.name}_{word}",):
                return parts.probability(part, word)
    return None


def _product_over_parts(design: Design, measure: Measure, parts: _Parts) -> sympy.Expr | None:
    if measure.domain not in (Domain.LONG_RUN, Domain.TIME):
        return None
    # Two subsystems with no exponential stage could stay in step for ever.
    if measure.domain is Domain.LONG_RUN and sum(is_law(p.failure) for p in design.subsystems) > 1:
        return None
    chances = {
        part.name: (parts.probability(part, "down"), parts.probability(part, "up"))
        for part in design.subsystems
    }
    kind = measure.states[0] if measure.kind == "P" and len(measure.states) == 1 else measure.kind
    if measure.kind == "P" and kind not in ("up", "down", "repairing"):
        return None
    if kind in ("availability", "up", "unavailability", "down"):
        return probability(design.works, chances, up=kind in ("availability", "up"))
    if kind == "repairing":
        return 1 - sympy.Mul(*(1 - parts.probability(p, "repairing") for p in design.subsystems))
    if kind not in ("failure_frequency", "mtbf", "mut", "mdt"):
        return None
    frequencies = {
        part.name: parts.atom(
            part, Measure("freq", arcs=((f"{part.name}_up", f"{part.name}_down"),))
        )
        for part in design.subsystems
    }
    frequency = sympy.Add(
        *(f * _criticality(design.works, chances, name) for name, f in frequencies.items())
    )
    if kind == "failure_frequency":
        return frequency
    solutions = map(parts.solution, frequencies.values())
    if not all(isinstance(solution, RationalFunction) and solution for solution in solutions):
        return None  # a subsystem that stops cycling: the means may be 0/0
    share = 1 if kind == "mtbf" else probability(design.works, chances, up=kind == "mut")
    return share / frequency


def _criticality(structure: Structure, chances: Chances, name: str) -> sympy.Expr:
    """Birnbaum's importance: the probability that the system is up just if `name` is."""
    zero, one = sympy.S.Zero, sympy.S.One
    with_it, without = ({**chances, name: given} for given in [(zero, one), (one, zero)])
    return probability(structure, with_it, up=True) - probability(structure, without, up=True)


def probability(structure: Structure, chances: Chances, *, up: bool) -> sympy.Expr:
    """The probability that a structure of independent subsystems is up, or that it is down."""
    zero, one = sympy.S.Zero, sympy.S.One
    mentions = Counter(leaves(structure))
    repeated = [x for x, n in mentions.items() if n > 1 and not chances[x][0].is_number]
    if not repeated:
        return _of_tree(structure, chances, up)
    # Gates that share a subsystem are independent once its condition is known.
    limits.require("terms", 2 ** len(repeated), "The polynomial of this structure")
    name = repeated[0]
    if_down, if_up = (
        probability(structure, {**chances, name: given}, up=up)
        for given in [(one, zero), (zero, one)]
    )
    return if_up if if_up == if_down else chances[name][0] * if_down + chances[name][1] * if_up


def _of_tree(structure: Structure, chances: Chances, up: bool) -> sympy.Expr:
    if isinstance(structure, str):
        return chances[structure][up]
    inputs = structure.inputs
    # The gate is down if enough inputs are down, which is the same question turned over.
    needed = int(structure.needed) if up else len(inputs) - int(structure.needed) + 1
    side = cache(lambda i, agreeing: _of_tree(inputs[i], chances, up == agreeing))
    limits.require("terms", sympy.binomial(len(inputs), needed), "The polynomial of this structure")

    @cache
    def at_least(k: int, first: int) -> sympy.Expr:
        rest = range(first, len(inputs))
        if k == len(rest):
            return sympy.Mul(*(side(i, True) for i in rest))
        if k == 1:
            return 1 - sympy.Mul(*(side(i, False) for i in rest))
        return side(first, True) * at_least(k - 1, first + 1) + side(first, False) * at_least(
            k, first + 1
        )

    return at_least(needed, 0)
