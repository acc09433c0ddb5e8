"""What every call box driver must do."""

from dataclasses import replace
from importlib.metadata import entry_points

import pytest
from call_boxes import CALLS, call_box_bench

from otalab.errors import CallDropped, InstrumentError, SettingError, SettingsChanged
from otalab.instruments.call_box.cmw_signalling import Wcdma
from otalab.instruments.call_box.rs_cmw500 import Cmw500
from otalab.roles import CallBox, CallSettings, SignalReports
from otalab.standards.nr import fr2_band_named
from otalab.standards.technologies import band_named
from otalab.units import to_db

DRIVERS = {entry.name: entry.load() for entry in entry_points(group="otalab.drivers")}
CALL_BOXES = [pytest.param(driver, id=name) for name, driver in DRIVERS.items() if issubclass(driver, CallBox)]


def call_on(band_name, **changes):
    """A call in the middle of a band, which is then given another name or technology."""
    channel = band_named(band_name).channel("mid")
    return CallSettings(replace(channel, band=replace(channel.band, **changes)))


@pytest.mark.parametrize("driver", CALL_BOXES)
def test_a_technology_that_it_does_not_know_is_refused_by_name(driver):
    settings = call_on("I", technology="TETRA")
    with pytest.raises(SettingError, match="TETRA") as refusal:
        driver.check_support(settings)
    assert refusal.value.keys == ("band",)
    assert not (issubclass(driver, SignalReports) and driver.has_reports(settings))


def test_the_cmw500_refuses_nr_and_says_what_it_can_do():
    with pytest.raises(SettingError, match="makes no NR calls, only FDD, GSM, TDD, LTE"):
        Cmw500.check_support(CallSettings(fr2_band_named("n257").channel("mid")))


@pytest.mark.parametrize(
    ("band", "name", "words"),
    [("I", "XIX", "FDD XIX; it covers FDD I to IX"), ("TDD b", "b", "TDD b; it covers TDD a, e and f")],
)
def test_the_cmw500_refuses_a_band_that_it_has_no_name_for(band, name, words):
    with pytest.raises(SettingError, match=words):
        Cmw500.check_support(call_on(band, name=name))


def test_the_cmw500_numbers_the_fdd_bands_as_their_roman_names_do():
    names = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX"]
    assert [Wcdma(call_on(name)).band_token() for name in names] == [f"OB{number}" for number in range(1, 10)]


@pytest.fixture(params=CALLS)
def call(request, tmp_path):
    """A call that is up, on a call box that its last user left dirty."""
    with call_box_bench(tmp_path, request.param) as rig:
        assert rig.box.connect()
        yield rig


def test_every_call_box_is_under_contract():
    assert {call.driver for call in CALLS.values()} >= {
        p.id for p in CALL_BOXES if p.id.startswith(("rs-", "anritsu-"))
    }


def test_it_reads_the_power_at_its_connector_with_the_dut_at_full_power(call):
    room, now_s, channel = call.front_end.room, call.clock.now_s(), call.settings.channel
    transfer = room.over_the_air(room.mounted.radiator(channel.uplink_hz), "call_box", channel.uplink_hz, now_s)
    full_dbm = room.mounted.trp_dbm(channel.band.technology, channel.uplink_hz)
    assert call.box.read_power_dbm() == pytest.approx(full_dbm + to_db(abs(transfer) ** 2), abs=0.01)


@pytest.mark.parametrize("change_db", [0, 24, -45])
def test_the_errors_are_the_downlinks_however_strong_the_uplink_has_become(call, change_db):
    call.box.set_level(round(call.level_dbm - call.margin_db + 6, 1))
    call.change_uplink(change_db)
    errors = call.box.measure_errors(1000)
    assert errors.rate < 0.002 and errors.samples >= 1000


def test_errors_set_in_at_the_duts_threshold(call):
    call.box.set_level(round(call.level_dbm - call.margin_db - 1.5, 1))
    assert call.box.measure_errors(2000).rate > 0.02


def test_far_below_the_threshold_a_count_is_saturated_and_not_fatal(call):
    call.box.set_level(round(call.level_dbm - call.margin_db - 12, 1))
    assert call.box.measure_errors(200).rate >= 0.5


def test_a_null_is_no_reading_and_does_not_leave_the_call_overdriven(call):
    power_dbm = call.box.read_power_dbm()
    call.change_uplink(-100)
    assert call.box.read_power_dbm() is None
    call.change_uplink(100)
    assert call.link.uplink_excess_db(call.clock.now_s()) == 0
    assert call.box.read_power_dbm() == pytest.approx(power_dbm)


def test_a_dropped_call_gives_no_reading_and_is_paged_until_it_is_back(call):
    call.happen("dropped-call", "missed-page")
    for read in (call.box.read_power_dbm, lambda: call.box.measure_errors(200)):
        with pytest.raises(CallDropped):
            read()
    start_s = call.clock.now_s()
    assert call.box.connect() and call.box.read_power_dbm() is not None
    assert call.clock.now_s() - start_s < 20 and not call.front_end.room.conditions


@pytest.mark.parametrize("power_dbm", [999, -999])
def test_an_impossible_power_is_refused(call, power_dbm):
    call.link.received_dbm = lambda *_: power_dbm
    with pytest.raises(InstrumentError, match=f"{power_dbm} dBm"):
        call.box.read_power_dbm()


def test_a_power_above_the_receivers_range_is_read_again(call):
    power_dbm = call.box.read_power_dbm()
    readings_dbm = iter([power_dbm + 40, power_dbm])
    call.link.received_dbm = lambda *_: next(readings_dbm)
    assert call.box.read_power_dbm() == pytest.approx(power_dbm)


def test_a_changed_setting_is_found(call):
    call.box.read_power_dbm()
    call.box.verify_settings()
    call.front_end.meddle()
    with pytest.raises(SettingsChanged):
        call.box.verify_settings()


def test_a_changed_level_is_found(call):
    call.front_end.state[call.level_key] -= 1
    with pytest.raises(SettingsChanged, match="someone has changed"):
        call.box.verify_settings()


@pytest.mark.parametrize("step", ["read_power_dbm", "connect", "verify_settings"])
def test_a_preset_is_named(call, step):
    call.front_end.reset()
    with pytest.raises(InstrumentError, match="Preset"):
        getattr(call.box, step)()


def test_a_level_above_the_stations_limit_is_not_sent(call):
    before = call.front_end.state[call.level_key]
    with pytest.raises(Exception, match="max_power"):
        call.box.set_level(call.bench.station.max_power.call_box_dbm + 0.1)
    assert call.front_end.state[call.level_key] == before


@pytest.mark.parametrize("knows_the_cell", [True, False])
def test_making_safe_ends_the_cell(call, knows_the_cell):
    if not knows_the_cell:  # as after a run that was killed
        call.box.close()
        call.box.__init__(call.box.options, call.box.context)
    call.box.make_safe()
    call.box.scpi.query("*OPC?")
    assert call.link.state == "off" and not call.box.is_connected()


def test_no_command_is_built_from_a_missing_value(call):
    if isinstance(call.box, SignalReports):
        call.box.read_report_dbm()
    call.box.measure_errors(200)
    assert "None" not in call.transcript.read_text()
