r"""Backslashes between TOML's double quotes, read as their author meant them.

TOML refuses `"\lambda"`, and reads `"\beta"`, `"\frac"`, `"\theta"`, `"\nu"` and `"\rho"` as
control characters. Here each of them is the LaTeX command, as is the well-escaped `"\\lambda"`.
"""

from __future__ import annotations

import re

from symrel.notation.names import GREEK

_ESCAPE = re.compile(
    r"""\\(?:
        (?P<double>\\)
      | (?P<command>
            t(?:heta|au|imes|ext|ilde|frac|riangle|hinspace)
          | (?:nu|ne|neq|neg|not|nabla|nonumber|notag|newline|nolimits|noindent|to|top|tag)(?![a-z])
          | r(?=[a-z])
        )
      | (?P<toml>[ntr"] | u[0-9A-Fa-f]{4} | U[0-9A-Fa-f]{8} | [ \t]*\n)
      | (?P<other>)
    )""",
    re.VERBOSE,
)
_COMMAND = re.compile(
    rf"(?:{'|'.join(GREEK)}|var[a-z]+|[dt]?frac|cdot|left|right|begin|end)(?![a-z])"
)
_WINDOWS_PATH = re.compile(r"[^\n\"]*\.(?:toml|csv|tsv|txt|prism|sm|jani)", re.IGNORECASE)


def well_escaped(body: str) -> str:
    """The inside of a double-quoted string, with the backslashes doubled where TOML needs it."""
    if "\\" not in body:
        return body
    if _WINDOWS_PATH.fullmatch(body):
        return re.sub(r"\\\\?", r"\\\\", body)
    pasted = any(m.lastgroup in ("command", "other") for m in _ESCAPE.finditer(body))
    # Rows of plain entries, `a & b \\ c & d`, hold no command to show that they were pasted.
    pasted = pasted or bool(re.search(r"\\\\\s", body) and not re.search(r"\\\\\S", body))

    def rewrite(escape: re.Match[str]) -> str:
        if escape.lastgroup == "toml":
            return escape[0]
        if escape.lastgroup != "double":
            return "\\" + escape[0]
        ends_row = pasted and not _COMMAND.match(body, escape.end())
        return escape[0] * 2 if ends_row else escape[0]

    return _ESCAPE.sub(rewrite, body)
