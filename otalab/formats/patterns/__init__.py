"""Pattern files of every format that otalab reads, recognised by their content alone."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from otalab.errors import InputError
from otalab.formats.foreign import refuse_foreign_text
from otalab.formats.sheets import ColumnNames, Sheet, read_sheets
from otalab.formats.table import no_table_error
from otalab.formats.touchstone import is_touchstone
from otalab.formats.understanding import tell
from otalab.pattern import FilePattern, Pattern

from .matrices import read_matrices
from .msi import modelled_sphere, read_msi
from .mvg import read_satenv_matrix, read_trx
from .rows import stated_frequency_hz
from .solvers import read_cst_source, read_feko, read_hfss, read_nec
from .tables import read_rows
from .ticra import read_cuts, read_grids, read_modes

# Each gives nothing for a file that is not its own. They are tried before the general tables.
_FIXED_FORMATS = {
    read_trx: "MVG's TRX format",
    read_satenv_matrix: "a matrix of MVG's SatEnv",
    read_cst_source: "CST's far-field source",
    read_feko: "FEKO's far field",
    read_nec: "NEC's output",
    read_msi: "the MSI (Planet) format",
    read_grids: "GRASP's grid",
    read_modes: "GRASP's or FEKO's spherical modes",
    read_cuts: "GRASP's cuts",
    read_hfss: "HFSS's far field",
}
_FLAGS_OF_READING = ("assumed-convention", "unknown-word", "not-applied", "uneven-grid")


def read_patterns(path: Path, columns: ColumnNames | None = None) -> list[FilePattern]:
    """Every pattern in a file of any known format, in rising frequency. Raises InputError if there is none.

    `columns` gives headings to a table's columns, by their own headings or their numbers.
    """
    sheets = read_sheets(path, columns)
    found = [(sheet, pattern) for sheet in sheets for pattern in _read_sheet(sheet)]
    if not found:
        if any(map(is_touchstone, sheets)):
            raise InputError(f"{path}: this is a Touchstone file, which holds no pattern")
        if not any(line.strip() for sheet in sheets for line in sheet.lines):
            raise InputError(f"{path}: the file is empty")
        problem = "not a pattern file that otalab knows: found no heading row with theta and phi, or with azimuth"
        raise no_table_error(path, sheets, f"{problem} and elevation")
    return sorted(_labelled(found), key=lambda pattern: pattern.frequency_hz or 0)


def _labelled(found: list[tuple[Sheet, FilePattern]]) -> list[FilePattern]:
    """The patterns. Those that share a quantity and a frequency are labelled with their sheet, or else their place."""
    in_file = Counter((pattern.quantity, pattern.frequency_hz) for _, pattern in found)
    in_sheet = Counter((sheet.name, pattern.quantity, pattern.frequency_hz) for sheet, pattern in found)
    patterns = []
    for place, (sheet, pattern) in enumerate(found, start=1):
        if in_file[pattern.quantity, pattern.frequency_hz] == 1:
            patterns.append(pattern)
        elif sheet.name and in_sheet[sheet.name, pattern.quantity, pattern.frequency_hz] == 1:
            patterns.append(replace(pattern, labels={"sheet": sheet.name}))
        else:
            patterns.append(replace(pattern, labels={"block": f"block {place}"}))
    return patterns


def _read_sheet(sheet: Sheet) -> list[FilePattern]:
    """What the first reader that knows the sheet finds. A name such as `2450 MHz` supplies a missing frequency."""
    patterns = [] if sheet.column_names else _read_fixed_format(sheet)
    try:
        patterns = patterns or ([] if sheet.column_names else read_matrices(sheet)) or read_rows(sheet)
    except InputError:
        refuse_foreign_text(sheet.path, sheet.lines)  # its headings only looked like a table's
        raise
    if sheet.name and (named_hz := stated_frequency_hz(f"frequency {sheet.name}")):
        return [pattern if pattern.frequency_hz else pattern.at(named_hz) for pattern in patterns]
    return patterns


def _read_fixed_format(sheet: Sheet) -> list[FilePattern]:
    for read, name in _FIXED_FORMATS.items():
        if patterns := read(sheet):
            tell(sheet, [f"It is {name}, and holds {patterns[0].quantity.replace('eirp', 'EIRP')}."])
            return patterns
    return []


def tell_doubts(source: object, patterns: Iterable[FilePattern]) -> None:
    """Warn of what was assumed in reading the patterns, where their flags would not be shown."""
    flags = (flag for pattern in patterns for flag in pattern.flags if flag.code in _FLAGS_OF_READING)
    tell(source, doubts=dict.fromkeys(flag.message for flag in flags))


def read_dut_pattern(path: Path) -> Pattern:
    """A file's one pattern as the EIRP of a simulated DUT, in dBm.

    An antenna whose gain or directivity is given is fed with 0 dBm. Uncalibrated levels are scaled to a
    peak of 0 dBm. The two cuts of an MSI file are spread over a sphere by a model.
    """
    patterns = [pattern for pattern in read_patterns(path) if pattern.quantity != "eis"]
    if not patterns:
        raise InputError(f"{path}: this is a receive (EIS) pattern; a simulated DUT needs EIRP or gain")
    for pattern in patterns:
        if pattern.peak is not None and pattern.is_absurd:
            raise InputError(f"{path}: no antenna gives a peak of {pattern.peak.level_db:.0f} {pattern.unit}")
    if len(patterns) > 1:
        raise InputError(
            f"{path}: it holds {len(patterns)} patterns, and a simulated DUT takes one; "
            f"pick it with: otalab export {path} one.csv --pattern 1"
        )
    pattern = patterns[0]
    tell_doubts(path, patterns)
    sphere = pattern.sphere
    if pattern.cuts is not None:
        sphere = modelled_sphere(pattern.cuts, pattern.peak.level_db if pattern.peak else 0.0, pattern.frequency_hz)
    if sphere is None:
        raise InputError(f"{path}: a simulated DUT needs a whole sphere. {pattern.flags[0].message}")
    scale_db = -float(sphere.total_db().max()) if pattern.quantity == "level" else 0.0
    return replace(sphere.shifted(scale_db), kind="eirp")
