"""Where the equations of a display and the cells of a matrix begin and end."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

from symrel.errors import NotationError
from symrel.notation.reading.cursor import END, ROW_END, Source
from symrel.notation.text import split_outside_brackets

Span = tuple[int, int]

_TEXT = r"\\(?:text(?:rm)?|mbox|mathrm)"
_EQ = r"\b[Ee]q(?:n|uation)?\.?\s*"
_NUMBER = rf"\(\s*(?:{_EQ})?(?:(?:[A-Z][.-]?)?\d+(?:[.-]\d+)*(?:[.-]?[a-z])?|[ivx]+|[IVX]+)'?\s*\)"
_LEADER = (
    rf"(?:(?:[-.·_⋯─]\s*){{2,}}>?|->|⋯|(?:\\[lc]?dots(?![A-Za-z])[\s.]*)+|{_TEXT}\{{[-. ]+\}})"
)
"""The dashes or dots that lead the eye to an equation number."""
_LABEL = re.compile(
    rf"(?:\\tag\*?\s*\{{([^{{}}]*)\}}|(?:\\eqno|{_LEADER})?\s*(?P<text>{_TEXT}\{{\s*)?(?:{_EQ})?"
    rf"(?P<number>{_NUMBER})(?(text)\s*\}}))$"
)
_BEFORE_EQUATION = r"(?=(?>[\s$]|\\\[|\\begin\{\w+\*?\})*+[^=\n\]]{1,60}=)"
WHERE = rf"{_TEXT}\{{[ ,]*where[ ,:]*\}}|\b[Ww]here\b[,:]?{_BEFORE_EQUATION}"
"""What stands between a formula and the definitions of its parts."""
_PROSE = rf"{WHERE}|(?:{_TEXT}\{{[ ,]*(?:and|with) *\}}|\b(?:and|with)\b){_BEFORE_EQUATION}"
_INDEX_RANGE = (
    rf"(?:[,;\s$(]|\\q?quad|\\[,; ]|\\forall|∀|{_TEXT}\{{[ a-z]*\}}|for|all){{1,40}}"
    r"[ijkn]\s*(?:[=>≠≥]|\\neq?|\\geq?)\s*\d+(?:\s*,\s*(?:\d+|\.\.\.|\\[lc]?dots))*\)?"
)
_OTHERS_START_AT_ZERO = rf"P_\{{?[ijkn]\}}?\s*\(0\)\s*=\s*0(?![.\d]\d){_INDEX_RANGE}"
_FOR_ALL = rf"\b(?:for|all)\b|\\forall|∀|{_TEXT}\{{(?:[ ,]|for|all|any|every)*\}}"
_TIME_RANGE = (
    rf"(?:[,;]|\\q?quad|{_FOR_ALL}|(?<!\w)(?=\(\s*t))"
    rf"(?:[\s$&]|\\q?quad|\\[,;\\ ]|{_FOR_ALL}){{0,40}}"
    r"(\()?\s*t\s*(?:>=?|[≥⩾]|\\ge(?:q|qslant)?)\s*"
    r"(?P<least>\d+(?:\.\d+)?(?:e-?\d+|\s*(?:\\times|×)\s*10\^\{-?\d+\})?)\s*(?(1)\))"
    r"(?=[ \t]*(?:[,;$\n(]|\.(?!\d)|\\(?:[]\\)]|end|tag|q?quad|label)|\Z))"
)
_FAMILY = re.compile(rf"P_\{{?[ijkn]\b[^\n]{{0,400}}?({_INDEX_RANGE})")
_LONGEST_LABEL = 200
_ROW_BREAK = rf"{ROW_END}|\\cr{END}"
_CONTINUES = re.compile(r"[-+*/=×·(\[{)\]}^]|\\(?:times|cdot)")
_UNFINISHED = re.compile(r"(?:[-+*/=×·^]|\\times|\\cdot)$")
COMMENT = r"#.*|(?<!\\)%.*"
LATEX_COMMENT = r"(?<![\d\\])%.*"
"""In a single formula, where 5% is a number."""
_PERCENT = re.compile(r"(?<![\w^{.])(?![01] )\d[\d.]* ?%.*")
_SYSTEM = r"\\(?:begin|end)\{(?:cases|array)\}(?:\{[lcr]+\})?"
_MATRIX_NAME = re.compile(r"(?:\{\s*)?[^=\n(\[]{1,30}(?:\([\w, ]+\) *)?=")
_MATRIX = re.compile(
    r"\\begin\{([bpvBV]?matrix|smallmatrix|array)\}(?:\s*\{[lcr| ]+\})?(.*)\\end\{\1\}", re.DOTALL
)


def _trimmed(text: str, span: Span, also: str = "") -> Span:
    start, end = span
    part = text[start:end]
    kept = part.rstrip(" \t\n" + also)
    return start + len(kept) - len(kept.lstrip()), start + len(kept)


def formula_span(source: Source) -> Span:
    """One formula without its comments, closing punctuation and equation number."""
    strays = [i for i, sign in enumerate(source.shown) if sign == "&" != source.bare[i]]
    if strays and not source.is_latex:
        raise source.error("'&' is not expected here.", strays[0])
    if source.is_latex and "%" in source.shown:
        _hide_comments(source, LATEX_COMMENT)
    _hide_time_ranges(source)
    return _without_label(source, (0, len(source.bare)), is_equation=False)[0]


def _hide_comments(source: Source, comment: str) -> None:
    percents = list(_PERCENT.finditer(source.bare))
    source.hide(comment)
    for percent in percents:
        if source.bare[percent.start()] != " " and "%" not in source.bare[slice(*percent.span())]:
            source.notes.assume(
                f"In '{percent[0][:30].strip()}', % starts a comment. Write per cent as a decimal."
            )


def _hide_time_ranges(source: Source) -> None:
    """Pass over `, t >= 0`, which goes without saying."""
    ranges = list(re.finditer(_TIME_RANGE, source.shown))
    source.hide_spans([found.span() for found in ranges])
    source.hide(r"(?m)\bfor (?:all|every|any) \$?t\b(?=[ $.,]*$)")
    for found in ranges:
        if found["least"].strip("0."):
            source.notes.assume(f"The formula is read for every t, not only from {found['least']}.")


def _without_label(source: Source, span: Span, *, is_equation: bool) -> tuple[Span, str]:
    """A stretch without its closing punctuation and equation number, and that number."""
    text = source.bare
    start, end = _trimmed(text, span, ",;:")
    if text[start:end].endswith(".") and not text[start:end].endswith(".."):
        start, end = _trimmed(text, (start, end - 1))
    match = _LABEL.search(text, max(start, end - _LONGEST_LABEL), end)
    if match is None or match.start() == start:
        return (start, end), ""
    _, last = _trimmed(text, (start, match.start()))
    is_bare = match[0].strip() == match["number"] and not re.search(_EQ, match[0])
    if is_bare and not _is_equation_number(source, (start, last), match, is_equation):
        return (start, end), ""
    return _trimmed(text, (start, last), ",;.-"), _label(match)


def _label(match: re.Match[str]) -> str:
    if match["number"]:
        return "".join(re.sub(_EQ, "", match["number"]).split())
    return f"({match[1].strip().strip('()')})"


def _is_equation_number(
    source: Source, span: Span, match: re.Match[str], is_equation: bool
) -> bool:
    """Whether a number in brackets, with nothing to announce it, is no operand of a stretch."""
    start, last = span
    number, ending = match["number"], source.bare[max(start, last - 6) : last]
    gap = source.shown[last : match.start("number")]
    is_value = re.match(r"\(\s*0", number)
    if ending.endswith("-") and re.match(r"\(\s*[1-9]", number):
        is_label = "." not in number and bool(gap or ending.endswith(" -"))
        source.notes.assume(
            f"'- {number}' is read as {'an equation number' if is_label else 'a subtraction'}. "
            "Leave out an equation number, and write a term without the brackets."
        )
        return is_label
    if not gap or _UNFINISHED.search(ending) or re.fullmatch(r"\(\s*0\s*\)", number):
        return False
    is_apart = ending[-1] in ",.;" or re.search(r"quad|hfill|[$&\t\n]|  |\\[])]", gap)
    if not re.match(r"\(\s*\d", number) and not is_apart:
        return False
    if not is_apart and not is_equation:
        raise source.error(
            "This may be a factor or an equation number. Write * before it, or leave it out.",
            match.start("number"),
        )
    if is_value or re.fullmatch(r"\(\s*[xvXV]\s*\)", number):
        source.notes.assume(f"{number} is read as an equation number. Write * before a factor.")
    return True


def equation_spans(
    source: Source, *, with_chains: bool = False, errors: list[NotationError] | None = None
) -> list[tuple[Span, Span, str]]:
    """The left side, right side and label of each equation, or of each link of a = b = c.

    If `errors` is given, it takes those of the equations that are left out.
    """
    _hide_comments(source, COMMENT)
    _hide_time_ranges(source)
    source.hide(rf"{_SYSTEM}|{_PROSE}|{_OTHERS_START_AT_ZERO}")
    if family := _FAMILY.search(source.bare):
        raise source.error("Give this index a range with two ends, such as 1..n.", family.start())
    if re.search(r"\\left\s*\\\{\s*\\begin", source.shown):
        source.hide(r"\\\{(?=\s*\\begin)")
    source.hide(r"\\\{\s*\{(?=\s*\\begin\{array)|(?<=\\end\{array\})\s*\}(?=\s*\\right\.)")
    text = source.bare
    lines = _lines(source)
    found: list[tuple[Span, str]] = []
    between: list[Span] = []  # what parts an equation from its continuation
    has_equals = True
    for index, line in enumerate(lines):
        (start, end), label = _without_label(source, line, is_equation=True)
        if found and (alone := _LABEL.match(text, start, end)):
            found[-1] = found[-1][0], _label(alone)
            continue
        if leading := re.compile(rf"({_NUMBER})[:.]?\s+(?=[^=]*=)").match(text, start, end):
            start, label = leading.end(), leading[1]
        is_equation = "=" in text[start:end]
        is_left_side = index + 1 < len(lines) and text[lines[index + 1][0]] == "="
        if found and (not has_equals or not (is_equation or is_left_side) or text[start] == "="):
            (first, last), earlier = found[-1]
            if not (
                _CONTINUES.match(text, start)
                or _UNFINISHED.search(text[max(first, last - 6) : last])
            ):
                with gathering(errors):
                    raise source.error(
                        "This line is neither an equation nor the rest of one, "
                        "which would start with + or -.",
                        start if has_equals else first,
                    )
                if not has_equals:
                    found[-1], has_equals = ((start, end), label), is_equation
                continue
            between.append((last, start))
            found[-1] = (first, end), label or earlier
            has_equals |= is_equation
        else:
            found.append(((start, end), label))
            has_equals = is_equation
    if not found:
        raise source.error("There are no equations here.", 0)
    source.hide_spans(between)
    spans: list[tuple[Span, Span, str]] = []
    for span, label in found:
        with gathering(errors):
            spans += [(*pair, label) for pair in _equalities(source, span, with_chains)]
    return spans


@contextmanager
def gathering(errors: list[NotationError] | None) -> Iterator[None]:
    """Put an error of the block on a list and go on, if there is a list."""
    try:
        yield
    except NotationError as error:
        if errors is None:
            raise
        errors.append(error)


def _lines(source: Source) -> list[Span]:
    """The stretches that may each hold one equation, or a part of one."""
    text = source.bare
    breaks = re.finditer(rf"\n|{_ROW_BREAK}|\$\s*\$|\\\]|\\end\{{\w+\*?\}}|{_PROSE}", source.shown)
    cuts = [0, *(match.end() for match in breaks), len(text)]
    lines = []
    for start, end in pairwise(cuts):
        parts = split_outside_brackets(text[start:end], "[,;]")
        starts = [start + a for a, b in parts[1:] if "=" in text[start + a : start + b]]
        lines += [_trimmed(text, span) for span in pairwise([start, *starts, end])]
    return [(start, end) for start, end in lines if text[start:end].strip(" ,;.")]


def _equalities(source: Source, span: Span, with_chains: bool) -> list[tuple[Span, Span]]:
    """One equation, or the initial conditions in a chain such as P1(0) = P2(0) = 0."""
    start, end = span
    parts = [(start + a, start + b) for a, b in split_outside_brackets(source.bare[start:end], "=")]
    if parts[2:] and all(source.bare[a:b].rstrip().endswith("(0)") for a, b in parts[:-1]):
        return [(part, parts[-1]) for part in parts[:-1]]
    return [*pairwise(parts)] if with_chains and parts[2:] else [_sides(source, span)]


def _sides(source: Source, span: Span) -> tuple[Span, Span]:
    start, end = span
    parts = split_outside_brackets(source.bare[start:end], "=")
    if len(parts) == 1 and "=" in source.bare[start:end]:
        raise source.error("A bracket before this '=' is open.", source.bare.index("=", start))
    if len(parts) == 1:
        raise source.error("This equation has no '='.", start)
    if len(parts) > 2:
        raise source.error("Write each equation on its own line.", start + parts[1][1])
    return (start, start + parts[0][1]), (start + parts[1][0], end)


def matrix_spans(source: Source) -> list[list[Span]]:
    """The cells of each row."""
    _hide_comments(source, COMMENT)
    text = source.laid_out
    span = _trimmed(text, (0, len(text)))
    if named := _MATRIX_NAME.match(text, *span):
        span = _trimmed(text, (named.end(), span[1]))
        if re.search(r"^\d|[-+/]", named[0]):
            source.notes.assume(f"'{named[0]}' is taken for the matrix's name, and is not read.")
    if environment := _MATRIX.search(text, *span):
        _check_surroundings(source, span, environment)
        span = environment.span(2)
    else:
        span = _unwrapped(text, _trimmed(text, span, ".,;"))
    if environment or "&" in text:
        row_break = _ROW_BREAK if environment or "\\\\" in text else "\n"
        rows = [_parts(text, row, "&", keep_empty=True) for row in _parts(text, span, row_break)]
    else:
        rows = _plain_rows(text, span)
    if not rows:
        raise source.error("There is no matrix here.", 0)
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise source.error(
                f"Row {number} has {len(row)} entries and row 1 has {len(rows[0])}. "
                "Separate the entries with commas or &.",
                row[0][0] if row else span[0],
            )
    return rows


def _check_surroundings(source: Source, span: Span, environment: re.Match[str]) -> None:
    before = source.bare[span[0] : environment.start()]
    if before.strip(" \t\n[({"):
        raise source.error("Only a name and '=' may stand before the matrix.", span[0])
    after = source.bare[environment.end() : span[1]]
    if _LABEL.sub("", after.strip(" \t\n.,;")).strip(" \t\n])}.,;"):
        raise source.error("Nothing may follow the matrix.", environment.end())


def _parts(text: str, span: Span, separator: str, *, keep_empty: bool = False) -> list[Span]:
    start, end = span
    spans = split_outside_brackets(text[start:end], separator)
    parts = [_trimmed(text, (start + a, start + b)) for a, b in spans]
    return [(a, b) for a, b in parts if keep_empty or a < b]


def _unwrapped(text: str, span: Span) -> Span:
    """A stretch without the one pair of brackets that encloses all of it."""
    start, end = span
    if text[start:end][:1] + text[start:end][-1:] not in ("[]", "{}", "()"):
        return span
    depth = 0
    for bracket in re.compile(r"[][(){}]").finditer(text, start, end - 1):
        depth += 1 if bracket[0] in "([{" else -1
        if depth == 0:
            return span
    return _trimmed(text, (start + 1, end - 1))


def _plain_rows(text: str, span: Span) -> list[list[Span]]:
    lists = _parts(text, span, "[,;\n]")
    if all(text[row[0]] in "[{" and _unwrapped(text, row) != row for row in lists):
        lines = [_unwrapped(text, row) for row in lists]
    else:
        lines = _parts(text, span, ";|\n|" + _ROW_BREAK)
    lines = [_trimmed(text, line, ",") for line in lines]
    # A sign with a space on both sides joins its neighbours; `a -b` is two entries.
    spaces = r"(?<![-+*/^ \t])[ \t]++(?![*/^]|[-+][ \t])"
    readings = [
        [_parts(text, line, separator, keep_empty=separator == ",") for line in lines]
        for separator in (",", r"\t", r"\s{2,}", spaces)
    ]
    if any(len(row) > 1 for row in readings[0]):
        return readings[0]
    square = (rows for rows in readings if all(len(row) == len(rows) for row in rows))
    return next(square, readings[-1])
