"""Several models on one measure: their order, and one table or plot of them all."""

from __future__ import annotations

import csv
import io
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import combinations
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import sympy

from symrel import runtime
from symrel.algebra.rational import RationalFunction
from symrel.errors import InputError, SymrelError
from symrel.estimate import Estimate
from symrel.export.report import write_document
from symrel.export.sweep import has_name, sweep_models
from symrel.export.table import (
    ROWS_WITHOUT_A_STEP,
    Table,
    Typeset,
    cell_text,
    require_digits,
    spreadsheet_text,
    table_of,
    tabulated,
)
from symrel.formula.forms.choose import make_form
from symrel.formula.formula import Formula
from symrel.formula.plain_text import plain_text
from symrel.formula.solutions import term_count
from symrel.model import settings
from symrel.model.model import Model, Settings
from symrel.model.specification import START
from symrel.notation.atoms import LawTerm
from symrel.notation.tree import Name, Node
from symrel.notation.writing import writer
from symrel.render.document import (
    Block,
    Document,
    Expression,
    Formulas,
    Lines,
    Strong,
    Tabular,
    Text,
)
from symrel.render.formats import html, latex
from symrel.render.formats.terminal import Terminal
from symrel.render.prose import FormulaFinder, prose
from symrel.runtime import requests
from symrel.solve.admissible_region import number_text
from symrel.solve.derivation import ModelLike, derive, load_for, read_measure
from symrel.verification.decision.numeric_trials import first_objection
from symrel.verification.model_order import Order, Rivals
from symrel.verification.verdict import assignments
from symrel.words import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TERMS_SHOWN = 40
_LONGEST_FORMULA, _LONGEST_CONDITION = 100, 400


@dataclass(frozen=True)
class Pair:
    """Two models, and which has more of the measure."""

    first: str
    second: str
    order: Order
    """`>`, `<` or `=` if that is proved at every admissible point, `depends` if each is seen to be
    the greater somewhere, and otherwise `undecided`."""
    difference: str | None = None
    """The first less the second, if that has a closed form."""
    condition: str | None = None
    """Exactly where the first is the greater, unless the order is proved or that is too long."""
    witnesses: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By model: values at which it is the greater."""
    reason: str = ""
    """Why the order is `undecided`."""


@requests
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison:
    """The result of `symrel.compare`."""

    measure: str
    warnings: tuple[str, ...]
    _models: Mapping[str, Model]
    _at: Settings
    _vary: Settings
    _digits: int

    @cached_property
    def pairs(self) -> tuple[Pair, ...]:
        """Each two of the models, in the order in which they were given."""
        found = []
        for done, (names, rivals) in enumerate(self._rivals.items()):
            runtime.report_progress("Comparing", done, len(self._rivals))
            found.append(_pair(*names, rivals))
        return tuple(found)

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        """The measure of each model."""
        return {name: derive(model, self.measure) for name, model in self._models.items()}

    @cached_property
    def values(self) -> dict[str, Estimate]:
        """The measure of each model at the default values; empty if those leave a name open."""
        if not all(formula.has_value for formula in self.formulas.values()):
            return {}
        return {x: f.evaluate(digits=self._digits + 10) for x, f in self.formulas.items()}

    @cached_property
    def ranking(self) -> tuple[str, ...]:
        """The models, greatest first: by `values`, or else by how many each is proved to exceed."""
        if self.values:
            return tuple(sorted(self._models, key=lambda name: -self.values[name].value))
        wins = Counter(
            x.first if x.order == ">" else x.second for x in self.pairs if x.order in "<>"
        )
        return tuple(sorted(self._models, key=lambda name: -wins[name]))

    @cached_property
    def table(self) -> Table | None:
        """A column for each model, if something is varied."""
        if not self._vary:
            return None
        grid = sweep_models(self._models, self.measure, self._vary, self._at, ROWS_WITHOUT_A_STEP)
        return table_of(grid, self._digits)

    def plot(self, output: str | os.PathLike[str] | None = None, *, log: str = "") -> Figure:
        """A curve for each model against the varied name, with the crossings marked."""
        from symrel.export.plot import CURVE_SAMPLES, check_request, drawn
        from symrel.export.plot_marks import MarkedSweep

        check_request(output, log, surface=False)
        if len(self._vary) != 1:
            raise InputError("A plot of several models needs one varied name, as in mu=0.1:2.")
        grid = sweep_models(self._models, self.measure, self._vary, self._at, CURVE_SAMPLES)
        return drawn(MarkedSweep(grid), output, self._sources, surface=False, log=log)

    def text(self) -> str:
        """As a terminal shows it."""
        return Terminal().render(comparison_blocks(self, is_typeset=False)) + "\n"

    def csv(self) -> str:
        """The table; or, if nothing is varied, each model's value and formula."""
        if self.table:
            return self.table.csv()
        rows = [("model", self.measure, "formula")]
        rows += [(x, self._value(x), self.formulas[x].expression or "") for x in self.ranking]
        output = io.StringIO()
        csv.writer(output, lineterminator="\n").writerows(map(spreadsheet_text, x) for x in rows)
        return output.getvalue()

    def latex(self) -> str:
        """The table, or the ranking, as a `tabular` for the booktabs package."""
        return latex.tabular(self._tabular(is_typeset=True)) + "\n"

    def report(self, output: str | os.PathLike[str]) -> None:
        """Write the table and the findings to a `.tex`, `.html` or `.docx` file."""
        write_document(self._document("Comparison of models"), output, self._sources)

    def to_dict(self) -> dict[str, Any]:
        """What `symrel compare --format json` writes."""
        finite = {x: float(y) for x, y in self.values.items() if abs(y.value) < 1e308}
        models = {
            name: {"expression": formula.expression, "value": finite.get(name)}
            for name, formula in self.formulas.items()
        }
        table = self.table and {
            "header": [*self.table.header],
            "rows": [*map(list, self.table.rows)],
        }
        return {
            "measure": self.measure,
            "models": models,
            "at": self._point,
            "ranking": [*self.ranking],
            "pairs": [vars(pair).copy() for pair in self.pairs],
            "table": table,
        }

    def __repr__(self) -> str:
        return self.text().rstrip()

    def _repr_html_(self) -> str:
        return html.notebook(self._document(""))

    @cached_property
    def _rivals(self) -> dict[tuple[str, str], Rivals]:
        read = {name: read_measure(model, self.measure)[1] for name, model in self._models.items()}
        return {
            (a, b): Rivals(self._models[a], self._models[b], (read[a], read[b]), {})
            for a, b in combinations(self._models, 2)
        }

    @property
    def _sources(self) -> list[str]:
        return [model.source for model in self._models.values()]

    @property
    def _left(self) -> Node:
        return read_measure(next(iter(self._models.values())), self.measure)[0]

    @property
    def _symbols(self) -> dict[str, str]:
        return {x: y for model in [*self._models.values()][::-1] for x, y in model.symbols.items()}

    @property
    def _point(self) -> dict[str, str]:
        """The default values on which `values` rests."""
        formulas = self.formulas.values() if self.values else ()
        return {x: number_text(y) for formula in formulas for x, y in formula.default_point.items()}

    def _value(self, name: str) -> str:
        return cell_text(self.values[name], self._digits) if self.values else ""

    def _document(self, title: str) -> Document:
        return Document(title, comparison_blocks(self, is_typeset=True), self._symbols)

    def _tabular(self, *, is_typeset: bool) -> Tabular:
        if self.table and is_typeset:
            typeset = partial(writer.latex, symbols=self.table.symbols)
            return tabulated(self.table, typeset, Typeset.ALL)
        if self.table:
            return tabulated(self.table, writer.plain)
        header: list[Text] = ["Model", "Value", [Expression(self._left)]]
        rows: list[list[Text]] = [
            [name, self._value(name), _briefly(self.formulas[name])] for name in self.ranking
        ]
        kept = [0, 1, 2] if self.values else [0, 2]
        header, *rows = ([row[i] for i in kept] for row in (header, *rows))
        return Tabular(header, rows, "".join("lrl"[i] for i in kept))


def comparison_blocks(comparison: Comparison, *, is_typeset: bool) -> list[Block]:
    """The table, and then a finding for each two models."""
    blocks: list[Block] = [comparison._tabular(is_typeset=is_typeset)]
    models = comparison._models.values()
    names = {x for model in models for x in model.scope.parameters}
    finder = FormulaFinder(replace(next(iter(models)).scope, parameters=names), comparison._symbols)
    varied = [*map(settings.name_of, comparison._vary)]
    if point := {x: y for x, y in comparison._point.items() if not settings.known_name(x, varied)}:
        blocks.append(Lines([finder.typeset(f"The values are at {assignments(point)}.")]))
    for name, model in comparison._models.items():
        if sizes := {x: number_text(y) for x, y in model.fixed.items() if x in model.sizes}:
            said = prose("Unless they are varied, the sizes of @ are @.", name, assignments(sizes))
            blocks.append(Lines([said]))
    for pair, rivals in zip(comparison.pairs, comparison._rivals.values(), strict=True):
        blocks.append(Lines([*_findings(pair, finder)]))
        gap = rivals.difference
        if isinstance(gap, RationalFunction) and gap.free_symbols and gap.size <= _MOST_TERMS_SHOWN:
            blocks.append(Formulas([("", make_form(gap))], Name("difference")))
    return blocks


def _findings(pair: Pair, finder: FormulaFinder) -> Iterator[Text]:
    first, second = Strong(pair.first), Strong(pair.second)
    if pair.order in ("<", ">"):
        relation = "above" if pair.order == ">" else "below"
        yield prose(f"@ is {relation} @ at all admissible values.", first, second)
    elif pair.order == "=":
        yield prose("@ equals @ at all admissible values.", first, second)
    elif pair.condition and len(pair.condition) <= _LONGEST_CONDITION:
        yield prose("@ is above @ exactly when @.", first, second, finder.typeset(pair.condition))
    elif pair.order == "depends":
        yield prose("Either of @ and @ may be the greater.", first, second)
    else:
        yield prose("The order of @ and @ is undecided.", first, second)
    if pair.reason:
        yield pair.reason
    for name, point in pair.witnesses.items():
        yield prose("@ is the greater at @.", name, finder.typeset(assignments(point)))


def _briefly(formula: Formula) -> Text:
    is_short = term_count(formula.solution) <= _MOST_TERMS_SHOWN
    if not (is_short and formula.expression and len(formula.expression) <= _LONGEST_FORMULA):
        return "no short formula"
    return [Expression(formula.form("factored").written_out())]


def _pair(first: str, second: str, rivals: Rivals) -> Pair:
    order = rivals.order
    pair = Pair(first, second, order, plain_text(rivals.difference))
    if objection := first_objection(rivals.trials):
        reason = (
            f"The numeric path disagrees. {objection}. This is a fault in symrel; please report it."
        )
        return replace(pair, order="undecided", reason=reason)
    if rivals.sign is not None:
        return pair
    found = {first: rivals.shortfall(-1).witness, second: rivals.shortfall(1).witness}
    witnesses = {name: dict(witness.at) for name, witness in found.items() if witness}
    reason = ""
    if order == "undecided":
        unseen = listed([name for name in found if name not in witnesses])
        reason = f"No proof was found, and no values at which {unseen} is the greater."
    return replace(pair, condition=rivals.condition(), witnesses=witnesses, reason=reason)


def compare(
    models: Iterable[ModelLike] | Mapping[str, ModelLike],
    measure: str,
    *,
    at: Settings | None = None,
    vary: Settings | None = None,
    digits: int = 6,
) -> Comparison:
    """Rank models on a measure, with a proof of their order or the condition on which it depends.

    A mapping gives the models names. A parameter's name means the same in all the models that have
    it, and takes its default value from the first of them. `vary` is as for `table`.

    >>> pair = compare(["tmr", "single-unit"], "mtsf").pairs[0]
    >>> pair.order, pair.condition
    ('depends', 'mu > lambda')
    """
    require_digits(digits)
    if not isinstance(measure, str):
        raise InputError(f'A measure is text, such as "mtsf", not {measure!r:.60}.')
    if not isinstance(at, Mapping | None) or not isinstance(vary, Mapping | None):
        raise InputError("Values go in a mapping such as {'mu': 0.1}.")
    at, vary = at or {}, vary or {}
    loaded, used = {}, set[Any]()
    for name, model in _named(models).items():
        try:
            own = _concerning(model, at, measure)
            loaded[name] = load_for(model, own, [measure])
            read_measure(loaded[name], measure)
        except SymrelError as error:
            raise InputError(f"{name}: {error}") from None
        used |= own.keys()
    if unknown := [key for key in at if key not in used]:
        raise InputError(f"Cannot set {unknown[0]}: none of the models has that name.")
    defaults, remarks = _shared_defaults(loaded, vary)
    remarks += [f"{name}: {text}" for name, model in loaded.items() for text in model.warnings]
    return Comparison(
        measure=measure,
        warnings=tuple(remarks),
        _models={name: _with_defaults(model, defaults) for name, model in loaded.items()},
        _at=at,
        _vary=vary,
        _digits=digits,
    )


def _named(models: Iterable[ModelLike] | Mapping[str, ModelLike]) -> dict[str, Model]:
    """A model goes by the stem of its file, or by as much of its path as tells it apart."""
    if isinstance(models, Mapping):
        named = {str(name): load_for(model, {}) for name, model in models.items()}
    elif isinstance(models, str | os.PathLike | Model):
        named = {}
    else:
        given = [(x, load_for(x, {})) for x in models]
        paths = [PurePath(m.source or m.title or "model" if x is m else str(x)) for x, m in given]
        stems = [*map(_short_name, paths)]
        names = [
            x if stems.count(x) == 1 else y.as_posix() for x, y in zip(stems, paths, strict=True)
        ]
        named = {
            name if names.count(name) == 1 else f"{name} {n}": model
            for n, (name, (_, model)) in enumerate(zip(names, given, strict=True), 1)
        }
    if len(named) < 2:
        raise InputError("A comparison needs two models or more.")
    return named


def _short_name(path: PurePath) -> str:
    if not path.suffix:
        return path.as_posix()
    return path.parent.name or path.stem if path.stem == "model" else path.stem


def _concerning(model: Model, at: Settings, measure: str) -> dict[Any, Any]:
    """The settings of a model's own names, and of the names that their values bring in."""
    sizes = {x: y for x, y in at.items() if settings.known_name(settings.name_of(x), model.sizes)}
    own = sizes | {x: y for x, y in at.items() if x == START}
    model = model.fix(own)
    while new := {x: y for x, y in at.items() if x not in own and has_name(model, x, measure)}:
        model, own = load_for(model, new, [measure]), own | new
    return own


def _shared_defaults(
    models: Mapping[str, Model], vary: Settings
) -> tuple[dict[str, sympy.Expr], list[str]]:
    """Each name's default from the first model that has one, and a warning where they differ."""
    found: dict[str, tuple[str, sympy.Expr]] = {}
    disputed = {}
    varied = [*map(settings.name_of, vary)]
    for owner, model in models.items():
        for name, value in model.defaults.items():
            first, taken = found.setdefault(name, (owner, value))
            if taken != value and not settings.known_name(name, varied):
                disputed[name] = f"{name} = {number_text(taken)} from {first}"
    warning = f"The models' default values differ, so all take {listed([*disputed.values()])}."
    return {name: value for name, (_, value) in found.items()}, [warning] if disputed else []


def _with_defaults(model: Model, defaults: Mapping[str, sympy.Expr]) -> Model:
    """A default law may bring in parameters of its own, and a cost belongs to no model."""
    shared = {
        name: value
        for name, value in defaults.items()
        if name not in model.fixed and (name in model.law_terms or not value.has(LawTerm))
    }
    return replace(model, values={**model.values, **shared})
