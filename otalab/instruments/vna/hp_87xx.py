"""The HP and Agilent 8753, 8719, 8720 and 8722. Their language is older than SCPI."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import field_validator

from otalab.instruments.driver import RESET_TIMEOUT_S
from otalab.instruments.session import COMMAND_ERROR, POWER_ON, Dialect, ScpiSession
from otalab.pattern import FloatArray
from otalab.roles import Context
from otalab.roles.base import Demands, Finding

from .linear import LinearVna
from .linear_sweeps import LinearSweep
from .swept import VnaOptions

_MAKER = r"^(HEWLETT.PACKARD|HP|Agilent[^,]*),?\s*"
_MAX_QUEUED_ERRORS = 20
_STEPPING_S = 0.016  # a sweep that is slower than 15 ms a point goes in steps
_LONGEST_DELAY_S = 200e-9  # of the range and its cables
_MOST_SHIFT = 0.05  # of the IF bandwidth, by which a ramp may move a delayed signal
_TOP_HZ = {"8719": 13.51e9, "8720": 20.05e9, "8722": 40e9}
_ONE_PORT_QUERIES = {"S11": "CALIS111?", "S22": "CALIS221?"}


class HpOptions(VnaOptions):
    """The station-file keys of an HP 87xx. Its `cal_set` is the number of a save register."""

    @field_validator("cal_set", mode="before")
    @classmethod
    def _a_register(cls, given: Any) -> Any:
        if given is not None and not (re.fullmatch(r"[0-9]{1,2}", str(given)) and 1 <= int(given) <= 31):
            raise ValueError(f"expected the number of a save register, from 1 to 31, not '{given}'")
        return given if given is None else str(int(given))


class _HpSession(ScpiSession):
    """It keeps one reply, so a message holds one query. A syntax error shows only in its event status."""

    is_watching_for_restarts = False

    def set(self, *commands: str, wait: bool = True, timeout_s: float | None = None) -> None:
        message = "".join(f"{command.rstrip(';')};" for command in commands)
        self.write(message)
        self.check(f"refused '{message}'", timeout_s)

    def check(self, complaint: str, timeout_s: float | None = None) -> None:
        """Raise if it has restarted, has not understood a command, or has an error in its queue."""
        events = int(self.query_number("ESR?", timeout_s))
        if events & POWER_ON and self.is_watching_for_restarts:
            raise self.error("has restarted and lost its settings")
        if entries := [*self.drain_errors(), *(["syntax error"] if events & COMMAND_ERROR else [])]:
            raise self.error(f"{complaint}: {'; '.join(entries)}")

    def confirm(self) -> None:
        self.check("reports")

    def drain_errors(self) -> list[str]:
        entries: list[str] = []
        while len(entries) < _MAX_QUEUED_ERRORS and self._is_error(entry := self.query("OUTPERRO")):
            entries.append(entry.lower())
        return entries


class Hp8753(LinearVna):
    """An HP 8753 with an S-parameter test set. It sweeps only certain numbers of points, so others take two sweeps."""

    Options = HpOptions
    dialect = Dialect("an HP 8753", _MAKER + "8753", "OUTPIDEN", has_error_queue=False, takes_compound_queries=False)
    simulator = "hp-8753"
    options_query = None
    start_header, stop_header, points_header, bandwidth_header, power_header = "STAR", "STOP", "POIN", "IFBW", "POWE"
    correction_query = "CORR?"
    point_counts: ClassVar[Sequence[int]] = (3, 11, 21, 51, 101, 201, 401, 801, 1601)
    bandwidths_hz: ClassVar[Sequence[float]] = (10, 30, 100, 300, 1000, 3000)
    sweeps_in_silence = True
    queries = ("POIN?", "IFBW?", "POWE?", "CORR?", "SWET?", "LINFREQ?")
    scpi: _HpSession

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.scpi = _HpSession(context, self._dialect_in_use, options.timeout_s)

    @property
    def _is_early(self) -> bool:
        """Whether it is an A, B or C model, which has fewer commands."""
        return bool(re.search(r"87\d\d[ABC]", f"{self.identity.maker} {self.identity.model}", re.IGNORECASE))

    def frequency_range_hz(self) -> tuple[float, float] | None:
        if self._is_early:
            return None
        return 30e3, 6e9 if "006" in self.scpi.query("OUTPOPTS") else 3e9

    def send_own_command(self, command: str) -> None:
        self.scpi.set(command)

    def inspect(self, demands: Demands) -> Iterator[Finding]:
        yield from super().inspect(demands)
        if self._has_calibration_on():
            text = f"a calibration is on that {self._unlike_cal_set}. A run will discard it; save it in a register"
            yield Finding("note", text)

    def reset(self) -> None:
        if not self._has_been_preset and self._has_calibration_on():
            lost = f"The preset of '{self.name}' discards a calibration that {self._unlike_cal_set}"
            self.context.prompter.warn(f"{lost}, unless it was saved in a register.")
        self._watched.clear()
        self._points, self._has_been_preset, self._was_preset = 0, True, True
        self.scpi.query_number("OPC?;PRES;", RESET_TIMEOUT_S)
        self.scpi.write("CLES;")
        self.scpi.drain_errors()
        self.scpi.is_watching_for_restarts = True
        self.make_safe()  # a preset switches the source on
        if (register := self.options.cal_set) is not None:
            recall = f"RECA{register}" if self._is_early else f"RECAREG{int(register):02d}"
            self.scpi.query_number(f"OPC?;{recall};", RESET_TIMEOUT_S)
            self.scpi.check(f"cannot recall register {register}")
            self.make_safe()
            if self.scpi.query_number("CALN?"):
                raise self.scpi.error(f"has no calibration in register {register}")
            self.note_calibrated_sweep()
            self.scpi.set("CORION")
        self.scpi.set("LINFREQ", "AVEROOFF", "HOLD", "FORM3")

    def hand_back(self) -> None:
        if self.options.cal_set is not None:  # so that the next run warns only of someone else's calibration
            self.scpi.write("CORROFF;")

    def set_source(self, is_on: bool) -> None:
        if self._is_early:
            self.scpi.set("POWTOFF" if is_on else "POWTON")  # the overload trip is its only switch
        else:
            self.scpi.set("SOUPON" if is_on else "SOUPOFF")

    def tune(self, sweep: LinearSweep) -> None:
        """Also slow the sweep down: in a fast ramp, a signal that the range delays falls outside the IF filter."""
        super().tune(sweep)
        ramp_s = (sweep.stop_hz - sweep.start_hz) * _LONGEST_DELAY_S / (_MOST_SHIFT * self.if_bandwidth_hz)
        slow_s = min(ramp_s, sweep.points * _STEPPING_S)
        self.scpi.set("SWEA")
        self._sweep_s = self.scpi.query_number("SWET?")
        if slow_s > self._sweep_s:
            self.scpi.set(f"SWET {slow_s:.4f}")
            self._sweep_s = slow_s

    def sweep_time_s(self, points: int) -> float:
        return self._sweep_s

    def apply_cal_set(self) -> None:
        """Its correction shows only for a parameter that is calibrated, so `correction_fault` asks about each."""

    def is_corrected(self) -> bool:
        return any(self._fault_of(parameter) is None for parameter in ("S11", "S22"))

    def correction_fault(self, parameter: str) -> str | None:
        if self._is_correction_on():
            for query in ("CALIFUL2?", _ONE_PORT_QUERIES.get(parameter)):
                if query and self.scpi.query_number(query) == 1:
                    return None
        return f"it has no full calibration for {parameter}"

    def settings_to_watch(self) -> tuple[str, ...]:
        return *super().settings_to_watch(), "AVERO?", "CALN?"

    def swept_frequencies_hz(self) -> FloatArray:
        start_hz, stop_hz, points, is_linear = map(self.scpi.query_number, ("STAR?", "STOP?", "POIN?", "LINFREQ?"))
        return np.linspace(start_hz, stop_hz, int(points) if is_linear and points in self.point_counts else 0)

    def select(self, parameter: str) -> None:
        self.scpi.set(parameter)

    def trigger(self, expected_s: float) -> bool:
        self.scpi.query_number("OPC?;SING;", 3 * expected_s + self.options.timeout_s)  # the query comes first
        self.scpi.confirm()
        return True

    def fetch(self) -> FloatArray:
        return self.scpi.query_array("OUTPDATA", ">f8")


class Hp872x(Hp8753):
    """An HP 8719, 8720 or 8722."""

    dialect = Dialect(
        "an HP 8719, 8720 or 8722",
        _MAKER + "87(19|20|22)",
        "OUTPIDEN",
        has_error_queue=False,
        takes_compound_queries=False,
    )
    simulator = "hp-872x"

    def frequency_range_hz(self) -> tuple[float, float] | None:
        top_hz = _TOP_HZ.get(self.identity.model[:4])
        return None if top_hz is None or self._is_early else (50e6, top_hz)
