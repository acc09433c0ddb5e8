"""Which unit an instrument is, as it says itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Identity:
    """An instrument's maker, model, serial number and firmware."""

    maker: str
    model: str
    serial: str = ""
    firmware: str = ""

    @property
    def is_simulated(self) -> bool:
        """Whether the serial number is a simulator's."""
        return "SIM-" in self.serial

    def is_same_unit(self, other: Identity) -> bool:
        """Whether both are the same physical instrument.

        Firmware updates, and the change of maker's name that some bring, do not count.
        """
        return (self.model, self.serial) == (other.model, other.serial)

    def __str__(self) -> str:
        return f"{self.model}, serial {self.serial}" if self.serial else self.model
