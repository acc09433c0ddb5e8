"""A station's uncertainty budgets, and a plan's decision rule."""

from .model import Model


class UncertaintySettings(Model):
    """The station's `uncertainty` section."""


class DecisionRule(Model):
    """The plan's `decision` section."""
