"""The simulated operator and the simulated DUT's control port. These commands are otalab's own."""

import json
from dataclasses import asdict
from functools import partial

from pydantic import TypeAdapter, ValidationError

from otalab.roles import Setup
from otalab.simulators.devices import leakage
from otalab.simulators.devices.duts import Device
from otalab.simulators.devices.radio_mode import Listening, Transmission
from otalab.simulators.front_end import ScpiFrontEnd
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError, Several, Text, single, unquoted
from otalab.simulators.rooms.base import Signal
from otalab.units import from_db

SETUP = TypeAdapter(Setup)
_OCCUPIED_SHARE = 0.9  # of the base station's channel bandwidth
_ONLY_TDD_HZ = ((2300e6, 2345e6), (2496e6, 2615e6), (3300e6, 5000e6), (24.25e9, 71e9))
_TDD_PERIOD_S = 0.005
_TDD_DUTY_CYCLE = (7 + 6 / 14) / 10  # of ten slots, seven and six symbols of the eighth are downlink
_FREQUENCY, _BANDWIDTH = Number(2.14e9, 1e8, 1e11, "HZ"), Number(20e6, 1e3, 1e9, "HZ")
_DUTY_CYCLE = Number(0, 0, 1)  # 0 leaves it to the band
_CARRIER = Several(_FREQUENCY, _BANDWIDTH, _DUTY_CYCLE)
_RADIO_FREQUENCY = Number(2.44e9, 1e6, 1e11, "HZ")
_TRANSMISSION = Several(_RADIO_FREQUENCY, Choice("BURST", "CW", "CONTINUOUS"))
_LISTENING = Several(_RADIO_FREQUENCY, Text())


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
    """The control port of the mounted DUT: a base station's carrier and beam, or a transmitter's test mode."""

    identity = "otalab,dut-control,{serial},1"

    def define(self) -> None:
        self.setting("BEAM:THETa", "theta", Number(90, 0, 180, "DEG"))
        self.setting("BEAM:PHI", "phi", Number(0, -3600, 3600, "DEG"))
        self.setting("FREQuency", "frequency", _FREQUENCY, changed=self._drop_added)
        self.setting("BANDwidth", "bandwidth", _BANDWIDTH)
        self.setting("DUTY", "duty cycle", _DUTY_CYCLE)
        self.setting("OUTPut[:STATe]", "output", Flag(False), changed=self._output_changed)
        self.command("CARRier:ADD", self._add_carrier)
        self.command("RADio:TRANsmit", self._start_transmitting)
        self.command("RADio:RECeive", self._start_receiving)
        self.command("RADio:PACKets", query=lambda _: str(self.room.radio.packets))
        self.room.emitters.append(partial(self._signal_at, 0))
        if any(dut.aclr_db is not None for dut in (self.room.settings.dut, *self.room.settings.duts.values())):
            self.room.emitters += [partial(self._signal_at, 0, leak=part) for part in leakage.PARTS]
        self.room.radio.is_controlled = True
        self._emitters = 1

    def reset(self) -> None:
        super().reset()
        self.room.radio.stop()

    def _start_transmitting(self, parameters: list[str]) -> None:
        frequency_hz, signal = self.value(_TRANSMISSION, parameters)
        self.room.radio.transmit(Transmission(frequency_hz, signal.lower()))

    def _start_receiving(self, parameters: list[str]) -> None:
        frequency_hz, band = self.value(_LISTENING, parameters)
        self.room.radio.listen(Listening(frequency_hz, band or None))

    def _output_changed(self) -> None:
        self._drop_added()
        if not self.state["output"]:
            self.room.radio.stop()

    def _drop_added(self) -> None:
        self.state["added"] = ()

    def _add_carrier(self, parameters: list[str]) -> None:
        """Send a further carrier, as strong as the first, until the frequency or the output is set again."""
        added = (*self.state.get("added", ()), self.value(_CARRIER, parameters))
        self.state["added"] = added
        if len(added) == self._emitters:
            self.room.emitters.append(partial(self._signal_at, self._emitters))
            self._emitters += 1

    def _signal_at(
        self, index: int, receiver: str, time_s: float, leak: tuple[str, bool] | None = None
    ) -> Signal | None:
        room, state = self.room, self.state
        carriers = [(state["frequency"], state["bandwidth"], state["duty cycle"]), *state.get("added", ())]
        is_on = state["output"] and index < len(carriers)
        if not (is_on and room.setup.mounted == "base-station" and isinstance(room.mounted, Device)):
            return None
        frequency_hz, bandwidth_hz, duty_cycle = carriers[index]
        radiator = room.mounted.radiator(frequency_hz, (state["theta"], state["phi"]))
        power_dbm = room.mounted.trp_dbm(None, frequency_hz) + room.errors.drift_db("dut", time_s)
        power_dbm -= room.dut_fade_db(time_s)
        duty_cycle = duty_cycle or _usual_duty_cycle(frequency_hz)
        if leak is not None:
            if room.mounted.settings.aclr_db is None:
                return None
            beam_deg = state["theta"], state["phi"]
            frequency_hz, radiator, below_db = leakage.part_of(room.mounted, leak, frequency_hz, bandwidth_hz, beam_deg)
            power_dbm -= below_db
        transfer = room.over_the_air(radiator, receiver, frequency_hz, time_s)
        occupied_hz, power_mw = _OCCUPIED_SHARE * bandwidth_hz, from_db(power_dbm) * abs(transfer) ** 2
        if duty_cycle == 1:
            return Signal(frequency_hz, occupied_hz, power_mw)
        return Signal(frequency_hz, occupied_hz, power_mw, duty_cycle * _TDD_PERIOD_S, _TDD_PERIOD_S)


def _usual_duty_cycle(frequency_hz: float) -> float:
    """The share of the time for which a base station transmits in this band."""
    is_tdd = any(lowest_hz <= frequency_hz <= highest_hz for lowest_hz, highest_hz in _ONLY_TDD_HZ)
    return _TDD_DUTY_CYCLE if is_tdd else 1
