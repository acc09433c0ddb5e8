"""Writes a run's summary files from what its folder holds."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

from otalab._moved import keep_old_names
from otalab._version import __version__
from otalab.formats.stored import write_stored
from otalab.results import Result

from .run import JobState, Run
from .simulation import simulation_class

ReportWriter = Callable[[Run], None]


def write_summaries(run: Run, write_reports: ReportWriter | None) -> None:
    """Write `result.json`, and then the reports if there is a writer for them."""
    write_result(run)
    if write_reports is not None:
        write_reports(run)


def write_result(run: Run) -> None:
    """Write `result.json`."""
    stations = [
        {
            "name": name,
            "chamber_time_s": history.chamber_time_s,
            "instruments": {role: asdict(identity) for role, identity in history.identities.items()},
        }
        for name, history in run.histories.items()
    ]
    verdict, summary = run.overall
    content = {
        "status": run.status,
        "verdict": verdict,
        "summary": summary,
        "warnings": run.warnings,
        "simulated": run.simulated,
        "chamber_time_s": run.chamber_time_s,
        "time_spent_s": run.time_spent_s,
        "name": run.name,
        "started": run.files.manifest["started"],
        "otalab_version": __version__,
        "error": run.error,
        "results": (result.to_json() for result in run.iter_results()),
        "stations": stations,
        "jobs": ({key: value for key, value in asdict(job).items() if key != "settings"} for job in run.jobs),
        "incidents": [incident for history in run.histories.values() for incident in history.incidents],
    }
    write_stored(run.folder / "result.json", content)


def write_truth(run: Run) -> None:
    """Write `truth.json`, if any station is simulated.

    Each simulator is told what was measured, never the values, and answers from its own model.
    """
    simulated = {name: station for name, station in run.stations.items() if station.simulation is not None}
    if simulated:
        answers = (
            answer
            for name, station in simulated.items()
            for answer in simulation_class(station)(station).truth(_questions(run, name))
        )
        write_stored(run.folder / "truth.json", {"results": answers})


def _questions(run: Run, station: str) -> Iterator[dict[str, Any]]:
    jobs = [job for job in run.jobs if job.station == station]
    for job in jobs:
        yield from (_question(result, _stimulus(job, result)) for result in run.job_results(job))
    duts = {job.labels.get("dut") for job in jobs}
    yield from (_question(result, {}) for result in run.band_results if result.labels["dut"] in duts)


def _stimulus(job: JobState, result: Result) -> dict[str, Any]:
    stimulus = {
        "settings": job.settings,
        "kind": job.settings["dut"]["kind"],
        "bandwidth_hz": job.settings.get("bandwidth"),
    }
    if not result.derived:  # a direction that was asked for, not one that was found
        stimulus |= {"theta_deg": result.theta_deg, "phi_deg": result.phi_deg}
    return {key: value for key, value in stimulus.items() if value is not None}


def _question(result: Result, stimulus: dict[str, Any]) -> dict[str, Any]:
    keys = {"quantity": result.quantity, "unit": result.unit, "frequency_hz": result.frequency_hz}
    return keys | {"labels": dict(result.labels), "stimulus": stimulus}


keep_old_names(__name__)
