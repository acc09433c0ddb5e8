import json
import os
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import pyvisa
import yaml
from support import TRP_PLAN, served, station_file, stored, write

import otalab
from otalab.config.bundled import bundled_names

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def test_the_demo_leaves_the_folder_and_the_results_of_the_contract(cli, tmp_path):
    done = cli("demo", "--out", "run")
    assert done.exit_code == 0 and "\x1b" not in done.output and "left" in done.stdout and "simulated" in done.stdout
    names = {path.name for path in (tmp_path / "run").iterdir()}
    assert {"plan.yaml", "station.yaml", "journal.jsonl", "transcript.log", "calibration.json", "report.html"} <= names
    result, truths = stored("run"), stored("run", "truth.json")["results"]
    assert (result["format"], result["status"], result["simulated"]) == (1, "complete", True)
    totals = [entry for entry in result["results"] if entry["quantity"] in ("eirp", "trp", "trs")]
    assert [entry["verdict"] for entry in totals] == ["pass"] * 3
    assert 0 < result["chamber_time_s"] - sum(entry["chamber_time_s"] for entry in totals) < 60
    for entry in totals:
        (truth,) = [t for t in truths if all(t[key] == entry[key] for key in ("quantity", "frequency_hz", "labels"))]
        assert abs(entry["value"] - truth["value"]) < entry["uncertainty_db"] * 1.5
    for path in (tmp_path / "run").rglob("*"):
        if path.suffix in (".json", ".jsonl", ".yaml", ".log", ".csv"):
            assert "format" in path.read_text(encoding="utf-8")[:600], path
    (pattern,) = (tmp_path / "run").glob("*-trp-*.csv")
    assert json.loads(cli("analyze", pattern, "--json").stdout)[0]["value"] == pytest.approx(
        totals[0]["value"], abs=1e-4
    )
    assert cli("check", "run/plan.yaml").exit_code == 0
    before = (tmp_path / "run/result.json").read_bytes()
    again = cli("demo", "--out", "run")
    assert again.exit_code == 2 and "already holds a run" in again.stderr
    assert (tmp_path / "run/result.json").read_bytes() == before


@pytest.mark.parametrize("name", bundled_names("plans"))
def test_every_bundled_plan_is_valid(cli, name):
    assert cli("check", name).exit_code == 0


def test_init_writes_files_that_check_and_never_overwrites(cli):
    assert cli("init").exit_code == 0
    done = cli("check", "plan.yaml")
    assert done.exit_code == 0 and "3 jobs" in done.stdout and "of chamber time" in done.stdout
    assert cli("init").exit_code == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("step:", "stepp:", "plan.yaml:5: unknown key 'stepp'; did you mean 'step'?"),
        ("45 deg", "45 MHz", "plan.yaml:5: step: '45 MHz' has the wrong unit for an angle"),
        ("45 deg", "14 deg", "does not divide 180°"),
        ("test: trp", "test: tpr", "plan.yaml:5: unknown procedure 'tpr'; did you mean 'trp'?"),
        ("band: I", "band: TDD d", "plan.yaml:5: the CMW500 has no band for TDD d"),
        ("band: I, ", "", "plan.yaml:5: the key 'band' is missing"),
        ("12 cm", "12", "plan.yaml:5: the range of 5 m is too short"),
        ("12 cm", "12 dB", "plan.yaml:3: size: '12 dB' has the wrong unit for a length"),
        ("simulated-anechoic", "nowhere.yaml", "plan.yaml:1: there is no file"),
        ("tests:", "calibration: {frequencies: 2 GHz}\ntests:", "plan.yaml:6: the calibration does not cover 1950 MHz"),
        (
            "tests:",
            "calibration: {frequencies: 1950}\ntests:",
            "plan.yaml:4: frequencies: 1950 Hz is too low; did you mean '1950 MHz'?",
        ),
        (
            "tests:",
            "calibration: {frequencies: [1950 MHz, 9 GHz]}\ntests:",
            "plan.yaml:4: 9000 MHz is outside the calibration",
        ),
        ("tests:", "calibration: {power: 5 dBm}\ntests:", "plan.yaml:4: 5 dBm is above the station's max_power"),
    ],
)
def test_a_wrong_plan_is_exit_2_with_its_line_and_nothing_is_made(cli, tmp_path, old, new, message):
    done = cli("run", write("plan.yaml", TRP_PLAN.replace(old, new)))
    assert done.exit_code == 2 and message in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["plan.yaml"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("keysight-pna", "keysight-pnx", "did you mean 'keysight-pna'?"),
        ("driver: keysight-pna", "driver: keysight-mxg", "cannot be the vna"),
        ("    # resource: TCPIP::192.0.2.11", "    resource: TCPIP::192.0.2.11", "this station is simulated"),
        ("phi: [101, 109]", "phi: [101, 199]", "not '199'"),
        ("phi: [101, 109]", "phi: [102]", "the same contacts"),
        ("range_length", "range_lenght", "did you mean 'range_length'?"),
        ("seed: 1", "sead: 1", "unknown key 'sead'; did you mean 'seed'?"),
    ],
)
def test_a_wrong_station_names_its_line(cli, old, new, message):
    station = station_file("station.yaml", (old, new))
    line = next(n for n, text in enumerate(station.read_text(encoding="utf-8").split("\n"), 1) if new in text)
    done = cli("check", "trp-anechoic", "--station", station)
    assert done.exit_code == 2 and message in done.stderr
    assert any(f"station.yaml:{line + after}:" in done.stderr for after in (0, 1))


def test_limits_that_leave_little_of_the_sphere_are_refused(cli):
    done = cli("check", "trp-anechoic", "--station", station_file("station.yaml", ("max: 180 deg", "max: 45 deg")))
    assert done.exit_code == 2 and "cannot reach θ 60°" in done.stderr


def test_check_dials_nothing(cli, monkeypatch):
    text = station_file("real.yaml", ("# resource", "resource")).read_text(encoding="utf-8")
    write("real.yaml", text[: text.index("\nsimulation:")])
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda *_: pytest.fail("an instrument was dialled"))
    done = cli("check", "quickstart", "--station", "real.yaml")
    assert done.exit_code == 0 and "(simulated)" not in done.stdout


def test_a_failed_limit_is_exit_1(cli):
    plan = write("plan.yaml", TRP_PLAN.replace("step: 45 deg", "limit: 1 W"))
    done = cli("run", plan)
    assert done.exit_code == 1 and "fail" in done.stdout


def test_users_text_stays_inside_the_folder_and_out_of_commands(cli, tmp_path):
    name = "../../x'; *RST; \\\"Ü [b]"
    plan = write("work/plan.yaml", TRP_PLAN.replace("phone:", f'"{name}":') + "name: ../up\n")
    assert cli("run", plan).exit_code == 0
    (folder,) = (tmp_path / "runs").iterdir()
    assert {path.name for path in tmp_path.iterdir()} == {"work", "runs"}
    assert otalab.load(folder).result("trp").labels["dut"] == name.replace("\\", "")
    assert not stored(folder)["incidents"]


@pytest.mark.parametrize(("typed", "exit_code"), [("\n" * 4, 3), ("", 3)])
def test_a_person_is_prompted_and_an_unconnected_cable_is_noticed(cli, typed, exit_code):
    station = station_file("station.yaml", ("  switch:\n", "  operator: {driver: terminal}\n  switch:\n"))
    done = cli("run", write("plan.yaml", TRP_PLAN), "--station", station, input=typed)
    assert done.exit_code == exit_code and "Connect VNA port 1 straight to VNA port 2." in done.stderr
    assert ("almost nothing arrives" if typed else "no terminal") in done.stderr


def test_a_dead_instrument_is_exit_3_and_named(cli):
    with served("served.yaml"):
        pass
    done = cli("run", write("plan.yaml", TRP_PLAN), "--station", "served.yaml")
    assert done.exit_code == 3 and "call_box (TCPIP::127.0.0.1" in done.stderr and "refused" in done.stderr


def test_sim_serve_prints_a_station_for_any_client(cli):
    command = [sys.executable, "-m", "otalab", "sim", "serve", "--speed", "200", "--ideal"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            text = "".join(iter(server.stdout.readline, "...\n"))
            resource = yaml.safe_load(text)["instruments"]["generator"]["resource"]
            with pyvisa.ResourceManager("@py").open_resource(resource, read_termination="\n") as generator:
                assert resource.startswith("TCPIP::127.0.0.1::") and "N5182B" in generator.query("*idn?")
                generator.query("FREQ 2 GHz;POW 0;:OUTP ON;*OPC?")
            resource = yaml.safe_load(text)["instruments"]["analyser"]["resource"]
            with pyvisa.ResourceManager("@py").open_resource(resource, read_termination="\n") as analyser:
                assert -50 < float(analyser.query("CONF:CHP;:FREQ:CENT 2e9;:READ:CHP?").split(",")[0]) < -30
            run = otalab.run("eirp-anechoic", write("served.yaml", text), "run", report=False)
        finally:
            server.terminate()
    truths = {(t["frequency_hz"], t["labels"]["beam"]): t["value"] for t in stored("run", "truth.json")["results"]}
    assert all(abs(r.value - truths[r.frequency_hz, r.labels["beam"]]) < 0.05 for r in run.headline_results())
    assert server.returncode == 0 or os.name == "nt"


def test_sim_serve_speaks_the_transport_that_is_asked_for(cli):
    command = [sys.executable, "-m", "otalab", "sim", "serve", "--transport", "hislip"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            instruments = yaml.safe_load("".join(iter(server.stdout.readline, "...\n")))["instruments"]
            assert instruments["positioner"]["resource"].endswith("::SOCKET")  # an EMCenter has no HiSLIP
            resource = instruments["generator"]["resource"]
            with pyvisa.ResourceManager("@py").open_resource(resource) as generator:
                assert resource.startswith("TCPIP::127.0.0.1::hislip0,") and "N5182B" in generator.query("*idn?")
        finally:
            server.terminate()


def test_the_script_example_is_ten_lines_and_runs(cli, capsys):
    script = EXAMPLES / "measure_trp.py"
    assert len([line for line in script.read_text(encoding="utf-8").splitlines() if line.strip()]) <= 10
    runpy.run_path(str(script))
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ["eirp", "trp", "trs"]


def test_a_third_partys_procedure_and_driver_are_found_by_module_and_class(cli):
    assert cli("run", EXAMPLES / "own_procedure/plan.yaml", "--out", "run").exit_code == 0
    (result,) = [r for r in otalab.analyze("run") if r.quantity == "horizon_ripple"]
    assert 0 < result.value < 10


def test_a_third_partys_procedure_is_found_by_entry_point_and_tested_with_the_plugin(tmp_path):
    project = EXAMPLES / "own_procedure"
    entry_points = tomllib.loads((project / "pyproject.toml").read_text())["project"]["entry-points"]
    lines = [
        f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in names.items()) for group, names in entry_points.items()
    ]
    write(tmp_path / "our_lab-1.dist-info/entry_points.txt", "".join(lines))
    write(tmp_path / "our_lab-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: our-lab\nVersion: 1\n")
    path = os.pathsep.join([str(tmp_path), str(project), os.environ.get("PYTHONPATH", "")])
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "--rootdir", project, project]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, cwd=tmp_path, capture_output=True, text=True)
    assert "2 passed" in done.stdout, done.stdout
