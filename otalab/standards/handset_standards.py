"""What the standards for a handset's TRP and TRS ask of a measurement, whatever the radio does."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from otalab.units import wavelength_m

_QUIET_ZONE_M = 0.3  # the diameter that TS 38.161 takes to hold the handset and its phantoms
_NARROWEST_M, _WIDEST_IN_PDA_GRIP_M, _WIDEST_M = 0.056, 0.072, 0.092


def nr_range_length_m(frequency_hz: float) -> float:
    """The shortest range of TS 38.161 in metres: the largest of R + 2D²/λ, 6R and R + 2λ.

    R is the quiet zone's radius. D is what radiates: 30 cm up to 1 GHz, falling linearly to 5 cm at 7.125 GHz.
    """
    radius_m, lambda_m = _QUIET_ZONE_M / 2, wavelength_m(frequency_hz)
    aperture_m = 0.30 - 0.25 * max(frequency_hz - 1e9, 0) / 6.125e9
    return max(radius_m + 2 * aperture_m**2 / lambda_m, 6 * radius_m, radius_m + 2 * lambda_m)


def grip_for(width_m: float) -> Literal["PDA grip", "wide grip"] | None:
    """The hand phantom for a handset of this width in metres. None if it is under 56 mm or over 92 mm."""
    width_m = round(width_m, 6)  # 72 mm and 7.2 cm are one width
    if not _NARROWEST_M <= width_m <= _WIDEST_M:
        return None
    return "PDA grip" if width_m <= _WIDEST_IN_PDA_GRIP_M else "wide grip"


@dataclass(frozen=True, eq=False)
class HandsetStandard:
    """A standard for TRP and TRS: its grids, its methods and how it judges a band."""

    name: str
    limits: str  # the bundled file
    positions: tuple[str, str]  # of a campaign that names none
    set_clause: str  # says which results make a band's set
    max_step_deg: Mapping[tuple[str, str], float]  # by quantity and weights
    judges_worst: bool = True  # besides the mean over a band's channels and positions
    has_fixed_channels: bool = False  # rather than ranges for the low, the mid and the high one
    reads_poles_once: bool = False  # where they have a weight
    allows_hidden_pole: bool = False  # θ = 180° may be filled in from the last ring
    max_level_step_db: float | None = None  # near a threshold
    # For any DUT within this diameter, its grids hold and this range by frequency will do. None if the size decides.
    quiet_zone_m: float | None = None
    range_length_m: Callable[[float], float] | None = None


TS_34_114 = HandsetStandard(
    name="TS 34.114",
    limits="ts34114",
    positions=("head-left", "head-right"),
    set_clause="TS 34.114 5.2.5, 6.2.5",
    max_step_deg={
        ("trp", "sin-theta"): 15.0,
        ("trp", "clenshaw-curtis"): 15.0,
        ("trs", "sin-theta"): 30.0,
        ("trs", "clenshaw-curtis"): 30.0,
    },
)
TS_38_161 = HandsetStandard(  # V18.0.0
    name="TS 38.161",
    limits="ts38161",
    positions=("hand-left", "hand-right"),
    set_clause="TS 38.161 6.2.1, 7.2.1",
    max_step_deg={
        ("trp", "sin-theta"): 30.0,
        ("trp", "clenshaw-curtis"): 30.0,
        ("trs", "sin-theta"): 30.0,
        ("trs", "clenshaw-curtis"): 45.0,
    },
    judges_worst=False,
    has_fixed_channels=True,
    reads_poles_once=True,
    allows_hidden_pole=True,
    max_level_step_db=0.5,
    quiet_zone_m=_QUIET_ZONE_M,
    range_length_m=nr_range_length_m,
)
