"""Sensitivity by packet error rate, of a DUT that makes no call."""
