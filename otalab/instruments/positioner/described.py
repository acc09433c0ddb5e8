"""A positioner that the station file describes by its commands."""

from ..motion.controller import PositionerController, PositionerOptions
from ..motion.described import DescribedController, DescribedControllerOptions


class DescribedPositionerOptions(DescribedControllerOptions, PositionerOptions):
    pass


class DescribedPositioner(DescribedController, PositionerController):
    Options = DescribedPositionerOptions
