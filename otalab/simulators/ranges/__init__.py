"""The compact ranges and the millimetre-wave range: their rooms and their DUTs."""
