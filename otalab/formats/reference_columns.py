"""What the columns of a certificate, a loss table or a VNA's CSV file hold, and their values in dB."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from otalab.pattern import FloatArray, decibels

from .heading import DB, DBI, DBM, LINEAR, PERCENT, Heading, Unit
from .sheets import Sheet, first_where
from .table import NAMING_ADVICE, Table, unknown_words_doubt

_ANTENNA_FACTOR_DB = 29.78  # G = 20·log(f/MHz) − AF − this, in 50 Ω
_MIN_REFLECTION = 1e-5  # stands in for the zero of a VSWR of 1
_DESCRIBED_COLUMN = re.compile(r"\s*\d+(?:st|nd|rd|th) column\s*=(.*)", re.I)
_TRACE_COLUMN = re.compile(r"(logmag|linmag|real|imag|swr|phase)(\d{1,2})(\.\w+)?", re.I)
_FIELDFOX_LINE = re.compile(r'"?!\s*(?:(?P<unit_of>freq|data) unit|data(?= freq))(?P<rest>.*)', re.I)
_DESCRIPTION_LINES = 200
# The words by which a heading names each thing. The first that fits counts.
_NAMES = {
    "antenna factor": r"antenna ?factor|af|acf",
    "return loss": r"return ?loss|rl",
    "vswr": r"v?swr",
    "s11": r"s11|reflection( coefficient)?",
    "s21": r"s21",
    "s12": r"s12",
    "gain": r"(reali[sz]ed|peak|antenna)?gain(total)?|gewinn|^g",
    "directivity": r"dir(ectivity)?",
    "efficiency": r"(total|rad(iation)?)?eff(iciency)?",
    "loss": r"(insertion|cable|path)?loss|att(en(uation)?|n)?|il|\w*dämpfung",
}
# A longer word may hold the name too, as `Gain3m` does. The word is then reported as not understood.
_WITHIN_WORDS = {"gain": r"\b(reali[sz]ed)?gain", "vswr": r"\bv?swr", "s11": "reflection", "loss": "loss|attenuation"}
S_PARAMETERS = ("s11", "s21", "s12")
# The figure that each thing gives.
FIGURES = {name: name for name in _NAMES} | {"antenna factor": "gain", "return loss": "s11", "vswr": "s11"}
FIGURES |= {"s21": "loss", "s12": "loss"}
_PARTS = {"re": "re", "real": "re", "im": "im", "imag": "im", "imaginary": "im"}
_OF_SOMETHING_ELSE = frozenset(
    {"uncertainty", "unc", "u", "tolerance", "deviation", "std", "error", "limit", "phase", "ang", "delay"}
    | {"cross", "xpol", "crosspol", "mismatch", "s22", "uncert", "gainuncertainty", "accuracy"}
    | {"flatness", "ripple", "variation", "unwrapped", "arg", "aperture", "inputreturnloss"}
)
_BOTH_WAYS = re.compile(r"round ?trip|(two|2) ?way")
_OF_POWER = re.compile(r"power|squared|\|\s*(\^\s*2|²)", re.I)
_NUMBERED = re.compile(r"\b(?:cable|port|antenna|path) (\d)\b")
_RELATIVE = re.compile(r"norm(ali[sz]ed?)?|rel(ative)?|delta|difference")
_HARMLESS = frozenset(
    {"antenna", "reference", "ref", "isotropic", "boresight", "peak", "realized", "realised", "ieee", "total", "co"}
    | {"radiation", "rad", "calibrated", "insertion", "cable", "path", "feed", "mag", "magnitude", "log", "abs"}
    | {"amplitude", "part", "power", "free", "space", "far", "field", "on", "axis", "horn", "s11", *_PARTS}
    | {"port", "input", "rf", "coax", "transmission", "standard", "actual", "squared", "forward"}
)


@dataclass(frozen=True)
class Column:
    """A column that gives a figure: what its heading names, and for a complex one its imaginary part's heading."""

    heading: Heading
    name: str
    other_words: tuple[str, ...]
    imaginary: Heading | None = None

    @property
    def convention(self) -> str | None:
        """`realized` if the heading says that the mismatch is included, `ieee` if it says that it is not."""
        words = " ".join(self.heading.words)
        if self.name in ("gain", "efficiency") and re.search(r"reali[sz]ed|total ?eff", words):
            return "realized"
        return "ieee" if re.search(r"ieee|rad(iation)? ?eff", words) else None

    @property
    def likely_decibels(self) -> Unit | None:
        """The unit that it is taken in, if its heading names decibels but not plainly, as `Numeric gain (dBi)` does."""
        units = self.heading.units
        if self.name == "vswr":
            return None
        if self.heading.unknown_unit:
            return DB if self.heading.unknown_unit.startswith("db") and not units else None
        if len(units) == 2 and LINEAR in units:
            return next((unit for unit in units if unit.is_db), None)
        return DB if self.name == "loss" and units == (DBI,) else None

    def doubts(self, meaning: str) -> list[str]:
        """What its heading says that was not understood."""
        unknown = [word for word in self.heading.unknown_words(_HARMLESS) if word in self.other_words]
        if self.name == "vswr" and "1" in unknown:  # of `x:1`
            unknown.remove("1")
        unknown = [word for word in unknown if word not in _NUMBERED.findall(" ".join(self.heading.words))]
        if self.heading.unit is not None and self.heading.unit.kind == "gain":  # dBi or dBd settles what is meant
            unknown = [word for word in unknown if word != "dipole"]
        is_loss = FIGURES[self.name] == "loss"
        unknown += [each.text for each in self.heading.stated if is_loss or each.kind != "length"]
        doubts = [unknown_words_doubt(self.heading, unknown, meaning)] if unknown else []
        if self.likely_decibels and not unknown:
            doubts.append(f"{self.heading.quoted} leaves its unit in doubt; it is taken as {self.likely_decibels}.")
        if self.heading.unit == DBM:
            doubts.append(f"{self.heading.quoted} is in dBm, which is a power; it is taken as dB.")
        if self.heading.unit is not None and self.heading.unit.symbol == "dBic":
            doubts.append(f"{self.heading.quoted} is a circular gain; a linear probe sees 3 dB less than is taken.")
        return doubts


def columns_of(headings: list[Heading], figures: Collection[str]) -> list[Column]:
    """The columns that give any of the figures."""
    found = [column for heading in headings if (column := _column(heading)) and FIGURES[column.name] in figures]
    columns = []
    for column in found:
        part = _part(column)
        if part == "re":
            partners = (other for other in found if other.name == column.name and _part(other) == "im")
            if partner := next(partners, None):
                columns.append(replace(column, imaginary=partner.heading))
        elif part is None:
            columns.append(column)
    return columns


def _part(column: Column) -> str | None:
    return next((_PARTS[word] for word in column.other_words if word in _PARTS), None)


def _column(heading: Heading) -> Column | None:
    unit, words = heading.unit, " ".join(heading.words)
    if _OF_SOMETHING_ELSE.intersection(heading.words) or (unit and unit.kind in ("angle", "time", "frequency")):
        return None
    is_unit_column = heading.words[-1:] in (("unit",), ("einheit",)) or heading.words[:1] == ("einheit",)
    if (is_unit_column and unit is None) or re.search(r"(±|\+/-)(?!\s*\d)", heading.text):
        return None
    for name, spellings in _NAMES.items():
        if match := re.search(rf"\b({spellings})\d?\b", words):
            return Column(heading, name, tuple(f"{words[: match.start()]} {words[match.end() :]}".split()))
    for name, spellings in _WITHIN_WORDS.items():
        if re.search(spellings, words):
            return Column(heading, name, heading.words)
    return Column(heading, "gain", ()) if unit and unit.kind == "gain" and not heading.unknown_words(set()) else None


def values_db(
    table: Table, column: Column, frequencies_hz: FloatArray, length_m: float | None = None
) -> tuple[FloatArray, str]:
    """The figure that a column gives, in dB or dBi, and what it was taken as. A loss may have either sign."""
    heading, name = column.heading, column.name
    relative = next(filter(_RELATIVE.fullmatch, column.other_words), None)
    if relative and FIGURES[name] != "loss":  # a VNA normalises a cable's S21 to a through
        raise table.heading_error(f"{heading.quoted} is '{relative}', so it is not the {name} itself")
    if FIGURES[name] == "loss" and (both_ways := _BOTH_WAYS.search(" ".join(heading.words))):
        raise table.heading_error(f"{heading.quoted} says '{both_ways[0]}'; give the loss in one direction")
    if FIGURES[name] == "loss" and "per" in column.other_words:
        raise table.heading_error(f"{heading.quoted} is per length but has no unit; give one, as in 'Loss (dB/100 m)'")
    unit = column.likely_decibels or table.unit(heading, shares_unit_column=name != "vswr")
    values = table.numbers(heading, blank=np.nan, unit=str(unit or "")).clip(-1e9, 1e9)
    if column.imaginary is not None:
        if name not in S_PARAMETERS or {unit, table.unit(column.imaginary)} - {None, LINEAR}:
            raise table.heading_error(f"{heading.quoted}: only an S-parameter without a unit can be in complex parts")
        values = np.hypot(values, table.numbers(column.imaginary, blank=np.nan).clip(-1e9, 1e9))
        return 2 * decibels(values), f"{name.upper()}, in complex parts"
    unit = DB if unit == DBM else unit or _unit_by_values(table, column, values)  # dBm is a common slip
    _refuse_unfit_unit(table, column, unit)
    meaning = f"{name.upper() if name in (*S_PARAMETERS, 'vswr') else name}, {'in ' * (unit != LINEAR)}{unit}"
    if not unit.is_db and (row := first_where(values <= (1 - 1e-9 if name == "vswr" else 0.0))) is not None:
        raise table.error(row, f"{heading} cannot be {values[row]:g}")
    if name == "vswr":
        return 2 * decibels(np.maximum((values - 1) / (values + 1), _MIN_REFLECTION)), meaning
    if name == "antenna factor":
        return 2 * decibels(frequencies_hz / 1e6) - values - _ANTENNA_FACTOR_DB, meaning
    if name == "return loss":
        return -np.abs(values), meaning
    if not unit.is_db:
        if name in S_PARAMETERS and not _OF_POWER.search(heading.text):
            return 2 * decibels(values * unit.scale), f"{meaning}, of voltage"
        return decibels(values * unit.scale), f"{meaning}, of power"
    if FIGURES[name] == "loss" and (unit.per_m or length_m):
        return values * _lengths(table, heading, unit, length_m), f"{meaning}, for a cable of {length_m:g} m"
    return values + unit.offset_db, meaning


def _lengths(table: Table, heading: Heading, unit: Unit, length_m: float | None) -> float:
    """How many times the cable is as long as the length for which the column states its loss."""
    if unit.per_m is None:
        raise table.heading_error(f"{heading.quoted} is not per length, as in 'dB/100 m', so leave out `length`")
    if length_m is None:
        raise table.heading_error(
            f"{heading.quoted} is a loss per {unit.per}; give the cable's own loss, or its length, "
            f"as in {{file: {table.path.name}, length: 3 m}}"
        )
    return length_m / unit.per_m


def _unit_by_values(table: Table, column: Column, values: FloatArray) -> Unit:
    """The unit of a column that states none. Raises InputError if it could be in dB or linear."""
    name = column.name
    if name == "vswr":
        return LINEAR
    if name in ("loss", "return loss", "antenna factor") or (values < 0).any():
        return DB
    has_phase = any(name in other.words and {"ang", "phase", "deg"} & set(other.split("_")) for other in table.headings)
    is_vna_magnitude = name in S_PARAMETERS and "mag" in column.other_words and has_phase
    if is_vna_magnitude or column.heading.has_empty_brackets or (name == "efficiency" and not (values > 1).any()):
        return LINEAR
    choices = "dB or linear" if name in S_PARAMETERS else "dBi, dBd or linear"
    choices = "dB, % or linear" if name == "efficiency" else choices
    raise table.heading_error(f"{column.heading} has no unit; put one in the heading: {choices}")


def _refuse_unfit_unit(table: Table, column: Column, unit: Unit) -> None:
    name, plain = column.name, replace(unit, per="", per_m=None)
    if name in ("gain", "directivity"):
        fits = unit.kind == "gain" or plain in (DB, LINEAR)
    elif name == "efficiency" or name in S_PARAMETERS:
        fits = plain in (DB, LINEAR, PERCENT)
    else:
        fits = plain == (LINEAR if name == "vswr" else DB) or (name == "loss" and plain == LINEAR)
    if unit.per:
        is_per_length = unit.is_db and unit.per_m is not None
        fits &= is_per_length and (FIGURES[name] == "loss" or (name == "antenna factor" and unit.per_m == 1))
    if not fits:
        raise table.heading_error(f"{column.heading.quoted}: the {name} cannot be in {unit}. {NAMING_ADVICE}")


def with_plain_headings(sheet: Sheet) -> Sheet:
    """The sheet with one row of headings, if it names its columns above them, as MVG and some VNAs do."""
    lines, described = _with_fieldfox_headings(sheet.lines), {}
    parameters: list[str] = []
    for index, line in enumerate(sheet.lines[:_DESCRIPTION_LINES]):
        if match := _DESCRIBED_COLUMN.match(line):
            described[index] = match[1].strip().strip(";,")
            lines[index] = ""
        elif line.lstrip('" ').upper().startswith("!PARAMETER"):
            parameters = re.findall(r"[^\s,;\"]+", line.partition(":")[2])
        elif parameters and line.lstrip('" ').upper().startswith("PNT"):
            lines[index] = _with_parameters(line, parameters)
    if described:
        lines[max(described)] = "\t".join(described.values())
    return replace(sheet, lines=lines)


def _with_fieldfox_headings(lines: list[str]) -> list[str]:
    """The lines with the units that a FieldFox lists apart, as in `! DATA UNIT dB`, put into each block's headings."""
    joined, names_at, units = list(lines), None, {}
    for index, line in enumerate(lines):
        if not (match := _FIELDFOX_LINE.match(line)):
            continue
        if match["unit_of"]:
            units[match["unit_of"].lower()] = match["rest"].strip(' ,;\t"')
        else:
            names_at, units = index, {}
        if names_at is not None and len(units) == 2:
            parts = re.split(r"([,;\t])", lines[names_at].upper().partition("DATA")[2].strip(' ,;\t"'))
            first, *traces = (name.strip(' "') for name in parts[::2])
            headings = [f"{first} ({units['freq']})", *(f"{name} ({units['data']})" for name in traces)]
            joined[names_at] = "".join(parts[1:2]).join(headings)
    return joined


def _with_parameters(line: str, parameters: list[str]) -> str:
    """Anritsu's headings with each trace's parameter: `LOGMAG2` becomes `S21_LOGMAG`."""

    def named(match: re.Match[str]) -> str:
        trace = int(match[2])
        return f"{parameters[trace - 1]}_{match[1]}{match[3] or ''}" if 0 < trace <= len(parameters) else match[0]

    return _TRACE_COLUMN.sub(named, line)
