"""Paths that come from data and not from a model, and stresses laid over any paths."""
