"""Power sensors."""
