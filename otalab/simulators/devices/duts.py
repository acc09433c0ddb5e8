"""The built-in DUTs, a DUT that radiates a pattern file, and a reference antenna."""

import cmath
import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from otalab.config.reference import ReferenceAntenna
from otalab.pattern import FloatArray
from otalab.simulators.model.technologies import OTHER_RADIO, SimulatedTechnology, Technologies
from otalab.simulators.settings import SimulatedDut
from otalab.units import from_db, to_db, wavelength_m

from .radiators import Dipoles, Radiator, ReferencePattern, SampledPattern, centred_steps, unit_vectors

_MODEL_OF_KIND = {"handset": "handset", "base-station": "array", "antenna": "dipole", "transmitter": "handset"}
_POSITION_LOSS_DB = {"free-space": 0.0, "laptop-ground-plane": 0.8, "head-left": 3.4, "head-right": 3.0}
_POSITION_LOSS_DB |= {"hand-left": 4.2, "hand-right": 3.1, "head-hand-left": 7.6, "head-hand-right": 6.3}
_OTHER_LOSS_DB = 2.0  # in a lab's own position
_ARRAY_POWER_DBM = 37.0
_ARRAY_PITCH_M = 0.065
_BACKING_M = 0.03  # between a panel's two layers
_PATCH_DETUNING_RAD = 0.25  # by which its two layers miss cancelling behind a patch
_RESONANCE_HZ = 2.45e9
_SYSTEM_OHM = 50
BORESIGHT_DEG = (90.0, 0.0)

# What a reference antenna has where its certificate is silent.
_DEFAULT_S11_DB = -15.0
_DEFAULT_EFFICIENCY_DB = -0.3
_DIPOLE_DIRECTIVITY_DBI = 2.15


@lru_cache(maxsize=64)
def _handset(frequency_hz: float, position: str) -> Dipoles:
    """A 10 cm chassis along z with an antenna across its top; a phantom is a weak mirror image behind it."""
    positions_m = [[0, 0, -0.025], [0, 0, 0.02], [0.004, 0.012, 0.04], [0.008, -0.01, 0.035]]
    lag = cmath.rect(1, frequency_hz / 3e9)
    moments: list[list[complex]] = [[0, 0.05, 1], [0.1, 0, 0.9 * lag], [0, 0.55j, 0.1], [0.4 * lag, 0, -0.1j]]
    if position != "free-space":
        side = {"left": 0.015, "right": -0.015}.get(position.rpartition("-")[2], 0.0)
        positions_m.append([-0.03, side, 0.005])
        moments.append([0, 10 * side, 0.6 * cmath.rect(1, 2.2)])
    return Dipoles(positions_m, moments, frequency_hz)


def steered_panel(
    rows_m: FloatArray, columns_m: FloatArray, frequency_hz: float, beam_deg: tuple[float, float]
) -> Dipoles:
    """Slanted dipoles that face +x and steer to (θ, φ), each backed by one that cancels its rear wave."""
    wavenumber = 2 * math.pi / wavelength_m(frequency_hz)
    front = np.array([[_BACKING_M / 2, y, z] for y in columns_m for z in rows_m])
    steering = np.exp(-1j * wavenumber * front @ unit_vectors(*np.radians(beam_deg))[0])
    weights = np.concatenate([steering, -steering * cmath.rect(1, -wavenumber * _BACKING_M)])
    positions_m = np.concatenate([front, front - [_BACKING_M, 0, 0]])
    return Dipoles(positions_m, np.outer(weights, [0, 0.6, 0.8]), frequency_hz)


@lru_cache(maxsize=64)
def _array(frequency_hz: float, theta_deg: float, phi_deg: float) -> Dipoles:
    """The built-in base station: a panel of 4 × 4 elements, 28 cm across."""
    steps_m = centred_steps(4) * _ARRAY_PITCH_M
    return steered_panel(steps_m, steps_m, frequency_hz, (theta_deg, phi_deg))


@lru_cache(maxsize=512)
def _dipole(frequency_hz: float) -> Dipoles:
    return Dipoles([[0, 0, 0]], [[0.3, 0.2, 1]], frequency_hz)


@lru_cache(maxsize=512)
def _patch(frequency_hz: float) -> Dipoles:
    """A small panel, 8 cm across, that faces +x. It is mostly polarised along z, and has a weak back lobe."""
    lag = cmath.rect(1, -math.pi * _BACKING_M / wavelength_m(frequency_hz) - _PATCH_DETUNING_RAD)
    positions_m = [[x * _BACKING_M / 4, y, z] for x in (1, -1) for y in (-0.03, 0.03) for z in (-0.025, 0.025)]
    return Dipoles(positions_m, np.outer([1] * 4 + [-lag] * 4, [0, 0.04 - 0.1j, 1]), frequency_hz)


class Device:
    """A DUT in one position. It receives with the pattern that it transmits with."""

    def __init__(
        self,
        settings: SimulatedDut,
        kind: str,
        position: str,
        pattern: SampledPattern | None,
        technologies: Technologies | None = None,
    ) -> None:
        self.settings = settings
        self._model = settings.model or _MODEL_OF_KIND[kind]
        self._is_transmitter = kind == "transmitter"
        self.transmit_antenna = ""  # the one of its own that it was told to use
        self._position = position
        self._pattern = pattern
        self._technologies = Technologies() if technologies is None else technologies

    def radiator(self, frequency_hz: float, beam_deg: tuple[float, float] = BORESIGHT_DEG) -> Radiator:
        """The DUT's antenna at this frequency. Only an array steers, to `beam_deg` as (θ, φ)."""
        if self._pattern is not None:
            return self._pattern
        if self._model == "array":
            return _array(frequency_hz, *beam_deg)
        if self._model == "patch":
            return _patch(frequency_hz)
        return _dipole(frequency_hz) if self._model == "dipole" else _handset(frequency_hz, self._position)

    def offset_of_port(self, port: int) -> str:
        """Where the antenna of a port lies, as "x y z" in metres. They stand in a row along y, and do not couple."""
        return f"0 {(port - 1) * self.settings.port_spacing_m} 0"

    def reflection(self, frequency_hz: float) -> complex:
        """The reflection coefficient at the DUT's connector: a series resonance at 2.45 GHz."""
        impedance_ohm = 62 + 160j * (frequency_hz / _RESONANCE_HZ - _RESONANCE_HZ / frequency_hz)
        return (impedance_ohm - _SYSTEM_OHM) / (impedance_ohm + _SYSTEM_OHM)

    def efficiency_db(self, frequency_hz: float) -> float:
        """Radiated over incident power in dB, with an antenna's mismatch or the loss of another DUT's position."""
        if self._model in ("dipole", "patch"):
            return -0.5 + to_db(1 - abs(self.reflection(frequency_hz)) ** 2)
        return -2.2 + 0.5 * math.sin(frequency_hz / 55e6) - _POSITION_LOSS_DB.get(self._position, _OTHER_LOSS_DB)

    def trp_dbm(self, technology: str | None, frequency_hz: float) -> float:
        """The total radiated power in dBm, at full power and during a burst.

        Without a technology it is that of a base station's carrier, or of a transmitter at a bare frequency.
        """
        loss_db = self.settings.transmit_antenna_loss_db.get(self.transmit_antenna, 0.0)
        return self._usual_trp_dbm(technology, frequency_hz) - loss_db

    def _usual_trp_dbm(self, technology: str | None, frequency_hz: float) -> float:
        if self._pattern is not None:
            return to_db(self._pattern.mean_intensity)
        if self.settings.trp_dbm is not None:
            return self.settings.trp_dbm
        if technology is None and not self._is_transmitter:
            return _ARRAY_POWER_DBM
        return self._record(technology or "").conducted_power_dbm(frequency_hz) + self.efficiency_db(frequency_hz)

    def trs_dbm(self, technology: str, frequency_hz: float, bandwidth_hz: float) -> float:
        """The total radiated sensitivity in dBm, on a channel of this bandwidth."""
        if self.settings.trs_dbm is not None:
            return self.settings.trs_dbm
        return self._record(technology).conducted_sensitivity_dbm(bandwidth_hz) - self.efficiency_db(frequency_hz)

    def _record(self, technology: str) -> SimulatedTechnology:
        if self._is_transmitter:
            return self._technologies.get(technology, OTHER_RADIO)
        return self._technologies[technology]


@lru_cache(maxsize=512)
def _reference_pattern(directivity_db: float) -> ReferencePattern:
    return ReferencePattern(from_db(directivity_db))


class Reference:
    """An antenna that is what its certificate says, but for the certificate's error.

    `dip_db` is the depth of a dip halfway between each two of the certificate's frequencies that lie far apart.
    """

    def __init__(self, antenna: ReferenceAntenna, error_db: float, dip_db: float = 0.0) -> None:
        self._antenna = antenna
        self._error_db = error_db
        self._dip_db = dip_db

    def _stated(self, column: str, frequency_hz: float) -> float | None:
        """One column of the certificate, interpolated; None if no row has it."""
        rows = [row for row in self._antenna.certificate if getattr(row, column) is not None]
        values = [getattr(row, column) for row in rows]
        return float(np.interp(frequency_hz, [row.frequency_hz for row in rows], values)) if rows else None

    def reflection(self, frequency_hz: float) -> complex:
        """The reflection coefficient at the antenna's connector."""
        s11_db = self._stated("s11_db", frequency_hz) or _DEFAULT_S11_DB
        return cmath.rect(10 ** (s11_db / 20), -2 * math.pi * frequency_hz * 1e-9)

    def _stated_efficiency_db(self, frequency_hz: float) -> float:
        stated_db = self._stated("efficiency_db", frequency_hz)
        return _DEFAULT_EFFICIENCY_DB if stated_db is None else stated_db

    def radiator(self, frequency_hz: float) -> Radiator:
        """A pattern with the directivity that the certificate's gain and efficiency give."""
        gain_dbi = self._stated("gain_dbi", frequency_hz)
        if gain_dbi is None:
            return _reference_pattern(_DIPOLE_DIRECTIVITY_DBI)
        return _reference_pattern(gain_dbi - self._stated_efficiency_db(frequency_hz))

    def efficiency_db(self, frequency_hz: float) -> float:
        """Radiated over incident power, in dB."""
        reflected = abs(self.reflection(frequency_hz)) ** 2 if self._antenna.convention == "ieee" else 0
        error_db = self._error_db - self._dip_db * self._share_of_dip(frequency_hz)
        return self._stated_efficiency_db(frequency_hz) + to_db(1 - reflected) + error_db

    def _share_of_dip(self, frequency_hz: float) -> float:
        """0 at the certificate's frequencies. A smooth response bends away from a chord with the gap's square."""
        stated_hz = sorted(row.frequency_hz for row in self._antenna.certificate)
        for below_hz, above_hz in pairwise(stated_hz):
            if below_hz < frequency_hz < above_hz:
                depth = min(math.log2(above_hz / below_hz) ** 2, 1)
                return depth * math.sin(math.pi * (frequency_hz - below_hz) / (above_hz - below_hz))
        return 0.0
