"""Stirrers on an ETS-Lindgren 2090."""

from ..motion.controller import StirrerController, StirrerOptions
from ..motion.ets_2090 import Ets2090Controller, Ets2090Options


class Ets2090StirrerOptions(Ets2090Options, StirrerOptions):
    pass


class Ets2090Stirrer(Ets2090Controller, StirrerController):
    Options = Ets2090StirrerOptions
