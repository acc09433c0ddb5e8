"""The station's `chamber` section for far-field ranges that are not a plain probe at 2D²/λ."""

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

from .anechoic import Anechoic, describe_mechanics

MAX_PROBES = 256


class ZonedRange(Anechoic):
    """A range that holds only inside its quiet zone, and is calibrated with the VNA by a method of its own."""

    own_calibration: ClassVar[str]  # that method's name in a plan
    eirp_method: ClassVar[str]  # the standard's clause for EIRP in this kind of range

    quiet_zone_m: Length

    def default_calibration(self, station: StationOutline) -> str:
        return self.own_calibration if "vna" in station.instruments else super().default_calibration(station)


class CompactRange(ZonedRange):
    """A compact antenna test range: a reflector turns the feed's wave into a plane one.

    `range_length` is from the feed to the reflector.
    """

    own_calibration = "compact-range"
    eirp_method = "TR 37.842 clause 10.3.1.1.2: compact antenna test range"
    needs_far_field = False

    min_frequency_hz: Frequency | None = None  # below it the reflector's edges spoil the quiet zone
    max_frequency_hz: Frequency | None = None  # above it, its surface does

    def check_antenna(self, what: str, size_m: float, frequency_hz: float, handset: bool = False) -> None:
        self.check_fits(what, size_m)
        if self.min_frequency_hz is not None and frequency_hz < self.min_frequency_hz:
            raise _beyond_the_reflector(frequency_hz, "min_frequency", self.min_frequency_hz)
        if self.max_frequency_hz is not None and frequency_hz > self.max_frequency_hz:
            raise _beyond_the_reflector(frequency_hz, "max_frequency", self.max_frequency_hz)

    @property
    def kind(self) -> str:
        return "compact antenna test range"

    def describe(self, station: StationOutline) -> str:
        return f"Compact antenna test range, quiet zone {self.quiet_zone_m:g} m, {describe_mechanics(station)}."


def _beyond_the_reflector(frequency_hz: float, key: str, bound_hz: float) -> SettingError:
    at = format_frequency(frequency_hz)
    return SettingError(f"{at} is beyond the reflector's {key} of {format_frequency(bound_hz)}")


class ProbeWeight(Model):
    """The level and the phase that the combining network gives one probe of a line."""

    level_db: Decibels
    phase_deg: Angle


class LineRange(ZonedRange):
    """A one-dimensional compact range: weighted probes along θ make a wave that is plane in that direction only."""

    own_calibration = "compact-range"
    eirp_method = "TR 37.842 clause 10.3.1.1.3: one-dimensional compact range"
    needs_far_field = False
    takes_simple_rooms = False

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
        """The geometry of the probes and the quiet zone, for computing their field."""
        return ProbeLine(self.probes, self.pitch_m, self.range_length_m, self.quiet_zone_m)

    @property
    def complex_weights(self) -> ComplexArray:
        """The probes' weights as complex amplitudes."""
        weights = [10 ** (weight.level_db / 20) * np.exp(1j * np.radians(weight.phase_deg)) for weight in self.weights]
        return np.array(weights, complex)

    def is_flat_enough(self, flatness: Flatness) -> bool:
        """Whether the ripples of amplitude and of phase are both within this range's maxima."""
        return flatness.amplitude_db <= self.max_amplitude_ripple_db and flatness.phase_deg <= self.max_phase_ripple_deg

    def check_antenna(
        self, what: str, size_m: float, frequency_hz: float, handset: bool = False, width_m: float | None = None
    ) -> None:
        """Raise SettingError if the antenna is too large or too wide, or if the field is not flat at this frequency.

        Without a `width_m` the antenna is as wide as it is tall.
        """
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

    @property
    def kind(self) -> str:
        return "one-dimensional compact range"

    def describe(self, station: StationOutline) -> str:
        return (
            f"One-dimensional compact range: {self.probes} probes, {self.pitch_m:g} m apart, at "
            f"{self.range_length_m:g} m; quiet zone {self.quiet_zone_m:g} m."
        )


class DirectFarField(ZonedRange):
    """A direct far-field range for millimetre waves, whose paths may hold amplifiers and so differ by direction."""

    own_calibration = "two-way"
    eirp_method = "TR 37.842 clause 10.3.1.1.1: direct far field"
    takes_simple_rooms = False

    def calibration_method(self, name: str, station: StationOutline) -> str:
        return self.own_calibration if name.lower() == "vna" else name

    def needed_range_m(self, size_m: float, frequency_hz: float, handset: bool) -> float:
        """The shortest range in metres: 2D²/λ, and for a handset the quiet zone's radius more.

        A handset is a black box: its antenna may be anywhere in the quiet zone.
        """
        far_field_m = 2 * size_m**2 / wavelength_m(frequency_hz)
        if handset:
            return far_field_m + self.quiet_zone_m / 2
        return far_field_m

    def describe(self, station: StationOutline) -> str:
        return (
            f"Direct far-field range, length {self.range_length_m:g} m, quiet zone {self.quiet_zone_m:g} m, "
            f"{station.motion.type}-axis positioner."
        )


def check_dut(chamber: Chamber, dut: Dut, frequency_hz: float) -> None:
    """Raise SettingError if this DUT cannot be measured in the chamber.

    It is `check_antenna`, with what else a DUT declares of its shape: its body and its width.
    """
    what, is_handset = f"'{dut.name}'", dut.kind == "handset"
    zone_m = chamber.quiet_zone_m if isinstance(chamber, Anechoic) else None
    if dut.body_m is not None and zone_m is not None and dut.body_m > zone_m:
        raise SettingError(f"the body of {what} ({dut.body_m:g} m) is larger than the quiet zone of {zone_m:g} m")
    if isinstance(chamber, LineRange):
        chamber.check_antenna(what, dut.size_m, frequency_hz, is_handset, dut.width_m)
    else:
        chamber.check_antenna(what, dut.size_m, frequency_hz, is_handset)
