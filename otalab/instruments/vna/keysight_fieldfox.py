"""Keysight's FieldFox handhelds, as network analysers."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

from otalab.instruments.driver import RESET_TIMEOUT_S
from otalab.instruments.session import Dialect, number, quoted
from otalab.pattern import FloatArray
from otalab.roles.base import Demands, Finding

from .linear import LinearVna, StatedCalibrationOptions

_LOWEST_DBM = -45


class FieldFox(LinearVna):
    """A Keysight FieldFox with a network analyser's options. Its source cannot be switched off, only turned down."""

    Options = StatedCalibrationOptions
    dialect = Dialect("a Keysight FieldFox", r"^(keysight|agilent)[^,]*,\s*N99(1[3-8]|2[3-8]|5\d)[A-D]")
    simulator = "keysight-fieldfox"
    start_header, stop_header = "SENS:FREQ:STAR", "SENS:FREQ:STOP"
    points_header, bandwidth_header, power_header = "SENS:SWE:POIN", "SENS:BWID", "SOUR:POW"
    correction_query = "SENS:CORR:USER?"  # not its factory calibration, which ends at its own ports
    point_counts: ClassVar[Sequence[int]] = range(3, 10_002)
    bandwidths_hz: ClassVar[Sequence[float]] = (10, 30, 100, 300, 1e3, 10e3, 30e3, 100e3)
    queries = ("CALC:PAR1:DEF?", "SENS:BWID?", "SOUR:POW?", "SENS:CORR:USER?")
    watched_queries = ("SENS:CORR:USER?",)
    rescue = ("MMEM:STOR:STAT ", "otalab-rescued.sta")

    _is_in_its_mode = False

    def _ask_mode(self) -> bool:
        """Whether it is a network analyser now. Each mode has its own commands."""
        self._is_in_its_mode = self.scpi.query("INST:SEL?").strip("'\"").upper() == "NA"
        return self._is_in_its_mode

    def queries_for(self, demands: Demands) -> tuple[str, ...]:
        return self.queries if self._ask_mode() else ()

    def _has_calibration_on(self) -> bool:
        return self._ask_mode() and super()._has_calibration_on()

    def inspect(self, demands: Demands) -> Iterator[Finding]:
        yield from super().inspect(demands)
        if '"NA"' not in self.scpi.query("INST:CAT?").upper():
            yield Finding("problem", "it has no network analyser mode; that is an option")
        yield Finding("note", f"its source cannot be switched off; between sweeps and runs it is at {_LOWEST_DBM} dBm")

    def reset(self) -> None:
        self.preset("SYST:PRES")
        self.scpi.set("INST:SEL 'NA'", timeout_s=RESET_TIMEOUT_S)
        if not self.clock.wait_for(self._ask_mode, 0, RESET_TIMEOUT_S):
            raise self.scpi.error("does not change to its network analyser mode")
        self.make_safe()  # the mode starts to sweep at full power
        if self.options.cal_set is not None:
            self.scpi.set(f"MMEM:LOAD:STAT {quoted(self.options.cal_set)}", timeout_s=RESET_TIMEOUT_S)
            self.make_safe()
            self.note_calibrated_sweep()
            self.scpi.set("SENS:AVER:COUN 1")
        self.scpi.set("CALC:PAR:COUN 1", "CALC:PAR1:SEL", "FORM REAL,64")

    def hand_back(self) -> None:
        if self.options.cal_set is not None:  # so that the next run saves only someone else's calibration
            self.scpi.write("SENS:CORR:USER OFF")

    def set_source(self, is_on: bool) -> None:
        if is_on or not (self._is_in_its_mode or self._ask_mode()):
            return
        # The level is ours from here on, but a change before now must still be found.
        was = self._watched.get("SOUR:POW?")
        is_unchanged = was is not None and self.scpi.query("SOUR:POW?") == was
        self.scpi.set("INIT:CONT OFF", f"SOUR:POW {number(_LOWEST_DBM)}", wait=False)
        if is_unchanged:
            self.watch("SOUR:POW?")

    def swept_frequencies_hz(self) -> FloatArray:
        return self.scpi.query_array("SENS:FREQ:DATA?", "<f8")

    def select(self, parameter: str) -> None:
        self.scpi.set(f"CALC:PAR1:DEF {parameter}")

    def trigger(self, expected_s: float) -> bool:
        self.scpi.query_number("INIT:IMM;*OPC?", 3 * expected_s + self.options.timeout_s)
        self.scpi.confirm()
        return True

    def fetch(self) -> FloatArray:
        return self.scpi.query_array("CALC:DATA:SDATA?", "<f8")
