"""Keeps a call up while the handset is turned through its nulls."""

from collections.abc import Callable

from otalab.config.station import POLARISATIONS
from otalab.engine.bench import Bench
from otalab.engine.recorder import Recorder
from otalab.errors import CallDropped, MeasurementError
from otalab.motion import Direction
from otalab.roles import CallSettings

from .scan import Stop, Value

CALL_SET_UP_S = 8.5
_ATTEMPTS = 3
_LIKELY_STOPS = [Stop(d, pol) for d in (Direction(90.0, 0.0), Direction(60.0, 90.0)) for pol in POLARISATIONS]


class Call:
    def __init__(self, bench: Bench, recorder: Recorder, settings: CallSettings, path: str) -> None:
        self._bench = bench
        self._recorder = recorder
        self._settings = settings
        self._path = path
        self._best: tuple[float, Stop] | None = None
        self.highest_dbm = bench.station.max_power.call_box_dbm

    def start(self) -> None:
        self._bench.call_box.start_cell(self._settings, self.highest_dbm)
        self._establish()

    def remember(self, stop: Stop, strength_db: float) -> None:
        """A dropped call is set up again where the link was strongest."""
        if self._best is None or strength_db > self._best[0]:
            self._best = strength_db, stop

    def _establish(self) -> None:
        call_box = self._bench.call_box
        call_box.set_level(self.highest_dbm)
        if call_box.is_connected() and call_box.connect():
            return
        for stop in [self._best[1], *_LIKELY_STOPS] if self._best else _LIKELY_STOPS:
            stop.go(self._bench, self._path)
            if call_box.connect():
                return
        channel = self._settings.channel
        raise MeasurementError(
            f"the DUT does not answer a call on {channel.band.full_name}, channel {channel.number}; "
            "check that it is on and charged, has a test SIM and supports the band"
        )

    def read_at(self, stop: Stop, read: Callable[[int], Value]) -> Value | None:
        """`read` gets the number of drops so far. None if the call holds elsewhere but never here."""
        for drops in range(_ATTEMPTS):
            stop.go(self._bench, self._path)
            try:
                return {**read(drops), "drops": drops} if drops else read(drops)
            except CallDropped:
                self._recorder.incident(f"The call dropped at {stop}; setting it up again.")
                with self._recorder.aside():
                    self._establish()
        return None
