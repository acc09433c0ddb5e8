"""A sphere in uneven steps, interpolated onto a regular grid so that it can be integrated."""

from dataclasses import replace

import numpy as np

from otalab.pattern import FloatArray, decibels
from otalab.results import Flag

from .samples import MAX_FINITE_DB, IntArray, Samples

_MAX_GAP_DEG = 45.0  # along a great circle
_MAX_RINGS = 1801
_ROUNDING_DEG = 0.021
_THETA_STEPS_DEG = (2.0, 1.0, 0.5, 0.25, 0.1)
_PHI_STEPS_DEG = (5.0, 2.5, 2.0, 1.0)

_Ring = tuple[FloatArray, IntArray]  # its φ in rising order, and the row of each


def evened(samples: Samples) -> tuple[Samples, Flag] | None:
    """The samples on a regular grid, and a flag that says so. None unless they cover a sphere in uneven steps.

    Each ring must have the same φ, or else its own equal steps. A regular grid that lacks rows is not uneven.
    """
    theta_deg = ((samples.theta_deg + 180) % 360 - 180).round(2)
    phi_deg = (samples.phi_deg + np.where((theta_deg < 0) & (theta_deg > -180), 180, 0)).round(2) % 360
    rings_deg, ring_of = np.unique(np.abs(theta_deg), return_inverse=True)
    if not 3 <= rings_deg.size <= _MAX_RINGS or _has_conflicts(samples):
        return None
    rings = []
    for rows in np.split(np.argsort(ring_of, kind="stable"), np.cumsum(np.bincount(ring_of))[:-1]):
        angles_deg, first = np.unique(phi_deg[rows].round(2), return_index=True)
        rings.append((angles_deg, rows[first]))
    widest_deg = _widest_gap_deg(rings_deg, rings)
    if widest_deg > _MAX_GAP_DEG or not _is_uneven_by_design(rings_deg, rings):
        return None
    message = (
        f"The steps are uneven, and up to {widest_deg:.3g}° wide. The power is interpolated onto a regular grid, "
        "which misses any lobe between the samples."
    )
    return _interpolated(samples, rings_deg, rings), Flag("uneven-grid", message)


def _has_conflicts(samples: Samples) -> bool:
    """Whether two rows have the same angles and other values."""
    _, first, same = np.unique(samples.theta_deg + 1j * samples.phi_deg, return_index=True, return_inverse=True)
    return bool((samples.levels_db != samples.levels_db[:, first[same]]).any())


def _steps_deg(turn_deg: FloatArray) -> FloatArray:
    """The steps between rising angles, with the one that closes the turn."""
    return np.diff(turn_deg, append=turn_deg[0] + 360)


def _widest_gap_deg(rings_deg: FloatArray, rings: list[_Ring]) -> float:
    """The widest step in θ or φ, as an arc. A pole may be missing by as much as the step beside it."""
    steps_deg = np.diff(rings_deg)
    if rings_deg[0] > steps_deg[0] + _ROUNDING_DEG or 180 - rings_deg[-1] > steps_deg[-1] + _ROUNDING_DEG:
        return 360.0
    across_deg = np.array([_steps_deg(phi_deg).max() for phi_deg, _ in rings]) * np.sin(np.radians(rings_deg))
    return float(max(steps_deg.max(), across_deg.max()))


def _is_uneven_by_design(rings_deg: FloatArray, rings: list[_Ring]) -> bool:
    turns = [phi_deg for ring_deg, (phi_deg, _) in zip(rings_deg, rings, strict=True) if 0 < ring_deg < 180]
    if _lacks_steps(np.diff(rings_deg)):
        return False
    if all(np.array_equal(turn, turns[0]) for turn in turns):
        is_regular = max(np.ptp(np.diff(rings_deg)), np.ptp(_steps_deg(turns[0]))) <= _ROUNDING_DEG
        return not is_regular and not _lacks_steps(_steps_deg(turns[0]))
    return all(np.ptp(_steps_deg(turn)) <= _ROUNDING_DEG for turn in turns)


def _lacks_steps(steps_deg: FloatArray) -> bool:
    """Whether the steps are equal but for one, or for single ones here and there, that each span several."""
    counts = steps_deg / steps_deg.min()
    is_long = counts > 1.5
    is_regular = (np.abs(counts - counts.round()) < 0.02 * counts).all()
    return bool(is_regular and is_long.any() and not (is_long[1:] & is_long[:-1]).any())


def _regular_step_deg(angles_deg: FloatArray, choices_deg: tuple[float, ...]) -> float:
    """The widest of the steps that meets every angle, so that the peak is kept, or else the finest."""
    fitting = (step for step in choices_deg if np.abs(angles_deg / step - np.rint(angles_deg / step)).max() < 1e-6)
    return next(fitting, choices_deg[-1])


def _interpolated(samples: Samples, rings_deg: FloatArray, rings: list[_Ring]) -> Samples:
    """Power is interpolated linearly in φ, and in θ by cubics that do not overshoot."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    theta_step_deg = _regular_step_deg(rings_deg, _THETA_STEPS_DEG)
    phi_step_deg = _regular_step_deg(np.concatenate([phi_deg for phi_deg, _ in rings]), _PHI_STEPS_DEG)
    theta_deg = np.linspace(0, 180, round(180 / theta_step_deg) + 1)
    phi_deg = np.arange(0, 360, phi_step_deg)
    powers = 10 ** (np.minimum(samples.sign * samples.levels_db, MAX_FINITE_DB) / 10)
    on_rings = [[np.interp(phi_deg, own, power[rows], period=360) for own, rows in rings] for power in powers]
    on_grid = PchipInterpolator(rings_deg, np.array(on_rings), axis=1)(theta_deg.clip(rings_deg[0], rings_deg[-1]))
    return replace(
        samples,
        lines=np.full(theta_deg.size * phi_deg.size, samples.lines[0]),
        theta_deg=np.repeat(theta_deg, phi_deg.size),
        phi_deg=np.tile(phi_deg, theta_deg.size),
        levels_db=samples.sign * decibels(on_grid.clip(min=0).reshape(len(powers), -1)),
        field_v=None,
    )
