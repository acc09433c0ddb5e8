"""A Keysight N5182B generator."""

from collections.abc import Mapping
from typing import ClassVar

from otalab.simulators.front_end import bit_if
from otalab.simulators.parser import Flag, Number

from .generator import GeneratorFrontEnd

_UNLEVELLED = 2


class MxgFrontEnd(GeneratorFrontEnd):
    """An N5182B. It shows an unlevelled output in its questionable power register."""

    identity = "Agilent Technologies, N5182B, {serial}, B.01.96"
    frequency = Number(6e9, 9e3, 6e9, "HZ")
    level = Number(-110, -144, 30, "DBM", 0.01)
    fitted = "506"
    highest_hz_by_option: ClassVar[Mapping[str, float]] = {"503": 3e9, "506": 6e9}
    local_command = "SYSTem:COMMunicate:GTLocal"
    kept_over_reset = ("correction",)  # no source was found that says a reset ends it
    last_users_commands = ("POW:OFFS 10", "CORR ON", "FREQ:MODE LIST")

    _was_unlevelled = False

    def define(self) -> None:
        super().define()
        self.constant("*OPT", self.fitted)
        self.setting("OUTPut:MODulation[:STATe]", "modulation", Flag(True))
        self.command("STATus:QUEStionable:POWer:CONDition", query=self._read_condition)
        self.command("STATus:QUEStionable:POWer[:EVENt]", query=self._read_latched)

    def latch_unlevelled(self) -> None:
        self._was_unlevelled = True

    def _read_condition(self, _: list[str]) -> str:
        return str(bit_if(self.is_unlevelled(), _UNLEVELLED))

    def _read_latched(self, _: list[str]) -> str:
        latched, self._was_unlevelled = self._was_unlevelled, False
        return str(bit_if(latched, _UNLEVELLED))
