"""Measurements of a DUT that transmits by itself, in a test mode."""
