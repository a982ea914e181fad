"""Estimates of a model's parameters from a history, or from option quotes."""
