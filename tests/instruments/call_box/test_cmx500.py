"""The CMX500 driver, against its simulator and against the vendor's packages."""

import re
from contextlib import closing

import pytest
from cmx_commands import assert_documented

from otalab.errors import CallDropped, InstrumentError, SettingError
from otalab.motion import Direction
from otalab.roles import CallSettings, Setup
from otalab.standards.nr import fr2_band_named
from otalab.standards.technologies import band_named

MID, LOW = (CallSettings(fr2_band_named("n257").channel(name)) for name in ("mid", "low"))
PACKAGES = ("RsCMX_Signaling", "RsCMPX_NrFr2Meas")


@pytest.fixture
def called(simulated_station):
    """A bench with a call up, and the simulated CMX."""
    station = simulated_station(station="simulated-fr2", ideal=True)
    with station.bench() as bench:
        bench.arrange(Setup("handset", "phone"), "Mount the phone.")
        bench.point(Direction(75, 15))
        bench.select("call_box", "theta")
        bench.call_box.start_cell(MID, -20)
        assert bench.call_box.connect()
        yield bench, station.simulation.front_ends["call_box"]


def drop_call(bench):
    bench.call_box.set_level(-125)
    bench.clock.sleep(0.5)
    with pytest.raises(CallDropped):
        bench.call_box.measure_errors(4000)
    bench.call_box.set_level(-20)


def test_a_locked_beam_stays_behind_when_the_dut_turns(called):
    bench, _ = called
    bench.clock.sleep(3)
    bench.call_box.lock_beams(True)
    bench.point(Direction(75, 35))
    locked_dbm = bench.call_box.read_power_dbm()
    bench.call_box.lock_beams(False)
    assert bench.call_box.read_power_dbm() - locked_dbm > 3


def test_a_dropped_call_is_not_taken_for_lost_throughput(called):
    bench, _ = called
    drop_call(bench)
    for reading in (bench.call_box.read_power_dbm, lambda: bench.call_box.lock_beams(True)):
        with pytest.raises(CallDropped):
            reading()
    assert bench.call_box.connect()
    assert bench.call_box.measure_errors(300).rate == 0


@pytest.mark.parametrize("expected_dbm", [-70, 0])
def test_the_receiver_finds_its_range_and_is_not_left_overdriven(called, expected_dbm):
    bench, cmx = called
    bench.point(Direction(100, 250))
    power_dbm = bench.call_box.read_power_dbm()
    bench.call_box.uplink.usual_dbm = expected_dbm
    assert bench.call_box.read_power_dbm() == pytest.approx(power_dbm)
    assert cmx.state["expected"] == pytest.approx(max(expected_dbm, power_dbm + 5), abs=0.5)


def test_the_power_limit_holds_and_making_safe_ends_the_cell(called):
    bench, cmx = called
    with pytest.raises(InstrumentError, match="max_power"):
        bench.call_box.set_level(-5)
    bench.call_box.make_safe()
    assert not cmx.state["on"]
    with pytest.raises(SettingError, match="NR calls only"):
        bench.call_box.check_support(CallSettings(band_named("LTE 7").channel("mid")))


def test_every_command_and_keyword_is_in_the_vendors_packages(called, tmp_path):
    bench, _ = called
    call_box = bench.call_box
    call_box.lock_beams(True)
    call_box.read_power_dbm()
    drop_call(bench)
    assert call_box.connect()
    call_box.start_cell(LOW, -20)
    assert call_box.connect()
    call_box.make_safe()
    [transcript] = tmp_path.rglob("transcript.log")
    lines = set(re.findall(r" call_box > (.*)", transcript.read_text(encoding="utf-8")))
    assert_documented(lines | set(call_box.queries), PACKAGES, at_least=36)


def test_the_vendors_package_reads_the_same_results_from_the_simulator(called):
    bench, _ = called
    signalling, measuring = (getattr(pytest.importorskip(name), name) for name in PACKAGES)
    power_dbm = bench.call_box.read_power_dbm()
    for level_dbm in range(-30, -70, -1):
        bench.call_box.set_level(level_dbm)
        if (errors := bench.call_box.measure_errors(1000)).rate > 0.02:
            break
    address, options = bench.call_box.context.resource, "SelectVisa=socket,QueryInstrumentStatus=False"
    with closing(signalling(address, False, options=options)) as cmx:
        counts = cmx.signaling.measurement.bler.overall.absolute.fetch()
        carrier = cmx.configure.signaling.nradio.cell.rfSettings.combined.cfrequency.arfcn.get("otalab cell")
    with closing(measuring(address, False, options=options)) as cmx:
        fetch = cmx.nrMmwMeas.multiEval.cc.layer.modulation.average.fetch
        modulation, documentation = fetch(), fetch.__doc__
    assert 0 < errors.rate < 1
    assert (counts.Nack + counts.Dtx, counts.Ack) == (round(1000 * errors.rate), round(1000 * (1 - errors.rate)))
    assert (carrier.Fbi, carrier.Dl_Bw.name, carrier.Dl_Arfcn, carrier.Scs) == (257, "B100", 2079165, 120)
    # The package documents a reliability indicator ahead of these fields, but its release 5.0 does not skip it.
    names = [name for name in vars(modulation) if not name.startswith("_")]
    assert "Suppressed linked return values: reliability" in documentation
    assert getattr(modulation, names[names.index("Tx_Power") + 1]) == pytest.approx(power_dbm)
