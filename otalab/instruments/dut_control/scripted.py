"""The base of a user's own DUT control."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

from otalab.errors import OtalabError
from otalab.roles import Beam, Carrier, DutControl
from otalab.units import format_frequency


class ScriptedDutControl(DutControl):
    """The base of a Python class that sets a DUT's beam and carrier, such as through its maker's library.

    Write `start` and `stop`, and `connect` and `close` if there is a link to keep. What the first three raise becomes
    an instrument fault, from which a run can be resumed.
    """

    def connect(self) -> None:
        """Open the link to the DUT, if it needs one, and change nothing. `close` is its counterpart."""

    @abstractmethod
    def start(self, beam: Beam, carrier: Carrier, test_model: str) -> None:
        """Return once the DUT radiates this beam and carrier at full power, and nothing else."""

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

    def open(self) -> None:
        with self._recorded("connect"):
            self.connect()

    def reset(self) -> None:
        self.switch_off()

    def make_safe(self) -> None:
        self.switch_off()

    def transmit(self, beam: Beam, carrier: Carrier, test_model: str) -> None:
        with self._recorded(f"start beam '{beam.name}' at {format_frequency(carrier.frequency_hz)}, {test_model}"):
            self.start(beam, carrier, test_model)

    def switch_off(self) -> None:
        with self._recorded("stop"):
            self.stop()
