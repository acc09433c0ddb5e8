"""The simulated rooms: anechoic, compact, millimetre-wave, near-field and reverberation.

Each of those modules has a `Room`, which is the physics, and the `RoomSimulation` that a station's chamber type
selects. `base` is what all rooms share; the other modules are parts of one or more of them.
"""
