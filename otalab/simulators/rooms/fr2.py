"""The millimetre-wave range: an amplifier for each direction, and a handset that steers towards the probe."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from otalab.config.model import Decibels, Duration
from otalab.pattern import ComplexArray, FloatArray
from otalab.simulators.devices import phased_handset
from otalab.simulators.devices.duts import BORESIGHT_DEG, Device
from otalab.simulators.devices.radiators import Radiator, spiral_directions
from otalab.simulators.settings import RoomSettings
from otalab.simulators.simulation import RoomSimulation

from .horn import HornRoom, HornRoomSettings

_TRUTH_DIRECTIONS = 20_000
_DEFAULT_BANDWIDTH_HZ = 100e6
_PORT_CHANGES_KEPT = 7  # besides the newest


class Fr2Settings(HornRoomSettings):
    """The millimetre-wave range's amplifiers, and its handset's beam selection."""

    uplink_gain_db: Decibels = 22  # of the amplifiers between the switch and the probe
    downlink_gain_db: Decibels = 31
    beam_selection_s: Duration = 1.0  # how long the handset takes to settle on a new beam


class SteeredHandset(Device):
    """An FR2 handset, whose beam the room steers.

    `trp` and `trs` in its settings are those of a single lossless element.
    """

    beam: Callable[[float], Radiator]

    def radiator(self, frequency_hz: float, beam_deg: tuple[float, float] = BORESIGHT_DEG) -> Radiator:
        return self._pattern or self.beam(frequency_hz)

    def trp_dbm(self, technology: str | None, frequency_hz: float) -> float:
        if self._pattern is None and self.settings.trp_dbm is None:
            return phased_handset.POWER_DBM
        return super().trp_dbm(technology, frequency_hz)

    def trs_dbm(self, technology: str, frequency_hz: float, bandwidth_hz: float) -> float:
        return phased_handset.sensitivity_dbm(bandwidth_hz) if self.settings.trs_dbm is None else self.settings.trs_dbm


@lru_cache(maxsize=8)
def _true_gains_db(frequency_hz: float, pattern: Radiator | None) -> dict[str, FloatArray]:
    """The handset's gains over the whole sphere, for reception ("eis") and transmission ("eirp")."""
    theta, phi = spiral_directions(_TRUTH_DIRECTIONS)
    if pattern is None:
        matched, both = phased_handset.far_gains(frequency_hz, theta, phi)
        gains = {"eis": matched.mean(axis=0), "eirp": both.max(axis=0)}
    else:
        gains = {"eis": pattern.directivity(theta, phi) / 2, "eirp": pattern.directivity(theta, phi)}
    return {name: 10 * np.log10(np.maximum(gain, 1e-30)) for name, gain in gains.items()}


class Fr2Room(HornRoom):
    """A direct far-field range whose uplink and downlink pass through different amplifiers."""

    Settings: ClassVar[type[RoomSettings]] = Fr2Settings
    settings: Fr2Settings

    def build(self) -> None:
        super().build()
        self._ports: list[tuple[float, str]] = [(-math.inf, "theta")]  # since when the call has been on each
        self._locked: tuple[float, float, str] | None = None

    def device(self, kind: str, name: str, position: str) -> Device:
        plain = super().device(kind, name, position)
        if kind != "handset":
            return plain
        handset = SteeredHandset(plain.settings, kind, position, self._pattern, self.technologies)
        handset.beam = self._beam
        return handset

    def set_contacts(self, contacts: frozenset[str]) -> None:
        super().set_contacts(contacts)
        # The switch stays where a calibration leaves it, when the VNA has had the call box's place.
        route = self.route("call_box", math.inf) or self.route("vna", math.inf)
        if route is not None and route[1] != self._ports[-1][1]:
            self._ports = [*self._ports[-_PORT_CHANGES_KEPT:], (self.clock.now_s(), route[1])]

    def _link_at(self, time_s: float) -> tuple[float, float, str]:
        """The probe's θ and φ in radians at this time, and the port that carried the call."""
        theta_rad, phi_rad = (self.turned_rad(name, self.axes[name].load_deg(time_s)) for name in ("theta", "phi"))
        for since_s, port in reversed(self._ports):
            if since_s <= time_s:
                return theta_rad, phi_rad, port
        return theta_rad, phi_rad, self._ports[0][1]

    def lock_beams(self, locked: bool) -> None:
        """Lock the handset's beam, or set it free.

        A free beam follows well enough to hold the call, but a lock that comes too soon keeps a stale one.
        """
        self._locked = self._link_at(self.clock.now_s() - self.settings.beam_selection_s) if locked else None

    def _beam(self, frequency_hz: float) -> Radiator:
        theta_rad, phi_rad, port = self._locked or self._link_at(self.clock.now_s())
        return phased_handset.beam_towards(frequency_hz, theta_rad, phi_rad, self.distance_m, port)

    def _amplifier_db(self, gain_db: float, port: str, frequency_hz: float) -> float:
        """The nominal gain with a ripple of 1 dB over frequency, which differs for each amplifier and port."""
        phase_rad = frequency_hz / 900e6 + gain_db
        if port == "phi":
            phase_rad += 1
        return gain_db + math.sin(phase_rad)

    def downlink_over_uplink_db(self, instrument: str, frequency_hz: float, time_s: float) -> float:
        """How many dB more gain the instrument's path has towards the DUT than from it."""
        route = self.route(instrument, time_s)
        if route is None:
            return 0.0
        _, port = route
        down_db = self._amplifier_db(self.settings.downlink_gain_db, port, frequency_hz)
        up_db = self._amplifier_db(self.settings.uplink_gain_db, port, frequency_hz)
        return down_db - up_db

    def to_port(self, radiator: Radiator, path: str, port: str, frequency_hz: float, time_s: float) -> complex:
        gain_db = self._amplifier_db(self.settings.uplink_gain_db, port, frequency_hz)
        gain_db += self.errors.drift_db("amplifier", time_s)
        return super().to_port(radiator, path, port, frequency_hz, time_s) * math.pow(10, gain_db / 20)

    def vna_ratios(self, vna: str, parameter: str, frequencies_hz: FloatArray, times_s: FloatArray) -> ComplexArray:
        ratios = super().vna_ratios(vna, parameter, frequencies_hz, times_s)
        if parameter != "S12":
            return ratios
        points = zip(frequencies_hz.tolist(), times_s.tolist(), strict=True)
        extra_db = np.array([self.downlink_over_uplink_db(vna, *point) for point in points])
        return np.asarray(ratios * 10 ** (extra_db / 20), dtype=complex)

    def true_value(self, question: Mapping[str, Any]) -> float | None:
        quantity, labels, frequency_hz = question["quantity"], question["labels"], question["frequency_hz"]
        if labels.get("technology") != "NR" or quantity not in ("eis", "eis_coverage", "peak_eirp", "eirp_coverage"):
            return super().true_value(question)
        handset, stimulus = self.device("handset", labels["dut"], labels["position"]), question["stimulus"]
        gains_db = _true_gains_db(frequency_hz, self._pattern)["eis" if "eis" in quantity else "eirp"]
        coverage_percent = stimulus["settings"]["coverage"] if quantity.endswith("coverage") else 0
        gain_db = float(np.percentile(gains_db, 100 - coverage_percent))
        if "eis" in quantity:
            return handset.trs_dbm("NR", frequency_hz, stimulus.get("bandwidth_hz", _DEFAULT_BANDWIDTH_HZ)) - gain_db
        return handset.trp_dbm("NR", frequency_hz) + gain_db


class Fr2Simulation(RoomSimulation):
    """The simulated station of a `direct-far-field` range."""

    room_class = Fr2Room
