"""Measures with each of the lab's subclasses, and checks that it made its difference."""

import json
from pathlib import Path

from our_range import CorrectedTrp, PaddedSimulation, StrongestPoint

import otalab
from otalab.procedures import Trp

PHONE = {"dut": otalab.Dut(name="phone", size="12 cm"), "band": "FDD I", "step": "60 deg"}


def measure(test, old="", new=""):
    Path("changed.yaml").write_text(Path("station.yaml").read_text().replace(old, new))
    return otalab.measure(test, station="changed.yaml", report=False)


def assert_near(found, expected, what):
    assert abs(found - expected) < 0.05, f"{what}: expected {expected:.2f}, found {found:.2f}"


plain = measure(Trp(**PHONE))
plain_dbm = plain.result("trp").value

corrected = measure(CorrectedTrp(**PHONE, correction_db=3))
assert_near(corrected.result("trp").value - plain_dbm, 3, "Trp.read_power_dbm")
assert "corrected" in [flag.code for flag in corrected.result("trp").flags], "Trp.flags was not called"
assert "corrected" in [flag.code for flag in otalab.analyze(corrected.folder)[0].flags], "Trp.flags is lost"

moving = [measure(CorrectedTrp(**PHONE, scan="continuous", correction_db=db)).result("trp").value for db in (0, 3)]
assert_near(moving[1] - moving[0], 3, "Trp.read_power_dbm on the move")

offset = measure(Trp(**PHONE, receiver="analyser"), "keysight-x-series", '"our_range:OffsetAnalyser", offset: 2')
assert_near(offset.result("trp").value - plain_dbm, 2, "the analyser's read_power_dbm")

sphere = measure(StrongestPoint(dut=otalab.Dut(name="whip", kind="antenna", size="6 cm")))
assert sphere.result("points").value == 24
assert -80 < sphere.result("front").value < -30 and -80 < sphere.result("strongest").value < -30

padded = measure(Trp(**PHONE), "type: anechoic", "type: padded")
losses_db = [run.calibration().loss_db("call_box", "theta", 1950e6) for run in (plain, padded)]
assert_near(losses_db[1] - losses_db[0], 6, "Room.furnish")
journal = [json.loads(line) for line in (padded.folder / "journal.jsonl").read_text().splitlines()]
keys = [line["key"] for line in journal if line.get("type") == "reading" and line["job"] != "calibration"]
assert [key["theta_deg"] for key in keys if "theta_deg" in key] == [90] * 12, "the lab's Sampling was not used"
assert abs(padded.result("trp").value - plain_dbm) < 3

served = PaddedSimulation(padded.stations["our range"])
served.start({}, speed=100)
served.stop()
assert served.room.setup.name == "visitor", "Simulation.welcome was not called"
assert served.first_mounted == "reference", "the inherited welcome did nothing"

print("Every override took effect.")
