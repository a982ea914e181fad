"""Today's value of policies with dated events, where the index is lognormal.

Each policy has a trinomial tree of its own, which is compiled from end to end and takes some tens
of microseconds. So it needs no other policy like it: fees, laws, funds and deposits may all differ.
`packing` turns contracts into arrays, `calendar` lays out one policy's dates, `solve` goes back
through them with `events`, `payments` and any random `rates`, and `values` reads the results.
"""
