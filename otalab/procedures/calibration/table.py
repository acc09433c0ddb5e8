"""A calibration that the lab supplies as a table, such as the chamber maker's. Nothing is measured."""

import datetime
from collections.abc import Iterator, Sequence
from typing import Annotated, Self

from pydantic import Field

from otalab.calibration import SUPPLIED, PathLoss, bracket, downlink_of
from otalab.chambers.near_field import NearField
from otalab.config.loss_table import AnyLossTable
from otalab.config.model import Tolerance
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import CalibrationOutcome, CalibrationProcedure, Drivers, Estimate, Needs, Procedure
from otalab.engine.recorder import Recorder
from otalab.engine.schedule import path_needs
from otalab.errors import SettingError, suggest
from otalab.formats.path_losses import EVERY_PATH
from otalab.gate import Condition
from otalab.procedures.sampling import aiming_of
from otalab.units import format_frequency

_WIDEST_GAP = 1.5  # as a ratio of frequencies
_YEAR_DAYS = 366
_CLAUSE = "TS 34.114 B.1"


class TableCalibration(CalibrationProcedure):
    """Path losses from a table. `date` is the day on which they were measured, and `uncertainty` is at 95 %."""

    is_supplied = True

    table: AnyLossTable
    date: datetime.date | None = None  # by default, that of the table's own column
    uncertainty_db: Annotated[Tolerance, Field(gt=0, le=20)] | None = None  # likewise

    @property
    def made_on(self) -> datetime.date | None:
        """The day on which the losses were measured, if it is known."""
        return self.date or self.table.made_on

    def needs(self, station: Station) -> Needs:
        return Needs(())

    def estimate(self, station: Station) -> Estimate:
        return Estimate(0, 0)

    def for_procedures(self, procedures: Sequence[Procedure], station: Station) -> Self:
        """Raise SettingError unless the table has each path and port at each frequency that is needed."""
        if station.chamber.sampling != "sphere" or isinstance(station.chamber, NearField):
            raise SettingError(f"a table cannot calibrate a {station.chamber.kind}; it needs its own method", "method")
        for path, frequencies_hz in path_needs(procedures, station).items():
            if not self.table.rows_for(path):
                hint = suggest(path, self.table.rows)
                raise SettingError(f"{self.table.source} has no rows for the {path} path; {hint}", "table")
            for port in aiming_of(station).polarisations:
                listed_hz = [row.frequency_hz for row in self.table.rows_for(path) if row.loss_db(port) is not None]
                for frequency_hz in sorted(frequencies_hz):
                    self._check_covers(listed_hz, frequency_hz, f"{port} loss of the {path} path")
        return self.model_copy(update={"paths": tuple(path for path in self.paths if self.table.rows_for(path))})

    def _check_covers(self, listed_hz: Sequence[float], frequency_hz: float, what: str) -> None:
        if not listed_hz:
            raise SettingError(f"{self.table.source} has no {what}", "table")
        try:
            below, above = bracket(listed_hz, frequency_hz, float("inf"))
        except SettingError as error:
            raise SettingError(f"{error}, for the {what} in {self.table.source}", "table") from None
        if listed_hz[above] > _WIDEST_GAP * listed_hz[below]:
            at, low, high = map(format_frequency, (frequency_hz, listed_hz[below], listed_hz[above]))
            message = f"the rows of {self.table.source} at {low} and {high} are too far apart to tell the loss at {at}"
            raise SettingError(message, "table")

    def check(self, station: Station, drivers: Drivers) -> None:
        if self.antenna is not None:
            raise SettingError("a table needs no reference antenna", "antenna")
        if self.frequencies_hz:
            raise SettingError("a table has its own frequencies", "frequencies")
        if self.table.simulated and station.simulation is None:
            raise SettingError(f"{self.table.source} holds the losses of a simulated chamber", "table")
        if self.made_on is not None and self.made_on > datetime.date.today() + datetime.timedelta(days=1):
            raise SettingError(f"the table is dated in the future, {self.made_on}", "date")

    def conditions(self, station: Station) -> list[Condition]:
        conditions = [self._age_condition(station)]
        if not (self.uncertainty_db or self.table.uncertainty_db):
            found, remedy = "The table of path losses has no uncertainty.", "Give the calibration its 'uncertainty'."
            conditions.append(Condition("no-uncertainty", "conformance", None, found, remedy, error_db=0))
        remedy = "Say what the file's columns hold under 'columns'."
        of_file = [f"In {self.table.source}: {doubt}" for doubt in self.table.doubts]
        return [*conditions, *(Condition("file-not-understood", "validity", None, found, remedy) for found in of_file)]

    def _age_condition(self, station: Station) -> Condition:
        if self.made_on is None:
            found = "The table of path losses has no date."
            return Condition("lapsed", "conformance", None, found, "Give the calibration its 'date'.", _CLAUSE)
        age_days, valid_days = (datetime.date.today() - self.made_on).days, station.calibration.valid_for_s / 86400
        found = f"The table of path losses is of {self.made_on}, {age_days} days ago."
        is_valid = age_days <= min(valid_days, _YEAR_DAYS)
        return Condition("lapsed", "conformance", is_valid, found, "Have the chamber calibrated again.", _CLAUSE)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        """There is nothing to read."""

    def analyse(self, readings: Sequence[Reading], station: Station) -> CalibrationOutcome:
        shared = [path for path in self.paths if path not in self.table.rows and EVERY_PATH in self.table.rows]
        warnings = []
        if len(shared) > 1:
            paths = " and the ".join(shared).replace("_", " ")
            warnings.append(f"The same losses serve the {paths}, which must be on the same cable.")
        supplied = {
            "source": self.table.source,
            "date": self.made_on and self.made_on.isoformat(),
            "uncertainty_db": self.uncertainty_db or self.table.uncertainty_db,
        }
        losses = list(self._losses(station))
        return CalibrationOutcome(losses, warnings, {SUPPLIED: supplied}, conditions=self.conditions(station))

    def _losses(self, station: Station) -> Iterator[PathLoss]:
        for path in self.paths:
            curves = {path: self.table.rows_for(path), downlink_of(path): self.table.rows.get(downlink_of(path), ())}
            for name, rows in curves.items():
                for row in rows:
                    for port in station.paths[path]:
                        if (loss_db := row.loss_db(port)) is not None:
                            yield PathLoss(name, port, row.frequency_hz, loss_db, cable_loss_db=0.0)
