"""Pure functions from readings to figures. Nothing here reads a file or an instrument."""
