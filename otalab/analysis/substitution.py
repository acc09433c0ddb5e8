"""Path loss by substitution: what a reference antenna radiates, less what arrives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from otalab.config.reference import LossRow, ReferenceAntenna
from otalab.errors import SettingError
from otalab.pattern import FilePattern, FloatArray
from otalab.results import Flag
from otalab.units import format_frequency, from_db, to_db

from .grid_check import pattern_flags
from .sphere import Weights, sphere_mean


def realized_db(antenna: ReferenceAntenna, figure: str, frequency_hz: float) -> float:
    """The certificate's "gain" in dBi or "efficiency" in dB, with the mismatch in it.

    Each column is interpolated in dB.
    """

    def stated_db(column: str) -> float:
        rows = [row for row in antenna.certificate if getattr(row, column) is not None]
        if not rows:
            raise SettingError(f"the certificate of reference antenna {antenna.serial} states no {figure}")
        points = [(row.frequency_hz, getattr(row, column)) for row in rows]
        try:
            return interpolated_db(points, frequency_hz, f"the certificate of reference antenna {antenna.serial}")
        except SettingError as error:
            raise SettingError(f"{error}; choose a frequency in that range or another antenna") from None

    value_db = stated_db("gain_dbi" if figure == "gain" else "efficiency_db")
    if antenna.convention == "ieee":  # such a certificate leaves the mismatch out
        return value_db + to_db(1 - from_db(stated_db("s11_db")))
    return value_db


def cable_loss_db(rows: Sequence[LossRow], frequency_hz: float) -> float:
    """A cable's loss in dB, interpolated in its table. Raises SettingError beyond the table."""
    return interpolated_db([(row.frequency_hz, row.loss_db) for row in rows], frequency_hz, "the cable's loss")


def interpolated_db(points: Sequence[tuple[float, float]], frequency_hz: float, source: str) -> float:
    """The value in dB at a frequency, between (Hz, dB) points in rising order.

    Beyond them it raises a SettingError that names the `source`.
    """
    frequencies_hz, values_db = zip(*points, strict=True)
    if not frequencies_hz[0] <= frequency_hz <= frequencies_hz[-1]:
        raise SettingError(
            f"{format_frequency(frequency_hz)} is outside the calibration: {source} covers "
            f"{format_frequency(frequencies_hz[0])} to {format_frequency(frequencies_hz[-1])}"
        )
    return float(np.interp(frequency_hz, frequencies_hz, values_db))


def loss_by_gain_db(fed_db: float, realized_gain_dbi: float, received_db: float) -> float:
    """The path loss in dB, from a reference antenna of known gain that faces the probe.

    `fed_db` is the level at the antenna's connector, in the unit of `received_db`: dBm, or dB of S21.
    """
    return fed_db + realized_gain_dbi - received_db


def losses_by_efficiency_db(
    fed_db: float,
    total_efficiency_db: float,
    theta_deg: FloatArray,
    received: tuple[FloatArray, FloatArray],
    weights: Weights,
) -> tuple[float, float]:
    """The θ and φ paths' losses in dB, from a linear sphere [θ, φ] per polarisation, starting at the pole.

    One efficiency cannot fix two losses. But as φ turns at the pole, both polarisations see the same
    field in turn, so their means there differ by the paths alone.
    """
    theta_pol, phi_pol = received
    phi_to_theta = float(theta_pol[0].mean() / phi_pol[0].mean())
    response = sphere_mean(theta_pol + phi_pol * phi_to_theta, theta_deg, weights)
    theta_loss_db = fed_db + total_efficiency_db - to_db(response)
    return theta_loss_db, theta_loss_db + to_db(phi_to_theta)


def gain_by_substitution(
    scans: Sequence[FilePattern],
    references: Sequence[FilePattern],
    efficiencies_db: Sequence[tuple[float, float]],
    weights: Weights,
    names: tuple[str, str] = ("the reference antenna's scan", "its certificate"),
) -> list[FilePattern]:
    """Uncalibrated spheres as realized gain, from a reference antenna's in the same range (TS 34.114 annex B.1).

    `efficiencies_db` are its total efficiencies by frequency. Both polarisations are given the same loss.
    """
    responses_db, grid_flags = [], []
    for reference in references:
        if reference.sphere is not None:
            response = sphere_mean(reference.sphere.total_strength(), reference.sphere.theta_deg, weights)
            responses_db.append((reference.frequency_hz or 0.0, to_db(response)))
            grid_flags += pattern_flags(reference.sphere, weights)
    flags = [Flag("calibration", f"Reference antenna: {grid_flags[0].message}")] if grid_flags else []
    scan_name, certificate_name = names
    calibrated = []
    for scan in scans:
        frequency_hz = scan.frequency_hz or 0.0
        response_db = interpolated_db(responses_db, frequency_hz, scan_name)
        loss_db = interpolated_db(efficiencies_db, frequency_hz, certificate_name) - response_db
        sphere = None if scan.sphere is None else replace(scan.sphere.shifted(loss_db), kind="gain")
        calibrated.append(
            FilePattern("gain", frequency_hz, None, sphere, flags=(*scan.flags, *flags)).with_total_peak()
        )
    return calibrated
