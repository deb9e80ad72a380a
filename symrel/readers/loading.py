"""A model from a path, a bundled name, or the text of a file."""

from __future__ import annotations

import os
from pathlib import Path

from symrel.errors import InputError, suggestion
from symrel.model.model import Model, Settings
from symrel.readers.bundled import bundled_names, bundled_path
from symrel.readers.declaration import read_model
from symrel.readers.files import read_text
from symrel.readers.prism import SUFFIXES
from symrel.readers.toml import Document, parse_document


def load(path: str | os.PathLike[str], *, at: Settings | None = None) -> Model:
    """The model in a TOML, PRISM or JANI file, or a bundled one by its name.

    `at` sets parameters, laws or sizes, as `Model.fix` does.

    >>> load("duplex").states
    ('S0', 'S1', 'S2')
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A path or a bundled name was expected, not {path!r:.60}.")
    file, source = _locate(os.fspath(path))
    if file.suffix.lower() in SUFFIXES:
        document = Document({"prism": file.name}, source)
    else:
        document = parse_document(read_text(file), source)
    return read_model(document, file.parent).fix(at or {})


def loads(text: str, *, at: Settings | None = None) -> Model:
    """The model that the text of a model file declares. `at` is as in `load`."""
    if not isinstance(text, str):
        raise InputError(f"The text of a model file was expected, not {text!r:.60}.")
    return read_model(parse_document(text)).fix(at or {})


def _locate(name: str) -> tuple[Path, str]:
    """The file that a name stands for, and what messages call it. A user's own file comes first."""
    if "\n" in name:
        raise InputError("This is the text of a model, not a path. Read it with symrel.loads.")
    path = Path(name)
    try:
        if path.exists() and not path.is_dir():
            return path, name
        if (path / "model.toml").is_file():
            return path / "model.toml", str(path / "model.toml")
        nearby = [str(file) for file in path.parent.glob("*.toml*") if file.is_file()]
    except (OSError, ValueError) as error:
        raise InputError(
            f"{name:.80} cannot be read: {getattr(error, 'strerror', error)}."
        ) from None
    if bundled := bundled_path(name):
        return bundled, name
    # Windows hides extensions, and Notepad adds one of its own.
    extended = [file for file in nearby if file.startswith(f"{path}.")]
    # Names in one folder are compared without it, or a long path would make them all alike.
    typed = path.name if os.path.isdir(path.parent) else name  # noqa: PTH112 (never raises)
    hint = suggestion(typed, [*(Path(file).name for file in nearby), *bundled_names()])
    hint = f" Did you mean '{extended[0]}'?" if extended else hint
    hint = hint or " For a list, run: symrel examples"
    raise InputError(f"There is no model file or bundled model '{name}'.{hint}")
