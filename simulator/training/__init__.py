"""Trains a hedge on paths that the ordinary loop has played, and tests it on others."""
