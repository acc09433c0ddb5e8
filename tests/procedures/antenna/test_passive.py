"""The passive test: its poles, phases, match, ports and gate."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from antenna_fields import ANTENNA, curve, elliptical_field, field_error, pattern_file, true_curve
from support import StopsAfter, station_file, write

import otalab
from otalab.engine import journal
from otalab.engine.outcomes import read_evidence
from otalab.errors import InputError, MeasurementError
from otalab.procedures import GeneratorCalibration, PassiveAntenna, VnaCalibration
from otalab.procedures.antenna.base import CIRCULAR_QUANTITIES
from otalab.procedures.sampling import EqualStepGrid
from otalab.simulators.rooms import anechoic

COMBINED = {"type": "combined", "theta": {"min": -180, "max": 180}, "phi": {"min": 0, "max": 180}}
WIDE = {"start": "1.5 GHz", "stop": "3 GHz", "points": 71}
WALL = {"wall": "2 m", "level": "-25 dB"}


def passive(**keys):
    return PassiveAntenna.model_validate({"dut": ANTENNA, "frequencies": "2 GHz", "step": 45, **keys})


def upright_dipole(theta_deg, _):
    return np.array([1, 0j])[:, None, None] * np.sin(np.radians(theta_deg))


@pytest.mark.parametrize("readings", [None, 80])
def test_the_noise_in_a_null_on_the_poles_is_no_drift(simulated_station, tmp_path, readings):
    station = simulated_station(pattern_file(tmp_path / "z.csv", upright_dipole))
    test = passive(dut=ANTENNA.model_copy(update={"symmetric": ("phi",)}), limits={"efficiency": {"min": "-6 dB"}})
    try:
        run = station.measure(test, out=tmp_path / "run", observer=readings and StopsAfter(readings))
    except KeyboardInterrupt:  # on the lower pole
        run = otalab.resume(tmp_path / "run", report=False)
    assert run.result("efficiency").verdict == "pass"


def test_a_beam_along_z_has_its_peak_measured(simulated_station, tmp_path):
    def horn(theta_deg, phi_deg):  # the mean of cos^2q(θ/2) is 1/(q + 1), so this has 17.4 dBi
        amplitude = np.cos(np.radians(theta_deg) / 2) ** (10**1.74 - 1) + 0j
        return amplitude * np.cos(np.radians(phi_deg)), -amplitude * np.sin(np.radians(phi_deg))

    station = simulated_station(pattern_file(tmp_path / "horn.csv", horn), ideal=True)
    run = station.measure(passive(step=30))
    peak = run.result("peak_gain")
    assert peak.value - true_curve(run, "efficiency")[0] == pytest.approx(17.4, abs=0.01) and peak.theta_deg == 0


@pytest.mark.parametrize("sections", [{}, {"motion": COMBINED}])
def test_the_stored_pattern_is_the_complex_field(simulated_station, tmp_path, sections):
    room = station_file(tmp_path / "station.yaml", **sections)
    run = simulated_station(pattern_file(tmp_path / "dut.csv"), room, ideal=True).measure(passive())
    (pattern,) = run.patterns(run.jobs[0])
    assert field_error(pattern.field_v, elliptical_field(pattern.theta_deg[:, None], pattern.phi_deg)) < 1e-3
    assert run.result("axial_ratio").value == pytest.approx(6.021, abs=0.01)
    assert run.result("rhcp_over_lhcp").value == pytest.approx(9.542, abs=0.01)
    assert run.result("peak_gain_rhcp").value == pytest.approx(run.result("peak_gain").value - 0.458, abs=0.01)
    assert [check.value for check in read_evidence(run.files, run.jobs[0].id)[2]] == ["right-hand"]


def test_a_calibration_without_phases_serves_for_all_but_them(simulated_station, tmp_path):
    station = simulated_station(ideal=True)
    first = station.measure(passive())
    stored = json.loads((first.folder / "calibration.json").read_text(encoding="utf-8"))
    del stored["checksum"]
    for loss in stored["losses"]:
        del loss["phase_deg"]
    old = write(tmp_path / "old.json", json.dumps(stored))
    run = station.measure(passive(), calibration=old)
    assert run.result("peak_gain").value == pytest.approx(first.result("peak_gain").value)
    assert not curve(run, "axial_ratio").size and run.patterns(run.jobs[0])[0].field_v is None
    for calibration in (old, GeneratorCalibration(), VnaCalibration(frequencies=["1990 MHz", "2010 MHz"])):
        with pytest.raises(InputError, match="the limit on 'axial_ratio' needs a calibration with the VNA that holds"):
            station.measure(passive(limits={"axial_ratio": {"max": "3 dB"}}), calibration=calibration)


def test_a_sphere_without_poles_is_still_analysed(simulated_station, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(PassiveAntenna, "grid", EqualStepGrid(step_deg=45))
        run = simulated_station(ideal=True).measure(test := passive())
    readings = journal.readings(run.folder / "journal.jsonl", run.jobs[0].id)
    outcome = test.analyse(readings, run.calibration(), *run.stations.values())
    assert outcome.patterns[0].theta_deg.tolist() == [45, 90, 135]
    assert outcome.results[0].value == pytest.approx(run.result("efficiency").value)


def test_s11_parts_the_mismatch_from_the_loss(simulated_station):
    limits = {"s11": [{"start": "2.4 GHz", "stop": "2.45 GHz", "max": "-18 dB"}], "radiation_efficiency": {"min": -1}}
    test = passive(frequencies=["2 GHz", "2.45 GHz"], s11=True, weights="clenshaw-curtis", limits=limits)
    run = simulated_station(station="simulated-echoing", ideal=True, echoes=[]).measure(test)
    assert curve(run, "s11")[1] == pytest.approx(20 * np.log10(12 / 112), abs=0.01)  # 62 Ω at its resonance
    assert curve(run, "radiation_efficiency") == pytest.approx([-0.5, -0.5], abs=0.01)
    assert curve(run, "efficiency")[0] < -1.5
    # The feed cable's own reflection, 0.02 before its loss, could raise that S11 by over 2 dB.
    *_, radiated, s11 = (result for result in run.results if result.limit)
    assert (s11.verdict, radiated.verdict) == ("none", "pass") and s11.has_flag("cable-reflection")
    assert radiated.uncertainty_db is None
    with pytest.raises(MeasurementError, match="'s11' needs the VNA's own calibration"):
        simulated_station().measure(test)


def test_parallel_dipoles_correlate_as_the_closed_form_says(simulated_station, tmp_path):
    dipole = pattern_file(tmp_path / "z.csv", upright_dipole)
    station = simulated_station({"port_spacing": 0.25 * 299_792_458 / 2e9}, dut_pattern=dipole, ideal=True)
    run = station.measure(passive(ports=2, weights="clenshaw-curtis"))
    assert run.result("envelope_correlation").value == pytest.approx(0.3225, abs=0.002)
    assert true_curve(run, "envelope_correlation") == pytest.approx([0.3225], abs=0.002)
    assert run.result("efficiency", port=2).uncertainty_db and len(run.patterns(run.jobs[0])) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "echo_db", "least_ripple_db"),
    [
        (VnaCalibration(), -19, 0.5),
        # A reference dipole meets the same echo, so the ripple cancels. A gate on the DUT alone would bring it out.
        (VnaCalibration(by="efficiency", antenna="dipole", step=45, weights="clenshaw-curtis"), -25, 0),
    ],
)
def test_a_gate_takes_a_walls_ripple_out_and_can_be_changed_afterwards(
    simulated_station, method, echo_db, least_ripple_db
):
    station, test = (
        simulated_station(ideal=True, echoes=WALL | {"level": echo_db}),
        passive(frequencies=WIDE, gate="auto"),
    )
    run = station.measure(test, calibration=method)
    # The simulated DUT is a short dipole along (0.3, 0.2, 1).
    phi = np.radians(np.arange(0, 360, 45))
    dipole_dbi = 10 * np.log10(1.5 * (1 - (0.3 * np.cos(phi) + 0.2 * np.sin(phi)) ** 2 / 1.13))
    readings = journal.readings(run.folder / "journal.jsonl", run.jobs[0].id)
    errors_db, true_dbi = {}, true_curve(run, "efficiency")[:, None] + dipole_dbi
    for gate in ("3 ns", None):
        changed = PassiveAntenna.model_validate(test.to_yaml_data() | {"gate": gate})
        patterns = changed.analyse(readings, run.calibration(), *run.stations.values()).patterns
        errors_db[gate] = np.abs([pattern.total_db()[2] for pattern in patterns] - true_dbi).max()
    errors_db["auto"] = np.abs([pattern.total_db()[2] for pattern in run.patterns(run.jobs[0])] - true_dbi).max()
    assert errors_db[None] > least_ripple_db and errors_db["auto"] < 0.1 and errors_db["3 ns"] < 0.1
    assert curve(run, "axial_ratio").min() > 35  # a linear wave stays so: the ports' phases were gated alike
    assert read_evidence(run.files, run.jobs[0].id)[1][0].title == "Impulse response and gate"


@pytest.mark.slow
def test_the_bundled_gated_plan_finds_the_truth(simulated_station):
    run = simulated_station(station="simulated-echoing", ideal=True).run("passive-gated")
    for quantity in ("peak_gain", "efficiency"):
        assert curve(run, quantity) == pytest.approx(true_curve(run, quantity), abs=0.1)
    assert {flag.code for result in run.results for flag in result.flags} == {"gate-edge"}


def test_the_simulator_gives_a_whole_sweep_as_it_does_each_point(simulated_station, monkeypatch):
    def sweep():
        with simulated_station({"model": "patch"}, echoes=WALL).bench() as bench:
            bench.mount(ANTENNA, source="vna", turned={"+z": "+x", "+x": "+y", "+y": "+z"}, port=2)
            bench.vna.configure(np.linspace(1e9, 3e9, 9), 0, 1000)
            bench.point((50, 20))
            bench.select("vna", "phi")
            return bench.vna.measure()

    whole = sweep()
    monkeypatch.setattr(anechoic, "_LONG_SWEEP_POINTS", 100)
    assert whole == pytest.approx(sweep(), rel=1e-6)


def test_a_sphere_that_the_mast_cuts_short_keeps_its_upper_pole_and_says_what_it_lacks(simulated_station, tmp_path):
    room = station_file(tmp_path / "station.yaml", ("min: 0 deg, max: 180 deg", "min: 0 deg, max: 150 deg"))
    station = simulated_station(pattern_file(tmp_path / "dut.csv"), room, ideal=True)
    run = station.measure(passive(step=30, weights="clenshaw-curtis"))
    assert run.result("efficiency").value == pytest.approx(true_curve(run, "efficiency")[0], abs=0.02)
    assert "the cap beyond θ 150°" in run.result("efficiency").flags[-1].message
    assert run.result("peak_gain").theta_deg == 0
    assert run.result("axial_ratio").value == pytest.approx(6.021, abs=0.01)
    (pattern,) = run.patterns(run.jobs[0])
    assert field_error(pattern.field_v[:, :-1], elliptical_field(pattern.theta_deg[:-1, None], pattern.phi_deg)) < 1e-3


@pytest.mark.parametrize("pole", [1, -1])
def test_a_pole_shows_a_cable_that_has_moved_since_the_calibration(simulated_station, tmp_path, pole):
    def field(theta_deg, phi_deg):
        return elliptical_field(theta_deg, phi_deg) * np.exp((pole - 1) * np.cos(np.radians(theta_deg)))

    test = passive(limits={"axial_ratio": {"max": "20 dB"}, "peak_gain": {"min": "-10 dBi"}}, weights="clenshaw-curtis")
    run = simulated_station(pattern_file(tmp_path / "dut.csv", field)).measure(test)
    readings, calibration = journal.readings(run.folder / "journal.jsonl", run.jobs[0].id), run.calibration()
    for moved_deg in (0, 12, -12, 180):
        losses = [replace(x, phase_deg=x.phase_deg + moved_deg * (x.port == "phi")) for x in calibration.losses]
        results = test.analyse(readings, replace(calibration, losses=losses), *run.stations.values()).results
        flagged = {result.quantity for result in results if result.has_flag("port-phase")}
        assert flagged == (set(CIRCULAR_QUANTITIES) if moved_deg else set())


def test_a_scan_that_began_without_poles_is_compared_across_its_break(simulated_station, tmp_path, monkeypatch):
    with monkeypatch.context() as earlier, pytest.raises(KeyboardInterrupt):
        earlier.setattr(PassiveAntenna, "grid", EqualStepGrid(step_deg=45))
        simulated_station(ideal=True).measure(passive(), out=tmp_path / "run", observer=StopsAfter(30))
    shutil.copytree(tmp_path / "run", tmp_path / "changed")
    run = otalab.resume(tmp_path / "run", report=False)
    assert run.patterns(run.jobs[0])[0].theta_deg.tolist() == [0, 45, 90, 135, 180]
    assert not run.result("efficiency").has_flag("drift")

    chain = anechoic.AnechoicRoom.chain
    monkeypatch.setattr(anechoic.AnechoicRoom, "chain", lambda *arguments: chain(*arguments) * 10 ** (-2 / 20))
    with pytest.raises(MeasurementError, match=r"has changed by -2\.00 dB"):
        otalab.resume(tmp_path / "changed", report=False)
