"""The engine's functions under the names and signatures that older scripts use."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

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


def to_pandas(run: Run) -> Any:
    """A run's results as a DataFrame."""
    return run.to_pandas()


def to_xarray(run: Run, job: str | None = None) -> Any:
    """A run's patterns, or one job's, as a Dataset."""
    return run.to_xarray(job)
