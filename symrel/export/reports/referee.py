"""A referee's report: what a paper prints, beside what is right."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from symrel.errors import LimitError, UnsupportedError
from symrel.export.document.structure import (
    Block,
    Bullets,
    Comparison,
    Display,
    Document,
    Equation,
    Flagged,
    Heading,
    Maths,
    Paragraph,
    Strong,
    Table,
    Text,
)
from symrel.export.reports.prose import prose, series
from symrel.formula.formula import Formula
from symrel.model.display import counted
from symrel.notation import writer
from symrel.notation.tree import walk
from symrel.verification.verdict import Audit, Cell, Cells, Verdict

_SECTIONS = {
    "wrong": "Results that differ from the model",
    "undecided": "Results that could not be decided",
    "holds": "Results that hold",
}
_MOST_NODES = 1500
"""A correct formula longer than this would bury the comparison."""


def referee_report(audit: Audit) -> Document:
    symbols = audit.model.symbols if audit.model else {}
    blocks: list[Block] = [*_summary(audit)]
    for outcome, title in _SECTIONS.items():
        if claims := [claim for claim in audit.claims if claim.verdict == outcome]:
            blocks.append(Heading(title))
            blocks += [block for claim in claims for block in _finding(claim, symbols)]
    if audit.unchecked:
        blocks += [Heading("What was not checked"), Bullets(audit.unchecked)]
    return Document("Check of the printed results", blocks, symbols)


def _summary(audit: Audit) -> Iterator[Block]:
    counts = audit.counts
    if audit.source:
        yield Paragraph(prose("@ @", Strong("Paper."), audit.source))
    yield Heading("Summary")
    tally = [
        f"{counts['holds']} {'holds' if counts['holds'] == 1 else 'hold'}",
        f"{counts['wrong']} {'is' if counts['wrong'] == 1 else 'are'} wrong",
        *[f"{counts['undecided']} could not be decided"] * bool(counts["undecided"]),
    ]
    inherited = sum(claim.verdict == "wrong" and bool(claim.follows) for claim in audit.claims)
    yield Paragraph(
        prose(
            "Each printed result was compared with the one derived from the paper's model. Of @, @.@",
            counted(len(audit.claims), "result"),
            series(tally),
            (
                f" Of the wrong ones, {inherited} {'follows' if inherited == 1 else 'follow'} "
                "correctly from an earlier printed result, so the error lies there."
            )
            * bool(inherited),
        )
    )
    rows: list[list[Text]] = [
        [claim.label, claim.subject, _outcome(claim), claim.method, _follows(claim)]
        for claim in audit.claims
    ]
    yield Table(["Result", "About", "Verdict", "Method", "Follows from"], rows, "ppllp")
    if audit.notes:
        yield Heading("Readings taken")
        yield Bullets(audit.notes)


def _outcome(claim: Verdict) -> Text:
    return [Flagged(claim.verdict)] if claim.verdict == "wrong" else claim.verdict


def _follows(claim: Verdict) -> str:
    if claim.follows is None:
        return ""
    return "not " * (not claim.follows) + ", ".join(claim.premises)


def _finding(claim: Verdict, symbols: Mapping[str, str]) -> Iterator[Block]:
    yield Heading(": ".join(filter(None, (claim.label, claim.subject))), 2, numbered=False)
    fixed = ", ".join(f"{name} = {value}" for name, value in claim.at.items())
    sentences = [claim.note, f"Taken at {fixed}." * bool(fixed), claim.reason]
    if claim.follows is not None:
        verb = "follows" if claim.follows else "does not follow"
        sentences.append(f"It {verb} from {', '.join(claim.premises)} as printed.")
    yield Paragraph(" ".join(filter(None, sentences)))
    yield from _formulas(claim)
    if claim.differences:
        rows: list[list[Text]] = [
            [x.place, *([Maths(writer.latex(side, symbols))] for side in (x.printed, x.correct))]
            for x in claim.differences
        ]
        yield Table(["Place", "Printed", "Correct"], rows, "ppp")
    if claim.cells and claim.verdict != "holds":
        yield from _cells(claim.cells)
    remarks = [*claim.diagnosis]
    if claim.witness:
        remarks.append(f"To check it, {claim.witness}.")
    if remarks:
        yield Bullets(remarks)


def _formulas(claim: Verdict) -> Iterator[Block]:
    if claim.printed is None:
        return
    printed = [Equation(None, claim.printed)]
    correct = [Equation(None, claim.mended)] if claim.mended else _written_out(claim.correct)
    if claim.verdict != "wrong" or not correct:
        yield Display(printed, numbered=False, closing="")
        return
    yield Comparison([("Printed", printed), ("Correct", correct)])


def _written_out(formula: Formula | None) -> list[Equation]:
    """A formula with its named parts; nothing if it has no closed form short enough."""
    if formula is None:
        return []
    try:
        form = formula.form()
    except (UnsupportedError, LimitError):
        return []
    equations = [Equation(None, form.body), *(Equation(*part) for part in form.where)]
    return equations if sum(1 for x in equations for _ in walk(x.right)) <= _MOST_NODES else []


def _cells(cells: Cells) -> Iterator[Block]:
    """The table in its own shape, each printed column followed by the correct one."""
    columns = list(dict.fromkeys(cell.column for cell in cells.entries))
    rows: list[dict[str, Cell]] = []
    for cell in cells.entries:
        if not rows or cell.column in rows[-1] or cell.row != next(iter(rows[-1].values())).row:
            rows.append({})
        rows[-1][cell.column] = cell

    def pair(cell: Cell | None) -> list[Text]:
        if cell is None:
            return ["", ""]
        text = cell.printed + "†" * (cell.follows is False) + "?" * (cell.verdict == "undecided")
        return [[Flagged(text)] if cell.verdict == "wrong" else text, cell.correct]

    legend = [
        "Each printed column is followed by the correct values; wrong cells are marked.",
        "A dagger marks a cell that does not follow from the printed formula."
        * bool(cells.not_following),
        "A question mark follows a cell that could not be decided." * bool(cells.undecided),
    ]
    yield Paragraph(" ".join(filter(None, legend)))
    header = [
        cells.corner,
        *(text for column in columns for text in (column or "printed", "correct")),
    ]
    body = [
        [next(iter(row.values())).row, *(x for column in columns for x in pair(row.get(column)))]
        for row in rows
    ]
    yield Table(header, body, "r" * len(header), together=2)
