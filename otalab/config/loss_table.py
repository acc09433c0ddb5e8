"""A table of a chamber's path losses. A file's rows are taken in as it loads, so a stored run does not need it."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from otalab.errors import InputError, SettingError
from otalab.formats.path_losses import EVERY_PATH, read_path_losses

from .model import Decibels, Frequency, Model, Name, Tolerance, beside_the_file, key_as_written
from .reference import TableFile, rows_of

_Loss = Annotated[Decibels, Field(ge=0, le=200)]


class PathLossRow(Model):
    """The loss in dB at one frequency, from an isotropic radiator at the DUT's place to the instrument."""

    frequency_hz: Frequency
    theta_db: _Loss | None = None
    phi_db: _Loss | None = None

    def loss_db(self, port: str) -> float | None:
        """The loss at a polarisation of the probe, if the row has it."""
        return {"theta": self.theta_db, "phi": self.phi_db}.get(port)


def _rising(rows: Sequence[PathLossRow]) -> Sequence[PathLossRow]:
    for index, (earlier, row) in enumerate(pairwise(rows), start=1):
        if row.frequency_hz <= earlier.frequency_hz:
            raise SettingError("list the rows in rising frequency", index)
    return rows


class LossTable(Model):
    """A table as it was read: its rows by path, and what it says of itself. The path "" stands for every one."""

    source: str = "the plan"
    rows: dict[str, Annotated[tuple[PathLossRow, ...], Field(min_length=1), AfterValidator(_rising)]]
    doubts: tuple[str, ...] = ()
    made_on: date | None = None
    uncertainty_db: Tolerance | None = None
    simulated: bool = False

    def rows_for(self, path: Name) -> Sequence[PathLossRow]:
        """A path's own rows, or else those for every path."""
        return self.rows.get(path) or self.rows.get(EVERY_PATH, ())


def _table(value: Any, info: ValidationInfo) -> Any:
    """A table, which a file or a list of rows may stand for."""
    if isinstance(value, list | tuple):
        return {"rows": {EVERY_PATH: value}}
    if isinstance(value, str | Path):
        value = {"file": value}
    if not isinstance(value, dict) or key_as_written(value, "rows"):
        return value
    named = TableFile.model_validate(value)
    path = beside_the_file(named.file, info)
    try:
        read = read_path_losses(path, named.columns)
        rows = {name: rows_of(data, PathLossRow) for name, data in read.paths.items()}
    except InputError as error:
        raise SettingError(str(error)) from None
    stated = {"made_on": read.made_on, "uncertainty": read.uncertainty_db, "simulated": read.simulated}
    return {"source": path.name, "rows": rows, "doubts": read.doubts, **stated}


# Rows, or a CSV or xlsx file: its name, or a mapping with `file` and `columns`.
AnyLossTable = Annotated[LossTable, BeforeValidator(_table)]
