"""Contracts that are valued by following them forwards, on quasi-random paths of a lognormal fund.

A hedger needs only sums, and errors cancel across policies, so each policy takes its own share of
one set of `shocks`. They stay tied to the contract's `steps` on every day and for every bump, so
that a change in value holds little noise. `follow` takes one policy through its steps, `solve`
loops over a pool, and `reserves` calls it. A run in a model reads `fitted` functions instead.
"""
