"""A Keysight U2000A and an R&S NRP18S. They read everything that arrives, on top of their own zero offset."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from otalab.simulators.front_end import ScpiFrontEnd, action, bit_if
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError, Text
from otalab.units import from_db, to_db

from .analyser import mean_mw

_RESPONSE_DB_PER_GHZ = -0.05  # taken out only for the frequency that it is told
_AMBIENT_WIDTH_HZ = 100e6  # a sensor hears all of an ambient, which is taken to be this wide
_NOT_A_NUMBER = 9.91e37
_U2000_OVERLOAD, _NRP_OVERLOAD = 8, 2  # status bits


class SensorFrontEnd(ScpiFrontEnd):
    """A broadband sensor of mean power. Until it is zeroed, it reads half its lowest level too much."""

    range_dbm: ClassVar[tuple[float, float]]
    zeroing_s: ClassVar[float]

    _is_zeroed = False

    @abstractmethod
    def sample_s(self) -> float:
        """How long each of the averaged samples takes, in seconds."""

    def noise_mw(self) -> float:
        """The standard deviation of a reading, in mW."""
        return 0.1 * from_db(self.range_dbm[0]) / math.sqrt(self.state["averages"])

    def define(self) -> None:
        self.setting("[SENSe#:]FREQuency[:CW|FIXed]", "frequency", Number(50e6, 1e3, 110e9, "HZ"))
        self.setting("[SENSe#:]AVERage:COUNt", "averages", Number(4, 1, 1024, step=1))
        self.setting("[SENSe#:]AVERage:COUNt:AUTO", "auto averages", Flag(True))
        self.setting("INITiate#:CONTinuous", "continuous", Flag(False))
        self.command("INITiate#[:IMMediate]", action(self._initiate))
        self.command("ABORt#", action(self._abort))
        self.command("FETCh#[:SCALar][:POWer][:AC|AVG]", query=self._fetch)
        self.command("CALibration#:ZERO:AUTO", self._zero)

    def reset(self) -> None:
        super().reset()
        self._power_mw: float | None = None
        self.is_overloaded = False

    def power_cycle(self) -> None:
        super().power_cycle()
        self._is_zeroed = False

    def meddle(self) -> None:
        """Tell it another frequency, so that it applies the wrong calibration factor."""
        self.state["frequency"] += 10e9

    def _arriving_mw(self, time_s: float) -> float:
        tuned_hz = self.state["frequency"]
        return sum(
            mean_mw(signal) * from_db(_RESPONSE_DB_PER_GHZ * (signal.frequency_hz - tuned_hz) / 1e9)
            for signal in self.room.signals_at(self.name, time_s)
        )

    def _zero(self, parameters: list[str]) -> None:
        Choice("ONCE").parse(parameters)
        self.work_for(self.zeroing_s)
        if self._arriving_mw(self.now_s) > from_db(self.range_dbm[0]):
            raise ScpiError(ErrorCode.QUESTIONABLE_DATA)
        self._is_zeroed = True

    def _abort(self) -> None:
        self.busy_until_s = -math.inf

    def _initiate(self) -> None:
        if self.state["continuous"] or self.now_s < self.busy_until_s:
            raise ScpiError(ErrorCode.INIT_IGNORED)
        duration_s = self.state["averages"] * self.sample_s()
        self._measure(self.now_s + duration_s / 2)
        self.work_for(duration_s)

    def _measure(self, time_s: float) -> None:
        errors = self.room.errors
        lowest_mw, highest_mw = map(from_db, self.range_dbm)
        ambient_mw = self.room.defects.ambient_mw_per_hz(time_s) * _AMBIENT_WIDTH_HZ
        power_mw = self._arriving_mw(time_s) + ambient_mw
        self.is_overloaded = power_mw > highest_mw or self.has_fault("overload")
        error_db = errors.fixed("sensor level", errors.sizes.analyser_level_db / 2) + errors.noise_db() / 3
        noise_mw = 0.0 if errors.ideal else errors.random.normal(0, self.noise_mw())
        offset_mw = 0.0 if self._is_zeroed else 0.5 * lowest_mw
        self._power_mw = min(power_mw, highest_mw) * from_db(error_db) + noise_mw + offset_mw
        if self._power_mw > 0:
            self._power_mw = from_db(self.room.defects.reading_db(self.name, to_db(self._power_mw), time_s))

    def _fetch(self, _: list[str]) -> str | bytes:
        if self.state["continuous"]:
            self._measure(self.now_s)
        self.wait()
        if (power_mw := self._power_mw) is None:
            raise ScpiError(ErrorCode.STALE_DATA)
        in_dbm = to_db(power_mw) if power_mw > 0 else _NOT_A_NUMBER
        return self.array(np.array([power_mw / 1000 if self.state["unit"] == "W" else in_dbm]))


class U2000FrontEnd(SensorFrontEnd):
    """A Keysight U2000A, which reads in dBm by default."""

    identity = "Agilent Technologies,U2000A,{serial},A1.03.06"
    range_dbm = (-60, 20)
    zeroing_s = 20
    last_users_commands = ("SENS:FREQ 12e9", "SENS:AVER:COUN 1024", "FORM REAL", "INIT:CONT ON")

    def define(self) -> None:
        super().define()
        self.define_data_format()
        self.setting("UNIT#:POWer", "unit", Choice("DBM", "W"))
        self.setting("CALibration#:ZERO:TYPE", "zero type", Choice("INTernal", "EXTernal"))
        self.command(
            "STATus:QUEStionable:CONDition", query=lambda _: f"{bit_if(self.is_overloaded, _U2000_OVERLOAD):+d}"
        )

    def sample_s(self) -> float:
        return 0.05

    def noise_mw(self) -> float:
        """Its data sheet gives 1 nW as two standard deviations at 16 averages, and 1.7 nW at 4."""
        return 0.5e-6 * min(math.pow(16 / self.state["averages"], 0.38), 2.0)


class NrpFrontEnd(SensorFrontEnd):
    """An R&S NRP18S, which reads in watts by default."""

    identity = "ROHDE&SCHWARZ,NRP18S,{serial},02.40.20081001"
    no_error = '0,"No error"'
    clips = False
    range_dbm = (-70, 23)
    zeroing_s = 7
    last_users_commands = ("SENS:FREQ 12e9", "UNIT:POW DBM", "SENS:APER 0.001", "INIT:CONT ON")

    def define(self) -> None:
        super().define()
        self.define_data_format()
        self.setting("UNIT:POWer", "unit", Choice("W", "DBM"))
        self.setting("[SENSe#:]FUNCtion", "function", Text("POWer:AVG"))
        self.setting("[SENSe#:][POWer:][AVG:]APERture", "aperture", Number(0.02, 8e-6, 2, "S"))
        self.command(
            "STATus:QUEStionable:POWer:CONDition", query=lambda _: str(bit_if(self.is_overloaded, _NRP_OVERLOAD))
        )

    def sample_s(self) -> float:
        return float(2 * self.state["aperture"])

    def is_big_endian(self) -> bool:
        """Whether the order is SWAP: here NORM is the little-endian one."""
        return not super().is_big_endian()
