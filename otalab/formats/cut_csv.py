"""The CSV file in which a run keeps one cut: a row for each frequency and angle."""

import re
from pathlib import Path
from typing import Any, get_args

import numpy as np

from otalab.cut_sweep import UNITS, CutKind, CutSweep, Plane, direction_in
from otalab.errors import InputError

from .stored import FORMAT, check_format, replacing
from .text import read_text

_MAX_BYTES = 256 * 2**20
_COMMENT = re.compile(r'"?# *(\w+): *([\w.]+)')
_PLACE = ("frequency_hz", "angle_deg", "theta_deg", "phi_deg")
_PHASES = ("phase_theta_deg", "phase_phi_deg")


def _headings(kind: CutKind, has_phases: bool) -> list[str]:
    levels = [f"{kind}_{polarisation}_{UNITS[kind].lower()}" for polarisation in ("theta", "phi")]
    return [*_PLACE, *levels, *(_PHASES if has_phases else ())]


def write_cut(path: Path, cut: CutSweep) -> None:
    """Write a cut as CSV, with what it is in comments."""
    headings = _headings(cut.kind, cut.phases_deg is not None)
    values = cut.levels_db if cut.phases_deg is None else np.concatenate([cut.levels_db, cut.phases_deg])
    places = [
        ",".join(f"{each_deg:.10g}" for each_deg in (angle_deg, *direction_in(cut.plane, angle_deg)))
        for angle_deg in cut.angles_deg.tolist()
    ]
    layout = "%.15g,%s" + ",%.5f" * len(values) + "\n"
    stated = {
        "format": FORMAT,
        "plane": cut.plane,
        "kind": cut.kind,
        "step_deg": cut.step_deg,
        "co_polar": cut.co_polar,
    }
    with replacing(path) as file:
        file.write("# otalab cut\n" + "".join(f"# {name}: {value}\n" for name, value in stated.items()))
        file.write(",".join(headings) + "\n")
        for frequency_hz, rows in zip(cut.frequencies_hz.tolist(), values.T, strict=True):
            file.writelines(layout % (frequency_hz, at, *row) for at, row in zip(places, rows.tolist(), strict=True))


def read_cut(path: Path) -> CutSweep:
    """The cut that `write_cut` wrote. Raises InputError if the file has been changed into something else."""
    lines = read_text(path, _MAX_BYTES).splitlines()
    stated: dict[str, Any] = dict(found.groups() for line in lines[:10] if (found := _COMMENT.match(line)))  # type: ignore[misc]
    check_format(path, {"format": int(stated["format"])} if stated.get("format", "").isdecimal() else None)
    try:
        return _cut_of([line for line in lines if line.strip()[:1] not in '#"'], stated)
    except LookupError, ValueError:
        raise InputError(f"{path}: not as otalab wrote it; `otalab analyze RUN --out DIR` writes it again") from None


def _cut_of(lines: list[str], stated: dict[str, Any]) -> CutSweep:
    heading_row, *rows = lines
    headings = [heading.strip().lower() for heading in heading_row.split(",")]
    if (
        not rows
        or stated["plane"] not in get_args(Plane)
        or headings != _headings(stated["kind"], _PHASES[0] in headings)
    ):
        raise ValueError
    table = np.loadtxt(rows, delimiter=",", ndmin=2)
    columns = table.reshape(np.unique(table[:, 0]).size, -1, table.shape[1]).T  # [column, angle, frequency]
    frequencies_hz, angles_deg, values = columns[0, 0], columns[1, :, 0], columns[len(_PLACE) :]
    is_regular = (columns[0] == frequencies_hz).all() and (angles_deg == columns[1].T).all()
    if not is_regular or len(columns) != len(headings) or np.isnan(values).any():
        raise ValueError
    phases_deg, step_deg = values[2:] if len(values) == 4 else None, float(stated["step_deg"])
    return CutSweep(
        stated["plane"],
        stated["kind"],
        angles_deg,
        frequencies_hz,
        values[:2],
        step_deg,
        stated["co_polar"],
        phases_deg,
    )
