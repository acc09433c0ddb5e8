"""What every VNA driver does alike: a list of frequencies as segments, read back before it is trusted."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from otalab.config.model import Name
from otalab.instruments.driver import ScpiDriver, ScpiOptions
from otalab.instruments.session import number
from otalab.pattern import ComplexArray, FloatArray
from otalab.roles import NetworkAnalyser

S_PARAMETERS = ("S11", "S21", "S12", "S22")
READ_OUT_S = 0.015


class VnaOptions(ScpiOptions):
    cal_set: Name | None = None  # a calibration stored on the instrument, switched on for every sweep


@dataclass
class Segment:
    start_hz: float
    stop_hz: float
    points: int


def segments_of(frequencies_hz: Sequence[float]) -> list[Segment]:
    """Each evenly spaced run of rising frequencies is one segment."""
    segments: list[Segment] = []
    step_hz = 0.0
    for frequency_hz in map(float, frequencies_hz):
        last = segments[-1] if segments else None
        if last and last.points == 1:
            step_hz = frequency_hz - last.start_hz
        if last and abs(last.start_hz + last.points * step_hz - frequency_hz) < 0.1:
            last.stop_hz, last.points = frequency_hz, last.points + 1
        else:
            segments.append(Segment(frequency_hz, frequency_hz, 1))
    return segments


class SweptVna(ScpiDriver, NetworkAnalyser):
    """A family says how to define the sweep, choose a parameter, trigger, and read."""

    Options = VnaOptions
    options_query: ClassVar[str | None] = "*OPT?"
    power_header: ClassVar[str] = "SOUR1:POW"
    fewest_points: ClassVar[int] = 1
    hardware_faults: ClassVar[Mapping[int, str]] = {}  # by their bit's value in STAT:QUES:INT:HARD

    _points = 0
    _sweep_s = 0.0
    _parameter = ""

    @abstractmethod
    def swept_frequencies_hz(self) -> FloatArray: ...

    @abstractmethod
    def select(self, parameter: str) -> None: ...

    @abstractmethod
    def trigger(self, expected_s: float) -> bool:
        """One sweep. False if it does not finish."""

    @abstractmethod
    def fetch(self) -> FloatArray:
        """Real and imaginary parts by turns."""

    def apply_cal_set(self) -> None:
        """Switch on the `cal_set`, once the frequencies are set."""

    def define_segments(self, segments: Sequence[Segment]) -> None:
        self.scpi.set("SENS1:SEGM:DEL:ALL")
        for index, segment in enumerate(segments, start=1):
            node = f"SENS1:SEGM{index}"
            self.scpi.set(
                f"{node}:ADD",
                f"{node}:FREQ:STOP {number(segment.stop_hz)}",
                f"{node}:FREQ:STAR {number(segment.start_hz)}",
                f"{node}:SWE:POIN {segment.points}",
                f"{node}:STAT ON",
            )

    def sweep_time_s(self, points: int) -> float:
        return self.scpi.query_number("SENS1:SWE:TIME?")

    def make_safe(self) -> None:
        self.scpi.set("OUTP OFF", wait=False)

    def configure(self, frequencies_hz: Sequence[float], power_dbm: float, if_bandwidth_hz: float) -> None:
        self.check_level(power_dbm, self.context.station.max_power.vna_dbm)
        self._points, self._parameter = 0, ""
        wanted_hz = [*frequencies_hz, *[frequencies_hz[-1]] * (self.fewest_points - len(frequencies_hz))]
        self.define_segments(segments_of(wanted_hz))
        self.scpi.set("SENS1:SWE:TYPE SEGM", f"SENS1:BWID {number(if_bandwidth_hz)}")
        self.scpi.set_number(self.power_header, power_dbm, tolerance=0.011)
        if self.options.cal_set is not None:
            self.apply_cal_set()
        swept_hz = self.swept_frequencies_hz()
        if swept_hz.shape != (len(wanted_hz),) or not np.allclose(swept_hz, wanted_hz, rtol=0, atol=1):
            raise self.scpi.error("does not sweep the frequencies asked for; are they within its range?")
        self._sweep_s = self.sweep_time_s(len(wanted_hz))
        self.scpi.set("OUTP ON")
        self._points = len(frequencies_hz)

    def is_corrected(self) -> bool:
        return self.scpi.query_number("SENS1:CORR:STAT?") == 1

    def measure(self, parameter: str = "S21") -> ComplexArray:
        if parameter not in S_PARAMETERS:
            raise self.error(f"cannot measure '{parameter}'")
        return self._sweep(parameter)

    def _sweep(self, parameter: str) -> ComplexArray:
        if not self._points:
            raise self.error("has not been given its frequencies")
        if parameter != self._parameter:
            self._parameter = ""
            self.select(parameter)
            self._parameter = parameter
        if not self.trigger(self._sweep_s + READ_OUT_S):
            raise self.scpi.error("the sweep did not finish")
        if self.hardware_faults:
            status = int(self.scpi.query_number("STAT:QUES:INT:HARD:COND?"))
            if faults := [text for bit, text in self.hardware_faults.items() if status & bit]:
                raise self.scpi.error("; ".join(faults))
        values = self.fetch()
        if values.size != 2 * max(self._points, self.fewest_points):
            raise self.scpi.error(f"returned {values.size} values for {self._points} frequencies")
        return values.view(np.complex128)[: self._points]
