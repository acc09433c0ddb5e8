"""A pattern table's value columns, as levels in dB."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from otalab.formats.table import Table, frequency_heading, normalise
from otalab.pattern import VOLTS_SQUARED_PER_MW, ComplexArray, FloatArray, Quantity, decibels
from otalab.results import Flag

from .headings import ValueColumn, value_column
from .samples import complex_pairs, field_levels_db, sum_db

_EXPECTED = "such as 'EIRP Theta (dBm)' and 'EIRP Phi (dBm)', 'Gain (dBi)', or re_etheta, im_etheta, re_ephi, im_ephi"
_VOLT_DBM = -10 * math.log10(VOLTS_SQUARED_PER_MW)
_POWER_UNITS = {"dbm": 0.0, "dbw": 30.0, "mw": 0.0, "w": 30.0}
_DIPOLE_DBI = 2.15
_GAIN_UNITS = {"dbi": 0.0, "db": 0.0, "dbd": _DIPOLE_DBI, "linear": 0.0}
_OFFSETS_DB: dict[str, dict[str, float]] = {
    "eirp": _POWER_UNITS,
    "eis": _POWER_UNITS,
    "field": {"v": _VOLT_DBM, "mv": _VOLT_DBM - 60, "dbv": _VOLT_DBM},
    "gain": _GAIN_UNITS,
    "directivity": _GAIN_UNITS,
    "level": _POWER_UNITS | {"db": 0.0},
}
_QUANTITIES: dict[str, Quantity] = {
    "eirp": "eirp",
    "field": "eirp",
    "gain": "gain",
    "directivity": "directivity",
    "level": "level",
    "eis": "eis",
}
_MAX_TOTAL_MISMATCH_DB = 0.5
_TAKEN_AS_EIRP = Flag(
    "assumed-convention",
    "The headings do not say EIRP, but the power is taken as such. For a receiver's level, give --quantity level.",
)


@dataclass(frozen=True, eq=False)
class Values:
    """Indexed [polarisation, row]: θ and φ, or one column's worth."""

    quantity: Quantity
    levels_db: FloatArray
    field_v: ComplexArray | None = None
    level_unit: str = "dB"
    flags: tuple[Flag, ...] = ()


def read_values(table: Table) -> list[Values]:
    """The most telling quantity in the table, and EIS besides if it has both."""
    columns = _columns(table)
    found = []
    parts = {(column.polarisation, column.part): column for column in columns if column.part in ("re", "im")}
    wanted = [(polarisation, part) for polarisation in ("theta", "phi") for part in ("re", "im")]
    if all(key in parts for key in wanted):
        found.append(_complex_values(table, [parts[key] for key in wanted]))
    elif (None, "re") in parts and (None, "im") in parts and all(column.part for column in columns):
        # One complex reading in each row, as a VNA gives it.
        ratio = complex_pairs(np.array([table.numbers(parts[None, part].heading) for part in ("re", "im")]).T)
        found.append(Values("level", decibels(np.abs(ratio) ** 2)))
    magnitudes = _with_quantities([column for column in columns if column.part is None])
    for name in _QUANTITIES:
        chosen = [column for column in magnitudes if column.quantity == name]
        if chosen and (not found or name == "eis"):
            phases = {column.polarisation: column for column in columns if column.part == "phase"}
            found.append(_magnitude_values(table, name, chosen, phases))
    if not found:
        raise table.heading_error(f"found the angles, but no columns of values {_EXPECTED}")
    return found


def _columns(table: Table) -> list[ValueColumn]:
    skipped = frequency_heading(table.headings)
    columns = [column for name in table.headings if name != skipped and (column := value_column(name))]
    if {"pol_axis", "step_axis", "scan_axis", "magnitude"} <= set(table.headings):  # this range writes dBi
        return [replace(c, quantity="gain", unit="dbi") for c in columns if c.heading == "magnitude"]
    for index, column in enumerate(columns):
        beside = [
            name for name in (f"einheit_{column.heading}", f"{column.heading}_unit", "unit") if name in table.headings
        ]
        if column.unit is None and beside:
            units = [normalise(cell) for cell in dict.fromkeys(table.texts(beside[0]))]
            if len(set(units)) > 1:
                raise table.heading_error(f"{beside[0]} holds several units; use one for all rows")
            columns[index] = replace(column, unit=units[0])
    return columns


def _with_quantities(columns: list[ValueColumn]) -> list[ValueColumn]:
    """`Abs(Theta) [dBi]` takes its quantity from a column that names one, or else from its unit."""
    named = []
    is_settled = any(column.quantity in ("eirp", "eis", "gain", "directivity") for column in columns)
    for column in columns:
        quantity = column.quantity
        if quantity is None and column.is_plain:
            quantity = next((c.quantity for c in columns if c.quantity and c.unit == column.unit), None)
        if quantity in (None, "power", "field") and column.unit in _POWER_UNITS:
            quantity = "eirp" if column.is_plain and not is_settled else "level"
        elif quantity in (None, "power", "field") and column.unit in ("dbi", "dbd"):
            quantity = "gain"
        elif quantity in (None, "power") or (quantity == "field" and column.unit == "db"):
            quantity = "field" if column.unit in _OFFSETS_DB["field"] else "level"
        named.append(replace(column, quantity=quantity))
    return named


def _complex_values(table: Table, columns: Sequence[ValueColumn]) -> Values:
    field_v = complex_pairs(np.array([table.numbers(column.heading) for column in columns]).T)
    first = columns[0]
    quantity: Quantity = "eirp"
    if first.quantity in ("gain", "directivity", "level") or "part" in first.words:
        # MVG's `E(Theta). Real part` is scaled so that its square is the gain.
        quantity = "gain" if first.quantity == "field" else _QUANTITIES[first.quantity or "level"]
        field_v *= math.sqrt(VOLTS_SQUARED_PER_MW)
    elif first.unit == "mv":
        field_v /= 1e3
    return Values(quantity, field_levels_db(field_v), field_v, flags=_distance_flags(first))


def _distance_flags(column: ValueColumn) -> tuple[Flag, ...]:
    if column.unit not in _OFFSETS_DB["field"] or "m" not in column.words:
        return ()
    return (Flag("assumed-convention", "The field is per metre; it is taken as the peak value at a distance of 1 m."),)


def _magnitude_values(
    table: Table, name: str, columns: list[ValueColumn], phases: dict[str | None, ValueColumn]
) -> Values:
    realized = [column for column in columns if column.words & {"realized", "realised", "rlzd"}]
    by_polarisation: dict[str, ValueColumn] = {}
    for column in realized if any("abs" not in column.words for column in realized) else columns:
        other = by_polarisation.setdefault(column.polarisation or "total", column)
        if other is not column:
            raise table.heading_error(
                f"{other.heading} and {column.heading} give the same quantity; keep one, or list them "
                "one below the other with a frequency column"
            )
    pairs = (("theta", "phi"), ("first", "second"), ("total",))
    used = next((pair for pair in pairs if set(pair) <= by_polarisation.keys()), None)
    if used is None:
        raise table.heading_error(f"{columns[0].heading} is one polarisation; add the other one, or the total")
    chosen = [by_polarisation[polarisation] for polarisation in used]
    levels_db, flags = _levels_db(table, name, chosen)
    if name == "eirp" and not any(column.words & {"eirp", "erp"} for column in columns):
        flags.append(_TAKEN_AS_EIRP)
    sign = -1 if name == "eis" else 1
    if len(used) == 2 and "total" in by_polarisation:
        flags += _total_flags(
            sign * sum_db(levels_db, sign), sign * _levels_db(table, name, [by_polarisation["total"]])[0][0]
        )
    field_v = None
    if used[0] == "first":
        levels_db = sum_db(levels_db, sign)[None]
    elif used[0] == "theta" and name != "eis" and {"theta", "phi"} <= phases.keys():
        angles = [table.numbers(phases[pol].heading).clip(-1e9, 1e9) for pol in used]
        phase_rad = np.array(angles) if phases["theta"].words & {"rad", "radians"} else np.radians(angles)
        field_v = 10 ** ((levels_db.clip(max=2000) - _VOLT_DBM) / 20) * np.exp(1j * phase_rad)
    level_unit = "dBm" if chosen[0].unit in _POWER_UNITS else "dB"
    return Values(_QUANTITIES[name], levels_db, field_v, level_unit, (*flags, *_distance_flags(chosen[0])))


def _levels_db(table: Table, name: str, columns: list[ValueColumn]) -> tuple[FloatArray, list[Flag]]:
    offsets_db = _OFFSETS_DB[name]
    values = np.array([table.numbers(column.heading) for column in columns])
    levels_db, flags = [], []
    for column, numbers in zip(columns, values, strict=True):
        unit = column.unit
        if unit is None and name != "field" and (values < 0).any():  # only decibels can be negative
            unit = "dbm" if name in ("eirp", "eis") else "db"
            flags += [Flag("assumed-convention", "The values have no unit; they are taken as dBm.")] * (unit == "dbm")
        elif unit is None and name in ("gain", "directivity") and "abs" in column.words:  # CST's empty brackets
            unit = "linear"
        if unit is None or unit not in offsets_db:
            problem = "has no unit, so it could be in dB or linear" if unit is None else f"cannot be in {unit}"
            raise table.heading_error(f"{column.heading} {problem}; put one in the heading: {', '.join(offsets_db)}")
        if not unit.startswith("db"):
            for row in np.flatnonzero(numbers < 0)[:1].tolist():
                raise table.error(row, f"{column.heading} is negative, which a linear value cannot be")
            numbers = decibels(numbers) * (2 if name == "field" else 1)
        levels_db.append(numbers + offsets_db[unit] + _DIPOLE_DBI * ("erp" in column.words))
    return np.array(levels_db), flags


def _total_flags(summed_db: FloatArray, stated_db: FloatArray) -> list[Flag]:
    floor_db = max(float(summed_db.max()) - 20, -1000)
    mismatch_db = float(np.abs(summed_db.clip(floor_db, 1000) - stated_db.clip(floor_db, 1000)).max())
    if mismatch_db <= _MAX_TOTAL_MISMATCH_DB:
        return []
    message = f"The total column is up to {mismatch_db:.1f} dB from the sum of the polarisations, which is used."
    return [Flag("implausible", message)]
