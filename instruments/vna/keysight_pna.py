"""Keysight PNA, PNA-L and PNA-X."""

from collections.abc import Sequence

import numpy as np

from otalab.pattern import ComplexArray
from otalab.roles import NetworkAnalyser

from ..driver import ScpiDriver
from ..session import Dialect, number

_PARAMETERS = ("S11", "S21", "S12", "S22")


class KeysightPna(ScpiDriver, NetworkAnalyser):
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
        self._points = len(frequencies_hz)
        self._sweep_s = self.scpi.query_number("SENS1:SWE:TIME?")
        self.scpi.set("OUTP ON")

    def measure(self, parameter: str = "S21") -> ComplexArray:
        self._select(parameter)
        if not self.scpi.complete("SENS1:SWE:MODE SING", self._sweep_s + 0.015):
            raise self.scpi.error("the sweep did not finish")
        values = self.scpi.query_array("CALC1:DATA? SDATA", ">f8")
        if values.size != 2 * self._points:
            raise self.scpi.error(f"returned {values.size} values for {self._points} frequencies")
        return values.view(np.complex128)

    def _select(self, parameter: str) -> None:
        if parameter not in _PARAMETERS:
            raise self.error(f"cannot measure '{parameter}'")
        if parameter != self._parameter:
            name = f"'otalab_{parameter}'"
            defined = self._parameter and parameter in self.scpi.query("CALC1:PAR:CAT:EXT?")
            if not defined:
                trace = _PARAMETERS.index(parameter) + 1
                self.scpi.set(f"CALC1:PAR:EXT {name},{parameter}", f"DISP:WIND1:TRAC{trace}:FEED {name}", wait=False)
            self.scpi.set(f"CALC1:PAR:SEL {name}", wait=False)
            self._parameter = parameter
