"""A checked plan: its jobs with every setting filled in, and the station that each runs on."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from otalab._moved import keep_old_names
from otalab.config.limits import Limits
from otalab.config.station import Station
from otalab.standards.own_names import OwnNames

from .drivers import ResolvedDriver
from .procedure import Acquisition, CalibrationProcedure, Estimate, Procedure

CALIBRATION_JOB = "calibration"
_LONGEST_NAME = 60
_RESERVED_NAMES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # on Windows


@dataclass(frozen=True)
class Job:
    """One procedure with all its settings. `test` is the name under which a plan finds it."""

    id: str
    test: str
    procedure: Procedure

    @property
    def title(self) -> str:
        """The test and its subject, for messages."""
        return f"{self.test} of {self.procedure.subject()}"


@dataclass(frozen=True)
class Pass:
    """Jobs that are measured together, with one visit to each direction."""

    jobs: tuple[Job, ...]
    estimate: Estimate

    @property
    def title(self) -> str:
        """The first job's title, and how many share its pass."""
        others = len(self.jobs) - 1
        if not others:
            return self.jobs[0].title
        return f"{self.jobs[0].title}, with {others} more {'job' if others == 1 else 'jobs'} in the same pass"


@dataclass(frozen=True)
class StationSchedule:
    """One station's share of a run."""

    station: Station
    drivers: Mapping[str, ResolvedDriver]
    jobs: Sequence[Job]
    calibration: CalibrationProcedure | None  # how to make a new one; None if none may or need be made
    reuse: str = "if-valid"
    calibration_file: Path | None = None
    notes: Sequence[str] = ()
    expects_reuse: bool = False
    shares_passes: bool = False
    calibration_asks: Sequence[str] = ()  # the keys of `calibration` that a stored one must match
    source: Path | None = None  # the station file, which alone holds the keys of a SIM
    found_in_store: Path | None = None  # the calibration that it will reuse, if the instruments are still the same

    @property
    def procedures(self) -> list[Procedure]:
        """Its jobs' procedures, in order."""
        return [job.procedure for job in self.jobs]

    def instruments(self, procedures: Iterable[Acquisition]) -> set[str]:
        """The names of the instruments that these procedures need."""
        return {name for procedure in procedures for name in procedure.needs(self.station).instruments}

    def path_needs(self) -> dict[str, set[float]]:
        """The frequencies in Hz at which its jobs need each path calibrated."""
        return path_needs(self.procedures, self.station)

    def passes(self, jobs: Sequence[Job] | None = None) -> list[Pass]:
        """These jobs, or all, grouped into passes.

        In a campaign, a job joins the pass before it whenever that is quicker than a pass of its own.
        """
        passes: list[Pass] = []
        for job in self.jobs if jobs is None else jobs:
            alone = job.procedure.estimate(self.station)
            if self.shares_passes and passes:
                first, *others = (member.procedure for member in passes[-1].jobs)
                together = first.estimate_together([*others, job.procedure], self.station)
                if together is not None and together.duration_s < passes[-1].estimate.duration_s + alone.duration_s:
                    passes[-1] = Pass((*passes[-1].jobs, job), together)
                    continue
            passes.append(Pass((job,), alone))
        return passes

    def jobs_time_s(self) -> float:
        """The estimated chamber time of its jobs, in seconds."""
        return sum(each.estimate.duration_s for each in self.passes())

    def calibration_time_s(self) -> float:
        """The estimated chamber time of a new calibration in seconds; zero if none is expected."""
        if self.calibration is None or self.expects_reuse:
            return 0.0
        return self.calibration.estimate(self.station).duration_s


@dataclass(frozen=True)
class Schedule:
    """A checked plan: what each station is to do, and the limits to judge by."""

    name: str
    sites: Sequence[StationSchedule]
    limits: Limits
    is_campaign: bool = False
    keep_going: bool = False
    module_folders: Sequence[Path] = ()  # where `module:Class` names were looked up
    plan: Mapping[str, Any] = field(default_factory=dict, repr=False)
    warnings: Sequence[str] = ()  # about the plan as a whole
    own_names: OwnNames = field(default_factory=OwnNames, repr=False)  # the plan's own bands and positions

    @property
    def jobs(self) -> list[Job]:
        """Every station's jobs."""
        return [job for site in self.sites for job in site.jobs]

    def chamber_time_s(self) -> float:
        """The estimated chamber time in seconds, summed over the stations and without the operator's time."""
        return sum(site.jobs_time_s() + site.calibration_time_s() for site in self.sites)


def path_needs(procedures: Iterable[Procedure], station: Station) -> dict[str, set[float]]:
    """The frequencies in Hz at which these procedures need each path calibrated."""
    needs: dict[str, set[float]] = {}
    for procedure in procedures:
        for path, frequencies_hz in procedure.needs(station).paths.items():
            needs.setdefault(path, set()).update(frequencies_hz)
    return needs


def frequencies_of(paths: Mapping[str, Iterable[float]]) -> set[float]:
    """The frequencies in Hz that any of the paths needs."""
    return {frequency_hz for frequencies_hz in paths.values() for frequency_hz in frequencies_hz}


def job_number(job: str | None) -> str:
    """The number that a job's id starts with; empty for no job."""
    return (job or "").partition("-")[0]


def job_numbers(jobs: Iterable[str]) -> str:
    """The numbers of several jobs, with consecutive ones as a span: `01–03, 07`."""
    spans: list[list[str]] = []
    for text in sorted(set(map(job_number, jobs))):
        if spans and text.isdecimal() and int(text) == int(spans[-1][-1]) + 1:
            spans[-1] = [spans[-1][0], text]
        else:
            spans.append([text])
    return ", ".join("–".join(span) for span in spans)


def file_name(text: str) -> str:
    """Users' text as part of a name that every file system takes and that stays in its folder."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    name = "-".join(re.findall(r"[a-z0-9]+", plain))[:_LONGEST_NAME].strip("-")
    return name if name and not _RESERVED_NAMES.fullmatch(name) else f"x{name}"


keep_old_names(__name__)
