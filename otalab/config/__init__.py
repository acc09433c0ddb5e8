"""Stations, plans and limits: their models, and reading them from YAML."""
