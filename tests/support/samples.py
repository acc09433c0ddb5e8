"""A source with a closed form, and helpers that write it as other programs would."""

import json

import numpy as np

ETA_OVER_2PI = 59.9585
MOMENT = np.array([1.0, 0.5j, 0.7])  # r·E in volts peak, before its radial part is taken out
# The cardioid factor (1 + 0.5 cos θ) tells up from down, and averages out over the sphere.
TRP_DBM = 10 * np.log10(2 / 3 * np.sum(np.abs(MOMENT) ** 2) / ETA_OVER_2PI * 1e3)


def field(theta_deg, phi_deg):
    """Eθ and Eφ. θ may pass the poles, where both change their sign."""
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    x, y, z = MOMENT
    e_theta = (x * np.cos(phi) + y * np.sin(phi)) * np.cos(theta) - z * np.sin(theta)
    return np.array([e_theta, y * np.cos(phi) - x * np.sin(phi)]) * np.sqrt(1 + 0.5 * np.cos(theta))


def eirp_dbm(theta_deg, phi_deg):
    return 10 * np.log10(np.abs(field(theta_deg, phi_deg)) ** 2 / ETA_OVER_2PI * 1e3)


def parts(theta_deg, phi_deg, scale=1.0):
    e_theta, e_phi = field(theta_deg, phi_deg) * scale
    return e_theta.real, e_theta.imag, e_phi.real, e_phi.imag


def directions(thetas=range(0, 181, 15), phis=range(0, 360, 15)):
    return [(theta, phi) for theta in thetas for phi in phis]


def lines(rows, separator=","):
    return [separator.join(cell if isinstance(cell, str) else f"{cell:.8g}" for cell in row) for row in rows]


def table(heading="theta_deg,phi_deg,eirp_theta_dbm,eirp_phi_dbm", row=None, where=None):
    row = row or (lambda theta, phi: (theta, phi, *eirp_dbm(theta, phi)))
    return [heading, *lines(row(*direction) for direction in where or directions())]


def write(folder, content, name="file.dat", encoding="utf-8"):
    path = folder / name
    path.write_bytes((content if isinstance(content, str) else "\n".join(content) + "\n").encode(encoding))
    return path


def figures(outcome, status=0):
    """What `--json` printed, by quantity."""
    assert outcome.exit_code == status, outcome.output
    return {entry["quantity"]: entry for entry in json.loads(outcome.stdout)}


def assert_is_the_source(sphere, offset_db=0.0, with_phase=False):
    theta_deg, phi_deg = np.meshgrid(sphere.theta_deg, sphere.phi_deg, indexing="ij")
    levels_db = np.array([sphere.theta_pol_db, sphere.phi_pol_db])
    np.testing.assert_allclose(levels_db, eirp_dbm(theta_deg, phi_deg) + offset_db, atol=2e-3)
    if with_phase:
        np.testing.assert_allclose(sphere.field_v / 10 ** (offset_db / 20), field(theta_deg, phi_deg), atol=1e-3)
