"""The user's own Python objects, as they join a scenario."""
