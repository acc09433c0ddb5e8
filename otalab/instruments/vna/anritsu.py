"""Anritsu's bench network analysers: the ShockLine and the VectorStar, which share their commands."""

import re
from collections.abc import Sequence
from typing import Any, ClassVar

from otalab.instruments.driver import RESET_TIMEOUT_S
from otalab.instruments.session import Dialect, ScpiSession, quoted
from otalab.pattern import FloatArray
from otalab.roles import Context

from .linear import LinearVna, StatedCalibrationOptions

_BANDWIDTHS_HZ = (10, 30, 100, 300, 1e3, 3e3, 10e3, 30e3, 100e3)
_TWO_LEVELS = re.compile(r"MS46(1\d\d|3\d\d)", re.IGNORECASE)  # the small ShockLines
_HIGH_DBM, _LOW_DBM = 5.0, -20.0  # about the most that those levels give
_HIGH_FROM_DBM = 0.0
_TOP_GHZ = {"MS4642": 20, "MS4644": 40, "MS4645": 50, "MS4647": 70}


class _AnritsuSession(ScpiSession):
    """Its errors are plain words, without a code."""

    def _is_error(self, entry: str) -> bool:
        if not (entry.isascii() and re.search("[A-Za-z]{2}", entry)):
            raise self.bad_reply("SYST:ERR?", entry, "; its replies are out of step")
        return "no error" not in entry.lower()


class ShockLine(LinearVna):
    """An Anritsu ShockLine network analyser with two or four ports."""

    Options = StatedCalibrationOptions
    dialect = Dialect("an Anritsu ShockLine", r"^ANRITSU,\s*MS46[135]2[24]", takes_compound_queries=False)
    simulator = "anritsu-shockline"
    options_query = None
    power_header = "SOUR1:POW:PORT1"
    point_counts: ClassVar[Sequence[int]] = range(2, 16_002)
    bandwidths_hz: ClassVar[Sequence[float]] = _BANDWIDTHS_HZ
    queries = ("CALC1:PAR1:DEF?", "SENS1:BWID?", "SENS1:CORR:STAT?", "SENS1:HOLD:FUNC?", "SYST:HOLD:RF?")
    watched_queries = ("SENS1:CORR:STAT?",)
    rescue = ("MMEM:STOR ", "otalab-rescued.chx")
    parting_commands = ("RTL",)

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.scpi = _AnritsuSession(context, self._dialect_in_use, options.timeout_s)

    @property
    def _has_two_levels(self) -> bool:
        return bool(_TWO_LEVELS.match(self.identity.model))

    def _dated(self, file_name: str) -> str:
        """No source gives its commands for the date and time."""
        return file_name

    def reset(self) -> None:
        self.preset("*RST")  # SYST:PRES may recall a set-up that the last user chose
        self.make_safe()  # a preset starts the sweep
        if self.options.cal_set is not None:
            self.scpi.set(f"MMEM:LOAD {quoted(self.options.cal_set)}", timeout_s=RESET_TIMEOUT_S)
            self.make_safe()
            self.note_calibrated_sweep()
            self.scpi.set("SENS1:CORR:INT:STAT ON", "SENS1:AVER OFF", "SENS1:SWE:CW 0", "SENS1:SWE:TYP LIN")
        self.scpi.set("CALC1:PAR:COUN 1", "FORM:DATA REAL", "FORM:BORD SWAP")

    def set_source(self, is_on: bool) -> None:
        """The source is on during any sweep. This decides what it does while the sweep is held."""
        self.scpi.set("SENS1:HOLD:FUNC HOLD", f"SYST:HOLD:RF {'ON' if is_on else 'OFF'}", wait=False)

    def set_power(self, power_dbm: float) -> None:
        """Set both ports: a two-port calibration drives each in turn."""
        if not self._has_two_levels:
            for port in (1, 2):
                self.set_source_level(f"SOUR1:POW:PORT{port}", power_dbm)
        elif power_dbm < _LOW_DBM:
            raise self.scpi.error(f"has only two levels, of about {_HIGH_DBM:g} and {_LOW_DBM:g} dBm; raise the power")
        else:
            is_high = power_dbm >= _HIGH_FROM_DBM and self.context.station.max_power.vna_dbm >= _HIGH_DBM
            self.scpi.set_word("SOUR1:POW", "HIGH" if is_high else "LOW")
            if not is_high and power_dbm > _LOW_DBM:
                self._warn_once(
                    f"'{self.name}' has only two levels, and sends about {_LOW_DBM:g} dBm, not {power_dbm:g} dBm. Its "
                    f"high level needs a power of {_HIGH_FROM_DBM:g} dBm and a 'max_power' of {_HIGH_DBM:g} dBm."
                )

    def settings_to_watch(self) -> tuple[str, ...]:
        power, *others = super().settings_to_watch()
        return "SOUR1:POW?" if self._has_two_levels else power, *others

    def swept_frequencies_hz(self) -> FloatArray:
        return self.scpi.query_array("SENS1:FREQ:DATA?", "<f8")

    def select(self, parameter: str) -> None:
        self.scpi.set(f"CALC1:PAR1:DEF {parameter}", wait=False)

    def trigger(self, expected_s: float) -> bool:
        self.scpi.write("TRIG:SING")
        self.scpi.query_number("*OPC?", 3 * expected_s + self.options.timeout_s)  # a calibration may sweep both ways
        self.scpi.confirm()
        return True

    def fetch(self) -> FloatArray:
        return self.scpi.query_array("CALC1:PAR1:DATA:SDAT?", "<f8")


class VectorStar(ShockLine):
    """An Anritsu VectorStar network analyser, MS4640A or MS4640B."""

    dialect = Dialect("an Anritsu VectorStar", r"^ANRITSU,\s*MS464\d", takes_compound_queries=False)
    simulator = "anritsu-vectorstar"
    bandwidths_hz: ClassVar[Sequence[float]] = (1, 3, *_BANDWIDTHS_HZ, 300e3, 1e6)

    def preset(self, command: str = "*RST") -> None:
        self.scpi.write("LANG NATIVE")  # it may have been left to mimic an older analyser
        super().preset(command)
        self.scpi.set("FDH1")  # data has its block header

    def frequency_range_hz(self) -> tuple[float, float] | None:
        top_ghz = _TOP_GHZ.get(self.identity.model[:6].upper())
        return None if top_ghz is None else (70e3, top_ghz * 1e9)  # it needs an option to go under 10 MHz
