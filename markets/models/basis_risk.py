"""Policies on an index that nobody can trade, hedged with a correlated one (Delong, Example 2.1).

Quotes are of the traded index S, and carry log(J / S) for the untraded index J. No payment depends
on S, so the grid's nodes are values of J, and its deltas and ratios are in units of J.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from markets.core.clock import Clock
from markets.core.curve import Curve
from markets.core.dynamics import Dynamics, Lognormal, bumped_volatility
from markets.core.errors import require, require_not_negative, require_positive
from markets.core.estimators import Estimator, stated
from markets.core.extended_grid import UntradedGrid
from markets.core.funds import UNTRADED
from markets.core.grid import Grid
from markets.core.kernels import Array
from markets.core.market import Market
from markets.core.quote import INDEX, Quote
from markets.core.random_streams import RandomStreams
from markets.core.risks import Risk, greek
from markets.core.tradeoff import Tradeoff
from markets.core.yield_curve import YieldCurve
from markets.models.black_scholes import BlackScholes
from markets.models.model import Model


@dataclass(frozen=True)
class BasisRisk(Model):
    """The other fields are the untraded index's, which starts level with `traded`."""

    traded: BlackScholes
    drift: float
    volatility: float
    correlation: float

    def __post_init__(self) -> None:
        require_positive(volatility=self.traded.volatility)
        require_not_negative(volatility=self.volatility)
        require(abs(self.correlation) <= 1, "correlation must lie between -1 and 1")
        object.__setattr__(self, "spot", self.traded.spot)
        object.__setattr__(self, "dividend_yield", self.traded.dividend_yield)

    @property
    def loading(self) -> float:
        """The untraded index's return for each unit of the traded one's."""
        return self.correlation * self.volatility / self.traded.volatility

    @property
    def own_variance(self) -> float:
        """The yearly variance of the untraded index's return that `loading` leaves."""
        return self.volatility**2 * (1 - self.correlation**2)

    def without_premium(self) -> Market:
        """The untraded index keeps the part of its premium that cannot be traded."""
        premium = self.traded.drift - self.traded.rate
        traded = self.traded
        drift = self.drift - self.loading * premium
        return replace(self, traded=replace(traded, drift=traded.rate), drift=drift)

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        traded = self.traded
        stream = streams.stream(UNTRADED)
        own = np.zeros(len(paths))
        usual = traded.drift - traded.dividend_yield - traded.volatility**2 / 2
        trend = self.drift - self.volatility**2 / 2 - self.loading * usual
        for quote in traded.quotes(clock, paths, streams):
            if quote.tick:
                own += math.sqrt(self.own_variance * clock.step) * stream.normals(len(paths))
            gap = trend * quote.time + (self.loading - 1) * quote.log_return + own
            yield replace(quote, factors={UNTRADED: gap})

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        """A believed volatility is the traded index's."""
        traded = self.traded if rate is None else replace(self.traded, rate=rate)
        if volatility is not None:
            traded = replace(traded, volatility=stated(volatility))
        return replace(self, traded=traded)

    def check_as_basis(self, market: Market, clock: Clock) -> None:
        require(
            UNTRADED in market.today(clock).factors,
            "a basis-risk basis needs an untraded index, which only a basis-risk market has",
        )

    def brownian(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Array]:
        return self.traded.brownian(clock, paths, streams)

    @property
    def traded_index(self) -> Dynamics:
        return self.traded

    def curve(self, quote: Quote) -> YieldCurve:
        return self.traded.curve(quote)

    def volatility_at(self, quote: Quote) -> float:
        return self.traded.volatility

    def restarted(self, years: float, spot: float) -> Dynamics:
        return replace(self, traded=replace(self.traded, spot=spot))

    def with_volatility(self, size: float, index: str = INDEX) -> Dynamics:
        """Both indices' volatilities move."""
        volatility = bumped_volatility(self.volatility, size)
        return replace(self, traded=self.traded.with_volatility(size), volatility=volatility)

    def risks(self, quote: Quote) -> list[Risk]:
        """No instrument moves with the rest of the untraded index, so that source is left out."""
        return [Risk(greek("ratio"), {INDEX: self.traded.volatility}, quote.spot)]

    def tradeoff(self) -> Tradeoff:
        return self.traded.tradeoff()

    @property
    def _twin(self) -> BlackScholes:
        """J moves like a traded index with the premium of its beta, whose dividend is the rest."""
        earned = self.traded.rate + self.loading * (self.traded.drift - self.traded.rate)
        return replace(
            self.traded,
            drift=earned,
            volatility=self.volatility,
            dividend_yield=earned - self.drift,
        )

    @property
    def is_lognormal(self) -> bool:
        return True

    def lognormal(self, quote: Quote, term: float) -> Lognormal:
        return replace(self._twin.lognormal(quote, term), beta=self.loading)

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        inner = self._twin.grid(horizon, fineness, reach)
        return UntradedGrid(inner, Curve((self.loading,)).at, self.own_variance)
