"""The compact range and its calibration."""

import math

import numpy as np
import pytest

import otalab
from otalab.analysis.alignment import best_roll_deg
from otalab.calibration import Calibration
from otalab.errors import InputError, MeasurementError
from otalab.simulators.devices.radiators import Dipoles
from otalab.simulators.rooms.compact import ArraySettings, BaseStation
from otalab.simulators.settings import SimulatedDut

ONE_BEAM = {
    "carriers": [{"frequency": "2100 MHz", "bandwidth": "20 MHz"}],
    "beams": [{"name": "boresight", "theta": 90, "phi": 0}],
}
STRAIGHT = {"e_plane_tilt": 0, "h_plane_tilt": 0, "roll": 0, "s11": None}


@pytest.fixture
def measure(edited, simulated_station, errors_db):
    """One beam in an ideal range without taper: its error, and the calibration."""

    def run(calibration=None, horn=None, station=None, **simulation):
        simulation = {"taper": 0, "horn": STRAIGHT | (horn or {}), "ideal": True} | simulation
        chamber = simulated_station(
            station=edited("stations", "simulated-catr", simulation=simulation, **station or {})
        )
        done = chamber.run(edited("plans", "eirp-catr", ONE_BEAM, calibration=calibration))
        return errors_db(chamber, done)[0], Calibration.load(next(done.folder.rglob("calibration.json")))

    return run


def test_the_demo_meets_the_truth(simulated_station, errors_db):
    station = simulated_station(station="simulated-catr", ideal=True)
    assert errors_db(station, station.run("eirp-catr")) == pytest.approx([0] * 8, abs=0.1)


def test_the_taper_costs_its_mean_over_the_aperture(measure):
    mean_square_m2 = (6**2 - 1) / 12 * 0.09**2 + (4**2 - 1) / 12 * 0.065**2
    assert measure(taper="3 dB")[0] == pytest.approx(-3 * mean_square_m2 / 0.6**2, abs=0.01)


def test_edge_ripple_has_the_stated_size_for_a_point_source(simulated_station):
    with (station := simulated_station(station="simulated-catr", edge_ripple="0.3 dB")).bench():
        room, levels_db = station.simulation.room, []
        for frequency_hz in np.linspace(2e9, 30e9, 400):
            point = Dipoles([[0, 0, 0]], [[1, 0, 0]], frequency_hz)
            levels_db.append(20 * math.log10(abs(room.response(point, frequency_hz, 0, 0)[0])))
    assert np.std(levels_db) == pytest.approx(0.3, rel=0.15)


@pytest.mark.parametrize("horn", [{"e_plane_tilt": 4, "h_plane_tilt": -5, "roll": 7}, {"h_plane_tilt": 8, "roll": -6}])
def test_the_search_undoes_a_badly_mounted_horn(measure, horn):
    assert measure(horn=horn)[0] == pytest.approx(0, abs=0.02)
    assert measure({"peak_search": False}, horn)[0] > 0.45


def test_a_horn_that_is_far_off_must_be_mounted_again(measure):
    with pytest.raises(MeasurementError, match=r"no beam peak within 10°.*E plane"):
        measure(horn={"e_plane_tilt": 14})


def test_the_roll_of_an_elliptical_polarisation_is_that_of_its_major_axis():
    rolls_deg = np.array([0.0, 45, 90, 135])
    power = np.cos(np.radians(rolls_deg + 20)) ** 2 + 0.1 * np.sin(np.radians(rolls_deg + 20)) ** 2
    assert best_roll_deg(rolls_deg, 10 * np.log10(power) - 60) == pytest.approx(-20)


def test_the_measured_reflection_replaces_the_certificates(measure):
    error_db, calibration = measure(horn={"s11": "-8 dB"})
    assert error_db == pytest.approx(0, abs=0.02)
    assert "may be damaged" in calibration.warnings[0]
    mismatch_db = 10 * math.log10((1 - 10**-1.9) / (1 - 10**-0.8))
    assert measure({"reflection": "certificate"}, {"s11": "-8 dB"})[0] == pytest.approx(mismatch_db, abs=0.02)


def test_a_realized_gain_is_not_corrected_twice(measure):
    realized = {"reference_antennas": {"horn": {"convention": "realized"}}}
    assert measure(station=realized)[0] == pytest.approx(0, abs=0.02)


def test_the_reflection_needs_a_calibrated_vna(measure):
    with pytest.raises(MeasurementError, match="cal_set"):
        measure(station={"instruments": {"vna": {"cal_set": None}}})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"duts": {"radio unit": {"size": "1.3 m"}}}, r"\(1.3 m\) is larger than the quiet zone of 1.2 m"),
        ({"duts": {"radio unit": {"body": "1.3 m"}}}, r"body of 'radio unit' \(1.3 m\) is larger than the quiet"),
        ({"test": {"carriers": [{"frequency": "900 MHz", "bandwidth": "5 MHz"}]}}, "min_frequency of 1700 MHz"),
    ],
)
def test_what_the_range_cannot_measure_is_refused(edited, changes, message):
    with pytest.raises(InputError, match=message):
        otalab.check(edited("plans", "eirp-catr", **changes))


def test_the_panels_closed_form_power_equals_its_integral():
    device = BaseStation(SimulatedDut(), "base-station", "free-space", None)
    device.array = ArraySettings(rows=3, columns=2)
    panel = device.radiator(2.1e9, (100.0, 25.0))
    assert panel.mean_intensity == pytest.approx(panel.zone_intensity().sum(), rel=1e-9)
