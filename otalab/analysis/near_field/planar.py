"""The planar transform, with probe correction."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from otalab.pattern import ComplexArray, FloatArray

from .far_field import FarField, Spectrum, angles_deg, intensity, share_db, solve_ports
from .probe import Probe, unit_vectors
from .scan import Extent, Scan, check_spacing, valid_slopes

_FRAMES = {"z": np.eye(3), "x": np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])}  # columns, rows, normal
_AXIS_NAMES = {"z": "xy", "x": "yz"}
_DIRECTIONS_AT_ONCE = 2048
_MIN_FFT_POINTS = 128
_SEARCH_RANGE = 1e-4  # no usable probe hides the peak by more
_SPECTRUM_BINS_PER_K = 20


class PlanarFarField(FarField):
    """The far field of a scan on a plane, valid in the directions in which the plane covers the whole antenna."""

    def __init__(self, scan: Scan, extent: Extent, probe: Probe) -> None:
        self._probe, self._frame = probe, _FRAMES[scan.normal]
        check_spacing(max(scan.row_step, scan.column_step), scan.frequency_hz)
        size_m = 2 * ((extent.radius_m or 0) + extent.taper_m)
        self._slopes = [valid_slopes(axis_m, size_m, scan.distance_m) for axis_m in (scan.columns, scan.rows)]
        self.valid_deg = {
            name: (math.degrees(math.atan(low)), math.degrees(math.atan(high)))
            for name, (low, high) in zip(_AXIS_NAMES[scan.normal], self._slopes, strict=True)
        }
        self.lobe_deg = 360 / (scan.wavenumber * max(np.ptp(scan.rows), np.ptp(scan.columns)))
        power = intensity(scan.samples)
        self.edge_db = float(share_db(max(power[[0, -1]].max(), power[:, [0, -1]].max()), power.max()))
        window = np.outer(_window(scan.rows, extent.taper_m), _window(scan.columns, extent.taper_m))
        self.scan = replace(scan, samples=scan.samples * window)
        waves, across, up = _plane_waves(self.scan, padding=2)
        self._wave_power, self._sines = intensity(waves), np.hypot(across, up)
        local = np.stack(np.broadcast_arrays(across, up, np.sqrt((1 - self._sines**2).clip(0))), axis=-1)
        self._waves = waves
        self._wave_directions = local
        self._wave_is_valid = self._is_within(local)
        self.truncated_db = float(share_db(self._wave_power[~self._wave_is_valid].sum(), self._wave_power.sum()))

    def _is_within(self, local: FloatArray) -> NDArray[np.bool_]:
        """Whether each direction is valid, given as a unit vector along the columns, the rows and the normal."""
        valid = local[..., 2] > 0
        for axis, (low, high) in enumerate(self._slopes):
            valid &= (low * local[..., 2] <= local[..., axis]) & (local[..., axis] <= high * local[..., 2])
        return np.asarray(valid)

    def is_valid(self, theta_deg: ArrayLike, phi_deg: ArrayLike) -> NDArray[np.bool_]:
        theta_rad, phi_rad = np.radians(np.asarray(theta_deg)), np.radians(np.asarray(phi_deg))
        return self._is_within(unit_vectors(theta_rad, phi_rad)[0] @ self._frame.T)

    def _field_v(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        scan = self.scan
        local = unit_vectors(theta_rad, phi_rad)[0] @ self._frame.T
        read = np.empty((2, theta_rad.size), dtype=complex)
        for start in range(0, theta_rad.size, _DIRECTIONS_AT_ONCE):
            part = slice(start, start + _DIRECTIONS_AT_ONCE)
            across = np.exp(1j * scan.wavenumber * np.outer(scan.columns, local[part, 0]))
            up = np.exp(1j * scan.wavenumber * np.outer(scan.rows, local[part, 1]))
            read[:, part] = (scan.samples @ across * up).sum(axis=1)
        return self._corrected(read, theta_rad, phi_rad)

    def _corrected(self, read: ComplexArray, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        """The far field from the ports' plane-wave sums in these directions."""
        scan = self.scan
        radial, *tangents = unit_vectors(theta_rad, phi_rad)
        normal_wavenumber = scan.wavenumber * (radial @ self._frame[2])
        scale = 1j * normal_wavenumber * np.exp(1j * normal_wavenumber * scan.distance_m) / (2 * np.pi)
        response = np.einsum("pdx,cdx->pcd", self._probe.responses(radial, self._frame), np.array(tangents))
        return solve_ports(response, read * scale * scan.row_step * scan.column_step)

    def _search_grid(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """θ, φ and |field|² in the FFT's own directions, which cost far less than a sum for each."""
        strength = self._wave_power * self._wave_directions[..., 2] ** 2 * self._wave_is_valid
        strong = strength > _SEARCH_RANGE * strength.max()
        theta_deg, phi_deg = angles_deg(self._wave_directions[strong] @ self._frame)
        field_v = self._corrected(self._waves[:, strong], np.radians(theta_deg), np.radians(phi_deg))
        return theta_deg, phi_deg, intensity(field_v)

    @property
    def spectrum(self) -> Spectrum:
        power = np.bincount((self._sines * _SPECTRUM_BINS_PER_K).astype(int).ravel(), self._wave_power.ravel())
        sines = (np.arange(power.size) + 0.5) / _SPECTRUM_BINS_PER_K
        return Spectrum("Transverse wavenumber / k", sines[power > 0], share_db(power[power > 0], power.sum()))


def _window(positions_m: FloatArray, taper_m: float) -> FloatArray:
    """Weights that fade out a border of `taper_m`, and reach zero one step beyond the edge.

    An abrupt edge radiates, and ripples the far field.
    """
    step_m = positions_m[1] - positions_m[0]
    inside_m = np.minimum(positions_m - positions_m[0], positions_m[-1] - positions_m)
    return np.asarray(np.sin(np.pi / 2 * np.minimum((inside_m + step_m) / (taper_m + step_m), 1)) ** 2, dtype=float)


def _plane_waves(scan: Scan, padding: int) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """The sums for an FFT's grid of waves, and their direction cosines along the columns and the rows."""
    shape = [fft.next_fast_len(max(padding * size, _MIN_FFT_POINTS)) for size in scan.samples.shape[1:]]
    waves = np.asarray(fft.ifft2(scan.samples, shape, norm="forward"), dtype=complex)
    up = 2 * np.pi * np.fft.fftfreq(shape[0], scan.row_step)[:, None] / scan.wavenumber
    across = 2 * np.pi * np.fft.fftfreq(shape[1], scan.column_step)[None, :] / scan.wavenumber
    return waves, np.asarray(across, dtype=float), np.asarray(up, dtype=float)


def propagate(scan: Scan, distance_m: float) -> Scan:
    """What the same probe would read on a parallel plane at this distance. Evanescent waves are never amplified."""
    if scan.surface != "plane":
        raise ValueError("only a planar scan can be moved to another distance")
    check_spacing(max(scan.row_step, scan.column_step), scan.frequency_hz)
    waves, across, up = _plane_waves(scan, padding=4)
    normal_squared = 1 - across**2 - up**2  # negative for an evanescent wave
    shift_rad = scan.wavenumber * (distance_m - scan.distance_m)
    travelled = np.exp(np.sqrt(np.abs(normal_squared)) * np.where(normal_squared > 0, -1j * shift_rad, -abs(shift_rad)))
    moved = np.asarray(fft.fft2(waves * travelled, norm="forward"), dtype=complex)
    return replace(scan, distance_m=distance_m, samples=moved[:, : scan.rows.size, : scan.columns.size])
