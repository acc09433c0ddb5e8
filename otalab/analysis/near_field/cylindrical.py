"""The cylindrical transform, with probe correction."""

import math
from functools import cached_property

import numpy as np
from scipy.special import hankel2, roots_legendre

from otalab.errors import SettingError
from otalab.pattern import VOLTS_SQUARED_PER_MW, ComplexArray, FloatArray

from .far_field import AxialFarField, Spectrum, intensity, share_db, solve_ports
from .probe import Probe, unit_vectors
from .scan import Extent, Scan, check_spacing, modes_kept, valid_slopes

_PROBE_FRAME = np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])  # at φ = 0
_MAX_POWER_IN_CAPS = 0.01
_RIM_WIDTH_RAD = 0.2  # wider than a null
_RIM_POINTS = 9


class CylindricalFarField(AxialFarField):
    """The far field of a scan on a cylinder about z, valid in the range of θ that its height covers."""

    def __init__(self, scan: Scan, extent: Extent, probe: Probe) -> None:
        self.scan, self._probe = scan, probe
        check_spacing(scan.row_step, scan.frequency_hz)
        self.modes = modes_kept(scan.column_step, scan.frequency_hz, scan.distance_m, extent)
        if self.modes < 1:
            raise SettingError("a cylinder needs at least three angles")
        self.orders = np.arange(-self.modes, self.modes + 1)
        low, high = valid_slopes(scan.rows, extent.height_m or 0, scan.distance_m + (extent.radius_m or 0))
        self.valid_deg = {"theta": (90 - math.degrees(math.atan(high)), 90 - math.degrees(math.atan(low)))}
        length_rad = scan.wavenumber * float(scan.rows[-1] - scan.rows[0])
        self.lobe_deg = min(180 / (self.modes + 1), 360 / length_rad)
        by_order = np.fft.fft(scan.samples, axis=2, norm="forward")
        self._read = by_order[:, :, self.orders]
        power = intensity(by_order).sum(axis=0)
        self.truncated_db = float(share_db(np.delete(power, self.orders).sum(), power.sum()))
        self.edge_db = float(share_db(intensity(scan.samples[:, [0, -1]]).max(), intensity(scan.samples).max()))

    def series(self, theta_rad: FloatArray) -> ComplexArray:
        scan = self.scan
        along = np.exp(1j * scan.wavenumber * np.outer(np.cos(theta_rad), scan.rows)) * scan.row_step
        return solve_ports(self._response(theta_rad), along @ self._read)

    def _response(self, theta_rad: FloatArray) -> ComplexArray:
        """What the ports read of a unit far-field harmonic, indexed [port, component, θ, order].

        Harmonic l of the probe's pattern around the cone θ meets order m through the Hankel function of m + l.
        """
        degree, scan = self._probe.degree, self.scan
        count = 2 * degree + 1
        radial, *tangents = unit_vectors(theta_rad[:, None], np.arange(count) * 2 * np.pi / count)
        pattern = np.einsum("ptax,ctax->pcta", self._probe.responses(radial, _PROBE_FRAME), np.array(tangents))
        pattern = np.fft.fftshift(np.fft.fft(pattern, norm="forward"), axes=-1)
        orders = np.arange(self.orders[-1] + degree + 1)
        with np.errstate(all="ignore"):
            argument = scan.wavenumber * scan.distance_m * np.sin(theta_rad)[:, None]
            outgoing = (-1j) ** (orders % 4) * hankel2(orders, argument)  # even in the order
            outgoing = np.concatenate([outgoing[:, :0:-1], outgoing], axis=1)
            windows = np.lib.stride_tricks.sliding_window_view(outgoing, count, axis=1)
            return np.asarray(-1j * np.pi * np.einsum("pctl,tml->pctm", pattern, windows), dtype=complex)

    @cached_property
    def _power_by_order_mw(self) -> FloatArray:
        """The power of each order |m| within the valid angles, in mW."""
        low, high = np.radians(self.valid_deg["theta"])
        nodes, weights = roots_legendre(math.ceil(360 / self.lobe_deg))
        theta_rad = low + (high - low) * (nodes + 1) / 2
        power = weights * np.sin(theta_rad) * (high - low) / 4 @ intensity(self.series(theta_rad))
        return np.asarray(np.bincount(np.abs(self.orders), power) / VOLTS_SQUARED_PER_MW, dtype=float)

    @property
    def trp_mw(self) -> float | None:
        """The power within the valid angles, in mW.

        It is None unless the two open ends, filled with the level of their rims, would add under 1 %.
        """
        low, high = np.radians(self.valid_deg["theta"])
        inner_edges = [min(low + _RIM_WIDTH_RAD, high), max(high - _RIM_WIDTH_RAD, low)]
        rims = np.linspace([low, high], inner_edges, _RIM_POINTS)
        rims_mw = intensity(self.series(rims.ravel())).sum(axis=1).reshape(-1, 2).max(axis=0) / VOLTS_SQUARED_PER_MW
        caps_mw = rims_mw @ [1 - math.cos(low), 1 + math.cos(high)] / 2
        inside_mw = float(self._power_by_order_mw.sum())
        return inside_mw if caps_mw < _MAX_POWER_IN_CAPS * inside_mw else None

    @property
    def spectrum(self) -> Spectrum:
        power_mw = self._power_by_order_mw
        return Spectrum("Order |m|", np.arange(float(power_mw.size)), share_db(power_mw, power_mw.sum()))
