"""What the call boxes' drivers share: a ranged receiver, and a session that keeps keys to itself."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field, field_validator

from otalab.config.model import Duration
from otalab.config.sim_card import WITHHELD, SimCard, masked
from otalab.errors import CallDropped, InstrumentError, SettingError, SettingsChanged
from otalab.instruments.driver import ScpiDriver, ScpiOptions
from otalab.instruments.link import PlayedLink
from otalab.instruments.session import AnyLink, ScpiSession
from otalab.roles import CallBox, Context, ErrorRate
from otalab.roles.base import Playback

from .rs_results import RELIABLE, TOO_WEAK, invalid_reading
from .uplink_range import PowerReading, UplinkRange

_READ_BACK_TOLERANCE = 0.051


class CallOptions(ScpiOptions):
    """The station-file keys that every call box takes."""

    call_timeout_s: Annotated[Duration, Field(gt=0)] = 60
    settle_s: Annotated[Duration, Field(le=60)] = 0  # between a new level and an error count
    sim: SimCard | None = None

    @field_validator("sim", mode="before")
    @classmethod
    def _has_no_empty_key(cls, sim: Any) -> Any:
        """YAML takes `key: #H0011…` for a comment, and the call box's own key would hold without a word."""
        for name in ("key", "opc"):
            if isinstance(sim, dict) and name in sim and sim[name] in (None, ""):
                raise SettingError(f"'{name}' is empty; a value that begins with # needs quotes", name)
        return sim


class Count(NamedTuple):
    """One error count. `errors` is None unless it is valid."""

    reliability: float | None
    errors: ErrorRate | None
    has_silences: bool = False  # some blocks got no answer, which the uplink may be to blame for


class DiscreetSession(ScpiSession):
    """A session that keeps SIM keys out of the transcript and of its errors, even if the instrument echoes one."""

    def error(self, message: str) -> InstrumentError:
        return super().error(masked(message))

    def _send(self, link: AnyLink, command: str) -> None:
        self._context.transcript(self._context.name, ">", masked(command))
        link.send(masked(command) if isinstance(link, PlayedLink) else command)

    def _receive_line(self, link: AnyLink) -> str:
        line = masked(link.receive_line())
        self._context.transcript(self._context.name, "<", line)
        return line


class RsCallBox(ScpiDriver, CallBox):
    """The base of the call boxes. A reading is taken only with the uplink within the receiver's range.

    Its ranging goes by R&S's reliability indicators, into which another maker's driver translates its own.
    """

    reliability_words: ClassVar[Mapping[int, str]]
    uplink: UplinkRange
    parting_commands = ("&GTL",)

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.scpi = DiscreetSession(context, self._dialect_in_use, options.timeout_s)
        self._settled_s = 0.0  # when the last change of level has settled
        self._was_preset_to_be_safe = False
        self._has_heard_dut = False  # in this cell

    @abstractmethod
    def _read_uplink(self) -> PowerReading:
        """One power reading in the present range. Raises CallDropped if the call's end has spoilt it."""

    @abstractmethod
    def _count(self, samples: int) -> Count:
        """One error count in the present range. Raises CallDropped if the call's end has spoilt it."""

    def _may_be_out_of_range(self) -> bool:
        """Whether the uplink must be ranged before a count, because the count itself would not show the need."""
        return False

    def _worst_rate(self) -> float:
        """The error rate of a DUT that hears nothing."""
        return 1.0

    def _range_new_link(self) -> bool:
        """Suit the receiver's usual range to the DUT. False if the link drops meanwhile."""
        try:
            power_dbm = self.uplink.find(self._read_uplink).dbm
        except CallDropped:
            return False
        if power_dbm is not None and not self._has_heard_dut:
            self._has_heard_dut = True
            self.uplink.suit(power_dbm)
        self.uplink.restore()
        return True

    def read_power_dbm(self) -> float | None:
        """The uplink power in dBm (burst power for GSM and TDD). None if it is below the receiver's lowest range."""
        reading = self.uplink.find(self._read_uplink)
        is_null = self.uplink.is_null(reading)
        self.uplink.restore()
        if reading.dbm is None and not is_null:
            raise invalid_reading(self.name, "power", reading.reliability, self.reliability_words)
        return reading.dbm

    def measure_errors(self, samples: int) -> ErrorRate:
        """The error rate over at least this many bits or subframes. A count that the uplink spoilt is repeated."""
        self.clock.sleep(self._settled_s - self.clock.now_s())
        self.uplink.restore()
        heard = self.uplink.find(self._read_uplink) if self._may_be_out_of_range() else None
        count = self._count(samples)
        is_unheard = heard is not None and heard.dbm is None
        if (count.errors is None or count.has_silences) and not is_unheard:
            counted_in_dbm = self.uplink.now_dbm
            heard = self.uplink.find(self._read_uplink)
            if heard.dbm is not None and (count.errors is None or self.uplink.now_dbm != counted_in_dbm):
                count = self._count(samples)
        was_heard = heard is None or not self.uplink.is_null(heard)
        self.uplink.restore()
        if heard is not None and heard.dbm is None and was_heard:
            raise invalid_reading(self.name, "power", heard.reliability, self.reliability_words)
        if count.errors is not None:
            return replace(count.errors, was_heard=was_heard)
        if count.reliability in (RELIABLE, *TOO_WEAK):  # too many errors for the loop to stay in step
            return ErrorRate(self._worst_rate(), 0, was_heard)
        raise invalid_reading(self.name, "error-rate", count.reliability, self.reliability_words)

    def _make_up_for_preset(self) -> None:
        """Before a new cell, bring back the lab's own settings if `make_safe` had to preset the instrument."""
        if self._was_preset_to_be_safe:
            self.reset()
            self.finish_reset()

    def _level_has_changed(self) -> None:
        self._settled_s = self.clock.now_s() + self.options.settle_s

    def _require_number(self, header: str, value: float, argument: str = "") -> None:
        """Raise SettingsChanged unless a number that changes too often to be watched reads back as it was set."""
        actual = self.scpi.query_number(f"{header}? {argument}".strip())
        if abs(actual - value) > _READ_BACK_TOLERANCE:
            change = f"{header} was set to {value:g} and is now {actual:g}"
            raise SettingsChanged(str(self.scpi.error(f"someone has changed a setting: {change}")))

    def _cell_is_gone(self) -> InstrumentError:
        """The error for a cell that is off though the driver did not switch it off. A restart raises its own."""
        self.confirm()
        return self.scpi.error("its cell has gone off: someone has pressed Preset, or has switched the cell off")

    def _in_any_range(self, attempt: Callable[[float], bool]) -> bool:
        """Make an attempt at a call, for the seconds that it is given, in the usual range and then in the others."""
        timeout_s = self.options.call_timeout_s
        self.uplink.restore()
        if attempt(timeout_s):
            return True
        for expected_dbm in self.uplink.alternatives_dbm():
            self.uplink.set(expected_dbm)
            if attempt(timeout_s / 4):
                self.uplink.usual_dbm = expected_dbm
                return True
        self.uplink.restore()
        return False

    def _hex_key(self, name: str) -> str | None:
        """The SIM's `key` or `opc` as a command takes it. A replay needs neither."""
        sim = self.options.sim
        if sim is None or getattr(sim, name) is None:
            return None
        return f"#H{WITHHELD if isinstance(self.context.transcript, Playback) else sim.digits(name)}"
