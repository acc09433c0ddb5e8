"""The bases of a user's own DUT control."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar

from otalab.errors import OtalabError, SettingError
from otalab.roles import Beam, Carrier, DutControl, PacketCounting, RadioRequest, Transmitting
from otalab.units import format_frequency

from .radio import RadioControl
from .simulated import SimulatedDutControl, simulated_twin


class _Scripted(DutControl):
    """Calls a user's methods. In a simulated station, the simulated DUT then does what each was asked for."""

    simulator: ClassVar[str | None] = "simulated-dut"

    @property
    def is_rehearsal(self) -> bool:
        """Whether the station is simulated, so that the class should leave the real DUT alone."""
        return self.context.station.simulation is not None

    def connect(self) -> None:
        """Open the link to the DUT, if it needs one, and change nothing. `close` is its counterpart."""

    @abstractmethod
    def stop(self) -> None:
        """Return once the DUT is silent. It is called however a run ends, also when the DUT is already off."""

    @contextmanager
    def _recorded(self, action: str) -> Iterator[None]:
        """Put the action in the transcript, and turn an exception of the user's code into an instrument fault."""
        self.context.transcript(self.name, ">", action)
        try:
            yield
        except OtalabError:
            raise
        except Exception as error:
            raise self.error(f"{type(self).__name__} could not {action}: {type(error).__name__}: {error}") from error
        finally:
            if self._twin:  # the user's `close` knows nothing of it
                self._twin.close()

    @cached_property
    def _twin(self) -> SimulatedDutControl | None:
        """None for a class with an address, which talks to its simulator itself."""
        return None if self.needs_resource else simulated_twin(self.context)

    def open(self) -> None:
        with self._recorded("connect"):
            self.connect()

    def reset(self) -> None:
        self.switch_off()

    def make_safe(self) -> None:
        self.switch_off()

    def switch_off(self) -> None:
        with self._recorded("stop"):
            self.stop()
            if self._twin:
                self._twin.switch_off()


class ScriptedDutControl(_Scripted):
    """The base of a Python class that sets a DUT's beam and carrier, such as through its maker's library.

    Write `start` and `stop`, and `connect` and `close` if there is a link to keep. What the first three raise becomes
    an instrument fault, from which a run can be resumed.
    """

    @abstractmethod
    def start(self, beam: Beam, carrier: Carrier, test_model: str) -> None:
        """Return once the DUT radiates this beam and carrier at full power, and nothing else."""

    def transmit(self, beam: Beam, carrier: Carrier, test_model: str) -> None:
        with self._recorded(f"start beam '{beam.name}' at {format_frequency(carrier.frequency_hz)}, {test_model}"):
            self.start(beam, carrier, test_model)
            if self._twin:
                self._twin.transmit(beam, carrier, test_model)


class ScriptedRadio(_Scripted, RadioControl, Transmitting, PacketCounting):
    """The base of a Python class that sets the test mode of a DUT that makes no call.

    Write `stop`; `send` for TRP; `listen` and `count` for TRS; and `connect` and `close` if there is a link to keep.
    `stop` is called before each `send` and `listen`.
    """

    def send(self, request: RadioRequest) -> None:
        """Return once the DUT transmits as asked, at full power."""
        raise NotImplementedError

    def listen(self, request: RadioRequest) -> None:
        """Return once the DUT listens as asked, with its count of packets at zero."""
        raise NotImplementedError

    def count(self) -> int:
        """The number of good packets since `listen`."""
        raise NotImplementedError

    @classmethod
    def _require(cls, *methods: str) -> None:
        for method in methods:
            if getattr(cls, method) is getattr(ScriptedRadio, method):
                raise SettingError(f"this test needs the method '{method}' in the dut_control's class {cls.__name__}")

    @classmethod
    def check_transmitting(cls, options: Any, request: RadioRequest) -> None:
        cls._require("send")

    @classmethod
    def check_receiving(cls, options: Any, request: RadioRequest) -> None:
        cls._require("listen", "count")

    def start_transmitting(self, request: RadioRequest) -> None:
        with self._recorded(f"send {request.signal} on {request}"):
            self.stop()
            self.send(request)
            if self._twin:
                self._twin.start_transmitting(request)

    def start_receiving(self, request: RadioRequest) -> None:
        with self._recorded(f"listen on {request}"):
            self.stop()
            self.listen(request)
            if self._twin:
                self._twin.start_receiving(request)

    def count_packets(self) -> int:
        with self._recorded("count packets"):
            counted: object = self.count()
            if isinstance(counted, bool) or not isinstance(counted, Integral) or int(counted) < 0:
                raise ValueError(f"{counted!r} is not a number of packets")
            packets = self._twin.count_packets() if self._twin else int(counted)
        self.context.transcript(self.name, "<", str(packets))
        return packets
