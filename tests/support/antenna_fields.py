"""Antennas whose complex fields are known in closed form or from a solver, and how far a measurement is from them."""

import numpy as np
from support import stored, write

import otalab
from otalab.cut_sweep import direction_in

ANTENNA = otalab.Dut(name="antenna", kind="antenna", size="6 cm")
# Towards +z it has E_φ = −0.5j E_θ: right-handed, with an axial ratio of 6.021 dB and 9.542 dB between the hands.
_MOMENT = np.array([1, -0.5j, 0.3])


def elliptical_field(theta_deg, phi_deg):
    """The θ and φ components of crossed dipoles, under a taper that leaves their peak on +z."""
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    along_theta = np.array([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)])
    along_phi = np.array([-np.sin(phi), np.cos(phi), 0 * phi])
    return np.tensordot(_MOMENT, np.array([along_theta, along_phi]), (0, 1)) * np.exp(np.cos(theta))


def pattern_file(path, field=elliptical_field):
    theta_deg, phi_deg = np.meshgrid(np.arange(0, 181, 5), np.arange(0, 360, 5), indexing="ij")
    e_theta, e_phi = field(theta_deg, phi_deg)
    columns = [theta_deg, phi_deg, e_theta.real, e_theta.imag, e_phi.real, e_phi.imag]
    rows = "\n".join(",".join(f"{cell:.9f}" for cell in row) for row in np.array(columns).reshape(6, -1).T)
    return write(path, f"theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi\n{rows}\n")


def solver_field(path):
    """A NEC-2 file as a function like `elliptical_field`, for its own directions. It is read without otalab."""
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    known = {(row[0], row[1]): (row[2] + 1j * row[3], row[4] + 1j * row[5]) for row in rows}
    components = np.vectorize(lambda theta_deg, phi_deg: known[theta_deg, phi_deg])
    return lambda theta_deg, phi_deg: np.array(components(theta_deg, phi_deg))


def along(cut, field):
    """A field in each direction of a cut."""
    return field(*np.array([direction_in(cut.plane, angle_deg) for angle_deg in cut.angles_deg]).T)


def field_error(measured, true):
    """The largest difference between two fields after one complex factor, as a share of the peak."""
    scaled = true * np.vdot(true, measured) / np.vdot(true, true)
    return np.abs(measured - scaled).max() / np.abs(scaled).max()


def ellipse_db(e_theta, e_phi):
    """The axial ratio in dB, from the axes of the ellipse that the field traces."""
    major, minor = np.linalg.svd([[e_theta.real, e_theta.imag], [e_phi.real, e_phi.imag]], compute_uv=False)
    return 20 * np.log10(major / max(minor, 1e-9 * major))


def curve(run, quantity, **labels):
    return np.array([r.value for r in run.results if r.quantity == quantity and r.has_labels(**labels)])


def true_curve(run, quantity):
    return np.array([r["value"] for r in stored(run.folder, "truth.json")["results"] if r["quantity"] == quantity])
