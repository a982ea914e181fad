"""The keys of stresses and of their shocks."""
