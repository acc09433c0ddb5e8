"""The cut test, in a room with two axes and on one turntable."""

import csv

import numpy as np
import pytest
from antenna_fields import ANTENNA, along, curve, elliptical_field, field_error, pattern_file, true_curve
from quick_yaml import dump_yaml, load_yaml
from support import StopsAfter, sphere_readings, write

import otalab
from otalab.config.bundled import bundled
from otalab.engine import journal
from otalab.engine.preparation import load_station
from otalab.errors import InputError
from otalab.formats.sheets import read_sheets
from otalab.formats.touchstone import read_touchstone
from otalab.procedures import AntennaCut

PATCH = {"model": "patch"}
COMBINED = {"type": "combined", "theta": {"min": -180, "max": 180}, "phi": {"min": 0, "max": 180}}


def cut(**keys):
    return AntennaCut.model_validate({"dut": ANTENNA, "frequencies": "2 GHz", "step": 15, **keys})


def changed(folder, name, **sections):
    station = load_yaml(bundled("stations", name).read_text(encoding="utf-8")) | sections
    return write(folder / "station.yaml", dump_yaml(station))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sections"),
    [("simulated-turntable", {}), ("simulated-anechoic", {}), ("simulated-anechoic", {"motion": COMBINED})],
)
def test_each_principal_plane_gives_the_antennas_own_complex_field(simulated_station, tmp_path, name, sections):
    station = simulated_station(pattern_file(tmp_path / "dut.csv"), changed(tmp_path, name, **sections), ideal=True)
    run = station.measure(cut(planes=["xz", "XY", "yz"], step=30))
    cuts = run.cuts(run.jobs[0])
    assert [each.plane for each in cuts] == ["xz", "azimuth", "yz"]
    measured = np.array([each.amplitudes()[..., 0] for each in cuts])
    assert field_error(measured, np.array([along(each, elliptical_field) for each in cuts])) < 1e-3
    assert run.result("axial_ratio", plane="yz").value == pytest.approx(6.021, abs=0.01)
    assert run.result("rhcp_over_lhcp", plane="yz").value == pytest.approx(9.542, abs=0.01)
    assert run.result("front_to_back", plane="yz").value == pytest.approx(20 * np.log10(np.e**2), abs=0.01)


def test_only_a_room_that_cannot_reach_a_plane_has_the_antenna_turned_over():
    test = cut(planes=["xz", "azimuth"])
    turntable, two_axes = (
        load_station(bundled("stations", f"simulated-{name}")).station for name in ("turntable", "anechoic")
    )
    assert [(each.plane, each.is_upright) for each in test.mountings(turntable)] == [("azimuth", True), ("xz", False)]
    assert all(each.is_upright for each in test.mountings(two_axes))


@pytest.mark.slow
def test_the_bundled_plan_finds_the_truth(simulated_station):
    run = simulated_station(station="simulated-turntable", ideal=True).run("cut-turntable")
    for quantity, tolerance in (("peak_gain", 0.02), ("beamwidth_azimuth", 0.15), ("front_to_back", 0.05)):
        assert curve(run, quantity) == pytest.approx(true_curve(run, quantity), abs=tolerance)
        assert curve(run, quantity).size == 21


def test_one_direction_gives_gain_against_frequency(simulated_station, tmp_path):
    test = cut(planes="xz", angles="90 deg", frequencies={"start": "2 GHz", "stop": "3 GHz", "points": 4})
    run = simulated_station(PATCH, ideal=True).measure(test)
    assert curve(run, "gain") == pytest.approx(true_curve(run, "gain"), abs=0.02)
    assert [result.frequency_hz for result in run.headline_results()] == pytest.approx(np.linspace(2e9, 3e9, 4))
    assert {(result.theta_deg, result.phi_deg) for result in run.headline_results()} == {(90, 0)}
    otalab.export(run.folder, tmp_path / "gain.s2p")
    s21 = read_touchstone(tmp_path / "gain.s2p").s[:, 1, 0]
    assert 20 * np.log10(np.abs(s21)) == pytest.approx(curve(run, "gain"), abs=1e-3)


def test_cuts_are_exported_as_tables_and_pictures(simulated_station, tmp_path):
    run = simulated_station(PATCH).measure(cut(planes=["xz", "xy"], step=30, frequencies=["2 GHz", "2.4 GHz"]))
    otalab.export(run.folder, tmp_path / "cuts.csv", frequency_hz=2.4e9)
    comments = (tmp_path / "cuts.csv").read_text(encoding="utf-8-sig").splitlines()[:3]
    rows = list(csv.DictReader((tmp_path / "cuts.csv").read_text(encoding="utf-8-sig").splitlines()[3:]))
    assert "simulated" in comments[2] and [row["plane"] for row in rows] == ["xz"] * 12 + ["azimuth"] * 12
    (co_polar,) = (
        r for r in run.results if (r.quantity, r.frequency_hz) == ("gain_co_polar", 2.4e9) and r.has_labels(plane="xz")
    )
    ahead = {"frequency_hz": 2.4e9, "angle_deg": 90, "gain_theta_dbi": co_polar.value}
    assert {heading: float(rows[3][heading]) for heading in ahead} == pytest.approx(ahead, abs=1e-4)
    otalab.export(run.folder, tmp_path / "cuts.xlsx")
    assert [sheet.name.split()[-2:] for sheet in read_sheets(tmp_path / "cuts.xlsx")][1:] == [
        ["xz", "cut"],
        ["azimuth", "cut"],
    ]
    otalab.export(run.folder, tmp_path / "cuts.svg")
    assert (tmp_path / "cuts.svg").read_text(encoding="utf-8").count("2400 MHz") == 2
    with pytest.raises(InputError, match="is what is being read"):
        otalab.export(run.folder, run.cut_files(run.jobs[0])[0])


@pytest.mark.parametrize("name", ["simulated-turntable", "simulated-anechoic"])
def test_without_a_reference_antenna_the_pattern_is_relative(simulated_station, tmp_path, name):
    station = simulated_station(PATCH, changed(tmp_path, name, reference_antennas={}), ideal=True)
    run = station.measure(cut())
    assert run.calibration() is None and not [result for result in run.results if result.unit == "dBi"]
    width = run.result("beamwidth_azimuth")
    assert width.has_flag("relative") and width.value == pytest.approx(station.truth(run, width), abs=0.5)
    assert run.cuts(run.jobs[0])[0].total_db().max() == pytest.approx(0, abs=0.05)
    # The two ports of a switched probe lose differently, and one horn that is turned does not.
    assert bool(run.result("cross_polar_discrimination").unmet) == (name == "simulated-anechoic")


def test_one_polarisation_is_measured_and_said_to_be(simulated_station, tmp_path):
    room = changed(tmp_path, "simulated-turntable", polarisation="theta-only")
    run = simulated_station(PATCH, room, ideal=True).measure(cut())
    assert run.result("peak_gain").has_flag("one-polarisation")
    assert run.result("peak_gain").value == pytest.approx(true_curve(run, "peak_gain")[0] - 0.05, abs=0.02)
    assert not {"axial_ratio", "cross_polar_discrimination"} & {result.quantity for result in run.results}
    with pytest.raises(InputError, match="only the other polarisation of the xz cut"):
        simulated_station(PATCH, room).measure(cut(planes="xz", co_polar="theta"))


def test_angles_beyond_the_limits_are_stated_and_cost_a_pass(simulated_station, tmp_path):
    room = changed(tmp_path, "simulated-turntable", motion={"phi": {"min": -120, "max": 120}})
    limits = {"peak_gain": {"min": "0 dBi"}}
    run = simulated_station(PATCH, room).measure(
        cut(limits=limits), cut(limits=limits, angles={"start": -90, "stop": 90})
    )
    short, sector = (result for result in run.results if result.quantity == "peak_gain")
    assert (short.verdict, sector.verdict) == ("none", "pass")
    assert "leave out 105°" in short.withheld_because and sector.has_flag("sector")
    assert not curve(run, "front_to_back").size


def test_a_turntable_that_slips_gives_no_pass(simulated_station):
    station = simulated_station(PATCH, defects=[{"kind": "sheared-axis", "axis": "phi", "at": 25}])
    result = station.measure(cut(limits={"peak_gain": {"min": "-30 dBi"}})).result("peak_gain")
    assert result.verdict == "invalid"


@pytest.mark.slow
def test_a_cut_resumes_in_the_plane_that_it_was_stopped_in(simulated_station, tmp_path):
    station, test = simulated_station(PATCH, "simulated-turntable", ideal=True), cut(planes=["azimuth", "xz"], step=30)
    whole = station.measure(test)
    with pytest.raises(KeyboardInterrupt):
        station.measure(test, out=tmp_path / "run", observer=StopsAfter(50))
    assert {reading["key"]["plane"] for reading in sphere_readings(tmp_path / "run")} == {"azimuth", "xz"}
    resumed = otalab.resume(tmp_path / "run", report=False)
    assert [r.value for r in resumed.results] == pytest.approx([r.value for r in whole.results], abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"relative": True, "angles": 0}, "one direction has no relative pattern"),
        ({"gate": "auto", "frequencies": {"start": "2.4 GHz", "stop": "2.5 GHz", "points": 51}}, "too narrow to gate"),
        ({"limits": {"efficiency": {"min": "-3 dB"}}}, "there is no 'efficiency' to judge"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_moves(simulated_station, keys, message):
    with pytest.raises(InputError, match=message):
        simulated_station().measure(cut(**keys))


def test_a_phase_that_drifts_costs_only_the_circular_figures_their_pass(simulated_station):
    test = cut(limits={"peak_gain_lhcp": {"min": "0 dBi"}, "front_to_back": {"min": "10 dB"}})
    run = simulated_station(PATCH).measure(test)
    readings = journal.readings(run.folder / "journal.jsonl", run.jobs[0].id)
    assert {result.verdict for result in run.results if result.limit} == {"pass"}
    last = next(reading.value["last"] for reading in readings if reading.key.get("step") == "repeats")
    last["re"], last["im"] = last["im"], [-part for part in last["re"]]  # a quarter turn
    results = test.analyse(readings, run.calibration(), *run.stations.values()).results
    assert {r.quantity: r.verdict for r in results if r.limit} == {"front_to_back": "pass", "peak_gain_lhcp": "none"}


def test_a_cross_polar_level_passes_only_beyond_what_the_probe_leaks(simulated_station):
    limits = {"gain_cross_polar": {"max": "-10 dBi"}, "cross_polar_discrimination": {"min": "15 dB"}}
    run = simulated_station(PATCH).measure(cut(frequencies="2.45 GHz", limits=limits))
    cross = run.result("gain_cross_polar")  # truly −9.7 dBi; the probe's leak of −35 dB cancels a part of it
    assert cross.value < -11 and (cross.verdict, cross.uncertainty_db) == ("none", None)
    assert cross.has_flag("near-leak") and run.result("cross_polar_discrimination").verdict == "pass"


def test_a_back_lobe_in_the_noise_passes_only_a_limit_above_the_noise(simulated_station, tmp_path):
    def cardioid(theta_deg, phi_deg):
        forward = (1 + np.sin(np.radians(theta_deg)) * np.cos(np.radians(phi_deg))) + 0j
        return forward, 0 * forward

    station = simulated_station(pattern_file(tmp_path / "dut.csv", cardioid))
    run = station.measure(test := cut(step=30, power="-10 dBm"))
    ratio = run.result("front_to_back")
    assert ratio.has_flag("near-noise")
    readings = journal.readings(run.folder / "journal.jsonl", run.jobs[0].id)
    for under_db, verdict in ((1, "none"), (25, "pass"), (-1, "fail")):
        limits = {"front_to_back": {"min": ratio.value - under_db}}
        changed = AntennaCut.model_validate(test.to_yaml_data() | {"limits": limits})
        results = changed.analyse(readings, run.calibration(), *run.stations.values()).results
        assert [result.verdict for result in results if result.limit] == [verdict]
