"""Stirrers on an innco CO3000."""

from ..motion.controller import StirrerController, StirrerOptions
from ..motion.innco_co3000 import InncoController, InncoOptions


class InncoStirrerOptions(InncoOptions, StirrerOptions):
    pass


class InncoCo3000Stirrer(InncoController, StirrerController):
    Options = InncoStirrerOptions
