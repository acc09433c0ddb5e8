"""Near-field scans as tables, and the far field that comes of them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from otalab.analysis.near_field import FarField, Scan, Surface
from otalab.errors import InputError
from otalab.formats.stored import FORMAT, replacing
from otalab.formats.table import Table, read_table
from otalab.pattern import ComplexArray, FloatArray

_LAYOUTS: dict[Surface, tuple[str, str, str, str]] = {  # rows, columns and the two components
    "sphere": ("theta", "phi", "etheta", "ephi"),
    "cylinder": ("z", "phi", "ephi", "ez"),
    "plane": ("y", "x", "ex", "ey"),
}
_LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_POSITION_TOLERANCE = 0.02  # of a step
_POLE_TOLERANCE_DEG = 0.1
_MIN_POSITIONS = 3
_FIELD_RANGE = (1e-30, 1e30)
IndexArray = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class ScanFile:
    """A scan, but for the frequency and the distance, which the file does not hold."""

    surface: Surface
    rows: FloatArray
    columns: FloatArray
    samples: ComplexArray
    missing: str | None  # a component of a plane that has no columns, and counts as zero

    def scan(self, frequency_hz: float, distance_m: float) -> Scan:
        return Scan(self.surface, frequency_hz, distance_m, self.rows, self.columns, self.samples)


def read_scan(path: Path) -> ScanFile:
    """The headings tell the surface. Rows may come in any order, and φ = 360° may repeat φ = 0°."""
    table = read_table(path, lambda headings: any(_heading(headings, name) for name in ("phi", "x")))
    surface = _surface(table)
    row_name, column_name, *components = _LAYOUTS[surface]
    given = [name for name in components if {f"re_{name}", f"im_{name}"} & set(table.headings)]
    if len(given) < (1 if surface == "plane" else 2):
        columns = ", ".join(f"{part}_{name}" for name in components for part in ("re", "im"))
        raise table.heading_error(f"a scan on a {surface} needs amplitude and phase, in the columns {columns}")
    field = np.zeros((2, len(table.lines)), dtype=complex)
    for name in given:
        field[components.index(name)] = _component(table, name)
    if np.abs(field).max() < _FIELD_RANGE[0]:
        raise InputError(f"{path}: the field is zero everywhere")
    along, across = _positions(table, row_name), _positions(table, column_name)
    _refuse_conflicts(table, along, across, field)
    source = np.arange(along.size)
    if surface == "sphere":
        source, along, across, field = _fold_theta(along, across, field)
    rows, row_of = _line(table, row_name, along, source)
    if surface == "sphere":
        rows = _rings(table, rows)
    columns_at, column_of = (_line if surface == "plane" else _turn)(table, column_name, across, source)
    if rows.size * columns_at.size > 2 * along.size:
        raise InputError(f"{path}: the rows fill under half of their {rows.size} × {columns_at.size} grid")
    chosen = np.full((rows.size, columns_at.size), -1)
    chosen[row_of[::-1], column_of[::-1]] = np.arange(along.size)[::-1]  # the first of a repeated seam
    for row, column in np.argwhere(chosen < 0)[:1].tolist():
        raise InputError(f"{path}: no row for {row_name} {rows[row]:.6g}, {column_name} {columns_at[column]:.6g}")
    missing = next((name for name in components if name not in given), None)
    return ScanFile(surface, rows, columns_at, field[:, chosen], missing)


def _heading(headings: list[str], name: str) -> str | None:
    units = ("deg",) if name in ("theta", "phi") else _LENGTH_UNITS
    return next((f"{name}_{unit}" for unit in units if f"{name}_{unit}" in headings), None)


def _surface(table: Table) -> Surface:
    for surface, (rows, columns, *_) in _LAYOUTS.items():
        if _heading(table.headings, rows) and _heading(table.headings, columns):
            return surface
    raise table.heading_error("expected the columns theta_deg and phi_deg, phi_deg and z_m, or x_m and y_m")


def _bounded(table: Table, heading: str, limit: float) -> FloatArray:
    values = table.numbers(heading)
    for row in np.flatnonzero(np.abs(values) > limit)[:1].tolist():
        raise table.error(row, f"{heading} is {values[row]:g}, which is beyond ±{limit:g}")
    return values


def _component(table: Table, name: str) -> ComplexArray:
    return _bounded(table, f"re_{name}", _FIELD_RANGE[1]) + 1j * _bounded(table, f"im_{name}", _FIELD_RANGE[1])


def _positions(table: Table, name: str) -> FloatArray:
    heading = str(_heading(table.headings, name))
    unit = heading.rpartition("_")[2]
    return _bounded(table, heading, 720 if unit == "deg" else 1e6) * _LENGTH_UNITS.get(unit, 1.0)


def _refuse_conflicts(table: Table, along: FloatArray, across: FloatArray, field: ComplexArray) -> None:
    """Such as two frequencies, or two planes, in one file."""
    _, first, same = np.unique(along + 1j * across, return_index=True, return_inverse=True)
    for row in np.flatnonzero((field != field[:, first[same]]).any(axis=0))[:1].tolist():
        raise table.error(row, f"this point has another value on line {table.lines[first[same[row]]]}")


def _fold_theta(
    theta_deg: FloatArray, phi_deg: FloatArray, field: ComplexArray
) -> tuple[IndexArray, FloatArray, FloatArray, ComplexArray]:
    """Great circles: (−θ, φ) is (θ, φ + 180°) with both components reversed. Also gives each point's table row."""
    theta_deg = np.where(theta_deg > 180 + _POLE_TOLERANCE_DEG, theta_deg - 360, theta_deg)
    if theta_deg.min() > -_POLE_TOLERANCE_DEG:
        return np.arange(theta_deg.size), theta_deg, phi_deg, field
    on_pole = np.abs(np.abs(np.abs(theta_deg) - 90) - 90) < _POLE_TOLERANCE_DEG
    kept, mirrored = np.flatnonzero((theta_deg > 0) | on_pole), np.flatnonzero((theta_deg < 0) | on_pole)
    source = np.concatenate([kept, mirrored])
    is_mirrored = np.arange(source.size) >= kept.size
    return (
        source,
        np.abs(theta_deg[source]),
        phi_deg[source] + 180 * is_mirrored,
        field[:, source] * (1 - 2 * is_mirrored),
    )


def _line(table: Table, name: str, positions: FloatArray, source: IndexArray) -> tuple[FloatArray, IndexArray]:
    """The regular grid that the positions lie on, and each one's place in it."""
    gaps = np.diff(np.sort(positions))
    # Positions as an encoder read them come in clusters. The second-widest gap ignores one stray value.
    steps = gaps[gaps > np.sort(gaps)[-2] / 10] if gaps.size > 1 else gaps[:0]
    if steps.size + 1 < _MIN_POSITIONS or np.sort(gaps)[-2] == 0:
        raise InputError(f"{table.path}: {name} has fewer than {_MIN_POSITIONS} values: this is a cut, not a surface")
    places = np.concatenate([[0], np.cumsum(np.rint(gaps / np.median(steps)))])[np.argsort(np.argsort(positions))]
    if places.max() > positions.size:
        raise table.error(int(source[np.argmax(np.abs(positions - np.median(positions)))]), f"{name} is far off")
    step, start = np.polyfit(places, positions, 1)
    errors = np.abs(positions - start - step * places)
    if errors.max() > _POSITION_TOLERANCE * step:
        raise table.error(int(source[np.argmax(errors)]), f"{name} is off the regular grid of the other rows")
    return (start + step * np.arange(places.max() + 1)).round(9), places.astype(np.intp)


def _rings(table: Table, theta_deg: FloatArray) -> FloatArray:
    step_deg = float(theta_deg[1] - theta_deg[0])
    exact_deg = np.linspace(0, 180, max(round(180 / step_deg), 1) + 1)[: theta_deg.size]
    if exact_deg.size < theta_deg.size or np.abs(exact_deg - theta_deg).max() > _POSITION_TOLERANCE * step_deg:
        raise InputError(
            f"{table.path}: theta must start at the pole, 0°, in steps that divide 180°; it runs from "
            f"{theta_deg[0]:g}° to {theta_deg[-1]:g}° in steps of {step_deg:.4g}°"
        )
    return exact_deg


def _turn(table: Table, name: str, phi_deg: FloatArray, source: IndexArray) -> tuple[FloatArray, IndexArray]:
    angles_deg, places = _line(table, name, phi_deg, source)
    step_deg = float(angles_deg[1] - angles_deg[0])
    count = round(360 / step_deg)
    if not _MIN_POSITIONS <= count <= angles_deg.size or abs(count * step_deg - 360) > _POSITION_TOLERANCE * step_deg:
        raise InputError(
            f"{table.path}: phi must cover a whole turn in equal steps; it runs from {angles_deg[0]:g}° to "
            f"{angles_deg[-1]:g}° in steps of {step_deg:.4g}°"
        )
    return angles_deg[0] + np.linspace(0, 360, count, endpoint=False), places % count


def write_far_field(path: Path, far_field: FarField, theta_deg: FloatArray, phi_deg: FloatArray) -> None:
    """otalab's pattern CSV with complex columns. A direction outside the valid angles has no row."""
    field_v = far_field.on_grid(theta_deg, phi_deg)
    valid = ~np.isnan(field_v[0])
    thetas, phis = np.meshgrid(theta_deg, phi_deg, indexing="ij")
    parts = [part for component in field_v[:, valid] for part in (component.real, component.imag)]
    with replacing(path) as file:
        file.write(f"# otalab pattern\n# format: {FORMAT}\n# frequency_hz: {far_field.scan.frequency_hz:.15g}\n")
        file.write("theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi\n")
        np.savetxt(file, np.column_stack([thetas[valid], phis[valid], *parts]), ["%.10g"] * 2 + ["%.7e"] * 4, ",")


def write_spectrum(path: Path, far_field: FarField) -> None:
    spectrum = far_field.spectrum
    heading = {"sphere": "degree", "cylinder": "order", "plane": "transverse_wavenumber"}[far_field.scan.surface]
    with replacing(path) as file:
        file.write(f"# otalab mode spectrum\n# format: {FORMAT}\n{heading},share_db\n")
        np.savetxt(file, np.column_stack([spectrum.positions, spectrum.share_db]), ["%g", "%.3f"], ",")
