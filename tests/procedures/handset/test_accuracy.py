"""Whole measurements over SCPI, against the solver's answers and the simulator's truth."""

import json

import numpy as np
import pytest
from support import PHONE, sent, sphere_readings, station_file, stored

from otalab.procedures import Trp, Trs


@pytest.mark.parametrize("name", ["handset_ifa", "dipole_tilted"])
def test_trp_demo_gives_the_solvers_answer(cli, shared, name):
    done = cli("demo", "trp-anechoic", "--ideal", "--dut-pattern", shared / f"data/nec/{name}.far.csv", "--out", "run")
    assert done.exit_code == 0
    (trp,) = [result for result in stored("run")["results"] if result["quantity"] == "trp"]
    assert trp["value"] == pytest.approx(
        json.loads((shared / "data/nec/answers.json").read_text())[name]["trp_dbm"], abs=0.05
    )
    assert "coarse-grid" not in [flag["code"] for flag in trp["flags"]]


def test_an_array_on_the_standard_grid_reads_low_and_is_flagged(simulated_station, shared):
    station = simulated_station(shared / "data/nec/array8_tilt6.far.csv", ideal=True)
    trp = station.run("trp-anechoic").result("trp")
    assert trp.value == pytest.approx(29.0013 - 3.9, abs=0.1)
    assert trp.has_flag("coarse-grid")


def test_a_grid_too_coarse_for_the_duts_size_is_flagged(simulated_station):
    tablet = PHONE.model_copy(update={"size_m": 0.3})  # λ/D is 29.4° at 1950 MHz
    trp = simulated_station(ideal=True).measure(Trp(dut=tablet, band="I", step_deg=30)).result("trp")
    assert any(flag.code == "coarse-grid" and "29.4°" in flag.message for flag in trp.flags)


def test_eirp_demo_is_within_a_twentieth_of_a_db(simulated_station):
    station = simulated_station(ideal=True)
    run = station.run("eirp-anechoic")
    results = [result for result in run.results if result.quantity == "eirp"]
    assert len(results) == 8
    assert all(abs(r.value - station.truth(run, r)) < 0.05 and r.verdict == "pass" for r in results)


@pytest.mark.parametrize(
    ("band", "target", "window", "samples"),
    [
        ("FDD I", 0.01, 0.002, 20_000),
        ("GSM 900", 0.02, 0.002, 10_000),
        ("TDD a", 0.01, 0.002, 40_000),
        ("LTE 20", 0.05, 0.01, 2000),
    ],
)
def test_trs_ends_each_search_on_a_measurement_that_the_standard_accepts(
    simulated_station, band, target, window, samples
):
    station = simulated_station({"trs": "-103.5 dBm"}, ideal=True)
    run = station.measure(Trs(dut=PHONE, band=band))
    assert run.result("trs").value == pytest.approx(-103.5, abs=0.25)
    readings = sphere_readings(run.folder)
    assert len(readings) == 120
    for value in (reading["value"] for reading in readings if reading["value"]["level_dbm"] is not None):
        level_dbm, rate, counted = value["trials"][-1]
        assert level_dbm == value["level_dbm"] and counted >= samples and abs(rate - target) <= window + 1e-9
        assert band != "TDD a" or abs(level_dbm - value["trials"][-2][0]) <= 0.5


@pytest.mark.parametrize("band", ["FDD VIII", "DCS 1800", "TDD e", "LTE 41"])
@pytest.mark.parametrize("receiver", ["call-box", "analyser"])
def test_trp_is_the_burst_power_with_either_receiver(simulated_station, band, receiver):
    station = simulated_station({"model": "dipole", "trp": "21 dBm"}, ideal=True)
    test = Trp(dut=PHONE, band=band, receiver=receiver, step_deg=60, weights="clenshaw-curtis")
    assert station.measure(test).result("trp").value == pytest.approx(21, abs=0.02)


def test_tdd_power_is_read_as_the_standard_says(simulated_station):
    run = simulated_station(ideal=True).measure(Trp(dut=PHONE, band="TDD f", step_deg=60))
    wanted = {
        "FREQ:SPAN 0",
        "TRIG:SOUR VID",
        "DET:TRAC1 AVER",
        "AVER:TYPE RMS",
        "BAND:RES 3000000",
        "BAND:VID 10000000",
    }
    assert wanted <= set(sent(run.folder, "analyser"))


def test_tx_is_calibrated_at_the_uplink_and_rx_at_the_downlink(simulated_station):
    run = simulated_station(ideal=True).measure(*(test(dut=PHONE, band="IV", step_deg=60) for test in (Trp, Trs)))
    assert (run.result("trp").frequency_hz, run.result("trs").frequency_hz) == (1740e6, 2140e6)
    assert {loss.frequency_hz for loss in run.calibration().losses} == {1740e6, 2140e6}


def test_a_combined_axis_positioner_gives_the_same_pattern_within_its_limits(simulated_station, tmp_path):
    motion = {
        "type": "combined",
        "theta": {"min": -170, "max": 190, "zero": 10, "reversed": True},
        "phi": {"min": 0, "max": 180},
    }
    runs = [
        simulated_station(station=station, ideal=True).measure(Trp(dut=PHONE, band="I", step_deg=30))
        for station in ("simulated-anechoic", station_file(tmp_path / "combined.yaml", motion=motion))
    ]
    distributed, combined = (run.patterns(run.jobs[0])[0] for run in runs)
    assert np.allclose(combined.theta_pol_db, distributed.theta_pol_db, atol=0.001)
    assert np.allclose(combined.phi_pol_db, distributed.phi_pol_db, atol=0.001)
    rolls = {float(command.split()[1]) for command in sent(runs[1].folder, "positioner") if command.startswith("1B:SK")}
    assert rolls == {0, 30, 60, 90, 120, 150}


def test_with_errors_on_results_scatter_but_within_the_standards_budgets(simulated_station):
    errors_db = {"trp": [], "trs": []}
    for seed in range(1, 7):
        station = simulated_station({"model": "dipole"}, seed=seed)
        run = station.measure(
            *(test(dut=PHONE, band="I", step_deg=60, weights="clenshaw-curtis") for test in (Trp, Trs))
        )
        for result in run.headline_results():
            errors_db[result.quantity].append(result.value - station.truth(run, result))
    for quantity, budget_db in (("trp", 0.947), ("trs", 1.145)):  # E.5 and E.6
        assert 0.1 < np.sqrt(np.mean(np.square(errors_db[quantity]))) < budget_db


def test_a_seed_fixes_the_stations_errors_whatever_the_plan(simulated_station):
    trp, other = Trp(dut=PHONE, band="I", step_deg=45), Trp(dut=PHONE, band="V", step_deg=60)
    quiet = {"errors": {"reading_noise": 0, "drift": 0}}
    alone, after, elsewhere = (
        simulated_station(seed=seed, **quiet).measure(*tests).result("trp", band="I").value
        for seed, tests in ((6, [trp]), (6, [other, trp]), (7, [trp]))
    )
    assert alone == pytest.approx(after, abs=0.01)
    assert alone != pytest.approx(elsewhere, abs=0.05)


def test_a_lossier_cable_after_calibration_shifts_results_by_just_that_loss(simulated_station):
    tests = [test(dut=PHONE, band="I", step_deg=45) for test in (Trp, Trs)]
    before = simulated_station(ideal=True).measure(*tests)
    worn = simulated_station(ideal=True, extra_loss={"call_box": "1.7 dB"})
    after = worn.measure(*tests, calibration=before.folder / "calibration.json")
    assert after.result("trp").value - before.result("trp").value == pytest.approx(-1.7, abs=0.001)
    assert after.result("trs").value - before.result("trs").value == pytest.approx(1.7, abs=0.1)
    assert worn.measure(tests[0]).result("trp").value == pytest.approx(before.result("trp").value, abs=0.001)


def test_passive_demo_gives_gain_and_efficiency_over_frequency(simulated_station):
    run = simulated_station(ideal=True).run("passive-antenna")
    efficiencies = [result for result in run.results if result.quantity == "efficiency"]
    gains = [result for result in run.results if result.quantity == "peak_gain"]
    assert [result.frequency_hz for result in efficiencies] == [mhz * 1e6 for mhz in range(2200, 2701, 100)]
    for efficiency, gain in zip(efficiencies, gains, strict=True):
        ohms = 62 + 160j * (efficiency.frequency_hz / 2.45e9 - 2.45e9 / efficiency.frequency_hz)
        expected_db = -0.5 + 10 * np.log10(4 * 50 * ohms.real / abs(ohms + 50) ** 2)
        assert efficiency.value == pytest.approx(expected_db, abs=0.05)
        assert gain.value == pytest.approx(expected_db + 1.761, abs=0.05)  # a Hertzian dipole's directivity
