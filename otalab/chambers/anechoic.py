"""The station's `chamber` section for an anechoic chamber."""

from typing import Any, ClassVar

from otalab.config.chamber import Chamber, StationOutline
from otalab.config.model import Length
from otalab.errors import SettingError
from otalab.units import format_frequency, wavelength_m

from .ports import check_ports

_WITHOUT_A_SWITCH = {
    "by-hand": "probe turned by hand",
    "roll": "probe turned by a roll axis",
    "theta-only": "θ polarisation only",
    "phi-only": "φ polarisation only",
}


class Anechoic(Chamber):
    """An anechoic chamber: a probe in the DUT's far field."""

    needs_far_field: ClassVar[bool] = True  # the distance alone makes the wave plane
    takes_simple_rooms: ClassVar[bool] = True

    range_length_m: Length
    quiet_zone_m: Length | None = None

    def check_station(self, station: StationOutline) -> None:
        for name, path in station.paths.items():
            check_ports(name, path, station.polarisations)

    def needed_range_m(self, size_m: float, frequency_hz: float, handset: bool) -> float:
        """The shortest range for an antenna of size D, in metres: 2D²/λ.

        For handsets TS 34.114 also demands 3D and 3λ.
        """
        lambda_m = wavelength_m(frequency_hz)
        far_field_m = 2 * size_m**2 / lambda_m
        if handset:
            return max(far_field_m, 3 * size_m, 3 * lambda_m)
        return far_field_m

    def check_antenna(self, what: str, size_m: float, frequency_hz: float, handset: bool = False) -> None:
        needed_m = self.needed_range_m(size_m, frequency_hz, handset)
        if self.range_length_m < needed_m:
            raise SettingError(
                f"the range of {self.range_length_m:g} m is too short: {what} ({size_m:g} m) needs "
                f"{needed_m:.2f} m at {format_frequency(frequency_hz)}; check its 'size', or use a longer range"
            )
        self.check_fits(what, size_m)

    def check_fits(self, what: str, size_m: float) -> None:
        """Raise SettingError if the chamber states a quiet zone, and something of this size is larger."""
        if self.quiet_zone_m is not None and size_m > self.quiet_zone_m:
            raise SettingError(f"{what} ({size_m:g} m) is larger than the quiet zone of {self.quiet_zone_m:g} m")

    def installation(self) -> dict[str, Any]:
        return super().installation() | {"range length": self.range_length_m}

    def describe(self, station: StationOutline) -> str:
        return f"Anechoic chamber, range length {self.range_length_m:g} m, {describe_mechanics(station)}."


def describe_mechanics(station: StationOutline) -> str:
    """How a range turns the DUT and changes the polarisation, as the end of a sentence."""
    motion = station.motion
    parts = [f"{motion.type}-axis positioner"] if not (motion.theta.is_fixed or motion.phi.is_fixed) else []
    for symbol, axis in (("θ", motion.theta), ("φ", motion.phi)):
        if axis.is_fixed:
            parts.append(f"{symbol} fixed at {axis.min_deg:g}°")
        elif axis.by_hand:
            parts.append(f"{symbol} moved by hand")
    if station.polarisation != "switch":
        parts.append(_WITHOUT_A_SWITCH[station.polarisation])
    return ", ".join(parts)
