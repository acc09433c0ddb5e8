"""How much of a ripple a result keeps, against closed forms."""

import math

import numpy as np
import pytest

from otalab.analysis.error_terms import ripple_share
from otalab.pattern import Pattern
from otalab.uncertainty.computed import Circumstances, PortBalance, Ripple

THETA_DEG, PHI_DEG = np.arange(5.0, 180, 5), np.arange(0.0, 360, 5)
NOTHING = np.full((THETA_DEG.size, PHI_DEG.size), -np.inf)
ISOTROPIC = np.zeros_like(NOTHING)


def sphere(theta_pol_db, phi_pol_db):
    return Pattern("gain", THETA_DEG, PHI_DEG, theta_pol_db, phi_pol_db)


@pytest.mark.parametrize("correlation_deg", [15, 25, 90])
def test_an_isotropic_total_keeps_the_root_of_the_mean_correlation(correlation_deg):
    sharpness = math.radians(correlation_deg) ** -2
    expected = math.sqrt((1 - math.exp(-2 * sharpness)) / (2 * sharpness))  # the mean of exp(κ (cos γ − 1))
    one, both = sphere(ISOTROPIC, NOTHING), sphere(ISOTROPIC, ISOTROPIC)
    assert ripple_share(one, "sin-theta", correlation_deg) == pytest.approx(expected, rel=0.002)
    assert ripple_share(both, "sin-theta", correlation_deg) == pytest.approx(expected / math.sqrt(2), rel=0.002)


def test_a_pencil_beam_keeps_all_of_it():
    beam = NOTHING.copy()
    beam[10, 7] = 0
    assert ripple_share(sphere(beam, NOTHING), "sin-theta", 25) == pytest.approx(1)


@pytest.mark.parametrize("shares, expected_db", [((), 0.5), ((1, 0), 0.5), ((0.5, 0.5), 0.5 / math.sqrt(2))])
def test_a_direction_averages_it_over_its_two_polarisations(shares, expected_db):
    row = Ripple(type="ripple", deviation="0.5 dB")
    assert row.value_db(Circumstances(polarisation_shares=shares)) == pytest.approx(expected_db)


@pytest.mark.parametrize("shares, apart", [((0.25, 0.75), 0), ((0, 1), 0.25), ((0.75, 0.25), 0.5), ((), 0.75)])
def test_the_ports_balance_counts_as_far_as_the_dut_differs_from_the_reference(shares, apart):
    row = PortBalance(type="port-balance", deviation="0.5 dB", reference_share=0.25)
    assert row.value_db(Circumstances(polarisation_shares=shares)) == pytest.approx(math.hypot(0.5, 0.5) * apart)


@pytest.mark.parametrize("correlation", [{}, {"correlation": "25 deg"}])
def test_two_polarisations_do_not_average_a_ripple_that_they_share(correlation):
    both = Circumstances(pattern=sphere(ISOTROPIC, ISOTROPIC), polarisation_shares=(0.5, 0.5))
    own, shared = (Ripple(type="ripple", deviation="1 dB", same_at_both_ports=s, **correlation) for s in (False, True))
    assert shared.value_db(both) == pytest.approx(math.sqrt(2) * own.value_db(both))
