"""Tests of the site itself, whose results feed the station's uncertainty budget."""

from .cabled import CabledCheck
from .golden import GoldenDevice
from .quiet_zone import QuietZone
from .repeatability import Repeatability
from .shielding import Shielding

__all__ = ["CabledCheck", "GoldenDevice", "QuietZone", "Repeatability", "Shielding"]
