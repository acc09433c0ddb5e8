"""Any table with a direction in each row: ours, CST's and HFSS's text exports, a range's, a user's own."""

import re
from dataclasses import replace

import numpy as np

from otalab.errors import InputError
from otalab.formats.heading import DEGREES, Heading, unit_named
from otalab.formats.sheets import Sheet, first_where
from otalab.formats.stored import check_format
from otalab.formats.table import Table, find_table, frequency_heading, frequency_meanings, read_only_frequencies_hz
from otalab.pattern import ENVELOPE_COMMENT, UNMEASURED_COMMENT, Ellipses, FilePattern, FloatArray
from otalab.results import Flag

from .continuous import resampled
from .curves import has_curves_over_an_angle, unstacked
from .ellipses import as_ellipses, states_other_time_factor
from .grid import assemble, fit_axis, peak_of
from .headings import POLARISATION_HEADING, AngleColumn, angle_column, polarisation_named
from .remarks import remark_flags, says_normalised
from .rows import MAX_FREQUENCIES, stated_frequency_hz
from .samples import IntArray, Samples, sum_db
from .values import Values, read_values

_TURNTABLE = "position_drehscheibe"
_ASSUMED_SENSE = Flag(
    "assumed-convention",
    "The two polarisations are taken to point along rising θ and φ. If one points the other way, the hands swap.",
)
_SAME_ANGLE_DEG = 1.0  # between a set angle and its read-back
_ZERO_DB = 0.0005
_ORDINARY_LEVEL_DB = 200  # within ± this, a level is taken neither as a null nor as absurd


def _angle_columns(headings: list[Heading]) -> tuple[AngleColumn, AngleColumn] | None:
    """The columns of θ or elevation and of φ or azimuth, or None if either is missing."""
    named = {column.angle: column for heading in reversed(headings) if (column := angle_column(heading))}
    for first, second in (("theta", "phi"), ("elevation", "azimuth"), ("theta", "azimuth"), ("elevation", "phi")):
        if first in named and second in named:
            return named[first], named[second]
    return None


def read_rows(sheet: Sheet) -> list[FilePattern]:
    """The patterns of a sheet whose headings name two angles. Nothing for any other sheet."""
    table = find_table(sheet, lambda headings: bool(_angle_columns(headings)) or has_curves_over_an_angle(headings))
    return [] if table is None else table_patterns(unstacked(table))


def table_patterns(table: Table) -> list[FilePattern]:
    """A pattern for each quantity and frequency of a table that has a direction in each row."""
    for comment in table.comments:
        if version := re.fullmatch(r"format\s*[:=]\s*(\d{1,9})", comment, re.I):
            check_format(table.path, {"format": int(version[1])})
    meanings: dict[Heading, str] = {}
    theta_deg, phi_deg, angle_flags = _directions_deg(table, meanings)
    polarisations = _polarisations(table)
    groups = _by_frequency(table)
    lines = np.array(table.lines)
    patterns = []
    all_values = read_values(table)
    if states_other_time_factor(table):
        all_values = list(map(_conjugated, all_values))
    for values in all_values:
        meanings |= values.meanings
    meanings |= dict.fromkeys(filter(POLARISATION_HEADING.fullmatch, table.headings), "polarisation")
    meanings |= frequency_meanings(table)
    table.tell(meanings)
    left_flags = remark_flags(table, meanings)
    for values in all_values:
        for frequency_hz, rows in groups:
            field_v = None if values.field_v is None else values.field_v[:, rows]
            angles_deg = (theta_deg[rows], phi_deg[rows])
            levels_db = values.levels_db[:, rows]
            samples = Samples(table.sheet, lines[rows], values.quantity, *angles_deg, levels_db, frequency_hz, field_v)
            pattern = _pattern(table, samples, None if polarisations is None else polarisations[rows])
            pattern = replace(pattern, ellipses=_ellipses(pattern, values, samples, rows))
            flags = (*pattern.flags, *angle_flags, *values.flags, *left_flags)
            pattern = replace(pattern, level_unit=values.level_unit, flags=flags, is_normalised=values.is_normalised)
            patterns.append(_checked_for_normalisation(table, pattern))
    return patterns


def _conjugated(values: Values) -> Values:
    """The values for the time factor exp(+jωt). Columns that name the hands keep their meaning."""
    field_v, other_v = (None if each is None else each.conj() for each in (values.field_v, values.other_field_v))
    return replace(values, field_v=field_v, other_field_v=other_v)


def _ellipses(pattern: FilePattern, values: Values, samples: Samples, rows: IntArray | slice) -> Ellipses | None:
    """The polarisation in each direction, if the table gives it."""
    if values.other_field_v is not None:
        field_v, has_sense = as_ellipses(values.other_field_v[:, rows], values.pair)
        return Ellipses(field_v, samples.theta_deg, samples.phi_deg, has_sense)
    names_the_vectors = all(column.words & {"theta", "th", "phi", "ph"} for column in values.pair)
    if pattern.ellipses is None or names_the_vectors:
        return pattern.ellipses
    return replace(pattern.ellipses, flags=(_ASSUMED_SENSE,))


def _checked_for_normalisation(table: Table, pattern: FilePattern) -> FilePattern:
    """The pattern, marked as normalised if its peak is 0 dB and a title says so. Either alone gives a flag."""
    if pattern.is_normalised or pattern.peak is None or pattern.quantity == "eis":
        return pattern
    peaks_at_zero = abs(pattern.peak.level_db) < _ZERO_DB
    if (title := says_normalised(table)) and peaks_at_zero:
        sphere = None if pattern.sphere is None else replace(pattern.sphere, kind="gain")
        return replace(pattern, quantity="level", sphere=sphere, level_unit="dB", is_normalised=True)
    if title:
        message = f"The text above the table says '{title}', but the peak is not 0 dB, so the levels are kept."
    elif peaks_at_zero and pattern.quantity == "gain" and pattern.sphere and pattern.sphere.total_db().min() < -1:
        message = "The peak is exactly 0 dB. If the pattern is normalised, its gain and efficiency mean nothing."
    else:
        return pattern
    return replace(pattern, flags=(*pattern.flags, Flag("assumed-convention", message)))


def _pattern(table: Table, samples: Samples, polarisations: np.ndarray | None) -> FilePattern:
    """The pattern of one quantity at one frequency. `polarisations` names each row's, if a column does."""
    if polarisations is None or len(samples.levels_db) == 2:
        parts = {"total": samples}
    else:
        names = np.unique(polarisations).tolist()
        parts = {name: _rows_of(samples, np.flatnonzero(polarisations == name)) for name in names}
    if _TURNTABLE in table.headings:  # it turns without stopping, so its angles are on no grid
        pattern = replace(combined(resampled(parts)), peak=peak_of(samples))
    else:
        pattern = combined(parts)
    if pattern.sphere is not None and ENVELOPE_COMMENT in table.comments:
        return replace(pattern, sphere=replace(pattern.sphere, is_envelope=True)).with_total_peak()
    for comment in table.comments:
        if pattern.sphere is not None and comment.startswith(UNMEASURED_COMMENT):
            return replace(pattern, sphere=replace(pattern.sphere, unmeasured=comment.removeprefix(UNMEASURED_COMMENT)))
    return pattern


def _rows_of(samples: Samples, rows: IntArray) -> Samples:
    return replace(
        samples,
        lines=samples.lines[rows],
        theta_deg=samples.theta_deg[rows],
        phi_deg=samples.phi_deg[rows],
        levels_db=samples.levels_db[:, rows],
        field_v=None if samples.field_v is None else samples.field_v[:, rows],
    )


def combined(parts: dict[str, Samples]) -> FilePattern:
    """One pattern from polarisations that are listed apart, by name."""
    for pair in (("theta", "phi"), ("first", "second")):
        if set(pair) <= parts.keys():
            return _paired(parts[pair[0]], parts[pair[1]], is_theta_phi=pair[0] == "theta")
    if "total" in parts:
        total = parts["total"]
        return assemble(total if len(total.levels_db) == 2 else replace(total, field_v=None))
    pattern = assemble(replace(next(iter(parts.values())), field_v=None))
    flag = Flag("one-polarisation", "The file holds only one polarisation here, so it gives a peak but no total.")
    return replace(pattern, sphere=None, flags=(flag,))


def _paired(first: Samples, second: Samples, is_theta_phi: bool) -> FilePattern:
    """One pattern from two polarisations, whose rows are matched by direction."""
    # Each is checked by itself first, so that a missing or doubled row is named.
    for samples in (first, second):
        ordinary_db = samples.levels_db.clip(-_ORDINARY_LEVEL_DB, _ORDINARY_LEVEL_DB)
        assemble(replace(samples, levels_db=ordinary_db, field_v=None))
    both = replace(
        first,
        theta_deg=np.append(first.theta_deg, second.theta_deg),
        phi_deg=np.append(first.phi_deg, second.phi_deg),
        lines=np.append(first.lines, second.lines),
    )
    places = _places(both)
    own, others = places[: first.lines.size], places[first.lines.size :]
    if (row := first_where(~np.isin(places, np.intersect1d(own, others)))) is not None:
        raise both.error(row, f"{both.direction(row)} has no row for the other polarisation")
    order = np.argsort(others)
    partners = order[np.searchsorted(others, own, sorter=order)]
    levels_db = np.array([first.levels_db[0], second.levels_db[0, partners]])
    field_v = None
    if not is_theta_phi:
        levels_db = sum_db(levels_db, first.sign)[None]
    elif first.field_v is not None and second.field_v is not None:
        field_v = np.array([first.field_v[0], second.field_v[0, partners]])
    return assemble(replace(first, levels_db=levels_db, field_v=field_v))


def _places(samples: Samples) -> IntArray:
    """A number for each row, the same for rows of one direction."""
    try:
        theta, phi = fit_axis(samples, "θ", samples.theta_deg), fit_axis(samples, "φ", samples.phi_deg)
    except InputError:  # the steps are uneven
        return np.unique((samples.theta_deg + 1j * samples.phi_deg).round(2), return_inverse=True)[1]
    return theta.index * phi.values_deg.size + phi.index


def _polarisations(table: Table) -> np.ndarray | None:
    """The name of each row's polarisation, or None if no column gives it."""
    heading = next(filter(POLARISATION_HEADING.fullmatch, table.headings), None)
    if heading is None:
        return None
    cells = table.texts(heading)
    names = {}
    for cell in dict.fromkeys(cells):
        names[cell] = polarisation_named(cell)
        if names[cell] is None:
            raise table.error(cells.index(cell), f"'{cell[:40]}' is not a polarisation; use theta and phi, or V and H")
    return np.array([names[cell] for cell in cells])


def _by_frequency(table: Table) -> list[tuple[float | None, IntArray | slice]]:
    """Each frequency in Hz and its rows. Without such a column, a title or a comment may state the frequency."""
    heading = frequency_heading(table.headings)
    if heading is None:
        return [(stated_frequency_hz("\n".join(table.comments + table.titles)), slice(None))]
    frequencies_hz, inverse, counts = np.unique(
        read_only_frequencies_hz(table), return_inverse=True, return_counts=True
    )
    if frequencies_hz.size > MAX_FREQUENCIES:
        raise table.heading_error(f"more than the limit of {MAX_FREQUENCIES} frequencies")
    groups = np.split(np.argsort(inverse, kind="stable"), np.cumsum(counts)[:-1])
    return list(zip(frequencies_hz.tolist(), groups, strict=True))


def _directions_deg(table: Table, meanings: dict[Heading, str]) -> tuple[FloatArray, FloatArray, list[Flag]]:
    """Each row's θ and φ in degrees, and a flag if the convention had to be assumed. Adds to `meanings`."""
    columns = _angle_columns(table.headings)
    assert columns is not None
    polar_deg, phi_deg = _angles_deg(table, columns, meanings)
    lowest_deg, highest_deg = polar_deg.min(), polar_deg.max()
    is_full_turn = np.ptp(phi_deg) > 270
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


def _angles_deg(
    table: Table, columns: tuple[AngleColumn, AngleColumn], meanings: dict[Heading, str]
) -> list[FloatArray]:
    """Both columns in degrees. One without a unit has the other's; if neither has one, the numbers tell."""
    for column in columns:
        twins = [each for each in map(angle_column, table.headings) if each and each.angle == column.angle]
        twins_deg = [table.scaled(each.heading, "angle", DEGREES) for each in twins] if len(twins) > 1 else []
        if twins_deg and np.ptp(twins_deg, axis=0).max() > _SAME_ANGLE_DEG:
            both = f"{twins[0].heading.quoted} and {twins[1].heading.quoted}"
            raise table.heading_error(f"{both} both give {column.angle}, and they differ; keep one")
    units = [table.unit(column.heading) or column.unit for column in columns]
    shared_unit = units[0] or units[1]
    if shared_unit is None:
        angles = [table.numbers(column.heading).clip(-1e6, 1e6) for column in columns]
        shared_unit = unit_named("rad") if _look_like_radians(*angles) else DEGREES
    for column, unit in zip(columns, units, strict=True):
        meanings[column.heading] = f"{column.angle}, in {unit or shared_unit}"
    return [table.scaled(column.heading, "angle", shared_unit).clip(-1e6, 1e6) for column in columns]


def _look_like_radians(*angles: FloatArray) -> bool:
    """Whether the numbers are small, and one set spans a quarter, a half or a whole turn, or one step less."""
    if max(np.abs(values).max() for values in angles) > 2 * np.pi + 0.01:
        return False
    spans = []
    for distinct in map(np.unique, angles):
        if distinct.size > 2:
            span = np.ptp(distinct)
            spans += [span, span * (1 + 1 / (distinct.size - 1))]
    return any(abs(span - turn) < 0.005 for span in spans for turn in (np.pi / 2, np.pi, 2 * np.pi))
