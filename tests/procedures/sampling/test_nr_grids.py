"""The grids and the quadrature of TS 38.161 A.3.5."""

import numpy as np
import pytest

from otalab import Dut
from otalab.analysis.sphere import ring_weights, sphere_mean
from otalab.procedures import Trp, Trs
from otalab.procedures.sampling.single_pole import SinglePoleGrid, single_pole_grid
from otalab.procedures.sampling.standard_fit import grid_flags
from otalab.units import to_db

PHONE = Dut(size_m=0.16)
# The directions; the Clenshaw-Curtis weights from a pole to the equator; and the sin θ sum's errors in dB.
WORKED = {
    15: (266, [0.00699, 0.06606, 0.13154, 0.18476, 0.22697, 0.25268, 0.26199], (-0.025, -0.038)),
    30: (62, [0.02857, 0.25397, 0.45714, 0.52063], (-0.101, -0.154)),
    45: (26, [0.06667, 0.53333, 0.80000], (-0.232, -0.365)),
}


def dipole_along_x(grid):
    """A short dipole's directivity, indexed [polarisation, direction]."""
    theta, phi = np.radians(grid.directions).T
    return 1.5 * np.array([np.cos(theta) * np.cos(phi), np.sin(phi)]) ** 2


@pytest.mark.parametrize("step", WORKED)
def test_the_worked_numbers(step):
    directions, weights, errors_db = WORKED[step]
    exact, plain = single_pole_grid(step), SinglePoleGrid(step_deg=step)
    assert len(exact.directions) == directions
    assert 2 * ring_weights(exact.theta_deg, "clenshaw-curtis")[: len(weights)] == pytest.approx(weights, abs=5e-6)
    radiators = np.ones(directions), dipole_along_x(exact).sum(axis=0)
    assert [exact.mean(each) for each in radiators] == pytest.approx([1, 1])
    assert [to_db(plain.mean(each)) for each in radiators] == pytest.approx(errors_db, abs=5e-4)


@pytest.mark.parametrize(("kind", "sign"), [("eirp", 1), ("eis", -1)])
def test_one_reading_of_a_pole_gives_each_polarisation_its_share(kind, sign):
    grid = single_pole_grid(45)
    pattern = grid.pattern(sign * 10 * np.log10(dipole_along_x(grid) + 1e-30), kind)
    shares = [sphere_mean(part, pattern.theta_deg, "clenshaw-curtis") for part in pattern.strengths()]
    assert shares == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize(
    ("test", "keys", "step", "weights", "is_standard"),
    [
        (Trp, {}, 30, "clenshaw-curtis", True),
        (Trp, {"weights": "sin-theta"}, 30, "sin-theta", True),
        (Trp, {"Step": "15 deg"}, 15, "clenshaw-curtis", True),
        (Trp, {"step_deg": 45}, 45, "clenshaw-curtis", False),
        (Trp, {"thin": True}, 30, "clenshaw-curtis", False),
        (Trs, {}, 45, "clenshaw-curtis", True),
        (Trs, {"weights": "Sin Theta"}, 30, "sin-theta", True),
        (Trs, {"weights": "sin-theta", "step": 45}, 45, "sin-theta", False),
        (Trs, {"step": 60}, 60, "clenshaw-curtis", False),
        (Trs, {"search": "normalised"}, 30, "clenshaw-curtis", True),
    ],
)
def test_the_default_and_the_standard_grids(test, keys, step, weights, is_standard):
    job = test(dut=PHONE, band="n78", **keys)
    assert (job.step_deg, job.weights) == (step, weights)
    assert test.model_validate(job.to_yaml_data()) == job
    flags = grid_flags(job.grid, job)
    assert not flags if is_standard else "TS 38.161 asks" in flags[-1].message


def test_other_technologies_keep_their_own_grids():
    job = Trp(dut=PHONE, band="LTE 7", step=30, weights="clenshaw-curtis")
    assert len(job.grid.directions) == 7 * 12 and "TS 34.114" in grid_flags(job.grid, job)[-1].message


def test_a_dut_larger_than_the_standards_quiet_zone_is_held_to_its_size():
    job = Trp(dut=Dut(size_m=0.4), band="n78")
    assert [flag.code for flag in grid_flags(job.grid, job)] == ["coarse-grid"]
