"""The Fibonacci and constant-density grids, and the evidence that their axes turned."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import PHONE, sphere_readings

from otalab.analysis.figures import sphere_figures
from otalab.config.bundled import locate
from otalab.engine.journal import Reading
from otalab.engine.preparation import load_station
from otalab.motion import tour_time_s
from otalab.pattern import decibels
from otalab.procedures import Trp, Trs
from otalab.procedures.sampling import ConstantDensityGrid, EqualStepGrid, FibonacciGrid, ThinnedGrid, aiming_of
from otalab.procedures.sampling.axis_check import axis_check_conditions, lacks_rings
from otalab.procedures.sampling.equal_area import relaxed
from otalab.procedures.sampling.grids import unit_vectors


def test_the_spiral_starts_as_annex_i_says():
    first = np.array(FibonacciGrid(points=184).directions[:3])
    assert first == pytest.approx(np.array([(5.976, 0), (10.361, 222.492), (13.388, 84.984)]), abs=1e-9)


@pytest.mark.parametrize(("points", "least_energy"), [(12, 49.165253), (200, 18438.843)])
def test_the_charges_come_close_to_the_least_energy_known_for_thomsons_problem(points, least_energy):
    energy = (1 / pdist(unit_vectors(ConstantDensityGrid(points=points).directions))).sum()
    assert least_energy - 1e-3 < energy < least_energy * 1.00015


def test_another_computers_rounding_would_not_move_the_charges():
    start = unit_vectors(FibonacciGrid(points=200).directions)
    nudged = start + 1e-15 * np.random.default_rng(1).normal(size=start.shape)
    assert np.abs(relaxed(nudged) - relaxed(start)).max() < 1e-12


@pytest.mark.parametrize("grid", [FibonacciGrid(points=135), ConstantDensityGrid(points=135)])
def test_a_dipoles_mean_directivity_is_one_along_any_axis(grid):
    for along in unit_vectors(grid.directions).T:
        assert grid.mean(1.5 * (1 - along**2)) == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize(("kind", "sign"), [("eirp", 1), ("eis", -1)])
def test_a_beams_pattern_and_zones_add_up_to_the_total_of_its_samples(kind, sign):
    grid = FibonacciGrid(points=184)
    beam = 34 * np.maximum(unit_vectors(grid.directions)[:, 0], 0.01) ** 16  # its mean is 1
    total, *_ = sphere_figures(grid.pattern(sign * decibels(np.array([beam, beam]) / 2), kind), grid.pattern_weights)
    assert total.value == pytest.approx(0, abs=0.01)
    zones = [grid.zone_mean(beam, zone_deg) for zone_deg in ((0, 90), (90, 180), (45, 135))]
    assert zones == pytest.approx([0.5, 0.5, 1], abs=0.01)


def test_only_grids_without_rings_need_their_axes_turned():
    grids = [FibonacciGrid(), ConstantDensityGrid(), EqualStepGrid(step=60), ThinnedGrid(step=15), ThinnedGrid(step=5)]
    assert [lacks_rings(grid) for grid in grids] == [True, True, False, False, False]


@pytest.mark.parametrize("name", ["simulated-anechoic", "simulated-catr"])
def test_a_spiral_is_visited_about_as_quickly_as_rings_of_as_many_points(name):
    station = load_station(locate("stations", name)).station
    spiral, rings = (aiming_of(station).order(g.directions, None) for g in (FibonacciGrid(), EqualStepGrid(step=15)))
    assert tour_time_s(station.motion, spiral) < 1.25 * tour_time_s(station.motion, rings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "within_db"),
    [
        (Trp(dut=PHONE, band="I", grid={"type": "fibonacci", "points": 60}, limit="0 dBm"), 0.1),
        (Trs(dut=PHONE, band="I", grid={"type": "constant-density", "points": 50}, limit="-90 dBm"), 0.25),
    ],
)
def test_a_total_on_such_a_grid_is_true_and_can_pass(simulated_station, test, within_db):
    station = simulated_station(ideal=True)
    run = station.measure(test)
    total = run.result(test.quantity)
    assert total.value == pytest.approx(station.truth(run, total), abs=within_db)
    assert [condition.met for condition in total.conditions if condition.code == "dead-axis"] == [True, True]
    assert total.verdict == "pass"


@pytest.mark.slow
def test_an_axis_that_never_turned_for_the_dut_costs_the_pass(simulated_station):
    test = Trp(dut=PHONE, band="I", grid={"type": "fibonacci", "points": 16}, limit="0 dBm")
    first = sphere_readings(simulated_station().measure(test).folder)[0]
    for axis in ("theta", "phi"):
        station = simulated_station(defects=[{"kind": "sheared-axis", "axis": axis, "at": first["time_s"]}])
        total = station.measure(test).result("trp")
        assert total.verdict == "none"
        assert [f"the {axis} axis" in each.found for each in total.unmet if each.code == "dead-axis"] == [True]


def test_a_stray_reading_does_not_pass_for_an_axis_that_turns():
    def turned(axis, *levels_db):
        return Reading({"step": "axis check", "axis": axis, "turn": 0}, {"turned_db": levels_db})

    readings = [turned(None, -20), turned("theta", -29, -20.1), turned("phi", -23, -23.1), turned(None, -20)]
    assert [condition.met for condition in axis_check_conditions(readings, (), 0.03)] == [None, True]
