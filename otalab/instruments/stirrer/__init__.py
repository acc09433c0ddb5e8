"""Stirrers and turntables of reverberation chambers."""
