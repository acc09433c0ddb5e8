"""Rohde & Schwarz CMX500: one stand-alone NR cell in frequency range 2."""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

from pydantic import Field

from otalab.config.model import Duration, Power
from otalab.errors import CallDropped, InstrumentError, MeasurementError, SettingError
from otalab.instruments.driver import ScpiDriver, ScpiOptions
from otalab.instruments.session import NOT_A_NUMBER, Dialect, number, quoted
from otalab.roles import CallBox, CallSettings, Context, ErrorRate
from otalab.roles.call_box import BeamLock
from otalab.standards.bands import Channel
from otalab.standards.nr import SUBCARRIER_SPACING_HZ

_CELL, _PLMN, _AREA = "'otalab cell'", "'otalab network'", "'otalab area'"
_NR = "CONFigure:SIGNaling:NRADio:CELL"
_NETWORK = "SIGNaling:TOPology:CNETwork"
_BLER = "SIGNaling:MEASurement:BLER"
_POWER = "NRMMw:MEASurement1:MEValuation"
_POWER_FIELD = 18
_OVERDRIVEN = 3
_TOO_WEAK = (4, 6, 8)  # underdriven, no trigger, no synchronisation
_RANGE_STEP_DB = 20
_EXPECTED_POWER_RANGE_DBM = (-70.0, 0.0)
_NETWORK_TIMEOUT_S = 600  # creating the core network takes minutes
_REGISTRATION_S = 3.0


class CmxOptions(ScpiOptions):
    call_timeout_s: Annotated[Duration, Field(gt=0)] = 60
    expected_power_dbm: Annotated[Power, Field(ge=_EXPECTED_POWER_RANGE_DBM[0], le=_EXPECTED_POWER_RANGE_DBM[1])] = -20


class Cmx500(ScpiDriver, CallBox, BeamLock):
    Options = CmxOptions
    dialect = Dialect("an R&S CMX", r"^Rohde.Schwarz,\s*CMX")
    simulator = "rs-cmx500"
    queries = (f"FETCh:{_NETWORK}:STATe?", f"FETCh:{_BLER}:STATe?")

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self._has_cell = False
        self._on_air: Channel | None = None
        self._level_dbm: float | None = None
        self._samples: int | None = None

    @classmethod
    def check_support(cls, settings: CallSettings) -> None:
        if settings.channel.band.technology != "NR":
            raise SettingError(
                f"the CMX500 driver makes NR FR2 calls only, not {settings.channel.band.full_name}", "band"
            )

    def reset(self) -> None:
        self._has_cell, self._on_air, self._level_dbm, self._samples = False, None, None, None
        self.preset()
        self._await_network("NAV")

    def make_safe(self) -> None:
        if self._on_air is not None:
            self.scpi.set(f"SOURce:SIGNaling:NRADio:CELL:STATe {_CELL},OFF", wait=False)
            self._on_air = None

    def _await(self, condition: Callable[[], bool], what: str) -> None:
        if not self.clock.wait_for(condition, 0, _NETWORK_TIMEOUT_S):
            raise self.scpi.error(f"{what} within {_NETWORK_TIMEOUT_S} s")

    def _await_network(self, wanted: str) -> None:
        def is_reached() -> bool:
            state = self.scpi.query(f"FETCh:{_NETWORK}:STATe?")
            if state in ("EXH", "ERR") and wanted != "NAV":
                cause = "lacks the hardware for this cell" if state == "EXH" else "reports an error"
                raise self.scpi.error(f"its core network {cause}; is a remote radio head assigned?")
            return state == wanted

        self._await(is_reached, f"the core network did not reach the state {wanted}")

    def _set_cell(self, **settings: str) -> None:
        self.scpi.set(*(f"{_NR}:{header.replace('_', ':')} {_CELL},{value}" for header, value in settings.items()))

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
        self._has_cell = True

    def start_cell(self, settings: CallSettings, level_dbm: float) -> None:
        """Another channel is a new call: the cell's frequency is changed off the air."""
        self.check_support(settings)
        channel = settings.channel
        if channel == self._on_air:
            self.set_level(level_dbm)
            return
        if self._has_cell:
            self.make_safe()
            self.scpi.set(f"SOURce:{_NETWORK}:ENABle OFF", wait=False)
            self._await_network("IDLE")
        else:
            self._create_cell()
        carrier = f"B{channel.bandwidth_hz / 1e6:03.0f},{channel.number}"
        self._set_cell(
            RFSettings_FRANge="FR2",
            RFSettings_COMBined_CFRequency_ARFCn=(
                f"TDD,{channel.band.name.removeprefix('n')},{carrier},{carrier},{SUBCARRIER_SPACING_HZ // 1000}"
            ),
            UESCheduling_RMC_DL="ON,QPSK",
            UESCheduling_RMC_UL="ON,QPSK",
            POWer_DL_OCNG_ENABle="ON",  # every resource block is filled, so that the cell's total is the level
            POWer_UL_RCMode="USER",  # the automatic mode knows nothing of the antenna's pattern
            POWer_UL_MERMs=number(self.options.expected_power_dbm),
        )
        query = f"SENSe:SIGNaling:NRADio:CELL:RFSettings:CFRequency? {_CELL}"
        if (
            abs(
                (actual_hz := self.scpi.parse_number(self.scpi.query(query).split(",")[0], query)) - channel.downlink_hz
            )
            > 1e3
        ):
            raise self.scpi.error(
                f"the cell was set to {number(channel.downlink_hz)} Hz but is at {number(actual_hz)} Hz"
            )
        self._level_dbm = None
        self.set_level(level_dbm)
        self.scpi.set(f"SOURce:{_NETWORK}:ENABle ON", wait=False)
        self._await_network("RUNN")
        self._on_air = channel
        self.scpi.set(f"SOURce:SIGNaling:NRADio:CELL:STATe {_CELL},ON", wait=False)
        state = f"SOURce:SIGNaling:NRADio:CELL:STATe? {_CELL}"
        self._await(lambda: self.scpi.query(state) in ("ON", "1"), "the cell did not switch on")
        self.scpi.set(
            f"CONFigure:{_BLER}:REPetition SINGleshot",
            f"CONFigure:NRMMw:MEASurement1:NETWork:CELL {_CELL}",
            *(
                f"CONFigure:{_POWER}:{setting}"
                for setting in ("REPetition SINGleshot", "TOUT 0.5", "SCOunt:MODulation 20")
            ),
        )

    def is_connected(self) -> bool:
        return self._on_air is not None and self.scpi.query("FETCh:SIGNaling:UE:RRCState?").split(",")[0] == "CONN"

    def _known_dut(self) -> str:
        return self.scpi.query("CATalog:SIGNaling:UE?").split(",")[0].strip("\"'")

    def connect(self) -> bool:
        timeout_s = self.options.call_timeout_s
        if not self.is_connected():
            if not self.clock.wait_for(
                lambda: self.is_connected() or bool(self._known_dut()), _REGISTRATION_S, timeout_s
            ):
                return False
            if self.scpi.query("FETCh:SIGNaling:UE:RRCState?") == "IDLE,OK":
                self.scpi.set(f"PROCedure:SIGNaling:UE:RRC {quoted(self._known_dut())},CONNect", wait=False)
            if not self.clock.wait_for(self.is_connected, 1, timeout_s):
                return False
        try:
            self.lock_beams(False)
        except CallDropped:
            return False
        self._set_cell(POWer_CONTrol_TPControl="MAX")
        query = f"FETCh:SIGNaling:NRADio:CELL:POWer:CONTrol:STATe? {_CELL}"
        if not self.clock.wait_for(lambda: self.scpi.query(query) == "RDY", 0, 10) and self.is_connected():
            raise MeasurementError(f"{self.name}: the DUT does not go to its full power")
        return self.is_connected()

    def lock_beams(self, locked: bool) -> None:
        try:
            self.scpi.set(f"CONFigure:SIGNaling:TMODe:BLOCk {'ON,RXTX' if locked else 'OFF'}")
        except InstrumentError:
            self._require_call()
            raise

    def set_level(self, level_dbm: float) -> None:
        self.check_level(level_dbm, self.context.station.max_power.call_box_dbm)
        level_dbm, last_dbm, self._level_dbm = round(level_dbm, 2), self._level_dbm, None
        if level_dbm != last_dbm:
            self._set_cell(POWer_DL_TCELl=number(level_dbm))
            if abs((actual_dbm := self.scpi.query_number(f"{_NR}:POWer:DL:TCELl? {_CELL}")) - level_dbm) > 0.051:
                raise self.scpi.error(f"the level was set to {level_dbm:g} dBm but reads back {actual_dbm:g} dBm")
        self._level_dbm = level_dbm

    def read_power_dbm(self) -> float | None:
        """The power in the uplink's slots. The call shares the receiver's range, so that is put back afterwards."""
        lowest_dbm, highest_dbm = _EXPECTED_POWER_RANGE_DBM
        tried_dbm = [self.options.expected_power_dbm]
        try:
            while True:
                fields = self._measure(_POWER, "CC1:LAYer1:MODulation:AVERage", 0.035, _POWER_FIELD)
                if fields[0] == 0 and fields[_POWER_FIELD] is not None:
                    return fields[_POWER_FIELD]
                self._require_call()
                if fields[0] in _TOO_WEAK and tried_dbm[-1] == lowest_dbm:
                    return None
                step_db = _RANGE_STEP_DB * ((fields[0] == _OVERDRIVEN) - (fields[0] in _TOO_WEAK))
                if (next_dbm := min(max(tried_dbm[-1] + step_db, lowest_dbm), highest_dbm)) in tried_dbm:
                    raise self._unreliable("power", fields[0])
                tried_dbm.append(next_dbm)
                self._set_cell(POWer_UL_MERMs=number(next_dbm))
        finally:
            if len(tried_dbm) > 1:
                self._set_cell(POWer_UL_MERMs=number(tried_dbm[0]))

    def measure_errors(self, samples: int) -> ErrorRate:
        if samples != self._samples:
            self._samples = None
            self.scpi.set(f"CONFigure:{_BLER}:SCONdition SAMPles,{samples}")
            self._samples = samples
        reliability, acknowledged, refused, unanswered = self._measure(
            _BLER, "OVERall:ABSolute", 0.25 + samples / 1e3, 3
        )[:4]
        self._require_call()  # a dropped call's silence would count as lost throughput
        if reliability != 0 or acknowledged is None or refused is None or unanswered is None:
            raise self._unreliable("throughput", reliability)
        if min(acknowledged, refused, unanswered) < 0 or (sent := round(acknowledged + refused + unanswered)) < samples:
            raise MeasurementError(f"{self.name}: the throughput measurement ended before its {samples} blocks")
        return ErrorRate((refused + unanswered) / sent, sent)

    def _measure(self, node: str, result: str, expected_s: float, last_field: int) -> list[float | None]:
        """The result's fields; None for NAV, INV and the like."""
        self.scpi.set(f"INITiate:{node}", wait=False)
        state = f"FETCh:{node}:STATe?"
        if not self.clock.wait_for(lambda: self.scpi.query(state).startswith("RDY"), expected_s, 3 * expected_s + 10):
            self.scpi.set(f"ABORt:{node}", wait=False)
            self._require_call()
            raise self.scpi.error(f"{node} did not finish")
        texts = self.scpi.query(f"FETCh:{node}:{result}?").split(",")
        fields: list[float | None] = [None] * max(len(texts), last_field + 1)
        for index, text in enumerate(texts):
            with suppress(ValueError):
                fields[index] = float(text) if abs(float(text)) < NOT_A_NUMBER else None
        return fields

    def _require_call(self) -> None:
        if not self.is_connected():
            self.confirm()  # after a restart there is no cell to call again on
            raise CallDropped(f"{self.name}: the call has dropped")

    def _unreliable(self, what: str, reliability: float | None) -> MeasurementError:
        cause = (
            "overdriven"
            if reliability == _OVERDRIVEN
            else f"reliability {reliability:g}"
            if reliability
            else "no value"
        )
        return MeasurementError(f"{self.name}: the {what} reading is not valid: {cause}")
