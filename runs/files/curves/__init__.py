"""Readers of yield curves."""
