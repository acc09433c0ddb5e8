"""From a station's budget to a result's uncertainty and verdict, and the study that tests it."""

import json
from dataclasses import replace

import pytest
from quick_yaml import dump_yaml, load_yaml

import otalab
from otalab.analysis.verdicts import decide, judge_bands
from otalab.config.bundled import bundled
from otalab.config.dut import Dut
from otalab.config.limits import Limits
from otalab.engine.assessment import assess
from otalab.engine.outcomes import read_budgets
from otalab.engine.procedure import Outcome
from otalab.offline.study import Coverage, simulated_copy, study
from otalab.results import Limit, Result

PLAN = """
station: station.yaml
duts: {unit: {kind: base-station, size: 28 cm}}
tests:
  - test: eirp
    carriers: {frequency: 2140 MHz, bandwidth: 20 MHz}
    beams: {name: front, theta: 90, phi: 0, declared: 53 dBm}
    tolerance: 2.2 dB
"""


@pytest.fixture
def lab(tmp_path):
    """Writes a plan, a station and its budget; gives the plan."""

    def write(rows="dut,all,0.5,normal", plan="", real=False, heading=""):
        station = load_yaml(bundled("stations", "simulated-anechoic").read_text(encoding="utf-8"))
        station["uncertainty"] = {"budgets": {"EIRP": "budget.csv"}}
        if real:
            del station["simulation"]
            station["calibration"]["store"] = "store"
            for entry in station["instruments"].values():
                entry["resource"] = "TCPIP::192.0.2.1::5025::SOCKET"
        (tmp_path / "budget.csv").write_text(f"stage,source,value,distribution{heading}\n{rows}\n")
        (tmp_path / "station.yaml").write_text(dump_yaml(station, sort_keys=False))
        (tmp_path / "plan.yaml").write_text(PLAN + plan)
        return tmp_path / "plan.yaml"

    return write


def limits(**keys):
    return Limits.model_validate(load_yaml(bundled("limits", "ts34114").read_text(encoding="utf-8")) | keys)


def test_a_run_holds_its_budget_by_value(lab, cli, tmp_path):
    run = otalab.run(lab(), out=tmp_path / "run", report=False)
    assert run.result("eirp").uncertainty_db == 0.98
    assert run.result("eirp_theta").uncertainty_db is None
    assert [table.expanded_db for table in read_budgets(run.files, run.jobs[0].id)] == [0.98]
    (tmp_path / "budget.csv").unlink()
    assert [r.uncertainty_db for r in otalab.analyze(run.folder) if r.quantity == "eirp"] == [0.98]
    assert "0.980 dB" in cli("budget", run.folder).stdout


def test_an_incomplete_budget_gives_no_number_and_says_so(lab, tmp_path):
    result = otalab.run(lab("dut,all,0.5,normal\ndut,cable,,"), out=tmp_path / "run", report=False).result("eirp")
    assert result.uncertainty_db is None
    assert [flag.code for flag in result.flags] == ["incomplete-budget"] and "'cable'" in result.flags[0].message


def test_a_frequency_outside_the_budget_is_refused_before_anything_moves(lab):
    with pytest.raises(otalab.InputError, match=r"plan.yaml:\d+: budget 'budget', row 'all': 2140 MHz is outside"):
        otalab.check(lab("dut,all,0.5,normal,2 GHz", heading=",to"))


def test_a_real_station_gets_no_uncertainty_from_a_simulators_budget():
    site = otalab.check("eirp-anechoic").sites[0]
    outcome, procedure = Outcome([Result("eirp", 50, "dBm", 2.12e9)]), site.jobs[0].procedure
    assert assess(outcome, procedure, None, site.station)[0][0].uncertainty_db > 0
    [result], _ = assess(outcome, procedure, None, site.station.model_copy(update={"simulation": None}))
    assert result.uncertainty_db is None and "describes a simulated station" in result.flags[0].message


def test_the_plans_guard_band_decides(lab, tmp_path):
    run = otalab.run(lab("dut,all,1.1,normal", "decision: guard-band"), out=tmp_path / "run", report=False)
    result = run.result("eirp")
    assert (result.verdict, result.limit.guard_band_db, run.exit_status) == ("fail", 2.156, 1)
    assert [r.verdict for r in otalab.analyze(run.folder) if r.quantity == "eirp"] == ["fail"]


@pytest.mark.parametrize(
    ("keys", "value", "uncertainty_db", "verdict"),
    [
        ({}, 15.1, 1.0, "pass"),
        ({"decision": "guard-band"}, 15.9, 1.0, "fail"),
        ({"decision": "guard-band"}, 16.1, 1.0, "pass"),
        ({"decision": "guard-band"}, 20, None, "invalid"),
        ({"decision": "guard-band"}, 14, None, "fail"),
        ({"decision": {"rule": "guard-band", "factor": 0.5}}, 15.6, 1.0, "pass"),
        ({"decision": {"rule": "guard-band", "width": "2 dB"}}, 16.9, None, "fail"),
        ({"max_uncertainty": {"trp": 1.9}}, 20, 1.9, "pass"),
        ({"max_uncertainty": {"trp": 1.9}}, 20, 1.91, "invalid"),
        ({"max_uncertainty": {"trp": 1.9}}, 20, None, "invalid"),
        ({"max_uncertainty": {"trs": 1.9}}, 20, 3.0, "pass"),
    ],
)
def test_decision_rules(keys, value, uncertainty_db, verdict):
    result = Result("trp", value, "dBm", uncertainty_db=uncertainty_db).judged(Limit(lower=15))
    assert decide(result, limits(**keys)).verdict == verdict


def band(quantity, value, **keys):
    labels = {"dut": "phone", "technology": "FDD", "band": "I"}
    members = [
        Result(quantity, value, "dBm", 2e9, labels | {"channel": channel, "position": position}, 1.0)
        for channel in ("low", "mid", "high")
        for position in ("head-left", "head-right")
    ]
    members[0] = replace(members[0], uncertainty_db=1.6)
    dut = Dut.model_validate({"size": 0.1, "bands": {"FDD I": 3}})
    return judge_bands(members, limits(**keys), {"phone": dut})[0][0]


def test_a_bands_mean_takes_its_members_errors_as_common():
    assert band("trp", 15).uncertainty_db == pytest.approx(1.1)
    assert band("trp", 15, max_uncertainty={"trp": 1.05}).verdict == "invalid"


@pytest.mark.parametrize(("quantity", "minimum", "better"), [("trp", 15, 1), ("trs", -101, -1)])
def test_a_guard_band_takes_the_place_of_the_test_tolerance(quantity, minimum, better):
    assert band(quantity, minimum - 0.5 * better).verdict == "pass"
    assert band(quantity, minimum + 1.05 * better, decision="guard-band").verdict == "fail"
    assert band(quantity, minimum + 1.15 * better, decision="guard-band").verdict == "pass"


def test_a_study_copies_a_real_station_and_tells_a_narrow_budget_from_a_wide_one(lab, cli, tmp_path):
    plan = lab("dut,all,0.001,normal", real=True)
    copy = simulated_copy(tmp_path / "station.yaml")
    assert not any(entry.resource for entry in copy.instruments.values())
    [narrow] = study(plan, stations=4, workers=1, out=tmp_path / "kept").coverages
    assert (narrow.stations, narrow.covered) == (4, 0) and 0.05 < narrow.scatter_db < 1
    assert not (tmp_path / "store").exists()

    lab("dut,all,5,normal", real=True)
    [wide] = json.loads(cli("study", plan, "--stations", 4, "--workers", 1, "--out", "kept", "--json").stdout)
    assert (wide["covered"], wide["scatter_db"]) == (1, pytest.approx(narrow.scatter_db))

    (tmp_path / "errors.yaml").write_text("errors: {certificate: 10 dB}")
    assert "another folder" in cli("study", plan, "--simulation", "errors.yaml", "--out", "kept").stderr
    assert study(plan, stations=2, workers=2, simulation=tmp_path / "errors.yaml").coverages[0].scatter_db > 1


@pytest.mark.parametrize(
    ("stations", "covered", "finding"),
    [
        (200, 0.895, "too narrow"),
        (200, 0.9, "right"),
        (200, 0.99, "right"),
        (200, 0.995, "too wide"),
        (20, 1, "too few stations"),
    ],
)
def test_findings(stations, covered, finding):
    assert Coverage("trp", stations, stations, 0, covered, 0, 1, 2).finding == finding
