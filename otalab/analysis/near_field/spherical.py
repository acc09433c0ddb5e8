"""The spherical transform, with first-order probe correction."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import roots_legendre, spherical_jn, spherical_yn

from otalab.analysis.sphere import sphere_mean
from otalab.errors import SettingError
from otalab.pattern import VOLTS_SQUARED_PER_MW, ComplexArray, FloatArray

from .far_field import AxialFarField, Spectrum, intensity, share_db
from .harmonics import harmonics, interpolation
from .probe import Probe, wigner_d
from .scan import MAX_DEGREE, Extent, Scan, modes_kept


class SphericalFarField(AxialFarField):
    """The far field of a scan on a sphere, which may stop short of θ = 180°."""

    def __init__(self, scan: Scan, extent: Extent, probe: Probe) -> None:
        self.scan = scan
        self._intervals = intervals = round(180 / scan.row_step)
        step_deg = max(scan.row_step, scan.column_step)
        self.modes = degree = modes_kept(step_deg, scan.frequency_hz, scan.distance_m, extent)
        if intervals > MAX_DEGREE + 1:
            raise SettingError(f"a step of {scan.row_step:.4g}° is finer than the limit of {180 / (MAX_DEGREE + 1):g}°")
        self.lobe_deg = 180 / (degree + 1)
        self.orders = np.rint(np.fft.fftfreq(2 * degree + 1) * (2 * degree + 1)).astype(int)
        self.valid_deg = {"theta": (0.0, 180.0)}
        self._samples = scan.samples
        missing_rings = intervals + 1 - scan.rows.size
        if missing_rings:  # a cap that the probe cannot reach counts as no field
            self._samples = np.pad(scan.samples, ((0, 0), (0, missing_rings), (0, 0)))
            shadow_deg = math.degrees(math.asin((extent.radius_m or 0) / scan.distance_m))
            self.valid_deg = {"theta": (0.0, float(scan.rows[-1]) - shadow_deg)}
            self.edge_db = float(share_db(intensity(scan.samples[:, -1]).max(), intensity(scan.samples).max()))
        self._harmonics = harmonics(degree, intervals)
        self._read = self._harmonics.analyse(self._samples)
        correction = _probe_correction(probe, degree, scan.wavenumber, scan.distance_m)
        self.coefficients = self._read * correction[:, self._harmonics.degrees, None]

    @cached_property
    def truncated_db(self) -> float:  # type: ignore[override]
        """The share of the sampled power that the kept modes leave out, in dB."""
        theta_deg = np.linspace(0, 180, self._intervals + 1)
        missed = self._samples - self._harmonics.synthesise(self._read, self.scan.columns.size)
        missed_power = sphere_mean(intensity(missed), theta_deg, "clenshaw-curtis")
        whole_power = sphere_mean(intensity(self._samples), theta_deg, "clenshaw-curtis")
        return float(share_db(missed_power, whole_power))

    @cached_property
    def _rings(self) -> ComplexArray:
        return self._harmonics.rings(self.coefficients, self.orders.size)

    def on_grid(self, theta_deg: FloatArray, phi_deg: FloatArray) -> ComplexArray:
        """r·E in volts peak, indexed [component, θ, φ]. The scan's own grid needs no interpolation."""
        scan = self.scan
        if self.edge_db is None and np.array_equal(theta_deg, scan.rows) and np.array_equal(phi_deg, scan.columns):
            return self._harmonics.synthesise(self.coefficients, phi_deg.size)
        return super().on_grid(theta_deg, phi_deg)

    def series(self, theta_rad: FloatArray) -> ComplexArray:
        sines = interpolation(self._intervals, theta_rad, order_is_odd=False)
        cosines = interpolation(self._intervals, theta_rad, order_is_odd=True)
        parts = self._rings.view(float)  # the matrices are real, and a real product is quicker
        series: ComplexArray = np.where(self.orders % 2, (cosines @ parts).view(complex), (sines @ parts).view(complex))
        return series

    @cached_property
    def _power_by_degree_mw(self) -> FloatArray:
        by_row = intensity(self.coefficients).sum(axis=1) / (2 * VOLTS_SQUARED_PER_MW)
        return np.asarray(np.bincount(self._harmonics.degrees, by_row)[1:-1], dtype=float)

    @property
    def trp_mw(self) -> float | None:
        return float(self._power_by_degree_mw.sum()) if self.edge_db is None else None

    @property
    def spectrum(self) -> Spectrum:
        power_mw = self._power_by_degree_mw
        return Spectrum("Degree n", np.arange(1.0, power_mw.size + 1), share_db(power_mw, power_mw.sum()))


@lru_cache(maxsize=16)
def _probe_correction(probe: Probe, degree: int, wavenumber: float, radius_m: float) -> ComplexArray:
    """A mode's far field over what the probe reads of it, indexed [TM or TE, n] for n from 0 to N + 1.

    Around the probe an outgoing wave is a sum of plane waves: its far field times the translation series
    Σ (−j)ˡ (2l + 1) hₗ(kr) Pₗ(cos θ). Only the terms within the probe's own degree of n contribute.
    """
    highest = degree + probe.degree
    cosines, weights = roots_legendre(highest + 1)
    same, opposite = wigner_d(degree, cosines)
    e_plane, h_plane = probe.cuts(cosines)
    common, differing = same.T * (e_plane + h_plane), opposite.T * (h_plane - e_plane)
    overlap = np.array([common + differing, common - differing]) * weights
    overlap = overlap @ np.polynomial.legendre.legvander(cosines, highest)
    terms = np.arange(highest + 1)
    is_near = np.abs(terms - np.arange(1, degree + 1)[:, None]) <= probe.degree
    with np.errstate(all="ignore"):  # a mode whose response overflows does not radiate
        hankel = spherical_jn(terms, wavenumber * radius_m) - 1j * spherical_yn(terms, wavenumber * radius_m)
        series = (-1j) ** (terms % 4) * (2 * terms + 1) * hankel
        correction = 4j / (wavenumber * np.where(is_near, overlap * series, 0).sum(axis=2))
    return np.pad(np.where(np.isfinite(correction), correction, 0), ((0, 0), (1, 1)))
