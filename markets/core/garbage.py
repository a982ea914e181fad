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
def set_aside() -> Iterator[None]:
    """For work during which the oldest objects stay in use. Only newer ones are searched."""
    young, middle, oldest = gc.get_threshold()
    gc.set_threshold(young, middle, _NEVER)
    try:
        yield
    finally:
        if oldest != _NEVER:  # Otherwise it is for an outer call, or another thread, to restore.
            gc.set_threshold(young, middle, oldest)
