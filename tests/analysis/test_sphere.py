import json

import numpy as np
import pytest
from samples import figures

from otalab.analysis.cuts import beamwidth_deg, planning_cuts
from otalab.analysis.figures import sphere_figures
from otalab.analysis.grid_check import size_flags
from otalab.analysis.sphere import ring_weights
from otalab.errors import SettingError
from otalab.formats.pattern_csv import read_pattern
from otalab.pattern import Pattern, decibels

ANTENNAS = ("dipole_tilted", "yagi6", "array8_tilt6", "handset_ifa")


def sphere(power, step_deg=15, poles=True, kind="eirp", phi_share=0.25):
    theta_deg, phi_deg = (
        np.arange(0, 181.0, step_deg)[slice(None) if poles else slice(1, -1)],
        np.arange(0, 360.0, step_deg),
    )
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    total, sign = power(theta, phi) + 0 * theta, -1 if kind == "eis" else 1
    return Pattern(kind, theta_deg, phi_deg, *(sign * decibels(total * share) for share in (1 - phi_share, phi_share)))


def values(pattern, weights="sin-theta"):
    return {result.quantity: result.value for result in sphere_figures(pattern, weights)}


def db(ratio):
    return 10 * np.log10(ratio)


def is_flagged(pattern):
    return sphere_figures(pattern)[0].has_flag("coarse-grid")


@pytest.mark.parametrize(("step_deg", "low_db"), [(15, 0.025), (30, 0.10)])
@pytest.mark.parametrize("poles", [True, False])
def test_the_standard_s_sum_reads_an_isotropic_source_low(step_deg, low_db, poles):
    half_step = np.radians(step_deg) / 2
    trp_dbm = values(sphere(lambda t, p: 1, step_deg, poles))["trp"]
    assert trp_dbm == pytest.approx(db(half_step / np.tan(half_step)), abs=1e-9)
    assert trp_dbm == pytest.approx(-low_db, abs=0.001)


@pytest.mark.parametrize(("weights", "step_deg", "within_db"), [("clenshaw-curtis", 30, 1e-9), ("sin-theta", 1, 1e-3)])
def test_partial_powers_of_a_cardioid(weights, step_deg, within_db):
    def zone(first_deg, last_deg):  # of (1 + cos θ)², over 4π
        return db(np.diff(-((1 + np.cos(np.radians([first_deg, last_deg]))) ** 3))[0] / 6)

    expected = {
        "trp": db(4 / 3),
        "peak_eirp": db(4),
        "directivity": db(3),
        "trp_theta": 0,
        "trp_phi": db(1 / 3),
        "polarisation_ratio": db(3),
        "trp_upper_hemisphere": zone(0, 90),
        "trp_lower_hemisphere": zone(90, 180),
        "trp_near_horizon_30": zone(60, 120),
        "trp_near_horizon_45": zone(45, 135),
    }
    found = values(sphere(lambda t, p: (1 + np.cos(t)) ** 2, step_deg), weights)
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=within_db)


def test_percentiles_are_of_area():
    found = values(sphere(lambda t, p: 2 + np.cos(t), 1))  # cos θ is spread evenly over the sphere
    assert [found[f"eirp_percentile_{n}"] for n in (10, 50, 90)] == pytest.approx(db(np.array([1.2, 2, 2.8])), abs=0.02)


def test_means_are_of_power_not_of_decibels():
    alternating = sphere(lambda t, p: np.where(np.rint(np.degrees(p) / 15) % 2, 1, 0.01))
    assert values(alternating, "clenshaw-curtis")["trp"] == pytest.approx(-2.967, abs=1e-3)


def test_trs_is_the_harmonic_mean():
    found = values(sphere(lambda t, p: 1e10 * 1.5 * np.sin(t) ** 2, 30, kind="eis"), "clenshaw-curtis")
    assert (found["trs"], found["best_eis"], found["rx_directivity"]) == pytest.approx((-100, -100 - db(1.5), db(1.5)))


def test_clenshaw_curtis_has_the_textbook_weights_and_needs_the_poles():
    assert 2 * ring_weights(np.arange(0, 181.0, 45), "clenshaw-curtis") == pytest.approx(
        np.array([1, 8, 12, 8, 1]) / 15
    )
    with pytest.raises(SettingError, match="need both poles"):
        ring_weights(np.arange(15, 180.0, 15), "clenshaw-curtis")


@pytest.mark.parametrize("phi_deg", [0, 5, 180, 355])
def test_a_beamwidth_is_the_same_across_the_seam(phi_deg):
    beam = sphere(lambda t, p: (1 + np.sin(t) * np.cos(p - np.radians(phi_deg))) ** 8, 5)
    cuts, expected_deg = planning_cuts(beam), 2 * np.degrees(np.arccos(2 * 10 ** (-0.3 / 8) - 1))
    assert (beamwidth_deg(cuts.azimuth), beamwidth_deg(cuts.elevation)) == pytest.approx((expected_deg,) * 2, abs=0.05)


@pytest.mark.parametrize("name", ANTENNAS)
def test_the_solver_s_answers(shared, cli, name):
    answers = json.loads((shared / "data/nec/answers.json").read_text())[name]
    keys = {"trp": "trp_dbm", "peak_eirp": "peak_eirp_dbm", "directivity": "directivity_dbi"}
    found = figures(cli("analyze", shared / f"data/nec/{name}.far.csv", "--json"))
    for quantity, key in keys.items():
        assert found[quantity]["value"] == pytest.approx(answers[key], abs=0.05)
    assert found["trp"]["value"] == pytest.approx(answers["trp_sin_sum_on_file_grid_dbm"], abs=0.001)
    assert found["trp"]["flags"] == []
    keys |= {"trp_theta": "trp_theta_pol_dbm", "trp_phi": "trp_phi_pol_dbm"}
    keys |= {"trp_upper_hemisphere": "upper_hemisphere_dbm", "trp_near_horizon_30": "near_horizon_30_dbm"}
    found = values(read_pattern(shared / f"data/nec/{name}.far.csv"), "clenshaw-curtis")
    assert {q: found.get(q) for q in keys} == pytest.approx({q: answers[key] for q, key in keys.items()}, abs=0.05)


@pytest.mark.parametrize("poles", [True, False])
@pytest.mark.parametrize("step_deg", [15, 30])
@pytest.mark.parametrize("name", ANTENNAS)
def test_only_the_array_and_the_yagi_are_too_fine_for_the_standard_s_grids(shared, name, step_deg, poles):
    fine = read_pattern(shared / f"data/nec/{name}.far.csv")
    every = round(step_deg / fine.theta_step_deg)
    rings, cuts = slice(None, None, every) if poles else slice(every, -1, every), slice(None, None, every)
    levels_db = fine.theta_pol_db[rings, cuts], fine.phi_pol_db[rings, cuts]
    coarse = Pattern("eirp", fine.theta_deg[rings], fine.phi_deg[cuts], *levels_db)
    assert is_flagged(coarse) == (name in ("yagi6", "array8_tilt6"))


def along(theta, phi, axis):
    return np.sin(theta) * (axis[0] * np.cos(phi) + axis[1] * np.sin(phi)) + axis[2] * np.cos(theta)


def axes(count):
    random = np.random.default_rng(1).normal(size=(count, 3))
    return [*np.eye(3), *(random / np.linalg.norm(random, axis=1, keepdims=True))]


@pytest.mark.parametrize("step_deg", [15, 30])
def test_a_half_wave_dipole_is_never_flagged_however_it_lies(step_deg):
    for axis in axes(20):

        def dipole(theta, phi, axis=axis):
            cos = along(theta, phi, axis)
            return np.cos(np.pi / 2 * cos) ** 2 / np.maximum(1 - cos**2, 1e-12)

        assert not is_flagged(sphere(dipole, step_deg))
        assert not is_flagged(sphere(dipole, step_deg, poles=False))


@pytest.mark.parametrize("exponent", [30, 100, 300, 1000])
def test_a_pencil_beam_that_the_grid_gets_wrong_is_flagged(exponent):
    for axis in axes(60):
        beam = sphere(lambda t, p, axis=axis: ((1 + along(t, p, axis).clip(-1, 1)) / 2) ** exponent, poles=False)
        assert is_flagged(beam) or values(beam)["trp"] == pytest.approx(-db(exponent + 1), abs=0.25)


def test_a_dut_s_size_asks_for_a_step_of_a_wavelength_over_it():
    assert not size_flags(15, 0.5, 2e9)
    assert "8.6° or less" in size_flags(15, 1.0, 2e9)[0].message
