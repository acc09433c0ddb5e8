"""The engine's entry points from before it was handed its report writer."""

from collections.abc import Iterable
from pathlib import Path

from otalab.api import report_writer
from otalab.engine.observer import Observer
from otalab.engine.procedure import Acquisition
from otalab.engine.publish import write_summaries
from otalab.engine.run import Run
from otalab.engine.runner import resume_run, start_run
from otalab.engine.schedule import Schedule


def start(schedule: Schedule, path: Path, observer: Observer, report: bool = True) -> Run:
    """Run a schedule in a new folder."""
    return start_run(schedule, path, observer, report_writer(report))


def resume(path: Path, observer: Observer, classes: Iterable[type[Acquisition]] = (), report: bool = True) -> Run:
    """Go on with a run from its last reading."""
    return resume_run(path, observer, report_writer(report), classes)


def publish(run: Run, report: bool = True) -> None:
    """Write a run's `result.json` and its reports."""
    write_summaries(run, report_writer(report))
