"""The polynomials of one formula, shortened together so that they share their named sums."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import combinations, islice

import sympy

from symrel.algebra.rational import Polynomial, RationalFunction
from symrel.formula.forms import terms
from symrel.formula.forms.bracketing import Alphabet, Bracketer, Bracketing, is_in_one_ratio
from symrel.formula.forms.named_parts import NamedParts, Role
from symrel.formula.forms.terms import Terms, with_complement
from symrel.notation.form import Family
from symrel.notation.length import SYMBOL, price
from symrel.notation.tree import Name, Node

_SEARCHED_TERMS = 300
"""A longer polynomial is written term by term."""
_LONG_SERIES = 100
"""So is a longer one in a single ratio, which no brackets shorten."""
_TRIALS = 8
"""The candidates that are tried for each name."""
_PAIRS = 600
"""The pairs of brackets that are searched for common terms."""
_MOST_TERMS_IN_A_STEP = 12

_rational = lru_cache(maxsize=1024)(RationalFunction.of)


class SharedSums:
    """Definitions of letters as polynomials in other letters.

    The formula itself uses only *pieces*, which are single terms. A *host* is a definition that
    may be rewritten: one that is neither the model's own nor too long to search.
    """

    def __init__(
        self,
        definitions: Mapping[str, sympy.Expr],
        positive: Iterable[sympy.Expr],
        work: int,
        *,
        nest: bool = True,
    ) -> None:
        self.alphabet = Alphabet(positive)
        self.definitions: dict[int, Terms] = {}
        self.roles: dict[int, Role] = {}
        self._model_definitions = definitions
        self._nest = nest
        self._bracketer = Bracketer(self.alphabet, work)
        self._pieces: list[Terms] = []
        self._letters: dict[Terms, int] = {}
        self._model_letters: dict[str, int] = {}

    def define(self, polynomial: Terms, role: Role | None = None) -> Terms:
        """A polynomial as a single term: itself, or a letter that stands for it."""
        return polynomial if len(polynomial) < 2 else self.name(polynomial, role)

    def name(self, polynomial: Terms, role: Role | None = None) -> Terms:
        """A letter that stands for a polynomial."""
        letter = self._letter(polynomial)
        self.definitions.setdefault(letter, polynomial)
        if role:
            self.roles.setdefault(letter, role)
        return ((terms.monomial(letter), 1),)

    def spell(self, expr: sympy.Expr) -> Terms:
        """A rational expression in the letters of the alphabet."""
        return self.entry(_rational(expr))

    def entry(self, value: RationalFunction) -> Terms:
        """A rational function term by term, or as a product if it divides by a sum."""
        if len(value.denominator) > 1:
            return self._product(value, value.factors.constant, value.factors.powers)
        top, bottom = (self.alphabet.spell(value, p) for p in (value.numerator, value.denominator))
        return terms.multiply(top, terms.reciprocal(bottom))

    def quotient(self, value: RationalFunction, *, factored: bool = True) -> Node:
        """A rational function as a piece of the formula."""
        if not value:
            return self.piece(())
        if factored:
            return self.piece(self._product(value, value.factors.constant, value.factors.powers))
        sides = (value.numerator, 1), (value.denominator, -1)
        return self.piece(self._product(value, sympy.S.One, sides))

    def _product(
        self,
        within: RationalFunction,
        constant: sympy.Rational,
        powers: Iterable[tuple[Polynomial, int]],
    ) -> Terms:
        """A product of polynomials as a single term, with a letter for each, made positive."""
        whole: Terms = ((0, terms.ratio(constant.p, constant.q)),)
        for polynomial, power in powers:
            spelt = self.alphabet.spell(within, polynomial)
            if self.alphabet.is_negative(spelt):
                spelt, whole = terms.negate(spelt), terms.negate(whole) if power % 2 else whole
            ((product, coefficient),) = self.define(spelt)
            factor = ((product * abs(power), coefficient ** abs(power)),)
            whole = terms.multiply(whole, factor if power > 0 else terms.reciprocal(factor))
        return whole

    def symbol(self, expr: sympy.Expr, role: Role) -> sympy.Symbol:
        """A symbol that stands for a sum in the rational functions still to be written."""
        defined = (name for name, value in self._model_definitions.items() if value == expr)
        if name := next(defined, None):
            letter = self._model_letter(name, self.spell(expr))
        else:
            (letter,) = terms.letters_of(self.name(self.spell(expr), role))
        symbol = sympy.Symbol(f"#{letter}")
        self.alphabet.generators[symbol] = letter
        return symbol

    def name_multiple(self, expr: sympy.Expr, role: Role) -> None:
        """Name a multiple of a sum, and write that sum by the name wherever it is a factor."""
        coefficient, common, rest = terms.content(whole := self.spell(expr))
        if self.alphabet.is_negative(rest):
            coefficient, rest = -coefficient, terms.negate(rest)
        if not common and rest != whole:
            unit = terms.reciprocal(((0, coefficient),))
            self.definitions[self._letter(rest)] = terms.multiply(self.name(whole, role), unit)

    def piece(self, term: Terms) -> Node:
        """Use a single term in the formula."""
        self._pieces.append(term)
        return self._bracketer.node(self._bracketer.flat(term))

    def size(self) -> int:
        """The length of the definitions in use, term by term."""
        self._drop_unused()
        return sum(self.alphabet.flat_length(p) + SYMBOL for p in self.definitions.values())

    def named_parts(self, body: Node) -> NamedParts:
        """The definitions written out around a body that holds the pieces."""
        named = NamedParts(body)
        for letter, polynomial in self.definitions.items():
            name = self.alphabet.letters[letter].node
            named.roles[name] = self.roles.get(letter, Role())
            is_series = len(polynomial) > _LONG_SERIES and is_in_one_ratio(polynomial)
            if is_series or len(polynomial) > _SEARCHED_TERMS:
                named.parts[name] = self.alphabet.long_sum(polynomial)
            else:
                search = self._bracketer.thorough if self._nest else self._bracketer.flat
                named.parts[name] = self._bracketer.node(search(polynomial))
        return named

    def keep_complements_whole(self) -> None:
        """Bring in q or 1 - p wherever that is shorter."""
        mixed = {x: p for x, p in self._hosts().items() if any(c < 0 for _, c in p)}
        named = {self.spell(1 - x): name for name, x in self._known_definitions() if mixed}
        complements = {}
        for letter in self.alphabet.probabilities() if mixed else ():
            if letter in self.definitions:
                continue
            alone: Terms = ((terms.monomial(letter), 1),)
            if alone in named:
                value = terms.add(((0, 1),), terms.negate(alone))
                complements[letter] = self._model_letter(named[alone], value), True
            else:
                complements[letter] = self.alphabet.complement(letter), False
        named_first = sorted(complements.items(), key=lambda item: not item[1][1])
        for host, polynomial in mixed.items():
            for letter, (complement, is_named) in named_first:
                other = with_complement(polynomial, letter, complement, named=is_named)
                if other != polynomial and self._length(other) <= self._length(polynomial):
                    polynomial = other
            self.definitions[host] = polynomial

    def use_model_names(self, *, always: bool) -> None:
        """Write the sums that the model defines by their names: `always`, or where they recur."""
        spelt = [(self.spell(value), name) for name, value in self._known_definitions()]
        sums = [(x, name) for x, name in spelt if len(x) > 1 and name not in self._model_letters]
        sums.sort(key=lambda entry: -self.alphabet.flat_length(entry[0]))
        for divisor, name in sums:
            self.definitions.update(self._divided(divisor, self._model_letter(name, divisor)))
        for divisor, name in [] if always else sums:
            value = self._model_definitions[name]
            is_argument = any(generator.has(value) for generator in self.alphabet.generators)
            if not is_argument and self._uses(letter := self._model_letters[name], {}) == 1:
                hosts = self._hosts().items()
                self.definitions.update({x: terms.substitute(p, letter, divisor) for x, p in hosts})

    def name_sums(self, suggested: Iterable[tuple[sympy.Expr, Role]], naming: float) -> None:
        """Name, one at a time, the sum that shortens the whole most."""
        roles: dict[Terms, Role] = {}
        for expr, role in suggested:
            if self._is_known(expr):
                roles.setdefault(self.spell(expr), role)
        for letter, polynomial in self.definitions.items():
            if polynomial in roles:
                self.roles.setdefault(letter, roles[polynomial])
        while self._bracketer.work > 0:
            self._drop_unused()
            trials = [self._trial(x, roles.get(x, Role()), naming) for x in self._likely(roles)]
            saving, divisor, changes = max(trials, key=lambda x: x[0], default=(0, (), {}))
            if saving <= 0:
                return
            self.definitions.update(changes)
            self.define(divisor, roles.get(divisor))

    def multiply_out(self, naming: float) -> None:
        """Put each definition in its place where that, bracketed afresh, is no longer."""
        self._drop_unused()
        in_pieces = {letter for piece in self._pieces for letter in terms.letters_of(piece)}
        for letter in [x for x in self._hosts() if x not in in_pieces and not self._is_kept(x)]:
            value = self.definitions[letter]
            hosts = {x: p for x, p in self.definitions.items() if letter in terms.letters_of(p)}
            exponents = {terms.powers(m).get(letter, 0) for p in hosts.values() for m, _ in p}
            if len(value) > 1 and not exponents <= {0, 1}:
                continue
            if len(hosts) > 1 and self.roles.get(letter, Role()).family is Family.STATE_RATIO:
                continue
            after = {x: terms.substitute(p, letter, value) for x, p in hosts.items()}
            if any(
                not 0 < len(after[x]) <= max(len(hosts[x]), _MOST_TERMS_IN_A_STEP) for x in hosts
            ):
                continue
            growth = sum(self._length(after[x]) - self._length(hosts[x]) for x in hosts)
            if growth <= self._length(value) + naming:
                self.definitions.update(after)
                del self.definitions[letter]

    def _letter(self, polynomial: Terms) -> int:
        if polynomial not in self._letters:
            self._letters[polynomial] = self.alphabet.name(polynomial)
        return self._letters[polynomial]

    def _model_letter(self, name: str, value: Terms) -> int:
        if name not in self._model_letters:
            letter = self._model_letters[name] = self.alphabet.name(value)
            self.roles[letter] = Role(keep=True, label=Name(name))
        self.definitions[self._model_letters[name]] = value
        return self._model_letters[name]

    def _is_kept(self, letter: int) -> bool:
        return self.roles.get(letter, Role()).keep

    def _is_known(self, expr: sympy.Expr) -> bool:
        """Whether an expression is a polynomial in the letters that the formula has."""
        value = _rational(expr)
        has_letters = all(generator in self.alphabet.generators for generator in value.generators)
        return has_letters and len(value.denominator) == 1

    def _known_definitions(self) -> list[tuple[str, sympy.Expr]]:
        return [(name, x) for name, x in self._model_definitions.items() if self._is_known(x)]

    def _bracketing(self, polynomial: Terms) -> Bracketing:
        bracketer = self._bracketer
        return bracketer.shortest(polynomial) if self._nest else bracketer.flat(polynomial)

    def _length(self, polynomial: Terms) -> int:
        return self._bracketing(polynomial).length

    def _drop_unused(self) -> None:
        used: set[int] = set()
        pending = list(self._pieces)
        while pending:
            fresh = (terms.letters_of(pending.pop()) & self.definitions.keys()) - used
            used |= fresh
            pending += [self.definitions[letter] for letter in fresh]
        self.definitions = {x: p for x, p in self.definitions.items() if x in used}

    def _hosts(self) -> dict[int, Terms]:
        return {
            letter: polynomial
            for letter, polynomial in self.definitions.items()
            if letter not in self._model_letters.values() and len(polynomial) <= _SEARCHED_TERMS
        }

    def _divisions(self, divisor: Terms) -> Iterator[tuple[int, Terms, Terms]]:
        """Each definition that holds multiples of a sum, with the quotient and the remainder."""
        needed = terms.letters_of(divisor)
        is_models = divisor in map(self.definitions.get, self._model_letters.values())
        for host, polynomial in self._hosts().items():
            if len(polynomial) < len(divisor) or not needed <= terms.letters_of(polynomial):
                continue
            if self._is_kept(host) and not is_models:
                continue
            if len(polynomial) == len(divisor) or not self._bracketer.has_usual_shape(polynomial):
                self._bracketer.work -= len(polynomial) // 4 + 1
                quotient, remainder = terms.take_multiples(polynomial, divisor)
                if quotient:
                    yield host, quotient, remainder

    def _divided(self, divisor: Terms, letter: int) -> dict[int, Terms]:
        """The definitions that are shorter for using a letter that stands for a sum."""
        name: Terms = ((terms.monomial(letter), 1),)
        changes = {}
        for host, quotient, remainder in self._divisions(divisor):
            options = [terms.add(terms.multiply(quotient, name), remainder)]
            again, rest = terms.take_multiples(quotient, divisor)
            if again:
                quotient = terms.add(terms.multiply(again, name), rest)
                options.append(terms.add(terms.multiply(quotient, name), remainder))
            shortest = min(options, key=self._length)
            if host != letter and self._length(shortest) < self._length(self.definitions[host]):
                changes[host] = shortest
        return changes

    def _likely(self, suggested: Iterable[Terms]) -> list[Terms]:
        """The sums whose multiples take up most room."""
        brackets = [inner for p in self._hosts().values() for inner in self._bracketing(p).walk()]
        bare = [frozenset((m, c) for c, m, inner in x.addends if not inner) for x in brackets]
        pairs = islice(combinations(dict.fromkeys(x for x in bare if len(x) > 1), 2), _PAIRS)
        shared = [tuple(sorted(a & b)) for a, b in pairs]
        room = {}
        for divisor in dict.fromkeys([*suggested, *(x.polynomial for x in brackets), *shared]):
            if len(divisor) > 1 and self._bracketer.work > 0:
                copies = sum(len(quotient) for _, quotient, _ in self._divisions(divisor))
                room[divisor] = (copies - 1) * self.alphabet.flat_length(divisor)
        return sorted((x for x in room if room[x] > 0), key=lambda x: -room[x])[:_TRIALS]

    def _trial(
        self, divisor: Terms, role: Role, naming: float
    ) -> tuple[float, Terms, dict[int, Terms]]:
        """What a name for a sum would save, and the definitions that it would change."""
        letter = self._letter(divisor)
        if self.definitions.get(letter, divisor) != divisor:
            letter = self._letters[divisor] = self.alphabet.name(divisor)
        changes = self._divided(divisor, letter)
        saving = sum(
            self._length(self.definitions[x]) - self._length(p) for x, p in changes.items()
        )
        if role.keep:
            return saving, divisor, changes
        before, after = (self._uses(letter, rows) for rows in ({}, changes))
        size = self._length(divisor)
        return saving + price(size, before, naming) - price(size, after, naming), divisor, changes

    def _uses(self, letter: int, changes: Mapping[int, Terms]) -> int:
        """How often a letter would be written, after some changes to the definitions."""
        rows = [*self._pieces, *{**self._hosts(), **changes}.values()]
        written = [self._bracketing(row) for row in rows if letter in terms.letters_of(row)]
        addends = (addend for row in written for inner in row.walk() for addend in inner.addends)
        return sum(letter in terms.powers(addend.product) for addend in addends)
