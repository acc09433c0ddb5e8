from unittest.mock import MagicMock, Mock

import pytest

from otalab.clock import MotionClock, VirtualClock
from otalab.engine.journal import Journal
from otalab.engine.recorder import Recorder
from otalab.errors import InstrumentError, MeasurementError


def untrustworthy():
    raise MeasurementError("the DUT does not answer")


@pytest.mark.parametrize(("step", "read"), [(untrustworthy, dict), (dict, untrustworthy)], ids=["set-up", "reading"])
def test_a_restarted_instrument_explains_a_failed_measurement(step, read, tmp_path):
    clock = VirtualClock()
    bench = MagicMock(motion_clock=MotionClock(clock))
    bench.check_for_restarts.side_effect = InstrumentError("switch: has restarted")
    with Journal(tmp_path / "journal.jsonl") as journal:
        recorder = Recorder(journal, "01-job", bench, clock.now_s, Mock(), Mock())
        with recorder.set_up(step), pytest.raises(InstrumentError, match="has restarted"):
            recorder.take(read, point=1)
