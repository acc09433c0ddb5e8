"""Scanners of planar and cylindrical near-field ranges."""
