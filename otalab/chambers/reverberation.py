"""The station's `chamber` section for a reverberation chamber."""

import math
from datetime import date
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from otalab.calibration import Calibration
from otalab.config.chamber import Chamber, StationOutline
from otalab.config.loading import Spread
from otalab.config.model import Bandwidth, Decibels, Duration, Length, Model, Name, yaml_key
from otalab.errors import SettingError, suggest
from otalab.formats.stored import read_stored
from otalab.units import format_frequency, wavelength_m

_MIN_MODES = 60  # the usual rule for a chamber's lowest usable frequency
_WALL_CLEARANCE_WAVELENGTHS = 0.5
_ABSORBER_CLEARANCE_WAVELENGTHS = 0.7


class FrequencyStirring(Model):
    """Frequency stirring: the calibration is averaged over `points` across a span around each frequency."""

    span_hz: Annotated[Bandwidth, Field(ge=1e3, le=500e6)]
    points: Annotated[int, Field(ge=2, le=201)] = 11


class Stirring(Model):
    """How the chamber is stirred: in steps or continuously, and over how many positions."""

    mode: Literal["stepped", "continuous"] = "stepped"
    positions: Annotated[int, Field(ge=10, le=10_000)] = 200  # every fixed antenna is read at each
    passes: dict[Name, Annotated[int, Field(ge=1, le=1000)]] = Field(default_factory=dict)  # stepped; per axis
    interval_s: Annotated[Duration, Field(gt=0)] = 0.5  # continuous; from one position to the next
    frequency: FrequencyStirring | None = None
    max_rounds: Annotated[int, Field(ge=1, le=100)] = 10  # when stirring on for more independent samples


class Validation(Model):
    """What a 'chamber-validation' or 'working-volume' test found, and where, when and how it was made."""

    spreads: Annotated[tuple[Spread, ...], Field(min_length=1)]
    sequence: dict[str, str] | None = None  # as a calibration records it
    stirring: Stirring | None = None  # as a station states it
    station: Name | None = None
    dimensions_m: tuple[Length, Length, Length] | None = None
    working_volume_m: Length | None = None
    measured_on: date | None = None
    simulated: bool = False
    faults: tuple[str, ...] = ()  # what was wrong with the measurement, in whole sentences


def _read_validation(value: Any, info: ValidationInfo) -> Any:
    """Replace a file's name by its figures, so that a run folder holds all that its results rest on."""
    if not isinstance(value, str | Path):
        return value
    path = Path((info.context or {}).get("folder") or Path.cwd(), Path(value).expanduser())
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    details = read_stored(path).get("details")
    if not isinstance(details, dict) or not details.get("spreads"):
        raise ValueError(f"{path} is not the calibration.json of a 'chamber-validation' or 'working-volume' test")
    calibration = Calibration.load(path)
    placements = min((transfer.get("placements") for transfer in details.get("transfers", ())), default=None)
    return {
        "spreads": [{"placements": placements, **row} for row in details["spreads"]],
        "sequence": details.get("sequence"),
        "station": calibration.station,
        "dimensions": calibration.installation.get("chamber size"),
        "working_volume": details.get("working_volume_m"),
        "measured_on": calibration.date.date(),
        "simulated": calibration.simulated,
        "faults": _faults_of(calibration),
    }


def _faults_of(calibration: Calibration) -> list[str]:
    faults = [each.found for each in calibration.conditions if each.kind == "validity" and not each.met]
    if calibration.is_edited:
        faults.append("Its figures have been edited since it was written.")
    details = calibration.details
    is_of_an_early_release = "placements" not in details["spreads"][0]
    if is_of_an_early_release and details.get("sequence", {}).get("frequency stirring", "off") != "off":
        faults.append("Its spread was taken after frequency stirring, which makes it too small.")
    return faults


def stirrer_axes(station: StationOutline) -> dict[str, Any]:
    """Each stirrer instrument's `axes`, as the station file gives them, by the instrument's name."""
    axes = {}
    for name, entry in station.instruments.items():
        if name == "positioner":
            continue
        for key, value in entry.extras.items():
            if yaml_key(key) == "axes" and isinstance(value, dict):
                axes[name] = value
    return axes


class Reverberation(Chamber):
    """A reverberation chamber: a stirred metal room. Each port of a path is a fixed antenna."""

    sampling: ClassVar[str] = "stirred"

    dimensions_m: tuple[Length, Length, Length]
    working_volume_m: Length  # its diameter
    wall_clearance_m: Length  # from the working volume to the nearest wall or stirrer
    absorber_clearance_m: Length | None = None
    stirring: Stirring = Stirring()
    validation: Annotated[Validation | None, BeforeValidator(_read_validation)] = None
    validation_valid_for_s: Duration = 365 * 86400
    shielding_db: Annotated[Decibels, Field(ge=0)] | None = None  # the least that was measured, 800 MHz to 4 GHz

    @model_validator(mode="after")
    def _working_volume_fits(self) -> Self:
        if self.working_volume_m + 2 * self.wall_clearance_m > min(self.dimensions_m) + 1e-9:
            message = f"the working volume and its clearance do not fit into {min(self.dimensions_m):g} m"
            raise SettingError(message, "wall_clearance")
        return self

    @property
    def volume_m3(self) -> float:
        """The room's volume in m³."""
        return math.prod(self.dimensions_m)

    def check_station(self, station: StationOutline) -> None:
        names: list[str] = []
        for instrument, axes in stirrer_axes(station).items():
            for key in axes:
                name = str(key).strip()
                if name in names:
                    raise SettingError(f"two axes are called '{name}'", "instruments", instrument, "axes", name)
                names.append(name)
        if not names:
            raise SettingError("a reverberation chamber needs a 'stirrer' with its 'axes'", "instruments")
        for name in self.stirring.passes:
            if name not in names:
                message = f"there is no axis '{name}'; {suggest(name, names)}"
                raise SettingError(message, "chamber", "stirring", "passes", name)
        (first, antennas), *others = station.paths.items()
        for name, path in others:
            if path.keys() != antennas.keys():
                message = f"list the same fixed antennas as the {first} path: {', '.join(antennas)}"
                raise SettingError(message, "paths", name)

    def check_antenna(self, what: str, size_m: float, frequency_hz: float, handset: bool = False) -> None:
        lambda_m, at = wavelength_m(frequency_hz), format_frequency(frequency_hz)
        if size_m > self.working_volume_m:
            raise SettingError(f"{what} ({size_m:g} m) is larger than the working volume, {self.working_volume_m:g} m")
        if (modes := 8 * math.pi * self.volume_m3 / (3 * lambda_m**3)) < _MIN_MODES:
            raise SettingError(f"the chamber is too small for {at}: it has {modes:.0f} modes, and needs {_MIN_MODES}")
        clearances = [
            ("wall", self.wall_clearance_m, _WALL_CLEARANCE_WAVELENGTHS),
            ("absorber", self.absorber_clearance_m, _ABSORBER_CLEARANCE_WAVELENGTHS),
        ]
        for name, clearance_m, wavelengths in clearances:
            if clearance_m is not None and clearance_m < wavelengths * lambda_m:
                raise SettingError(
                    f"the chamber's {name}_clearance of {clearance_m:g} m is too small: {at} needs "
                    f"{wavelengths * lambda_m:.2f} m, which is {wavelengths:g} wavelengths"
                )

    def default_calibration(self, station: StationOutline) -> str:
        return "reverberation"

    def calibration_method(self, name: str, station: StationOutline) -> str:
        """The method that a plan's `method` stands for: an anechoic chamber's become this chamber's own."""
        return "reverberation" if name in ("vna", "generator") else name

    def installation(self) -> dict[str, Any]:
        return super().installation() | {"chamber size": list(self.dimensions_m)}

    def describe(self, station: StationOutline) -> str:
        axes = [str(name) for axes in stirrer_axes(station).values() for name in axes]
        size = " × ".join(f"{side_m:g}" for side_m in self.dimensions_m)
        antennas = next(iter(station.paths.values()))  # every path has the same
        return (
            f"Reverberation chamber, {size} m. "
            f"{self.stirring.mode.capitalize()} stirring ({', '.join(axes)}) over {self.stirring.positions} "
            f"positions; fixed antennas: {', '.join(antennas)}."
        )
