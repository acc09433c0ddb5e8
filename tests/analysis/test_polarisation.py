"""Circular components and the envelope correlation, against closed forms."""

import numpy as np
import pytest

from otalab.analysis import polarisation
from otalab.errors import SettingError

THETA_DEG, PHI_DEG = np.arange(0, 181.0, 5), np.arange(0, 360.0, 5)
THETA, PHI = np.meshgrid(np.radians(THETA_DEG), np.radians(PHI_DEG), indexing="ij")
DIPOLE_ALONG_Z = np.array([np.sin(THETA), 0 * THETA], dtype=complex)
DIPOLE_ALONG_X = np.array([np.cos(THETA) * np.cos(PHI), -np.sin(PHI)], dtype=complex)


@pytest.mark.parametrize(
    ("along_phi", "axial_ratio_db", "right_over_left_db", "sense"),
    [
        (-1j, 0, 99, "right-hand"),
        (1j, 0, -99, "left-hand"),
        (-0.5j, 6.021, 9.542, "right-hand"),
        (np.exp(-1j * np.pi / 3), 4.771, 11.439, "right-hand"),
        (0.101j, 19.914, -1.761, "left-hand"),
        (0.099j, 20.087, -1.726, "linear"),
        (0.7, 99, 0, "linear"),
    ],
)
def test_the_ellipse(along_phi, axial_ratio_db, right_over_left_db, sense):
    field = np.array([1, along_phi], dtype=complex)
    assert polarisation.axial_ratio_db(field) == pytest.approx(axial_ratio_db, abs=1e-3)
    assert polarisation.rhcp_over_lhcp_db(field) == pytest.approx(right_over_left_db, abs=1e-3)
    assert polarisation.sense(right_over_left_db) == sense


def test_each_hand_has_its_own_peak_at_each_frequency():
    right, left = np.array([1, -1j]) / np.sqrt(2), np.array([1, 1j]) / np.sqrt(2)
    field = np.array([[2 * right, 0.1 * right], [left, 3 * left]]).transpose(2, 0, 1)
    figures = {figure.quantity: figure for figure in polarisation.circular_figures(field)}
    assert figures["peak_gain_rhcp"].values == pytest.approx([6.0206, -20], abs=1e-3)
    assert figures["peak_gain_lhcp"].values == pytest.approx([0, 9.5424], abs=1e-3)
    assert figures["rhcp_over_lhcp"].values.tolist() == [99, -99]
    assert figures["axial_ratio"].directions.tolist() == [0, 1]


def test_a_huygens_source_has_no_cross_polar_field():
    field = (1 + np.cos(THETA)) * np.array([np.cos(PHI), -np.sin(PHI)])
    co, cross = polarisation.ludwig3_components(field, PHI_DEG)
    np.testing.assert_allclose([co, cross], [1 + np.cos(THETA), 0 * THETA], atol=1e-12)


def test_parallel_dipoles_correlate_as_the_closed_form_says():
    apart = np.array([0.1, 0.25, 0.5])  # in wavelengths, as three frequencies
    first = DIPOLE_ALONG_Z[..., None] * np.ones(3)
    second = first * np.exp(2j * np.pi * (np.sin(THETA) * np.cos(PHI))[..., None] * apart)
    correlation = polarisation.envelope_correlation(first, 5 * second, THETA_DEG)
    assert correlation == pytest.approx([0.8514, 0.3225, 0.0231], abs=1e-4)


def test_crossed_dipoles_do_not_correlate():
    assert polarisation.envelope_correlation(DIPOLE_ALONG_Z, DIPOLE_ALONG_X, THETA_DEG) < 1e-20


def test_a_pattern_of_nothing_has_no_correlation():
    with pytest.raises(SettingError, match="no field"):
        polarisation.envelope_correlation(DIPOLE_ALONG_Z, 0 * DIPOLE_ALONG_Z, THETA_DEG)
