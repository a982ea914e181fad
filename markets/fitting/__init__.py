"""Estimates of a model's parameters from a history."""
