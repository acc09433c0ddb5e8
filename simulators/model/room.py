"""The anechoic chamber that all of a station's instruments share."""

import cmath
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from otalab.clock import Clock
from otalab.config.station import POLARISATIONS, Station
from otalab.roles import Setup
from otalab.units import SPEED_OF_LIGHT_M_PER_S, from_db, wavelength_m

from ..settings import RoomSettings
from .axis import SimulatedAxis
from .devices import Device, Reference
from .errors import Errors
from .radiators import Radiator, SampledPattern

THERMAL_NOISE_DBM_PER_HZ = -174.0
SWITCH_TRAVEL_S = 0.02
_LINK_ANTENNA_LOSS_DB = 50.0
_DUT_KINDS = ("handset", "base-station", "antenna")


@dataclass(frozen=True)
class Signal:
    """What arrives at a receiver. A burst's power is that while it is on."""

    frequency_hz: float
    bandwidth_hz: float
    power_mw: float
    burst_s: float | None = None
    period_s: float | None = None


def _cable(loss_db_at_1_ghz: float, delay_s: float, frequency_hz: float) -> complex:
    loss_db = loss_db_at_1_ghz * math.sqrt(frequency_hz / 1e9)
    return cmath.rect(10 ** (-loss_db / 20), -2 * math.pi * frequency_hz * delay_s)


class Room:
    """Transfers are complex amplitudes: their squared magnitude is a power ratio."""

    def __init__(
        self, station: Station, settings: RoomSettings, errors: Errors, clock: Clock, pattern: SampledPattern | None
    ) -> None:
        self.station = station
        self.settings = settings
        self.errors = errors
        self.clock = clock
        self.lock = threading.Lock()
        self.axes = {
            "theta": SimulatedAxis(station.motion.theta.zero_deg),
            "phi": SimulatedAxis(station.motion.phi.zero_deg),
        }
        self.emitters: list[Callable[[str, float], Signal | None]] = []  # (receiver, time) → its signal
        self.watchers: list[Callable[[], None]] = []  # called around every message, as time has passed
        self.on_arranged: Callable[[], None] = lambda: None
        self.setup = Setup()
        self.mounted: Device | Reference | None = None
        self.contacts: frozenset[str] = frozenset()
        self._contacts_settle_s = -math.inf
        self._pattern = pattern
        self._routes = {
            frozenset(path.contacts(polarisation)): (name, polarisation)
            for name, path in station.paths.items()
            for polarisation in POLARISATIONS
        }
        self._known_contacts = station.all_contacts
        self._at_probe = lru_cache(maxsize=64)(self._field_at_probe)

    def sleep_until(self, time_s: float) -> None:
        """Wait with the room unlocked, so that the other instruments keep answering."""
        self.lock.release()
        try:
            self.clock.sleep(time_s - self.clock.now_s())
        finally:
            self.lock.acquire()

    def device(self, kind: str, name: str, position: str) -> Device:
        return Device(self.settings.duts.get(name, self.settings.dut), kind, position, self._pattern)

    def arrange(self, setup: Setup) -> None:
        if (setup.mounted, setup.name, setup.position) != (self.setup.mounted, self.setup.name, self.setup.position):
            if setup.mounted == "reference":
                antenna = self.station.reference_antennas[setup.name]
                error_db = self.errors.fixed(f"certificate {antenna.serial}", self.errors.sizes.certificate_db)
                self.mounted = Reference(antenna, error_db)
            elif setup.mounted in _DUT_KINDS:
                self.mounted = self.device(setup.mounted, setup.name, setup.position)
            else:
                self.mounted = None
        self.setup = setup
        self.on_arranged()

    def set_contacts(self, contacts: frozenset[str]) -> None:
        if contacts != self.contacts:
            self.contacts, self._contacts_settle_s = contacts, self.clock.now_s() + SWITCH_TRAVEL_S

    def signals_at(self, receiver: str, time_s: float) -> list[Signal]:
        return [signal for emitter in self.emitters if (signal := emitter(receiver, time_s)) is not None]

    def from_source(self, source: str, receiver: str, frequency_hz: float, time_s: float) -> complex:
        """From a source's connector to a receiver's, by whatever the operator has connected."""
        setup = self.setup
        if setup.source != source:
            return 0j
        if setup.receiver == receiver and setup.receiver_at in ("source", "feed-cable"):
            return 1 + 0j if setup.receiver_at == "source" else self.feed_cable(frequency_hz)
        if self.mounted is None or setup.mounted not in ("reference", "antenna"):
            return 0j
        radiated = self.feed_cable(frequency_hz) * 10 ** (self.mounted.efficiency_db(frequency_hz) / 20)
        return radiated * self.over_the_air(self.mounted.radiator(frequency_hz), receiver, frequency_hz, time_s)

    def feed_cable(self, frequency_hz: float) -> complex:
        return _cable(1.3, 15e-9, frequency_hz)

    def over_the_air(self, radiator: Radiator, instrument: str, frequency_hz: float, time_s: float) -> complex:
        """Between all that `radiator` radiates and an instrument's connector, in either direction."""
        path = self._path_of(instrument)
        route = self._routes.get(self.contacts & self._known_contacts)
        if route is None or route[0] != path or time_s < self._contacts_settle_s:
            linked = instrument == path == "call_box" and self.station.chamber.link_antenna
            return complex(10 ** (-_LINK_ANTENNA_LOSS_DB / 20)) if linked else 0j
        angles_deg = (self.axes["theta"].load_deg(time_s), self.axes["phi"].load_deg(time_s))
        return self._at_probe(radiator, self.setup.name, *angles_deg, route[1], frequency_hz) * self._chain(
            *route, frequency_hz
        )

    def _path_of(self, instrument: str) -> str | None:
        if self.setup.receiver == instrument and self.setup.receiver_at is not None:
            return self.setup.receiver_at
        return None if self.setup.receiver_at == instrument else instrument

    def _field_at_probe(
        self, radiator: Radiator, name: str, theta_axis_deg: float, phi_axis_deg: float, port: str, frequency_hz: float
    ) -> complex:
        """The square root of the directivity that one probe port sees."""
        theta, phi = self._turned("theta", theta_axis_deg), self._turned("phi", phi_axis_deg)
        theta = math.remainder(theta, 2 * math.pi)
        # Past the pole the probe looks at (−θ, φ + 180°) with both of its ports upside down.
        flip = -1 if theta < 0 else 1
        theta, phi = abs(theta), phi + math.pi * (theta < 0)
        wanted, other = radiator.field(theta, phi, self.station.chamber.range_length_m)[:: 1 if port == "theta" else -1]
        # A boom carries the probe past different walls; with a turntable it is the DUT that faces them.
        ripple_db = self.errors.ripple_db(f"{self.station.motion.type} {name} {port}", theta, phi, frequency_hz)
        seen = flip * (wanted + self.errors.leakage(port) * other) * 10 ** (ripple_db / 20)
        return complex(seen) / math.sqrt(radiator.mean_intensity)

    def _turned(self, name: str, shown_deg: float) -> float:
        axis = self.station.motion.theta if name == "theta" else self.station.motion.phi
        error_deg = self.errors.fixed(f"{name} positioning", self.errors.sizes.positioning_deg)
        return math.radians((shown_deg - axis.zero_deg) * (-1 if axis.reversed else 1) + error_deg)

    def _chain(self, path: str, polarisation: str, frequency_hz: float) -> complex:
        """Free space, the probe, the switch and the path's cables. The station file states none of it."""
        distance_m = self.station.chamber.range_length_m
        free_space = cmath.rect(
            wavelength_m(frequency_hz) / (4 * math.pi * distance_m),
            -2 * math.pi * frequency_hz * distance_m / SPEED_OF_LIGHT_M_PER_S,
        )
        is_phi = polarisation == "phi"
        probe_gain_dbi = 8.5 + 5 * math.log10(frequency_hz / 1e9) - 0.4 * is_phi
        probe_mismatch = 1 - (0.22 + 0.05 * math.sin(frequency_hz / 180e6 + is_phi)) ** 2
        probe = math.sqrt(from_db(probe_gain_dbi - self.settings.extra_loss_db.get(path, 0)) * probe_mismatch)
        path_loss_db = {"analyser": 1.1, "call_box": 1.9, "vna": 0.7}.get(path, 1.5)
        return free_space * probe * _cable(2.2 + 0.6 * is_phi + path_loss_db, 40e-9 + 3e-9 * is_phi, frequency_hz)
