"""What every generator driver does alike: a carrier that is read back, and watched while it is on."""

from abc import abstractmethod
from typing import ClassVar

from otalab.instruments.driver import ScpiDriver
from otalab.roles import SignalGenerator


class CwGenerator(ScpiDriver, SignalGenerator):
    """The base of a signal generator's driver. It sets a carrier with `FREQ`, `POW` and `OUTP ON`.

    Write `reset` and `check_output`. `reset` starts with `self.preset()`, and leaves the output and all modulation off,
    and levels in dBm without an offset. The class attribute `off_command` switches the output off.
    """

    options_query: ClassVar[str | None] = "*OPT?"
    range_queries = ("FREQ? MIN", "FREQ? MAX")
    off_command: ClassVar[str] = "OUTP OFF"

    _level_dbm: float | None = None  # while it should transmit

    @abstractmethod
    def check_output(self, level_dbm: float, has_just_settled: bool) -> None:
        """Raise InstrumentError unless the output is on and levelled, and has been since this was last called.

        `level_dbm` is the level that was set. It is called on switching on, with `has_just_settled` true, when a flag
        that was latched during the settling may be ignored. After that it is called for each reading.
        """

    def preset(self, command: str = "*RST") -> None:
        """Preset the instrument, and stop expecting it to transmit."""
        self._level_dbm = None
        super().preset(command)

    def make_safe(self) -> None:
        self._level_dbm = None
        self.scpi.set(self.off_command, wait=False)

    def transmit_cw(self, frequency_hz: float, power_dbm: float) -> None:
        self.check_level(power_dbm, self.context.station.max_power.generator_dbm)
        self.confirm()  # readings may have been taken at the frequency that it now leaves
        self.unwatch()
        self.scpi.set_number("FREQ", frequency_hz, tolerance=1)
        self.set_source_level("POW", power_dbm)
        self.watch("FREQ?", "POW?")
        self.scpi.set("OUTP ON")
        self.check_output(power_dbm, has_just_settled=True)
        self._level_dbm = power_dbm

    def confirm(self) -> None:
        if self._level_dbm is None:
            super().confirm()
        else:
            self.check_output(self._level_dbm, has_just_settled=False)

    def require_on(self, output: float) -> None:
        """Raise InstrumentError unless `output`, the reply to `OUTP?`, says that it is on."""
        if output != 1:
            raise self.scpi.error("its output has gone off; has it restarted, or has its protection tripped?")
