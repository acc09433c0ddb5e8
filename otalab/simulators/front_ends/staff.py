"""The simulated operator and the simulated base station's control port. These commands are otalab's own."""

import json
from dataclasses import asdict

from pydantic import TypeAdapter, ValidationError

from otalab.roles import Setup
from otalab.simulators.devices.duts import Device
from otalab.simulators.front_end import ScpiFrontEnd
from otalab.simulators.parser import ErrorCode, Flag, Number, ScpiError, single, unquoted
from otalab.simulators.rooms.base import Signal
from otalab.units import from_db

SETUP = TypeAdapter(Setup)
_OCCUPIED_SHARE = 0.9  # of the base station's channel bandwidth
_ONLY_TDD_HZ = ((2300e6, 2345e6), (2496e6, 2615e6), (3300e6, 5000e6), (24.25e9, 71e9))
_TDD_PERIOD_S = 0.005
_TDD_DUTY_CYCLE = (7 + 6 / 14) / 10  # of ten slots, seven and six symbols of the eighth are downlink


class OperatorFrontEnd(ScpiFrontEnd):
    """The operator, who arranges the room at once as the JSON of a `SETup` command says."""

    identity = "otalab,operator,{serial},1"

    def define(self) -> None:
        self.command("SETup", self._arrange, lambda _: json.dumps(asdict(self.room.setup)))

    def _arrange(self, parameters: list[str]) -> None:
        try:
            setup = SETUP.validate_json(unquoted(single(parameters)))
        except ValidationError:
            raise ScpiError(ErrorCode.ILLEGAL_VALUE) from None
        if setup.mounted == "reference" and setup.name not in self.room.station.reference_antennas:
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)
        self.room.arrange(setup)


class DutControlFrontEnd(ScpiFrontEnd):
    """The control port of the mounted base station: its carrier and its beam."""

    identity = "otalab,dut-control,{serial},1"

    def define(self) -> None:
        self.setting("BEAM:THETa", "theta", Number(90, 0, 180, "DEG"))
        self.setting("BEAM:PHI", "phi", Number(0, -3600, 3600, "DEG"))
        self.setting("FREQuency", "frequency", Number(2.14e9, 1e8, 1e11, "HZ"))
        self.setting("BANDwidth", "bandwidth", Number(20e6, 1e3, 1e9, "HZ"))
        self.setting("DUTY", "duty cycle", Number(0, 0, 1))  # 0 leaves it to the band
        self.setting("OUTPut[:STATe]", "output", Flag(False))
        self.room.emitters.append(self._signal_at)

    def _signal_at(self, receiver: str, time_s: float) -> Signal | None:
        room, frequency_hz = self.room, self.state["frequency"]
        if not (self.state["output"] and room.setup.mounted == "base-station" and isinstance(room.mounted, Device)):
            return None
        radiator = room.mounted.radiator(frequency_hz, (self.state["theta"], self.state["phi"]))
        power_dbm = room.mounted.trp_dbm(None, frequency_hz) + room.errors.drift_db("dut", time_s)
        power_dbm -= room.dut_fade_db(time_s)
        transfer = room.over_the_air(radiator, receiver, frequency_hz, time_s)
        occupied_hz, power_mw = _OCCUPIED_SHARE * self.state["bandwidth"], from_db(power_dbm) * abs(transfer) ** 2
        if (duty_cycle := self._duty_cycle()) == 1:
            return Signal(frequency_hz, occupied_hz, power_mw)
        return Signal(frequency_hz, occupied_hz, power_mw, duty_cycle * _TDD_PERIOD_S, _TDD_PERIOD_S)

    def _duty_cycle(self) -> float:
        """The share of the time for which it transmits: as it is told, or else as is usual in the band."""
        is_tdd = any(lowest_hz <= self.state["frequency"] <= highest_hz for lowest_hz, highest_hz in _ONLY_TDD_HZ)
        return float(self.state["duty cycle"] or (_TDD_DUTY_CYCLE if is_tdd else 1))
