"""A Bluetooth LE device in Direct Test Mode, on either protocol. A message's characters are its bytes."""

import math
from typing import Any

from otalab.simulators.devices.radio_mode import Listening, Transmission
from otalab.simulators.front_end import FrontEnd
from otalab.simulators.rooms.base import Room

_PHYS = {1: "1M", 2: "2M", 3: "S8", 4: "S2"}
_POWERS_DBM = (-40, -20, -16, -12, -8, -4, 0, 2, 3, 4, 5, 6, 7, 8)  # it answers for them; its TRP is the room's
_LAST_CHANNEL = 39
_SUCCESS, _UNKNOWN_COMMAND, _DISALLOWED, _INVALID_PARAMETERS = 0x00, 0x01, 0x0C, 0x12
_VERSION = bytes.fromhex("0c 0100 0c ffff 0100")  # Core 5.3, and the company number that is kept for tests
_READY_EVENT = bytes.fromhex("04 0e 03 01 0000")  # a completion of no command, which may follow a reset


def packet_us(phy: str, payload_bytes: int) -> int:
    """How long a test packet lasts."""
    bits = 8 * (2 + payload_bytes + 3)  # header, payload and CRC
    return {"1M": 40 + bits, "2M": 24 + bits // 2, "S2": 376 + 2 * (bits + 3), "S8": 376 + 8 * (bits + 3)}[phy]


class DirectTestModeFrontEnd(FrontEnd):
    """What both protocols do to the radio. One test must end before the next starts."""

    terminator = b""

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        super().__init__(room, name, options, serial)
        self.radio = room.radio
        self.radio.is_controlled = True
        self.power_cycle()

    def power_cycle(self) -> None:
        self.radio.stop()

    def leave_dirty(self) -> None:
        self.listen(7, "2M")

    @property
    def is_testing(self) -> bool:
        """Whether a transmitter or a receiver test is running."""
        return bool(self.radio.transmitting or self.radio.listening)

    def transmit(self, channel: int, phy: str, payload_bytes: int) -> None:
        """Send packets, each at the next multiple of 625 µs that leaves a gap of 249 µs."""
        length_us = packet_us(phy, payload_bytes)
        period_us = 625 * math.ceil((length_us + 249) / 625)
        self.radio.transmit(Transmission(_frequency_hz(channel), "burst", length_us / 1e6, period_us / 1e6))

    def listen(self, channel: int, phy: str) -> None:
        """Count packets."""
        self.radio.listen(Listening(_frequency_hz(channel), f"BLE {phy}"))


def _frequency_hz(channel: int) -> float:
    return 2402e6 + 2e6 * channel


class TwoWireFrontEnd(DirectTestModeFrontEnd):
    """The two-wire protocol. It sends a plain carrier only if the station file says that it is Nordic's."""

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        self._has_carrier = options.get("vendor") == "nordic"
        super().__init__(room, name, options, serial)

    def power_cycle(self) -> None:
        super().power_cycle()
        self._phy, self._upper_length = "1M", 0

    def leave_dirty(self) -> None:
        super().leave_dirty()
        self._phy, self._upper_length = "2M", 0xC0

    def cut_messages(self, data: bytes) -> tuple[list[bytes], bytes]:
        whole = len(data) // 2 * 2
        return [data[start : start + 2] for start in range(0, whole, 2)], data[whole:]

    def respond(self, line: str) -> bytes:
        first, second = line.encode("latin-1")
        reply = self._obey(first >> 6, first & 0x3F, second)
        return (1 if reply is None else reply).to_bytes(2)

    def _obey(self, command: int, field: int, parameter: int) -> int | None:
        """The reply, or None for an error."""
        if command == 3:
            if not self.is_testing or field or parameter >> 2:
                return None
            self.radio.stop()
            return 0x8000 | self.radio.packets & 0x7FFF
        if (command, field, parameter >> 2) == (0, 0, 0):
            self.power_cycle()
            return 0
        if self.is_testing:
            return None
        if command == 0:
            return self._set_up(field, parameter)
        if field > _LAST_CHANNEL:
            return None
        if command == 1:
            self.listen(field, self._phy)
        elif parameter & 3 != 3 or self._phy.startswith("S"):
            self.transmit(field, self._phy, self._upper_length | parameter >> 2)
        elif self._has_carrier and parameter == 3:
            self.radio.transmit(Transmission(_frequency_hz(field), "cw"))
        else:
            return None
        return 0

    def _set_up(self, control: int, parameter: int) -> int | None:
        if control == 1 and parameter < 0x10:
            self._upper_length = parameter >> 2 << 6
        elif control == 2 and parameter >> 2 in _PHYS:
            self._phy = _PHYS[parameter >> 2]
        elif control == 4:
            return 0b10110  # long packets, and the 2M and the coded PHY
        elif control == 9:
            wanted_dbm = {0x7E: -127, 0x7F: 20}.get(parameter, int.from_bytes([parameter], signed=True))
            taken_dbm = min(_POWERS_DBM, key=lambda power_dbm: abs(power_dbm - wanted_dbm))
            return (taken_dbm & 0xFF) << 1 | (taken_dbm == _POWERS_DBM[0]) << 9 | (taken_dbm == _POWERS_DBM[-1]) << 10
        else:
            return None
        return 0


class HciFrontEnd(DirectTestModeFrontEnd):
    """HCI with H4 framing."""

    def cut_messages(self, data: bytes) -> tuple[list[bytes], bytes]:
        commands = []
        while data:
            if data[0] != 0x01:  # it has lost step, and waits for the start of a command
                data = data[1:]
            elif len(data) < 4 or len(data) < (length := 4 + data[3]):
                break
            else:
                commands.append(data[:length])
                data = data[length:]
        return commands, data

    def respond(self, line: str) -> bytes:
        command = line.encode("latin-1")
        opcode, parameters = int.from_bytes(command[1:3], "little"), command[4:]
        returned = self._obey(opcode, parameters)
        event = bytes([0x04, 0x0E, 3 + len(returned), 1, *command[1:3], *returned])
        return event + _READY_EVENT if opcode == 0x0C03 else event

    def _obey(self, opcode: int, parameters: bytes) -> bytes:
        """The status, and what the command returns."""
        if opcode in (0x201D, 0x2033, 0x201E, 0x2034, 0x207B):
            if self.is_testing:
                return bytes([_DISALLOWED])
            start = self._start_receiving if opcode in (0x201D, 0x2033) else self._start_transmitting
            return bytes([_SUCCESS if start(opcode, parameters) else _INVALID_PARAMETERS])
        if opcode not in (0x0C03, 0x1001, 0x201F):
            return bytes([_UNKNOWN_COMMAND])
        if parameters:
            return bytes([_INVALID_PARAMETERS])
        if opcode == 0x1001:
            return bytes([_SUCCESS]) + _VERSION
        was_testing = self.is_testing
        self.radio.stop()
        if opcode == 0x0C03:
            return bytes([_SUCCESS])
        status, packets = (_SUCCESS, self.radio.packets) if was_testing else (_DISALLOWED, 0)
        return bytes([status]) + (packets & 0xFFFF).to_bytes(2, "little")

    def _start_receiving(self, opcode: int, parameters: bytes) -> bool:
        if opcode == 0x201D:
            parameters += bytes([1, 0])
        if len(parameters) != 3:
            return False
        channel, phy, modulation_index = parameters
        if channel > _LAST_CHANNEL or not 1 <= phy <= 3 or modulation_index > 1:
            return False
        self.listen(channel, _PHYS[phy])
        return True

    def _start_transmitting(self, opcode: int, parameters: bytes) -> bool:
        if opcode == 0x201E:
            parameters += bytes([1])
        if opcode == 0x207B:  # then come the tone extension's length and type, a list of antennas, and the power
            if len(parameters) < 8 or parameters[6] < 2 or len(parameters) != 8 + parameters[6]:
                return False
            parameters = parameters[:4]
        if len(parameters) != 4:
            return False
        channel, payload_bytes, payload, phy = parameters
        if channel > _LAST_CHANNEL or payload > 7 or phy not in _PHYS:
            return False
        self.transmit(channel, _PHYS[phy], payload_bytes)
        return True
