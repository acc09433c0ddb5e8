"""Chambers that measure in the far field but are not a plain probe at 2D²/λ."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from otalab.analysis.plane_wave import Flatness, ProbeLine
from otalab.config.chamber import Chamber, StationOutline
from otalab.config.dut import Dut
from otalab.config.model import Angle, Decibels, Frequency, Length, Model, Tolerance
from otalab.errors import SettingError
from otalab.pattern import ComplexArray
from otalab.units import format_frequency, wavelength_m

from .anechoic import Anechoic

MAX_PROBES = 256


class ZonedRange(Anechoic):
    """A range that holds only inside its quiet zone, and is calibrated with the VNA by a method of its own."""

    own_calibration: ClassVar[str]
    eirp_method: ClassVar[str]

    quiet_zone_m: Length

    def default_calibration(self, station: StationOutline) -> str:
        return self.own_calibration if "vna" in station.instruments else super().default_calibration(station)

    def check_fits(self, what: str, size_m: float) -> None:
        if size_m > self.quiet_zone_m:
            raise SettingError(f"{what} ({size_m:g} m) is larger than the quiet zone of {self.quiet_zone_m:g} m")


class CompactRange(ZonedRange):
    """A reflector turns the feed's wave into a plane one. `range_length` is from the feed to the reflector."""

    own_calibration = "compact-range"
    eirp_method = "TR 37.842 clause 10.3.1.1.2: compact antenna test range"

    min_frequency_hz: Frequency | None = None  # below it the reflector's edges spoil the quiet zone
    max_frequency_hz: Frequency | None = None  # above it, its surface does

    def check_antenna(self, what: str, size_m: float, frequency_hz: float, handset: bool = False) -> None:
        self.check_fits(what, size_m)
        for key, bound_hz, sign in (("min", self.min_frequency_hz, -1), ("max", self.max_frequency_hz, 1)):
            if bound_hz is not None and sign * (frequency_hz - bound_hz) > 0:
                raise SettingError(
                    f"{format_frequency(frequency_hz)} is beyond the reflector's {key}_frequency of "
                    f"{format_frequency(bound_hz)}"
                )

    def describe(self, station: StationOutline) -> str:
        return f"Compact antenna test range, quiet zone {self.quiet_zone_m:g} m, {station.motion.type}-axis positioner."


class ProbeWeight(Model):
    level_db: Decibels
    phase_deg: Angle


class LineRange(ZonedRange):
    """A line of weighted probes along θ, which makes a wave that is plane in that direction only."""

    own_calibration = "compact-range"
    eirp_method = "TR 37.842 clause 10.3.1.1.3: one-dimensional compact range"

    probes: Annotated[int, Field(ge=1, le=MAX_PROBES)]
    pitch_m: Length
    weights: tuple[ProbeWeight, ...] = ()  # as set in the combining network, from the end nearest to θ = 0
    max_amplitude_ripple_db: Tolerance = 1.0  # peak to peak
    max_phase_ripple_deg: Annotated[Angle, Field(gt=0)] = 10.0

    @model_validator(mode="after")
    def _line_is_whole(self) -> Self:
        if len(self.weights) not in (0, self.probes):
            raise SettingError(f"there are {len(self.weights)} weights for {self.probes} probes", "weights")
        if self.quiet_zone_m >= 2 * self.range_length_m:
            raise SettingError("the quiet zone reaches the probes; check it and 'range_length'", "quiet_zone")
        return self

    @property
    def line(self) -> ProbeLine:
        return ProbeLine(self.probes, self.pitch_m, self.range_length_m, self.quiet_zone_m)

    @property
    def complex_weights(self) -> ComplexArray:
        return np.array([10 ** (w.level_db / 20) * np.exp(1j * np.radians(w.phase_deg)) for w in self.weights], complex)

    def is_flat_enough(self, flatness: Flatness) -> bool:
        return flatness.amplitude_db <= self.max_amplitude_ripple_db and flatness.phase_deg <= self.max_phase_ripple_deg

    def check_antenna(
        self, what: str, size_m: float, frequency_hz: float, handset: bool = False, width_m: float | None = None
    ) -> None:
        """Without a `width_m` the antenna is as wide as it is tall."""
        self.check_fits(what, size_m)
        at, width_m = format_frequency(frequency_hz), width_m or size_m
        needed_m = self.needed_range_m(width_m, frequency_hz, handset)
        if self.range_length_m < needed_m:
            raise SettingError(
                f"the range of {self.range_length_m:g} m is too short: the wave is plane along the probes only, and "
                f"{what} ({width_m:g} m wide) needs {needed_m:.2f} m at {at}; check its 'width'"
            )
        advice = f"compute the chamber's 'weights' with: otalab probe-weights STATION --frequency '{at}'"
        if not self.weights:
            raise SettingError(f"the probes have no weights; {advice}")
        flatness = self.line.flatness(self.complex_weights, frequency_hz)
        if not self.is_flat_enough(flatness):
            raise SettingError(
                f"at {at} the probes' field varies by {flatness.amplitude_db:.1f} dB and {flatness.phase_deg:.0f}° "
                f"over the quiet zone, and {self.max_amplitude_ripple_db:g} dB and {self.max_phase_ripple_deg:g}° "
                f"are allowed; {advice}"
            )

    def installation(self) -> dict[str, Any]:
        weights = [[weight.level_db, weight.phase_deg] for weight in self.weights]
        return super().installation() | {"probe pitch": self.pitch_m, "set of probe weights": weights}

    def describe(self, station: StationOutline) -> str:
        return (
            f"One-dimensional compact range: {self.probes} probes, {self.pitch_m:g} m apart, at "
            f"{self.range_length_m:g} m; quiet zone {self.quiet_zone_m:g} m."
        )


class DirectFarField(ZonedRange):
    """A millimetre-wave range whose paths may hold amplifiers, and so differ with the direction."""

    own_calibration = "two-way"
    eirp_method = "TR 37.842 clause 10.3.1.1.1: direct far field"

    def calibration_method(self, name: str, station: StationOutline) -> str:
        return self.own_calibration if name.lower() == "vna" else name

    def needed_range_m(self, size_m: float, frequency_hz: float, handset: bool) -> float:
        """A handset is a black box: its antenna may be anywhere in the quiet zone."""
        return 2 * size_m**2 / wavelength_m(frequency_hz) + handset * self.quiet_zone_m / 2

    def describe(self, station: StationOutline) -> str:
        return (
            f"Direct far-field range, length {self.range_length_m:g} m, quiet zone {self.quiet_zone_m:g} m, "
            f"{station.motion.type}-axis positioner."
        )


def check_dut(chamber: Chamber, dut: Dut, frequency_hz: float) -> None:
    """`check_antenna`, with what else a DUT declares of its shape."""
    what, is_handset = f"'{dut.name}'", dut.kind == "handset"
    zone_m = chamber.quiet_zone_m if isinstance(chamber, Anechoic) else None
    if dut.body_m is not None and zone_m is not None and dut.body_m > zone_m:
        raise SettingError(f"the body of {what} ({dut.body_m:g} m) is larger than the quiet zone of {zone_m:g} m")
    if isinstance(chamber, LineRange):
        chamber.check_antenna(what, dut.size_m, frequency_hz, is_handset, dut.width_m)
    else:
        chamber.check_antenna(what, dut.size_m, frequency_hz, is_handset)
