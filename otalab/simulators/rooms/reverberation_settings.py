"""The keys under `simulation:` that describe a reverberation chamber. Absorption is an area in m²."""

from typing import Annotated

from pydantic import Field

from otalab.config.equipment import RoleName
from otalab.config.model import Decibels, Frequency, Length, Model, Name, Number, Power, Tolerance
from otalab.simulators.settings import RoomSettings

Absorption = Annotated[Number, Field(ge=0, le=100)]


class Tone(Model):
    """An unmodulated signal in the chamber, and its total radiated power."""

    frequency_hz: Frequency
    trp_dbm: Power


class Amplifier(Model):
    """An amplifier in a path's cable, behind a filter that keeps the DUT's carrier out of it."""

    gain_db: Decibels
    stop_band_hz: tuple[Frequency, Frequency] | None = None
    rejection_db: Tolerance = 50


class ReverberationSettings(RoomSettings):
    """The keys of a reverberation chamber: its losses, its stirrers and the unwanted signals in it."""

    absorption: Annotated[Absorption, Field(gt=0)] = 0.15  # of the empty chamber
    loadings: dict[Name, Absorption] = Field(default_factory=dict)  # of each item that a plan's loading names
    dut_absorption: Absorption | None = None  # by default a handset's, or none if the station is ideal
    stirrer_radius_m: Length = 0.7
    stirrer_radii_m: dict[Name, Length] = Field(default_factory=dict)  # for the axes that differ
    direct_path_db: Annotated[Decibels, Field(le=20)] = -28  # 0 dB is a clear line of sight
    non_uniformity_db: Tolerance = 0  # standard deviation of the mean transfer from place to place
    polarisation_imbalance_db: Decibels = 0  # θ-polarised waves over φ-polarised ones
    elevation_imbalance_db: Decibels = 0  # waves from the horizon over those from above and below
    ambient_dbm: Power = -114  # in 1 MHz, at each fixed antenna
    interferers: tuple[Tone, ...] = ()  # leak into the chamber whether the DUT is on or not
    spurious: tuple[Tone, ...] = ()  # of a base station that transmits
    amplifiers: dict[RoleName, Amplifier] = Field(default_factory=dict)  # per path
