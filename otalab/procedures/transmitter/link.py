"""A link to a DUT that its control port has told to transmit."""

from collections.abc import Callable

from otalab.engine.bench import Bench
from otalab.errors import MeasurementError
from otalab.procedures.metering.link import ActiveSettings, DutLink
from otalab.procedures.sampling.places import Place, Value
from otalab.roles import ErrorRate, RadioRequest, SignalReports, Transmitting

_NO_DOWNLINK = "nothing is sent to a DUT that only transmits"


class TransmitLink(DutLink):
    """Keeps a DUT transmitting. It cannot tell whether the DUT still does: only a receiver can."""

    def __init__(self, bench: Bench, request: RadioRequest, path: str, active: ActiveSettings) -> None:
        self.active = active
        self.request = request
        self._bench = bench
        self._path = path

    def silence(self) -> None:
        self._bench.dut_control.switch_off()
        self.active.link = None

    def start(self) -> None:
        """Tell the DUT to transmit, even if it has been told so: it is stopped whenever someone enters the room."""
        self._bench.instrument("dut_control", Transmitting).start_transmitting(self.request)
        self.active.link = self

    def activate(self) -> None:
        if self.active.link is not self:
            self.start()

    def remember(self, place: Place, strength_db: float) -> None:
        """A DUT is told to transmit over a wire, so no place is better for that than another."""

    def read_at(self, place: Place, read: Callable[[int], Value]) -> Value | None:
        place.go(self._bench, self._path)
        return read(0)

    @property
    def reports(self) -> SignalReports | None:
        return None

    @property
    def lowest_dbm(self) -> float:
        raise MeasurementError(_NO_DOWNLINK)

    @property
    def highest_dbm(self) -> float:
        raise MeasurementError(_NO_DOWNLINK)

    def power_dbm(self) -> float | None:
        raise MeasurementError("a DUT's control port reads no power")

    def set_level(self, level_dbm: float) -> None:
        raise MeasurementError(_NO_DOWNLINK)

    def errors(self, level_dbm: float, samples: int) -> ErrorRate:
        raise MeasurementError(_NO_DOWNLINK)
