"""Ways to set a DUT's beam and carrier."""

from .scripted import ScriptedDutControl

__all__ = ["ScriptedDutControl"]
