"""Refuses a run that the machine cannot hold, before any of it is done."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from agents.desk import Desk
from agents.information import Live
from markets.core.clock import Clock
from markets.core.errors import require
from policies.book import Book
from simulator.summed import Demand

_PER_CELL = 80
"""The bytes of one policy on one path: its lives, their moves, and what they are owed."""
_PER_TICK = 36
"""The bytes of one policy's hazards and dates at one tick."""
_COPIES = 4
"""Of a batch's sums: a slice's own, its message, the running total and that total's saving."""


def machine_bytes() -> float:
    """This machine's memory, or its container's limit. Infinite where neither can be found."""
    found = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        found.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(found)


def needed_bytes(
    book: Book, desks: Sequence[Desk], clock: Clock, paths: int, demands: Sequence[Demand] | None
) -> float:
    """About what one worker needs for a batch of `paths`, beyond the program and the book."""
    policies = len(book.policies)
    ticks = clock.ticks + 1
    if demands is not None:
        rows = 2 + sum(4 if demand.kind == "figures" else 1 for demand in demands)
        asked = [demand for demand in demands if not demand.closed]
        models = sum(1 if demand.kind == "figures" else 2 for demand in asked)
        return 8.0 * _COPIES * rows * ticks * paths + models * book.allowance
    pictures = 1 + sum(desk.information != Live() for desk in desks)
    return policies * (_PER_CELL * pictures * paths + _PER_TICK * ticks * (1.0 + len(desks)))


def require_room(
    book: Book, desks: Sequence[Desk], clock: Clock, paths: int, demands: Sequence[Demand] | None
) -> None:
    needed = needed_bytes(book, desks, clock, paths, demands)
    there = machine_bytes()
    cure = "lower paths, ticks_per_year or solver.memory"
    if demands is None:
        cure = (
            "lower paths or ticks_per_year. A large book is held whole only "
            "if a hedger has foresight or a criterion that looks at single policies"
        )
    require(
        needed <= there,
        f"{len(book.policies):,} policies on a batch of {paths:,} paths need about "
        f"{needed / 1e9:,.1f} GB, and this machine has {there / 1e9:,.1f} GB: {cure}",
    )
