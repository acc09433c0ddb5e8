"""`otalab nf2ff` on a solver's near fields and on measured scans."""

import json

import numpy as np
import pytest

from otalab.analysis.near_field import Scan, propagate, transform


def nf2ff(cli, *arguments):
    done = cli("nf2ff", *arguments, "--json")
    assert done.exit_code == 0, done.output
    return {result["quantity"]: result["value"] for result in json.loads(done.stdout)}


def answers(shared, name):
    return json.loads((shared / "data/nec/answers.json").read_text())[name]


def field_of(path):
    rows = np.array([line.split(",") for line in path.read_text().splitlines() if line[0].isdigit()], dtype=float)
    return rows[:, :2], rows[:, 2::2] + 1j * rows[:, 3::2]


@pytest.mark.parametrize("sized", [False, True])
@pytest.mark.parametrize("name", ["dipole_tilted", "yagi6", "handset_ifa"])
def test_the_solvers_spheres(cli, shared, tmp_path, name, sized):
    known = answers(shared, name)
    options = ["--frequency", known["frequency_hz"], "--radius", known["near_sphere"]["radius_m"], "--out", "far.csv"]
    options += ["--dut-radius", known["min_sphere_radius_m"]] * sized
    found = nf2ff(cli, shared / f"data/nec/{name}.near.csv", *options)
    assert found["peak_eirp"] == pytest.approx(known["peak_eirp_dbm"], abs=0.005)
    assert found["trp"] == pytest.approx(known["trp_dbm"], abs=0.005)
    (angles, field), (their_angles, theirs) = map(field_of, (tmp_path / "far.csv", shared / f"data/nec/{name}.far.csv"))
    assert np.array_equal(angles, their_angles)
    assert np.linalg.norm(field - theirs, axis=1).max() < 1e-3 * np.linalg.norm(theirs, axis=1).max()


def test_the_solvers_plane(cli, shared):
    scan = (shared / "data/nec/yagi6.planar.csv", "--frequency", "1950 MHz", "--distance", "0.4")
    found = nf2ff(cli, *scan)
    assert found["peak_eirp"] == pytest.approx(answers(shared, "yagi6")["peak_eirp_dbm"], abs=0.3)
    assert "trp" not in found


def test_the_solvers_cylinder(cli, shared):
    known = answers(shared, "array8_tilt6")
    options = ("--frequency", "2.14e9", "--radius", "0.45", "--dut-radius", "0.05", "--dut-height", "0.82")
    found = nf2ff(cli, shared / "data/nec/array8_tilt6.cyl.csv", *options)
    assert found["peak_eirp"] == pytest.approx(known["peak_eirp_dbm"], abs=0.02)
    assert found["trp"] == pytest.approx(known["trp_dbm"], abs=0.02)


def test_the_measured_reflector(cli, shared):
    found = nf2ff(cli, shared / "data/nearfield/reflector_8ghz_sphere.csv", "--frequency", "8e9", "--radius", "2.524")
    assert found["highest_mode"] == 79
    assert found["directivity"] == pytest.approx(27.70, abs=0.2)


def horn_plane(shared, number, index, distance_m):
    lines = (shared / f"data/nearfield/lens_horn_ku_plane{number}.txt").read_text(encoding="latin-1").splitlines()
    rows = np.array([line.split(",")[1:] for line in lines if line.startswith("Point ")], dtype=float)
    samples = np.zeros((2, 21, 21), dtype=complex)
    columns, heights = np.rint(rows[:, :2].T / 10 + 10).astype(int)
    samples[0, heights, columns] = rows[:, 3 + 2 * index] + 1j * rows[:, 4 + 2 * index]
    axis_m = np.linspace(-0.1, 0.1, 21)
    return Scan("plane", 12.4e9 + index * 5.6e9 / 30, distance_m, axis_m, axis_m, samples)


@pytest.mark.parametrize("index", [0, 7, 13], ids=["12.4 GHz", "13.71 GHz", "14.83 GHz"])
def test_the_measured_horns_near_plane_propagates_to_its_far_one(shared, index):
    far = horn_plane(shared, "09", index, 0.14474).samples
    moved = propagate(horn_plane(shared, "00", index, 0.05), 0.14474).samples
    assert abs(np.vdot(moved, far)) / np.linalg.norm(moved) / np.linalg.norm(far) > 0.997
    assert 20 * np.log10(np.linalg.norm(moved) / np.linalg.norm(far)) == pytest.approx(0, abs=0.15)


@pytest.mark.parametrize(
    ("number", "distance_m", "widths_deg"), [("00", 0.05, [13.3, 10.8]), ("09", 0.145, [12.3, 10.5])]
)
def test_the_measured_horns_beamwidths(shared, number, distance_m, widths_deg):
    far_field, theta_deg = transform(horn_plane(shared, number, 0, distance_m)), np.arange(0, 20, 0.02)
    for phi_deg, width_deg in zip((0, 90), widths_deg, strict=True):
        power = (np.abs(far_field.on_grid(theta_deg, np.array([phi_deg, phi_deg + 180.0]))) ** 2).sum(axis=0)
        assert (power > power.max() / 2).sum() * 0.02 == pytest.approx(width_deg, abs=0.2)
