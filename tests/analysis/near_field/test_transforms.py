"""The transforms against the closed-form fields of elementary dipoles."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import sph_legendre_p

from otalab.analysis.near_field import DIPOLE, Extent, Probe, Scan, figures, propagate, transform
from otalab.analysis.near_field.far_field import sphere_grid
from otalab.analysis.near_field.harmonics import Harmonics
from otalab.errors import SettingError
from otalab.simulators.devices.dipoles import electric_field
from otalab.simulators.devices.radiators import Dipoles, unit_vectors

FREQUENCY_HZ = 299_792_458.0  # lengths are wavelengths
K = 2 * math.pi
POINT_PROBE = ([0.0], [1.0])
# Three dipoles behind the reference point: depths, and weights that give 1 on boresight.
END_FIRE = (np.array([0, 0.25, 0.5]), np.array([1, 2j * np.exp(0.6j), -np.exp(1.2j)]) / (1 + np.exp(0.6j)) ** 2)


def probe_of(depths, weights, points=37):
    cosines = np.cos(np.linspace(0, np.pi, points))
    h_plane = np.exp(-1j * K * np.outer(cosines, depths)) @ weights
    return Probe.from_cuts(h_plane * cosines, h_plane)


def scattered(radius=0.8):
    random = np.random.default_rng(3)
    places = random.normal(size=(5, 3))
    places *= radius / np.linalg.norm(places, axis=1).max()
    return Dipoles(places, random.normal(size=(5, 6)).view(complex), FREQUENCY_HZ)


def aperture(normal):
    """A tapered 5 × 5 array with both polarisations and a squint, whose field is weak at a scan's edge."""
    taper = np.array([1, 4, 6, 4, 1]) * np.exp(-0.4j * np.arange(5))
    steps = (np.arange(5) - 2) * 0.5
    frame = np.roll(np.eye(3), 1, axis=1) if normal == "x" else np.eye(3)
    places = np.array([[u, v, 0] for u in steps for v in steps]) @ frame
    return Dipoles(places, np.outer(np.outer(taper, taper), np.array([1, 0.5j, 0]) @ frame), FREQUENCY_HZ)


def read(source, points, outward, ports, probe):
    field = sum(w * electric_field(source, (points + d * outward).reshape(-1, 3)) for d, w in zip(*probe, strict=True))
    return np.array([(field.reshape(points.shape) * port).sum(axis=-1) for port in ports])


def sphere(source, radius=3.0, step=9, probe=POINT_PROBE, first_phi=0.0, columns=None):
    theta, phi = sphere_grid(step)
    phi = (phi if columns is None else np.arange(columns) * 360 / columns) + first_phi
    outward, *ports = unit_vectors(np.radians(theta)[:, None], np.radians(phi))
    return Scan("sphere", FREQUENCY_HZ, radius, theta, phi, read(source, radius * outward, outward, ports, probe))


def cylinder(source, probe=POINT_PROBE):
    z, phi = np.arange(-30, 31) * 0.45, np.arange(40) * 9.0 - 180
    outward, down, across = unit_vectors(np.full((z.size, 1), np.pi / 2), np.radians(phi))
    points = 3 * outward - z[:, None, None] * down
    return Scan("cylinder", FREQUENCY_HZ, 3.0, z, phi, read(source, points, outward, (across, -down), probe))


def plane(source, probe=POINT_PROBE, normal="z", distance=3.0):
    rows, columns = np.arange(-26, 27) * 0.45, np.arange(-28, 31) * 0.4
    across, up, outward = np.roll(np.eye(3), 1, axis=1) if normal == "x" else np.eye(3)
    points = distance * outward + rows[:, None, None] * up + columns[:, None] * across
    samples = read(source, points, outward, (across, up), probe)
    return Scan("plane", FREQUENCY_HZ, distance, rows, columns, samples, normal)


def error_db(far_field, source, theta=None, phi=None):
    theta = np.linspace(0, 180, 24) if theta is None else theta
    phi = np.linspace(-170, 190, 17) if phi is None else phi
    expected = source.far_field(*np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij"))
    return 20 * np.log10(np.abs(far_field.on_grid(theta, phi) - expected).max() / np.abs(expected).max())


@pytest.mark.parametrize(("n", "m"), [(1, 0), (1, 1), (4, 0), (7, -3), (12, 12), (12, -1)])
@pytest.mark.parametrize("intervals", [13, 14])
def test_one_of_scipys_harmonics_is_one_coefficient(n, m, intervals):
    theta = np.linspace(1e-9, np.pi - 1e-9, intervals + 1)
    value, slope = sph_legendre_p(n, abs(m), theta, diff_n=1) * math.sqrt(2 * math.pi / (n * (n + 1))) * (-1) ** m
    field = np.array([slope, 1j * m * value / np.sin(theta)])[..., None] * np.exp(2j * np.pi * m * np.arange(25) / 25)
    table = Harmonics(12, intervals)
    expected = np.zeros((2, table.orders.size, 2))
    expected[0, (table.degrees == n) & (table.orders == abs(m)), int(m < 0)] = 1
    assert np.allclose(table.analyse(field), expected, atol=1e-6)
    assert np.allclose(table.synthesise(expected + 0j, 25), field, atol=1e-6)


@pytest.mark.parametrize("grid", [{}, {"first_phi": -177.5}, {"step": 180 / 21, "columns": 39}])
def test_the_sphere_gives_the_far_field_on_any_grid(grid):
    source = scattered()
    scan = sphere(source, **grid)
    far_field = transform(scan, Extent(0.8))
    assert far_field.modes == 16
    assert error_db(far_field, source) < -110
    assert error_db(far_field, source, scan.rows, scan.columns) < -110
    assert far_field.trp_mw == pytest.approx(source.mean_intensity / 59.9585e-3, rel=1e-6)
    assert far_field.peak.eirp_mw / far_field.trp_mw == pytest.approx(source.peak_directivity, rel=1e-3)
    assert far_field.truncated_db < -90
    assert figures.flags(far_field) == []


def test_a_dipole_at_the_origin_is_all_in_the_first_degree_and_has_1_76_dbi():
    far_field = transform(sphere(Dipoles([[0, 0, 0]], [[1, 2, 3]], FREQUENCY_HZ), radius=0.3, step=30))
    assert far_field.spectrum.share_db[0] == pytest.approx(0, abs=1e-9)
    assert figures.figures(far_field)[2].value == pytest.approx(10 * math.log10(1.5), abs=1e-5)


def test_modes_far_beyond_the_radius_do_not_overflow():
    source = Dipoles([[0, 0, 0.001]], [[1, 0, 0]], FREQUENCY_HZ)
    assert error_db(transform(sphere(source, radius=0.02, step=1.5)), source) < -100


@pytest.mark.parametrize(
    ("scan", "source", "theta", "phi", "bound_db"),
    [
        (sphere, scattered(), None, None, -60),
        (cylinder, aperture("x"), np.linspace(45, 135, 19), None, -55),
        (plane, aperture("z"), np.linspace(0, 45, 10), None, -50),
        (lambda s, probe: plane(s, probe, "x"), aperture("x"), np.linspace(55, 125, 9), np.linspace(-35, 35, 9), -50),
    ],
    ids=["sphere", "cylinder", "plane", "plane across x"],
)
def test_probe_correction_is_right_and_leaving_it_out_shows(scan, source, theta, phi, bound_db):
    assert error_db(transform(scan(source, probe=POINT_PROBE)), source, theta, phi) < bound_db
    probed = scan(source, probe=END_FIRE)
    assert error_db(transform(probed, probe=probe_of(*END_FIRE)), source, theta, phi) < bound_db
    assert error_db(transform(probed), source, theta, phi) > -25


def test_a_noisy_probe_pattern_does_not_blow_up():
    cosines = np.cos(np.linspace(0, np.pi, 181))
    h_plane = np.exp(-1j * K * np.outer(cosines, END_FIRE[0])) @ END_FIRE[1]
    noise = np.random.default_rng(1).normal(0, 0.005, (2, 362)).view(complex)
    probe = Probe.from_cuts(h_plane * cosines + noise[0], h_plane + noise[1])
    assert probe.degree < 8
    assert error_db(transform(sphere(scattered(), probe=END_FIRE), Extent(0.8), probe), scattered()) < -40


def test_a_dipoles_cuts_are_the_ideal_probe():
    probe = probe_of(*POINT_PROBE)
    assert np.allclose([probe.sums, probe.differences], [DIPOLE.sums, DIPOLE.differences])


def test_an_understated_size_shows_as_truncated_power():
    far_field = transform(sphere(scattered(2.0), radius=5, step=7.5), Extent(0.1, extra_modes=8))
    assert not figures.is_sound(far_field)
    assert [flag.code for flag in figures.flags(far_field)] == ["truncated-modes"]


def test_an_aliased_sphere_is_flagged_without_a_size():
    assert [flag.code for flag in figures.flags(transform(sphere(scattered(2.0), 5, step=15)))] == ["truncated-modes"]


def test_undersampled_grids_are_refused():
    with pytest.raises(SettingError, match=r"12° is undersampled.*modes up to 16, which need 10.91°"):
        transform(sphere(scattered(), step=12), Extent(0.8))
    with pytest.raises(SettingError, match="9° is undersampled"):
        transform(cylinder(scattered()), Extent(2))
    for scan in (plane(scattered()), cylinder(scattered())):
        with pytest.raises(SettingError, match="450 mm is undersampled"):
            transform(replace(scan, frequency_hz=1.2 * FREQUENCY_HZ))


def test_a_plane_has_no_trp_and_no_result_outside_its_valid_angles():
    far_field = transform(plane(aperture("z")), Extent(1.5))
    assert far_field.valid_deg["y"][1] == pytest.approx(math.degrees(math.atan((23.4 - 3) / (2 * 3))))
    assert np.isnan(far_field.at([73, 74, 120], 90)[0]).tolist() == [False, True, True]
    assert [result.quantity for result in figures.figures(far_field)] == ["peak_eirp"]


def test_a_cylinder_gives_trp_only_if_little_leaves_through_its_ends():
    source = aperture("x")
    assert transform(cylinder(source)).trp_mw == pytest.approx(source.mean_intensity / 59.9585e-3, rel=2e-3)
    assert transform(cylinder(Dipoles([[0, 0, 0]], [[1, 0, 0]], FREQUENCY_HZ))).trp_mw is None


def test_a_sphere_with_an_open_cap_has_no_trp_and_fewer_valid_angles():
    source = aperture("z")
    scan = sphere(source, radius=4, step=7.5)
    far_field = transform(replace(scan, rows=scan.rows[:21], samples=scan.samples[:, :21]), Extent(1.5))
    assert far_field.valid_deg["theta"][1] == pytest.approx(150 - math.degrees(math.asin(1.5 / 4)))
    assert far_field.trp_mw is None


def test_a_taper_takes_out_the_edge_ripple():
    source, theta = Dipoles([[0, 0, 0]], [[1, 0, 0]], FREQUENCY_HZ), np.linspace(0, 30, 16)
    abrupt_db, tapered_db = (error_db(transform(plane(source), Extent(taper_m=t)), source, theta) for t in (0, 2))
    assert tapered_db < abrupt_db - 10


def test_a_peak_beyond_the_valid_angles_is_flagged():
    scan = plane(aperture("z"))
    far_field = transform(replace(scan, columns=scan.columns[:32], samples=scan.samples[..., :32]), Extent(1.4))
    assert figures.figures(far_field)[0].has_flag("peak-at-edge")


def test_a_plane_is_propagated_to_another():
    source = aperture("z")
    moved, expected = propagate(plane(source), 5.0).samples, plane(source, distance=5.0).samples
    assert np.abs(moved - expected).max() < 3e-3 * np.abs(expected).max()
