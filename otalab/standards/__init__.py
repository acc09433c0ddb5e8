"""The standards as data. A technology's file holds its bands and facts, and `technologies` lists them all."""

from .bands import Band, Channel, Raster
from .technologies import band_named, technology_of
from .technology import Burst, Criterion, PowerMethod, SearchEffort, Technology, Timing

__all__ = [
    "Band",
    "Burst",
    "Channel",
    "Criterion",
    "PowerMethod",
    "Raster",
    "SearchEffort",
    "Technology",
    "Timing",
    "band_named",
    "technology_of",
]
