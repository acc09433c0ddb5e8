"""What a scan with the VNA shows of each port's cable and of the receiver's noise."""

import numpy as np
import pytest
from support import journal

from otalab.analysis.repeats import ReceiverNoise
from otalab.config.bundled import bundled
from otalab.engine.journal import Reading
from otalab.engine.preparation import load_station
from otalab.procedures.calibration.swept_sphere import SweptSphere
from otalab.procedures.metering.drift import drift_condition
from otalab.procedures.passive import PassiveAntenna
from otalab.procedures.sampling import EqualStepGrid, GridScan

STATION = load_station(bundled("stations", "simulated-anechoic")).station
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


@pytest.mark.slow
def test_a_change_in_either_ports_cable_is_found(simulated_station, tmp_path):
    rows = ["theta_deg,phi_deg,gain_theta_dbi,gain_phi_dbi"]
    for theta in range(0, 181, 15):
        rows += [f"{theta},{phi},{-theta / 40 - phi / 200},{theta / 20 - 13}" for phi in range(0, 360, 15)]
    (pattern := tmp_path / "antenna.csv").write_text("\n".join(rows), encoding="utf-8")
    antenna = {"kind": "antenna", "size": "6 cm"}
    test = PassiveAntenna.model_validate({"dut": antenna, "frequencies": "1950 MHz", "step": 30, "if_bandwidth": 10})
    sound = simulated_station(pattern).measure(test)
    assert "drift" not in {condition.code for condition in sound.result("efficiency").unmet}
    at_s = [r["time_s"] for r in journal(sound.folder) if "theta_deg" in r.get("key", {})][12]
    for port in ("theta", "phi"):
        change = {"kind": "path-change", "size": 2, "port": port, "at": at_s}
        assert simulated_station(pattern, defects=[change]).measure(test).result("efficiency").has_flag("drift")
