"""What to hold: one file for each family of criteria."""
