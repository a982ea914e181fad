"""Life contracts: states, transitions and payments."""
