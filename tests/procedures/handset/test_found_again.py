"""A threshold that is found again for the drift check: quickly if it has held, and rightly if it has not."""

import math

import pytest
from scipy.special import erfcinv

from otalab.procedures.sensitivity.search import KNOWN_WITHIN_DB, make_search
from otalab.roles import ErrorRate
from otalab.standards.utra import FDD


def search_from_60(name, threshold_dbm):
    def measure(level_dbm, bits):
        return ErrorRate(0.5 * math.erfc(erfcinv(0.02) * 10 ** ((level_dbm - threshold_dbm) / 10)), bits)

    search = make_search(name, FDD.criterion, -90, -30)
    for _ in range(3):  # the scan before it has shown the slope of the error curve
        search.learn(*search.find(measure, threshold_dbm + 1, 3))
    return search.find(measure, -60, KNOWN_WITHIN_DB)


@pytest.mark.parametrize("name", ["adaptive", "stepped"])
def test_one_that_has_held_takes_two_measurements_at_most(name):
    assert len(search_from_60(name, -60)[1]) <= 2


@pytest.mark.parametrize("name", ["adaptive", "stepped"])
@pytest.mark.parametrize("drift_db", [-12, -1.2, -0.8, 0.8, 1.2, 12])
def test_the_start_does_not_hide_a_drift(name, drift_db):
    assert search_from_60(name, -60 + drift_db)[0] == pytest.approx(-60 + drift_db, abs=0.15)  # the window's width
