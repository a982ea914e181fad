"""What a tick's deaths, lapses and other moves cost, above what they were expected to."""

from typing import NamedTuple

import numpy as np

from markets.core.kernels import Array, kernel, widen
from markets.core.quote import Quote
from policies.liability import Decomposition
from policies.life.lives import Lives
from policies.valuers.grid.thiele import carry, staying

_NOTHING = np.empty((0, 0, 0))


class Counts(NamedTuple):
    """The lives in each state now and a tick ago, and the chance of staying in between."""

    now: Array
    before: Array
    staying: Array


def surprise_of(values: Array, quote: Quote, lives: Lives) -> Array | float:
    """From one life's `values` in each state, of shape (points, states, paths)."""
    if not quote.tick or lives.hazards is None:
        return 0.0
    owed = values + lives.owed["date"] if "date" in lives.owed else values
    running = lives.owed.get("while", _NOTHING) * float(lives.schedule.times[1])
    lumps = lives.owed.get("transition", _NOTHING)
    hazards = lives.hazards + np.zeros(lives.flows.shape)
    expected = carry(lives.cohorts, owed, hazards, lumps, running) - owed
    expected -= running if running.size else 0.0
    now = lives.counts[:, : values.shape[1]]
    before = lives.before[:, : values.shape[1]]
    moved: Array = ((now - before) * values - before * expected).sum(axis=(0, 1))
    return moved if lives.unplanned is None else moved + lives.unplanned


def unforeseen(quote: Quote, lives: Lives) -> tuple[Decomposition, Counts]:
    """For lives who can only leave: figures whose surprise holds the tick's payments beyond those
    expected. The valuer adds the reserve of the lives beyond those expected to stay."""
    found = Decomposition(quote.spot.size)
    hazards = lives.hazards
    if lives.unplanned is not None:
        found.surprise += lives.unplanned
    if not quote.tick or hazards is None:
        return found, Counts(lives.counts, lives.before, np.ones((len(lives.counts), 1)))
    if lives.foreseen is not None:
        found.surprise -= lives.foreseen
    else:
        owed = (lives.owed.get(kind, _NOTHING) for kind in ("transition", "while", "date"))
        _expect(found.surprise, lives.before, hazards, float(lives.schedule.times[1]), *owed)
    return found, Counts(lives.counts, lives.before, np.exp(-hazards.sum(axis=1)))


@kernel
def _expect(
    surprise: Array,
    before: Array,
    hazards: Array,
    step: float,
    lumps: Array,
    running: Array,
    dated: Array,
) -> None:
    """Take off the tick's expected payments, beyond those to lives who had all stayed."""
    widen()
    exits = np.empty(hazards.shape[2])
    waits = np.empty(hazards.shape[2])
    for point in range(len(before)):
        lives = before[point, 0]
        exits[:] = 0.0
        for edge in range(hazards.shape[1]):
            for cell in range(exits.size):
                exits[cell] += hazards[point, edge, cell]
        for cell in range(exits.size):
            waits[cell] = staying(exits[cell])
        for edge in range(hazards.shape[1] if lumps.size else 0):
            _take(lives, lumps[point, edge], hazards[point, edge] * waits, surprise)
        if running.size:
            _take(lives, running[point, 0], step * (waits - 1), surprise)
        if dated.size:
            _take(lives, dated[point, 0], -exits * waits, surprise)


@kernel
def _take(lives: Array, owed: Array, chance: Array, surprise: Array) -> None:
    widen()
    if chance.size == 1:
        shared = chance[0]
        for path in range(surprise.size):
            surprise[path] -= lives[path] * owed[path] * shared
    else:
        for path in range(surprise.size):
            surprise[path] -= lives[path] * owed[path] * chance[path]
