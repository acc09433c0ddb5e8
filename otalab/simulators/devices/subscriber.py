"""Whether a handset's SIM is let into a call box's network."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from otalab.config.sim_card import SimCard

DEFAULT_KEY = 0x000102030405060708090A0B0C0D0E0F  # of R&S's test SIM, and of their call boxes after a reset


@dataclass(frozen=True)
class Network:
    """The codes that a cell broadcasts, and the keys that it authenticates with. A SIM's own network has its keys."""

    mcc: str = "001"
    mnc: str = "01"
    key: int = DEFAULT_KEY
    opc: int | None = None  # None unless the algorithm is Milenage
    authenticates: bool = True

    @classmethod
    def of(cls, sim: SimCard) -> Network:
        """The network that this SIM belongs to."""
        key, opc = sim.digits("key"), sim.digits("opc")
        return cls(sim.mcc, sim.mnc, DEFAULT_KEY if key is None else int(key, 16), int(opc, 16) if opc else None)

    def admits(self, home: Network) -> bool:
        """Whether a SIM of the network `home` registers here. The handset does not roam."""
        has_keys = (self.key, self.opc) == (home.key, home.opc)
        return (self.mcc, self.mnc) == (home.mcc, home.mnc) and (has_keys or not self.authenticates)


def described_sim(options: Mapping[str, Any]) -> SimCard:
    """The SIM that a call box's keys in the station file describe."""
    return SimCard.model_validate(options.get("sim") or {})
