"""A driver implements only what its instrument has."""

import pytest
from rf_bench import load, station_data
from support import PHONE, journal

import otalab
from otalab import Needs, Outcome, Procedure, roles
from otalab.engine.auto_driver import placeholder
from otalab.engine.connection_check import make_contact
from otalab.errors import InputError, MissingCapability
from otalab.instruments.analyser.keysight_x_series import KeysightXSeries
from otalab.instruments.driver import ScpiDriver
from otalab.instruments.vna.keysight_pna import KeysightPna


class CwAnalyser(ScpiDriver, roles.SpectrumAnalyser):
    dialect, simulator = KeysightXSeries.dialect, KeysightXSeries.simulator

    def reset(self):
        self.preset()

    def make_safe(self):
        pass

    def configure_tone(self, frequency_hz):
        self.scpi.set_number("FREQ:CENT", frequency_hz, tolerance=1)

    def read_power_dbm(self):
        return -50.0


class Undeclared(Procedure):
    def needs(self, station):
        return Needs({"analyser", "vna"})

    def acquire(self, bench, recorder):
        bench.analyser.sweep(1e9, 2e9, 1e6)

    def analyse(self, readings, calibration, station):
        return Outcome([])


class Declared(Undeclared):
    def needs(self, station):
        return Needs({"analyser"}, capabilities={"analyser": [roles.SpectrumSweep]})


class MeasuresRatios(Undeclared):
    def acquire(self, bench, recorder):
        assert not hasattr(bench.vna, "measure_ratio")
        bench.vna.measure_ratio()


class AsksTheBench(Undeclared):
    def acquire(self, bench, recorder):
        bench.instrument("analyser", roles.BurstPower)


@pytest.fixture
def cw_station(monkeypatch):
    monkeypatch.setattr(roles, "CwAnalyser", CwAnalyser, raising=False)
    return load(station_data(analyser="otalab.roles:CwAnalyser", vna="rs-znb"))[0]


def capabilities(cls):
    return {capability.__name__ for capability in roles.CAPABILITIES if issubclass(cls, capability)}


def test_a_driver_has_the_capabilities_whose_methods_it_implements():
    class PowerOnly(roles.CallBox):
        def read_power_dbm(self):
            return 0.0

    class OnlyClaims(CwAnalyser, roles.BurstPower):
        pass

    assert capabilities(CwAnalyser) == capabilities(OnlyClaims) == set()
    assert capabilities(PowerOnly) == {"UplinkPower"}
    of_x_series = {"ChannelPower", "BurstPower", "FramedPower", "PowerEnvelope", "SpectrumSweep"}
    assert capabilities(KeysightXSeries) == of_x_series
    assert capabilities(KeysightPna) == {"CorrectionStatus", "ReceiverRatios"}


def test_an_undecided_driver_claims_what_any_candidate_can_do():
    undecided = placeholder(roles.SpectrumAnalyser, {CwAnalyser: None, KeysightXSeries: None})
    assert capabilities(undecided) == capabilities(KeysightXSeries)
    assert capabilities(placeholder(roles.SpectrumAnalyser, {CwAnalyser: None})) == set()


def test_a_declared_capability_is_refused_before_anything_is_connected(cw_station, tmp_path):
    with pytest.raises(InputError, match="the driver of 'analyser' cannot sweep a spectrum"):
        otalab.measure(Declared(dut=PHONE), station=cw_station, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    assert otalab.measure(Declared(dut=PHONE), station="simulated-anechoic", out=tmp_path, report=False).jobs


@pytest.mark.parametrize("procedure", [Undeclared, MeasuresRatios, AsksTheBench])
def test_using_a_missing_capability_fails_at_once(procedure, cw_station, tmp_path):
    with pytest.raises(MissingCapability, match=r"the driver of '\w+' cannot "):
        otalab.measure(procedure(dut=PHONE), station=cw_station, out=tmp_path, report=False)
    assert "incident" not in [record["type"] for record in journal(tmp_path)]


def test_the_connection_check_tries_only_what_the_driver_has(cw_station, tmp_path):
    (tmp_path / "plan.yaml").write_text("calibration: {method: generator, frequencies: 2140 MHz, paths: analyser}")
    (site,) = otalab.check(tmp_path / "plan.yaml", cw_station).sites
    contact = next(contact for contact in make_contact(site, rf=True) if contact.name == "analyser")
    assert contact.findings[-1] == roles.Finding("ok", "reads -50.0 dBm at 2140 MHz")
