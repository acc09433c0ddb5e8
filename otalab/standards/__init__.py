"""The standards as data."""
