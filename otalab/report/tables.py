"""Results as CSV and xlsx. Users' text stays text: it never becomes a formula."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from otalab._version import __version__
from otalab.engine.run import Run
from otalab.formats.stored import FORMAT, replacing
from otalab.results import Limit, Result

from .summary import all_listed_results

Cell = str | float | None
_LABELS = ("dut", "technology", "band", "channel", "channel_number", "position", "beam")
_HEADINGS = (
    *("quantity", "value", "unit", "verdict", "frequency_hz", *_LABELS, "other_labels", "uncertainty_db"),
    *("lower_limit", "upper_limit", "margin_db", "minimum_requirement", "declared", "tolerance_db"),
    *("theta_deg", "phi_deg", "chamber_time_s", "flags", "job", "simulated", "format", "guard_band_db"),
)


def _rounded(result: Result) -> float:
    return round(result.value, 4) if result.unit.startswith("dB") else result.value


def _rows(run: Run, results: Iterable[Result]) -> Iterator[list[Cell]]:
    yield list(_HEADINGS)
    simulated = "yes" if run.simulated else "no"
    for result in results:
        limit = result.limit or Limit()
        others = "; ".join(f"{key}={value}" for key, value in result.labels.items() if key not in _LABELS)
        yield [
            *(result.quantity, _rounded(result), result.unit, result.verdict, result.frequency_hz),
            *(result.labels.get(label) for label in _LABELS),
            *(others, result.uncertainty_db, limit.lower, limit.upper),
            None if limit.margin_db is None else round(limit.margin_db, 4),
            *(limit.minimum_requirement, limit.declared, limit.tolerance_db, result.theta_deg, result.phi_deg),
            *(result.chamber_time_s, " ".join(flag.code for flag in result.flags), result.job, simulated, FORMAT),
            limit.guard_band_db,
        ]


def write_csv(run: Run, path: Path) -> None:
    with replacing(path, "utf-8-sig") as file:  # without the mark, Excel reads it in the system's code page
        csv.writer(file).writerows(map(_as_text, row) for row in _rows(run, run.iter_results()))


def _as_text(cell: Cell) -> Cell:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_xlsx(run: Run, path: Path) -> None:
    about: list[list[Cell]] = [
        ["run", run.name],
        ["status", run.status],
        ["simulated", "YES: no device was measured" if run.simulated else "no"],
        ["started", run.files.manifest["started"]],
        ["limits", run.files.limits().name],
        ["otalab", __version__],
        ["format", FORMAT],
    ]
    jobs: Iterator[list[Cell]] = ([job.id, job.station, job.status, job.error] for job in run.jobs)
    sheets: dict[str, Iterable[list[Cell]]] = {
        "Summary": _rows(run, all_listed_results(run)),
        "All results": _rows(run, run.iter_results()),
        "Jobs": [["job", "station", "status", "error"], *jobs],
        "Run": about,
    }
    try:
        with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
            bold = book.add_format({"bold": True})
            for title, rows in sheets.items():
                sheet = book.add_worksheet(title)
                sheet.set_column(0, len(_HEADINGS), 16)
                sheet.freeze_panes(int(title != "Run"), 0)
                for number, row in enumerate(rows):
                    for column, cell in enumerate(row):
                        if isinstance(cell, str) and cell:
                            sheet.write_string(number, column, cell, bold if number == 0 else None)
                        elif isinstance(cell, int | float):
                            sheet.write_number(number, column, cell)
    except FileCreateError as error:
        raise OSError(0, "cannot be written; is it open in a spreadsheet?", str(path)) from error
