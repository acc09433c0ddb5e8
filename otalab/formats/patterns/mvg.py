"""MVG (Satimo) TRX files and SatEnv's matrix export. Angles are in radians, and θ passes the pole."""

import math
import re

import numpy as np

from otalab.formats.sheets import Sheet
from otalab.formats.table import normalise
from otalab.pattern import FilePattern, FloatArray, Quantity

from .grid import assemble
from .headings import angle_column, value_column
from .rows import MAX_FREQUENCIES, Cursor, head, numbers_in, stated_frequency_hz
from .samples import FIELD_PARTS, IntArray, complex_pairs, field_samples

_AXES = {"elevation": "theta", "azimuth": "phi"}  # an arch's elevation counts from its top
_MATRIX_HEADING = re.compile(r"^\s*(phi|theta)[\t;,][^\t;,]*part\s*=", re.I | re.M)

_Span = tuple[float, float, int]  # an axis's first value, its last, and how many it has


def _field_order(sheet: Sheet, line: int, names: list[str]) -> list[int]:
    """Where the real and imaginary parts of Eθ and Eφ are among the columns."""
    columns = [value_column(name) for name in names]
    parts = [(column.polarisation, column.part) if column else None for column in columns]
    if not set(FIELD_PARTS) <= set(parts):
        raise sheet.error(line, f"expected the real and imaginary parts of two polarisations, not: {', '.join(names)}")
    return [parts.index(part) for part in FIELD_PARTS]


def read_trx(sheet: Sheet) -> list[FilePattern]:
    """The gain, or the probes' raw level, at each frequency of a TRX file. Nothing for any other sheet."""
    if not re.search(r"^\s*trxv\d", head(sheet), re.M):
        return []
    cursor = Cursor(sheet)
    spans, names = _read_trx_header(cursor)
    order = _field_order(sheet, cursor.line, names)
    rows, lines = cursor.block(math.prod(count for _, _, count in spans.values()), len(names))
    cursor.require_no_more_rows()
    grids = np.meshgrid(*(np.linspace(*span) for span in spans.values()), indexing="ij")
    axes = {name: grid.ravel() for name, grid in zip(spans, grids, strict=True)}
    quantity: Quantity = "level" if names[0].lower().startswith("polar") else "gain"  # the probes' own readings
    if "frequency" not in axes:
        return [_pattern(sheet, lines, quantity, (axes["theta"], axes["phi"]), rows[:, order], None)]
    patterns = []
    for frequency_hz in np.unique(axes["frequency"]).tolist():
        own = axes["frequency"] == frequency_hz
        angles_rad = (axes["theta"][own], axes["phi"][own])
        patterns.append(_pattern(sheet, lines[own], quantity, angles_rad, rows[own][:, order], round(frequency_hz, 3)))
    return patterns


def _read_trx_header(cursor: Cursor) -> tuple[dict[str, _Span], list[str]]:
    """The axes by name, the slowest first, and the names of the columns that are stored."""
    cursor.seek(r"^trxv\d")
    axis_count = cursor.read_count("axes", least=0)
    stored = cursor.read_count("columns", least=0)
    derived = cursor.read_count("derived columns", least=0)
    for _ in range(cursor.read_count("parameters", least=0)):
        cursor.text("the parameters")
    spans = dict(_read_axis(cursor) for _ in range(axis_count))
    if len(spans) != axis_count or spans.keys() - {"frequency"} != {"theta", "phi"}:
        raise cursor.sheet.error(cursor.line, f"expected axes of θ, φ and frequency, not: {', '.join(spans)}")
    if "frequency" in spans and spans["frequency"][2] > MAX_FREQUENCIES:
        raise cursor.sheet.error(cursor.line, f"more than the limit of {MAX_FREQUENCIES} frequencies")
    names = []
    for _ in range(stored + derived):
        names.append(cursor.text("the columns"))
        cursor.text("the columns")  # each has a second line, which is not needed
    return spans, names[:stored]


def _read_axis(cursor: Cursor) -> tuple[str, _Span]:
    name = normalise(cursor.text("an axis"))
    text = cursor.text("an axis")
    values = numbers_in(text[:-3]) if text.lower().endswith("lin") else None
    if values is None or len(values) != 4:
        raise cursor.sheet.error(cursor.line, f"expected an evenly spaced (LIN) axis, not '{text[:60]}'")
    if column := angle_column(name):
        name = _AXES.get(column.angle, column.angle)
    _, count, first, last = values
    return name, (first, last, cursor.count(count, "points"))


def read_satenv_matrix(sheet: Sheet) -> list[FilePattern]:
    """The gain of each matrix that SatEnv exported. Nothing for any other sheet."""
    if not _MATRIX_HEADING.search(head(sheet)):
        return []
    cursor, patterns, frequency_hz = Cursor(sheet), [], None
    for text in cursor:
        if _MATRIX_HEADING.search(text):
            patterns.append(_read_matrix(cursor, text, frequency_hz))
        else:
            frequency_hz = stated_frequency_hz(text) or frequency_hz
    return patterns


def _read_matrix(cursor: Cursor, heading: str, frequency_hz: float | None) -> FilePattern:
    """The matrix below the heading just read.

    It has a row for each value of one angle, and for each part of the field a block of columns over the other.
    """
    sheet = cursor.sheet
    separator = next(mark for mark in "\t;," if mark in heading)
    row_angle, *cells = heading.split(separator)
    names = [cell.partition("=")[0] for cell in cells if "=" in cell]
    order = _field_order(sheet, cursor.line, names)
    across = numbers_in(" ".join(cell.rpartition("=")[2] for cell in cells)) or []
    block_width = len(cells) // len(names)
    if across != across[:block_width] * len(names) or len(across) != len(cells):
        raise sheet.error(cursor.line, "expected the same angles over each block of columns")
    count = 0
    for following in Cursor(sheet, cursor.line):
        if not re.match(r"[-+]?\d.*[\t;,]", following):
            break
        count += 1
    rows, lines = cursor.block(cursor.count(count, "rows"), 1 + len(cells))
    parts = rows[:, 1:].reshape(count, len(names), block_width).transpose(0, 2, 1).reshape(-1, len(names))
    down_rad, across_rad = np.repeat(rows[:, 0], block_width), np.tile(across[:block_width], count)
    angles_rad = (down_rad, across_rad) if normalise(row_angle) == "theta" else (across_rad, down_rad)
    return _pattern(sheet, np.repeat(lines, block_width), "gain", angles_rad, parts[:, order], frequency_hz)


def _pattern(
    sheet: Sheet,
    lines: IntArray,
    quantity: Quantity,
    angles_rad: tuple[FloatArray, FloatArray],
    parts: FloatArray,
    frequency_hz: float | None,
) -> FilePattern:
    angles_deg = (np.degrees(angles_rad[0]), np.degrees(angles_rad[1]))
    return assemble(field_samples(sheet, lines, quantity, angles_deg, complex_pairs(parts), frequency_hz))
