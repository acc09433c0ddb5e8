"""The error of TS 38.161's grids on random handsets, and how often the stated uncertainty covers it.

A handset is a few short dipoles with random moments, in a box of 15 × 7 × 1 cm. The true total is their sum on a 7.5°
grid. The DUT's size is given as 16 cm.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from otalab import Dut
from otalab.analysis.sparse_grid import sparse_grid_error_db
from otalab.procedures import Trp, Trs
from otalab.procedures.sampling.grids import Grid, unit_vectors
from otalab.procedures.sampling.single_pole import single_pole_grid
from otalab.procedures.sampling.standard_fit import resolution_evidence
from otalab.units import to_db, wavelength_m

HANDSETS = 100
BOX_M = np.array([0.01, 0.07, 0.15])
DUT = Dut(size_m=0.16)
FINE = single_pole_grid(7.5)


def anywhere(rng: np.random.Generator) -> np.ndarray:
    """Four sources anywhere in a box that is turned at random."""
    return Rotation.random(rng=rng).apply(rng.uniform(-0.5, 0.5, (4, 3)) * BOX_M)


def at_both_ends(rng: np.random.Generator) -> np.ndarray:
    """The hardest case: a source at each end of a box that stands along z."""
    return np.column_stack([rng.uniform(-0.5, 0.5, (2, 2)), [-0.5, 0.5]]) * BOX_M


def strengths(grid: Grid, wavelengths: np.ndarray, moments: np.ndarray) -> np.ndarray:
    towards = unit_vectors(grid.directions)
    currents = np.exp(2j * np.pi * towards @ wavelengths.T) @ moments
    return (np.abs(np.cross(towards, currents)) ** 2).sum(axis=1)


def figures(test: Trp | Trs, place, rng: np.random.Generator) -> str:
    grid, rows = test.grid, []
    for _ in range(HANDSETS):
        wavelengths = place(rng) / wavelength_m(test.frequency_hz)
        moments = rng.normal(size=(*wavelengths.shape, 2)) @ [1, 1j]
        sampled = strengths(grid, wavelengths, moments)
        error_db = to_db(grid.mean(sampled) / FINE.mean(strengths(FINE, wavelengths, moments)))
        pattern = grid.pattern(10 * np.log10([sampled / 2] * 2), "eirp", test.frequency_hz)
        [condition] = resolution_evidence(pattern, grid, test)
        rows.append((abs(error_db), sparse_grid_error_db(pattern, test.weights, DUT.size_m), not condition.met))
    errors_db, stated_db, withheld = np.array(rows).T
    return (
        f"{np.sqrt(np.mean(errors_db**2)):.2f} / {errors_db.max():.2f} dB | {np.median(stated_db):.2f} dB | "
        f"{np.mean(errors_db <= 2 * stated_db):.0%} | {withheld.mean():.0%}"
    )


def main() -> None:
    rng = np.random.default_rng(2)
    print("| Sources | Band | Step | Error: RMS / largest | Stated, median | Within twice that | No verdict |")
    print("|---|---|---|---|---|---|---|")
    for name, place in (("Four, anywhere", anywhere), ("At both ends", at_both_ends)):
        for band in ("n41", "n78"):
            for test in (Trs(dut=DUT, band=band), Trp(dut=DUT, band=band), Trp(dut=DUT, band=band, step=15)):
                print(f"| {name} | {band} | {test.step_deg:g}° | {figures(test, place, rng)} |")


if __name__ == "__main__":
    main()
