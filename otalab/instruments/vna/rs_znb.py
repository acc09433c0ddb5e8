"""Rohde & Schwarz ZNB and ZNA."""

from collections.abc import Mapping
from typing import ClassVar

from otalab.instruments.session import Dialect, quoted
from otalab.pattern import FloatArray

from .swept import SweptVna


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

    def swept_frequencies_hz(self) -> FloatArray:
        return self.scpi.query_array("CALC1:DATA:STIM?", "<f8")

    def select(self, parameter: str) -> None:
        self.scpi.set(f"CALC1:PAR:MEAS 'Trc1','{parameter}'", wait=False)

    def trigger(self, expected_s: float) -> bool:
        return self.scpi.complete("INIT1:IMM", expected_s)

    def fetch(self) -> FloatArray:
        return self.scpi.query_array("CALC1:DATA? SDAT", "<f8")
