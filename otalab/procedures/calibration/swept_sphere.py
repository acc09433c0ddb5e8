"""A sphere of sweeps of an antenna on the feed cable, with the evidence that the bench was alive and steady."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from otalab.analysis.liveness import receiver_is_alive
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Estimate
from otalab.engine.recorder import Recorder
from otalab.gate import Condition
from otalab.motion import Direction
from otalab.procedures.metering.drift import LenientSteadinessCheck, drift_condition
from otalab.procedures.metering.outliers import OutlierGuard
from otalab.procedures.sampling import GridScan, Place
from otalab.procedures.sampling.liveness import sphere_conditions
from otalab.procedures.sampling.places import Stop, Value
from otalab.units import to_db

MAX_DRIFT_DB = 0.5
_FLOOR_BELOW_DB = 30.0  # the strongest reading; a receiver's floor may truly repeat


@dataclass(frozen=True)
class SweptSphere:
    """A scan whose strays are taken again, and which returns to an early stop at its end.

    `levels_db` gives a reading's level at each frequency.
    """

    scan: GridScan
    levels_db: Callable[[Value], ArrayLike]
    max_drift_db: float = MAX_DRIFT_DB

    def estimate(self, reading_s: float) -> Estimate:
        """The scan's readings and chamber time, with the return."""
        sphere, directions = self.scan.estimate(reading_s), self.scan.aiming.order(self.scan.grid.directions, None)
        return_s = self.scan.aiming.time_s(directions[-1], directions[0]) + reading_s
        return Estimate(sphere.readings + 1, sphere.duration_s + return_s)

    def acquire(
        self, bench: Bench, recorder: Recorder, path: str, sweep: Callable[[], Value], subject: str, **key: Any
    ) -> None:
        """Record `sweep` at each stop, under `key` and the stop's own. `subject` names the scan in an error."""
        outliers = OutlierGuard(recorder.incident)

        def read(place: Place) -> Value:
            place.go(bench, path)
            return outliers.read(sweep, self._strength_db, place.port)

        steadiness = LenientSteadinessCheck(
            bench, recorder, lambda place: self._strength_db(read(place)), self.max_drift_db, subject
        )
        for stop in self.scan.stops():
            steadiness.check_before(**key, **stop.key)
            steadiness.note(stop, self._strength_db(recorder.take(partial(read, stop), **key, **stop.key)))
        steadiness.check_at_end()

    def conditions(
        self, readings: Sequence[Reading], station: Station, symmetric: Collection[str] = ()
    ) -> list[Condition]:
        """The conditions that the receiver, the axes and the switch acted, and that the level held."""
        strengths_db = [
            (Stop(Direction(r.key["theta_deg"], r.key["phi_deg"]), r.key["polarisation"]), self._strength_db(r.value))
            for r in readings
            if "theta_deg" in r.key
        ]
        floor_db = max(strength_db for _, strength_db in strengths_db) - _FLOOR_BELOW_DB
        return [
            receiver_is_alive([strength_db if strength_db > floor_db else None for _, strength_db in strengths_db]),
            *sphere_conditions(strengths_db, station, symmetric),
            drift_condition(readings, self.max_drift_db),
        ]

    def _strength_db(self, value: Value) -> float:
        """The mean power over the frequencies."""
        return to_db(float(np.mean(10 ** (np.asarray(self.levels_db(value)) / 10))))
