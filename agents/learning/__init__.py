"""A hedge that is learned from simulated paths: what it sees, how it decides, how it improves."""
