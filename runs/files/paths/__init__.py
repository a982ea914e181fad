"""Readers of a scenario generator's paths."""
