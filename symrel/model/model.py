"""The frozen model that every analysis starts from."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, TypeAlias

import sympy

from symrel.errors import InputError, suggestion
from symrel.model.diagram import Diagram, Dynamics, Reward, Transition
from symrel.model.laws import Law, make_laws
from symrel.notation.atoms import Measure
from symrel.notation.names import natural_order, s, t
from symrel.notation.scope import Scope

Settings: TypeAlias = Mapping[Any, Any]
"""Names (in any spelling, or as symbols) with numbers, text or SymPy expressions."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model:
    """A repairable system: its states, rates, laws and measures.

    The fields hold what was declared. The properties `transitions`, `initial`, `rewards` and
    `laws` hold the same with definitions and fixed values substituted.
    """

    dynamics: Dynamics
    title: str = ""
    source: str = ""
    """The file or bundled name that the model came from."""
    law_terms: Mapping[str, sympy.Expr] = field(default_factory=dict)
    """Each clock's `LawTerm`, or the `LawName` of another clock whose law it shares."""
    definitions: Mapping[str, sympy.Expr] = field(default_factory=dict)
    measures: Mapping[str, sympy.Expr] = field(default_factory=dict)
    values: Mapping[str, sympy.Expr] = field(default_factory=dict)
    """The default point: shown beside a formula, never substituted into it."""
    fixed: Mapping[str, sympy.Expr] = field(default_factory=dict)
    """What `fix` has set: parameters, defined names, laws, sizes, `t` and `s`."""
    sizes: Collection[str] = ()
    """Names in `fixed` that decide the number of states."""
    resize: Callable[[Mapping[str, sympy.Expr]], Dynamics] | None = None
    """The dynamics at other values of the sizes."""
    symbols: Mapping[str, str] = field(default_factory=dict)
    """Typeset names chosen by the user, as checked LaTeX."""
    outputs: tuple[Mapping[str, Any], ...] = ()
    """The tables and plots that a report should hold."""

    def fix(self, at: Settings, *, also: Iterable[str] = ()) -> Model:
        """This model with parameters, laws, sizes, `t` or `s` set.

        A name that neither the model nor `also` lists is refused.
        """
        from symrel.model.settings import fix

        return fix(self, at, also)

    def resolve(self, expr: sympy.Expr) -> sympy.Expr:
        """`expr` with definitions and fixed parameters substituted. `t` and `s` stay."""
        return expr.xreplace(self._substitutions)

    @cached_property
    def _substitutions(self) -> dict[sympy.Symbol, sympy.Expr]:
        written = {
            sympy.Symbol(name): value
            for name, value in {**self.definitions, **self.fixed}.items()
            if name not in self.law_terms and name not in ("t", "s")
        }

        @cache
        def expand(symbol: sympy.Symbol) -> sympy.Expr:
            value = written[symbol]
            return value.xreplace({x: expand(x) for x in value.free_symbols & written.keys()})

        return {symbol: expand(symbol) for symbol in written}

    @property
    def diagram(self) -> Diagram:
        return self.dynamics.diagram

    @property
    def states(self) -> tuple[str, ...]:
        return self.diagram.states

    @property
    def sets(self) -> Mapping[str, frozenset[str]]:
        return self.diagram.sets

    @cached_property
    def transitions(self) -> tuple[Transition, ...]:
        """The arrows that can be taken: one whose weight is 0 is left out."""
        weight = cache(self._nonzero)
        return tuple(
            arrow if resolved is arrow.weight else arrow._replace(weight=resolved)
            for arrow in self.diagram.transitions
            if (resolved := weight(arrow.weight)) is not None
        )

    @cached_property
    def initial(self) -> Mapping[str, sympy.Expr]:
        """The probability of each state in which the system may start."""
        resolved = {state: self._nonzero(p) for state, p in self.diagram.initial.items()}
        return {state: p for state, p in resolved.items() if p is not None}

    def _nonzero(self, expr: sympy.Expr) -> sympy.Expr | None:
        from symrel.algebra.rational import RationalFunction

        resolved = self.resolve(expr)
        return resolved if RationalFunction.of(resolved) else None

    @cached_property
    def laws(self) -> Mapping[str, Law]:
        """The law of each clock."""
        terms = {name: self.fixed.get(name, term) for name, term in self.law_terms.items()}
        return make_laws({name: self.resolve(term) for name, term in terms.items()})

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names left open in rates, laws, rewards and measures, in alphabetical order."""
        terms = [self.fixed.get(name, term) for name, term in self.law_terms.items()]
        written = [*self.dynamics.expressions, *terms, *self.measures.values()]
        symbols = {x for expr in written for x in self.resolve(expr).free_symbols} - {s, t}
        return tuple(sorted((symbol.name for symbol in symbols), key=natural_order))

    @cached_property
    def has_clocks(self) -> bool:
        """Whether any arrow is the completion of a law."""
        return bool(self.law_terms) and any(arrow.law for arrow in self.transitions)

    @cached_property
    def varies_with_time(self) -> bool:
        """Whether any rate depends on calendar time."""
        return any(t in self.resolve(expr).free_symbols for expr in self.dynamics.expressions)

    @cached_property
    def scope(self) -> Scope:
        """The names that a measure or a printed formula may use."""
        named = {*self.parameters, *self.definitions, *self.fixed, *self.values}
        return Scope(
            parameters=frozenset(named - {*self.law_terms, "s", "t"}),
            laws=frozenset(self.law_terms),
            states=_StateNames(self.dynamics),
            sets=frozenset(self.dynamics.set_names),
            rewards=frozenset(self.dynamics.reward_names),
            measures=frozenset(self.measures),
        )

    def members(self, names: Iterable[str]) -> frozenset[str]:
        """The states that some names of states and sets cover."""
        found: set[str] = set()
        for name in names:
            if name in self.sets:
                found |= self.sets[name]
            elif name in self.scope.states:
                found.add(name)
            else:
                hint = suggestion(name, [*self.states, *self.sets])
                raise InputError(f"'{name}' is neither a state nor a set.{hint}")
        return frozenset(found)

    def reward(self, measure: Measure) -> Reward:
        """The reward whose expected rate is a `P`, `freq` or `reward` measure."""
        one = sympy.S.One
        if measure.kind == "P":
            return Reward(states=dict.fromkeys(self.members(measure.states), one))
        if measure.kind == "freq":
            ends = [(self.members([a]), self.members([b])) for a, b in measure.arcs]
            return Reward(
                arcs={
                    (arrow.source, arrow.target): one
                    for arrow in self.transitions
                    if any(arrow.source in a and arrow.target in b for a, b in ends)
                }
            )
        written, resolve = self.diagram.rewards[measure.name], cache(self.resolve)
        return Reward(
            {state: resolve(gain) for state, gain in written.states.items()},
            {arc: resolve(gain) for arc, gain in written.arcs.items()},
        )


@dataclass(frozen=True, eq=False)
class _StateNames:
    """The names of the states, generated only if one is asked for."""

    dynamics: Dynamics

    @cached_property
    def _names(self) -> dict[str, None]:
        return dict.fromkeys(self.dynamics.diagram.states)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
