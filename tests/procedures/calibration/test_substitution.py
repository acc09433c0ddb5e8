"""A calibration is right if a DUT measured through it reads what the simulator knows it to radiate."""

import pytest
from samples import write

import otalab
from otalab.config.bundled import locate
from otalab.config.source import read_yaml, write_yaml
from otalab.errors import InputError

# The DUT is small and looked at from two sides, so both ports count and the range's length does not.
PLAN = """
station: simulated-anechoic
calibration: {{{}}}
duts: {{unit: {{kind: base-station, size: 10 cm}}}}
tests:
  - test: eirp
    carriers: [{{frequency: {}, bandwidth: 5 MHz}}]
    beams: [{{name: side, theta: 90 deg, phi: 0 deg}}, {{name: top, theta: 0 deg, phi: 120 deg}}]
"""
DUT = {"model": "dipole"}


@pytest.fixture
def plan(tmp_path):
    return lambda calibration, frequency="1750 MHz": write(tmp_path, PLAN.format(calibration, frequency), "plan.yaml")


@pytest.fixture
def edited_station(tmp_path):
    def edited(change):
        data, _ = read_yaml(locate("stations", "simulated-anechoic"))
        change(data)
        write_yaml(tmp_path / "station.yaml", data)
        return tmp_path / "station.yaml"

    return edited


def errors_db(station, plan):
    run = station.run(plan)
    errors = [result.value - station.truth(run, result) for result in run.results if result.quantity == "eirp"]
    assert len(errors) == 2
    return errors


@pytest.mark.parametrize("antenna", ["horn", "dipole"])  # a realized and an ieee certificate
@pytest.mark.parametrize("by", ["gain", "efficiency, step: 30 deg, weights: clenshaw-curtis"])
@pytest.mark.parametrize("method", ["vna", "generator"])
def test_every_method_gives_the_true_eirp(simulated_station, plan, method, by, antenna):
    station = simulated_station(DUT, ideal=True)
    assert errors_db(station, plan(f"method: {method}, antenna: {antenna}, by: {by}")) == pytest.approx(
        [0, 0], abs=0.02
    )


def test_a_damaged_path_is_calibrated_out(simulated_station, plan):
    station = simulated_station(DUT, ideal=True, extra_loss={"analyser": 7})
    assert errors_db(station, plan("method: vna")) == pytest.approx([0, 0], abs=0.02)


def test_files_are_used_and_the_run_outlives_them(simulated_station, plan, edited_station, tmp_path):
    write(tmp_path, "Frequency (GHz);Gain (dBi)\n1,5;8\n2,0;9", "horn.csv")
    path = edited_station(lambda data: data["reference_antennas"]["horn"].update(certificate="horn.csv"))
    station = simulated_station(DUT, path, ideal=True)
    measured = station.run(plan("method: vna"))
    true_db = measured.calibration().losses[0].cable_loss_db
    write(tmp_path, f"Frequency (MHz),Loss (dB)\n1700,{true_db + 0.5}\n1800,{true_db + 1.5}", "cable.csv")
    run = station.run(plan("method: vna, feed_cable: cable.csv"))
    for name in ("horn.csv", "cable.csv"):
        (tmp_path / name).unlink()
    result = otalab.analyze(run.folder)[0]
    assert result.value - station.truth(run, result) == pytest.approx(-1, abs=0.02)  # the file's error, and no other


@pytest.mark.parametrize(
    ("calibration", "frequency", "message"),
    [
        ("antenna: dipole", "3500 MHz", "outside the calibration: the certificate of reference antenna D-0001"),
        ("antenna: hron", "1750 MHz", "did you mean 'horn'"),
        ("method: vna, power: 5 dBm", "1750 MHz", "above the station's max_power"),
        ("feed_cable: [{frequency: 1 GHz, loss: 1 dB}]", "1750 MHz", "the cable's loss covers"),
        ("frequencies: [1 GHz, 2 GHz]", "1750 MHz", "more than 50 MHz apart"),
    ],
)
def test_what_cannot_be_calibrated_is_refused_before_anything_moves(plan, calibration, frequency, message):
    with pytest.raises(InputError, match=rf"plan.yaml:\d+: .*{message}"):
        otalab.check(plan(calibration, frequency))


def test_a_certificate_must_state_what_the_method_needs(plan, edited_station):
    def with_rows(convention):
        rows = [{"frequency": "1 GHz", "gain": 7}, {"frequency": "2 GHz", "gain": 9}]
        return edited_station(
            lambda data: data["reference_antennas"]["horn"].update(certificate=rows, convention=convention)
        )

    with pytest.raises(InputError, match="states no efficiency"):
        otalab.check(plan("by: efficiency"), with_rows("realized"))
    with pytest.raises(InputError, match="leaves out the mismatch"):
        otalab.check(plan("by: gain"), with_rows("ieee"))


def test_a_dead_path_stops_the_calibration(simulated_station, plan, tmp_path):
    station = simulated_station(DUT, extra_loss={"analyser": 150})
    try:
        problem = station.run(plan("method: vna"), out=tmp_path / "run").error
    except otalab.MeasurementError as error:
        problem = str(error)
    assert "port reads under 15 dB above" in problem
    assert otalab.load(tmp_path / "run").calibration() is None
