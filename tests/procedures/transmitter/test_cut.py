"""Cuts of a transmitter, against the simulated DUT's own pattern."""

import pytest
from quick_yaml import dump_yaml, load_yaml
from support import StopsAfter, stored
from transmitters import figures, run_tag, tag_plan, tag_station

import otalab
from otalab.errors import InputError

CUT = {"test": "cut", "band": "BLE 1M", "step": "10 deg"}
pytestmark = pytest.mark.slow


def errors(run, quantity):
    true = {
        e["labels"].get("plane"): e["value"]
        for e in stored(run.folder, "truth.json")["results"]
        if e["quantity"] == quantity
    }
    return {r.labels["plane"]: r.value - true[r.labels["plane"]] for r in run.results if r.quantity == quantity}


def test_each_plane_has_its_peak_and_its_verdict_after_a_break(tmp_path):
    tag_station(tmp_path)
    limits = {"peak_erp": {"max": "5.8 dBm"}}
    with pytest.raises(KeyboardInterrupt):
        otalab.run(
            tag_plan(tmp_path, CUT | {"planes": ["xz", "xy"], "limits": limits}),
            out=tmp_path / "run",
            observer=StopsAfter(120),
            report=False,
        )
    run = otalab.resume(tmp_path / "run")
    assert errors(run, "peak_eirp") == pytest.approx({"xz": 0, "azimuth": 0}, abs=0.1)
    assert errors(run, "peak_erp") == pytest.approx({"xz": 0, "azimuth": 0}, abs=0.1)
    peaks = [result for result in run.results if result.quantity == "peak_erp"]
    assert [peak.verdict for peak in peaks] == ["pass" if peak.value < 5.8 else "fail" for peak in peaks]
    assert all(peak.has_flag("cut-peak") and peak.uncertainty_db for peak in peaks)
    assert figures(run)["duty_cycle"].value == pytest.approx(100 * 376 / 625, abs=0.1)
    assert [cut.plane for cut in run.cuts(run.jobs[0])] == ["xz", "azimuth"]


def test_a_cut_on_the_move(tmp_path):
    run = run_tag(tmp_path, CUT | {"scan": "continuous"}, speed="60 deg/s")
    assert errors(run, "peak_eirp") == pytest.approx({"azimuth": 0}, abs=0.1)
    assert not figures(run)["peak_eirp"].unmet


def test_a_turntable_with_a_probe_that_is_turned_by_hand(tmp_path):
    data = load_yaml((path := tag_station(tmp_path)).read_text())
    del data["paths"], data["instruments"]["switch"], data["instruments"]["positioner"]["theta"]
    data |= {"motion": {"phi": data["motion"]["phi"]}, "polarisation": "by-hand"}
    path.write_text(dump_yaml(data))
    run = otalab.run(tag_plan(tmp_path, CUT | {"planes": ["azimuth", "yz"]}), out=tmp_path / "run", report=False)
    assert errors(run, "peak_eirp") == pytest.approx({"azimuth": 0, "yz": 0}, abs=0.1)
    assert not figures(run)["peak_eirp"].unmet


def test_one_polarisation_cannot_show_that_a_peak_is_under_its_limit(tmp_path):
    data = load_yaml((path := tag_station(tmp_path)).read_text())
    del data["paths"], data["instruments"]["switch"], data["instruments"]["positioner"]["theta"]
    data |= {"motion": {"phi": data["motion"]["phi"]}, "polarisation": "theta-only"}
    path.write_text(dump_yaml(data))
    plan = tag_plan(tmp_path, CUT | {"limits": {"peak_erp": {"max": "20 dBm"}, "peak_eirp": {"min": "-20 dBm"}}})
    found = figures(otalab.run(plan, out=tmp_path / "run", report=False))
    assert found["peak_erp"].verdict == "none" and "was not read" in found["peak_erp"].withheld_because
    assert found["peak_eirp"].verdict == "pass"


def test_a_sheared_axis_gives_no_pass(tmp_path):
    test = CUT | {"limits": {"peak_eirp": {"max": "20 dBm"}}}
    run = run_tag(tmp_path, test, defects=[{"kind": "sheared-axis", "axis": "phi", "at": "25 s"}])
    assert figures(run)["peak_eirp"].verdict != "pass"


@pytest.mark.parametrize(
    ("keys", "source", "words"),
    [
        ({"thin": True}, "simulated-tag", "not for a cut"),
        ({"limits": {"trp": {"min": 0}}}, "simulated-tag", "there is no 'trp' to judge"),
        ({"planes": "xz", "scan": "continuous"}, "simulated-tag", "does not run along the xz cut"),
        ({}, "simulated-reverb", "no directions"),
    ],
)
def test_what_is_no_cut_is_refused(tmp_path, keys, source, words):
    with pytest.raises(InputError, match=words):
        run_tag(tmp_path, CUT | keys, source=source)
