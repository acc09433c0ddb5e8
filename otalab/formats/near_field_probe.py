"""A near-field probe's two pattern cuts, as a table."""

from pathlib import Path

import numpy as np

from otalab.errors import InputError

from .sheets import first_where
from .table import read_table

_COLUMNS = {"e_plane": "e_plane_db", "e_phase": "e_phase_deg", "h_plane": "h_plane_db", "h_phase": "h_phase_deg"}
MIN_ANGLES, MAX_ANGLES = 7, 721
_NULL_DB = -200.0
_MAX_LEVEL_DB = 200.0
_MAX_PHASE_DEG = 3600
_ROUNDING_DEG = 0.011  # angles may be printed to two decimals


def read_probe_cuts(path: Path) -> dict[str, list[float]]:
    """The E-plane and H-plane levels in dB and phases in degrees, from boresight to 180°.

    The keys are those of a station's `probe`.
    """
    table = read_table(path, ("angle_deg", *_COLUMNS.values()))
    angles_deg = table.numbers("angle_deg")
    if not MIN_ANGLES <= angles_deg.size <= MAX_ANGLES:
        raise InputError(f"{path}: a probe's cuts need {MIN_ANGLES} to {MAX_ANGLES} angles, not {angles_deg.size}")
    order = np.argsort(angles_deg, kind="stable")
    offsets_deg = np.abs(angles_deg[order] - np.linspace(0, 180, order.size))
    if (rank := first_where(offsets_deg > _ROUNDING_DEG)) is not None:
        message = "angle_deg must run from 0 (boresight) to 180 in equal steps, each angle once"
        raise table.error(int(order[rank]), message)
    cuts = {}
    for key, heading in _COLUMNS.items():
        values = table.numbers(heading)
        if heading.endswith("_db"):
            values = np.maximum(values, _NULL_DB)
            out_of_range = values > _MAX_LEVEL_DB
        else:
            out_of_range = np.abs(values) > _MAX_PHASE_DEG
        if (row := first_where(out_of_range)) is not None:
            raise table.error(row, f"{heading} is out of range")
        cuts[key] = values[order].tolist()
    return cuts
