"""Rows of numbers in the fixed layouts that programs write."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from otalab.formats.sheets import Sheet
from otalab.pattern import FloatArray
from otalab.units import FREQUENCY

from .samples import MAX_NUMBER, IntArray

MAX_FREQUENCIES = 2001
HEAD_LINES = 400  # a format shows itself within these
_PLAINLY_HZ = 1e5  # a frequency from here up needs no unit
# The word, then a unit before the number, the number, and a unit after it.
_FREQUENCY = re.compile(
    r"\bfreq[a-z]*[\s_(\[]*([kmg]?hz)?[)\]]?[\s:=;,\"']+(\d{1,15}(?:[.,]\d*)?(?:e[-+]?\d{1,3})?)[\s(\[;,]*([kmg]?hz)?",
    re.I,
)


def numbers_in(line: str) -> list[float] | None:
    """The numbers on a line, or None if it is blank or holds anything but finite numbers.

    A comma may be a separator or a decimal mark, and an exponent may be Fortran's `D`.
    """
    text = line.replace('"', "").strip(" \t;,")
    if "," in text:
        is_separator = "." in text or ", " in text or (not re.search(r"[\s;]", text) and text.count(",") > 1)
        text = text.replace(",", " " if is_separator else ".")
    try:
        values = list(map(float, text.replace(";", " ").replace("D", "E").split()))
    except ValueError:
        return None
    return values if values and sum(map(abs, values)) < MAX_NUMBER else None


def first_number_in(line: str) -> float:
    """The first number of a line that holds only numbers, or else 0."""
    numbers = numbers_in(line)
    return numbers[0] if numbers else 0.0


def first_rows(sheet: Sheet, count: int) -> list[list[float]]:
    """The first `count` lines of numbers at the top of a sheet, by which a format is recognised."""
    return [values for line in sheet.lines[:HEAD_LINES] if (values := numbers_in(line))][:count]


def head(sheet: Sheet) -> str:
    """The top of a sheet in lower case, by which a format is recognised."""
    return "\n".join(line[:2000] for line in sheet.lines[:HEAD_LINES]).lower()


def stated_frequency_hz(text: str, default_unit: str = "") -> float | None:
    """The frequency in Hz that a text such as `Frequency=2450(MHz)` states, or None.

    A number without a unit is in `default_unit`, or else must be plainly in hertz.
    """
    for before, number, after in _FREQUENCY.findall(text[:20_000]):
        with suppress(ValueError):
            frequency_hz = FREQUENCY.parse(f"{number} {after or before or default_unit}")
            if frequency_hz >= _PLAINLY_HZ or (frequency_hz > 0 and (after or before)):
                return frequency_hz
    return None


class Cursor:
    """Reads a sheet from the top. `line` is the number of the last line read."""

    def __init__(self, sheet: Sheet, line: int = 0) -> None:
        self.sheet = sheet
        self.line = line

    def __iter__(self) -> Iterator[str]:
        """The further lines that are not blank."""
        lines = self.sheet.lines
        while self.line < len(lines):
            self.line += 1
            if text := lines[self.line - 1].strip(" \t;,"):
                yield text

    def text(self, what: str) -> str:
        """The next line that is not blank. `what` names it in the error, if the file ends first."""
        text = next(iter(self), None)
        if text is None:
            raise self.sheet.error(self.line, f"the file ends before {what}")
        return text

    def step_back(self) -> None:
        """Leave the last line to be read again."""
        self.line -= 1

    def seek(self, pattern: str) -> str | None:
        """Move past the next line that has the regular expression, and give that line, or None at the end."""
        wanted = re.compile(pattern, re.I)
        return next((text for text in self if wanted.search(text)), None)

    def numbers(self, count: int, what: str) -> list[float]:
        """The first `count` numbers of the next line. `what` names them in the error, if it has fewer."""
        text = self.text(what)
        values = numbers_in(text)
        if values is None or len(values) < count:
            raise self.sheet.error(self.line, f"expected {what}, not '{text[:60]}'")
        return values[:count]

    def count(self, value: float, what: str, least: int = 1) -> int:
        """A value just read, as the number of `what`. Raises InputError unless it is whole and `least` or more."""
        if value != int(value) or value < least:
            raise self.sheet.error(self.line, f"{value:g} cannot be the number of {what}")
        return int(value)

    def read_count(self, what: str, least: int = 1) -> int:
        """The number of `what`, with which the next line starts."""
        return self.count(self.numbers(1, f"the number of {what}")[0], what, least)

    def block(self, count: int, width: int) -> tuple[FloatArray, IntArray]:
        """The next `count` rows of `width` numbers, and their line numbers."""
        if count > len(self.sheet.lines) - self.line:
            raise self.sheet.error(self.line, f"{count:,} rows should follow, but the file ends before that")
        values, lines = np.empty((count, width)), np.empty(count, dtype=np.intp)
        texts = iter(self)
        for row in range(count):
            text = next(texts, None)
            if text is None:
                raise self.sheet.error(self.line, f"the file ends after {row:,} of {count:,} rows")
            numbers = numbers_in(text)
            if numbers is None or len(numbers) != width:
                raise self.sheet.error(self.line, f"expected {width} numbers (row {row + 1} of {count}): '{text[:60]}'")
            values[row], lines[row] = numbers, self.line
        return values, lines

    def require_no_more_rows(self) -> None:
        """Raise InputError if numbers follow: with more rows than the header counts, the angles would be wrong."""
        ahead = Cursor(self.sheet, self.line)
        if numbers_in(next(iter(ahead), "")):
            raise self.sheet.error(ahead.line, "there are more rows than the header counts")
