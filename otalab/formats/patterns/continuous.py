"""Readings taken while a table turns through great circles, averaged onto a grid."""

from dataclasses import replace

import numpy as np

from otalab.errors import InputError
from otalab.pattern import decibels

from .grid import fit_axis
from .samples import MAX_FINITE_DB, Samples

_MAX_CUTS = 1441
_STEPS_DEG = (1, 2, 3, 5, 10, 15)
_FLOOR_DB = -280  # a reading stays above a null, which marks an empty cell


def resampled(polarisations: dict[str, Samples]) -> dict[str, Samples]:
    """Each polarisation's readings averaged onto the finest θ grid that has a reading in every cell."""
    for step_deg in _STEPS_DEG:
        averaged = {name: _averaged(samples, step_deg) for name, samples in polarisations.items()}
        if all(np.isfinite(samples.levels_db).all() for samples in averaged.values()):
            return averaged
    gaps = next(samples for samples in averaged.values() if not np.isfinite(samples.levels_db).all())
    row = int(np.argmin(np.isfinite(gaps.levels_db).all(axis=0)))
    raise InputError(f"{gaps.sheet}: no reading within {_STEPS_DEG[-1] / 2:g}° of {gaps.direction(row)}")


def _averaged(samples: Samples, step_deg: int) -> Samples:
    """The readings in each step of θ, averaged in power. A cell without a reading is a null."""
    cuts = fit_axis(samples, "the positioner's angle", samples.phi_deg)
    cells = 360 // step_deg
    size = cuts.values_deg.size * cells
    if cuts.values_deg.size > _MAX_CUTS:
        raise InputError(f"{samples.sheet}: the positioner has more than the limit of {_MAX_CUTS} angles")
    places = cuts.index * cells + np.rint(samples.theta_deg / step_deg).astype(np.intp) % cells
    counts = np.maximum(np.bincount(places, minlength=size), 1)
    powers = [10 ** (levels_db.clip(_FLOOR_DB, MAX_FINITE_DB) / 10) for levels_db in samples.levels_db]
    mean_powers = np.array([np.bincount(places, power, size) / counts for power in powers])
    lines = np.zeros(size, dtype=np.intp)
    lines[places] = samples.lines
    theta_deg = np.tile(np.arange(cells) * float(step_deg), cuts.values_deg.size)
    phi_deg = np.repeat(cuts.values_deg, cells)
    return replace(
        samples, lines=lines, theta_deg=theta_deg, phi_deg=phi_deg, levels_db=decibels(mean_powers), field_v=None
    )
