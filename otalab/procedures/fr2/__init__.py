"""EIS and EIRP of an NR handset in frequency range 2."""

from .procedure import Fr2, Fr2Limits

__all__ = ["Fr2", "Fr2Limits"]
