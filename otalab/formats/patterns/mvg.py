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
from .samples import IntArray, complex_pairs, field_samples

_PARTS = [(polarisation, part) for polarisation in ("theta", "phi") for part in ("re", "im")]
_AXES = {"elevation": "theta", "azimuth": "phi"}  # an arch's elevation counts from its top


def _field_order(sheet: Sheet, line: int, names: list[str]) -> list[int]:
    """Where the real and imaginary parts of Eθ and Eφ are among the columns."""
    roles = [column and (column.polarisation, column.part) for column in map(value_column, map(normalise, names))]
    if not set(_PARTS) <= set(roles):
        raise sheet.error(line, f"expected the real and imaginary parts of two polarisations, not: {', '.join(names)}")
    return [roles.index(part) for part in _PARTS]


def read_trx(sheet: Sheet) -> list[FilePattern]:
    if not re.search(r"^\s*trxv\d", head(sheet), re.M):
        return []
    cursor = Cursor(sheet)
    cursor.seek(r"^trxv\d")
    axis_count, stored, derived, parameters = (
        cursor.count(cursor.numbers(1, f"the number of {what}")[0], what, least=0)
        for what in ("axes", "columns", "derived columns", "parameters")
    )
    for _ in range(parameters):
        cursor.text("the parameters")
    spans = dict(_axis(cursor) for _ in range(axis_count))
    if len(spans) != axis_count or spans.keys() - {"frequency"} != {"theta", "phi"}:
        raise sheet.error(cursor.line, f"expected axes of θ, φ and frequency, not: {', '.join(spans)}")
    if "frequency" in spans and spans["frequency"][2] > MAX_FREQUENCIES:
        raise sheet.error(cursor.line, f"more than the limit of {MAX_FREQUENCIES} frequencies")
    names = [[cursor.text("the columns"), cursor.text("the columns")][0] for _ in range(stored + derived)][:stored]
    order = _field_order(sheet, cursor.line, names)
    rows, lines = cursor.block(math.prod(span[2] for span in spans.values()), stored)
    cursor.require_no_more_rows()
    grids = np.meshgrid(*(np.linspace(*span) for span in spans.values()), indexing="ij")
    axes = {name: grid.ravel() for name, grid in zip(spans, grids, strict=True)}
    quantity: Quantity = "level" if names[0].lower().startswith("polar") else "gain"  # the probes' own readings
    frequencies_hz = np.unique(axes["frequency"]).tolist() if "frequency" in axes else [None]
    patterns = []
    for frequency_hz in frequencies_hz:
        own = slice(None) if frequency_hz is None else axes["frequency"] == frequency_hz
        angles_rad = (axes["theta"][own], axes["phi"][own])
        at_hz = frequency_hz and round(frequency_hz, 3)
        patterns.append(_pattern(sheet, lines[own], quantity, angles_rad, rows[own][:, order], at_hz))
    return patterns


def _axis(cursor: Cursor) -> tuple[str, tuple[float, float, int]]:
    name = normalise(cursor.text("an axis"))
    text = cursor.text("an axis")
    values = numbers_in(text[:-3]) if text.lower().endswith("lin") else None
    if values is None or len(values) != 4:
        raise cursor.sheet.error(cursor.line, f"expected an evenly spaced (LIN) axis, not '{text[:60]}'")
    angle = angle_column(name)
    return _AXES.get(angle.angle, angle.angle) if angle else name, (
        values[2],
        values[3],
        cursor.count(values[1], "points"),
    )


def read_satenv_matrix(sheet: Sheet) -> list[FilePattern]:
    """A row for each value of one angle, and for each part of the field a block of columns over the other."""
    heading = r"^\s*(phi|theta)[\t;,][^\t;,]*part\s*="
    if not re.search(heading, head(sheet), re.M):
        return []
    cursor, patterns, frequency_hz = Cursor(sheet), [], None
    for text in cursor:
        if not re.search(heading, text, re.I):
            frequency_hz = stated_frequency_hz(text) or frequency_hz
            continue
        row_angle, *cells = text.split(next(mark for mark in "\t;," if mark in text))
        names = [cell.partition("=")[0] for cell in cells if "=" in cell]
        order = _field_order(sheet, cursor.line, names)
        across = numbers_in(" ".join(cell.rpartition("=")[2] for cell in cells)) or []
        size = len(cells) // len(names)
        if across != across[:size] * len(names) or len(across) != len(cells):
            raise sheet.error(cursor.line, "expected the same angles over each block of columns")
        count = 0
        for following in Cursor(sheet, cursor.line):
            if not re.match(r"[-+]?\d.*[\t;,]", following):
                break
            count += 1
        rows, lines = cursor.block(cursor.count(count, "rows"), 1 + len(cells))
        parts = rows[:, 1:].reshape(count, len(names), size).transpose(0, 2, 1).reshape(-1, len(names))
        down_rad, across_rad = np.repeat(rows[:, 0], size), np.tile(across[:size], count)
        angles_rad = (down_rad, across_rad) if normalise(row_angle) == "theta" else (across_rad, down_rad)
        patterns.append(_pattern(sheet, np.repeat(lines, size), "gain", angles_rad, parts[:, order], frequency_hz))
    return patterns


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
