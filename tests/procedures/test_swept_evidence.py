"""What a scan with the VNA shows of each port's cable and of the receiver's noise."""

from itertools import product

import numpy as np
import pytest
from support import StopsAfter, journal

import otalab
from otalab.analysis.repeats import ReceiverNoise
from otalab.config.bundled import bundled
from otalab.engine.journal import Reading
from otalab.engine.preparation import load_station
from otalab.errors import MeasurementError
from otalab.procedures.calibration.swept_sphere import SweptSphere
from otalab.procedures.metering.drift import drift_condition
from otalab.procedures.passive import PassiveAntenna
from otalab.procedures.sampling import EqualStepGrid, GridScan

STATION = load_station(bundled("stations", "simulated-anechoic")).station
ANTENNA = {"kind": "antenna", "size": "6 cm"}
PASSIVE = PassiveAntenna.model_validate({"dut": ANTENNA, "frequencies": "1950 MHz", "step": 30, "if_bandwidth": 10})
SPHERE = SweptSphere(GridScan.on(STATION, EqualStepGrid(step_deg=30)), lambda value: value["level_db"])


def noisy_db(random, level_db, noise_db, count):
    noise = random.normal(size=(count, 2)) @ [1, 1j] * 10 ** (noise_db / 20) / np.sqrt(2)
    return 20 * np.log10(np.abs(10 ** (np.asarray(level_db) / 20) + noise))


def sphere_readings(seed, noise_db, theta_turns):
    """A pattern that changes by some dB with each axis and with the port."""
    random, readings = np.random.default_rng(seed), []
    for stop in SPHERE.scan.stops():
        theta, phi = np.radians(stop.direction)
        level_db = 4 * np.cos(2 * theta) * theta_turns + 3 * np.sin(phi) - 4 * (stop.port == "phi")
        readings.append(Reading(stop.key, {"level_db": noisy_db(random, level_db, noise_db, 1)}))
    return [*readings, Reading({"step": "repeats"}, {"repeats_db": noisy_db(random, 0, noise_db, 15)[:, None]})]


def test_the_noise_is_found_from_the_repeats_despite_a_stray():
    repeats_db = noisy_db(np.random.default_rng(1), -50, -80, 300)
    noise = ReceiverNoise.of([*repeats_db, -10])
    assert noise.level_db == pytest.approx(-80, abs=1)
    assert noise.scatter_db(-50) == pytest.approx(repeats_db.std(), rel=0.1)
    assert noise.level_with_db(noise.scatter_db(-43)) == pytest.approx(-43)


@pytest.mark.parametrize("theta_turns", [True, False])
def test_noise_does_not_pass_for_a_pattern(theta_turns):
    for seed in range(10):
        _, theta, phi, switch, _ = SPHERE.conditions(sphere_readings(seed, -28, theta_turns), STATION)
        assert (bool(theta.met), phi.met, switch.met) == (theta_turns, True, True)


def test_each_frequency_must_be_20_db_above_the_noise():
    """Two amplitudes that differ by 0.954 σ stand for a noise power of 2σ², here −40 dB."""
    other_db = 20 * np.log10(1 + 0.954 * 0.01 / np.sqrt(2))
    readings = [Reading(stop.key, {"level_db": [-19.9, -20.1]}) for stop in SPHERE.scan.stops()]
    repeats = Reading({"step": "repeats"}, {"repeats_db": [[0, 0], [other_db, other_db]]})
    assert [condition.met for condition in SPHERE.noise_conditions([*readings, repeats])] == [True, None]


@pytest.mark.parametrize(("other_db", "is_met"), [(-0.5, True), (-0.51, False), (None, False)])
def test_the_drift_is_that_of_the_worst_port(other_db, is_met):
    drifts_db = {"end": 0.1, "end, in the other polarisation": other_db}
    readings = [Reading({"step": "drift", "at": at}, {"drift_db": db}) for at, db in drifts_db.items()]
    assert drift_condition(readings, 0.5).met is is_met


@pytest.fixture
def uneven(simulated_station, tmp_path):
    """A station with these defects, whose antenna is weak at the φ port for the scan's first readings."""
    rows = ["theta_deg,phi_deg,gain_theta_dbi,gain_phi_dbi"]
    for theta, phi in product(range(0, 181, 15), range(0, 360, 15)):
        from_start = np.sin(np.radians(theta - 30) / 2) ** 2 + np.sin(np.radians(phi) / 2) ** 2
        rows.append(f"{theta},{phi},{-from_start},{min(12 * from_start - 15, -5)}")
    (pattern := tmp_path / "antenna.csv").write_text("\n".join(rows), encoding="utf-8")
    return lambda *defects: simulated_station(pattern, defects=list(defects))


def times_s(run):
    """When each reading of the run had been taken."""
    return [record["time_s"] for record in journal(run.folder) if record["type"] == "reading"]


def change(port, at_s, size_db=2):
    return {"kind": "path-change", "size": size_db, "port": port, "at": at_s}


@pytest.mark.slow
def test_a_change_in_either_ports_cable_is_found(uneven):
    sound = uneven().measure(PASSIVE)
    assert not sound.result("efficiency").has_flag("drift")
    for port in ("theta", "phi"):
        assert uneven(change(port, times_s(sound)[-105])).measure(PASSIVE).result("efficiency").has_flag("drift")


@pytest.mark.slow
def test_a_restart_does_not_hide_a_change_at_a_port_that_starts_weak(uneven):
    at_s = times_s(uneven().measure(PASSIVE))[-30]
    with pytest.raises(MeasurementError, match=r"phi polarisation has changed by -[12]\."):
        uneven(change("phi", at_s), {"kind": "changed-setting", "at": at_s + 5}).measure(PASSIVE)


@pytest.mark.slow
def test_a_weaker_ports_cable_that_is_mended_during_a_break_is_found(uneven, tmp_path):
    taken_s = times_s(uneven().measure(PASSIVE))
    station = uneven(change("phi", taken_s[-70]), change("phi", taken_s[-41] + 0.001, -2))
    with pytest.raises(KeyboardInterrupt):
        station.measure(PASSIVE, out=tmp_path / "run", observer=StopsAfter(len(taken_s) - 40))
    with pytest.raises(MeasurementError, match=r"phi polarisation has changed by \+[12]\."):
        otalab.resume(tmp_path / "run", report=False)
