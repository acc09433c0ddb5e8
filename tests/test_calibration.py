from datetime import UTC, datetime

import numpy as np

from otalab.calibration import Calibration, PathLoss


def test_a_signal_towards_the_dut_takes_the_downlinks_loss_where_there_is_one():
    paths = {"call_box": 50.0, "call_box downlink": 42.0, "analyser": 47.0}
    losses = [PathLoss(path, "theta", 1e9, loss_db, 0) for path, loss_db in paths.items()]
    calibration = Calibration(datetime.now(UTC), "room", {}, {}, {}, {}, True, 50e6, losses, [])
    assert calibration.loss_db("call_box", "theta", 1e9) == 50
    assert calibration.loss_db("call_box", "theta", 1e9, towards_dut=True) == 42
    assert calibration.loss_db("analyser", "theta", 1e9, towards_dut=True) == 47


def test_arrays_in_the_raw_readings_survive_saving(tmp_path):
    readings = [{"key": {"step": "direct"}, "value": {"s21": np.array([1 + 2j, 3j])}}]
    Calibration(datetime.now(UTC), "room", {}, {}, {}, {}, True, 50e6, [], readings).save(tmp_path / "stored.json")
    (reading,) = Calibration.load(tmp_path / "stored.json").readings
    assert reading["value"]["s21"].tolist() == [1 + 2j, 3j]
