"""The CMW500's cell: setting it up, its level and its channel, and switching it off."""

import math
import re
from typing import Any

from otalab.errors import InstrumentError, MeasurementError, SettingError
from otalab.instruments.session import number
from otalab.roles import CallSettings, Context

from .cmw_options import EXPECTED_POWER_RANGE_DBM
from .cmw_signalling import SIGNALLING, Signalling
from .rs_call_box import RsCallBox
from .rs_results import Fields, parse_fields
from .uplink_range import UplinkRange

CALL_UP, CELL_ON, CELL_OFF, RINGING = "CEST", "ON", "OFF", "ALER"  # states of the connection
_MARGIN_DB = 10
_CELL_TIMEOUT_S = 300
_HANDOVER_TIMEOUT_S = 20
_HANDOVER_DOUBT_S = 10  # for which a handover that looked complete may still start late or fall back


class CmwCell(RsCallBox):
    """The part of the CMW500's driver that keeps one cell, of any technology in `cmw_signalling`."""

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self._application: Signalling | None = None  # whose cell is on
        self._has_been_reset = False
        self._sent: dict[str, float] = {}  # the cell's numbers by their header, so that none is sent again
        self._is_on_channel = True  # False after a handover that failed
        self._handover_doubted_until_s = -math.inf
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

    def reset(self) -> None:
        self._preset()
        self._was_preset_to_be_safe = False
        for name in ("key", "opc"):
            self._hex_key(name)  # one that cannot be had stops the run before it has begun

    def _preset(self) -> None:
        self._has_been_reset = False
        self.preset()
        self._application = None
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
        settled = (CALL_UP, CELL_ON, cell.registered)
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
        if state == CELL_OFF:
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


def _is_same_cell(old: Signalling, new: Signalling) -> bool:
    return old.node == new.node and old.cell_setup() == new.cell_setup()
