"""When a move counts as done, and what ends one early."""

import threading

import pytest
from rigs import POSITIONERS, STIRRERS

from otalab.clock import StoppableClock
from otalab.errors import MotionError
from otalab.simulators.front_ends import motion

WITH_BUSY_FLAG = [name for name in POSITIONERS if name not in ("described-bare", "dams")]  # a DAMS is sent its speed
HOPEFUL = {"speed": "3000 deg/s", "acceleration": "30000 deg/s/s"}  # so the driver starts to poll at once
HOPEFUL_MOTION = {
    "type": "distributed",
    "theta": {"min": 0, "max": 359, **HOPEFUL},
    "phi": {"min": -90, "max": 90, **HOPEFUL},
}


def angles_deg(bench):
    return {name: axis.load_deg(bench.clock.now_s()) for name, axis in bench.room.axes.items()}


@pytest.mark.parametrize("name", WITH_BUSY_FLAG)
def test_idle_after_the_command_and_again_in_mid_move_is_not_arrival(rig, monkeypatch, name):
    monkeypatch.setattr(motion, "_BUSY_FLAG_DELAY_S", 1.0)
    bench = rig("positioner", POSITIONERS[name], motion=HOPEFUL_MOTION)
    is_busy, start_s, lies = bench.front_end.is_busy, bench.clock.now_s(), set()

    def flickering(axis):
        elapsed_s = bench.clock.now_s() - start_s
        flag = is_busy(axis) and not 2 < elapsed_s < 2.6
        if not flag and bench.room.axes[axis].is_moving(bench.clock.now_s()):
            lies.add("mid-move" if elapsed_s > 2 else "start")
        return flag

    bench.front_end.is_busy = flickering
    bench.driver.move_to({"theta": 100, "phi": -90})
    assert lies == {"start", "mid-move"}
    assert angles_deg(bench) == {"theta": 100, "phi": -90}


@pytest.mark.parametrize("name", POSITIONERS)
def test_a_stop_request_does_not_wait_for_a_long_move(rig, name):
    bench = rig("positioner", POSITIONERS[name])
    stop, start_s = threading.Event(), bench.clock.now_s()
    stop.is_set = lambda: bench.clock.now_s() > start_s + 2
    bench.driver.clock = StoppableClock(bench.clock, stop)
    with pytest.raises(KeyboardInterrupt):
        bench.driver.move_to({"theta": 359})
    assert bench.room.axes["theta"].stops_s - start_s < 2.3  # of 13 s


def test_an_axis_that_swings_on_through_its_target_is_not_taken_as_arrived(rig):
    bench = rig("positioner", POSITIONERS["emcenter"])

    def swing_on(line, reply):
        if line.endswith("ERR?"):  # the last question before it settles
            bench.room.axes["theta"].seek(60, bench.clock.now_s())
        return reply

    bench.answer(swing_on)
    with pytest.raises(MotionError, match="instead of 40°"):
        bench.driver.move_to({"theta": 40})
    assert not bench.room.axes["theta"].is_moving(bench.clock.now_s())


def test_a_runaway_axis_is_stopped_soon_after_its_target(rig):
    bench = rig("positioner", POSITIONERS["innco"])
    bench.driver.start_move({"theta": 40})
    bench.room.axes["theta"].seek(3000, bench.clock.now_s())
    with pytest.raises(MotionError, match="instead of 40°"):
        bench.driver.finish_move()
    bench.clock.sleep(60)
    assert angles_deg(bench)["theta"] < 60


def test_an_axis_that_stays_busy_is_stopped_and_named(rig):
    bench = rig("positioner", POSITIONERS["emcenter"])
    bench.front_end.is_busy = lambda axis: True
    with pytest.raises(MotionError, match=r"the phi axis is \d+ s late at 10°"):
        bench.driver.move_to({"phi": 10})
    assert bench.sent[-2:] == ["1A:ST", "1B:ST"]


def test_the_second_axis_is_stopped_even_if_the_first_fails(rig):
    bench = rig("positioner", POSITIONERS["emcenter"])
    bench.driver.start_move({"phi": 90})
    bench.answer(lambda line, reply: b"ERROR 8" if line == "1A:ST" else reply)
    with pytest.raises(Exception, match="theta axis answered 'ST'"):
        bench.driver.make_safe()
    assert not bench.room.axes["phi"].is_moving(bench.clock.now_s())


def test_rounding_to_the_controllers_steps_never_crosses_a_soft_limit(rig):
    bench = rig("stirrer", STIRRERS["teseq"] | {"axes": {"paddle": {"min": 10.3, "max": 20.7}}})
    for asked_deg, reached_deg in ((20.7, 20), (15.6, 16), (10.3, 11)):
        bench.driver.move_to({"paddle": asked_deg})
        assert angles_deg(bench)["paddle"] == reached_deg
