"""Siglent SSA3000X, SSA3000X Plus and SVA1000X. They have no error queue, so settings are read back."""

from collections.abc import Mapping
from typing import ClassVar

from otalab.errors import InstrumentError
from otalab.instruments.driver import PROBE_TIMEOUT_S, RESET_TIMEOUT_S
from otalab.instruments.session import Dialect
from otalab.pattern import FloatArray

from .basic import BasicAnalyser

_SPARE_S = 0.1  # waited on top of the sweep time


class SiglentSsa3000x(BasicAnalyser):
    """A Siglent SSA3000X or SVA1000X spectrum analyser."""

    dialect = Dialect("a Siglent SSA3000X", r"^Siglent[^,]*,\s*(SSA30|SVA10)\d\dX", has_error_queue=False)
    simulator = "siglent-ssa3000x"
    attenuations_db = (10, 20, 30, 40, 50)
    mixer_level_dbm = -20
    highest_hz: ClassVar[Mapping[str, float]] = {
        "SSA3015": 1.5e9, "SSA3021": 2.1e9, "SSA3032": 3.2e9, "SSA3075": 7.5e9,
        "SVA1015": 1.5e9, "SVA1021": 2.1e9, "SVA1032": 3.2e9, "SVA1075": 7.5e9,
    }  # fmt: skip
    rbw_header, vbw_header, attenuation_header = "BWID:RES", "BWID:VID", "POW:ATT"
    queries = ("FREQ:CENT?", "BWID:RES?", "SWE:TIME?", "POW:ATT?", "DET:TRAC1?", "AVER:TYPE?")
    parting_commands = ("INIT:CONT ON",)  # no command frees its keys; Esc does

    def reset(self) -> None:
        self.preset()  # ends the last user's sweep, which might wait for a trigger
        self.scpi.set("INST SA", timeout_s=RESET_TIMEOUT_S)  # each mode has its own preset; older units ignore this
        self.preset()
        self.scpi.set("CORR:CSET:ALL OFF")
        self.scpi.set_number("INIT:CONT", 0)
        self.scpi.set_word("FORM", "ASC")  # the framing of binary traces varies with the firmware
        self.scpi.set_word("UNIT:POW", "DBM")
        self.scpi.set_word("AVER:TYPE", "POW")  # with the average detector, this is its RMS

    def other_mode(self) -> str | None:
        try:
            mode = self.scpi.query("INST?", PROBE_TIMEOUT_S)
        except InstrumentError:  # an older unit has no modes
            return None
        return None if mode.upper() == "SA" else mode

    def choose_detector(self, peak: bool) -> None:
        self.scpi.set_word("DET:TRAC1", "POS" if peak else "AVER")

    def run_sweep(self, sweep_s: float) -> None:
        self.scpi.write("INIT:IMM")
        self.scpi.query_number("*OPC?", 2 * sweep_s + self.options.timeout_s)
        self.clock.sleep(1.5 * sweep_s + _SPARE_S)  # older firmware answers at once

    def read_trace_dbm(self) -> FloatArray:
        return self.scpi.query_list("TRAC:DATA? 1")
