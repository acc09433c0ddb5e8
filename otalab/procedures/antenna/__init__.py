"""Measurements of passive antennas with the VNA: what they share, and the cut. The sphere is in `passive`."""
