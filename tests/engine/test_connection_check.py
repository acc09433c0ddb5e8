"""`otalab check --connect` against a bench that it knows only by its addresses."""

import socket
from contextlib import contextmanager

import pytest
import yaml
from rf_bench import load, station_data

from otalab.engine.locks import mark_unsafe
from otalab.engine.preparation import load_station
from otalab.engine.simulation import loopback_resource, simulation_class, stand_ins


@contextmanager
def bench(folder, served=None, **listed):
    """Serves a station, and writes station.yaml for it with the `listed` keys changed."""
    data = station_data(**served or {})
    station, drivers = load(data)
    simulation = simulation_class(station)(station)
    _, ports = simulation.start(stand_ins(drivers), speed=1000)
    data["instruments"] = {
        name: entry | {"resource": loopback_resource(ports[name])} | listed.get(name, {})
        for name, entry in data["instruments"].items()
    }
    del data["simulation"]
    (folder / "station.yaml").write_text(yaml.safe_dump(data), encoding="utf-8")
    try:
        yield simulation
    finally:
        simulation.stop()


def check(cli, *flags, plan="quickstart"):
    result = cli("check", plan, "--station", "station.yaml", *flags)
    return result.exit_code, " ".join(result.output.split())


def sent(folder):
    lines = (folder / "transcript.log").read_text(encoding="utf-8").splitlines()
    return [line.split(" ", 3)[1::2] for line in lines if " > " in line]


def test_it_only_asks(tmp_path, cli):
    with bench(tmp_path, {"power_sensor": "rs-nrp"}):
        status, output = check(cli, "--connect", "--out", "contact")
    assert status == 0 and "Every instrument that the plan needs is ready" in output
    messages = sent(tmp_path / "contact")
    assert len({name for name, _ in messages}) == 7
    assert [text for _, text in messages if "?" not in text] == []


def test_every_problem_is_named_in_one_go(tmp_path, cli):
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        listed = {"vna": {"driver": "rs-znb"}, "switch": {"resource": loopback_resource(dead.getsockname()[1])}}
        with bench(tmp_path, {"analyser": "rigol-dsa800"}, **listed) as simulation:
            simulation.front_ends["analyser"].identity = "Rigol Technologies,DSA815,{serial},1"
            simulation.front_ends["generator"].respond("OOPS")
            mark_unsafe(load_station(tmp_path / "station.yaml").station, "call_box", True)
            simulation.room.axes["theta"].place(-4)
            status, output = check(cli, "--connect")
            mark_unsafe(load_station(tmp_path / "station.yaml").station, "call_box", False)
    assert status == 3
    assert "the station's driver is for an R&S ZNB" in output
    assert "covers 9 kHz to 1.5 GHz, but the plan needs 2140 MHz" in output
    assert "may have left it on" in output
    assert "errors left by its last user" in output
    assert "theta axis is at -4°, outside the station's limits" in output
    assert "the connection was refused" in output
    assert output.endswith("Not ready: analyser, positioner, switch, vna.")


def test_a_query_that_its_firmware_lacks_is_explained(tmp_path, cli):
    with bench(tmp_path, {"analyser": "rs-fsw"}, analyser={"timeout": "0.5 s"}) as simulation:
        simulation.front_ends["analyser"].respond = lambda line, own=simulation.front_ends["analyser"].respond: own(
            line.replace("INP:ATT", "INP:NONE")
        )
        status, output = check(cli, "--connect")
    assert status == 3 and "no answer to 'INP:ATT?'" in output and "Undefined header" in output


def test_an_instrument_that_the_plan_does_not_use_does_not_stop_it(tmp_path, cli):
    with bench(tmp_path, generator={"driver": "rs-smb"}, analyser={"driver": "auto"}):
        status, output = check(cli, "--connect")
    assert status == 0 and "not used by this plan" in output and "its driver is keysight-x-series" in output


@pytest.mark.parametrize(
    ("flag", "changed"), [("--rf", {"vna", "analyser", "call_box"}), ("--move", {"positioner", "switch"})]
)
def test_rf_and_motion_come_only_when_asked_and_end(tmp_path, cli, flag, changed):
    result = cli("check", "quickstart", "--connect", flag, "--out", "contact")
    assert result.exit_code == 0
    settings = [(name, text) for name, text in sent(tmp_path / "contact") if "?" not in text]
    assert {name for name, _ in settings} == changed
    last = dict(settings)
    assert last["vna"] == "OUTP OFF" if flag == "--rf" else last["positioner"].endswith(":ST")


def test_without_connect_nothing_is_dialled(tmp_path, cli, monkeypatch):
    with bench(tmp_path, vna={"driver": "auto"}), monkeypatch.context() as patch:
        patch.setattr("pyvisa.ResourceManager", lambda *_: pytest.fail("dialled"))
        assert check(cli)[0] == 0
        assert check(cli, "--rf") == (2, "Error: --rf, --move and --out go with --connect")
