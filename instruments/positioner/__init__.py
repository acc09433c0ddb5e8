"""Positioners."""
