"""What every VNA driver must do, against its family's simulator."""

import numpy as np
import pytest
from rf_bench import CABLE_DELAY_S, cable_loss_db, drivers_of, rig

from otalab.errors import InstrumentError, SettingsChanged
from otalab.instruments.vna.linear import LinearVna
from otalab.instruments.vna.swept import segments_of
from otalab.roles import Setup
from otalab.roles.base import Demands
from otalab.simulators.front_ends.vna import StoredCalibration

every_driver = pytest.mark.parametrize("name", drivers_of("vna"))
UNEVEN_HZ = [700e6, 800e6, 900e6, 1_950_000_001, 2400e6, 5900e6]
SET_POWER = {"hp-8": "POWE -9;", "anritsu": "SOUR:POW:PORT1 -9", "librevna": "VNA:STIM:LVL -9"}


@pytest.fixture(params=drivers_of("vna"))
def vna(request):
    with rig("vna", request.param) as made:
        made.connect_cable("vna", "vna")
        yield made


def cable(frequencies_hz):
    return np.array([10 ** (-cable_loss_db(f) / 20) * np.exp(-2j * np.pi * f * CABLE_DELAY_S) for f in frequencies_hz])


def precision(made):
    """A LibreVNA writes six digits, and a ratio of two readings has the rounding of both."""
    return 1e-5 if made.driver.simulator == "librevna" else 1e-6


def calibration_keys(name, cal_set, stored=StoredCalibration(1e6, 6e9)):  # noqa: B008
    """The station's keys for a stored calibration. They state what the family cannot be asked."""
    if name.startswith("hp-"):
        return {"cal_set": "7"}
    if name == "librevna":
        return {"cal_set": cal_set, "cal_start": stored.start_hz, "cal_stop": stored.stop_hz}
    if name.startswith(("anritsu", "keysight-fieldfox")):
        return {"cal_set": cal_set, "cal_parameters": list(stored.parameters)}
    return {"cal_set": cal_set}


def change_power(made):
    made.tell(next((line for key, line in SET_POWER.items() if key in made.driver.simulator), "SOUR:POW -9"))


def is_silent(made):
    """A FieldFox cannot switch its source off."""
    state = made.front_end.state
    return state["power"] == -45 if made.driver.simulator == "keysight-fieldfox" else not state["output"]


def measure_cable(made, frequencies_hz):
    """Against a direct connection, which takes the test set's own response out."""
    made.driver.configure(frequencies_hz, 0, 100)
    made.room.arrange(Setup(source="vna", receiver="vna", receiver_at="source"))
    direct = made.driver.measure("S21")
    made.connect_cable("vna", "vna")
    return made.driver.measure("S21") / direct


@pytest.mark.parametrize(
    "frequencies_hz", [UNEVEN_HZ, [2.4e9], np.linspace(1e9, 2e9, 1001), np.linspace(2e9, 3e9, 1601)], ids=len
)
def test_measures_the_cable_at_any_list_of_frequencies_even_one(vna, frequencies_hz):
    assert measure_cable(vna, frequencies_hz) == pytest.approx(cable(frequencies_hz), rel=precision(vna))
    assert vna.front_end.errors == []


def test_changes_between_parameters(vna):
    vna.driver.configure([1e9], 0, 100)
    first, reflection, again = (abs(vna.driver.measure(parameter)[0]) for parameter in ("S21", "S22", "S21"))
    assert again == first
    assert reflection / first == pytest.approx(0.05 / abs(cable([1e9])[0]), rel=precision(vna))


def test_a_sweep_with_the_source_off_is_warned_of_once(vna, monkeypatch):
    warnings = []
    monkeypatch.setattr(vna.driver.context.prompter, "warn", warnings.append)
    vna.driver.configure([1e9], -10, 100)
    vna.driver.measure()
    assert not warnings
    vna.driver.make_safe()
    if isinstance(vna.driver, LinearVna) and not vna.driver.sweeps_in_silence:
        with pytest.raises(InstrumentError, match="a sweep would switch it on"):
            vna.driver.measure()
        assert is_silent(vna)
        return
    vna.driver.measure()
    vna.driver.measure()
    assert len(warnings) == 1 and "reads noise" in warnings[0]


def test_source_is_on_only_between_configure_and_make_safe(vna):
    states = [is_silent(vna)]
    vna.driver.configure([1e9], -10, 100)
    if vna.driver.simulator == "librevna":  # whose source comes on with a sweep
        vna.driver.measure()
    states.append(is_silent(vna))
    vna.driver.make_safe()
    assert [*states, is_silent(vna)] == [True, False, True]
    vna.driver.verify_settings()


def test_refuses_a_level_above_the_stations_limit(vna):
    with pytest.raises(InstrumentError, match="max_power"):
        vna.driver.configure([1e9], 5, 100)
    assert is_silent(vna)


def test_a_frequency_beyond_its_range_is_an_error(vna):
    with pytest.raises(InstrumentError, match="out of range"):
        vna.driver.configure([1e9, 70e9], 0, 100)


def test_the_frequency_axis_is_read_back(vna, monkeypatch):
    respond = vna.front_end.respond

    def sweep_logarithmically(line):
        vna.front_end.state["type"] = "LOG"
        return respond(line)

    monkeypatch.setattr(vna.front_end, "frequencies_hz", lambda: np.geomspace(0.7e9, 6e9, 11))
    monkeypatch.setattr(vna.front_end, "respond", sweep_logarithmically)
    with pytest.raises(InstrumentError, match="does not sweep the frequencies asked for"):
        vna.driver.configure(np.linspace(0.7e9, 6e9, 11), 0, 100)


@every_driver
def test_the_last_users_settings_do_not_matter(name):
    with rig("vna", name, reset=False) as made:
        for line in (
            "FORM:DATA REAL,32",
            "FORM:DATA REAL32",
            "FORM:BORD SWAP",
            "CALC:FORM PHAS",
            "SWE:TYPE LOG",
            "OOPS",
        ):
            made.tell(line)
        made.driver.open()
        made.driver.reset()
        assert measure_cable(made, UNEVEN_HZ) == pytest.approx(cable(UNEVEN_HZ), rel=precision(made))


@pytest.mark.parametrize(("fault", "words"), [("overload", "overload"), ("unlevelled", "unlevel")])
def test_a_fault_never_becomes_a_reading(vna, fault, words):
    vna.driver.configure([1e9], 0, 100)
    vna.fault(fault)
    with pytest.raises(InstrumentError, match=words):
        vna.driver.measure()


def test_a_restart_is_noticed(vna):
    vna.driver.configure(np.linspace(1e9, 2e9, 201), 0, 100)  # as many points as it starts up with
    vna.driver.measure()
    vna.front_end.power_cycle()
    with pytest.raises(InstrumentError):
        vna.driver.measure()


@every_driver
def test_a_stored_calibration_is_switched_on(name):
    with rig("vna", name, **calibration_keys(name, "it's ours")) as made:
        made.connect_cable("vna", "vna")
        made.driver.configure([1e9, 2e9], 0, 100)
        assert made.driver.is_corrected()
        assert made.driver.measure() == pytest.approx(cable([1e9, 2e9]), rel=precision(made))


def test_a_reading_takes_at_most_four_messages(vna):
    vna.driver.configure([1e9], 0, 100)
    vna.driver.measure()
    vna.messages.clear()
    vna.driver.measure()
    assert len(vna.sent) <= 4


def test_inspection_finds_only_the_frequency_that_is_out_of_range(vna):
    findings = [f for f in vna.driver.inspect(Demands([1e9, 60e9])) if "cannot be switched off" not in f.text]
    problems = [f.text for f in findings if f.status != "ok"]
    if vna.driver.frequency_range_hz() is None:  # it cannot be asked
        assert all("is not known" in text for text in problems)
        return
    assert len(problems) == 1 and "60 GHz" in problems[0].replace("60000 MHz", "60 GHz")


def test_evenly_spaced_runs_share_a_segment():
    segments = segments_of([1e9, 2e9, 3e9, 3.5e9, 3.6e9, 9e9])
    assert [(s.start_hz, s.stop_hz, s.points) for s in segments] == [(1e9, 3e9, 3), (3.5e9, 3.6e9, 2), (9e9, 9e9, 1)]


def test_the_pna_listens_with_its_source_off_and_then_transmits_again():
    with rig("vna", "keysight-pna") as made:
        made.connect_cable("vna", "vna")
        made.driver.configure([28e9], 0, 100)
        before = made.driver.measure()
        made.driver.measure_ratio()
        assert not made.front_end.state["output"]
        assert made.driver.measure() == pytest.approx(before)


def test_a_wide_if_bandwidth_reads_the_same_over_the_air(vna):
    vna.room.arrange(Setup())
    vna.room.vna_ratios = lambda name, parameter, frequencies_hz, times_s: np.full(frequencies_hz.size, 0.1 + 0j)
    readings = []
    for if_bandwidth_hz in (100, 10e3):
        vna.driver.configure([1e9, 6e9], 0, if_bandwidth_hz)
        readings.append(abs(vna.driver.measure()))
    assert readings[1] == pytest.approx(readings[0], rel=1e-4)


@every_driver
@pytest.mark.parametrize(
    ("stored", "lowest_hz", "corrected"),
    [
        (StoredCalibration(2e9, 3e9), 2e9, ["S11", "S21", "S22"]),
        (StoredCalibration(2e9, 3e9), 1.999e9, []),
        (StoredCalibration(2e9, 3e9, ("S11",)), 2e9, ["S11"]),
    ],
)
def test_a_calibration_counts_only_for_its_own_frequencies_and_ports(name, stored, lowest_hz, corrected):
    keys = calibration_keys(name, "ours.cal", stored)
    with rig("vna", name, reset=False, **keys) as made:
        made.front_end.stored_calibrations[keys["cal_set"]] = stored
        made.driver.open()
        made.driver.reset()
        if isinstance(made.driver, LinearVna) and not corrected:
            with pytest.raises(InstrumentError, match="its calibration covers only 2000 MHz to 3000 MHz"):
                made.driver.configure([lowest_hz, 3e9], 0, 100)
            return
        made.driver.configure([lowest_hz, 3e9], 0, 100)
        assert [p for p in ("S11", "S21", "S22") if made.driver.why_uncorrected(p) is None] == corrected
        assert made.driver.is_corrected() == bool(corrected)


def test_a_calibration_that_the_znb_doubts_does_not_count():
    with rig("vna", "rs-znb", cal_set="ours") as made:
        made.front_end.stored_calibrations["ours.cal"] = StoredCalibration(1e9, 3e9, if_bandwidth_hz=1e3)
        made.driver.configure([2e9], 0, 1e3)
        assert made.driver.is_corrected()
        made.driver.configure([2e9], 0, 100)
        assert "IF bandwidth" in made.driver.why_uncorrected("S21")


@pytest.mark.parametrize("name", ["keysight-ena", "copper-mountain", "rs-znb"])
@pytest.mark.parametrize(("is_calibrated", "cal_set"), [(True, None), (True, "ours.cal"), (False, None)])
def test_a_calibration_from_the_front_panel_is_announced_and_saved_first(name, is_calibrated, cal_set, monkeypatch):
    with rig("vna", name, reset=False, cal_set=cal_set) as made:
        warnings = []
        monkeypatch.setattr(made.driver.context.prompter, "warn", warnings.append)
        made.front_end.corrected = is_calibrated
        made.driver.open()
        notes = [finding.text for finding in made.driver.inspect(Demands()) if "cal_set" in finding.text]
        made.driver.reset()
        saved = list(made.front_end.stored_calibrations)
        assert len(notes) == len(warnings) == len(saved) == is_calibrated
        assert all(file_name in warnings[0] and "-20250106-0000" in file_name for file_name in saved)


@pytest.mark.parametrize("name", ["keysight-ena", "copper-mountain", "rs-znb"])
def test_the_stations_own_calibration_is_not_left_for_the_next_run_to_save(name):
    with rig("vna", name, cal_set="ours.cal") as made:
        made.driver.configure([1e9, 2e9], 0, 100)
        assert made.front_end.corrected
        made.close()
        assert not made.front_end.corrected and made.front_end.errors == []


@pytest.mark.parametrize("change", [lambda made: made.front_end.meddle(), change_power])
@pytest.mark.parametrize("next_step", [lambda d: d.verify_settings(), lambda d: d.configure([2e9], 0, 100)])
def test_a_changed_setting_is_noticed(vna, change, next_step):
    vna.driver.configure([1e9, 2e9], 0, 100)
    vna.driver.measure("S11")
    vna.driver.verify_settings()
    change(vna)
    with pytest.raises(SettingsChanged):
        next_step(vna.driver)


def test_999_is_no_reading(vna, monkeypatch):
    vna.driver.configure([1e9, 2e9, 3e9], 0, 100)
    monkeypatch.setattr(vna.front_end, "trace", lambda *_: np.array([0.1, 0.1, -999 + 0j]))
    with pytest.raises(InstrumentError, match="no valid result"):
        vna.driver.measure()


def test_an_e5080_is_sent_only_what_its_help_lists():
    with rig("vna", "keysight-pna", reset=False) as made:
        made.front_end.identity = "Keysight Technologies,E5080B,{serial},A.15.10"
        made.driver.open()
        made.driver.reset()
        made.connect_cable("vna", "vna")
        test_changes_between_parameters(made)
