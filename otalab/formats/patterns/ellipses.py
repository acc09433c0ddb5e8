"""What a pattern table says about the polarisation ellipse, in whichever pair of components it is written."""

import re
from collections.abc import Sequence

import numpy as np

from otalab.formats.table import Table
from otalab.pattern import ComplexArray

from .headings import ValueColumn

_RIGHT, _LEFT = {"rhcp", "rhc", "right"}, {"lhcp", "lhc", "left"}
# Ludwig's third definition. CST calls its x and y horizontal and vertical.
_ALONG_X, _ALONG_Y = {"l3x", "horizontal", "horiz", "hor"}, {"l3y", "vertical", "verti", "vert", "ver"}
_PHYSICISTS_TIME = re.compile(r"\b(exp|e)\s*\^?\s*[({]?\s*[-−–]\s*[ij]\s*\*?\s*(w|ω|omega)\s*\*?\s*t\b", re.I)


def states_other_time_factor(table: Table) -> bool:
    """Whether a line above the table gives the time factor as exp(−iωt)."""
    return any(_PHYSICISTS_TIME.search(line[:500]) for line in table.titles + table.comments)


def is_circular(columns: Sequence[ValueColumn]) -> bool:
    """Whether two columns are the right and the left hand."""
    return bool(columns[0].words & _RIGHT and columns[-1].words & _LEFT)


def as_ellipses(field: ComplexArray, columns: Sequence[ValueColumn]) -> tuple[ComplexArray, bool]:
    """A field that is not along θ and φ as `Ellipses` holds it, and whether its sense is known.

    Which way `cross` points from `co` differs between programs, and the sense turns with it.
    """
    if is_circular(columns):
        right, left = np.abs(field)
        return np.array([right + left, (right - left) * -1j]) / np.sqrt(2), True
    first, second = columns[0].words, columns[-1].words
    if first & _ALONG_Y and second & _ALONG_X:
        return field[::-1], True
    return field, bool(first & _ALONG_X and second & _ALONG_Y)
