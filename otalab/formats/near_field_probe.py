"""A near-field probe's two pattern cuts, as a table."""

from pathlib import Path

import numpy as np

from otalab.errors import InputError

from .table import read_table

_COLUMNS = {"e_plane": "e_plane_db", "e_phase": "e_phase_deg", "h_plane": "h_plane_db", "h_phase": "h_phase_deg"}
MIN_ANGLES, MAX_ANGLES = 7, 721
_NULL_DB = -200.0


def read_probe_cuts(path: Path) -> dict[str, list[float]]:
    """The columns under the keys of a station's `probe`, in rising angle."""
    table = read_table(path, ("angle_deg", *_COLUMNS.values()))
    angles_deg = table.numbers("angle_deg")
    if not MIN_ANGLES <= angles_deg.size <= MAX_ANGLES:
        raise InputError(f"{path}: a probe's cuts need {MIN_ANGLES} to {MAX_ANGLES} angles, not {angles_deg.size}")
    order = np.argsort(angles_deg, kind="stable")
    for row in order[np.abs(angles_deg[order] - np.linspace(0, 180, order.size)) > 0.011][:1].tolist():
        raise table.error(row, "angle_deg must run from 0 (boresight) to 180 in equal steps, each angle once")
    cuts = {}
    for key, heading in _COLUMNS.items():
        values = table.numbers(heading)
        values = np.maximum(values, _NULL_DB) if heading.endswith("_db") else values
        for row in np.flatnonzero(np.abs(values) > (-_NULL_DB if heading.endswith("_db") else 3600))[:1].tolist():
            raise table.error(row, f"{heading} is out of range")
        cuts[key] = values[order].tolist()
    return cuts
