"""Where samples are taken: the grids, a range's way of aiming, and the scans that they make together."""

from .aiming import Aiming, SimpleAiming, TwoAxisAiming, aiming_of
from .base import SampledSettings, Sampling, null_flag
from .equal_area import ConstantDensityGrid, FibonacciGrid
from .grids import EqualStepGrid, Grid, Step, ThinnedGrid
from .places import Place, Stop
from .scan import GridScan
from .sphere import SphereSampling

__all__ = [
    "Aiming",
    "ConstantDensityGrid",
    "EqualStepGrid",
    "FibonacciGrid",
    "Grid",
    "GridScan",
    "Place",
    "SampledSettings",
    "Sampling",
    "SimpleAiming",
    "SphereSampling",
    "Step",
    "Stop",
    "ThinnedGrid",
    "TwoAxisAiming",
    "aiming_of",
    "null_flag",
]
