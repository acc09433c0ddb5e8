"""EIS and EIRP in frequency range 2."""

import math
from itertools import product

import numpy as np
import pytest
from support import journal

import otalab
from otalab.analysis.coverage import level_at_db
from otalab.calibration import Calibration
from otalab.engine.journal import Reading
from otalab.errors import InputError, MeasurementError
from otalab.motion import Direction
from otalab.procedures.fr2.conditions import coverage_noise_conditions, noise_conditions
from otalab.procedures.fr2.levels import Levels
from otalab.procedures.fr2.peak import find_peak
from otalab.procedures.sampling import EqualStepGrid
from otalab.simulators.devices import phased_handset
from otalab.standards.nr import FR2_BANDS, RESOURCE_BLOCKS, fr2_band_named


@pytest.fixture
def quick(edited):
    def write(calibration=None, **test):
        test = {"step": "60 deg", "fine_step": "7.5 deg", "limits": None} | test
        return edited("plans", "eis-fr2", test, calibration=calibration)

    return write


@pytest.fixture
def fr2_station(simulated_station):
    return lambda dut=None, **simulation: simulated_station(dut, "simulated-fr2", **{"ideal": True} | simulation)


def named(run):
    return {result.quantity: result for result in run.results}


def test_the_demo_meets_the_truth(fr2_station, errors_db):
    station = fr2_station()
    run = station.run("eis-fr2")
    verdicts = {result.quantity: result.verdict for result in run.results if not result.derived}
    assert verdicts == dict.fromkeys(("eis", "eis_coverage", "peak_eirp", "eirp_coverage"), "pass")
    assert errors_db(station, run) == pytest.approx([0] * 4, abs=0.3)
    calibration = Calibration.load(next(run.folder.rglob("calibration.json")))
    up_db, down_db = (
        calibration.loss_db(path, "theta", run.results[0].frequency_hz) for path in ("call_box", "call_box downlink")
    )
    assert up_db - down_db == pytest.approx(31 - 22, abs=2)


def test_the_search_finds_a_peak_that_the_grid_misses(fr2_station, quick, tmp_path):
    rows = ["theta_deg,phi_deg,eirp_theta_dbm,eirp_phi_dbm"]
    for theta, phi in product(range(0, 181, 5), range(0, 360, 5)):
        level_dbm = max(20 - ((theta - 80) ** 2 + (phi - 145) ** 2) / 150, 0)
        rows.append(f"{theta},{phi},{level_dbm},{level_dbm - 3}")
    (lobe := tmp_path / "lobe.csv").write_text("\n".join(rows), encoding="utf-8")
    station = fr2_station(lobe)
    run = station.run(quick(fine_step=3.75))
    results = named(run)
    assert results["peak_eirp"].value == pytest.approx(20 + 10 * math.log10(1 + 10**-0.3), abs=0.1)
    assert results["eis"].value == pytest.approx(station.truth(run, results["eis"]), abs=0.2)
    assert (results["peak_eirp"].theta_deg, results["peak_eirp"].phi_deg) == pytest.approx((80, 145), abs=3)
    assert results["eis_coverage"].has_flag("non-standard")


def test_limits_are_upper_for_eis_and_lower_for_eirp(fr2_station, quick):
    results = named(fr2_station().run(quick(fine_step=60, limits={"eis": -95, "peak_eirp": 28, "eis_coverage": 0})))
    assert [results[name].verdict for name in ("eis", "peak_eirp", "eis_coverage")] == ["fail", "fail", "pass"]
    assert results["eis_coverage"].has_flag("non-standard")


def test_a_beam_locked_too_soon_reads_low(fr2_station, quick):
    station = fr2_station(beam_selection="5 s")
    hasty, patient = (named(station.run(quick(measure="eirp", beam_dwell=dwell))) for dwell in ("0 s", "6 s"))
    assert patient["eirp_coverage"].value - hasty["eirp_coverage"].value > 1


def test_a_dropped_call_is_set_up_again(fr2_station, quick):
    station = fr2_station(
        faults=[
            {"kind": "dropped-call", "at": "150 s"},
            {"kind": "power-cycle", "instrument": "call_box", "at": "260 s"},
        ]
    )
    run = station.run(quick(measure="eis"))
    assert named(run)["eis"].has_flag("call-dropped")
    assert named(run)["eis"].value == pytest.approx(station.truth(run, named(run)["eis"]), abs=0.2)


def test_a_fading_dut_makes_the_result_invalid(fr2_station, quick):
    run = fr2_station(faults=[{"kind": "battery-fade", "at": "100 s", "lasts": "300 s"}]).run(quick(measure="eirp"))
    assert named(run)["peak_eirp"].verdict == "invalid"
    assert named(run)["peak_eirp"].has_flag("drift")


def test_coverage_beyond_the_call_boxs_reach_is_invalid(fr2_station, quick):
    run = fr2_station({"trs": "-43 dBm"}).run(quick(measure="eis", coverage="90 %", fine_step=60))
    assert named(run)["eis_coverage"].verdict == "invalid"
    assert named(run)["eis_coverage"].has_flag("out-of-range")


def test_a_dead_downlink_amplifier_stops_the_calibration(fr2_station, quick):
    with pytest.raises(MeasurementError, match="downlink amplifier"):
        fr2_station(downlink_gain="-60 dB").run(quick())


def test_the_black_box_rule_sets_the_range_length(edited):
    """2D²/λ + 7.5 cm is 79.97 cm at 43.45 GHz, the highest carrier."""
    otalab.check("eis-fr2", edited("stations", "simulated-fr2", chamber={"range_length": "80 cm"}))
    with pytest.raises(InputError, match=r"too short.*needs 0.80 m"):
        otalab.check("eis-fr2", edited("stations", "simulated-fr2", chamber={"range_length": "79.9 cm"}))


@pytest.mark.parametrize(
    ("test", "station", "message"),
    [
        ({"band": "n78"}, {}, "not an FR2 band"),
        ({"channel": 2300000}, {}, "use an odd number"),
        ({"channel": 2337499}, {}, "100 MHz carrier fits only"),
        ({"bandwidth": "20 MHz"}, {}, "50, 100, 200 or 400"),
        ({"measure": "eis"}, {}, "would not be judged"),
        ({}, {"instruments": {"call_box": {"driver": "rs-cmw500"}}}, "NR call box"),
        ({}, {"chamber": {"quiet_zone": "12 cm"}}, "larger than the quiet zone"),
    ],
)
def test_what_cannot_be_measured_is_refused(edited, test, station, message):
    with pytest.raises(InputError, match=message):
        otalab.check(edited("plans", "eis-fr2", test), edited("stations", "simulated-fr2", **station))


def test_eis_averages_the_polarisations_and_eirp_adds_them():
    links = {
        "theta": {"level_dbm": -40, "power_dbm": {"theta": -30, "phi": -33}},
        "phi": {"level_dbm": -37, "power_dbm": {"theta": None, "phi": -31}},
    }
    losses_db = {"theta": 50, "phi": 53}
    assert Levels("eis", losses_db, math.inf).total_dbm(links) == pytest.approx(-90)
    assert Levels("eirp", losses_db, -math.inf).total_dbm(links) == pytest.approx(23.0103)
    assert Levels("eis", losses_db, math.inf).total_dbm(links | {"phi": {}}) == pytest.approx(-86.9897)


@pytest.mark.parametrize("percent", [15, 50, 80])
def test_coverage_weighs_by_area(percent):
    """Any component of the unit vector is uniform over the sphere."""
    scan = EqualStepGrid(step_deg=5)
    theta, phi = np.radians(np.meshgrid(scan.theta_deg, scan.phi_deg, indexing="ij"))
    along = 0.8 * np.cos(theta) + 0.6 * np.sin(theta) * np.cos(phi - 1)
    assert level_at_db(along, scan.theta_deg, percent) == pytest.approx(percent / 50 - 1, abs=0.01)


@pytest.mark.parametrize("peak", [Direction(3, 200), Direction(104, 352), Direction(45, 75)])
def test_the_search_climbs_a_higher_lobe_that_the_grid_ranks_second(peak):
    def angle_deg(a, b):
        (t1, p1), (t2, p2) = np.radians(a), np.radians(b)
        return np.degrees(np.arccos(min(1, np.cos(t1) * np.cos(t2) + np.sin(t1) * np.sin(t2) * np.cos(p1 - p2))))

    def level_db(direction):
        return max(-((angle_deg(direction, peak) / 28) ** 2), -0.2 - (angle_deg(direction, (120, 180)) / 28) ** 2)

    grid = {Direction(t, p): level_db((t, p)) for t in range(30, 180, 30) for p in range(0, 360, 30)}
    assert angle_deg(find_peak(grid, level_db, 30, 1), peak) < 1.5


def test_the_handsets_steered_dipoles_have_the_gain_that_the_truth_states():
    theta, phi = np.array([1.1]), np.array([0.6])
    matched, both = phased_handset.far_gains(28e9, theta, phi)
    gains = np.abs(phased_handset.beam_towards(28e9, 1.1, 0.6, 1e6, "phi").far_field(theta, phi)) ** 2
    assert (gains[1, 0], gains.sum()) == pytest.approx((matched[1, 0], both[1, 0]), rel=1e-4)


def test_channels_agree_with_an_independent_calculator():
    nrarfcn = pytest.importorskip("nrarfcn")
    for band in FR2_BANDS.values():
        lowest_mhz, highest_mhz = nrarfcn.get_frequency_range(band.name)
        for bandwidth_hz in RESOURCE_BLOCKS:
            low, mid, high = (band.channel(name, bandwidth_hz) for name in ("low", "mid", "high"))
            assert 0 <= (low.downlink_hz - bandwidth_hz / 2) / 1e6 - lowest_mhz < 0.1201
            assert 0 <= highest_mhz - (high.downlink_hz + bandwidth_hz / 2) / 1e6 < 0.1201
            assert mid.downlink_hz / 1e6 == pytest.approx(nrarfcn.get_frequency(mid.number), abs=1e-6)
    assert fr2_band_named(" NR N257").channel("mid").number == 2079165


def test_a_stored_pattern_is_on_the_results_scale_and_gives_no_total(fr2_station, quick, tmp_path):
    run = fr2_station().run(quick(measure="eis", fine_step=60))
    otalab.export(run.folder, tmp_path / "exported.csv")
    for path in (*run.pattern_files(run.jobs[0]), tmp_path / "exported.csv"):
        figures = {result.quantity: result.value for result in otalab.analyze(path)}
        assert "trs" not in figures
        assert figures["best_eis"] == pytest.approx(named(run)["eis"].value, abs=0.3)


@pytest.mark.parametrize("level_dbm, verdict", [(-90, "pass"), (-58, "none")])
def test_an_eirp_does_not_pass_on_the_ambient(fr2_station, quick, level_dbm, verdict):
    station = fr2_station(defects=[{"kind": "ambient", "level": level_dbm}])
    limits = {"peak_eirp": 19, "eis": None, "eis_coverage": None}
    peak = named(station.run(quick(measure="eirp", fine_step=60, limits=limits)))["peak_eirp"]
    assert (peak.verdict, peak.has_flag("noise-floor")) == (verdict, verdict == "none")


EVEN_GRID = [Reading({"stage": "grid"}, {"power_dbm": {"theta": -40, "phi": -40}})] * 6


@pytest.mark.parametrize(("stated_dbm", "is_met"), [(None, None), (-53.1, True), (-52.9, False)])
def test_a_stated_noise_settles_a_dut_without_weak_directions(stated_dbm, is_met):
    assert [condition.met for condition in noise_conditions(EVEN_GRID, stated_dbm)] == [is_met]


@pytest.mark.parametrize(("coverage_dbm", "is_met"), [(0.1, True), (-0.1, None)])
def test_the_coverage_must_be_7_db_above_the_noise_of_both_ports(coverage_dbm, is_met):
    levels = Levels("eirp", {"theta": 50, "phi": 50}, -math.inf)
    assert [each.met for each in coverage_noise_conditions(EVEN_GRID, levels, coverage_dbm, -60)] == [is_met]


@pytest.mark.slow
def test_a_change_in_either_ports_cable_is_found(fr2_station, quick):
    plan = quick(fine_step=60, noise="-90 dBm")
    sound = fr2_station().run(plan)
    readings = [record for record in journal(sound.folder) if record["type"] == "reading"]
    assert "the plan's 'noise'" in " ".join(each.found for each in named(sound)["peak_eirp"].conditions)
    checks = {r["key"]["at"] for r in readings if r["key"].get("step") == "drift"}
    assert checks == {"end", "end, in the other polarisation"}
    at_s = [r["time_s"] for r in readings if r["key"].get("stage") == "grid"][7]
    for port in ("theta", "phi"):
        results = named(fr2_station(defects=[{"kind": "path-change", "size": 1.5, "port": port, "at": at_s}]).run(plan))
        assert results["eis"].has_flag("drift") and results["peak_eirp"].has_flag("drift")
