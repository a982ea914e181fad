"""What every market is made of: errors, the clock, random streams, kernels and the state."""
