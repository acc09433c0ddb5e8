"""Near-field scans as tables, and the far field that comes of them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from otalab.analysis.near_field import FarField, Scan, Surface
from otalab.errors import InputError
from otalab.formats.heading import Heading
from otalab.formats.near_field_columns import (
    component_headings,
    coordinate_heading,
    read_component,
    read_coordinate,
    with_plain_headings,
)
from otalab.formats.sheets import ColumnNames, read_sheets
from otalab.formats.stored import FORMAT, replacing
from otalab.formats.table import Table, find_table, frequency_heading, no_table_error, read_frequencies_hz
from otalab.pattern import ComplexArray, FloatArray

_LAYOUTS: dict[Surface, tuple[str, str, str, str]] = {  # rows, columns and the two components
    "sphere": ("theta", "phi", "etheta", "ephi"),
    "cylinder": ("z", "phi", "ephi", "ez"),
    "plane": ("y", "x", "ex", "ey"),
}
_COORDINATES = "theta_deg and phi_deg, phi_deg and z_m, or x_m and y_m"
_POSITION_TOLERANCE = 0.02  # of a step
_POLE_TOLERANCE_DEG = 0.1
_MIN_POSITIONS = 3
_MIN_FIELD_V_PER_M = 1e-30
IndexArray = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class ScanFile:
    """A near-field scan as a file holds it: without the frequency and the distance.

    `rows` and `columns` are in degrees or metres. `samples` is the field in V/m, indexed [component, row, column].
    """

    surface: Surface
    rows: FloatArray
    columns: FloatArray
    samples: ComplexArray
    missing: str | None  # a component of a plane that has no columns, and counts as zero
    frequency_hz: float | None = None  # if a column states it
    radius_m: float | None = None  # likewise

    def scan(self, frequency_hz: float, distance_m: float) -> Scan:
        """The whole scan. `distance_m` is the sphere's or cylinder's radius, or from the origin to the plane."""
        return Scan(self.surface, frequency_hz, distance_m, self.rows, self.columns, self.samples)


def read_scan(path: Path, column_names: ColumnNames | None = None) -> ScanFile:
    """Read a table of a near-field scan on a sphere, a cylinder or a plane.

    The headings tell the surface. Rows may come in any order, and φ = 360° may repeat φ = 0°.
    """
    table = _find_scan(path, column_names)
    surface = _surface(table)
    row_name, column_name, *_ = _LAYOUTS[surface]
    meanings: dict[Heading, str] = {}
    doubts: list[str] = []
    field, missing = _read_field(table, surface, meanings, doubts)
    headings = (coordinate_heading(table.headings, name) for name in (row_name, column_name))
    along, across = (read_coordinate(table, heading, meanings) for heading in headings if heading)
    frequency_hz = _only_frequency_hz(table, meanings)
    radius_m = None if surface == "plane" else _only_radius_m(table, meanings)
    table.tell(meanings, doubts)
    _refuse_conflicts(table, along, across, field)

    table_rows = np.arange(along.size)
    if surface == "sphere":
        table_rows, along, across, field = _fold_theta(along, across, field)
    rows, row_of = _regular_line(table, row_name, along, table_rows)
    if surface == "sphere":
        rows = _exact_rings_deg(table, rows)
    if surface == "plane":
        columns, column_of = _regular_line(table, column_name, across, table_rows)
    else:
        columns, column_of = _whole_turn(table, column_name, across, table_rows)
    if rows.size * columns.size > 2 * along.size:
        raise InputError(f"{path}: the rows fill under half of their {rows.size} × {columns.size} grid")

    point_at = np.full((rows.size, columns.size), -1)
    point_at[row_of[::-1], column_of[::-1]] = np.arange(along.size)[::-1]  # the first of a repeated seam
    gaps = np.argwhere(point_at < 0)
    if gaps.size:
        row, column = gaps[0]
        raise InputError(f"{path}: no row for {row_name} {rows[row]:.6g}, {column_name} {columns[column]:.6g}")
    return ScanFile(surface, rows, columns, field[:, point_at], missing, frequency_hz, radius_m)


def _find_scan(path: Path, column_names: ColumnNames | None) -> Table:
    def has_coordinates(headings: list[Heading]) -> bool:
        return any(coordinate_heading(headings, name) for name in ("phi", "x"))

    sheets = list(map(with_plain_headings, read_sheets(path, column_names)))
    tables = [table for sheet in sheets if (table := find_table(sheet, has_coordinates))]
    if not tables:
        raise no_table_error(path, sheets, f"found no heading row with the columns {_COORDINATES}")
    if len(tables) > 1:
        raise InputError(f"{path}: {len(tables)} sheets hold a scan; keep one, or hide the others")
    return tables[0]


def _only_frequency_hz(table: Table, meanings: dict[Heading, str]) -> float | None:
    """The frequency, if a column states it. Adds to `meanings`."""
    if (heading := frequency_heading(table.headings)) is None:
        return None
    frequencies_hz = np.unique(read_frequencies_hz(table, heading))
    if frequencies_hz.size > 1:
        raise table.heading_error(f"{heading.quoted} holds {frequencies_hz.size} frequencies; a scan takes one")
    meanings[heading] = "frequency"
    return float(frequencies_hz[0])


def _only_radius_m(table: Table, meanings: dict[Heading, str]) -> float | None:
    """The scan's radius, if a column with a unit of length states it. Adds to `meanings`."""
    headings = (coordinate_heading(table.headings, name) for name in ("r", "rho", "radius"))
    heading = next((each for each in headings if each and each.unit and each.unit.kind == "length"), None)
    return None if heading is None else float(np.median(read_coordinate(table, heading, meanings)))


def _read_field(
    table: Table, surface: Surface, meanings: dict[Heading, str], doubts: list[str]
) -> tuple[ComplexArray, str | None]:
    """The field in V/m, indexed [component, table row], and the name of a component that has no columns."""
    components = _LAYOUTS[surface][2:]
    given = [name for name in components if component_headings(table, name)]
    if len(given) < (1 if surface == "plane" else 2):
        columns = ", ".join(f"{part}_{name}" for name in components for part in ("re", "im"))
        raise table.heading_error(f"a scan on a {surface} needs amplitude and phase, in the columns {columns}")
    field = np.zeros((2, len(table.lines)), dtype=complex)
    for name in given:
        field[components.index(name)] = read_component(table, name, meanings, doubts)
    if np.abs(field).max() < _MIN_FIELD_V_PER_M:
        raise InputError(f"{table.path}: the field is zero everywhere")
    return field, next((name for name in components if name not in given), None)


def _surface(table: Table) -> Surface:
    for surface, (rows, columns, *_) in _LAYOUTS.items():
        if coordinate_heading(table.headings, rows) and coordinate_heading(table.headings, columns):
            return surface
    raise table.heading_error(f"expected the columns {_COORDINATES}")


def _refuse_conflicts(table: Table, along: FloatArray, across: FloatArray, field: ComplexArray) -> None:
    """Refuse a point that has two values, as when a file holds two frequencies or two planes."""
    _, first, same = np.unique(along + 1j * across, return_index=True, return_inverse=True)
    conflicts = np.flatnonzero((field != field[:, first[same]]).any(axis=0))
    if conflicts.size:
        row = int(conflicts[0])
        raise table.error(row, f"this point has another value on line {table.lines[first[same[row]]]}")


def _fold_theta(
    theta_deg: FloatArray, phi_deg: FloatArray, field: ComplexArray
) -> tuple[IndexArray, FloatArray, FloatArray, ComplexArray]:
    """Turn great circles into θ from 0° to 180°, giving each point's table row, θ, φ and field.

    (−θ, φ) is (θ, φ + 180°) with both components reversed.
    """
    theta_deg = np.where(theta_deg > 180 + _POLE_TOLERANCE_DEG, theta_deg - 360, theta_deg)
    if theta_deg.min() > -_POLE_TOLERANCE_DEG:
        return np.arange(theta_deg.size), theta_deg, phi_deg, field
    on_pole = np.abs(np.abs(np.abs(theta_deg) - 90) - 90) < _POLE_TOLERANCE_DEG
    kept, mirrored = np.flatnonzero((theta_deg > 0) | on_pole), np.flatnonzero((theta_deg < 0) | on_pole)
    table_rows = np.concatenate([kept, mirrored])
    is_mirrored = np.arange(table_rows.size) >= kept.size
    turn_deg, sign = np.where(is_mirrored, 180, 0), np.where(is_mirrored, -1, 1)
    return table_rows, np.abs(theta_deg[table_rows]), phi_deg[table_rows] + turn_deg, field[:, table_rows] * sign


def _regular_line(
    table: Table, name: str, positions: FloatArray, table_rows: IndexArray
) -> tuple[FloatArray, IndexArray]:
    """The regular grid that the positions lie on, and each one's place in it."""
    gaps = np.diff(np.sort(positions))
    # Positions as an encoder read them come in clusters. The second-widest gap ignores one stray value.
    wide_gap = np.sort(gaps)[-2] if gaps.size > 1 else 0
    steps = gaps[gaps > wide_gap / 10]
    if wide_gap == 0 or steps.size + 1 < _MIN_POSITIONS:
        raise InputError(f"{table.path}: {name} has fewer than {_MIN_POSITIONS} values: this is a cut, not a surface")
    sorted_places = np.concatenate([[0], np.cumsum(np.rint(gaps / np.median(steps)))])
    ranks = np.argsort(np.argsort(positions))
    places = sorted_places[ranks]
    if places.max() > positions.size:
        furthest = np.argmax(np.abs(positions - np.median(positions)))
        raise table.error(int(table_rows[furthest]), f"{name} is far off")
    step, start = np.polyfit(places, positions, 1)
    errors = np.abs(positions - start - step * places)
    if errors.max() > _POSITION_TOLERANCE * step:
        raise table.error(int(table_rows[np.argmax(errors)]), f"{name} is off the regular grid of the other rows")
    return (start + step * np.arange(places.max() + 1)).round(9), places.astype(np.intp)


def _exact_rings_deg(table: Table, theta_deg: FloatArray) -> FloatArray:
    """The exact θ of each ring: from the pole, in steps that divide 180°."""
    step_deg = float(theta_deg[1] - theta_deg[0])
    exact_deg = np.linspace(0, 180, max(round(180 / step_deg), 1) + 1)[: theta_deg.size]
    if exact_deg.size < theta_deg.size or np.abs(exact_deg - theta_deg).max() > _POSITION_TOLERANCE * step_deg:
        raise InputError(
            f"{table.path}: theta must start at the pole, 0°, in steps that divide 180°; it runs from "
            f"{theta_deg[0]:g}° to {theta_deg[-1]:g}° in steps of {step_deg:.4g}°"
        )
    return exact_deg


def _whole_turn(table: Table, name: str, phi_deg: FloatArray, table_rows: IndexArray) -> tuple[FloatArray, IndexArray]:
    """One turn of φ in equal steps, in degrees, and each point's place in it."""
    angles_deg, places = _regular_line(table, name, phi_deg, table_rows)
    step_deg = float(angles_deg[1] - angles_deg[0])
    count = round(360 / step_deg)
    if not _MIN_POSITIONS <= count <= angles_deg.size or abs(count * step_deg - 360) > _POSITION_TOLERANCE * step_deg:
        raise InputError(
            f"{table.path}: phi must cover a whole turn in equal steps; it runs from {angles_deg[0]:g}° to "
            f"{angles_deg[-1]:g}° in steps of {step_deg:.4g}°"
        )
    return angles_deg[0] + np.linspace(0, 360, count, endpoint=False), places % count


def write_far_field(path: Path, far_field: FarField, theta_deg: FloatArray, phi_deg: FloatArray) -> None:
    """Write the far field on a grid as otalab's pattern CSV, with complex columns in volts.

    A direction outside the valid angles has no row.
    """
    field_v = far_field.on_grid(theta_deg, phi_deg)
    valid = ~np.isnan(field_v[0])
    thetas, phis = np.meshgrid(theta_deg, phi_deg, indexing="ij")
    parts = [part for component in field_v[:, valid] for part in (component.real, component.imag)]
    with replacing(path) as file:
        file.write(f"# otalab pattern\n# format: {FORMAT}\n# frequency_hz: {far_field.scan.frequency_hz:.15g}\n")
        file.write("theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi\n")
        np.savetxt(file, np.column_stack([thetas[valid], phis[valid], *parts]), ["%.10g"] * 2 + ["%.7e"] * 4, ",")


def write_spectrum(path: Path, far_field: FarField) -> None:
    """Write the mode spectrum as CSV: each degree's, order's or wavenumber's share of the power, in dB."""
    spectrum = far_field.spectrum
    heading = {"sphere": "degree", "cylinder": "order", "plane": "transverse_wavenumber"}[far_field.scan.surface]
    with replacing(path) as file:
        file.write(f"# otalab mode spectrum\n# format: {FORMAT}\n{heading},share_db\n")
        np.savetxt(file, np.column_stack([spectrum.positions, spectrum.share_db]), ["%g", "%.3f"], ",")
