"""A positioner on a Maturo NCD."""

from ..motion.controller import PositionerController, PositionerOptions
from ..motion.maturo_ncd import MaturoController, MaturoOptions


class MaturoPositionerOptions(MaturoOptions, PositionerOptions):
    pass


class MaturoNcd(MaturoController, PositionerController):
    Options = MaturoPositionerOptions
