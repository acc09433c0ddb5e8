"""One station's work, from connecting to RF off. A resumed run is simply another sitting."""

import threading
import traceback
from contextlib import ExitStack
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from otalab.calibration import Calibration
from otalab.errors import InputError, OperatorAbsent, OtalabError
from otalab.roles import Identity

from . import calibration_store
from .bench import Bench, open_bench
from .folder import RunFolder, method_entry
from .history import History
from .journal import Journal, Reading
from .observer import Logged
from .outcomes import analyse_job, store_outcome
from .procedure import Acquisition, CalibrationProcedure
from .progress import Progress
from .recorder import Recorder
from .schedule import CALIBRATION_JOB, Job, Site


class Sitting:
    _bench: Bench
    _journal: Journal

    def __init__(self, folder: RunFolder, site: Site, observer: Logged, stop: threading.Event | None = None) -> None:
        self._folder = folder
        self._site = site
        self._station = site.station
        self._observer = observer
        self._stop = stop
        self._history = History.read(folder, site.station.name)
        self._offset_s = 0.0
        self._progress = Progress(observer, site.station.name, self._chamber_time_s)

    def _chamber_time_s(self) -> float:
        return self._bench.clock.now_s() + self._offset_s

    def _record(self, kind: str, **fields: Any) -> None:
        date = datetime.now(UTC).isoformat(timespec="seconds")
        self._journal.append({"type": kind, **fields, "date": date, "time_s": round(self._chamber_time_s(), 4)})

    def run(self) -> None:
        name, site = self._station.name, self._site
        pending = [job for job in site.jobs if not self._folder.job_result(job.id).exists()]
        if not pending and (site.jobs or self._folder.calibration_file(name).exists()):
            return
        waiting = {job.id for job in pending}
        for job in site.jobs:
            self._progress.add(job.procedure.estimate(self._station).duration_s, done=job.id not in waiting)
        folder, elapsed_s = self._folder.station_folder(name), self._history.chamber_time_s
        with (
            Journal(self._folder.station_journal(name)) as self._journal,
            open_bench(self._station, site.drivers, self._observer, folder, elapsed_s, self._stop) as (self._bench, _),
        ):
            self._offset_s = elapsed_s - self._bench.clock.now_s()
            self._connect(site.instruments(job.procedure for job in pending))
            calibration = self._calibration()
            for job in pending:
                self._run_job(job, calibration)
            self._record("end")

    def _connect(self, names: set[str]) -> None:
        self._bench.connect(names)
        identities = self._bench.identities
        if swaps := calibration_store.swapped_instruments(self._history.identities, identities):
            raise InputError(f"this run was begun with other equipment: {'; '.join(swaps)}")

    def _take_over(self) -> None:
        """From here on instruments are changed, so it is recorded which ones they are."""
        self._record("instruments", identities={n: asdict(i) for n, i in self._bench.identities.items()})
        self._bench.reset()

    def _calibration(self) -> Calibration | None:
        site, station = self._site, self._station
        path, needs = self._folder.calibration_file(station.name), site.path_needs()
        if site.jobs and not needs:
            self._take_over()
            return None
        if not path.exists() and site.reuse != "never":
            self._reuse_from_store()
        if path.exists():
            calibration = calibration_store.load_for(path, station)
            against = calibration_store.objections(calibration, station, site.procedures, datetime.now(UTC))
            if against := against + calibration_store.equipment_objections(calibration, self._bench.identities):
                raise InputError(f"cannot use the calibration: {'; '.join(against)}. Calibrate again")
            self._take_over()
            return calibration
        if site.calibration is None:
            raise InputError(f"the station '{station.name}' has no stored calibration that is valid for this run")
        calibration = self._calibrate(site.calibration)
        calibration.save(path)
        if station.calibration.store is not None:
            self._observer.note(
                f"Stored the calibration as {calibration_store.keep(calibration, station.calibration.store)}"
            )
        return calibration

    def _reuse_from_store(self) -> None:
        survey = calibration_store.survey(
            self._station, self._site.procedures, datetime.now(UTC), self._bench.identities
        )
        for path, calibration, against in survey:
            if calibration is not None and not against:
                self._observer.note(f"Reusing the calibration of {calibration.date:%Y-%m-%d}: {path}")
                calibration.save(self._folder.calibration_file(self._station.name))
                return
            self._observer.note(f"Cannot reuse {path}: {'; '.join(against)}")

    def _calibrate(self, method: CalibrationProcedure) -> Calibration:
        station = self._station
        self._progress.add(method.estimate(station).duration_s)
        self._connect(self._site.instruments([method]))
        self._take_over()
        self._observer.note(f"Calibrating {station.name}")
        readings = self._acquire(method, CALIBRATION_JOB, "calibration", self._journal)
        outcome = method.analyse(readings, station)
        identities: dict[str, Identity] = self._history.identities | self._bench.identities
        return Calibration(
            date=datetime.now(UTC),
            station=station.name,
            method=method_entry(method),
            reference_antenna={
                "name": method.antenna,
                **station.reference_antennas[str(method.antenna)].to_yaml_data(),
            },
            instruments=identities,
            installation=station.installation(),
            simulated=station.simulation is not None,
            max_gap_hz=station.calibration.max_gap_hz,
            readings=[asdict(reading) for reading in readings],
            **vars(outcome),
        )

    def _acquire(self, procedure: Acquisition, job: str, activity: str, journal: Journal) -> list[Reading]:
        def on_incident(message: str) -> None:
            self._record("incident", job=job, message=message)
            self._observer.note(message)

        on_reading = self._progress.follow(activity, procedure.estimate(self._station))
        recorder = Recorder(journal, job, self._chamber_time_s, on_reading, on_incident)
        procedure.acquire(self._bench, recorder)
        return recorder.readings

    def _run_job(self, job: Job, calibration: Calibration | None) -> None:
        self._observer.note(f"Measuring {job.title}")
        path = self._folder.job_journal(self._station.name, job.id)
        try:
            with ExitStack() as stack:
                journal = self._journal if path == self._journal.path else stack.enter_context(Journal(path))
                readings = self._acquire(job.procedure, job.id, job.title, journal)
            outcome = analyse_job(job, readings, calibration, self._station)
        except OSError:
            raise  # a full disk would fail the next job too
        except Exception as error:
            self._job_failed(job, error)
            return
        store_outcome(self._folder, job, outcome)
        self._record("job", job=job.id, error=None)
        for result in outcome.results:
            if not result.derived:
                self._observer.log(str(result))

    def _job_failed(self, job: Job, error: Exception) -> None:
        self._bench.make_safe()
        self._record("job", job=job.id, error=describe(error))
        if isinstance(error, OperatorAbsent) or not self._folder.manifest["keep_going"]:
            raise error
        if not isinstance(error, OtalabError):
            self._observer.log("".join(traceback.format_exception(error)))
        self._observer.warn(f"{job.title} failed; going on with the next job. {describe(error)}")
        self._bench.reset(tolerant=True)


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'cannot write the run folder'}: {error.strerror}"
    return str(error) if isinstance(error, OtalabError) else f"{type(error).__name__}: {error}"
