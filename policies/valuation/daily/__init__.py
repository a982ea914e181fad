"""Reserves that are solved afresh at every tick, on each path's own curve and volatilities.

No lattice can hold every shape that a real yield curve takes. But only the market's move in
Thiele's equation depends on the curve, and the rest of each step is tabulated once. A contract
without a memory is then a sum of `european` prices. For any other, a whole backward `solve` on a
grid is one short compiled loop.
"""
