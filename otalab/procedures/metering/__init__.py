"""Readings of a DUT that is kept on a link."""
