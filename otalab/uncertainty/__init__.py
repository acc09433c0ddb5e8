"""Uncertainty budgets: their files, their computed rows and their totals."""
