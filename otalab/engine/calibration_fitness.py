"""What a calibration, and the dates of the equipment, contribute to the evidence behind a job's verdicts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any

from pydantic import ValidationError

from otalab import plugins
from otalab.calibration import Calibration
from otalab.config.station import Station
from otalab.errors import SettingError
from otalab.gate import Condition

from .calibration_coverage import Gap, foreseen_gaps, gap_conditions, gaps_of
from .procedure import CalibrationProcedure, Procedure

EDITED = "its figures have been edited since it was written"
_CLAUSE = "TS 34.114 B.1"
_YEAR_DAYS = 366
_AGAIN = "Calibrate again."


def calibration_conditions(
    calibration: Calibration,
    procedure: Procedure,
    station: Station,
    when: datetime | None = None,
    gaps: Sequence[Gap] | None = None,
) -> list[Condition]:
    """The conditions that this calibration meets or misses for a job that is measured `when`, by default now.

    `gaps` are the job's, if the caller has found them already.
    """
    when = when or datetime.now(UTC)
    conditions = [*calibration.conditions] or _of_its_method(calibration, station)
    if calibration.is_edited:
        conditions.append(Condition("calibration-edited", "validity", False, f"In the calibration, {EDITED}.", _AGAIN))
    if calibration.date < when and (change := antenna_change(calibration, station)):  # a later one knows better
        found = f"Since the calibration, {change}."
        conditions.append(Condition("reference-changed", "validity", None, found, _AGAIN, _CLAUSE))
    if calibration.age_days(when) > _YEAR_DAYS:
        found = f"The calibration of {calibration.date:%Y-%m-%d} is over a year old."
        conditions.append(Condition("lapsed", "conformance", False, found, _AGAIN, _CLAUSE))
    # A job's own instruments are judged on its own day.
    used = calibration.instruments.keys() - procedure.needs(station).instruments
    gaps = gaps_of(calibration, procedure, station) if gaps is None else gaps
    of_gaps = gap_conditions(gaps, procedure, station)
    if calibration.supplied:
        of_gaps = [replace(each, remedy="Get a table with a row at that frequency.") for each in of_gaps]
    return [
        *conditions,
        *_antenna_due_conditions(calibration.reference_antenna, calibration.date),
        *_doubt_conditions(calibration.reference_antenna, calibration.method.get("settings", {})),
        *due_conditions(used, station, calibration.date),
        *of_gaps,
    ]


def new_calibration_conditions(method: CalibrationProcedure, procedure: Procedure, station: Station) -> list[Condition]:
    """The conditions that a calibration made now with this method is known to meet or miss for a job."""
    if method.is_supplied:
        return method.conditions(station)
    now, antenna = datetime.now(UTC), station.reference_antennas[str(method.antenna)]
    return [
        *method.conditions(station),
        *_antenna_due_conditions({"name": method.antenna, **antenna.to_yaml_data()}, now),
        *_doubt_conditions(antenna.to_yaml_data(), method.to_yaml_data()),
        *due_conditions(method.needs(station).instruments, station, now),
        *gap_conditions(foreseen_gaps(method.frequencies_hz, procedure, station), procedure, station),
    ]


def _doubt_conditions(antenna: Mapping[str, Any], settings: Mapping[str, Any]) -> list[Condition]:
    """A condition for the certificate and for the feed cable's loss, if its file was not wholly understood."""
    tables = {
        "reference antenna's certificate": antenna.get("certificate"),
        "feed cable's loss": settings.get("feed_cable"),
    }
    remedy = "Say what the file's columns hold under 'columns', and calibrate with that."
    return [
        Condition("file-not-understood", "validity", None, f"In the file of the {name}: {row['doubt']}", remedy)
        for name, rows in tables.items()
        for row in rows or ()
        if isinstance(row, Mapping) and row.get("doubt")
    ]


def _of_its_method(calibration: Calibration, station: Station) -> list[Condition]:
    """What its settings say of a calibration that was stored without conditions."""
    name = calibration.method.get("method", "")
    if ":" in name:  # a file must not make otalab import a module
        return []
    try:
        cls = plugins.find(plugins.CALIBRATIONS, name, CalibrationProcedure)
        method: CalibrationProcedure = cls.model_validate(calibration.method.get("settings", {}))
        return method.conditions(station)
    except SettingError, ValidationError, LookupError:
        return []


def antenna_change(calibration: Calibration, station: Station) -> str | None:
    """How the station's entry for the reference antenna differs from the calibration's, if it does.

    An antenna that is no longer listed, such as a borrowed one, has not changed.
    """
    then = calibration.reference_antenna
    listed = {name: antenna.to_yaml_data() for name, antenna in station.reference_antennas.items()}
    same_unit = [antenna for antenna in listed.values() if antenna["serial"] == then.get("serial")]
    if same_unit:
        if any(_stated(antenna) == _stated(then) for antenna in same_unit):
            return None
        return f"the certificate of reference antenna {then['serial']} has changed"
    if (name := then.get("name")) in listed:
        return f"the reference antenna '{name}' has changed from {then.get('serial')} to {listed[name]['serial']}"
    return None


def _stated(antenna: Mapping[str, Any]) -> object:
    rows = [{key: value for key, value in row.items() if value is not None} for row in antenna.get("certificate", ())]
    return antenna.get("convention"), [row | {"doubt": None} for row in rows]


def due_conditions(instruments: Iterable[str], station: Station, when: datetime | None = None) -> list[Condition]:
    """A condition for each of these instruments that is used `when` its own calibration is overdue."""
    entries = [(name, station.instruments[name]) for name in sorted(instruments) if name in station.instruments]
    return [
        condition
        for name, entry in entries
        for condition in _overdue(f"the {name.replace('_', ' ')}", entry.calibration_due, when or datetime.now(UTC))
    ]


def _antenna_due_conditions(antenna: Mapping[str, Any], when: datetime) -> list[Condition]:
    due = date.fromisoformat(antenna["calibration_due"]) if antenna.get("calibration_due") else None
    return _overdue(f"the reference antenna '{antenna.get('name')}'", due, when)


def _overdue(what: str, due: date | None, when: datetime) -> list[Condition]:
    if due is None or due >= when.date():
        return []
    found = f"The calibration of {what} was due on {due}, before its use."
    remedy = "Have it calibrated, and give the station its new 'calibration_due'."
    return [Condition("lapsed", "conformance", False, found, remedy, _CLAUSE)]
