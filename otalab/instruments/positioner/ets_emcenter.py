"""A positioner on an ETS-Lindgren EMCenter."""

from otalab.config.model import Name

from ..motion.controller import PositionerController, PositionerOptions
from ..motion.ets_emcenter import EmCenterController, EmCenterOptions


class EmCenterPositionerOptions(EmCenterOptions, PositionerOptions):
    theta: Name = "1A"
    phi: Name = "1B"


class EmCenter(EmCenterController, PositionerController):
    Options = EmCenterPositionerOptions
