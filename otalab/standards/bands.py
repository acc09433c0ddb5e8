"""Bands, channel numbers and default test channels of UTRA FDD, GSM, UTRA TDD and LTE."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

from otalab.errors import SettingError, suggest

Technology = Literal["FDD", "GSM", "TDD", "LTE", "NR"]
ChannelName = Literal["low", "mid", "high"]
CHANNEL_NAMES: tuple[ChannelName, ...] = ("low", "mid", "high")
LTE_RESOURCE_BLOCKS = {1.4e6: 6, 3e6: 15, 5e6: 25, 10e6: 50, 15e6: 75, 20e6: 100}
DEFAULT_LTE_BANDWIDTH_HZ = 10e6
_BANDWIDTHS_HZ = {"FDD": 5e6, "GSM": 200e3, "TDD": 1.6e6}


class Raster(NamedTuple):
    """Uplink channel n is at offset + n × step."""

    numbers: range | tuple[int, ...]
    offset_hz: int
    step_hz: int
    to_downlink: int = 0  # added to the uplink number


@dataclass(frozen=True)
class Channel:
    band: "Band"
    name: str  # low, mid, high, or the number
    number: int
    downlink_number: int
    uplink_hz: float
    downlink_hz: float
    bandwidth_hz: float


@dataclass(frozen=True)
class Band:
    technology: Technology
    name: str
    duplex_hz: int
    rasters: tuple[Raster, ...]
    test_channels: tuple[int, ...] = ()  # LTE's depend on the bandwidth

    @property
    def full_name(self) -> str:
        return self.name if self.technology == "GSM" else f"{self.technology} {self.name}"

    def frequencies_hz(self, number: int) -> tuple[float, float]:
        """Uplink and downlink frequency of an uplink channel number."""
        raster = self._raster(number)
        uplink_hz = raster.offset_hz + number * raster.step_hz
        return float(uplink_hz), float(uplink_hz + self.duplex_hz)

    def uplink_number(self, downlink_number: int) -> int | None:
        numbers = (downlink_number - r.to_downlink for r in self.rasters)
        return next((n for n, raster in zip(numbers, self.rasters, strict=True) if n in raster.numbers), None)

    def channel(
        self, choice: str | int, bandwidth_hz: float | None = None, overrides: Mapping[str, int] | None = None
    ) -> Channel:
        """`choice` is low, mid, high or an uplink channel number; `overrides` renumbers the three names."""
        bandwidth_hz = self._bandwidth_hz(bandwidth_hz)
        name = str(choice).strip().lower()
        named = dict(zip(CHANNEL_NAMES, self._defaults(bandwidth_hz), strict=True)) | dict(overrides or {})
        if name in named:
            number = named[name]
        elif name.isascii() and name.isdigit() and len(name) < 9:
            number = int(name)
            name = next((known for known, its in named.items() if its == number), str(number))
        else:
            raise SettingError(f"'{choice}' is not a channel number or name; {suggest(name, CHANNEL_NAMES)}")
        uplink_hz, downlink_hz = self.frequencies_hz(number)
        low, _, high = self._defaults(bandwidth_hz)
        if self.technology in ("LTE", "NR") and not low <= number <= high:
            raise SettingError(f"a {bandwidth_hz / 1e6:g} MHz carrier fits only on channels {low} to {high}")
        downlink_number = number + self._raster(number).to_downlink
        return Channel(self, name, number, downlink_number, uplink_hz, downlink_hz, bandwidth_hz)

    def _raster(self, number: int) -> Raster:
        for raster in self.rasters:
            if number in raster.numbers:
                return raster
        uplink = self.uplink_number(number)
        spans = ", ".join(
            f"{r.numbers[0]} to {r.numbers[-1]}" for r in self.rasters if r.numbers[1] - r.numbers[0] == 1
        )
        hint = f"use {spans}" if uplink is None else f"it is a downlink number; did you mean {uplink}?"
        raise SettingError(f"{number} is not an uplink channel of {self.full_name}; {hint}")

    def _bandwidth_hz(self, requested_hz: float | None) -> float:
        if self.technology != "LTE":
            if requested_hz not in (None, _BANDWIDTHS_HZ[self.technology]):
                raise SettingError(f"{self.technology} has a fixed bandwidth; remove this key", "bandwidth")
            return _BANDWIDTHS_HZ[self.technology]
        bandwidth_hz = requested_hz or DEFAULT_LTE_BANDWIDTH_HZ
        if bandwidth_hz not in LTE_RESOURCE_BLOCKS:
            raise SettingError("an LTE bandwidth is 1.4, 3, 5, 10, 15 or 20 MHz", "bandwidth")
        if bandwidth_hz > len(self.rasters[0].numbers) * 100e3:
            raise SettingError(f"{self.full_name} is narrower than this bandwidth", "bandwidth")
        return bandwidth_hz

    def _defaults(self, bandwidth_hz: float) -> tuple[int, ...]:
        if self.test_channels:
            return self.test_channels
        first, count = self.rasters[0].numbers[0], len(self.rasters[0].numbers)
        half_carrier = round(bandwidth_hz / 2 / 100e3)
        return first + half_carrier, first + count // 2, first + count - half_carrier


def _hz(megahertz: float) -> int:
    return round(megahertz * 1e6)


def _utra(first: int, last: int, offset_mhz: float = 0, to_downlink: int = 0, every: int = 1) -> Raster:
    return Raster(range(first, last + 1, every), _hz(offset_mhz), 200_000, to_downlink)


def _gsm(first: int, last: int, first_mhz: float) -> Raster:
    return Raster(range(first, last + 1), _hz(first_mhz) - first * 200_000, 200_000)


def _lte(number: int, uplink_mhz: tuple[int, int], duplex_mhz: int, first: int, first_downlink: int) -> Band:
    numbers = range(first, first + 10 * (uplink_mhz[1] - uplink_mhz[0]))
    raster = Raster(numbers, _hz(uplink_mhz[0]) - first * 100_000, 100_000, first_downlink - first)
    return Band("LTE", str(number), _hz(duplex_mhz), (raster,))


def _fdd(name: str, duplex_mhz: int, test_channels: tuple[int, ...], *rasters: Raster) -> Band:
    return Band("FDD", name, _hz(duplex_mhz), rasters, test_channels)


_V_ADDITIONAL = Raster((782, 787, 807, 812, 837, 862), _hz(670.1), 200_000, 225)
_VI_ADDITIONAL = _V_ADDITIONAL._replace(numbers=(812, 837))

BANDS = (
    _fdd("I", 190, (9613, 9750, 9887), _utra(9612, 9888, 0, 950)),
    _fdd("II", 80, (9263, 9400, 9537), _utra(9262, 9538, 0, 400), _utra(12, 287, 1850.1, 400, 25)),
    _fdd("III", 95, (938, 1112, 1287), _utra(937, 1288, 1525, 225)),
    _fdd("IV", 400, (1313, 1450, 1512), _utra(1312, 1513, 1450, 225), _utra(1662, 1862, 1380.1, 225, 25)),
    _fdd("V", 45, (4133, 4175, 4232), _utra(4132, 4233, 0, 225), _V_ADDITIONAL),
    _fdd("VI", 45, (4163, 4175, 4187), _utra(4162, 4188, 0, 225), _VI_ADDITIONAL),
    _fdd("VII", 120, (2013, 2175, 2337), _utra(2012, 2338, 2100, 225), _utra(2362, 2687, 2030.1, 225, 25)),
    _fdd("VIII", 45, (2713, 2788, 2862), _utra(2712, 2863, 340, 225)),
    _fdd("IX", 95, (8763, 8837, 8911), _utra(8762, 8912, 0, 475)),
    Band("GSM", "GSM 850", _hz(45), (_gsm(128, 251, 824.2),), (128, 190, 251)),
    Band("GSM", "GSM 900", _hz(45), (_gsm(975, 1023, 880.2), _gsm(0, 124, 890)), (975, 38, 124)),
    Band("GSM", "P-GSM 900", _hz(45), (_gsm(1, 124, 890.2),), (1, 62, 124)),
    Band("GSM", "DCS 1800", _hz(95), (_gsm(512, 885, 1710.2),), (512, 698, 885)),
    Band("GSM", "PCS 1900", _hz(80), (_gsm(512, 810, 1850.2),), (512, 661, 810)),
    Band("TDD", "a", 0, (_utra(9504, 9596), _utra(10054, 10121)), (10054, 10087, 10121)),
    Band("TDD", "b", 0, (_utra(9254, 9546), _utra(9654, 9946)), (9254, 9400, 9546)),
    Band("TDD", "c", 0, (_utra(9554, 9646),), (9554, 9600, 9646)),
    Band("TDD", "d", 0, (_utra(12854, 13096),), (12854, 12975, 13096)),
    Band("TDD", "e", 0, (_utra(11504, 11996),), (11504, 11750, 11996)),
    Band("TDD", "f", 0, (_utra(9404, 9596),), (9404, 9500, 9596)),
    _lte(1, (1920, 1980), 190, 18000, 0),
    _lte(2, (1850, 1910), 80, 18600, 600),
    _lte(3, (1710, 1785), 95, 19200, 1200),
    _lte(4, (1710, 1755), 400, 19950, 1950),
    _lte(5, (824, 849), 45, 20400, 2400),
    _lte(7, (2500, 2570), 120, 20750, 2750),
    _lte(8, (880, 915), 45, 21450, 3450),
    _lte(12, (699, 716), 30, 23010, 5010),
    _lte(13, (777, 787), -31, 23180, 5180),
    _lte(20, (832, 862), -41, 24150, 6150),
    _lte(28, (703, 748), 55, 27210, 9210),
    _lte(38, (2570, 2620), 0, 37750, 37750),
    _lte(39, (1880, 1920), 0, 38250, 38250),
    _lte(40, (2300, 2400), 0, 38650, 38650),
    _lte(41, (2496, 2690), 0, 39650, 39650),
    _lte(66, (1710, 1780), 400, 131972, 66436),
    _lte(71, (663, 698), -46, 133122, 68586),
)


def _squeezed(name: str) -> str:
    return re.sub(r"band|utra|[\s_-]", "", name.lower())


@cache
def _spellings() -> dict[str, Band]:
    spellings = {_squeezed(band.full_name): band for band in BANDS}
    for number, band in enumerate((band for band in BANDS if band.technology == "FDD"), start=1):
        spellings[band.name.lower()] = band
        for prefix in ("fdd", "wcdma", "umts"):
            spellings[f"{prefix}{number}"] = spellings[f"{prefix}{band.name.lower()}"] = band
    spellings |= {f"lteb{band.name}": band for band in BANDS if band.technology == "LTE"}
    others = {"egsm900": "gsm900", "gsm1800": "dcs1800", "gsm1900": "pcs1900"}
    return spellings | {other: spellings[name] for other, name in others.items()}


def band_named(name: str) -> Band:
    """`FDD I` (or `I`, `WCDMA 1`), `GSM 900`, `TDD a`, `LTE 7`, in any letter case."""
    band = _spellings().get(_squeezed(name))
    if band is None:
        hint = suggest(name, [band.full_name for band in BANDS])
        if name.strip().isdigit():
            hint = "name the technology too, as in 'FDD I', 'GSM 900' or 'LTE 7'"
        raise SettingError(f"unknown band '{name}'; {hint}")
    return band
