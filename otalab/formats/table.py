"""The one reader of delimited tables of numbers, as people and spreadsheets save them."""

import csv
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from otalab.errors import InputError
from otalab.pattern import FloatArray
from otalab.units import MINUS_SIGNS

from .text import read_text

MAX_TABLE_BYTES = 256 * 2**20
_MAX_TITLE_LINES = 200
_SEPARATORS = (",", ";", "\t", "|", " ")


@dataclass(frozen=True)
class Table:
    path: Path
    comments: list[str]
    headings: list[str]  # lower case, words joined by underscores: `Theta (deg)` is `theta_deg`
    heading_line: int
    rows: list[list[str]]
    lines: list[int]

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}:{self.lines[row]}: {message}")

    def numbers(self, heading: str) -> FloatArray:
        """A column. It may hold infinities, but never NaN."""
        if self.headings.count(heading) > 1:
            raise InputError(f"{self.path}:{self.heading_line}: two columns are called {heading}")
        index = self.headings.index(heading)
        cells = [row[index] for row in self.rows]
        commas = [row for row, cell in enumerate(cells) if "," in cell]
        if commas and any("." in cell for cell in cells):
            raise self.error(
                commas[0], f"{heading} mixes commas and points ('{cells[commas[0]]}'); use one decimal mark"
            )
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = float(cell.replace(",", ".") if commas else cell)
            except ValueError:
                values[row] = np.nan
        for row in np.flatnonzero(np.isnan(values))[:1].tolist():
            found = f"'{cells[row].strip()[:40]}', not a number" if cells[row].strip() else "empty"
            raise self.error(row, f"{heading} is {found}")
        return values


def read_table(path: Path, required: Collection[str]) -> Table:
    """The table whose heading row has the `required` headings. Titles above it are skipped."""
    lines = read_text(path, MAX_TABLE_BYTES).translate(MINUS_SIGNS).split("\n")
    start, separator, headings = _find_headings(path, lines, required)
    comments: list[str] = []
    rows: list[list[str]] = []
    numbers: list[int] = []
    for number, line in enumerate(lines, start=1):
        bare = line.strip(' \t",;|\xa0')
        if bare.startswith("#"):
            comments.append(bare[1:].strip())
        elif bare and number > start:
            cells = _split(line, separator)
            if len(cells) < len(headings) or any(cell.strip() for cell in cells[len(headings) :]):
                hint = "; with decimal commas, separate columns by semicolons" if separator == "," else ""
                hint = hint if len(cells) > len(headings) else ""
                raise InputError(f"{path}:{number}: {len(cells)} values under {len(headings)} headings{hint}")
            rows.append(cells)
            numbers.append(number)
    if not rows:
        raise InputError(f"{path}:{start}: there are headings but no rows")
    return Table(path, comments, headings, start, rows, numbers)


def _find_headings(path: Path, lines: Sequence[str], required: Collection[str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:_MAX_TITLE_LINES], start=1):
        if line.lstrip().startswith("#") or len(line) > 10_000:
            continue
        for separator in _SEPARATORS:
            headings = [_normalise(cell) for cell in _split(line, separator)]
            if all(name in headings for name in required):
                while not headings[-1]:
                    headings.pop()
                return number, separator, headings
    raise InputError(f"{path}:1: found no heading row with the columns {' and '.join(required)}")


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _normalise(heading: str) -> str:
    words = heading.lower().replace("°", " deg").replace("θ", "theta").replace("φ", "phi")
    return "_".join(re.findall(r"[^\W_]+", words))
