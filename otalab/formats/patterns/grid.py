"""Puts a file's directions on a regular sphere, or finds that they cover only part of one."""

from dataclasses import dataclass, replace

import numpy as np

from otalab.errors import InputError
from otalab.formats.sheets import first_where
from otalab.pattern import (
    KINDS,
    ComplexArray,
    Ellipses,
    FilePattern,
    FloatArray,
    Pattern,
    Peak,
    decibels,
    on_the_sphere,
)
from otalab.results import Flag

from .samples import HALF_DB, BoolArray, IntArray, Samples, field_levels_db, sum_db
from .uneven import evened

MAX_STEP_DEG = 60.0  # anything coarser is a set of cuts
_FEW_CUTS = 4  # so few need not be evenly spaced
_ROUNDING_DEG = 0.011  # angles printed to two decimals still land on the grid
_NULL_DB = -290.0  # programs print −300 or −999.99 for a null
_MAX_LEVEL_DB = 1000.0
_MAX_SEAM_MISMATCH_DB = 3.0
_SEAM_DEPTH_DB = 15  # the seam is compared down to this far below the peak
_RECOMPUTED_TOLERANCE_DB = 0.02  # between two rows that reach one direction by different angles
_RECOMPUTED_DEPTH_DB = 60  # further below the peak, what is computed twice may differ
_MAX_STEPS_PER_ROW = 100  # a finer grid is an accident of rounding


@dataclass(frozen=True, eq=False)
class Axis:
    """An angle's evenly spaced values, and the one that each row has. Few cuts may have no step."""

    values_deg: FloatArray
    step_deg: float
    index: IntArray

    @property
    def tolerance_deg(self) -> float:
        """How far an angle may be from its place on the grid, in degrees."""
        return _tolerance_deg(self.step_deg)

    def __str__(self) -> str:
        first, last = map(_shown_deg, self.values_deg[[0, -1]])
        steps = f" in steps of {self.step_deg:.4g}°" if self.step_deg else ""
        return f"{first:g}°" if first == last else f"{first:g}° to {last:g}°{steps}"


def _shown_deg(angle_deg: float) -> float:
    """An angle rounded for a message. Adding zero turns −0 into 0."""
    return float(np.round(angle_deg, 3)) + 0.0


def _tolerance_deg(step_deg: float) -> float:
    """A positioner reads back a little off its target."""
    return max(_ROUNDING_DEG, min(0.5, step_deg / 20))


def fit_axis(samples: Samples, name: str, angles_deg: FloatArray) -> Axis:
    """The evenly spaced axis on which the rows' angles lie. Raises InputError for a row that is off it."""
    distinct_deg, rank = np.unique(angles_deg.round(6), return_inverse=True)
    gaps_deg = np.diff(distinct_deg)
    if distinct_deg.size <= _FEW_CUTS and (distinct_deg.size == 1 or np.ptp(gaps_deg) > _ROUNDING_DEG):
        return Axis(distinct_deg, 0.0, rank)
    misfits = []
    for cluster_gap_deg in (gaps_deg.max() / 8, 0.0):  # first as clusters of read-back angles, then each by itself
        centres_deg = _cluster_centres_deg(distinct_deg, cluster_gap_deg)
        step_deg = _usual_step_deg(centres_deg)
        index = np.rint((angles_deg - centres_deg[0]) / step_deg).astype(np.intp)
        residues_deg = angles_deg - index * step_deg
        first_deg = float(np.median(residues_deg))
        off_grid = first_where(np.abs(residues_deg - first_deg) > _tolerance_deg(step_deg))
        if off_grid is None and index.min() == 0 and index.max() < _MAX_STEPS_PER_ROW * angles_deg.size:
            return Axis(first_deg + step_deg * np.arange(index.max() + 1), step_deg, index)
        misfits.append((off_grid or 0, step_deg))
    row, step_deg = misfits[0]
    raise samples.error(row, f"{name} {angles_deg[row]:g}° is off the regular grid of {step_deg:.4g}° steps")


def _cluster_centres_deg(rising_deg: FloatArray, gap_deg: float) -> FloatArray:
    """The mean of each run of angles in which neighbours are at most `gap_deg` apart."""
    starts = np.flatnonzero(np.append(True, np.diff(rising_deg) > gap_deg))
    return np.asarray(np.add.reduceat(rising_deg, starts) / np.diff(starts, append=rising_deg.size))


def _usual_step_deg(rising_deg: FloatArray) -> float:
    """The mean of the spacings that are within a tenth of the median one."""
    spacings_deg = np.sort(np.diff(rising_deg))
    median_deg = spacings_deg[(spacings_deg.size - 1) // 2]
    return float(spacings_deg[np.abs(spacings_deg - median_deg) < median_deg / 10].mean())


def assemble(samples: Samples) -> FilePattern:
    """The pattern of a file's rows: its peak, and its sphere if they cover one.

    Raises InputError for a row that is missing, off the grid or at odds with another.
    """
    pattern = _assembled(_checked(samples))
    if samples.field_v is None:
        return pattern
    return replace(pattern, ellipses=Ellipses(samples.field_v, samples.theta_deg, samples.phi_deg))


def _assembled(samples: Samples) -> FilePattern:
    try:
        pattern = _on_its_own_grid(samples)
    except InputError:
        if (resampled := _resampled(samples)) is None:
            raise
        return resampled
    return pattern if pattern.sphere is not None else _resampled(samples) or pattern


def _resampled(samples: Samples) -> FilePattern | None:
    """The pattern of rows that cover a sphere in uneven steps, or None if they do not."""
    if (found := evened(samples)) is None:
        return None
    regular, flag = found
    return replace(_on_its_own_grid(regular), peak=peak_of(samples), flags=(flag,))


def _on_its_own_grid(samples: Samples) -> FilePattern:
    theta, phi = fit_axis(samples, "θ", samples.theta_deg), fit_axis(samples, "φ", samples.phi_deg)
    sphere, flags = None, list[Flag]()
    if _fills_its_grid(samples, theta, phi):
        sphere, flags = _sphere(samples, theta, phi)
    if sphere is None:
        message = f"The file covers only part of a sphere (θ {theta}, φ {phi}), so it gives a peak but no total."
        flags = [Flag("partial-sphere", message)]
    return FilePattern(samples.quantity, samples.frequency_hz, peak_of(samples), sphere, flags=tuple(flags))


def peak_of(samples: Samples) -> Peak:
    """The strongest total and its direction, with θ from 0° to 180°.

    Uncalibrated polarisations have each their own loss, so there it is the largest single reading.
    """
    is_uncalibrated = samples.quantity == "level"
    total_db = samples.levels_db.max(axis=0) if is_uncalibrated else sum_db(samples.levels_db, samples.sign)
    row = int(np.argmax(samples.sign * total_db))
    return Peak(float(total_db[row]), *on_the_sphere(float(samples.theta_deg[row]), float(samples.phi_deg[row])))


def _checked(samples: Samples) -> Samples:
    """The samples with their nulls made infinite. Raises InputError for an absurd angle or level."""
    in_range = (np.abs(samples.theta_deg) <= 361) & (np.abs(samples.phi_deg) <= 720)
    if (row := first_where(~in_range)) is not None:
        raise samples.error(row, f"{samples.direction(row)}: θ must be within one turn and φ within two")
    sign = samples.sign
    strengths_db = sign * samples.levels_db
    if (row := first_where(~(strengths_db.max(axis=0) < _MAX_LEVEL_DB))) is not None:
        raise samples.error(row, f"the level is beyond ±{_MAX_LEVEL_DB:g} dB, which no antenna gives")
    if strengths_db.max() <= _NULL_DB:
        raise InputError(f"{samples.sheet}: every value is a null")
    return replace(samples, levels_db=sign * np.where(strengths_db <= _NULL_DB, -np.inf, strengths_db))


def _refuse_conflicts(samples: Samples, kept: IntArray, excused: BoolArray, tolerance_db: float) -> None:
    """Raise InputError if a row differs from the one that is `kept` for its direction."""
    differs = ~np.isclose(samples.levels_db, samples.levels_db[:, kept], rtol=0, atol=tolerance_db)
    if tolerance_db:
        strengths_db = samples.sign * samples.levels_db
        differs &= np.maximum(strengths_db, strengths_db[:, kept]) > strengths_db.max() - _RECOMPUTED_DEPTH_DB
    if (row := first_where(differs.any(axis=0) & ~excused)) is not None:
        raise samples.error(row, f"{samples.direction(row)} has another value on line {samples.lines[kept[row]]}")


def _fills_its_grid(samples: Samples, theta: Axis, phi: Axis) -> bool:
    """Whether every θ has every φ, unlike crossed cuts. A gap in what is mostly a grid raises InputError."""
    shape = (theta.values_deg.size, phi.values_deg.size)
    places, first, inverse = np.unique(theta.index * shape[1] + phi.index, return_index=True, return_inverse=True)
    _refuse_conflicts(samples, first[inverse], np.zeros(inverse.size, dtype=bool), 0.0)
    if 2 * places.size < shape[0] * shape[1]:
        return False
    given = np.zeros(shape, dtype=bool)
    given.flat[places] = True
    is_pole = np.abs((theta.values_deg + 90) % 180 - 90) <= theta.tolerance_deg
    given[is_pole & (given.sum(axis=1) <= 1)] = True  # a pole is one direction, so one row will do
    for seam in np.flatnonzero(np.abs(phi.values_deg - phi.values_deg[0] - 360) <= phi.tolerance_deg):
        given[:, 0] = given[:, seam] = given[:, 0] | given[:, seam]
    missing = np.argwhere(~given)
    if len(missing):
        ring, cut = missing[0]
        more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        direction = f"θ {_shown_deg(theta.values_deg[ring]):g}°, φ {_shown_deg(phi.values_deg[cut]):g}°"
        raise InputError(f"{samples.sheet}: no row for {direction}{more}")
    return True


@dataclass(frozen=True, eq=False)
class _Layout:
    """A regular sphere, and where on it each of a file's rows falls."""

    theta_deg: FloatArray  # of each ring
    phi_deg: FloatArray  # of each cut
    ring_of: IntArray
    cut_of: IntArray
    is_past_pole: BoolArray  # the row's θ is, so it belongs to the opposite cut


def _layout(theta: Axis, phi: Axis) -> _Layout | None:
    """None if the steps are too coarse or do not divide a sphere, or the rows are too few to cover it."""
    if not (0 < theta.step_deg <= MAX_STEP_DEG + 0.1 and 0 < phi.step_deg <= MAX_STEP_DEG + 0.1):
        return None
    steps, cuts = round(180 / theta.step_deg), round(360 / phi.step_deg)
    if (steps - 1) * cuts > theta.index.size:
        return None

    half_steps = np.rint(theta.values_deg * steps / 90).astype(np.intp)  # rings may lie midway between steps
    theta_error_deg = np.abs(half_steps * 90 / steps - theta.values_deg).max()
    if theta_error_deg > theta.tolerance_deg or (np.diff(half_steps) != 2).any():
        return None

    first_phi_deg = float(phi.values_deg[0] % (360 / cuts))
    if min(first_phi_deg, 360 / cuts - first_phi_deg) <= phi.tolerance_deg:
        first_phi_deg = 0.0
    phi_steps = np.rint((phi.values_deg - first_phi_deg) * cuts / 360).astype(np.intp)
    if np.abs(first_phi_deg + phi_steps * 360 / cuts - phi.values_deg).max() > phi.tolerance_deg:
        return None

    half_turn, turn = 2 * steps, 4 * steps  # in half steps
    within_turn = half_steps[theta.index] % turn
    is_past_pole = (within_turn > half_turn) | (half_steps[theta.index] == -half_turn)
    if cuts % 2 and is_past_pole.any():  # no cut has an opposite one
        return None
    is_midway = half_steps[0] % 2 == 1
    ring_steps = np.arange(steps) + 0.5 if is_midway else np.arange(steps + 1.0)
    return _Layout(
        theta_deg=ring_steps * 180 / steps,
        phi_deg=first_phi_deg + np.arange(cuts) * 360 / cuts,
        ring_of=np.where(is_past_pole, turn - within_turn, within_turn) // 2,
        cut_of=(phi_steps[phi.index] + np.where(is_past_pole, cuts // 2, 0)) % cuts,
        is_past_pole=is_past_pole,
    )


def _sphere(samples: Samples, theta: Axis, phi: Axis) -> tuple[Pattern | None, list[Flag]]:
    """The sphere and the flags of its seam, or None if the rows do not cover one."""
    layout = _layout(theta, phi)
    if layout is None:
        return None, []
    rows = np.full((layout.theta_deg.size, layout.phi_deg.size), -1, dtype=np.intp)  # −1 where there is none
    by_preference = np.lexsort((theta.index, layout.is_past_pole, phi.index))[::-1]  # of a repeated seam, the lower φ
    rows[layout.ring_of[by_preference], layout.cut_of[by_preference]] = by_preference
    is_pole = np.abs(layout.theta_deg - 90) > 90 - 1e-9
    if (rows[~is_pole] < 0).any():
        return None, []
    kept = rows[layout.ring_of, layout.cut_of]
    on_seam = _repeats_first_angle(phi, kept) | _repeats_first_angle(theta, kept)
    _refuse_conflicts(samples, kept, on_seam | is_pole[layout.ring_of], _RECOMPUTED_TOLERANCE_DB)
    return _pattern(samples, layout, rows), _seam_flags(samples, kept, on_seam)


def _repeats_first_angle(axis: Axis, kept: IntArray) -> BoolArray:
    """Which rows are at the axis's last angle, while the row kept for their direction is at its first."""
    return np.asarray((axis.index == axis.values_deg.size - 1) & (axis.index[kept] == 0))


def _pattern(samples: Samples, layout: _Layout, rows: IntArray) -> Pattern:
    """The pattern of the `rows` at each [ring, cut]. A pole without any row is left out."""
    levels_db = samples.levels_db[:, rows]
    field_v = None
    if samples.field_v is not None:  # past a pole, the θ and φ unit vectors point the other way
        field_v = np.where(layout.is_past_pole, -samples.field_v, samples.field_v)[:, rows]
    present = (rows >= 0).any(axis=1)
    for pole in np.flatnonzero(present & (rows < 0).any(axis=1)).tolist():
        _complete_pole(pole, rows[pole] >= 0, levels_db, field_v, samples.sign)
    has_polarisations = len(levels_db) == 2
    if not has_polarisations:  # each is given half of the total
        levels_db = levels_db[[0, 0]] - samples.sign * HALF_DB
    theta_pol_db, phi_pol_db = levels_db[:, present]
    return Pattern(
        KINDS[samples.quantity],
        layout.theta_deg[present].round(9),
        layout.phi_deg,
        theta_pol_db,
        phi_pol_db,
        samples.frequency_hz,
        None if field_v is None else field_v[:, present],
        has_polarisations,
    )


def _complete_pole(pole: int, given: BoolArray, levels_db: FloatArray, field_v: ComplexArray | None, sign: int) -> None:
    """Fill in, in place, the φ that a pole has no row for: it is the same wave seen through turned axes."""
    known, wanted = np.flatnonzero(given), np.flatnonzero(~given)
    opposite = (wanted + given.size // 2) % given.size
    source = np.where(given[opposite], opposite, known[0])
    turn_rad = (wanted - source) * 2 * np.pi / given.size * (1 if pole == 0 else -1)
    cos, sin = np.cos(turn_rad).round(15), np.sin(turn_rad).round(15)
    if field_v is not None:
        e_theta, e_phi = field_v[:, pole, source]
        field_v[:, pole, wanted] = e_theta * cos + e_phi * sin, e_phi * cos - e_theta * sin
        levels_db[:, pole, wanted] = field_levels_db(field_v[:, pole, wanted])
    else:
        strengths = 10 ** (sign * levels_db[:, pole, source] / 10)
        levels_db[:, pole, wanted] = sign * decibels(strengths * cos**2 + strengths[::-1] * sin**2)


def _seam_flags(samples: Samples, kept: IntArray, on_seam: BoolArray) -> list[Flag]:
    """A flag if a direction that was measured twice, a whole turn apart, gave two different totals."""
    sign = samples.sign
    total_db = sign * sum_db(samples.levels_db, sign)
    total_db = np.maximum(total_db, total_db.max() - _SEAM_DEPTH_DB)
    mismatch_db = np.where(on_seam, np.abs(total_db - total_db[kept]), 0.0)
    row = int(np.argmax(mismatch_db))
    if mismatch_db[row] <= _MAX_SEAM_MISMATCH_DB:
        return []
    message = (
        f"{samples.direction(row)} repeats {samples.direction(int(kept[row]))} but differs by at least "
        f"{mismatch_db[row]:.1f} dB; the repeat is not used. The DUT may have drifted or moved."
    )
    return [Flag("seam-mismatch", message)]
