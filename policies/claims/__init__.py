"""Non-life claims: how they arrive, how large they are, and the covers written on them."""
