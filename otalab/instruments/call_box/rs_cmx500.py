"""Rohde & Schwarz CMX500: one stand-alone NR cell, in frequency range 1 or 2."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from otalab.config.model import Power
from otalab.errors import CallDropped, InstrumentError, MeasurementError, SettingError
from otalab.instruments.session import Dialect, number, quoted
from otalab.roles import CallSettings, Context, ErrorRate
from otalab.roles.call_box import BeamLock, SignalReports, UplinkQuality
from otalab.standards.bands import Channel
from otalab.standards.nr_fr1 import Fr1Band
from otalab.units import from_db, to_db

from .cmx_carriers import FR1, FR2, Carrier, carrier_of
from .rs_call_box import CallOptions, Count, RsCallBox
from .rs_results import OVERDRIVEN, RELIABLE, Fields, measurement_timeout_s, parse_fields
from .uplink_range import PowerReading, UplinkRange, power_reading

_CELL, _PLMN, _AREA = "'otalab cell'", "'otalab network'", "'otalab area'"
_NR = "CONFigure:SIGNaling:NRADio:CELL"
_NETWORK = "SIGNaling:TOPology:CNETwork"
_CELL_STATE = "SOURce:SIGNaling:NRADio:CELL:STATe"
_BLER = "SIGNaling:MEASurement:BLER"
_CHANNEL = "RFSettings:COMBined:CFRequency:ARFCn"
_FREQUENCIES = f"SENSe:SIGNaling:NRADio:CELL:RFSettings:CFRequency? {_CELL}"
_EVM_FIELD = 2  # of the modulation results: the RMS error vector in %
_SLOTS, _TDD_SLOTS = 20, 2  # in one power reading; in TDD one slot of each frame is read
_TDD_PERIODS_MS = {"P0P5": 0.5, "P1": 1, "P2": 2, "P2P5": 2.5, "P3": 3, "P4": 4, "P5": 5, "P10": 10}
_REPORT_RANGE_DBM = (-156.0, -31.0)  # a report at either end stands for all beyond it
_RELIABILITY = {OVERDRIVEN: "overdriven"}
_HEADROOM_DB = 10
_EXPECTED_POWER_RANGE_DBM = (-70.0, 0.0)
_NETWORK_TIMEOUT_S = 600  # creating the core network takes minutes
_CELL_OFF_S = 1.0  # after which a cell that is still on is ended by a reset
_REGISTRATION_S = 3.0
_PAGING_S, _PAGE_AGAIN_S = 1, 5
_HANDOVER_S, _HANDOVER_TIMEOUT_S = 1.5, 10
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


class Cmx500(RsCallBox, BeamLock, SignalReports, UplinkQuality):
    """An R&S CMX500 call box for stand-alone NR. It passes on signal reports in FR1, and locks the beams in FR2."""

    Options = CmxOptions
    dialect = Dialect("an R&S CMX", r"^Rohde.Schwarz,\s*CMX")
    simulator = "rs-cmx500"
    queries = (f"FETCh:{_NETWORK}:STATe?", f"FETCh:{_BLER}:STATe?")
    reliability_words = _RELIABILITY

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self._has_been_reset = self._has_cell = False
        self._on_air: CallSettings | None = None
        self._range = FR2
        self._has_asked_for_reports = False
        self._evm_percent: float | None = None  # of the latest power reading
        self.uplink = UplinkRange(options.expected_power_dbm, _EXPECTED_POWER_RANGE_DBM, _HEADROOM_DB, self._expect)
        self._level_dbm: float | None = None
        self._samples: int | None = None

    @classmethod
    def check_support(cls, settings: CallSettings) -> None:
        carrier_of(settings)

    @classmethod
    def has_reports(cls, settings: CallSettings) -> bool:
        return isinstance(settings.channel.band, Fr1Band)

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
            "CONFigure:SIGNaling:FGS:TMODe ON",  # the DUT locks its beams and reports only in test mode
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
        """Transmit at `level_dbm`. Within a band of FR1 a call is handed over; any other change is a new call."""
        self.check_support(settings)
        if settings == self._on_air:
            self.set_level(level_dbm)
            return
        self.unwatch()
        if self._on_air is not None and self._range is FR1:
            self.set_level(level_dbm)
        if not self._hand_over(settings):
            self._start_anew(settings, level_dbm)
        self.watch(*(f"{_NR}:UESCheduling:RMC:{direction}? {_CELL}" for direction in ("DL", "UL")))
        if self._range is FR1:
            self.watch(_FREQUENCIES, f"{_NR}:POWer:CONTrol:PMAX? {_CELL}")

    def _start_anew(self, settings: CallSettings, level_dbm: float) -> None:
        self.make_safe()
        self._make_up_for_preset()
        if self._has_cell:
            self.scpi.set(f"SOURce:{_NETWORK}:ENABle OFF", wait=False)
            self._await_network("IDLE")
        else:
            self._create_cell()
        self._set_up_carrier(settings)
        self._level_dbm = None
        self.set_level(level_dbm)
        self._switch_on(settings)
        self._set_up_measurements(settings.channel)

    def _set_up_carrier(self, settings: CallSettings) -> None:
        carrier = carrier_of(settings)
        self._range, self._has_asked_for_reports = carrier.range, False
        self._set_cell("RFSettings:FRANge", carrier.range.name)
        self._set_cell(_CHANNEL, carrier.channel)
        self._set_reference_channels(carrier)
        self._set_cell("POWer:DL:OCNG:ENABle", "ON")  # fills every resource block, so the cell's total is the level
        self._set_cell("POWer:UL:RCMode", "USER")  # the automatic mode knows nothing of the antenna's pattern
        if carrier.range is FR1:
            self._set_cell("POWer:CONTrol:PMAX", "OFF")  # a signalled maximum would cap the DUT's power
        self.uplink.now_dbm = None
        self.uplink.restore()
        wanted_hz, actual_hz = settings.channel.downlink_hz, self._downlink_hz()
        if abs(actual_hz - wanted_hz) > _FREQUENCY_TOLERANCE_HZ:
            raise self.scpi.error(f"the cell was set to {number(wanted_hz)} Hz but is at {number(actual_hz)} Hz")

    def _set_reference_channels(self, carrier: Carrier) -> None:
        self._set_cell("UESCheduling:RMC:DL", carrier.downlink)
        self._set_cell("UESCheduling:RMC:UL", carrier.uplink)

    def _downlink_hz(self) -> float:
        return self.scpi.parse_number(self.scpi.query(_FREQUENCIES).split(",")[0], _FREQUENCIES)

    def _hand_over(self, settings: CallSettings) -> bool:
        """Move a call in FR1 to another channel or allocation of its band. False if it takes a new cell."""
        old, channel = self._on_air, settings.channel
        if old is None or self._range is not FR1 or old.channel.band != channel.band or not self.is_connected():
            return False
        carrier = carrier_of(settings)
        if channel.number != old.channel.number:
            self._set_cell(_CHANNEL, carrier.channel)
            if not self.clock.wait_for(self.is_connected, _HANDOVER_S, _HANDOVER_TIMEOUT_S):
                return False
        self._set_reference_channels(carrier)
        self._go_to_full_power()
        if abs(self._downlink_hz() - channel.downlink_hz) > _FREQUENCY_TOLERANCE_HZ:
            return False  # a handover that fails may leave the call up on the old channel
        self._on_air = settings
        return True

    def _expect(self, power_dbm: float) -> None:
        self._set_cell("POWer:UL:MERMs", number(power_dbm))

    def _switch_on(self, settings: CallSettings) -> None:
        self.scpi.set(f"SOURce:{_NETWORK}:ENABle ON", wait=False)
        self._await_network("RUNN")
        self._on_air = settings
        self.scpi.set(f"{_CELL_STATE} {_CELL},ON", wait=False)
        query = f"{_CELL_STATE}? {_CELL}"
        self._await(lambda: self.scpi.query(query) in ("ON", "1"), "the cell did not switch on")

    def _set_up_measurements(self, channel: Channel) -> None:
        band, power = channel.band, self._power_node
        has_gaps = isinstance(band, Fr1Band) and band.is_tdd
        self.scpi.set(
            f"CONFigure:{_BLER}:REPetition SINGleshot",
            f"CONFigure:{self._range.measurement}:NETWork:CELL {_CELL}",
            f"CONFigure:{power}:REPetition SINGleshot",
            f"CONFigure:{power}:TOUT 0.5",
            f"CONFigure:{power}:SCOunt:MODulation {_TDD_SLOTS if has_gaps else _SLOTS}",
        )
        if isinstance(band, Fr1Band):
            slots = f"UDEF,{self._uplink_slot(band)}" if has_gaps else "ALL"
            self.scpi.set(f"CONFigure:{power}:NSUBframes 10", f"CONFigure:{power}:MSLot {slots}")

    def _uplink_slot(self, band: Fr1Band) -> int:
        """The last slot of the TDD pattern that the reference channels have brought with them."""
        query = f"{_NR}:TDD:PATTern1:PERiodicity? {_CELL}"
        period = self.scpi.query(query)
        if period not in _TDD_PERIODS_MS:
            raise self.scpi.bad_reply(query, period)
        if self.scpi.query_number(f"{_NR}:TDD:PATTern1:UL:NSLots? {_CELL}") < 1:
            raise self.scpi.error("its TDD pattern has no whole uplink slot in which to read the power")
        return round(_TDD_PERIODS_MS[period] * band.subcarrier_spacing_hz / 15_000) - 1

    @property
    def _power_node(self) -> str:
        return f"{self._range.measurement}:MEValuation"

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
        self._has_asked_for_reports = False
        try:
            if self._range is FR2:
                self.lock_beams(False)
        except CallDropped:
            return False
        self._go_to_full_power()
        return self.is_connected()

    def _go_to_full_power(self) -> None:
        self._set_cell("POWer:CONTrol:TPControl", "MAX")
        query = f"FETCh:SIGNaling:NRADio:CELL:POWer:CONTrol:STATe? {_CELL}"
        is_at_full_power = self.clock.wait_for(lambda: self.scpi.query(query) == "RDY", 0, _FULL_POWER_TIMEOUT_S)
        if not is_at_full_power and self.is_connected():
            raise MeasurementError(f"{self.name}: the DUT does not go to its full power")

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
        power_field = self._range.power_field
        fields = self._measure(self._power_node, "CC1:LAYer1:MODulation:AVERage", _POWER_S, power_field)
        reading, self._evm_percent = power_reading(fields[0], fields[power_field]), fields[_EVM_FIELD]
        if reading.dbm is None:
            self._require_call()
            return reading
        return reading._replace(dbm=self.possible_dbm(reading.dbm))

    def read_noise_bound_dbm(self) -> float | None:
        """The power of the error vector, which holds the noise in the uplink's blocks, scaled to the whole carrier."""
        power_dbm = self.read_power_dbm()
        if power_dbm is None or self._on_air is None or self._evm_percent is None or self._evm_percent <= 0:
            return None
        return power_dbm + to_db((self._evm_percent / 100) ** 2 / carrier_of(self._on_air).uplink_share)

    def read_report_dbm(self) -> float | None:
        """The sum of the SS-RSRP that a DUT in test mode reports for two receivers. None if it reports nothing."""
        if self._range is not FR1:
            return None
        if not self._has_asked_for_reports:
            self._ask_for_reports()
        _, *branches = parse_fields(self.scpi.query("SENSe:SIGNaling:TMODe:SSReport?"), 3)
        branches_dbm = [branch_dbm for branch_dbm in branches if branch_dbm is not None]
        if not branches_dbm:
            self._require_call()
            return None
        lowest_dbm, highest_dbm = _REPORT_RANGE_DBM
        if max(branches_dbm) >= highest_dbm:
            return math.inf
        return -math.inf if max(branches_dbm) <= lowest_dbm else to_db(sum(map(from_db, branches_dbm)))

    def _ask_for_reports(self) -> None:
        """A DUT need not have this test function, so a refusal only means that no reports will come."""
        self._has_asked_for_reports = True
        self.scpi.write("CONFigure:SIGNaling:TMODe:SSReport:ENABle ON")
        self.scpi.query("*OPC?")
        if not self.scpi.drain_errors():
            self.clock.sleep(self.report_interval_s)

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
