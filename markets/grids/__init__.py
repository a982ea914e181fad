"""The numerical operators from which the models build their grids."""
