"""Analyses one job and stores what comes out."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace

from pydantic import TypeAdapter

from otalab.calibration import Calibration
from otalab.config.station import Station
from otalab.errors import MeasurementError
from otalab.evidence import Chart, Check
from otalab.formats.pattern_csv import write_pattern
from otalab.formats.stored import read_stored, write_stored
from otalab.results import Flag

from .folder import RunFolder
from .journal import Reading
from .procedure import Outcome
from .schedule import Job

_CHARTS = TypeAdapter(list[Chart])


def analyse_job(job: Job, readings: Sequence[Reading], calibration: Calibration | None, station: Station) -> Outcome:
    outcome = job.procedure.analyse(readings, calibration, station)  # type: ignore[arg-type]
    time_s = round(sum(reading.duration_s for reading in readings), 3)
    flags = [Flag("calibration", warning) for warning in calibration.warnings] if calibration else []
    for result in outcome.results:
        if not math.isfinite(result.value):
            raise MeasurementError(f"{job.title}: the {result.quantity} is not a finite number")
    results = [
        replace(
            result.flagged(flags),
            value=float(result.value),
            labels={**job.procedure.labels(), **result.labels},
            chamber_time_s=time_s if result.chamber_time_s is None else result.chamber_time_s,
            job=job.id,
        )
        for result in outcome.results
    ]
    return replace(outcome, results=results)


def store_outcome(folder: RunFolder, job: Job, outcome: Outcome) -> None:
    """Once this file is there, the job counts as done."""
    files: list[str] = []
    for pattern in outcome.patterns:
        suffix = f"-{(pattern.frequency_hz or 0) / 1e6:.12g}mhz-{len(files) + 1}" if len(outcome.patterns) > 1 else ""
        path = folder.pattern_file(job.id, suffix)
        write_pattern(path, pattern)
        files.append(path.relative_to(folder.path).as_posix())
    content = {
        "method": outcome.method,
        "patterns": files,
        "results": [result.to_json() for result in outcome.results],
        "charts": _CHARTS.dump_python(list(outcome.charts), mode="json", warnings=False),
        "checks": [asdict(check) for check in outcome.checks],
    }
    write_stored(folder.job_result(job.id), content)


def read_evidence(folder: RunFolder, job: str) -> tuple[str, list[Chart], list[Check]]:
    """A finished job's method, charts and checks."""
    stored = read_stored(folder.job_result(job))
    return stored["method"], _CHARTS.validate_python(stored["charts"]), [Check(**c) for c in stored["checks"]]
