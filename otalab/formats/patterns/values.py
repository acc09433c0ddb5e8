"""A pattern table's value columns, as levels in dB."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import filterfalse

import numpy as np

from otalab.formats.heading import DBI, DEGREES, LINEAR, Heading, Unit
from otalab.formats.table import (
    NAMING_ADVICE,
    Table,
    dipole_doubts,
    frequency_heading,
    is_frequency,
    listed,
    unknown_words_doubt,
)
from otalab.pattern import VOLTS_SQUARED_PER_MW, ComplexArray, FloatArray, Quantity
from otalab.results import Flag

from .ellipses import is_circular
from .headings import POLARISATION_HEADING, ValueColumn, value_column
from .levels import VOLT_DBM, field_scale, read_levels
from .samples import MAX_FINITE_DB, complex_pairs, field_levels_db, sum_db

_EXPECTED = "such as 'EIRP Theta (dBm)' and 'EIRP Phi (dBm)', 'Gain (dBi)', or re_etheta, im_etheta, re_ephi, im_ephi"
_PAIRS = (("theta", "phi"), ("first", "second"))
_POLARISATIONS = {"theta": "θ part", "phi": "φ part", "first": "one part", "second": "the other part", None: "total"}
# What a column holds and the quantity that this gives, the most telling first.
_QUANTITIES: dict[str, Quantity] = {
    "eirp": "eirp",
    "field": "eirp",
    "gain": "gain",
    "directivity": "directivity",
    "level": "level",
    "eis": "eis",
}
_AGREEMENT_DB = 0.1  # between two columns of one quantity, each rounded by itself
_MAX_TOTAL_MISMATCH_DB = 0.5
_TOTAL_DEPTH_DB = 20  # a stated total is compared down to this far below the peak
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
    is_normalised: bool = False
    meanings: Mapping[Heading, str] = field(default_factory=dict)  # of the columns that were used
    other_field_v: ComplexArray | None = None  # of a pair that is not θ and φ
    pair: Sequence[ValueColumn] = ()  # the columns of the two polarisations


def read_values(table: Table) -> list[Values]:
    """The most telling quantity in the table, and EIS besides if it has both."""
    columns = _columns(table)
    found = [values] if (values := _complex_values(table, columns)) else []
    magnitudes = [column for column in columns if column.part is None]
    magnitudes = [column for column in magnitudes if not column.is_normalised] or magnitudes
    magnitudes = [replace(column, quantity=_quantity_of(column, magnitudes)) for column in magnitudes]
    phases = {column.polarisation: column for column in columns if column.part == "phase"}
    for name in _QUANTITIES:
        chosen = [column for column in magnitudes if column.quantity == name]
        if chosen and (not found or name == "eis"):
            found.append(_magnitude_values(table, name, chosen, phases))
    if not found:
        problem = f"found the angles, but no columns of values {_EXPECTED}"
        raise table.heading_error(f"{problem}; this line has {listed(table.headings)}. {NAMING_ADVICE}")
    return found


def _columns(table: Table) -> list[ValueColumn]:
    """The table's columns of values, each with its unit wherever that stands."""
    columns = [column for name in table.headings if not is_frequency(name) and (column := value_column(name))]
    if {"pol_axis", "step_axis", "scan_axis", "magnitude"} <= set(table.headings):  # this range writes dBi
        gains = [replace(column, quantity="gain", unit=DBI) for column in columns if column.heading == "magnitude"]
        return gains + [column for column in columns if column.heading == "phase"]
    if any(column.quantity or column.is_plain for column in columns):
        columns = list(filterfalse(_is_of_the_surroundings, columns))
    for column in columns:
        if {"near", "nearfield", "nf"} & column.words:
            message = f"{column.heading.quoted} is a near field, which gives no gain; transform it with `otalab nf2ff`"
            raise table.heading_error(message)
    levels = [column for column in columns if column.part != "phase"]
    has_readings = any(_quantity_of(column, []) in ("level", "eirp") and _varies(table, column) for column in levels)
    if has_readings:  # a gain that is the same in every direction is the range's horn's or amplifier's
        columns = [column for column in columns if column.quantity != "gain" or _varies(table, column)]
    return [replace(column, unit=_unit(table, column)) for column in columns]


def _varies(table: Table, column: ValueColumn) -> bool:
    """Whether a column has more than one value at some frequency."""
    cells = table.columns[table.headings.index(column.heading)]
    heading = frequency_heading(table.headings)
    frequencies = table.columns[table.headings.index(heading)] if heading else [""] * len(cells)
    first: dict[str, str] = {}
    return any(first.setdefault(frequency, cell) != cell for frequency, cell in zip(frequencies, cells, strict=True))


def _is_of_the_surroundings(column: ValueColumn) -> bool:
    """Whether only its unit speaks for a column, and does not say much, as in `Supply (V)` or `Humidity (%)`."""
    if column.quantity or column.is_plain or column.unit is None:
        return False
    return not (column.unit.is_db or column.unit.kind == "power")


def _unit(table: Table, column: ValueColumn) -> Unit | None:
    if column.heading.unit and not column.unit:  # its V is for vertical
        return None
    if table.headings.count(column.heading) > 1 or column.heading.unknown_unit:  # refused only if it is used
        return column.unit
    return table.unit(column.heading, shares_unit_column=column.part != "phase")


def _quantity_of(column: ValueColumn, columns: list[ValueColumn]) -> str:
    """What a column holds. `Abs(Theta) [dBi]` takes that from a column that names it, or else from its unit."""
    quantity, kind = column.quantity, column.unit and column.unit.kind
    if quantity is None and column.is_plain:
        alike = {other.quantity for other in columns if (other.unit and other.unit.kind) == kind}
        named = [name for name in (*_QUANTITIES, "power") if name in alike]
        if len(named) > 1 and column.polarisation:
            return "unclear"
        quantity = named[0] if named else None
    if quantity is not None and quantity not in ("power", "field"):
        return quantity
    if kind == "power":
        is_named_elsewhere = any(other.quantity in ("eirp", "eis", "gain", "directivity") for other in columns)
        return "eirp" if column.is_plain and not is_named_elsewhere else "level"
    if kind == "gain":
        return "gain"
    if column.unit is not None and column.unit.symbol == "dBµV":  # what an EMI receiver reads, wherever it stands
        return "field" if column.unit.per and column.heading.stated else "level"
    if (kind == "voltage" and (quantity == "field" or column.is_plain)) or (
        quantity == "field" and (column.unit is None or not column.unit.is_db)
    ):
        return "field"
    return "level"


def _complex_values(table: Table, columns: list[ValueColumn]) -> Values | None:
    """The values of the columns that hold the real and imaginary parts of two polarisations, or of one reading."""
    parts: dict[tuple[str | None, str | None], list[ValueColumn]] = {}
    for column in columns:
        parts.setdefault((column.polarisation, column.part), []).append(column)
    choices = [*_PAIRS, *([(None,)] if all(column.part for column in columns) else [])]  # a VNA gives one reading
    used = next((each for each in choices if all((name, p) in parts for name in each for p in ("re", "im"))), None)
    if used is None:
        return None
    chosen = []
    for first, *others in (parts[name, part] for name in used for part in ("re", "im")):
        if others:
            raise table.heading_error(f"{first.heading.quoted} and {others[0].heading.quoted} give the same part")
        chosen.append(first)
    # MVG's `E(Theta). Real part` is scaled so that its square is the gain.
    is_mvg = all("part" in column.words and column.quantity == "field" and not column.unit for column in chosen)
    named = "gain" if is_mvg else chosen[0].quantity
    quantity: Quantity = _QUANTITIES[named] if named in ("gain", "directivity", "level") else "eirp"
    is_normalised = any(column.is_normalised for column in chosen)
    if len(used) == 1 or is_normalised:
        quantity = "level"
    if len({column.unit and column.unit.kind for column in chosen}) > 1:
        raise table.heading_error(f"give each of {listed([column.heading for column in chosen])} a unit of one kind")
    scales, flags = zip(*(field_scale(table, column, quantity == "eirp") for column in chosen), strict=True)
    numbers = np.array([table.numbers(column.heading, unit=str(column.unit or "")) for column in chosen])
    field_v = complex_pairs(numbers.T.clip(-1e90, 1e90) * scales)
    if quantity != "eirp":
        field_v *= math.sqrt(VOLTS_SQUARED_PER_MW)
    levels_db = field_levels_db(field_v)
    meanings = {}
    for column in chosen:
        what = "the field r·E" if quantity == "eirp" else f"a wave whose square is the {quantity}"
        unit = f", in {column.unit or 'V'}" if quantity == "eirp" else ""
        part = "real" if column.part == "re" else "imaginary"
        meanings[column.heading] = f"{what}, {_POLARISATIONS[column.polarisation]}, {part}{unit}"
    all_flags = (*dict.fromkeys(flag for each in flags for flag in each), *_word_flags(chosen, meanings))
    values = Values(quantity, levels_db, field_v, "dB", all_flags, is_normalised, meanings, pair=chosen)
    if used == _PAIRS[1]:
        return replace(values, levels_db=sum_db(levels_db)[None], field_v=None, other_field_v=field_v)
    return values


def _magnitude_values(
    table: Table, name: str, columns: list[ValueColumn], phases: dict[str | None, ValueColumn]
) -> Values:
    """The values of the columns that hold `name`: θ and φ, or else the sum of another pair, or else the total."""
    by_polarisation = _by_polarisation(table, name, columns)
    is_normalised = columns[0].is_normalised
    choices = (("total",), *_PAIRS) if is_normalised else (*_PAIRS, ("total",))
    used = next((choice for choice in choices if set(choice) <= by_polarisation.keys()), None)
    if used is None:
        raise table.heading_error(f"{columns[0].heading} is one polarisation; add the other one, or the total")
    chosen = [by_polarisation[polarisation] for polarisation in used]
    levels_db, units, flags = read_levels(table, name, chosen)
    if is_normalised and len(used) == 2 and np.abs(levels_db.max(axis=1)).max() < _AGREEMENT_DB:
        both = listed([column.heading for column in chosen])
        raise table.heading_error(f"{both} are each normalised to their own peak, so they have no sum; add the total")
    if name == "eirp" and not is_normalised and not any(column.words & {"eirp", "erp"} for column in columns):
        flags.append(_TAKEN_AS_EIRP)
    if name == "gain" and not is_normalised and not table.sheet.column_names:
        flags += [Flag("assumed-convention", doubt) for doubt in dipole_doubts(table, chosen[0].heading)]
    what = {"eirp": "EIRP", "eis": "EIS", "field": "the field r·E"}.get(name, name)
    meanings = {}
    for column, unit in zip(chosen, units, strict=True):
        part = _POLARISATIONS.get(column.polarisation, "total")
        own = "ERP" if "erp" in column.words else what
        meanings[column.heading] = f"{'normalised ' * is_normalised}{own}, {part}, {'in ' * (unit != LINEAR)}{unit}"
    sign = -1 if name == "eis" else 1
    if len(used) == 2 and (total := by_polarisation.get("total")):
        flags += _total_flags(sign * sum_db(levels_db, sign), sign * read_levels(table, name, [total])[0][0])
        meanings[total.heading] = "the total, as a check on the parts"
    flags += _word_flags(chosen, meanings)
    field_v = other_field_v = None
    own_phases = [phases[column.polarisation] for column in chosen if column.polarisation in phases]
    if name != "eis" and len(own_phases) == len(chosen) and (len(used) == 2 or has_polarisation_column(table)):
        field_v = _field_v(table, levels_db, own_phases, meanings)
    elif name != "eis" and is_circular(chosen):  # the two hands' levels alone give the ellipse's shape
        field_v = _amplitudes_v(levels_db).astype(complex)
    if used[0] == "first":
        levels_db, field_v, other_field_v = sum_db(levels_db, sign)[None], None, field_v
    level_unit = "dBm" if units[0].kind == "power" and not is_normalised else "dB"
    quantity = "level" if is_normalised and name != "eis" else _QUANTITIES[name]
    if is_normalised and name == "eis":
        raise table.heading_error(f"{columns[0].heading.quoted} is normalised, so it gives no sensitivity")
    all_flags = tuple(dict.fromkeys(flags))
    return Values(quantity, levels_db, field_v, level_unit, all_flags, is_normalised, meanings, other_field_v, chosen)


def _word_flags(columns: Sequence[ValueColumn], meanings: Mapping[Heading, str]) -> list[Flag]:
    """A flag for each column that is used although a word of its heading is not understood."""
    return [
        Flag("unknown-word", unknown_words_doubt(column.heading, column.unknown_words, meanings[column.heading]))
        for column in columns
        if column.unknown_words
    ]


def _by_polarisation(table: Table, name: str, columns: list[ValueColumn]) -> dict[str, ValueColumn]:
    """The one column of each polarisation. Of two that agree, that in dB is used.

    Realized gain is preferred, unless only `Abs(…)` headings name it.
    """
    realized = [column for column in columns if column.words & {"realized", "realised", "rlzd"}]
    if any("abs" not in column.words for column in realized):
        columns = realized
    by_polarisation: dict[str, ValueColumn] = {}
    for column in sorted(columns, key=lambda column: (not (column.unit and column.unit.is_db), column.heading)):
        other = by_polarisation.setdefault(column.polarisation or "total", column)
        if other is not column and (other.words != column.words or not _agree(table, name, other, column)):
            raise table.heading_error(
                f"{other.heading.quoted} and {column.heading.quoted} give the same quantity; keep one, name the "
                "other 'ignore' with --column, or list them one below the other with a frequency column"
            )
    return by_polarisation


def _agree(table: Table, name: str, first: ValueColumn, second: ValueColumn) -> bool:
    levels_db = np.array([read_levels(table, name, [column])[0][0] for column in (first, second)]).clip(-1000, 1000)
    return bool(np.ptp(levels_db.clip(min=levels_db.max() - _TOTAL_DEPTH_DB), axis=0).max() <= _AGREEMENT_DB)


def _field_v(
    table: Table, levels_db: FloatArray, phases: list[ValueColumn], meanings: dict[Heading, str]
) -> ComplexArray:
    """The field r·E in volts peak, from each polarisation's levels and its column of phases. Adds to `meanings`."""
    shared_unit = phases[0].unit or phases[-1].unit or DEGREES
    phase_deg = np.array([table.scaled(column.heading, "angle", shared_unit) for column in phases]).clip(-1e9, 1e9)
    for column in phases:
        meanings[column.heading] = f"phase, {_POLARISATIONS[column.polarisation]}, in {column.unit or shared_unit}"
    return np.asarray(_amplitudes_v(levels_db) * np.exp(1j * np.radians(phase_deg)))


def _amplitudes_v(levels_db: FloatArray) -> FloatArray:
    return np.asarray(10 ** ((levels_db.clip(max=MAX_FINITE_DB) - VOLT_DBM) / 20), dtype=float)


def has_polarisation_column(table: Table) -> bool:
    """Whether a column names each row's polarisation."""
    return any(map(POLARISATION_HEADING.fullmatch, table.headings))


def _total_flags(summed_db: FloatArray, stated_db: FloatArray) -> list[Flag]:
    """A flag if the total that the table states is not the sum of its polarisations."""
    floor_db = max(float(summed_db.max()) - _TOTAL_DEPTH_DB, -1000)
    mismatch_db = float(np.abs(summed_db.clip(floor_db, 1000) - stated_db.clip(floor_db, 1000)).max())
    if mismatch_db <= _MAX_TOTAL_MISMATCH_DB:
        return []
    message = f"The total column is up to {mismatch_db:.1f} dB from the sum of the polarisations, which is used."
    return [Flag("implausible", message)]
