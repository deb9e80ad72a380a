"""Units of time, as they follow a number: `hours`, `/h`, `per year`, `min/yr`, `FIT`.

A unit is an expression in the symbols of `second`, `hour` and so on. A `TimeScale` gives it a size.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fractions import Fraction

import sympy

from symrel.notation.reading.cursor import FONT, Source

_SPELLINGS = {
    "second": "sec(?:ond)?s?|s",
    "minute": "min(?:ute)?s?",
    "hour": "h(?:ou)?rs?|h",
    "day": "days?|d",
    "week": "w(?:ee)?ks?",
    "month": "months?|mo",
    "year": "y(?:ea)?rs?|annum|y|a",
}
TIME_UNITS = {name: sympy.Dummy(name) for name in _SPELLINGS}
_HOURS = {"second": Fraction(1, 3600), "minute": Fraction(1, 60), "hour": 1, "day": 24, "week": 168}
_CALENDARS = (("365", "365/12"), ("365.25", "487/16"), ("365", "30"))
"""The days in a year and in a month, the commonest first."""

_TIME = "|".join(_SPELLINGS.values())
_ANY_TIME = r"time units?|units? (?:of )?time"
_COUNTED = "failures?|repairs?|events?|visits?|outages?|occurrences?|times|f"
_MANY = r"(?P<many>million|billion|thousand|10\^\{?\d\d?\}?|10+)"
_UNIT = re.compile(
    rf"(?P<fit>FITs?|fpmh)|(?P<inverse>{_TIME}) ?\^ ?[{{(]? ?-1 ?[}})]?"
    rf"|(?:(?P<above>{_TIME})|{_COUNTED}|1)? ?(?:/|\bper |\ba ) ?(?:{_MANY} ?)?"
    rf"(?:(?P<below>{_TIME})|{_ANY_TIME})|(?P<time>{_TIME})|{_ANY_TIME}",
    re.IGNORECASE,
)
_NAMED_POWERS = {"thousand": 3, "million": 6, "billion": 9}
_SIUNITX = re.compile(r"\\(?:SI|qty)\{([^{}]*)\}\{([^{}]*)\}|\\(?:si|unit)\{([^{}]*)\}")
_UPRIGHT = re.compile(rf"{FONT}\s*\{{((?:[^{{}}]|\{{[^{{}}]*\}})*)\}}")
_START = re.compile(rf"{FONT}|(?<![A-Za-z\\_^])[A-Za-z]|[/(\[]")
_ENDS_IN_NUMBER = re.compile(
    r"(?<![\w^_{.])[\d.]*\d(?:[eE][-+]?\d+|\^\{?\(?-?\d+\)?\}?)?\Z|\}\d+\Z"
)
_LONGEST = 60


def time_unit_named(word: str) -> str | None:
    """`hour` for `h`, `hrs` or `Hours`."""
    word = word.strip().lower()
    return next((name for name, x in _SPELLINGS.items() if re.fullmatch(x, word)), None)


def read_unit(text: str) -> sympy.Expr | None:
    """The unit that a text is, if it is one and nothing more.

    >>> read_unit(r"[\\mathrm{min}/\\mathrm{yr}]"), read_unit("failures per million hours")
    (_minute/_year, 1/(1000000*_hour))
    """
    words = " ".join(_UPRIGHT.sub(r" \1 ", Source(text).bare).split()).strip(" .,;")
    words = re.sub(r"^[(\[] ?(?:in )?(.*?) ?[)\]]$", r"\1", words)
    # A capital on its own is a quantity, as in 1/A or 1/D.
    if not (found := _UNIT.fullmatch(words)) or re.search(r"\b[ADFSY]\b", words):
        return None
    if found["fit"]:
        return 1 / (TIME_UNITS["hour"] * 10 ** (6 if found["fit"].lower() == "fpmh" else 9))
    above, below = (
        TIME_UNITS.get(time_unit_named(found[a] or found[b] or "") or "", sympy.S.One)
        for a, b in (("time", "above"), ("inverse", "below"))
    )
    many = (found["many"] or "1").lower()
    power = _NAMED_POWERS.get(many) or int(many.partition("^")[2].strip("{}") or many.count("0"))
    return above / (below * 10**power)


def without_unit(text: str, names: Collection[str]) -> tuple[str, sympy.Expr | None]:
    """A value, and the unit that follows it. One of the `names` is a factor, and no unit.

    A single letter is a unit only if it is upright or follows a number, and `s` only if upright.
    """
    spelt = _SIUNITX.sub(_from_siunitx, text)
    for start in _START.finditer(spelt, max(0, len(spelt) - _LONGEST)):
        value, rest = spelt[: start.start()], spelt[start.start() :]
        if (unit := read_unit(rest)) is None:
            continue
        if not (ending := Source(value).bare.rstrip()) or ending[-1] in "-+*/^_({":
            continue
        words = re.findall("[A-Za-z]+", re.sub(r"\\[A-Za-z]+", " ", rest))
        is_marked = bool(_UPRIGHT.search(rest))
        follows_number = _ENDS_IN_NUMBER.search(ending) and not {*words} & {"s", "a", "y"}
        if {*words} <= {*names}:
            continue
        if is_marked or follows_number or any(word[2:] for word in words):
            return re.sub(r"(?:\\[,;: ]|\\q?quad|[\s~])+$", "", value), unit
    return text, None


def _from_siunitx(found: re.Match[str]) -> str:
    unit = (found[2] or found[3] or "").replace("\\", " ")
    return f"{found[1] or ''} \\text{{{unit}}}"


@dataclass(frozen=True)
class TimeScale:
    """The unit of time in which a model's rates are given, and how long a year and a month are."""

    unit: str
    calendar: tuple[str, str] = _CALENDARS[0]
    converts_results: bool = True

    def sized(self, expr: sympy.Expr) -> sympy.Expr:
        """An expression with each unit in it measured in this one.

        >>> TimeScale("hour").sized(2 * TIME_UNITS["year"])
        17520
        """
        year, month = (24 * Fraction(days) for days in self.calendar)
        hours = {**_HOURS, "year": year, "month": month}
        return expr.xreplace(
            {x: sympy.Rational(hours[name]) / hours[self.unit] for name, x in TIME_UNITS.items()}
        )

    def of_result(self, unit: sympy.Expr | None) -> sympy.Expr:
        """The size of the unit, if any, in which a result is printed."""
        return self.sized(unit) if unit is not None and self.converts_results else sympy.S.One

    def remark(self, units: Collection[sympy.Expr]) -> str:
        """What converting some units takes for granted."""
        named = {self.unit, *(x.name for unit in units for x in unit.free_symbols)}
        lengths = [
            f"a {name} as {float(Fraction(days)):.5g} days"
            for name, days in zip(("year", "month"), self.calendar, strict=True)
            if name in named and named - {"year", "month"}
        ]
        taking = f", taking {' and '.join(lengths)}" if lengths else ""
        return f"Units are converted to {self.unit}s{taking}." if named - {self.unit} else ""


def time_scales(unit: str, printed: Collection[sympy.Expr]) -> Iterator[TimeScale]:
    """A scale in `unit` for each calendar that gives some printed units other sizes."""
    scales = (TimeScale(unit, calendar) for calendar in _CALENDARS)
    by_sizes: dict[tuple[sympy.Expr, ...], TimeScale] = {}
    for scale in scales:
        by_sizes.setdefault(tuple(map(scale.sized, printed)), scale)
    yield from by_sizes.values()
