"""Rohde & Schwarz CMX500: one stand-alone NR cell in frequency range 2."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from otalab.config.model import Power
from otalab.errors import CallDropped, InstrumentError, MeasurementError, SettingError
from otalab.instruments.session import Dialect, number, quoted
from otalab.roles import CallSettings, Context, ErrorRate
from otalab.roles.call_box import BeamLock
from otalab.standards.bands import Channel
from otalab.standards.nr import SUBCARRIER_SPACING_HZ

from .rs_call_box import CallOptions, Count, RsCallBox
from .rs_results import OVERDRIVEN, RELIABLE, Fields, measurement_timeout_s, parse_fields
from .uplink_range import PowerReading, UplinkRange, power_reading

_CELL, _PLMN, _AREA = "'otalab cell'", "'otalab network'", "'otalab area'"
_NR = "CONFigure:SIGNaling:NRADio:CELL"
_NETWORK = "SIGNaling:TOPology:CNETwork"
_CELL_STATE = "SOURce:SIGNaling:NRADio:CELL:STATe"
_BLER = "SIGNaling:MEASurement:BLER"
_POWER = "NRMMw:MEASurement1:MEValuation"
_POWER_FIELD = 18  # the uplink power in dBm; the reliability is field 0
_RELIABILITY = {OVERDRIVEN: "overdriven"}
_HEADROOM_DB = 10
# The count and the start of the uplink's blocks, by the bandwidth in Hz. They lie in the middle third of the carrier,
# where a DUT may not reduce its power (TS 38.101-2 clause 6.2.2).
_INNER_BLOCKS = {50e6: (10, 11), 100e6: (20, 22), 200e6: (40, 44), 400e6: (80, 88)}
_EXPECTED_POWER_RANGE_DBM = (-70.0, 0.0)
_NETWORK_TIMEOUT_S = 600  # creating the core network takes minutes
_CELL_OFF_S = 1.0  # after which a cell that is still on is ended by a reset
_REGISTRATION_S = 3.0
_PAGING_S, _PAGE_AGAIN_S = 1, 5
_FULL_POWER_TIMEOUT_S = 10
_POWER_S = 0.035  # one power reading
_ERRORS_OVERHEAD_S = 0.25  # expected on top of the blocks' air time
_BLOCKS_PER_S = 1e3
_FREQUENCY_TOLERANCE_HZ = 1e3
_LEVEL_TOLERANCE_DB = 0.051


class CmxOptions(CallOptions):
    """The station-file keys of a CMX500. `expected_power_dbm` sets the range of its receiver."""

    expected_power_dbm: Annotated[Power, Field(ge=_EXPECTED_POWER_RANGE_DBM[0], le=_EXPECTED_POWER_RANGE_DBM[1])] = -20

    @model_validator(mode="after")
    def _has_no_keys(self) -> Self:
        if self.sim is not None and self.sim.key is not None:
            raise SettingError(
                "no command is documented that gives a CMX500 a SIM's key; enter it on the instrument, "
                "or set 'authentication: no'",
                "sim",
                "key",
            )
        return self


class Cmx500(RsCallBox, BeamLock):
    """An R&S CMX500 call box for NR in frequency range 2. It can lock the DUT's beams."""

    Options = CmxOptions
    dialect = Dialect("an R&S CMX", r"^Rohde.Schwarz,\s*CMX")
    simulator = "rs-cmx500"
    queries = (f"FETCh:{_NETWORK}:STATe?", f"FETCh:{_BLER}:STATe?")
    reliability_words = _RELIABILITY

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self._has_been_reset = self._has_cell = False
        self._on_air: Channel | None = None
        self.uplink = UplinkRange(options.expected_power_dbm, _EXPECTED_POWER_RANGE_DBM, _HEADROOM_DB, self._expect)
        self._level_dbm: float | None = None
        self._samples: int | None = None

    @classmethod
    def check_support(cls, settings: CallSettings) -> None:
        band = settings.channel.band
        if band.technology != "NR":
            raise SettingError(f"the CMX500 driver makes NR FR2 calls only, not {band.full_name}", "band")

    def reset(self) -> None:
        self._preset()
        self._was_preset_to_be_safe = False
        self._await_network("NAV")
        # otalab corrects the path loss; a table left on the instrument would count it twice.
        self.scpi.write("CONFigure:FDCorrection:DEACtivate:ALL")
        if self.scpi.drain_errors():
            self.scpi.write("*CLS")
            self.context.prompter.warn(
                f"'{self.name}' refused to switch off its correction tables. Make sure by hand that none is active."
            )

    def _preset(self) -> None:
        self._has_been_reset = self._has_cell = False
        self._on_air = self._level_dbm = self._samples = None
        self.preset()
        self._has_been_reset = True

    def make_safe(self) -> None:
        """Switch the cell off and see that it is. A reset ends one that will not go off, or that is not otalab's."""
        if self._has_been_reset and self._on_air is None:
            return
        if self._has_been_reset:
            self.scpi.write(f"{_CELL_STATE} {_CELL},OFF")
            self.scpi.query("*OPC?")
            if not self.scpi.drain_errors() and self.clock.wait_for(lambda: not self._is_cell_on(), 0, _CELL_OFF_S):
                self._on_air = None
                return
        self._was_preset_to_be_safe = True
        self._preset()

    def _is_cell_on(self) -> bool:
        return self.scpi.query(f"{_CELL_STATE}? {_CELL}") not in ("OFF", "0")

    def verify_settings(self) -> None:
        """Raise SettingsChanged unless the cell's level and its reference channels are as they were made."""
        if self._on_air is not None:
            self._require_cell()
            if self._level_dbm is not None:
                self._require_number(f"{_NR}:POWer:DL:TCELl", self._level_dbm, _CELL)
        super().verify_settings()

    def _require_cell(self) -> None:
        if self.scpi.query(f"FETCh:{_NETWORK}:STATe?") != "RUNN" or not self._is_cell_on():
            raise self._cell_is_gone()

    def _await(self, condition: Callable[[], bool], failure: str) -> None:
        if not self.clock.wait_for(condition, 0, _NETWORK_TIMEOUT_S):
            raise self.scpi.error(f"{failure} within {_NETWORK_TIMEOUT_S} s")

    def _await_network(self, wanted: str) -> None:
        def is_reached() -> bool:
            state = self.scpi.query(f"FETCh:{_NETWORK}:STATe?")
            if state in ("EXH", "ERR") and wanted != "NAV":
                cause = "lacks the hardware for this cell" if state == "EXH" else "reports an error"
                raise self.scpi.error(f"its core network {cause}; is a remote radio head assigned?")
            return state == wanted

        self._await(is_reached, f"the core network did not reach the state {wanted}")

    def _set_cell(self, header: str, value: str) -> None:
        self.scpi.set(f"{_NR}:{header} {_CELL},{value}")

    def _create_cell(self) -> None:
        self.scpi.set(f"CREate:{_NETWORK}", wait=False)
        self._await_network("IDLE")
        self.scpi.set(
            f"CREate:SIGNaling:TOPology:PLMN {_PLMN}",
            f"CREate:SIGNaling:TOPology:FGS {_AREA},{_PLMN}",
            f"CREate:SIGNaling:NRADio:CELL {_CELL}",
            f"ADD:SIGNaling:TOPology:FGS {_AREA},{_CELL}",
            "CONFigure:SIGNaling:FGS:TMODe ON",  # the DUT takes a beam lock only in test mode
            "CONFigure:SIGNaling:FGS:NBEHavior:KRRC ON",
        )
        if (sim := self.options.sim) is not None:
            security = "ON" if sim.authentication else "OFF"
            self.scpi.set(
                f"CONFigure:SIGNaling:TOPology:PLMN:MCC {_PLMN},{quoted(sim.mcc)}",
                f"CONFigure:SIGNaling:TOPology:PLMN:MNC {_PLMN},{quoted(sim.mnc)}",
                f"CONFigure:SIGNaling:FGS:NAS:AUTH:ENABle {security}",
                f"CONFigure:SIGNaling:FGS:NAS:SECurity:ENABle {security}",
            )
        self._has_cell = True

    def start_cell(self, settings: CallSettings, level_dbm: float) -> None:
        """Transmit at `level_dbm`. Another channel is a new call: the cell's frequency is changed off the air."""
        self.check_support(settings)
        channel = settings.channel
        if channel == self._on_air:
            self.set_level(level_dbm)
            return
        self.unwatch()
        self.make_safe()
        self._make_up_for_preset()
        if self._has_cell:
            self.scpi.set(f"SOURce:{_NETWORK}:ENABle OFF", wait=False)
            self._await_network("IDLE")
        else:
            self._create_cell()
        self._set_up_carrier(channel)
        self._level_dbm = None
        self.set_level(level_dbm)
        self._switch_on(channel)
        self._set_up_measurements()
        self.watch(*(f"{_NR}:UESCheduling:RMC:{direction}? {_CELL}" for direction in ("DL", "UL")))

    def _set_up_carrier(self, channel: Channel) -> None:
        band_number = channel.band.name.removeprefix("n")
        carrier = f"B{channel.bandwidth_hz / 1e6:03.0f},{channel.number}"  # for the downlink, and again for the uplink
        spacing_khz = SUBCARRIER_SPACING_HZ // 1000
        self._set_cell("RFSettings:FRANge", "FR2")
        self._set_cell("RFSettings:COMBined:CFRequency:ARFCn", f"TDD,{band_number},{carrier},{carrier},{spacing_khz}")
        self._set_cell("UESCheduling:RMC:DL", "ON,QPSK")
        blocks, start = _INNER_BLOCKS[channel.bandwidth_hz]
        self._set_cell("UESCheduling:RMC:UL", f"ON,QPSK,{blocks},{start},DTFS")  # what is left out would be arbitrary
        self._set_cell("POWer:DL:OCNG:ENABle", "ON")  # fills every resource block, so the cell's total is the level
        self._set_cell("POWer:UL:RCMode", "USER")  # the automatic mode knows nothing of the antenna's pattern
        self.uplink.now_dbm = None
        self.uplink.restore()
        query = f"SENSe:SIGNaling:NRADio:CELL:RFSettings:CFRequency? {_CELL}"
        actual_hz = self.scpi.parse_number(self.scpi.query(query).split(",")[0], query)
        if abs(actual_hz - channel.downlink_hz) > _FREQUENCY_TOLERANCE_HZ:
            raise self.scpi.error(
                f"the cell was set to {number(channel.downlink_hz)} Hz but is at {number(actual_hz)} Hz"
            )

    def _expect(self, power_dbm: float) -> None:
        self._set_cell("POWer:UL:MERMs", number(power_dbm))

    def _switch_on(self, channel: Channel) -> None:
        self.scpi.set(f"SOURce:{_NETWORK}:ENABle ON", wait=False)
        self._await_network("RUNN")
        self._on_air = channel
        self.scpi.set(f"{_CELL_STATE} {_CELL},ON", wait=False)
        query = f"{_CELL_STATE}? {_CELL}"
        self._await(lambda: self.scpi.query(query) in ("ON", "1"), "the cell did not switch on")

    def _set_up_measurements(self) -> None:
        self.scpi.set(
            f"CONFigure:{_BLER}:REPetition SINGleshot",
            f"CONFigure:NRMMw:MEASurement1:NETWork:CELL {_CELL}",
            f"CONFigure:{_POWER}:REPetition SINGleshot",
            f"CONFigure:{_POWER}:TOUT 0.5",
            f"CONFigure:{_POWER}:SCOunt:MODulation 20",
        )

    def is_connected(self) -> bool:
        return self._on_air is not None and self.scpi.query("FETCh:SIGNaling:UE:RRCState?") == "CONN,OK"

    def _known_dut(self) -> str:
        """The name under which the DUT has registered; empty if it has not."""
        return self.scpi.query("CATalog:SIGNaling:UE?").split(",")[0].strip("\"'")

    def connect(self) -> bool:
        if self._on_air is not None:
            self._require_cell()
        if not self._in_any_range(self._call_dut):
            return False
        try:
            self.lock_beams(False)
        except CallDropped:
            return False
        self._set_cell("POWer:CONTrol:TPControl", "MAX")
        query = f"FETCh:SIGNaling:NRADio:CELL:POWer:CONTrol:STATe? {_CELL}"
        is_at_full_power = self.clock.wait_for(lambda: self.scpi.query(query) == "RDY", 0, _FULL_POWER_TIMEOUT_S)
        if not is_at_full_power and self.is_connected():
            raise MeasurementError(f"{self.name}: the DUT does not go to its full power")
        return self.is_connected()

    def _call_dut(self, timeout_s: float) -> bool:
        """Wait for the DUT to register, and page it whenever it is idle. Each has `timeout_s` seconds."""

        def has_registered() -> bool:
            return self.is_connected() or bool(self._known_dut())

        if self.is_connected():
            return True
        if not self.clock.wait_for(has_registered, _REGISTRATION_S, timeout_s):
            return False
        deadline_s = self.clock.now_s() + timeout_s
        while self.clock.now_s() < deadline_s:
            if self.scpi.query("FETCh:SIGNaling:UE:RRCState?") == "IDLE,OK" and (dut := self._known_dut()):
                self.scpi.set(f"PROCedure:SIGNaling:UE:RRC {quoted(dut)},CONNect", wait=False)
            if self.clock.wait_for(self.is_connected, _PAGING_S, _PAGE_AGAIN_S):
                return True
        return False

    def lock_beams(self, locked: bool) -> None:
        try:
            self.scpi.set(f"CONFigure:SIGNaling:TMODe:BLOCk {'ON,RXTX' if locked else 'OFF'}")
        except InstrumentError:
            self._require_call()
            raise

    def set_level(self, level_dbm: float) -> None:
        self.check_level(level_dbm, self.context.station.max_power.call_box_dbm)
        level_dbm = round(level_dbm, 2)
        if level_dbm == self._level_dbm:
            return
        self._level_dbm = None  # until it has been read back
        self._set_cell("POWer:DL:TCELl", number(level_dbm))
        actual_dbm = self.scpi.query_number(f"{_NR}:POWer:DL:TCELl? {_CELL}")
        if abs(actual_dbm - level_dbm) > _LEVEL_TOLERANCE_DB:
            raise self.scpi.error(f"the level was set to {level_dbm:g} dBm but reads back {actual_dbm:g} dBm")
        self._level_dbm = level_dbm
        self._level_has_changed()

    def _read_uplink(self) -> PowerReading:
        fields = self._measure(_POWER, "CC1:LAYer1:MODulation:AVERage", _POWER_S, _POWER_FIELD)
        reading = power_reading(fields[0], fields[_POWER_FIELD])
        if reading.dbm is None:
            self._require_call()
            return reading
        return reading._replace(dbm=self.possible_dbm(reading.dbm))

    def _count(self, samples: int) -> Count:
        if samples != self._samples:
            self._samples = None
            self.scpi.set(f"CONFigure:{_BLER}:SCONdition SAMPles,{samples}")
            self._samples = samples
        fields = self._measure(_BLER, "OVERall:ABSolute", _ERRORS_OVERHEAD_S + samples / _BLOCKS_PER_S, last_field=3)
        reliability, acknowledged, refused, unanswered = fields[:4]
        self._require_call()  # a dropped call's silence would count as lost throughput
        if reliability != RELIABLE or acknowledged is None or refused is None or unanswered is None:
            return Count(reliability, None)
        sent = round(acknowledged + refused + unanswered)
        if min(acknowledged, refused, unanswered) < 0 or sent < samples:
            raise MeasurementError(f"{self.name}: the throughput measurement ended before its {samples} blocks")
        return Count(reliability, ErrorRate((refused + unanswered) / sent, sent), unanswered > 0)

    def _measure(self, node: str, result: str, expected_s: float, last_field: int) -> Fields:
        """Run one measurement and return its fields."""
        self.scpi.set(f"INITiate:{node}", wait=False)
        state = f"FETCh:{node}:STATe?"
        timeout_s = measurement_timeout_s(expected_s)
        if not self.clock.wait_for(lambda: self.scpi.query(state).startswith("RDY"), expected_s, timeout_s):
            self.scpi.set(f"ABORt:{node}", wait=False)
            self._require_call()
            raise self.scpi.error(f"{node} did not finish")
        return parse_fields(self.scpi.query(f"FETCh:{node}:{result}?"), last_field + 1)

    def _require_call(self) -> None:
        if not self.is_connected():
            if self._on_air is not None:
                self._require_cell()  # after a restart or a preset there is none to call again on
            raise CallDropped(f"{self.name}: the call has dropped")
