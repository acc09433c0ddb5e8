"""Whole runs of `trp-bs` in an anechoic chamber and a compact range."""

import json

import pytest
from support import write

import otalab
from otalab.config.bundled import bundled
from otalab.procedures import BaseStationTrp

pytestmark = pytest.mark.slow

STATION = "simulated-anechoic-bs"
RADIO = {"kind": "base-station", "size": "28 cm"}
CARRIER = {"frequency": "2140 MHz", "bandwidth": "20 MHz"}
JUDGED = {"declared": "46 dBm", "limits": "ts38141-2"}
FEW = {"type": "fibonacci", "points": 12}


def trp_bs(**keys):
    return BaseStationTrp(**{"dut": RADIO, "carriers": CARRIER, **keys})


@pytest.mark.parametrize("pattern", ["yagi6", "array8_tilt6"])
def test_the_bundled_plan_finds_the_solvers_trp(simulated_station, shared, pattern):
    """The hardest two: a beam on the pole, and one that is narrower than the DUT's stated size allows."""
    solved = json.loads((shared / "data/nec/answers.json").read_text())[pattern]
    station = simulated_station(shared / f"data/nec/{pattern}.far.csv", STATION, ideal=True)
    run = station.run(bundled("plans", "trp-bs-anechoic"))
    assert run.result("trp").value == pytest.approx(solved["trp_dbm"], abs=0.1)


def test_a_tdd_carrier_gives_the_power_of_its_on_period(simulated_station):
    """On cuts through a tilted beam, beside an FDD carrier in the same job."""
    carriers = [{"frequency": "2350 MHz", "bandwidth": "20 MHz", "duty_cycle": 0.5}, CARRIER]
    beam = {"name": "tilted", "theta": 100, "phi": 0}
    run = simulated_station(station=STATION, ideal=True).measure(
        trp_bs(carriers=carriers, beam=beam, grid="two-cuts", step=10, **JUDGED)
    )
    totals = [result for result in run.results if result.quantity == "trp"]
    assert [total.value for total in totals] == pytest.approx([46, 46], abs=0.1)
    assert [total.verdict for total in totals] == ["pass", "pass"]


def test_a_compact_range_gives_a_verdict_on_the_reference_grid(simulated_station):
    station = simulated_station(station="simulated-catr", ideal=True)
    keys = {"grid": "fibonacci", "beam": {"name": "left", "theta": 97, "phi": 22}, "declared": 37}
    run = station.measure(trp_bs(dut=RADIO | {"size": "55 cm"}, limits="ts38141-2", **keys))
    total, peak = run.result("trp"), run.result("peak_eirp")
    assert (peak.theta_deg, peak.phi_deg) == (97, 22)  # no sample lies there
    assert peak.value == pytest.approx(station.truth(run, peak), abs=0.2)
    assert total.value == pytest.approx(37, abs=0.1)
    assert (total.verdict, total.limit.tolerance_db) == ("pass", 3.4)


def test_a_dut_that_is_larger_than_stated_has_no_pass(simulated_station, shared):
    station = simulated_station(shared / "data/nec/array8_tilt6.far.csv", STATION, ideal=True)
    total = station.measure(trp_bs(grid="fibonacci", declared=29, limits="ts38141-2")).result("trp")
    assert total.verdict != "pass" and total.has_flag("coarse-grid")


def test_what_the_sum_misses_of_a_beam_on_the_pole_is_in_the_budget(simulated_station, shared):
    station = simulated_station(shared / "data/nec/yagi6.far.csv", STATION, ideal=True)
    run = station.measure(trp_bs(dut=RADIO | {"size": "10 cm"}, step=30))
    (outcome,) = run.folder.glob("jobs/*/outcome.json")
    (budget,) = json.loads(outcome.read_text())["budgets"]
    (row,) = [line for line in budget["lines"] if line["source"] == "coarse grid"]
    missed_db = station.truth(run, run.result("trp")) - run.result("trp").value
    assert 0.3 < missed_db < 2 * row["standard_db"]


def test_the_aclr_is_a_ratio_of_two_totals(simulated_station):
    """Half of the leakage is broad, so in the beam the ratio is 3 dB better, and behind the DUT far worse."""
    station = simulated_station({"trp": "46 dBm", "aclr": "40 dB"}, STATION, ideal=True)
    run = station.measure(trp_bs(aclr=True, grid={"type": "fibonacci", "points": 70}, limits="ts38141-2"))
    found = {result.labels["adjacent"]: result for result in run.results if result.quantity == "aclr"}
    expected_db = {"second lower": 46, "lower": 40, "upper": 41.5, "second upper": 47}
    assert {name: station.truth(run, result) for name, result in found.items()} == expected_db
    assert {name: result.value for name, result in found.items()} == pytest.approx(expected_db, abs=0.2)
    assert not found["lower"].has_flag("upper-bound")


def test_an_aclr_in_the_analysers_noise_is_only_a_bound(simulated_station):
    station = simulated_station({"trp": "25 dBm", "aclr": "60 dB"}, STATION, ideal=True)
    run = station.measure(trp_bs(aclr=True, grid=FEW, limits="ts38141-2"))
    results = [result for result in run.results if result.quantity == "aclr"]
    assert [(result.has_flag("upper-bound"), result.verdict) for result in results] == [(True, "invalid")] * 4


def test_a_silent_dut_stops_the_scan_early(simulated_station):
    with pytest.raises(otalab.MeasurementError, match="is the DUT transmitting"):
        simulated_station({"trp": "-60 dBm"}, STATION).measure(trp_bs())


def test_a_resumed_scan_keeps_its_readings_and_its_total(simulated_station, tmp_path):
    class Interrupts(otalab.Observer):
        readings = 0

        def progress(self, station, activity, fraction, remaining_s):
            self.readings += activity != "calibration"
            if self.readings == 15:
                raise KeyboardInterrupt

    station, test = simulated_station(station=STATION, ideal=True), trp_bs(grid=FEW)
    with pytest.raises(KeyboardInterrupt):
        station.measure(test, out=tmp_path / "run", observer=Interrupts())
    resumed = otalab.resume(tmp_path / "run", report=False)
    assert resumed.result("trp").value == pytest.approx(station.measure(test).result("trp").value, abs=1e-3)
    assert (tmp_path / "run/journal.jsonl").read_text().count('"theta_deg"') == 24


@pytest.mark.parametrize(
    ("keys", "station", "complaint"),
    [
        ("grid: fibonaci", STATION, "fibonacci"),
        ("grid: fibonacci, step: 5 deg", STATION, "this grid has no step"),
        ("grid: {type: sparse, points: 50}", STATION, "'points' is for"),
        ("grid: sparse, step: 20 deg", STATION, "15° at most"),
        ("grid: two-cuts, beam: {name: left, theta: 90, phi: 30}", STATION, "a beam in the xz plane"),
        ("directivity: 16 dBi", STATION, "'directivity' is for a reverberation chamber"),
        ("aclr: yes", "simulated-reverb-bs", "'aclr' is for an anechoic chamber"),
    ],
)
def test_keys_that_do_not_suit_are_refused_with_their_line(tmp_path, keys, station, complaint):
    test = f"{{test: trp-bs, carriers: {{frequency: 2140 MHz, bandwidth: 20 MHz}}, {keys}}}"
    plan = write(tmp_path / "plan.yaml", f"duts: {{a: {{kind: base-station, size: 28 cm}}}}\ntests:\n  - {test}\n")
    with pytest.raises(otalab.InputError, match=rf"plan\.yaml:3: .*{complaint}"):
        otalab.check(plan, station)
