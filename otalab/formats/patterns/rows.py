"""Rows of numbers in the fixed layouts that programs write."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from otalab.formats.sheets import Sheet
from otalab.pattern import FloatArray
from otalab.units import FREQUENCY

from .samples import IntArray

MAX_FREQUENCIES = 2001
_MAX_NUMBER = 1e100  # products and squares stay finite
HEAD_LINES = 400  # a format shows itself within these
_FREQUENCY = re.compile(
    r"\bfreq[a-z]*[\s_(\[]*([kmg]?hz)?[)\]]?[\s:=;,\"']+(\d{1,15}(?:[.,]\d*)?(?:e[-+]?\d{1,3})?)[\s(\[;,]*([kmg]?hz)?",
    re.I,
)


def numbers_in(line: str) -> list[float] | None:
    """None if the line is blank or holds anything but finite numbers."""
    text = line.replace('"', "").strip(" \t;,")
    if "," in text:
        is_separator = "." in text or ", " in text or (not re.search(r"[\s;]", text) and text.count(",") > 1)
        text = text.replace(",", " " if is_separator else ".")
    try:
        values = list(map(float, text.replace(";", " ").replace("D", "E").split()))
    except ValueError:
        return None
    return values if values and sum(map(abs, values)) < _MAX_NUMBER else None


def head(sheet: Sheet) -> str:
    return "\n".join(line[:2000] for line in sheet.lines[:HEAD_LINES]).lower()


def stated_frequency_hz(text: str, default_unit: str = "") -> float | None:
    """From `Frequency=2450(MHz)` and the like. A number without a unit must be plainly in hertz."""
    for before, number, after in _FREQUENCY.findall(text[:20_000]):
        with suppress(ValueError):
            frequency_hz = FREQUENCY.parse(f"{number} {after or before or default_unit}")
            if frequency_hz >= 1e5 or (frequency_hz > 0 and (after or before)):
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
        for text in self:
            return text
        raise self.sheet.error(self.line, f"the file ends before {what}")

    def seek(self, pattern: str) -> str | None:
        """Moves past the next line that has the pattern, and gives it."""
        wanted = re.compile(pattern, re.I)
        return next((text for text in self if wanted.search(text)), None)

    def numbers(self, count: int, what: str) -> list[float]:
        text = self.text(what)
        values = numbers_in(text)
        if values is None or len(values) < count:
            raise self.sheet.error(self.line, f"expected {what}, not '{text[:60]}'")
        return values[:count]

    def count(self, value: float, what: str, least: int = 1) -> int:
        if value != int(value) or value < least:
            raise self.sheet.error(self.line, f"{value:g} cannot be the number of {what}")
        return int(value)

    def block(self, count: int, width: int) -> tuple[FloatArray, IntArray]:
        """The next rows, and their line numbers."""
        if count > len(self.sheet.lines) - self.line:
            raise self.sheet.error(self.line, f"{count:,} rows should follow, but the file ends before that")
        values, lines = np.empty((count, width)), np.empty(count, dtype=np.intp)
        row = 0
        for text in self if count else ():
            numbers = numbers_in(text)
            if numbers is None or len(numbers) != width:
                raise self.sheet.error(self.line, f"expected {width} numbers (row {row + 1} of {count}): '{text[:60]}'")
            values[row], lines[row] = numbers, self.line
            row += 1
            if row == count:
                break
        if row < count:
            raise self.sheet.error(self.line, f"the file ends after {row:,} of {count:,} rows")
        return values, lines

    def require_no_more_rows(self) -> None:
        """More rows than the header counts would put every value at the wrong angle."""
        ahead = Cursor(self.sheet, self.line)
        if numbers_in(next(iter(ahead), "")):
            raise self.sheet.error(ahead.line, "there are more rows than the header counts")
