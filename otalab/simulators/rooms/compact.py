"""The compact ranges. Each changes what the probe sees of an antenna; the rest is the anechoic chamber's."""

import cmath
import math
from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from otalab.chambers.ranges import CompactRange, LineRange
from otalab.config.model import Angle, Length, Model, Tolerance
from otalab.pattern import ComplexArray, FloatArray
from otalab.simulators.devices.duts import BORESIGHT_DEG, Device, steered_panel
from otalab.simulators.devices.radiators import Dipoles, Radiator, centred_steps, far_vectors, unit_vectors
from otalab.simulators.settings import RoomSettings
from otalab.simulators.simulation import RoomSimulation
from otalab.units import wavelength_m

from .horn import HornRoom, HornRoomSettings

_EDGE_WAVES = 8
_EDGE_ANGLE_DEG = 18.0


class ArraySettings(Model):
    """A base station's panel, facing +x with its rows along z."""

    rows: Annotated[int, Field(ge=1, le=32)]
    columns: Annotated[int, Field(ge=1, le=16)]
    row_pitch_m: Annotated[Length, Field(le=0.2)] = 0.09
    column_pitch_m: Annotated[Length, Field(le=0.2)] = 0.065


class PlaneWaveSettings(HornRoomSettings):
    """The keys that both kinds of compact range take."""

    array: ArraySettings | None = None  # in place of the built-in 4 × 4


class CompactSettings(PlaneWaveSettings):
    """The flaws of a reflector's plane wave."""

    taper_db: Tolerance = 1.0  # at the rim of the quiet zone
    edge_ripple_db: Tolerance = 0.1  # standard deviation, as a point probe would see it


class LineSettings(PlaneWaveSettings):
    """The errors of each probe's weight in a line of probes, as half-widths."""

    probe_level_db: Tolerance = 0.15
    probe_phase_deg: Annotated[Angle, Field(ge=0)] = 1.0


class _Panel(Dipoles):
    """A base station's panel of any size."""

    def __init__(self, array: ArraySettings, frequency_hz: float, beam_deg: tuple[float, float]) -> None:
        rows_m = centred_steps(array.rows) * array.row_pitch_m
        columns_m = centred_steps(array.columns) * array.column_pitch_m
        panel = steered_panel(rows_m, columns_m, frequency_hz, beam_deg)
        super().__init__(panel.positions_m, panel.moments, frequency_hz)
        self.mean_intensity = self._mutual_power()

    def _mutual_power(self) -> float:
        """The sphere's mean in closed form, as quadrature is slow for a panel of many wavelengths."""
        from scipy.special import spherical_jn

        apart = self.positions_m[:, None] - self.positions_m
        distance_m = np.linalg.norm(apart, axis=-1)
        along = apart / np.where(distance_m, distance_m, 1)[..., None]
        j0, j2 = (spherical_jn(order, self.wavenumber * distance_m) for order in (0, 2))
        projected = np.einsum("mni,mi->mn", along, self.moments) * np.einsum("mni,ni->mn", along, self.moments.conj())
        return float(((self.moments @ self.moments.conj().T) * (2 * j0 - j2) / 3 + projected * j2).sum().real)


_panel = lru_cache(maxsize=64)(_Panel)


class BaseStation(Device):
    """A base station whose panel the room's `array` key describes."""

    array: ArraySettings

    def radiator(self, frequency_hz: float, beam_deg: tuple[float, float] = BORESIGHT_DEG) -> Radiator:
        return _panel(self.array, frequency_hz, beam_deg)


class _Seen(Radiator):
    """An antenna whose `field` is what the range makes of it."""

    def __init__(self, antenna: Radiator, respond: Callable[[float, float], ComplexArray]) -> None:
        self._antenna = antenna
        self._respond = lru_cache(maxsize=2)(respond)
        self.mean_intensity = antenna.mean_intensity

    def far_field(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        return self._antenna.far_field(theta_rad, phi_rad)

    def field(self, theta_rad: float, phi_rad: float, distance_m: float) -> ComplexArray:
        return self._respond(theta_rad, phi_rad)


class PlaneWaveRoom(HornRoom):
    """A range that forms a plane wave. A subclass says in `response` how well."""

    settings: PlaneWaveSettings

    def build(self) -> None:
        super().build()
        self._seen = lru_cache(maxsize=64)(self._as_seen)

    def _as_seen(self, antenna: Radiator, frequency_hz: float) -> Radiator:
        return _Seen(antenna, partial(self.response, antenna, frequency_hz))

    @abstractmethod
    def response(self, antenna: Radiator, frequency_hz: float, theta_rad: float, phi_rad: float) -> ComplexArray:
        """What the θ and φ ports get, in the scale of the antenna's far field."""

    def to_port(self, radiator: Radiator, path: str, port: str, frequency_hz: float, time_s: float) -> complex:
        return super().to_port(self._seen(radiator, frequency_hz), path, port, frequency_hz, time_s)

    def device(self, kind: str, name: str, position: str) -> Device:
        device = super().device(kind, name, position)
        if kind != "base-station" or self.settings.array is None or self._pattern or device.settings.model:
            return device
        station = BaseStation(device.settings, kind, position, None, self.technologies)
        station.array = self.settings.array
        return station


class CompactRoom(PlaneWaveRoom):
    """A reflector's range: a plane wave that the feed's pattern tapers, and weak ones from the reflector's edge."""

    Settings: ClassVar[type[RoomSettings]] = CompactSettings
    settings: CompactSettings

    def response(self, antenna: Radiator, frequency_hz: float, theta_rad: float, phi_rad: float) -> ComplexArray:
        assert isinstance(self.station.chamber, CompactRange)
        axes, tapered = unit_vectors(theta_rad, phi_rad), antenna
        if isinstance(antenna, Dipoles):  # any other antenna is a point at the centre
            off_axis_m2 = ((antenna.positions_m @ axes[1:].T) ** 2).sum(axis=1, keepdims=True)
            taper_db = self.settings.taper_db * off_axis_m2 / (self.station.chamber.quiet_zone_m / 2) ** 2
            tapered = Dipoles(antenna.positions_m, antenna.moments * 10 ** (-taper_db / 20), frequency_hz)
        field = tapered.far_field(np.array(theta_rad), np.array(phi_rad))
        if self.errors.ideal:
            return field
        return np.asarray(field + axes[1:] @ self._edge_waves(antenna, frequency_hz, axes), dtype=complex)

    def _edge_waves(self, antenna: Radiator, frequency_hz: float, axes: FloatArray) -> ComplexArray:
        """What the waves from the reflector's edge pick up together, as x, y and z components."""
        around = 2 * np.pi * np.arange(_EDGE_WAVES) / _EDGE_WAVES
        sideways = np.column_stack([np.cos(around), np.sin(around)]) @ axes[1:]
        directions = axes[0] + math.tan(math.radians(_EDGE_ANGLE_DEG)) * sideways
        wavenumber = 2 * math.pi / wavelength_m(frequency_hz)
        detours_m = np.array([1 + self.errors.fixed(f"edge wave {wave}", 0.5) for wave in range(_EDGE_WAVES)])
        strength = self.settings.edge_ripple_db * math.log(10) / 20 * math.sqrt(2 / _EDGE_WAVES)
        stray = strength * np.exp(-1j * wavenumber * detours_m) @ far_vectors(antenna, directions)
        return np.asarray(stray, dtype=complex)


class LineRoom(PlaneWaveRoom):
    """A range of short dipoles on a line along θ, each at its true distance from every part of the antenna."""

    Settings: ClassVar[type[RoomSettings]] = LineSettings
    settings: LineSettings

    def build(self) -> None:
        super().build()
        chamber = self.station.chamber
        assert isinstance(chamber, LineRange)
        self._heights_m = centred_steps(chamber.probes) * chamber.pitch_m
        weights = chamber.complex_weights if chamber.weights else np.ones(chamber.probes, complex)
        errors = [self._weight_error(number) for number in range(chamber.probes)]
        self._weights = weights * errors / np.linalg.norm(weights)  # a passive combiner

    def _weight_error(self, probe: int) -> complex:
        level_db = self.errors.fixed(f"probe {probe} level", self.settings.probe_level_db)
        phase_deg = self.errors.fixed(f"probe {probe} phase", self.settings.probe_phase_deg)
        return cmath.rect(10 ** (level_db / 20), math.radians(phase_deg))

    def response(self, antenna: Radiator, frequency_hz: float, theta_rad: float, phi_rad: float) -> ComplexArray:
        axes = unit_vectors(theta_rad, phi_rad)
        offsets_m = np.outer(self._heights_m, axes[1])
        if isinstance(antenna, Dipoles):
            # Moving a probe is moving the antenna the other way, so one probe and many copies give the sum.
            positions_m = (antenna.positions_m - offsets_m[:, None]).reshape(-1, 3)
            moments = (self._weights[:, None, None] * antenna.moments).reshape(-1, 3)
            return Dipoles(positions_m, moments, frequency_hz).field(theta_rad, phi_rad, self.distance_m)
        ranges_m = np.hypot(self.distance_m, self._heights_m)
        delays = np.exp(-2j * np.pi * (ranges_m - self.distance_m) / wavelength_m(frequency_hz))
        fields = far_vectors(antenna, self.distance_m * axes[0] + offsets_m)
        return np.asarray(axes[1:] @ ((self._weights * delays * self.distance_m / ranges_m) @ fields), dtype=complex)


class CompactSimulation(RoomSimulation):
    """The simulated station of a `compact` range."""

    room_class = CompactRoom


class LineSimulation(RoomSimulation):
    """The simulated station of a `compact-1d` range."""

    room_class = LineRoom
