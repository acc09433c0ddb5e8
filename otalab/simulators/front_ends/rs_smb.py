"""An R&S SMB100A and SMW200A. Their level limit outlasts a reset, and POW? does not show it."""

from collections.abc import Mapping
from typing import ClassVar

from otalab.simulators.parser import Flag, Number

from .generator import GeneratorFrontEnd

_UNLEVELLED = (110, "Output unleveled")


class SmbFrontEnd(GeneratorFrontEnd):
    """An SMB100A. It reports an unlevelled output as an error, which is listed for as long as it lasts."""

    identity = "Rohde&Schwarz,SMB100A,1406.6000k02/{serial},3.1.19.15-3.20.390.24"
    no_error = '0,"No error"'
    clips = False
    plain_numbers = True
    frequency = Number(1e9, 9e3, 6e9, "HZ")
    level = Number(-30, -145, 30, "DBM", 0.01)
    fitted = "SMB-B106"
    highest_hz_by_option: ClassVar[Mapping[str, float]] = {
        "SMB-B101": 1.1e9,
        "SMB-B102": 2.2e9,
        "SMB-B103": 3.2e9,
        "SMB-B106": 6e9,
    }
    lasting_errors = "SYSTem:SERRor"
    local_command = "&GTL"
    kept_over_reset = ("limit", "correction")  # no source was found that says a reset ends the second
    last_users_commands = ("POW:OFFS 10", "CORR ON", "FREQ:MODE LIST")

    def define(self) -> None:
        super().define()
        self.constant("*OPT", self.fitted)
        self.setting("[SOURce#:]MODulation[:ALL][:STATe]", "modulation", Flag(False))
        self.setting("[SOURce#:]POWer:LIMit[:AMPLitude]", "limit", Number(30, -145, 30, "DBM"))
        self.command(self.lasting_errors, query=self._read_lasting_errors)

    def wanted_dbm(self) -> float:
        return float(min(super().wanted_dbm(), self.state["limit"]))

    def latch_unlevelled(self) -> None:
        if self.error_entry(*_UNLEVELLED) not in self.errors:
            self.queue_error(*_UNLEVELLED)

    def _read_lasting_errors(self, _: list[str]) -> str:
        return self.error_entry(*_UNLEVELLED) if self.is_unlevelled() else self.no_error


class SmwFrontEnd(SmbFrontEnd):
    """An SMW200A: the SMB's commands up to 20 GHz, with another query for the lasting errors."""

    identity = "Rohde&Schwarz,SMW200A,1412.0000K02/{serial},5.30.047.20"
    frequency = Number(1e9, 100e3, 20e9, "HZ")
    fitted = "SMW-B1020,SMW-B13"
    highest_hz_by_option: ClassVar[Mapping[str, float]] = {"SMW-B1003": 3e9, "SMW-B1006": 6e9, "SMW-B1020": 20e9}
    lasting_errors = "SYSTem:ERRor:STATic"

    def define(self) -> None:
        super().define()
        self.setting("OUTPut:ALL[:STATe]", "output", Flag(False))
