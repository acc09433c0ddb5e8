"""From the readings in one direction to EIS and EIRP."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from otalab.calibration import Calibration
from otalab.config.station import POLARISATIONS
from otalab.errors import SettingError
from otalab.procedures.calibration.two_way import UPLINK
from otalab.procedures.sampling.places import Value
from otalab.units import from_db, to_db

Quantity = Literal["eis", "eirp"]
Links = Mapping[str, Value]  # a reading for each polarisation that the DUT has formed its beam on
SIGNS: dict[Quantity, int] = {"eis": -1, "eirp": 1}  # so that more is better


def raw_level_dbm(value: Value, quantity: Quantity, port: str) -> float | None:
    """A reading's threshold, or its power at a port, at the call box. None if it was out of range."""
    level_dbm: float | None = value.get("level_dbm") if quantity == "eis" else value.get("power_dbm", {}).get(port)
    return level_dbm


@dataclass(frozen=True)
class Levels:
    """One quantity's arithmetic. A reading that was out of range counts as `null_dbm` at the call box."""

    quantity: Quantity
    loss_db: Mapping[str, float]
    null_dbm: float

    @classmethod
    def of(cls, quantity: Quantity, calibration: Calibration, frequency_hz: float) -> Levels:
        """The arithmetic with a calibration's losses, in which a reading out of range is a null."""
        towards_dut = quantity == "eis"
        if towards_dut and not calibration.has_downlink(UPLINK):
            raise SettingError("the calibration does not cover the call box's downlink, as the method 'two-way' does")
        loss_db = {
            port: calibration.loss_db(UPLINK, port, frequency_hz, towards_dut=towards_dut) for port in POLARISATIONS
        }
        return cls(quantity, loss_db, -SIGNS[quantity] * math.inf)

    def _at_dut_dbm(self, level_dbm: float | None, port: str) -> float:
        return (self.null_dbm if level_dbm is None else level_dbm) + SIGNS[self.quantity] * self.loss_db[port]

    def polarised_dbm(self, links: Links) -> list[float]:
        """The EIS of each link, or the two parts of the stronger link's EIRP, in dBm."""
        if self.quantity == "eis":
            return [self._at_dut_dbm(links[port].get("level_dbm"), port) for port in POLARISATIONS]
        powers_dbm = [links[link].get("power_dbm", {}) for link in POLARISATIONS]
        parts_dbm = [[self._at_dut_dbm(power.get(port), port) for port in POLARISATIONS] for power in powers_dbm]
        return max(parts_dbm, key=lambda parts: sum(map(from_db, parts)))

    def total_dbm(self, links: Links) -> float:
        """The level in one direction in dBm: EIS = 2/(1/EIS_θ + 1/EIS_φ), and EIRP = EIRP_θ + EIRP_φ."""
        sign = SIGNS[self.quantity]
        strength = sum(from_db(sign * level_dbm) for level_dbm in self.polarised_dbm(links))
        return sign * to_db(strength / 2 if self.quantity == "eis" else strength)
