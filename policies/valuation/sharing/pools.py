"""The reserves of one pool of a large book, in a run."""

from collections.abc import Sequence

import numpy as np

from markets.core.clock import INSTANT
from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation, Mixes, underlying
from markets.core.kernels import Array, Integers, kernel, widen
from markets.core.quote import Quote
from policies.liability import Decomposition, Reserves
from policies.life.cohorts import Cohorts
from policies.life.lives import Lives
from policies.life.schedule import Schedule
from policies.valuation.book_reserves import add_fund
from policies.valuation.sharing.families import WEIGHT
from policies.valuation.sharing.reading import read_pool
from policies.valuation.sharing.reserves import Shared
from policies.valuation.sharing.strips import Strips
from policies.valuation.sharing.trees.ticks import TickTrees
from policies.valuation.thiele import staying

_FEW_PATHS = 8
"""On no more paths than these, it is quicker to mix the tables at each than on all their nodes."""
_NOTHING = np.empty((0, 0, 0))


class SharedPool(Reserves[Lives]):
    """The reserves of a pool on one fund, whose points all read tables or trees.

    `weights` is what each whole life of a point stands for: see `Cohorts.weights`. `max_bytes` is
    for the trees.
    """

    def __init__(
        self, shared: Shared, policies: Integers, weights: Array, max_bytes: float
    ) -> None:
        self._legs = [(shared.store(shelf), legs) for shelf, legs in shared.legs(policies).items()]
        for _, (points, _, members) in self._legs:
            members[:, WEIGHT] *= weights[points]
        points = np.flatnonzero(~shared.tabled[policies])
        self._grown, self._trees = (points, weights[points]), None
        if shared.forest and points.size:
            self._trees = shared.forest.trees(policies[points], max_bytes)

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        if quote.time > lives.cohorts.maturity.max() + INSTANT:
            return
        paths, (found, stay) = quote.spot.size, _unforeseen(quote, lives)
        counts, multiples = (lives.counts, lives.before, stay), (lives.units, lives.level)
        cubically = paths <= _FEW_PATHS or not quote.tick
        for tables, legs in self._legs:
            store, own = (tables.figures, tables.axes, tables.layout), np.zeros((4, paths))
            where = quote.time, quote.spot, tables.locate(quote)
            read_pool(store, legs, *where, multiples, counts, cubically, own)
            found += own
        if self._trees:
            self._trees.add(quote, self._grown, multiples, counts, found, found[1:2])
        _hand_in(found, quote, total)


class FundsPool(Reserves[Lives]):
    """The reserves of a pool whose points have trees, and each a fund of its own. It takes the
    market's own quote, and gives its figures in the indices."""

    def __init__(self, trees: TickTrees, cohorts: Cohorts) -> None:
        self._trees, self._points = trees, (np.arange(len(cohorts)), cohorts.weights)
        self._mixes = cohorts.mixes or Mixes([cohorts.allocation])

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        if quote.time > lives.cohorts.maturity.max() + INSTANT:
            return
        found, stay = _unforeseen(quote, lives)
        funds = (lives.cohorts.mixes or self._mixes).underlying(quote)
        counts, multiples = (lives.counts, lives.before, stay), (lives.units, lives.level)
        money = np.zeros(funds.spot.shape)
        self._trees.add(funds, self._points, multiples, counts, found, money)
        _hand_in(found, quote, total)
        for name, units in self._mixes.in_indices(quote, money).items():
            total.delta_of(name)[:] += units


class SplitPool(Reserves[Lives]):
    """A pool whose points are valued in several ways.

    parts: some points, their schedule, any fund that they are on beside the pool's quote, and their
    reserves.
    """

    def __init__(self, parts: Sequence[tuple[Integers, Schedule, Allocation, Reserves]]) -> None:
        self._parts = parts

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        for points, schedule, mix, reserves in self._parts:
            if quote.time > schedule.cohorts.maturity.max() + INSTANT:
                continue
            some = lives if points.size == len(lives.counts) else lives.among(points, schedule)
            if mix:
                fund = underlying(quote, mix)
                add_fund(total, reserves.evaluate(fund, some), quote, fund, mix)
            else:
                reserves.add(quote, some, total)


class StripPool(Reserves[Lives]):
    """A pool's reserves on each day's own curves, where all its policies are strips."""

    def __init__(self, strips: Strips, model: Dynamics) -> None:
        self._strips, self._model = strips, model

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        if quote.time > lives.cohorts.maturity.max() + INSTANT:
            return
        found, stay = _unforeseen(quote, lives)
        each, now = self._strips.on_paths(self._model, quote), lives.counts[:, 0]
        each *= lives.cohorts.weights[:, None]
        found[:3] = (each * now).sum(axis=1)
        found[3] += (each[0] * (now - stay * lives.before[:, 0])).sum(axis=0)
        _hand_in(found, quote, total)


def _unforeseen(quote: Quote, lives: Lives) -> tuple[Array, Array]:
    """Four figures, of which only the last is filled: the tick's payments beyond those expected.
    And each point's chance of having stayed."""
    found, hazards = np.zeros((4, quote.spot.size)), lives.hazards
    if lives.unplanned is not None:
        found[3] = lives.unplanned
    if not quote.tick or hazards is None:
        return found, np.ones((len(lives.counts), 1))
    if lives.foreseen is not None:
        found[3] -= lives.foreseen
    else:
        owed = tuple(lives.owed.get(kind, _NOTHING) for kind in ("transition", "while", "date"))
        _expect(lives.before, hazards, owed, float(lives.schedule.times[1]), found[3])
    return found, np.exp(-hazards.sum(axis=1))


def _hand_in(found: Array, quote: Quote, total: Decomposition) -> None:
    """Add figures that are in the money of the day."""
    found[::3] *= quote.discount
    found[1:3] /= quote.spot
    total.figures += found


@kernel
def _expect(
    before: Array,
    hazards: Array,
    owed: tuple[Array, ...],
    step: float,
    surprise: Array,
) -> None:
    """Take off the tick's expected payments, beyond those to lives who had all stayed."""
    widen()
    lumps, running, dated = owed
    exits, waits = np.empty(hazards.shape[2]), np.empty(hazards.shape[2])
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
