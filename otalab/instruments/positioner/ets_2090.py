"""A positioner on an ETS-Lindgren 2090."""

from otalab.config.model import Name

from ..motion.controller import PositionerController, PositionerOptions
from ..motion.ets_2090 import Ets2090Controller, Ets2090Options


class Ets2090PositionerOptions(Ets2090Options, PositionerOptions):
    theta: Name = "8"
    phi: Name = "9"


class Ets2090(Ets2090Controller, PositionerController):
    Options = Ets2090PositionerOptions
