"""Reference antennas and cables. A file's rows are taken in as it loads, so a stored run does not need it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from otalab.errors import InputError, SettingError
from otalab.formats.holes import hole_around
from otalab.formats.reference_data import ReferenceData, read_cable_loss, read_certificate, read_reflection
from otalab.formats.understanding import tell

from .model import Decibels, Efficiency, Frequency, Gain, Length, Model, Name, beside_the_file, yaml_key

RowT = TypeVar("RowT", bound=Model)


class _TableRow(Model):
    """A row that may come from a file. The first keeps the `doubt` about how that was read, for the results to show."""

    doubt: str | None = None

    @model_serializer(mode="wrap")
    def _without_empty_doubt(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialise(self).items() if key not in ("doubt", "simulated") or value}


class CertificateRow(_TableRow):
    """A row of an antenna's `certificate`: at one frequency, its gain in dBi and its efficiency and S11 in dB."""

    frequency_hz: Frequency
    gain_dbi: Gain | None = None
    efficiency_db: Efficiency | None = None
    s11_db: Annotated[Decibels, Field(lt=0)] | None = None
    directivity_dbi: Gain | None = None  # with the gain, it gives the efficiency
    simulated: bool = False  # it comes from a simulated run, and so describes no real antenna

    @model_validator(mode="after")
    def _add_efficiency(self) -> Self:
        if self.gain_dbi is not None and self.directivity_dbi is not None:
            if self.gain_dbi > self.directivity_dbi:
                raise SettingError("the gain cannot be above the directivity", "gain")
            if self.efficiency_db is None:
                object.__setattr__(self, "efficiency_db", round(self.gain_dbi - self.directivity_dbi, 9))
        return self


class LossRow(_TableRow):
    """A row of a cable's loss: the loss in dB at one frequency."""

    frequency_hz: Frequency
    loss_db: Annotated[Decibels, Field(ge=-0.5, le=100)]  # a short cable's measured loss can dip below zero


class TableFile(Model):
    """A file of figures over frequency, with `columns` that say what its own headings do not.

    Each key of `columns` is a heading of the file or a column's number, and its value the heading to read instead.
    """

    file: Path
    columns: dict[str, str] = Field(default_factory=dict)


class CableFile(TableFile):
    """A file of a cable's loss. `length` is the cable's, for a table of the loss per length."""

    length_m: Length | None = None


def rows_of(data: ReferenceData, row_class: type[RowT]) -> list[RowT]:  # noqa: UP047, as RowT is a released name
    """A file's figures as validated rows. A row with no figure is left out, and a wrong one raises InputError."""
    rows: list[RowT] = []
    for index, place in enumerate(data.places):
        figures_db = {name: float(values_db[index]) for name, values_db in data.columns_db.items()}
        given_db = {name: round(value_db, 6) for name, value_db in figures_db.items() if not math.isnan(value_db)}
        if not given_db:
            continue
        doubt = {"doubt": " ".join(data.doubts)} if data.doubts and not rows else {}
        try:
            rows.append(row_class.model_validate({"frequency": data.frequencies_hz[index], **given_db, **doubt}))
        except ValidationError as error:
            raise InputError(f"{place}: {_first_problem(error)}") from None
    return rows


def _first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    cause = str(problem.get("ctx", {}).get("error") or problem["msg"].replace("Input should", "must"))
    return f"{problem['loc'][0]} {cause}" if problem["loc"] else cause


def _as_mapping(value: object) -> object:
    """A file's name as the mapping that has only that key."""
    return {"file": value} if isinstance(value, str | Path) else value


def _certificate_rows(value: object, info: ValidationInfo) -> object:
    """A certificate's rows, which a file may stand for."""
    if not isinstance(value, str | Path | dict):
        return value
    named = TableFile.model_validate(_as_mapping(value))
    try:
        path = beside_the_file(named.file, info)
        data = _in_convention(path, read_certificate(path, named.columns), (info.data or {}).get("convention"))
        return _marked(rows_of(data, CertificateRow), data.simulated)
    except InputError as error:
        raise SettingError(str(error)) from None


def _marked(rows: Sequence[CertificateRow], simulated: bool) -> tuple[CertificateRow, ...]:
    return tuple(row.model_copy(update={"simulated": True}) if simulated else row for row in rows)


def _in_convention(path: Path, data: ReferenceData, convention: str | None) -> ReferenceData:
    """The figures that suit the antenna's convention. Raises InputError if the headings contradict it for all."""
    figures = dict(data.columns_db)
    for figure, stated in data.conventions.items():
        if convention not in (None, stated):
            del figures[figure]
            problem = f"its heading says that the {figure} is '{stated}', not '{convention}'"
            if not figures.keys() & {"gain", "efficiency"}:
                raise InputError(f"{path}: {problem}; change `convention`, or the heading under `columns`")
            tell(path, doubts=[f"The {figure} is not used: {problem}."])
    if convention == "realized" and "s11" in figures:  # it is not needed, and 0 dB stands for none
        figures["s11"] = np.where(figures["s11"] < 0, figures["s11"], np.nan)
    return replace(data, columns_db=figures)


def _loss_rows(value: object, info: ValidationInfo) -> object:
    """The rows of a cable's loss, which a file may stand for."""
    if not isinstance(value, str | Path | dict):
        return value
    named = CableFile.model_validate(_as_mapping(value))
    try:
        return rows_of(read_cable_loss(beside_the_file(named.file, info), named.columns, named.length_m), LossRow)
    except InputError as error:
        raise SettingError(str(error)) from None


def _rising(rows: Sequence[CertificateRow | LossRow]) -> Sequence[CertificateRow | LossRow]:
    for index, (earlier, row) in enumerate(pairwise(rows), start=1):
        if row.frequency_hz <= earlier.frequency_hz:
            raise SettingError("list the rows in rising frequency", index)
    return rows


# Rows, or a CSV, xlsx or Touchstone file: its name, or a mapping with `file` and `columns`.
Certificate = Annotated[
    tuple[CertificateRow, ...], Field(min_length=1), BeforeValidator(_certificate_rows), AfterValidator(_rising)
]
CableLoss = Annotated[tuple[LossRow, ...], Field(min_length=1), BeforeValidator(_loss_rows), AfterValidator(_rising)]


class ReferenceAntenna(Model):
    """An entry of the station's `reference_antennas`: an antenna of known gain or efficiency, and its certificate.

    `convention` is `realized` if the certificate's gain and efficiency include the mismatch, and `ieee` if not.
    """

    serial: Name
    size_m: Length
    convention: Literal["realized", "ieee"]
    certificate: Certificate
    calibrated_on: date | None = None
    calibration_due: date | None = None
    # A file, whose figures go into the certificate's rows.
    s11: Annotated[Path | dict[str, Any] | None, Field(exclude=True)] = None

    @model_validator(mode="after")
    def _rows_are_usable(self, info: ValidationInfo) -> Self:
        if self.s11 is not None:
            named = TableFile.model_validate(_as_mapping(self.s11))
            try:
                reflection = read_reflection(beside_the_file(named.file, info), named.columns)
                rows = _with_reflection(self.certificate, reflection)
            except InputError as error:
                raise SettingError(str(error), "s11") from None
            object.__setattr__(self, "certificate", rows)
            object.__setattr__(self, "s11", None)
        for index, row in enumerate(self.certificate):
            if row.gain_dbi is None and row.efficiency_db is None:
                raise SettingError("a certificate row needs 'gain' or 'efficiency'", "certificate", index)
            if self.convention == "ieee" and row.s11_db is None:
                raise SettingError("an 'ieee' certificate leaves out the mismatch: add 's11'", "certificate", index)
        return self


def _with_reflection(rows: Sequence[CertificateRow], reflection: ReferenceData) -> tuple[CertificateRow, ...]:
    """The certificate's rows with S11 added, interpolated at the frequencies of both, as far as both reach."""
    is_given = ~np.isnan(reflection.columns_db["s11"])
    curves: dict[str, Any] = {"s11": (reflection.frequencies_hz[is_given], reflection.columns_db["s11"][is_given])}
    for name in ("gain_dbi", "efficiency_db", "directivity_dbi"):
        if points := [(row.frequency_hz, getattr(row, name)) for row in rows if getattr(row, name) is not None]:
            curves[yaml_key(name)] = np.transpose(points)
    own_hz = [row.frequency_hz for row in rows]
    # A hole of the certificate is left open, so that it can be flagged where it is used.
    frequencies_hz = np.union1d([each for each in curves["s11"][0] if not hole_around(own_hz, each)], own_hz)
    columns = {
        name: np.interp(frequencies_hz, at_hz, values_db, left=np.nan, right=np.nan)
        for name, (at_hz, values_db) in curves.items()
    }
    has_figure = ~np.isnan([columns[name] for name in columns.keys() & {"gain", "efficiency"}]).all(axis=0)
    shared = has_figure & ~np.isnan(columns["s11"])
    if not shared.any():
        raise InputError(f"{reflection.places[0]}: it has no frequency within the certificate's range")
    nearest = np.searchsorted(reflection.frequencies_hz, frequencies_hz[shared]).tolist()
    columns = {name: values_db[shared] for name, values_db in columns.items()}
    doubts = (*(row.doubt for row in rows if row.doubt), *reflection.doubts)
    merged = ReferenceData(frequencies_hz[shared], columns, [reflection.places[row] for row in nearest], doubts=doubts)
    return _marked(rows_of(merged, CertificateRow), any(row.simulated for row in rows))
