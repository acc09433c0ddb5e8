"""Rigol DSA800."""

from collections.abc import Mapping
from typing import ClassVar

from otalab.instruments.session import Dialect
from otalab.pattern import FloatArray

from .basic import BasicAnalyser
from .ranging import READ_OUT_S

_SWEEPING = 8  # a bit of STAT:OPER


class RigolDsa800(BasicAnalyser):
    """A Rigol DSA815, DSA832 or DSA875 spectrum analyser."""

    dialect = Dialect("a Rigol DSA800", r"^Rigol[^,]*,\s*DSA8\d\d", takes_compound_queries=False)
    simulator = "rigol-dsa800"
    attenuations_db = (10, 20, 30)
    highest_hz: ClassVar[Mapping[str, float]] = {"DSA815": 1.5e9, "DSA832": 3.2e9, "DSA875": 7.5e9}
    rbw_header, vbw_header, attenuation_header = "BAND:RES", "BAND:VID", "POW:RF:ATT"
    queries = ("FREQ:CENT?", "BAND:RES?", "SWE:TIME?", "POW:RF:ATT?", "DET?", "STAT:OPER:COND?")
    parting_commands = ("INIT:CONT ON", "SYST:COMM:BRMT OFF")

    def reset(self) -> None:
        self.preset()
        self.scpi.set("INIT:CONT OFF", wait=False)
        self.scpi.set("FORM ASC", "UNIT:POW DBM")  # text, as sources disagree on the byte order of its floats
        self.scpi.set("CORR:CSET:ALL:STAT OFF")

    def choose_detector(self, peak: bool) -> None:
        self.scpi.set_word("DET", "POS" if peak else "RMS")

    def run_sweep(self, sweep_s: float) -> None:
        timeout_s = 2 * sweep_s + self.options.timeout_s  # a DSA815 may answer nothing while it sweeps

        def has_finished() -> bool:
            return not int(self.scpi.query_number("STAT:OPER:COND?", timeout_s)) & _SWEEPING

        self.scpi.set("INIT:IMM", wait=False, timeout_s=timeout_s)
        if not self.clock.wait_for(has_finished, sweep_s + READ_OUT_S, timeout_s):
            raise self.scpi.error("the sweep did not finish")

    def read_trace_dbm(self) -> FloatArray:
        return self.scpi.query_list("TRAC:DATA? TRACE1", in_block=True)
