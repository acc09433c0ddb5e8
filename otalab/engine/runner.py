"""Starts and resumes runs: the locks, a sitting per station, and the summary however it ends."""

import threading
import traceback
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path

from otalab._moved import keep_old_names
from otalab.errors import InputError, InstrumentError, OtalabError

from .folder import LOCK, RunFolder
from .interrupts import termination_as_interrupt
from .locks import held, station_held
from .observer import Logged, Observer
from .procedure import Acquisition
from .publish import ReportWriter, write_result, write_summaries, write_truth
from .run import Run
from .schedule import Schedule, StationSchedule, file_name
from .side_by_side import run_side_by_side
from .station_runner import StationRunner, describe


def default_folder(name: str) -> Path:
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{file_name(name)}"
    candidates = (Path("runs", stem if count == 1 else f"{stem}-{count}") for count in range(1, 10_000))
    return next(path for path in candidates if not path.exists())


def start_run(schedule: Schedule, path: Path, observer: Observer, write_reports: ReportWriter | None) -> Run:
    RunFolder.require_unused(path)
    with _stations_held(schedule), ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_folder_held(path))
            RunFolder.require_unused(path)
            folder = RunFolder.create(path, schedule)
        except OSError as error:
            raise InputError(f"{path}: cannot make the run folder: {error.strerror}") from None
        return _execute(folder, schedule, observer, write_reports)


def resume_run(
    path: Path, observer: Observer, write_reports: ReportWriter | None, classes: Iterable[type[Acquisition]] = ()
) -> Run:
    folder = RunFolder(path)
    schedule = folder.schedule(classes)
    with _folder_held(path), _stations_held(schedule):
        return _execute(folder, schedule, observer, write_reports)


@contextmanager
def _folder_held(path: Path) -> Iterator[None]:
    with held(path / LOCK, f"{path}: another otalab is working in this folder"):
        yield


@contextmanager
def _stations_held(schedule: Schedule) -> Iterator[None]:
    with ExitStack() as stack:
        for site in schedule.sites:
            stack.enter_context(station_held(site.station))
        yield


def _execute(folder: RunFolder, schedule: Schedule, observer: Observer, write_reports: ReportWriter | None) -> Run:
    logged = Logged(observer, folder.path / "run.log")
    try:
        with termination_as_interrupt():
            Run.note_ending(folder, "running")
            write_result(Run(folder))
            if len(schedule.sites) == 1:
                _sit(folder, schedule.sites[0], logged, None)
            else:
                run_side_by_side([(s.station.name, partial(_sit, folder, s)) for s in schedule.sites], logged)
    except BaseException as error:
        interrupted = not isinstance(error, Exception)
        is_expected = interrupted or isinstance(error, OtalabError)
        logged.log(("Interrupted" if interrupted else describe(error)) if is_expected else traceback.format_exc())
        with suppress(OSError, OtalabError):  # the first error is the one to report
            Run.note_ending(folder, *(("interrupted", None) if interrupted else ("failed", describe(error))))
            write_summaries(Run(folder), write_reports)
        raise
    Run.note_ending(folder, "complete")
    run = Run(folder)
    try:
        write_truth(run)
    except InstrumentError as error:
        logged.warn(f"There is no truth.json: {error}")
    write_summaries(run, write_reports)
    return run


def _sit(folder: RunFolder, site: StationSchedule, observer: Logged, stop: threading.Event | None) -> None:
    StationRunner(folder, site, observer, stop).run()


keep_old_names(__name__)
