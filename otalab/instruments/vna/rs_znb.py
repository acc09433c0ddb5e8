"""Rohde & Schwarz ZNB and ZNA, and the older ZVA."""

from collections.abc import Mapping
from typing import ClassVar

from otalab.instruments.session import Dialect, quoted
from otalab.pattern import FloatArray

from .swept import SweptVna

_CORRECTED_LABELS = ("CAL", "CAL OK", "CAI", "CAL INT", "CAV")  # as made, interpolated, or of mixed kinds


class RsZnb(SweptVna):
    """An R&S ZNB or ZNA network analyser. Every parameter is measured on its first trace."""

    dialect = Dialect("an R&S ZNB or ZNA", r"^Rohde.Schwarz,\s*ZN[AB]")
    simulator = "rs-znb"
    hardware_faults: ClassVar[Mapping[int, str]] = {
        2: "it has lost its reference frequency",
        4: "its source is unlevelled; lower the power",
        8: "a receiver is overloaded; lower the power or add an attenuator",
    }
    range_queries = ("SYST:FREQ? MIN", "SYST:FREQ? MAX")
    queries = ("CALC1:PAR:CAT?", "SENS1:SWE:TIME?", "SOUR1:POW?", "SENS1:CORR:STAT?", "STAT:QUES:INT:HARD:COND?")
    fewest_points, filler_step_hz = 2, 1e3  # a segmented sweep needs two different frequencies
    watched_queries = ("SENS1:BWID?;:SENS1:CORR:STAT?",)
    rescue = ("MMEM:STOR:CORR 1,", "otalab-rescued.cal")
    parting_commands = ("@LOC",)

    def reset(self) -> None:
        self.preset()
        self.make_safe()  # a preset switches the source on
        self.scpi.set("INIT1:CONT OFF", "CALC1:PAR:SEL 'Trc1'", wait=False)
        self.scpi.set("FORM REAL,64", "FORM:BORD SWAP", "SYST:DISP:UPD ON")

    def apply_cal_set(self) -> None:
        name = self.options.cal_set
        if not name.lower().endswith(".cal"):
            name += ".cal"
        self.scpi.set(f"MMEM:LOAD:CORR 1,{quoted(name)}")

    def correction_fault(self, parameter: str) -> str | None:
        label = self.scpi.query("SENS1:CORR:SST?").strip("'\" ")
        if label.upper() in _CORRECTED_LABELS:
            return None
        if "?" in label:
            return (
                f"it doubts its calibration ('{label[:10]}'): was that made with another IF bandwidth or attenuation?"
            )
        return f"it has no calibration for {parameter} at these frequencies"

    def sweep_time_s(self, points: int) -> float:
        return self.scpi.query_number("SENS1:SEGM:SWE:TIME:SUM?")

    def swept_frequencies_hz(self) -> FloatArray:
        return self.scpi.query_array("CALC1:DATA:STIM?", "<f8")

    def select(self, parameter: str) -> None:
        self.scpi.set(f"CALC1:PAR:MEAS 'Trc1','{parameter}'", wait=False)

    def trigger(self, expected_s: float) -> bool:
        return self.scpi.complete("INIT1:IMM", expected_s)

    def fetch(self) -> FloatArray:
        return self.scpi.query_array("CALC1:DATA? SDAT", "<f8")


class RsZva(RsZnb):
    """An R&S ZVA, ZVB or ZVT network analyser, which the ZNB took its commands from."""

    dialect = Dialect("an R&S ZVA, ZVB or ZVT", r"^Rohde.Schwarz,\s*ZV[ABT]")
    simulator = "rs-zva"
    hardware_faults: ClassVar[Mapping[int, str]] = {
        **RsZnb.hardware_faults,
        16: "its IF stage is overloaded; lower the power or add an attenuator",
        32: "its local oscillator has lost lock",
    }
