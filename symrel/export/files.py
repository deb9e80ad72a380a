"""Output files are written whole or not at all, and never over an input."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

from symrel.errors import InputError, suggestion


def write(
    path: str | os.PathLike[str],
    content: str | bytes,
    *,
    inputs: Iterable[str | os.PathLike[str]] = (),
) -> Path:
    """Write a file beside its place and move it there, so that a failure changes nothing."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(path)
    try:
        if target.exists() and any(x and Path(x).is_file() and target.samefile(x) for x in inputs):
            raise InputError(f"{target} is an input. Choose another name for the output.")
        if target.exists() and not target.is_file():  # a device or a pipe cannot be replaced
            target.write_bytes(data)
        else:
            _replace(target.resolve(), data)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
    return target


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".symrel-{secrets.token_hex(6)}")
    try:
        draft.write_bytes(data)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def extension_of(output: str | os.PathLike[str], known: Collection[str], what: str) -> str:
    """The format that a file's name asks for."""
    extension = Path(output).suffix.lower().removeprefix(".")
    if extension not in known:
        choices = [f".{x}" for x in known]
        hint = suggestion(f".{extension}", choices)
        raise InputError(f"The name of a {what} must end in one of {', '.join(choices)}.{hint}")
    return extension
