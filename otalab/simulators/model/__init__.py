"""The parts of the model that every room shares: axes, relays, errors, technologies and timing."""
