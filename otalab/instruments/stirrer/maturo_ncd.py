"""Stirrers on a Maturo NCD."""

from ..motion.controller import StirrerController, StirrerOptions
from ..motion.maturo_ncd import MaturoController, MaturoOptions


class MaturoStirrerOptions(MaturoOptions, StirrerOptions):
    pass


class MaturoNcdStirrer(MaturoController, StirrerController):
    Options = MaturoStirrerOptions
