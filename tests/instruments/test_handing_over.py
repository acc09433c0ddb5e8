"""What happens to an instrument between its last user, the lab's own commands, a run and its next user."""

import pytest
import yaml
from pydantic import ValidationError
from rf_bench import load, rig, simulation_class, stand_ins, station_data
from rigs import POSITIONERS

import otalab
from otalab.errors import InstrumentError
from otalab.instruments.driver import ScpiOptions


def test_the_labs_own_commands_follow_the_reset(tmp_path):
    data = station_data(
        generator={"driver": "rs-smb", "after_reset": ["POW:LIM 5", "POW:OFFS 1.5"]},
        positioner=POSITIONERS["innco"] | {"after_reset": "ST"},  # which it acknowledges
    )
    (tmp_path / "station.yaml").write_text(yaml.safe_dump(data), encoding="utf-8")
    with otalab.connect(tmp_path / "station.yaml", transcript=tmp_path / "transcript.log") as bench:
        bench.point((30, 45))
        state = bench.simulation.front_ends["generator"].state
        assert (state["limit"], state["offset"]) == (5, 1.5)
        assert bench.positioner.position_deg("phi") == pytest.approx(45, abs=0.5)


def test_a_command_of_the_lab_that_is_refused_is_named():
    with rig("generator", "rs-smb", after_reset="OOPS 1") as made, pytest.raises(InstrumentError, match="'OOPS 1'"):
        made.driver.finish_reset()


@pytest.mark.parametrize(("command", "words"), [("FREQ?", "query"), ("A\nB", "one line"), ("", "one line")])
def test_only_settings_can_follow_the_reset(command, words):
    assert ScpiOptions(after_reset="DISP:TEXT 'ready?'").after_reset == ("DISP:TEXT 'ready?'",)
    with pytest.raises(ValidationError, match=words):
        ScpiOptions.model_validate({"after_reset": command})


@pytest.mark.parametrize(
    ("role", "name"),
    [
        ("vna", "rs-znb"),
        ("analyser", "rs-fsw"),
        ("analyser", "rigol-dsa800"),
        ("generator", "keysight-mxg"),
        ("generator", "rs-smw"),
        ("call_box", "rs-cmw500"),
    ],
)
def test_the_front_panel_is_freed(role, name):
    with rig(role, name) as made:
        assert not made.front_end.is_local
        made.close()
        assert made.front_end.is_local and made.front_end.errors == []


def test_a_unit_that_was_only_asked_is_sent_nothing():
    with rig("analyser", "rs-fsw", reset=False) as made:
        made.driver.open()
        made.close()
        assert made.sent == []


def test_a_garbled_reply_is_not_taken_for_a_changed_setting(monkeypatch):
    with rig("generator", "rs-smb") as made:
        made.driver.transmit_cw(1e9, 0)
        replies = iter(["?0000", "1000000000"])
        monkeypatch.setattr(made.driver.scpi, "query", lambda query: next(replies))
        with pytest.raises(InstrumentError, match=r"answered 'FREQ\?' with"):
            made.driver.verify_settings()


def test_a_simulated_run_starts_from_what_the_last_user_left():
    with rig("analyser", "keysight-x-series", reset=False) as made:
        assert made.tell("*RST;:CORR:SA:GAIN?;:INST?") == b"6.000000000000E+00;PNOISE"


def test_an_x_series_that_was_left_on_an_external_mixer_reads_its_rf_input():
    with rig("analyser", "keysight-x-series") as made:
        assert made.tell("FEED EMIX;*RST;:FEED?") == b"EMIX"
        made.inject(1e9, -30)
        made.driver.reset()
        made.driver.configure_tone(1e9)
        assert made.driver.read_power_dbm() == pytest.approx(-30, abs=0.01)


@pytest.mark.parametrize(("keys", "gain_db"), [({}, 0), ({"served_dirty": True}, 6)])
def test_a_served_room_is_dirty_on_request(keys, gain_db):
    station, drivers = load(station_data(analyser={"driver": "keysight-x-series"}) | {"simulation": keys})
    simulation = simulation_class(station)(station)
    simulation.start(stand_ins({"analyser": drivers["analyser"]}), speed=1)
    try:
        assert simulation.front_ends["analyser"].state["external gain"] == gain_db
    finally:
        simulation.stop()


def test_first_contact_asks_the_call_box_for_a_test_inside_another(tmp_path, cli):
    trp = {"test": "trp", "band": "FDD I", "channel": "mid"}
    outputs = []
    for test in (trp, {"test": "repeatability", "of": trp}):
        plan = {"station": "simulated-anechoic", "duts": {"phone": {"size": "15 cm"}}, "tests": [test]}
        (tmp_path / "plan.yaml").write_text(yaml.safe_dump(plan), encoding="utf-8")
        result = cli("check", tmp_path / "plan.yaml", "--connect", "--rf")
        assert result.exit_code == 0, result.output
        outputs.append([line for line in result.output.splitlines() if "queries" in line or "starts a cell" in line])
    assert outputs[1] == outputs[0] and "starts a cell" in "".join(outputs[1])
