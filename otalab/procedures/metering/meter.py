"""Takes a handset's readings: keeps its call on the right channel, and checks that it has not drifted."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from otalab.engine.bench import Bench
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError
from otalab.motion import move_time_s
from otalab.procedures.sampling.grids import Stop, Value
from otalab.procedures.sampling.sphere import Place

from .call import Call

if TYPE_CHECKING:
    from otalab.procedures.handset.base import HandsetTest

_REFERENCE_WITHIN_DB = 3.0  # of the strongest candidate: a level near a null does not repeat
_RECENT = 6


@dataclass
class Tuning:
    """Whose settings the instruments have. The readers of one pass share it."""

    call: "Reader | None" = None
    analyser: "Reader | None" = None


class Reader(ABC):
    """One job's state while it is acquired."""

    def __init__(self, test: "HandsetTest", bench: Bench, recorder: Recorder, tuning: Tuning) -> None:
        self.test = test
        self.bench = bench
        self.recorder = recorder
        self.tuning = tuning
        self.sampling = test.sampling(bench.station)
        self.call = Call(bench, recorder, test.call_settings, test.path, self.sampling.places_to_call_from())
        self._sign = -1 if test.pattern_kind == "eis" else 1
        self._levels: list[tuple[Place, float]] = []
        self._resumption_checked = False

    @abstractmethod
    def read(self, place: Place, drops: int) -> Value:
        """One sample at the place where the bench now is. `drops` is how often the call has dropped here."""

    def prepare(self) -> None:  # noqa: B027
        """Readings that must be taken before there is a call."""

    def learn(self, place: Place, value: Value) -> None:
        """Called for every sample in turn, whether it is fresh or comes from the journal."""
        self.note_level(place, value[self.test.level_key])

    def note_level(self, place: Place, level_dbm: float | None) -> None:
        if level_dbm is not None:
            self._levels.append((place, level_dbm))
            self.call.remember(place, self._sign * level_dbm)

    def scan(self) -> None:
        for place in self.sampling.places(self.bench, self.recorder):
            self.take(place)

    def activate(self) -> None:
        current, self.tuning.call = self.tuning.call, self
        if current is None:
            with self.recorder.untimed():
                self.test.mount(self.bench)
                self.call.start()
        elif current is not self and current.test.call_settings != self.test.call_settings:
            self.call.hand_over()

    def sample(self, place: Place) -> Value:
        value = self.call.read_at(place, partial(self.read, place))
        return value or {self.test.level_key: None, "call_lost": True}

    def take(self, place: Place) -> None:
        self.learn(place, self.record(partial(self.sample, place), **place.key))

    def record(self, read: Callable[[], Value], **key: Any) -> Value:
        """`recorder.take`, with the call on this job's channel."""
        if not self.recorder.has(**key):
            self._check_resumption()

        def activated() -> Value:
            self.activate()
            return read()

        return self.recorder.take(activated, **key)

    def finish(self) -> None:
        """Back to an early place: a DUT whose battery has faded reads differently there now."""
        if not self.recorder.has(step="drift", at="end", attempt=1):
            self._check_resumption()
        self._check_drift(self._levels[: max(len(self._levels) // 10, 2)], "end")

    def _check_resumption(self) -> None:
        """What the DUT did before a break is checked on its last places, as it may have been charged since."""
        if not self._resumption_checked:
            self._resumption_checked = True
            self._check_drift(self._levels[-_RECENT:], f"resumption after {self.recorder.resumed_at} readings")

    def _check_drift(self, candidates: Sequence[tuple[Place, float]], at: str) -> None:
        if not (candidates and self.sampling.can_revisit):
            return
        strongest_dbm = max(self._sign * level_dbm for _, level_dbm in candidates)
        strong = [entry for entry in candidates if self._sign * entry[1] >= strongest_dbm - _REFERENCE_WITHIN_DB]
        place, first_dbm = min(strong, key=lambda entry: self._distance_s(entry[0]))

        def read() -> Value:
            again_dbm = self.sample(place)[self.test.level_key]
            return {"place": str(place), "drift_db": None if again_dbm is None else round(again_dbm - first_dbm, 4)}

        for attempt in (1, 2):  # one stray reading must not cost a whole scan
            drift_db = self.record(read, step="drift", at=at, attempt=attempt)["drift_db"]
            if drift_db is not None and abs(drift_db) <= self.test.max_drift_db:
                return
        change = "can no longer be read" if drift_db is None else f"has changed by {drift_db:+.2f} dB"
        self.recorder.discard_readings(f"the level at {place} {change}")
        raise MeasurementError(
            f"{self.test.subject()}: the level at {place} {change}, and 'max_drift' is {self.test.max_drift_db:g} dB. "
            "Check the DUT's battery and the cables; resuming measures this job again"
        )

    def _distance_s(self, place: Place) -> float:
        here = self.bench.direction
        return move_time_s(self.bench.station.motion, here, place.direction) if here and isinstance(place, Stop) else 0
