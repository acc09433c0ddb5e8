"""The station's `chamber` section. Each type of chamber is a subclass, found by entry point."""

from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import ValidationInfo

from otalab import plugins
from otalab.errors import SettingError, suggest
from otalab.units import format_frequency, wavelength_m

from .model import Length, Model, keyword, yaml_key

if TYPE_CHECKING:
    from .station import Station


class Chamber(Model):
    sampling: ClassVar[str] = "sphere"  # how a handset's TRP and TRS are sampled here

    type: str
    link_antenna: bool = False  # keeps the call up while the probe is switched to another instrument

    def check_station(self, station: "Station") -> None:
        """Raise SettingError if the rest of the station file does not suit this chamber."""

    def check_antenna(self, what: str, size_m: float, frequency_hz: float, handset: bool = False) -> None:
        """Raise SettingError if an antenna of this size cannot be measured here."""

    def default_calibration(self, station: "Station") -> str:
        return "vna" if "vna" in station.instruments else "generator"

    def calibration_method(self, name: str, station: "Station") -> str:
        """What a plan's `method` stands for here, so that one plan serves several kinds of chamber."""
        return name

    def installation(self) -> dict[str, Any]:
        """What a calibration depends on, as JSON values under the names that a refusal uses."""
        return {"chamber type": self.type}

    def describe(self, station: "Station") -> str:
        return f"{self.type.capitalize()} chamber."


class Anechoic(Chamber):
    """A dual-polarised probe in the DUT's far field."""

    range_length_m: Length
    quiet_zone_m: Length | None = None

    def check_station(self, station: "Station") -> None:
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

    def describe(self, station: "Station") -> str:
        return f"Anechoic chamber, range length {self.range_length_m:g} m, {station.motion.type}-axis positioner."


def chamber_of_type(data: Any, info: ValidationInfo) -> Any:
    if not isinstance(data, dict):
        return data
    key = next((key for key in data if yaml_key(key) == "type"), "type")
    name = str(keyword(data.get(key, "anechoic")))
    try:
        model = plugins.find(plugins.CHAMBERS, name, Chamber)
    except SettingError as error:
        raise SettingError(str(error), "type") from None
    return model.model_validate(data | {key: name}, context=info.context)
