"""The LibreVNA, through the SCPI server of its program LibreVNA-GUI."""

import re
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from otalab.config.model import Frequency
from otalab.errors import SettingError
from otalab.instruments.driver import RESET_TIMEOUT_S
from otalab.instruments.session import COMMAND_ERROR, EXECUTION_ERROR, Dialect, ScpiSession
from otalab.pattern import FloatArray
from otalab.roles import Context, Identity

from .linear import LinearVna
from .swept import VnaOptions

_FAULTS = {
    "ADCOVER?": "a receiver is overloaded; lower the power or add an attenuator",
    "UNLO?": "its source has lost phase lock",
    "UNLEV?": "its source is unlevelled; lower the power",
}
_VECTOR_METHODS = ("OSL", "SOLT", "SOLTWITHOUTRXMATCH", "TRL")
_LOWEST_HZ = 100e3  # of its specification; it reports 0


class LibreVnaOptions(VnaOptions):
    """The station-file keys of a LibreVNA. It cannot be asked for the frequencies of `cal_set`, so they are stated."""

    cal_start_hz: Frequency | None = None
    cal_stop_hz: Frequency | None = None

    @model_validator(mode="after")
    def _usable_calibration(self) -> Self:
        if self.cal_set is None:
            return self
        if ";" in self.cal_set:
            raise SettingError("LibreVNA-GUI cannot be sent a file name with a semicolon", "cal_set")
        if self.cal_start_hz is None or self.cal_stop_hz is None or self.cal_start_hz >= self.cal_stop_hz:
            reason = "a LibreVNA applies a calibration at any frequency, and cannot say which it was made for"
            raise SettingError(f"give its 'cal_start' and a higher 'cal_stop': {reason}", "cal_set")
        return self


class _GuiSession(ScpiSession):
    """The program has no error queue. A command that it refuses sets a bit of `*ESR?`."""

    def set(self, *commands: str, wait: bool = True, timeout_s: float | None = None) -> None:
        for command in commands:
            if int(self.query_number(f"{command};*ESR?", timeout_s)) & (COMMAND_ERROR | EXECUTION_ERROR):
                raise self.error(f"refused '{command}'")


class LibreVna(LinearVna):
    """A LibreVNA. Its source is on only while it sweeps."""

    Options = LibreVnaOptions
    dialect = Dialect("a LibreVNA", r"^LibreVNA", has_error_queue=False, takes_compound_queries=False)
    simulator = "librevna"
    options_query = None
    start_header, stop_header = "VNA:FREQ:START", "VNA:FREQ:STOP"
    points_header, bandwidth_header, power_header = "VNA:ACQ:POINTS", "VNA:ACQ:IFBW", "VNA:STIM:LVL"
    point_counts: ClassVar[Sequence[int]] = range(2, 4502)
    bandwidths_hz: ClassVar[Sequence[float]] = (10, 30, 100, 300, 1e3, 3e3, 10e3, 30e3, 50e3)
    queries = ("VNA:ACQ:FIN?", "VNA:CAL:ACTIVE?", "VNA:SWEEPTYPE?", "DEV:STA:ADCOVER?")
    watched_queries = ("VNA:CAL:ACTIVE?", "VNA:ACQ:AVG?")
    rescue = ("VNA:CAL:SAVE ", "otalab-rescued.cal")

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.scpi = _GuiSession(context, self._dialect_in_use, options.timeout_s)
        if options.cal_set is not None:
            self._calibrated_hz = options.cal_start_hz, options.cal_stop_hz

    def open(self) -> Identity:
        if super().open().serial.lower() == "not connected":
            raise self.scpi.error("LibreVNA-GUI is running, but has no device; connect one in its Device menu")
        return self.identity

    def send_own_command(self, command: str) -> None:
        self.scpi.set(command)

    def frequency_range_hz(self) -> tuple[float, float]:
        return _LOWEST_HZ, self.scpi.query_number("DEV:INF:LIM:MAXF?")

    def _dated(self, file_name: str) -> str:
        """It has no clock to ask."""
        return file_name

    def reset(self) -> None:
        self.preset()
        self.make_safe()
        self.scpi.set("VNA:SWEEP FREQUENCY", "VNA:SWEEPTYPE LIN", "VNA:ACQ:AVG 1")
        self.scpi.set("VNA:CAL:RESET")  # it may have loaded the device's default calibration
        if (name := self.options.cal_set) is not None:
            path = re.sub(r"(['\"])", r"\\\1", name.replace("\\", "/"))  # it drops every backslash
            if not self._flag(f'VNA:CAL:LOAD? "{path}"', RESET_TIMEOUT_S):
                raise self.scpi.error(f"cannot load the calibration '{name}'; give its full path on that computer")

    def hand_back(self) -> None:
        if self.options.cal_set is not None:  # so that the next run saves only someone else's calibration
            self.scpi.write("VNA:CAL:RESET")

    def set_source(self, is_on: bool) -> None:
        if not is_on:
            self.scpi.set("VNA:ACQ:STOP", "DEV:MODE VNA")  # in another mode, the stop leaves the source on

    def _calibration(self, timeout_s: float | None = None) -> tuple[str, str]:
        """The method of the calibration that is on, and the digits of its ports."""
        reply = self.scpi.query("VNA:CAL:ACTIVE?", timeout_s)
        if not re.fullmatch(r"[A-Za-z]+(_\d+)?", reply):
            raise self.scpi.bad_reply("VNA:CAL:ACTIVE?", reply)
        method, _, ports = reply.upper().partition("_")
        return method, ports

    def _is_correction_on(self, timeout_s: float | None = None) -> bool:
        return self._calibration(timeout_s)[0] != "NONE"

    def correction_fault(self, parameter: str) -> str | None:
        method, ports = self._calibration()
        is_reflection = parameter[1] == parameter[2]
        methods = _VECTOR_METHODS if is_reflection else _VECTOR_METHODS[1:]
        if method in methods and set(parameter[1:]) <= set(ports):
            return None
        return f"it has no calibration for {parameter}"

    def swept_frequencies_hz(self) -> FloatArray:
        headers = (self.start_header, self.stop_header, self.points_header)
        start_hz, stop_hz, points = (self.scpi.query_number(f"{header}?") for header in headers)
        if self.scpi.query("VNA:SWEEPTYPE?") != "LIN" or not 0 < points < 2**16:
            return np.empty(0)
        return np.linspace(start_hz, stop_hz, int(points))

    def select(self, parameter: str) -> None:
        """A reset leaves a trace for each parameter, under its name."""

    def trigger(self, expected_s: float) -> bool:
        # It ignores the trigger until the last sweep has stopped, which is a little after that has finished.
        self.scpi.set("VNA:ACQ:STOP;SINGLE TRUE")
        timeout_s = 3 * expected_s + self.options.timeout_s  # it sweeps from each port in turn
        if not self.clock.wait_for(lambda: self._flag("VNA:ACQ:FIN?"), expected_s, timeout_s):
            return False
        query = "DEV:STA:" + ";".join(_FAULTS)
        replies = [self._parse_flag(self.scpi.query(query), query)]
        replies += [self._parse_flag(self.scpi.read(), query) for _ in range(len(_FAULTS) - 1)]  # a line for each
        if faults := [text for text, is_set in zip(_FAULTS.values(), replies, strict=True) if is_set]:
            raise self.scpi.error("; ".join(faults))
        return True

    def fetch(self) -> FloatArray:
        query = f"VNA:TRAC:DATA? {self._parameter}"
        reply = self.scpi.query(query)
        rows = [row.split(",") for row in reply.removeprefix("[").removesuffix("]").split("],[")]
        if not reply.endswith("]") or any(len(row) != 3 for row in rows):
            raise self.scpi.bad_reply(query, reply)
        table = np.array([[self.scpi.parse_number(text, query) for text in row] for row in rows])
        if len(rows) == len(self._swept_hz) and not np.allclose(table[:, 0], self._swept_hz, rtol=0, atol=2):
            raise self.changed("its trace is not at the frequencies that it was given")
        return table[:, 1:].flatten()

    def _flag(self, query: str, timeout_s: float | None = None) -> bool:
        return self._parse_flag(self.scpi.query(query, timeout_s), query)

    def _parse_flag(self, reply: str, query: str) -> bool:
        if reply not in ("TRUE", "FALSE"):
            raise self.scpi.bad_reply(query, reply)
        return reply == "TRUE"
