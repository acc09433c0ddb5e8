"""A session for units that exchange binary frames. Drivers and the transcript see each frame as hexadecimal text."""

from collections.abc import Callable
from contextlib import suppress

from pyvisa import constants

from otalab.roles.base import Playback

from .driver import ScpiDriver
from .link import Link, LinkBroken, LinkTimeout, SerialSettings
from .session import AnyLink, ScpiSession

# Given the bytes so far: how many more the frame needs at least. Raises ValueError if they cannot begin one.
Framing = Callable[[bytes], int]
_QUIET_S = 0.06  # a unit that is silent for this long has nothing left of an earlier exchange
_MAX_STALE_BYTES = 4096


class FrameLink(Link):
    """A link whose "lines" are binary frames."""

    def __init__(
        self, resource: str, visa_library: str, timeout_s: float, serial: SerialSettings, framing: Framing
    ) -> None:
        super().__init__(resource, visa_library, timeout_s, ("", ""), serial.model_copy(update={"terminator": None}))
        self._framing = framing
        if self._resource.interface_type == constants.InterfaceType.asrl:  # or a read ends at each byte 0A
            self._resource.set_visa_attribute(constants.ResourceAttribute.asrl_end_in, constants.SerialTermination.none)

    def send(self, message: str) -> None:
        """Send a frame in one piece, as a unit drops a byte whose partner is late."""
        with self._on_the_bus():
            self._resource.write_raw(bytes.fromhex(message))

    def receive_line(self) -> str:
        """Read one frame."""
        frame = b""
        with self._on_the_bus():
            try:
                while missing := self._framing(frame):
                    frame += self._resource.read_bytes(missing)
            except ValueError:
                raise LinkBroken(f"sent {as_text(frame)}, which begins no reply; check the baud rate") from None
        return as_text(frame)

    def skip_stale_bytes(self) -> None:
        """Read until the unit is quiet. Half a frame would shift every later one."""
        self.set_timeout(_QUIET_S)
        with suppress(LinkTimeout), self._on_the_bus():
            for _ in range(_MAX_STALE_BYTES):
                self._resource.read_bytes(1)
            raise LinkBroken("sends without being asked; is it running its test firmware?")


class FrameSession(ScpiSession):
    """Exchanges of binary frames with a unit that has no identity."""

    def __init__(self, driver: ScpiDriver, framing: Framing) -> None:
        super().__init__(driver.context, driver._dialect_in_use, driver.options.timeout_s)
        self._framing = framing

    def exchange(self, frame: bytes) -> bytes:
        """Send a frame, and return the next one that comes."""
        return bytes.fromhex(self.query(as_text(frame)))

    def next_frame(self) -> bytes:
        """A further frame."""
        return bytes.fromhex(self.read())

    def _dial(self, timeout_s: float) -> AnyLink:
        context = self._context
        if isinstance(context.transcript, Playback):
            return super()._dial(timeout_s)
        library = context.station.visa_library
        return FrameLink(str(context.resource), library, timeout_s, self._dialect.serial, self._framing)

    def _identify(self, link: AnyLink) -> None:
        if isinstance(link, FrameLink):
            link.skip_stale_bytes()


def as_text(frame: bytes) -> str:
    """A frame as the transcript has it, such as `93 94`."""
    return frame.hex(" ").upper()
