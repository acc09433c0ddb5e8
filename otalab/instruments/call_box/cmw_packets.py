"""The CMW500's link with a Bluetooth LE or WLAN device, which takes the place of a cell and a call."""

from typing import Any

from otalab.errors import MeasurementError
from otalab.roles import CallSettings, Context, ErrorCounting, ErrorRate

from .cmw_packet_signalling import PACKET_SIGNALLING, BluetoothLe, PacketSignalling
from .cmw_readings import CmwReadings
from .rs_call_box import Count
from .rs_results import RELIABLE, Fields, invalid_reading
from .uplink_range import PowerReading, UplinkRange, power_reading

_SWITCHING_TIMEOUT_S = 300
_POWER_OVERHEAD_S, _COUNT_OVERHEAD_S = 0.015, 0.1
_LINK_UP = ("PASS", "ASS")


class CmwPackets(CmwReadings):
    """The part of the CMW500's driver for the technologies in `cmw_packet_signalling`. It passes the others on."""

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self._radio: PacketSignalling | None = None  # the application that is on
        self._last_radio: PacketSignalling | None = None  # which may still be switching off
        self._radio_numbers: dict[str, float] = {}
        self._cells_uplink = self.uplink

    @classmethod
    def check_support(cls, settings: CallSettings) -> None:
        if (application := PACKET_SIGNALLING.get(settings.channel.band.technology)) is None:
            super().check_support(settings)
        else:
            application(settings.channel)

    @classmethod
    def highest_level_dbm(cls, options: Any, settings: CallSettings) -> float:
        if (application := PACKET_SIGNALLING.get(settings.channel.band.technology)) is None:
            return super().highest_level_dbm(options, settings)
        return application(settings.channel).level_range_dbm(options.is_output_only)[1]

    def _preset(self) -> None:
        self._radio, self.uplink = None, self._cells_uplink
        super()._preset()

    def make_safe(self) -> None:
        if self._radio is not None and self._has_been_reset:
            self.scpi.set(f"SOURce:{self._radio.node}:SIGN:STATe OFF", wait=False)
            self._radio, self.uplink = None, self._cells_uplink
        super().make_safe()

    def verify_settings(self) -> None:
        if self._radio is not None:
            self._require_on(self._radio)
            for header, value in self._radio_numbers.items():
                self._require_number(_header(self._radio, header), value)
        super().verify_settings()

    def start_cell(self, settings: CallSettings, level_dbm: float) -> None:
        application = PACKET_SIGNALLING.get(settings.channel.band.technology)
        if application is None:
            if self._last_radio is not None:
                self._fall_silent()
            super().start_cell(settings, level_dbm)
        elif self._radio is not None and self._radio.channel == settings.channel:
            self.set_level(level_dbm)
        else:
            self._switch_radio_on(application(settings.channel), level_dbm)

    def _fall_silent(self) -> None:
        """Switch off whatever is on, and wait until it has freed the transmitter and the receiver."""
        cell = self._application
        self.make_safe()
        if cell is not None:
            self._await_cell(cell, "OFF")
        if self._last_radio is not None:
            self._await_radio(self._last_radio, "OFF")
            self._last_radio = None

    def _switch_radio_on(self, radio: PacketSignalling, level_dbm: float) -> None:
        self.verify_settings()
        self._fall_silent()
        self._make_up_for_preset()
        self.unwatch()
        self._radio = self._last_radio = radio
        self._radio_numbers, self._has_heard_dut = {}, False
        self.uplink = UplinkRange(
            self.options.expected_power_dbm,
            radio.expected_range_dbm,
            radio.headroom_db,
            lambda power_dbm: self._set_radio_number(radio, radio.expected_header, power_dbm + radio.crest_db),
        )
        attenuations = [f"{radio.attenuation_node}:{side}" for side in ("INPut", "OUTPut")]
        own = [*radio.set_up(self.options), *(f"{attenuation} 0" for attenuation in attenuations)]
        self.scpi.set(radio.routing(self.options), *(_header(radio, setting) for setting in own))
        self._set_radio_number(radio, radio.channel_header, radio.channel.number)
        self.uplink.restore()
        self.set_level(level_dbm)
        master = f"ROUTe:{radio.node}:MEAS:SCENario:CSPath"
        self.scpi.set(
            f"{master} '{radio.name}'",
            *(f"CONFigure:{radio.node}:MEAS:MEValuation:{each}" for each in ("REPetition SINGleshot", "TOUT 1")),
            *radio.measurement_set_up(),
        )
        self.watch(*(f"{_header(radio, header)}?" for header in (*attenuations, *radio.watched)))
        self.scpi.set(f"SOURce:{radio.node}:SIGN:STATe ON", wait=False)
        self._await_radio(radio, "ON")

    def _radio_state(self, radio: PacketSignalling) -> str:
        """ON or OFF, or PEND while it changes."""
        if isinstance(radio, BluetoothLe):
            state = self._checked("SOURce:BLUetooth:SIGN:STATe?", r"ON|OFF|PEND|0|1")
            return {"0": "OFF", "1": "ON"}.get(state, state)
        state, progress, *_ = self._checked("SOURce:WLAN:SIGN:STATe:ALL?", r"[A-Z]+,[A-Z,]+").split(",")
        return state if progress == "ADJ" else "PEND"

    def _await_radio(self, radio: PacketSignalling, state: str) -> None:
        if not self.clock.wait_for(lambda: self._radio_state(radio) == state, 0, _SWITCHING_TIMEOUT_S):
            raise self.scpi.error(f"{radio.name} did not switch {state.lower()} within {_SWITCHING_TIMEOUT_S} s")

    def _require_on(self, radio: PacketSignalling) -> None:
        if self._radio_state(radio) == "OFF":
            raise self._cell_is_gone()

    def _set_radio_number(self, radio: PacketSignalling, header: str, value: float) -> None:
        if self._radio_numbers.pop(header, None) != value:
            self.scpi.set_number(_header(radio, header), value, tolerance=0.011)
        self._radio_numbers[header] = value

    def set_level(self, level_dbm: float) -> None:
        if (radio := self._radio) is None:
            return super().set_level(level_dbm)
        self.check_level(level_dbm, self.context.station.max_power.call_box_dbm)
        lowest_dbm, highest_dbm = radio.level_range_dbm(self.options.is_output_only)
        if not lowest_dbm <= level_dbm <= highest_dbm:
            span = f"{lowest_dbm:g} to {highest_dbm:g} dBm in {radio.channel.band.full_name}"
            raise MeasurementError(f"{self.name}: {self.options.output} sends {span}, not {level_dbm:g} dBm")
        if round(level_dbm, 2) != self._radio_numbers.get(radio.level_header):
            self._set_radio_number(radio, radio.level_header, round(level_dbm, 2))
            self._level_has_changed()

    def is_connected(self) -> bool:
        if (radio := self._radio) is None:
            return super().is_connected()
        if self._keyword(radio.link_query) in _LINK_UP:
            return True
        self._require_on(radio)
        return False

    def connect(self) -> bool:
        if (radio := self._radio) is None:
            return super().connect()
        if isinstance(radio, BluetoothLe):
            if not self.is_connected():  # no turn of the DUT can help
                raise self.scpi.error(
                    "the DUT does not answer on its cable; check that it runs Direct Test Mode, and the keys "
                    "under the call box's 'bluetooth'"
                )
        elif not self._in_any_range(lambda timeout_s: self.clock.wait_for(self.is_connected, 0, timeout_s)):
            ssid = self.options.wlan.ssid
            self.context.prompter.warn(f"The DUT has not joined the open network '{ssid}'. Set it to join by itself.")
            return False
        return self._range_new_link()

    def _read_uplink(self) -> PowerReading:
        if (radio := self._radio) is None:
            return super()._read_uplink()
        result, field = radio.power_result
        fields = self._run(f"{radio.node}:MEAS:MEValuation", f":{result}", radio.power_s + _POWER_OVERHEAD_S, field)
        reading = power_reading(fields[0], fields[field])
        if reading.dbm is None:
            self._require_call(None)
            return reading
        return reading._replace(dbm=self.possible_dbm(reading.dbm))

    def measure_errors(self, samples: int) -> ErrorRate:
        if not isinstance(self._radio, BluetoothLe):
            return super().measure_errors(samples)
        self._require_cabling(ErrorCounting)
        self.clock.sleep(self._settled_s - self.clock.now_s())
        count = self._count(samples)  # which comes over the cable, whatever the uplink
        if count.errors is None:
            raise invalid_reading(self.name, "error-rate", count.reliability, self.reliability_words)
        return count.errors

    def _may_be_out_of_range(self) -> bool:
        """An acknowledgement that the access point cannot hear counts as a lost frame."""
        return self._radio is not None or super()._may_be_out_of_range()

    def _worst_rate(self) -> float:
        return super()._worst_rate() if self._radio is None else 1.0

    def _count(self, samples: int) -> Count:
        if (radio := self._radio) is None:
            return super()._count(samples)
        self._set_radio_number(radio, radio.count_header, samples)
        expected_s = samples * radio.packet_s + _COUNT_OVERHEAD_S
        fields = self._run(f"{radio.node}:SIGN:{radio.error_node}", radio.error_result, expected_s, 2)
        reliability, percent = fields[:2]
        if reliability != RELIABLE or percent is None or percent > 0:
            self._require_call(None)
        if reliability != RELIABLE or percent is None:
            return Count(reliability, None)
        if not 0 <= percent <= 100:
            raise self.scpi.error(f"has no valid result: it gave an error rate of {percent:g} %")
        sent = samples if radio.packets_field is None else fields[radio.packets_field]
        return Count(reliability, ErrorRate(percent / 100, round(sent or 0)))

    def _run(self, measurement: str, result: str, expected_s: float, last_field: int) -> Fields:
        self._await_measurement(measurement, expected_s)
        return self._fields(f"FETCh:{measurement}{result}?", last_field + 1)


def _header(radio: PacketSignalling, setting: str) -> str:
    return f"CONFigure:{radio.node}:SIGN:{setting}"
