"""The three-antenna method, and the certificate that it writes."""

import numpy as np
import pytest
from pydantic import ValidationError
from support import StopsAfter, load_yaml, station_file, write

import otalab
from otalab import Calibration, Dut, Reading, Station
from otalab.analysis.three_antenna import three_antenna_gains_dbi
from otalab.engine.certificates import certificate_files
from otalab.errors import InputError
from otalab.formats.reference_data import read_certificate
from otalab.procedures import PassiveAntenna, ThreeAntenna, VnaCalibration

pytestmark = pytest.mark.slow

PATCH = Dut(name="patch", kind="antenna", size_m=0.08, serial='=1+1, "x"')
OTHERS = [{"name": "panel", "size": "30 cm"}, {"name": "dipole", "size": "6 cm"}]


def three_antenna(**keys):
    return ThreeAntenna(**{"dut": PATCH, "others": OTHERS, "frequencies": [2.4e9, 2.5e9]} | keys)


@pytest.fixture
def stands(simulated_station):
    return lambda **keys: simulated_station(station="simulated-antenna-pair", **keys)


def errors_db(station, run):
    return np.array([result.value - station.truth(run, result) for result in run.results])


def test_the_worked_example():
    levels_db = np.array([[-33.774], [-37.774], [-41.774]])
    assert three_antenna_gains_dbi(levels_db, np.array([2.45e9]), 3).ravel() == pytest.approx([10, 6, 2], abs=1e-3)


def test_three_unlike_antennas_come_out_right_and_a_certificate_serves_in_a_simulated_station_only(
    stands, simulated_station, tmp_path
):
    station = stands(ideal=True)
    run = station.measure(three_antenna(distance="2.5 m", limits={"peak_gain": {"min": "5 dBi"}}))
    assert np.abs(errors_db(station, run)).max() < 0.05
    assert {r.labels["dut"]: r.verdict for r in run.results} == {"patch": "pass", "panel": "pass", "dipole": "fail"}
    path = certificate_files(run.folder)[0]
    assert not read_certificate(path).doubts

    def with_certificate(name, certificate):
        entry = {"serial": "P-1", "size": "8 cm", "convention": "realized", "certificate": certificate}
        return station_file(tmp_path / name, reference_antennas={"patch": entry})

    # A simulated reference is what its certificate says. So the range is read with the true patch in it,
    # and those readings are then taken with the certificate that was measured.
    true = [
        {"frequency": r.frequency_hz, "gain": station.truth(run, r)} for r in run.results if r.has_labels(dut="patch")
    ]
    range_ = simulated_station(station=with_certificate("true.yaml", true), ideal=True)
    used = range_.measure(
        PassiveAntenna(dut=Dut(name="dipole", kind="antenna", size_m=0.06), frequencies=2.4e9, step=45)
    )
    calibration = Calibration.load(next(used.folder.rglob("calibration*.json")))
    certified = with_certificate("certified.yaml", str(path))
    again = VnaCalibration.model_validate(calibration.method["settings"]).analyse(
        [Reading(**reading) for reading in calibration.readings],
        Station.model_validate(load_yaml(certified.read_text())),
    )
    assert [loss.loss_db for loss in again.losses] == pytest.approx([x.loss_db for x in calibration.losses], abs=0.05)

    real = {key: value for key, value in load_yaml(certified.read_text()).items() if key != "simulation"}
    with pytest.raises(ValidationError, match="comes from a simulated run"):
        Station.model_validate(real)


def test_a_gate_takes_out_an_echo_and_the_certificate_leaves_out_its_edges(stands):
    station = stands(ideal=True, duts={}, echoes={"wall": "1.5 m", "level": "-19 dB"})
    run = station.measure(three_antenna(frequencies={"start": "2 GHz", "stop": "3 GHz", "points": 41}, gate="auto"))
    assert np.abs(errors_db(station, run)).max() < 0.1
    assert max(abs(r.value - station.truth(run, r)) for r in otalab.analyze(run.folder, gate="none")) > 0.4
    assert read_certificate(certificate_files(run.folder)[0]).frequencies_hz[[0, -1]].tolist() == [2.1e9, 2.9e9]


def test_an_echo_that_a_gate_keeps_is_in_the_uncertainty_and_on_the_certificate(stands):
    station = stands(ideal=True, duts={}, echoes={"wall": "2 m", "level": "-15 dB"})
    sweep = {"start": "2 GHz", "stop": "3 GHz", "points": 41}
    run = station.measure(three_antenna(frequencies=sweep, gate="-1 ns to 11 ns", budget="simulated-three-antenna"))
    assert 0.7 < np.abs(errors_db(station, run)).max() < min(result.uncertainty_db for result in run.results)
    assert "looks like an echo, at -15 dB" in certificate_files(run.folder)[0].read_text(encoding="utf-8")


def test_its_own_budget_covers_its_errors_and_the_stations_is_not_used(stands, simulated_station):
    covered = []
    for seed in range(6):
        station = stands(seed=seed)
        run = station.measure(three_antenna(frequencies=2.4e9, budget="simulated-three-antenna"))
        covered += list(np.abs(errors_db(station, run)) < run.results[0].uncertainty_db)
    assert np.mean(covered) > 0.8
    assert simulated_station().measure(three_antenna()).results[0].uncertainty_db is None


@pytest.mark.parametrize(
    ("defect", "code"),
    [
        ({"kind": "path-change", "at": "0.6 s", "size": "1 dB"}, "drift"),
        ({"kind": "frozen-receiver", "at": "0.6 s"}, "drift"),
        ({"kind": "frozen-receiver"}, "coupling"),
    ],
)
def test_a_spoiled_bench_gives_invalid_gains_and_no_certificate(stands, defect, code):
    run = stands(defects=[defect]).measure(three_antenna())
    assert all(result.verdict == "invalid" and result.has_flag(code) for result in run.results)
    assert not certificate_files(run.folder)


def test_a_gain_that_the_size_cannot_give_is_in_doubt(stands):
    run = stands(ideal=True).measure(three_antenna(others=[{"name": "panel", "size": "3 cm"}, OTHERS[1]]))
    assert all(result.has_flag("implausible") for result in run.results) and not certificate_files(run.folder)


def test_it_resumes(stands, tmp_path):
    station = stands(ideal=True)
    with pytest.raises(KeyboardInterrupt):
        station.measure(three_antenna(), out=tmp_path / "run", observer=StopsAfter(2))
    assert otalab.load(tmp_path / "run").status == "interrupted"
    assert np.abs(errors_db(station, otalab.resume(tmp_path / "run"))).max() < 0.05


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("others: [{name: b, size: 50 cm}, {name: c, size: 5 cm}]", r"'b' \(0.5 m\) needs 4.00 m"),
        ("others: [{size: 5 cm}, {size: 5 cm}]", "a 'name' of its own"),
        ("others: [{name: b, size: 5 cm}]", "others"),
    ],
)
def test_what_cannot_be_measured_is_refused(tmp_path, keys, message):
    plan = f"""\
        station: simulated-antenna-pair
        duts: {{a: {{kind: antenna, size: 8 cm}}}}
        tests: [{{test: three-antenna, frequencies: 2.4 GHz, {keys}}}]
        """
    with pytest.raises(InputError, match=message):
        otalab.check(write(tmp_path / "plan.yaml", plan))
