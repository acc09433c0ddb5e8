"""What only one family of analysers does."""

import pytest
from rf_bench import rig

from otalab.errors import InstrumentError, MeasurementError, SettingsChanged
from otalab.roles.base import Demands
from otalab.standards.gsm import GSM


@pytest.fixture
def x_series():
    with rig("analyser", "keysight-x-series") as made:
        yield made


def test_an_external_gain_that_is_set_later_is_noticed(x_series):
    x_series.driver.configure_tone(1e9)
    x_series.tell("CORR:SA:GAIN 6")
    with pytest.raises(SettingsChanged, match=r"'CORR:SA:GAIN\?' gave 0"):
        x_series.driver.verify_settings()


def test_a_notice_is_no_refusal_and_hides_none(x_series):
    x_series.front_end.queue_error(1064, "Align Now All required cleared")
    x_series.driver.configure_tone(1e9)
    x_series.front_end.queue_error(1064, "Align Now All required cleared")
    with pytest.raises(InstrumentError, match=r"refused 'OOPS': -113"):
        x_series.driver.scpi.set("OOPS")


def test_a_required_alignment_is_reported_and_then_made():
    with rig("analyser", "keysight-x-series", reset=False) as made:
        made.front_end.needs_alignment = True
        made.driver.open()
        assert any("alignment" in finding.text for finding in made.driver.inspect(Demands()))
        made.driver.reset()
        assert not made.front_end.needs_alignment


@pytest.mark.parametrize("aligns_s", [0.53, 20])
def test_an_alignment_is_not_taken_for_a_missing_burst(x_series, aligns_s):
    x_series.inject(900e6, -20, 200e3, burst_s=15e-3 / 26, period_s=60e-3 / 13)
    x_series.driver.configure_burst(900e6, GSM.power.burst, -50)
    x_series.front_end.align_for(aligns_s)
    assert x_series.driver.read_power_dbm() == pytest.approx(-20, abs=0.01)


def test_a_cxa_is_not_asked_for_more_attenuation_than_it_has(x_series, monkeypatch):
    monkeypatch.setattr(x_series.front_end.attenuation, "highest", 50)
    x_series.driver.reset()
    x_series.inject(1e9, 55)
    x_series.driver.configure_tone(1e9)
    with pytest.raises(MeasurementError, match="even at full attenuation"):
        x_series.driver.read_power_dbm()


def test_carriers_that_take_turns_are_surveyed_once_each(x_series):
    for frequency_hz in (2e9, 3e9):
        x_series.inject(frequency_hz, 2, 20e6)
    for _ in range(3):
        for frequency_hz in (2e9, 3e9):
            x_series.driver.configure_channel(frequency_hz, 20e6)
            assert x_series.driver.read_power_dbm() == pytest.approx(2, abs=0.01)
    assert x_series.sent.count("FREQ:STOP MAX") == 2
    assert x_series.sent.count("FETC:CHP?") <= 6 + 2 * 2  # only the first turn has to find the attenuation


def test_sweeps_of_one_input_share_a_survey_and_are_not_compressed(x_series):
    sweeps = [(centre_hz - 50e6, centre_hz + 50e6, 1e6) for centre_hz in (2e9, 3e9, 4e9)]
    for start_hz, _, _ in sweeps:
        x_series.inject(start_hz + 50e6, -30)
    alone_dbm = [levels_dbm.max() for _, levels_dbm in x_series.driver.sweep_each(sweeps)]
    assert x_series.sent.count("FREQ:STOP MAX") == 1 and alone_dbm == pytest.approx([-30] * 3, abs=0.5)
    x_series.inject(100e6, 10)
    beside_dbm = [levels_dbm.max() for _, levels_dbm in x_series.driver.sweep_each(sweeps)]
    assert beside_dbm == pytest.approx(alone_dbm, abs=0.05)


def test_with_survey_a_late_interferer_is_found_too():
    with rig("analyser", "keysight-x-series", survey=True) as made:
        made.inject(2e9, -10, 3.84e6)
        made.driver.configure_channel(2e9, 3.84e6)
        made.driver.read_power_dbm()
        made.inject(100e6, 10)
        assert made.driver.read_power_dbm() == pytest.approx(-10, abs=0.01)


@pytest.mark.parametrize("name", ["keysight-x-series", "siglent-ssa3000x"])
def test_another_mode_is_no_problem_at_first_contact(name):
    with rig("analyser", name, reset=False) as made:
        made.driver.open()
        findings = list(made.driver.inspect(Demands([1e9])))
        assert [finding.status for finding in findings if finding.status != "ok"] == ["note"]
        made.driver.reset()
        assert any("queries that a run depends on" in finding.text for finding in made.driver.inspect(Demands()))
