"""Whole runs on other makers' instruments, and their replay."""

import re
import shutil
import socket

import pytest
import yaml
from rf_bench import station_data

import otalab
from otalab.engine.observer import Observer
from otalab.engine.replay import replay
from otalab.errors import OtalabError


def write(path, data):
    path.write_text(yaml.safe_dump(data), encoding="utf-8")
    return path


def plan(folder, method="generator", **test):
    test = {"test": "trp", "band": "FDD I", "channel": "mid", "step": "45 deg", "receiver": "analyser", **test}
    duts = {"phone": {"kind": "handset", "size": "12 cm"}}
    return write(folder / "plan.yaml", {"calibration": {"method": method}, "duts": duts, "tests": [test]})


def trp_dbm(folder, plan_file, station, **simulation):
    run = otalab.run(
        plan_file, station, folder / f"run-{len(list(folder.iterdir()))}", simulation=simulation, report=False
    )
    return run.result("trp").value


@pytest.mark.parametrize(
    "keys", [{"method": "vna", "receiver": "call-box", "step": "15 deg"}, {}, {"band": "GSM 900"}], ids=str
)
def test_trp_on_the_rohde_schwarz_bench_equals_the_keysight_one(tmp_path, keys):
    stations = ("simulated-anechoic", "simulated-rohde-schwarz")
    keysight_dbm, other_dbm = (trp_dbm(tmp_path, plan(tmp_path, **keys), s, ideal=True) for s in stations)
    assert other_dbm == pytest.approx(keysight_dbm, abs=0.001)


@pytest.mark.parametrize(
    ("vna", "analyser"), [("keysight-ena", "siglent-ssa3000x"), ("copper-mountain", "rigol-dsa800")]
)
def test_trp_on_a_modest_bench_is_within_its_higher_noise_floor(tmp_path, vna, analyser):
    station = write(tmp_path / "modest.yaml", station_data(vna=vna, analyser={"driver": analyser, "survey": False}))
    expected_dbm = trp_dbm(tmp_path, plan(tmp_path, "vna"), "simulated-anechoic", ideal=True)
    assert trp_dbm(tmp_path, plan(tmp_path, "vna"), station, ideal=True) == pytest.approx(expected_dbm, abs=0.03)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A run that met three faults and went on."""
    folder = tmp_path_factory.mktemp("recorded")
    faults = [
        {"kind": "garbage", "instrument": "analyser", "at": "30 s"},
        {"kind": "dropped-connection", "instrument": "positioner", "at": "50 s"},
        {"kind": "late-reply", "instrument": "analyser", "at": "70 s"},
    ]
    station = write(folder / "station.yaml", station_data(analyser={"driver": "rs-fsw", "timeout": "1 s"}))
    run = otalab.run(plan(folder), station, folder / "run", simulation={"faults": faults}, report=False)
    assert len(next(iter(run.histories.values())).incidents) == 3
    return run


def edited(recorded, tmp_path, change):
    folder = shutil.copytree(recorded.folder, tmp_path / "copy")
    path = folder / "transcript.log"
    path.write_text(change(path.read_text(encoding="utf-8")), encoding="utf-8")
    return folder


def test_a_replay_meets_the_same_faults_and_gives_the_same_result_without_a_network(recorded, monkeypatch):
    before = {path: path.read_bytes() for path in recorded.folder.rglob("*") if path.is_file()}
    monkeypatch.setattr(socket, "socket", None)
    replayed = replay(recorded.folder)
    assert (replayed.differences, replayed.error) == ([], None)
    assert [r.value for r in replayed.results] == [r.value for r in recorded.results]
    assert {path: path.read_bytes() for path in recorded.folder.rglob("*") if path.is_file()} == before


def test_the_result_comes_from_the_replies(recorded, tmp_path, cli):
    def louder(text):
        return re.sub(r"(RES\? CPOW\n\S+ analyser < )(-[\d.]+)", lambda m: f"{m[1]}{float(m[2]) + 1}", text)

    folder = edited(recorded, tmp_path, louder)
    result = cli("replay", folder)
    assert result.exit_code == 3
    assert f"is now {recorded.result('trp').value + 1:.3f} dBm" in result.output


def test_a_driver_that_says_something_else_is_shown_with_the_line(recorded, tmp_path):
    folder = edited(recorded, tmp_path, lambda text: text.replace("> DET RMS", "> DET AVER"))
    assert re.search(
        r"transcript.log:\d+: has 'analyser > DET AVER'.*'analyser > DET RMS'", replay(folder).differences[0]
    )


def test_a_damaged_transcript_is_bad_input(recorded, tmp_path, cli):
    result = cli("replay", edited(recorded, tmp_path, lambda text: text.replace("\n", "\nhello\n", 1)))
    assert result.exit_code == 2 and "transcript.log:2: expected a time" in result.output


def test_a_failed_run_replays_to_its_fault_and_a_resumed_one_to_its_end(tmp_path, cli):
    faults = [{"kind": "stall", "at": "50 s"}]
    with pytest.raises(OtalabError, match="axis"):
        otalab.run(plan(tmp_path), "simulated-anechoic", tmp_path / "run", simulation={"faults": faults}, report=False)
    result = cli("replay", tmp_path / "run")
    assert result.exit_code == 0 and re.search("The run ends with: positioner.*axis", result.output)
    value_dbm = otalab.resume(tmp_path / "run", report=False).result("trp").value
    replayed = replay(tmp_path / "run")
    assert replayed.differences == [] and value_dbm in [result.value for result in replayed.results]


def test_one_frequency_keeps_every_digit_from_the_plan_to_the_stored_calibration(tmp_path):
    station = write(tmp_path / "station.yaml", station_data(vna="keysight-ena"))
    only_calibrates = write(tmp_path / "plan.yaml", {"calibration": {"frequencies": "1950.000001 MHz", "paths": "vna"}})
    run = otalab.run(only_calibrates, station, tmp_path / "run", report=False)
    assert {loss.frequency_hz for loss in run.calibration().losses} == {1_950_000_001}
    assert ",1950000001,1950000001,2\n" in (run.folder / "transcript.log").read_text(encoding="utf-8")


def test_a_replay_asks_the_operator_nothing(tmp_path):
    class Careless(Observer):
        def ask(self, instruction):
            """Confirms without connecting anything."""

    station = write(tmp_path / "station.yaml", station_data(operator="terminal"))
    with pytest.raises(OtalabError, match="almost nothing arrives") as caught:
        otalab.run(plan(tmp_path), station, tmp_path / "run", observer=Careless(), report=False)
    replayed = replay(tmp_path / "run")
    assert (replayed.error, replayed.differences) == (str(caught.value), [])
