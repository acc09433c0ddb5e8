"""The cross-check of a root sum of squares: each line is drawn from its own distribution (JCGM 101)."""

import math
from typing import NamedTuple

import numpy as np

from otalab.pattern import FloatArray

from .table import DIVISORS, BudgetTable, Distribution

DRAWS = 200_000


class Simulated(NamedTuple):
    """A budget's totals in dB, as random draws give them."""

    combined_db: float
    expanded_db: float  # half the width of the interval that holds 95 % of the draws


def monte_carlo(table: BudgetTable, draws: int = DRAWS, seed: int = 0) -> Simulated:
    """The totals of a budget's errors, drawn at random and added. Raises ValueError if it is incomplete."""
    if table.missing:
        raise ValueError(table.summary())
    random = np.random.default_rng(seed)
    errors_db = np.zeros(draws)
    for line in table.lines:
        if line.standard_db and line.distribution:
            errors_db += line.standard_db * DIVISORS[line.distribution] * _draw(random, line.distribution, draws)
    return Simulated(float(errors_db.std()), float(np.quantile(np.abs(errors_db), 0.95)))


def _draw(random: np.random.Generator, distribution: Distribution, count: int) -> FloatArray:
    """Draws from a distribution with limits of ±1, or with a standard deviation of 1 if it has no limits."""
    if distribution == "normal":
        return random.standard_normal(count)
    if distribution == "triangular":
        return random.triangular(-1, 0, 1, count)
    uniform = random.uniform(-1, 1, count)
    return uniform if distribution == "rectangular" else np.sin(math.pi * uniform)
