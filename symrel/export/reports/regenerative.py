"""The derivation by the regenerative point technique."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence

import sympy

from symrel.derivation.embedded import describe, kernel_form
from symrel.derivation.paths import Entry, Regeneration
from symrel.errors import UnsupportedError
from symrel.export.document.structure import Equation, Reference
from symrel.export.reports.manuscript import REFUSALS, Manuscript
from symrel.export.reports.tradition import Tradition
from symrel.export.reports.trees import ONE, ZERO, times, total
from symrel.formula.forms.form import Form
from symrel.model.diagram import Reward
from symrel.notation import writer
from symrel.notation.atoms import Domain, Measure, MeasureAtom
from symrel.notation.convert import from_sympy
from symrel.notation.tree import MeasureWord, Name, Node, Quotient

_MOST_ENTRIES = 150
_STIELTJES, _LAPLACE = r"\circledast", r"\ast"


class Regenerative(Tradition):
    def __init__(self, page: Manuscript) -> None:
        super().__init__(page)
        if self.model.varies_with_time:
            raise UnsupportedError("With rates that vary with calendar time, no state regenerates.")
        self._rows = describe(self.model)
        self._entries = [entry for row in self._rows.values() for entry in row.entries]
        if len(self._entries) > _MOST_ENTRIES:
            raise UnsupportedError("The kernel has too many entries to list.")
        for (path, target), times_listed in Counter(
            (x.path, x.target) for x in self._entries
        ).items():
            if times_listed > 1:
                raise UnsupportedError(
                    f"{target} can be entered from {path[-1]} both afresh and with a clock "
                    "running, and one symbol cannot stand for both."
                )
        self._values = [(x.probability, x.mean) for x in self._entries]
        self._explained: set[str] = set()

    @property
    def regenerative(self) -> Collection[str]:
        return self._rows.keys()

    def groundwork(self, wanted: Sequence[sympy.Expr]) -> None:
        if self._entries:
            self._kernel()
            self._times()

    def _kernel(self) -> None:
        page = self.page
        big, small, p = (
            page.symbols.kernel_letter("Q"),
            self._density_letter,
            page.symbols.kernel_letter("p"),
        )
        page.heading("Transition probabilities")
        passes = any(entry.via for entry in self._entries)
        page.say(
            f"The system regenerates when it enters @ afresh. Let ${big}_{{ij}}(t)$ be the probability"
            " that, after a regeneration in state $i$, it goes straight to state $j$ by time $t$"
            + f", and ${big}_{{ij}}^{{(k)}}(t)$ the same for a passage through the non-regenerative"
            " states $k$"
            * passes
            + f". The densities ${small}_{{ij}}(t) = \\mathrm{{d}}{big}_{{ij}}(t) / \\mathrm{{d}}t$ are",
            page.states(self._rows),
        )
        page.show(
            (
                Equation(self._density(x), page.tree(sympy.factor_terms(x.density)))
                for x in self._entries
            ),
            label="kernel",
            packed=True,
        )
        page.say(
            f"Integrating @ over all $t$ gives the transition probabilities ${p}_{{ij}}$:",
            Reference("kernel"),
        )
        page.show(
            (Equation(_word("p", x), page.written(x.probability)) for x in self._entries),
            packed=True,
        )
        sums = [
            Equation(total(_word("p", x) for x in onward), ONE)
            for row in self._rows.values()
            if len(onward := _regenerating(row)) > 1 and sum(x.probability for x in onward) == 1
        ]
        if sums:
            page.say("The ways from one regeneration to the next are exhaustive:")
            page.show(sums, packed=True)

    def _times(self) -> None:
        page = self.page
        mu, m = page.symbols.kernel_letter("sojourn"), page.symbols.kernel_letter("m")
        page.heading("Mean sojourn times")
        page.say(
            f"The mean time ${mu}_{{i}}$ for which the system stays in a regenerative state is"
        )
        page.show(
            (
                Equation(MeasureWord(Measure("sojourn", (state,))), page.written(row.sojourn))
                for state, row in self._rows.items()
                if row.sojourn is not None
            ),
            packed=True,
        )
        if not any(entry.via for entry in self._entries):
            return
        page.say(
            "The time to the next regeneration is longer where non-regenerative states lie on the way."
            rf" Each way contributes ${m}_{{ij}} = \int_{{0}}^{{\infty}} t \, {self._density_letter}_{{ij}}(t)"
            r" \, \mathrm{d}t$ to its mean:"
        )
        longer = [row for row in self._rows.values() if any(x.via for x in row.entries)]
        page.show(
            (Equation(_word("m", x), page.written(x.mean)) for row in longer for x in row.entries),
            packed=True,
        )
        page.say("The mean times from those states to the next regeneration are therefore")
        page.show(
            (
                Equation(
                    total(_word("m", x) for x in onward),
                    page.written(sum((x.mean for x in onward), row.tree.zero)),
                )
                for row in longer
                if (onward := _regenerating(row))
            ),
            packed=True,
        )

    @property
    def _density_letter(self) -> str:
        return self.page.symbols.letter("density", "q", "f")

    def _density(self, entry: Entry) -> Name:
        symbols = self.page.symbols
        latex = symbols.on_path(self._density_letter, (entry.source, entry.target), entry.via)
        return symbols.name(f"density {writer.plain(entry.atom('Q'))}", latex + "(t)")

    def working(self, measure: Measure, left: Node) -> bool:
        if (targets := self.targets(measure)) is not None:
            self._first_passage(targets, left)
        elif measure.domain is not Domain.LONG_RUN or (reward := self.reward(measure)) is None:
            return False
        elif not reward.arcs:
            self._time_spent(measure, reward, left)
        elif not reward.states:
            self._firings(measure, reward, left)
        else:
            self.page.say(
                "By the renewal-reward theorem, @ is a ratio of means.", self.page.maths(left)
            )
        self._in_kernel_terms(measure, left)
        return True

    def _unknown(self, role: str, about: str, *letters: str) -> tuple[str, Callable[[str], Name]]:
        """A letter, and the function of time that it stands for in each state."""
        symbols = self.page.symbols
        letter = symbols.letter(f"{role} {about}", *letters)
        return letter, lambda state: symbols.name(
            f"{role} {about} from {state}", symbols.on_path(letter, [state]) + "(t)"
        )

    def _convolution(self, sign: str, kind: str) -> tuple[Name, str]:
        """A convolution's sign, and the words that explain it the first time."""
        words = f"With ${sign}$ for the {kind}," if sign not in self._explained else "Then"
        self._explained.add(sign)
        return self.page.symbols.name(kind, sign), words

    def _first_passage(self, targets: frozenset[str], left: Node) -> None:
        page = self.page
        rows = describe(self.model, targets)
        letter, phi = self._unknown(
            "passage", " ".join(page.in_order(targets)), "phi", "psi", "Phi"
        )
        sign, words = self._convolution(_STIELTJES, "Stieltjes convolution")

        def term(entry: Entry) -> Node:
            kernel = _word("Q", entry, Domain.TIME)
            return kernel if entry.target in targets else times(kernel, sign, phi(entry.target))

        page.say(
            f"Make @ absorbing, and let ${letter}_{{i}}(t)$ be the distribution function of the time to"
            f" absorption after a regeneration in state $i$. {words}",
            "the down states" if targets == self.model.sets["down"] else page.states(targets),
        )
        page.show(Equation(phi(i), total(map(term, _regenerating(row)))) for i, row in rows.items())
        start = self._start(letter, "**")
        page.say(
            "These equations are linear in the Laplace–Stieltjes transforms, and @ is"
            rf" $\lim_{{s \to 0}} (1 - {start})/s$.",
            page.maths(left),
        )

    def _time_spent(self, measure: Measure, reward: Reward, left: Node) -> None:
        page, about = self.page, writer.plain(MeasureAtom(measure))
        is_availability = measure.kind == "availability"
        letter, value = self._unknown("rate", about, *("A" if is_availability else "BEKL"))
        first, before = self._unknown("early rate", about, *("M" if is_availability else "WXYZ"))
        sign, words = self._convolution(_LAPLACE, "ordinary convolution")
        early = {i: _weighted(row.presence, reward.states) for i, row in self._rows.items()}
        if set(reward.states.values()) <= {1}:
            place = (
                "up"
                if is_availability
                else ["in ", *page.states(reward.states, " or ")]
                if reward.states
                else "in the set"
            )
            what = [
                "the probability that the system is ",
                *([place] if isinstance(place, str) else place),
            ]
        else:
            what = ["the expected rate of the reward"]
        page.say(
            f"Let ${letter}_{{i}}(t)$ be @ at time $t$ after a regeneration in state $i$, and"
            f" ${first}_{{i}}(t)$ the part of it that comes before the next regeneration. {words}",
            what,
        )
        equations = [
            Equation(
                value(i),
                total(
                    [
                        before(i) if early[i] != 0 else ZERO,
                        *(
                            times(self._density(x), sign, value(x.target))
                            for x in _regenerating(row)
                        ),
                    ]
                ),
            )
            for i, row in self._rows.items()
        ]
        shown = [Equation(before(i), page.tree(x)) for i, x in early.items() if x != 0]
        page.show(equations, closing="," if shown else ".")
        if shown:
            page.say("where")
            page.show(shown, packed=True)
        page.say(
            rf"After Laplace transforms, @ is $\lim_{{s \to 0}} s \, {self._start(letter, '*')}$.",
            page.maths(left),
        )

    def _firings(self, measure: Measure, reward: Reward, left: Node) -> None:
        page = self.page
        letter, value = self._unknown("count", writer.plain(MeasureAtom(measure)), *"VUGH")
        sign, words = self._convolution(_STIELTJES, "Stieltjes convolution")

        def term(entry: Entry) -> Node:
            gain = reward.arcs.get((entry.path[-1], entry.target), sympy.S.Zero)
            kernel = _word("Q", entry, Domain.TIME)
            if not entry.regenerates:
                return page.term(gain, kernel)
            return times(kernel, sign, total([page.tree(gain), value(entry.target)]))

        counted = "number of these transitions" if set(reward.arcs.values()) <= {1} else "reward"
        page.say(
            f"Let ${letter}_{{i}}(t)$ be the expected {counted} by time $t$ after a regeneration in"
            f" state $i$. {words}"
        )
        page.show(Equation(value(i), total(map(term, x.entries))) for i, x in self._rows.items())
        page.say(
            "After Laplace–Stieltjes transforms, @ is"
            rf" $\lim_{{s \to 0}} s \, {self._start(letter, '**')}$.",
            page.maths(left),
        )

    def _start(self, letter: str, stars: str) -> str:
        """The LaTeX of a transform from the initial state, or of its mean over several."""
        symbols = self.page.symbols
        if len(self.model.initial) == 1:
            return f"{symbols.on_path(letter, list(self.model.initial))}^{{{stars}}}(s)"
        return rf"\sum_{{i}} {symbols.kernel_letter('P')}_{{i}}(0) \, {letter}_{{i}}^{{{stars}}}(s)"

    def _in_kernel_terms(self, measure: Measure, left: Node) -> None:
        """The measure as N / D in the p_ij, m_ij and mu_i, if it has such a form."""
        try:
            above, below = sympy.fraction(kernel_form(self.model, measure).expr)
        except REFUSALS:
            return
        sides = {Name("N"): from_sympy(above), Name("D"): from_sympy(below)}
        self.page.say("This gives")
        form = Form("kernel", Quotient(*sides), tuple(sides.items()))
        self.page.show(
            [Equation(left, from_sympy(above) if below == 1 else self.page.parts.adopt(form))]
        )


def _word(kind: str, entry: Entry, domain: Domain = Domain.LONG_RUN) -> Node:
    return MeasureWord(entry.atom(kind, domain).content)


def _regenerating(row: Regeneration) -> list[Entry]:
    return [entry for entry in row.entries if entry.regenerates]


def _weighted(values: Mapping[str, sympy.Expr], gains: Mapping[str, sympy.Expr]) -> sympy.Expr:
    terms = (gains[state] * value for state, value in values.items() if state in gains)
    whole = sympy.Add(*terms)
    return min(whole, sympy.factor_terms(sympy.expand_mul(whole)), key=sympy.count_ops)
