"""The physics. It shares no code with the analysis that it is there to test."""
