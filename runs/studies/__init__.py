"""The jobs that a user asks for: value, run, sweep, ruin, replay and inspect."""
