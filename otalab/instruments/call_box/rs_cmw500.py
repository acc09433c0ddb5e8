"""Rohde & Schwarz CMW500: one WCDMA, TD-SCDMA, GSM or LTE cell."""

import math
import re
from functools import partial
from typing import Any

from otalab.errors import CallDropped, InstrumentError, MeasurementError, SettingError
from otalab.instruments.session import Dialect, number
from otalab.roles import (
    CallSettings,
    Context,
    Demands,
    ErrorCounting,
    ErrorRate,
    SignalReports,
    Tones,
    UplinkNoise,
    UplinkPower,
)
from otalab.standards.bands import Channel

from .cmw_noise import read_noise, read_tone
from .cmw_options import EXPECTED_POWER_RANGE_DBM
from .cmw_options import CmwOptions as CmwOptions
from .cmw_signalling import SIGNALLING, Signalling
from .cmw_tone import TONE_STATE, set_up_tone, tune_tone
from .rs_call_box import Count, RsCallBox
from .rs_results import RELIABLE, Fields, invalid_reading, measurement_timeout_s, parse_fields
from .uplink_range import PowerReading, UplinkRange, power_reading

_NO_CALL = (19, 21)  # values of the reliability indicator
_RELIABILITY = {
    1: "measurement time-out", 2: "capture buffer overflow", 3: "overdriven", 4: "underdriven",
    6: "trigger time-out", 7: "acquisition error", 8: "synchronisation error", 9: "uncalibrated",
    15: "reference frequency error", 16: "RF not available", 17: "level not settled",
    18: "frequency not settled", 20: "call type not usable", 23: "missing option", 24: "invalid RF setting",
    26: "resource conflict", 60: "invalid connector", 93: "oven still cold",
}  # fmt: skip
_MARGIN_DB = 10
_CELL_TIMEOUT_S = 300
_TONE_TIMEOUT_S = 20
_HANDOVER_TIMEOUT_S = 20
_HANDOVER_DOUBT_S = 10  # for which a handover that looked complete may still start late or fall back
_PAGING_S = 2
_RINGS_UNANSWERED_S = 6
_FULL_POWER_TIMEOUT_S = 10
_POWER_OVERHEAD_S, _ERRORS_OVERHEAD_S = 0.015, 0.25  # expected on top of a measurement's air time
_LAST_ERROR_FIELD = 6  # that any application reads
_CALL_UP, _CELL_ON, _CELL_OFF, _RINGING = "CEST", "ON", "OFF", "ALER"  # states of the connection


class Cmw500(RsCallBox, SignalReports, UplinkNoise, Tones):
    """An R&S CMW500 call box. What differs between its technologies is in `cmw_signalling`."""

    Options = CmwOptions
    dialect = Dialect("an R&S CMW", r"^Rohde.Schwarz,\s*CMW")
    simulator = "rs-cmw500"
    options_query = "*OPT?"
    reliability_words = _RELIABILITY
    tone_range_hz = (70e6, 6e9)

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self._application: Signalling | None = None  # whose cell is on
        self._has_been_reset = False
        self._sends_tone = False
        self._sent: dict[str, float] = {}  # the cell's numbers by their header, so that none is sent again
        self._is_on_channel = True  # False after a handover that failed
        self._handover_doubted_until_s = -math.inf
        self._has_heard_dut = False  # in this cell
        self.uplink = UplinkRange(options.expected_power_dbm, EXPECTED_POWER_RANGE_DBM, _MARGIN_DB, self._expect)
        if options.is_output_only:
            self.min_level_dbm = -120.0

    @classmethod
    def check_support(cls, settings: CallSettings) -> None:
        band = settings.channel.band
        if band.technology not in SIGNALLING:
            known = ", ".join(SIGNALLING)
            raise SettingError(f"the CMW500 driver makes no {band.technology} calls, only {known}", "band")
        application = SIGNALLING[band.technology](settings)
        if application.band_token() is None:
            raise SettingError(
                f"the CMW500 has no band for {band.full_name}; it covers {application.known_bands}", "band"
            )
        application.check()

    @classmethod
    def highest_level_dbm(cls, options: Any, settings: CallSettings) -> float:
        application = SIGNALLING.get(settings.channel.band.technology)
        return math.inf if application is None else application(settings).level_range_dbm(options.is_output_only)[1]

    @classmethod
    def check_cabling(cls, options: Any, capability: type) -> None:
        if capability is {"uplink": UplinkPower, "downlink": ErrorCounting}.get(options.link_antenna_on):
            raise SettingError(
                f"the call box's {options.link_antenna_on} is on a link antenna and bypasses the probe, "
                f"so it cannot {capability.ability}"
            )

    def queries_for(self, demands: Demands) -> tuple[str, ...]:
        """Four queries for each application that the plan needs. One that is not licensed does not answer them."""
        queries = []
        for technology, cell in SIGNALLING.items():
            if technology in demands.technologies:
                queries += [
                    f"SOURce:{cell.node}:SIGN:CELL:STATe:ALL?",
                    f"FETCh:{cell.node}:SIGN:{cell.domain}:STATe?",
                    f"CONFigure:{cell.node}:SIGN:{cell.level_header}?",
                    f"FETCh:{cell.node}:MEAS:MEValuation:STATe?",
                ]
        return tuple(queries)

    def reset(self) -> None:
        self._preset()
        self._was_preset_to_be_safe = False
        for name in ("key", "opc"):
            self._hex_key(name)  # one that cannot be had stops the run before it has begun

    def _preset(self) -> None:
        self._has_been_reset = False
        self.preset()
        self._application, self._sends_tone = None, False
        self._has_been_reset = True
        # otalab corrects the path loss; a table left on the instrument would count it twice.
        self.scpi.set("CONFigure:FDCorrection:DEACtivate:ALL", "SYSTem:DISPlay:UPDate ON")

    def make_safe(self) -> None:
        if not self._has_been_reset:  # any application's cell may be on
            self._was_preset_to_be_safe = True
            self._preset()
        elif self._application is not None:
            self.scpi.set(f"SOURce:{self._application.node}:SIGN:CELL:STATe OFF", wait=False)
            self._application = None
        elif self._sends_tone:
            self.scpi.set(f"{TONE_STATE} OFF", wait=False)
            self._sends_tone = False

    def verify_settings(self) -> None:
        """Raise SettingsChanged unless the attenuations, the cell's set-up, its level and its channel are as made."""
        if self._application is not None:
            self._state()
            for header, value in self._sent.items():
                if header != self._cell.channel_header or self.clock.now_s() > self._handover_doubted_until_s:
                    self._require_number(self._header(header), value)
        super().verify_settings()

    @property
    def _cell(self) -> Signalling:
        if self._application is None:
            raise self.error("no cell is on")
        return self._application

    def _header(self, setting: str) -> str:
        return f"CONFigure:{self._cell.node}:SIGN:{setting}"

    def _configure(self, *commands: str) -> None:
        self.scpi.set(*map(self._header, commands))

    def _refusal_of(self, *commands: str) -> str:
        """Make these settings, and return the words in which the unit refuses one. They are empty if it takes all."""
        try:
            self._configure(*commands)
        except InstrumentError as error:
            if self.scpi.link is None:
                raise
            return str(error).partition("): ")[2]
        return ""

    def _set_number(self, header: str, value: float) -> None:
        """Set one of the cell's numbers and read it back, unless it has that value. A failure leaves it unknown."""
        if self._sent.pop(header, None) != value:
            self.scpi.set_number(self._header(header), value, tolerance=0.011)
        self._sent[header] = value

    def _expect(self, power_dbm: float) -> None:
        self._set_number("RFSettings:ENPower", power_dbm)

    def start_cell(self, settings: CallSettings, level_dbm: float) -> None:
        self.check_support(settings)
        cell = SIGNALLING[settings.channel.band.technology](settings)
        if self._application is not None and _is_same_cell(self._application, cell):
            old, self._application = self._application, cell
            self.set_level(level_dbm)
            if cell.allocations() != old.allocations():
                self._place_uplink()
            if cell.channel_number() != self._sent.get(cell.channel_header):
                self._hand_over()
        else:
            self._switch_on(cell, level_dbm)

    def _place_uplink(self) -> None:
        """Set the uplink's size and place in the first spelling that reads back, and watch them."""
        cell, refusal = self._cell, ""
        queries = [f"{self._header(header)}?" for header in cell.allocation_headers]
        self.unwatch(*queries)
        for values in cell.allocations():
            refusal = self._refusal_of(*map(" ".join, zip(cell.allocation_headers, values, strict=True)))
            taken = [self.scpi.query(query).split(",")[0] for query in queries]
            if any(taken == [value.split(",")[0] for value in wanted] for wanted in cell.allocations()):
                self.watch(*queries)
                return
        self.make_safe()
        raise self.scpi.error(
            f"does not take the uplink {' at '.join(cell.allocations()[0])} ({refusal or 'it reads back otherwise'}). "
            "Give the test 'uplink_start_block: 0', which suits every size, or other 'uplink_resource_blocks'"
        )

    def _hand_over(self) -> None:
        """Move the cell, and any call with it, to its channel. A failure shows later, as a dropped call."""
        cell = self._cell
        self._sent.pop(cell.channel_header, None)
        self._configure(f"{cell.channel_header} {number(cell.channel_number())}")
        settled = (_CALL_UP, _CELL_ON, cell.registered)
        self._await_state(settled, self.options.handover_time_s, _HANDOVER_TIMEOUT_S)
        self._handover_doubted_until_s = self.clock.now_s() + _HANDOVER_DOUBT_S
        self._check_channel()

    def _check_channel(self) -> None:
        """The call's state is the same before a handover, after it and after a failure, so the channel must tell."""
        header, wanted = self._cell.channel_header, self._cell.channel_number()
        self._is_on_channel = self.scpi.query_number(f"{self._header(header)}?") == wanted
        self._sent.pop(header, None)
        if self._is_on_channel:
            self._sent[header] = wanted

    def _switch_on(self, cell: Signalling, level_dbm: float) -> None:
        self.make_safe()
        self._make_up_for_preset()
        self.unwatch()
        self._application = cell
        self._sent, self.uplink.now_dbm = {}, None
        self._is_on_channel, self._has_heard_dut, self._handover_doubted_until_s = True, False, -math.inf
        self._await_cell(cell, "OFF")
        self.scpi.set(
            f"ROUTe:{cell.node}:SIGN:SCENario:SCELl {self.options.input_path},{self.options.output_path}",
            f"ROUTe:{cell.node}:MEAS:SCENario:CSPath '{cell.cell_name}'",
        )
        for setting in ("REPetition SINGleshot", "TOUT 2", *cell.power_setup):
            self.scpi.set(f"CONFigure:{cell.node}:MEAS:MEValuation:{setting}")
        attenuations = [f"{cell.rf_node}:EATTenuation:{side}" for side in ("INPut", "OUTPut")]
        self._configure(
            *cell.cell_setup(),
            *cell.access_setup(level_dbm),
            *(f"{attenuation} 0" for attenuation in attenuations),
            "RFSettings:ENPMode MANual",  # the automatic mode knows nothing of the antenna's pattern
            f"RFSettings:{cell.margin} {_MARGIN_DB}",
        )
        optional = [command.split()[0] for command in cell.optional_setup() if not self._refusal_of(command)]
        if cell.allocation_headers:
            self._place_uplink()
        if self.options.sim is not None:
            self._configure(*cell.sim_setup(self.options.sim, self._hex_key("key"), self._hex_key("opc")))
        self.scpi.set(*cell.measurement_setup())
        self.uplink.restore()
        self._set_number(cell.channel_header, cell.channel_number())
        self.set_level(level_dbm)
        self.watch(*(f"{self._header(header)}?" for header in (*attenuations, *cell.watched, *optional)))
        self.scpi.set(f"SOURce:{cell.node}:SIGN:CELL:STATe ON", wait=False)
        self._await_cell(cell, "ON")

    def _await_cell(self, cell: Signalling, state: str) -> None:
        query = f"SOURce:{cell.node}:SIGN:CELL:STATe:ALL?"
        if not self.clock.wait_for(lambda: self._keyword(query) == f"{state},ADJ", 0, _CELL_TIMEOUT_S):
            raise self.scpi.error(f"the cell did not switch {state.lower()} within {_CELL_TIMEOUT_S} s")

    def _await_state(self, states: tuple[str, ...], expected_s: float, timeout_s: float) -> bool:
        """Wait for the connection to be in one of these states. False if it does not get there."""
        return self.clock.wait_for(lambda: self._state() in states, expected_s, timeout_s)

    def _state(self) -> str:
        state = self._keyword(f"FETCh:{self._cell.node}:SIGN:{self._cell.domain}:STATe?")
        if state == _CELL_OFF:
            raise self._cell_is_gone()
        return state

    def _keyword(self, query: str) -> str:
        return self._checked(query, r"[A-Z,]+")

    def _fields(self, query: str, count: int) -> Fields:
        return parse_fields(self._checked(query, r"[-+.,\dA-Za-z]+"), count)

    def _checked(self, query: str, pattern: str) -> str:
        reply = self.scpi.query(query)
        if not re.fullmatch(pattern, reply):
            self.scpi.close()
            raise self.scpi.error(f"answered '{query}' with {reply[:60]!a}")
        return reply

    def is_connected(self) -> bool:
        if self._application is None or self._state() != _CALL_UP:
            return False
        if self._is_on_channel and self.clock.now_s() < self._handover_doubted_until_s:
            self._check_channel()
        return self._is_on_channel

    def connect(self) -> bool:
        if not self._is_on_channel:
            self._hand_over()
        if not (self._is_on_channel and self._in_any_range(self._call) and self._go_to_full_power()):
            return False
        try:
            power_dbm = self.uplink.find(self._read_uplink).dbm
        except CallDropped:
            return False
        if power_dbm is not None and not self._has_heard_dut:
            self._has_heard_dut = True
            self.uplink.suit(power_dbm)
        self.uplink.restore()
        return True

    def _call(self, timeout_s: float) -> bool:
        """Wait for the DUT to register, and page it until it is in a call. Each has `timeout_s` seconds."""
        cell = self._cell
        if not self._await_state((cell.registered, _CALL_UP, _RINGING), 0, timeout_s):
            return False
        deadline_s = self.clock.now_s() + timeout_s
        while (state := self._state()) != _CALL_UP:
            left_s = deadline_s - self.clock.now_s()
            if left_s <= 0:
                return False
            if state == _RINGING:
                self._have_answered(left_s)
                continue
            if state == cell.registered:
                self.scpi.set(f"CALL:{cell.node}:SIGN:{cell.domain}:ACTion CONNect", wait=False)
            self._await_state((_CALL_UP, _RINGING, cell.registered), _PAGING_S, left_s)
        return True

    def _have_answered(self, timeout_s: float) -> None:
        """Return once the ringing has ended, or the time has run out."""
        wait = partial(self.clock.wait_for, lambda: self._state() != _RINGING, 0)
        if self.on_ringing is not None:
            self.on_ringing()
        if not wait(min(_RINGS_UNANSWERED_S, timeout_s)):
            self.context.prompter.warn(
                "The DUT is ringing. Answer it, set it to answer by itself, or give the station a 'handset' that can."
            )
            wait(timeout_s - _RINGS_UNANSWERED_S)

    def _go_to_full_power(self) -> bool:
        """Send the DUT to its full power. False if the call drops on the way."""
        cell = self._cell
        self._configure(*cell.full_power())
        if not cell.reports_full_power:
            return True
        query = self._header("UL:TPC:STATe?")
        if self.clock.wait_for(lambda: self._keyword(query) == "MAXP", 0, _FULL_POWER_TIMEOUT_S):
            return True
        if self.is_connected():
            raise MeasurementError(f"{self.name}: the DUT does not go to its full power")
        return False

    def set_level(self, level_dbm: float) -> None:
        self.check_level(level_dbm, self.context.station.max_power.call_box_dbm)
        cell, connector = self._cell, self.options.output
        lowest_dbm, highest_dbm = cell.level_range_dbm(self.options.is_output_only)
        if not lowest_dbm <= level_dbm <= highest_dbm:
            span = f"{lowest_dbm:g} to {highest_dbm:g} dBm in {cell.channel.band.full_name}"
            raise MeasurementError(f"{self.name}: {connector} sends {span}, not {level_dbm:g} dBm")
        # Rounding must not take a level at either end of the range beyond it.
        lowest, wanted, highest = (100 * (dbm - cell.level_offset_db()) for dbm in (lowest_dbm, level_dbm, highest_dbm))
        value_dbm = min(max(round(wanted), math.ceil(lowest)), math.floor(highest)) / 100
        if value_dbm != self._sent.get(cell.level_header):
            self._set_number(cell.level_header, value_dbm)
            self._level_has_changed()

    def read_power_dbm(self) -> float | None:
        self._require_cabling(UplinkPower)
        return super().read_power_dbm()

    def measure_errors(self, samples: int) -> ErrorRate:
        self._require_cabling(ErrorCounting)
        return super().measure_errors(samples)

    def _require_cabling(self, capability: type) -> None:
        try:
            self.check_cabling(self.options, capability)
        except SettingError as error:
            raise MeasurementError(f"{self.name}: {error}") from None

    def _fall_silent(self) -> None:
        cell = self._application
        self.make_safe()
        if cell is not None:
            self._await_cell(cell, "OFF")

    def _valid_dbm(self, reading: PowerReading, what: str) -> float:
        if reading.dbm is None:
            raise invalid_reading(self.name, what, reading.reliability, _RELIABILITY)
        return self.possible_dbm(reading.dbm)

    def read_noise_dbm(self, channel: Channel) -> float:
        self._fall_silent()
        return self._valid_dbm(read_noise(self.scpi, self.options.input_path, channel), "noise")

    def read_tone_dbm(self, frequency_hz: float) -> float:
        self._fall_silent()
        return self._valid_dbm(read_tone(self.scpi, self.options.input_path, frequency_hz), "power")

    def send_tone(self, frequency_hz: float, level_dbm: float) -> None:
        self.check_level(level_dbm, self.context.station.max_power.call_box_dbm)
        if not self._sends_tone:
            self._fall_silent()
            set_up_tone(self.scpi, self.options.output_path)
        tune_tone(self.scpi, frequency_hz, level_dbm)
        self._sends_tone = True
        self.scpi.set(f"{TONE_STATE} ON", wait=False)
        if not self.clock.wait_for(lambda: self._keyword(f"{TONE_STATE}?") == "ON", 0, _TONE_TIMEOUT_S):
            raise self.scpi.error(f"its generator did not switch on within {_TONE_TIMEOUT_S} s")

    def _read_uplink(self) -> PowerReading:
        cell = self._cell
        duration_s = cell.power_s + _POWER_OVERHEAD_S
        fields = self._measure("MEAS:MEValuation", f":{cell.power_result}", duration_s, cell.power_field)
        reading = power_reading(fields[0], fields[cell.power_field])
        if reading.dbm is None:
            self._require_call(reading.reliability)
            return reading
        return reading._replace(dbm=self.possible_dbm(reading.dbm))

    @classmethod
    def has_reports(cls, settings: CallSettings) -> bool:
        application = SIGNALLING.get(settings.channel.band.technology)
        return application is not None and application.report_query is not None

    def read_report_dbm(self) -> float | None:
        if self._cell.report_query is None:
            return None
        lower_dbm, upper_dbm, *_ = self._fields(f"SENSe:{self._cell.node}:SIGN:{self._cell.report_query}", 2)
        if lower_dbm is None and upper_dbm is None:
            self._require_call(None)
            return None
        if lower_dbm is None:
            return -math.inf
        if upper_dbm is None:
            return math.inf
        return (self.possible_dbm(lower_dbm) + self.possible_dbm(upper_dbm)) / 2

    def _may_be_out_of_range(self) -> bool:
        cell = self._cell
        if cell.uplink_query is None:
            return not cell.shows_silences
        # WCDMA's reply begins with a sentence and ends with the fields of a second carrier.
        words = self.scpi.query(f"SENSe:{cell.node}:SIGN:{cell.uplink_query}").split(",")
        return not all(word == "OK" for word in words[1:3] or words)

    def _worst_rate(self) -> float:
        return self._cell.worst_rate

    def _count(self, samples: int) -> Count:
        cell = self._cell
        header, count, duration_s = cell.error_length(samples)
        self._set_number(header, count)
        fields = self._measure(
            f"SIGN:{cell.error_node}", cell.error_result, duration_s + _ERRORS_OVERHEAD_S, _LAST_ERROR_FIELD
        )
        reliability = fields[0]
        errors = cell.error_rate(fields, count) if reliability == RELIABLE else None
        if errors is not None and not 0 <= errors.rate <= 1:
            raise self.scpi.error(f"has no valid result: it gave an error rate of {100 * errors.rate:g} %")
        has_silences = cell.has_silences(fields)
        if errors is None or has_silences:
            self._require_call(reliability)
        if has_silences and self._keyword(f"SENSe:{cell.node}:SIGN:RRCState?") != "CONN":
            raise CallDropped(f"{self.name}: the call has dropped")
        return Count(reliability, errors, has_silences)

    def _measure(self, node: str, result: str, expected_s: float, last_field: int) -> Fields:
        """Run one measurement and return its fields. "Ready" alone does not mean valid: the first field says."""
        measurement = f"{self._cell.node}:{node}"
        is_in_doubt = not self._is_on_channel or self.clock.now_s() < self._handover_doubted_until_s
        self.scpi.set(f"INITiate:{measurement}", wait=False)
        state = f"FETCh:{measurement}:STATe?"
        if not self.clock.wait_for(
            lambda: self._keyword(state) == "RDY", expected_s, measurement_timeout_s(expected_s)
        ):
            self.scpi.set(f"ABORt:{measurement}", wait=False)
            self._require_call(None)
            raise self.scpi.error(f"{measurement} did not finish")
        fields = self._fields(f"FETCh:{measurement}{result}?", last_field + 1)
        if is_in_doubt:
            self._check_channel()
            if not self._is_on_channel or self._state() != _CALL_UP:
                raise CallDropped(f"{self.name}: the handover to channel {self._cell.channel.number} has failed")
        return fields

    def _require_call(self, reliability: float | None) -> None:
        if not self.is_connected() or reliability in _NO_CALL:
            raise CallDropped(f"{self.name}: the call has dropped")


def _is_same_cell(old: Signalling, new: Signalling) -> bool:
    return old.node == new.node and old.cell_setup() == new.cell_setup()
