"""A link that is a call with a call box."""

from collections.abc import Callable, Sequence

from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.recorder import Recorder
from otalab.errors import CallDropped, MeasurementError
from otalab.procedures.sampling.places import Place, Value
from otalab.roles import CallSettings, ErrorRate, SignalReports

from .link import ActiveSettings, DutLink

CALL_SET_UP_S = 8.5
_ATTEMPTS = 3


class CallLink(DutLink):
    """A call on one channel, which is kept up while the handset is turned through its nulls."""

    def __init__(
        self,
        bench: Bench,
        recorder: Recorder,
        settings: CallSettings,
        path: str,
        likely: Sequence[Place],
        active: ActiveSettings | None = None,
    ) -> None:
        """`likely` are the places from which to try calling. `active` is shared with the other jobs of a pass."""
        self.active = active or ActiveSettings()
        self._bench = bench
        self._recorder = recorder
        self._settings = settings
        self._path = path
        self._likely = likely
        self._strongest: Place | None = None
        self._strongest_db = 0.0

    @property
    def lowest_dbm(self) -> float:
        return self._bench.call_box.min_level_dbm

    @property
    def highest_dbm(self) -> float:
        return self._bench.station.max_power.call_box_dbm

    @property
    def reports(self) -> SignalReports | None:
        call_box = self._bench.call_box
        if isinstance(call_box, SignalReports) and call_box.has_reports(self._settings):
            return call_box
        return None

    def silence(self) -> None:
        self._bench.call_box.make_safe()
        self.active.link = self.active.call = None

    def start(self) -> None:
        if self.active.link in (None, self):
            self.active.link = self
            self.hand_over()
            self._establish()

    def activate(self) -> None:
        if self.active.link is not self:
            self.active.link = self
            if self.active.call != self._settings:
                self.hand_over()

    def hand_over(self) -> None:
        """Put the cell on this link's channel. A call in the same band moves with it."""
        self._bench.call_box.start_cell(self._settings, self.highest_dbm)
        self.active.call = self._settings

    def remember(self, place: Place, strength_db: float) -> None:
        if self._strongest is None or strength_db > self._strongest_db:
            self._strongest, self._strongest_db = place, strength_db

    def read_at(self, place: Place, read: Callable[[int], Value]) -> Value | None:
        for drops in range(_ATTEMPTS):
            place.go(self._bench, self._path)
            try:
                value = read(drops)
            except CallDropped:
                self._recorder.incident(f"The call dropped at {place}; setting it up again.")
                with self._recorder.untimed():
                    self._establish()
            else:
                return {**value, "drops": drops} if drops else value
        return None

    def power_dbm(self) -> float | None:
        return self._bench.call_box.read_power_dbm()

    def set_level(self, level_dbm: float) -> None:
        self._bench.call_box.set_level(level_dbm)

    def errors(self, level_dbm: float, samples: int) -> ErrorRate:
        self.set_level(level_dbm)
        return self._bench.call_box.measure_errors(samples)

    def _establish(self) -> None:
        call_box = self._bench.call_box
        call_box.set_level(self.highest_dbm)
        if call_box.is_connected() and call_box.connect():
            return
        places = self._likely if self._strongest is None else [self._strongest, *self._likely]
        for place in places:
            place.go(self._bench, self._path)
            if call_box.connect():
                return
        channel = self._settings.channel
        raise MeasurementError(
            f"the DUT does not answer a call on {channel.band.full_name}, channel {channel.number}; "
            "check that it is on and charged, has a test SIM and supports the band"
        )


def count_drops(readings: Sequence[Reading]) -> tuple[int, int]:
    """How often the call dropped and came back, and for how many readings it would not hold at all."""
    drops = sum(reading.value.get("drops", 0) for reading in readings)
    lost = sum(1 for reading in readings if reading.value.get("call_lost"))
    return drops, lost
