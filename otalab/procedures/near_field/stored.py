"""The far fields of a stored run, for directions and grids of one's own."""

from otalab.analysis.near_field import FarField
from otalab.engine.journal import readings
from otalab.engine.run import Run
from otalab.errors import InputError

from .eirp import NearFieldEirp
from .gain import NearFieldGain


def far_fields(run: Run, job_id: str) -> dict[str, FarField]:
    """The far fields of a finished near-field job, under the names that the report's charts use.

    A passive antenna's is that of 0 dBm fed.
    """
    for site in run.files.schedule((), with_drivers=False).sites:
        name = site.station.name
        for job in site.jobs:
            is_finished = job.id == job_id and run.files.job_result(job.id).exists()
            if is_finished and isinstance(job.procedure, NearFieldEirp | NearFieldGain):
                calibration = run.calibration(name)
                assert calibration is not None
                taken = readings(run.files.job_journal(name, job.id), job.id)
                scans = job.procedure.measured(taken, calibration, site.station)
                return {title: measured.far_field for title, measured in scans.items()}
    raise InputError(f"{run.folder}: there is no finished near-field job '{job_id}'")
