"""The calibrations, EIRP and the site tests are refused for a driver that cannot do what they use."""

import pytest
import yaml

import otalab
from otalab import roles
from otalab.config.bundled import locate
from otalab.errors import InputError
from otalab.instruments.analyser.keysight_x_series import KeysightXSeries
from otalab.instruments.driver import ScpiDriver
from otalab.instruments.vna.keysight_pna import KeysightPna


class CwAnalyser(ScpiDriver, roles.SpectrumAnalyser):
    dialect, simulator = KeysightXSeries.dialect, KeysightXSeries.simulator

    def reset(self):
        pass

    def make_safe(self):
        pass

    def configure_tone(self, frequency_hz):
        pass

    def read_power_dbm(self):
        return -50.0


class UnawareVna(KeysightPna):
    is_corrected = roles.NetworkAnalyser.is_corrected


CW_ANALYSER = {"analyser": {"driver": "otalab.roles:CwAnalyser"}}
UNAWARE_VNA = {"vna": {"driver": "otalab.roles:UnawareVna"}}
EIRP = {
    "test": "eirp",
    "carriers": {"frequency": "2140 MHz", "bandwidth": "20 MHz"},
    "beams": {"name": "front", "theta": 90, "phi": 0},
}
NEAR_FIELD_EIRP = EIRP | {"test": "near-field-eirp"}


@pytest.fixture
def check(monkeypatch, tmp_path):
    """Check a plan on a bundled station, with some instruments swapped."""
    for driver in (CwAnalyser, UnawareVna):
        monkeypatch.setattr(roles, driver.__name__, driver, raising=False)

    def check(station, instruments, **plan):
        data = yaml.safe_load(locate("stations", station).read_text())
        data["instruments"] |= instruments
        (tmp_path / "station.yaml").write_text(yaml.safe_dump(data))
        duts = {"unit": {"kind": "base-station", "size": "28 cm"}}
        (tmp_path / "plan.yaml").write_text(yaml.safe_dump({"station": "station.yaml", "duts": duts, **plan}))
        return otalab.check(tmp_path / "plan.yaml")

    return check


@pytest.mark.parametrize(
    ("station", "test"),
    [
        ("simulated-anechoic", EIRP),
        ("simulated-anechoic", {"test": "repeatability", "of": EIRP}),
        ("simulated-anechoic", {"test": "golden", "history": ".", "of": EIRP}),
        ("simulated-near-field", NEAR_FIELD_EIRP),
    ],
    ids=["eirp", "repeatability", "golden", "near-field"],
)
def test_eirp_needs_an_analyser_that_measures_a_channel(check, station, test):
    check(station, {}, tests=[test])
    with pytest.raises(InputError, match=r"'analyser' cannot .* lacks ChannelPower"):
        check(station, CW_ANALYSER, tests=[test])


def test_eirp_with_a_power_sensor_asks_nothing_of_the_analyser():
    (site,) = otalab.check("eirp-anechoic").sites
    eirp = site.jobs[0].procedure.model_copy(update={"receiver": "power-sensor"})
    assert not eirp.needs(site.station).capabilities


def test_near_field_eirp_needs_a_vna_that_measures_ratios(check):
    with pytest.raises(InputError, match=r"'vna' cannot .* lacks ReceiverRatios"):
        check("simulated-near-field", {"vna": {"driver": "rs-znb"}}, tests=[NEAR_FIELD_EIRP])


def test_only_a_measured_reflection_needs_the_correction_status(check):
    check("simulated-catr", UNAWARE_VNA, tests=[EIRP], calibration={"reflection": "certificate"})
    with pytest.raises(InputError, match=r"'vna' cannot .* lacks CorrectionStatus"):
        check("simulated-catr", UNAWARE_VNA, tests=[EIRP])


def test_the_reverberation_calibration_needs_the_correction_status(check):
    calibration = {"frequencies": "2140 MHz", "paths": "call_box"}
    check("simulated-reverb", {}, calibration=calibration)
    with pytest.raises(InputError, match=r"'vna' cannot .* lacks CorrectionStatus"):
        check("simulated-reverb", UNAWARE_VNA, calibration=calibration)
