"""The spherical transform beside ducc0's spin-1 transform, on one thread.

    python benchmarks/bench_near_field.py [HIGHEST_N]

ducc0 is GPL, so it is no dependency of otalab: `pip install ducc0` for this benchmark alone. Its fields are
real, so a complex one takes two of its transforms. Ours is timed from the samples to the far field on the
same grid, probe correction included; ducc0's is an analysis and a synthesis.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import math
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from otalab.analysis.near_field import DIPOLE, Extent, Scan
from otalab.analysis.near_field.far_field import sphere_grid
from otalab.analysis.near_field.harmonics import harmonics
from otalab.analysis.near_field.spherical import SphericalFarField
from otalab.pattern import ComplexArray
from otalab.simulators.devices.dipoles import electric_field
from otalab.simulators.devices.radiators import Dipoles, unit_vectors
from otalab.units import wavelength_m

FREQUENCY_HZ = 10e9
DEGREES = (45, 90, 180, 270, 359)
MAX_RATIO, RATIO_FROM = 3.0, 180
MAX_EXPONENT = 3.0
MAX_ERROR_DB = -100.0
MAX_MEMORY_MB = 2000


def dipole_scan(degree: int) -> tuple[Scan, ComplexArray]:
    """The exact near and far fields of dipoles so far apart that they fill the modes up to N."""
    random = np.random.default_rng(degree)
    radius_m = (degree - 6 * degree ** (1 / 3)) * wavelength_m(FREQUENCY_HZ) / (2 * math.pi)
    places = random.normal(size=(6, 3))
    places *= radius_m / np.linalg.norm(places, axis=1, keepdims=True)
    source = Dipoles(places, random.normal(size=(6, 6)).view(complex), FREQUENCY_HZ)
    theta_deg, phi_deg = sphere_grid(180 / (degree + 1))
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    radial, *tangents = unit_vectors(theta, phi)
    field = np.array([electric_field(source, 3 * radius_m * ring) for ring in radial])
    samples = (np.array(tangents) * field).sum(axis=-1)
    return Scan("sphere", FREQUENCY_HZ, 3 * radius_m, theta_deg, phi_deg, samples), source.far_field(theta, phi)


def ours(scan: Scan) -> ComplexArray:
    return SphericalFarField(scan, Extent(), DIPOLE).on_grid(scan.rows, scan.columns)


def peer(parts: list[np.ndarray], degree: int) -> None:
    import ducc0

    settings = {"spin": 1, "lmax": degree, "geometry": "CC", "nthreads": 1}
    for part in parts:
        coefficients = ducc0.sht.analysis_2d(map=part, **settings)
        ducc0.sht.synthesis_2d(alm=coefficients, ntheta=part.shape[1], nphi=part.shape[2], **settings)


def cpu_s(work: Callable[[], object]) -> float:
    started_s = time.process_time()
    work()
    return time.process_time() - started_s


def main(highest: int = DEGREES[-1]) -> int:
    try:
        import ducc0  # noqa: F401
    except ImportError:
        print("ducc0 is not installed, so the speed has nothing to be compared with: pip install ducc0")
        return 1
    print(f"{'N':>4} {'set-up':>9} {'otalab':>9} {'ducc0':>9} {'ratio':>6} {'worst error':>12} {'memory':>8}")
    missed, times_s = [], {}
    for degree in [*(n for n in DEGREES if n < highest), highest]:
        scan, expected = dipole_scan(degree)
        harmonics.cache_clear()
        first_s = cpu_s(partial(ours, scan))
        parts = [scan.samples.real.copy(), scan.samples.imag.copy()]
        pairs_s = [(cpu_s(partial(ours, scan)), cpu_s(partial(peer, parts, degree))) for _ in range(7)]
        own_s, peer_s = np.min(pairs_s, axis=0)
        times_s[degree] = own_s
        harmonics.cache_clear()
        tracemalloc.start()
        found = ours(scan)
        memory_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        error_db = 20 * math.log10(np.abs(found - expected).max() / np.abs(expected).max())
        print(
            f"{degree:>4} {(first_s - own_s) * 1e3:>6.0f} ms {own_s * 1e3:>6.1f} ms {peer_s * 1e3:>6.1f} ms "
            f"{own_s / peer_s:>6.2f} {error_db:>9.0f} dB {memory_mb:>5.0f} MB"
        )
        missed += [f"over {MAX_RATIO:g}× ducc0 at N = {degree}"] * bool(
            degree >= RATIO_FROM and own_s > MAX_RATIO * peer_s
        )
        missed += [f"an error over {MAX_ERROR_DB:g} dB at N = {degree}"] * (not error_db <= MAX_ERROR_DB)
        missed += [f"over {MAX_MEMORY_MB} MB at N = {degree}"] * (memory_mb > MAX_MEMORY_MB)
    if len(times_s) > 1:
        upper = list(times_s)[-3:]
        exponent = np.polyfit(np.log(upper), np.log([times_s[degree] for degree in upper]), 1)[0]
        print(f"From N = {upper[0]} to {upper[-1]} the time grows as N^{exponent:.2f}.")
        missed += [f"growth faster than N^{MAX_EXPONENT:g}"] * bool(exponent > MAX_EXPONENT)
    for target in missed:
        print(f"Missed: {target}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:2])))
