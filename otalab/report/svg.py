"""The few SVG shapes that the drawings are made of. Text is escaped here, so it stays text.

A plotting library takes 0.2 s for one pattern's cuts, which is too slow for a campaign's hundreds.
"""

import math
from collections.abc import Iterable

import numpy as np
from markupsafe import Markup

from otalab.pattern import FloatArray

INK, QUIET, GRID = "#1b2733", "#5b6773", "#d8dee4"
COLOURS = ("#0b6bcb", "#c2570c", "#1a7f37", "#8250df", "#9a6700", "#bf3989", "#0a7d8c", QUIET)
LETTER_WIDTH = 7.2  # in pixels
_BASELINE_BELOW_MIDDLE = 4.5


def picture(title: str, width: float, height: float, parts: Iterable[Markup]) -> Markup:
    """A whole SVG of these parts, with its size in pixels. `title` is for screen readers."""
    return Markup(
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {:g} {:g}" role="img" aria-label="{}" font-size="13" '
        'font-family="Arial, sans-serif" fill="{}" text-anchor="middle" stroke-linejoin="round">{}</svg>'
    ).format(width, height, title, INK, Markup().join(parts))


def text(x: float, y: float, words: str, anchor: str = "middle", *, quiet: bool = False, bold: bool = False) -> Markup:
    """A line of text whose middle is at the height `y`. Quiet text is grey."""
    style = ""
    if anchor != "middle":
        style += f' text-anchor="{anchor}"'
    if quiet:
        style += f' fill="{QUIET}"'
    if bold:
        style += ' font-weight="600"'
    return Markup(f'<text x="{x:.0f}" y="{y + _BASELINE_BELOW_MIDDLE:.0f}"{style}>{{}}</text>').format(words)


def upright_text(x: float, y: float, words: str, room: float) -> Markup:
    """A line of text that reads upwards, in smaller letters if it would be longer than `room` pixels."""
    length = 0.85 * LETTER_WIDTH * len(words)
    scale = min(1, room / (length or 1))
    transform = f"translate({x:.0f} {y:.0f})rotate(-90)scale({scale:.2f})"
    return Markup(f'<text transform="{transform}">{{}}</text>').format(words)


def stroke(steps: str, colour: str, width: float = 1, dashes: str = "") -> Markup:
    """A line along the path data `steps`, drawn with a round pen."""
    style = ""
    if width != 1:
        style += f' stroke-width="{width:g}"'
    if dashes:
        style += f' stroke-dasharray="{dashes}"'
    return Markup(f'<path d="{steps}" fill="none" stroke="{colour}" stroke-linecap="round"{style}/>')


def line_steps(x: FloatArray, y: FloatArray) -> str:
    """Path data through the points, with a gap at each one that is not finite."""
    steps, pen_down = [], False
    for point_x, point_y in zip(x.tolist(), y.tolist(), strict=True):
        drawn = math.isfinite(point_x + point_y)
        if drawn:
            steps.append(f"{' ' if pen_down else 'M'}{point_x:.1f} {point_y:.1f}")
        pen_down = drawn
    return "".join(steps)


def dot_steps(x: FloatArray, y: FloatArray) -> str:
    """Path data that a round pen draws as a dot at each point."""
    drawn = np.isfinite(x + y)
    return "".join(dict.fromkeys(f"M{a:.1f} {b:.1f}h0" for a, b in zip(x[drawn], y[drawn], strict=True)))


def tick_label(value: float) -> str:
    """A number for an axis, with a true minus sign and never as −0."""
    return f"{value + 0.0:.10g}".replace("-", "−")
