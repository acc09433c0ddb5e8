"""Every run ends, every ending is safe or says that it is not, and a changed setting never reaches a result."""

import errno
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import pytest
import yaml
from support import PHONE, TRP_PLAN, is_moving, is_radiating, journal, sent, served, stored, write

import otalab
from otalab.engine import station_runner
from otalab.engine.bench import Bench
from otalab.engine.journal import Journal
from otalab.errors import InstrumentError, MotionError
from otalab.instruments.link import Link
from otalab.procedures import GeneratorCalibration, Trp
from otalab.simulators.simulation import RoomSimulation

TEST = Trp(dut=PHONE, band="I", step_deg=60, weights="clenshaw-curtis")
DUT = {"model": "dipole", "trp": "20 dBm"}
UNSAFE = "RF may still be on"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals and pipes")


class AtReading(otalab.Observer):
    """Calls `act` at so many readings of the DUT."""

    def __init__(self, act, *numbers):
        self.act, self.numbers, self.count = act, numbers, 0

    def progress(self, station, activity, fraction, remaining_s):
        self.count += activity != "calibration"
        if self.count in self.numbers:
            self.act()


@pytest.fixture
def front_ends(monkeypatch):
    """The front ends of the simulation that was started last."""
    latest, start = {}, RoomSimulation.start

    def start_and_note(simulation, *arguments, **keywords):
        started = start(simulation, *arguments, **keywords)
        latest.update(simulation.front_ends)
        return started

    monkeypatch.setattr(RoomSimulation, "start", start_and_note)
    return latest


@pytest.fixture
def measure(simulated_station, tmp_path):
    def measure(test=TEST, faults=(), defects=(), **options):
        station = simulated_station(DUT, ideal=True, faults=list(faults), defects=list(defects))
        return station.measure(test, out=tmp_path / "run", **options)

    return measure


def assert_right(run):
    assert run.exit_status == 0 and run.result("trp").value == pytest.approx(20, abs=0.01)


def set_aside(folder):
    return [record["job"] for record in journal(folder) if record["type"] == "set-aside"]


def interrupt():
    raise KeyboardInterrupt


def hang_up(line):
    raise ConnectionResetError


@pytest.mark.parametrize(("receiver", "instrument"), [("call-box", "call_box"), ("analyser", "analyser")])
def test_a_job_is_measured_again_after_someone_has_changed_a_setting(measure, front_ends, receiver, instrument):
    meddler = AtReading(lambda: front_ends[instrument].meddle(), 20)
    run = measure(TEST.model_copy(update={"receiver": receiver}), observer=meddler)
    assert_right(run)
    assert f"{instrument} (" in stored(run.folder)["incidents"][0]["message"]
    assert "changed a setting" in stored(run.folder)["incidents"][0]["message"]


def test_so_is_a_calibration(measure):
    calibration = GeneratorCalibration(by="efficiency", antenna="dipole", step_deg=30, weights="clenshaw-curtis")
    run = measure(defects=[{"kind": "changed-setting", "instrument": "generator", "at": 60}], calibration=calibration)
    assert_right(run)
    assert set(set_aside(run.folder)) == {"calibration"}


@pytest.mark.parametrize("is_changed", [True, False])
@pytest.mark.parametrize("ending", [KeyboardInterrupt, MotionError])
def test_a_break_does_not_hide_a_changed_setting_from_the_resumed_run(
    measure, front_ends, tmp_path, ending, is_changed
):
    def end():
        if is_changed:
            front_ends["call_box"].meddle()
        raise ending

    with pytest.raises(ending):
        measure(observer=AtReading(end, 20))
    assert len(set_aside(tmp_path / "run")) == is_changed
    assert_right(otalab.resume(tmp_path / "run", report=False))


def test_a_setting_that_keeps_being_changed_ends_the_run(measure, front_ends, tmp_path):
    with pytest.raises(InstrumentError, match="changed a setting"):
        measure(observer=AtReading(lambda: front_ends["call_box"].meddle(), *range(20, 1000, 20)))
    assert len(stored(tmp_path / "run")["incidents"]) == 3 and stored(tmp_path / "run")["results"] == []


def test_a_relay_that_fails_and_says_so_is_not_retried_for_ever(measure, front_ends, tmp_path):
    def jam():
        respond = front_ends["switch"].respond
        front_ends["switch"].respond = lambda line: respond(line) if "?" in line or line.startswith("*") else None

    with pytest.raises(InstrumentError, match="switch"):
        measure(observer=AtReading(jam, 20))
    assert 3 <= len(stored(tmp_path / "run")["incidents"]) <= 6


def test_a_level_above_max_power_is_neither_sent_nor_tried_again(measure, tmp_path):
    class TooLoud(Trp):
        def needs(self, station):
            return otalab.Needs({"generator"})

        def acquire(self, bench, recorder):
            bench.generator.transmit_cw(1e9, 40)

    with pytest.raises(InstrumentError, match="above the station's max_power"):
        measure(TooLoud(dut=PHONE, band="I"))
    assert stored(tmp_path / "run")["incidents"] == [] and "OUTP ON" not in sent(tmp_path / "run", "generator")


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_a_cell_that_cannot_be_switched_off_is_stored_reported_and_mended_by_resume(
    cli, front_ends, monkeypatch, tmp_path, is_interrupted
):
    store_outcome = station_runner.store_outcome

    def store_and_leave(*arguments):
        store_outcome(*arguments)
        front_ends["call_box"].respond = hang_up
        if is_interrupted:
            interrupt()

    monkeypatch.setattr(station_runner, "store_outcome", store_and_leave)
    result = cli("run", write("plan.yaml", TRP_PLAN.replace("test: trp", "test: trs")), "--out", "run")
    assert result.exit_code == 3 and UNSAFE in result.output.splitlines()[-1]
    assert stored("run")["verdict"] == "invalid" and "'call_box'" in stored("run")["warnings"][0]
    for name in ("report.html", "junit.xml"):
        assert UNSAFE in (tmp_path / "run" / name).read_text(encoding="utf-8")
    result = cli("resume", "run")
    assert result.exit_code == 0 and UNSAFE not in result.output and stored("run")["warnings"] == []


def test_a_call_box_that_is_away_for_a_while_is_still_switched_off(tmp_path):
    with served(tmp_path / "station.yaml", speed=30) as simulation:
        call_box, clock = simulation.front_ends["call_box"], simulation.room.clock
        respond = call_box.respond

        def go_away():
            back_s = clock.now_s() + 5
            call_box.respond = lambda line: respond(line) if clock.now_s() > back_s else hang_up(line)
            interrupt()

        with pytest.raises(KeyboardInterrupt):
            plan = write(tmp_path / "plan.yaml", TRP_PLAN)
            otalab.run(plan, tmp_path / "station.yaml", tmp_path / "run", observer=AtReading(go_away, 4), report=False)
        assert not is_radiating(simulation) and otalab.load(tmp_path / "run").exit_status == 130


def test_a_silent_instrument_and_a_lost_terminal_hold_up_no_other(tmp_path):
    class NoTerminal(otalab.Observer):
        def warn(self, message):
            raise BrokenPipeError

    with served(tmp_path / "station.yaml") as simulation:
        bench = otalab.connect(tmp_path / "station.yaml", observer=NoTerminal())
        bench.generator.transmit_cw(1e9, 0)
        stopped, stop, others_were_told = threading.Event(), bench.positioner.make_safe, []
        bench.positioner.make_safe = lambda: (stop(), stopped.set())

        def silent():
            others_were_told.append(stopped.wait(5))
            raise InstrumentError("no answer")

        bench.call_box.make_safe = silent
        bench.close()
        assert others_were_told == [True] * 3 and not is_radiating(simulation)
        assert bench.hazards == {"call_box": "no answer"}


def test_a_run_whose_instruments_were_stopped_side_by_side_replays(tmp_path):
    with served(tmp_path / "station.yaml", speed=100, ideal=True):
        run = otalab.measure(TEST, station=tmp_path / "station.yaml", out=tmp_path / "run", report=False)
    replayed = otalab.replay(run.folder)
    assert (replayed.differences, replayed.fallback) == ([], None)


def test_a_run_that_met_a_full_disk_is_analysed_again_by_replay(measure, tmp_path):
    with pytest.raises(OSError, match="No space"):
        measure(faults=[{"kind": "full-disk", "at": 40}])
    run = otalab.resume(tmp_path / "run", report=False)
    replayed = otalab.replay(run.folder)
    assert replayed.differences == [] and replayed.results == run.results and "cut short" in replayed.fallback


@posix_only
@pytest.mark.parametrize("names", [("SIGHUP", "SIGHUP"), ("SIGQUIT", "SIGINT", "SIGTERM")])
def test_a_hail_of_signals_with_no_terminal_leaves_rf_off(tmp_path, names):
    plan, run = write(tmp_path / "plan.yaml", TRP_PLAN), tmp_path / "run"
    with served(tmp_path / "station.yaml", speed=30) as simulation:
        command = [sys.executable, "-m", "otalab", "run", plan, "--station", tmp_path / "station.yaml", "--out", run]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, cwd=tmp_path) as process:
            process.stdout.close()
            while process.poll() is None and simulation.front_ends["call_box"].link.state != "connected":
                time.sleep(0.002)
            while process.poll() is None and is_radiating(simulation):
                for name in names:
                    process.send_signal(getattr(signal, name))
                time.sleep(0.0005)
        assert process.returncode == 130 and otalab.load(run).status == "interrupted"
        assert not is_radiating(simulation) and not is_moving(simulation)


@posix_only
@pytest.mark.parametrize("redirection", [">&- 2>&-", ">/dev/full 2>&1"])
def test_a_good_run_exits_with_0_whatever_becomes_of_its_output(tmp_path, redirection):
    if "full" in redirection and not os.path.exists("/dev/full"):
        pytest.skip("this system has no /dev/full")
    write(tmp_path / "plan.yaml", TRP_PLAN)
    command = ["sh", "-c", f'"$0" -m otalab run plan.yaml --out run {redirection}', sys.executable]
    assert subprocess.run(command, cwd=tmp_path, check=False).returncode == 0
    assert stored(tmp_path / "run")["status"] == "complete"


@posix_only
def test_so_does_a_cabled_check(tmp_path):
    write(
        tmp_path / "plan.yaml",
        "station: simulated-anechoic\ntests: [{test: cabled, frequencies: 1 GHz, instruments: vna}]",
    )
    command = [sys.executable, "-m", "otalab", "check", "plan.yaml", "--cabled", "--out", "run"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, cwd=tmp_path) as process:
        process.stdout.close()
    assert process.returncode == 0 and stored(tmp_path / "run")["status"] == "complete"


@pytest.mark.parametrize("held_up_by", ["switch", "terminal"])
def test_a_stop_switches_rf_off_while_the_station_is_held_up(tmp_path, held_up_by):
    control, went_off, run = otalab.RunControl(), [], tmp_path / "run"
    with served(tmp_path / "station.yaml", speed=100, ideal=True) as simulation:

        def hold_up_until_rf_is_off():
            assert is_radiating(simulation)
            control.stop()
            deadline_s = time.monotonic() + 8  # under the instruments' time-out
            while is_radiating(simulation) and time.monotonic() < deadline_s:
                time.sleep(0.01)
            went_off.append(not is_radiating(simulation))

        receive_line = Link.receive_line

        def receive_late(link):
            if link._resource.resource_name.split("::")[2] == port and not control.is_stopped:
                hold_up_until_rf_is_off()
            return receive_line(link)

        port = yaml.safe_load((tmp_path / "station.yaml").read_text())["instruments"]["switch"]["resource"].split("::")[
            2
        ]
        with pytest.MonkeyPatch.context() as patch:
            silence = partial(patch.setattr, Link, "receive_line", receive_late)
            observer = AtReading(silence if held_up_by == "switch" else hold_up_until_rf_is_off, 10)
            station = tmp_path / "station.yaml"
            stopped = otalab.measure(TEST, station=station, out=run, observer=observer, control=control, report=False)
        assert went_off == [True] and stopped.exit_status == 130
        assert not [record for record in journal(run) if record["type"] == "incident"]
        assert sum(r["type"] == "reading" and r["job"] != "calibration" for r in journal(run)) == observer.count


@pytest.mark.parametrize("is_reachable", [True, False])
def test_a_run_that_was_killed_just_before_rf_off_is_made_safe_by_resume_or_says_that_it_is_not(tmp_path, is_reachable):
    with served(tmp_path / "station.yaml", speed=100, ideal=True) as simulation:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Bench, "shut_down", lambda bench: None)
            run = otalab.measure(TEST, station=tmp_path / "station.yaml", out=tmp_path / "run", report=False)
        simulation.front_ends["call_box"].state["tone"] = True
        if not is_reachable:
            simulation.front_ends["call_box"].respond = hang_up
        resumed = otalab.resume(run.folder, report=False)
        assert is_radiating(simulation) != is_reachable
        assert (resumed.exit_status, len(resumed.hazards)) == ((0, 0) if is_reachable else (3, 1))


def test_a_full_disk_does_not_keep_the_stored_run_from_saying_that_rf_may_be_on(measure, front_ends, tmp_path):
    def no_space(journal, record):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.MonkeyPatch.context() as patch, pytest.raises(OSError, match="No space"):

        def lose_both():
            front_ends["call_box"].respond = hang_up
            patch.setattr(Journal, "append", no_space)
            interrupt()

        measure(observer=AtReading(lose_both, 10))
    assert "'call_box'" in otalab.load(tmp_path / "run").hazards[0]
    assert_right(otalab.resume(tmp_path / "run", report=False))
