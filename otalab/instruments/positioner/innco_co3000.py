"""A positioner on an innco CO3000."""

from ..motion.controller import PositionerController, PositionerOptions
from ..motion.innco_co3000 import InncoController, InncoOptions


class InncoPositionerOptions(InncoOptions, PositionerOptions):
    pass


class InncoCo3000(InncoController, PositionerController):
    Options = InncoPositionerOptions
