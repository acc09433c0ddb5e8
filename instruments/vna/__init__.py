"""Network analysers."""
