"""An FR2 handset: two small dual-polarised arrays, of which it steers the better one."""

import math
from functools import lru_cache

import numpy as np

from otalab.pattern import ComplexArray, FloatArray
from otalab.units import to_db, wavelength_m

from .radiators import Dipoles, Radiator, centred_steps, unit_vectors

POWER_DBM = 14.0  # radiated by a single element at full power
SENSITIVITY_DBM = -79.5  # of a lossless isotropic antenna, for 100 MHz
_ELEMENTS = 4
_STACK = np.array([1, -2 * -1j, -1])  # three dipoles a quarter wave apart, which cancel each other's rear wave
# Each module's centre in metres, where it faces as (θ, φ) in degrees, and its loss in dB.
_MODULES = (((0.0, -0.004, 0.03), (78.0, 11.0), 0.0), ((0.0, 0.006, -0.03), (104.0, 137.0), 1.0))


class Module:
    """A row of elements, half a wavelength apart, each with two crossed feeds."""

    def __init__(self, number: int, frequency_hz: float) -> None:
        centre_m, facing_deg, loss_db = _MODULES[number]
        normal, along, across = unit_vectors(*np.radians(facing_deg))
        length_m = wavelength_m(frequency_hz)
        self.centre_m = np.array(centre_m)
        self._frequency_hz = frequency_hz
        self._wavenumber = 2 * math.pi / length_m
        self._elements_m = np.outer(centred_steps(_ELEMENTS), across) * length_m / 2
        self._stack_m = np.outer([1, 0, -1], normal) * length_m / 4
        self._feeds = np.array([along + across, along - across]) / math.sqrt(2)
        element = Dipoles(self._stack_m, np.outer(_STACK, self._feeds[0]), frequency_hz)
        self._scale = 10 ** (-loss_db / 20) / math.sqrt(element.mean_intensity)

    def responses(self, towards: FloatArray, polarisation: FloatArray) -> ComplexArray:
        """The root of each feed's gain, indexed [direction..., element, feed]."""
        stack = np.exp(1j * self._wavenumber * towards @ self._stack_m.T) @ _STACK * self._scale
        elements = np.exp(1j * self._wavenumber * towards @ self._elements_m.T) * stack[..., None]
        return np.asarray(elements[..., None] * (polarisation @ self._feeds.T)[..., None, :], dtype=complex)

    def driven(self, weights: ComplexArray) -> Radiator:
        """The beam that these weights form. They are indexed [element, feed], and their powers sum to 1."""
        positions_m = self.centre_m + self._elements_m[:, None] + self._stack_m
        moments = (weights @ self._feeds)[:, None] * _STACK[:, None] * self._scale
        beam = Dipoles(positions_m.reshape(-1, 3), moments.reshape(-1, 3), self._frequency_hz)
        beam.mean_intensity = 1.0  # the feeds share a fixed power, so the field squared is the gain
        return beam


@lru_cache(maxsize=16)
def modules(frequency_hz: float) -> tuple[Module, ...]:
    """The handset's two arrays at this frequency."""
    return tuple(Module(number, frequency_hz) for number in range(len(_MODULES)))


@lru_cache(maxsize=64)
def beam_towards(frequency_hz: float, theta_rad: float, phi_rad: float, distance_m: float, port: str) -> Radiator:
    """The beam that the handset settles on: the one that gets the most from this port of the probe."""
    outward, along_theta, along_phi = unit_vectors(theta_rad, phi_rad)
    polarisation = along_theta if port == "theta" else along_phi
    candidates = []
    for module in modules(frequency_hz):
        to_probe_m = distance_m * outward - module.centre_m
        responses = module.responses(to_probe_m / np.linalg.norm(to_probe_m), polarisation)
        candidates.append((float(np.linalg.norm(responses)), module, responses))
    strength, module, responses = max(candidates, key=lambda candidate: candidate[0])
    return module.driven(responses.conj() / (strength or 1))


def far_gains(frequency_hz: float, theta_rad: FloatArray, phi_rad: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The best beam's gain in the link's polarisation, and in both together.

    Both are power ratios, indexed [link polarisation, direction].
    """
    axes = unit_vectors(theta_rad, phi_rad)
    fields = np.array([[module.responses(axes[0], axis) for axis in axes[1:]] for module in modules(frequency_hz)])
    matched = (np.abs(fields) ** 2).sum(axis=(-2, -1))  # [module, link, direction]
    overlap = np.abs((fields[:, 0] * fields[:, 1].conj()).sum(axis=(-2, -1))) ** 2
    both = matched + overlap[:, None] / np.maximum(matched, 1e-30)
    chosen = matched.argmax(axis=0)[None]
    return np.take_along_axis(matched, chosen, 0)[0], np.take_along_axis(both, chosen, 0)[0]


def sensitivity_dbm(bandwidth_hz: float) -> float:
    """The sensitivity in dBm that a lossless isotropic antenna would give on a channel of this bandwidth."""
    return SENSITIVITY_DBM + to_db(bandwidth_hz / 100e6)
