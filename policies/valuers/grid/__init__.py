"""Thiele's equation on the market's own grid: reserves in any model, and their variances."""
