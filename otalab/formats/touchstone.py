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
from .text import ascii_line
from .understanding import tell

MAX_PORTS = 64
_REFERENCE_OHMS = 50.0
_SAME_OHMS = 0.5
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))  # each default first
_OPTION_LINE = re.compile(r"#(\s*\b([kmg]?hz|[syzgh]|ma|db|ri|r\s*\d[\d.,e+]*)\b)*\s*", re.I)
_OPTION_LINE_WITHIN = 2000  # lines
_NOISE_VALUES = 5  # in each row of the noise figures that may follow a two-port's S-parameters

_Rows = list[tuple[int, list[float]]]  # each row's line in the file, and its numbers


@dataclass(frozen=True, eq=False)
class Touchstone:
    """A network's complex S-parameters, referred to 50 Ω, in rising frequency.

    `s` is indexed [frequency, to, from], so S21 is `s[:, 1, 0]`.
    """

    frequencies_hz: FloatArray
    s: ComplexArray


def is_touchstone(sheet: Sheet) -> bool:
    """Whether the sheet has an option line, such as `# MHz S DB R 50`."""
    options = (line.partition("!")[0].strip() for line in sheet.lines[:_OPTION_LINE_WITHIN])
    return any(len(line) > 1 and _OPTION_LINE.fullmatch(line) for line in options)


def read_touchstone(path: Path) -> Touchstone:
    """The S-parameters of a Touchstone file of version 1 or 2."""
    return parse_touchstone(read_sheets(path)[0])


def parse_touchstone(sheet: Sheet) -> Touchstone:
    """The S-parameters of a Touchstone file that has been read as a sheet."""
    from skrf.io.touchstone import Touchstone as Parser  # slow to import

    lines, rows = _cleaned(sheet)
    text = io.StringIO("\n".join(lines) + "\n")
    if lines[0].lower().startswith("[version]"):
        text.name = "cleaned.ts"
    else:  # version 1 has the number of ports only in the file's name
        ports = _port_count(sheet, rows)
        _check_rows(sheet, rows, ports)
        text.name = f"cleaned.s{ports}p"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = Parser(text)
            frequencies_hz, s = parsed.get_sparameter_arrays()
    except Exception as error:  # the parser raises whatever its arithmetic does
        raise InputError(f"{sheet}: not a valid Touchstone file: {error}") from None
    if not (len(s) and np.isfinite(s).all() and np.isfinite(frequencies_hz).all()):
        raise InputError(f"{sheet}: it holds no values, or some that are not finite")
    if (np.diff(frequencies_hz) <= 0).any():
        raise InputError(f"{sheet}: the frequencies must rise")
    s = _renormalised(sheet, np.asarray(s, dtype=complex), np.real(parsed.z0)[0])
    return Touchstone(np.round(frequencies_hz, 3), s)  # 1.001 GHz is whole hertz


def _renormalised(sheet: Sheet, s: ComplexArray, port_ohms: FloatArray) -> ComplexArray:
    """The S-parameters referred to 50 Ω, from those referred to each port's own resistance."""
    from skrf.network import renormalize_s

    _refuse_own_port_impedances(sheet)
    if (port_ohms == _REFERENCE_OHMS).all():
        return s
    stated = " and ".join(dict.fromkeys(f"{ohms:g} Ω" for ohms in port_ohms))
    if not ((port_ohms > 0) & (port_ohms < 1e6)).all():
        raise InputError(f"{sheet}: its reference cannot be {stated}")
    if s.shape[1] == 2 and s[:, 1, 0].any() and not s[:, 0, 1].any():
        raise InputError(f"{sheet}: it is referred to {stated}, and without S12 it cannot be renormalised to 50 Ω")
    tell(sheet, [f"It is referred to {stated}, and is renormalised to 50 Ω."])
    try:
        return np.asarray(renormalize_s(s, np.tile(port_ohms, (len(s), 1)), _REFERENCE_OHMS), dtype=complex)
    except np.linalg.LinAlgError:
        raise InputError(f"{sheet}: its values cannot be renormalised from {stated} to 50 Ω") from None


def _refuse_own_port_impedances(sheet: Sheet) -> None:
    """Raise InputError if HFSS left the values referred to each port's own impedance, and that is not 50 Ω."""
    if not any("not renormalized" in line.lower() for line in sheet.lines[:_OPTION_LINE_WITHIN]):
        return
    for number, line in enumerate(sheet.lines, start=1):
        if re.match(r"\s*!\s*port impedance", line, re.I):
            parts_ohms = np.array(re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", line, re.I), dtype=float)
            if np.abs(np.append(parts_ohms[0::2] - _REFERENCE_OHMS, parts_ohms[1::2])).max(initial=0) > _SAME_OHMS:
                raise sheet.error(number, "its ports are not renormalized; export it again for 50 Ω")


def _cleaned(sheet: Sheet) -> tuple[list[str], _Rows]:
    """The lines as the parser needs them, without titles, comments and decimal commas, and the rows of numbers."""
    lines: list[str] = []
    rows: _Rows = []
    has_options = False
    for number, whole in enumerate(sheet.lines, start=1):
        line = whole.partition("!")[0].strip(' \t;"')
        if line.startswith("["):
            if line.lower().startswith("[number of ports]") and not _is_port_count(line.partition("]")[2]):
                raise sheet.error(number, f"the number of ports must be 1 to {MAX_PORTS}")
            if has_options or line.lower().startswith("[version]"):
                lines.append(line)
        elif not has_options and _OPTION_LINE.fullmatch(line) and (len(line) > 1 or not is_touchstone(sheet)):
            lines.append(_full_option_line(line))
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


def _full_option_line(line: str) -> str:
    """The option line with every option, defaults included, in the standard's order."""
    words = re.findall(r"[a-z]+", line.lower())
    options = [next((word for word in words if word in choices), choices[0]) for choices in _OPTIONS]
    ohms = re.search(r"r\s*(\d\S*)", line.lower().replace(",", "."))
    return f"# {' '.join(options)} r {ohms[1] if ohms else 50}"


def _is_port_count(text: str) -> bool:
    return text.strip().isdecimal() and len(text) < 20 and 1 <= int(text) <= MAX_PORTS


def _port_count(sheet: Sheet, rows: _Rows) -> int:
    """The number of ports, from the file's suffix or else from how many values the first frequency has."""
    if named := re.fullmatch(r"\.s(\d\d?)p", sheet.path.suffix, re.I):
        ports = int(named[1])
    else:
        values = len(rows[0][1])
        for _, row in rows[1:]:
            if _has_frequency(row):
                break
            values += len(row)
        ports = round((values // 2) ** 0.5)
    if not 1 <= ports <= MAX_PORTS:
        raise sheet.error(rows[0][0], f"the number of ports must be 1 to {MAX_PORTS}")
    return ports


def _has_frequency(row: list[float]) -> bool:
    """Values come in pairs, so only a row that starts with its frequency has an odd number of them."""
    return len(row) % 2 == 1


def _check_rows(sheet: Sheet, rows: _Rows, ports: int) -> None:
    """Raise InputError unless the frequencies rise and each has all its values, on however many lines."""
    wanted = 1 + 2 * ports**2
    held = 0
    last_frequency = -1.0
    for index, (number, row) in enumerate(rows):
        starts = held == 0
        if starts:
            if row[0] < last_frequency and ports == 2 and all(len(rest) == _NOISE_VALUES for _, rest in rows[index:]):
                return
            if row[0] <= last_frequency:
                raise sheet.error(number, "the frequencies must rise")
            last_frequency = row[0]
        held += len(row)
        ends = index + 1 == len(rows) or _has_frequency(rows[index + 1][1])
        if held > wanted or (ends and held < wanted) or starts != _has_frequency(row):
            raise sheet.error(number, f"a {ports}-port file has {wanted} values for each frequency, not {held}")
        held %= wanted


def write_touchstone(path: Path, network: Touchstone, comments: Iterable[str] = ()) -> None:
    """Write a one-port or two-port network as a Touchstone file of version 1, with every digit."""
    with replacing(path) as file:
        for comment in (f"otalab format {FORMAT}", *comments):
            # The colon keeps a comment from being read as a keyword, such as `! Port`.
            file.write(f"!: {ascii_line(comment)}\n")
        file.write("# Hz S RI R 50\n")
        for frequency_hz, matrix in zip(network.frequencies_hz.tolist(), network.s, strict=True):
            values = " ".join(f"{value.real!r} {value.imag!r}" for value in matrix.T.ravel().tolist())
            file.write(f"{frequency_hz!r} {values}\n")
