"""A technology and a grid, one file each, serve whole runs without a change to the core."""

import shutil
from pathlib import Path

import pytest
from support import journal, sphere_readings, station_file, stored, write
from user_programs import register, run_python

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "plug_ins"
TRAM_RADIO = (EXAMPLE / "tram_radio.py").read_text(encoding="utf-8")
PLAN = """\
station: station.yaml
limits: limits.yaml
duts:
  tram: {size: 12 cm}
tests:
  - {test: trp, band: tram a, channel: 3}
  - {test: trp, band: FDD I, channel: 9750, step: 15 deg}
  - {test: trp, band: FDD I, channel: 9750, position: laptop-ground-plane, grid: {type: Fibonacci, points: 80}}
  - {test: trs, band: Tram A, step: 60 deg}
"""
LIMITS = """\
name: tram network
limits:
  - {quantity: trp, bands: Tram A, positions: free-space, channels: mid, mean: 10 dBm}
"""
ANALYSES_AGAIN = "import otalab; print([r.value for r in otalab.analyze('run') if not r.derived])"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = register(shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("plug-ins") / "lab"))
    station_file(folder / "station.yaml", ("rs-cmw500", "tram-cmw500"))
    write(folder / "plan.yaml", PLAN)
    write(folder / "limits.yaml", LIMITS)
    run_python(folder, "-c", "import otalab; otalab.run('plan.yaml', out='run', simulation={'ideal': True})")
    return folder


def total(lab, job):
    (found,) = [r for r in stored(lab / "run")["results"] if (r["job"] or "").startswith(job) and not r["derived"]]
    return found


def truth(lab, result):
    wanted = [result[key] for key in ("quantity", "labels")]
    (found,) = [t for t in stored(lab / "run", "truth.json")["results"] if [t["quantity"], t["labels"]] == wanted]
    return found["value"]


def test_the_technology_has_its_own_channels_labels_and_limits(lab):
    tram, same_frequency = total(lab, "01"), total(lab, "02")
    assert tram["frequency_hz"] == 1950e6
    assert [tram["labels"][key] for key in ("technology", "band", "channel")] == ["Tram", "A", "mid"]
    assert tram["value"] == pytest.approx(truth(lab, same_frequency), abs=0.05)
    (band,) = [r for r in stored(lab / "run")["results"] if r["quantity"] == "trp_mean"]
    assert (band["labels"]["band"], band["verdict"]) == ("A", "pass")
    assert "The tram network" in (lab / "run" / "report.html").read_text(encoding="utf-8")


def test_thresholds_meet_the_technologys_own_criterion(lab):
    proofs = [r["value"]["trials"][-1] for r in journal(lab / "run") if "trials" in r.get("value", {})]
    assert len(proofs) == 24
    assert all(0.026 <= rate <= 0.034 and 8000 <= bits < 20_000 for _, rate, bits in proofs)
    assert total(lab, "04")["frequency_hz"] == 2140e6


def test_the_grid_gives_the_true_total_from_its_own_points_and_no_verdict(lab):
    result = total(lab, "03")
    visited = [r["key"] for r in sphere_readings(lab / "run") if r["job"] == result["job"]]
    assert len(visited) == 160 and len({key["theta_deg"] for key in visited}) == 80
    assert result["value"] == pytest.approx(truth(lab, result), abs=0.05)
    assert "non-standard" in [flag["code"] for flag in result["flags"]]


def test_such_a_run_is_analysed_again_to_the_same_values(lab):
    values = [r["value"] for r in stored(lab / "run")["results"] if not r["derived"]]
    assert run_python(lab, "-c", ANALYSES_AGAIN).strip() == str(values)


def test_a_grid_beside_the_plan_needs_no_install_and_is_found_again_on_resume(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "lab")
    test = '{test: trp, band: I, grid: {type: "fibonacci_grid:FibonacciGrid", points: 20}}'
    write(tmp_path / "lab/plan.yaml", f"station: simulated-anechoic\nduts: {{a: {{size: 5 cm}}}}\ntests: [{test}]")
    run_python(tmp_path, "-c", "import otalab; otalab.run('lab/plan.yaml', out='run', report=False)")
    (outcome,) = (tmp_path / "run").glob("jobs/*/outcome.json")
    before = stored(outcome.parent, outcome.name)
    outcome.unlink()
    run_python(tmp_path, "-c", "import otalab; otalab.resume('run', report=False)")
    assert stored(outcome.parent, outcome.name) == before


@pytest.mark.parametrize(
    ("source", "problem"),
    [
        ("TRAM = 1 / 0", "cannot load the technology 'tram': ZeroDivisionError"),
        ("TRAM = 'Tram'", "the technology 'tram' is not a Technology"),
        ("from otalab.standards.lte import LTE as TRAM", "'LTE' has the name of another"),
        (TRAM_RADIO.replace("default_bandwidth_hz", "bandwidth_hz"), "has no 'default_bandwidth_hz'"),
        (TRAM_RADIO.replace("(1, 3, 5)", "(3,)"), "needs a low, a mid and a high channel"),
    ],
    ids=["import fails", "wrong type", "name taken", "no bandwidth", "no test channels"],
)
def test_a_faulty_technology_costs_only_its_own_bands_and_says_why(tmp_path, source, problem):
    lab = register(shutil.copytree(EXAMPLE, tmp_path / "lab"))
    write(lab / "tram_radio.py", source)
    script = """
from otalab.standards import band_named
print(band_named("LTE 7").full_name)
try:
    band_named("Tram A")
except ValueError as error:
    print(error)
"""
    known, refusal = run_python(lab, "-c", script).splitlines()
    assert known == "LTE 7" and problem in refusal
