"""A near-field probe's two pattern cuts, as a table."""

from pathlib import Path

import numpy as np

from otalab.errors import InputError
from otalab.pattern import FloatArray

from .heading import DB, Heading
from .sheets import first_where
from .table import Table, read_table

_KEYS = ("e_plane", "e_phase", "h_plane", "h_phase")
_EXPECTED = "the columns angle_deg, e_plane_db, e_phase_deg, h_plane_db and h_phase_deg"
MIN_ANGLES, MAX_ANGLES = 7, 721
_NULL_DB = -200.0
_MAX_LEVEL_DB = 200.0
_MAX_PHASE_DEG = 3600
_ROUNDING_DEG = 0.011  # angles may be printed to two decimals


def read_probe_cuts(path: Path) -> dict[str, list[float]]:
    """The E-plane and H-plane levels in dB and phases in degrees, from boresight to 180°.

    The keys are those of a station's `probe`.
    """
    table = read_table(path, lambda headings: {"angle", *_KEYS} <= set(map(_key_of, headings)), expected=_EXPECTED)
    headings = {_key_of(heading): heading for heading in table.headings}
    angles_deg = table.scaled(headings["angle"], "angle")
    if not MIN_ANGLES <= angles_deg.size <= MAX_ANGLES:
        raise InputError(f"{path}: a probe's cuts need {MIN_ANGLES} to {MAX_ANGLES} angles, not {angles_deg.size}")
    order = np.argsort(angles_deg, kind="stable")
    offsets_deg = np.abs(angles_deg[order] - np.linspace(0, 180, order.size))
    if (rank := first_where(offsets_deg > _ROUNDING_DEG)) is not None:
        message = "angle_deg must run from 0 (boresight) to 180 in equal steps, each angle once"
        raise table.error(int(order[rank]), message)
    cuts = {}
    for key in _KEYS:
        heading = headings[key]
        if key.endswith("_plane"):
            values = np.maximum(_levels_db(table, heading), _NULL_DB)
            out_of_range = values > _MAX_LEVEL_DB
        else:
            values = table.scaled(heading, "angle")
            out_of_range = np.abs(values) > _MAX_PHASE_DEG
        if (row := first_where(out_of_range)) is not None:
            raise table.error(row, f"{heading} is out of range")
        cuts[key] = values[order].tolist()
    table.tell({headings[key]: f"{key}, in {table.unit(headings[key])}" for key in ("angle", *_KEYS)})
    return cuts


def _key_of(heading: Heading) -> str:
    return "_".join(heading.words)


def _levels_db(table: Table, heading: Heading) -> FloatArray:
    unit = table.unit(heading)
    if unit is None or (unit != DB and unit.kind != "gain"):
        raise table.heading_error(f"{heading.quoted} must be in dB or dBi, and say so")
    return table.numbers(heading, unit=str(unit)) + unit.offset_db
