"""Stand-ins for instruments that the station file describes. They do what the description says, no more."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from otalab.config import phrases
from otalab.simulators.front_end import FrontEnd
from otalab.simulators.model.relays import Relays
from otalab.simulators.rooms.base import Room

from .motion import MotionFrontEnd

_TERMINATORS = {"lf": b"\n", "cr": b"\r", "crlf": b"\r\n", "nul": b"\0"}
Values = dict[str, str]


class _Script:
    """Matches messages against the description. A list of commands acts when its last one has come."""

    def __init__(self, options: Mapping[str, Any], serial: str, placeholder: str, addresses: Iterable[str]) -> None:
        self._options = options
        self._serial = serial
        self._placeholder = placeholder
        self._addresses = sorted(addresses, key=len, reverse=True)
        self.values: Values = {}  # the last of each placeholder, as a selected device stays selected
        self._set_up: set[str] = set()

    @property
    def is_set_up(self) -> bool:
        return self._set_up >= set(self._options["setup"])

    def hears(self, phrase: str, line: str) -> bool:
        """Whether the line is this phrase. If it is, its placeholders' values are kept."""
        candidates: list[Values] = [{}]
        if phrases.holds(phrase, self._placeholder):
            candidates = [{self._placeholder: address} for address in self._addresses]
        for known in candidates:
            if (found := phrases.match(phrase, line, known)) is not None:
                self.values |= known | found
                return True
        return False

    def command(self, line: str, actions: Mapping[str, Callable[[], None]]) -> bytes | None:
        """The reply to whatever is not one of the role's own queries."""
        options = self._options
        if options["identify"] and phrases.match(options["identify"]["send"], line) is not None:
            return f"{options['identify']['reply']},simulated,{self._serial},0".encode("latin-1", "replace")
        understood = False
        for key in ("setup", *actions):
            for index, phrase in enumerate(options[key], 1):
                if self.hears(phrase, line):
                    understood = True
                    if key == "setup":
                        self._set_up.add(phrase)
                    elif index == len(options[key]):
                        actions[key]()
        if options["acknowledge"] is None:
            return None
        return self.reply(options["acknowledge"], {}) if understood else b"not understood"

    def reply(self, phrase: str, values: Values) -> bytes:
        return phrases.fill(phrase, {"any": "0"} | self.values | values).encode("latin-1", "replace")


class DescribedControllerFrontEnd(MotionFrontEnd):
    """A motion controller that speaks as the station file describes.

    It does not move until it has had its `setup` commands.
    """

    def switch_on(self) -> None:
        self.terminator = _TERMINATORS[self.options["reply_terminator"]]
        self._script = _Script(self.options, self.serial, "device", self.names)
        self._script.values["device"] = next(iter(self.names))

    @property
    def _axis(self) -> str:
        return self.names[self._script.values["device"]]

    def respond(self, line: str) -> bytes | None:
        options, script = self.options, self._script
        for key in ("position", "busy", "error"):
            if options[key] and script.hears(options[key]["send"], line):
                if key == "error" and self.read_stall(self._axis):
                    return b"stalled"
                return script.reply(options[key]["reply"], self._status())
        actions = {"select": lambda: None, "move": self._move, "stop": self._stop}
        return script.command(line, actions)

    def _status(self) -> Values:
        options = self.options
        values = {"angle": f"{self.angle_deg(self._axis) * options['units_per_degree']:.{options['decimals']}f}"}
        if options["busy"]:
            values["state"] = options["busy"]["moving" if self.is_busy(self._axis) else "idle"][0]
        return values

    def _move(self) -> None:
        if self._script.is_set_up and "angle" in self._script.values:
            angle_deg = float(self._script.values["angle"]) / self.options["units_per_degree"]
            if self.is_within_limits(self._axis, angle_deg):
                self.seek(self._axis, angle_deg)

    def _stop(self) -> None:
        if self.options["select"] or any(phrases.holds(phrase, "device") for phrase in self.options["stop"]):
            self.stop(self._axis)
        else:
            self.stop_all()


class DescribedSwitchFrontEnd(FrontEnd):
    """A switch that speaks as the station file describes. It does not switch until it has had its `setup` commands."""

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        super().__init__(room, name, options, serial)
        self.terminator = _TERMINATORS[options["reply_terminator"]]
        self._options = options
        self._relays = Relays(room, self._relay_state, lambda relay: options["rest"])
        self.power_cycle()

    def power_cycle(self) -> None:
        self._script = _Script(self._options, self.serial, "relay", self._relays.wired)
        self._relays.release()

    def _relay_state(self, contact: str) -> tuple[str, str]:
        relay, _, state = contact.partition("=")
        return relay, state or self._options["closed"]

    def respond(self, line: str) -> bytes | None:
        options, script = self._options, self._script
        if line == "*OPC?" and not (options["identify"] or options["read"] or options["acknowledge"]):
            return b"1"  # the real one never answers; this keeps virtual time in step
        if options["read"] and script.hears(options["read"]["send"], line):
            return script.reply(options["read"]["reply"], {"state": self._relays[script.values["relay"]]})
        actions = {
            "set": lambda: self._set(script.values.get("state")),
            "close": lambda: self._set(options["closed"]),
            "open": lambda: self._set(options["rest"]),
        }
        return script.command(line, actions)

    def _set(self, state: str | None) -> None:
        if self._script.is_set_up and state and "relay" in self._script.values:
            self._relays.set({self._script.values["relay"]: state})
