"""Computed rows against the standards' worked figures, closed forms and direct simulation."""

import math

import numpy as np
import pytest
from scipy.special import erfc, erfcinv

from otalab.analysis.sphere import sphere_mean
from otalab.formats.pattern_csv import read_pattern
from otalab.pattern import Pattern
from otalab.uncertainty.budget import Budget
from otalab.uncertainty.computed import Circumstances

HORN_40_GHZ = [[-7, -0.97], [-6, -0.64], [-5, -0.39], [-1, 0], [0, -0.02], [5, -0.54], [6, -0.86], [7, -1.14]]
HORN_23_GHZ = [[-6, -0.32], [-5, -0.25], [-1, 0], [0, -0.01], [5, -0.29], [6, -0.39]]


def line(compute, folder=None, **known):
    rows = [{"stage": "dut", "source": "it", "compute": compute}]
    budget = Budget.model_validate({"name": "test", "rows": rows}, context={"folder": folder})
    assert Budget.model_validate(budget.to_yaml_data()) == budget
    return budget.evaluate(Circumstances(**known)).lines[0]


@pytest.mark.parametrize(
    ("compute", "value_db", "distribution"),
    [
        ({"type": "distance", "offset": "5 mm", "range": "80 cm"}, 0.054, "rectangular"),
        ({"type": "distance", "offset": "7.5 cm", "range": "80 cm"}, 0.855, "rectangular"),
        ({"type": "distance", "offset": "5 cm", "range": "3 m"}, 0.146, "rectangular"),
        ({"type": "pointing", "offset": "7.5 cm", "range": "80 cm", "pattern": HORN_40_GHZ}, 0.654, "rectangular"),
        ({"type": "pointing", "offset": "7.5 cm", "range": "80 cm", "pattern": HORN_23_GHZ}, 0.326, "rectangular"),
        ({"type": "pointing", "angle": 5, "pattern": [[0, 15], [10, 14]]}, 0.5, "rectangular"),
        ({"type": "pointing", "angle": 15, "beamwidth": 30}, 3, "rectangular"),
        ({"type": "sum", "of": 1.5, "less": [0.4, 0.855]}, 1.166, "normal"),
        ({"type": "sum", "of": [1.5, 3]}, 3.354, "normal"),
        ({"type": "cross-polarization", "discrimination": "20 dB"}, 0.828, "u-shaped"),
        ({"type": "noise-floor", "signal_to_noise": "10 dB"}, 0.414, "rectangular"),
        ({"type": "mismatch", "chain": [{"reflection": "VSWR 1.5"}, {"reflection": "-20 dB"}]}, 0.123, "normal"),
        ({"type": "mismatch", "chain": [{"reflection": 0.05}, {"reflection": 0.16}]}, 0.049, "normal"),
    ],
)
def test_worked_figures(compute, value_db, distribution):
    assert (line(compute).value_db, line(compute).distribution) == (pytest.approx(value_db, abs=0.001), distribution)


def test_mismatch_is_the_scatter_of_a_real_chain_with_random_phases():
    random = np.random.default_rng(1)
    source, s11, s22, s21, load = (m * np.exp(2j * np.pi * random.random(50_000)) for m in (0.1, 0.05, 0.08, 0.7, 0.2))
    error_db = 20 * np.log10(np.abs((1 - source * s11) * (1 - s22 * load) - source * load * s21**2))
    chain = [{"reflection": 0.1}, {"s11": 0.05, "s22": 0.08, "s21": 0.7}, {"reflection": 0.2}]
    assert line({"type": "mismatch", "chain": chain}).standard_db == pytest.approx(error_db.std(), rel=0.01)


def test_mismatch_from_touchstone_files(tmp_path):
    (tmp_path / "probe.s1p").write_text("# MHz S MA R 50\n1000 0.1 10\n2000 0.2 80\n3000 0.3 0\n")
    (tmp_path / "cable.s2p").write_text(
        "# MHz S MA R 50\n" + "".join(f"{f} .05 0 .7 9 .7 9 .08 0\n" for f in (500, 4000))
    )
    files = {"type": "mismatch", "chain": [{"reflection": 0.1}, {"file": "cable.s2p"}, {"file": "probe.s1p"}]}
    typed = {
        "type": "mismatch",
        "chain": [{"reflection": 0.1}, {"s11": 0.05, "s22": 0.08, "s21": 0.7}, {"reflection": 0.2}],
    }
    for frequency_hz in (1.5e9, 2e9):  # between two points the worse one counts
        assert line(files, tmp_path, frequency_hz=frequency_hz).value_db == pytest.approx(line(typed).value_db)
    with pytest.raises(ValueError, match=r"row 'it': 3500 MHz is outside its Touchstone file"):
        line(files, tmp_path, frequency_hz=3.5e9)


@pytest.mark.parametrize("range_m", [1, 5, 40])
def test_phase_curvature_is_what_a_line_source_loses(range_m):
    along_m = np.linspace(-0.25, 0.25, 2001)
    field = np.exp(2j * np.pi * np.hypot(range_m, along_m) / 0.1).mean()
    found = line("phase-curvature", frequency_hz=2_997_924_580, range_m=range_m, dut_size_m=0.5)
    assert found.value_db == pytest.approx(-20 * math.log10(abs(field)), rel=0.03)


def test_ber_statistics_is_the_scatter_of_levels_read_from_counts():
    random = np.random.default_rng(1)
    bursts = random.poisson(20_000 * 0.01 / 4, 20_000)
    rates = (bursts + random.negative_binomial(bursts, 1 / 4)) / 20_000 + random.uniform(-0.002, 0.002, 20_000)
    assert 0.5 * erfc(erfcinv(0.02)) == pytest.approx(0.01)
    levels_db = 10 * np.log10(erfcinv(2 * rates) / erfcinv(0.02))
    found = line({"type": "ber-statistics", "points": 4}, facts={"technology": {"fdd"}})
    assert found.standard_db == pytest.approx(levels_db.std() / 2, rel=0.05)


def test_ber_statistics_takes_the_technology_as_a_result_is_labelled():
    compute = {"type": "ber-statistics", "points": 4}
    found_db = line(compute, facts={"technology": {"LTE"}}).value_db
    assert found_db is not None
    assert found_db == line(compute | {"technology": "lte"}).value_db


@pytest.mark.parametrize(("step", "error_db"), [(15, 0.025), (30, 0.10)])
def test_grid_row_knows_what_the_sum_loses_on_an_isotropic_radiator(step, error_db):
    theta, phi = np.arange(step, 180.0, step), np.arange(0, 360.0, step)
    levels = np.zeros((theta.size, phi.size))
    assert line("grid", pattern=Pattern("eirp", theta, phi, levels, levels)).value_db == pytest.approx(
        error_db, rel=0.02
    )


@pytest.mark.parametrize(
    ("name", "size_m"), [("dipole_tilted", 0.08), ("handset_ifa", 0.12), ("yagi6", 0.3), ("array8_tilt6", 1.0)]
)
def test_grid_row_covers_the_error_on_a_solvers_pattern(shared, name, size_m):
    fine = read_pattern(shared / "data" / "nec" / f"{name}.far.csv")
    rings, cuts = fine.theta_deg % 15 == 0, fine.phi_deg % 15 == 0
    levels = (part[rings][:, cuts] for part in (fine.theta_pol_db, fine.phi_pol_db))
    coarse = Pattern("eirp", fine.theta_deg[rings], fine.phi_deg[cuts], *levels, fine.frequency_hz or 1.95e9)
    true = sphere_mean(fine.total_strength(), fine.theta_deg, "clenshaw-curtis")
    error_db = abs(10 * math.log10(sphere_mean(coarse.total_strength(), coarse.theta_deg) / true))
    assert error_db / 1.96 <= line("grid", pattern=coarse, dut_size_m=size_m).value_db <= 3 * error_db


def test_a_row_that_lacks_its_inputs_has_no_value():
    assert line("grid").standard_db is None
    assert line({"type": "distance", "offset": "1 cm"}).standard_db is None
