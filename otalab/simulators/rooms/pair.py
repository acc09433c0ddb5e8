"""Two antennas that are aimed at each other, as the three-antenna method sets them up."""

import numpy as np

from otalab.pattern import ComplexArray, FloatArray
from otalab.units import SPEED_OF_LIGHT_M_PER_S, from_db

from .base import Room, cable
from .echo import AnechoicSettings

_DISTANCE_ERROR_M = 0.005


def between_a_pair(room: Room, frequencies_hz: FloatArray, times_s: FloatArray) -> ComplexArray:
    """S21 through both cables, and through the pair of antennas between them unless they are joined."""
    details, points = room.setup.details, frequencies_hz.tolist()
    transfer = np.array([room.feed_cable(f) * cable(2.2, 40e-9, f) for f in points])
    transfer *= [room.defects.path_factor("vna", "theta", time_s) for time_s in times_s.tolist()]
    if "cables" in details:
        return np.asarray(transfer, dtype=complex)
    names = f"{details['sends']} to {details['receives']}"
    distance_m = float(details["distance_m"]) + room.errors.fixed(f"distance {names}", _DISTANCE_ERROR_M)
    wavenumbers = 2 * np.pi * frequencies_hz / SPEED_OF_LIGHT_M_PER_S
    transfer *= np.exp(-1j * wavenumbers * distance_m) / (2 * wavenumbers * distance_m)
    for name in (details["sends"], details["receives"]):
        device = room.device("antenna", name, "free-space")
        transfer *= np.sqrt([from_db(device.efficiency_db(f)) * device.radiator(f).peak_directivity for f in points])
    transfer *= [10 ** (room.errors.ripple_db(names, 0, 0, f) / 20) for f in points]
    echoes = room.settings.echoes if isinstance(room.settings, AnechoicSettings) else ()
    return np.asarray(transfer * (1 + sum(echo.factor(distance_m, frequencies_hz) for echo in echoes)), dtype=complex)
