"""`otalab.connect`: a station driven by hand."""

import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from rf_bench import load, station_data
from support import is_radiating, served

import otalab
from otalab import InputError, InstrumentError, SettingError, roles
from otalab.engine.locks import left_unsafe, mark_unsafe

WHIP = otalab.Dut(name="whip", kind="antenna", size="6 cm")


@pytest.fixture
def lab(tmp_path):
    """The file of a station that has addresses, and what is behind them."""
    with served(tmp_path / "station.yaml") as simulation:
        yield tmp_path / "station.yaml", simulation


def test_an_antenna_can_be_measured_by_hand():
    with otalab.connect("simulated-anechoic", simulation={"ideal": True, "dut": {"model": "dipole"}}) as bench:
        bench.mount(WHIP, source="vna")
        bench.vna.configure([2.45e9], 0, 1e3)
        bench.select("vna", "theta")
        bench.point(otalab.Direction(90, 0))
        assert 1e-4 < abs(bench.vna.measure()[0]) < 1
        assert "vna: keysight-pna (" in repr(bench)
        with pytest.raises(SettingError, match="no port 'thta'; did you mean 'theta'"):
            bench.select("vna", "thta")
    assert repr(bench).endswith("simulated, closed>")


def test_select_undoes_what_the_script_did_to_the_switch():
    with otalab.connect("simulated-anechoic", simulation={"ideal": True, "dut": {"model": "dipole"}}) as bench:
        bench.mount(WHIP, source="vna")
        bench.vna.configure(2.45e9, 0, 1e3)
        bench.point((90, 0))
        bench.select("vna", "theta")
        co_polar = abs(bench.vna.measure()[0])
        bench.switch.select(bench.station.paths["vna"]["phi"], ())
        assert abs(bench.vna.measure()[0]) < co_polar / 3
        bench.select("vna", "theta")
        assert abs(bench.vna.measure()[0]) == pytest.approx(co_polar, rel=0.05)


def test_one_angle_is_not_taken_for_a_direction():
    with otalab.connect("simulated-anechoic", "positioner") as bench, pytest.raises(SettingError, match="a pair"):
        bench.point("90")


@pytest.mark.parametrize("name", [name for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)])
def test_a_signal_cannot_cut_making_safe_short(name, lab):
    path, simulation = lab
    with suppress(KeyboardInterrupt), otalab.connect(path) as bench:
        bench.generator.transmit_cw(2e9, -10)
        switch_off = bench.generator.make_safe

        def signalled_first():
            signal.raise_signal(getattr(signal, name))
            switch_off()

        bench.generator.make_safe = signalled_first
    assert not is_radiating(simulation)


def test_every_role_has_a_property():
    assert all(isinstance(getattr(otalab.Bench, name), property) for name in roles.ROLES)


def test_only_the_chosen_instruments_are_touched(tmp_path):
    station, _ = load(station_data())
    for _ in range(2):
        with otalab.connect(station, "generator", transcript=tmp_path / "new" / "bench.log") as bench:
            with pytest.raises(InstrumentError, match="add it to the `instruments`"):
                bench.vna.measure()
            with pytest.raises(InstrumentError, match="has no instrument 'scanner'"):
                bench.scanner.go_to({})
    lines = (tmp_path / "new" / "bench.log").read_text().splitlines()[1:]
    assert {line.split()[1] for line in lines} == {"generator", "operator"}
    assert sum(line.endswith("generator > *IDN?") for line in lines) == 2
    with pytest.raises(InputError, match="did you mean 'vna'"):
        otalab.connect(station, ["van"])


def test_the_transcript_spoils_no_other_file(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "journal.jsonl").touch()
    for name, complaint in {
        "notes.txt": "not a transcript",
        "transcript.log": "of a run",
        "": str(tmp_path.name),
    }.items():
        with pytest.raises(InputError, match=complaint):
            otalab.connect("simulated-anechoic", transcript=tmp_path / name)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_the_station_is_locked_and_then_left_safe(error, lab):
    path, simulation = lab
    with pytest.raises(error), otalab.connect(path) as bench:
        generator = bench.generator
        generator.transmit_cw(2e9, -10)
        with pytest.raises(InputError, match="is busy"):
            otalab.connect(path)
        assert is_radiating(simulation)
        raise error
    for use in (lambda: bench.generator, lambda: generator.transmit_cw(2e9, -10), bench.__enter__):
        with pytest.raises(InstrumentError, match="is closed"):
            use()
    bench.close()
    assert not is_radiating(simulation) and not left_unsafe(bench.station)
    otalab.connect(path).close()


def test_it_clears_up_after_a_killed_run(lab):
    path, simulation = lab
    with otalab.connect(path, "vna") as bench:
        mark_unsafe(bench.station, "generator", True)
    simulation.front_ends["generator"].state["output"] = True
    with otalab.connect(path, "vna"):
        assert not is_radiating(simulation)


def test_benches_may_be_closed_in_any_order():
    first, second = (otalab.connect("simulated-anechoic", "vna") for _ in range(2))
    first.close()
    assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
    second.close()
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_terminated_script_that_never_closes_its_bench_leaves_rf_off(lab):
    path, simulation = lab
    script = (
        "import signal, sys, otalab; bench = otalab.connect(sys.argv[1]); bench.generator.transmit_cw(2e9, -10); "
        "print('on'); signal.raise_signal(signal.SIGTERM)"
    )
    ended = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True, timeout=120)
    assert ended.stdout == "on\n" and "KeyboardInterrupt" in ended.stderr
    assert not is_radiating(simulation)
