"""Tests of the site itself, whose results feed the station's uncertainty budget."""

from .golden import GoldenDevice
from .quiet_zone import QuietZone
from .repeatability import Repeatability
from .shielding import Shielding

__all__ = ["GoldenDevice", "QuietZone", "Repeatability", "Shielding"]
