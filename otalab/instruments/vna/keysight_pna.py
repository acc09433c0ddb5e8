"""Keysight PNA, PNA-L and PNA-X."""

import re
from collections.abc import Mapping
from typing import ClassVar

from otalab.instruments.session import Dialect, quoted
from otalab.pattern import ComplexArray, FloatArray
from otalab.roles import ReceiverRatios

from .swept import S_PARAMETERS, SweptVna

_RECEIVER_RATIO = "B/A,1"


class KeysightPna(SweptVna, ReceiverRatios):
    """A Keysight PNA network analyser. It can also measure the ratio of its receivers B and A with its source off."""

    dialect = Dialect("a Keysight PNA", r"^(keysight|agilent)[^,]*,\s*(N52\d\d|E836\d|E5080)")
    simulator = "keysight-pna"
    power_header = "SOUR1:POW1"
    hardware_faults: ClassVar[Mapping[int, str]] = {
        2: "its source has lost phase lock",
        4: "its source is unlevelled; lower the power",
    }
    range_queries = ("SYST:CAP:FREQ:MIN?", "SYST:CAP:FREQ:MAX?")
    queries = ("CALC1:PAR:CAT:EXT?", "SENS1:SWE:TIME?", "SOUR1:POW1?", "SENS1:CORR:STAT?", "STAT:QUES:INT:HARD:COND?")
    watched_queries = ("SENS1:BWID?;:SENS1:CORR:STAT?",)

    @property
    def _is_e5080(self) -> bool:
        """Its help lists the commands that address a measurement by number, but not all that do so by name."""
        return self.identity.model.upper().startswith("E5080")

    def reset(self) -> None:
        self.preset("SYST:FPR")
        self.make_safe()  # a preset switches the source on
        self.scpi.set("DISP:WIND1:STAT ON", "FORM REAL,64", "FORM:BORD NORM")
        self.select("S21")
        self.scpi.set("TRIG:SOUR IMM", "SENS1:SWE:MODE HOLD")
        self.scpi.set("SENS1:SWE:GEN STEP")  # in a ramp, a signal that the range delays falls outside the IF filter

    def apply_cal_set(self) -> None:
        self.scpi.set(f"SENS1:CORR:CSET:ACT {quoted(self.options.cal_set)},0")  # 0 keeps our frequencies

    def correction_fault(self, parameter: str) -> str | None:
        state = self.scpi.query("CALC1:CORR:IND?").upper()
        if state.startswith(("MAST", "INT", "DELT")):
            return None
        return f"it has no calibration for {parameter} at these frequencies (it says {state[:10]})"

    def swept_frequencies_hz(self) -> FloatArray:
        return self.scpi.query_array("CALC1:MEAS1:X?" if self._is_e5080 else "CALC1:X?", ">f8")

    def measure(self, parameter: str = "S21") -> ComplexArray:
        if self._parameter == _RECEIVER_RATIO:  # the source went off for that
            self._switch_source_on()
        return super().measure(parameter)

    def measure_ratio(self) -> ComplexArray:
        if self._parameter != _RECEIVER_RATIO:
            self.make_safe()
        return self._sweep(_RECEIVER_RATIO)

    def select(self, parameter: str) -> None:
        trace = (*S_PARAMETERS, _RECEIVER_RATIO).index(parameter) + 1
        name = f"otalab{trace}"
        names = re.findall(r"otalab\d", self.scpi.query("CALC1:PAR:CAT:EXT?"))  # in the order of their numbers
        if name not in names:
            names.append(name)
            define = f"CALC1:PAR:EXT '{name}',{quoted(parameter)}"
            self.scpi.set(define, f"DISP:WIND1:TRAC{trace}:FEED '{name}'", wait=False)
        by_number = f"CALC1:PAR:MNUM {names.index(name) + 1}"
        self.scpi.set(by_number if self._is_e5080 else f"CALC1:PAR:SEL '{name}'", wait=False)

    def trigger(self, expected_s: float) -> bool:
        return self.scpi.complete("SENS1:SWE:MODE SING", expected_s)

    def fetch(self) -> FloatArray:
        return self.scpi.query_array("CALC1:DATA? SDATA", ">f8")
