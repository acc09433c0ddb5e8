"""Bluetooth LE Direct Test Mode (Core Specification, volume 6, part F): what its two protocols share."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import Field, field_validator

from otalab.config.model import Duration, Model, Power
from otalab.errors import SettingError
from otalab.instruments.driver import ScpiDriver, ScpiOptions
from otalab.instruments.frame_session import FrameSession
from otalab.roles import Context, Demands, Finding, PacketCounting, RadioRequest, Transmitting
from otalab.units import format_frequency

from .radio import RadioControl

PHY_NUMBERS = {"1M": 1, "2M": 2, "S8": 3, "S2": 4}
_FIRST_CHANNEL_HZ, _CHANNEL_STEP_HZ, _CHANNELS = 2402e6, 2e6, 40


class DirectTestModeOptions(ScpiOptions):
    """The station-file keys of a DUT in Direct Test Mode."""

    timeout_s: Annotated[Duration, Field(gt=0, le=3600)] = 2
    phy: Literal["1M", "2M", "S2", "S8"] = "1M"  # for a test that names a frequency and no band
    payload_bytes: Annotated[int, Field(ge=0, le=255)] = 37  # of the packets that it transmits
    power_dbm: Annotated[Power, Field(ge=-127, le=20)] | None = None  # by default, the firmware's own

    @field_validator("power_dbm")
    @classmethod
    def _is_whole(cls, power_dbm: float | None) -> float | None:
        if power_dbm is not None and abs(power_dbm - round(power_dbm)) > 0.05:
            raise ValueError("Direct Test Mode sets the power in whole dBm")
        return power_dbm

    @field_validator("after_reset")
    @classmethod
    def _has_no_text(cls, commands: tuple[str, ...]) -> tuple[str, ...]:
        if commands:
            raise ValueError("Direct Test Mode is binary, and takes no text")
        return commands


class Tuning(NamedTuple):
    """A channel from 0 to 39, and the name of a PHY."""

    channel: int
    phy: str


def tuning_for(options: DirectTestModeOptions, request: RadioRequest) -> Tuning:
    """The channel and the PHY of a request. Raises SettingError if Direct Test Mode has none for it."""
    technology, _, phy = (request.band or f"BLE {options.phy}").partition(" ")
    if technology != "BLE" or phy not in PHY_NUMBERS:
        raise SettingError(
            f"the station's dut_control speaks Bluetooth LE Direct Test Mode, which has no {request.band}"
        )
    channel = (request.frequency_hz - _FIRST_CHANNEL_HZ) / _CHANNEL_STEP_HZ
    if abs(channel - round(channel)) > 1e-6 or not 0 <= round(channel) < _CHANNELS:
        raise SettingError(
            f"Direct Test Mode has no channel at {format_frequency(request.frequency_hz)}; "
            "they are 2 MHz apart, from 2402 MHz to 2480 MHz"
        )
    return Tuning(round(channel), phy)


class DirectTestMode(ScpiDriver, RadioControl, Transmitting, PacketCounting):
    """The base of the two protocols. Each test starts from a reset, so a DUT that has restarted is set up again."""

    Options: ClassVar[type[Model]] = DirectTestModeOptions
    scpi: FrameSession

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.scpi = FrameSession(self, self.missing_bytes)

    @staticmethod
    @abstractmethod
    def missing_bytes(start: bytes) -> int:
        """How many more bytes a reply that starts like this needs at least."""

    @classmethod
    def signals(cls, options: Any) -> tuple[str, ...]:
        """What the DUT can be told to send."""
        return ("burst",)

    @classmethod
    def check_transmitting(cls, options: Any, request: RadioRequest) -> None:
        tuning_for(options, request)
        if request.signal not in cls.signals(options):
            raise SettingError(
                f"Direct Test Mode sends packets, not a '{request.signal}' signal; write 'signal: burst'"
            )

    @classmethod
    def check_receiving(cls, options: Any, request: RadioRequest) -> None:
        tuning_for(options, request)

    def recognises(self, heard: dict[Any, str]) -> bool:
        return False

    def inspect(self, demands: Demands) -> Iterator[Finding]:
        return iter(())

    def reset(self) -> None:
        self.make_safe()

    def switch_off(self) -> None:
        self.make_safe()

    def confirm(self) -> None:
        """Ask nothing: no command shows whether a test still runs without ending it."""
