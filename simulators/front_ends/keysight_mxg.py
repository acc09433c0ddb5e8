"""A Keysight N5182B generator."""

from otalab.units import from_db

from ..front_end import ScpiFrontEnd
from ..model.room import Signal
from ..parser import Choice, Flag, Number

_MAX_LEVELLED_DBM = 18.0  # the level can be set higher than the hardware can hold


class MxgFrontEnd(ScpiFrontEnd):
    identity = "Agilent Technologies, N5182B, {serial}, B.01.96"

    def define(self) -> None:
        self.command("*OPT", query=lambda _: "506")
        self.setting("[SOURce:]FREQuency[:CW|FIXed]", "frequency", Number(6e9, 9e3, 6e9, "HZ"), takes_s=0.01)
        self.setting("[SOURce:]FREQuency:MODE", "mode", Choice("CW", "FIXed", "LIST"))
        level = Number(-110, -144, 30, "DBM", 0.01)
        self.setting("[SOURce:]POWer[:LEVel][:IMMediate][:AMPLitude]", "level", level, takes_s=0.05)
        self.setting("[SOURce:]POWer[:LEVel][:IMMediate]:OFFSet", "offset", Number(0, -200, 200, "DB"))
        self.setting("UNIT:POWer", "unit", Choice("DBM"))
        self.setting("OUTPut[:STATe]", "output", Flag(False))
        self.setting("OUTPut:MODulation[:STATe]", "modulation", Flag(True))
        self.command("STATus:QUEStionable:POWer:CONDition", query=lambda _: str(2 * self._is_unlevelled()))
        self.room.emitters.append(self._signal_at)

    def _is_unlevelled(self) -> bool:
        return bool(self.state["output"] and self._level_dbm() < self.state["level"] - self.state["offset"])

    def _level_dbm(self) -> float:
        sag_db = 3 * ((self.name, "unlevelled") in self.room.conditions)
        return float(min(self.state["level"] - self.state["offset"], _MAX_LEVELLED_DBM) - sag_db)

    def _signal_at(self, receiver: str, time_s: float) -> Signal | None:
        if not self.state["output"] or time_s < self.busy_until_s:
            return None
        errors, frequency_hz = self.room.errors, self.state["frequency"]
        level_dbm = self._level_dbm() + errors.fixed("generator level", errors.sizes.generator_level_db)
        transfer = self.room.from_source(self.name, receiver, frequency_hz, time_s)
        return Signal(frequency_hz, 0.0, from_db(level_dbm) * abs(transfer) ** 2)
