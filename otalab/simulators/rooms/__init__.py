"""The simulated rooms, one for each kind of chamber."""
