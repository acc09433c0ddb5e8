"""RF switches."""
