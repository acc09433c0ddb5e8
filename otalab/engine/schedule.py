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

from .drivers import ResolvedDriver
from .procedure import Acquisition, CalibrationProcedure, Estimate, Procedure

CALIBRATION_JOB = "calibration"
_RESERVED_NAMES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


@dataclass(frozen=True)
class Job:
    id: str
    test: str
    procedure: Procedure

    @property
    def title(self) -> str:
        return f"{self.test} of {self.procedure.subject()}"


@dataclass(frozen=True)
class Pass:
    """Jobs that are measured together, with one visit to each direction."""

    jobs: tuple[Job, ...]
    estimate: Estimate

    @property
    def title(self) -> str:
        others = len(self.jobs) - 1
        return self.jobs[0].title + (f", with {others} more job{'s' * (others > 1)} in the same pass" if others else "")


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

    @property
    def procedures(self) -> list[Procedure]:
        return [job.procedure for job in self.jobs]

    def instruments(self, procedures: Iterable[Acquisition]) -> set[str]:
        return {name for procedure in procedures for name in procedure.needs(self.station).instruments}

    def path_needs(self) -> dict[str, set[float]]:
        return path_needs(self.procedures, self.station)

    def passes(self, jobs: Sequence[Job] | None = None) -> list["Pass"]:
        """In a campaign, a job joins the pass before it whenever that is quicker than a pass of its own."""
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
        return sum(each.estimate.duration_s for each in self.passes())

    def calibration_time_s(self) -> float:
        return (
            self.calibration.estimate(self.station).duration_s if self.calibration and not self.expects_reuse else 0.0
        )


@dataclass(frozen=True)
class Schedule:
    name: str
    sites: Sequence[StationSchedule]
    limits: Limits
    is_campaign: bool = False
    keep_going: bool = False
    module_folders: Sequence[Path] = ()  # where `module:Class` names were looked up
    plan: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @property
    def jobs(self) -> list[Job]:
        return [job for site in self.sites for job in site.jobs]

    def chamber_time_s(self) -> float:
        """Estimated, for all stations together; without the operator's time."""
        return sum(site.jobs_time_s() + site.calibration_time_s() for site in self.sites)


def path_needs(procedures: Iterable[Procedure], station: Station) -> dict[str, set[float]]:
    needs: dict[str, set[float]] = {}
    for procedure in procedures:
        for path, frequencies_hz in procedure.needs(station).paths.items():
            needs.setdefault(path, set()).update(frequencies_hz)
    return needs


def file_name(text: str) -> str:
    """Users' text as part of a name that every file system takes and that stays in its folder."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    name = "-".join(re.findall(r"[a-z0-9]+", plain))[:60].strip("-")
    return name if name and not _RESERVED_NAMES.fullmatch(name) else f"x{name}"


keep_old_names(__name__)
