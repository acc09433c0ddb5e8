"""The bundled antenna plans in an ideal room, against the complex patterns of the NEC-2 solver."""

import numpy as np
import pytest
from antenna_fields import along, curve, ellipse_db, solver_field

pytestmark = pytest.mark.slow
SHAPE_DB, AXIAL_RATIO_DB = 0.05, 0.1
DEPTH_DB = 40  # under the peak; the simulated VNA's noise floor shows in deeper nulls
LINEAR_DB = 45  # a higher axial ratio is limited by that floor too


def assert_like_the_solver(levels_db, field, axial_ratio_db):
    true_db = 10 * np.log10((np.abs(field) ** 2).sum(axis=0) + 1e-30)
    counts = true_db > true_db.max() - DEPTH_DB
    assert (levels_db - levels_db.max())[counts] == pytest.approx((true_db - true_db.max())[counts], abs=SHAPE_DB)
    true_ratio_db = ellipse_db(*field.reshape(2, -1)[:, levels_db.argmax()])
    assert min(axial_ratio_db, LINEAR_DB) == pytest.approx(min(true_ratio_db, LINEAR_DB), abs=AXIAL_RATIO_DB)


@pytest.mark.parametrize("name", ["yagi6", "handset_ifa"])
def test_cut_turntable(simulated_station, shared, name):
    file = shared / "data" / "nec" / f"{name}.far.csv"
    run = simulated_station(file, "simulated-turntable", ideal=True).run("cut-turntable")
    (cut,) = run.cuts(run.jobs[0])
    for index in (0, -1):
        assert_like_the_solver(
            cut.total_db()[:, index], along(cut, solver_field(file)), curve(run, "axial_ratio")[index]
        )


def test_passive_antenna(simulated_station, shared):
    file = shared / "data" / "nec" / "handset_ifa.far.csv"
    run = simulated_station(file, ideal=True).run("passive-antenna")
    pattern = run.patterns(run.jobs[0])[0]
    field = solver_field(file)(pattern.theta_deg[:, None], pattern.phi_deg)
    assert_like_the_solver(pattern.total_db(), field, curve(run, "axial_ratio")[0])
