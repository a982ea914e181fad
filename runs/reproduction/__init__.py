"""Published tables, recomputed with hedgesim's own code."""
