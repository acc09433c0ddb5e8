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
LETTER_WIDTH = 7.2


def picture(title: str, width: float, height: float, parts: Iterable[Markup]) -> Markup:
    return Markup(
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {:g} {:g}" role="img" aria-label="{}" font-size="13" '
        'font-family="Arial, sans-serif" fill="{}" text-anchor="middle" stroke-linejoin="round">{}</svg>'
    ).format(width, height, title, INK, Markup().join(parts))


def text(x: float, y: float, words: str, anchor: str = "middle", *, quiet: bool = False, bold: bool = False) -> Markup:
    """`y` is the middle of the line."""
    style = f' text-anchor="{anchor}"' * (anchor != "middle") + f' fill="{QUIET}"' * quiet + ' font-weight="600"' * bold
    return Markup(f'<text x="{x:.0f}" y="{y + 4.5:.0f}"{style}>{{}}</text>').format(words)


def upright_text(x: float, y: float, words: str, room: float) -> Markup:
    """In smaller letters if it would not fit."""
    scale = min(1, room / (0.85 * LETTER_WIDTH * len(words) or 1))
    return Markup(f'<text transform="translate({x:.0f} {y:.0f})rotate(-90)scale({scale:.2f})">{{}}</text>').format(
        words
    )


def stroke(steps: str, colour: str, width: float = 1, dashes: str = "") -> Markup:
    style = f' stroke-width="{width:g}"' * (width != 1) + f' stroke-dasharray="{dashes}"' * bool(dashes)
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
    return f"{value + 0.0:.10g}".replace("-", "−")
