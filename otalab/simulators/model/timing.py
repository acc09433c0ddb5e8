"""How long the simulated instruments' common operations take, in seconds. docs/simulation.md has the whole model."""

READOUT_S = 0.015  # after each sweep or power reading
RETUNE_S = 0.01
LEVEL_CHANGE_S = 0.05
ERROR_COUNT_START_S = 0.25  # before a BER or throughput measurement begins to count
PACKET_TEST_START_S = 0.1  # before the first packet of a count
SUBFRAME_S = 0.001
