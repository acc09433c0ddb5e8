"""The CSV file in which a run keeps one cut: a row for each frequency and angle."""

import re
from pathlib import Path
from typing import Any, get_args

import numpy as np

from otalab.cut_sweep import UNITS, CutKind, CutSweep, Plane, direction_in
from otalab.errors import InputError
from otalab.pattern import FloatArray

from .sheets import MAX_TABLE_BYTES
from .stored import FORMAT, check_format, replacing
from .table import read_table
from .text import read_text

_COMMENT = re.compile(r'"?# *(\w+): *([\w.]+)')
_MOST_COMMENT_LINES = 20
_PLACE = ("frequency_hz", "angle_deg", "theta_deg", "phi_deg")
_PHASES = ("phase_theta_deg", "phase_phi_deg")


def _level_headings(kind: CutKind) -> list[str]:
    return [f"{kind}_{polarisation}_{UNITS[kind].lower()}" for polarisation in ("theta", "phi")]


def cut_columns(cut: CutSweep) -> dict[str, FloatArray]:
    """A cut's columns by their headings, with all the angles of one frequency before the next."""
    places = np.array([(angle_deg, *direction_in(cut.plane, angle_deg)) for angle_deg in cut.angles_deg.tolist()])
    frequencies_hz = np.repeat(cut.frequencies_hz, len(places))
    columns = dict(zip(_PLACE, [frequencies_hz, *np.tile(places.T, cut.frequencies_hz.size)], strict=True))
    for headings, values in ((_level_headings(cut.kind), cut.levels_db), (_PHASES, cut.phases_deg)):
        if values is not None:
            columns |= {heading: each.T.ravel() for heading, each in zip(headings, values, strict=True)}
    return columns


def write_cut(path: Path, cut: CutSweep) -> None:
    """Write a cut as CSV, with what it is in comments."""
    columns = cut_columns(cut)
    layout = "%.15g,%.10g,%.10g,%.10g" + ",%.5f" * (len(columns) - len(_PLACE))
    stated = {
        "format": FORMAT,
        "plane": cut.plane,
        "kind": cut.kind,
        "step_deg": cut.step_deg,
        "co_polar": cut.co_polar,
    }
    with replacing(path) as file:
        file.write("# otalab cut\n" + "".join(f"# {name}: {value}\n" for name, value in stated.items()))
        np.savetxt(file, np.column_stack(list(columns.values())), layout, header=",".join(columns), comments="")


def read_cut(path: Path) -> CutSweep:
    """The cut that `write_cut` wrote, also after a spreadsheet has saved it, sorted it or moved its columns.

    Raises InputError if the file has been changed into something else.
    """
    lines = read_text(path, MAX_TABLE_BYTES).splitlines()
    comments = filter(None, map(_COMMENT.match, lines[:_MOST_COMMENT_LINES]))
    stated = {found[1]: found[2] for found in comments}
    check_format(path, {"format": int(stated["format"])} if stated.get("format", "").isdecimal() else None)
    try:
        levels = _level_headings(stated["kind"])  # type: ignore[arg-type]
        return _cut_of(_columns_as_written(lines, levels) or _columns_as_saved(path, levels), levels, stated)
    except LookupError, ValueError:
        raise InputError(f"{path}: not as otalab wrote it; `otalab analyze RUN --out DIR` writes it again") from None


def _columns_as_written(lines: list[str], levels: list[str]) -> dict[str, FloatArray] | None:
    """The columns of an untouched file, which a long sweep gives many times faster this way; None for any other."""
    heading_row, *rows = (line for line in lines if not line.startswith("#"))
    headings = heading_row.split(",")
    if not rows or headings not in ([*_PLACE, *levels], [*_PLACE, *levels, *_PHASES]):
        return None
    try:
        return dict(zip(headings, np.loadtxt(rows, delimiter=",", ndmin=2).T, strict=True))
    except ValueError:
        return None


def _columns_as_saved(path: Path, levels: list[str]) -> dict[str, FloatArray]:
    needed = [*_PLACE[:2], *levels]
    table = read_table(path, needed)
    phases = _PHASES if set(_PHASES) & set(table.headings) else ()
    return {heading: table.numbers(heading) for heading in (*needed, *phases)}


def _cut_of(columns: dict[str, FloatArray], levels: list[str], stated: dict[str, Any]) -> CutSweep:
    frequencies_hz, across = np.unique(columns["frequency_hz"], return_inverse=True)
    angles_deg, down = np.unique(columns["angle_deg"], return_inverse=True)
    is_known = stated["plane"] in get_args(Plane) and stated["co_polar"] in ("theta", "phi")
    if not is_known or down.size != angles_deg.size * frequencies_hz.size:
        raise ValueError
    headings = [*levels, *(_PHASES if _PHASES[0] in columns else ())]
    values = np.full((len(headings), angles_deg.size, frequencies_hz.size), np.nan)
    values[:, down, across] = [columns[heading] for heading in headings]
    if np.isnan(values).any():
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
