"""The segments of a pool's credited accounts, and their course on a batch of paths."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation, underlying
from markets.core.kernels import Array, Records, borrowing, kernel, rule
from markets.core.quote import Quote
from markets.core.term_structure import (
    INTEREST,
    VARIANCE,
    RandomVariance,
    TermStructure,
    TermStructures,
    between,
    bracket,
    heston_variance,
    usual_terms,
)
from policies.life.contract import Contract
from policies.life.crediting import (
    CAP,
    CREDIT,
    GATHERED,
    GROWTH,
    PRINCIPAL,
    Horizon,
    Skew,
    after_reading,
    credit,
    interim_value,
    is_reset,
    next_reset,
    renewal_cap,
)

_NO_PRICES = TermStructure(
    0.0, np.arange(2.0), np.zeros((1, 1, 2, 2)), np.zeros(1), np.zeros((1, 1, 0, 2))
)


class SegmentTable(NamedTuple):
    """terms: each `CREDIT`, shape (points, segments).
    dates: those of the readings, shape (points, segments, most), padded with infinity.
    """

    terms: Records
    dates: Array


class Credited(NamedTuple):
    """Each point's account over its opening one, as if no event had moved it; (points, paths).

    before: for those who left during the tick. after: once the tick's `credits` have been added.
    """

    before: Array
    after: Array
    credits: Array


class Segments:
    """The contracts have one layout. `indices` are the distinct ones of their segments."""

    def __init__(self, contracts: Sequence[Contract]) -> None:
        rows = [contract.segments for contract in contracts]
        self.indices: tuple[Allocation, ...] = tuple(dict.fromkeys(s.index for s in rows[0]))
        terms = [[(*s.terms, self.indices.index(s.index)) for s in row] for row in rows]
        most = max((len(each.dates) for row in rows for each in row), default=0)
        dates = np.full((len(rows), len(rows[0]), most + 1), np.inf)
        for point, row in enumerate(rows):
            for place, each in enumerate(row):
                dates[point, place, : len(each.dates)] = each.dates
        self.table = SegmentTable(np.array(terms, CREDIT), dates)
        self._standing = np.array([[each.standing for each in row] for row in rows], float)
        self.last = float(dates[np.isfinite(dates)].max())
        self._longest = float(np.diff(dates.clip(max=self.last), prepend=0.0).max())
        account = contracts[0].account
        self._pricing = account and account.pricing

    def at_the_start(self, paths: int) -> Array:
        """Their state, of shape (points, segments, 4, paths). In place of each `GROWTH` it has what
        that would be if the index stood where it did at the start."""
        return np.repeat(self._standing[..., None], paths, axis=3)

    def levels(self, quote: Quote) -> Array:
        """Each of the `indices` over its level at the start, shape (indices, paths)."""
        return np.exp([underlying(quote, index).log_return for index in self.indices])

    def standing(self, state: Array, quote: Quote) -> Array:
        """The state with each `GROWTH` as it is."""
        standing = state.copy()
        standing[:, :, GROWTH] *= self.levels(quote)[self.table.terms["index"][0].astype(int)]
        return standing

    def follow(self, state: Array, quote: Quote, since: float) -> Credited:
        """Take the readings that have fallen due `since` some time."""
        market = _NO_PRICES
        if self._pricing:
            prices = _structures(self._pricing.seeing(quote))
            market = prices.at(quote, self.indices, usual_terms(self._longest))
        found = Credited(*np.zeros((3, len(state), quote.spot.size)))
        _follow(self.table, state, self.levels(quote), market, since, quote.time, found)
        return found


@lru_cache(maxsize=4)
def _structures(pricing: Dynamics) -> TermStructures:
    """All pools share one reading of the day's prices."""
    return TermStructures(pricing, narrow=True)


@borrowing
def horizon_of(market: TermStructure, path: int, index: int, start: float, end: float) -> Horizon:
    """Between two terms, on one path, as the day's curves imply. See also `with_variance`."""
    totals = market.totals[min(path, len(market.totals) - 1), index]
    first, early = bracket(market.terms, start, 1)
    last, late = bracket(market.terms, end, first)
    interest = between(totals[INTEREST], last, late) - between(totals[INTEREST], first, early)
    variance = between(totals[VARIANCE], last, late) - between(totals[VARIANCE], first, early)
    forward = math.exp(-market.dividend_yields[index] * (end - start))
    return Horizon(math.exp(-interest), forward, math.sqrt(max(variance, 1e-16)))


@rule
def with_variance(
    horizon: Horizon, random: RandomVariance, index: int, level: Any, years: float
) -> Horizon:
    """Under Heston, a horizon of some years gains the variance that is expected from a `level`."""
    if not random.levels.size:
        return horizon
    variance = horizon.deviation * horizon.deviation + heston_variance(random, index, level, years)
    return Horizon(horizon.bond, horizon.forward, math.sqrt(variance))


@borrowing
def read_skew(market: TermStructure, path: int, index: int, term: float, skew: Skew) -> None:
    """Fill in the figures of one term's smile."""
    skews = market.skews[min(path, len(market.skews) - 1), index]
    above, share = bracket(market.terms, term, 1)
    for figure in range(len(skews)):
        skew.figures[figure, 0] = between(skews[figure], above, share)


@kernel
def _follow(
    table: SegmentTable,
    state: Array,
    levels: Array,
    market: TermStructure,
    since: float,
    now: float,
    found: Credited,
) -> None:
    skew = Skew(np.empty((market.skews.shape[2], 1)), np.empty((3, 1)))
    random = market.variance
    alike = len(market.totals) == 1 and not random.levels.size
    for point, segment in np.ndindex(table.terms.shape):
        terms = table.terms[point, segment]
        dates = table.dates[point, segment]
        own = state[point, segment]
        index = int(terms.index)
        first = int(np.searchsorted(dates, since + INSTANT))
        coming = int(np.searchsorted(dates, now + INSTANT))
        renewed = coming > first and is_reset(terms, coming - 1)
        left = dates[min(next_reset(terms, coming), dates.size - 1)] - now
        priced = left < np.inf and (terms.budget if renewed else terms.interim)
        horizon = Horizon(1.0, 1.0, 1.0)
        cap = terms.renewal_cap
        for path, level in enumerate(levels[index]):
            if priced and not (alike and path):
                horizon = horizon_of(market, path, index, 0.0, left)
                variance = random.levels[path] if random.levels.size else 0.0
                horizon = with_variance(horizon, random, index, variance, left)
                read_skew(market, path, index, left, skew)
                cap = renewal_cap(terms, 1.0, horizon, skew) if renewed else cap
            earlier = principal = own[PRINCIPAL, path]
            growth = own[GROWTH, path] * level
            for reading in range(first, coming):
                growth, gathered, measured = after_reading(terms, growth, own[GATHERED, path])
                own[GATHERED, path] = gathered
                if is_reset(terms, reading):
                    principal *= 1 + credit(terms, measured, own[CAP, path])
                    own[GATHERED, path] = 0.0
                    own[CAP, path] = cap
                    growth = 1.0
                own[GROWTH, path] = growth / level
            own[PRINCIPAL, path] = principal
            found.credits[point, path] += principal - earlier
            if priced and not renewed:
                principal *= interim_value(terms, growth, own[CAP, path], horizon, skew).value
            found.after[point, path] += principal
            found.before[point, path] += principal if terms.interim else earlier
