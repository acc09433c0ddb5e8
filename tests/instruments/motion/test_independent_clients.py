"""Other people's drivers work the simulators, and the room's signal goes where they say."""

import re
import sys
from contextlib import closing
from types import ModuleType

import pytest
import pyvisa
from rigs import PATHS, POSITIONERS, SWITCHES

from otalab.simulators.parser import compile_header, parse_line

HOST = "127.0.0.1"


def unconnected(rig, name):
    return rig("switch", SWITCHES[name], PATHS[name], connect=False)


def route(bench, instrument):
    return bench.room.route(instrument, bench.clock.now_s() + 1)


def rs_osp(bench):
    return closing(pytest.importorskip("RsOsp").RsOsp(bench.resource, True, False, "SelectVisa='socket'"))


@pytest.fixture
def mini_circuits(monkeypatch):
    pytest.importorskip("qcodes")
    monkeypatch.setitem(sys.modules, "clr", ModuleType("clr"))  # only its USB drivers need .NET, but all import it
    return pytest.importorskip("qcodes.instrument_drivers.Minicircuits")


def test_rs_osp_sets_channels_ranges_and_named_paths(rig):
    bench = unconnected(rig, "osp")
    bench.front_end.respond("*CLS")
    with rs_osp(bench) as osp:
        osp.configure.virtual.set_mode(False)
        osp.route.close.set_multiple_channels(["F01M01(0301)", "F01M02(0104)"])
        assert osp.route.close.get("(@F01M01(0301,0601),F01A12(0104))") == [True, False, True]
        assert route(bench, "analyser") == ("analyser", "phi")
        osp.route.path.define.set("VNA", "(@F01M01(0601),F01M02(0003:0005))")
        osp.route.close.set_path("VNA")
        assert osp.route.close.get_path("VNA") == [True] * 4
        assert route(bench, "vna") == ("vna", "theta")
        assert bench.front_end.errors == []
        with pytest.raises(Exception, match="-222"):
            osp.route.close.set_single_channel("F01M07(0101)")


def test_each_command_of_the_osp_driver_is_one_that_the_vendors_package_sends(rig):
    bench = rig("switch", SWITCHES["osp"], PATHS["osp"])
    bench.driver.select(["F01M01(0301)"], ["F01M01(0601)", "F01M02(0104)"])
    bench.driver.confirm()
    bench.driver.verify_settings()
    heard = []

    def overhear(line, reply):
        heard.append(line)
        return reply

    bench.answer(overhear)
    with rs_osp(bench) as osp:
        osp.route.close.set_multiple_channels(["F01M02(0004)", "F01M01(0301)"])
        osp.route.close.get_multiple_channels(["F01M02(0004)", "F01M01(0301)"])
        osp.configure.virtual.set_mode(osp.configure.virtual.get_mode())
        osp.configure.lock.get_mode()
        osp.utilities.query_all_errors()
    theirs = [re.fullmatch(r"([^\s?]+)(\??) ?(.*)", command).groups() for line in heard for command in line.split(";")]
    ours = {(header, ",".join(parameters)) for line in bench.sent for header, parameters in parse_line(line)}
    assert {header for header, _ in ours} == {
        *("*IDN?", "*CLS", "*OPC?", "SYST:ERR?", "ROUT:CLOS", "ROUT:CLOS?"),
        *("CONF:VIRT:MODE", "CONF:VIRT:MODE?", "CONF:LOCK:MODE?"),
    }
    for header, parameters in ours:
        assert any(
            compile_header(pattern).fullmatch(header.removesuffix("?"))
            and (header.endswith("?"), parameters) == (bool(mark), their_parameters)
            for pattern, mark, their_parameters in theirs
        ), (header, parameters)


def test_qcodes_works_the_mini_circuits_spdt_box(rig, mini_circuits):
    bench = unconnected(rig, "rc-spdt")
    with closing(mini_circuits.MiniCircuitsRCSPDT("spdt", HOST, bench.port)) as box:
        assert (box.IDN()["model"], len(box.channels)) == ("RC-4SPDT-A18", 4)
        box.channel_b.switch(2)
        box.channel_d.switch(2)
        assert [channel.switch() for channel in box.channels] == [1, 2, 1, 2]
    assert route(bench, "vna") == ("vna", "phi")


def test_qcodes_works_the_mini_circuits_sp4t_box_and_reads_what_our_driver_set(rig, mini_circuits):
    bench = rig("switch", SWITCHES["rc-sp4t"], PATHS["rc-sp4t"])
    bench.driver.select(["A=4", "B=1"], [])
    with closing(mini_circuits.MiniCircuitsRCSP4T("sp4t", HOST, bench.port)) as box:
        assert [channel.switch() for channel in box.channels] == [4, 1]
        box.channel_a.switch(3)
    assert route(bench, "analyser") == ("analyser", "phi")


def test_qcodes_works_the_34980a(rig):
    bench = unconnected(rig, "34980a")
    drivers = pytest.importorskip("qcodes.instrument_drivers.Keysight.keysight_34980a")
    with closing(drivers.Keysight34980A("mainframe", bench.resource, visalib="@py")) as frame:
        assert {slot: info["model"] for slot, info in frame.system_slots_info.items()} == {1: "34941A", 3: "34937A"}
        frame.write("ROUT:CLOSe (@1104,3005)")
        assert frame.ask("ROUTe:CLOSe? (@1101:1104,3005)") == "0,0,0,1,1"
        assert route(bench, "vna") == ("vna", "phi")
        frame.disconnect_all(3)
        assert route(bench, "vna") == ("vna", "theta")
        assert frame.get_error() == '+0,"No error"'
        with pytest.warns(UserWarning, match="error occurred"):
            frame.write("ROUT:OPEN (@1104)")  # an RF multiplexer cannot be opened


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasure_works_the_11713a(rig):
    bench = unconnected(rig, "11713a")
    driver = pytest.importorskip("pymeasure.instruments.hp").HP11713A
    adapter = pytest.importorskip("pymeasure.adapters").VISAAdapter
    unit = driver(adapter(bench.resource, "@py", write_termination="\n", read_termination="\n"))
    with closing(unit.adapter):
        unit.deactivate_all()
        unit.ch_2.enabled = unit.ch_0.enabled = True
        unit.ask("*OPC?")
        assert route(bench, "vna") == ("vna", "phi")
        unit.deactivate_all()
        unit.ch_1.enabled = True
        unit.ask("*OPC?")
        assert route(bench, "analyser") == ("analyser", "theta")


def test_pyvisas_prologix_client_reaches_each_address_of_the_2090(rig):
    bench = rig("positioner", POSITIONERS["2090"], connect=False)
    bench.power_cycle()
    manager = pyvisa.ResourceManager("@py")
    with (
        manager.open_resource(f"PRLGX-TCPIP::{HOST}::{bench.port}::INTFC"),
        manager.open_resource("GPIB0::8::INSTR") as theta,
        manager.open_resource("GPIB0::9::INSTR") as phi,
    ):
        phi.write("SK 12.7")
        assert phi.query("*ESR?").strip() == "128"
        bench.clock.sleep(5)
        theta.write("N2")
        assert (theta.query("CP?").strip(), phi.query("CP?").strip()) == ("0.0", "12.0")  # N1 dropped the decimals
