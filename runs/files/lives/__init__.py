"""Readers of life tables."""
