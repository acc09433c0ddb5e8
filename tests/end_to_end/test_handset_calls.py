"""Whole runs with a handset that needs help: LTE's defaults, a SIM with keys, and a phone that must be answered."""

import json
import shlex
import sys

import pytest
from call_boxes import call_box_bench, station_with
from support import PHONE, StopsAfter, sent, write

import otalab
from otalab.engine.observer import Observer
from otalab.engine.replay import replay
from otalab.errors import InputError, MeasurementError
from otalab.motion import Direction
from otalab.procedures import Trp, Trs
from otalab.procedures.metering.call import CallLink
from otalab.procedures.sampling import Stop
from otalab.testing import SimulatedStation

KEY, OPC = "465B5CE8B199B49FAA5F0A2EE238A6BC", "CD63CB71954A9F4E48A5994E37A02BAF"
AT_COMMANDS = {
    "driver": "described-handset",
    "acknowledge": "OK",
    "answer": "ATA",
    "wake": ["AT+CFUN=4", "AT+CFUN=1"],
    "restart": "AT+CFUN=1,1",
}


def plan_file(folder, *tests):
    lines = "".join(f"  - {{{test}}}\n" for test in tests)
    return write(
        folder / "plan.yaml", f"station: simulated-anechoic\nduts: {{phone: {{size: 12 cm}}}}\ntests:\n{lines}"
    )


def errors_db(run):
    totals = [result for result in run.results if result.quantity in ("trp", "trs")]
    return [result.value - SimulatedStation.truth(run, result) for result in totals]


def measure(tmp_path, station, band="I", **options):
    test = Trp(dut=PHONE, band=band, step_deg=60)
    return otalab.measure(test, station=station, out=tmp_path / "run", **{"report": False, **options})


@pytest.mark.slow
@pytest.mark.parametrize("band", [3, 20, 41])
def test_a_plain_lte_plan_runs_from_the_defaults_and_matches_the_truth(simulated_station, tmp_path, band):
    plan = plan_file(tmp_path, f"test: trp, band: LTE {band}", f"test: trs, band: LTE {band}")
    assert errors_db(simulated_station(ideal=True).run(plan)) == pytest.approx([0, 0], abs=0.1)


@pytest.mark.slow
def test_the_whole_carrier_reads_low_and_deaf(simulated_station):
    tests = [test(dut=PHONE, band="LTE 20", step_deg=45, uplink_allocation="full") for test in (Trp, Trs)]
    assert sorted(errors_db(simulated_station(ideal=True).measure(*tests))) == pytest.approx([-1, 3], abs=0.3)


@pytest.mark.slow
def test_the_analyser_reads_the_power_of_lte_tdds_uplink_subframes(simulated_station):
    run = simulated_station(ideal=True).measure(Trp(dut=PHONE, band="LTE 41", step_deg=30, receiver="analyser"))
    assert errors_db(run) == pytest.approx([0], abs=0.1)


@pytest.mark.parametrize(
    ("test", "words"),
    [
        ("test: trs, band: I, search: normalized, report_level: 0 dBm", "above -15 dBm"),
        ("test: trp, band: LTE 3, uplink_resource_blocks: 11", "take 10 or 12"),
        ("test: trp, band: LTE 3, uplink_start_block: 5", "starts no uplink at block 5"),
        ("test: trp, band: LTE 3, uplink_start_block: 39", "within this carrier's 50"),
    ],
)
def test_check_refuses_what_the_call_box_would(tmp_path, test, words):
    with pytest.raises(InputError, match=rf"plan.yaml:4: .*{words}"):
        otalab.check(plan_file(tmp_path, test))


def test_a_carrier_that_fills_its_band_has_one_channel_and_three_places_for_the_uplink(tmp_path):
    jobs = otalab.check(plan_file(tmp_path, "test: trp, band: LTE 13, channel: [low, mid, high]")).jobs
    calls = [job.procedure.call_settings for job in jobs]
    assert [(call.channel.number, call.uplink_start_block) for call in calls] == [(23230, 0), (23230, 19), (23230, 38)]


def test_the_highest_report_level_passes_the_check(tmp_path):
    assert otalab.check(plan_file(tmp_path, "test: trs, band: LTE 3, search: normalized, report_level: -15 dBm")).jobs


@pytest.mark.slow
def test_the_default_report_level_yields_to_what_the_connector_can_send(tmp_path):
    station = station_with(tmp_path / "lab.yaml")
    write(station, station.read_text().replace("call_box: -15 dBm", "call_box: 0 dBm"))
    test = Trs(dut=PHONE, band="LTE 3", search="normalized")
    run = otalab.measure(test, station=station, out=tmp_path / "run", report=False)
    levels_dbm = [float(line.split()[1]) for line in sent(run.folder, "call_box") if "RSEPre:LEVel " in line]
    assert max(levels_dbm) == pytest.approx(-20 - 27.78, abs=0.011)
    assert errors_db(run) == pytest.approx([0], abs=0.2)


def files_with_a_key(folder):
    parts = [key[start : start + 12].encode() for key in (KEY, OPC) for start in (0, 20)]
    files = [path for path in folder.rglob("*") if path.is_file()]
    return [path.name for path in files if any(part in path.read_bytes().upper() for part in parts)]


@pytest.fixture
def station_with_keys(tmp_path):
    sim = {"key": KEY, "opc": OPC}
    own_command = f"CONF:GSM:SIGN:CELL:SEC:SKEY #H{KEY}"
    return station_with(tmp_path / "lab.yaml", simulation={"dut": {"sim": sim}}, sim=sim, after_reset=own_command)


@pytest.fixture
def interrupted(tmp_path, station_with_keys):
    """A run that was stopped in mid-scan, and its station file, which holds the SIM's keys."""
    with pytest.raises(KeyboardInterrupt):
        measure(tmp_path, station_with_keys, observer=StopsAfter(25))
    return tmp_path / "run", station_with_keys


@pytest.mark.slow
def test_the_keys_reach_no_file_and_the_run_resumes(interrupted):
    folder, _ = interrupted
    assert otalab.resume(folder).status == "complete"
    assert "CONFigure:WCDMa:SIGN:CELL:SECurity:OPC #Hwithheld" in sent(folder, "call_box")
    assert (folder / "report.html").exists() and files_with_a_key(folder) == []


@pytest.mark.slow
def test_a_replay_needs_no_key(tmp_path, station_with_keys):
    run = measure(tmp_path, station_with_keys)
    station_with_keys.unlink()
    assert replay(run.folder).differences == []


@pytest.mark.slow
def test_a_resume_says_where_the_keys_must_come_from(interrupted):
    folder, station = interrupted
    station.unlink()
    with pytest.raises(InputError, match="'key' is not stored with a run"):
        otalab.resume(folder, report=False)


def test_a_key_can_come_from_the_environment(tmp_path, monkeypatch):
    keys = {"simulation": {"dut": {"sim": {"key": KEY}}}, "sim": {"key": "env:LAB_SIM_KEY"}}
    with pytest.raises(InputError, match="LAB_SIM_KEY must hold"), call_box_bench(tmp_path, "lte", **keys):
        pass
    monkeypatch.setenv("LAB_SIM_KEY", KEY)
    with call_box_bench(tmp_path, "lte", **keys) as call:
        assert call.box.connect()


@pytest.mark.parametrize(
    "sim", [{"key": KEY[:-1]}, {"opc": OPC}, {"kye": KEY}, {f"key:{KEY}": ""}, {"key": [KEY]}, KEY]
)
def test_a_mistyped_key_is_not_quoted(tmp_path, sim):
    with pytest.raises(InputError, match=r"lab.yaml:\d+") as refusal:
        otalab.connect(station_with(tmp_path / "lab.yaml", sim=sim))
    assert KEY[:12] not in str(refusal.value) and OPC[:12] not in str(refusal.value)


@pytest.mark.parametrize("command", [f"SKEY #H{KEY};*OPC?", f"SKEY '{KEY}';*OPC?", f"SKEY\t0x{KEY.lower()}"])
def test_a_key_in_a_bad_command_of_the_lab_is_not_quoted(tmp_path, command):
    with pytest.raises(InputError, match=r"SKEY.*withheld") as refusal:
        otalab.connect(station_with(tmp_path / "lab.yaml", after_reset=command))
    assert KEY[:12] not in str(refusal.value).upper()


def test_a_key_that_yaml_takes_for_a_comment_is_refused(tmp_path):
    station = station_with(tmp_path / "lab.yaml", sim={"key": KEY})
    write(station, station.read_text().replace(KEY, f"#H{KEY}"))
    with pytest.raises(InputError, match=r"lab.yaml:\d+: .*'key' is empty; a value that begins with # needs quotes"):
        otalab.connect(station)


def test_a_key_in_another_spelling_reaches_no_transcript(tmp_path):
    with call_box_bench(tmp_path, "nr") as call, pytest.raises(otalab.InstrumentError, match="refused") as refusal:
        call.box.send_own_command(f"CONF:SIGN:KEY '{KEY}'")
    assert KEY[:12] not in str(refusal.value) + call.transcript.read_text()


def test_a_refused_key_is_not_quoted_though_the_instrument_echoes_it(tmp_path):
    with call_box_bench(tmp_path, "lte", sim={"key": KEY}) as call:
        call.front_end.queue_error(-222, f"Data out of range;SKEY #H{KEY[:20]}")
        with pytest.raises(otalab.InstrumentError, match="refused") as refusal:
            call.box.scpi.set(f"CONF:LTE:SIGN:CELL:SEC:SKEY #H{KEY}")
    assert KEY[:12] not in str(refusal.value) + call.transcript.read_text()


class Listening(Observer):
    def __init__(self):
        self.warnings = []

    def warn(self, message):
        self.warnings.append(message)


def test_a_gsm_call_that_nobody_answers_says_that_it_rings(tmp_path):
    station = station_with(tmp_path / "lab.yaml", simulation={"dut": {"auto_answer": "no"}}, call_timeout="12 s")
    observer = Listening()
    with pytest.raises(MeasurementError, match="does not answer a call"):
        measure(tmp_path, station, "GSM 900", observer=observer)
    assert any("is ringing" in warning for warning in observer.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dut", "left_out", "commands"),
    [
        ({"auto_answer": "no"}, None, ["ATA"]),
        ({"sleeps_after": "0 s"}, None, ["AT+CFUN=4", "AT+CFUN=1", "ATA"]),
        ({"sleeps_after": "0 s"}, "wake", ["AT+CFUN=1,1", "ATA"]),
    ],
)
def test_the_handset_is_answered_woken_or_restarted(tmp_path, dut, left_out, commands):
    handset = {key: value for key, value in AT_COMMANDS.items() if key != left_out}
    station = station_with(tmp_path / "lab.yaml", simulation={"dut": dut}, handset=handset, call_timeout="12 s")
    run = measure(tmp_path, station, "GSM 900")
    assert sent(run.folder, "handset") == commands
    assert replay(run.folder).differences == []


@pytest.mark.slow
@pytest.mark.parametrize(("ending", "reply"), [("pass", "done"), ("exit('no devices')", "status 1. no devices")])
def test_a_program_is_run_but_not_by_a_replay_and_its_failure_ends_no_run(tmp_path, ending, reply):
    mark = tmp_path / "a; mark"
    line = shlex.join(
        [sys.executable, "-Sc", f"import sys; open(sys.argv[1], 'a').write('x'); sys.{ending}", str(mark)]
    )
    handset = {"driver": "handset-programs", "answer": line.replace("sys.pass", "pass")}
    run = measure(tmp_path, station_with(tmp_path / "lab.yaml", handset=handset), "GSM 900")
    assert run.status == "complete" and reply in (run.folder / "transcript.log").read_text()
    assert replay(run.folder).differences == [] and mark.read_text() == "x"


@pytest.mark.slow
def test_a_server_that_a_program_leaves_running_is_not_waited_for(tmp_path):
    done = tmp_path / "done"
    server = "import os, sys, time; [time.sleep(0.05) for _ in range(400) if not os.path.exists(sys.argv[1])]"
    client = "import subprocess, sys; subprocess.Popen([sys.executable, '-Sc', *sys.argv[1:]])"
    line = shlex.join([sys.executable, "-Sc", client, server, str(done)])
    station = station_with(
        tmp_path / "lab.yaml", handset={"driver": "handset-programs", "wake": line, "timeout": "10 s"}
    )
    try:
        with otalab.connect(station, ("handset",)) as bench:
            assert bench.instruments["handset"].perform("wake")
    finally:
        done.touch()


class Incidents(list):
    incident = list.append

    def untimed(self):
        return pytest.MonkeyPatch.context()


@pytest.mark.parametrize("name", ["lte", "nr"])
def test_the_silence_of_a_dying_call_is_not_taken_for_a_null(tmp_path, name):
    here, incidents = Stop(Direction(75, 15), "theta"), Incidents()
    with call_box_bench(tmp_path, name) as call:
        link = CallLink(call.bench, incidents, call.settings, "call_box", [here])
        link.start()
        link.remember(here, 0)
        link.set_level(-120)
        for _ in range(4):  # the handset gives up after 3 s, and the call box notices 2 s later
            call.box.scpi.query("*OPC?")
            call.clock.sleep(0.8)
        call.box.scpi.query("*OPC?")
        assert call.link.is_dying
        value = link.read_at(here, lambda _: {"rate": link.errors(link.highest_dbm, 100).rate})
    assert value == {"rate": 0, "drops": 1} and len(incidents) == 1


def test_a_job_stored_with_the_whole_carrier_keeps_it():
    stored = json.loads(json.dumps(Trs(dut=PHONE, band="LTE 5").to_yaml_data()))
    assert Trs.model_validate(stored).call_settings.uplink_resource_blocks == 25
    del stored["uplink_allocation"], stored["uplink_start_block"]
    for blocks in (None, 25):
        call = Trs.model_validate(stored | {"uplink_resource_blocks": blocks}).call_settings
        assert (call.uplink_resource_blocks, call.uplink_start_block) == (blocks, 0)


@pytest.mark.slow
@pytest.mark.parametrize(("is_from_the_release", "error_db"), [(True, 0), (False, -1)])
def test_a_simulated_run_is_resumed_with_the_handset_that_it_began_with(tmp_path, is_from_the_release, error_db):
    test, folder = Trp(dut=PHONE, band="LTE 3", step_deg=30, uplink_allocation="full"), tmp_path / "run"
    with pytest.raises(KeyboardInterrupt):
        otalab.measure(test, station=station_with(tmp_path / "lab.yaml"), out=folder, observer=StopsAfter(1))
    state = json.loads((folder / "simulation.json").read_text())
    if is_from_the_release:
        del state["allocation_matters"]
    write(folder / "simulation.json", json.dumps(state))
    assert errors_db(otalab.resume(folder, report=False)) == pytest.approx([error_db], abs=0.1)
