"""The near-field range: a probe with a pattern of its own, in the exact field of the mounted dipoles.

Its fields are sums over dipoles. It knows nothing of modes, so it is independent of the transforms that it tests.
"""

import cmath
import math
import zlib
from collections.abc import Mapping
from functools import lru_cache
from itertools import product
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from otalab import units
from otalab.chambers.near_field import CM_PER_M, NearField
from otalab.clock import VirtualClock
from otalab.config.model import Angle, Model, Tolerance
from otalab.config.source import Where
from otalab.config.station import POLARISATIONS, Station
from otalab.errors import InputError
from otalab.pattern import ComplexArray, FloatArray
from otalab.simulators.devices.dipoles import PROBE_DEPTHS, PROBE_WEIGHTS, EquivalentSource, electric_field, horn
from otalab.simulators.devices.radiators import Dipoles, Radiator, ReferencePattern, SampledPattern, unit_vectors
from otalab.simulators.settings import RoomSettings
from otalab.simulators.simulation import RoomSimulation
from otalab.units import from_db, to_db, wavelength_m

from .base import Room, cable, from_zero_deg

_PHASE_REFERENCE = "phase reference"
_PHASE_REFERENCE_AT_M = np.array([[0.3, 0.04, -0.11]])  # it moves with the DUT
_PHASE_REFERENCE_AXIS = np.array([0, 0.6, 0.8])
_PROBE_GAIN_DBI = 9.0
_ANALYSER_PAD_DB = 20.0  # a base station is less than a metre away
_CHANNEL_SPREAD_DB, _CHANNEL_SPREAD_DEG = 1.5, 180  # half-widths, between an array's probes before calibration
_PHASE_DRIFT_PERIOD_S = 3 * 3600
_MAX_MISFIT_DB = -40.0
_Size = Annotated[float, BeforeValidator(units.LENGTH.parse), Field(ge=0, le=0.1)]


class NearFieldErrors(Model):
    """The sizes of a scanner's errors: half-widths of rectangular distributions, unless marked otherwise."""

    phase_drift_deg: Annotated[Angle, Field(ge=0)] = 2  # amplitude of a slow swing
    distance_m: _Size = 0.001
    positioning_m: _Size = 0.0005  # of each linear axis
    channel_db: Tolerance = 0.15  # what calibration leaves of an array's differences
    channel_phase_deg: Annotated[Angle, Field(ge=0)] = 1


class NearFieldSettings(RoomSettings):
    """The keys of a near-field range."""

    near_field_errors: NearFieldErrors = NearFieldErrors()


class NearFieldRoom(Room):
    """A probe, or an array of probes, that scans a plane, a cylinder or a sphere close to the antenna."""

    Settings = NearFieldSettings
    settings: NearFieldSettings

    def build(self) -> None:
        assert isinstance(self.station.chamber, NearField)
        self.chamber = chamber = self.station.chamber
        self._sizes = self.settings.near_field_errors
        self._distance_m = chamber.distance_m + self.errors.fixed("probe distance", self._sizes.distance_m)
        self._channels: dict[tuple[str, str], tuple[str, int, float]] = {}  # by path and port
        for path, polarisation in product(self.station.paths, POLARISATIONS):
            for probe, offset in enumerate(chamber.probe_offsets):
                if path == "vna" or probe == chamber.middle_probe:
                    self._channels[path, chamber.port(path, polarisation, probe)] = polarisation, probe, offset
        self._at_probe = lru_cache(maxsize=256)(self._field_at_probe)
        self._at_reference = lru_cache(maxsize=8)(self._field_at_reference)
        self._source = lru_cache(maxsize=256)(self._as_dipoles)
        self._chain = lru_cache(maxsize=4096)(self._receive_chain)
        self._transmitting: dict[float, Radiator] = {}  # by each carrier's frequency

    def to_port(self, radiator: Radiator, path: str, port: str, frequency_hz: float, time_s: float) -> complex:
        polarisation, probe, offset = self._channels[path, port]
        dipoles, scale = self._source(radiator, self.setup.name, self.setup.details.get("polarised"), frequency_hz)
        row, column = self._place(time_s)
        (wanted, other), theta, phi = self._at_probe(dipoles, row + offset, column)
        if polarisation != "theta":
            wanted, other = other, wanted
        ripple_db = self.errors.ripple_db(f"near field {self.setup.name}", theta, phi, frequency_hz)
        seen = (wanted + self.errors.leakage(polarisation) * other) * 10 ** (ripple_db / 20)
        swing = self.errors.fixed("phase drift", math.pi) + 2 * math.pi * time_s / _PHASE_DRIFT_PERIOD_S
        drift_deg = 0 if self.errors.ideal else self._sizes.phase_drift_deg * math.sin(swing)
        chain = self._chain(path, polarisation, probe, frequency_hz, self.setup.mounted != "reference")
        return complex(seen * scale * chain * cmath.rect(1, math.radians(drift_deg)))

    def over_the_air(self, radiator: Radiator, instrument: str, frequency_hz: float, time_s: float) -> complex:
        if instrument != _PHASE_REFERENCE:
            return super().over_the_air(radiator, instrument, frequency_hz, time_s)
        self._transmitting[frequency_hz] = radiator
        return self._at_reference(radiator, frequency_hz)

    def vna_ratios(self, vna: str, parameter: str, frequencies_hz: FloatArray, times_s: FloatArray) -> ComplexArray:
        """An S-parameter, or "B/A": the probe's signal over the phase reference antenna's.

        The modulation is the same at both receivers and cancels. Without a signal, noise is divided by noise.
        """
        if parameter != "B/A":
            return super().vna_ratios(vna, parameter, frequencies_hz, times_s)
        ratios = []
        for frequency_hz, time_s in zip(frequencies_hz.tolist(), times_s.tolist(), strict=True):
            signals = self.signals_at(_PHASE_REFERENCE, time_s) if self.chamber.phase_reference else []
            heard = [s for s in signals if abs(s.frequency_hz - frequency_hz) <= s.bandwidth_hz / 2 and s.power_mw > 0]
            if heard and (radiator := self._transmitting.get(heard[0].frequency_hz)) is not None:
                probed = self.over_the_air(radiator, vna, frequency_hz, time_s)
                ratios.append(probed / self._at_reference(radiator, frequency_hz))
            else:
                noise = self.errors.random.normal(size=4)
                ratios.append(complex(*noise[:2]) / complex(*noise[2:]))
        return np.array(ratios, dtype=complex)

    def _as_dipoles(
        self, radiator: Radiator, name: str, polarised: str | None, frequency_hz: float
    ) -> tuple[Dipoles, float]:
        """The antenna as dipoles, and the factor that makes their r·E the square root of the directivity."""
        if isinstance(radiator, ReferencePattern):
            dipoles = horn(self.station.reference_antennas[name].size_m, frequency_hz, polarised or "z")
            on_boresight = np.linalg.norm(dipoles.far_field(np.array(math.pi / 2), np.array(0.0)))
            return dipoles, math.sqrt(radiator.directivity(0, 0)) / float(on_boresight)
        if isinstance(radiator, SampledPattern):
            return _equivalent_source(radiator).at(frequency_hz), 1 / math.sqrt(radiator.mean_intensity)
        assert isinstance(radiator, Dipoles)
        return radiator, 1 / math.sqrt(radiator.mean_intensity)

    def _place(self, time_s: float) -> tuple[float, float]:
        """Where the axes really hold the middle probe, in degrees and metres."""
        motion = self.station.motion
        axes = self.chamber.scanner_axes or {"theta": motion.theta, "phi": motion.phi}
        place = []
        for name, axis in axes.items():
            moved = from_zero_deg(axis, self.axes[name].load_deg(time_s))
            if name in ("y", "z"):
                place.append(moved / CM_PER_M + self.errors.fixed(f"{name} positioning", self._sizes.positioning_m))
            else:
                place.append(moved + self.errors.fixed(f"{name} positioning", self.errors.sizes.positioning_deg))
        return place[0], place[1]

    def _field_at_probe(self, source: Dipoles, row: float, column: float) -> tuple[list[complex], float, float]:
        """What the θ and φ ports read, and the direction in which the DUT sees the probe."""
        if self.chamber.surface == "sphere":
            theta_deg, phi_deg, y_m, z_m = row, column, 0.0, 0.0
        elif self.chamber.surface == "plane":
            theta_deg, phi_deg, y_m, z_m = 90.0, 0.0, column, row
        else:
            theta_deg, phi_deg, y_m, z_m = 90.0, column, 0.0, row
        outward, *ports = unit_vectors(math.radians(theta_deg), math.radians(phi_deg))
        point_m = self._distance_m * outward + [0, y_m, z_m]
        elements_m = point_m + np.outer(PROBE_DEPTHS * 2 * np.pi / source.wavenumber, outward)
        read = np.array(ports) @ (PROBE_WEIGHTS @ electric_field(source, elements_m))
        x, y, z = point_m.tolist()
        return read.tolist(), math.atan2(math.hypot(x, y), z), math.atan2(y, x)

    def _field_at_reference(self, radiator: Radiator, frequency_hz: float) -> complex:
        dipoles, scale = self._source(radiator, self.setup.name, None, frequency_hz)
        field = electric_field(dipoles, _PHASE_REFERENCE_AT_M)[0] @ _PHASE_REFERENCE_AXIS
        return complex(field * scale * wavelength_m(frequency_hz) / (4 * math.pi) * cable(9, 31e-9, frequency_hz))

    def _receive_chain(self, path: str, polarisation: str, probe: int, frequency_hz: float, is_dut: bool) -> complex:
        """The transfer of the probe, the switches, a pad and the cables. The station file states none of it."""
        gain_db, cable_loss_db, cable_delay_s = _PROBE_GAIN_DBI, 2.9, 40e-9
        if polarisation == "phi":  # the ports differ, so that a calibration of the wrong one shows
            gain_db -= 0.4
            cable_loss_db += 0.6
            cable_delay_s += 3.1e-9
        gain_db -= self.settings.extra_loss_db.get(path, 0)
        if path == "analyser":
            gain_db -= _ANALYSER_PAD_DB
        if path != "vna":
            cable_loss_db += 0.4
        channel_db, channel_deg = self._channel_difference(polarisation, probe, is_dut)
        aperture = math.sqrt(from_db(gain_db + channel_db)) * wavelength_m(frequency_hz) / (4 * math.pi)
        return cmath.rect(aperture, math.radians(channel_deg)) * cable(cable_loss_db, cable_delay_s, frequency_hz)

    def _channel_difference(self, polarisation: str, probe: int, is_dut: bool) -> tuple[float, float]:
        """How one channel of an array differs, in dB and degrees. A DUT meets a part that calibration misses."""
        if self.chamber.array is None:
            return 0.0, 0.0
        name = f"channel {polarisation} {probe}"
        draws = np.random.default_rng(zlib.crc32(name.encode())).uniform(-1, 1, 2)
        level_db, phase_deg = draws * [_CHANNEL_SPREAD_DB, _CHANNEL_SPREAD_DEG]
        if is_dut:
            level_db += self.errors.fixed(name, self._sizes.channel_db)
            phase_deg += self.errors.fixed(f"{name} phase", self._sizes.channel_phase_deg)
        return level_db, phase_deg

    def true_value(self, question: Mapping[str, Any]) -> float | None:
        """The true peak EIRP in dBm, or directivity in dBi, of a steered beam."""
        labels, frequency_hz = question["labels"], question["frequency_hz"]
        if "beam" not in labels or question["quantity"] not in ("peak_eirp", "directivity"):
            return None
        stimulus = question["stimulus"]
        beam = next(beam for beam in stimulus["settings"]["beams"] if beam["name"] == labels["beam"])
        device = self.device(stimulus["kind"], labels["dut"], labels["position"])
        directivity_db = to_db(device.radiator(frequency_hz, (beam["theta"], beam["phi"])).peak_directivity)
        if question["quantity"] == "peak_eirp":
            return directivity_db + device.trp_dbm(None, frequency_hz)
        return directivity_db


@lru_cache(maxsize=2)
def _equivalent_source(pattern: SampledPattern) -> EquivalentSource:
    return EquivalentSource(pattern)


class NearFieldSimulation(RoomSimulation):
    """The simulated station of a `near-field` range."""

    room_class = NearFieldRoom

    @classmethod
    def check(cls, station: Station, where: Where) -> None:
        """Validate the keys, and refuse a DUT pattern that no small antenna has.

        A far field fixes a near field only with its phases, and only for an antenna of a known size.
        """
        super().check(station, where)
        if station.simulation is None or station.simulation.dut_pattern is None:
            return
        radiator = cls(station)._build_room(VirtualClock()).device("antenna", "", "free-space").radiator(1e9)
        if (misfit_db := EquivalentSource(radiator).misfit_db) > _MAX_MISFIT_DB:
            raise InputError(
                f"{station.simulation.dut_pattern}: a near-field simulation needs the complex far field of an antenna "
                f"within one wavelength of the origin; the best such antenna misses this pattern by {misfit_db:.0f} dB"
            )
