"""The cabled check, in which a station's sources and receivers measure one another."""

from .procedure import CabledCheck

__all__ = ["CabledCheck"]
