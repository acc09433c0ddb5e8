"""The one reader of tables (CSV, TSV, aligned text, xlsx), as people and spreadsheets save them."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from otalab.errors import InputError
from otalab.pattern import FloatArray
from otalab.units import FREQUENCY

from .sheets import MAX_CELLS, Sheet, read_sheets

# Headings that must be there, or a test of a row's normalised headings.
Wanted = Collection[str] | Callable[[list[str]], bool]

MAX_TITLE_LINES = 200
_MAX_HEADING_CHARACTERS = 10_000
_BLANK = ' \t",;|'
_COMMENT = re.compile(r"#(?!N/A|REF!|DIV/0!|VALUE!|NUM!|NAME\?)|//|!")
_SPACED_HEADING = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^()]*\)|\[[^\[\]]*\]))*')
_UNIT = re.compile(r"deg(rees?)?|rad(ians?)?|[kmg]?hz|db[mwidc]?|[mc]?m|m?w|v|v_m|percent|lin(ear)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in (",", ".", " '’")}
_FREQUENCY_HEADING = re.compile(r"(f|freq|frequency|frequencies|(mess)?frequenz)(_in)?(_?[kmg]?hz)?|[kmg]?hz")
_MAX_FREQUENCY_HZ = 1e13
_SYMBOLS = {"θ": "theta", "ϑ": "theta", "φ": "phi", "ϕ": "phi", "°": "deg", "º": "deg", "%": "percent"}
_SPELT_OUT = str.maketrans({symbol: f" {word} " for symbol, word in _SYMBOLS.items()})


@dataclass(frozen=True)
class Table:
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
        return self.sheet.path

    @cached_property
    def rows(self) -> list[list[str]]:
        return [list(row) for row in zip(*self.columns, strict=True)]

    def error(self, row: int, message: str) -> InputError:
        return self.sheet.error(self.lines[row], message)

    def heading_error(self, message: str) -> InputError:
        return self.sheet.error(self.heading_line, message)

    def texts(self, heading: str) -> list[str]:
        """A column as it was typed, less surrounding spaces."""
        return [cell.strip() for cell in self._column(heading)]

    def numbers(self, heading: str, blank: float | None = None, unit: str = "") -> FloatArray:
        """A column. It may hold infinities. An empty cell is an error, unless `blank` stands for it.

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
        text = cell.removeprefix("'")
        typed = normalise(text[len(digits := text.rstrip("%°º \tabcdeghikmrwzBGHMW")) :])
        if typed and (typed == unit or heading.endswith(f"_{typed}")):
            text = digits
        if _GROUPED[" '’"].fullmatch(re.split("[.,]", text)[0]):
            text = re.sub("[ '’]", "", text)
        for group, decimal in (",.", ".,"):
            whole, has_decimals, decimals = text.partition(decimal)
            if not _GROUPED[group].fullmatch(whole):
                continue
            if has_decimals or whole.count(group) > 1:
                text = f"{whole.replace(group, '')}.{decimals}"
                break
            if self._has_decimal_commas == (group == "."):
                either = f"{whole.replace(group, '')} or {whole.replace(group, decimal)}"
                raise self.error(row, f"{heading}: '{cell}' is ambiguous among the other numbers; write {either}")
        try:
            value = np.nan if "_" in text else float(text.replace(",", ".").replace("∞", "inf"))
        except ValueError:
            value = np.nan
        if np.isnan(value):
            raise self.error(row, f"{heading} is '{cell[:40]}', not a number")
        return value

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Whether some cell's comma can only be a decimal mark, or semicolons suggest that it is."""
        with_commas = [column for column in self.columns if "," in "".join(column)]
        cells = (cell.strip() for column in with_commas for cell in column)
        numbers = (cell for cell in cells if re.fullmatch(r"[-+]?[\d. ]*,\d+([eE][-+]?\d+)?", cell))
        has_points = (re.fullmatch(r"\s*[-+]?\d*\.(\d\d?|\d{4,})\s*", c) for column in self.columns for c in column)
        if with_commas and self.separator == ";" and not any(has_points):
            return any(numbers)
        return any(not _GROUPED[","].fullmatch(cell) for cell in numbers)


def frequency_heading(headings: Sequence[str]) -> str | None:
    return next(filter(_FREQUENCY_HEADING.fullmatch, headings), None)


def read_frequencies_hz(table: Table, heading: str) -> FloatArray:
    """The unit is in the heading, in a column of its own, or in each cell. Plain hertz need none."""
    cells = table.texts(heading)
    named = re.search(r"[kmg]?hz$", heading)
    beside = next((name for name in (f"einheit_{heading}", f"{heading}_unit") if name in table.headings), None)
    if named is None and (beside or cells[0].lower().endswith("hz")):
        texts = [" ".join(pair) for pair in zip(cells, table.texts(beside), strict=True)] if beside else cells
        parsed = {}
        for text in dict.fromkeys(texts):
            try:
                parsed[text] = FREQUENCY.parse(text)
            except ValueError as error:
                raise table.error(texts.index(text), str(error)) from None
        frequencies_hz = np.array([parsed[text] for text in texts])
    else:
        scales = {unit.lower(): scale for unit, scale in FREQUENCY.scales.items()}
        frequencies_hz = table.numbers(heading).clip(-1e30, 1e30) * scales[named[0] if named else "hz"]
        if named is None and frequencies_hz.max() < 1e6:
            raise table.heading_error(f"{heading} has no unit; put one in the heading, as in 'Frequency (MHz)'")
    for row in np.flatnonzero((frequencies_hz < 0) | (frequencies_hz > _MAX_FREQUENCY_HZ))[:1].tolist():
        raise table.error(row, f"{frequencies_hz[row]:g} Hz is not between 0 and 10 THz; check the unit")
    return frequencies_hz.round(3)  # 1.001 GHz is whole hertz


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
    lines = _with_quoted_breaks_joined(sheet.lines)
    found = _find_headings(lines, required if callable(required) else set(required).issubset)
    if found is None:
        return None
    heading_line, last_heading_line, separator, headings = found
    width, heading_text = len(headings), lines[heading_line - 1]
    titles, comments, numbers = [], [], []
    cells: list[str] = []
    for number, line in enumerate(lines, start=1):
        bare = line.strip(_BLANK)
        if not bare or line == heading_text:
            continue
        if bare[0] in "#/!" and (mark := _COMMENT.match(bare)):
            comments.append(bare[mark.end() :].strip())
        elif number < heading_line:
            titles.append(bare)
        elif number > last_heading_line and (len(bare) < 3 or bare.strip("-=_+` \t|,;:")):
            row = split(line, separator)
            cells += row if len(row) == width else _fitted(sheet, number, row, width, separator, short_rows)
            numbers.append(number)
            if len(cells) > MAX_CELLS:
                raise sheet.error(number, f"more than the limit of {MAX_CELLS:,} cells")
    if not numbers:
        raise sheet.error(heading_line, "there are headings but no rows")
    columns = [cells[index::width] for index in range(width)]
    return Table(sheet, separator, titles, comments, headings, heading_line, columns, numbers)


def _fitted(sheet: Sheet, number: int, row: list[str], width: int, separator: str, short_rows: bool) -> list[str]:
    if len(row) > width and not "".join(row[width:]).strip():
        return row[:width]
    if separator == "\t" and len(spaced := " ".join(row).split()) == width and not short_rows:
        return spaced
    if len(row) < width and short_rows:
        return row + [""] * (width - len(row))
    hint = "; with decimal commas, separate columns by semicolons" * (separator == "," and len(row) > width)
    raise sheet.error(number, f"{len(row)} values under {width} headings{hint}")


def _with_quoted_breaks_joined(lines: list[str]) -> list[str]:
    """A quoted cell may hold line breaks. Its row moves to its first line, so that the numbering stays."""
    joined, resume = lines, 0
    for index in [index for index, line in enumerate(lines) if '"' in line and line.count('"') % 2]:
        if index < resume or not re.search(r'(^|[,;\t])"([^"]|"")*$', lines[index][-2000:]):
            continue
        end = next((i for i in range(index + 1, min(index + 30, len(lines))) if _closes_cell(lines[i])), None)
        if end is not None and not _COMMENT.match(lines[index]):
            joined = list(lines) if joined is lines else joined
            joined[index : end + 1] = [" ".join(lines[index : end + 1]), *[""] * (end - index)]
            resume = end + 1
    return joined


def _closes_cell(line: str) -> bool:
    return line.count('"') % 2 == 1 and re.search(r'"\s*($|[,;\t])', line) is not None


def _find_headings(
    lines: Sequence[str], is_wanted: Callable[[list[str]], bool]
) -> tuple[int, int, str, list[str]] | None:
    """A title can hold the same words, so a row as wide as the one below it is preferred."""
    candidates = []
    filled = [(number, line) for number, line in enumerate(lines[: 4 * MAX_TITLE_LINES], 1) if line.strip(_BLANK)]
    for place, (number, line) in enumerate(filled[:MAX_TITLE_LINES]):
        if len(line) > _MAX_HEADING_CHARACTERS or not re.search(r"[^\W\deE]", line):
            continue
        comment = _COMMENT.match(line.lstrip())
        below = [(n, text) for n, text in filled[place + 1 : place + 9] if re.search(r"[\w%°]", text)]
        below = [(n, text) for n, text in below if not _COMMENT.match(text.lstrip(_BLANK))] or [(number, "")]
        for separator, cells in _ways_to_split(line.lstrip()[comment.end() :] if comment else line):
            headings, last = [normalise(cell) for cell in cells], number
            under = split(below[0][1], separator)
            units = [normalise(cell) for cell in under] if len(under) == len(cells) else []
            if any(units) and all(not unit or _UNIT.fullmatch(unit) for unit in units):
                pairs = zip(headings, units, strict=True)
                headings = [name if name.endswith(f"_{unit}") else f"{name}_{unit}".strip("_") for name, unit in pairs]
                last = below[0][0]
            fits = len(under) == len(cells)
            while headings and not headings[-1]:
                headings.pop()
            if headings and is_wanted(headings):
                fits = fits or len(under) == len(headings)
                rank = (bool(comment), not fits, separator == " ", number)
                candidates.append((rank, (number, last, separator, headings)))
        if any(not any(rank[:3]) for rank, _ in candidates):
            break
    return min(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def _ways_to_split(line: str) -> Iterator[tuple[str, list[str]]]:
    yield from ((separator, split(line, separator)) for separator in "\t;,|" if separator in line)
    yield " ", _SPACED_HEADING.findall(line)
    yield " ", re.split(r"\s{2,}", line.strip())


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def normalise(heading: str) -> str:
    """`EIRP θ (dBm)` is `eirp_theta_dbm`."""
    words = heading.lower().translate(_SPELT_OUT)
    joined = "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", words)))
    return re.sub(r"(?<=_d)_(?=b[imwd]?$)", "", joined)  # `d Bm`, from a program that splits words at capitals
