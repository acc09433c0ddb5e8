"""Any table with a direction in each row: ours, CST's and HFSS's text exports, a range's, a user's own."""

import re
from dataclasses import replace

import numpy as np

from otalab.formats.sheets import Sheet
from otalab.formats.stored import check_format
from otalab.formats.table import Table, find_table, frequency_heading, read_frequencies_hz
from otalab.pattern import ENVELOPE_COMMENT, FilePattern, FloatArray
from otalab.results import Flag

from .continuous import resampled
from .grid import assemble, fit_axis, peak_of
from .headings import AngleColumn, angle_column, polarisation_named
from .rows import MAX_FREQUENCIES, stated_frequency_hz
from .samples import IntArray, Samples, sum_db
from .values import Values, read_values

_TURNTABLE = "position_drehscheibe"


def _angles(headings: list[str]) -> tuple[AngleColumn, AngleColumn] | None:
    named = {column.angle: column for heading in reversed(headings) if (column := angle_column(heading))}
    for first, second in (("theta", "phi"), ("elevation", "azimuth"), ("theta", "azimuth"), ("elevation", "phi")):
        if first in named and second in named:
            return named[first], named[second]
    return None


def read_rows(sheet: Sheet) -> list[FilePattern]:
    table = find_table(sheet, lambda headings: _angles(headings) is not None)
    return [] if table is None else table_patterns(table)


def table_patterns(table: Table) -> list[FilePattern]:
    for comment in table.comments:
        if version := re.fullmatch(r"format\s*[:=]\s*(\d{1,9})", comment, re.I):
            check_format(table.path, {"format": int(version[1])})
    theta_deg, phi_deg, angle_flags = _directions_deg(table)
    lines, patterns = np.array(table.lines), []
    polarisations, groups = _polarisations(table), _by_frequency(table)
    for values in read_values(table):
        for frequency_hz, rows in groups:
            field_v = None if values.field_v is None else values.field_v[:, rows]
            angles_deg = (theta_deg[rows], phi_deg[rows])
            levels_db = values.levels_db[:, rows]
            samples = Samples(table.sheet, lines[rows], values.quantity, *angles_deg, levels_db, frequency_hz, field_v)
            if polarisations is None or len(levels_db) == 2:
                parts = {"total": samples}
            else:
                named = polarisations[rows]
                parts = {name: _rows_of(samples, np.flatnonzero(named == name)) for name in np.unique(named).tolist()}
            if _TURNTABLE in table.headings:  # it turns without stopping, so its angles are on no grid
                pattern = replace(combined(resampled(parts)), peak=peak_of(samples))
            else:
                pattern = combined(parts)
            if pattern.sphere is not None and ENVELOPE_COMMENT in table.comments:
                pattern = replace(pattern, sphere=replace(pattern.sphere, is_envelope=True)).with_total_peak()
            patterns.append(_described(pattern, values, angle_flags))
    return patterns


def _described(pattern: FilePattern, values: Values, flags: list[Flag]) -> FilePattern:
    return replace(pattern, level_unit=values.level_unit, flags=(*pattern.flags, *flags, *values.flags))


def _rows_of(samples: Samples, rows: IntArray) -> Samples:
    angles = {"theta_deg": samples.theta_deg[rows], "phi_deg": samples.phi_deg[rows]}
    return replace(samples, lines=samples.lines[rows], levels_db=samples.levels_db[:, rows], **angles)  # type: ignore[arg-type]


def combined(parts: dict[str, Samples]) -> FilePattern:
    """One pattern from polarisations that are listed apart, by name."""
    for pair in (("theta", "phi"), ("first", "second")):
        if set(pair) <= parts.keys():
            return _paired(parts[pair[0]], parts[pair[1]], is_theta_phi=pair[0] == "theta")
    if "total" in parts:
        return assemble(parts["total"])
    pattern = assemble(next(iter(parts.values())))
    flag = Flag("one-polarisation", "The file holds only one polarisation here, so it gives a peak but no total.")
    return replace(pattern, sphere=None, flags=(flag,))


def _paired(first: Samples, second: Samples, is_theta_phi: bool) -> FilePattern:
    """Each is checked by itself first, so that a missing or doubled row is named."""
    assemble(replace(first, levels_db=np.maximum(first.levels_db, -200).clip(max=200)))
    assemble(replace(second, levels_db=np.maximum(second.levels_db, -200).clip(max=200)))
    both = replace(
        first,
        theta_deg=np.append(first.theta_deg, second.theta_deg),
        phi_deg=np.append(first.phi_deg, second.phi_deg),
        lines=np.append(first.lines, second.lines),
    )
    theta, phi = fit_axis(both, "θ", both.theta_deg), fit_axis(both, "φ", both.phi_deg)
    places = theta.index * phi.values_deg.size + phi.index
    own, others = places[: first.lines.size], places[first.lines.size :]
    for row in np.flatnonzero(~np.isin(places, np.intersect1d(own, others)))[:1].tolist():
        raise both.error(row, f"{both.direction(row)} has no row for the other polarisation")
    order = np.argsort(others)
    levels_db = np.array([first.levels_db[0], second.levels_db[0, order[np.searchsorted(others, own, sorter=order)]]])
    if not is_theta_phi:
        levels_db = sum_db(levels_db, -1 if first.quantity == "eis" else 1)[None]
    return assemble(replace(first, levels_db=levels_db))


def _polarisations(table: Table) -> np.ndarray | None:
    is_named = re.compile(r"(probe_)?pol(ari[sz]ation)?(_(axis|angle|deg))*").fullmatch
    heading = next(filter(is_named, table.headings), None)
    if heading is None:
        return None
    cells = table.texts(heading)
    names = {cell: polarisation_named(cell) for cell in dict.fromkeys(cells)}
    for cell in (cell for cell, name in names.items() if name is None):
        raise table.error(cells.index(cell), f"'{cell[:40]}' is not a polarisation; use theta and phi, or V and H")
    return np.array([names[cell] for cell in cells])


def _by_frequency(table: Table) -> list[tuple[float | None, IntArray | slice]]:
    heading = frequency_heading(table.headings)
    if heading is None:
        return [(stated_frequency_hz("\n".join(table.comments + table.titles)), slice(None))]
    frequencies_hz, inverse, counts = np.unique(
        read_frequencies_hz(table, heading), return_inverse=True, return_counts=True
    )
    if frequencies_hz.size > MAX_FREQUENCIES:
        raise table.heading_error(f"more than the limit of {MAX_FREQUENCIES} frequencies")
    groups = np.split(np.argsort(inverse, kind="stable"), np.cumsum(counts)[:-1])
    return list(zip(frequencies_hz.tolist(), groups, strict=True))


def _directions_deg(table: Table) -> tuple[FloatArray, FloatArray, list[Flag]]:
    columns = _angles(table.headings)
    assert columns is not None
    angles = [table.numbers(column.heading).clip(-1e6, 1e6) for column in columns]
    unit = columns[0].unit or columns[1].unit or ("rad" if _look_like_radians(*angles) else "deg")
    polar_deg, phi_deg = (
        np.degrees(values) if (column.unit or unit) == "rad" else values
        for column, values in zip(columns, angles, strict=True)
    )
    lowest_deg, highest_deg, is_full_turn = polar_deg.min(), polar_deg.max(), np.ptp(phi_deg) > 270
    if columns[0].angle == "theta":
        if -90.5 < lowest_deg < -60 and 60 < highest_deg < 90.5 and is_full_turn:
            raise table.heading_error(
                "θ runs from −90° to 90° while φ makes a full turn; if it is measured from the horizon, "
                "call the column elevation, or else keep φ to half a turn"
            )
        return polar_deg, phi_deg, []
    if lowest_deg > -90.5 and highest_deg < 90.5:
        return 90 - polar_deg, phi_deg, []
    if lowest_deg > -0.5 and highest_deg < 180.5 and is_full_turn:
        message = "The elevation runs from 0° to 180°, so it is taken as θ, measured from the zenith."
        return polar_deg, phi_deg, [Flag("assumed-convention", message)]
    raise table.heading_error(
        f"the elevation runs from {lowest_deg:g}° to {highest_deg:g}°; if it is measured from the zenith, "
        "call the column theta, or else keep it within ±90°"
    )


def _look_like_radians(*angles: FloatArray) -> bool:
    """Small numbers of which one set spans a quarter, a half or a whole turn, give or take a step."""
    if max(np.abs(values).max() for values in angles) > 2 * np.pi + 0.01:
        return False
    distinct = [values for values in map(np.unique, angles) if values.size > 2]
    spans = [np.ptp(values) * (1 + steps / (values.size - 1)) for values in distinct for steps in (0, 1)]
    return any(abs(span - turn) < 0.005 for span in spans for turn in (np.pi / 2, np.pi, 2 * np.pi))
