"""Keeps a call up while the handset is turned through its nulls."""

from collections.abc import Callable, Sequence

from otalab.engine.bench import Bench
from otalab.engine.recorder import Recorder
from otalab.errors import CallDropped, MeasurementError
from otalab.procedures.sampling.grids import Value
from otalab.procedures.sampling.sphere import Place
from otalab.roles import CallSettings

CALL_SET_UP_S = 8.5
_ATTEMPTS = 3


class Call:
    def __init__(
        self, bench: Bench, recorder: Recorder, settings: CallSettings, path: str, likely: Sequence[Place]
    ) -> None:
        """`likely` are the places from which to try calling."""
        self._likely = likely
        self._bench = bench
        self._recorder = recorder
        self._settings = settings
        self._path = path
        self._best: tuple[float, Place] | None = None
        self.highest_dbm = bench.station.max_power.call_box_dbm

    def start(self) -> None:
        self._bench.call_box.start_cell(self._settings, self.highest_dbm)
        self._establish()

    def hand_over(self) -> None:
        """Move a call in the same band to this channel."""
        self._bench.call_box.start_cell(self._settings, self.highest_dbm)

    def remember(self, place: Place, strength_db: float) -> None:
        """A dropped call is set up again where the link was strongest."""
        if self._best is None or strength_db > self._best[0]:
            self._best = strength_db, place

    def _establish(self) -> None:
        call_box = self._bench.call_box
        call_box.set_level(self.highest_dbm)
        if call_box.is_connected() and call_box.connect():
            return
        for place in [self._best[1], *self._likely] if self._best else self._likely:
            place.go(self._bench, self._path)
            if call_box.connect():
                return
        channel = self._settings.channel
        raise MeasurementError(
            f"the DUT does not answer a call on {channel.band.full_name}, channel {channel.number}; "
            "check that it is on and charged, has a test SIM and supports the band"
        )

    def read_at(self, place: Place, read: Callable[[int], Value]) -> Value | None:
        """`read` gets the number of drops so far. None if the call holds elsewhere but never here."""
        for drops in range(_ATTEMPTS):
            place.go(self._bench, self._path)
            try:
                return {**read(drops), "drops": drops} if drops else read(drops)
            except CallDropped:
                self._recorder.incident(f"The call dropped at {place}; setting it up again.")
                with self._recorder.untimed():
                    self._establish()
        return None
