"""A run's results, read from its folder. They are streamed, so a campaign of any size fits in memory."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from otalab.analysis.verdicts import judge_bands
from otalab.calibration import Calibration
from otalab.config.dut import Dut
from otalab.formats.pattern_csv import read_pattern
from otalab.formats.stored import read_stored, write_stored
from otalab.pattern import Pattern
from otalab.results import Label, Result, plain_labels

from . import calibration_store
from .folder import RunFolder
from .history import History

_STATUS_FILE = "status.json"


@dataclass(frozen=True)
class JobState:
    id: str
    test: str
    station: str
    labels: Mapping[str, Label]
    settings: Mapping[str, Any]
    status: str  # complete, failed or pending
    error: str | None


class Run:
    def __init__(self, folder: RunFolder) -> None:
        self.files = folder
        self.folder = folder.path
        self.name: str = folder.manifest["name"]
        self.histories = {entry["name"]: History.read(folder, entry["name"]) for entry in folder.manifest["stations"]}
        self.stations = {name: folder.station(name) for name in self.histories}
        self.jobs = [self._job_state(entry) for entry in folder.manifest["jobs"]]
        self._outcome = lru_cache(maxsize=8)(self._read_outcome)

    def _job_state(self, entry: Mapping[str, Any]) -> JobState:
        done = self.files.job_result(entry["id"]).exists()
        error = None if done else self.histories[entry["station"]].errors.get(entry["id"])
        if done:
            status = "complete"
        elif error:
            status = "failed"
        else:
            status = "pending"
        described: dict[str, Any] = {**entry, "labels": plain_labels(entry["labels"])}
        return JobState(**described, status=status, error=error)

    def _read_outcome(self, job: str) -> tuple[list[Result], list[str]]:
        stored = read_stored(self.files.job_result(job))
        return [Result.from_json(entry) for entry in stored["results"]], stored["patterns"]

    @staticmethod
    def note_ending(folder: RunFolder, status: str, error: str | None = None) -> None:
        write_stored(folder.path / _STATUS_FILE, {"status": status, "error": error})

    @cached_property
    def _ending(self) -> dict[str, Any]:
        path = self.folder / _STATUS_FILE
        return read_stored(path) if path.exists() else {"status": "running", "error": None}

    @property
    def status(self) -> str:
        """complete, failed or interrupted; "running" is also what a killed process leaves."""
        if self._ending["status"] == "complete" and any(job.status != "complete" for job in self.jobs):
            return "failed"
        return str(self._ending["status"])

    @property
    def error(self) -> str | None:
        failed = sum(job.status == "failed" for job in self.jobs)
        return self._ending["error"] or (f"{failed} of {len(self.jobs)} jobs failed" if failed else None)

    @property
    def simulated(self) -> bool:
        identities = (identity for history in self.histories.values() for identity in history.identities.values())
        return any(s.simulation for s in self.stations.values()) or any(i.is_simulated for i in identities)

    @property
    def chamber_time_s(self) -> float:
        return round(sum(history.chamber_time_s for history in self.histories.values()), 3)

    @property
    def time_spent_s(self) -> dict[str, float]:
        """Where the chamber time went. Calibration, calls, the operator and retaken readings are set-up."""
        jobs = [spent_s for history in self.histories.values() for spent_s in history.spent_s.values()]
        parts_s = {part: sum(job.get(part, 0) for job in jobs) for part in ("motion", "settling", "measuring")}
        parts_s["set-up"] = max(self.chamber_time_s - sum(parts_s.values()), 0)
        return {part: round(time_s, 3) for part, time_s in parts_s.items()}

    @property
    def duts(self) -> dict[str, Dut]:
        described = {job.settings["dut"]["name"]: job.settings["dut"] for job in self.jobs}
        return {name: Dut.model_validate(settings) for name, settings in described.items()}

    @cached_property
    def _judged(self) -> tuple[list[Result], dict[tuple[str | None, str], Result]]:
        totals = (r for job in self._complete_jobs() for r in self._outcome(job)[0] if not r.derived)
        bands, members = judge_bands(totals, self.files.limits(), self.duts)
        return bands, {(result.job, result.quantity): result for result in members}

    def _complete_jobs(self) -> list[str]:
        return [job.id for job in self.jobs if job.status == "complete"]

    @property
    def band_results(self) -> list[Result]:
        return self._judged[0]

    def job_results(self, job: JobState | str) -> list[Result]:
        if isinstance(job, JobState) and job.status != "complete":
            return []
        name = job if isinstance(job, str) else job.id
        return [self._judged[1].get((name, result.quantity), result) for result in self._outcome(name)[0]]

    def pattern_files(self, job: JobState) -> list[Path]:
        return [self.folder / name for name in self._outcome(job.id)[1]] if job.status == "complete" else []

    def patterns(self, job: JobState) -> list[Pattern]:
        return [read_pattern(path) for path in self.pattern_files(job)]

    def headline_results(self) -> Iterator[Result]:
        """What the jobs were run for, in the order they ran, then the bands' verdicts."""
        yield from (result for job in self.jobs for result in self.job_results(job) if not result.derived)
        yield from self.band_results

    def iter_results(self) -> Iterator[Result]:
        """Every result, in rising frequency."""
        jobs = self._complete_jobs()
        places = {(r.frequency_hz or 0, index) for index, job in enumerate(jobs) for r in self._outcome(job)[0]}
        places |= {(result.frequency_hz or 0, len(jobs)) for result in self.band_results}
        for frequency_hz, index in sorted(places):
            results = self.band_results if index == len(jobs) else self.job_results(jobs[index])
            yield from (result for result in results if (result.frequency_hz or 0) == frequency_hz)

    @property
    def results(self) -> list[Result]:
        return list(self.iter_results())

    def result(self, quantity: str, **labels: Label) -> Result:
        """The one result of this quantity with these labels."""
        found = [r for r in self.iter_results() if r.quantity == quantity and r.has_labels(**labels)]
        if len(found) != 1:
            raise LookupError(f"the run has {len(found)} results for {quantity} with the labels {labels}")
        return found[0]

    def to_pandas(self) -> Any:
        """The results as a DataFrame. Needs the `notebook` extra."""
        from .notebook import to_pandas

        return to_pandas(self)

    def to_xarray(self, job: str | None = None) -> Any:
        """The patterns as labelled arrays. Needs the `notebook` extra."""
        from .notebook import to_xarray

        return to_xarray(self, job)

    def calibration(self, station: str | None = None) -> Calibration | None:
        path = self.files.calibration_file(station or next(iter(self.stations)))
        return calibration_store.load(path) if path.exists() else None

    @cached_property
    def verdicts(self) -> set[str]:
        return {r.verdict for job in self.jobs for r in self.job_results(job)} | {r.verdict for r in self.band_results}

    @property
    def exit_status(self) -> int:
        if self.status == "interrupted":
            return 130
        if self.status != "complete" or "invalid" in self.verdicts:
            return 3
        return 1 if "fail" in self.verdicts else 0
