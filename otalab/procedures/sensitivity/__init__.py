"""The search for the level at which a receiver just meets its criterion."""
