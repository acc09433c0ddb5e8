"""A run's calibration as the table that `method: table` reads."""

import math
from collections.abc import Iterator

from otalab.engine.outcomes import read_budgets
from otalab.engine.run import Run
from otalab.errors import InputError
from otalab.formats.path_losses import PORTS
from otalab.formats.spreadsheet import Cell, Rows
from otalab.formats.stored import FORMAT
from otalab.uncertainty.table import COVERAGE_FACTOR

_HEADINGS = ("Frequency (MHz)", "Path", "Theta loss (dB)", "Phi loss (dB)", "Date", "Uncertainty (dB)", "Simulated")


def loss_table_rows(run: Run) -> Rows:
    """The headings, and a row for each path and frequency. Raises InputError if no table can hold the calibration."""
    if len(run.stations) > 1:
        raise InputError(f"{run.folder} has several stations, and a table is for one")
    if (calibration := run.calibration()) is None:
        raise InputError(f"{run.folder} has no calibration")
    if not calibration.losses or any(loss.port not in PORTS for loss in calibration.losses):
        raise InputError(f"{run.folder}: only a range's calibration, with a loss for θ and for φ, fits into a table")
    unsound = [each.found for each in calibration.conditions if each.kind == "validity" and not each.met]
    if calibration.is_edited or unsound:
        raise InputError(f"{run.folder}: a table would hide what is wrong with this calibration. {' '.join(unsound)}")
    by_row: dict[tuple[str, float], dict[str, float]] = {}
    for loss in calibration.losses:
        by_row.setdefault((loss.path, loss.frequency_hz), {})[loss.port] = round(loss.loss_db, 4)
    stated: list[Cell] = [f"{calibration.date:%Y-%m-%d}", max(_uncertainties_db(run), default=None)]
    if supplied := calibration.supplied:
        stated = [supplied["date"], supplied["uncertainty_db"]]
    stated += ["yes" if calibration.simulated else "no", FORMAT]
    rows = ([hz / 1e6, path, *map(ports.get, PORTS), *stated] for (path, hz), ports in sorted(by_row.items()))
    return [[*_HEADINGS, "Format"], *rows]


def _uncertainties_db(run: Run) -> Iterator[float]:
    """The calibration stage of each budget that the run's jobs have. Errors that cancelled there count in full."""
    for job in run.jobs:
        for table in read_budgets(run.files, job.id) if run.files.job_result(job.id).exists() else ():
            lines = [line for line in table.lines if line.stage == "calibration"]
            if lines and all(line.value_db is not None for line in lines):
                standard_db = [(line.value_db or 0) * line.sensitivity / (line.divisor or 1) for line in lines]
                yield round(COVERAGE_FACTOR * math.hypot(*standard_db), 2)
