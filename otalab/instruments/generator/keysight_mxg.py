"""Keysight MXG and EXG."""

from otalab.instruments.session import Dialect

from .cw import CwGenerator

_REVERSE_POWER, _UNLEVELLED = 1, 2  # bits of STAT:QUES:POW


class KeysightMxg(CwGenerator):
    """A Keysight MXG or EXG signal generator."""

    dialect = Dialect("a Keysight MXG or EXG", r"^(keysight|agilent)[^,]*,\s*N51[678]\d")
    simulator = "keysight-mxg"
    queries = ("FREQ?", "POW?", "OUTP?", "STAT:QUES:POW:COND?")
    parting_commands = ("SYST:COMM:GTL",)

    def reset(self) -> None:
        self.preset()
        self.scpi.set("OUTP OFF", "OUTP:MOD OFF", "FREQ:MODE CW", "UNIT:POW DBM", "POW:OFFS 0", "CORR OFF")

    def check_output(self, level_dbm: float, has_just_settled: bool) -> None:
        output, present, latched = self.scpi.query_integers("OUTP?;:STAT:QUES:POW:COND?;:STAT:QUES:POW?")
        status = present if has_just_settled else present | latched
        if status & _REVERSE_POWER:
            raise self.scpi.error("its reverse-power protection has tripped; check what is connected to it")
        if status & _UNLEVELLED:
            raise self.scpi.error(f"is unlevelled at {level_dbm:g} dBm; lower the power")
        self.require_on(output)
