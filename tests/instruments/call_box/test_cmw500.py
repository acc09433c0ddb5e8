"""The CMW500 driver and its simulator, each against the vendor's own packages."""

import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest
from call_boxes import station_with
from support import PHONE, sent, served

from otalab.errors import InstrumentError, MeasurementError, SettingsChanged
from otalab.motion import Direction
from otalab.procedures import Trp, Trs
from otalab.roles import CallSettings, Setup
from otalab.standards.technologies import band_named

# Public lab scripts send these; the packages list only their `:FLEXible` form.
FROM_LAB_SCRIPTS = {"ROUTe:GSM:SIGN:SCENario:SCELl", "ROUTe:LTE:SIGN:SCENario:SCELl"}


@cache
def vendor_headers(package):
    spec = find_spec(package)
    if spec is None:
        pytest.skip(f"the vendor's package {package} is not installed")
    text = "\n".join(path.read_text(errors="ignore") for path in Path(spec.origin).parent.rglob("*.py"))
    headers = set(re.findall(r"\b[A-Z]{3,}[a-z]*(?:\[?:[A-Za-z]+(?:<\w+>|\{\w+\})?\]?)+", text))
    plain = {
        re.sub(r"<\w+>|\{\w+\}", "", h).replace("SIGNaling", "SIGN").replace("MEASurement", "MEAS") for h in headers
    }
    return {re.sub(optional, "", header).upper() for header in plain for optional in (r"[][]", r"\[.*?\]")}


@pytest.mark.parametrize(("band", "name"), [("I", "Wcdma"), ("GSM 900", "Gsm"), ("LTE 7", "Lte")])
def test_every_command_is_in_the_vendors_packages(simulated_station, tmp_path, band, name):
    known = set().union(*map(vendor_headers, (f"RsCmw{name}Sig", f"RsCmw{name}Meas", "rscmw_base")))
    station = station_with(tmp_path / "station.yaml", sim={"key": "1" * 32, "opc": "2" * 32})
    run = simulated_station(station=station).measure(*(test(dut=PHONE, band=band, step_deg=60) for test in (Trp, Trs)))
    headers = {command.split()[0].rstrip("?") for command in sent(run.folder, "call_box")}
    ours = {
        header for header in headers if not header.startswith(("*", "SYST:ERR", "&GTL"))
    }  # their sessions send these
    ours = {header for header in ours if ":GPRF:" not in header}  # these are in RsCmwGprfMeas
    assert len(ours) > 30
    assert {header for header in ours if header.upper() not in known} <= FROM_LAB_SCRIPTS


@pytest.fixture
def vendor_client(tmp_path):
    """Opens one of the vendor's drivers on a served room that has a handset in it."""
    with served(
        tmp_path / "station.yaml",
        speed=50,
        ideal=True,
        served_dirty=False,
        dut={"model": "dipole", "trp": 20, "trs": -105},
    ) as room:
        with room.room.lock:
            room.room.arrange(Setup("handset", "phone"))
            room.room.axes["theta"].place(90)
            room.room.set_contacts(frozenset({"102"}))
        resource = re.search(r"call_box:.*?(TCPIP\S+)", (tmp_path / "station.yaml").read_text(), re.S)[1]
        clients = []

        def connect(package):
            clients.append(getattr(pytest.importorskip(package), package)(resource, True, False, "SelectVisa='socket'"))
            return clients[-1], pytest.importorskip(package).enums

        yield connect, room
        for client in clients:
            client.close()


def wait_for(read, wanted):
    assert any(read() == wanted for _ in range(20_000))


def test_the_vendors_wcdma_drivers_measure_the_models_values(vendor_client):
    connect, simulation = vendor_client
    (sig, enums), (meas, _) = connect("RsCmwWcdmaSig"), connect("RsCmwWcdmaMeas")
    sig.configure.rfSettings.carrier.channel.set_downlink(10700)
    sig.configure.rfSettings.carrier.set_co_power(-25)
    sig.configure.connection.tmode.rmc.set_tmode(enums.UtranTestMode.MODE2)
    sig.source.cell.state.set_value(True)
    wait_for(lambda: sig.cswitched.state.fetch().name, "REGister")
    sig.call.cswitched.set_action(enums.CswitchedAction.CONNect)
    wait_for(lambda: sig.cswitched.state.fetch().name, "CESTablished")
    sig.utilities.write_str("CONF:WCDM:SIGN:UL:TPC:SET ALL1;:CONF:WCDM:SIGN:RFS:ENPM MAN")
    meas.route.scenario.set_cspath("WCDMA Sig1")
    link = simulation.front_ends["call_box"].link
    expected_dbm = link.uplink_at("call_box", simulation.room.clock.now_s()).power_mw
    power_dbm = meas.multiEval.carrier.modulation.average.read().Ue_Power
    assert 10 ** (power_dbm / 10) == pytest.approx(expected_dbm, rel=1e-3)
    sig.configure.rfSettings.carrier.set_co_power(round(-25 - link.margin_db(simulation.room.clock.now_s()), 2))
    sig.configure.ber.set_tblocks(1000)
    assert sig.ber.read().Ber == pytest.approx(1, abs=0.1)
    assert not simulation.front_ends["call_box"].errors


def test_the_vendors_gsm_driver_reads_class_ii_errors_at_the_threshold(vendor_client):
    connect, simulation = vendor_client
    sig, enums = connect("RsCmwGsmSig")
    sig.utilities.write_str("CONF:GSM:SIGN:RFS:LEV:TCH -25;:CONF:GSM:SIGN:CONN:CSW:DSO PR9")
    sig.source.cell.state.set_value(True)
    wait_for(lambda: sig.cswitched.state.fetch().name, "SYNC")
    sig.call.cswitched.set_action(enums.CswAction.CONNect)
    wait_for(lambda: sig.cswitched.state.fetch().name, "CEST")
    margin_db = simulation.front_ends["call_box"].link.margin_db(simulation.room.clock.now_s())
    sig.utilities.write_str(
        f"CONF:GSM:SIGN:RFS:LEV:TCH {-25 - margin_db:.2f};:CONF:GSM:SIGN:BER:CSW:MMOD RFER;SCO 1500"
    )
    # The package documents a leading reliability indicator here, but its parser does not skip it.
    names = [name for name in vars(sig.ber.cswitched.ResultData()) if not name.startswith("_")]
    reliability, *fields = sig.utilities.query_str("READ:GSM:SIGN:BER:CSW?").split(",")
    assert reliability == "0" and len(fields) == len(names)
    assert float(fields[names.index("Class_Ii")]) == pytest.approx(2, abs=0.2)
    assert not simulation.front_ends["call_box"].errors


@pytest.fixture
def connected(simulated_station):
    station = simulated_station({"model": "dipole"}, ideal=True)
    with station.bench() as bench:
        bench.mount(PHONE, "free-space")
        bench.point(Direction(90, 0))
        bench.select("call_box", "theta")
        bench.call_box.start_cell(CallSettings(band_named("I").channel("mid")), -25)
        assert bench.call_box.connect()
        yield bench, station.simulation.front_ends["call_box"]


def test_the_cell_is_set_up_as_the_standard_says(connected):
    state = {key.removeprefix("WCDMa "): value for key, value in connected[1].state.items()}
    relative_db = [state[name] - state["dpch"] for name in ("PCPich", "PCCPch", "PSCH", "SSCH", "pich")]
    assert relative_db == pytest.approx([7, 5, 2, 2, 2])
    assert [state[name] for name in ("loop", "data", "tpc", "algorithm", "compressed")] == [
        "MODE2",
        "PRBS15",
        "ALL1",
        "A2S1",
        "NONE",
    ]


def test_an_attenuation_left_by_the_last_user_is_not_counted(connected):
    bench, cmw = connected
    clean_dbm = bench.call_box.read_power_dbm()
    bench.call_box.make_safe()
    cmw.state["WCDMa input attenuation"] = 30
    with pytest.raises(SettingsChanged, match="EATTenuation:INPut"):
        bench.call_box.verify_settings()
    bench.call_box.reset()
    bench.call_box.start_cell(CallSettings(band_named("I").channel("mid")), -25)
    assert bench.call_box.connect() and bench.call_box.read_power_dbm() == clean_dbm


@pytest.mark.parametrize(
    "reply",
    [
        "0" + ",NCAP" * 14,
        "0" + ",9.91E37" * 14,
        "9" + ",1.0" * 14,
        "0" + ",999" * 14,
        "0" + ",-999" * 14,
        "0,1.0",
        "NAV" + ",1.0" * 14,
        "\xfe,1",
    ],
)
def test_an_unreliable_result_never_becomes_a_reading(connected, monkeypatch, reply):
    bench, cmw = connected
    respond = cmw.respond
    monkeypatch.setattr(cmw, "respond", lambda line: reply.encode("latin-1") if "AVERage?" in line else respond(line))
    with pytest.raises((MeasurementError, InstrumentError)):
        bench.call_box.read_power_dbm()
