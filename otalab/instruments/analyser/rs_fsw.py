"""Rohde & Schwarz FSW and FSV analysers."""

import numpy as np

from otalab.instruments.session import Dialect, number
from otalab.pattern import FloatArray

from .ranging import SWEEP_S, RangingAnalyser, Settings

_OVERLOAD_BITS = 1 | 4 | 8  # at the mixer, in the IF, and with the input disconnected for protection
_MIXER_LEVEL_DBM = -10
_DIAGRAM_DB = 100  # from the reference level down to the bottom of the display


class RsFsw(RangingAnalyser):
    """An R&S FSW spectrum analyser."""

    dialect = Dialect("an R&S FSW", r"^Rohde.Schwarz,\s*FSW-?\d")
    simulator = "rs-fsw"
    attenuations_db = (10, 20, 30, 40)
    points_range = (101, 20001)
    narrowest_filter_hz = 1
    wide_filters_hz = (3e6, 10e6)
    options_query = "*OPT?"
    range_queries = ("FREQ:CENT? MIN", "FREQ:CENT? MAX")
    queries = ("FREQ:CENT?", "BWID:RES?", "SWE:TIME?", "INP:ATT?", "DISP:TRAC:Y:RLEV?", "STAT:QUES:POW:COND?")
    parting_commands = ("INIT:CONT ON", "&GTL")

    def reset(self) -> None:
        self.preset()
        self.scpi.set("INIT:CONT OFF", wait=False)
        # Its blocks are always little-endian: the family has no FORM:BORD.
        self.scpi.set("FORM REAL,32", "UNIT:POW DBM", f"DISP:TRAC:Y {_DIAGRAM_DB}", "SYST:DISP:UPD ON")

    def apply(self, settings: Settings) -> float:
        scpi = self.scpi
        scpi.set("ABOR", "TRIG:SOUR IMM", "CALC:MARK:FUNC:POW:STAT OFF", wait=False)
        scpi.set_number("FREQ:CENT", settings.centre_hz, tolerance=1)
        if settings.channel_hz:
            scpi.set(f"FREQ:SPAN {number(settings.span_hz)}", "CALC:MARK:FUNC:POW:SEL CPOW")
            scpi.set_number("POW:ACH:BWID", settings.channel_hz, tolerance=1)
            scpi.set("POW:ACH:PRES CPOW", "SWE:POIN 1001")  # the first chooses the span and the bandwidths
        else:
            scpi.set_number("FREQ:SPAN", settings.span_hz, tolerance=1)
            scpi.set(f"SWE:POIN {settings.points}")
        scpi.set("DET RMS")  # AVER would be the mean voltage
        if settings.rbw_hz:
            scpi.set_number("BWID:RES", settings.rbw_hz, tolerance=settings.rbw_hz / 100)
            scpi.set(f"BWID:VID {number(settings.vbw_hz or 3 * settings.rbw_hz)}")
        if settings.sweep_s and not settings.span_hz:
            sweep_s = scpi.set_number("SWE:TIME", settings.sweep_s, tolerance=settings.sweep_s / 10)
        else:
            scpi.set("SWE:TIME:AUTO ON")
            sweep_s = self.at_least("SWE:TIME", settings.sweep_s or SWEEP_S)
        if settings.trigger_dbm is not None:
            scpi.set("TRIG:SOUR VID")
        return sweep_s

    def watched_queries(self, settings: Settings) -> tuple[str, ...]:
        width = "POW:ACH:BWID?" if settings.channel_hz else "BWID:RES?"
        return (f"FREQ:CENT?;:FREQ:SPAN?;:{width};:DET?;:UNIT:POW?;:DISP:TRAC:Y:RLEV:OFFS?",)

    def attenuate(self, attenuation_db: int, settings: Settings) -> None:
        reference_dbm = attenuation_db + _MIXER_LEVEL_DBM
        self.scpi.set_number("INP:ATT", attenuation_db)
        self.scpi.set_number("DISP:TRAC:Y:RLEV", reference_dbm, tolerance=0.011)
        if settings.trigger_dbm is not None:  # in per cent of the diagram's height, so it moves with the reference
            height_percent = 100 + 100 * (settings.trigger_dbm - reference_dbm) / _DIAGRAM_DB
            self.scpi.set(f"TRIG:LEV:VID {round(min(max(height_percent, 0), 100))}")
        self.scpi.query_number("STAT:QUES:POW?")  # forget overloads latched before now

    def is_overloaded(self) -> bool:
        return any(state & _OVERLOAD_BITS for state in self.scpi.query_integers("STAT:QUES:POW:COND?;:STAT:QUES:POW?"))

    def fetch(self, settings: Settings) -> FloatArray:
        if settings.channel_hz:
            return np.array([self.scpi.query_number("CALC:MARK:FUNC:POW:RES? CPOW")])
        return self.scpi.query_array("TRAC:DATA? TRACE1", "<f4")


class RsFsv(RsFsw):
    """An R&S FSV or FSVA spectrum analyser. It takes the FSW's commands."""

    dialect = Dialect("an R&S FSV", r"^Rohde.Schwarz,\s*FSVA?-?\d")
    simulator = "rs-fsv"
