"""Reads a budget from YAML, CSV or xlsx."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from otalab.config.model import MAX_NAME_LENGTH, key_as_written, yaml_key
from otalab.config.source import Keys, Where, read_yaml
from otalab.errors import InputError, suggest
from otalab.formats.table import Table, read_tables

from .budget import MAX_ROWS, Budget, Row

# The headings that stand for each key of a row, as regular expressions.
_COLUMNS = {
    "stage": "stage",
    "source": "source|uncertainty_source|(description_of_)?(uncertainty_)?contribution",
    "value": "(uncertainty_)?value(_db)?",
    "distribution": "(probability_)?distribution|prob_distr",
    "divisor": "divisor|div",
    "sensitivity": "sensitivity(_coefficient)?|c_?i",
    "common": "common",
    "measured": "measured",
    "includes": "includes",
    "note": "notes?|comments?",
    "from": "from(_[kmg]?hz)?",
    "to": "to(_[kmg]?hz)?",
}
_NUMERIC = ("value", "divisor", "sensitivity")
_TOTAL = re.compile(r"(combined|expanded)\b.*uncertainty.*|total", re.IGNORECASE)
_MAX_LINES = 20 * MAX_ROWS  # a row may take a line for each of its frequency ranges
_MAX_QUOTED_LENGTH = 80
COVERAGE_FACTOR_TITLE = "Coverage factor"
SIMULATED_TITLE = "Describes a simulated station"

_Entry = tuple[dict[str, Any], Where]  # a row's keys, and its place in the file


def read_budget(path: Path) -> Budget:
    """The budget in a YAML, CSV or xlsx file, named after the file unless it has a name of its own.

    Raises InputError, with the place in the file, if it is not a valid budget.
    """
    name = "".join(filter(str.isprintable, path.stem))[:MAX_NAME_LENGTH].strip() or "budget"
    if path.suffix.lower() not in (".yaml", ".yml"):
        return _from_tables(path, name)
    data, where = read_yaml(path)
    data = {yaml_key(key): value for key, value in data.items()}
    if "instruments" in data or "tests" in data:
        raise where.error("this is a station or a plan; give a budget, or the folder of a run")
    if isinstance(rows := data.get("rows"), list) and len(rows) <= MAX_ROWS:
        data["rows"] = [_validated_row(row, where.at("rows", index)) for index, row in enumerate(rows)]
    return where.validate(Budget, {"name": name} | data)


def _validated_row(data: object, where: Where) -> Row:
    """The row, or an InputError that names it by its source."""
    try:
        return where.validate(Row, data)
    except InputError as error:
        message = str(error).splitlines()[0].replace("value: value: ", "value: ")
        if isinstance(data, dict) and (key := key_as_written(data, "source")) and data[key]:
            place, _, cause = message.partition(": ")
            message = f"{place}: row '{str(data[key])[:_MAX_QUOTED_LENGTH]}': {cause}"
        raise InputError(message) from None


def _key_of_heading(heading: str) -> str | None:
    return next((key for key, spellings in _COLUMNS.items() if re.fullmatch(spellings, heading)), None)


def _from_tables(path: Path, name: str) -> Budget:
    """The budget in a CSV file or a workbook. Several sheets must be frequency ranges of one budget."""
    tables = read_tables(path, lambda headings: {"source", "value"} <= _keys_of(headings), short_rows=True)
    entries: list[_Entry] = []
    settings: dict[str, Any] = {"name": name}
    for table in tables:
        if len(tables) > 1 and not {"from", "to"} & _keys_of(table.headings):
            raise InputError(f"{path}: several sheets hold a budget; keep one, or give them 'from' and 'to' columns")
        _add_rows(table, entries)
        settings |= _settings_in_titles(table)
    lines: dict[Keys, int] = {("rows", index): _line_number(where) for index, (_, where) in enumerate(entries)}
    rows = [_validated_row(row, where) for row, where in entries]
    return Where(str(path), lines=lines).validate(Budget, settings | {"rows": rows})


def _keys_of(headings: Iterable[str]) -> set[str | None]:
    return {_key_of_heading(heading) for heading in headings}


def _line_number(where: Where) -> int:
    return int(str(where).rpartition(":")[2])


def _settings_in_titles(table: Table) -> dict[str, Any]:
    """The coverage factor and the mark of a simulation, from the lines above the headings."""
    settings: dict[str, Any] = {}
    for title in table.titles:
        if factor := re.match(rf"{COVERAGE_FACTOR_TITLE}\W+(\d+(?:[.,]\d+)?)", title, re.IGNORECASE):
            settings["coverage_factor"] = factor[1].replace(",", ".")
        if title.startswith(SIMULATED_TITLE):
            settings["simulated"] = True
    return settings


def _add_rows(table: Table, entries: list[_Entry]) -> None:
    """Add a table's rows to `entries`. Lines with frequency ranges are one row if all else is equal."""
    columns = _columns(table)
    if len(table.lines) > _MAX_LINES:
        raise table.heading_error(f"more than the limit of {_MAX_LINES} lines")
    for index, row in _lines_with_rows(table, columns):
        span: dict[str, str] = {}
        for key in ("from", "to"):
            if key in row:
                span[key] = _with_unit(columns[key], row.pop(key))
        if span and "value" in row:
            span["value"] = row.pop("value")
            if (earlier := _row_to_extend(entries, row, span)) is not None:
                earlier["value"].append(span)
                continue
            row["value"] = [span]
        if len(entries) >= MAX_ROWS:
            raise table.error(index, f"more than the limit of {MAX_ROWS} rows")
        entries.append((row, Where(str(table.sheet), lines={(): table.lines[index]})))


def _lines_with_rows(table: Table, columns: dict[str, str]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The index and the filled cells of each line that is no total or subheading.

    An empty stage is that of the line above.
    """
    texts = {key: [unicodedata.normalize("NFKC", cell) for cell in table.texts(name)] for key, name in columns.items()}
    stage = None
    for index in range(len(table.lines)):
        row = {key: cells[index] for key, cells in texts.items() if cells[index]}
        is_total = "distribution" not in row and _TOTAL.fullmatch(row.get("source") or row.get("stage", ""))
        if is_total or not row:
            continue
        if "stage" in row:
            stage = row["stage"]
        elif stage is not None:
            row["stage"] = stage
        if row.keys() == {"stage"}:  # a subheading
            continue
        with_decimal_points = {key: row[key].replace(",", ".") for key in _NUMERIC if key in row}
        yield index, row | with_decimal_points


def _row_to_extend(entries: list[_Entry], row: dict[str, Any], span: dict[str, Any]) -> dict[str, Any] | None:
    """The first earlier row that is like this one and has frequency ranges, but not this span's."""
    for earlier, _ in entries:
        spans = earlier.get("value")
        if isinstance(spans, list) and _alike(earlier, row) and not _has_range(spans, span):
            return earlier
    return None


def _alike(entry: dict[str, Any], row: dict[str, Any]) -> bool:
    return all(entry.get(key) == row.get(key) for key in {*entry, *row} - {"value", "note"})


def _has_range(spans: list[dict[str, Any]], span: dict[str, Any]) -> bool:
    return any((other.get("from"), other.get("to")) == (span.get("from"), span.get("to")) for other in spans)


def _with_unit(heading: str, cell: str) -> str:
    """A frequency's cell, with the unit of a heading such as `from_mhz` unless it has its own."""
    unit = heading.partition("_")[2]
    return cell if cell.lower().endswith("hz") else f"{cell} {unit}".strip()


def _columns(table: Table) -> dict[str, str]:
    """The heading that gives each key.

    Other columns are ignored, unless one looks like a misspelt one that would change the total.
    """
    columns: dict[str, str] = {}
    for heading in table.headings:
        key = _key_of_heading(heading)
        if key in columns:
            raise table.heading_error(f"the columns {columns[key]} and {heading} both give the {key}")
        if key is not None:
            columns[key] = heading
    for heading in set(table.headings) - set(columns.values()):
        unused = {"divisor", "sensitivity", "distribution"} - set(columns)
        if (hint := suggest(heading, unused)).startswith("did you mean"):
            raise table.heading_error(f"unknown column '{heading}'; {hint}")
    return columns
