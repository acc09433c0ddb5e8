"""How a base station under test is made to transmit."""

from abc import ABC, abstractmethod
from typing import Annotated, Any

from pydantic import Field

from otalab.config.model import Angle, Bandwidth, Frequency, Model, Name

from .base import Instrument


class Beam(Model):
    name: Name
    theta_deg: Annotated[Angle, Field(ge=0, le=180)]
    phi_deg: Angle


class Carrier(Model):
    frequency_hz: Frequency
    bandwidth_hz: Annotated[Bandwidth, Field(ge=1e3, le=1e9)]


class DutControl(Instrument):
    @abstractmethod
    def transmit(self, beam: Beam, carrier: Carrier, test_model: str) -> None:
        """Return once the DUT radiates this beam and carrier at full power."""

    @abstractmethod
    def switch_off(self) -> None:
        """Return once the DUT is silent. Unlike `make_safe`, this may wait for the operator."""


class ChecksRequests(ABC):
    """A capability of a DUT control."""

    @classmethod
    @abstractmethod
    def check_request(cls, options: Any, beam: Beam, carrier: Carrier, test_model: str) -> None:
        """Raise SettingError if `transmit` would refuse this. `options` are the driver's own."""
