"""otalab's own pattern CSV."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from otalab.errors import InputError
from otalab.pattern import ComplexArray, FloatArray, Pattern, PatternKind, decibels

from .stored import FORMAT, check_format, replacing
from .table import Table, read_table

_LEVEL_COLUMNS: dict[PatternKind, tuple[str, str]] = {
    "eirp": ("eirp_theta_dbm", "eirp_phi_dbm"),
    "eis": ("eis_theta_dbm", "eis_phi_dbm"),
    "gain": ("gain_theta_dbi", "gain_phi_dbi"),
}
_FIELD_COLUMNS = ("re_etheta", "im_etheta", "re_ephi", "im_ephi")
_VOLTS_SQUARED_PER_MW = 59.9585e-3  # η₀/2π, for peak volts
_ANGLE_TOLERANCE_DEG = 0.011  # angles printed to two decimals still land on the grid
_MAX_LEVEL_DB = 200.0


def write_pattern(path: Path, pattern: Pattern) -> None:
    with replacing(path) as file:
        file.write(f"# otalab pattern\n# format: {FORMAT}\n")
        if pattern.frequency_hz is not None:
            file.write(f"# frequency_hz: {pattern.frequency_hz:.15g}\n")
        file.write(f"theta_deg,phi_deg,{','.join(_LEVEL_COLUMNS[pattern.kind])}\n")
        for (row, column), theta_pol_db in np.ndenumerate(pattern.theta_pol_db):
            angles = f"{pattern.theta_deg[row]:.10g},{pattern.phi_deg[column]:.10g}"
            file.write(f"{angles},{theta_pol_db:.5f},{pattern.phi_pol_db[row, column]:.5f}\n")


def read_pattern(path: Path) -> Pattern:
    """A whole sphere, in any row order. The poles may be left out and φ = 360° may repeat φ = 0°."""
    table = read_table(path, ("theta_deg", "phi_deg"))
    check_format(path, {"format": int(_stated(table, "format") or FORMAT)})
    kind, levels_db, field_v = _values(table)
    theta_deg, phi_deg, rows = _grid(table, levels_db)
    if not np.isfinite(levels_db).any():
        raise InputError(f"{path}: every value is a null")
    theta_pol_db, phi_pol_db = levels_db[:, rows]
    on_grid = None if field_v is None else field_v[:, rows]
    return Pattern(kind, theta_deg, phi_deg, theta_pol_db, phi_pol_db, _stated(table, "frequency_hz"), on_grid)


def _stated(table: Table, key: str) -> float | None:
    for comment in table.comments:
        if match := re.fullmatch(rf"{key}\s*[:=]\s*(\d{{1,15}}(?:\.\d*)?(?:e\+?\d\d?)?)", comment, re.I):
            return float(match[1])
    return None


def _values(table: Table) -> tuple[PatternKind, FloatArray, ComplexArray | None]:
    """Levels, and fields if there are any, indexed [polarisation, row]."""
    kinds = [kind for kind, columns in _LEVEL_COLUMNS.items() if set(columns) <= set(table.headings)]
    field_v = None
    if set(_FIELD_COLUMNS) <= set(table.headings):
        parts = np.array([table.numbers(name) for name in _FIELD_COLUMNS]).clip(-1e100, 1e100)
        field_v = parts[0::2] + 1j * parts[1::2]
        kinds, levels_db = ["eirp"], decibels(np.abs(field_v) ** 2 / _VOLTS_SQUARED_PER_MW)
    elif len(kinds) == 1:
        levels_db = np.array([table.numbers(name) for name in _LEVEL_COLUMNS[kinds[0]]])
    else:
        choices = "; or ".join(", ".join(columns) for columns in (*_LEVEL_COLUMNS.values(), _FIELD_COLUMNS))
        raise InputError(f"{table.path}:{table.heading_line}: expected one set of columns: {choices}")
    strongest_db = (-levels_db if kinds[0] == "eis" else levels_db).max(axis=0)
    for row in np.flatnonzero(strongest_db > _MAX_LEVEL_DB)[:1].tolist():
        raise table.error(row, f"the level is beyond ±{_MAX_LEVEL_DB:g} dB, which no antenna gives")
    return kinds[0], levels_db, field_v


def _grid(table: Table, levels_db: FloatArray) -> tuple[FloatArray, FloatArray, NDArray[np.intp]]:
    """The grid's angles, and for each grid point the table row that holds it."""
    theta_deg, phi_deg = table.numbers("theta_deg"), table.numbers("phi_deg")
    for row in np.flatnonzero((theta_deg < 0) | (theta_deg > 180) | (np.abs(phi_deg) > 720))[:1].tolist():
        raise table.error(row, "theta_deg must be 0 to 180, from the +z axis, and phi_deg within two turns")
    rings, ring_of = _steps(table, "theta_deg", theta_deg, 180)
    first_phi_deg = float(np.min(phi_deg % 360))
    cuts, turn_of = _steps(table, "phi_deg", phi_deg - first_phi_deg, 360)
    if rings < 3 or cuts < 3:
        raise InputError(f"{table.path}: too few directions for a sphere; steps must be 60° or finer")
    if (rings - 1) * cuts > 2 * len(table.lines):
        raise InputError(f"{table.path}: the rows cover under half of a sphere, so there is no total")
    cut_of = turn_of % cuts
    rows = np.full((rings + 1, cuts), -1, dtype=np.intp)
    by_preference = np.lexsort((np.arange(len(turn_of)), turn_of))[::-1]  # the lower φ of a repeated seam
    rows[ring_of[by_preference], cut_of[by_preference]] = by_preference
    kept = rows[ring_of, cut_of]
    conflicts = (turn_of == turn_of[kept]) & (levels_db != levels_db[:, kept]).any(axis=0)
    for row in np.flatnonzero(conflicts)[:1].tolist():
        raise table.error(
            row, f"θ {theta_deg[row]:g}°, φ {phi_deg[row]:g}° has another value on line {table.lines[kept[row]]}"
        )
    present = np.ones(rings + 1, dtype=bool)
    for pole in (0, rings):
        given = rows[pole][rows[pole] >= 0]
        present[pole] = given.size > 0
        if given.size == 1:  # a pole is one direction, so one row will do
            rows[pole] = given[0]
    grid_theta_deg = np.linspace(0, 180, rings + 1)[present]
    grid_phi_deg = first_phi_deg + np.arange(cuts) * 360 / cuts
    for ring, cut in np.argwhere(rows[present] < 0)[:1].tolist():
        raise InputError(f"{table.path}: no row for θ {grid_theta_deg[ring]:g}°, φ {grid_phi_deg[cut]:g}°")
    return grid_theta_deg, grid_phi_deg, rows[present]


def _steps(table: Table, name: str, angles_deg: FloatArray, span_deg: int) -> tuple[int, NDArray[np.intp]]:
    """How many equal steps make the span, and each angle's step."""
    gaps_deg = np.diff(np.unique(angles_deg))
    gaps_deg = gaps_deg[gaps_deg > _ANGLE_TOLERANCE_DEG]
    if gaps_deg.size == 0:
        raise InputError(f"{table.path}: {name} has only one value: this is a cut, not a sphere")
    usual_deg = np.sort(gaps_deg)[(gaps_deg.size - 1) // 2]
    count = max(1, round(span_deg / float(gaps_deg[np.abs(gaps_deg - usual_deg) < usual_deg / 10].mean())))
    steps = np.rint(angles_deg * count / span_deg)
    for row in np.flatnonzero(np.abs(steps * span_deg / count - angles_deg) > _ANGLE_TOLERANCE_DEG)[:1]:
        raise table.error(int(row), f"{name} is off the regular grid of {span_deg / count:g}° steps")
    return count, steps.astype(np.intp)
