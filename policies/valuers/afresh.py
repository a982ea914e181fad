"""Reserves that are worked out afresh at every tick, on each path's own curve and volatilities.

No table that is solved beforehand can hold every shape that a real yield curve takes.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.heston_law import CALMEST
from markets.core.kernels import Array, Mask
from markets.core.quote import INDEX, Quote
from markets.core.sensitivities import KEY_RATES
from markets.core.term_structure import INTEREST, TermStructure, TermStructures, usual_terms
from policies.liability import Decomposition, Reserves
from policies.life.lives import Lives
from policies.valuers.compiled import Group
from policies.valuers.surprise import surprise_of

VALUE, DELTA, RATIO, GAMMA, VEGA, RHO = range(6)
"""One life's figures, in the money of the day. The delta and the ratio are the money that they
hold, and the gamma is times the square of the fund's unit price."""
BY_INDEX = RHO + 1
"""From here on, a credited account has its delta to each of its indices."""


class Standing(NamedTuple):
    """Where some policies stand on each path.

    funds: the price of the units that were 1 at the start, shape (policies or 1, paths).
    levels: the multiples of the guarantees, likewise.
    lives: zero where no figure is needed; shape (policies, states, paths).
    weights: each policy's on the few `Funds`.
    amounts: any further ones, shape (policies, amounts, paths).
    segments: the state of any segments, shape (policies, segments, 4, paths).
    """

    funds: Array
    levels: Array
    lives: Array
    weights: Array
    amounts: Array = np.empty((0, 0, 0))
    segments: Array = np.empty((0, 0, 0, 0))


class _Solved(NamedTuple):
    """One life's values, with all that they depend on."""

    market: TermStructure
    standing: Standing
    factors: Mapping[str, Array]
    values: Array

    def holds_for(self, quote: Quote, market: TermStructure, standing: Standing) -> Mask | None:
        """The paths on which nothing that the values depend on has changed, if there are any."""
        if market.now != self.market.now or quote.spot.size != self.values.shape[-1]:
            return None
        then = self.standing
        pairs = [
            (standing.funds, then.funds),
            (market.totals.T, self.market.totals.T),
            (market.variance.levels, self.market.variance.levels),
            (standing.levels, then.levels),
            (standing.amounts, then.amounts),
            (standing.segments, then.segments),
            (standing.lives != 0, then.lives != 0),
            *((quote.factors[name], was) for name, was in self.factors.items()),
        ]
        same = np.ones(quote.spot.size, bool)
        for new, old in pairs:
            if new is not old and np.count_nonzero(differs := new != old):
                same &= ~differs.reshape(-1, differs.shape[-1]).any(axis=0)
                if not np.count_nonzero(same):
                    return None
        return same


class Afresh(Reserves[Lives]):
    """The reserves of policies on any funds. It takes the market's own quote."""

    variance_bump = 0.005
    """The share by which Heston's variance is raised to measure a value's slope."""
    rate_bump = 1e-4
    """It is small enough for a difference on one side."""

    def __init__(self, group: Group, structures: TermStructures) -> None:
        self.group = group
        self.funds = group.funds
        self.structures = structures
        self.rows = BY_INDEX + (len(group.funds.few) if group.segments else 0)
        """The most figures that it has."""
        self._deltas = slice(BY_INDEX, None) if group.segments else DELTA
        self._latest: tuple[Quote, Lives, Array] | None = None
        self._solved: list[_Solved] = []

    @abstractmethod
    def solve(self, quote: Quote, market: TermStructure, standing: Standing) -> Array:
        """At least the first four figures, shape (figures, policies, states, paths). Under Heston
        it leaves room for vega, and its ratio holds the variance and the rates still."""

    def solve_in_full(self, quote: Quote, market: TermStructure, standing: Standing) -> Array:
        """Under Heston, add vega, and the moves of the variance and of rates that go with the
        index's."""
        found = self.solve(quote, market, standing)
        if (law := self.structures.dynamics.heston) is None:
            return found
        variance = market.variance
        size = self.variance_bump * (variance.levels + 0.02)
        higher = market._replace(variance=variance._replace(levels=variance.levels + size))
        slope = (self.values(quote, higher, standing) - found[VALUE]) / size
        found[VEGA] = slope * variance.rises
        found[RATIO] += slope * law.correlation * law.volatility_of_variance
        if (rates := law.rates) and rates.correlation:
            durations = np.array([rates.duration(term) for term in market.terms])
            slope = self.rate_slope(durations, quote, market, standing, found)
            volatility = np.sqrt(np.maximum(variance.levels, CALMEST**2))
            found[RATIO] += slope * (rates.correlation * rates.volatility) / volatility
        return found

    def rate_slope(
        self, loadings: Array, quote: Quote, market: TermStructure, standing: Standing, found: Array
    ) -> Array:
        """The slope of the values that were `found`, as the interest up to each of the market's
        terms rises by its loading."""
        totals = market.totals.copy()
        totals[:, :, INTEREST] += self.rate_bump * loadings
        higher = self.values(quote, market._replace(totals=totals), standing)
        slope: Array = (higher - found[VALUE]) / self.rate_bump
        return slope

    def values(self, quote: Quote, market: TermStructure, standing: Standing) -> Array:
        """The first figure alone."""
        values: Array = self.solve(quote, market, standing)[VALUE]
        return values

    def rho(self, greek: str, quote: Quote, lives: Lives) -> Array:
        """One life's rho, or one of its key rates, shape (policies, states, paths)."""
        found = self.figures(quote, lives)
        market = self.market(quote)
        loadings = self.structures.loadings(greek, quote, market.terms)
        return self.rate_slope(loadings, quote, market, self.standing(quote, lives), found)

    def vega(self, index: str, quote: Quote, lives: Lives) -> Array | None:
        """Likewise its vega to an index, unless that takes a bump."""
        return None

    def terms(self, now: float) -> Array:
        """The terms at which it reads the day's curves."""
        return usual_terms(self.group.horizon - now)

    def market(self, quote: Quote) -> TermStructure:
        return self.structures.at(quote, self.funds.few, self.terms(quote.time))

    def standing(self, quote: Quote, lives: Lives) -> Standing:
        present = (lives.counts + lives.before)[:, : lives.cohorts.valued]
        funds = lives.units * self.funds.spots(quote)
        segments = lives.segments
        if credited := self.group.segments:
            segments = credited.standing(segments, quote)
        present = np.ascontiguousarray(
            present if quote.unwanted is None else present * ~quote.unwanted
        )
        return Standing(funds, lives.level, present, self.funds.weights, lives.amounts, segments)

    def figures(self, quote: Quote, lives: Lives) -> Array:
        """They are kept, since the Greeks are asked for one at a time."""
        latest = self._latest
        if not (latest and latest[0] is quote and latest[1] is lives):
            if self._has_ended(quote):
                found = np.zeros((self.rows, *lives.counts[:, : lives.cohorts.valued].shape))
            else:
                market = self.market(quote)
                standing = self.standing(quote, lives)
                found = self.solve_in_full(quote, market, standing)
                kept = standing._replace(
                    levels=standing.levels.copy(), amounts=lives.amounts.copy()
                )
                solved = _Solved(market, kept, quote.factors, found[VALUE])
                self._solved = [solved, *self._solved[:1]]
            self._latest = latest = quote, lives, found
        return latest[2]

    def _has_ended(self, quote: Quote) -> bool:
        return quote.time > self.group.term - INSTANT

    def value(self, quote: Quote, lives: Lives) -> Array:
        """Where the market is closed, explaining the profit asks again for this tick's values and
        for the last one's."""
        if self._has_ended(quote):
            return np.zeros(quote.spot.size)
        market = self.market(quote)
        standing = self.standing(quote, lives)
        for solved in self._solved:
            if (known := solved.holds_for(quote, market, standing)) is None:
                continue
            values = solved.values
            if not known.all():
                others = standing._replace(lives=standing.lives * ~known)
                values = np.where(known, values, self.values(quote, market, others))
            return self.total(values, quote, lives)
        return self.total(self.values(quote, market, standing), quote, lives)

    def total(self, values: Array, quote: Quote, lives: Lives) -> Array:
        """The reserve of all lives, from one life's values."""
        total: Array = _by_policy(values, lives).sum(axis=0) * quote.discount
        return total

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        found = self.figures(quote, lives)
        value, delta, ratio = self._first_figures(found, lives)
        total.reserve += value.sum(axis=0) * quote.discount
        total.ratio += ratio.sum(axis=0) / quote.spot
        for name, units in self.funds.summed_deltas(quote, delta).items():
            total.delta_of(name)[:] += units
        value = found[VALUE] * lives.cohorts.weights[:, None, None]
        total.surprise += surprise_of(value, quote, lives) * quote.discount

    def _first_figures(self, found: Array, lives: Lives) -> list[Array]:
        return [_by_policy(found[rows], lives) for rows in (VALUE, self._deltas, RATIO)]

    def each(self, quote: Quote, lives: Lives) -> Decomposition:
        """On one path, each policy's figures in the place of the paths."""
        value, delta, ratio = self._first_figures(self.figures(quote, lives), lives)
        each = Decomposition(len(value))
        each.reserve += (value * quote.discount)[:, 0]
        each.ratio += ratio[:, 0] / quote.spot
        for name, units in self.funds.deltas(quote, delta).items():
            each.delta_of(name)[:] += units[:, 0]
        return each

    def greeks(self, quote: Quote, lives: Lives, wanted: str) -> dict[str, Array]:
        if wanted == "rho" or wanted in KEY_RATES:
            if self._has_ended(quote):
                return {wanted: np.zeros(quote.spot.size)}
            return {wanted: _by_policy(self.rho(wanted, quote, lives), lives).sum(axis=0)}
        if wanted == "gamma" and not quote.bumps:
            money = _by_policy(self.figures(quote, lives)[GAMMA], lives)
            return {wanted: self.funds.gamma(quote, money).sum(axis=0)}
        kind, _, index = wanted.partition(":")
        if kind == "vega" and (index or INDEX) in (INDEX, *quote.indices):
            if self._has_ended(quote):
                return {wanted: np.zeros(quote.spot.size)}
            if (vega := self.vega(index or INDEX, quote, lives)) is not None:
                return {wanted: _by_policy(vega, lives).sum(axis=0)}
        return {}


def _by_policy(each: Array, lives: Lives) -> Array:
    """From figures for one life, of shape (..., policies, states, paths), those of all lives."""
    counts = lives.counts[:, : each.shape[-2]] * lives.cohorts.weights[:, None, None]
    total: Array = (each * counts).sum(axis=-2)
    return total
