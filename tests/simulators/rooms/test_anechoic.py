"""The simulated room punishes what a real one would."""

import pytest
from support import PHONE, sphere_readings, write

from otalab.errors import CallDropped, InstrumentError, MeasurementError
from otalab.motion import Direction
from otalab.procedures import Trp, Trs
from otalab.roles import CallSettings
from otalab.standards.technologies import band_named


@pytest.fixture
def in_a_call(simulated_station):
    with simulated_station({"model": "dipole"}, ideal=True).bench() as bench:
        bench.mount(PHONE, "free-space")
        bench.point(Direction(90, 0))
        bench.select("call_box", "theta")
        bench.call_box.start_cell(CallSettings(band_named("I").channel("mid")), -25)
        assert bench.call_box.connect()
        yield bench


def test_a_reading_before_the_positioner_arrives_is_wrong(in_a_call):
    in_a_call.positioner.start_move({"theta": 30})
    in_a_call.clock.sleep(1)
    early_dbm = in_a_call.call_box.read_power_dbm()
    in_a_call.positioner.finish_move()
    assert early_dbm - in_a_call.call_box.read_power_dbm() > 5


def test_the_wrong_switch_state_gives_the_wrong_number(in_a_call):
    right_dbm = in_a_call.call_box.read_power_dbm()
    in_a_call.select("call_box", "phi")
    assert right_dbm - in_a_call.call_box.read_power_dbm() > 10


def test_the_call_drops_after_three_seconds_far_below_the_threshold(in_a_call):
    in_a_call.call_box.set_level(-75)
    in_a_call.clock.sleep(2.5)
    assert in_a_call.call_box.is_connected()
    in_a_call.clock.sleep(0.8)
    with pytest.raises(CallDropped):
        in_a_call.call_box.measure_errors(2000)


def test_operations_take_the_timing_models_time(in_a_call):
    def duration_s(action, *arguments):
        started_s = in_a_call.clock.now_s()
        action(*arguments)
        return in_a_call.clock.now_s() - started_s

    messages_s = 0.025
    assert duration_s(in_a_call.point, Direction(90, 90)) == pytest.approx(90 / 30 + 1 + 0.5, abs=messages_s)
    assert duration_s(in_a_call.point, Direction(75, 75)) == pytest.approx(2 * 0.5**0.5 + 0.5, abs=messages_s)
    assert duration_s(in_a_call.call_box.measure_errors, 24_400) == pytest.approx(2.25, abs=messages_s)
    assert duration_s(in_a_call.call_box.set_level, -30) == pytest.approx(0.05, abs=0.01)
    other_channel = CallSettings(band_named("I").channel("low"))
    assert duration_s(in_a_call.call_box.start_cell, other_channel, -30) == pytest.approx(1.5, abs=messages_s)


def test_limits_of_power_and_travel_are_enforced_below_the_procedures(in_a_call):
    with pytest.raises(InstrumentError, match="max_power"):
        in_a_call.call_box.set_level(-10)
    with pytest.raises(InstrumentError, match="max_power"):
        in_a_call.generator.transmit_cw(1e9, 11)
    with pytest.raises(InstrumentError, match="limits"):
        in_a_call.positioner.move_to({"phi": 361})


def test_a_null_is_a_flagged_bound_and_the_call_is_recovered(simulated_station, tmp_path):
    rows = [f"{theta},{phi},10,-inf" for theta in range(0, 181, 30) for phi in range(0, 360, 30)]
    pattern = write(tmp_path / "theta-only.csv", "\n".join(["theta_deg,phi_deg,eirp_theta_dbm,eirp_phi_dbm", *rows]))
    station = simulated_station(pattern, ideal=True)
    run = station.measure(Trs(dut=PHONE, band="I", step_deg=45))
    trs = run.result("trs")
    assert trs.value == pytest.approx(station.truth(run, trs) + 0.229, abs=0.1)  # the sin θ sum's own bias at 45°
    assert trs.has_flag("nulls") and trs.has_flag("call-dropped") and trs.verdict != "invalid"
    assert all(
        (r["value"]["level_dbm"] is None) == (r["key"]["polarisation"] == "phi") for r in sphere_readings(run.folder)
    )


def test_a_dut_too_deaf_for_the_path_is_invalid_rather_than_a_number(simulated_station):
    run = simulated_station({"trs": "-67 dBm"}, ideal=True).measure(Trs(dut=PHONE, band="I", step_deg=45))
    assert run.result("trs").verdict == "invalid" and run.exit_status == 3


def test_a_dut_that_never_answers_is_named(simulated_station):
    with pytest.raises(MeasurementError, match="does not answer a call on FDD I, channel 9750"):
        simulated_station({"trs": "-40 dBm"}).measure(Trp(dut=PHONE, band="I", step_deg=60))


def test_power_too_near_the_analysers_noise_is_invalid(simulated_station):
    test = Trp(dut=PHONE, band="I", step_deg=60, receiver="analyser")
    trp = simulated_station({"trp": "-12 dBm"}, ideal=True).measure(test).result("trp")
    assert trp.verdict == "invalid" and trp.has_flag("noise-floor")
