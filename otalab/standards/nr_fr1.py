"""NR bands of frequency range 1, with the test channels and allocations of TS 38.161 V18.0.0 (tables 5.3-1, 5.3-2)."""

from collections.abc import Iterable
from dataclasses import dataclass

from otalab.errors import SettingError

from .bands import Band, Raster
from .handset_standards import TS_38_161
from .lte import Allocation

# The global raster of TS 38.104 table 5.4.2.1-1: from this NR-ARFCN on, this frequency and this step in Hz.
_RANGES = ((2_016_667, 24_250_080_000, 60_000), (600_000, 3_000_000_000, 15_000), (0, 0, 5_000))


def arfcn_hz(number: int) -> int:
    """The frequency in Hz of an NR-ARFCN."""
    first, first_hz, step_hz = next(each for each in _RANGES if number >= each[0])
    return first_hz + (number - first) * step_hz


def dft_size(most_blocks: int) -> int:
    """The most blocks, up to this many, that DFT-s-OFDM can fill. Their count has no prime factor above 5."""
    return next(blocks for blocks in range(most_blocks, 0, -1) if 30**9 % blocks == 0)


@dataclass(frozen=True, kw_only=True)
class Fr1Band(Band):
    """An NR band of frequency range 1. The standard tests it at one bandwidth and one subcarrier spacing."""

    standard = TS_38_161

    bandwidth_hz: float
    subcarrier_spacing_hz: int
    carrier_blocks: int  # which the downlink fills
    power_allocation: Allocation  # of the uplink, for TRP
    sensitivity_allocation: Allocation  # and for TRS

    @property
    def default_bandwidth_hz(self) -> float:  # type: ignore[override]  # it differs from band to band
        """The bandwidth in Hz at which the band is tested."""
        return self.bandwidth_hz

    @property
    def number(self) -> int:
        """The band's number: 78 for n78."""
        return int(self.name[1:])

    @property
    def is_tdd(self) -> bool:
        """Whether the uplink and the downlink take turns on one carrier."""
        return not self.duplex_hz

    def spellings(self) -> Iterable[str]:
        return [self.full_name, self.name, f"NR {self.number}"]

    def resource_blocks(self, bandwidth_hz: float) -> int:
        return self.carrier_blocks

    def checked_bandwidth_hz(self, requested_hz: float | None) -> float:
        if requested_hz not in (None, self.bandwidth_hz):
            tested = f"{self.standard.name} tests {self.name} at {self.bandwidth_hz / 1e6:g} MHz"
            raise SettingError(f"{tested}, and otalab knows its channels at no other bandwidth", "bandwidth")
        return self.bandwidth_hz

    def allocation(self, for_sensitivity: bool, blocks: int | None = None) -> Allocation:
        """The standard's uplink for TRP or for TRS.

        Another count of `blocks` lies in the carrier's middle for TRP, and next to the downlink for TRS.
        """
        standard = self.sensitivity_allocation if for_sensitivity else self.power_allocation
        if blocks is None or blocks == standard.blocks:
            return standard
        spare = self.carrier_blocks - blocks
        if not for_sensitivity:
            return Allocation(blocks, spare // 2)
        return Allocation(blocks, spare if self.duplex_hz > 0 else 0)

    def _raster(self, number: int) -> Raster:
        if number in (numbers := self.rasters[0].numbers):
            return self.rasters[0]
        if (uplink := self.uplink_number(number)) is not None:
            hint = f"it is a downlink number; did you mean {uplink}?"
        else:
            hint = f"use {numbers[0]} to {numbers[-1]} in steps of {numbers[1] - numbers[0]}"
        carrier = f"a {self.bandwidth_hz / 1e6:g} MHz carrier in {self.name}"
        raise SettingError(f"{number} is not an uplink NR-ARFCN of {carrier}; {hint}")


_BLOCKS = {(10, 15): 52, (15, 15): 79, (20, 15): 106, (100, 30): 273}  # by the bandwidth in MHz and the spacing in kHz
_POWER_ALLOCATIONS = {52: Allocation(25, 12), 79: Allocation(36, 18), 106: Allocation(50, 25), 273: Allocation(135, 67)}
_RASTER_STEPS = {41: 6, 48: 1, 77: 2, 78: 2, 79: 2}  # any other band takes multiples of 20


def _band(
    number: int, carrier: tuple[int, int], channels: tuple[int, int, int], to_downlink: int, trs: tuple[int, int]
) -> Fr1Band:
    (bandwidth_mhz, spacing_khz), (low, _, high) = carrier, channels
    step_hz = arfcn_hz(low + 1) - arfcn_hz(low)
    numbers = range(low, high + 1, _RASTER_STEPS.get(number, 20))
    return Fr1Band(
        "NR",
        f"n{number}",
        to_downlink * step_hz,
        (Raster(numbers, arfcn_hz(low) - low * step_hz, step_hz, to_downlink),),
        channels,
        bandwidth_hz=bandwidth_mhz * 1e6,
        subcarrier_spacing_hz=spacing_khz * 1000,
        carrier_blocks=_BLOCKS[carrier],
        power_allocation=_POWER_ALLOCATIONS[_BLOCKS[carrier]],
        sensitivity_allocation=Allocation(*trs),
    )


# The channels are the table's and not derived: the mid channel of n28 is not the band's centre.
FR1_BANDS = {
    band.number: band
    for band in (
        _band(1, (15, 15), (385500, 390000, 394500), 38000, (75, 4)),
        _band(2, (15, 15), (371500, 376000, 380500), 16000, (50, 29)),
        _band(3, (20, 15), (344000, 349500, 355000), 19000, (50, 56)),
        _band(5, (15, 15), (166300, 167300, 168300), 9000, (25, 54)),
        _band(7, (15, 15), (501500, 507000, 512500), 24000, (75, 4)),
        _band(8, (15, 15), (177500, 179500, 181500), 9000, (25, 54)),
        _band(12, (10, 15), (140800, 141500, 142200), 6000, (20, 32)),
        _band(20, (15, 15), (167900, 169400, 170900), -8200, (20, 11)),
        _band(25, (15, 15), (371500, 376500, 381500), 16000, (50, 29)),
        _band(28, (20, 15), (142600, 145600, 147600), 11000, (25, 81)),
        _band(38, (15, 15), (515500, 519000, 522500), 0, (75, 0)),
        _band(41, (100, 30), (509202, 518598, 528000), 0, (270, 0)),
        _band(48, (20, 15), (637334, 641666, 646000), 0, (100, 0)),
        _band(66, (20, 15), (344000, 349000, 354000), 80000, (100, 6)),
        _band(71, (10, 15), (133600, 136100, 138600), -9200, (25, 0)),
        _band(77, (100, 30), (623334, 650000, 676666), 0, (270, 0)),
        _band(78, (100, 30), (623334, 636666, 650000), 0, (270, 0)),
        _band(79, (100, 30), (696668, 713334, 730000), 0, (270, 0)),
    )
}
