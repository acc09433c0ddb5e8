"""The CMX500 in frequency range 1, against its simulator and against the vendor's packages."""

import re
from contextlib import closing

import pytest
from call_boxes import CALLS, LEVEL_DBM, call_box_bench
from cmx_commands import assert_documented

from otalab.errors import CallDropped, InstrumentError, SettingError, SettingsChanged
from otalab.roles import CallSettings
from otalab.standards import band_named
from otalab.standards.nr_fr1 import FR1_BANDS

pytestmark = pytest.mark.slow
PACKAGES = ("RsCMX_Signaling", "RsCMPX_NrFr1Meas")
NR = "CONF:SIGN:NRAD:CELL"
CELL = "'otalab cell'"


def call_on(band, channel, for_sensitivity=False):
    band = band_named(band)
    return CallSettings(band.channel(channel), *band.allocation(for_sensitivity))


@pytest.fixture
def call(tmp_path):
    with call_box_bench(tmp_path, "nr-tdd") as rig:
        assert rig.box.connect()
        yield rig


def uplink_hz(call):
    return call.link.uplink_at("call_box", call.clock.now_s()).frequency_hz


def test_every_test_channel_is_taken_and_leaves_a_trp_its_full_power(call):
    """The simulator has band edges, rasters and power reductions of its own."""
    for band in FR1_BANDS.values():
        call.box.start_cell(call_on(band.name, "low", for_sensitivity=True), LEVEL_DBM)
        assert call.box.connect()
        for name in ("mid", "high"):
            call.box.start_cell(call_on(band.name, name), LEVEL_DBM)
            assert uplink_hz(call) == band.channel(name).uplink_hz
        assert call.box.read_power_dbm() is not None
        assert call.front_end._cell().power_reduction_db == 0
        assert call.front_end.state["downlink"] == (True, "QPSK", band.carrier_blocks, 0)


def test_another_allocation_or_channel_of_the_band_keeps_the_call(call):
    inner_dbm = call.box.read_power_dbm()
    call.box.start_cell(call_on("n78", "mid", for_sensitivity=True), LEVEL_DBM)
    assert call.box.read_power_dbm() == pytest.approx(inner_dbm - 1)  # TS 38.101-1 allows an outer allocation 1 dB
    call.box.start_cell(call_on("n78", "high"), LEVEL_DBM)
    assert (uplink_hz(call), call.link.drops) == (3750e6, 0)


def test_no_reading_is_filed_under_a_channel_that_the_call_did_not_reach(call):
    call.happen("failed-handover")
    call.box.start_cell(call_on("n78", "high"), LEVEL_DBM)
    with pytest.raises(CallDropped):
        call.box.read_power_dbm()
    assert call.box.connect() and uplink_hz(call) == 3750e6


def test_a_handover_that_falls_back_late_is_noticed(call):
    call.box.start_cell(call_on("n78", "high"), LEVEL_DBM)
    call.link.fall_back()
    with pytest.raises(SettingsChanged):
        call.box.verify_settings()


@pytest.mark.parametrize(
    "command",
    [
        f"{NR}:RFS:COMB:CFR:ARFC {CELL},FDD,78,B100,636666,B100,636666,30",  # the duplex mode
        f"{NR}:RFS:COMB:CFR:ARFC {CELL},TDD,78,B100,636667,B100,636667,30",  # off the raster
        f"{NR}:RFS:COMB:CFR:ARFC {CELL},TDD,78,B100,652000,B100,652000,30",  # over the band's edge
        f"{NR}:RFS:COMB:CFR:ARFC {CELL},TDD,78,B100,636666,B100,636666,15",  # too wide for the spacing
        f"{NR}:RFS:COMB:CFR:ARFC {CELL},FDD,1,B015,390000,B015,428000,15",  # the links swapped
        f"{NR}:RFS:COMB:CFR:ARFC {CELL},TDD,257,B100,2079165,B100,2079165,120",  # the other range
        f"{NR}:UESC:RMC:UL {CELL},ON,QPSK,273,0,DTFS",
        f"{NR}:UESC:RMC:UL {CELL},ON,QPSK,270,4,DTFS",
        "CONF:SIGN:TMOD:BLOC ON,RXTX",
    ],
)
def test_the_simulator_refuses_what_does_not_fit_together(call, command):
    with pytest.raises(InstrumentError, match="refused"):
        call.box.scpi.set(command)


@pytest.mark.parametrize("command", ["MSL UDEF,7", "MSL ALL", "NSUB 4"])
def test_a_tdd_uplink_is_read_only_in_its_own_slots(call, command):
    call.box.scpi.set(f"CONF:NRS:MEAS1:MEV:{command}")
    assert call.box.read_power_dbm() is None


def test_a_count_of_blocks_that_the_waveform_cannot_have_is_refused_beforehand(call):
    with pytest.raises(SettingError, match="did you mean 270"):
        call.box.check_support(CallSettings(call.settings.channel, 273))


def test_the_error_vector_bounds_the_ambient(call):
    power_dbm = call.box.read_power_dbm()
    assert call.box.read_noise_bound_dbm() < power_dbm - 25
    bandwidth_hz = call.link.uplink_at("call_box", call.clock.now_s()).bandwidth_hz
    call.front_end.room.ambient_mw_per_hz = lambda *_: 10 ** ((power_dbm - 10) / 10) / bandwidth_hz
    assert power_dbm - 10 <= call.box.read_noise_bound_dbm() < power_dbm - 9.4


def test_the_reports_follow_the_level_and_come_again_after_a_dropped_call(call):
    first_dbm = call.box.read_report_dbm()
    call.happen("dropped-call")
    with pytest.raises(CallDropped):
        call.box.read_report_dbm()
    assert call.box.connect()
    call.box.set_level(LEVEL_DBM - 6)
    assert call.box.read_report_dbm() == pytest.approx(first_dbm - 6, abs=1.5)  # whole dB, and the handset's own bend


def test_every_command_and_keyword_is_in_the_vendors_packages(call):
    for settings in (call_on("n78", "low"), CALLS["nr-fdd"].settings):
        call.box.start_cell(settings, LEVEL_DBM)
        assert call.box.connect()
        call.box.read_noise_bound_dbm()
        call.box.read_report_dbm()
        call.box.measure_errors(200)
    call.box.make_safe()
    lines = set(re.findall(r" call_box > (.*)", call.transcript.read_text(encoding="utf-8")))
    assert not any("NRMM" in line for line in lines)
    assert_documented(lines, PACKAGES, at_least=42)


def test_the_vendors_packages_read_the_same_from_the_simulator(tmp_path):
    signalling, measuring = (getattr(pytest.importorskip(name), name) for name in PACKAGES)
    with call_box_bench(tmp_path, "nr-fdd") as call:
        assert call.box.connect()
        report_dbm, bound_dbm = call.box.read_report_dbm(), call.box.read_noise_bound_dbm()
        power_dbm = call.box.read_power_dbm()
        address, options = call.box.context.resource, "SelectVisa=socket,QueryInstrumentStatus=False"
        with closing(signalling(address, False, options=options)) as cmx:
            cell = cmx.configure.signaling.nradio.cell
            carrier = cell.rfSettings.combined.cfrequency.arfcn.get("otalab cell")
            uplink = cell.ueScheduling.rmc.uplink.get("otalab cell")
            report = cmx.sense.signaling.tmode.get_ss_report()
        with closing(measuring(address, False, options=options)) as cmx:
            modulation = cmx.nrSubMeas.multiEval.cc.layer.modulation.average.fetch()
    assert (carrier.Duplex_Mode.name, carrier.Fbi, carrier.Dl_Bw.name, carrier.Scs) == ("FDD", 1, "B015", 15)
    assert (carrier.Dl_Arfcn, carrier.Ul_Arfcn) == (428000, 390000)
    assert (uplink.Number_Rb, uplink.Start_Rb, uplink.Tp_Recoding.name) == (36, 18, "DTFS")
    assert 10 ** (report.Branch_0 / 10) + 10 ** (report.Branch_1 / 10) == pytest.approx(
        10 ** (report_dbm / 10), 1e-6, 0
    )
    assert modulation.Tx_Power == pytest.approx(power_dbm)
    assert modulation.Evm_Rms_Low == pytest.approx(100 * (36 / 79) ** 0.5 * 10 ** ((bound_dbm - power_dbm) / 20))
