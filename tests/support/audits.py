"""The bundled audits, each checked once, and small audits written in a test."""

from functools import cache

import symrel

PAPERS = ["abhilasha", "bansal", "catastrophic", "mangla", "saadu"]


@cache
def bundled_audit(name):
    return symrel.audit(name)


def audit_of_text(folder, text, model="duplex"):
    """The audit of a file that holds `text`, on a bundled model."""
    path = folder / "audit.toml"
    path.write_text(f'model = "{model}"\n{text}', encoding="utf-8")
    return symrel.audit(path)


def claim(folder, text, model="duplex"):
    """The verdict on the last claim in `text`, whose first heading may be left out."""
    return audit_of_text(
        folder, text if "[[claim]]" in text else f"[[claim]]\n{text}", model
    ).claims[-1]
