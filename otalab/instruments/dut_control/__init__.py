"""Ways to set a base station's beam and carrier, and the test mode of a DUT that makes no call."""

from .scripted import ScriptedDutControl, ScriptedRadio

__all__ = ["ScriptedDutControl", "ScriptedRadio"]
