"""Radiation patterns, with θ from +z and φ from +x.

`Pattern` is a whole sphere on a regular grid. `FilePattern` is what a pattern file holds, which may be less.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from .results import Flag

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
PatternKind = Literal["eirp", "eis", "gain"]
# What a file's values are. "level" is what a receiver read, with no calibration.
Quantity = Literal["eirp", "eis", "gain", "directivity", "level"]

VOLTS_SQUARED_PER_MW = 59.9585e-3  # |r·E|² for an EIRP of 1 mW: η₀/2π, for peak volts
ENVELOPE_COMMENT = "beams: the best in each direction"  # marks a file whose pattern `is_envelope`
UNMEASURED_COMMENT = "not measured, but filled in: "  # starts the comment that holds a pattern's `unmeasured`
# The kind of `Pattern` that holds each quantity.
KINDS: dict[Quantity, PatternKind] = {
    "eirp": "eirp",
    "eis": "eis",
    "gain": "gain",
    "directivity": "gain",
    "level": "gain",
}
# The range that a real antenna's peak lies in, with room for a large radar and a large dish.
PLAUSIBLE_PEAK_DB: dict[Quantity, tuple[float, float]] = {
    "eirp": (-150, 130),
    "eis": (-200, 20),
    "gain": (-100, 90),
    "directivity": (-0.5, 90),
    "level": (-250, 130),
}


def decibels(power: FloatArray) -> FloatArray:
    """Linear powers in dB. Zero gives −inf, without a warning."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def on_the_sphere(theta_deg: float, phi_deg: float) -> tuple[float, float]:
    """A direction whose θ may pass the poles, with θ from 0° to 180° and φ within one turn."""
    signed_deg = (theta_deg + 180) % 360 - 180
    if signed_deg < 0 and theta_deg != 180:  # past the pole
        phi_deg += 180
    return round(abs(signed_deg), 4), round(phi_deg, 4) % 360


@dataclass(frozen=True, eq=False)
class Pattern:
    """A sphere of levels for each polarisation, indexed [θ, φ]: dBm for EIRP and EIS, dBi for gain.

    θ runs in equal steps from pole to pole, with or without the poles themselves; φ covers one turn
    once. A null is −inf (+inf for EIS). `field_v` is r·E in volts peak, indexed [polarisation, θ, φ];
    for gain, that of 0 dBm fed. If only the total is known, each polarisation holds half of it.
    """

    kind: PatternKind
    theta_deg: FloatArray
    phi_deg: FloatArray
    theta_pol_db: FloatArray
    phi_pol_db: FloatArray
    frequency_hz: float | None = None
    field_v: ComplexArray | None = None
    has_polarisations: bool = True
    is_envelope: bool = False  # each direction has the DUT's best beam for it, so there is no total
    unmeasured: str = ""  # in words, the part that the range did not reach, and whose levels are filled in

    @property
    def unit(self) -> str:
        """The unit of the levels: dBm or dBi."""
        return "dBi" if self.kind == "gain" else "dBm"

    @property
    def sign(self) -> int:
        """The factor that makes a higher level the stronger one.

        It is −1 for EIS, where lower is stronger and it is 1/EIS that adds up, and otherwise +1.
        """
        return -1 if self.kind == "eis" else 1

    @property
    def theta_step_deg(self) -> float:
        """The step in θ, in degrees, made to divide 180° exactly."""
        return 180 / round(180 / float(self.theta_deg[1] - self.theta_deg[0]))

    @property
    def phi_step_deg(self) -> float:
        """The step in φ, in degrees."""
        return 360 / self.phi_deg.size

    @property
    def has_poles(self) -> bool:
        """Whether the grid holds both θ = 0° and θ = 180°."""
        return bool(self.theta_deg[0] == 0 and self.theta_deg[-1] == 180)

    def strengths(self) -> tuple[FloatArray, FloatArray]:
        """Linear values of the θ and φ polarisations: mW, gain, or 1/mW for EIS."""
        return 10 ** (self.sign * self.theta_pol_db / 10), 10 ** (self.sign * self.phi_pol_db / 10)

    def total_strength(self) -> FloatArray:
        """Both polarisations together as linear values, indexed [θ, φ]: mW, gain, or 1/mW for EIS."""
        theta_pol, phi_pol = self.strengths()
        if self.is_envelope and self.kind == "eis":  # FR2's EIS is 2/(1/EIS_θ + 1/EIS_φ)
            return (theta_pol + phi_pol) / 2
        return theta_pol + phi_pol

    def total_db(self) -> FloatArray:
        """Both polarisations together in dBm or dBi, indexed [θ, φ]."""
        return self.sign * decibels(self.total_strength())

    def shifted(self, offset_db: float) -> Self:
        """A copy with every level, and the field, raised by `offset_db`."""
        field_v = None if self.field_v is None else self.field_v * 10 ** (offset_db / 20)
        theta_pol_db, phi_pol_db = self.theta_pol_db + offset_db, self.phi_pol_db + offset_db
        return replace(self, theta_pol_db=theta_pol_db, phi_pol_db=phi_pol_db, field_v=field_v)


@dataclass(frozen=True)
class Peak:
    """A pattern's strongest direction, and the level there in the pattern's own unit."""

    level_db: float
    theta_deg: float
    phi_deg: float


@dataclass(frozen=True, eq=False)
class Cut:
    """Levels in dB over one turn, in rising angle."""

    angles_deg: FloatArray
    levels_db: FloatArray


@dataclass(frozen=True, eq=False)
class PlanningCuts:
    """The azimuth and elevation cuts that network planners use, in dB against the peak.

    Azimuth is φ; elevation counts down from the horizon in front (φ = 0°).
    """

    azimuth: Cut
    elevation: Cut


@dataclass(frozen=True, eq=False)
class Ellipses:
    """The polarisation in each direction that a file lists, whether or not they fill a sphere.

    `field_v` is indexed [component, direction] and scaled as a `Pattern`'s. Its components turn as θ and φ do, but
    need not lie along them. Without `has_sense` they may turn the other way.
    """

    field_v: ComplexArray
    theta_deg: FloatArray
    phi_deg: FloatArray
    has_sense: bool = True
    flags: tuple[Flag, ...] = ()


@dataclass(frozen=True, eq=False)
class FilePattern:
    """What a pattern file holds for one frequency: a sphere, two cuts, or only figures.

    `stated` holds figures that the file gives outright, as (value, unit) by quantity.
    """

    quantity: Quantity
    frequency_hz: float | None
    peak: Peak | None
    sphere: Pattern | None = None
    cuts: PlanningCuts | None = None
    input_power_dbm: float | None = None  # with it, EIRP gives gain too
    level_unit: str = "dB"
    stated: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    flags: tuple[Flag, ...] = ()
    is_normalised: bool = False  # its levels count from its own peak, so it has a shape and no gain
    ellipses: Ellipses | None = None

    @property
    def unit(self) -> str:
        """The unit of the levels: dBm, dBi, or the receiver's own."""
        return {"eirp": "dBm", "eis": "dBm", "level": self.level_unit}.get(self.quantity, "dBi")

    @property
    def is_absurd(self) -> bool:
        """Whether the peak is one that no antenna gives."""
        lowest_db, highest_db = PLAUSIBLE_PEAK_DB[self.quantity]
        return self.peak is not None and not lowest_db <= self.peak.level_db <= highest_db

    def at(self, frequency_hz: float) -> Self:
        """A copy that is labelled with this frequency. The levels stay as they are."""
        sphere = None if self.sphere is None else replace(self.sphere, frequency_hz=frequency_hz)
        return replace(self, frequency_hz=frequency_hz, sphere=sphere)

    def with_total_peak(self) -> Self:
        """A copy whose peak is that of the sphere, over both polarisations. Without a sphere, the pattern itself."""
        if self.sphere is None:
            return self
        total_db = self.sphere.total_db()
        ring, cut = divmod(int((self.sphere.sign * total_db).argmax()), total_db.shape[1])
        angles_deg = float(self.sphere.theta_deg[ring]), float(self.sphere.phi_deg[cut])
        return replace(self, peak=Peak(float(total_db[ring, cut]), *angles_deg))
