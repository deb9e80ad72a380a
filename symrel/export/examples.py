"""The bundled models as files to start from."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from symrel.errors import InputError, suggestion
from symrel.export.files import write
from symrel.readers.bundled import bundled_names, bundled_path
from symrel.readers.toml import read_document


class Example(NamedTuple):
    name: str
    title: str
    has_audit: bool


def catalogue() -> list[Example]:
    """Each bundled model, and each audit whose models all go by other names."""
    audits = bundled_names("audit")
    examples = []
    for name in sorted({*bundled_names(), *audits}, key=lambda name: name.split("/")):
        data = read_document(_file(name)).data
        examples.append(Example(name, data.get("title") or data.get("source", ""), name in audits))
    return examples


def copy_example(name: str, folder: Path | None = None) -> list[Path]:
    """Copy `NAME/X`, or all the files of `NAME`. A file that has been edited is never replaced."""
    file = _file(name)
    whole = file.parent.name == name
    originals = sorted(filter(Path.is_file, file.parent.iterdir())) if whole else [file]
    copies = {(folder or Path(file.parent.name)) / x.name: x.read_bytes() for x in originals}
    try:
        for copy, content in copies.items():
            if copy.exists() and copy.read_bytes() != content:
                raise InputError(f"{copy} exists and differs. Name another folder to copy into.")
        next(iter(copies)).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot copy to {error.filename}: {error.strerror}.") from None
    for copy, content in copies.items():
        write(copy, content)
    return list(copies)


def _file(name: str) -> Path:
    if file := bundled_path(name) or bundled_path(name, "audit"):
        return file
    names = [*bundled_names(), *bundled_names("audit")]
    hint = suggestion(name, names) or " For a list, run: symrel examples"
    raise InputError(f"There is no bundled model '{name}'.{hint}")
