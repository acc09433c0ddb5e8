"""What simulated generators share: a carrier whose level can be set higher than the hardware can hold."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from otalab.simulators.front_end import ScpiFrontEnd
from otalab.simulators.model.errors import REFERENCE_ERROR
from otalab.simulators.model.timing import LEVEL_CHANGE_S, RETUNE_S
from otalab.simulators.parser import Choice, Flag, Number
from otalab.simulators.rooms.base import Signal
from otalab.units import from_db

_MAX_LEVELLED_DBM = 18.0
_SAG_DB = 3.0
_MEDDLED_DB = 1.5
_LEFT_IN_TABLE_DB = 2.0  # what someone's flatness table adds while it is on


class GeneratorFrontEnd(ScpiFrontEnd):
    """A signal generator that feeds a carrier into the room. A family gives its `frequency` and `level` ranges."""

    frequency: ClassVar[Number]
    level: ClassVar[Number]
    highest_hz_by_option: ClassVar[Mapping[str, float]] = {}

    @abstractmethod
    def latch_unlevelled(self) -> None:
        """Leave the family's mark of having been unlevelled."""

    def define(self) -> None:
        highest_hz = self.by_option(self.highest_hz_by_option, without=self.frequency.highest)
        frequency = replace(self.frequency, default=min(self.frequency.default, highest_hz), highest=highest_hz)
        self.setting("[SOURce#:]FREQuency[:CW|FIXed]", "frequency", frequency, takes_s=RETUNE_S)
        self.setting("[SOURce#:]FREQuency:MODE", "mode", Choice("CW", "FIXed", "LIST"))
        self.setting("[SOURce#:]POWer[:LEVel][:IMMediate][:AMPLitude]", "level", self.level, takes_s=LEVEL_CHANGE_S)
        self.setting("[SOURce#:]POWer[:LEVel][:IMMediate]:OFFSet", "offset", Number(0, -200, 200, "DB"))
        self.setting("[SOURce#:]CORRection[:STATe]", "correction", Flag(False))
        self.setting("UNIT:POWer", "unit", Choice("DBM"))
        self.setting("OUTPut#[:STATe]", "output", Flag(False))
        self.room.emitters.append(self._signal_at)

    def meddle(self) -> None:
        """Turn the level down."""
        self.state["level"] -= _MEDDLED_DB

    def wanted_dbm(self) -> float:
        """The level that the settings ask for at the connector, in dBm."""
        table_db = _LEFT_IN_TABLE_DB if self.state["correction"] else 0.0
        return float(self.state["level"] - self.state["offset"] + table_db)

    def is_unlevelled(self) -> bool:
        """Whether the output is on and weaker than the settings ask for."""
        return bool(self.state["output"] and self._level_dbm() < self.wanted_dbm())

    def _level_dbm(self) -> float:
        level_dbm = min(self.wanted_dbm(), _MAX_LEVELLED_DBM)
        if self.has_fault("unlevelled"):
            level_dbm -= _SAG_DB
        return level_dbm

    def sent_dbm(self, time_s: float) -> float:
        """The level that truly leaves the connector while the output is on."""
        if self.is_unlevelled():
            self.latch_unlevelled()
        errors = self.room.errors
        level_dbm = self.room.defects.level_dbm(self.name, self._level_dbm(), time_s)
        return level_dbm + errors.fixed("generator level", errors.sizes.generator_level_db)

    def _signal_at(self, receiver: str, time_s: float) -> Signal | None:
        if not self.state["output"] or time_s < self.busy_until_s:
            return None
        level_dbm = self.sent_dbm(time_s)
        frequency_hz = self.state["frequency"] * (1 + self.room.errors.fixed("generator reference", REFERENCE_ERROR))
        transfer = self.room.from_source(self.name, receiver, frequency_hz, time_s)
        return Signal(frequency_hz, 0.0, from_db(level_dbm) * abs(transfer) ** 2)
