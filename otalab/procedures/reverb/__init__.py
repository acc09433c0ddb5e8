"""Calibration and measurements in a reverberation chamber."""
