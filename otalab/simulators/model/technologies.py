"""How the simulated handset behaves in each radio technology.

These numbers are not taken from `otalab.standards`, so that a mistake there shows up as a wrong result.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from otalab.units import to_db

_LOW_BANDS_END_HZ = 1e9


@dataclass(frozen=True)
class SimulatedTechnology:
    """The handset's transmitter and receiver in one technology, at its antenna connector."""

    name: str  # as in a `Cell`, and in the `technology` label of a result
    power_dbm: float  # at full power, and during the burst
    sensitivity_dbm: float
    occupied_share: float = 1.0  # of the channel's bandwidth, by the uplink
    low_band_boost_db: float = 0.0  # added to the power below 1 GHz
    sensitivity_bandwidth_hz: float | None = None  # what `sensitivity_dbm` holds for, if it follows the bandwidth
    threshold_ber: float = 0.01  # the bit error ratio at the sensitivity, where a call box counts bits
    burst_s: float | None = None  # this and `period_s` are None for a continuous uplink
    period_s: float | None = None

    def conducted_power_dbm(self, frequency_hz: float) -> float:
        """The handset's full power at this frequency, in dBm."""
        if frequency_hz < _LOW_BANDS_END_HZ:
            return self.power_dbm + self.low_band_boost_db
        return self.power_dbm

    def conducted_sensitivity_dbm(self, bandwidth_hz: float) -> float:
        """The handset's sensitivity on a channel of this bandwidth, in dBm."""
        if self.sensitivity_bandwidth_hz is None:
            return self.sensitivity_dbm
        return self.sensitivity_dbm + to_db(bandwidth_hz / self.sensitivity_bandwidth_hz)


FDD = SimulatedTechnology("FDD", power_dbm=24.0, sensitivity_dbm=-110.0, occupied_share=0.77)
TDD = SimulatedTechnology(
    "TDD", power_dbm=24.0, sensitivity_dbm=-110.5, occupied_share=0.8, burst_s=852 / 1.28e6, period_s=0.005
)
GSM = SimulatedTechnology(
    "GSM",
    power_dbm=30.0,
    sensitivity_dbm=-108.5,
    low_band_boost_db=3.0,
    threshold_ber=0.02,
    burst_s=148 * 48e-6 / 13,
    period_s=0.06 / 13,
)
LTE = SimulatedTechnology(
    "LTE", power_dbm=23.0, sensitivity_dbm=-101.0, occupied_share=0.9, sensitivity_bandwidth_hz=10e6
)
NR = replace(LTE, name="NR")  # the FR2 range's handset has a power and a sensitivity of its own
# A transmitter has one power whatever it sends. Each sensitivity is the level at the technology's packet criterion.
OTHER_RADIO = SimulatedTechnology("", power_dbm=8.0, sensitivity_dbm=-100.0)
_RADIOS = [
    replace(OTHER_RADIO, name=name, sensitivity_dbm=sensitivity_dbm)
    for name, sensitivity_dbm in {"BLE": -96.0, "802.15.4": -100.0, "Wi-Fi": -76.0, "LoRa": -124.0}.items()
]


class UnknownTechnology(KeyError):
    """The simulated handset has no record for a technology."""


class Technologies(dict[str, SimulatedTechnology]):
    """The technologies that one simulated room knows, by name. It starts with the built-in ones."""

    def __init__(self) -> None:
        super().__init__()
        self.add([FDD, TDD, GSM, LTE, NR, *_RADIOS])

    def add(self, technologies: Iterable[SimulatedTechnology]) -> None:
        """Take in these records, each in place of any other of its name."""
        for technology in technologies:
            self[technology.name] = technology

    def __missing__(self, name: str) -> SimulatedTechnology:
        raise UnknownTechnology(
            f"the simulator knows no technology '{name}'; list it in the front end's `own_technologies`"
        )
