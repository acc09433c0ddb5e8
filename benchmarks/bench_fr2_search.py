"""What each search for an FR2 beam's peak gives away, over many directions of the beam; and why peaks read high.

The searches run on the handsets' patterns directly, without instruments. The second table adds the simulated range's
errors to the built-in handset one by one, for the 15° search and for the standard's grid.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from otalab.motion import Direction
from otalab.procedures.fr2.grids import PeakSearchGrid
from otalab.procedures.fr2.peak import find_peak
from otalab.procedures.sampling import ConstantDensityGrid, EqualStepGrid, Grid
from otalab.procedures.sampling.grids import unit_vectors
from otalab.simulators.devices import phased_handset
from otalab.simulators.devices.radiators import angles_of, spiral_directions
from otalab.simulators.model.errors import Errors
from otalab.simulators.settings import ErrorSizes

FREQUENCY_HZ, RANGE_M = 43.45e9, 0.805
OURS, CONSTANT_DENSITY = "15°, refined to 3.75°", "standard: 800 of constant density"
NO_REFINING = 180.0
SEARCHES = {
    "30°, refined to 3.75°": (EqualStepGrid(step_deg=30), 3.75),
    "15° alone": (EqualStepGrid(step_deg=15), NO_REFINING),
    OURS: (EqualStepGrid(step_deg=15), 3.75),
    "standard: 7.5°": (PeakSearchGrid(), NO_REFINING),
    CONSTANT_DENSITY: (ConstantDensityGrid(), NO_REFINING),
    "800, refined to 3.75°": (ConstantDensityGrid(), 3.75),
}
RANGES = {  # the length in metres, and whether there is ripple
    "far field": (1000.0, False),
    "80.5 cm": (RANGE_M, False),
    "far field, with ripple": (1000.0, True),
    "80.5 cm, with ripple": (RANGE_M, True),
}
Level = Callable[[np.ndarray], np.ndarray]  # dB, towards unit vectors indexed [direction, xyz]


def built_in_db(towards: np.ndarray) -> np.ndarray:
    """Two rows of four elements, steered exactly: one broad peak each."""
    return 10 * np.log10(phased_handset.far_gains(FREQUENCY_HZ, *angles_of(towards))[1].max(axis=0) + 1e-9)


def built_in_receiving_db(towards: np.ndarray) -> np.ndarray:
    """The same handset's gain as its EIS shows it: the mean of both links, each in its own polarisation."""
    return 10 * np.log10(phased_handset.far_gains(FREQUENCY_HZ, *angles_of(towards))[0].mean(axis=0) + 1e-9)


def with_codebook(columns: int, rows: int) -> Level:
    """Two panels back to back, the second 1 dB weaker, each with fixed beams a beamwidth apart: many narrow peaks."""

    def best_of_row(cosine: np.ndarray, count: int) -> np.ndarray:
        beams = np.arange(1 - count // 2, count // 2) * 2 / count
        fields = np.exp(1j * np.pi * np.multiply.outer(cosine[:, None] - beams, np.arange(count))).mean(axis=-1)
        return (np.abs(fields) ** 2).max(axis=1)

    def level_db(towards: np.ndarray) -> np.ndarray:
        x, y, z = towards.T
        return 10 * np.log10(x**2 * best_of_row(y, columns) * best_of_row(z, rows) + 1e-9) - (x < 0)

    return level_db


HANDSETS = {
    "built-in, 4 × 1": built_in_db,
    "8 × 2, fixed beams": with_codebook(8, 2),
    "8 × 8, fixed beams": with_codebook(8, 8),
}


@cache
def true_peak_db(level_db: Level) -> float:
    start_deg = np.degrees(np.column_stack(spiral_directions(50_000)))
    best = start_deg[level_db(unit_vectors(start_deg)).argmax()]
    return float(-minimize(lambda deg: -level_db(unit_vectors(deg[None]))[0], best, method="Nelder-Mead").fun)


def search(
    levels_db: Callable[[Sequence[Direction]], np.ndarray], grid: Grid, fine_deg: float
) -> tuple[Direction, int]:
    """Where the procedure's own search ends, and how many directions it has read."""
    further: list[Direction] = []

    def measure_db(direction: Direction) -> float:
        further.append(direction)
        return float(levels_db([direction])[0])

    on_grid = dict(zip(grid.directions, levels_db(grid.directions).tolist(), strict=True))
    return find_peak(on_grid, measure_db, grid.spacing_deg, fine_deg), len(on_grid) + len(further)


def print_losses(orientations: int) -> None:
    print("| Handset | Search | Directions | Mean loss | 95 % | Worst |\n|---|---|---|---|---|---|")
    for handset, level_db in HANDSETS.items():
        for name, (grid, fine_deg) in SEARCHES.items():
            losses_db, counts = [], []
            for turn in Rotation.random(orientations, rng=np.random.default_rng(1)).as_matrix():

                def levels_db(
                    directions: Sequence[Direction], turn: np.ndarray = turn, level_db: Level = level_db
                ) -> np.ndarray:
                    return level_db(unit_vectors(directions) @ turn)

                peak, count = search(levels_db, grid, fine_deg)
                losses_db.append(true_peak_db(level_db) - levels_db([peak])[0])
                counts.append(count)
            figures = " | ".join(f"{db:.2f} dB" for db in (np.mean(losses_db), *np.quantile(losses_db, [0.95, 1])))
            print(f"| {handset} | {name} | {np.mean(counts):.0f} | {figures} |", flush=True)


@cache
def at_the_probe(direction: Direction, range_m: float) -> np.ndarray:
    """The built-in handset's gain at this distance, indexed [link, port]."""
    theta, phi = np.radians(direction)
    beams = (phased_handset.beam_towards(FREQUENCY_HZ, theta, phi, range_m, port) for port in ("theta", "phi"))
    return np.array([np.abs(beam.field(theta, phi, range_m)) ** 2 for beam in beams])


def lean_db(quantity: str, seed: int, range_m: float, has_ripple: bool, search_name: str | None) -> float:
    """By how much a peak reads too good: the one that a search finds, or without one the true peak's direction."""
    errors = Errors(ErrorSizes(), seed, ideal=not has_ripple)

    def levels_db(directions: Sequence[Direction]) -> np.ndarray:
        ripple_db = [[errors.ripple_db(port, *np.radians(each), FREQUENCY_HZ) for port in "θφ"] for each in directions]
        gains = np.array([at_the_probe(each, range_m) for each in directions]) * 10 ** (
            np.array(ripple_db)[:, None] / 10
        )
        if quantity == "EIRP":  # the better link, at both ports
            return 10 * np.log10(gains.sum(axis=2).max(axis=1) + 1e-9)
        return 10 * np.log10(gains.diagonal(axis1=1, axis2=2).mean(axis=1) + 1e-9)

    peak = search(levels_db, *SEARCHES[search_name])[0] if search_name else true_direction()
    return levels_db([peak])[0] - true_peak_db(built_in_db if quantity == "EIRP" else built_in_receiving_db)


@cache
def true_direction() -> Direction:
    angles_deg = np.degrees(np.column_stack(spiral_directions(50_000))) % 360
    return Direction(*angles_deg[built_in_db(unit_vectors(angles_deg)).argmax()])


def print_lean(rooms: int) -> None:
    print(f"\n| Peak | Range | {OURS} | {CONSTANT_DENSITY} | In the true peak's direction |\n|---|---|---|---|---|")
    for quantity, (name, (range_m, has_ripple)) in product(("EIRP", "EIS"), RANGES.items()):
        seeds = range(1, rooms + 1 if has_ripple else 2)
        means_db = [
            np.mean([lean_db(quantity, seed, range_m, has_ripple, search_name) for seed in seeds])
            for search_name in (OURS, CONSTANT_DENSITY, None)
        ]
        print(f"| {quantity} | {name} | {' | '.join(f'{db:+.2f} dB' for db in means_db)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("orientations", type=int, nargs="?", default=300)
    parser.add_argument("rooms", type=int, nargs="?", default=100)
    options = parser.parse_args()
    print_losses(options.orientations)
    print_lean(options.rooms)


if __name__ == "__main__":
    main()
