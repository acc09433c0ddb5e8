"""An ETS-Lindgren EMCenter with one EMControl card. Not SCPI: every command is answered."""

import re
from typing import Any

from ..front_end import FrontEnd
from ..model.axis import SimulatedAxis
from ..model.room import Room

_MESSAGE = re.compile(r"([1-7][AB]):?\s*(\*?[A-Z]+\??)\s*(.*)", re.DOTALL)
_BUSY_FLAG_DELAY_S = 0.1
_TRAVEL_MARGIN_DEG = 5  # of the card's own limits, beyond the station's


class EmCenterFrontEnd(FrontEnd):
    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        super().__init__(room, name, options, serial)
        self._acknowledges = options.get("acknowledges", True)
        motion = room.station.motion
        # A positioner's axes are described in the station's `motion`; any others under the instrument.
        axes = options.get("axes") or {
            name: {"device": options[name], **axis.model_dump()}
            for name, axis in (("theta", motion.theta), ("phi", motion.phi))
        }
        self._names = {axis["device"].upper(): name for name, axis in axes.items()}
        self._limits_deg = {
            name: {"CL": axis["min_deg"] - _TRAVEL_MARGIN_DEG, "WL": axis["max_deg"] + _TRAVEL_MARGIN_DEG}
            for name, axis in axes.items()
        }
        for name, axis in axes.items():
            room.axes.setdefault(name, SimulatedAxis(axis["zero_deg"]))

    def respond(self, line: str) -> bytes | None:
        line = line.strip().upper()
        if line == "*IDN?":
            return b"ETS-Lindgren EMCenter version 4.6.0"
        match = _MESSAGE.fullmatch(line)
        if match is None or match[1] not in self._names:
            return b"ERROR 21" if match else b"ERROR 1"
        name, verb = self._names[match[1]], match[2]
        axis, limits_deg = self.room.axes[name], self._limits_deg[name]
        reply = (
            self._query(axis, limits_deg, verb) if verb.endswith("?") else self._set(axis, limits_deg, verb, match[3])
        )
        return None if reply == "OK" and not self._acknowledges else reply.encode()

    def _query(self, axis: SimulatedAxis, limits_deg: dict[str, float], verb: str) -> str:
        if verb == "*OPC?":
            return str(int(not axis.is_moving(self.now_s) or self.now_s < axis.started_s + _BUSY_FLAG_DELAY_S))
        if verb == "CP?":
            return f"{axis.encoder_deg(self.now_s):.1f} DEGREES"
        if verb[:-1] in limits_deg:
            return f"{limits_deg[verb[:-1]]:.1f}"
        fixed = {"*IDN?": "ETS-Lindgren, EMControl 7006-001, 2.10.3", "ERR?": "0", "SPEED?": "100.0", "ACC?": "1.0"}
        return fixed.get(verb, "ERROR 1")

    def _set(self, axis: SimulatedAxis, limits_deg: dict[str, float], verb: str, argument: str) -> str:
        if verb == "ST":
            axis.stop(self.now_s)
            return "OK"
        if verb not in ("SK", "SKP", "SKN", *limits_deg):
            return "ERROR 1"
        if not re.fullmatch(r"[-+]?\d{1,4}(\.\d*)?", argument):
            return "ERROR 5"
        angle_deg = float(argument)
        if verb in limits_deg:
            limits_deg[verb] = angle_deg
            return "OK"
        if not limits_deg["CL"] <= angle_deg <= limits_deg["WL"]:
            return "ERROR 6" if angle_deg > limits_deg["WL"] else "ERROR 7"
        is_ahead = angle_deg >= axis.encoder_deg(self.now_s)
        if verb == "SK" or is_ahead == (verb == "SKP"):
            axis.seek(angle_deg, self.now_s)
        return "OK"
