"""Far fields from CST, HFSS, FEKO and NEC. All give r·E in volts peak."""

import re
from dataclasses import replace

import numpy as np

from otalab.formats.sheets import Sheet
from otalab.formats.table import normalise
from otalab.pattern import FilePattern
from otalab.units import to_db

from .grid import assemble
from .rows import HEAD_LINES, Cursor, head, numbers_in, stated_frequency_hz
from .samples import complex_pairs, field_samples


def _dbm(power_w: float) -> float | None:
    return to_db(power_w * 1e3) if power_w > 0 else None


def read_cst_source(sheet: Sheet) -> list[FilePattern]:
    if "cst farfield source" not in head(sheet):
        return []
    cursor = Cursor(sheet)
    cursor.seek(r"#\s*frequencies")
    count = cursor.count(cursor.numbers(1, "the number of frequencies")[0], "frequencies")
    cursor.seek("stimulated power")
    powers = cursor.block(4 * count, 1)[0].reshape(count, 4).tolist()
    patterns = []
    for radiated_w, _, stimulated_w, frequency_hz in powers:
        cursor.seek(r"total #\s*phi")
        cuts, rings = (cursor.count(n, "samples") for n in cursor.numbers(2, "the numbers of φ and θ samples"))
        cursor.seek(r"re\(e_theta\)")
        rows, lines = cursor.block(cuts * rings, 6)
        cursor.require_no_more_rows()
        samples = field_samples(
            sheet, lines, "eirp", (rows[:, 1], rows[:, 0]), complex_pairs(rows[:, 2:]), frequency_hz
        )
        stated = {"stated_trp": (to_db(radiated_w * 1e3), "dBm")} if radiated_w > 0 else {}
        patterns.append(replace(assemble(samples), input_power_dbm=_dbm(stimulated_w), stated=stated))
    return patterns


def read_hfss(sheet: Sheet) -> list[FilePattern]:
    filled = [(number, text) for number, text in enumerate(sheet.lines[:HEAD_LINES]) if text.strip(" \t;,")]
    widths = [len(numbers_in(text) or ()) for _, text in filled]
    first = next((place for place, width in enumerate(widths) if width), 0)
    third = filled[first + 2][1].strip().lower() if len(filled) > first + 2 else ""
    if widths[first : first + 2] != [3, 3] or not (third.startswith("frequenc") or widths[first + 2 :][:1] == [4]):
        return []
    cursor = Cursor(sheet, filled[first][0])
    spans = [cursor.numbers(3, "start, stop and count") for _ in range(2)]
    rings, cuts = (cursor.count(span[2], "angles") for span in spans)
    count = 1
    if third.startswith("frequencies"):
        count = cursor.count((numbers_in(cursor.text("")[len("frequencies") :]) or [0])[0], "frequencies")
    patterns = []
    for _ in range(count):
        frequency_hz = stated_frequency_hz(cursor.text("the next frequency")) if third.startswith("freq") else None
        rows, lines = cursor.block(rings * cuts, 4)
        cursor.require_no_more_rows()
        theta_deg, phi_deg = (np.linspace(first, last, int(number)) for first, last, number in spans)
        angles_deg = (np.repeat(theta_deg, cuts), np.tile(phi_deg, rings))
        patterns.append(assemble(field_samples(sheet, lines, "eirp", angles_deg, complex_pairs(rows), frequency_hz)))
    return patterns


def read_feko(sheet: Sheet) -> list[FilePattern]:
    if not re.search(r"##\s*file type:\s*far\s*field", head(sheet)):
        return []
    cursor, patterns = Cursor(sheet), []
    keys: dict[str, str] = {}
    for text in cursor:
        if not text.startswith("#"):
            continue
        if '"' not in text or ":" in text:
            key, _, value = text.partition(":")
            keys[normalise(key)] = value.strip()
            continue
        columns = [normalise(name) for name in re.findall(r'"([^"]*)"', text)]
        wanted = ["theta", "phi", "re_etheta", "im_etheta", "re_ephi", "im_ephi"]
        if columns[:6] != wanted or "rcs" in keys.get("result_type", "").lower():
            raise sheet.error(cursor.line, "only radiated far fields over θ and φ can be read")
        counts = [(numbers_in(keys.get(f"no_of_{name}_samples", "")) or [0])[0] for name in ("theta", "phi")]
        rows, lines = cursor.block(cursor.count(counts[0] * counts[1], "samples"), len(columns))
        cursor.require_no_more_rows()
        frequency_hz = stated_frequency_hz(f"frequency: {keys.get('frequency', '')}")
        field_v = complex_pairs(rows[:, 2:6])
        pattern = assemble(field_samples(sheet, lines, "eirp", (rows[:, 0], rows[:, 1]), field_v, frequency_hz))
        peak_dbi = float(rows[:, -1].max())
        if columns[-1] == "directivity_total":
            pattern = replace(pattern, stated={"peak_directivity": (peak_dbi, "dBi")})
        elif columns[-1].endswith("gain_total") and pattern.peak is not None:
            pattern = replace(pattern, input_power_dbm=pattern.peak.level_db - peak_dbi)
        patterns.append(pattern)
    if not patterns:
        raise sheet.error(cursor.line, "the file ends before any far field")
    return patterns


def read_nec(sheet: Sheet) -> list[FilePattern]:
    if not re.search(r"numerical electromagnetics code|- radiation patterns -", head(sheet)):
        return []
    cursor, patterns = Cursor(sheet), []
    frequency_hz = input_power_dbm = None
    while text := cursor.seek(r"^frequency\s*[:=]|^input power\s*=|- radiation patterns -"):
        if text.lower().startswith("frequency"):
            frequency_hz = stated_frequency_hz(text, "MHz")
        elif text.lower().startswith("input"):
            input_power_dbm = _dbm(_first_number(text))
        else:
            patterns.append(replace(_nec_pattern(cursor, frequency_hz), input_power_dbm=input_power_dbm))
    if not patterns:
        raise sheet.error(cursor.line, "the NEC output has no radiation pattern; the deck needs an RP card")
    return patterns


def _first_number(text: str) -> float:
    match = re.search(r"\d[\d.,]*(e[-+]?\d+)?", text, re.I)
    return (numbers_in(match[0] if match else "") or [0.0])[0]


def _nec_pattern(cursor: Cursor, frequency_hz: float | None) -> FilePattern:
    rows: list[list[float]] = []
    range_m, lines = 1.0, []
    for text in cursor:
        if text.lower().startswith("range") and not rows:  # then the fields have the factor 1/r in them
            range_m = _first_number(text) or 1.0
        values = numbers_in(re.sub("linear|right|left", "", text, flags=re.I))
        if values is not None and len(values) == 11:
            rows.append(values)
            lines.append(cursor.line)
        elif re.match(r"-?\d", text):
            raise cursor.sheet.error(cursor.line, f"expected a row of the radiation pattern, not '{text[:60]}'")
        elif rows:
            cursor.line -= 1
            break
    if not rows:
        raise cursor.sheet.error(cursor.line, "the file ends before the radiation pattern's rows")
    table = np.array(rows).clip(-1e90, 1e90).T
    field_v = range_m * table[[7, 9]] * np.exp(1j * np.radians(table[[8, 10]]))
    return assemble(field_samples(cursor.sheet, np.array(lines), "eirp", (table[0], table[1]), field_v, frequency_hz))
