"""What every call box driver must do."""

from dataclasses import replace
from importlib.metadata import entry_points

import pytest

from otalab.errors import SettingError
from otalab.instruments.call_box.cmw_signalling import Wcdma
from otalab.instruments.call_box.rs_cmw500 import Cmw500
from otalab.roles import CallBox, CallSettings, SignalReports
from otalab.standards.nr import fr2_band_named
from otalab.standards.technologies import band_named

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
