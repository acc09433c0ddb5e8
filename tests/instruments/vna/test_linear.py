"""The VNAs that measure a list of frequencies in linear sweeps."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from quick_yaml import dump_yaml, load_yaml
from rf_bench import CABLE_DELAY_S, cable_loss_db, load, rig, station_data

import otalab
from otalab.config.bundled import locate
from otalab.engine.replay import replay
from otalab.errors import InputError, InstrumentError, SettingsChanged
from otalab.instruments.vna.hp_87xx import Hp8753
from otalab.instruments.vna.linear_sweeps import linear_sweeps
from otalab.roles.base import Demands
from otalab.simulators.front_ends.vna import StoredCalibration

FAMILIES = ["hp-8753", "anritsu-shockline", "keysight-fieldfox", "librevna"]
COUNTS = [Hp8753.point_counts, range(2, 50), range(3, 10_002)]
runs = st.lists(st.tuples(st.integers(1, 300), st.floats(1e3, 5e6)), min_size=1, max_size=5)


def cable(frequencies_hz, is_corrected=False):
    """The feed cable, behind the test set's own loss of 0.8 dB and 0.3 dB at 1 GHz."""
    loss_db = np.array(
        [cable_loss_db(f) + (0 if is_corrected else 0.8 + 0.3 * (f / 1e9) ** 0.5) for f in frequencies_hz]
    )
    return 10 ** (-loss_db / 20) * np.exp(-2j * np.pi * np.asarray(frequencies_hz) * CABLE_DELAY_S)


def warnings_of(made, monkeypatch):
    """The warnings from now on, but for a FieldFox's about its source."""
    warnings = []
    warn = lambda text: "only turned down" in text or warnings.append(text)  # noqa: E731
    monkeypatch.setattr(made.driver.context.prompter, "warn", warn)
    return warnings


@given(runs, st.sampled_from(COUNTS), st.booleans())
def test_the_sweeps_give_each_frequency_once_and_stay_within_the_list(runs, counts, is_rounded):
    wanted_hz = 1e9 + np.cumsum([step_hz for count, step_hz in runs for _ in range(count)])
    wanted_hz = np.round(wanted_hz) if is_rounded else wanted_hz
    sweeps = linear_sweeps(wanted_hz.tolist(), counts, 6e9)
    assert np.concatenate([s.frequencies_hz[s.wanted] for s in sweeps]) == pytest.approx(wanted_hz, abs=3, rel=0)
    assert all(s.points in counts and s.start_hz < s.stop_hz for s in sweeps)
    if wanted_hz.size > 1:
        assert all(wanted_hz[0] - 1 < s.start_hz and s.stop_hz < wanted_hz[-1] + 1 for s in sweeps)


@pytest.mark.parametrize(("points", "sizes"), [(1601, [1601]), (1001, [801, 201]), (300, [201, 101]), (2, [3])])
def test_an_even_list_takes_few_of_an_hps_sweeps_even_if_it_was_rounded(points, sizes):
    wanted_hz = np.round(np.linspace(1e9, 2e9, points)).tolist()
    assert [sweep.points for sweep in linear_sweeps(wanted_hz, Hp8753.point_counts, 6e9)] == sizes


@pytest.mark.parametrize("name", FAMILIES)
def test_a_logarithmic_list_is_measured_with_a_warning_of_its_time(name, monkeypatch):
    frequencies_hz = np.geomspace(0.5e9, 6e9, 41)
    with rig("vna", name) as made:
        warnings = warnings_of(made, monkeypatch)
        made.connect_cable("vna", "vna")
        made.driver.configure(frequencies_hz, 0, 1000)
        assert made.driver.measure("S21") == pytest.approx(cable(frequencies_hz), rel=1e-5)
        assert len(warnings) == 1 and "21 sweeps for each reading" in warnings[0]


def test_an_hps_slow_sweep_is_warned_of_with_its_time(monkeypatch):
    with rig("vna", "hp-8753") as made:
        warnings = warnings_of(made, monkeypatch)
        made.driver.configure(np.linspace(2e9, 3e9, 201), 0, 1000)  # 16 ms a point, not 1.2 ms
        assert len(warnings) == 1 and "about 3.2 s, where the run's estimate allows 0.26 s" in warnings[0]


@pytest.mark.parametrize("name", FAMILIES)
def test_s11_is_that_of_a_pna(name):
    readings = []
    for driver in (name, "keysight-pna"):
        with rig("vna", driver) as made:
            made.room.arrange(otalab.roles.Setup("antenna", "patch", source="vna"))
            made.driver.configure([2e9, 2.1e9, 2.2e9, 2.45e9], 0, 100)
            readings.append(made.driver.measure("S11"))
    assert readings[0] == pytest.approx(readings[1], rel=1e-5) and np.abs(readings[1].imag).max() > 0.1


@pytest.mark.parametrize("name", FAMILIES)
def test_a_lone_frequency_at_the_top_of_the_range_is_measured(name):
    with rig("vna", name) as made:
        made.connect_cable("vna", "vna")
        top_hz = made.front_end.range_hz[1]
        made.driver.configure([top_hz], 0, 100)
        assert made.driver.measure() == pytest.approx(cable([top_hz]), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [("keysight-fieldfox", "problem", "to 26.5 GHz, but"), ("anritsu-shockline", "note", "not known")],
)
def test_a_connection_check_does_not_pass_over_a_frequency_out_of_range(name, status, words):
    with rig("vna", name) as made:
        assert [found.status for found in made.driver.inspect(Demands([28e9])) if words in found.text] == [status]


@pytest.mark.parametrize(("asked_hz", "used_hz", "warned"), [(5000, 1000, 0), (100, 100, 0), (1, 10, 1)])
def test_the_if_bandwidth_is_no_wider_than_asked_or_else_warned_of(asked_hz, used_hz, warned, monkeypatch):
    with rig("vna", "keysight-fieldfox") as made:
        warnings = warnings_of(made, monkeypatch)
        made.driver.configure([1e9], 0, asked_hz)
        assert (made.front_end.state["ifbw"], len(warnings)) == (used_hz, warned)


def test_a_calibration_whose_parameters_are_not_stated_does_not_count():
    with rig("vna", "anritsu-shockline", cal_set="ours.chx") as made:
        made.driver.configure([1e9, 2e9], 0, 100)
        assert "cal_parameters" in made.driver.why_uncorrected("S11")


def test_a_calibration_that_goes_off_between_two_sweeps_is_an_error():
    with rig("vna", "anritsu-shockline", cal_set="ours.chx") as made:
        made.driver.configure([1e9, 2e9, 2.1e9, 5e9], 0, 100)
        made.tell("SENS:CORR:INT:STAT OFF")
        with pytest.raises(InstrumentError, match="does not keep its calibration"):
            made.driver.measure()


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"driver": "hp-8753", "cal_set": "ours"}, "save register"),
        ({"driver": "hp-872x", "cal_set": 32}, "save register"),
        ({"driver": "librevna", "cal_set": "ours.cal"}, "cal_start"),
        ({"driver": "librevna", "cal_set": "a;*RST", "cal_start": "1 GHz", "cal_stop": "2 GHz"}, "semicolon"),
    ],
)
def test_a_calibration_that_cannot_be_used_is_refused_at_once(entry, words):
    with pytest.raises(InputError, match=words):
        load(station_data(vna=entry))


@pytest.mark.parametrize("name", FAMILIES)
def test_a_calibration_from_the_front_panel_is_announced_and_saved_where_that_can_be(name, monkeypatch):
    with rig("vna", name, reset=False) as made:
        warnings = warnings_of(made, monkeypatch)
        made.front_end.corrected = True
        made.driver.open()
        notes = [finding.text for finding in made.driver.inspect(Demands()) if "cal_set" in finding.text]
        made.driver.reset()
        assert len(notes) == len(warnings) == 1 and not made.front_end.corrected
        assert len(made.front_end.stored_calibrations) == (name != "hp-8753")


def test_an_early_hp_is_sent_only_its_own_commands():
    with rig("vna", "hp-872x", reset=False, cal_set=2) as made:
        made.front_end.identity = "HEWLETT PACKARD,8720B,{serial},1.01"
        made.front_end.stored_calibrations["2"] = StoredCalibration(1e9, 3e9)
        made.connect_cable("vna", "vna")
        made.driver.open()
        made.driver.reset()
        assert not made.front_end.state["output"]
        made.driver.configure([1e9, 3e9], -10, 100)
        assert made.driver.measure() == pytest.approx(cable([1e9, 3e9], is_corrected=True))


def test_an_hp_is_slowed_so_that_a_long_range_reads_true():
    with rig("vna", "hp-8753") as made:
        made.room.vna_ratios = lambda name, parameter, frequencies_hz, times_s: np.full(frequencies_hz.size, 0.1 + 0j)
        made.driver.configure(np.linspace(2e9, 2.2e9, 201), 0, 1000)
        slowed = abs(made.driver.measure())
        made.tell("SWEA;")
        fastest = abs(made.driver.measure())
        made.tell("SWET 10;")
        stepped = abs(made.driver.measure())
    assert 20 * np.log10(stepped / slowed).max() < 0.005 < 0.02 < 20 * np.log10(stepped / fastest).min()


def test_a_command_that_an_hp_does_not_understand_is_an_error():
    with rig("vna", "hp-8753", after_reset="EXTREF") as made, pytest.raises(InstrumentError, match="syntax error"):
        made.driver.finish_reset()


@pytest.mark.parametrize(
    ("asked_dbm", "most_dbm", "level_dbm", "warned"),
    [(0, 5, 5, 0), (0, 0, -20, 1), (-5, 5, -20, 1), (-20, 0, -20, 0), (-21, 0, None, 0)],
)
def test_a_small_shockline_stays_within_the_stations_limit(asked_dbm, most_dbm, level_dbm, warned, monkeypatch):
    with rig("vna", "anritsu-shockline", reset=False) as made:
        warnings, context = warnings_of(made, monkeypatch), made.driver.context
        limits = context.station.max_power.model_copy(update={"vna_dbm": most_dbm})
        made.driver.context = replace(context, station=context.station.model_copy(update={"max_power": limits}))
        made.front_end.identity = "ANRITSU,MS46122B,{serial},V2021.5.2"
        made.driver.open()
        made.driver.reset()
        if level_dbm is None:
            with pytest.raises(InstrumentError, match="only two levels"):
                made.driver.configure([1e9], asked_dbm, 100)
        else:
            made.driver.configure([1e9], asked_dbm, 100)
            assert made.front_end.state["power"] == level_dbm
        assert len(warnings) == warned


@pytest.mark.parametrize(("name", "left"), [("anritsu-vectorstar", "LANG LIGHT"), ("keysight-fieldfox", "INST 'SA'")])
def test_another_language_or_mode_is_left(name, left):
    with rig("vna", name, reset=False) as made:
        made.tell(left)
        made.connect_cable("vna", "vna")
        made.driver.open()
        made.driver.reset()
        made.driver.configure([1e9], 0, 100)
        assert made.driver.measure() == pytest.approx(cable([1e9]))


@pytest.mark.parametrize("keys", [{}, {"cal_set": "ours.sta"}])
def test_a_fieldfox_sends_the_level_that_it_is_given_and_says_that_it_stays_on(keys, monkeypatch):
    with rig("vna", "keysight-fieldfox", reset=False, **keys) as made:
        monkeypatch.setattr(made.driver.context.prompter, "warn", (warnings := []).append)
        made.driver.open()
        made.driver.reset()
        assert made.front_end.state["power"] == -45 and "amplifier" in warnings[0]
        made.driver.configure([1e9], -20, 100)
        assert made.front_end.state["power"] == -20
        made.driver.make_safe()
        made.driver.close()
        assert len(warnings) == 2 and "is still on" in warnings[1]


@pytest.mark.parametrize(
    ("name", "mode", "key", "safe"),
    [("keysight-fieldfox", "INST 'CAT'", "power", -45), ("librevna", "DEV:MODE GEN", "output", False)],
)
def test_it_is_made_safe_in_a_mode_that_someone_else_has_chosen(name, mode, key, safe):
    with rig("vna", name) as made:
        made.driver.configure([1e9], 0, 100)
        made.tell(mode)
        made.driver.make_safe()
        assert made.front_end.state[key] == safe


def test_a_fieldfoxs_calibration_is_saved_though_it_was_left_in_another_mode():
    with rig("vna", "keysight-fieldfox", reset=False) as made:
        made.front_end.corrected = True
        made.tell("INST 'SA'")
        made.driver.open()
        made.driver.reset()
        assert len(made.front_end.stored_calibrations) == 1


@pytest.mark.parametrize("change", ["SOUR:POW -9", "SOUR:POW:ALC HIGH"])
def test_turning_a_fieldfox_down_does_not_hide_a_changed_power(change):
    with rig("vna", "keysight-fieldfox") as made:
        made.driver.configure([1e9], 0, 100)
        made.tell(change)
        made.driver.make_safe()
        with pytest.raises(SettingsChanged):
            made.driver.verify_settings()


def test_a_librevna_that_is_read_twice_at_once_sweeps_twice():
    with rig("vna", "librevna") as made:
        made.driver.configure([1e9], 0, 100)
        made.room.arrange(otalab.roles.Setup(source="vna", receiver="vna", receiver_at="source"))
        made.driver.measure()
        made.connect_cable("vna", "vna")
        assert made.driver.measure() == pytest.approx(cable([1e9]), rel=1e-5)


def test_librevnas_program_without_a_device_is_named():
    with rig("vna", "librevna", reset=False) as made, pytest.raises(InstrumentError, match="has no device"):
        made.front_end.serial = "Not connected"
        made.driver.open()


def gains_db(folder, vna, positioner):
    station = load_yaml(locate("stations", "simulated-turntable").read_text(encoding="utf-8"))
    station["instruments"] |= {"vna": {"driver": vna}, "positioner": positioner}
    station["simulation"] = {**station["simulation"], "ideal": True}
    (folder / "station.yaml").write_text(dump_yaml(station), encoding="utf-8")
    test = {"test": "cut", "step": "30 deg", "frequencies": ["2 GHz", "2.4 GHz", "2.45 GHz", "3 GHz"]}
    plan = {"name": "cut", "duts": {"patch": {"kind": "antenna", "size": "8 cm"}}, "tests": [test]}
    (folder / "plan.yaml").write_text(dump_yaml(plan), encoding="utf-8")
    run = otalab.run(folder / "plan.yaml", folder / "station.yaml", folder / "run", report=False)
    return [result.value for result in run.results if result.quantity == "peak_gain"]


@pytest.fixture(scope="module")
def usual_gains_db(tmp_path_factory):
    return gains_db(tmp_path_factory.mktemp("usual"), "keysight-pna", {"driver": "ets-emcenter"})


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_a_cut_on_one_turntable_gives_the_same_gains_and_replays(tmp_path, usual_gains_db, name):
    motor = {"steps_per_degree": 200, "run_current": 150, "hold_current": 50}
    table = {"driver": "diamond-dams", "motors": {"phi": motor}} if name == "hp-8753" else {"driver": "grbl"}
    assert len(usual_gains_db) == 4 and gains_db(tmp_path, name, table) == pytest.approx(usual_gains_db, abs=0.005)
    replayed = replay(tmp_path / "run")
    assert (replayed.error, replayed.fallback, replayed.differences) == (None, None, [])
