"""Ways to answer, wake and restart a handset."""

from .scripted import ScriptedHandset

__all__ = ["ScriptedHandset"]
