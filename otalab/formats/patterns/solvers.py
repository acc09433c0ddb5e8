"""Far fields from CST, HFSS, FEKO and NEC. All give r·E in volts peak."""

import re
from dataclasses import replace

import numpy as np

from otalab.formats.sheets import Sheet
from otalab.formats.table import normalise
from otalab.pattern import FilePattern
from otalab.units import to_db

from .grid import assemble
from .rows import HEAD_LINES, Cursor, first_number_in, head, numbers_in, stated_frequency_hz
from .samples import complex_pairs, field_samples

_FEKO_COLUMNS = ["theta", "phi", "re_etheta", "im_etheta", "re_ephi", "im_ephi"]
# A row of NEC's has θ, φ, three gains, the axial ratio and the tilt, then the magnitude and phase of Eθ and of Eφ.
_NEC_WIDTH = 11
_NEC_MAGNITUDES = [7, 9]
_NEC_PHASES = [8, 10]


def _dbm(power_w: float) -> float | None:
    return to_db(power_w * 1e3) if power_w > 0 else None


def read_cst_source(sheet: Sheet) -> list[FilePattern]:
    """The EIRP at each frequency of a CST far-field source (.ffs). Nothing for any other sheet."""
    if "cst farfield source" not in head(sheet):
        return []
    cursor = Cursor(sheet)
    cursor.seek(r"#\s*frequencies")
    count = cursor.read_count("frequencies")
    cursor.seek("stimulated power")
    summaries, _ = cursor.block(4 * count, 1)
    patterns = []
    for radiated_w, _, stimulated_w, frequency_hz in summaries.reshape(count, 4).tolist():
        cursor.seek(r"total #\s*phi")
        cuts, rings = (cursor.count(n, "samples") for n in cursor.numbers(2, "the numbers of φ and θ samples"))
        cursor.seek(r"re\(e_theta\)")
        rows, lines = cursor.block(cuts * rings, 6)
        cursor.require_no_more_rows()
        phi_deg, theta_deg = rows[:, 0], rows[:, 1]
        samples = field_samples(sheet, lines, "eirp", (theta_deg, phi_deg), complex_pairs(rows[:, 2:]), frequency_hz)
        stated = {"stated_trp": (to_db(radiated_w * 1e3), "dBm")} if radiated_w > 0 else {}
        patterns.append(replace(assemble(samples), input_power_dbm=_dbm(stimulated_w), stated=stated))
    return patterns


def read_hfss(sheet: Sheet) -> list[FilePattern]:
    """The EIRP at each frequency of an HFSS far-field file (.ffd). Nothing for any other sheet."""
    header = _hfss_header(sheet)
    if header is None:
        return []
    cursor, third_line = header
    spans = [cursor.numbers(3, "start, stop and count") for _ in range(2)]
    rings, cuts = (cursor.count(span[2], "angles") for span in spans)
    count = 1
    if counted := re.match(r"frequencies|freqs?\b(?=\W*\d{1,4}\W*$)", third_line):
        count = cursor.count(first_number_in(cursor.text("").strip()[counted.end() :]), "frequencies")
    patterns = []
    for _ in range(count):
        frequency_hz = stated_frequency_hz(cursor.text("the next frequency")) if third_line.startswith("freq") else None
        rows, lines = cursor.block(rings * cuts, 4)
        cursor.require_no_more_rows()
        theta_deg, phi_deg = (np.linspace(first, last, int(number)) for first, last, number in spans)
        angles_deg = (np.repeat(theta_deg, cuts), np.tile(phi_deg, rings))
        patterns.append(assemble(field_samples(sheet, lines, "eirp", angles_deg, complex_pairs(rows), frequency_hz)))
    return patterns


def _hfss_header(sheet: Sheet) -> tuple[Cursor, str] | None:
    """A cursor before an HFSS file's spans of θ and φ, and the line after them in lower case.

    None unless the numbers start with two rows of three, followed by the frequencies or by a row of four.
    """
    filled = [(index, text) for index, text in enumerate(sheet.lines[:HEAD_LINES]) if text.strip(" \t;,")]
    widths = [len(numbers_in(text) or ()) for _, text in filled]
    first = next((place for place, width in enumerate(widths) if width), 0)
    if len(filled) < first + 3 or widths[first : first + 2] != [3, 3]:
        return None
    third_line = filled[first + 2][1].strip().lower()
    if third_line.startswith("freq") or widths[first + 2] == 4:
        return Cursor(sheet, filled[first][0]), third_line
    return None


def read_feko(sheet: Sheet) -> list[FilePattern]:
    """The EIRP of each far field in a FEKO file (.ffe). Nothing for any other sheet."""
    if not re.search(r"##\s*file type:\s*far\s*field", head(sheet)):
        return []
    cursor, patterns = Cursor(sheet), []
    keys: dict[str, str] = {}
    for text in cursor:
        if not text.startswith("#"):
            continue
        if '"' in text and ":" not in text:
            columns = [normalise(name) for name in re.findall(r'"([^"]*)"', text)]
            patterns.append(_feko_pattern(cursor, keys, columns))
        else:
            key, _, value = text.partition(":")
            keys[normalise(key)] = value.strip()
    if not patterns:
        raise sheet.error(cursor.line, "the file ends before any far field")
    return patterns


def _feko_pattern(cursor: Cursor, keys: dict[str, str], columns: list[str]) -> FilePattern:
    """The rows below the headings just read. `keys` holds the `#key: value` lines above them."""
    sheet = cursor.sheet
    if columns[:6] != _FEKO_COLUMNS or "rcs" in keys.get("result_type", "").lower():
        raise sheet.error(cursor.line, "only radiated far fields over θ and φ can be read")
    rings = first_number_in(keys.get("no_of_theta_samples", ""))
    cuts = first_number_in(keys.get("no_of_phi_samples", ""))
    rows, lines = cursor.block(cursor.count(rings * cuts, "samples"), len(columns))
    cursor.require_no_more_rows()
    frequency_hz = stated_frequency_hz(f"frequency: {keys.get('frequency', '')}")
    field_v = complex_pairs(rows[:, 2:6])
    pattern = assemble(field_samples(sheet, lines, "eirp", (rows[:, 0], rows[:, 1]), field_v, frequency_hz))
    peak_dbi = float(rows[:, -1].max())
    if columns[-1] == "directivity_total":
        return replace(pattern, stated={"peak_directivity": (peak_dbi, "dBi")})
    if columns[-1].endswith("gain_total") and pattern.peak is not None:
        return replace(pattern, input_power_dbm=pattern.peak.level_db - peak_dbi)
    return pattern


def read_nec(sheet: Sheet) -> list[FilePattern]:
    """The EIRP of each radiation pattern in NEC's output. Nothing for any other sheet."""
    if not re.search(r"(?<!mini-)numerical electromagnetics code|- radiation patterns -", head(sheet)):
        return []
    cursor, patterns = Cursor(sheet), []
    frequency_hz = input_power_dbm = None
    while text := cursor.seek(r"^frequency\s*[:=]|^input power\s*=|- radiation patterns -"):
        if text.lower().startswith("frequency"):
            frequency_hz = stated_frequency_hz(text, "MHz")
        elif text.lower().startswith("input"):
            input_power_dbm = _dbm(_number_among_words(text))
        else:
            patterns.append(replace(_nec_pattern(cursor, frequency_hz), input_power_dbm=input_power_dbm))
    if not patterns:
        raise sheet.error(cursor.line, "the NEC output has no radiation pattern; the deck needs an RP card")
    return patterns


def _number_among_words(text: str) -> float:
    """The first number in a line of words, without its sign, or else 0."""
    match = re.search(r"\d[\d.,]*(e[-+]?\d+)?", text, re.I)
    return first_number_in(match[0]) if match else 0.0


def _nec_pattern(cursor: Cursor, frequency_hz: float | None) -> FilePattern:
    """The rows below the title of a radiation pattern, which has just been read."""
    rows: list[list[float]] = []
    range_m, lines = 1.0, []
    for text in cursor:
        if text.lower().startswith("range") and not rows:  # then the fields have the factor 1/r in them
            range_m = _number_among_words(text) or 1.0
        values = numbers_in(re.sub("linear|right|left", "", text, flags=re.I))
        if values is not None and len(values) == _NEC_WIDTH:
            rows.append(values)
            lines.append(cursor.line)
        elif re.match(r"-?\d", text):
            raise cursor.sheet.error(cursor.line, f"expected a row of the radiation pattern, not '{text[:60]}'")
        elif rows:
            cursor.step_back()
            break
    if not rows:
        raise cursor.sheet.error(cursor.line, "the file ends before the radiation pattern's rows")
    table = np.array(rows).clip(-1e90, 1e90).T
    field_v = range_m * table[_NEC_MAGNITUDES] * np.exp(1j * np.radians(table[_NEC_PHASES]))
    return assemble(field_samples(cursor.sheet, np.array(lines), "eirp", (table[0], table[1]), field_v, frequency_hz))
