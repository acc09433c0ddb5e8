"""Lets a DUT control refuse a plan's beams and carriers before anything moves."""

from abc import ABC, abstractmethod
from typing import Any

from .staff import Beam, Carrier


class ChecksRequests(ABC):
    """A capability of a DUT control."""

    @classmethod
    @abstractmethod
    def check_request(cls, options: Any, beam: Beam, carrier: Carrier, test_model: str) -> None:
        """Raise SettingError if `transmit` would refuse this. `options` are the driver's own."""
