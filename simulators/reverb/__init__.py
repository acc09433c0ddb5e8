"""The simulated reverberation chamber."""
