"""Keysight X-series analysers (CXA, EXA, MXA, PXA, UXA)."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from otalab.instruments.driver import RESET_TIMEOUT_S, ScpiOptions
from otalab.instruments.session import Dialect, number
from otalab.pattern import FloatArray
from otalab.roles.base import Context, Demands, Finding

from .ranging import READ_OUT_S, SWEEP_S, RangingAnalyser, Settings
from .traces import summed_power_dbm

_OVERLOAD_BITS = 16 | 32  # of STAT:QUES:INT
_ALIGNING = 1  # a bit of STAT:OPER
_ALIGNMENT_REQUIRED = 16384  # a bit of STAT:QUES:CAL
_ALIGNMENT_TIMEOUT_S = 600.0
_MIXER_LEVEL_DBM = -10  # more than this behind the attenuator counts as an overload
_STEP_DB = 10  # of the attenuation
_RISE_DB = 10  # a reading this much above the one at the last survey means that something has been switched on


class XSeriesOptions(ScpiOptions):
    """The station-file keys of an X-series analyser."""

    survey: bool = False  # after every reading, look over the whole band for a signal that compresses the mixer


class KeysightXSeries(RangingAnalyser):
    """A Keysight X-series spectrum analyser, N9000 to N9049.

    Its overload bit misses a signal outside the span that compresses the mixer. So the whole band is surveyed after
    each spectrum, after the first reading of a channel or burst, and when that reading has risen.
    """

    Options = XSeriesOptions
    dialect = Dialect("a Keysight X-series analyser", r"^(keysight|agilent)[^,]*,\s*N90[0-4]\d", queues_notices=True)
    simulator = "keysight-x-series"
    attenuations_db = tuple(range(10, 71, _STEP_DB))
    points_range = (1, 20001)
    narrowest_filter_hz = 1
    wide_filters_hz = (3e6, 8e6)
    options_query = "*OPT?"
    range_queries = ("FREQ:CENT? MIN", "FREQ:CENT? MAX")
    queries = ("FREQ:CENT?", "BAND:RES?", "SWE:TIME?", "POW:ATT?", "CHP:BAND:INT?", "STAT:QUES:INT:COND?")
    parting_commands = ("INIT:CONT ON",)

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self._surveys: dict[Settings, dict[float, float]] = {}  # the band's peak by the reading then, in dBm
        self._is_compressed = False
        self._is_input_steady = False
        self._steady_peak_dbm: float | None = None  # within `sweep_each`, once a survey has found it without overload

    def reset(self) -> None:
        scpi = self.scpi
        self._surveys.clear()
        scpi.write("*CLS")
        # First, as a reset presets only the selected mode. The last user's sweep may never end, so it is not awaited.
        scpi.set("INST:SEL SA", wait=False, timeout_s=RESET_TIMEOUT_S)
        self.preset()
        scpi.set("INIT:CONT OFF", wait=False)
        scpi.set("FEED RF")  # the input's settings outlast a reset, an external mixer among them
        scpi.set_number("CORR:SA:GAIN", 0)
        scpi.set("CORR:CSET:ALL OFF")
        self._most_attenuation_db = scpi.query_number("POW:ATT? MAX")
        if self._needs_alignment():
            self.context.prompter.note(f"'{self.name}' asks for an alignment, which takes a few minutes.")
            scpi.set("CAL:ALL", timeout_s=_ALIGNMENT_TIMEOUT_S)

    def _needs_alignment(self) -> bool:
        return bool(int(self.scpi.query_number("STAT:QUES:CAL:COND?")) & _ALIGNMENT_REQUIRED)

    def other_mode(self) -> str | None:
        mode = self.scpi.query("INST:SEL?")
        return None if mode.upper() == "SA" else mode

    def inspect(self, demands: Demands) -> Iterator[Finding]:
        if self._needs_alignment():
            yield Finding("note", "it asks for an alignment, which a run will make first")
        yield from super().inspect(demands)

    def watched_queries(self, settings: Settings) -> tuple[str, ...]:
        own = "CHP:BAND:INT?;:CHP:FREQ:SPAN?" if settings.channel_hz else "FREQ:SPAN?;:BAND:RES?;:DET:TRAC1?"
        return (f"CONF?;:FREQ:CENT?;:{own};:CORR:SA:GAIN?;:CORR:CSET:ALL?",)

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

    def acquire(self, settings: Settings) -> bool:
        """Sweep, and do so again if an alignment of its own has taken up the wait for the trigger."""
        self._is_compressed = False
        if super().acquire(settings):
            return True
        if not any(state & _ALIGNING for state in self.scpi.query_integers("STAT:OPER:COND?;:STAT:OPER?")):
            return False
        if not self.clock.wait_for(self._has_aligned, 0, _ALIGNMENT_TIMEOUT_S):
            raise self.scpi.error("its alignment did not finish")
        return super().acquire(settings)

    def _has_aligned(self) -> bool:
        return not int(self.scpi.query_number("STAT:OPER:COND?")) & _ALIGNING

    def is_overloaded(self) -> bool:
        return self._shows_overload() or self._is_compressed

    def _shows_overload(self) -> bool:
        return any(state & _OVERLOAD_BITS for state in self.scpi.query_integers("STAT:QUES:INT:COND?;:STAT:QUES:INT?"))

    def sweep_each(self, sweeps: Iterable[tuple[float, float, float]]) -> list[tuple[FloatArray, FloatArray]]:
        """One survey of the band serves all these sweeps."""
        self._is_input_steady = not self.options.survey
        try:
            return super().sweep_each(sweeps)
        finally:
            self._is_input_steady, self._steady_peak_dbm = False, None

    def fetch(self, settings: Settings) -> FloatArray:
        """Read the last sweep in dBm, and survey the band if that is due."""
        values = self.scpi.query_array("FETC:CHP?" if settings.channel_hz else "TRAC:DATA? TRACE1", ">f4")
        level_dbm = float(values.max())
        if (peak_dbm := self._known_peak_dbm(settings, level_dbm)) is None:
            self._is_compressed = self._shows_overload()  # the survey's own settings would clear it
            peak_dbm = self._survey_peak_dbm(settings)
            if self._is_input_steady and not self._compresses(peak_dbm):  # a compressed mixer reads the peak low
                self._steady_peak_dbm = peak_dbm
            others = {
                dbm: peak for dbm, peak in self._surveys.get(settings, {}).items() if abs(dbm - level_dbm) > _RISE_DB
            }
            self._surveys[settings] = others | {level_dbm: peak_dbm}
        self._is_compressed |= self._compresses(peak_dbm)
        return values

    def _known_peak_dbm(self, settings: Settings, level_dbm: float) -> float | None:
        """The band's peak in dBm as surveyed at a reading nearly as strong as this. None if a survey is due."""
        if self.options.survey or (settings.span_hz and not settings.channel_hz):
            return self._steady_peak_dbm
        if not (settings.channel_hz or settings.useful_s or settings.is_envelope):  # a tone is the only signal
            return -math.inf
        surveys = self._surveys.get(settings, {})
        if (surveyed_at_dbm := min((dbm for dbm in surveys if dbm >= level_dbm - _RISE_DB), default=None)) is None:
            return None
        # Attenuation that a weak reading cannot afford is not added for a signal that may have gone.
        peak_dbm = surveys[surveyed_at_dbm]
        is_weak = level_dbm < self._clear_of_noise_dbm(settings) + _STEP_DB
        return None if is_weak and self._compresses(peak_dbm) else peak_dbm

    def first_attenuation_db(self, settings: Settings) -> int:
        """What the strongest survey with these settings called for. A weak reading is taken again with less."""
        if settings.channel_hz is None or settings not in self._surveys:
            return self.attenuations_db[0]
        peak_dbm = max(self._surveys[settings].values())
        enough_db = (step_db for step_db in self.attenuations_db if peak_dbm <= step_db + _MIXER_LEVEL_DBM)
        return int(min(next(enough_db, self.attenuations_db[-1]), self._most_attenuation_db // _STEP_DB * _STEP_DB))

    def _compresses(self, peak_dbm: float) -> bool:
        return peak_dbm > self._attenuation_db + _MIXER_LEVEL_DBM

    def _survey_peak_dbm(self, settings: Settings) -> float:
        """Sweep the whole band for the power at the mixer, then go back to `settings`."""
        scpi = self.scpi
        self._leave_settings()
        scpi.set("CONF:SAN", "INIT:CONT OFF", "ABOR", wait=False)
        scpi.set("FREQ:STAR 10e6", "FREQ:STOP MAX", "BAND:RES 8e6", "DET:TRAC1 POS", "TRIG:SOUR IMM")
        scpi.set(f"POW:ATT {self._attenuation_db}")
        if not scpi.complete("INIT:IMM", scpi.query_number("SWE:TIME?") + READ_OUT_S):
            raise scpi.error("the sweep did not finish")
        trace_dbm = scpi.query_array("TRAC:DATA? TRACE1", ">f4")
        self._enter_settings(settings, self._attenuation_db)
        return self.possible_dbm(summed_power_dbm(trace_dbm))
