"""A chamber's path losses, as its maker or an earlier calibration has tabulated them."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from otalab.errors import InputError
from otalab.pattern import FloatArray
from otalab.units import format_frequency

from .heading import DB, Heading
from .reference_columns import Column, columns_of, values_db, with_plain_headings
from .reference_data import ReferenceData, in_order, unapplied_corrections
from .sheets import ColumnNames, first_where, read_sheets
from .stored import FORMAT
from .table import Table, find_table, frequency_heading, frequency_meanings, no_table_error, read_only_frequencies_hz

PORTS = ("theta", "phi")
EVERY_PATH = ""
_PORT_WORDS = {"theta": "theta", "etheta": "theta", "phi": "phi", "ephi": "phi"}
# Which of these is θ depends on how the range turns the DUT.
_UPRIGHT_WORDS = dict.fromkeys(("v", "vert", "vertical", "vpol"), "theta")
_UPRIGHT_WORDS |= dict.fromkeys(("h", "hor", "horiz", "horizontal", "hpol"), "phi")
_HARMLESS_WORDS = frozenset({"pol", "polarisation", "polarization", "polarised", "polarized", "chamber", "range"})
_LEAST_LOSS_DB = 10.0  # free space alone takes more from any range
_PART_WORDS = frozenset({"cable", "cables", "space", "fspl", "switch"})  # of a heading that names a part of the path
_SPIKE_DB = 6.0  # beyond both of its neighbours
_DATE_FORMS = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y")
_SPREADSHEETS_DAY_0 = date(1899, 12, 30)
_NAMING = "name them under `columns`, as in {2: theta loss (dB), 3: phi loss (dB)}"


@dataclass(frozen=True)
class PathLossTable:
    """The losses in dB at each port, by the path that they are for: `EVERY_PATH` if the table names none.

    `made_on`, `uncertainty_db` and `simulated` are those of its own columns, if it has them.
    """

    paths: dict[str, ReferenceData]
    doubts: tuple[str, ...] = ()
    made_on: date | None = None
    uncertainty_db: float | None = None
    simulated: bool = False


def read_path_losses(path: Path, columns: ColumnNames | None = None) -> PathLossTable:
    """A table of the loss at each polarisation, or of one loss for both. The losses may have either sign."""

    def is_wanted(headings: list[Heading]) -> bool:
        return frequency_heading(headings) is not None and bool(_loss_columns(headings))

    sheets = read_sheets(path, columns)
    tables = [table for sheet in sheets if (table := find_table(with_plain_headings(sheet), is_wanted))]
    if not tables:
        problem = "found no heading row with 'Frequency (MHz)', 'Theta loss (dB)' and 'Phi loss (dB)', or the like"
        raise no_table_error(path, sheets, problem)
    if len(tables) > 1:
        raise InputError(f"{path}: {len(tables)} sheets hold such a table; keep one, or hide the others")
    return _from_table(tables[0])


def _port_of(heading: Heading) -> str | None:
    ports = {port for word in heading.words if (port := (_PORT_WORDS | _UPRIGHT_WORDS).get(word))}
    return ports.pop() if len(ports) == 1 else None


def _loss_columns(headings: list[Heading]) -> list[Column]:
    """Those that are called a loss, and those that give only a polarisation and dB."""
    found = columns_of(headings, ("loss",))
    for heading in headings:
        is_only_a_port = _port_of(heading) and not heading.unknown_words(
            {*_PORT_WORDS, *_UPRIGHT_WORDS, *_HARMLESS_WORDS}
        )
        if is_only_a_port and heading.unit in (DB, None):
            found.append(Column(heading, "loss", ()))
    return found


def _by_port(table: Table) -> dict[str, Column]:
    columns = [column for column in _loss_columns(table.headings) if any(table.texts(column.heading))]
    named = [(port, column) for column in columns if (port := _port_of(column.heading))]
    if len(named) == len(dict(named)) == len(columns):
        if named:
            return dict(named)
        raise table.heading_error("the column of the loss is empty")
    if len(columns) == 1:
        return dict.fromkeys(PORTS, columns[0])
    quoted = ", ".join(column.heading.quoted for column in columns[:6])
    raise table.heading_error(f"{quoted} are not one loss for each polarisation; {_NAMING}, and others 'ignore'")


def _from_table(table: Table) -> PathLossTable:
    for heading in table.headings:
        if {*map(str.lower, table.texts(heading))} & {*_PORT_WORDS, *_UPRIGHT_WORDS}:
            problem = f"{heading.quoted} gives each row a polarisation; give each polarisation a column instead"
            raise table.heading_error(f"{problem}, as in 'Theta loss (dB)' and 'Phi loss (dB)'")
    frequencies_hz, meanings = read_only_frequencies_hz(table), frequency_meanings(table)
    losses_db: dict[str, FloatArray] = {}
    doubts: list[str] = []
    by_port = _by_port(table)
    for port, column in by_port.items():
        losses_db[port], meaning = _losses_db(table, column, frequencies_hz)
        meaning = f"{port if _port_of(column.heading) else 'both polarisations’'} {meaning}"
        meanings |= dict.fromkeys(filter(None, (column.heading, column.imaginary)), meaning)
        known = {*_PORT_WORDS, *_UPRIGHT_WORDS, *_HARMLESS_WORDS}
        doubts += replace(column, other_words=tuple(set(column.other_words) - known)).doubts(meaning)
        if np.nanmin(losses_db[port]) < _LEAST_LOSS_DB:
            doubts.append(f"{column.heading.quoted} is under {_LEAST_LOSS_DB:g} dB, as only a cable's loss would be.")
        elif _PART_WORDS & {*column.heading.words}:
            doubts.append(f"{column.heading.quoted} may be only a part of the loss from the DUT to the instrument.")
    if any(_port_of(column.heading) and not _PORT_WORDS.keys() & column.heading.words for column in by_port.values()):
        doubts.append("Vertical is taken as the θ polarisation, but in a range that rolls the DUT it is φ.")
    stated = {name: heading for heading in table.headings if (name := _what_is_stated(heading))}
    meanings |= {heading: name for name, heading in stated.items()}
    paths = _by_path(table, stated.get("path"), frequencies_hz, losses_db)
    doubts = list(dict.fromkeys([*doubts, *unapplied_corrections(table, meanings)]))
    table.tell(meanings, [*doubts, *dict.fromkeys(_spikes(paths.values()))])  # a spike may be real, so it costs no pass
    _refuse_newer_format(table, stated.get("format"))
    return PathLossTable(
        paths,
        tuple(doubts),
        _oldest_date(table, stated["date"]) if "date" in stated else None,
        _uncertainty_db(table, stated["uncertainty"]) if "uncertainty" in stated else None,
        "simulated" in stated and "yes" in map(str.lower, table.texts(stated["simulated"])),
    )


def _losses_db(table: Table, column: Column, frequencies_hz: FloatArray) -> tuple[FloatArray, str]:
    losses_db, meaning = values_db(table, column, frequencies_hz)
    if np.nanmedian(losses_db) < 0:
        losses_db, meaning = -losses_db, f"{meaning}, with its sign reversed"
    if (row := first_where(losses_db < 0)) is not None:
        raise table.error(row, f"{column.heading.quoted} has the other sign here than in most rows")
    return losses_db, meaning


def _spikes(curves: Iterable[ReferenceData]) -> Iterator[str]:
    """The first loss of each curve that stands far out from both its neighbours, as a mistyped one does."""
    for curve in curves:
        for losses_db in curve.columns_db.values():
            steps_db = np.diff(losses_db)
            turns = (steps_db[:-1] * steps_db[1:] < 0) & (np.minimum(abs(steps_db[:-1]), abs(steps_db[1:])) > _SPIKE_DB)
            if (row := first_where(turns)) is not None:
                at = format_frequency(curve.frequencies_hz[row + 1])
                yield f"The loss of {losses_db[row + 1]:g} dB at {at} is over {_SPIKE_DB:g} dB from both neighbours."


def _what_is_stated(heading: Heading) -> str | None:
    """What a column says of the table, other than a frequency or a loss."""
    if heading in ("path", "date", "simulated", "format"):
        return str(heading)
    return "uncertainty" if heading.words in (("uncertainty",), ("expanded", "uncertainty")) else None


def _by_path(
    table: Table, heading: Heading | None, frequencies_hz: FloatArray, losses_db: dict[str, FloatArray]
) -> dict[str, ReferenceData]:
    names = [EVERY_PATH] * frequencies_hz.size if heading is None else table.texts(heading)
    names = [re.sub(r"[\s-]+(?!downlink)", "_", name.lower()).replace("yzer", "yser") for name in names]
    paths = {}
    for name in dict.fromkeys(names):
        rows = np.flatnonzero(np.array(names) == name)
        places = [f"{table.sheet}:{table.lines[row]}" for row in rows]
        paths[name] = in_order(
            ReferenceData(frequencies_hz[rows], {p: db[rows] for p, db in losses_db.items()}, places)
        )
    return paths


def _oldest_date(table: Table, heading: Heading) -> date | None:
    texts = table.texts(heading)
    dates: list[date] = []
    for text in filter(None, dict.fromkeys(texts)):
        if len(meant := _dates_meant(text)) != 1:
            problem = "which is ambiguous" if meant else "which is no date"
            raise table.error(texts.index(text), f"the date is '{text[:40]}', {problem}; write it as 2027-01-31")
        dates += meant
    return min(dates, default=None)


def _dates_meant(text: str) -> set[date]:
    """Each day that a cell can stand for, as spreadsheets write dates."""
    if re.fullmatch(r"[3-6]\d{4}", text):
        return {_SPREADSHEETS_DAY_0 + timedelta(days=int(text))}
    meant = set()
    for form in _DATE_FORMS:
        with suppress(ValueError):
            meant.add(datetime.strptime(re.sub(r"[ T]\d\d?:.*", "", text), form).date())
    return meant


def _uncertainty_db(table: Table, heading: Heading) -> float | None:
    """The largest of any row, at 95 %."""
    if table.unit(heading) not in (DB, None):
        raise table.heading_error(f"{heading.quoted} must be in dB")
    is_standard = re.search(r"\bk\s*=\s*1(\.0*)?(?![\d.,])", heading.text, re.IGNORECASE)
    return float(np.abs(table.numbers(heading, blank=0.0)).max()) * (2 if is_standard else 1) or None


def _refuse_newer_format(table: Table, heading: Heading | None) -> None:
    if heading is not None and (row := first_where(table.numbers(heading, blank=1) > FORMAT)) is not None:
        raise table.error(row, "this table is from a newer otalab; upgrade to read it")
