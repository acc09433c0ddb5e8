"""Keysight MXG and EXG."""

from otalab.roles import SignalGenerator

from ..driver import ScpiDriver
from ..session import Dialect

_REVERSE_POWER, _UNLEVELLED = 1, 2


class KeysightMxg(ScpiDriver, SignalGenerator):
    dialect = Dialect("a Keysight MXG or EXG", r"^(keysight|agilent)[^,]*,\s*N51[678]\d")
    simulator = "keysight-mxg"

    def reset(self) -> None:
        self.preset()
        self.scpi.set("OUTP OFF", "OUTP:MOD OFF", "FREQ:MODE CW", "UNIT:POW DBM", "POW:OFFS 0")

    def make_safe(self) -> None:
        self.scpi.set("OUTP OFF", wait=False)

    def transmit_cw(self, frequency_hz: float, power_dbm: float) -> None:
        self.check_level(power_dbm, self.context.station.max_power.generator_dbm)
        self.scpi.set_number("FREQ", frequency_hz, tolerance=1)
        self.scpi.set_number("POW", power_dbm, tolerance=0.011)
        self.scpi.set("OUTP ON")
        status = int(self.scpi.query_number("STAT:QUES:POW:COND?"))
        if status & _REVERSE_POWER:
            raise self.scpi.error("its reverse-power protection has tripped; check what is connected to it")
        if status & _UNLEVELLED:
            raise self.scpi.error(f"is unlevelled at {power_dbm:g} dBm; lower the power")
