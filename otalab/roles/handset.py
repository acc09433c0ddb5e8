"""What is done to a handset itself when the call box cannot bring its call up alone."""

from abc import abstractmethod
from typing import Literal

from .base import Instrument

HandsetRequest = Literal["answer", "wake", "restart"]


class HandsetControl(Instrument):
    """The station's `handset`: it answers a ringing DUT, makes it look for a cell, or restarts it.

    It is connected for each request alone, as a handset's port goes away when it restarts.
    """

    @abstractmethod
    def perform(self, request: HandsetRequest) -> bool:
        """Do what is asked. False if this control has no way to."""

    def reset(self) -> None:
        """There is no state to clear."""

    def make_safe(self) -> None:
        """The call box silences the handset."""
