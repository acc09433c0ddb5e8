"""The reverberation chamber: a stirred field and a direct ray between what is mounted and each fixed antenna."""

import math
import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from otalab.chambers.stirring import StirringSequence, reverberation
from otalab.config.loading import EMPTY, items_of
from otalab.config.source import Where
from otalab.config.station import Station
from otalab.errors import suggest
from otalab.pattern import ComplexArray, FloatArray
from otalab.roles import Setup
from otalab.simulators.devices.radiators import Radiator
from otalab.simulators.simulation import RoomSimulation, simulation_settings
from otalab.units import FREQUENCY, SPEED_OF_LIGHT_M_PER_S, from_db, to_db

from .base import THERMAL_NOISE_DBM_PER_HZ, Room, Signal, cable
from .reverberation_settings import ReverberationSettings, Tone
from .site import through_the_wall
from .stirred_field import StirredField, mean_effective_gain

_ITEM_ABSORPTION_M2 = {"head phantom": 0.04, "hand phantom": 0.012, "laptop ground plane": 0.005}
_OTHER_ITEM_ABSORPTION_M2 = 0.1
_HANDSET_ABSORPTION_M2 = 0.002
_PATH_LOSS_DB = {"analyser": 1.7, "call_box": 2.6}  # of each path's cable, at 1 GHz
_OTHER_PATH_LOSS_DB = 2.0
_AMBIENT_BANDWIDTH_DB_HZ = 60  # `ambient` is given in 1 MHz
_SPURIOUS_DIRECTIVITY = 10.0
_AMPLIFIER_NOISE_FIGURE_DB = 3.0
_UPRIGHT_DEG = 90.0  # the turn that makes a reference antenna, which is polarised along x, a vertical one
_BACKSCATTER = 2  # every wave that returns to its own antenna has a twin in phase with it


class ReverberationRoom(Room):
    """A stirred cavity whose decay time follows from the absorption of all that is in it."""

    Settings = ReverberationSettings
    settings: ReverberationSettings

    def build(self) -> None:
        chamber, settings = reverberation(self.station), self.settings
        self._volume_m3 = chamber.volume_m3
        self._distance_m = max(chamber.dimensions_m) / 2
        self._seed = simulation_settings(self.station).seed
        self._axis_names = list(StirringSequence.of(self.station).axes)
        self._antennas = list(next(iter(self.station.paths.values())))
        radii_m = [settings.stirrer_radii_m.get(name, settings.stirrer_radius_m) for name in self._axis_names]
        self._field = lru_cache(maxsize=64)(lambda name: StirredField(self._seed, name, radii_m))
        # Both hold only for one arrangement, and are asked for around every message.
        self._cached_transfer = lru_cache(maxsize=256)(self._transfer)
        self._reference_figures = lru_cache(maxsize=4)(self._figures_of_reference)
        self._effective_gain = lru_cache(maxsize=256)(mean_effective_gain)
        self._follow_setup()

    def arrange(self, setup: Setup) -> None:
        super().arrange(setup)
        self._follow_setup()

    def _follow_setup(self) -> None:
        """Work out the place's own field and the absorption for what is now in the chamber."""
        setup = self.setup
        self._place = f"{setup.mounted} {setup.name} {setup.position} {setup.details.get('placement', '')}"
        random = np.random.default_rng([self._seed, zlib.crc32(self._place.encode()), 3])
        self._place_gain = from_db(random.normal(0, self.settings.non_uniformity_db))
        mounted = setup.name if setup.mounted not in ("nothing", "reference") else None
        self._absorption_m2 = self.absorption_m2(setup.details.get("loading", EMPTY), mounted)
        self._cached_transfer.cache_clear()
        self._reference_figures.cache_clear()

    def absorption_m2(self, loading: str, mounted: str | None = None) -> float:
        """The absorption cross-section in m² of the chamber with this loading, and with the DUT `mounted` if any."""
        settings = self.settings
        absorbers, duts = items_of(loading)
        dut_m2 = settings.dut_absorption
        if dut_m2 is None:
            dut_m2 = 0.0 if self.errors.ideal else _HANDSET_ABSORPTION_M2
        dut_count = len(duts)
        if mounted is not None:  # it is one of the loading's DUTs, if that names any
            dut_count = max(dut_count, 1)
        known_m2 = _ITEM_ABSORPTION_M2 | settings.loadings
        items_m2 = sum(known_m2.get(item, _OTHER_ITEM_ABSORPTION_M2) for item in absorbers)
        return settings.absorption + items_m2 + dut_m2 * dut_count

    @property
    def decay_s(self) -> float:
        """The time constant of the stored energy, in seconds; Q is 2πf times this."""
        return self._volume_m3 / (SPEED_OF_LIGHT_M_PER_S * self._absorption_m2)

    def _stirred(self, name: str, angles_deg: FloatArray, frequencies_hz: FloatArray) -> ComplexArray:
        """The stirred transfer between two ideal antennas.

        Its mean power is Hill's λ³Q/(16π²V), which is λ²/(8π·absorption).
        """
        size = SPEED_OF_LIGHT_M_PER_S / frequencies_hz / math.sqrt(8 * math.pi * self._absorption_m2)
        return np.asarray(size * self._field(name).at(angles_deg, frequencies_hz, self.decay_s), dtype=complex)

    def _fixed_reflection(self, port: str, frequencies_hz: FloatArray) -> ComplexArray:
        number = self._antennas.index(port)
        size = 0.25 + 0.12 * np.sin(frequencies_hz / 900e6 + 2 * number)
        return np.asarray(size * np.exp(-2j * np.pi * frequencies_hz * (2 + 0.3 * number) * 1e-9), dtype=complex)

    def _fixed_efficiency(self, port: str, frequencies_hz: FloatArray) -> FloatArray:
        """A fixed antenna's efficiency as a power ratio, with its mismatch and with the switch."""
        match = 1 - np.abs(self._fixed_reflection(port, frequencies_hz)) ** 2
        return np.asarray(from_db(-0.8 - 0.3 * (self._antennas.index(port) % 4)) * match, dtype=float)

    def pattern_gain(self, radiator: Radiator, turn_deg: float = 0.0) -> float:
        """The factor by which an antenna's pattern and polarisation change its mean transfer."""
        imbalances_db = self.settings.polarisation_imbalance_db, self.settings.elevation_imbalance_db
        if self.errors.ideal or not any(imbalances_db):
            return 1.0
        return self._effective_gain(radiator, turn_deg, *imbalances_db)

    def _to_chamber_port(
        self,
        directivity: float | FloatArray,
        pattern_gain: float | FloatArray,
        port: str,
        angles_deg: FloatArray,
        frequencies_hz: FloatArray,
    ) -> ComplexArray:
        stirred = self._stirred(f"{self._place} {port}", angles_deg, frequencies_hz)
        stirred = stirred * np.sqrt(self._place_gain * pattern_gain)
        wavelengths = (self._distance_m + 0.01 * self._antennas.index(port)) * frequencies_hz / SPEED_OF_LIGHT_M_PER_S
        free_space = np.exp(-2j * np.pi * wavelengths) / (4 * np.pi * wavelengths)
        direct = np.sqrt(directivity * from_db(self.settings.direct_path_db)) * free_space
        return np.asarray((stirred + direct) * np.sqrt(self._fixed_efficiency(port, frequencies_hz)), dtype=complex)

    def _gain_db(self, path: str, frequency_hz: float) -> float:
        gain_db = -self.settings.extra_loss_db.get(path, 0)
        if (amplifier := self.settings.amplifiers.get(path)) is None:
            return gain_db
        low_hz, high_hz = amplifier.stop_band_hz or (0, 0)
        gain_db += amplifier.gain_db
        if low_hz < frequency_hz < high_hz:
            gain_db -= amplifier.rejection_db
        return gain_db

    def path_cable(self, path: str, frequency_hz: float) -> complex:
        """The transfer of a path's cable, with its amplifier and filter if it has them."""
        loss_db = _PATH_LOSS_DB.get(path, _OTHER_PATH_LOSS_DB)
        return cable(loss_db, 25e-9, frequency_hz) * math.sqrt(from_db(self._gain_db(path, frequency_hz)))

    def _angles_deg(self, time_s: float) -> tuple[float, ...]:
        return tuple(self.axes[name].load_deg(time_s) for name in self._axis_names)

    def _sweep_angles_deg(self, times_s: FloatArray) -> FloatArray:
        """The stirrers' angles, indexed [point, axis]. One row serves a whole sweep during which they rest."""
        if self._angles_deg(times_s[0]) == self._angles_deg(times_s[-1]):
            times_s = times_s[:1]
        return np.array([self._angles_deg(time_s) for time_s in times_s.tolist()])

    def _transfer(
        self, gains: tuple[float, float], path: str, port: str, frequency_hz: float, angles_deg: tuple[float, ...]
    ) -> complex:
        """`gains` are the directivity of the direct ray, and the pattern's gain in the stirred field."""
        at_port = self._to_chamber_port(*gains, port, np.array([angles_deg]), np.array([frequency_hz]))
        return complex(at_port[0]) * self.path_cable(path, frequency_hz)

    def to_port(self, radiator: Radiator, path: str, port: str, frequency_hz: float, time_s: float) -> complex:
        """The transfer to a path's end, with the strongest direct ray: the main beam faces the fixed antennas."""
        gains = radiator.peak_directivity, self.pattern_gain(radiator)
        return self._cached_transfer(gains, path, port, frequency_hz, self._angles_deg(time_s))

    def from_source(self, source: str, receiver: str, frequency_hz: float, time_s: float) -> complex:
        if "shielding" in self.setup.details and (source, receiver) == (self.setup.source, self.setup.receiver):
            between_horns = through_the_wall(self.settings, self.setup.details, frequency_hz)
            return self.feed_cable(frequency_hz) ** 2 * between_horns
        return super().from_source(source, receiver, frequency_hz, time_s)

    def signals_at(self, receiver: str, time_s: float) -> list[Signal]:
        signals = super().signals_at(receiver, time_s)
        if (route := self.route(receiver, time_s)) is None:
            return signals
        transmits = self.setup.mounted == "base-station" and any(signal.power_mw > 0 for signal in signals)

        def received(tone: Tone, directivity: float, fade_db: float = 0.0) -> Signal:
            transfer = self._cached_transfer((directivity, 1.0), *route, tone.frequency_hz, self._angles_deg(time_s))
            transfer *= self.defects.path_factor(*route, time_s)
            return Signal(tone.frequency_hz, 0, from_db(tone.trp_dbm - fade_db) * abs(transfer) ** 2)

        if transmits:
            fade_db = self.dut_fade_db(time_s)
            signals += [received(tone, _SPURIOUS_DIRECTIVITY, fade_db) for tone in self.settings.spurious]
        return signals + [received(tone, 0) for tone in self.settings.interferers]

    def ambient_mw_per_hz(self, receiver: str, frequency_hz: float) -> float:
        if receiver not in self.station.paths:
            return 0.0
        ambient = super().ambient_mw_per_hz(receiver, frequency_hz) + (
            from_db(self.settings.ambient_dbm - _AMBIENT_BANDWIDTH_DB_HZ)
            * abs(self.path_cable(receiver, frequency_hz)) ** 2
        )
        if (amplifier := self.settings.amplifiers.get(receiver)) is None:
            return ambient
        return ambient + from_db(THERMAL_NOISE_DBM_PER_HZ + _AMPLIFIER_NOISE_FIGURE_DB + amplifier.gain_db)

    def _figures_of_reference(
        self, frequencies_hz: tuple[float, ...]
    ) -> tuple[FloatArray, FloatArray, FloatArray, ComplexArray]:
        """The mounted reference antenna's efficiency, directivity, pattern gain and reflection at these frequencies."""
        antenna = self.mounted
        assert antenna is not None
        turn_deg = _UPRIGHT_DEG - float(self.setup.details.get("tilt_deg", 0))
        return (
            np.array([from_db(antenna.efficiency_db(f)) for f in frequencies_hz]),
            np.array([float(antenna.radiator(f).directivity(0, 0)) for f in frequencies_hz]),
            np.array([self.pattern_gain(antenna.radiator(f), turn_deg) for f in frequencies_hz]),
            np.array([antenna.reflection(f) for f in frequencies_hz]),
        )

    def vna_ratios(self, vna: str, parameter: str, frequencies_hz: FloatArray, times_s: FloatArray) -> ComplexArray:
        """An S-parameter of a path's cable, or at the chamber's own ports, if the setup asks for those.

        The VNA's test cables are part of it here: its own calibration is made at their ends.
        """
        setup, is_transmission = self.setup, parameter in ("S21", "S12")
        if "cable" in setup.details and is_transmission:
            return np.array([self.path_cable(setup.details["cable"], f) for f in frequencies_hz.tolist()])
        if setup.details.get("plane") != "chamber" or setup.mounted != "reference" or setup.source != vna:
            return super().vna_ratios(vna, parameter, frequencies_hz, times_s)
        angles_deg = self._sweep_angles_deg(times_s)
        efficiency, directivity, pattern_gain, reflection = self._reference_figures(tuple(frequencies_hz.tolist()))
        if parameter == "S11":
            echo = self._stirred(f"{self._place} echo", angles_deg, frequencies_hz)
            return np.asarray(reflection + math.sqrt(_BACKSCATTER) * efficiency * echo, dtype=complex)
        if (route := self.route(vna, float(times_s[0]))) is None:
            return np.full(frequencies_hz.size, 1.0 if parameter == "S22" else 0.0, dtype=complex)  # an open switch
        port = route[1]
        if is_transmission:
            transfer = self._to_chamber_port(directivity, pattern_gain, port, angles_deg, frequencies_hz)
            path_factor = self.defects.path_factor(*route, float(times_s[0]))
            return np.asarray(np.sqrt(efficiency) * transfer * path_factor, dtype=complex)
        echo = self._stirred(f"{port} echo", angles_deg, frequencies_hz) * self._fixed_efficiency(port, frequencies_hz)
        return np.asarray(self._fixed_reflection(port, frequencies_hz) + math.sqrt(_BACKSCATTER) * echo, dtype=complex)

    def true_value(self, question: Mapping[str, Any]) -> float | None:
        quantity, labels, frequency_hz = question["quantity"], question["labels"], question["frequency_hz"]
        if quantity == "spurious_trp":
            reach_hz = FREQUENCY.parse(labels["bandwidth"]) / 2
            inside = [tone for tone in self.settings.spurious if abs(tone.frequency_hz - frequency_hz) <= reach_hz]
            return to_db(sum(from_db(tone.trp_dbm) for tone in inside))
        if quantity == "chassis_loss":
            return to_db(self.absorption_m2(labels["loading"], labels["dut"]) / self.absorption_m2(labels["loading"]))
        return None


class ReverberationSimulation(RoomSimulation):
    """The simulated station of a `reverberation` chamber."""

    room_class = ReverberationRoom

    @classmethod
    def check(cls, station: Station, where: Where) -> None:
        super().check(station, where)
        settings = ReverberationSettings.model_validate(simulation_settings(station).extras)
        axes = StirringSequence.of(station).axes
        for name in settings.stirrer_radii_m:
            if name not in axes:
                raise where.at("stirrer_radii", name).error(f"there is no axis '{name}'; {suggest(name, axes)}")
        for name in settings.amplifiers:
            if name not in station.paths:
                raise where.at("amplifiers", name).error(f"there is no path '{name}'; {suggest(name, station.paths)}")
