"""The CMW500's general-purpose generator, which needs no cell."""

from otalab.simulators.front_end import ScpiFrontEnd
from otalab.simulators.model.errors import REFERENCE_ERROR
from otalab.simulators.model.timing import LEVEL_CHANGE_S, RETUNE_S
from otalab.simulators.parser import Choice, Flag, Number, Several
from otalab.simulators.rooms.base import Signal
from otalab.units import from_db

from .cmw_application import INPUTS, ON_OFF, TABLE_DB

_NODE = "GPRF:GENerator#"
_START_S = 0.5


class ToneGenerator:
    """Sends a carrier from the connector that the station names, with the errors of the cells' transmitter."""

    def __init__(self, cmw: ScpiFrontEnd) -> None:
        self._cmw = cmw
        self._on_at_s = 0.0
        self.cabled: str | None = None
        routing = Several(Choice(*INPUTS, "RF1O", "RF3O"), Choice("TX1", "TX2"))
        cmw.setting(f"ROUTe:{_NODE}:SCENario:SALone", "tone routing", routing)
        for pattern, key, kind, takes_s in (
            ("RFSettings:FREQuency", "frequency", Number(1e9, 70e6, 6e9, "HZ"), RETUNE_S),
            ("RFSettings:LEVel", "level", Number(-12, -130, -5, "DBM"), LEVEL_CHANGE_S),
            ("RFSettings:EATTenuation", "attenuation", Number(0, -50, 90, "DB"), 0),
            ("RFSettings:DGAin", "gain", Number(0, -30, 0, "DB"), 0),
            ("BBMode", "mode", Choice("CW", "DTONe", "ARB"), 0),
            ("LIST", "list", Flag(False, ON_OFF), 0),
        ):
            cmw.setting(f"SOURce:{_NODE}:{pattern}", f"tone {key}", kind, takes_s=takes_s)
        cmw.command(f"SOURce:{_NODE}:STATe", self._switch, lambda _: self._state(cmw.now_s))
        cmw.room.emitters.append(self._signal_at)

    def _switch(self, parameters: list[str]) -> None:
        is_on = Flag(False, ON_OFF).parse(parameters)
        if is_on and not self._cmw.state.get("tone"):
            self._on_at_s = self._cmw.now_s + _START_S
        self._cmw.state["tone"] = is_on

    def _state(self, time_s: float) -> str:
        if not self._cmw.state.get("tone"):
            return "OFF"
        return "PEND" if time_s < self._on_at_s else "ON"

    def _signal_at(self, receiver: str, time_s: float) -> Signal | None:
        cmw, state, errors = self._cmw, self._cmw.state, self._cmw.room.errors
        if self._state(time_s) != "ON" or state["tone mode"] != "CW" or state["tone list"]:
            return None
        if self.cabled not in (None, state["tone routing"][0]):
            return None
        level_dbm = state["tone level"] + state["tone gain"] + state["tone attenuation"] + state.get(TABLE_DB, 0)
        level_dbm = cmw.room.defects.level_dbm(cmw.name, level_dbm, time_s)
        level_dbm += errors.fixed("call box level", errors.sizes.call_box_level_db)
        frequency_hz = state["tone frequency"] * (1 + errors.fixed("call box reference", REFERENCE_ERROR))
        transfer = cmw.room.from_source(cmw.name, receiver, frequency_hz, time_s)
        return Signal(frequency_hz, 0.0, from_db(level_dbm) * abs(transfer) ** 2)
