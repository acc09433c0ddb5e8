"""Grids against closed forms, and the keys that choose one."""

import math

import numpy as np
import pytest
from support import PHONE, sphere_readings, write

import otalab
from otalab.motion import Direction
from otalab.procedures import Trp, Trs
from otalab.procedures.sampling import EqualStepGrid, Grid, ThinnedGrid


class Octahedron(Grid):
    """Exact for any pattern whose power is of the third degree or less."""

    @property
    def directions(self):
        return [Direction(0, 0), *(Direction(90, phi_deg) for phi_deg in (0, 90, 180, 270)), Direction(180, 0)]

    def mean(self, strengths):
        return float(strengths.mean())


def dipole_along_x(grid):
    """A short dipole's directivity, whose mean over the sphere is 1."""
    theta, phi = np.radians(grid.directions).T
    return 1.5 * (1 - (np.sin(theta) * np.cos(phi)) ** 2)


def test_the_sin_theta_sum_reads_an_isotropic_radiator_as_its_closed_form_says():
    grid = EqualStepGrid(step="30 deg")
    assert len(grid.directions) == 5 * 12
    assert grid.mean(np.ones(60)) == pytest.approx(math.pi / 12 / math.tan(math.pi / 12))


@pytest.mark.parametrize(
    ("grid", "within"),
    [
        (EqualStepGrid(step=30, weights="clenshaw-curtis"), 1e-12),
        (ThinnedGrid(step=10, weights="clenshaw-curtis"), 1e-3),
        (Octahedron(), 1e-12),
    ],
)
def test_a_dipoles_mean_directivity_is_one(grid, within):
    assert grid.mean(dipole_along_x(grid)) == pytest.approx(1, abs=within)


@pytest.mark.parametrize(("kind", "middle_db"), [("eirp", 10 * math.log10(5.5)), ("eis", -10 * math.log10(0.55))])
def test_a_thinned_ring_is_filled_in_in_power_or_in_its_reciprocal(kind, middle_db):
    grid = ThinnedGrid(step=30)
    assert grid.ring_phi_deg(30) == [0, 60, 120, 180, 240, 300]
    levels_db = np.zeros((2, len(grid.directions)))
    levels_db[:, grid.directions.index(Direction(30, 60))] = 10
    assert grid.pattern(levels_db, kind).theta_pol_db[0, :3] == pytest.approx([0, middle_db, 10])


def test_any_grids_pattern_holds_each_sample_in_its_own_direction():
    pattern = Octahedron().pattern(np.array([[1.0, 2, 3, 4, 5, 6], [-math.inf] * 6]), "eirp", 1e9)
    assert pattern.theta_deg.tolist() == [0, 60, 120, 180]
    assert (pattern.theta_pol_db[0] == 1).all() and (pattern.theta_pol_db[-1] == 6).all()
    assert pattern.theta_pol_db[1, [0, 3]].tolist() == [2, 4]
    assert np.isneginf(pattern.phi_pol_db).all()


@pytest.mark.parametrize(("cls", "peak", "prefix", "sign"), [(Trp, "peak_eirp", "", 1), (Trs, "best_eis", "rx_", -1)])
def test_any_grids_figures_agree_with_its_total(simulated_station, cls, peak, prefix, sign):
    run = simulated_station().measure(cls(dut=PHONE, band="I", grid=Octahedron()))
    found = {result.quantity: result for result in run.results}
    total_db, theta_db, phi_db = (sign * found[cls.quantity + part].value for part in ("", "_theta", "_phi"))
    assert 10 ** (theta_db / 10) + 10 ** (phi_db / 10) == pytest.approx(10 ** (total_db / 10))
    assert found[f"{prefix}polarisation_ratio"].value == pytest.approx(theta_db - phi_db)
    assert found[f"{prefix}directivity"].value == pytest.approx(sign * found[peak].value - total_db)
    assert (found[peak].theta_deg, found[peak].phi_deg) in Octahedron().directions


def test_the_tests_own_keys_build_the_equal_step_grids():
    assert Trp(dut=PHONE, band="I", grid="Equal Step").grid == EqualStepGrid(step=15)
    assert Trp(dut=PHONE, band="I", step=30, thin=True).grid == ThinnedGrid(step=30)
    assert "grid" not in Trp(dut=PHONE, band="I", grid="equal-step").to_yaml_data()


LISTED_GRID = """
from otalab.motion import Direction
from otalab.procedures.sampling import Grid

class Listed(Grid):
    angles: list[tuple[float, float]] = [(90, 0)]

    @property
    def directions(self):
        return [Direction(*pair) for pair in self.angles]

    def mean(self, strengths):
        return float(strengths.mean())

class Summed(Listed):
    def mean(self, strengths):
        return float(strengths.sum())

class Pairs(Listed):
    @property
    def directions(self):
        return self.angles
"""


@pytest.mark.parametrize(
    ("keys", "station", "complaint"),
    [
        ("grid: equl-step", "anechoic", "unknown grid 'equl-step'; did you mean 'equal-step'"),
        ("grid: {type: equal-step, step: 5 deg}", "anechoic", "set by the test's own keys"),
        ("grid: {type: 'listed:Listed', angle: []}", "anechoic", "unknown key 'angle'"),
        ("grid: {type: 'listed:Listed', angles: [[9, 0], [9, 0]]}", "anechoic", "each of them once"),
        ("grid: {type: 'listed:Listed', angles: [[190, 0]]}", "anechoic", "θ runs from 0° to 180°"),
        ("grid: {type: 'listed:Summed', angles: [[9, 0], [9, 9]]}", "anechoic", "is 2 where every value is 1"),
        ("grid: 'listed:Pairs'", "anechoic", "must be a list of Direction"),
        ("grid: 'listed:Listed', step: 5 deg", "anechoic", "this is for the equal-step grid"),
        ("grid: 'listed:Listed', scan: continuous", "anechoic", "only the equal-step grid can be read on the move"),
        ("grid: 'listed:Listed'", "reverb", "a reverberation chamber has no directions"),
    ],
)
def test_a_wrong_grid_is_refused_with_its_line(tmp_path, monkeypatch, keys, station, complaint):
    monkeypatch.syspath_prepend(tmp_path)
    write(tmp_path / "listed.py", LISTED_GRID)
    plan = write(tmp_path / "plan.yaml", f"duts: {{a: {{size: 5 cm}}}}\ntests:\n  - {{test: trp, band: I, {keys}}}\n")
    with pytest.raises(otalab.InputError, match=rf"plan\.yaml:3: .*{complaint}"):
        otalab.check(plan, f"simulated-{station}")


def test_a_thinned_grid_counts_each_null_that_was_read(simulated_station):
    """Also one between the points of the full grid, which the interpolation hides."""
    run = simulated_station(extra_loss={"call_box": 33}).measure(Trs(dut=PHONE, band="I", thin=True))
    nulls = [reading["key"] for reading in sphere_readings(run.folder) if reading["value"]["level_dbm"] is None]
    assert any(key["phi_deg"] % 30 for key in nulls)
    assert any(flag.message.startswith(f"{len(nulls)} readings were beyond") for flag in run.result("trs").flags)
