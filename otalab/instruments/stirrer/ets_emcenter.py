"""Stirrers on an ETS-Lindgren EMCenter."""

from ..motion.controller import StirrerController, StirrerOptions
from ..motion.ets_emcenter import EmCenterController, EmCenterOptions


class EmCenterStirrerOptions(EmCenterOptions, StirrerOptions):
    pass


class EmCenterStirrer(EmCenterController, StirrerController):
    Options = EmCenterStirrerOptions
