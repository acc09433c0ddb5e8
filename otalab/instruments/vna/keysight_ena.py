"""Keysight ENA (E5061 to E5072), and Copper Mountain, which took over its commands."""

import math
from collections.abc import Sequence

from otalab.instruments.driver import RESET_TIMEOUT_S
from otalab.instruments.session import Dialect, number, quoted
from otalab.pattern import FloatArray
from otalab.units import format_frequency

from .swept import Segment, SweptVna

_SWEEP_OVERHEAD = 1.2  # a point is taken to last this many times 1 / IF bandwidth


class KeysightEna(SweptVna):
    """A Keysight ENA network analyser, E506x or E507x."""

    dialect = Dialect("a Keysight ENA", r"^(keysight|agilent)[^,]*,\s*E50[67]\d")
    simulator = "keysight-ena"
    fewest_points = 2
    range_queries = ("SERV:SWE:FREQ:MIN?", "SERV:SWE:FREQ:MAX?")
    queries = ("CALC1:PAR1:DEF?", "SENS1:BWID?", "SOUR1:POW?", "SENS1:CORR:STAT?", "TRIG:SOUR?")
    watched_queries = ("SENS1:BWID?", "SENS1:CORR:STAT?")
    rescue = ("MMEM:STOR:STYP CST;:MMEM:STOR:STAT ", "otalab-rescued.sta")  # other types leave the calibration out

    _calibrated_hz = (0.0, math.inf)  # the lowest and the highest frequency of the state that was loaded

    def reset(self) -> None:
        self.preset("SYST:PRES")
        self.make_safe()  # a preset switches the source on
        if self.options.cal_set is not None:  # this family keeps a calibration in a state file
            self.scpi.set(f"MMEM:LOAD:STAT {quoted(self.options.cal_set)}", timeout_s=RESET_TIMEOUT_S)
            self.make_safe()
            self.scpi.set("SENS1:AVER OFF", "FORM:DATA ASC")
            stored_hz = self.scpi.query_list("SENS1:FREQ:DATA?")
            self._calibrated_hz = float(stored_hz.min()), float(stored_hz.max())
        self.scpi.set("TRIG:SOUR BUS", "INIT1:CONT ON", "CALC1:PAR:COUN 1", "CALC1:PAR1:SEL", wait=False)

    def correction_fault(self, parameter: str) -> str | None:
        """The correction stays on beyond the calibrated frequencies, and is then extrapolated."""
        lowest_hz, highest_hz = self._calibrated_hz
        if not all(lowest_hz - 1 <= frequency_hz <= highest_hz + 1 for frequency_hz in self._swept_hz):
            return f"its calibration covers only {format_frequency(lowest_hz)} to {format_frequency(highest_hz)}"
        if self.scpi.query("SENS1:CORR:TYPE1?").upper().startswith("NONE"):
            return f"it has no calibration for {parameter}"
        return None

    def define_segments(self, segments: Sequence[Segment]) -> None:
        table = ",".join(f"{number(s.start_hz)},{number(s.stop_hz)},{s.points}" for s in segments)
        # The table is read in the data format, so that must be text for now.
        self.scpi.set("FORM:DATA ASC", f"SENS1:SEGM:DATA 5,0,0,0,0,0,{len(segments)},{table}")
        self.choose_format()

    def choose_format(self) -> None:
        """Set the data format in which `read_values` reads."""
        self.scpi.set("FORM:DATA REAL", "FORM:BORD NORM")  # a bare REAL has 64 bits here

    def read_values(self, query: str) -> FloatArray:
        """Send a query for trace data, and return its numbers."""
        return self.scpi.query_array(query, ">f8")

    def sweep_time_s(self, points: int) -> float:
        return points * _SWEEP_OVERHEAD / max(self.scpi.query_number("SENS1:BWID?"), 1)

    def swept_frequencies_hz(self) -> FloatArray:
        return self.read_values("SENS1:FREQ:DATA?")

    def select(self, parameter: str) -> None:
        self.scpi.set(f"CALC1:PAR1:DEF {parameter}", wait=False)

    def trigger(self, expected_s: float) -> bool:
        # Only this trigger makes *OPC? wait. A full two-port correction sweeps in both directions.
        self.scpi.set("TRIG:SING", timeout_s=3 * expected_s + self.options.timeout_s)
        return True

    def fetch(self) -> FloatArray:
        return self.read_values("CALC1:DATA:SDAT?")


class CopperMountain(KeysightEna):
    """A Copper Mountain network analyser. It takes the ENA's commands, and its data is read as text."""

    dialect = Dialect("a Copper Mountain VNA", r"^(CMT|Copper Mountain[^,]*|Planar)\s*,", takes_compound_queries=False)
    simulator = "copper-mountain"
    options_query = None

    def choose_format(self) -> None:
        """Leave the format as text: older software sends binary data only over HiSLIP."""

    def read_values(self, query: str) -> FloatArray:
        return self.scpi.query_list(query)
