"""A sphere that the mast or the limits cut short. Expected values are closed forms of the pattern's integral."""

import math

import numpy as np
import pytest
from simple_rooms import PHI, THETA, TRP, TWO_AXES, codes, pattern_file, room, run

import otalab

FINE_TRP = TRP | {"step": 15, "limit": "10 dBm"}


def measured(folder, theta_pol, **motion):
    pattern = pattern_file(folder, theta_pol, lambda theta, phi: theta_pol(theta, phi) * (1 + math.cos(phi) / 2) / 3)
    return run(room(folder, "", switch=True, motion=TWO_AXES | motion, simulation={"dut_pattern": pattern}), FINE_TRP)


def stated(result):
    [flag] = [flag for flag in result.flags if flag.code == "partial-sphere"]
    return flag.message


def test_a_small_cap_is_stated_and_leaves_the_labs_own_verdict(tmp_path):
    done = measured(tmp_path, lambda theta, phi: 100 * (1 + math.sin(theta) ** 2), max_theta=150)
    trp = done.result("trp")
    assert trp.value == pytest.approx(10 * np.log10(100 * (1 + 2 / 3) * 4 / 3), abs=0.05)
    assert trp.verdict == "pass" and "non-standard" in codes(trp)
    assert "lacks the cap beyond θ 150°, which carries 3.4%" in stated(trp)
    [file] = done.pattern_files(done.jobs[0])
    assert "the cap beyond θ 150°" in stated(otalab.analyze(file)[0])
    for name in ("pattern.msi", "pattern.svg"):
        otalab.export(done.folder, tmp_path / name)
    assert "not measured, but filled in: the cap beyond theta 150 deg" in (tmp_path / "pattern.msi").read_text()
    assert "Not measured, but filled in: the cap beyond θ 150°" in (tmp_path / "pattern.svg").read_text("utf-8")


def test_half_a_sphere_gives_its_own_part_and_no_verdict(tmp_path):
    done = measured(tmp_path, lambda theta, phi: 100 * (1 + math.sin(theta) ** 2), theta=THETA | {"max": 90})
    upper_mw = 100 * (1 + 2 / 3) * 4 / 3 / 2
    assert done.result("trp").verdict == "none" and done.result("trp").uncertainty_db > 2
    assert done.result("trp_upper_hemisphere").value == pytest.approx(10 * np.log10(upper_mw), abs=0.05)
    assert not [each for each in done.results if "lower_hemisphere" in each.quantity or "percentile" in each.quantity]


def test_a_beam_that_points_into_the_cap_costs_the_verdict(tmp_path):
    done = measured(tmp_path, lambda theta, phi: 1 + 300 * math.sin(theta / 2) ** 8, max_theta=150)
    assert done.result("trp").verdict == "none" and "its beam may lie in what is missing" in stated(done.result("trp"))


def test_a_missing_wedge_is_named(tmp_path):
    done = run(room(tmp_path, "", switch=True, motion=TWO_AXES | {"phi": PHI | {"max": 270}}), TRP)
    assert "directions at φ 300° to 330°" in stated(done.result("trp"))
