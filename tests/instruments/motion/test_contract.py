"""What every positioner and every stirrer must do."""

import math

import pytest
from rigs import POSITIONERS, STIRRERS, registered

from otalab.errors import InstrumentError, MotionError
from otalab.instruments.motion.step_counter import StepCounter
from otalab.instruments.motion.teseq import TeseqStirrer
from otalab.roles import Positioner, Stirrer

CASES = {f"positioner-{name}": ("positioner", entry) for name, entry in POSITIONERS.items()} | {
    f"stirrer-{name}": ("stirrer", entry) for name, entry in STIRRERS.items()
}


@pytest.fixture(params=CASES)
def bench(request, rig):
    """`axis` is the first axis, which turns from 0° to 359°."""
    bench = rig(*CASES[request.param])
    bench.axis = next(iter(bench.driver.axes))
    bench.motor = bench.room.axes[bench.axis]
    bench.seeks = []
    seek = bench.motor.seek

    def noted_seek(target_deg, now_s):
        bench.seeks.append(target_deg)
        seek(target_deg, now_s)

    bench.motor.seek = noted_seek
    return bench


def true_deg(bench, axis=None):
    return bench.room.axes[axis or bench.axis].load_deg(bench.clock.now_s())


def is_moving(bench):
    return any(axis.is_moving(bench.clock.now_s()) for axis in bench.room.axes.values())


@pytest.mark.parametrize(("role", "entries"), [(Positioner, POSITIONERS), (Stirrer, STIRRERS)])
def test_every_registered_driver_is_covered(role, entries):
    assert {entry["driver"] for entry in entries.values()} == registered(role)


def test_axes_move_together_and_have_settled_in_the_time_of_the_model(bench):
    targets = dict(zip(bench.driver.axes, (120.0, -45.5), strict=False))
    start_s = bench.clock.now_s()
    bench.driver.move_to(targets)
    took_s = bench.clock.now_s() - start_s
    lacks_busy_query = getattr(bench.driver.options, "busy", True) is None
    polling_s = 0.4 if lacks_busy_query else 0  # it watches each axis stand still
    assert 0 <= took_s - (120 / 30 + 30 / 30 + 0.5) - polling_s < 0.1
    for name, target_deg in targets.items():
        assert true_deg(bench, name) == bench.driver.position_deg(name) == target_deg
    bench.driver.move_to({bench.axis: 30})
    bench.driver.move_to({bench.axis: 30})
    assert bench.seeks == [120, 30]


def test_the_position_follows_a_move_for_a_message_or_two(bench):
    bench.driver.start_move({bench.axis: 300})
    for _ in range(5):
        bench.clock.sleep(1.5)
        bench.sent.clear()
        assert bench.driver.position_deg(bench.axis) == pytest.approx(true_deg(bench), abs=0.15)
        assert len(bench.sent) <= 2 and is_moving(bench)
    bench.driver.finish_move()
    assert true_deg(bench) == 300


def test_nothing_is_sent_if_any_target_is_outside_the_soft_limits(bench):
    bench.sent.clear()
    for angle_deg in (359.01, -0.01, math.nan, math.inf):
        with pytest.raises(MotionError, match="outside the station's limits"):
            bench.driver.move_to({**dict.fromkeys(reversed(list(bench.driver.axes)), 10), bench.axis: angle_deg})
    with pytest.raises(MotionError, match="there is no axis 'mast'"):
        bench.driver.move_to({"mast": 10})
    assert bench.sent == []


def test_make_safe_stops_every_axis_without_waiting(bench):
    bench.driver.start_move(dict.fromkeys(bench.driver.axes, 90))
    bench.clock.sleep(1)
    start_s = bench.clock.now_s()
    bench.driver.make_safe()
    assert not is_moving(bench) and bench.clock.now_s() - start_s < 0.05
    bench.driver.move_to({bench.axis: 90})
    assert true_deg(bench) == 90


@pytest.mark.parametrize("mishap", ["stall", "overshoot"])
def test_a_missed_target_is_an_error_and_is_not_tried_again(bench, mishap):
    bench.motor.mishap = mishap
    if isinstance(bench.driver, StepCounter):  # it has no encoder to tell it
        bench.driver.move_to({bench.axis: 100})
        assert bench.driver.position_deg(bench.axis) == 100 != true_deg(bench)
        return
    with pytest.raises(MotionError, match=f"the {bench.axis} axis"):
        bench.driver.move_to({bench.axis: 100})
    assert bench.seeks == [100] and not is_moving(bench)
    bench.driver.reset()
    bench.driver.move_to({bench.axis: 100})
    assert true_deg(bench) == 100


def test_garbage_and_error_replies_never_become_a_position(bench):
    bench.driver.move_to({bench.axis: 10})
    for garbage in (b"\xfe?\x0210.0", b"ERROR 1", b"E - S", b"nan", b"9.91E37", b"1_0", b"10.0,0", b"10.0 CM"):
        bench.answer(lambda line, reply, garbage=garbage: reply and garbage)
        with pytest.raises(InstrumentError) as caught:
            bench.driver.position_deg(bench.axis)
        assert not isinstance(caught.value, MotionError)  # so the engine may recover
        bench.mend()
        assert bench.driver.position_deg(bench.axis) == 10


def test_a_garbled_reply_after_a_move_command_stops_the_axis(bench):
    garbled = []
    times = 2 if isinstance(bench.driver, TeseqStirrer) else 1  # which asks again

    def once_under_way(line, reply):
        if reply and bench.seeks and len(garbled) < times:
            garbled.append(line)
            return b"\xfe?"
        return reply

    bench.answer(once_under_way)
    with pytest.raises(InstrumentError):
        bench.driver.move_to({bench.axis: 200})
    assert bench.seeks == [200] and not is_moving(bench) and true_deg(bench) < 5


def test_reset_restores_the_modes_after_a_power_cycle(bench):
    bench.driver.start_move({bench.axis: 200})
    bench.clock.sleep(2)
    bench.power_cycle()
    bench.driver.close()
    bench.driver.reset()
    target_deg = 77 if bench.driver.resolution_deg == 1 else 77.7
    bench.driver.move_to({bench.axis: target_deg})
    assert true_deg(bench) == bench.driver.position_deg(bench.axis) == pytest.approx(target_deg)


def test_an_unnoticed_power_cycle_gives_an_error_or_the_right_angle(bench):
    bench.driver.move_to({bench.axis: 20})
    bench.power_cycle()
    target_deg = 40 if bench.driver.resolution_deg == 1 else 40.4
    try:
        bench.driver.move_to({bench.axis: target_deg})
    except InstrumentError:
        assert not is_moving(bench)
    else:
        assert true_deg(bench) == pytest.approx(target_deg)


def test_first_contact_moves_nothing(bench):
    bench.power_cycle()
    driver = bench.make_driver()
    assert driver.open().model
    driver.close()
    assert bench.seeks == []
