"""The station's `chamber` section for an anechoic chamber."""

from typing import Any, ClassVar

from otalab.config.chamber import Chamber, StationOutline
from otalab.config.model import Length
from otalab.config.station import POLARISATIONS
from otalab.errors import SettingError
from otalab.units import format_frequency, wavelength_m

from .ports import check_ports


class Anechoic(Chamber):
    """An anechoic chamber: a dual-polarised probe in the DUT's far field."""

    needs_far_field: ClassVar[bool] = True  # the distance alone makes the wave plane

    range_length_m: Length
    quiet_zone_m: Length | None = None

    def check_station(self, station: StationOutline) -> None:
        for name, path in station.paths.items():
            check_ports(name, path, POLARISATIONS)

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
        return f"Anechoic chamber, range length {self.range_length_m:g} m, {station.motion.type}-axis positioner."
