"""Shows that a base station and its path have held over a stirring sequence."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from otalab.analysis.reverb_liveness import standstill_scatter_db
from otalab.analysis.reverb_spectrum import mean_db
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.recorder import Recorder
from otalab.procedures.metering.carrier import read_duty_cycle, tune_receiver
from otalab.procedures.metering.drift import SteadinessCheck
from otalab.procedures.metering.mounting import Reference
from otalab.procedures.sampling.places import Place, Value
from otalab.roles import Carrier

from .stirrers import Stirrers

PATH = "analyser"
STANDSTILL = "standstill"
_REPEATS = 5


@dataclass(frozen=True)
class Standstill:
    """The stirrers at rest at one position, where every fixed antenna is read."""

    position: int
    port: str = ""

    @property
    def key(self) -> dict[str, Any]:
        """What identifies the reading in the journal."""
        return {"position": self.position}

    def go(self, bench: Bench, path: str) -> None:
        """Bring the stirrers to the position."""
        Stirrers(bench.station).stand_at(bench, self.position)

    def __str__(self) -> str:
        return f"stirrer position {self.position + 1}"


def at_each_antenna(bench: Bench, read: Callable[[], Any]) -> list[Any]:
    """Switch each fixed antenna to the analyser in turn, and list what `read` returns."""
    values = []
    for antenna in bench.station.paths[PATH]:
        bench.select(PATH, antenna)
        values.append(read())
    return values


def mean_level_db(levels_db: Iterable[float]) -> float:
    """The mean power of these levels, in dB."""
    return float(mean_db([[level_db] for level_db in levels_db])[0])


class CarrierWatch:
    """Reads a carrier at one standstill of the stirrers, before a sequence and after it."""

    def __init__(
        self, bench: Bench, recorder: Recorder, carrier: Carrier, position: int, max_drift_db: float, subject: str
    ) -> None:
        self._bench = bench
        self._recorder = recorder
        self._carrier = carrier
        self._place = Standstill(position)
        self._max_drift_db = max_drift_db
        self._subject = subject
        self._key = {"frequency_hz": carrier.frequency_hz}
        self._check = SteadinessCheck(bench, recorder, self._read_dbm, max_drift_db, subject, key=self._key)

    def start(self, journalled: Iterable[tuple[int, float]] = ()) -> None:
        """Take the first reading. `journalled` are the positions and mean levels in dBm that a resumed run holds."""
        self._check.check_before(step=STANDSTILL, **self._key)
        value = self._recorder.take(self._read_repeatedly, step=STANDSTILL, **self._key)
        self._check.note(self._place, mean_level_db(np.median(value["repeats_dbm"], axis=1)))
        for position, level_dbm in journalled:
            self._check.note(Standstill(position), level_dbm)
        self._check.check_before(step="drift", at="end", attempt=1, **self._key)

    def end(self) -> None:
        """Read it again. If it has changed, the job's readings are discarded and MeasurementError is raised."""
        self._check.check_at_end()

    def reference(self, switch_on: Callable[[], None]) -> Reference:
        """The first level, for a later job on this mounting to read again."""
        place, level_dbm = self._check.levels[0]

        def read_dbm() -> float:
            switch_on()
            return self._read_dbm(place)

        return Reference(self._subject, level_dbm, read_dbm, self._max_drift_db, self._carrier)

    def _read_dbm(self, place: Place) -> float:
        place.go(self._bench, PATH)
        return mean_level_db(at_each_antenna(self._bench, tune_receiver(self._bench, self._carrier)))

    def _read_repeatedly(self) -> Value:
        self._place.go(self._bench, PATH)
        duty_cycle = read_duty_cycle(self._bench, self._carrier)
        read_dbm = tune_receiver(self._bench, self._carrier)
        repeats_dbm = at_each_antenna(self._bench, lambda: [read_dbm() for _ in range(_REPEATS)])
        return {"repeats_dbm": repeats_dbm, **duty_cycle}


def standstill_of(readings: Sequence[Reading], carrier: Carrier) -> Value | None:
    """The value of a carrier's first reading at a standstill. A run of an early release has none."""
    key = {"step": STANDSTILL, "frequency_hz": carrier.frequency_hz}
    return next((reading.value for reading in readings if reading.key == key), None)


def scatter_of_db(standstill: Value | None) -> float:
    """The standard deviation of the carrier's readings at a standstill; 0 if they were not taken."""
    return standstill_scatter_db(standstill["repeats_dbm"]) if standstill else 0.0
