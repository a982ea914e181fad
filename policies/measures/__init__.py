"""Figures of a whole book beyond its reserve: variances, bounds, margins and fair terms."""
