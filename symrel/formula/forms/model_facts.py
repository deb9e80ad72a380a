"""What a model knows that helps to write its formulas, and that a reduced formula has lost."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy

from symrel.algebra.rational import RationalFunction
from symrel.formula.solutions import Combination, Solution


@dataclass(frozen=True)
class Flows:
    """Balance equations for the ratios r_j = P_j / P_start.

    For every state j but the start, exits[j] r_j is the sum of rates[i, j] r_i.
    """

    start: str
    rates: Mapping[tuple[str, str], RationalFunction]
    exits: Mapping[str, RationalFunction]

    def unreturned(self) -> dict[str, RationalFunction]:
        """Weights for the r_j whose total is what leaves the start, less what returns to it."""
        returns = {i: -rate for (i, j), rate in self.rates.items() if j == self.start}
        return {self.start: self.exits[self.start], **returns}


@dataclass(frozen=True)
class Balance:
    """A measure as (the sum of above[j] r_j) / (the sum of below[j] r_j)."""

    flows: Flows
    above: Mapping[str, RationalFunction]
    below: Mapping[str, RationalFunction] | None = None
    """None for what is `unreturned`."""


@dataclass(frozen=True, kw_only=True)
class ModelFacts:
    """The facts for one measure. What takes work to find is a function, called only if needed."""

    measure: sympy.Expr = sympy.S.Zero
    """The measure expression whose solution is to be written."""
    names: Collection[str] = ()
    """The model's own names, which a generated name must avoid."""
    definitions: Mapping[str, sympy.Expr] = field(default_factory=dict)
    """What the model's defined names stand for, in its open parameters."""
    aliases: Mapping[sympy.Expr, sympy.Expr] = field(default_factory=dict)
    """The model's own name for a measure such as P[S1, S2]."""
    defaults: Mapping[sympy.Symbol, sympy.Expr] = field(default_factory=dict)
    """The default values that are numbers. A rounded formula must be right at them."""
    size_conditions: Sequence[sympy.Expr] | None = None
    """While sizes are open: what must not be negative for the formula to hold."""
    exit_rates: Callable[[], Mapping[str, sympy.Expr]] = dict
    """The total rate of the exponential transitions out of each state."""
    sums: Callable[[], Iterable[sympy.Expr]] = tuple
    """The sums that the model's rates and probabilities are written with."""
    ratios: Callable[[], Iterable[tuple[sympy.Expr, sympy.Expr]]] = tuple
    """Failure rates, each with the rate of a repair that undoes it: 1 / mean(g) for a law."""
    balance: Callable[[sympy.Expr], Balance | None] = lambda measure: None
    """A measure in terms of balance equations, if it has any."""
    steps: Callable[[], Solution | None] = lambda: None
    """The measure with each elimination in it as steps, if it has any. It may pass a limit."""
    kernel: Callable[[sympy.Expr], Combination | None] = lambda measure: None
    """A measure in terms of the kernel's p_ij and mu_i, if it can be put so."""
    work: int = 24_000
    """Terms that the search for brackets and names may look at: a third of a second's worth."""
