"""Computes a stored run again from its raw readings, without instruments."""

import shutil
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from otalab.calibration import Calibration
from otalab.errors import InputError

from . import calibration_store
from .folder import LOCK, RunFolder
from .history import History
from .journal import readings
from .outcomes import analyse_job, store_outcome
from .procedure import Acquisition
from .run import Run
from .schedule import StationSchedule

_OUTDATED = shutil.ignore_patterns(LOCK, "report*.html", "result.json", "results.csv", "results.xlsx", "junit.xml")


def reanalyse(
    path: Path, out: Path, calibrations: Iterable[Path] = (), classes: Iterable[type[Acquisition]] = ()
) -> Run:
    """Analyse a run's readings again, into a copy at `out`; the original stays as it is.

    `calibrations` are files that take the place of the run's own.
    """
    original = RunFolder(path)
    schedule = original.schedule(classes, with_drivers=False)
    replacements = dict(_replacement(file, original, schedule.sites) for file in calibrations)
    RunFolder.require_unused(out)
    if out.resolve().is_relative_to(path.resolve()):
        raise InputError(f"{out} is inside the run folder; choose a folder beside it")
    shutil.copytree(path, out, ignore=_OUTDATED, dirs_exist_ok=True, copy_function=shutil.copyfile)
    folder, started = RunFolder(out), datetime.fromisoformat(original.manifest["started"])
    for site in schedule.sites:
        name, file = site.station.name, folder.calibration_file(site.station.name)
        if name in replacements:
            replacements[name].save(file)
        calibration = calibration_store.load_for(file, site.station) if file.exists() else None
        for job in site.jobs:
            if folder.job_result(job.id).exists():
                taken = readings(folder.job_journal(name, job.id), job.id)
                try:
                    outcome = analyse_job(job, taken, calibration, site.station, schedule.limits, started)
                except LookupError:
                    journal = original.job_journal(name, job.id)
                    raise InputError(f"{journal}: readings of the job {job.id} are missing") from None
                store_outcome(folder, job, outcome)
    return Run(folder)


def _replacement(file: Path, folder: RunFolder, sites: Iterable[StationSchedule]) -> tuple[str, Calibration]:
    """A calibration from a file, and the station that it is for. Raises InputError if it does not suit the run.

    A calibration made after the run will do, if it is no further from it than one may be old.
    """
    sites = list(sites)
    made_on = Calibration.load(file).station
    site = next((site for site in sites if site.station.name == made_on), sites[0])
    calibration = calibration_store.load_for(file, site.station)
    started = datetime.fromisoformat(folder.manifest["started"])
    when = calibration.date + abs(started - calibration.date)
    against = calibration_store.objections(calibration, site.station, site.procedures, when)
    against += calibration_store.equipment_objections(calibration, History.read(folder, site.station.name).identities)
    if against:
        raise InputError(f"{file}: cannot be used for this run: {'; '.join(against)}")
    return site.station.name, calibration
