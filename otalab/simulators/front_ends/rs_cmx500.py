"""An R&S CMX500 with one NR FR2 cell and its transmitter measurement."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from otalab.errors import SettingError
from otalab.simulators.devices.handset_link import Cell, HandsetLink
from otalab.simulators.devices.subscriber import Network, described_sim
from otalab.simulators.front_end import Handler, ScpiFrontEnd, action
from otalab.simulators.model.timing import ERROR_COUNT_START_S, LEVEL_CHANGE_S, READOUT_S, SUBFRAME_S
from otalab.simulators.parser import (
    Choice,
    ErrorCode,
    Flag,
    Number,
    Parameter,
    ScpiError,
    Several,
    Text,
    single,
    unquoted,
)
from otalab.simulators.rooms.base import Room
from otalab.simulators.rooms.fr2 import Fr2Room
from otalab.standards.bands import Channel
from otalab.standards.nr import FR2_BANDS
from otalab.units import to_db

from .cmw_application import MEASUREMENT_TIMEOUT, OK, ON_OFF, OVERDRIVEN, TABLE_DB, UNDERDRIVEN

_NR = "[CONFigure:]SIGNaling:NRADio:CELL"
_NETWORK = "SIGNaling:TOPology:CNETwork"
_BLER = "SIGNaling:MEASurement:BLER"
_POWER = "NRMMw:MEASurement#:MEValuation"
_WIDTHS = Choice("B100", "B050", "B200", "B400")
_CHANNEL_NUMBER = Number(2079165, 0, 3279165, step=1)
_BAND = Number(257, 1, 1024, step=1)
_SPACING_KHZ = Number(120, 15, 120, step=1)
_CARRIER = Several(Choice("TDD"), _BAND, _WIDTHS, _CHANNEL_NUMBER, _WIDTHS, _CHANNEL_NUMBER, _SPACING_KHZ)
_REFERENCE_CHANNEL = Several(Flag(False, ON_OFF), Choice("Q64", "QPSK", "Q16", "Q256"))
_MODULATION_COST_DB = {"QPSK": 0.0, "Q16": 8.0, "Q64": 14.0, "Q256": 20.0}
_FULL_THROUGHPUT = 2e7
_AUTOMATIC_EXPECTED_DBM = 23.0
_HEADROOM_DB, _DYNAMIC_RANGE_DB = 10.0, 30.0  # about the expected power
_POWER_FIELDS, _POWER_FIELD = 33, 18
_NETWORK_CHANGE_S = 2.0
_DUT = "1"
_CALL_RANGE_DB = 50.0  # below the headroom's top, in which a call is decoded
_NOTICE_S = 2.0  # for which a lost call is being re-established
_LAST_USERS_TABLE_DB = 1.7
_BLOCKS = {50e6: 32, 100e6: 66, 200e6: 132, 400e6: 264}
_OUTER_REDUCTION_DB, _CP_OFDM_REDUCTION_DB = 2.0, 3.5  # that a handset may take with QPSK


class _UplinkChannel(Several):
    """The uplink's reference channel. What is left out gets the compliant values that allow the least power."""

    def __init__(self) -> None:
        blocks = Number(0, 0, 264, step=1)
        super().__init__(Flag(False, ON_OFF), Choice("Q64", "QPSK", "Q16"), blocks, blocks, Choice("CP", "DTFS"))

    def parse(self, parameters: list[str]) -> tuple[Any, ...]:
        return super().parse([*parameters, *["OFF", "Q64", "0", "0", "CP"][len(parameters) :]])


@dataclass
class _Measurement:
    ends_s: float = math.inf
    reply: str | None = None


class CmxFrontEnd(ScpiFrontEnd):
    """A CMX500. Its network, tracking area and cell have to be created before the cell can be switched on."""

    identity = "Rohde&Schwarz,CMX500,1201.0002k70/{serial},7.70.0"
    no_error = '0,"No error"'
    clips = False
    local_command = "&GTL"
    kept_over_reset = (TABLE_DB,)

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        super().__init__(room, name, options, serial)
        self.link.described_sim = described_sim(options)

    def define(self) -> None:
        self.link = HandsetLink(self.room, self.name)
        self.room.watchers.append(self._follow_the_dut)
        self._define_network()
        self._define_cell()
        self.setting("[CONFigure:]SIGNaling:FGS:TMODe", "test mode", Flag(False, ON_OFF))
        self.setting("[CONFigure:]SIGNaling:FGS:NBEHavior:KRRC", "keep connection", Flag(False, ON_OFF))
        self.setting("[CONFigure:]SIGNaling:FGS:NAS:AUTH:ENABle", "authentication", Flag(True, ON_OFF))
        self.setting("[CONFigure:]SIGNaling:FGS:NAS:SECurity:ENABle", "security", Flag(True, ON_OFF))
        self.command("CONFigure:FDCorrection:DEACtivate:ALL", action(lambda: self.state.pop(TABLE_DB, None)))
        self.command("[CONFigure:]SIGNaling:TMODe:BLOCk", self._set_lock, lambda _: f"{ON_OFF[self._locked]},RXTX")
        self.command("FETCh:SIGNaling:UE:RRCState", query=self._rrc_state)
        self.command("CATalog:SIGNaling:UE", query=lambda _: f'"{_DUT if self._is_registered() else ""}"')
        self.command("PROCedure:SIGNaling:UE:RRC", self._page)

        self.setting(f"[CONFigure:]{_BLER}:REPetition", "bler repetition", Choice("CONTinuous", "SINGleshot"))
        self.setting(f"[CONFigure:]{_BLER}:SCONdition", "stop", Several(Choice("SAMPles"), Number(1e4, 1, 1e7, step=1)))
        self._define_measurement(_BLER, "OVERall:ABSolute", "bler repetition", self._measure_errors)
        self.setting("[CONFigure:]NRMMw:MEASurement#:NETWork:CELL", "measured cell", Text())
        self.setting(f"CONFigure:{_POWER}:REPetition", "power repetition", Choice("SINGleshot", "CONTinuous"))
        self.setting(f"CONFigure:{_POWER}:TOUT", "power time-out", Number(0, 0, 1000, "S"))
        self.setting(f"CONFigure:{_POWER}:SCOunt:MODulation", "slots", Number(20, 1, 1000, step=1))
        self._define_measurement(_POWER, "[CC#:][LAYer#:]MODulation:AVERage", "power repetition", self._measure_power)

    def reset(self) -> None:
        super().reset()
        self._network = self._network_meanwhile = "NAV"
        self._network_changes_s = -math.inf
        self._names: dict[str, str] = {}  # of the PLMN, the tracking area and the cell
        self._codes = {"MCC": "001", "MNC": "01"}
        self._is_in_area = self._was_paged = False
        self._measurements = {_BLER: _Measurement(), _POWER: _Measurement()}
        self._lock(False)
        self.link.set_cell(None)

    def leave_dirty(self) -> None:
        self.state[TABLE_DB] = _LAST_USERS_TABLE_DB

    def meddle(self) -> None:
        """Choose another modulation for the downlink, which makes the DUT look less sensitive."""
        self.state["downlink"] = (self.state["downlink"][0], "Q16")

    def _network_state(self) -> str:
        return self._network if self.now_s >= self._network_changes_s else self._network_meanwhile

    def _change_network(self, start: str, meanwhile: str, end: str) -> None:
        if self._network_state() != start:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        self._network, self._network_meanwhile = end, meanwhile
        self._network_changes_s = self.now_s + _NETWORK_CHANGE_S

    def _define_network(self) -> None:
        def enable(parameters: list[str]) -> None:
            if Flag(False).parse(parameters):
                self._change_network("IDLE", "STAR", "RUNN")
            elif self._network_state() != "IDLE":
                self._change_network("RUNN", "STOP", "IDLE")
                self.state["on"] = False

        def creator(kind: str, *parents: str) -> Handler:
            def create(parameters: list[str]) -> None:
                if self._network_state() != "IDLE" or kind in self._names:
                    raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
                self._require_names(parameters[1:], *parents)
                self._names[kind] = unquoted(single(parameters[:1]))

            return create

        def join(parameters: list[str]) -> None:
            self._require_names(parameters, "area", "cell")
            self._is_in_area = True

        def set_code(name: str, parameters: list[str]) -> None:
            self._require_names(parameters[:1], "plmn")
            self._codes[name] = unquoted(single(parameters[1:]))

        for name in ("MCC", "MNC"):
            self.command(f"[CONFigure:]SIGNaling:TOPology:PLMN:{name}", partial(set_code, name))
        self.command(f"CREate:{_NETWORK}", action(lambda: self._change_network("NAV", "CRE", "IDLE")))
        self.command(f"FETCh:{_NETWORK}:STATe", query=lambda _: self._network_state())
        self.command(f"SOURce:{_NETWORK}:ENABle", enable, lambda _: ON_OFF[self._network == "RUNN"])
        self.command("CREate:SIGNaling:TOPology:PLMN", creator("plmn"))
        self.command("CREate:SIGNaling:TOPology:FGS", creator("area", "plmn"))
        self.command("CREate:SIGNaling:NRADio:CELL", creator("cell"))
        self.command("ADD:SIGNaling:TOPology:FGS", join)

    def _require_names(self, parameters: list[str], *kinds: str) -> None:
        if [unquoted(text) for text in parameters] != [self._names.get(kind) for kind in kinds]:
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)

    def _cell_setting(
        self, pattern: str, key: str, kind: Parameter, check: Callable[[Any], object] | None = None, takes_s: float = 0
    ) -> None:
        """Declare a setting of the cell. The cell's name comes first, in a query too."""

        def write(parameters: list[str]) -> None:
            self._require_names(parameters[:1], "cell")
            value = self.value(kind, parameters[1:])
            if check is not None:
                check(value)
            self.state[key] = value
            self.work_for(takes_s)

        def read(parameters: list[str]) -> str:
            self._require_names(parameters, "cell")
            return kind.format(self.state[key])

        self._defaults[key] = kind.default
        self.command(pattern, write, read)

    def _define_cell(self) -> None:
        def check_switching(on: bool) -> None:
            if on and not (self._network_state() == "RUNN" and self._is_in_area and self.state["range"] == "FR2"):
                raise ScpiError(ErrorCode.SETTINGS_CONFLICT)

        def check_carrier(carrier: tuple[Any, ...]) -> None:
            if self.state["range"] != "FR2":
                raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
            _channel(carrier)

        def frequencies(parameters: list[str]) -> str:
            self._require_names(parameters, "cell")
            return ",".join([f"{_channel(self.state['carrier']).downlink_hz:.9E}"] * 2)

        def power_control(parameters: list[str]) -> str:
            self._require_names(parameters, "cell")
            return "RDY"

        self._cell_setting("SOURce:SIGNaling:NRADio:CELL:STATe", "on", Flag(False, ON_OFF), check_switching)
        self._cell_setting(f"{_NR}:RFSettings:FRANge", "range", Choice("FR1", "FR2"))
        self._cell_setting(f"{_NR}:RFSettings:COMBined:CFRequency:ARFCn", "carrier", _CARRIER, check_carrier)
        self._cell_setting(f"{_NR}:UESCheduling:RMC:DL", "downlink", _REFERENCE_CHANNEL)
        self._cell_setting(f"{_NR}:UESCheduling:RMC:UL", "uplink", _UplinkChannel())
        self._cell_setting(f"{_NR}:POWer:DL:TCELl", "level", Number(-60, -130, 0, "DBM", 0.01), takes_s=LEVEL_CHANGE_S)
        self._cell_setting(f"{_NR}:POWer:DL:OCNG:ENABle", "noise fill", Flag(False, ON_OFF))
        self._cell_setting(f"{_NR}:POWer:UL:RCMode", "expected mode", Choice("AUTO", "USER"))
        self._cell_setting(f"{_NR}:POWer:UL:MERMs", "expected", Number(0, -70, 0, "DBM"))
        self._cell_setting(f"{_NR}:POWer:CONTrol:TPControl", "tpc", Choice("CLOop", "KEEP", "MIN", "MAX"))
        self.command("SENSe:SIGNaling:NRADio:CELL:RFSettings:CFRequency", query=frequencies)
        self.command("FETCh:SIGNaling:NRADio:CELL:POWer:CONTrol:STATe", query=power_control)

    def _follow_the_dut(self) -> None:
        """Bring the link up to date, as time has passed, or a setting or the switch has changed."""
        link = self.link
        if self.state["on"]:
            link.set_cell(self._cell())
        else:
            link.set_cell(None)
            self._was_paged = False
        if link.state == "registered" and self.state["keep connection"] and not self._was_paged:
            self._was_paged = True
            link.page()
        if self._locked and link.state != "connected":
            self._lock(False)

    def _cell(self) -> Cell:
        channel, errors = _channel(self.state["carrier"]), self.room.errors
        frequency_hz = channel.downlink_hz
        _, modulation = self.state["downlink"]
        level_dbm = self.room.defects.level_dbm(self.name, self.state["level"], self.now_s)
        level_dbm += self.state.get(TABLE_DB, 0) - _MODULATION_COST_DB[modulation]
        level_dbm += errors.fixed("call box level", errors.sizes.call_box_level_db)
        level_dbm += errors.drift_db(self.name, self.now_s)
        authenticates = self.state["authentication"] or self.state["security"]
        top_dbm, full_power = self._expected_dbm() + _HEADROOM_DB, self.state["tpc"] == "MAX"
        follows_power_control = self.state["expected mode"] == "AUTO" and not full_power
        return Cell(
            "NR",
            frequency_hz,
            frequency_hz,
            channel.bandwidth_hz,
            level_dbm,
            full_power,
            Network(self._codes["MCC"], self._codes["MNC"], authenticates=authenticates),
            (-math.inf, math.inf) if follows_power_control else (top_dbm - _CALL_RANGE_DB, top_dbm),
            power_reduction_db=self._power_reduction_db(_BLOCKS[channel.bandwidth_hz]),
            notice_s=_NOTICE_S,
        )

    def _power_reduction_db(self, carrier_blocks: int) -> float:
        """None is allowed for DFT-s-OFDM within the middle third of the carrier."""
        _, _, blocks, start, waveform = self.state["uplink"]
        if waveform == "CP":
            return _CP_OFDM_REDUCTION_DB
        is_inner = start >= math.ceil(carrier_blocks / 3) and start + blocks <= math.ceil(2 * carrier_blocks / 3)
        return 0.0 if is_inner else _OUTER_REDUCTION_DB

    def _expected_dbm(self) -> float:
        return float(self.state["expected"]) if self.state["expected mode"] == "USER" else _AUTOMATIC_EXPECTED_DBM

    def _is_registered(self) -> bool:
        return self.link.state in ("registered", "paging", "connected")

    def _rrc_state(self, _: list[str]) -> str:
        if self.link.is_dying:
            return "CONN,CRE"
        return {"connected": "CONN,OK", "paging": "IDLE,PAG"}.get(self.link.state, "IDLE,OK")

    def _page(self, parameters: list[str]) -> None:
        dut, wish = Several(Text(), Choice("CONNect", "DISConnect")).parse(parameters)
        if dut != _DUT or not self._is_registered():
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        if wish == "DISC":
            self.link.hang_up()
        elif self.link.state == "registered":
            self.link.page()

    def _set_lock(self, parameters: list[str]) -> None:
        locked = Flag(False).parse(parameters[:1])
        Choice("RXTX").parse(parameters[1:] or ["RXTX"])
        if self.link.state != "connected" or not self.state["test mode"]:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        self._lock(locked)

    def _lock(self, locked: bool) -> None:
        self._locked = locked
        if isinstance(self.room, Fr2Room):
            self.room.lock_beams(locked)

    def _define_measurement(
        self, node: str, result: str, repetition: str, measure: Callable[[], tuple[str, float]]
    ) -> None:
        def start() -> None:
            reply, duration_s = measure()
            ends_s = self.now_s + duration_s if self.state[repetition] == "SING" else math.inf
            self._measurements[node] = _Measurement(ends_s, reply)

        def abort() -> None:
            self._measurements[node] = _Measurement()

        def state(_: list[str]) -> str:
            measurement = self._measurements[node]
            if measurement.reply is None:
                return "OFF"
            return "RUN" if self.now_s < measurement.ends_s else "RDY"

        def fetch(_: list[str]) -> str | None:
            if state([]) != "RDY":
                raise ScpiError(ErrorCode.STALE_DATA)
            return self._measurements[node].reply

        self.command(f"INITiate:{node}", action(start))
        self.command(f"ABORt:{node}", action(abort))
        self.command(f"FETCh:{node}:STATe", query=state)
        self.command(f"FETCh:{node}:{result}", query=fetch)

    def _measure_errors(self) -> tuple[str, float]:
        blocks = int(self.state["stop"][1])
        duration_s = ERROR_COUNT_START_S + blocks * SUBFRAME_S
        if not self.state["downlink"][0]:
            return f"{OK},0,0,0,0", math.inf
        if self.link.state != "connected":
            return f"{OK},0,0,{blocks},0", duration_s
        time_s = self.now_s + duration_s / 2
        unheard = round(blocks * self.link.unheard_share(time_s))
        failed = self.link.failed_subframes(blocks - unheard, time_s)
        passed = blocks - unheard - failed
        return f"{OK},{passed},{failed},{unheard},{round(_FULL_THROUGHPUT * passed / blocks)}", duration_s

    def _measure_power(self) -> tuple[str, float]:
        duration_s = READOUT_S + self.state["slots"] * SUBFRAME_S
        time_s, fields = self.now_s + duration_s / 2, ["NAV"] * _POWER_FIELDS
        signal = self.link.uplink_at(self.name, time_s)
        if signal is None or not self.state["uplink"][0] or self.state["measured cell"] != self._names.get("cell"):
            return ",".join([str(MEASUREMENT_TIMEOUT), *fields[1:]]), self.state["power time-out"] or math.inf
        above_db = to_db(signal.power_mw) - self._expected_dbm()
        if above_db > _HEADROOM_DB or self.has_fault("overload"):
            fields[0] = str(OVERDRIVEN)
        elif above_db < -_DYNAMIC_RANGE_DB:
            fields[0] = str(UNDERDRIVEN)
        else:
            power_dbm = self.link.received_dbm(signal, time_s) + self.state.get(TABLE_DB, 0)
            fields[0], fields[_POWER_FIELD] = str(OK), f"{power_dbm:.6E}"
        return ",".join(fields), duration_s


@lru_cache(maxsize=16)
def _channel(carrier: tuple[Any, ...]) -> Channel:
    _, band, width, number, *uplink, spacing_khz = carrier
    if band not in FR2_BANDS or uplink != [width, number] or spacing_khz != 120:
        raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
    try:
        return FR2_BANDS[band].channel(int(number), int(width[1:]) * 1e6)
    except SettingError:
        raise ScpiError(ErrorCode.OUT_OF_RANGE) from None
