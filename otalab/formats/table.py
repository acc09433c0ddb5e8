"""The one reader of tables (CSV, TSV, aligned text, xlsx), as people and spreadsheets save them."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from otalab.errors import InputError
from otalab.pattern import FloatArray
from otalab.units import FREQUENCY

from .sheets import MAX_CELLS, Sheet, first_where, read_sheets

# Headings that must be there, or a test of a row's normalised headings.
Wanted = Collection[str] | Callable[[list[str]], bool]

MAX_TITLE_LINES = 200
DIPOLE_GAIN_DBI = 2.15  # what a value in dBd, or an ERP, is counted from
_MAX_HEADING_CHARACTERS = 10_000
_MAX_LINES_IN_CELL = 30
_LINES_BELOW_HEADINGS = 8  # searched for the first row
_RULE = "-=_+` \t|,;:"  # what a line drawn across a table is made of
_BLANK = ' \t",;|'
_COMMENT = re.compile(r"#(?!N/A|REF!|DIV/0!|VALUE!|NUM!|NAME\?)|//|!")  # but not a spreadsheet's errors
_LETTER = re.compile(r"[^\W\deE]")  # other than an exponent's
_SPACED_HEADING = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^()]*\)|\[[^\[\]]*\]))*')
_UNIT = re.compile(r"deg(rees?)?|rad(ians?)?|[kmg]?hz|db[mwidc]?|[mc]?m|m?w|v|v_m|percent|lin(ear)?")
_UNIT_CHARACTERS = "%°º \tabcdeghikmrwzBGHMW"
# A whole number whose thousands are set off by the key's marks.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in (",", ".", " '’")}
_WITH_COMMA = re.compile(r"[-+]?[\d. ]*,\d+([eE][-+]?\d+)?")
_WITH_DECIMAL_POINT = re.compile(r"\s*[-+]?\d*\.(\d\d?|\d{4,})\s*")  # three digits could be thousands
_FREQUENCY_HEADING = re.compile(r"(f|freq|frequency|frequencies|(mess)?frequenz)(_in)?(_?[kmg]?hz)?|[kmg]?hz")
_MAX_FREQUENCY_HZ = 1e13
_PLAINLY_HZ = 1e6  # a column that reaches this needs no unit
_SYMBOLS = {"θ": "theta", "ϑ": "theta", "φ": "phi", "ϕ": "phi", "°": "deg", "º": "deg", "%": "percent"}
_SPELT_OUT = str.maketrans({symbol: f" {word} " for symbol, word in _SYMBOLS.items()})


@dataclass(frozen=True)
class Table:
    """The cells of a table as text, by column, with the lines that they came from."""

    sheet: Sheet
    separator: str
    titles: list[str]  # the lines above the headings, other than comments
    comments: list[str]
    headings: list[str]  # lower case, words joined by underscores: `Theta (deg)` is `theta_deg`
    heading_line: int
    columns: list[list[str]]
    lines: list[int]  # of each row in the file

    @property
    def path(self) -> Path:
        """The file that holds the table."""
        return self.sheet.path

    @cached_property
    def rows(self) -> list[list[str]]:
        """The cells row by row."""
        return [list(row) for row in zip(*self.columns, strict=True)]

    def error(self, row: int, message: str) -> InputError:
        """An error to raise, which names the file and the line of a row. Rows count from 0."""
        return self.sheet.error(self.lines[row], message)

    def heading_error(self, message: str) -> InputError:
        """An error to raise, which names the file and the line of the headings."""
        return self.sheet.error(self.heading_line, message)

    def texts(self, heading: str) -> list[str]:
        """A column as it was typed, less surrounding spaces."""
        return [cell.strip() for cell in self._column(heading)]

    def numbers(self, heading: str, blank: float | None = None, unit: str = "") -> FloatArray:
        """A column as numbers, which may be infinite. An empty cell is an error, unless `blank` stands for it.

        A cell may repeat the heading's unit, or `unit`.
        """
        cells = self._column(heading)
        try:
            values = np.array(cells, dtype=float)
            if not np.isnan(values).any() and not self._has_decimal_commas and "_" not in "".join(cells):
                return values
        except ValueError:
            pass
        known: dict[str, float] = {}
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            if cell not in known:
                known[cell] = self._number(row, heading, cell.strip(), blank, unit)
            values[row] = known[cell]
        return values

    def _column(self, heading: str) -> list[str]:
        if self.headings.count(heading) != 1:
            count = "two columns are" if heading in self.headings else "no column is"
            raise self.heading_error(f"{count} called {heading}")
        return self.columns[self.headings.index(heading)]

    def _number(self, row: int, heading: str, cell: str, blank: float | None, unit: str) -> float:
        if not cell:
            if blank is None:
                raise self.error(row, f"{heading} is empty")
            return blank
        text = _without_unit(cell.removeprefix("'"), heading, unit)
        text = self._without_grouping(text, row, heading, cell)
        try:
            value = np.nan if "_" in text else float(text.replace(",", ".").replace("∞", "inf"))
        except ValueError:
            value = np.nan
        if np.isnan(value):
            raise self.error(row, f"{heading} is '{cell[:40]}', not a number")
        return value

    def _without_grouping(self, text: str, row: int, heading: str, cell: str) -> str:
        """A number without the marks between its thousands. Raises InputError if one could be a decimal mark."""
        if _GROUPED[" '’"].fullmatch(re.split("[.,]", text)[0]):
            text = re.sub("[ '’]", "", text)
        for group, decimal in ((",", "."), (".", ",")):
            whole, has_decimals, decimals = text.partition(decimal)
            if not _GROUPED[group].fullmatch(whole):
                continue
            if has_decimals or whole.count(group) > 1:
                return f"{whole.replace(group, '')}.{decimals}"
            usual_decimal = "," if self._has_decimal_commas else "."
            if group != usual_decimal:
                either = f"{whole.replace(group, '')} or {whole.replace(group, decimal)}"
                raise self.error(row, f"{heading}: '{cell}' is ambiguous among the other numbers; write {either}")
        return text

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Whether some cell's comma can only be a decimal mark, or semicolons suggest that it is."""
        with_commas = [column for column in self.columns if "," in "".join(column)]
        if not with_commas:
            return False
        numbers = filter(_WITH_COMMA.fullmatch, (cell.strip() for column in with_commas for cell in column))
        if self.separator == ";" and not self._has_decimal_points():
            return any(numbers)
        return any(not _GROUPED[","].fullmatch(cell) for cell in numbers)

    def _has_decimal_points(self) -> bool:
        return any(_WITH_DECIMAL_POINT.fullmatch(cell) for column in self.columns for cell in column)


def _without_unit(cell: str, heading: str, unit: str) -> str:
    """The cell less the unit after its number, if that is `unit` or the heading's."""
    number = cell.rstrip(_UNIT_CHARACTERS)
    typed = normalise(cell[len(number) :])
    if typed and (typed == unit or heading.endswith(f"_{typed}")):
        return number
    return cell


def frequency_heading(headings: Sequence[str]) -> str | None:
    """The first of the normalised headings that names a frequency, or None."""
    return next(filter(_FREQUENCY_HEADING.fullmatch, headings), None)


def unit_heading(table: Table, heading: str) -> str | None:
    """The heading of the column that holds another column's unit, or None."""
    return next((name for name in (f"einheit_{heading}", f"{heading}_unit") if name in table.headings), None)


def read_frequencies_hz(table: Table, heading: str) -> FloatArray:
    """A column of frequencies in Hz.

    The unit is in the heading, in a column of its own, or in each cell. Plain hertz need none.
    """
    cells = table.texts(heading)
    if unit := re.search(r"[kmg]?hz$", heading):
        frequencies_hz = _scaled_to_hz(table, heading, unit[0])
    elif beside := unit_heading(table, heading):
        frequencies_hz = _parsed_hz(table, [" ".join(pair) for pair in zip(cells, table.texts(beside), strict=True)])
    elif cells[0].lower().endswith("hz"):
        frequencies_hz = _parsed_hz(table, cells)
    else:
        frequencies_hz = _scaled_to_hz(table, heading, "hz")
        if frequencies_hz.max() < _PLAINLY_HZ:
            raise table.heading_error(f"{heading} has no unit; put one in the heading, as in 'Frequency (MHz)'")
    if (row := first_where((frequencies_hz < 0) | (frequencies_hz > _MAX_FREQUENCY_HZ))) is not None:
        raise table.error(row, f"{frequencies_hz[row]:g} Hz is not between 0 and 10 THz; check the unit")
    return frequencies_hz.round(3)  # 1.001 GHz is whole hertz


def _scaled_to_hz(table: Table, heading: str, unit: str) -> FloatArray:
    scales = {name.lower(): scale for name, scale in FREQUENCY.scales.items()}
    return np.asarray(table.numbers(heading).clip(-1e30, 1e30) * scales[unit])


def _parsed_hz(table: Table, texts: list[str]) -> FloatArray:
    """The frequency of each row, from texts such as `2.4 GHz`."""
    parsed_hz = {}
    for text in dict.fromkeys(texts):
        try:
            parsed_hz[text] = FREQUENCY.parse(text)
        except ValueError as error:
            raise table.error(texts.index(text), str(error)) from None
    return np.array([parsed_hz[text] for text in texts])


def read_table(path: Path, required: Wanted, *, short_rows: bool = False) -> Table:
    """The table whose heading row is the `required` one. Titles above it are skipped.

    With `short_rows`, a row may leave out its last cells.
    """
    tables = read_tables(path, required, short_rows=short_rows)
    if len(tables) > 1:
        names = " and ".join(f"'{table.sheet.name}'" for table in tables[:2])
        raise InputError(f"{path}: the sheets {names} both hold such a table; keep one, or hide the other")
    return tables[0]


def read_tables(path: Path, required: Wanted, *, short_rows: bool = False) -> list[Table]:
    """One table for each sheet that has the headings."""
    tables = [table for sheet in read_sheets(path) if (table := find_table(sheet, required, short_rows=short_rows))]
    if not tables:
        expected = "the expected columns" if callable(required) else f"the columns {' and '.join(required)}"
        raise InputError(f"{path}:1: found no heading row with {expected}")
    return tables


def find_table(sheet: Sheet, required: Wanted, *, short_rows: bool = False) -> Table | None:
    """The sheet's table, or None if no row has the `required` headings. Raises InputError for a row that is amiss."""
    lines = _with_quoted_breaks_joined(sheet.lines)
    found = _find_headings(lines, required if callable(required) else set(required).issubset)
    if found is None:
        return None
    heading_line, last_heading_line, separator, headings = found
    width, heading_text = len(headings), lines[heading_line - 1]
    titles, comments, row_lines = [], [], []
    cells: list[str] = []
    for number, line in enumerate(lines, start=1):
        bare = line.strip(_BLANK)
        if not bare or line == heading_text:
            continue
        if bare[0] in "#/!" and (mark := _COMMENT.match(bare)):
            comments.append(bare[mark.end() :].strip())
        elif number < heading_line:
            titles.append(bare)
        elif number > last_heading_line:
            is_rule = len(bare) >= 3 and not bare.strip(_RULE)
            if is_rule:
                continue
            row = split(line, separator)
            cells += row if len(row) == width else _fitted(sheet, number, row, width, separator, short_rows)
            row_lines.append(number)
            if len(cells) > MAX_CELLS:
                raise sheet.error(number, f"more than the limit of {MAX_CELLS:,} cells")
    if not row_lines:
        raise sheet.error(heading_line, "there are headings but no rows")
    columns = [cells[index::width] for index in range(width)]
    return Table(sheet, separator, titles, comments, headings, heading_line, columns, row_lines)


def _fitted(sheet: Sheet, number: int, row: list[str], width: int, separator: str, short_rows: bool) -> list[str]:
    """A row of another width made `width` cells wide. Raises InputError if that would take a guess."""
    if len(row) > width and not "".join(row[width:]).strip():
        return row[:width]
    if separator == "\t" and len(spaced := " ".join(row).split()) == width and not short_rows:
        return spaced
    if len(row) < width and short_rows:
        return row + [""] * (width - len(row))
    message = f"{len(row)} values under {width} headings"
    if separator == "," and len(row) > width:
        message += "; with decimal commas, separate columns by semicolons"
    raise sheet.error(number, message)


def _with_quoted_breaks_joined(lines: list[str]) -> list[str]:
    """The lines, with each row whose quoted cell holds line breaks joined on its first line.

    The row's other lines become empty, so that the numbering stays.
    """
    with_odd_quotes = [index for index, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    if not with_odd_quotes:
        return lines
    joined = list(lines)
    next_row = 0
    for start in with_odd_quotes:
        if start < next_row or not _opens_cell(lines[start]):
            continue
        following = range(start + 1, min(start + _MAX_LINES_IN_CELL, len(lines)))
        end = next((index for index in following if _closes_cell(lines[index])), None)
        if end is not None:
            joined[start] = " ".join(lines[start : end + 1])
            joined[start + 1 : end + 1] = [""] * (end - start)
            next_row = end + 1
    return joined


def _opens_cell(line: str) -> bool:
    return re.search(r'(^|[,;\t])"([^"]|"")*$', line[-2000:]) is not None and not _COMMENT.match(line)


def _closes_cell(line: str) -> bool:
    return line.count('"') % 2 == 1 and re.search(r'"\s*($|[,;\t])', line) is not None


class _HeadingRow(NamedTuple):
    line: int
    last_line: int  # that of the row of units, if there is one
    separator: str
    headings: list[str]


class _Doubts(NamedTuple):
    """What speaks against a line being the heading row, the gravest first."""

    is_comment: bool
    differs_in_width: bool  # from the row below it
    is_split_at_spaces: bool


def _find_headings(lines: Sequence[str], is_wanted: Callable[[list[str]], bool]) -> _HeadingRow | None:
    """The first of the least doubtful rows that have the wanted headings. A title can hold the same words."""
    candidates = []
    filled = [(number, line) for number, line in enumerate(lines[: 4 * MAX_TITLE_LINES], 1) if line.strip(_BLANK)]
    for place, (number, line) in enumerate(filled[:MAX_TITLE_LINES]):
        if len(line) > _MAX_HEADING_CHARACTERS or not _LETTER.search(line):
            continue
        below = _first_row(filled[place + 1 : place + 1 + _LINES_BELOW_HEADINGS]) or (number, "")
        for doubts, row in _as_heading_rows(number, line, *below):
            if row.headings and is_wanted(row.headings):
                candidates.append((doubts, row))
        if any(not any(doubts) for doubts, _ in candidates):
            break
    if not candidates:
        return None
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _first_row(lines: list[tuple[int, str]]) -> tuple[int, str] | None:
    """The first of the numbered lines that is neither a rule nor a comment."""
    for number, line in lines:
        if re.search(r"[\w%°]", line) and not _COMMENT.match(line.lstrip(_BLANK)):
            return number, line
    return None


def _as_heading_rows(number: int, line: str, number_below: int, below: str) -> Iterator[tuple[_Doubts, _HeadingRow]]:
    """Each way to read a line as headings. If the row below holds units, they join the headings."""
    comment = _COMMENT.match(line.lstrip())
    if comment:
        line = line.lstrip()[comment.end() :]
    for separator, cells in _ways_to_split(line):
        headings, last_line = [normalise(cell) for cell in cells], number
        cells_below = split(below, separator)
        if len(cells_below) == len(cells):
            units = [normalise(cell) for cell in cells_below]
            if any(units) and all(not unit or _UNIT.fullmatch(unit) for unit in units):
                headings, last_line = list(map(_with_unit, headings, units)), number_below
        while headings and not headings[-1]:
            headings.pop()
        differs_in_width = len(cells_below) not in (len(cells), len(headings))
        doubts = _Doubts(comment is not None, differs_in_width, separator == " ")
        yield doubts, _HeadingRow(number, last_line, separator, headings)


def _with_unit(heading: str, unit: str) -> str:
    return heading if heading.endswith(f"_{unit}") else f"{heading}_{unit}".strip("_")


def _ways_to_split(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each separator that a heading row may have, and its cells then."""
    for separator in "\t;,|":
        if separator in line:
            yield separator, split(line, separator)
    yield " ", _SPACED_HEADING.findall(line)
    yield " ", re.split(r"\s{2,}", line.strip())


def split(line: str, separator: str) -> list[str]:
    """The cells of a line. A separator in quotes does not count, and a space stands for any run of blanks."""
    if separator == " ":
        return line.split()
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def normalise(heading: str) -> str:
    """A heading as lower-case words joined by underscores: `EIRP θ (dBm)` is `eirp_theta_dbm`."""
    words = heading.lower().translate(_SPELT_OUT)
    joined = "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", words)))
    return re.sub(r"(?<=_d)_(?=b[imwd]?$)", "", joined)  # `d Bm`, from a program that splits words at capitals
