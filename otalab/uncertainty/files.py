"""Reads a budget from YAML, CSV or xlsx."""

import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from otalab.config.model import MAX_NAME_LENGTH, key_as_written, yaml_key
from otalab.config.source import Keys, Where, read_yaml
from otalab.errors import InputError
from otalab.formats.heading import Heading
from otalab.formats.sheets import ColumnNames
from otalab.formats.table import Table, read_tables

from .budget import MAX_ROWS, Budget, Row
from .columns import keys_of, read_columns, value_in_db
from .table import DIVISORS

_NUMERIC = ("value", "divisor", "k", "sensitivity")
_STAGE_TITLE = re.compile(r"stage\s*\d.*|(dut|calibration) (measurement|stage|part):?", re.IGNORECASE)
_TOTAL = re.compile(r"(combined|expanded)\b.*uncertainty.*|total", re.IGNORECASE)
_MAX_LINES = 20 * MAX_ROWS  # a row may take a line for each of its frequency ranges
_MAX_QUOTED_LENGTH = 80
COVERAGE_FACTOR_TITLE = "Coverage factor"
SIMULATED_TITLE = "Describes a simulated station"

_Entry = tuple[dict[str, Any], Where]  # a row's keys, and its place in the file


def read_budget(path: Path, columns: ColumnNames | None = None) -> Budget:
    """The budget in a YAML, CSV or xlsx file, named after the file unless it has a name of its own.

    Raises InputError, with the place in the file, if it is not a valid budget.
    """
    name = "".join(filter(str.isprintable, path.stem))[:MAX_NAME_LENGTH].strip() or "budget"
    if path.suffix.lower() not in (".yaml", ".yml"):
        return _from_tables(path, name, columns)
    if columns:
        raise InputError(f"{path}: --column is for a table, not for YAML")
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


def _from_tables(path: Path, name: str, columns: ColumnNames | None) -> Budget:
    """The budget in a CSV file or a workbook. Several sheets must be frequency ranges of one budget."""
    tables = read_tables(
        path,
        lambda headings: {"source", "value"} <= keys_of(headings),
        short_rows=True,
        columns=columns,
        expected="the columns source and value",
    )
    entries: list[_Entry] = []
    settings: dict[str, Any] = {"name": name}
    for table in tables:
        if len(tables) > 1 and not {"from", "to"} & keys_of(table.headings):
            raise InputError(f"{path}: several sheets hold a budget; keep one, or give them 'from' and 'to' columns")
        _add_rows(table, entries)
        settings |= _settings_in_titles(table)
    lines: dict[Keys, int] = {("rows", index): _line_number(where) for index, (_, where) in enumerate(entries)}
    rows = [_validated_row(row, where) for row, where in entries]
    return Where(str(path), lines=lines).validate(Budget, settings | {"rows": rows})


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
    columns = read_columns(table)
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


def _lines_with_rows(table: Table, columns: dict[str, Heading]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The index and the filled cells of each line that is no total or subheading.

    An empty stage is that of the line above, or of the title that fills a line by itself.
    """
    texts = {key: [unicodedata.normalize("NFKC", cell) for cell in table.texts(name)] for key, name in columns.items()}
    stage = None
    for index in range(len(table.lines)):
        row = {key: cells[index] for key, cells in texts.items() if cells[index]}
        first = next((cell.strip() for cell in table.rows[index] if cell.strip()), "")
        others = {cell for key, cell in row.items() if key != "note"} - {first}  # merged cells may repeat a title
        if not others and _STAGE_TITLE.fullmatch(first):
            stage = first
            continue
        title = row.get("source") or row.get("stage") or first
        is_total = "distribution" not in row and _TOTAL.fullmatch(title)
        if is_total or not row:
            continue
        if "stage" in row:
            stage = row["stage"]
        elif stage is not None:
            row["stage"] = stage
        if row.keys() == {"stage"}:  # a subheading
            continue
        with_decimal_points = {key: row[key].replace(",", ".") for key in _NUMERIC if key in row}
        try:
            yield index, _with_value_and_divisor(row | with_decimal_points, columns["value"])
        except ValueError as error:
            raise table.error(index, f"row '{row.get('source', '')[:_MAX_QUOTED_LENGTH]}': {error}") from None


def _with_value_and_divisor(row: dict[str, str], value_heading: Heading) -> dict[str, str]:
    """The row with its value in dB, and its `k` as its divisor. Raises ValueError if the cells disagree."""
    unit, k = row.pop("unit", ""), row.pop("k", "-")
    if row.get("distribution", "").lower() == "actual":  # 3GPP's word for a value that is a standard uncertainty
        row["distribution"] = "normal"
    if "value" in row:
        row["value"] = value_in_db(row["value"], unit, value_heading)
    if k.lower() in ("-", "n/a"):
        return row
    as_typed = _divisor_of(row)
    with_k = _divisor_of(row | {"divisor": k})
    if as_typed is None or with_k is None or math.isclose(as_typed[1], with_k[1], rel_tol=0.01):
        return row if "divisor" in row or with_k is not None else row | {"divisor": k}
    if "divisor" in row or as_typed[0] != "normal":
        raise ValueError(f"k is {k}, but the divisor of this {as_typed[0]} row is {as_typed[1]:.3g}")
    return row | {"divisor": k}


def _divisor_of(row: dict[str, str]) -> tuple[str, float] | None:
    """The row's distribution and its divisor, or None if the row is not valid."""
    try:
        valid = Row.model_validate({key: cell for key, cell in row.items() if key not in ("from", "to")})
    except ValueError:
        return None
    distribution = valid.distribution or "normal"
    return distribution, valid.divisor or DIVISORS[distribution]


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


def _with_unit(heading: Heading, cell: str) -> str:
    """A frequency's cell, with the unit of a heading such as `From (MHz)` unless it has its own."""
    return cell if cell.lower().endswith("hz") else f"{cell} {heading.unit or ''}".strip()
