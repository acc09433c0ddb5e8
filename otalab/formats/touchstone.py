"""Touchstone files. scikit-rf parses the text; its `Network(path)` is never used, as it unpickles."""

import io
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from otalab.errors import InputError
from otalab.pattern import ComplexArray, FloatArray

from .sheets import Sheet, read_sheets
from .stored import FORMAT, replacing

MAX_PORTS = 64
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))  # each default first
_OPTION_LINE = re.compile(r"#(\s*\b([kmg]?hz|[syzgh]|ma|db|ri|r\s*\d[\d.,e+]*)\b)*\s*", re.I)
_NOISE_VALUES = 5


@dataclass(frozen=True, eq=False)
class Touchstone:
    """`s` is indexed [frequency, to, from], so S21 is `s[:, 1, 0]`. Frequencies rise."""

    frequencies_hz: FloatArray
    s: ComplexArray


def is_touchstone(sheet: Sheet) -> bool:
    options = (line.partition("!")[0].strip() for line in sheet.lines[:2000])
    return any(len(line) > 1 and _OPTION_LINE.fullmatch(line) for line in options)


def read_touchstone(path: Path) -> Touchstone:
    return parse_touchstone(read_sheets(path)[0])


def parse_touchstone(sheet: Sheet) -> Touchstone:
    from skrf.io.touchstone import Touchstone as Parser  # slow to import

    lines, rows = _cleaned(sheet)
    text = io.StringIO("\n".join(lines) + "\n")
    is_version_2 = lines[0].lower().startswith("[version]")
    text.name = "cleaned.ts" if is_version_2 else f"cleaned.s{_checked_ports(sheet, rows)}p"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frequencies_hz, s = Parser(text).get_sparameter_arrays()
    except Exception as error:  # the parser raises whatever its arithmetic does
        raise InputError(f"{sheet}: not a valid Touchstone file: {error}") from None
    if not (len(s) and np.isfinite(s).all() and np.isfinite(frequencies_hz).all()):
        raise InputError(f"{sheet}: it holds no values, or some that are not finite")
    if (np.diff(frequencies_hz) <= 0).any():
        raise InputError(f"{sheet}: the frequencies must rise")
    return Touchstone(np.round(frequencies_hz, 3), np.asarray(s, dtype=complex))  # 1.001 GHz is whole hertz


def _cleaned(sheet: Sheet) -> tuple[list[str], list[tuple[int, list[float]]]]:
    """The lines without titles and comments and with decimal points; and each row's line and numbers."""
    lines: list[str] = []
    rows: list[tuple[int, list[float]]] = []
    has_options = False
    for number, whole in enumerate(sheet.lines, start=1):
        line = whole.partition("!")[0].strip(' \t;"')
        if line.startswith("["):
            if line.lower().startswith("[number of ports]") and not _is_port_count(line.partition("]")[2]):
                raise sheet.error(number, f"the number of ports must be 1 to {MAX_PORTS}")
            lines += [line] if has_options or line.lower().startswith("[version]") else []
        elif not has_options and _OPTION_LINE.fullmatch(line) and (len(line) > 1 or not is_touchstone(sheet)):
            words = re.findall(r"[a-z]+", line.lower())
            options = [next((word for word in words if word in choices), choices[0]) for choices in _OPTIONS]
            ohms = re.search(r"r\s*(\d\S*)", line.lower().replace(",", "."))
            lines.append(f"# {' '.join(options)} r {ohms[1] if ohms else 50}")
            has_options = True
        elif has_options and line and not line.startswith("#"):
            cells = re.sub(r",\s|;", " ", line).replace(",", ".").split()
            try:
                rows.append((number, [float(cell) for cell in cells]))
            except ValueError:
                raise sheet.error(number, f"expected numbers, not '{line[:60]}'") from None
            lines.append(" ".join(cells))
    if not has_options:
        raise sheet.error(1, "not a Touchstone file: it has no option line such as '# MHz S DB R 50'")
    if not rows:
        raise InputError(f"{sheet}: it holds no values")
    return lines, rows


def _is_port_count(text: str) -> bool:
    return text.strip().isdecimal() and len(text) < 20 and 1 <= int(text) <= MAX_PORTS


def _checked_ports(sheet: Sheet, rows: list[tuple[int, list[float]]]) -> int:
    """From the first frequency's values: only its first line has an odd number of them."""
    following = next((index for index, (_, row) in enumerate(rows) if index and len(row) % 2), len(rows))
    named = re.fullmatch(r"\.s(\d\d?)p", sheet.path.suffix, re.I)
    ports = int(named[1]) if named else round((sum(len(row) for _, row in rows[:following]) // 2) ** 0.5)
    if not 1 <= ports <= MAX_PORTS:
        raise sheet.error(rows[0][0], f"the number of ports must be 1 to {MAX_PORTS}")
    wanted, held, last_frequency = 1 + 2 * ports**2, 0, -1.0
    for index, (number, row) in enumerate(rows):
        if held == 0:
            if row[0] < last_frequency and ports == 2 and all(len(r) == _NOISE_VALUES for _, r in rows[index:]):
                break
            if row[0] <= last_frequency:
                raise sheet.error(number, "the frequencies must rise")
            last_frequency = row[0]
        starts, held = held == 0, held + len(row)
        ends = index + 1 == len(rows) or len(rows[index + 1][1]) % 2 == 1
        if held > wanted or (ends and held < wanted) or starts != len(row) % 2:
            raise sheet.error(number, f"a {ports}-port file has {wanted} values for each frequency, not {held}")
        held %= wanted
    return ports


def write_touchstone(path: Path, network: Touchstone, comments: Iterable[str] = ()) -> None:
    """One or two ports, version 1, with every digit."""
    with replacing(path) as file:
        for comment in (f"otalab format {FORMAT}", *comments):
            # The colon keeps a comment from being read as a keyword, such as `! Port`.
            file.write(f"!: {' '.join(comment.split()).encode('ascii', 'replace').decode()}\n")
        file.write("# Hz S RI R 50\n")
        for frequency_hz, matrix in zip(network.frequencies_hz.tolist(), network.s, strict=True):
            values = " ".join(f"{value.real!r} {value.imag!r}" for value in matrix.T.ravel().tolist())
            file.write(f"{frequency_hz!r} {values}\n")
