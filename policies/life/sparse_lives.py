"""The lives of a large book's pool, in which few of the points move on any path in one tick."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from markets.core.kernels import Array, Integers, Mask, inline, kernel, widen
from markets.core.quote import Quote
from markets.core.random_streams import Stream
from policies.liability import Incidents
from policies.life import cohorts as columns
from policies.life.cohorts import Cohorts
from policies.life.lives import DrawnLives
from policies.life.schedule import Schedule
from policies.life.timetable import owed

_MOST_LIVES = 16


def is_sparse(cohorts: Cohorts) -> bool:
    """Whether each point has few lives, who can only leave, and amounts that follow the index."""
    plain = not (cohorts.resets or cohorts.sloped or cohorts.mixes or cohorts.annuities.size)
    return plain and cohorts.tracked == 1 and cohorts.lives.max() <= _MOST_LIVES


class SparseLives(DrawnLives):
    """The same lives as `DrawnLives` draws. It logs the moves on every path, and then touches only
    the cells in that log where the other would pass over all.
    """

    def __init__(self, schedule: Schedule, stream: Stream, recorded: Mask) -> None:
        super().__init__(schedule, stream, np.ones(recorded.size, bool))
        self._kept = recorded
        self._moved = self._log
        self._exposure[:] = self.counts[:, : self._exposure.shape[1]]
        self._quote: Quote | None = None
        self._slots = np.array([self.cohorts.slots[k] for k in ("transition", "while", "date")])

    def advance(self, quote: Quote) -> Incidents | None:
        if quote.tick > self._last or not self.flows.size:
            self.hazards = None
            return None
        _forget(self._moved, self.counts, self.before, self.flows, self._exposure)
        self.hazards = self._hazards(quote)
        self._move(self.hazards)
        self._moved = log = self._log
        moves = np.bincount(log[:, 2].astype(np.int64), log[:, 4], quote.spot.size)
        return Incidents("transition", moves.astype(float)[None, None])

    def settle(self, quote: Quote) -> Array | None:
        vars(self).pop("owed", None)
        self.unplanned = self.foreseen = self._quote = None
        if quote.tick > self._last:
            return None
        self._quote = fund = self.cohorts.fund(quote)
        cohorts = self.cohorts
        schedule = self.schedule
        found = np.zeros((3, fund.spot.size))
        self._benefits = np.zeros(len(self._moved))
        due = schedule.due(quote.tick)
        dues = _Dues(cohorts.terms, cohorts.accounts.rollup_term, self._slots, due)
        hazards = schedule.fixed_hazards(quote.tick)
        moves = _Moves(self.counts, self.before, self._exposure, hazards, self._moved)
        _settle(dues, moves, quote.time, self._step, fund.spot, found, self._benefits)
        self._regular = found[0]
        self.unplanned = found[1]
        if self.hazards is not None and self.hazards.shape[2] == 1:
            self.foreseen = found[2]
        paid: Array = found[0] + np.bincount(
            self._moved[:, 2].astype(np.int64), self._benefits, fund.spot.size
        )
        return paid

    @cached_property
    def owed(self) -> dict[str, Array]:  # type: ignore[override]
        """On every cell, for the valuers that need it."""
        if (fund := self._quote) is None:
            return {}
        due = (kind for kind in self.cohorts.slots if self.schedule.is_due(kind, fund.tick))
        where = fund.tick, fund.time, fund.spot[None], self.level
        return {kind: self.schedule.amounts(kind, *where) for kind in due}

    def journal(self, quote: Quote) -> NDArray[np.void]:
        kept = self._kept[self._log[:, 2].astype(np.int64)]
        if kept.size:
            self._log = self._log[kept]
            self._benefits = np.asarray(self._benefits)[kept]
        self._regular = self._regular * self._kept
        return super().journal(quote)


@kernel
def _forget(log: Array, counts: Array, before: Array, flows: Array, exposure: Array) -> None:
    """Start a tick, in the cells that moved in the last one."""
    for move in range(len(log)):
        point = int(log[move, 0])
        edge = int(log[move, 1])
        path = int(log[move, 2])
        before[point, 0, path] = counts[point, 0, path]
        flows[point, edge, path] = 0.0
        if exposure.shape[1]:
            exposure[point, 0, path] = counts[point, 0, path]


class _Dues(NamedTuple):
    """The arrays of `Cohorts`, and how many times each payment is `due` at this tick."""

    terms: Array
    rollup_terms: Array
    slots: Integers
    due: NDArray[np.uint16]


class _Moves(NamedTuple):
    """The arrays of `moves`, and the counts a tick `before`."""

    counts: Array
    before: Array
    exposure: Array
    hazards: Array
    log: Array


class _Amount(NamedTuple):
    """One payment at one tick. Its `shares` are as `owed` takes them."""

    units: float
    guarantee: float
    shares: tuple[float, float, float, float]


@inline
def _owed(amount: _Amount, spot: float) -> float:
    return owed(amount.units * spot, amount.guarantee, amount.shares)


@kernel
def _weigh(amount: _Amount, spot: Array, lives: Array, weight: float, total: Array) -> None:
    widen()
    for path in range(total.size):
        total[path] += weight * lives[path] * _owed(amount, spot[path])


@kernel
def _settle(
    dues: _Dues,
    tick: _Moves,
    time: float,
    step: float,
    spot: Array,
    found: Array,
    benefits: Array,
) -> None:
    """`found` receives what is paid other than on a move, all that is unplanned, and what of that
    was foreseen. `benefits` receives what each move in the log is paid."""
    terms, rollup_terms, slots, due = dues
    counts, before, exposure, hazards, log = tick
    regular = found[0]
    unplanned = found[1]
    foreseen = found[2]
    order = np.argsort(log[:, 0], kind="mergesort")
    firsts = np.searchsorted(log[:, 0][order], np.arange(len(terms) + 1.0))
    for point, payment in np.ndindex(due.shape):
        times = float(due[point, payment])
        if not times:
            continue
        term = terms[point, payment]
        were = before[point, 0]
        grown = math.exp(term[columns.GROWTH] * min(time, rollup_terms[point]))
        shares = (
            times * term[columns.FUND_SHARE],
            times * term[columns.SHORTFALL_SHARE],
            times * term[columns.GUARANTEE_SHARE],
            times * term[columns.FIXED],
        )
        units = term[columns.UNITS] * math.exp(-term[columns.FEE] * time)
        amount = _Amount(units, term[columns.GUARANTEE] * grown, shares)
        exits = hazards[point, :, 0].sum()
        edge = slots[0, payment]
        stay = -math.expm1(-exits) / exits if exits > 0 else 1.0
        running = slots[1, payment] >= 0
        if edge >= 0:
            _weigh(amount, spot, were, hazards[point, edge, 0] * stay, foreseen)
        else:
            _weigh(amount, spot, were, step if running else 1.0, regular)
            _weigh(amount, spot, were, step * (stay - 1) if running else -exits * stay, foreseen)
        moves = order[firsts[point] : firsts[point + 1]]
        for move in moves:
            path = int(log[move, 2])
            moved = log[move, 4]
            if edge >= 0:
                change = moved * _owed(amount, spot[path]) * (log[move, 1] == edge)
                benefits[move] += change
            elif not running:
                change = -moved * _owed(amount, spot[path])
                regular[path] += change
            else:  # The cell's moves share the time that they have lost.
                gone = were[path] - counts[point, 0, path]
                lost = (were[path] - exposure[point, 0, path]) * moved / gone
                change = -step * lost * _owed(amount, spot[path])
                regular[path] += change
            unplanned[path] += change
