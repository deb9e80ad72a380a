"""A model as it is declared, and what its names then mean. It may yet be invalid."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, Self

import sympy

from symrel import limits
from symrel.algebra.rational import is_plain_product, is_zero
from symrel.errors import InputError
from symrel.model.draws import is_drawn, outcomes
from symrel.model.dynamics import Diagram, Dynamics
from symrel.model.families import Law
from symrel.model.indexed.index_sets import IndexedState
from symrel.model.indexed.sized_dynamics import StatesBySize
from symrel.model.law_terms import BARE_SCOPE, make_laws, substitute_laws
from symrel.notation.atoms import LawName, LawTerm, Measure, MeasureAtom, StateName, SumOverRoots
from symrel.notation.convert import from_sympy, to_sympy
from symrel.notation.measures import complement, complemented
from symrel.notation.names import natural_order, s, t
from symrel.notation.scope import Scope
from symrel.notation.series import Series, Subscripted
from symrel.powers import rebuilt
from symrel.runtime import requests

Meanings = Mapping[sympy.Symbol, sympy.Expr]
START = "initial"
"""The setting that moves the start, unless the model has such a name of its own."""
_GROWING = (sympy.factorial, sympy.binomial, sympy.gamma)


def closure(meanings: Meanings) -> dict[sympy.Symbol, sympy.Expr]:
    """Each meaning with the others, which must not be circular, written out in it."""
    uses = {name: value.free_symbols & meanings.keys() for name, value in meanings.items()}
    order = list(TopologicalSorter(uses).static_order())
    # A chain of definitions can double at each step, so it is measured before it is built.
    length: dict[sympy.Symbol, int] = {}
    for name in order:
        length[name] = sum(length.get(x, 1) for x in sympy.preorder_traversal(meanings[name]))
        limits.require("terms", length[name], f"The length of {name}, written out,")
    closed: dict[sympy.Symbol, sympy.Expr] = {}
    for name in order:
        closed[name] = substituted(meanings[name], closed)
    return closed


def substituted(
    expr: sympy.Expr, meanings: Meanings, known: dict[sympy.Expr, sympy.Expr] | None = None
) -> sympy.Expr:
    """`expr` with names replaced. What would be huge is never worked out.

    `known` gathers the parts that have been done with these meanings.
    """
    if not expr.args or not meanings:
        return meanings.get(expr, expr)
    known = {} if known is None else known
    if expr not in known:
        known[expr] = _with_parts_substituted(expr, meanings, known)
    return known[expr]


def _with_parts_substituted(
    expr: sympy.Expr, meanings: Meanings, known: dict[sympy.Expr, sympy.Expr]
) -> sympy.Expr:
    if isinstance(expr, sympy.Integral | SumOverRoots):  # its own variable is not a name
        meanings, known = {x: meanings[x] for x in expr.free_symbols & meanings.keys()}, {}
    parts = [substituted(part, meanings, known) for part in expr.args]
    if all(new is old for new, old in zip(parts, expr.args, strict=True)):
        return expr
    if (
        isinstance(expr, _GROWING)
        and parts[-1].is_Rational
        and abs(parts[-1]) > 1
        and parts[0] != 0
    ):
        return to_sympy(from_sympy(expr.func(*parts, evaluate=False)))
    return rebuilt(expr, parts)


def _renamed(measure: Measure, state: Callable[[str], str]) -> Measure:
    return replace(
        measure,
        states=tuple(map(state, measure.states)),
        arcs=tuple((state(source), state(target)) for source, target in measure.arcs),
        via=tuple(map(state, measure.via)),
        until=tuple(map(state, measure.until)),
    )


@requests
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Specification:
    """The part of a `Model` that `validation` judges and `settings` changes.

    The fields hold what was declared. The properties `initial` and `laws` hold the same with
    definitions and fixed values substituted.
    """

    dynamics: Dynamics
    title: str = ""
    source: str = ""
    """The file or bundled name that the model came from."""
    time_unit: str = ""
    """The unit of time, such as `hour`, in which its rates are given, if it names one."""
    confines: tuple[sympy.Expr, ...] = ()
    """What a claim takes to be positive, which narrows the admissible region."""
    law_terms: Mapping[str, sympy.Expr] = field(default_factory=dict)
    """Each clock's `LawTerm`, or the `LawName` of another clock whose law it shares."""
    definitions: Mapping[str, sympy.Expr] = field(default_factory=dict)
    measures: Mapping[str, sympy.Expr] = field(default_factory=dict)
    values: Mapping[str, sympy.Expr] = field(default_factory=dict)
    """The default point: shown beside a formula, never substituted into it."""
    fixed: Mapping[str, sympy.Expr] = field(default_factory=dict)
    """What `fix` has set: parameters, defined names, laws, sizes, `t` and `s`."""
    varied: frozenset[str] = frozenset()
    """Open names that will be given values, as by a table, so that no formula is needed."""
    sizes: Collection[str] = ()
    """The names that decide the number of states. They must be in `fixed` before it is known."""
    sequences: Collection[str] | None = None
    """In a model with indices, the stems of the parameters and laws that have one."""
    resize: Callable[[Mapping[str, sympy.Expr]], Dynamics] | None = None
    """The dynamics at other values of the sizes."""
    symbols: Mapping[str, str] = field(default_factory=dict)
    """Typeset names chosen by the user, as checked LaTeX."""
    outputs: tuple[Mapping[str, Any], ...] = ()
    """The tables and plots that a report should hold."""
    names_failure: bool = True
    """Whether the model says which states are down. If not, only P, freq and the like apply."""
    lines: Mapping[str, int | None] = field(default_factory=dict)
    """Where in the file each name is defined, and each top-level key stands."""
    remarks: tuple[str, ...] = ()
    """The warnings that arose while the model was read."""

    def resolve(self, expr: sympy.Expr) -> sympy.Expr:
        """`expr` with definitions, fixed parameters and known laws written out; t and s stay."""
        expr = self.written_out(expr)
        return substitute_laws(expr, self.laws) if expr.has(LawName, LawTerm) else expr

    def written_out(self, expr: sympy.Expr) -> sympy.Expr:
        """`expr` with definitions and fixed parameters substituted, and laws left as they are."""
        return substituted(expr, self._substitutions, self._written)

    @cached_property
    def _written(self) -> dict[sympy.Expr, sympy.Expr]:
        return {}

    def at_sizes(self, expr: sympy.Expr) -> sympy.Expr:
        """A measure in which `P[S[n]]` and sums up to n are written out, if n is set."""
        if not self._set_sizes:
            return expr
        expr = substituted(expr, self._set_sizes) if expr.has(Series, Subscripted) else expr
        words = expr.atoms(MeasureAtom) if self.sequences is not None else ()
        return expr.xreplace({x: MeasureAtom(_renamed(x.content, self._at_sizes)) for x in words})

    def _at_sizes(self, name: str) -> str:
        """The state that `S[n]` is, also within a complement."""
        if "[" not in name or self.sequences is None:
            return name
        if left_out := complemented(name, self.scope.states.__contains__):
            return complement([*map(self._at_sizes, left_out)])
        return str(IndexedState.named(name).at(self._set_sizes))

    @cached_property
    def _set_sizes(self) -> dict[sympy.Symbol, sympy.Expr]:
        return {x: n for x, n in self._substitutions.items() if x.name in self.sizes}

    @property
    def terms_in_force(self) -> dict[str, sympy.Expr]:
        """`law_terms`, with each law that was fixed in place of the declared one."""
        return {name: self.fixed.get(name, term) for name, term in self.law_terms.items()}

    @cached_property
    def _substitutions(self) -> dict[sympy.Symbol, sympy.Expr]:
        written = {
            sympy.Symbol(name): value
            for name, value in {**self.definitions, **self.fixed}.items()
            if name not in (*self.law_terms, "t", "s") and not isinstance(value, StateName)
        }
        return closure(written)

    @property
    def start(self) -> str | None:
        """The state that `fix` has put in the place of the declared start, if any."""
        value = self.fixed.get(START)
        return value.name if isinstance(value, StateName) else None

    @cached_property
    def diagram(self) -> Diagram:
        declared = self.dynamics.diagram
        if self.start is None:
            return declared
        if is_drawn(declared, self.start):
            return replace(declared, initial=outcomes(declared, self.start))
        states = declared.members(self._at_sizes(self.start), self.written_out)
        if len(states) != 1:
            raise InputError(f"The system starts in one state, but {self.start} has {len(states)}.")
        return replace(declared, initial=dict.fromkeys(states, sympy.S.One))

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in order."""
        return self.diagram.states

    @property
    def sets(self) -> Mapping[str, frozenset[str]]:
        """The named sets of states, `up` and `down` among them."""
        return self.diagram.sets

    @cached_property
    def initial(self) -> Mapping[str, sympy.Expr]:
        """The probability of each state in which the system may start."""
        resolved = {state: self._nonzero(p) for state, p in self.diagram.initial.items()}
        return {state: p for state, p in resolved.items() if p is not None}

    def _nonzero(self, expr: sympy.Expr) -> sympy.Expr | None:
        if not self._substitutions and is_plain_product(expr):
            return expr
        resolved = self.resolve(expr)
        return None if is_zero(resolved) else resolved

    @cached_property
    def laws(self) -> Mapping[str, Law]:
        """The law of each clock."""
        return make_laws({name: self.written_out(x) for name, x in self.terms_in_force.items()})

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names left open in rates, laws, rewards and measures, in alphabetical order."""
        return tuple(sorted((x.name for x in self._symbols - {s, t}), key=natural_order))

    @cached_property
    def _symbols(self) -> set[sympy.Symbol]:
        written = {*self._expressions, *self.measures.values()}
        expressions = [self.written_out(expr) for expr in written]
        expressions += [value for law in self.laws.values() for value in law.arguments.values()]
        return {x for expr in expressions for x in expr.free_symbols if not x.is_Dummy}

    def remarking(self, remarks: Iterable[str]) -> Self:
        """The same with other remarks. Unlike `replace`, it keeps what has been worked out."""
        remarked = copy(self)
        vars(remarked).pop("warnings", None)
        vars(remarked)["remarks"] = tuple(remarks)
        return remarked

    @cached_property
    def _expressions(self) -> set[sympy.Expr]:
        return {quantity.expr for quantity in self.dynamics.quantities}

    @cached_property
    def scope(self) -> Scope:
        """The names that a measure or a printed formula may use."""
        named = {*self.parameters, *self.definitions, *self.fixed, *self.values, *self.sizes}
        named |= {x.name for expr in self.definitions.values() for x in expr.free_symbols}
        if isinstance(self.dynamics, Diagram):
            named |= self.dynamics.declared_names
        named |= {
            x.name for n in self.sizes for x in self.written_out(sympy.Symbol(n)).free_symbols
        }
        named -= {START} if self.start else set()
        has_hazard_labels = isinstance(self.dynamics, Diagram) and self.dynamics.has_hazard_labels
        return replace(
            BARE_SCOPE,
            parameters=frozenset(named - {*self.law_terms, "s", "t"}),
            time_functions=frozenset(
                x.name for x, value in self._substitutions.items() if value.has(t)
            ),
            laws=frozenset(self.law_terms),
            hazards=frozenset(self.law_terms if has_hazard_labels else ()),
            sequences=self.sequences or (),
            sizes=() if self.sequences is None else self.sizes,
            states=self.dynamics.state_names
            if self.sequences is None
            else StatesBySize(self.dynamics.state_names, self.sizes),
            sets=frozenset(self.dynamics.set_names),
            variables=frozenset(getattr(self.dynamics, "variable_names", ())),
            rewards=frozenset(self.dynamics.reward_names),
            measures=frozenset(self.measures),
        )
