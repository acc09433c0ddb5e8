"""Keysight X-series analysers (CXA, EXA, MXA, PXA, UXA)."""

from otalab.instruments.session import Dialect, number
from otalab.pattern import FloatArray

from .ranging import SWEEP_S, RangingAnalyser, Settings

_OVERLOAD_BITS = 16 | 32  # of STAT:QUES:INT


class KeysightXSeries(RangingAnalyser):
    """A Keysight X-series spectrum analyser, N9000 to N9049."""

    dialect = Dialect("a Keysight X-series analyser", r"^(keysight|agilent)[^,]*,\s*N90[0-4]\d")
    simulator = "keysight-x-series"
    attenuations_db = tuple(range(10, 71, 10))
    points_range = (1, 20001)
    options_query = "*OPT?"
    range_queries = ("FREQ:CENT? MIN", "FREQ:CENT? MAX")
    queries = ("FREQ:CENT?", "BAND:RES?", "SWE:TIME?", "POW:ATT?", "CHP:BAND:INT?", "STAT:QUES:INT:COND?")

    def reset(self) -> None:
        self.preset()
        self.scpi.set("INIT:CONT OFF", "INST:SEL SA", wait=False)

    def apply(self, settings: Settings) -> float:
        scpi = self.scpi
        # CONF presets the measurement, so everything is set after it.
        scpi.set("CONF:CHP" if settings.channel_hz else "CONF:SAN", "INIT:CONT OFF", "ABOR", wait=False)
        scpi.set("FORM REAL,32", "FORM:BORD NORM")
        scpi.set_number("FREQ:CENT", settings.centre_hz, tolerance=1)
        if settings.channel_hz:
            scpi.set_number("CHP:BAND:INT", settings.channel_hz, tolerance=1)
            scpi.set(f"CHP:FREQ:SPAN {number(settings.span_hz)}", "CHP:AVER OFF")
            return self.at_least("CHP:SWE:TIME", settings.sweep_s or SWEEP_S)
        scpi.set_number("FREQ:SPAN", settings.span_hz, tolerance=1)
        scpi.set("DET:TRAC1 AVER", "AVER:TYPE RMS", "TRIG:SOUR IMM", "UNIT:POW DBM", f"SWE:POIN {settings.points}")
        if settings.rbw_hz:
            scpi.set_number("BAND:RES", settings.rbw_hz, tolerance=settings.rbw_hz / 100)
        if settings.vbw_hz:
            scpi.set(f"BAND:VID {number(settings.vbw_hz)}")
        if settings.sweep_s:
            sweep_s = scpi.set_number("SWE:TIME", settings.sweep_s, tolerance=settings.sweep_s / 10)
        else:
            sweep_s = scpi.query_number("SWE:TIME?")
        if settings.trigger_dbm is not None:
            scpi.set("TRIG:SOUR VID", f"TRIG:VID:LEV {number(round(settings.trigger_dbm, 1))}")
        return sweep_s

    def attenuate(self, attenuation_db: int, settings: Settings) -> None:
        self.scpi.set_number("POW:ATT", attenuation_db)
        self.scpi.query_number("STAT:QUES:INT?")  # forget overloads latched before now

    def is_overloaded(self) -> bool:
        return any(state & _OVERLOAD_BITS for state in self.scpi.query_integers("STAT:QUES:INT:COND?;:STAT:QUES:INT?"))

    def fetch(self, settings: Settings) -> FloatArray:
        return self.scpi.query_array("FETC:CHP?" if settings.channel_hz else "TRAC:DATA? TRACE1", ">f4")
