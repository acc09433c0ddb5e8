"""The gains of three antennas from the transmission between each two of them."""

import numpy as np

from otalab.pattern import FloatArray
from otalab.units import SPEED_OF_LIGHT_M_PER_S

PAIRS = ((0, 1), (0, 2), (1, 2))
_GAINS_OF_SUMS = np.array([[1, 1, -1], [1, -1, 1], [-1, 1, 1]]) / 2
_DIPOLE_GAIN = 1.64


def three_antenna_gains_dbi(transmissions_db: FloatArray, frequencies_hz: FloatArray, distance_m: float) -> FloatArray:
    """Realized gains, indexed [antenna, frequency], from S21 between the connectors of each of `PAIRS`."""
    path_loss_db = 20 * np.log10(4 * np.pi * distance_m * frequencies_hz / SPEED_OF_LIGHT_M_PER_S)
    return np.asarray(_GAINS_OF_SUMS @ (transmissions_db + path_loss_db), dtype=float)


def most_gain_dbi(size_m: float, frequencies_hz: FloatArray) -> FloatArray:
    """The highest gain that an ordinary antenna of this size has: Harrington's bound, or that of a small one."""
    ka = np.pi * size_m * frequencies_hz / SPEED_OF_LIGHT_M_PER_S
    return np.asarray(10 * np.log10(np.maximum(ka**2 + 2 * ka, 2 * _DIPOLE_GAIN)), dtype=float)
