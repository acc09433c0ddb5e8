"""Finds a table's row of headings among its titles, and how its cells are separated."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from .heading import Heading, normalise, unit_named
from .sheets import ColumnNames

MAX_TITLE_LINES = 200
BLANK = ' \t",;|'
COMMENT = re.compile(r"#(?!N/A|REF!|DIV/0!|VALUE!|NUM!|NAME\?)|//|!")  # but not a spreadsheet's errors
_MAX_HEADING_CHARACTERS = 10_000
_MAX_FIRST_LINE_CHARACTERS = 200_000  # a solver may write a column for each of its cuts
_FIRST_LINES = 5
_LINES_BELOW_HEADINGS = 8  # searched for the first row
_LETTER = re.compile(r"[^\W\deE]")  # other than an exponent's
_NUMBER = re.compile(r"\s*[-+±]?[.,]?\d[\d.,]*(e[-+]?\d+)?\s*", re.I)
_SPACED_HEADING = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^()]*\)|\[[^\[\]]*\]))*')
_NO_UNIT = re.compile(r"[\s\-()\[\]]*")
_IGNORED = ("ignore", "skip", "-", "")


class HeadingRow(NamedTuple):
    """Where a table starts, and its headings. `unmatched` are the user's names for columns that it does not have."""

    line: int
    last_line: int  # that of the row of units, if there is one; above `line` if the file has no headings
    separator: str
    headings: list[Heading]
    unmatched: list[str]


class _Doubts(NamedTuple):
    """What speaks against a line being the heading row, the gravest first."""

    lacks_named_columns: bool
    is_comment: bool
    differs_in_width: bool  # from the row below it
    is_split_at_spaces: bool


def find_headings(
    lines: Sequence[str], is_wanted: Callable[[list[Heading]], bool], names: ColumnNames, above_numbers: bool = False
) -> HeadingRow | None:
    """The first of the least doubtful rows that have the wanted headings. A title can hold the same words.

    Columns that are named by number fit any line, so then the row must be `above_numbers`, or the file has none.
    """
    by_number = any(map(str.isdecimal, names))
    candidates: list[tuple[_Doubts, HeadingRow]] = []
    filled = [(number, line) for number, line in enumerate(lines[: 4 * MAX_TITLE_LINES], 1) if line.strip(BLANK)]
    for place, (number, line) in enumerate(filled[:MAX_TITLE_LINES]):
        if len(line) > (_MAX_FIRST_LINE_CHARACTERS if place < _FIRST_LINES else _MAX_HEADING_CHARACTERS):
            continue
        below = _first_row(filled[place + 1 : place + 1 + _LINES_BELOW_HEADINGS]) or (number, "")
        if _LETTER.search(line):
            readings = list(_as_heading_rows(number, line, *below, names))
            if by_number or above_numbers:
                after = _first_row(filled[place + 2 : place + 2 + _LINES_BELOW_HEADINGS]) or (number, "")
                readings = [each for each in readings if _is_above_numbers(each[1], below[1], after[1])]
        elif by_number and not candidates and not COMMENT.match(line.lstrip()):
            readings = list(_as_first_rows(number, line, names))
        else:
            continue
        candidates += [(doubts, row) for doubts, row in readings if row.headings and is_wanted(row.headings)]
        if any(not any(doubts) for doubts, _ in candidates):
            break
    if not candidates:
        return None
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _is_above_numbers(row: HeadingRow, below: str, after_units: str) -> bool:
    """Whether the row has no number, and the first row of values below it has its width and a number."""
    cells = split(below if row.last_line == row.line else after_units, row.separator)
    has_width = len(cells) >= len(row.headings) and not "".join(cells[len(row.headings) :]).strip()
    has_numbers = any(_NUMBER.fullmatch(heading.text) for heading in row.headings)
    return has_width and any(map(_NUMBER.fullmatch, cells)) and not has_numbers


def _first_row(lines: list[tuple[int, str]]) -> tuple[int, str] | None:
    """The first of the numbered lines that is neither a rule nor a comment."""
    for number, line in lines:
        if re.search(r"[\w%°]", line) and not COMMENT.match(line.lstrip(BLANK)):
            return number, line
    return None


def _as_heading_rows(
    number: int, line: str, number_below: int, below: str, names: ColumnNames
) -> Iterator[tuple[_Doubts, HeadingRow]]:
    """Each way to read a line as headings. If the row below holds units, they join the headings."""
    comment = COMMENT.match(line.lstrip())
    if comment:
        line = line.lstrip()[comment.end() :]
    is_separated = False  # by something other than spaces, as the row below is
    for separator, cells in _ways_to_split(line):
        texts, last_line = cells, number
        cells_below = split(below, separator)
        if len(cells_below) == len(cells) and _are_units(cells_below):
            texts, last_line = list(map(_with_unit, cells, cells_below, strict=False)), number_below
        capitals = not any(map(str.islower, "".join(texts)))
        headings, unmatched = _named([Heading(text, capitals) for text in texts], cells, names)
        while headings and not headings[-1]:
            headings.pop()
        differs_in_width = len(cells_below) not in (len(cells), len(headings))
        if separator == " " and is_separated and differs_in_width:
            continue
        is_separated |= separator != " " and not differs_in_width
        doubts = _Doubts(bool(unmatched), comment is not None, differs_in_width, separator == " ")
        yield doubts, HeadingRow(number, last_line, separator, headings, unmatched)


def _as_first_rows(number: int, line: str, names: ColumnNames) -> Iterator[tuple[_Doubts, HeadingRow]]:
    """A line of numbers as the first row of a table without headings, if it has the columns that the user names."""
    for separator in "\t;| ,":
        cells = split(line.rstrip(BLANK), separator)
        if all(_NUMBER.fullmatch(cell) and not cell.endswith(",") for cell in cells):
            unnamed = [Heading(f"column {index}") for index in range(1, len(cells) + 1)]
            headings, unmatched = _named(unnamed, cells, names)
            if not unmatched:
                yield _Doubts(False, False, False, False), HeadingRow(number, number - 1, separator, headings, [])
                return


def _named(headings: list[Heading], cells: list[str], names: ColumnNames) -> tuple[list[Heading], list[str]]:
    """The headings with the user's in their place, and the user's keys that fit no column."""
    named, unmatched = list(headings), []
    for key, name in names.items():
        if key.isdecimal():
            indices = [index for index in range(len(headings)) if str(index + 1) == key]
        else:
            indices = [index for index, own in enumerate(headings) if normalise(key) in (own, normalise(cells[index]))]
        for index in indices:
            named[index] = Heading(f"column {index + 1}" if name.strip().lower() in _IGNORED else name)
        if not indices:
            unmatched.append(key)
    return named, unmatched


def _are_units(cells: list[str]) -> bool:
    """Whether a row holds units: none of its cells is a number, and most are units or in brackets."""
    filled = [cell.strip() for cell in cells if not _NO_UNIT.fullmatch(cell)]
    if not filled or any(len(cell) > 30 or re.match(r"[-+±.]*\d", cell) for cell in filled):
        return False
    known = sum(unit_named(cell) is not None for cell in filled)
    return known > 0 and 2 * (known + sum(cell[0] in "([" and not unit_named(cell) for cell in filled)) >= len(filled)


def _with_unit(heading: str, unit: str) -> str:
    return heading if _NO_UNIT.fullmatch(unit) else f"{heading.strip()} ({unit.strip().strip('()[]')})"


def _ways_to_split(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each separator that a heading row may have, and its cells then."""
    for separator in "\t;,|":
        if separator in line:
            yield separator, split(line, separator)
    if len(line) <= _MAX_HEADING_CHARACTERS:
        yield " ", _SPACED_HEADING.findall(line)
        yield " ", re.split(r"\s{2,}", line.strip())


def split(line: str, separator: str) -> list[str]:
    """The cells of a line. A separator in quotes does not count, and a space stands for any run of blanks."""
    if separator == " ":
        return line.split()
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
