"""Policies that are valued one by one, where the index is lognormal.

Each policy has a trinomial tree of its own, which is compiled from end to end and takes some tens
of microseconds. So it needs no other policy like it: fees, laws, funds and deposits may all differ.
`packing` turns contracts into arrays and `coefficients` the model, `calendar` lays out one policy's
dates, and `solve` goes back through them with `walk`, `events`, `payments` and any random `rates`.
`values` reads today's results. For a run, `forest` picks the policies, `ticks` keeps their trees,
and `paths` reads those.
"""
