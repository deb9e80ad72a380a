"""The many ways in which papers write a law's transform and survival function."""

from __future__ import annotations

import re
from fractions import Fraction

from symrel.notation.arithmetic import WordReader
from symrel.notation.names import canonical
from symrel.notation.spelling import Spelling
from symrel.notation.tree import (
    ONE,
    TIME,
    ZERO,
    Call,
    Law,
    Name,
    Negative,
    Node,
    Number,
    Quotient,
    Sum,
)
from symrel.notation.vocabulary import MEASURE_LETTERS


class LawReader(WordReader):
    """Reads what is written with the name of one of the model's laws."""

    def read(self, spelling: Spelling) -> Node | None:
        r"""`g`, `g(t)`, `g^*(s)`, `\tilde g(s)`, `G(t)`, `\bar G(t)`, `\bar S(s)` and so on."""
        cursor, lexicon, name = self.cursor, self.lexicon, spelling.name
        if not self.scope.laws or (spelling.is_decorated and lexicon.declared(spelling.full_name)):
            return None
        own = lexicon.law(name)
        law = own or lexicon.distribution(name) or self._supplementary_law(spelling)
        if law is None or (not own and not spelling.is_decorated and lexicon.declared(name)):
            return None
        is_measure = name in MEASURE_LETTERS and self.scope.with_measures and cursor.sees(r"\(")
        if is_measure and not own and not spelling.is_decorated:
            raise cursor.error(
                f"{name} may be the {MEASURE_LETTERS[name]} or the distribution of {law}. "
                f"Write {MEASURE_LETTERS[name]}(t) or 1 - survival({law}, t).",
                spelling.start,
            )
        if self.scope.with_measures and (star := cursor.touching(r"(\*\*?)('*)(?=\()")):
            if not own and lexicon.declared(name):
                return None
            cursor.position = star.end()
            spelling.stars, spelling.primes = len(star[1]), len(star[2])
        has_argument = cursor.sees(r"\(")
        if own and not spelling.is_decorated:
            is_density = has_argument and (
                self.scope.with_measures or cursor.sees(r"\(\s*[tx]\s*\)")
            )
            if not is_density:
                return Law(law)
            time = self._law_time()
            return Call("density", (Law(law), time if self.scope.with_measures else TIME))
        if not has_argument:
            if own:
                raise cursor.error("A transform needs its argument, as in g*(s).", spelling.start)
            return None
        return self._decorated_law(spelling, Law(law), self._law_time())

    def _law_time(self) -> Node:
        argument = self.parser.bracketed()
        if argument == Name("x"):
            self.lexicon.bind("x")
        return argument

    def _supplementary_law(self, spelling: Spelling) -> str | None:
        r"""The law in `\bar S_\phi(s)`, `\bar S_1(s)` or, if there is only one, `\bar S(s)`."""
        if not (match := re.fullmatch(r"S(?:_(\w+)|(\d*))", spelling.name)):
            return None
        if spelling.accent != "bar" and not spelling.stars:
            return None
        if match[1]:
            return self.lexicon.law(canonical(match[1]))
        laws = [law for law in self.scope.laws if re.fullmatch(rf"\D+{match[2]}", law)]
        laws = laws if match[2] else list(self.scope.laws)
        return laws[0] if len(laws) == 1 else None

    def _decorated_law(self, spelling: Spelling, law: Law, argument: Node) -> Node:
        accent, stars = spelling.accent, spelling.stars
        is_capital = spelling.name[0].isupper()
        is_density = not is_capital or re.fullmatch(r"S(?:_\w+|\d*)", spelling.name)
        is_time = argument in (TIME, Name("x"))
        order = spelling.primes + (int(spelling.label[:9]) if spelling.label.isdigit() else 0)
        orders = (Number(Fraction(order)),) if order else ()
        transform = Call("laplace", (law, argument, *orders))
        survival = Call("survival", (law, argument))
        is_own = law.name == spelling.name
        if spelling.label and not spelling.label.isdigit():
            pass
        elif (accent, stars) in (("tilde", 0), ("hat", 0), ("", 2)) or (
            (accent, stars) == ("", 1) and (is_density or is_own)
        ):
            return transform
        elif (accent, stars) == ("bar", 0) and is_density and not is_time:
            if argument == Name("s") or is_own or spelling.name[0].lower() != law.name[0]:
                return transform
        elif order:
            pass
        elif (accent, stars) == ("bar", 0) and is_capital and argument != Name("s"):
            return survival
        elif (accent, stars) == ("bar", 1) and is_capital:
            if argument == ZERO:
                return Call("mean", (law,))
            return Quotient(Sum((ONE, Negative(transform))), argument)
        elif (accent, stars) == ("", 0):
            return Sum((ONE, Negative(survival)))
        raise self.cursor.error(
            f"Authors use this notation in more than one way. Write {law.name}*(s) for the "
            f"transform of the density, or survival({law.name}, t) for the survival function.",
            spelling.start,
        )
