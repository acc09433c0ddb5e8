"""The anechoic chamber."""

from typing import Any

from otalab.config.chamber import Chamber, StationOutline
from otalab.config.model import Length
from otalab.errors import SettingError, suggest
from otalab.units import format_frequency, wavelength_m


class Anechoic(Chamber):
    """A dual-polarised probe in the DUT's far field."""

    range_length_m: Length
    quiet_zone_m: Length | None = None

    def check_station(self, station: StationOutline) -> None:
        for name, path in station.paths.items():
            for port in path.keys() - {"theta", "phi"}:
                raise SettingError(f"unknown key '{port}'; {suggest(port, ('theta', 'phi'))}", "paths", name, port)
            for port in sorted({"theta", "phi"} - path.keys()):
                raise SettingError(f"the key '{port}' is missing", "paths", name)

    def needed_range_m(self, size_m: float, frequency_hz: float, handset: bool) -> float:
        """2D²/λ; for handsets TS 34.114 also demands 3D and 3λ."""
        length_m = wavelength_m(frequency_hz)
        return max(2 * size_m**2 / length_m, 3 * size_m * handset, 3 * length_m * handset)

    def check_antenna(self, what: str, size_m: float, frequency_hz: float, handset: bool = False) -> None:
        needed_m = self.needed_range_m(size_m, frequency_hz, handset)
        if self.range_length_m < needed_m:
            raise SettingError(
                f"the range of {self.range_length_m:g} m is too short: {what} ({size_m:g} m) needs "
                f"{needed_m:.2f} m at {format_frequency(frequency_hz)}; check its 'size', or use a longer range"
            )
        if self.quiet_zone_m is not None and size_m > self.quiet_zone_m:
            raise SettingError(f"{what} ({size_m:g} m) is larger than the quiet zone of {self.quiet_zone_m:g} m")

    def installation(self) -> dict[str, Any]:
        return super().installation() | {"range length": self.range_length_m}

    def describe(self, station: StationOutline) -> str:
        return f"Anechoic chamber, range length {self.range_length_m:g} m, {station.motion.type}-axis positioner."
