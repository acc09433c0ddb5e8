"""Path loss by substitution: what a reference antenna radiates, less what arrives."""

import numpy as np

from otalab.config.reference import ReferenceAntenna
from otalab.errors import SettingError
from otalab.pattern import FloatArray
from otalab.units import format_frequency, from_db, to_db

from .sphere import Weights, sphere_mean


def realized_db(antenna: ReferenceAntenna, figure: str, frequency_hz: float) -> float:
    """The certificate's "gain" or "efficiency" with the mismatch in it, interpolated in dB."""
    points = []
    for row in antenna.certificate:
        value_db = row.gain_dbi if figure == "gain" else row.efficiency_db
        if value_db is not None:
            mismatch_db = 0.0
            if antenna.convention == "ieee" and row.s11_db is not None:
                mismatch_db = to_db(1 - from_db(row.s11_db))
            points.append((row.frequency_hz, value_db + mismatch_db))
    if not points:
        raise SettingError(f"the certificate of reference antenna {antenna.serial} states no {figure}")
    frequencies_hz, values_db = zip(*points, strict=True)
    if not frequencies_hz[0] <= frequency_hz <= frequencies_hz[-1]:
        raise SettingError(
            f"{format_frequency(frequency_hz)} is outside the calibration: the certificate of reference antenna "
            f"{antenna.serial} covers {format_frequency(frequencies_hz[0])} to "
            f"{format_frequency(frequencies_hz[-1])}; choose a frequency in that range or another antenna"
        )
    return float(np.interp(frequency_hz, frequencies_hz, values_db))


def loss_by_gain_db(fed_db: float, realized_gain_dbi: float, received_db: float) -> float:
    """`fed_db` is the level at the antenna's connector, in the unit of `received_db`: dBm, or dB of S21."""
    return fed_db + realized_gain_dbi - received_db


def losses_by_efficiency_db(
    fed_db: float,
    total_efficiency_db: float,
    theta_deg: FloatArray,
    received: tuple[FloatArray, FloatArray],
    weights: Weights,
) -> tuple[float, float]:
    """The θ and φ paths' losses from a linear sphere [θ, φ] per polarisation, starting at the pole.

    One efficiency cannot fix two losses. But as φ turns at the pole, both polarisations see the same
    field in turn, so their means there differ by the paths alone.
    """
    theta_pol, phi_pol = received
    phi_to_theta = float(theta_pol[0].mean() / phi_pol[0].mean())
    response = sphere_mean(theta_pol + phi_pol * phi_to_theta, theta_deg, weights)
    theta_loss_db = fed_db + total_efficiency_db - to_db(response)
    return theta_loss_db, theta_loss_db + to_db(phi_to_theta)
