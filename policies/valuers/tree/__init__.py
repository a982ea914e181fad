"""Contracts whose reserve depends on one ratio of account to base, where the fund is lognormal.

Each policy has a trinomial tree of its own, which is compiled from end to end. So it needs no other
policy like it: fees, laws, funds and deposits may all differ. `coefficients` reads the model,
`nodes` lays out one policy's tree up to its `horizon`, and `solve` goes back through it with
`walk`, `events`, `payments` and any random `rates`. `today` reads the figures at the start, and
`daily` on each day of a history. For a run in a model, `ticks` keeps the values at every tick, and
`paths` reads those.
"""
