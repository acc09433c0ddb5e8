"""What every generator driver does alike."""

from abc import abstractmethod
from typing import ClassVar

from otalab.instruments.driver import ScpiDriver
from otalab.roles import SignalGenerator


class CwGenerator(ScpiDriver, SignalGenerator):
    options_query: ClassVar[str | None] = "*OPT?"
    range_queries = ("FREQ? MIN", "FREQ? MAX")
    off_command: ClassVar[str] = "OUTP OFF"

    _level_dbm: float | None = None  # while it should transmit

    @abstractmethod
    def check_output(self, level_dbm: float, has_just_settled: bool) -> None:
        """Raise unless it is on and levelled, and has been since it was last asked."""

    def make_safe(self) -> None:
        self._level_dbm = None
        self.scpi.set(self.off_command, wait=False)

    def transmit_cw(self, frequency_hz: float, power_dbm: float) -> None:
        self.check_level(power_dbm, self.context.station.max_power.generator_dbm)
        self.confirm()  # readings may have been taken at the frequency that it now leaves
        self.scpi.set_number("FREQ", frequency_hz, tolerance=1)
        self.scpi.set_number("POW", power_dbm, tolerance=0.011)
        self.scpi.set("OUTP ON")
        self.check_output(power_dbm, has_just_settled=True)
        self._level_dbm = power_dbm

    def confirm(self) -> None:
        if self._level_dbm is None:
            super().confirm()
        else:
            self.check_output(self._level_dbm, has_just_settled=False)

    def require_on(self, output: float) -> None:
        if output != 1:
            raise self.scpi.error("its output has gone off; has it restarted, or has its protection tripped?")
