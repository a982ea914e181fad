"""Keeps Python's search for garbage from going through a large book again and again.

Nothing here freezes objects, since that cannot be undone for hedgesim's own objects alone.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_NEVER = 2**30


@contextmanager
def uncollected() -> Iterator[None]:
    """For work that makes many objects, and no cycles of them."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def set_aside(rounds: int = _NEVER) -> Iterator[None]:
    """For work during which the oldest objects stay in use. They are searched only after so many
    `rounds` of the newer ones."""
    young, middle, oldest = gc.get_threshold()
    gc.set_threshold(young, middle, max(oldest, rounds))
    try:
        yield
    finally:
        # A call in another thread may have ended meanwhile, and put the first threshold back.
        gc.set_threshold(young, middle, min(oldest, gc.get_threshold()[2]))
