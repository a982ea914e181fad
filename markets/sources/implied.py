"""The volatility at which options trade, where the paths come from no model."""

from collections.abc import Iterator
from dataclasses import dataclass

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.market import ExtendedMarket, Market
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams


@dataclass(frozen=True)
class ImpliedMarket(ExtendedMarket):
    """Its options have Black and Scholes's prices at `volatility` and the day's rates."""

    volatility: float

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        return self.inner.quotes(clock, paths, streams)

    @property
    def option_pricing(self) -> Dynamics:
        return self.inner.believed(self.volatility)

    def as_basis(self, model: Market) -> Market:
        return self.inner.as_basis(model)
