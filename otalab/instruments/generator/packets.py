"""What vector generators do alike: they play one packet a counted number of times."""

from abc import abstractmethod

from otalab.formats.waveform import Waveform
from otalab.roles import PacketSource

from .cw import CwGenerator

TRIGGER_MARGIN_S = 0.1  # waited beyond the packets' own time
LOADING_TIMEOUT_S = 60.0


class PacketGenerator(CwGenerator, PacketSource):
    """The base of a generator with a waveform memory. Write `load`, `set_count` and `play`."""

    _waveform: Waveform | None = None
    _count: int | None = None

    @abstractmethod
    def load(self, waveform: Waveform) -> None:
        """Store the waveform, refer the level to its packet, and have it wait for a trigger. The output is off."""

    @abstractmethod
    def set_count(self, waveform: Waveform, count: int) -> None:
        """Have a trigger play the waveform this many times."""

    @abstractmethod
    def play(self, duration_s: float) -> None:
        """Trigger it, and return once it has ended."""

    def send_file(self, header: str, data: bytes) -> None:
        """Send a command that ends in a file's bytes, and raise if it is refused."""
        self.scpi.write_block(header, data, LOADING_TIMEOUT_S)
        self.scpi.query("*OPC?", LOADING_TIMEOUT_S)
        if entries := self.scpi.drain_errors():
            raise self.scpi.error(f"refused the waveform: {'; '.join(entries)}. Has it a baseband generator?")

    def preset(self, command: str = "*RST") -> None:
        self._waveform = self._count = None
        super().preset(command)

    def transmit_cw(self, frequency_hz: float, power_dbm: float) -> None:
        if self._waveform is not None:
            self.verify_settings()
            self.reset()
            self.finish_reset()
        super().transmit_cw(frequency_hz, power_dbm)

    def prepare_packets(self, waveform: Waveform, frequency_hz: float) -> None:
        self.confirm()
        if waveform is not self._waveform:
            self.unwatch()
            self.make_safe()
            self._waveform = self._count = None
            self.load(waveform)
            self._waveform = waveform
        self.unwatch("FREQ?")
        self.scpi.set_number("FREQ", frequency_hz, tolerance=1)
        self.watch("FREQ?")

    def send_packets(self, level_dbm: float, count: int) -> None:
        if self._waveform is None:
            raise self.error("has no waveform; call prepare_packets first")
        self.check_level(level_dbm, self.context.station.max_power.generator_dbm)
        if level_dbm != self._level_dbm:
            self.unwatch("POW?")
            self.set_source_level("POW", level_dbm)
            self.watch("POW?")
            if self._level_dbm is None:
                self.scpi.set("OUTP ON")
            self.check_output(level_dbm, has_just_settled=True)
            self._level_dbm = level_dbm
        if count != self._count:
            self.set_count(self._waveform, count)
            self._count = count
        self.play(count * self._waveform.duration_s)
        self.confirm()
