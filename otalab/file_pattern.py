"""What a pattern file holds for one frequency: a whole sphere, part of one, or two cuts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from .pattern import FloatArray, Pattern, PatternKind
from .results import Flag

# "level" is what a receiver read, with no calibration.
Quantity = Literal["eirp", "eis", "gain", "directivity", "level"]
KINDS: dict[Quantity, PatternKind] = {
    "eirp": "eirp",
    "eis": "eis",
    "gain": "gain",
    "directivity": "gain",
    "level": "gain",
}
# Peaks that no antenna gives, with room for a large radar and a large dish.
PLAUSIBLE_PEAK_DB: dict[Quantity, tuple[float, float]] = {
    "eirp": (-150, 130),
    "eis": (-200, 20),
    "gain": (-100, 90),
    "directivity": (-0.5, 90),
    "level": (-250, 130),
}


@dataclass(frozen=True)
class Peak:
    level_db: float
    theta_deg: float
    phi_deg: float


@dataclass(frozen=True, eq=False)
class Cut:
    """One turn, in rising angle."""

    angles_deg: FloatArray
    levels_db: FloatArray


@dataclass(frozen=True, eq=False)
class PlanningCuts:
    """In dB against the peak. Azimuth is φ; elevation counts down from the horizon in front (φ = 0°)."""

    azimuth: Cut
    elevation: Cut


@dataclass(frozen=True, eq=False)
class FilePattern:
    """`stated` holds figures that the file gives outright, as (value, unit) by quantity."""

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

    @property
    def unit(self) -> str:
        return {"eirp": "dBm", "eis": "dBm", "level": self.level_unit}.get(self.quantity, "dBi")

    @property
    def is_absurd(self) -> bool:
        lowest_db, highest_db = PLAUSIBLE_PEAK_DB[self.quantity]
        return self.peak is not None and not lowest_db <= self.peak.level_db <= highest_db

    def at(self, frequency_hz: float) -> Self:
        sphere = self.sphere and replace(self.sphere, frequency_hz=frequency_hz)
        return replace(self, frequency_hz=frequency_hz, sphere=sphere)

    def with_total_peak(self) -> Self:
        """With the peak taken from the sphere, over both polarisations."""
        if self.sphere is None:
            return self
        total_db = self.sphere.total_db()
        ring, cut = divmod(int((self.sphere.sign * total_db).argmax()), total_db.shape[1])
        angles_deg = float(self.sphere.theta_deg[ring]), float(self.sphere.phi_deg[cut])
        return replace(self, peak=Peak(float(total_db[ring, cut]), *angles_deg))
