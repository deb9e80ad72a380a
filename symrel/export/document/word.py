"""A document as a Word file whose equations are native and editable.

It is handed to Pandoc as a syntax tree, so no text is ever parsed as markup.
"""

from __future__ import annotations

import io
import json
import re
import zipfile
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from symrel.errors import MissingExtraError
from symrel.export.document.structure import (
    Block,
    Bullets,
    Code,
    Comparison,
    Display,
    Document,
    Figure,
    Flagged,
    Heading,
    Inline,
    Maths,
    Matrix,
    Paragraph,
    Reference,
    Strong,
    Table,
    Text,
    inlines,
)
from symrel.export.document.typesetting import Numbering, Typesetter

Element: TypeAlias = dict[str, Any]

WIDTH = 400
"""Word's text is 468 points wide, in a larger and wider type than the 10-point layout."""
_PLAIN: list[Any] = ["", [], []]
_ALIGNMENT = {"l": "AlignLeft", "p": "AlignLeft", "r": "AlignRight"}
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")

# From Pandoc's blue sans-serif to the look of a manuscript: pattern, replacement.
_RESTYLING = {
    "word/styles.xml": [
        (r'<w:color [^>]*"accent1"[^>]*>', ""),
        (
            r"<w:rFonts [^>]*Theme=[^>]*>",
            '<w:rFonts w:ascii="Times New Roman" w:hAnsi="Times New Roman"/>',
        ),
        (r'<w:sz w:val="24" ?/>', '<w:sz w:val="22"/>'),
        (r'<w:sz w:val="32" ?/>', '<w:sz w:val="24"/>'),
        (r'<w:sz w:val="40" ?/>', '<w:sz w:val="28"/>'),
        (r'<w:sz w:val="56" ?/>', '<w:sz w:val="36"/>'),
    ],
    "word/document.xml": [(r'<m:jc m:val="center" ?/>', '<m:jc m:val="left"/>')],
}


def require_pandoc() -> Any:
    """The module that converts, or the error that says how to install it."""
    try:
        import pypandoc

        pypandoc.get_pandoc_version()
    except (ImportError, OSError):
        raise MissingExtraError("Writing a Word file", "docx") from None
    return pypandoc


def render(document: Document, *, fragment: bool = False) -> bytes:
    """The .docx file; with `fragment`, untitled."""
    pandoc, renderer = require_pandoc(), _Renderer(document)
    tree = json.loads(pandoc.convert_text("", "json", format="markdown"))
    tree["blocks"] = [element for block in document.blocks for element in renderer.block(block)]
    if not fragment:
        tree["meta"] = {"title": _element("MetaInlines", renderer.text(document.title))}
    with TemporaryDirectory() as folder:
        path = Path(folder, "report.docx")
        pandoc.convert_text(json.dumps(tree), "docx", format="json", outputfile=str(path))
        return _restyled(path)


def _restyled(path: Path) -> bytes:
    result = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            content = old.read(name)
            for pattern, replacement in _RESTYLING.get(name, ()):
                content = re.sub(pattern.encode(), replacement.encode(), content)
            new.writestr(name, content)
    return result.getvalue()


def _element(kind: str, content: Any = None) -> Element:
    return {"t": kind} if content is None else {"t": kind, "c": content}


def _words(text: str) -> list[Element]:
    return [_element("Str", _NOT_IN_XML.sub(" ", text))]


def _displayed(latex: str) -> Element:
    return _element("Para", [_element("Math", [_element("DisplayMath"), latex])])


def _grid(
    header: Sequence[list[Element]],
    rows: Sequence[Sequence[list[Element]]],
    alignment: str,
    shares: Sequence[float] = (),
) -> Element:
    """A table whose cells hold blocks. Word chooses the widths unless `shares` gives them."""

    def line(cells: Sequence[list[Element]]) -> list[Any]:
        return [_PLAIN, [[_PLAIN, _element("AlignDefault"), 1, 1, cell] for cell in cells]]

    widths = [_element("ColWidth", share) for share in shares]
    widths = widths or [_element("ColWidthDefault")] * len(alignment)
    columns = [[_element(_ALIGNMENT[a]), w] for a, w in zip(alignment, widths, strict=True)]
    head = [_PLAIN, [line(header)] if header else []]
    body = [_PLAIN, 0, [], [line(row) for row in rows]]
    return _element("Table", [_PLAIN, [None, []], columns, head, [body], [_PLAIN, []]])


class _Renderer:
    def __init__(self, document: Document) -> None:
        self._typesetter = Typesetter(document, WIDTH)
        self._numbering = Numbering(document, self._typesetter)

    def text(self, text: Text) -> list[Element]:
        return [element for inline in inlines(text) for element in self._inline(inline)]

    def _inline(self, inline: Inline) -> list[Element]:
        match inline:
            case Maths(latex):
                return [_element("Math", [_element("InlineMath"), latex])]
            case Strong(text):
                return [_element("Strong", _words(text))]
            case Code(text):
                return [_element("Code", [_PLAIN, _NOT_IN_XML.sub(" ", text)])]
            case Flagged(text):
                return [_element("Span", [["", ["mark"], []], self._inline(Strong(text))])]
            case Reference(label):
                return _words(self._numbering.references[label])
        return _words(inline)

    def _cell(self, text: Text) -> list[Element]:
        return [_element("Plain", self.text(text))]

    def block(self, block: Block) -> list[Element]:
        match block:
            case Heading(text, level):
                words = _words(self._numbering.prefix(block)) + self.text(text)
                return [_element("Header", [level, _PLAIN, [_element("Strong", words)]])]
            case Paragraph(text):
                return [_element("Para", self.text(text))]
            case Bullets(items):
                return [_element("BulletList", [self._cell(item) for item in items])]
            case Display():
                # Word has no equation numbers of its own: authors use a table without rules.
                rows = [
                    [[_displayed(row)], self._cell(self._numbering.tag(block, i))]
                    for i, row in enumerate(self._typesetter.rows(block))
                ]
                return [_grid([], rows, "lr", [0.92, 0.08])]
            case Matrix():
                return [_displayed(self._typesetter.matrix(block))]
            case Comparison(sides):
                share = 1 / len(sides)
                broken = (self._typesetter.formula(x, share * WIDTH - 15) for _, x in sides)
                row = [list(map(_displayed, side)) for side in broken]
                titles = [self._cell(title) for title, _ in sides]
                return [_grid(titles, [row], "l" * len(sides), [share] * len(sides))]
            case Table(header, body, alignment):
                rows = [list(map(self._cell, row)) for row in body]
                grid = _grid(list(map(self._cell, header)), rows, alignment)
                return [*self._caption(block, "Table Caption"), grid]
            case Figure(picture):
                source = "data:image/png;base64," + b64encode(picture.image("png")).decode()
                size = [["width", f"{min(picture.width, 460) / 72:.2f}in"]]
                image = _element("Image", [["", [], size], [], [source, ""]])
                return [_element("Para", [image]), *self._caption(block, "Image Caption")]

    def _caption(self, block: Table | Figure, style: str) -> list[Element]:
        if not block.caption:
            return []
        words = self.text([Strong(self._numbering.prefix(block)), *inlines(block.caption)])
        return [_element("Div", [["", [], [["custom-style", style]]], [_element("Para", words)]])]
