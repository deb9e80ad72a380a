"""The words and formulas in a diagram, and the room that they take."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

from symrel.notation.escaping import latex_text

NAME_SIZE = 10
LABEL_SIZE = 9
"""In points: LaTeX's normal and small sizes."""


@dataclass(frozen=True)
class Lettering:
    """Plain `text`, and the same as mathematics where it is that."""

    text: str
    maths: str | None = None

    @property
    def latex(self) -> str:
        return latex_text(self.text) if self.maths is None else f"${self.maths}$"

    def for_matplotlib(self, size: float) -> dict[str, Any]:
        """The arguments of `Axes.text`. A formula that Matplotlib cannot set is shown as text."""
        typeset = self.maths is not None and _parses(self.maths)
        words = f"${self.maths}$" if typeset else self.text
        return {"s": words, "parse_math": typeset, "fontproperties": _font(size)}

    def size(self, size: float) -> tuple[float, float]:
        """The width and height in points, with some to spare for TeX's own fonts."""
        drawn = self.for_matplotlib(size)
        scale = size / LABEL_SIZE
        width, height = _extent(drawn["s"], drawn["parse_math"])
        return scale * width * (1.06 if drawn["parse_math"] else 1.14), max(
            scale * height, 0.8 * size
        )


@cache
def _font(size: float) -> Any:
    from matplotlib.font_manager import FontProperties

    return FontProperties(family=["STIXGeneral", "DejaVu Sans"], math_fontfamily="cm", size=size)


@cache
def _extent(words: str, is_maths: bool) -> tuple[float, float]:
    """The width and the height of a label."""
    from matplotlib.textpath import text_to_path

    width, height, _ = text_to_path.get_text_width_height_descent(
        words, _font(LABEL_SIZE), is_maths
    )
    return width, height


def _parses(maths: str) -> bool:
    try:
        _extent(f"${maths}$", True)
    except ValueError:
        return False
    return True
