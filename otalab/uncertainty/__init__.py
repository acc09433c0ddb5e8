"""Uncertainty budgets: their files, their computed rows, their totals, and the study that tests them."""
