"""Market models. Each simulates paths, and values payments by its own dynamics."""
