"""What TS 38.141-2 V18.4.0 asks of a base station's radiated power, and of the test system that measures it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from otalab.errors import SettingError
from otalab.units import format_frequency

STANDARD = "TS 38.141-2 V18.4.0"
FR2_FROM_HZ = 24.25e9

StationClass = Literal["wide-area", "medium-range", "local-area"]
Category = Literal["a", "b"]
PowerKind = Literal["eirp", "extreme eirp", "trp"]

MAX_RATED_FR1_TRP_DBM: dict[StationClass, float] = {"medium-range": 47.0, "local-area": 33.0}


class Accuracy(NamedTuple):
    """How far a power may lie from the declared one, in ± dB."""

    core_db: float
    max_uncertainty_db: float  # of the test system; it is also the test tolerance

    @property
    def window_db(self) -> float:
        """The test requirement: the core requirement and the test tolerance."""
        return round(self.core_db + self.max_uncertainty_db, 6)


class Requirement(NamedTuple):
    """A limit as it is tested, the test tolerance in dB that it holds, and the largest uncertainty in dB."""

    limit: float
    test_tolerance_db: float
    max_uncertainty_db: float


type _Table[Row] = Sequence[tuple[float, float, Row]]  # from and up to a frequency in GHz; the first that fits counts

# Clauses 4.1.2, 6.2.5 and 6.3.5: EIRP, EIRP under extreme conditions, and TRP.
_POWER_KINDS: tuple[PowerKind, ...] = ("eirp", "extreme eirp", "trp")
_ACCURACY: _Table[tuple[Accuracy, ...]] = (
    (0, 3, (Accuracy(2.2, 1.1), Accuracy(2.7, 2.5), Accuracy(2.0, 1.4))),
    (3, 7.125, (Accuracy(2.2, 1.3), Accuracy(2.7, 2.6), Accuracy(2.0, 1.5))),
    (24.25, 29.5, (Accuracy(3.4, 1.7), Accuracy(4.5, 3.1), Accuracy(3.0, 2.1))),
    (37, 43.5, (Accuracy(3.4, 2.0), Accuracy(4.5, 3.3), Accuracy(3.0, 2.4))),
    (43.5, 48.2, (Accuracy(3.4, 2.2), Accuracy(4.5, 3.5), Accuracy(3.0, 2.6))),
)
# Clause 6.7.3.
_ACLR: _Table[Requirement] = (
    (0, 3, Requirement(44.0, 1.0, 1.0)),
    (3, 6, Requirement(43.8, 1.2, 1.2)),
    (24.25, 33.4, Requirement(25.7, 2.3, 2.3)),
    (37, 43.5, Requirement(23.4, 2.6, 2.6)),
)
_FR1_ADJACENT_DBM_PER_MHZ = {"a": -4.0, "b": -6.0, "medium-range": -16.0, "local-area": -23.0}
_ADJACENT_UNCERTAINTY_DB: _Table[float] = ((0, 3, 2.2), (3, 6, 2.7), (24.25, 43.5, 2.7))
# Clause 4.1.2, by the emission's frequency.
_FR1_SPURIOUS_UNCERTAINTY_DB: _Table[float] = ((0, 6, 2.3), (6, 26, 4.2))
_FR2_SPURIOUS_UNCERTAINTY_DB: _Table[float] = ((0, 6, 2.3), (6, 40, 2.7), (40, 60, 5.0))

# TS 38.104 5.3.2: the resource blocks of each channel bandwidth in MHz, at the spacing in kHz that fills it most.
_FR1_BLOCKS = {5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242, 50: 270}
_FR1_WIDE_BLOCKS = {60: 162, 70: 189, 80: 217, 90: 245, 100: 273}
_FR2_BLOCKS = {50: 32, 100: 66, 200: 132, 400: 264}
_SUBCARRIERS_PER_BLOCK = 12


def _look_up[Row](table: _Table[Row], frequency_hz: float, what: str) -> Row:
    for lowest_ghz, highest_ghz, row in table:
        if lowest_ghz <= frequency_hz / 1e9 <= highest_ghz:
            return row
    raise SettingError(f"no {what} of {STANDARD} is bundled for {format_frequency(frequency_hz)}")


def accuracy(kind: PowerKind, frequency_hz: float) -> Accuracy:
    """The accuracy that a declared EIRP or TRP must have. Raises SettingError outside the standard's ranges."""
    return _look_up(_ACCURACY, frequency_hz, "accuracy")[_POWER_KINDS.index(kind)]


def aclr_requirement(carrier_hz: float) -> Requirement:
    """The least ACLR in dB. Raises SettingError outside the standard's ranges."""
    return _look_up(_ACLR, carrier_hz, "ACLR limit")


def adjacent_requirement(carrier_hz: float, station_class: StationClass, category: Category) -> Requirement:
    """The TRP in dBm/MHz under which an adjacent channel passes, whatever its ACLR."""
    uncertainty_db = _look_up(_ADJACENT_UNCERTAINTY_DB, carrier_hz, "ACLR limit")
    if carrier_hz >= FR2_FROM_HZ:
        return Requirement(-10.3 if station_class == "wide-area" else -17.3, uncertainty_db, uncertainty_db)
    key = category if station_class == "wide-area" else station_class
    return Requirement(_FR1_ADJACENT_DBM_PER_MHZ[key], 0.0, uncertainty_db)


def adjacent_offsets(carrier_hz: float) -> tuple[int, ...]:
    """The adjacent channels that are measured, in channel bandwidths from the carrier."""
    return (-1, 1) if carrier_hz >= FR2_FROM_HZ else (-2, -1, 1, 2)


def adjacent_filter_hz(carrier_hz: float, bandwidth_hz: float) -> float:
    """The width in Hz of an adjacent channel's square filter: that of the channel's resource blocks."""
    by_spacing = {120e3: _FR2_BLOCKS} if carrier_hz >= FR2_FROM_HZ else {15e3: _FR1_BLOCKS, 30e3: _FR1_WIDE_BLOCKS}
    widths_hz = {
        bandwidth_mhz * 1e6: count * _SUBCARRIERS_PER_BLOCK * spacing_hz
        for spacing_hz, blocks in by_spacing.items()
        for bandwidth_mhz, count in blocks.items()
    }
    if bandwidth_hz not in widths_hz:
        known = ", ".join(f"{each_hz / 1e6:g}" for each_hz in widths_hz)
        raise SettingError(f"an ACLR needs one of NR's channel bandwidths, which here are {known} MHz")
    return widths_hz[bandwidth_hz]


def widest_band_hz(downlink_hz: float) -> float:
    """The width in Hz of the widest downlink band whose margins for spurious emissions are known."""
    return 4e9 if downlink_hz >= FR2_FROM_HZ else 900e6


def spurious_top_hz(downlink_top_hz: float) -> float:
    """The frequency in Hz up to which spurious emissions are limited, by the upper edge of the downlink band."""
    if downlink_top_hz >= FR2_FROM_HZ:
        return min(2 * downlink_top_hz, 60e9)
    return 26e9 if downlink_top_hz > 5.2e9 else max(12.75e9, 5 * downlink_top_hz)


def spurious_uncertainty_db(carrier_hz: float, emission_hz: float) -> float:
    """The largest uncertainty in dB with which a spurious emission may be measured."""
    table = _FR2_SPURIOUS_UNCERTAINTY_DB if carrier_hz >= FR2_FROM_HZ else _FR1_SPURIOUS_UNCERTAINTY_DB
    return _look_up(table, emission_hz, "uncertainty")
