"""Site validation, through the simulated instruments and on into a budget."""

import json
import shutil
import statistics

import numpy as np
import pytest
import yaml

import otalab
from otalab.engine.journal import readings
from otalab.engine.outcomes import read_evidence
from otalab.procedures.site.golden import PastResult, identity_of
from otalab.procedures.site.quiet_zone import field_deviations_db
from otalab.results import plain_labels
from otalab.uncertainty.computed import Circumstances
from otalab.uncertainty.files import read_budget

DUTS = {"unit": {"kind": "base-station", "size": "28 cm"}}
EIRP = {
    "test": "eirp",
    "carriers": {"frequency": "2140 MHz", "bandwidth": "20 MHz"},
    "beams": {"name": "front", "theta": 90, "phi": 0},
}
RIPPLE = {"test": "quiet-zone", "frequencies": "2 GHz", "antenna": "dipole", "radius": "15 cm", "step": 45}


def plan(folder, test, **keys):
    path = folder / "plan.yaml"
    path.write_text(yaml.safe_dump({"station": "simulated-anechoic", "duts": DUTS, "tests": [test], **keys}))
    return path


def budget_with(folder, **row):
    path = folder / "budget.yaml"
    path.write_text(yaml.safe_dump({"rows": [{"stage": "dut", "source": "site", **row}]}))
    return read_budget(path)


def test_deviation_over_seven_places_is_unbiased_and_blind_to_a_slope():
    noise_db = np.random.default_rng(1).normal(0, 0.5, (7, 20_000))
    slope_db = np.array([0, 3, -3, 1, -1, 2, -2])[:, None]
    assert field_deviations_db(noise_db + slope_db - 40).mean() == pytest.approx(0.5, abs=0.005)


def test_ripple_is_the_rooms_and_feeds_a_budget(simulated_station, tmp_path):
    run = simulated_station(errors={"ripple": 0.8}).run(plan(tmp_path, RIPPLE))
    ripple = run.result("quiet_zone_ripple")
    assert ripple.value == pytest.approx(0.8, rel=0.2)
    assert ripple.has_flag("non-standard") and ripple.uncertainty_db is None

    source = {"run": str(run.folder), "quantity": "quiet_zone_ripple"}
    budget = budget_with(tmp_path, value=source, distribution="normal", sensitivity=0.5)
    assert budget.evaluate(Circumstances(2.1e9)).combined_db == pytest.approx(ripple.value / 2)
    assert budget.describes_a_simulation
    with pytest.raises(ValueError, match=r"row 'site': 900 MHz is outside its ranges \(1800 MHz to 2200 MHz\)"):
        budget.evaluate(Circumstances(900e6))


def test_a_room_without_reflections_shows_no_ripple(simulated_station, tmp_path):
    run = simulated_station(ideal=True).run(plan(tmp_path, RIPPLE | {"step": 60}))
    assert run.result("quiet_zone_ripple").value < 0.02


def test_the_standard_grid_has_264_directions(tmp_path):
    schedule = otalab.check(plan(tmp_path, RIPPLE | {"step": 15}))
    closing = 3  # the repeats, and the drift check of each port
    assert schedule.jobs[0].procedure.estimate(schedule.sites[0].station).readings == 7 * (264 * 2 + closing)


def test_shielding_finds_a_leak_and_bounds_what_it_cannot_see(simulated_station, tmp_path):
    test = {"test": "shielding", "frequencies": "2 GHz", "points": ["door", "wall"]}
    station = simulated_station(shielding="140 dB", leaks={"door": "80 dB"})
    run = station.run(plan(tmp_path, test))
    door, wall = (run.result("shielding_effectiveness", point=point) for point in ("door", "wall"))
    assert (door.value, door.verdict) == (pytest.approx(80, abs=0.3), "fail")
    assert 100 < wall.value < 140 and wall.verdict == "pass" and wall.has_flag("lower-bound")

    # −30 dBm outside is −110 dBm inside, as strong as the signal: 3 dB.
    shielding = {"run": str(run.folder), "quantity": "shielding_effectiveness"}
    leakage = {"type": "leakage", "ambient": "-30 dBm", "signal": "-110 dBm", "shielding": shielding}
    assert budget_with(tmp_path, compute=leakage).evaluate(Circumstances(2e9)).lines[0].value_db == pytest.approx(
        3, abs=0.2
    )

    deaf = station.run(plan(tmp_path, test | {"if_bandwidth": "1 kHz", "points": "wall"}))
    assert deaf.result("shielding_effectiveness").verdict == "invalid"
    with pytest.raises(otalab.InputError, match="is invalid"):
        budget_with(tmp_path, value=shielding | {"run": str(deaf.folder)}, distribution="normal")


def test_repeatability_is_the_scatter_of_remounted_measurements(simulated_station, tmp_path):
    station = simulated_station(errors={"reading_noise": 0.3, "drift": 0})
    run = station.run(plan(tmp_path, {"test": "repeatability", "of": EIRP, "repetitions": 20}))
    shares = np.array([0.64, 0.36])  # of the slanted array's power, each read with its own noise
    assert run.result("repeatability").value == pytest.approx(0.3 * np.linalg.norm(shares), rel=0.3)
    assert sum("beam" in reading.key for reading in readings(run.folder / "journal.jsonl", run.jobs[0].id)) == 20
    assert (run.folder / "transcript.log").read_text().count(
        '"nothing", "name": "", "position": "free-space", "source": null'
    ) >= 19


def test_repeatability_of_a_handset_test(simulated_station, tmp_path):
    test = {"test": "repeatability", "of": {"test": "trp", "band": "FDD I", "step": 60}, "repetitions": 3}
    run = simulated_station().run(plan(tmp_path, test, duts={"phone": {"size": "5 cm"}}))
    assert 0 < run.result("repeatability", of="trp").value < 0.1


def test_a_past_result_with_a_number_for_a_label_matches_todays():
    labels = {"dut": "unit", "temperature": 25}
    run = {"date": "2027-01-11", "station": "lab", "simulated": False, "in_control": True}
    past = PastResult.model_validate(run | {"quantity": "eirp", "frequency": 2e9, "labels": labels, "value": 40.0})
    stored = PastResult.model_validate(past.to_yaml_data())
    assert identity_of(stored.quantity, stored.frequency_hz, stored.labels) == identity_of("eirp", 2e9, labels)


@pytest.mark.parametrize("labels", [{"beam": 3}, {"channel_number": 9750}, {"boosted": True}, {"tilt": 2.5}])
def test_a_result_is_the_same_thing_once_it_has_been_stored(labels):
    assert identity_of("eirp", 2e9, plain_labels(labels)) == identity_of("eirp", 2e9, labels)
    assert identity_of("eirp", 2e9, dict.fromkeys(labels, 4)) != identity_of("eirp", 2e9, labels)


def test_golden_device_charts_its_past_and_catches_a_damaged_cable(simulated_station, tmp_path):
    history = tmp_path / "history"
    history.mkdir()
    path = plan(tmp_path, {"test": "golden", "history": "history", "of": EIRP})
    first = simulated_station().run(path, out=history / "0")
    assert first.result("golden_deviation").has_flag("short-history")
    assert first.result("eirp").uncertainty_db > 0

    today = first.result("eirp").value
    values = [today, *(today + step for step in (0.05, -0.05, 0.1, -0.1, 0.02))]
    for number, value in enumerate(values[1:], start=1):
        stored = json.loads((history / "0" / "result.json").read_text())
        next(result for result in stored["results"] if result["quantity"] == "eirp")["value"] = value
        (history / str(number)).mkdir()
        (history / str(number) / "result.json").write_text(json.dumps(stored))
    again = simulated_station().run(path)
    deviation = again.result("golden_deviation")
    student = 5.507  # 5 degrees of freedom, 99.73 %
    assert deviation.limit.upper == pytest.approx(student * statistics.stdev(values) * (7 / 6) ** 0.5, rel=1e-3)
    assert deviation.verdict == "pass"
    assert again.result("golden_spread").value == pytest.approx(statistics.stdev(values))
    assert list(read_evidence(again.files, again.jobs[0].id)[1][0].series[0].y) == pytest.approx([*values, today])

    calibration = {"file": str(first.folder / "calibration.json")}
    path = plan(tmp_path, {"test": "golden", "history": "history", "of": EIRP}, calibration=calibration)
    damaged = simulated_station(extra_loss={"analyser": "1 dB"}).run(path)
    assert damaged.result("golden_deviation").value == pytest.approx(-1, abs=0.1)
    assert damaged.exit_status == 1

    shutil.rmtree(history)
    assert [r.verdict for r in otalab.analyze(damaged.folder) if r.quantity == "golden_deviation"] == ["fail"]


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (RIPPLE | {"radius": "1 m"}, "beyond the quiet zone"),
        (RIPPLE | {"radius": "1 cm"}, "needs a radius"),
        (RIPPLE | {"antenna": "dipol"}, "did you mean 'dipole'"),
        ({"test": "repeatability", "of": {"test": "eirp"}}, "'beams' is missing"),
        ({"test": "repeatability", "of": RIPPLE}, "not a test of a DUT"),
        ({"test": "golden", "of": EIRP, "history": "nowhere"}, "there is no folder"),
    ],
)
def test_bad_settings_are_refused_with_their_line(tmp_path, test, message):
    with pytest.raises(otalab.InputError, match=rf"plan.yaml:\d+: .*{message}"):
        otalab.check(plan(tmp_path, test))
