"""Bluetooth LE Direct Test Mode over the host controller interface, with the framing of a UART (H4)."""

import struct

from otalab.instruments.frame_session import as_text
from otalab.instruments.link import SerialSettings
from otalab.instruments.session import Dialect
from otalab.roles import Identity, RadioRequest

from .direct_test_mode import PHY_NUMBERS, DirectTestMode, tuning_for

_COMMAND, _EVENT = 0x01, 0x04
_COMMAND_COMPLETE, _COMMAND_STATUS, _HARDWARE_ERROR = 0x0E, 0x0F, 0x10
_RESET, _READ_VERSION = 0x0C03, 0x1001
_RECEIVE_V1, _RECEIVE_V2, _END = 0x201D, 0x2033, 0x201F
_TRANSMIT_V1, _TRANSMIT_V2, _TRANSMIT_V4 = 0x201E, 0x2034, 0x207B
_PRBS9, _STANDARD_MODULATION_INDEX, _CODED_PHY = 0, 0, 3
_NO_TONE_EXTENSION = (0, 0, 2, 0, 0)  # its length and type, and the shortest list of antennas
_STATUSES = {0x01: "unknown command", 0x0C: "not allowed now", 0x11: "not supported", 0x12: "bad parameter"}
_MAX_UNRELATED_EVENTS = 20


class HciDut(DirectTestMode):
    """A Bluetooth LE controller in Direct Test Mode, on HCI. Each request uses the oldest command that can say it."""

    dialect = Dialect("a Bluetooth LE controller", "", "", False, serial=SerialSettings(baud_rate=115200))
    simulator = "ble-hci"
    most_packets = 0xFFFF

    _is_idle = False

    @staticmethod
    def missing_bytes(start: bytes) -> int:
        if not start:
            return 1
        if start[0] != _EVENT:
            raise ValueError("not an event")
        return 3 - len(start) if len(start) < 3 else 3 + start[2] - len(start)

    def open(self) -> Identity:
        """Connect, and read the controller's maker and version."""
        self.scpi.open()
        _, revision, _, company, subversion = self._command(_READ_VERSION, "tell its version", returns="<BHBHH")
        self.identity = Identity(f"company {company:04X}", "HCI controller", "", f"{revision:04X}.{subversion:04X}")
        return self.identity

    def make_safe(self) -> None:
        self._command(_RESET, "reset")  # which ends any test
        self._is_idle = True

    def start_transmitting(self, request: RadioRequest) -> None:
        channel, phy = tuning_for(self.options, request)
        opcode, parameters = _TRANSMIT_V1, [channel, self.options.payload_bytes, _PRBS9]
        if self.options.power_dbm is not None:
            opcode = _TRANSMIT_V4
            parameters += [PHY_NUMBERS[phy], *_NO_TONE_EXTENSION, round(self.options.power_dbm) & 0xFF]
        elif phy != "1M":
            opcode = _TRANSMIT_V2
            parameters.append(PHY_NUMBERS[phy])
        self._start(opcode, f"transmit on {request}", parameters)

    def start_receiving(self, request: RadioRequest) -> None:
        channel, phy = tuning_for(self.options, request)
        if phy == "1M":
            self._start(_RECEIVE_V1, f"receive on {request}", [channel])
        else:
            parameters = [channel, min(PHY_NUMBERS[phy], _CODED_PHY), _STANDARD_MODULATION_INDEX]
            self._start(_RECEIVE_V2, f"receive on {request}", parameters)

    def count_packets(self) -> int:
        [packets] = self._command(_END, "end its receiver test; has it restarted?", returns="<H")
        self._is_idle = True
        return packets

    def _start(self, opcode: int, purpose: str, parameters: list[int]) -> None:
        if not self._is_idle:
            self.make_safe()
        self._is_idle = False
        self._command(opcode, purpose, bytes(parameters))

    def _command(self, opcode: int, purpose: str, parameters: bytes = b"", returns: str = "") -> tuple[int, ...]:
        """Send a command and give what it returns after its status, which has the `struct` format `returns`."""
        code = opcode.to_bytes(2, "little")
        sent = bytes([_COMMAND, *code, len(parameters), *parameters])
        event = self.scpi.exchange(sent)
        for _ in range(_MAX_UNRELATED_EVENTS):
            kind, body = event[1], event[3:]
            if kind == _HARDWARE_ERROR:
                break
            if kind == _COMMAND_STATUS and body[2:4] == code:  # how some controllers refuse an unknown command
                status, returned = body[0], b""
            elif kind == _COMMAND_COMPLETE and body[1:3] == code and len(body) > 3:
                status, returned = body[3], body[4:]
            else:
                event = self.scpi.next_frame()
                continue
            if status:
                cause = _STATUSES.get(status, "an error")
                raise self.scpi.error(f"answered {opcode:04X} with {status:02X}, {cause}: it refused to {purpose}")
            if len(returned) == struct.calcsize(returns):
                return struct.unpack(returns, returned)
            break
        raise self.scpi.bad_reply(as_text(sent), as_text(event))
