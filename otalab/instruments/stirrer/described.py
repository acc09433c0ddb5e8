"""A stirrer that the station file describes by its commands."""

from ..motion.controller import StirrerController, StirrerOptions
from ..motion.described import DescribedController, DescribedControllerOptions


class DescribedStirrerOptions(DescribedControllerOptions, StirrerOptions):
    pass


class DescribedStirrer(DescribedController, StirrerController):
    Options = DescribedStirrerOptions
