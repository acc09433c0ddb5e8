"""The bundled limits of power class 3, and the standard's grids for the beam's peak."""

import math

import numpy as np
import pytest
from pydantic import ValidationError

from otalab.procedures import Fr2
from otalab.procedures.fr2.grids import PeakSearchGrid, areas, standard_grid_condition
from otalab.results import Result
from otalab.standards.fr2_limits import class_3_limits_dbm, relaxation_db

PHONE = {"size": "5 cm", "body": "15 cm"}


def fr2(bands=(), **keys):
    return Fr2(**{"dut": PHONE | {"bands": dict.fromkeys(bands, 3)}, "band": "n258", "power_class": 3, **keys})


def test_the_worked_example_of_n258_at_100_mhz_in_a_multi_band_handset():
    test = fr2(["n258", "n260", "n78"])
    limits = [
        test._judged(Result(name, 0, "dBm")).limit for name in ("peak_eirp", "eirp_coverage", "eis", "eis_coverage")
    ]
    assert [(limit.lower, limit.upper) for limit in limits] == [(21.8, 43), (10.8, None), (None, -84.7), (None, -73.7)]
    assert [limit.max_uncertainty_db for limit in limits] == [5.08, 4.78, 5.36, 5.07]
    assert all(limit.is_standard for limit in limits)


def test_a_band_of_fr1_relaxes_nothing():
    assert fr2(["n258", "n78"])._judged(Result("peak_eirp", 0, "dBm")).limit.lower == 22.4


def test_the_eis_rises_by_3_db_with_each_doubling():
    assert [class_3_limits_dbm("n259", mhz * 1e6).eis for mhz in (50, 100, 200, 400)] == [-84.7, -81.7, -78.7, -75.7]


@pytest.mark.parametrize(
    ("band", "supported", "relaxed_db"),
    [
        ("n257", ["n257", "n261"], (0, 0)),
        ("n261", ["n257", "n261"], (0, 0)),
        ("n260", ["n260", "n261"], (0, 0)),
        ("n261", ["n260", "n261"], (0, 0.7)),
        ("n261", ["n257", "n260", "n261"], (0.5, 0.7)),
    ],
)
def test_two_pairs_of_bands_have_less_relaxation(band, supported, relaxed_db):
    assert relaxation_db(band, supported) == relaxed_db


@pytest.mark.parametrize(
    ("grid", "directions", "met"),
    [
        ("peak-search", 1106, True),
        ("constant-density", 800, True),
        ("equal-step", 264, False),
        ({"type": "peak-search", "step": "15 deg"}, 266, False),
        ({"type": "constant-density", "points": 799}, 799, False),
    ],
)
def test_only_the_standards_grids_conform(grid, directions, met):
    chosen = fr2(grid=grid).grid
    assert (len(chosen.directions), standard_grid_condition(chosen).met) == (directions, met)


def test_a_cap_has_its_share_of_the_constant_step_grid():
    grid = PeakSearchGrid()
    in_cap = np.array(grid.directions)[:, 0] < 63.75
    share = areas(grid)[in_cap].sum() / areas(grid).sum()
    assert share == pytest.approx((1 - math.cos(math.radians(63.75))) / 2, abs=0.001)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"power_class": 1}, "'3'"),
        ({"coverage": "85 %"}, "for 50 % of the sphere"),
        ({"bands": ["n257"]}, "lack n258"),
        ({"dut": PHONE | {"bands": {"n258": 1}}}, "give n258 the power class 1"),
        ({"grid": "constant-density", "step": 30}, "for the equal-step grid"),
    ],
)
def test_keys_that_do_not_suit_the_class_are_refused(keys, complaint):
    with pytest.raises(ValidationError, match=complaint):
        fr2(**keys)


def test_a_small_grid_of_constant_density_gives_only_an_own_limit_its_verdict(simulated_station):
    station = simulated_station(station="simulated-fr2", ideal=True)
    grid = {"type": "constant-density", "points": 48}
    keys = {"measure": "eirp", "fine_step": 30, "noise": "-100 dBm"}
    run = station.measure(fr2(grid=grid, limits={"eirp_coverage": "5 dBm"}, **keys))
    peak, coverage = run.result("peak_eirp"), run.result("eirp_coverage")
    assert (peak.verdict, peak.limit.lower, coverage.verdict) == ("none", 22.4, "pass")
    assert coverage.value == pytest.approx(station.truth(run, coverage), abs=coverage.uncertainty_db)
    assert [condition.met for condition in peak.conditions if condition.code == "dead-axis"] == [True, True]
