"""The models and audits that ship with symrel."""

from __future__ import annotations

from pathlib import Path
from typing import Literal, TypeAlias

from symrel.notation.names import natural_order

Kind: TypeAlias = Literal["model", "audit"]


def bundled_folder() -> Path:
    """The folder of bundled files: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "bundled" if (package / "bundled").is_dir() else package.parent / "models"


def bundled_names(kind: Kind = "model") -> list[str]:
    """The names of the bundled models or audits, in alphabetical order."""
    return sorted(_paths(kind), key=natural_order)


def bundled_path(name: str, kind: Kind = "model") -> Path | None:
    """The file of a bundled model (`duplex`, `bansal/n-unit`) or audit, if there is one."""
    return _paths(kind).get(name.replace("\\", "/"))


def _paths(kind: Kind) -> dict[str, Path]:
    return {
        path.parent.name if path.stem == kind else f"{path.parent.name}/{path.stem}": path
        for path in bundled_folder().glob("*/*.toml")
        if path.stem.startswith("audit") == (kind == "audit")
    }
