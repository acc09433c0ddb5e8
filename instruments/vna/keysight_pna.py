"""Keysight PNA, PNA-L and PNA-X."""

from collections.abc import Sequence

import numpy as np

from otalab.config.model import Name
from otalab.pattern import ComplexArray
from otalab.roles import NetworkAnalyser, ReceiverRatios

from ..driver import ScpiDriver, ScpiOptions
from ..session import Dialect, number, quoted

_PARAMETERS = ("S11", "S21", "S12", "S22")
_RECEIVER_RATIO = "B/A,1"


class PnaOptions(ScpiOptions):
    cal_set: Name | None = None  # a calibration stored on the instrument, switched on for every sweep


class KeysightPna(ScpiDriver, NetworkAnalyser, ReceiverRatios):
    Options = PnaOptions
    dialect = Dialect("a Keysight PNA", r"^(keysight|agilent)[^,]*,\s*(N52\d\d|E836\d|E5080)")
    simulator = "keysight-pna"

    _points = 0
    _parameter = ""

    def reset(self) -> None:
        self.preset("SYST:FPR")
        self.make_safe()  # a preset switches the source on
        self.scpi.set("DISP:WIND1:STAT ON", "FORM REAL,64", "FORM:BORD NORM")
        self._parameter = ""
        self._select("S21")
        self.scpi.set("TRIG:SOUR IMM", "SENS1:SWE:MODE HOLD")

    def make_safe(self) -> None:
        self.scpi.set("OUTP OFF", wait=False)

    def configure(self, frequencies_hz: Sequence[float], power_dbm: float, if_bandwidth_hz: float) -> None:
        self.check_level(power_dbm, self.context.station.max_power.vna_dbm)
        # Segments of one point each give any list of frequencies, and also a single one.
        self.scpi.set("SENS1:SEGM:DEL:ALL")
        for index, frequency_hz in enumerate(frequencies_hz, start=1):
            segment, at = f"SENS1:SEGM{index}", number(frequency_hz)
            self.scpi.set(
                f"{segment}:ADD",
                f"{segment}:SWE:POIN 1",
                f"{segment}:FREQ:STOP {at}",
                f"{segment}:FREQ:STAR {at}",
                f"{segment}:STAT ON",
            )
        self.scpi.set("SENS1:SWE:TYPE SEGM", f"SENS1:BWID {number(if_bandwidth_hz)}")
        self.scpi.set_number("SOUR1:POW1", power_dbm, tolerance=0.011)
        swept_hz = self.scpi.query_array("CALC1:X?", ">f8")
        if swept_hz.shape != (len(frequencies_hz),) or not np.allclose(swept_hz, frequencies_hz, rtol=0, atol=1):
            raise self.scpi.error("does not sweep the frequencies asked for; are they within its range?")
        if self.options.cal_set is not None:
            self.scpi.set(f"SENS1:CORR:CSET:ACT {quoted(self.options.cal_set)},0")  # 0 keeps our frequencies
        self._points = len(frequencies_hz)
        self._sweep_s = self.scpi.query_number("SENS1:SWE:TIME?")
        self.scpi.set("OUTP ON")
        self._parameter = ""

    def is_corrected(self) -> bool:
        return self.scpi.query_number("SENS1:CORR:STAT?") == 1

    def measure(self, parameter: str = "S21") -> ComplexArray:
        if parameter not in _PARAMETERS:
            raise self.error(f"cannot measure '{parameter}'")
        return self._sweep(parameter)

    def measure_ratio(self) -> ComplexArray:
        if self._parameter != _RECEIVER_RATIO:
            self.make_safe()
        return self._sweep(_RECEIVER_RATIO)

    def _sweep(self, parameter: str) -> ComplexArray:
        self._select(parameter)
        if not self.scpi.complete("SENS1:SWE:MODE SING", self._sweep_s + 0.015):
            raise self.scpi.error("the sweep did not finish")
        values = self.scpi.query_array("CALC1:DATA? SDATA", ">f8")
        if values.size != 2 * self._points:
            raise self.scpi.error(f"returned {values.size} values for {self._points} frequencies")
        return values.view(np.complex128)

    def _select(self, parameter: str) -> None:
        if parameter != self._parameter:
            trace = (*_PARAMETERS, _RECEIVER_RATIO).index(parameter) + 1
            name = f"'otalab{trace}'"
            if name.strip("'") not in self.scpi.query("CALC1:PAR:CAT:EXT?"):
                define = f"CALC1:PAR:EXT {name},{quoted(parameter)}"
                self.scpi.set(define, f"DISP:WIND1:TRAC{trace}:FEED {name}", wait=False)
            self.scpi.set(f"CALC1:PAR:SEL {name}", wait=False)
            self._parameter = parameter
