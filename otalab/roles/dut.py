"""How a base station under test is made to transmit."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field

from otalab.config.model import Angle, Bandwidth, Frequency, Model, Name, Number

from .base import Instrument
from .capability import Capability


class Beam(Model):
    """A beam of a base station: its name, and the direction in which it points."""

    name: Name
    theta_deg: Annotated[Angle, Field(ge=0, le=180)]
    phi_deg: Angle


class Carrier(Model):
    """A base station's carrier: its centre frequency and its bandwidth.

    `duty_cycle` is the share of the time for which it is on: 1 for FDD. An analyser measures it in a TDD band.
    """

    frequency_hz: Frequency
    bandwidth_hz: Annotated[Bandwidth, Field(ge=1e3, le=1e9)]
    duty_cycle: Annotated[Number, Field(ge=0.05, le=1)] | None = None


class DutControl(Instrument):
    """The station's `dut_control`: it makes a base station under test transmit."""

    @abstractmethod
    def transmit(self, beam: Beam, carrier: Carrier, test_model: str) -> None:
        """Return once the DUT radiates this beam and carrier at full power."""

    @abstractmethod
    def switch_off(self) -> None:
        """Return once the DUT is silent. Unlike `make_safe`, this may wait for the operator."""

    def silence_for_operator(self) -> None:
        """Called after `make_safe`, before somebody goes in. Override it if silencing the DUT needs the operator."""


class SeveralCarriers(Capability):
    """A capability of a DUT control: it has the base station send several carriers at once."""

    ability = "send several carriers at once"

    @classmethod
    def check_together(cls, options: Any) -> None:
        """Raise SettingError if the driver's own `options` lack what `transmit_together` needs."""

    @abstractmethod
    def transmit_together(self, beam: Beam, carriers: Sequence[Carrier], test_model: str) -> None:
        """Return once the DUT radiates this beam on all these carriers at full power."""


class ChecksRequests(Capability):
    """A capability of a DUT control: it tells, without connecting, whether it would take a request."""

    ability = "check a request beforehand"

    @classmethod
    @abstractmethod
    def check_request(cls, options: Any, beam: Beam, carrier: Carrier, test_model: str) -> None:
        """Raise SettingError if `transmit` would refuse this. `options` are the driver's own."""
