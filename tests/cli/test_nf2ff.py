"""`otalab nf2ff` on files as people have them, good and bad."""

import json
import math

import numpy as np
import pytest

from otalab.simulators.devices.dipoles import electric_field
from otalab.simulators.devices.radiators import Dipoles, unit_vectors

SOURCE = Dipoles([[0.02, -0.01, 0.03]], [[1, 0.5, 2]], 1e9)  # r·E peaks at |moment| volts
PEAK_DBM = 10 * math.log10(5.25 / 59.9585e-3)
SPHERE = ("--frequency", "1 GHz", "--radius", "50 cm")
HEADINGS = "theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi"
THETAS, PHIS = np.arange(0, 181, 15.0), np.arange(0, 360, 15.0)


def sphere_lines(thetas=THETAS, phis=PHIS, source=SOURCE):
    theta, phi = (angles.ravel() for angles in np.meshgrid(thetas, phis, indexing="ij"))
    outward, *ports = unit_vectors(np.radians(theta), np.radians(phi))
    field = np.ascontiguousarray((np.array(ports) * electric_field(source, 0.5 * outward)).sum(axis=-1).T)
    return [HEADINGS, *(",".join(f"{v:.7g}" for v in row) for row in np.column_stack([theta, phi, field.view(float)]))]


def plane_lines(headings="x_m,y_m,re_ex,im_ex,re_ey,im_ey", scale=1, keep=6):
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-10, 11) * 0.14] * 2))
    field = np.ascontiguousarray(electric_field(SOURCE, np.column_stack([x, y, 0 * x + 0.5]))[:, :2])
    rows = np.column_stack([x * scale, y * scale, field.view(float)])[:, :keep]
    return [headings, *(",".join(f"{v:.7g}" for v in row) for row in rows)]


@pytest.fixture
def nf2ff(cli, tmp_path):
    def run(lines, *options, encoding="utf-8"):
        (tmp_path / "scan.csv").write_text("\n".join(lines), encoding=encoding)
        return cli("nf2ff", "scan.csv", *options)

    return run


def values(done):
    assert done.exit_code == 0, done.output
    return {result["quantity"]: result["value"] for result in json.loads(done.stdout)}


def jittered(lines):
    random = np.random.default_rng(0)
    rows = [line.split(",", 2) for line in lines[1:]]
    return [lines[0], *(f"{abs(float(t) + random.uniform(-0.05, 0.05)):.3f},{p},{rest}" for t, p, rest in rows)]


@pytest.mark.parametrize(
    "lines",
    [
        sphere_lines(),
        sphere_lines(phis=np.arange(0, 361, 15.0)),
        sphere_lines(phis=np.arange(-180, 181, 15.0)),
        sphere_lines(thetas=np.arange(-180, 181, 15.0), phis=np.arange(0, 180, 15.0)),
        sphere_lines(thetas=np.arange(-180, 180, 15.0), phis=np.arange(0, 181, 15.0)),
        sphere_lines(thetas=np.arange(0, 360, 15.0), phis=np.arange(0, 180, 15.0)),
        [HEADINGS, *sphere_lines()[:0:-1]],
        ["Range 2, Tuesday", "", *(line.upper().replace(",", ";").replace(".", ",") for line in sphere_lines())],
        jittered(sphere_lines()),
    ],
    ids=["plain", "seam", "±180", "circles", "circles, seam", "θ to 360", "reversed", "German", "encoder"],
)
def test_a_sphere_in_any_layout_gives_the_dipoles_figures(nf2ff, lines):
    found = values(nf2ff(lines, *SPHERE, "--json", encoding="utf-16"))
    assert found["peak_eirp"] == pytest.approx(PEAK_DBM, abs=1e-3)
    assert found["trp"] == pytest.approx(PEAK_DBM - 10 * math.log10(1.5), abs=1e-3)
    assert found["truncated_power"] < -100


def test_the_saved_far_field_is_a_pattern_and_the_spectrum_adds_up(nf2ff, cli, tmp_path):
    done = nf2ff(sphere_lines(), *SPHERE, "--out", "far.csv", "--step", "3", "--spectrum", "modes.csv")
    assert all(text in done.output for text in ("Peak EIRP", "Valid angles", "Truncated power", "Degree n"))
    assert values(cli("analyze", "far.csv", "--json"))["trp"] == pytest.approx(PEAK_DBM - 1.761, abs=0.005)
    assert (10 ** (np.loadtxt(tmp_path / "modes.csv", delimiter=",", skiprows=3)[:, 1] / 10)).sum() == pytest.approx(
        1, 1e-3
    )


def test_a_plane_saves_only_its_valid_directions(nf2ff, tmp_path):
    options = ("--frequency", "1e9", "--distance", "0.5", "--dut-radius", "0.1", "--json")
    found = values(nf2ff(plane_lines(), *options, "--out", "far.csv", "--step", "5"))
    assert found["valid_x_max"] == pytest.approx(math.degrees(math.atan(2.6 / 1)))
    saved = np.loadtxt(tmp_path / "far.csv", delimiter=",", skiprows=4)
    assert saved[saved[:, 1] == 0, 0].max() == 65
    in_mm = plane_lines("X (mm),Y (mm),re_ex,im_ex,re_ey,im_ey", scale=1000)
    assert values(nf2ff(in_mm, *options)) == pytest.approx(found)


def test_a_co_polar_plane_is_taken_and_flagged(nf2ff):
    done = nf2ff(plane_lines("x_m,y_m,re_ex,im_ex", keep=4), "--frequency", "1e9", "--distance", "0.5", "--json")
    assert "one-polarisation" in [flag["code"] for flag in json.loads(done.stdout)[0]["flags"]]


def test_a_probe_file_is_applied(nf2ff, tmp_path):
    """A dipole 10 cm behind the stated radius is a probe with this phase; 50 cm is then read as 40 cm."""
    angles = np.radians(np.arange(0, 181, 5))
    phase = np.degrees(SOURCE.wavenumber * 0.1 * (1 - np.cos(angles)))
    cuts = [
        np.degrees(angles),
        20 * np.log10(abs(np.cos(angles))),
        phase + 180 * (np.cos(angles) < 0),
        0 * phase,
        phase,
    ]
    header = "angle_deg,e_plane_db,e_phase_deg,h_plane_db,h_phase_deg"
    np.savetxt(tmp_path / "probe.csv", np.column_stack(cuts), "%.4f", ",", header=header, comments="")
    closer = (sphere_lines(), "--frequency", "1e9", "--radius", "0.4", "--json")
    assert values(nf2ff(*closer, "--probe", "probe.csv"))["peak_eirp"] == pytest.approx(PEAK_DBM, abs=0.02)
    assert values(nf2ff(*closer))["peak_eirp"] < PEAK_DBM - 1.5


def test_a_scan_that_its_modes_cannot_hold_is_invalid(nf2ff):
    done = nf2ff(sphere_lines(source=Dipoles([[0.4, 0, 0]], [[0, 0, 1]], 2e9)), "--frequency", "2e9", "--radius", "0.5")
    assert done.exit_code == 3
    assert "invalid" in done.output and "beyond mode 11" in done.output


GOOD = sphere_lines()


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (GOOD, (*SPHERE, "--dut-radius", "0.3"), "15° is undersampled"),
        (GOOD, (*SPHERE, "--dut-radius", "0.6"), "does not fit inside"),
        (GOOD, ("--frequency", "1e9", "--distance", "0.5"), "give its --radius"),
        (GOOD, ("--frequency", "1e9"), "either --radius"),
        (GOOD, ("--frequency", "1950", "--radius", "0.5"), "did you mean '1950 MHz'"),
        (GOOD, ("--frequency", "1e9", "--radius", "-1"), "--radius: '-1' should be greater than 0"),
        (GOOD, ("--frequency", "nan", "--radius", "1"), "--frequency"),
        (GOOD, (*SPHERE, "--out", "scan.csv"), "different files"),
        (GOOD, (*SPHERE, "--step", "0.001"), "--step must be"),
        (GOOD, (*SPHERE, "--taper", "0.1"), "--taper is for a plane"),
        (GOOD[:40] + GOOD[41:], SPHERE, "no row for theta 15, phi 225"),
        ([*GOOD, "15,30,1,1,1,1"], SPHERE, "scan.csv:314: this point has another value on line 28"),
        ([*GOOD[:40], "17,225,1,1,1,1", *GOOD[41:]], SPHERE, "scan.csv:41: theta is off the regular grid"),
        ([*GOOD[:40], "15,225,inf,1,1,1", *GOOD[41:]], SPHERE, "scan.csv:41: re_etheta is inf"),
        (sphere_lines(thetas=THETAS[1:]), SPHERE, "must start at the pole"),
        (sphere_lines(phis=PHIS[:13]), SPHERE, "whole turn"),
        (sphere_lines(phis=PHIS[:1]), SPHERE, "a cut, not a surface"),
        (GOOD[:2], SPHERE, "a cut, not a surface"),
        (["theta_deg,phi_deg,eirp_theta_dbm,eirp_phi_dbm", "0,0,1,1"], SPHERE, "needs amplitude and phase"),
        ([HEADINGS, *(",".join(line.split(",")[:2]) + ",0,0,0,0" for line in GOOD[1:])], SPHERE, "zero everywhere"),
        (plane_lines(), ("--frequency", "2e9", "--distance", "0.5"), "140 mm is undersampled"),
        (plane_lines(), ("--frequency", "1e9", "--distance", "0.5", "--dut-radius", "2"), "no direction is valid"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_with_its_cause(nf2ff, lines, options, message):
    done = nf2ff(lines, *options)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
