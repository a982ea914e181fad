"""Keeps Python's search for garbage from going through a large book again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_MANY = 100_000
"""So many new objects are not searched when the search resumes, but counted among the oldest."""


@contextmanager
def uncollected() -> Iterator[None]:
    """For work that makes many objects, and no cycles of them."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on and gc.get_count()[0] > _MANY:
            with set_aside():
                pass
        if was_on:
            gc.enable()


@contextmanager
def set_aside() -> Iterator[None]:
    """For work during which the objects that exist already stay in use."""
    was_frozen = gc.get_freeze_count()
    gc.freeze()
    try:
        yield
    finally:
        if not was_frozen:
            gc.unfreeze()
