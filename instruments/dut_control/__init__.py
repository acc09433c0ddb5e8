"""Ways to set a DUT's beam and carrier."""
