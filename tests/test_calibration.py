from datetime import UTC, datetime

from otalab.calibration import Calibration, PathLoss


def test_a_signal_towards_the_dut_takes_the_downlinks_loss_where_there_is_one():
    paths = {"call_box": 50.0, "call_box downlink": 42.0, "analyser": 47.0}
    losses = [PathLoss(path, "theta", 1e9, loss_db, 0) for path, loss_db in paths.items()]
    calibration = Calibration(datetime.now(UTC), "room", {}, {}, {}, {}, True, 50e6, losses, [])
    assert calibration.loss_db("call_box", "theta", 1e9) == 50
    assert calibration.loss_db("call_box", "theta", 1e9, towards_dut=True) == 42
    assert calibration.loss_db("analyser", "theta", 1e9, towards_dut=True) == 47
