"""Bluetooth LE Direct Test Mode over a two-wire serial port: words of 16 bits, each answered by one."""

import time
from collections.abc import Iterator
from typing import Any, Literal

from otalab.instruments.link import SerialSettings
from otalab.instruments.session import Dialect
from otalab.roles import Demands, Finding, Identity, RadioRequest

from .direct_test_mode import PHY_NUMBERS, DirectTestMode, DirectTestModeOptions, tuning_for

_RECEIVE, _TRANSMIT, _END = 0x4000, 0x8000, 0xC000
_RESET, _UPPER_LENGTH, _PHY, _FEATURES, _POWER = 0x0000, 0x0100, 0x0200, 0x0400, 0x0900
_IS_PACKET_REPORT, _FAILED = 0x8000, 0x0001
_NORDIC_CARRIER = 0x03  # the vendor's packet type, with a length of 0
_TURNAROUND_S = 0.005


class TwoWireOptions(DirectTestModeOptions):
    """The keys of a two-wire DUT. With `vendor: nordic` it can also send a plain carrier."""

    vendor: Literal["nordic"] | None = None


class TwoWireDut(DirectTestMode):
    """A Bluetooth LE device in Direct Test Mode, on the two-wire protocol."""

    Options = TwoWireOptions
    dialect = Dialect("a DUT in two-wire Direct Test Mode", "", "", False, serial=SerialSettings(baud_rate=19200))
    simulator = "ble-two-wire"
    most_packets = 0x7FFF

    _may_be_testing = True

    @staticmethod
    def missing_bytes(start: bytes) -> int:
        return 2 - len(start)

    @classmethod
    def signals(cls, options: Any) -> tuple[str, ...]:
        return ("burst", "cw") if options.vendor == "nordic" else ("burst",)

    def open(self) -> Identity:
        """Connect. The protocol has no identity, and no query that leaves a running test alone."""
        self.scpi.open()
        return Identity("Bluetooth LE", "device in two-wire Direct Test Mode")

    def inspect(self, demands: Demands) -> Iterator[Finding]:
        """Ask for its features. Old firmware answers that with an error, which shows just as well that it is there."""
        reply = self._ask(_FEATURES)
        if reply & _IS_PACKET_REPORT:
            yield Finding(
                "problem", f"answered {_FEATURES:04X} with {reply:04X}, which is no status; check the baud rate"
            )
        else:
            yield Finding("ok", "answers a command")

    def make_safe(self) -> None:
        if self._may_be_testing:
            self._ask(_END)  # an idle DUT may answer with an error
        self._command(_RESET, "reset")
        self._may_be_testing = False

    def start_transmitting(self, request: RadioRequest) -> None:
        channel, length = self._prepare(request), self.options.payload_bytes
        if self.options.power_dbm is not None:
            self._set_power(round(self.options.power_dbm))
        if request.signal == "cw":
            self._start(_TRANSMIT | channel << 8 | _NORDIC_CARRIER, f"send a carrier on {request}")
            return
        if length >> 6:
            self._command(_UPPER_LENGTH | length >> 6 << 2, f"send payloads of {length} bytes")
        self._start(_TRANSMIT | channel << 8 | (length & 0x3F) << 2, f"transmit on {request}")

    def start_receiving(self, request: RadioRequest) -> None:
        self._start(_RECEIVE | self._prepare(request) << 8, f"receive on {request}")

    def count_packets(self) -> int:
        reply = self._ask(_END)
        if not reply & _IS_PACKET_REPORT:
            self.close()
            raise self.scpi.error(f"ended its receiver test with {reply:04X} and no count; has it restarted?")
        self._may_be_testing = False
        return reply & ~_IS_PACKET_REPORT

    def _prepare(self, request: RadioRequest) -> int:
        """Reset the DUT, set its PHY, and give the channel."""
        channel, phy = tuning_for(self.options, request)
        self.make_safe()
        if phy != "1M":  # which a reset sets; the oldest firmware knows no other command
            self._command(_PHY | PHY_NUMBERS[phy] << 2, f"use the {phy} PHY")
        return channel

    def _set_power(self, power_dbm: int) -> None:
        reply = self._command(_POWER | power_dbm & 0xFF, "set its power; without 'power' it keeps its own")
        taken_dbm = int.from_bytes([reply >> 1 & 0xFF], signed=True)
        if taken_dbm != power_dbm:
            raise self.scpi.error(f"has no power of {power_dbm} dBm; its nearest is {taken_dbm} dBm")

    def _start(self, word: int, purpose: str) -> None:
        self._may_be_testing = True
        self._command(word, purpose)

    def _command(self, word: int, purpose: str) -> int:
        reply = self._ask(word)
        if reply & (_IS_PACKET_REPORT | _FAILED):
            self._may_be_testing = True
            self.close()
            raise self.scpi.error(f"answered {word:04X} with {reply:04X}: it refused to {purpose}")
        return reply

    def _ask(self, word: int) -> int:
        reply = self.scpi.exchange(word.to_bytes(2))
        if self.context.station.simulation is None:
            time.sleep(_TURNAROUND_S)  # not on the clock: Ctrl-C must not cut the pacing of a stop
        return int.from_bytes(reply)
