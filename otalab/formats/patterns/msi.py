"""MSI (Planet) files: a gain, and two cuts of loss below it."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from otalab.formats.sheets import Sheet, first_where
from otalab.formats.stored import FORMAT, replacing
from otalab.formats.text import ascii_line
from otalab.pattern import Cut, FilePattern, Pattern, Peak, PlanningCuts
from otalab.results import Flag
from otalab.units import GAIN

from .rows import Cursor, head, numbers_in, stated_frequency_hz
from .samples import HALF_DB

_MAX_LOSS_DB = 100.0
_STATED = {"h_width": "stated_beamwidth_azimuth", "v_width": "stated_beamwidth_elevation"}
_TWO_CUTS = Flag("partial-sphere", "The file holds two cuts, so it gives a peak but no total.")


def read_msi(sheet: Sheet) -> list[FilePattern]:
    """The one pattern of an MSI file: its two cuts, and its peak gain in dBi. Nothing for any other sheet."""
    if not re.search(r"^\s*(horizontal|vertical)[ \t;,]+\d+[ \t;,]*$", head(sheet), re.M):
        return []
    cursor = Cursor(sheet)
    tables: dict[str, Cut] = {}
    stated: dict[str, tuple[float, str]] = {}
    gain_dbi = frequency_hz = None
    for text in cursor:
        key, *rest = re.split(r"[\s;,:=]+", text.lower(), maxsplit=1)
        value = rest[0] if rest else ""
        numbers = numbers_in(value)
        number = numbers[0] if numbers else None
        if key in ("horizontal", "vertical") and number is not None:
            if key in tables:
                raise sheet.error(cursor.line, f"there are two {key.upper()} tables")
            tables[key] = _read_cut(cursor, cursor.count(number, "angles", least=4))
        elif key == "gain" and value:
            try:
                gain_dbi = GAIN.parse(re.sub(r"[;\s]+", " ", value) if number is None else f"{value} dBd")
            except ValueError as error:
                raise sheet.error(cursor.line, str(error)) from None
        elif key == "frequency":
            frequency_hz = stated_frequency_hz(text, "MHz" if number is None or number < 1e6 else "Hz")
        elif key in _STATED and number is not None:
            stated[_STATED[key]] = (number, "deg")
    if len(tables) < 2:
        raise sheet.error(cursor.line, "an MSI file needs both a HORIZONTAL and a VERTICAL table")
    cuts = PlanningCuts(_anticlockwise(tables["horizontal"]), tables["vertical"])
    peak = None if gain_dbi is None else _peak(cuts, gain_dbi)
    return [FilePattern("gain", frequency_hz, peak, cuts=cuts, stated=stated, flags=(_TWO_CUTS,))]


def _anticlockwise(clockwise: Cut) -> Cut:
    """The file's azimuth cut over φ, which counts the other way."""
    angles_deg = -clockwise.angles_deg % 360
    order = np.argsort(angles_deg)
    return Cut(angles_deg[order], clockwise.levels_db[order])


def _peak(cuts: PlanningCuts, gain_dbi: float) -> Peak:
    downtilt_deg = float(np.degrees(np.arcsin(np.sin(np.radians(_strongest_deg(cuts.elevation))))))
    return Peak(gain_dbi, round(90 + downtilt_deg, 4), _strongest_deg(cuts.azimuth))


def _strongest_deg(cut: Cut) -> float:
    """The angle of a cut's peak. Of equal values, it is the one nearest to straight ahead."""
    equal_deg = cut.angles_deg[cut.levels_db == cut.levels_db.max()]
    return float(equal_deg[np.argmax(np.cos(np.radians(equal_deg)))])


def _read_cut(cursor: Cursor, count: int) -> Cut:
    """The next `count` rows of angle and loss, as levels in dB against the peak."""
    rows, lines = cursor.block(count, 2)
    cursor.require_no_more_rows()
    angles_deg, first, inverse = np.unique(rows[:, 0] % 360, return_index=True, return_inverse=True)
    kept = first[inverse]
    if (row := first_where((rows[:, 0] == rows[kept, 0]) & (rows[:, 1] != rows[kept, 1]))) is not None:
        raise cursor.sheet.error(int(lines[row]), f"{rows[row, 0]:g}° has another value on line {lines[kept[row]]}")
    losses_db = rows[first, 1].clip(-1000, 1000)
    # Some makers write the losses with a minus sign.
    return Cut(angles_deg, losses_db if losses_db.max() <= 0 else -losses_db)


def write_msi(
    path: Path,
    name: str,
    frequency_hz: float | None,
    gain_dbi: float | None,
    cuts: PlanningCuts,
    notes: Sequence[str] = (),
) -> None:
    """Write an MSI file: the peak gain in dBi, and each cut's loss below it in dB at every whole degree."""
    whole_deg = np.arange(360.0)
    with replacing(path) as file:
        file.write(f"NAME {ascii_line(name)}\r\n")
        if frequency_hz is not None:
            file.write(f"FREQUENCY {frequency_hz / 1e6:.15g}\r\n")
        if gain_dbi is not None:
            file.write(f"GAIN {gain_dbi:.2f} dBi\r\n")
        file.write(f"COMMENT {'; '.join([f'otalab format {FORMAT}', *notes])}\r\n")
        for title, cut, angles_deg in (
            ("HORIZONTAL", cuts.azimuth, -whole_deg),
            ("VERTICAL", cuts.elevation, whole_deg),
        ):
            file.write(f"{title} 360\r\n")
            losses_db = -np.interp(angles_deg, cut.angles_deg, np.maximum(cut.levels_db, -_MAX_LOSS_DB), period=360)
            file.writelines(f"{angle} {max(0.0, loss_db):.2f}\r\n" for angle, loss_db in enumerate(losses_db))


def modelled_sphere(cuts: PlanningCuts, gain_dbi: float, frequency_hz: float | None) -> Pattern:
    """A gain pattern in dBi on a 1° grid that has these cuts.

    Front and back are blended over φ, and the azimuth cut fades to the poles.
    """
    theta_deg, phi_deg = np.arange(181.0), np.arange(360.0)

    def along(cut: Cut, angles_deg: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(angles_deg, cut.angles_deg, cut.levels_db, period=360))

    front = (1 + np.cos(np.radians(phi_deg))) / 2
    azimuth_db = along(cuts.azimuth, phi_deg)
    beside_db = azimuth_db - front * azimuth_db[0] - (1 - front) * azimuth_db[180]
    levels_db = np.outer(along(cuts.elevation, theta_deg - 90), front)
    levels_db += np.outer(along(cuts.elevation, 270 - theta_deg), 1 - front)
    levels_db += np.outer(np.sin(np.radians(theta_deg)) ** 2, beside_db)
    half_dbi = gain_dbi + np.minimum(levels_db, 0) - HALF_DB
    return Pattern("gain", theta_deg, phi_deg, half_dbi, half_dbi, frequency_hz, has_polarisations=False)
