"""otalab for scripts: checking, running and opening runs, and driving a station by hand."""

import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from . import plugins
from .config.bundled import locate
from .config.plan import Plan
from .config.source import Where
from .config.station import Station
from .engine import runner
from .engine.control import RunControl
from .engine.folder import RunFolder, method_entry
from .engine.observer import Observer
from .engine.preparation import load_station, prepare, prepare_file
from .engine.procedure import Acquisition, CalibrationProcedure, Procedure
from .engine.publish import ReportWriter
from .engine.run import Run
from .engine.schedule import Schedule
from .engine.script_bench import ConnectedBench
from .errors import InputError, SettingError

PathText = str | PathLike[str]
Stations = PathText | Station | Sequence[PathText | Station]


def _located(kind: str, name: PathText) -> Path:
    try:
        return locate(kind, Path(name))
    except SettingError as error:
        raise InputError(str(error)) from None


def _station(station: PathText | Station) -> Path | Station:
    return station if isinstance(station, Station) else _located("stations", station)


def _stations(stations: Stations | None) -> list[Path | Station]:
    if isinstance(stations, str | PathLike | Station):
        return [_station(stations)]
    return [_station(station) for station in stations or ()]


def connect(
    station: PathText | Station,
    instruments: str | Collection[str] | None = None,
    *,
    transcript: PathText | None = None,
    simulation: Mapping[str, Any] | None = None,
    observer: Observer | None = None,
) -> ConnectedBench:
    """Lock a station, connect and reset its instruments, and give them as a bench to drive by hand.

    Use it in a `with` statement, which makes the station safe however the block ends, or call the bench's `close`.
    `station` is a file, a bundled station's name or a `Station`. `instruments` names those to connect; by default all.
    Every message is appended to the file `transcript`; without one, they are kept only until the bench is closed.
    `simulation` overrides keys of the station's section of that name.
    """
    checked = load_station(_station(station), simulation)
    names = [instruments] if isinstance(instruments, str) else instruments
    return ConnectedBench(checked, names, None if transcript is None else Path(transcript), observer or Observer())


def check(plan: PathText, station: Stations | None = None, *, simulation: Mapping[str, Any] | None = None) -> Schedule:
    """Validate a plan (a file, or a bundled one's name) and its stations without touching an instrument."""
    return prepare_file(_located("plans", plan), _stations(station), simulation)


def run(
    plan: PathText,
    station: Stations | None = None,
    out: PathText | None = None,
    *,
    simulation: Mapping[str, Any] | None = None,
    observer: Observer | None = None,
    report: bool = True,
    control: RunControl | None = None,
) -> Run:
    """Run a plan: a file, or a bundled one's name.

    `station` takes the place of the plan's, and `out` is the run folder; by default a new one in `runs/`.
    `simulation` overrides keys of the station's section of that name. `observer` follows the progress, and `control`
    can stop the run and confirm its manual steps. A run that `control` stops is returned, with the status
    "interrupted"; Ctrl-C and a fault are raised, once the station is safe.
    """
    return _start(check(plan, station, simulation=simulation), out, observer, report, control)


def measure(
    *procedures: Procedure,
    station: Stations,
    calibration: CalibrationProcedure | PathText | None = None,
    out: PathText | None = None,
    limits: PathText = "ts34114",
    keep_going: bool = False,
    simulation: Mapping[str, Any] | None = None,
    observer: Observer | None = None,
    report: bool = True,
    control: RunControl | None = None,
) -> Run:
    """Run procedure objects as a plan.

    `calibration` is a method, or the file of a stored one. `keep_going` goes on with the next job when one fails.
    The other arguments are those of `run`.
    """
    where = Where("measure()")
    duts = {procedure.dut.name: procedure.dut for procedure in procedures}
    if any(procedure.dut != duts[procedure.dut.name] for procedure in procedures):
        raise where.error("two different DUTs have the same name")
    method = calibration if isinstance(calibration, CalibrationProcedure) else None
    entry: dict[str, Any] = {}
    if method is not None:
        entry = {"method": method_entry(method)["method"], **method.to_yaml_data()}
    elif calibration is not None:
        entry = {"file": calibration}
    tests = [
        {"test": plugins.name_of(plugins.PROCEDURES, type(p)), **p.to_yaml_data(), "dut": p.dut.name}
        for p in procedures
    ]
    settings = {"name": "script", "keep_going": keep_going, "calibration": entry}
    if str(limits) != Plan.model_fields["limits"].default:  # which stands for each test's own standard
        settings["limits"] = str(limits)
    plan = where.validate(Plan, settings | {"duts": duts, "tests": tests})
    stations = [load_station(source, simulation) for source in _stations(station)]
    placed = [(procedure, Where(type(procedure).__name__, _folder_of(procedure))) for procedure in procedures]
    return _start(prepare(plan, where, placed, stations, method), out, observer, report, control)


def _folder_of(procedure: Procedure) -> Path | None:
    """Where a resumed run can import a procedure from, if it is in a plain module of the user's."""
    module = sys.modules[type(procedure).__module__]
    file = getattr(module, "__file__", None)
    return Path(file).resolve().parent if file and "." not in module.__name__ else None


def report_writer(report: bool) -> ReportWriter | None:
    """What writes a run's reports, or None if none are wanted."""
    if not report:
        return None
    from .report import write_reports  # slow to import

    return write_reports


def _start(
    schedule: Schedule, out: PathText | None, observer: Observer | None, report: bool, control: RunControl | None
) -> Run:
    path = runner.default_folder(schedule.name) if out is None else Path(out)
    return runner.start_run(schedule, path, observer or Observer(), report_writer(report), control)


def resume(
    folder: PathText,
    *,
    classes: Iterable[type[Acquisition]] = (),
    observer: Observer | None = None,
    report: bool = True,
    control: RunControl | None = None,
) -> Run:
    """Go on with a stored run from its last reading. `classes` are procedures that cannot be imported by their name."""
    return runner.resume_run(Path(folder), observer or Observer(), report_writer(report), classes, control)


def load(folder: PathText) -> Run:
    """A stored run, finished or not."""
    return Run(RunFolder(Path(folder)))
