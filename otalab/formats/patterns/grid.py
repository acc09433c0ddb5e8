"""Puts a file's directions on a regular sphere, or finds that they cover only part of one."""

from dataclasses import dataclass, replace

import numpy as np

from otalab.errors import InputError
from otalab.pattern import KINDS, ComplexArray, FilePattern, FloatArray, Pattern, Peak, decibels
from otalab.results import Flag

from .samples import IntArray, Samples, field_levels_db, sum_db

MAX_STEP_DEG = 60.0  # anything coarser is a set of cuts
_FEW_CUTS = 4  # so few need not be evenly spaced
_ROUNDING_DEG = 0.011  # angles printed to two decimals still land on the grid
_NULL_DB = -290.0  # programs print −300 or −999.99 for a null
_MAX_LEVEL_DB = 1000.0
_MAX_SEAM_MISMATCH_DB = 3.0
_HALF_DB = 10 * np.log10(2)


@dataclass(frozen=True, eq=False)
class Axis:
    """An angle's evenly spaced values, and the one that each row has. Few cuts may have no step."""

    values_deg: FloatArray
    step_deg: float
    index: IntArray

    @property
    def tolerance_deg(self) -> float:
        return _tolerance_deg(self.step_deg)

    def __str__(self) -> str:
        first, last = self.values_deg[[0, -1]].round(3) + 0
        steps = f" in steps of {self.step_deg:.4g}°" if self.step_deg else ""
        return f"{first:g}°" if first == last else f"{first:g}° to {last:g}°{steps}"


def _tolerance_deg(step_deg: float) -> float:
    """A positioner reads back a little off its target."""
    return max(_ROUNDING_DEG, min(0.5, step_deg / 20))


def fit_axis(samples: Samples, name: str, angles_deg: FloatArray) -> Axis:
    distinct, rank = np.unique(angles_deg.round(6), return_inverse=True)
    gaps_deg = np.diff(distinct)
    if distinct.size <= _FEW_CUTS and (distinct.size == 1 or np.ptp(gaps_deg) > _ROUNDING_DEG):
        return Axis(distinct, 0.0, rank)
    for least_deg in (gaps_deg.max() / 8, 0.0):  # first as clusters of read-back angles, then each by itself
        starts = np.flatnonzero(np.append(True, gaps_deg > least_deg))
        centres_deg = np.add.reduceat(distinct, starts) / np.diff(starts, append=distinct.size)
        spacings_deg = np.sort(np.diff(centres_deg))
        usual_deg = spacings_deg[(spacings_deg.size - 1) // 2]
        step_deg = float(spacings_deg[np.abs(spacings_deg - usual_deg) < usual_deg / 10].mean())
        index = np.rint((angles_deg - centres_deg[0]) / step_deg).astype(np.intp)
        residues_deg = angles_deg - index * step_deg
        first_deg = float(np.median(residues_deg))
        off_grid = np.flatnonzero(np.abs(residues_deg - first_deg) > _tolerance_deg(step_deg))
        if not off_grid.size and index.min() == 0 and index.max() < 100 * angles_deg.size:
            return Axis(first_deg + step_deg * np.arange(index.max() + 1), step_deg, index)
        if least_deg:
            odd = int(off_grid[0]) if off_grid.size else 0
            problem = samples.error(
                odd, f"{name} {angles_deg[odd]:g}° is off the regular grid of {step_deg:.4g}° steps"
            )
    raise problem


def assemble(samples: Samples) -> FilePattern:
    samples = _checked(samples)
    theta, phi = fit_axis(samples, "θ", samples.theta_deg), fit_axis(samples, "φ", samples.phi_deg)
    sphere, flags = None, list[Flag]()
    if _fills_its_grid(samples, theta, phi):
        sphere, flags = _sphere(samples, theta, phi)
    if sphere is None:
        message = f"The file covers only part of a sphere (θ {theta}, φ {phi}), so it gives a peak but no total."
        flags = [Flag("partial-sphere", message)]
    return FilePattern(samples.quantity, samples.frequency_hz, peak_of(samples), sphere, flags=tuple(flags))


def _sign(samples: Samples) -> int:
    return -1 if samples.quantity == "eis" else 1


def peak_of(samples: Samples) -> Peak:
    """Uncalibrated polarisations have each their own loss, so there it is the largest single reading."""
    sign = _sign(samples)
    total_db = samples.levels_db.max(axis=0) if samples.quantity == "level" else sum_db(samples.levels_db, sign)
    row = int(np.argmax(sign * total_db))
    theta_deg = (float(samples.theta_deg[row]) + 180) % 360 - 180
    is_past_pole = theta_deg < 0 and samples.theta_deg[row] != 180
    phi_deg = float(samples.phi_deg[row]) + 180 * bool(is_past_pole)
    return Peak(float(total_db[row]), round(abs(theta_deg), 4), round(phi_deg, 4) % 360)


def _checked(samples: Samples) -> Samples:
    in_range = (np.abs(samples.theta_deg) <= 361) & (np.abs(samples.phi_deg) <= 720)
    for row in np.flatnonzero(~in_range)[:1].tolist():
        raise samples.error(row, f"{samples.direction(row)}: θ must be within one turn and φ within two")
    sign = _sign(samples)
    strengths_db = sign * samples.levels_db
    for row in np.flatnonzero(~(strengths_db.max(axis=0) < _MAX_LEVEL_DB))[:1].tolist():
        raise samples.error(row, f"the level is beyond ±{_MAX_LEVEL_DB:g} dB, which no antenna gives")
    if strengths_db.max() <= _NULL_DB:
        raise InputError(f"{samples.sheet}: every value is a null")
    return replace(samples, levels_db=sign * np.where(strengths_db <= _NULL_DB, -np.inf, strengths_db))


def _refuse_conflicts(samples: Samples, kept: IntArray, excused: np.ndarray, tolerance_db: float) -> None:
    """`kept` is, for each row, the row that stands for its direction."""
    differs = ~np.isclose(samples.levels_db, samples.levels_db[:, kept], rtol=0, atol=tolerance_db)
    if tolerance_db:  # what is computed twice differs in its nulls
        strengths_db = _sign(samples) * samples.levels_db
        differs &= np.maximum(strengths_db, strengths_db[:, kept]) > strengths_db.max() - 60
    for row in np.flatnonzero(differs.any(axis=0) & ~excused)[:1].tolist():
        raise samples.error(row, f"{samples.direction(row)} has another value on line {samples.lines[kept[row]]}")


def _fills_its_grid(samples: Samples, theta: Axis, phi: Axis) -> bool:
    """False for crossed cuts and other sparse sets. A gap in what is mostly a grid is an error."""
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
    for ring, cut in np.argwhere(~given)[:1].tolist():
        more = f" and {missing - 1} more" if (missing := int((~given).sum())) > 1 else ""
        direction = f"θ {theta.values_deg[ring].round(3) + 0:g}°, φ {phi.values_deg[cut].round(3) + 0:g}°"
        raise InputError(f"{samples.sheet}: no row for {direction}{more}")
    return True


def _sphere(samples: Samples, theta: Axis, phi: Axis) -> tuple[Pattern | None, list[Flag]]:
    if not (0 < theta.step_deg <= MAX_STEP_DEG + 0.1 and 0 < phi.step_deg <= MAX_STEP_DEG + 0.1):
        return None, []
    rings, cuts = round(180 / theta.step_deg), round(360 / phi.step_deg)
    half_steps = np.rint(theta.values_deg * rings / 90).astype(np.intp)  # rings may lie midway between steps
    first_phi_deg = float(phi.values_deg[0] % (360 / cuts))
    if min(first_phi_deg, 360 / cuts - first_phi_deg) <= phi.tolerance_deg:
        first_phi_deg = 0.0
    turns = np.rint((phi.values_deg - first_phi_deg) * cuts / 360).astype(np.intp)
    around = half_steps[theta.index] % (4 * rings)
    flipped = (around > 2 * rings) | (half_steps[theta.index] == -2 * rings)
    if (
        np.abs(half_steps * 90 / rings - theta.values_deg).max() > theta.tolerance_deg
        or np.abs(first_phi_deg + turns * 360 / cuts - phi.values_deg).max() > phi.tolerance_deg
        or (np.diff(half_steps) != 2).any()
        or (rings - 1) * cuts > samples.lines.size
        or (cuts % 2 and flipped.any())
    ):
        return None, []
    is_midway = int(half_steps[0] % 2)
    ring_of = np.where(flipped, 4 * rings - around, around) // 2
    cut_of = (turns[phi.index] + flipped * (cuts // 2)) % cuts
    rows = np.full((rings + 1 - is_midway, cuts), -1, dtype=np.intp)
    by_preference = np.lexsort((theta.index, flipped, phi.index))[::-1]  # of a repeated seam, the lower φ
    rows[ring_of[by_preference], cut_of[by_preference]] = by_preference
    theta_deg = (np.arange(len(rows)) + is_midway / 2) * 180 / rings
    is_pole = (np.abs(theta_deg - 90) > 90 - 1e-9) & (not is_midway)
    if (rows[~is_pole] < 0).any():
        return None, []
    kept, last = rows[ring_of, cut_of], phi.values_deg.size - 1
    on_seam = (phi.index == last) & (phi.index[kept] == 0)
    on_seam |= (theta.index == theta.values_deg.size - 1) & (theta.index[kept] == 0)
    _refuse_conflicts(samples, kept, on_seam | is_pole[ring_of], 0.02)

    sign = _sign(samples)
    levels_db = samples.levels_db[:, rows]
    field_v = None if samples.field_v is None else np.where(flipped, -samples.field_v, samples.field_v)[:, rows]
    present = (rows >= 0).any(axis=1)
    for pole in np.flatnonzero(present & (rows < 0).any(axis=1)).tolist():
        _complete_pole(pole, rows[pole] >= 0, levels_db, field_v, sign)
    has_polarisations = len(levels_db) == 2
    theta_pol_db, phi_pol_db = (levels_db if has_polarisations else levels_db[[0, 0]] - sign * _HALF_DB)[:, present]
    pattern = Pattern(
        KINDS[samples.quantity],
        theta_deg[present].round(9),
        first_phi_deg + np.arange(cuts) * 360 / cuts,
        theta_pol_db,
        phi_pol_db,
        samples.frequency_hz,
        None if field_v is None else field_v[:, present],
        has_polarisations,
    )
    return pattern, _seam_flags(samples, kept, on_seam)


def _complete_pole(
    pole: int, given: np.ndarray, levels_db: FloatArray, field_v: ComplexArray | None, sign: int
) -> None:
    """At a pole, another φ is the same wave seen through turned axes."""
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


def _seam_flags(samples: Samples, kept: IntArray, on_seam: np.ndarray) -> list[Flag]:
    sign = _sign(samples)
    total_db = sign * sum_db(samples.levels_db, sign)
    total_db = np.maximum(total_db, total_db.max() - 15)
    mismatch_db = np.abs(total_db - total_db[kept]) * on_seam
    row = int(np.argmax(mismatch_db))
    if mismatch_db[row] <= _MAX_SEAM_MISMATCH_DB:
        return []
    message = (
        f"{samples.direction(row)} repeats {samples.direction(int(kept[row]))} but differs by at least "
        f"{mismatch_db[row]:.1f} dB; the repeat is not used. The DUT may have drifted or moved."
    )
    return [Flag("seam-mismatch", message)]
