"""Reserves that are solved afresh at every tick, on each path's own curve and volatilities.

No lattice can hold every shape that a real yield curve takes. But only the market's move in
Thiele's equation depends on the curve. The rest of each step is tabulated once, so that a whole
backward solve is one short compiled loop.
"""
