"""A pattern table's value columns, as levels in dB."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from otalab.formats.sheets import first_where
from otalab.formats.table import DIPOLE_GAIN_DBI, Table, frequency_heading, normalise, unit_heading
from otalab.pattern import VOLTS_SQUARED_PER_MW, ComplexArray, FloatArray, Quantity, decibels
from otalab.results import Flag

from .headings import ValueColumn, value_column
from .samples import FIELD_PARTS, MAX_FINITE_DB, complex_pairs, field_levels_db, sum_db

_EXPECTED = "such as 'EIRP Theta (dBm)' and 'EIRP Phi (dBm)', 'Gain (dBi)', or re_etheta, im_etheta, re_ephi, im_ephi"
_VOLT_DBM = -10 * math.log10(VOLTS_SQUARED_PER_MW)
_POWER_UNITS = {"dbm": 0.0, "dbw": 30.0, "mw": 0.0, "w": 30.0}
_GAIN_UNITS = {"dbi": 0.0, "db": 0.0, "dbd": DIPOLE_GAIN_DBI, "linear": 0.0}
# For what a column holds, the units that it may have and what each adds to give dBm or dBi.
_OFFSETS_DB: dict[str, dict[str, float]] = {
    "eirp": _POWER_UNITS,
    "eis": _POWER_UNITS,
    "field": {"v": _VOLT_DBM, "mv": _VOLT_DBM - 60, "dbv": _VOLT_DBM},
    "gain": _GAIN_UNITS,
    "directivity": _GAIN_UNITS,
    "level": _POWER_UNITS | {"db": 0.0},
}
# What a column holds and the quantity that this gives, the most telling first.
_QUANTITIES: dict[str, Quantity] = {
    "eirp": "eirp",
    "field": "eirp",
    "gain": "gain",
    "directivity": "directivity",
    "level": "level",
    "eis": "eis",
}
_MAX_TOTAL_MISMATCH_DB = 0.5
_TOTAL_DEPTH_DB = 20  # a stated total is compared down to this far below the peak
_TAKEN_AS_DBM = Flag("assumed-convention", "The values have no unit; they are taken as dBm.")
_TAKEN_AS_EIRP = Flag(
    "assumed-convention",
    "The headings do not say EIRP, but the power is taken as such. For a receiver's level, give --quantity level.",
)


@dataclass(frozen=True, eq=False)
class Values:
    """One quantity's levels in a table, in dBm, dBi or dB, and its field r·E in volts peak if that is given.

    Both are indexed [polarisation, row]: θ and φ, or one column's worth.
    """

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
    if all(key in parts for key in FIELD_PARTS):
        found.append(_complex_values(table, [parts[key] for key in FIELD_PARTS]))
    elif (None, "re") in parts and (None, "im") in parts and all(column.part for column in columns):
        # One complex reading in each row, as a VNA gives it.
        ratio = complex_pairs(_numbers(table, [parts[None, "re"], parts[None, "im"]]).T)
        found.append(Values("level", decibels(np.abs(ratio) ** 2)))
    magnitudes = [column for column in columns if column.part is None]
    magnitudes = [replace(column, quantity=_quantity_of(column, magnitudes)) for column in magnitudes]
    phases = {column.polarisation: column for column in columns if column.part == "phase"}
    for name in _QUANTITIES:
        chosen = [column for column in magnitudes if column.quantity == name]
        if chosen and (not found or name == "eis"):
            found.append(_magnitude_values(table, name, chosen, phases))
    if not found:
        raise table.heading_error(f"found the angles, but no columns of values {_EXPECTED}")
    return found


def _numbers(table: Table, columns: Sequence[ValueColumn]) -> FloatArray:
    """The columns' numbers, indexed [column, row]."""
    return np.array([table.numbers(column.heading) for column in columns])


def _columns(table: Table) -> list[ValueColumn]:
    """The table's columns of values."""
    skipped = frequency_heading(table.headings)
    columns = [column for name in table.headings if name != skipped and (column := value_column(name))]
    if {"pol_axis", "step_axis", "scan_axis", "magnitude"} <= set(table.headings):  # this range writes dBi
        return [replace(column, quantity="gain", unit="dbi") for column in columns if column.heading == "magnitude"]
    return [replace(column, unit=column.unit or _unit_beside(table, column)) for column in columns]


def _unit_beside(table: Table, column: ValueColumn) -> str | None:
    """A column's unit, if another column holds it."""
    heading = unit_heading(table, column.heading) or "unit"
    if heading not in table.headings:
        return None
    units = {normalise(cell) for cell in set(table.texts(heading))}
    if len(units) > 1:
        raise table.heading_error(f"{heading} holds several units; use one for all rows")
    return units.pop()


def _quantity_of(column: ValueColumn, columns: list[ValueColumn]) -> str:
    """What a column holds. `Abs(Theta) [dBi]` takes that from a column that names it, or else from its unit."""
    quantity = column.quantity
    if quantity is None and column.is_plain:
        quantity = next((other.quantity for other in columns if other.quantity and other.unit == column.unit), None)
    if quantity is not None and quantity not in ("power", "field"):
        return quantity
    if column.unit in _POWER_UNITS:
        is_named_elsewhere = any(other.quantity in ("eirp", "eis", "gain", "directivity") for other in columns)
        return "eirp" if column.is_plain and not is_named_elsewhere else "level"
    if column.unit in ("dbi", "dbd"):
        return "gain"
    if column.unit in _OFFSETS_DB["field"] or (quantity == "field" and column.unit != "db"):
        return "field"
    return "level"


def _complex_values(table: Table, columns: Sequence[ValueColumn]) -> Values:
    """The values of four columns that hold the real and imaginary parts of Eθ and Eφ."""
    field_v = complex_pairs(_numbers(table, columns).T)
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
    """The values of the columns that hold `name`: θ and φ, or else the sum of another pair, or else the total."""
    by_polarisation = _by_polarisation(table, columns)
    choices = (("theta", "phi"), ("first", "second"), ("total",))
    used = next((choice for choice in choices if set(choice) <= by_polarisation.keys()), None)
    if used is None:
        raise table.heading_error(f"{columns[0].heading} is one polarisation; add the other one, or the total")
    chosen = [by_polarisation[polarisation] for polarisation in used]
    levels_db, flags = _levels_db(table, name, chosen)
    if name == "eirp" and not any(column.words & {"eirp", "erp"} for column in columns):
        flags.append(_TAKEN_AS_EIRP)
    sign = -1 if name == "eis" else 1
    if len(used) == 2 and "total" in by_polarisation:
        stated_db, _ = _levels_db(table, name, [by_polarisation["total"]])
        flags += _total_flags(sign * sum_db(levels_db, sign), sign * stated_db[0])
    field_v = None
    if used[0] == "first":
        levels_db = sum_db(levels_db, sign)[None]
    elif used[0] == "theta" and name != "eis" and {"theta", "phi"} <= phases.keys():
        field_v = _field_v(table, levels_db, [phases["theta"], phases["phi"]])
    level_unit = "dBm" if chosen[0].unit in _POWER_UNITS else "dB"
    return Values(_QUANTITIES[name], levels_db, field_v, level_unit, (*flags, *_distance_flags(chosen[0])))


def _by_polarisation(table: Table, columns: list[ValueColumn]) -> dict[str, ValueColumn]:
    """The one column of each polarisation. Realized gain is preferred, unless only `Abs(…)` headings name it."""
    realized = [column for column in columns if column.words & {"realized", "realised", "rlzd"}]
    if any("abs" not in column.words for column in realized):
        columns = realized
    by_polarisation: dict[str, ValueColumn] = {}
    for column in columns:
        other = by_polarisation.setdefault(column.polarisation or "total", column)
        if other is not column:
            raise table.heading_error(
                f"{other.heading} and {column.heading} give the same quantity; keep one, or list them "
                "one below the other with a frequency column"
            )
    return by_polarisation


def _field_v(table: Table, levels_db: FloatArray, phases: list[ValueColumn]) -> ComplexArray:
    """The field r·E in volts peak, from each polarisation's levels and its column of phases."""
    angles = _numbers(table, phases).clip(-1e9, 1e9)
    phase_rad = angles if phases[0].words & {"rad", "radians"} else np.radians(angles)
    return np.asarray(10 ** ((levels_db.clip(max=MAX_FINITE_DB) - _VOLT_DBM) / 20) * np.exp(1j * phase_rad))


def _levels_db(table: Table, name: str, columns: list[ValueColumn]) -> tuple[FloatArray, list[Flag]]:
    """The columns in dBm, dBi or dB, indexed [column, row], and a flag for each whose unit is assumed to be dBm."""
    offsets_db = _OFFSETS_DB[name]
    values = _numbers(table, columns)
    levels_db, flags = [], []
    for column, numbers in zip(columns, values, strict=True):
        unit = column.unit
        if unit is None and name != "field" and (values < 0).any():  # only decibels can be negative
            unit = "dbm" if name in ("eirp", "eis") else "db"
            if unit == "dbm":
                flags.append(_TAKEN_AS_DBM)
        elif unit is None and name in ("gain", "directivity") and "abs" in column.words:  # CST's empty brackets
            unit = "linear"
        if unit is None or unit not in offsets_db:
            problem = "has no unit, so it could be in dB or linear" if unit is None else f"cannot be in {unit}"
            raise table.heading_error(f"{column.heading} {problem}; put one in the heading: {', '.join(offsets_db)}")
        if not unit.startswith("db"):
            if (row := first_where(numbers < 0)) is not None:
                raise table.error(row, f"{column.heading} is negative, which a linear value cannot be")
            numbers = 2 * decibels(numbers) if name == "field" else decibels(numbers)
        column_db = numbers + offsets_db[unit]
        if "erp" in column.words:
            column_db += DIPOLE_GAIN_DBI
        levels_db.append(column_db)
    return np.array(levels_db), flags


def _total_flags(summed_db: FloatArray, stated_db: FloatArray) -> list[Flag]:
    """A flag if the total that the table states is not the sum of its polarisations."""
    floor_db = max(float(summed_db.max()) - _TOTAL_DEPTH_DB, -1000)
    mismatch_db = float(np.abs(summed_db.clip(floor_db, 1000) - stated_db.clip(floor_db, 1000)).max())
    if mismatch_db <= _MAX_TOTAL_MISMATCH_DB:
        return []
    message = f"The total column is up to {mismatch_db:.1f} dB from the sum of the polarisations, which is used."
    return [Flag("implausible", message)]
