"""Policies on an index that nobody can trade, hedged with a correlated one (Delong, Example 2.1).

Quotes are of the traded index S, and carry log(J / S) for the untraded index J. No payment depends
on S, so the grid's nodes are values of J, and its deltas and ratios are in units of J.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from markets.core.clock import Clock
from markets.core.errors import require, require_positive
from markets.core.estimators import Estimator
from markets.core.grid import Grid
from markets.core.kernels import Array
from markets.core.market import Dynamics, Market, Tradeoff
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from markets.grids.overlay import Overlay
from markets.models.black_scholes import BlackScholes

_GAP = "untraded"


def underlying(quote: Quote) -> Quote:
    """The quote with the index that policies are written on. Usually that is the quote itself."""
    gap = quote.factors.get(_GAP)
    if gap is None:
        return quote
    return replace(quote, spot=quote.spot * np.exp(gap), log_return=quote.log_return + gap)


@dataclass(frozen=True)
class BasisRisk(Market, Dynamics):
    """The other fields are the untraded index's, which starts level with `traded`."""

    traded: BlackScholes
    drift: float
    volatility: float
    correlation: float

    def __post_init__(self) -> None:
        require_positive(volatility=self.volatility)
        require(abs(self.correlation) <= 1, "correlation must lie between -1 and 1")
        object.__setattr__(self, "spot", self.traded.spot)

    @property
    def beta(self) -> float:
        """The untraded index's return for each unit of the traded one's."""
        return self.correlation * self.volatility / self.traded.volatility

    @property
    def own_variance(self) -> float:
        """The yearly variance of the untraded index's return that `beta` leaves."""
        return self.volatility**2 * (1 - self.correlation**2)

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        traded, stream, own = self.traded, streams.stream(_GAP), np.zeros(len(paths))
        usual = traded.drift - traded.dividend_yield - traded.volatility**2 / 2
        trend = self.drift - self.volatility**2 / 2 - self.beta * usual
        for quote in traded.quotes(clock, paths, streams):
            if quote.tick:
                own += math.sqrt(self.own_variance * clock.step) * stream.normals(len(paths))
            gap = trend * quote.time + (self.beta - 1) * quote.log_return + own
            yield replace(quote, factors={_GAP: gap})

    @property
    def dynamics(self) -> Dynamics:
        return self

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        """A believed volatility is the traded index's."""
        return replace(self, traded=cast(BlackScholes, self.traded.believed(volatility, rate)))

    def check_as_basis(self, market: Market, clock: Clock) -> None:
        require(
            _GAP in next(market.quotes(clock, range(1), RandomStreams(0))).factors,
            "a basis-risk basis needs an untraded index, which only a basis-risk market has",
        )

    def tradeoff(self) -> Tradeoff:
        return self.traded.tradeoff()

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        # J moves like a traded index with the premium of its beta, whose dividend is the rest.
        earned = self.traded.rate + self.beta * (self.traded.drift - self.traded.rate)
        twin = replace(
            self.traded,
            drift=earned,
            volatility=self.volatility,
            dividend_yield=earned - self.drift,
        )
        return _Grid(twin.grid(horizon, fineness, reach), self)


class _Grid(Overlay):
    def __init__(self, inner: Grid, model: BasisRisk) -> None:
        super().__init__(inner, inner.rows)
        self._model = model

    def ratio(self, values: Array, delta: Array, time: float) -> Array:
        return self._model.beta * delta

    @property
    def complete(self) -> bool:
        return not self._model.own_variance

    def residual(self, values: Array, time: float, real: bool = False) -> Array:
        return self._model.own_variance * (self.delta(values, time) * self.spots(time)) ** 2
