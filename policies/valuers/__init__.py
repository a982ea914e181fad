"""The four valuers: formulas, a tree, a grid and simulation. `choice` says which serves what."""
