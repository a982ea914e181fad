"""Ruin theory: what can be said of a surplus without simulating it."""
