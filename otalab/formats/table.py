"""The one reader of tables (CSV, TSV, aligned text, xlsx), as people and spreadsheets save them."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from otalab.errors import InputError
from otalab.pattern import FloatArray
from otalab.units import FREQUENCY

from .foreign import refuse_foreign_text
from .heading import Heading, Unit, as_heading, unit_named
from .heading import normalise as normalise
from .heading_row import BLANK, COMMENT, find_headings
from .heading_row import MAX_TITLE_LINES as MAX_TITLE_LINES
from .heading_row import split as split
from .sheets import MAX_CELLS, ColumnNames, Sheet, first_where, read_sheets
from .understanding import tell

# Headings that must be there, or a test of a row's headings.
Wanted = Collection[str] | Callable[[list[Heading]], bool]

NAMING_ADVICE = "Name a column with --column, or under `columns` in a station or plan, as in 2='Gain (dBi)'"
_MAX_LISTED_COLUMNS = 12
_MAX_LINES_IN_CELL = 30
_RULE = "-=_+` \t|,;:"  # what a line drawn across a table is made of
_UNIT_IN_CELL = re.compile(r"(.*[\d.∞])\s*([^\W\d][^\d]{0,11}|[%°])")
_UNIT_COLUMNS = ("unit", "units", "einheit")
_EDGE_OF_BLOCK = re.compile(r"end|begin\b.*", re.I)  # around the rows that a Keysight VNA saves
# A whole number whose thousands are set off by the key's marks.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in (",", ".", " '’")}
_WITH_COMMA = re.compile(r"[-+]?[\d. ]*,\d+([eE][-+]?\d+)?")
_WITH_DECIMAL_POINT = re.compile(r"\s*[-+]?\d*\.(\d\d?|\d{4,})\s*")  # three digits could be thousands
_FREQUENCY_WORD = re.compile(r"(f|freq|frequency|frequencies|stimulus|(mess)?frequenz|fr[ée]quence)\d?")
_BESIDE_FREQUENCY = frozenset({"test", "centre", "center", "carrier", "cal", "calibration", "rf"})
_MAX_FREQUENCY_HZ = 1e13
_PLAINLY_HZ = 1e6  # a column that reaches this needs no unit


@dataclass(frozen=True)
class Table:
    """The cells of a table as text, by column, with the lines that they came from."""

    sheet: Sheet
    separator: str
    titles: list[str]  # the lines above the headings, other than comments
    comments: list[str]
    headings: list[Heading]
    heading_line: int
    columns: list[list[str]]
    lines: list[int]  # of each row in the file

    def __post_init__(self) -> None:
        object.__setattr__(self, "headings", list(map(as_heading, self.headings)))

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

    def unit(self, heading: str, shares_unit_column: bool = False) -> Unit | None:
        """A column's unit: in its heading, in a column of units, or after its first number.

        A column called just `unit` counts if `shares_unit_column`. Raises InputError if the units disagree.
        """
        heading = as_heading(heading)
        self.refuse_unknown_unit(heading)
        units = list(heading.units)
        beside = unit_heading(self, heading)
        if beside is None and shares_unit_column:
            beside = next((name for name in self.headings if name in _UNIT_COLUMNS), None)
            if units and beside and not any(map(unit_named, set(self.texts(beside)))):  # it names the unit under test
                beside = None
        for cell in dict.fromkeys(self.texts(beside) if beside else ()):
            if cell and (unit := unit_named(cell)) is None:
                raise self.error(self.texts(str(beside)).index(cell), f"'{cell[:40]}' is not a unit that otalab knows")
            units += [unit] if cell and unit else []
        first = _UNIT_IN_CELL.fullmatch(next(filter(str.strip, self._column(heading)), "").strip())
        if first and not units and (unit := unit_named(first[2])):
            units.append(unit)
        if len(distinct := list(dict.fromkeys(units))) > 1:
            raise self.heading_error(f"{heading.quoted} has several units, {distinct[0]} and {distinct[1]}; use one")
        return units[0] if units else None

    def refuse_unknown_unit(self, heading: Heading) -> None:
        """Raise InputError if the heading has a unit of level that is not known."""
        if heading.unknown_unit:
            raise self.heading_error(f"{heading.quoted}: otalab does not know the unit '{heading.unknown_unit}'")

    def scaled(self, heading: str, kind: str, default: Unit | None = None) -> FloatArray:
        """A column of a linear `kind` of unit, in Hz, m, degrees or V. Raises InputError for any other unit."""
        unit = self.unit(heading) or default
        if unit is None or unit.kind != kind or unit.is_db or (unit.per and kind != "voltage"):
            problem = f"cannot be in {unit}" if unit else "has no unit"
            raise self.heading_error(f"{heading} {problem}; put a unit of {kind} in the heading")
        return np.asarray(self.numbers(heading, unit=str(unit)).clip(-1e100, 1e100) * (unit.scale / (unit.per_m or 1)))

    def tell(self, meanings: Mapping[Heading, str], doubts: Iterable[str] = ()) -> None:
        """Say what each column that was used was taken as, and which were left."""
        facts = [f"{heading.quoted}: {meanings[heading]}" for heading in self.headings if heading in meanings]
        if left := self.left(meanings):
            facts.append(f"Left: {listed(left)}")
        tell(self.sheet, facts, doubts)

    def left(self, used: Collection[str]) -> list[Heading]:
        """The columns other than the `used` ones and their units."""
        units = {unit_heading(self, heading) for heading in used}.union(_UNIT_COLUMNS)
        return [heading for heading in self.headings if heading and heading not in used and heading not in units]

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
        if self.headings.count(as_heading(heading)) != 1:
            count = "two columns are" if heading in self.headings else "no column is"
            raise self.heading_error(f"{count} called {heading}")
        return self.columns[self.headings.index(as_heading(heading))]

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
    parts = _UNIT_IN_CELL.fullmatch(cell)
    typed = unit_named(parts[2]) if parts else None
    if parts and typed and typed in (unit_named(unit), as_heading(heading).unit):
        return parts[1]
    return cell


def listed(headings: Sequence[Heading]) -> str:
    """Headings as they were written, for a message."""
    more = len(headings) - _MAX_LISTED_COLUMNS
    quoted = ", ".join(heading.quoted for heading in headings[:_MAX_LISTED_COLUMNS])
    return f"{quoted} and {more} more" if more > 0 else quoted


def unknown_words_doubt(heading: Heading, words: Sequence[str], meaning: str) -> str:
    """The warning about a column that is used although some of its heading's words are not understood."""
    return f"{heading.quoted} is taken as {meaning}, but '{' '.join(words)}' is not understood and may change that."


def dipole_doubts(table: Table, heading: Heading) -> list[str]:
    """A warning if a gain's unit leaves open what it is counted from, and the text above the table says dBd."""
    unit = table.unit(heading, shares_unit_column=True)
    if (unit and unit.kind == "gain") or not any(
        re.search(r"\bdbd\b", line, re.I) for line in table.titles + table.comments
    ):
        return []
    return [f"The text above the table says 'dBd', but {heading.quoted} is taken as a gain over isotropic."]


def frequency_heading(headings: Sequence[str]) -> Heading | None:
    """The first of the headings that names a frequency, or None."""
    return next(filter(is_frequency, map(as_heading, headings)), None)


def is_frequency(heading: Heading) -> bool:
    """Whether the heading names a frequency and nothing else. A unit alone will do."""
    words = heading.unknown_words(_BESIDE_FREQUENCY)
    if heading.stated or len(words) > 1:
        return False
    if not words:
        return heading.unit is not None and heading.unit.kind == "frequency"
    is_in_hz = heading.unit is None or heading.unit.kind == "frequency"
    return _FREQUENCY_WORD.fullmatch(words[0]) is not None and is_in_hz


def frequency_meanings(table: Table) -> dict[Heading, str]:
    """What the column of frequencies is taken as, if there is one."""
    heading = frequency_heading(table.headings)
    return {} if heading is None else {heading: f"frequency, in {heading.unit}" if heading.unit else "frequency"}


def read_only_frequencies_hz(table: Table) -> FloatArray:
    """Each row's frequency in Hz. Further columns of frequencies must agree, as those of a VNA's traces do."""
    first, *others = filter(is_frequency, table.headings)
    frequencies_hz = read_frequencies_hz(table, first)
    for other in others:
        if other.unit and not np.allclose(read_frequencies_hz(table, other), frequencies_hz, rtol=1e-4):
            raise table.heading_error(f"{first.quoted} and {other.quoted} hold different frequencies; keep one")
    return frequencies_hz


def unit_heading(table: Table, heading: str) -> str | None:
    """The heading of the column that holds another column's unit, or None."""
    return next((name for name in (f"einheit_{heading}", f"{heading}_unit") if name in table.headings), None)


def read_frequencies_hz(table: Table, heading: str) -> FloatArray:
    """A column of frequencies in Hz.

    The unit is in the heading, in a column of its own, or in each cell. Plain hertz need none.
    """
    cells = table.texts(heading)
    if as_heading(heading).unit:
        frequencies_hz = table.scaled(heading, "frequency")
    elif beside := unit_heading(table, heading):
        frequencies_hz = _parsed_hz(table, [" ".join(pair) for pair in zip(cells, table.texts(beside), strict=True)])
    elif cells[0].lower().endswith("hz"):
        frequencies_hz = _parsed_hz(table, cells)
    else:
        frequencies_hz = table.scaled(heading, "frequency", unit_named("Hz"))
        if frequencies_hz.max() < _PLAINLY_HZ:
            raise table.heading_error(f"{heading} has no unit; put one in the heading, as in 'Frequency (MHz)'")
    if (row := first_where((frequencies_hz < 0) | (frequencies_hz > _MAX_FREQUENCY_HZ))) is not None:
        raise table.error(row, f"{frequencies_hz[row]:g} Hz is not between 0 and 10 THz; check the unit")
    return frequencies_hz.round(3)  # 1.001 GHz is whole hertz


def _parsed_hz(table: Table, texts: list[str]) -> FloatArray:
    """The frequency of each row, from texts such as `2.4 GHz`."""
    parsed_hz = {}
    for text in dict.fromkeys(texts):
        try:
            parsed_hz[text] = FREQUENCY.parse(text)
        except ValueError as error:
            raise table.error(texts.index(text), str(error)) from None
    return np.array([parsed_hz[text] for text in texts])


def read_table(
    path: Path, required: Wanted, *, short_rows: bool = False, columns: ColumnNames | None = None, expected: str = ""
) -> Table:
    """The table whose heading row is the `required` one. Titles above it are skipped.

    With `short_rows`, a row may leave out its last cells. `expected` words what is required, for an error.
    """
    tables = read_tables(path, required, short_rows=short_rows, columns=columns, expected=expected)
    if len(tables) > 1:
        names = " and ".join(f"'{table.sheet.name}'" for table in tables[:2])
        raise InputError(f"{path}: the sheets {names} both hold such a table; keep one, or hide the other")
    return tables[0]


def read_tables(
    path: Path, required: Wanted, *, short_rows: bool = False, columns: ColumnNames | None = None, expected: str = ""
) -> list[Table]:
    """One table for each sheet that has the headings."""
    sheets = read_sheets(path, columns)
    tables = [table for sheet in sheets if (table := find_table(sheet, required, short_rows=short_rows))]
    if not tables:
        wanted = "the expected columns" if callable(required) else f"the columns {' and '.join(required)}"
        raise no_table_error(path, sheets, f"found no heading row with {expected or wanted}")
    return tables


def no_table_error(path: Path, sheets: Sequence[Sheet], problem: str) -> InputError:
    """The error for a file without the wanted table, which lists the headings that it has.

    Raises InputError itself for a format that is known and not read.
    """
    for sheet in sheets:
        refuse_foreign_text(path, sheet.lines)
    for sheet in sheets:
        if (row := find_headings(sheet.lines, lambda headings: len(headings) > 1, {}, above_numbers=True)) is not None:
            return sheet.error(row.line, f"{problem}; this line has {listed(row.headings)}. {NAMING_ADVICE}")
    return InputError(f"{path}:1: {problem}. {NAMING_ADVICE}")


def find_table(sheet: Sheet, required: Wanted, *, short_rows: bool = False) -> Table | None:
    """The sheet's table, or None if no row has the `required` headings. Raises InputError for a row that is amiss."""
    lines = _with_quoted_breaks_joined(sheet.lines)
    found = find_headings(lines, required if callable(required) else set(required).issubset, sheet.column_names)
    if found is None:
        return None
    heading_line, last_heading_line, separator, headings, unmatched = found
    if unmatched:
        raise sheet.error(heading_line, f"there is no column '{unmatched[0][:80]}' to name among {listed(headings)}")
    width = len(headings)
    heading_text = lines[heading_line - 1] if last_heading_line >= heading_line else ""
    titles, comments, row_lines = [], [], []
    cells: list[str] = []
    has_ended = False  # after `END`, only a block with the same headings goes on with the table
    others: list[int] = []
    for number, line in enumerate(lines, start=1):
        bare = line.strip(BLANK)
        has_ended &= line != heading_text
        if not bare or line == heading_text:
            continue
        if bare[0] in "#/!" and (mark := COMMENT.match(bare)):
            comments.append(bare[mark.end() :].strip())
        elif number < heading_line:
            titles.append(bare)
        elif number > last_heading_line:
            is_rule = len(bare) >= 3 and not bare.strip(_RULE)
            if is_rule or (bare[0] in "BEbe" and _EDGE_OF_BLOCK.fullmatch(bare) and separator not in bare):
                has_ended |= bare.lower() == "end"
                continue
            if has_ended:
                others.append(number)
                continue
            row = split(line, separator)
            cells += row if len(row) == width else _fitted(sheet, number, row, width, separator, short_rows)
            row_lines.append(number)
            if len(cells) > MAX_CELLS:
                raise sheet.error(number, f"more than the limit of {MAX_CELLS:,} cells")
    if not row_lines:
        raise sheet.error(heading_line, "there are headings but no rows")
    if others:
        tell(sheet, [f"Left: {len(others)} lines after END, from line {others[0]}"])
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
    return re.search(r'(^|[,;\t])"([^"]|"")*$', line[-2000:]) is not None and not COMMENT.match(line)


def _closes_cell(line: str) -> bool:
    return line.count('"') % 2 == 1 and re.search(r'"\s*($|[,;\t])', line) is not None
