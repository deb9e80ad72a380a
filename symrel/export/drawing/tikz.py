"""A laid-out diagram as a TikZ picture, which needs no TikZ library."""

from __future__ import annotations

from symrel.export.drawing.graph import Status
from symrel.export.drawing.layout import PlacedState, Point, Scene

_STYLES = r"""x=1pt, y=1pt, inner sep=0pt, line width=0.5pt,
  up/.style={draw, fill=symrel-up},
  degraded/.style={draw, dashed, fill=symrel-degraded},
  down/.style={draw, fill=symrel-down},
  rate/.style={font=\fontsize{9}{10}\selectfont}, font=\fontsize{10}{12}\selectfont"""


def tikz(scene: Scene, scale: float = 1) -> str:
    shrunk = f", scale={scale:.3f}, transform shape" if scale < 1 else ""
    lines = [f"\\begin{{tikzpicture}}[{_STYLES}{shrunk}]"]
    lines += [f"\\definecolor{{symrel-{status}}}{{HTML}}{{{status.fill}}}" for status in Status]
    for placed in scene.states:
        lines += _shape(placed)
        lines.append(f"\\node at {_at(placed.box.centre)} {{{placed.state.label.latex}}};")
    for arrow in scene.arrows:
        first, second = arrow.curves
        lines.append(f"\\draw {_spline(first)};")
        lines.append(f"\\node[rate] at {_at(arrow.box.centre)} {{{arrow.label.latex}}};")
        lines.append(f"\\draw[-latex] {_spline(second)};")
    for sample in scene.key:
        x, y = sample.box.centre
        lines += _shape(sample)
        words = sample.state.label.latex
        lines.append(f"\\node[rate, anchor=base west] at {_at((x + 8, y - 2.5))} {{{words}}};")
    return "\n  ".join(lines) + "\n\\end{tikzpicture}"


def _shape(placed: PlacedState) -> list[str]:
    (x, y), across, up = placed.box.centre, placed.box.width / 2, placed.box.height / 2
    if placed.state.status is Status.DOWN:
        outline = f"{_at((x - across, y - up))} rectangle {_at((x + across, y + up))}"
    else:
        outline = f"{_at((x, y))} ellipse ({across:.1f} and {up:.1f})"
    dot = [f"\\fill {_at(placed.dot)} circle (1.6);"] if placed.state.regenerative else []
    return [f"\\path[{placed.state.status}] {outline};", *dot]


def _at(point: Point) -> str:
    return f"({point[0]:.1f},{point[1]:.1f})"


def _spline(points: tuple[Point, ...]) -> str:
    pieces = zip(points[1::3], points[2::3], points[3::3], strict=True)
    curves = (f" .. controls {_at(a)} and {_at(b)} .. {_at(end)}" for a, b, end in pieces)
    return _at(points[0]) + "".join(curves)
