"""What will cost a run its verdicts, as far as that can be told before anything is measured."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from otalab.analysis.limit_conditions import (
    BandSet,
    band_set_of,
    completeness_conditions,
    no_limit_message,
    set_conditions,
)
from otalab.calibration import Calibration
from otalab.gate import Condition

from . import calibration_store
from .assessment import budget_conditions, quantity_of
from .calibration_fitness import calibration_conditions, due_conditions, new_calibration_conditions
from .schedule import Job, Schedule, StationSchedule


@dataclass(frozen=True)
class Forecast:
    """A condition that will not be met, and the ids of the jobs that it concerns."""

    condition: Condition
    jobs: tuple[str, ...]

    @property
    def consequence(self) -> str:
        """What becomes of those jobs' verdicts."""
        condition = self.condition
        if condition.kind == "validity" and condition.met is False and condition.error_db is None:
            return "Invalid"
        verdict = "No pass" if condition.error_db is not None else "No verdict"
        return verdict if condition.kind == "validity" else f"{verdict} against a standard's limit"


def forecast(schedule: Schedule) -> list[Forecast]:
    """The conditions of the methods, calibrations, budgets and limits that the schedule's jobs will not meet."""
    jobs_by_condition: dict[Condition, dict[str, None]] = defaultdict(dict)
    with schedule.own_names.in_force():
        for site in schedule.sites:
            for job, condition in (*_of_the_station(site), *_of_the_limits(site, schedule)):
                if not condition.met:
                    jobs_by_condition[condition][job.id] = None
    return [Forecast(condition, tuple(jobs)) for condition, jobs in jobs_by_condition.items()]


def _of_the_station(site: StationSchedule) -> Iterator[tuple[Job, Condition]]:
    station, stored = site.station, _stored_calibration(site)
    for job in site.jobs:
        conditions = [*job.procedure.conditions(station), *budget_conditions(job.procedure, station)]
        needs = job.procedure.needs(station)
        conditions += due_conditions(needs.instruments, station)
        if needs.paths and stored is not None:
            conditions += calibration_conditions(stored, job.procedure, station)
        elif needs.paths and site.calibration is not None:
            conditions += new_calibration_conditions(site.calibration, job.procedure, station)
        yield from ((job, condition) for condition in conditions)


def _stored_calibration(site: StationSchedule) -> Calibration | None:
    """The stored calibration that the station is expected to use."""
    path = site.calibration_file or site.found_in_store
    return None if path is None else calibration_store.load_for(path, site.station)


def _of_the_limits(site: StationSchedule, schedule: Schedule) -> Iterator[tuple[Job, Condition]]:
    duts = {job.procedure.dut.name: job.procedure.dut for job in site.jobs}
    sets: dict[BandSet, list[Job]] = defaultdict(list)
    for job in site.jobs:
        if band_set := band_set_of(quantity_of(job.procedure), job.procedure.labels(), schedule.limits, duts):
            sets[band_set].append(job)
    for band_set, jobs in sets.items():
        requirement, members = band_set.requirement, [job.procedure.labels() for job in jobs]
        incomplete = completeness_conditions(requirement, members, duts[band_set.dut])
        conditions = [*set_conditions(band_set, members), *incomplete]
        if requirement.mean_dbm is None and requirement.worst_dbm is None:
            found = no_limit_message(band_set, schedule.limits, duts[band_set.dut])
            conditions = [Condition("no-limit", "conformance", None, found)]
        yield from ((job, condition) for job in jobs for condition in conditions)
