"""Arrays and complex numbers in readings, and numbers as labels."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import PHONE, StopsAfter, journal, stored

import otalab
from otalab import Needs, Outcome, Procedure, Result
from otalab.engine.reanalysis import reanalyse
from otalab.formats.readings import decode_value, encode_value
from otalab.procedures import PassiveAntenna, VnaCalibration

VALUE = {
    "trace": np.array([1 + 2j, -0.1j]),
    "single": np.array([[0.1, 2]], ">f4"),
    "small": np.array([0.1j], np.complex64),
    "empty": np.zeros((0, 3), complex),
    "point": np.array(2j),
    "counts": np.arange(3, dtype=np.uint8),
    "truths": np.array([True, False]),
    "words": np.array(["θ", "phi"]),
    "nested": [{"z": 1j, "n": np.int64(3)}, np.complex64(2), np.float32(0.5), np.bool_(True), np.float64(2)],
    "types": {"at": ["trace"], "dtype": "float64"},
}
EXPECTED = VALUE | {"single": VALUE["single"].astype(np.float32), "nested": [{"z": 1j, "n": 3}, 2 + 0j, 0.5, True, 2.0]}
SEEN = []


class Rich(Procedure):
    n: int = 3

    def labels(self):
        return super().labels() | {"n": np.int64(self.n)}

    def needs(self, station):
        return Needs(set())

    def acquire(self, bench, recorder):
        for index in np.arange(2):
            recorder.take(lambda: VALUE, index=index, at=np.float32(0.5))
            assert recorder.has(index=int(index), at=0.5)

    def analyse(self, readings, calibration, station):
        SEEN.append([repr((reading.key, reading.value)) for reading in readings])
        labels = [{"gap": gap, "beam": 7} for gap in (np.float64(0.25), 2440e6, "wide")]
        return Outcome([Result("x", index, "dB", 1e9, each) for index, each in enumerate(labels)])


def measure(folder, *procedures, **options):
    return otalab.measure(*procedures, station="simulated-anechoic", out=folder, **{"report": False, **options})


def test_a_value_is_the_same_fresh_on_resume_and_in_reanalysis(tmp_path):
    SEEN.clear()
    measure(tmp_path / "whole", Rich(dut=PHONE))
    with pytest.raises(KeyboardInterrupt):
        measure(tmp_path / "cut", Rich(dut=PHONE), observer=StopsAfter(1))
    otalab.resume(tmp_path / "cut", classes=[Rich], report=False)
    reanalyse(tmp_path / "cut", tmp_path / "again", classes=[Rich])
    assert [[repr(({"index": index, "at": 0.5}, EXPECTED)) for index in range(2)]] * 3 == SEEN
    assert sum(record["type"] == "reading" for record in journal(tmp_path / "cut")) == 2


def test_plain_values_are_stored_as_ever():
    value = {"trials": [(1.0, 2)], "types": [{"at": []}], 4: None}
    assert encode_value(value) == (value, [])


def test_an_array_under_a_number_is_found_again():
    data, types = json.loads(json.dumps(encode_value({np.int64(4): (1, 2j)})))
    assert decode_value(data, types) == {"4": [1, 2j]}


@pytest.mark.parametrize(
    ("value", "key", "error"),
    [
        (np.array([1, np.nan]), 0, otalab.MeasurementError),
        (complex(0, np.inf), 0, otalab.MeasurementError),
        (np.float32("inf"), 0, otalab.MeasurementError),
        (np.array([None]), 0, TypeError),
        (0, np.arange(2), TypeError),
    ],
)
def test_what_cannot_be_stored_raises(value, key, error, tmp_path):
    class Wrong(Rich):
        def acquire(self, bench, recorder):
            recorder.take(lambda: {"value": value}, key=key)

    with pytest.raises(error, match="a reading"):
        measure(tmp_path, Wrong(dut=PHONE))
    assert "reading" not in [record["type"] for record in journal(tmp_path)]


class RichCalibration(VnaCalibration):
    def acquire(self, bench, recorder):
        super().acquire(bench, recorder)
        recorder.take(lambda: VALUE, extra=True)

    def analyse(self, readings, station):
        return super().analyse(readings[:-1], station)


def test_a_stored_calibration_keeps_its_arrays(tmp_path):
    test = PassiveAntenna(dut=otalab.Dut(name="whip", kind="antenna", size="6 cm"), frequencies="2 GHz", step="45 deg")
    first = measure(tmp_path / "first", test, calibration=RichCalibration())
    second = measure(tmp_path / "second", test, calibration=first.folder / "calibration.json")
    third = reanalyse(second.folder, tmp_path / "third", [first.folder / "calibration.json"])
    for run in (first, second, third):
        assert repr(run.calibration().readings[-1]["value"]) == repr(EXPECTED)


def test_labels_may_be_numbers(tmp_path):
    run = measure(tmp_path / "run", Rich(dut=PHONE), Rich(dut=PHONE, n=4), report=True)
    result = run.result("x", n=3, gap=0.25)
    assert result.labels == {"dut": "phone", "position": "free-space", "n": 3, "gap": 0.25, "beam": "7"}
    assert run.result("x", n="4", gap=2_440_000_000, beam=7).value == 1
    assert "phone, free-space, n 3, gap 0.25, 7" in str(result)
    assert "gap 0.25" in (run.folder / "report.html").read_text(encoding="utf-8")
    assert stored(run.folder)["jobs"][0]["labels"]["n"] == 3
    assert not otalab.replay(run.folder, classes=[Rich]).differences
    assert otalab.compare(run.folder, run.folder)
    assert replace(result, labels={"on": True, "nan": np.nan}).subject == "True, nan"
