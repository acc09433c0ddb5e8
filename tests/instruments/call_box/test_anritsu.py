"""The Anritsu MT8820C and MT8821C, beyond the call boxes' contract."""

import pytest
from call_boxes import call_box_bench, station_with
from quick_yaml import dump_yaml
from support import write

import otalab
from otalab.engine.replay import replay
from otalab.errors import CallDropped, InputError, InstrumentError, SettingsChanged
from otalab.roles import CallSettings
from otalab.simulators.devices import handset_link
from otalab.standards.technologies import band_named

BOTH = pytest.mark.parametrize("name", ["mt8820c-wcdma", "mt8820c-lte"])
KEY, OPC = "465B5CE8B199B49FAA5F0A2EE238A6BC", "CD63CB71954A9F4E48A5994E37A02BAF"
TESTS = [
    {"test": test, "band": band, "channel": "mid", "step": "60 deg", "limit": limit}
    for band in ("FDD I", "LTE 8")
    for test, limit in (("trp", "10 dBm"), ("trs", "-80 dBm"))
]


def run_on(folder, driver, tests, **keys):
    plan = {"name": "same", "duts": {"phone": {"kind": "handset", "size": "12 cm"}}, "tests": tests}
    station = station_with(folder / "station.yaml", driver=driver, **keys)
    return otalab.run(write(folder / "plan.yaml", dump_yaml(plan)), station, folder / "run", report=False)


@pytest.mark.slow
def test_the_same_plan_gives_the_same_results_and_verdicts_as_on_a_cmw500(tmp_path_factory):
    """A threshold is searched with random errors, and the Anritsu's level goes in steps of 0.1 dB."""
    runs = [run_on(tmp_path_factory.mktemp(driver), driver, TESTS) for driver in ("anritsu-mt8820c", "rs-cmw500")]
    totals = [[result for result in run.results if result.quantity in ("trp", "trs")] for run in runs]
    assert len(totals[0]) == 4
    for anritsu, cmw in zip(*totals, strict=True):
        assert anritsu.value == pytest.approx(cmw.value, abs=0.01 if cmw.quantity == "trp" else 0.1)
        assert anritsu.verdict == cmw.verdict == "pass"


@pytest.mark.slow
def test_a_sims_keys_let_it_in_and_are_kept_out_of_the_run_which_replays(tmp_path):
    run_on(tmp_path, "anritsu-mt8820c", TESTS[2:3], sim={"mcc": "262", "mnc": "001", "key": KEY, "opc": OPC})
    stored = b"".join(path.read_bytes() for path in (tmp_path / "run").rglob("*") if path.is_file()).upper()
    assert b"AUTHENT_KEYALL WITHHELD" in stored
    assert not any(key[start : start + 8].encode() in stored for key in (KEY, OPC) for start in range(0, 32, 8))
    replayed = replay(tmp_path / "run")
    assert (replayed.error, replayed.fallback, replayed.differences) == (None, None, [])


@pytest.mark.parametrize(
    ("test", "words"),
    [
        ({"test": "trp", "band": "GSM 900"}, "makes no GSM calls, only FDD .WCDMA. and LTE"),
        ({"test": "trs", "band": "FDD I", "search": "normalized"}, "report"),
    ],
)
def test_what_it_cannot_do_is_refused_before_anything_is_touched(tmp_path, test, words):
    with pytest.raises(InputError, match=words):
        run_on(tmp_path, "anritsu-mt8820c", [test])


@BOTH
def test_a_call_is_handed_over_and_a_failed_handover_is_no_reading(tmp_path, name):
    with call_box_bench(tmp_path, name) as call:
        assert call.box.connect()
        low, high = (CallSettings(call.settings.channel.band.channel(each), 12) for each in ("low", "high"))
        call.box.start_cell(low, call.level_dbm)
        assert call.box.read_power_dbm() is not None and call.link.drops == 0
        assert call.link.uplink_at("call_box", call.clock.now_s()).frequency_hz == low.channel.uplink_hz
        call.happen("failed-handover")
        call.box.start_cell(high, call.level_dbm)
        with pytest.raises(CallDropped):
            call.box.read_power_dbm()
        assert call.box.connect()
        assert call.link.uplink_at("call_box", call.clock.now_s()).frequency_hz == high.channel.uplink_hz


@BOTH
@pytest.mark.parametrize("reading", ["power", "errors"])
def test_a_slow_handover_is_neither_a_null_nor_errors(tmp_path, monkeypatch, name, reading):
    monkeypatch.setattr(handset_link, "HANDOVER_S", 8)
    with call_box_bench(tmp_path, name) as call:
        assert call.box.connect()
        call.box.start_cell(CallSettings(call.settings.channel.band.channel("low"), 12), call.level_dbm)
        assert call.box.read_power_dbm() is not None if reading == "power" else call.box.measure_errors(500).rate == 0


def test_it_changes_between_its_two_softwares(tmp_path):
    with call_box_bench(tmp_path, "mt8821c-lte-tdd") as call:
        powers_dbm = []
        for settings in (call.settings, CallSettings(band_named("I").channel("mid")), call.settings):
            call.box.start_cell(settings, call.level_dbm)
            assert call.box.connect()
            powers_dbm.append(call.box.read_power_dbm())
        assert powers_dbm[0] == powers_dbm[2] != powers_dbm[1]


@BOTH
def test_the_modulation_error_bounds_an_ambient_from_above(tmp_path, name):
    with call_box_bench(tmp_path, name) as call:
        assert call.box.connect()
        ambient_dbm = call.box.read_power_dbm() - 15
        width_hz = call.link.uplink_at("call_box", call.clock.now_s()).bandwidth_hz
        call.front_end.room.ambient_mw_per_hz = lambda *_: 10 ** (ambient_dbm / 10) / width_hz
        assert 0 <= call.box.read_noise_bound_dbm() - ambient_dbm < 1


def test_a_changed_power_control_is_found(tmp_path):
    with call_box_bench(tmp_path, "mt8820c-wcdma") as call, pytest.raises(SettingsChanged, match="TPCPAT"):
        assert call.box.connect()
        call.front_end.respond("TPCPAT ILPC")
        call.box.verify_settings()


@pytest.mark.parametrize(("command", "words"), [("EXTLOSSW OFF", "does not know"), ("ILVL 99", "does not take")])
def test_a_refused_command_is_an_error(tmp_path, command, words):
    with call_box_bench(tmp_path, "mt8820c-wcdma") as call, pytest.raises(InstrumentError, match=words):
        call.box.send_own_command(command)
