"""A front end brings a technology of its own, and one that nobody brings has no truth where that would need it."""

import pytest
from support import PHONE, station_file, stored, write

from otalab.procedures import Trp, Trs
from otalab.simulators.model.technologies import GSM, LTE, Technologies

# The CMW500's WCDMA application stands in for a tester of another technology.
PLUG_IN = """\
from otalab import plugins
from otalab.roles import Instrument
from otalab.simulators.front_ends.rs_cmw500 import CmwFrontEnd
from otalab.simulators.model.technologies import SimulatedTechnology


class DectFrontEnd(CmwFrontEnd):
    own_technologies = (SimulatedTechnology("DECT", power_dbm=20, sensitivity_dbm=-103, occupied_share=0.5),)

    def define(self):
        super().define()
        self._applications[0].technology = "DECT"


class DectTester(plugins.find(plugins.DRIVERS, "rs-cmw500", Instrument)):
    simulator = "dect_plug_in:DectFrontEnd"
"""


class LabelledDect:
    """It names no band, so the core does not look for a band of DECT's to judge."""

    def labels(self):
        labels = super().labels() | {"technology": "DECT"}
        del labels["band"]
        return labels


class DectTrp(LabelledDect, Trp):
    pass


class DectTrs(LabelledDect, Trs):
    pass


def truths(run):
    return stored(run.folder, "truth.json")["results"]


def test_a_front_end_brings_its_own_technology(simulated_station, tmp_path, monkeypatch):
    write(tmp_path / "dect_plug_in.py", PLUG_IN)
    monkeypatch.syspath_prepend(tmp_path)
    own = simulated_station(
        station=station_file(tmp_path / "dect.yaml", ("rs-cmw500", "'dect_plug_in:DectTester'")), ideal=True
    )
    usual = simulated_station(ideal=True)
    settings = {"dut": PHONE, "band": "I", "step_deg": 45}
    own_run = own.measure(DectTrp(**settings), DectTrs(**settings))
    usual_run = usual.measure(Trp(**settings), Trs(**settings))
    for quantity, above_fdd_db in (("trp", 20 - 24), ("trs", -103 + 110)):
        dect, fdd = own_run.result(quantity), usual_run.result(quantity)
        assert own.truth(own_run, dect) - usual.truth(usual_run, fdd) == pytest.approx(above_fdd_db)
        assert dect.value - fdd.value == pytest.approx(above_fdd_db, abs=0.2)
    assert "DECT" not in Technologies()


@pytest.mark.parametrize(("dut", "true_dect"), [(None, {}), ({"trp": "18 dBm"}, {"trp": 18})])
def test_an_unknown_technology_has_only_the_truth_that_needs_no_record(simulated_station, dut, true_dect):
    settings = {"dut": PHONE, "step_deg": 60}
    tests = DectTrp(band="I", **settings), DectTrs(band="I", **settings), Trp(band="VIII", **settings)
    run = simulated_station(dut, ideal=True).measure(*tests)
    assert {result.labels["technology"] for result in run.results if result.quantity == "trp"} == {"DECT", "FDD"}
    totals = {"DECT": {}, "FDD": {}}
    for entry in truths(run):
        if entry["quantity"] in ("trp", "trs"):
            totals[entry["labels"]["technology"]][entry["quantity"]] = entry["value"]
    assert totals["DECT"] == true_dect
    assert list(totals["FDD"]) == ["trp"]


def test_a_missing_record_says_where_it_belongs():
    with pytest.raises(KeyError, match=r"no technology 'DECT'.*own_technologies"):
        Technologies()["DECT"]


def test_power_follows_the_band_and_sensitivity_the_bandwidth_only_where_the_record_says():
    assert [GSM.conducted_power_dbm(f) for f in (900e6, 1800e6)] == [33, 30]
    assert [LTE.conducted_power_dbm(f) for f in (900e6, 1800e6)] == [23, 23]
    assert LTE.conducted_sensitivity_dbm(20e6) == pytest.approx(-101 + 3.01, abs=0.001)
    assert GSM.conducted_sensitivity_dbm(20e6) == -108.5
