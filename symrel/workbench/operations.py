"""What the page can ask for. Each operation calls the library, and yields its answer in parts.

A part's markup comes from the writers of `render`, which escape all that a user wrote. Every
other string is text, and the page shows it as such. Nothing from the page is taken for a path.
"""

from __future__ import annotations

import inspect
import io
import json
import re
import tempfile
import zipfile
from base64 import b64decode, b64encode
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager, suppress
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import tomlkit

import symrel
from symrel import limits, runtime
from symrel.errors import Fault, InputError, ModelError, SymrelError, UnsupportedError
from symrel.export import files, results
from symrel.export.drawing.placement import lay_out
from symrel.export.drawing.state_graph import graph_of
from symrel.export.plot import render as picture_of
from symrel.export.reports.model_report import model_equations
from symrel.export.state_diagram import regeneration_points
from symrel.formula.forms.choose import FORMS
from symrel.formula.formula import Formula
from symrel.model.display import MOST_STATES
from symrel.model.dynamics import Diagram
from symrel.model.model import Model
from symrel.notation.tree import Name
from symrel.notation.writing import writer
from symrel.readers.loading import NETWORK_SUFFIXES
from symrel.readers.text_files import bundled_folder, bundled_path, only_files, read_text
from symrel.readers.toml import parse_document
from symrel.render.document import (
    Block,
    Document,
    Expression,
    Formulas,
    Heading,
    Lines,
    PageSetup,
)
from symrel.render.formats import html
from symrel.render.formats.terminal import Terminal
from symrel.solve.derivation import default_measures
from symrel.verification.verdict import tally
from symrel.workbench.live_diagram import live_diagram
from symrel.workbench.page_drafts import Draft
from symrel.workbench.typed_ranges import respelt_range

Part: TypeAlias = Mapping[str, Any]
Answer: TypeAlias = Iterator[Part]
Sent: TypeAlias = Mapping[str, Any]
"""A draft as the page sends it: `file`, `fields`, `beside`, and the names that are `fixed`."""

REFUSALS = (SymrelError, MemoryError)
_WIDTH = html.text_width(PageSetup())
_MOST_ROWS = 200
_NO_MODEL = "No model was found. Type it on the left, and tick “Use the model on the left”."
_OPERATIONS: dict[str, Callable[..., Answer]] = {}


def _operation(method: Callable[..., Answer]) -> Callable[..., Answer]:
    return _OPERATIONS.setdefault(method.__name__, method)


def refused(refusal: BaseException) -> Part:
    return {"error": str(refusal) or "Out of memory. Fix some parameters."}


class Bench:
    """The operations, and the last few models and formulas that they made."""

    def __init__(self, opened: Path | None) -> None:
        self._opened = opened
        self._study_of = lru_cache(maxsize=4)(_Study)

    def perform(self, operation: str, arguments: Mapping[str, Any]) -> Answer:
        if operation not in _OPERATIONS:
            raise InputError(f"There is no operation '{operation:.40}'.")
        try:
            inspect.signature(_OPERATIONS[operation]).bind(self, **arguments)
        except TypeError as error:
            raise InputError(f"This is no request for {operation}: {error}.") from None
        return _OPERATIONS[operation](self, **arguments)

    def warm_up(self) -> None:
        """Import, and fill the libraries' caches, before anyone is waiting."""
        (example,) = self.example("cold-standby/general")
        draft = {**example, "fields": {"initial": "S0"}}
        for _ in [*self.model(draft), *self.measures(draft)]:
            pass

    def forget(self) -> None:
        """Work that was cut short may have left a model's own caches half filled."""
        self._study_of.cache_clear()

    def _study(self, draft: Sent) -> _Study:
        return self._study_of(json.dumps(draft))

    def _sound(self, draft: Sent) -> _Study:
        """The study of a draft that is a model. Its faults are for `model` to place."""
        if not (study := self._study(draft)).is_sound:
            raise InputError("The model on the left has a fault. Mend that first.")
        return study

    @_operation
    def start(self) -> Answer:
        examples = [x._asdict() for x in files.catalogue() if bundled_path(x.name)]
        too_large = limits.exceeded("file_bytes", "The size of the files")
        upload = {"bytes": limits.current().file_bytes, "refusal": str(too_large)}
        yield {"examples": examples, "forms": FORMS, "uploadLimit": upload}
        if self._opened:
            path = str(self._opened) if _is_own_model_file(self._opened) else None
            try:
                yield {"opened": {**_opened_draft(self._opened), "path": path}}
            except SymrelError as error:
                yield {"unopened": str(error)}

    @_operation
    def example(self, name: str) -> Answer:
        if (path := bundled_path(name)) is None:
            raise InputError(f"There is no bundled model '{name:.60}'.")
        yield {**_opened_draft(path), "name": f"{name.replace('/', '-')}.toml"}

    @_operation
    def open(self, uploads: Mapping[str, str]) -> Answer:
        """A model file, a PRISM or JANI file, or one of each."""
        with only_files(_decoded(uploads)):
            name = min(uploads, key=lambda x: Path(x).suffix.lower() in NETWORK_SUFFIXES)
            yield _opened_draft(Path(name))

    @_operation
    def file(self, draft: Sent) -> Answer:
        typed = self._study(draft).draft
        yield {"file": typed.text, "spare": typed.spare_values}

    @_operation
    def save(self, draft: Sent, original: str) -> Answer:
        """Write the file that was opened, if it still holds the `original` text."""
        if self._opened is None or not _is_own_model_file(self._opened):
            raise InputError("No model file of yours was opened, so there is none to write.")
        if self._opened.exists() and read_text(self._opened) != original:
            raise InputError(
                f"{self._opened.name} was changed by another program, so it was not written. "
                "Download your version instead."
            )
        text = self._study(draft).draft.text
        files.write(self._opened, text)
        yield {"file": read_text(self._opened)}

    @_operation
    def model(self, draft: Sent) -> Answer:
        """What the fields should show, the faults, the diagram, and the equations as read."""
        study = self._study(draft)
        typed = study.draft
        if typed.is_pasted_file:
            yield {"isPastedFile": True}
            return
        try:
            yield {"key": typed.key, "shown": typed.shown()}
            model, outline = study.model, _outline(typed.model)
        except SymrelError as error:
            faults = error.faults if isinstance(error, ModelError) else [Fault(str(error))]
            yield {"faults": [*map(typed.located, faults)]}
            return
        warnings = [*map(typed.located, [*typed.omissions, *map(Fault.from_text, model.warnings)])]
        yield {"faults": [], "warnings": warnings, "outline": outline}
        for name, view in [("diagram", _diagram), ("equations", _equations)]:
            try:
                yield {"view": name, "html": runtime.in_time(partial(view, model))}
            except SymrelError as error:
                yield {"view": name, "note": str(error)}

    @_operation
    def accepts(self, draft: Sent) -> Answer:
        """Nothing but the reason, if a draft is no model."""
        try:
            yield {"title": self._study(draft).model.title}
        except ModelError as error:
            raise InputError("\n".join(fault.message for fault in error.faults)) from None

    @_operation
    def measures(
        self,
        draft: Sent,
        added: Sequence[str] = (),
        hidden: Sequence[str] = (),
        forms: Mapping[str, str] | None = None,
    ) -> Answer:
        """The list of measures, and then each as it is found. A draft at fault has none."""
        study = self._study(draft)
        if not study.is_sound:
            return
        model = study.model
        usual = default_measures(model) if model.names_failure else [*model.measures]
        wanted = [x for x in dict.fromkeys([*usual, *added]) if x not in hidden]
        yield {"wanted": wanted}
        for measure in wanted:
            try:
                formula = study.formula(measure)
                style = _style((forms or {}).get(measure, "short"))
                blocks = _result(formula, style)
                yield {
                    "measure": measure,
                    "html": _markup(blocks, formula.symbols),
                    "parameters": [_parameter(x, model) for x in formula.parameters],
                    "warnings": [x for x in formula.warnings if x not in model.warnings],
                }
            except SymrelError as error:
                yield {"measure": measure, "note": str(error)}

    @_operation
    def export(self, draft: Sent, measure: str, form: str, language: str) -> Answer:
        study = self._sound(draft)
        formulas = {measure: study.formula(measure)}
        yield {"text": results.render(study.model, formulas, language, _style(form))}

    @_operation
    def sweep(self, draft: Sent, measures: Sequence[str], vary: Sent, log: str) -> Answer:
        model, vary = self._sound(draft).varying(vary), _ranges(vary)
        table = symrel.table(model, measures, vary=vary)
        yield {
            "table": replace(table, rows=table.rows[:_MOST_ROWS])._repr_html_(),
            "rowsLeftOut": max(0, len(table.rows) - _MOST_ROWS),
            "csv": table.csv(),
            "latex": table.latex(),
        }
        figure = symrel.plot(model, measures, vary=vary, log=log)
        yield {"plot": b64encode(picture_of(figure, "svg")).decode()}

    @_operation
    def download(
        self,
        draft: Sent,
        name: str,
        measures: Sequence[str] = (),
        vary: Sent | None = None,
        log: str = "",
        sweep: Sent | None = None,
    ) -> Answer:
        """A file named `report`, `diagram` or `plot`, in the format of its extension.

        `sweep` holds the `measures`, `vary` and `log` of a table and a plot for the report.
        """
        if sweep:
            added = {"sweep": {**sweep, "vary": _ranges(sweep["vary"])}}
            draft = {**draft, "fields": {**draft.get("fields", {}), **added}}
        model = self._sound(draft).varying(vary or {})
        with _in_a_scratch_folder():
            output = Path(_relative(name).name)
            match output.stem:
                case "report":
                    symrel.report(model, output, measures=measures)
                case "diagram":
                    symrel.diagram(model, output)
                case _:
                    symrel.plot(model, measures, vary=_ranges(vary or {}), log=log, output=output)
            yield _packed(output)

    @_operation
    def check(self, draft: Sent, measure: str, printed: str, at_values: bool = False) -> Answer:
        study = self._sound(draft)
        model = (
            study.fixing({*study.draft.model.defaults} - {"s", "t"}) if at_values else study.model
        )
        verdict = symrel.verify(model, measure, printed)
        yield {"verdict": verdict.verdict, "html": verdict._repr_html_()}

    @_operation
    def review(
        self,
        uploads: Mapping[str, str],
        main: str,
        down: str = "",
        initial: str = "",
        draft: Sent | None = None,
        name: str | None = None,
    ) -> Answer:
        """The marked manuscript and the models that were found; or the file of that `name`."""
        model = self._sound(draft).draft.model if draft else None
        with only_files(_decoded(uploads)):
            found = symrel.review(
                _relative(main),
                model=model,
                down=down.strip() or None,
                initial=initial.strip() or None,
            )
        if name is None:
            yield {
                "tally": tally(found) if found.models else _NO_MODEL,
                "page": found.html(),
                "models": [symrel.model_file(x.model) for x in found.models],
            }
            return
        with _in_a_scratch_folder():
            yield _packed(found.save(_relative(name).name))


class _Study:
    """A draft, and the formulas found for it so far."""

    def __init__(self, sent: str) -> None:
        given = json.loads(sent)
        self.draft = Draft(given["file"], given.get("fields", {}), given.get("beside", {}))
        self._fixed: Collection[str] = given.get("fixed", ())
        self.formula = cache(self._formula)

    @cached_property
    def model(self) -> Model:
        """With the names that were ticked fixed at their values."""
        return self.fixing(self._fixed)

    @property
    def is_sound(self) -> bool:
        with suppress(SymrelError):
            return self.model is not None
        return False

    def varying(self, names: Collection[str]) -> Model:
        return self.fixing({*self._fixed} - {*names})

    def fixing(self, names: Collection[str]) -> Model:
        at = {name: value for name, value in self.draft.model.defaults.items() if name in names}
        return self.draft.model.fix(at, also=at)

    def _formula(self, measure: str) -> Formula:
        return symrel.derive(self.model, measure)


def _ranges(vary: Sent) -> dict[str, str]:
    return {name: respelt_range(typed) for name, typed in vary.items()}


def _outline(model: Model) -> Part:
    """What the page needs to offer its ticks and values."""
    is_listed = isinstance(model.dynamics, Diagram) and not model.sizes
    states = model.states if is_listed and len(model.states) <= MOST_STATES else ()
    open_laws = [name for name, law in model.laws.items() if law.is_open]
    names = dict.fromkeys([*model.parameters, *model.sizes, *open_laws])
    return {
        "states": [{"name": x, "isDown": x in model.sets["down"]} for x in states],
        "initial": [*model.initial] if states else [],
        "namesFailure": model.names_failure,
        "parameters": [_parameter(name, model) for name in names],
    }


def _parameter(name: str, model: Model) -> Part:
    return {
        "name": name,
        "html": writer.latex_to_mathml(writer.latex(Name(name), model.symbols)),
        "isLaw": name in model.law_terms,
        "isSize": name in model.sizes,
    }


def _diagram(model: Model) -> str:
    if not model.open_sizes and len(model.states) > MOST_STATES:
        raise UnsupportedError(f"Past {MOST_STATES} states, the diagram is only downloaded.")
    return live_diagram(lay_out(graph_of(model, regeneration_points(model)), _WIDTH))


def _equations(model: Model) -> str:
    page = model_equations(model, _WIDTH)
    return _markup([x for x in page.blocks if not isinstance(x, Heading)], page.symbols)


def _result(formula: Formula, style: results.ResultOptions) -> Sequence[Block]:
    """Below a list of parts the value is named again, or it would seem to be the last part's."""
    match blocks := results.result_section(formula, results.Shown(), style).blocks:
        case [Formulas([(_, form)]) as equation, Lines([value]), *rest] if (
            form.where and formula.has_value
        ):
            return [equation, Lines([[Expression(formula.left), " ", *value]]), *rest]
    return blocks


def _markup(blocks: Sequence[Block], symbols: Mapping[str, str]) -> str:
    return html.notebook(Document("", blocks, symbols))


def _style(form: str) -> results.ResultOptions:
    points = results.column_width(1)
    return results.ResultOptions(form=form, digits=6, points=points, terminal=Terminal())


def _is_own_model_file(path: Path) -> bool:
    is_bundled = path.resolve().is_relative_to(bundled_folder())
    return not is_bundled and path.suffix.lower() not in NETWORK_SUFFIXES


def _opened_draft(path: Path) -> Part:
    """A model file, with the PRISM or JANI file that it names. One at fault opens all the same."""
    is_network = path.suffix.lower() in NETWORK_SUFFIXES
    text = tomlkit.dumps({"prism": path.name}) if is_network else read_text(path)
    beside = {}
    with suppress(ModelError):
        if isinstance(name := parse_document(text).data.get("prism"), str):
            beside[name] = read_text(path.parent / name, is_ascii_code=True)
    return {"name": f"{path.stem}.toml", "file": text, "beside": beside}


def _decoded(uploads: Mapping[str, str]) -> dict[str, bytes]:
    contents = {str(_relative(name)): b64decode(x) for name, x in uploads.items()}
    limits.require("file_bytes", sum(map(len, contents.values())), "The size of the files")
    return contents


def _relative(name: str) -> PurePosixPath:
    """A name that cannot lead out of a folder, on any system."""
    path = PurePosixPath(name)
    if not path.parts or path.is_absolute() or ".." in path.parts or re.search(r"[\\:\0]", name):
        raise InputError(f"'{name:.60}' is not the name of a file in a folder.")
    return path


@contextmanager
def _in_a_scratch_folder() -> Iterator[None]:
    """A private folder for calls that take or give only files. It is gone when they return."""
    with tempfile.TemporaryDirectory(prefix="symrel-") as folder, chdir(folder):
        yield


def _packed(output: Path) -> Part:
    """A file to download; an archive, if others were written beside it."""
    written = sorted(x for x in output.parent.iterdir() if x.is_file())
    if written == [output]:
        return {"name": output.name, "content": b64encode(output.read_bytes()).decode()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in written:
            archive.write(file, file.name)
    return {"name": f"{output.stem}.zip", "content": b64encode(buffer.getvalue()).decode()}
