"""The station's `chamber` section for a near-field range."""

import json
import zlib
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationInfo, model_validator

from otalab import units
from otalab.analysis.near_field import DIPOLE, Probe
from otalab.config.chamber import Chamber, StationOutline
from otalab.config.equipment import Axis
from otalab.config.model import (
    Angle,
    Decibels,
    Duration,
    FilePath,
    Frequency,
    Length,
    Model,
    OneOrMany,
    key_as_written,
    yaml_key,
)
from otalab.config.station import POLARISATIONS
from otalab.errors import InputError, SettingError
from otalab.formats.near_field_probe import MAX_ANGLES, MIN_ANGLES, read_probe_cuts
from otalab.pattern import ComplexArray

from .ports import check_ports

CM_PER_M = 100
_SPEED = units.Dimension("a speed", "30 cm/s", {"m/s": 1, "cm/s": 0.01, "mm/s": 0.001})
_ACCELERATION = units.Dimension("an acceleration", "30 cm/s/s", {"m/s/s": 1, "cm/s/s": 0.01, "mm/s/s": 0.001})
_AXES_OF_SURFACE = {"sphere": (), "cylinder": ("z", "phi"), "plane": ("z", "y")}
_MIN_BORESIGHT_DB = -10  # against a cut's peak
_CUT = Field(min_length=MIN_ANGLES, max_length=MAX_ANGLES)
Place = Annotated[float, BeforeValidator(units.LENGTH.parse), Field(ge=-30, le=30)]  # on a linear axis, in metres


class LinearAxis(Model):
    """A scanner's linear axis, in metres.

    Limits are in the controller's own positions; `zero` is what it shows with the probe facing the origin.
    """

    min_m: Place
    max_m: Place
    zero_m: Place = 0
    reversed: bool = False
    speed: Annotated[float, BeforeValidator(_SPEED.parse), Field(gt=0)] = 0.3  # m/s
    acceleration: Annotated[float, BeforeValidator(_ACCELERATION.parse), Field(gt=0)] = 0.3  # m/s²
    settle_s: Duration = 0.5
    tolerance_m: Length = 0.001

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.min_m >= self.max_m:
            raise SettingError("'max' must be above 'min'", "max")
        return self

    def shown_m(self, position_m: float) -> float:
        """The controller's own position, in metres, for a position that is counted from the origin."""
        offset_m = -position_m if self.reversed else position_m
        return round(self.zero_m + offset_m, 6)

    def in_centimetres(self) -> Axis:
        """This axis as an `Axis` with centimetres for degrees: a controller drives a tower like a turntable."""
        lengths = {"min": self.min_m, "max": self.max_m, "zero": self.zero_m, "tolerance": self.tolerance_m}
        lengths |= {"speed": self.speed, "acceleration": self.acceleration}
        centimetres = {key: round(value * CM_PER_M, 6) for key, value in lengths.items()}
        return Axis.model_validate(centimetres | {"reversed": self.reversed, "settle": self.settle_s})


class ProbeCuts(Model):
    """A probe's pattern: co-polar E-plane and H-plane cuts, in equal steps from boresight to 180°.

    Phases are about the point that `distance` ends at.
    """

    e_plane_db: Annotated[tuple[Decibels, ...], _CUT]
    e_phase_deg: Annotated[tuple[Angle, ...], _CUT]
    h_plane_db: Annotated[tuple[Decibels, ...], _CUT]
    h_phase_deg: Annotated[tuple[Angle, ...], _CUT]

    @model_validator(mode="before")
    @classmethod
    def _from_file(cls, data: Any, info: ValidationInfo) -> Any:
        """Replace the key `file` by its cuts, so that a run's copy of the station is whole without the file."""
        if not isinstance(data, dict):
            return data
        key = key_as_written(data, "file")
        if key is None:
            return data
        path = TypeAdapter(FilePath).validate_python(data[key], context=info.context)
        try:
            cuts = read_probe_cuts(path)
        except InputError as error:
            raise SettingError(str(error), key) from None
        for name in data:
            if yaml_key(str(name)) in cuts:
                raise SettingError(f"'{name}' cannot go with 'file', which holds the cuts", name)
        return {name: value for name, value in data.items() if name != key} | cuts

    @model_validator(mode="after")
    def _is_a_pattern(self) -> Self:
        if len({len(self.e_plane_db), len(self.e_phase_deg), len(self.h_plane_db), len(self.h_phase_deg)}) > 1:
            raise SettingError("the four lists must have the same length")
        if any(cut_db[0] - max(cut_db) < _MIN_BORESIGHT_DB for cut_db in (self.e_plane_db, self.h_plane_db)):
            raise SettingError("the cuts must start on boresight, but their first value is far below their peak")
        _ = self.probe  # the fit refuses cuts that are no antenna's pattern
        return self

    @cached_property
    def probe(self) -> Probe:
        """The probe that is fitted to the cuts, as the transforms need it."""
        e_plane = _complex_cut(self.e_plane_db, self.e_phase_deg)
        h_plane = _complex_cut(self.h_plane_db, self.h_phase_deg)
        return Probe.from_cuts(e_plane, h_plane)


def _complex_cut(levels_db: Sequence[float], phases_deg: Sequence[float]) -> ComplexArray:
    return np.asarray(10 ** (np.array(levels_db) / 20) * np.exp(1j * np.radians(phases_deg)), dtype=complex)


class ProbeBand(ProbeCuts):
    """A probe's cuts, and the range of frequency that they hold for."""

    start_hz: Frequency
    stop_hz: Frequency


class ProbeArray(Model):
    """Switched probes in place of the θ axis, from pole to pole, or of the z axis. The axis carries the middle one."""

    probes: Annotated[int, Field(ge=3, le=721)]
    pitch_m: Length | None = None

    @model_validator(mode="after")
    def _has_a_middle(self) -> Self:
        if self.probes % 2 == 0:
            raise SettingError("the number of probes must be odd, so that one is in the middle", "probes")
        return self


class NearField(Chamber):
    """A near-field range: a dual-polarised probe on a sphere, on a cylinder about z, or on a plane across +x."""

    surface: Literal["sphere", "cylinder", "plane"] = "sphere"
    distance_m: Length
    probe: Annotated[tuple[ProbeBand, ...], OneOrMany] = ()
    array: ProbeArray | None = None
    phase_reference: bool = False  # an antenna that moves with the DUT, on VNA port 1
    z: LinearAxis | None = None
    y: LinearAxis | None = None
    phi: Axis | None = None

    @model_validator(mode="after")
    def _suits_the_surface(self) -> Self:
        for name in ("z", "y", "phi"):
            if name in _AXES_OF_SURFACE[self.surface] and getattr(self, name) is None:
                raise SettingError(f"the key '{name}' is missing: give the limits of the {self.surface}'s {name} axis")
            if name not in _AXES_OF_SURFACE[self.surface] and getattr(self, name) is not None:
                raise SettingError(f"a {self.surface} has no scanner axis '{name}'", name)
        if self.array is not None and (self.array.pitch_m is None) != (self.surface == "sphere"):
            raise SettingError("an array needs a 'pitch', except on a sphere, where it spans 180°", "array")
        for index, band in enumerate(self.probe):
            if band.stop_hz < band.start_hz:
                raise SettingError("'stop' must not be below 'start'", "probe", index, "stop")
        return self

    @property
    def mover(self) -> str:
        """The name of the instrument that moves the scan: "positioner" for a sphere, and otherwise "scanner"."""
        return "positioner" if self.surface == "sphere" else "scanner"

    @cached_property
    def scanner_axes(self) -> dict[str, Axis]:
        """The scanner's axes by name, the linear ones in centimetres. A sphere has none."""
        axes = {name: getattr(self, name) for name in _AXES_OF_SURFACE[self.surface]}
        return {name: axis if name == "phi" else axis.in_centimetres() for name, axis in axes.items()}

    @property
    def probe_offsets(self) -> list[float]:
        """Each probe's offset from the middle one: degrees of θ on a sphere, and otherwise metres of z."""
        if self.array is None:
            return [0.0]
        pitch = 180 / (self.array.probes - 1) if self.array.pitch_m is None else self.array.pitch_m
        return [round((index - self.middle_probe) * pitch, 9) for index in range(self.array.probes)]

    @property
    def middle_probe(self) -> int:
        """The index of the array's middle probe, from 0. A single probe has 0."""
        return self.array.probes // 2 if self.array else 0

    def port(self, path: str, polarisation: str, probe: int) -> str:
        """The name of the path's port for a polarisation of the probe with this index.

        Only the VNA reaches every probe of an array; the analyser has the middle one.
        """
        return f"{polarisation}_{probe + 1}" if self.array and path == "vna" else polarisation

    def probe_at(self, frequency_hz: float) -> Probe:
        """The probe's pattern at this frequency: an ideal dipole if the station gives none.

        Of several bands that hold the frequency, that with the nearest centre counts.
        """
        if not self.probe:
            return DIPOLE
        bands = [band for band in self.probe if band.start_hz <= frequency_hz <= band.stop_hz]
        if not bands:
            raise SettingError(f"the station's probe has no pattern for {units.format_frequency(frequency_hz)}")
        return min(bands, key=lambda band: abs(band.start_hz + band.stop_hz - 2 * frequency_hz)).probe

    def check_station(self, station: StationOutline) -> None:
        if "vna" not in station.paths:
            raise SettingError("a near-field range needs a path to the 'vna'", "paths")
        if self.surface == "sphere" and "scanner" in station.instruments:
            raise SettingError("a sphere is scanned by the 'positioner'", "instruments", "scanner")
        if self.array and self.surface == "sphere" and station.motion.type != "distributed":
            raise SettingError("a probe array needs a distributed positioner, whose θ axis turns it", "motion", "type")
        for name, path in station.paths.items():
            probes = range(len(self.probe_offsets))
            ports = [self.port(name, polarisation, probe) for probe in probes for polarisation in POLARISATIONS]
            check_ports(name, path, ports)

    def check_antenna(self, what: str, size_m: float, frequency_hz: float, handset: bool = False) -> None:
        """Always raise SettingError: only the far-field tests ask, and they cannot run here."""
        raise SettingError("this needs a far-field range; here use the test 'near-field-eirp' or 'near-field-gain'")

    def default_calibration(self, station: StationOutline) -> str:
        return "near-field"

    def calibration_method(self, name: str, station: StationOutline) -> str:
        return "near-field" if name == "vna" else name

    def installation(self) -> dict[str, Any]:
        cuts = json.dumps([band.to_yaml_data() for band in self.probe]).encode()
        return super().installation() | {
            "scan surface": self.surface,
            "probe distance": self.distance_m,
            "probe pattern's checksum": f"{zlib.crc32(cuts):08x}",
            "probe array": self.probe_offsets if self.array else "absent",
        }

    def describe(self, station: StationOutline) -> str:
        probes = f"an array of {self.array.probes} switched probes" if self.array else "one probe"
        return f"Near-field range: a {self.surface} at {self.distance_m:g} m, scanned with {probes}."
