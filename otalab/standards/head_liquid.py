"""Target properties of the head phantom's liquid (TS 34.114, table A.1)."""

import numpy as np

from otalab.errors import SettingError
from otalab.units import format_frequency

TOLERANCE = 0.25
_FREQUENCIES_HZ = (450e6, 835e6, 900e6, 1450e6, 1800e6, 2000e6, 2450e6, 3000e6)
_PERMITTIVITIES = (43.5, 41.5, 41.5, 40.5, 40.0, 40.0, 39.2, 38.5)
_CONDUCTIVITIES_S_PER_M = (0.87, 0.90, 0.97, 1.20, 1.40, 1.40, 1.80, 2.40)


def liquid_targets(frequency_hz: float) -> tuple[float, float]:
    """The liquid's target relative permittivity, and its target conductivity in S/m."""
    if not _FREQUENCIES_HZ[0] <= frequency_hz <= _FREQUENCIES_HZ[-1]:
        raise SettingError("the liquid's targets run from 450 MHz to 3000 MHz only", "frequency")
    return (
        float(np.interp(frequency_hz, _FREQUENCIES_HZ, _PERMITTIVITIES)),
        float(np.interp(frequency_hz, _FREQUENCIES_HZ, _CONDUCTIVITIES_S_PER_M)),
    )


def check_liquid(frequency_hz: float, permittivity: float, conductivity_s_per_m: float) -> None:
    """Raise SettingError if a measured sample of the liquid is too far from the targets."""
    measured = {"permittivity": permittivity, "conductivity": conductivity_s_per_m}
    for (name, value), target in zip(measured.items(), liquid_targets(frequency_hz), strict=True):
        deviation = value / target - 1
        if abs(deviation) > TOLERANCE + 1e-12:
            raise SettingError(
                f"the head liquid's {name} at {format_frequency(frequency_hz)} is {value:g}, {deviation:+.0%} "
                f"from the target {target:.3g}; ±{TOLERANCE:.0%} is allowed, so renew the liquid",
                name,
            )
