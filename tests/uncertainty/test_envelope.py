"""The errors of a steered DUT's peak and coverage, against closed forms and against turned grids."""

import math

import numpy as np
import pytest

from otalab.analysis.coverage import level_at_db
from otalab.analysis.envelope_errors import rms_of_largest
from otalab.pattern import Pattern
from otalab.uncertainty.computed import Circumstances
from otalab.uncertainty.pattern_rows import CoverageGrid, CoverageRipple, PeakRipple

RIPPLE = {"type": "ripple", "deviation": "0.25 dB", "correlation": "25 deg"}


def envelope(level_db, kind="eirp", step_deg=5):
    """`level_db` is a function of a direction's x, y and z. An EIRP is θ-polarised, and an EIS alike on both links."""
    theta_deg, phi_deg = np.arange(step_deg, 180.0, step_deg), np.arange(0.0, 360, step_deg)
    theta, phi = np.radians(np.meshgrid(theta_deg, phi_deg, indexing="ij"))
    levels_db = level_db(np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta))
    parts_db = (-levels_db, -levels_db) if kind == "eis" else (levels_db, levels_db - np.inf)
    return Pattern(kind, theta_deg, phi_deg, *parts_db, is_envelope=True)


@pytest.mark.parametrize(("count", "square"), [(1, 1), (2, 1), (3, 1 + math.sqrt(3) / (2 * math.pi))])
def test_the_largest_of_a_few_normal_values(count, square):
    assert rms_of_largest(count) ** 2 == pytest.approx(square, abs=1e-4)


@pytest.mark.parametrize(("kind", "links"), [("eis", 1), ("eirp", 2)])
def test_a_search_gains_nothing_on_a_sharp_peak_and_most_on_a_flat_pattern(kind, links):
    row = PeakRipple.model_validate(RIPPLE)
    sharp, flat = envelope(lambda x, y, z: 200 * x, kind), envelope(lambda x, y, z: 0 * x, kind)
    assert row.value_db(Circumstances(pattern=sharp)) == pytest.approx(0.25, rel=0.02)
    largest = np.random.default_rng(1).normal(0, 0.25, (20_000, 22 * links)).max(axis=1)  # 1 + 4 / (25°)² patches
    assert row.value_db(Circumstances(pattern=flat)) == pytest.approx(np.sqrt(np.mean(largest**2)), rel=0.01)


@pytest.mark.parametrize(("kind", "ports"), [("eis", 2), ("eirp", 1)])
def test_a_coverage_averages_the_ripple_along_its_contour(kind, ports):
    around = np.linspace(0, 2 * math.pi, 360, endpoint=False)
    mean_correlation = np.exp((np.cos(around) - 1) / math.radians(25) ** 2).mean()  # along the equator
    known = Circumstances(pattern=envelope(lambda x, y, z: 20 * z, kind), level_db=0)
    expected_db = 0.25 * math.sqrt(mean_correlation / ports)
    assert CoverageRipple.model_validate(RIPPLE).value_db(known) == pytest.approx(expected_db, rel=0.001)


@pytest.mark.parametrize("step_deg", [15, 30])
def test_the_grids_row_is_of_the_size_by_which_turning_the_dut_moves_its_coverage(step_deg):
    errors_db, rows_db = [], []
    for axis in np.random.default_rng(1).normal(size=(60, 3)):
        a, b, c = axis / np.linalg.norm(axis)
        turned = envelope(lambda x, y, z, a=a, b=b, c=c: 10 * abs(a * x + b * y + c * z), step_deg=step_deg)
        level_db = level_at_db(turned.total_db(), turned.theta_deg, 50)
        errors_db.append(level_db - 5)  # |cos| is spread evenly over a sphere
        rows_db.append(CoverageGrid(type="coverage-grid").value_db(Circumstances(pattern=turned, level_db=level_db)))
    assert 0.5 < np.sqrt(np.mean(np.square(errors_db))) / np.mean(rows_db) < 1.25
