"""A unit without an option that the plan needs says so, and measures nothing else in its place."""

import pytest
from rf_bench import rig

from otalab.errors import InstrumentError
from otalab.roles.base import Demands
from otalab.simulators.front_ends.keysight_ena import EnaFrontEnd
from otalab.simulators.front_ends.keysight_mxg import MxgFrontEnd
from otalab.simulators.front_ends.keysight_pna import PnaFrontEnd
from otalab.simulators.front_ends.keysight_x_series import XSeriesFrontEnd
from otalab.simulators.front_ends.rs_smb import SmbFrontEnd, SmwFrontEnd

TUNE = {
    "vna": lambda vna, frequency_hz: vna.configure([frequency_hz], 0, 100),
    "analyser": lambda analyser, frequency_hz: analyser.configure_tone(frequency_hz),
    "generator": lambda generator, frequency_hz: generator.transmit_cw(frequency_hz, 0),
}


@pytest.mark.parametrize(
    ("role", "name", "front_end", "option", "highest_hz"),
    [
        ("vna", "keysight-ena", EnaFrontEnd, "245", 4.5e9),
        ("analyser", "keysight-x-series", XSeriesFrontEnd, "B25,503", 3.6e9),
        ("generator", "keysight-mxg", MxgFrontEnd, "503", 3e9),
        ("generator", "rs-smb", SmbFrontEnd, "SMB-B102", 2.2e9),
        ("generator", "rs-smw", SmwFrontEnd, "SMW-B1003", 3e9),
    ],
)
def test_a_frequency_option_ends_the_range(monkeypatch, role, name, front_end, option, highest_hz):
    monkeypatch.setattr(front_end, "fitted", option)
    with rig(role, name) as made:
        for needed_hz, status in ((highest_hz, "ok"), (highest_hz + 1e6, "problem")):
            findings = made.driver.inspect(Demands([needed_hz]))
            assert [finding.status for finding in findings if "covers" in finding.text] == [status]
        TUNE[role](made.driver, highest_hz)
        with pytest.raises(InstrumentError, match="refused"):
            TUNE[role](made.driver, highest_hz + 1e6)


@pytest.mark.parametrize(("option", "lowest_dbm"), [("200", -30), ("219", -90)])
def test_a_low_level_needs_the_source_attenuator(monkeypatch, option, lowest_dbm):
    monkeypatch.setattr(PnaFrontEnd, "fitted", option)
    with rig("vna", "keysight-pna") as made:
        made.driver.configure([1e9], lowest_dbm, 100)
        made.driver.make_safe()
        with pytest.raises(InstrumentError, match="attenuator and power options"):
            made.driver.configure([1e9], lowest_dbm - 1, 100)
        assert not made.front_end.state["output"]
