"""Checks that the DUT and the path have not changed during a scan."""

from collections.abc import Sequence

from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError
from otalab.procedures.sampling import Place, Sampling, Stop, aiming_of
from otalab.procedures.sampling.places import Value

from .meter import Level, Meter

_REFERENCE_WITHIN_DB = 3.0  # of the strongest candidate: a level near a null does not repeat
_RECENT_LEVELS = 6
_ATTEMPTS = (1, 2)  # one stray reading must not cost a whole scan


class DriftCheck:
    """Reads an earlier place again. If its level has changed by more than `max_drift_db`, the job is measured anew."""

    def __init__(
        self, bench: Bench, recorder: Recorder, meter: Meter, sampling: Sampling, max_drift_db: float, subject: str
    ) -> None:
        """`subject` names the job in the error."""
        self._bench = bench
        self._recorder = recorder
        self._meter = meter
        self._can_revisit = sampling.can_revisit
        self._max_drift_db = max_drift_db
        self._subject = subject
        self._has_checked_resumption = False

    def check_if_resuming(self, place: Place) -> None:
        """Before a resumed scan's first fresh reading, read one of its last places again.

        The DUT may have faded before the break and been charged since, which the check at the end would not see.
        """
        self.check_before(**place.key)

    def check_at_end(self) -> None:
        """Read one of the scan's first places again: a DUT whose battery has faded reads differently there now."""
        self.check_before(step="drift", at="end", attempt=1)
        levels = self._meter.levels
        self._check(levels[: max(len(levels) // 10, 2)], "end")

    def check_before(self, **key: object) -> None:
        """As `check_if_resuming`, for the reading with this key."""
        if not self._has_checked_resumption and not self._recorder.has(**key):
            self._has_checked_resumption = True
            self._check(self._meter.levels[-_RECENT_LEVELS:], f"resumption after {self._recorder.resumed_at} readings")

    def _check(self, candidates: Sequence[Level], at: str) -> None:
        if not candidates or not self._can_revisit:
            return
        place, first_dbm = self._nearest_strong(candidates)

        def read() -> Value:
            again_dbm = self._meter.read_at(place)[self._meter.level_key]
            return {"place": str(place), "drift_db": None if again_dbm is None else round(again_dbm - first_dbm, 4)}

        for attempt in _ATTEMPTS:
            self.check_before(step="drift", at=at, attempt=attempt)
            drift_db = self._recorder.take(read, step="drift", at=at, attempt=attempt)["drift_db"]
            if drift_db is not None and abs(drift_db) <= self._max_drift_db:
                return
        change = "can no longer be read" if drift_db is None else f"has changed by {drift_db:+.2f} dB"
        self._recorder.discard_readings(f"the level at {place} {change}")
        raise MeasurementError(
            f"{self._subject}: the level at {place} {change}, and 'max_drift' is {self._max_drift_db:g} dB. "
            "Check the DUT's battery and the cables; resuming measures this job again"
        )

    def _nearest_strong(self, candidates: Sequence[Level]) -> Level:
        sign = self._meter.sign
        strongest_dbm = max(sign * level.dbm for level in candidates)
        strong = [level for level in candidates if sign * level.dbm >= strongest_dbm - _REFERENCE_WITHIN_DB]
        return min(strong, key=lambda level: self._way_s(level.place))

    def _way_s(self, place: Place) -> float:
        here = self._bench.direction
        if here is None or not isinstance(place, Stop):
            return 0
        return aiming_of(self._bench.station).time_s(here, place.direction)


def drifts_db(readings: Sequence[Reading]) -> dict[str, float]:
    """The drift in dB that each check found, by when it was made. A check's last attempt is the accepted one."""
    return {r.key["at"]: r.value["drift_db"] for r in readings if r.key.get("step") == "drift"}
