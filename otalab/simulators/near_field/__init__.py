"""The simulated near-field range. Its fields are sums over dipoles; it knows nothing of modes."""
