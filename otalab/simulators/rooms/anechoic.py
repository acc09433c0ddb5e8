"""The anechoic chamber: one ray from the antenna to a dual-polarised probe."""

import cmath
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from otalab.chambers.anechoic import Anechoic
from otalab.roles import Setup
from otalab.simulators.devices.radiators import Radiator
from otalab.simulators.simulation import RoomSimulation
from otalab.units import SPEED_OF_LIGHT_M_PER_S, from_db, wavelength_m

from .base import ANY_SOURCE, Room, cable
from .site import Displaced, shielding_db, through_the_wall


class AnechoicRoom(Room):
    def build(self) -> None:
        assert isinstance(self.station.chamber, Anechoic)
        self.distance_m = self.station.chamber.range_length_m
        self._at_probe = lru_cache(maxsize=64)(self.field_at_probe)

    def to_port(self, radiator: Radiator, path: str, port: str, frequency_hz: float, time_s: float) -> complex:
        angles_deg = (self.axes["theta"].load_deg(time_s), self.axes["phi"].load_deg(time_s))
        name = self.setup.name
        if offset := self.setup.details.get("offset_m"):  # each place has reflections of its own
            radiator, name = Displaced(radiator, offset, frequency_hz), f"{name} at {offset}"
        seen = self._at_probe(radiator, name, *angles_deg, port, frequency_hz)
        return seen * self.chain(path, port, frequency_hz)

    def from_source(self, source: str, receiver: str, frequency_hz: float, time_s: float) -> complex:
        if "shielding" in self.setup.details and (source, receiver) == (self.setup.source, self.setup.receiver):
            return self.feed_cable(frequency_hz) ** 2 * through_the_wall(
                self.settings, self.setup.details, frequency_hz
            )
        return super().from_source(source, receiver, frequency_hz, time_s)

    def true_value(self, question: Mapping[str, Any]) -> float | None:
        if question["quantity"] == "shielding_effectiveness":
            return shielding_db(self.settings, question["labels"]["point"])
        if question["quantity"] == "quiet_zone_ripple":
            return 0.0 if self.errors.ideal else self.errors.sizes.ripple_db
        return super().true_value(question)

    def field_at_probe(
        self, radiator: Radiator, name: str, theta_axis_deg: float, phi_axis_deg: float, port: str, frequency_hz: float
    ) -> complex:
        """The square root of the directivity that one probe port sees."""
        theta, phi = self.turned_rad("theta", theta_axis_deg), self.turned_rad("phi", phi_axis_deg)
        theta = math.remainder(theta, 2 * math.pi)
        # Past the pole the probe looks at (−θ, φ + 180°) with both of its ports upside down.
        flip = -1 if theta < 0 else 1
        theta, phi = abs(theta), phi + math.pi * (theta < 0)
        wanted, other = radiator.field(theta, phi, self.distance_m)[:: 1 if port == "theta" else -1]
        # A boom carries the probe past different walls; with a turntable it is the DUT that faces them.
        ripple_db = self.errors.ripple_db(f"{self.station.motion.type} {name} {port}", theta, phi, frequency_hz)
        seen = flip * (wanted + self.errors.leakage(port) * other) * 10 ** (ripple_db / 20)
        return complex(seen) / math.sqrt(radiator.mean_intensity)

    def turned_rad(self, name: str, shown_deg: float) -> float:
        axis = self.station.motion.theta if name == "theta" else self.station.motion.phi
        error_deg = self.errors.fixed(f"{name} positioning", self.errors.sizes.positioning_deg)
        return math.radians((shown_deg - axis.zero_deg) * (-1 if axis.reversed else 1) + error_deg)

    def chain(self, path: str, polarisation: str, frequency_hz: float) -> complex:
        """Free space, the probe, the switch and the path's cables. The station file states none of it."""
        distance_m = self.distance_m
        free_space = cmath.rect(
            wavelength_m(frequency_hz) / (4 * math.pi * distance_m),
            -2 * math.pi * frequency_hz * distance_m / SPEED_OF_LIGHT_M_PER_S,
        )
        is_phi = polarisation == "phi"
        probe_gain_dbi = 8.5 + 5 * math.log10(frequency_hz / 1e9) - 0.4 * is_phi
        probe_mismatch = 1 - (0.22 + 0.05 * math.sin(frequency_hz / 180e6 + is_phi)) ** 2
        probe = math.sqrt(from_db(probe_gain_dbi - self.settings.extra_loss_db.get(path, 0)) * probe_mismatch)
        path_loss_db = {"analyser": 1.1, "call_box": 1.9, "vna": 0.7}.get(path, 1.5)
        return free_space * probe * cable(2.2 + 0.6 * is_phi + path_loss_db, 40e-9 + 3e-9 * is_phi, frequency_hz)


class AnechoicSimulation(RoomSimulation):
    room_class = AnechoicRoom

    def arrange_for_clients(self, room: Room) -> None:
        for antenna in list(self.station.reference_antennas)[:1]:
            room.arrange(Setup("reference", antenna, source=ANY_SOURCE))
            room.set_contacts(frozenset(next(iter(self.station.paths.values()))["theta"]))
