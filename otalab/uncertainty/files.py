"""Reads a budget from YAML, CSV or xlsx."""

import re
import unicodedata
from pathlib import Path
from typing import Any

from otalab.config.model import yaml_key
from otalab.config.source import Keys, Where, read_yaml
from otalab.errors import InputError, suggest
from otalab.formats.table import Table, read_tables

from .budget import MAX_ROWS, Budget, Row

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
COVERAGE_FACTOR_TITLE = "Coverage factor"
SIMULATED_TITLE = "Describes a simulated station"


def read_budget(path: Path) -> Budget:
    name = "".join(filter(str.isprintable, path.stem))[:120].strip() or "budget"
    if path.suffix.lower() not in (".yaml", ".yml"):
        return _from_tables(path, name)
    data, where = read_yaml(path)
    data = {yaml_key(key): value for key, value in data.items()}
    if "instruments" in data or "tests" in data:
        raise where.error("this is a station or a plan; give a budget, or the folder of a run")
    if isinstance(rows := data.get("rows"), list) and len(rows) <= MAX_ROWS:
        data["rows"] = [_row(row, where.at("rows", index)) for index, row in enumerate(rows)]
    return where.validate(Budget, {"name": name} | data)


def _row(data: object, where: Where) -> Row:
    try:
        return where.validate(Row, data)
    except InputError as error:
        source = next((v for key, v in data.items() if yaml_key(key) == "source"), "") if isinstance(data, dict) else ""
        first = str(error).splitlines()[0].replace("value: value: ", "value: ")
        place, _, cause = first.partition(": ")
        raise InputError(f"{place}: row '{str(source)[:80]}': {cause}" if source else first) from None


def _key(heading: str) -> str | None:
    return next((key for key, spellings in _COLUMNS.items() if re.fullmatch(spellings, heading)), None)


def _from_tables(path: Path, name: str) -> Budget:
    tables = read_tables(path, lambda headings: {"source", "value"} <= set(map(_key, headings)), short_rows=True)
    entries: list[tuple[dict[str, Any], Where]] = []
    settings: dict[str, Any] = {"name": name}
    for table in tables:
        if len(tables) > 1 and not {"from", "to"} & set(map(_key, table.headings)):
            raise InputError(f"{path}: several sheets hold a budget; keep one, or give them 'from' and 'to' columns")
        _add_rows(table, entries)
        for title in table.titles:
            if factor := re.match(rf"{COVERAGE_FACTOR_TITLE}\W+(\d+(?:[.,]\d+)?)", title, re.IGNORECASE):
                settings["coverage_factor"] = factor[1].replace(",", ".")
            if title.startswith(SIMULATED_TITLE):
                settings["simulated"] = True
    lines: dict[Keys, int] = {
        ("rows", index): int(str(where).rpartition(":")[2]) for index, (_, where) in enumerate(entries)
    }
    return Where(str(path), lines=lines).validate(Budget, settings | {"rows": [_row(*entry) for entry in entries]})


def _add_rows(table: Table, entries: list[tuple[dict[str, Any], Where]]) -> None:
    """Lines with frequency ranges are one row if all else is equal. An empty stage is that of the line above."""
    columns = _columns(table)
    if len(table.lines) > 20 * MAX_ROWS:
        raise table.heading_error(f"more than the limit of {20 * MAX_ROWS} lines")
    texts = {key: [unicodedata.normalize("NFKC", cell) for cell in table.texts(name)] for key, name in columns.items()}
    stage = None
    for index, line in enumerate(table.lines):
        row: dict[str, Any] = {key: cells[index] for key, cells in texts.items() if cells[index]}
        is_total = "distribution" not in row and _TOTAL.fullmatch(row.get("source") or row.get("stage", ""))
        if is_total or not row:
            continue
        stage = row.setdefault("stage", stage) if stage or "stage" in row else None
        if row.keys() == {"stage"}:  # a subheading
            continue
        row |= {key: row[key].replace(",", ".") for key in _NUMERIC if key in row}
        span: dict[str, str] = {key: _frequency(columns[key], row.pop(key)) for key in ("from", "to") if key in row}
        if span and "value" in row:
            span["value"] = row.pop("value")
            alike = (entry for entry, _ in entries if isinstance(entry.get("value"), list) and _alike(entry, row))
            earlier = next((entry for entry in alike if not _has_range(entry["value"], span)), None)
            if earlier is not None:
                earlier["value"].append(span)
                continue
            row["value"] = [span]
        if len(entries) >= MAX_ROWS:
            raise table.error(index, f"more than the limit of {MAX_ROWS} rows")
        entries.append((row, Where(str(table.sheet), lines={(): line})))


def _alike(entry: dict[str, Any], row: dict[str, Any]) -> bool:
    return all(entry.get(key) == row.get(key) for key in {*entry, *row} - {"value", "note"})


def _has_range(spans: list[dict[str, Any]], span: dict[str, Any]) -> bool:
    return any((other.get("from"), other.get("to")) == (span.get("from"), span.get("to")) for other in spans)


def _frequency(heading: str, cell: str) -> str:
    unit = heading.partition("_")[2]
    return cell if cell.lower().endswith("hz") else f"{cell} {unit}".strip()


def _columns(table: Table) -> dict[str, str]:
    """Other columns are ignored, unless one looks like a misspelt one that would change the total."""
    columns: dict[str, str] = {}
    for heading in table.headings:
        key = _key(heading)
        if key in columns:
            raise table.heading_error(f"the columns {columns[key]} and {heading} both give the {key}")
        if key is not None:
            columns[key] = heading
    for heading in set(table.headings) - set(columns.values()):
        unused = {"divisor", "sensitivity", "distribution"} - set(columns)
        if (hint := suggest(heading, unused)).startswith("did you mean"):
            raise table.heading_error(f"unknown column '{heading}'; {hint}")
    return columns
